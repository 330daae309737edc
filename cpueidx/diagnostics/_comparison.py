"""AIC and BIC over candidate models."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from sklearn.base import clone

from ..fitting import Fit
from ..formula import grouping
from ..io import InputError, require_choice, rows_of, warn
from ._result import Diagnosable


def compare_models(
    candidates: Mapping[str, Diagnosable] | Iterable[Diagnosable],
    sets: pd.DataFrame,
    *,
    sort_by: str = "bic",
) -> pd.DataFrame:
    """Fit a copy of each candidate to the same sets, and rank them by an information criterion.

    A set that any candidate must leave out is left out of all, since likelihoods of different data do not compare.

    Parameters
    ----------
    candidates : dict or iterable of estimators
        Models of the same observations, by name or else named by their ``repr``. They need not be fitted.
    sets : pandas.DataFrame
        The data to which each is fitted.
    sort_by : {"bic", "aic"}, default "bic"
        The criterion by which they are ranked.

    Returns
    -------
    pandas.DataFrame
        A row for each ``model``, best first, with ``n_sets``, ``n_parameters``, ``log_likelihood``, ``aic``,
        ``delta_aic``, ``bic``, ``delta_bic`` and ``converged``.
    """
    require_choice("sort_by", sort_by, ("aic", "bic", "caic"))
    named = dict(candidates) if isinstance(candidates, Mapping) else {repr(c): c for c in candidates}
    if not named:
        raise InputError("There are no candidates to compare.")
    fits = fit_to_common_sets(named, sets)
    require_same_observations(fits)
    _warn_of_flat_priors(fits)
    columns = ("n_sets", "n_parameters", "log_likelihood", "aic", "bic", "converged")
    table = pd.DataFrame([{"model": name} | {c: getattr(fit, f"{c}_") for c in columns} for name, fit in fits.items()])
    table.insert(len(columns), "caic", [getattr(fit, "caic_", fit.aic_) for fit in fits.values()])
    for criterion in ("aic", "bic", "caic"):
        table.insert(
            table.columns.get_loc(criterion) + 1,
            f"delta_{criterion}",
            table[criterion] - table[criterion].min(),
        )
    return table.sort_values(sort_by, kind="stable", ignore_index=True)


def fit_to_common_sets(candidates: Mapping[str, Diagnosable], sets: pd.DataFrame) -> dict[str, Diagnosable]:
    fits = {name: clone(candidate).fit(sets) for name, candidate in candidates.items()}
    used = np.array([fit._used for fit in fits.values()])
    common = used.all(axis=0)
    if (uneven := used.any(axis=0) & ~common).any():
        warn(f"So that the models compare, {rows_of(sets, uneven, 20)} that some cannot use are left out of all.")
    return {name: fit if fit.n_sets_ == common.sum() else clone(fit).fit(sets[common]) for name, fit in fits.items()}


def require_same_observations(fits: Mapping[str, Diagnosable]) -> None:
    (first, reference), *others = ((name, fit._observed().observations) for name, fit in fits.items())
    for name, observations in others:
        if not np.array_equal(observations, reference):
            raise InputError(f"{first} and {name} are models of different observations, so their AICs do not compare.")


def _warn_of_flat_priors(fits: Mapping[str, Diagnosable]) -> None:
    models = [observed.model for own in fits.values() if isinstance(observed := own._observed(), Fit)]
    if any(model.reml for model in models):
        fixed = {
            (own.reml, *(frozenset(t for t in f.terms if not grouping(t)) for f in own.formulas if f.terms))
            for own in models
        }
        if len(fixed) > 1:
            warn("AIC and BIC by REML compare only models with the same fixed effects. Use caic, or leave out --reml.")
