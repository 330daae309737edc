"""How the index changes as terms are added, or as the last years are taken away."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..fitting import WITHOUT_FIELD, Fit
from ..formula import YEAR, Formula, FormulaTerm, term_label
from ..inference import run_batch
from ..io import InputError, warn
from ..terms import links_years
from ._deviance import deviance_explained
from ._influence import varying_terms
from ._result import Diagnosable, Diagnostic


def step_indices(model: Diagnosable, *, n_jobs: int | None = None, **index_options: Any) -> Diagnostic:
    """The index refitted as each term is added, in the formula's order, and then any field.

    The first step is the unstandardised mean by year, geometric if there are no zeros.

    Parameters
    ----------
    model : estimator
        A fitted estimator.
    n_jobs : int, optional
        The number of processes. With None, an enclosing ``joblib.parallel_config`` decides.
    **index_options
        Arguments for each refit's ``index``, such as ``grid`` or ``reference``.

    Returns
    -------
    Diagnostic
        A row has a ``step`` and a ``year``; ``index``, scaled to a geometric mean of 1 as influ does, with bounds
        ``lower`` and ``upper`` at two SEs; and that step's ``n_parameters``, ``log_likelihood``, ``aic``,
        ``deviance_explained`` and ``converged``.
    """
    fit = model._fitted()
    formula, terms = fit.model.formulas[0], varying_terms(fit)
    year: list[FormulaTerm] = [(YEAR,)] * (("year" in fit.sets and len(fit.years) > 1) or (YEAR,) in formula.terms)
    if any(map(links_years, formula.terms)):
        year = [term for term in formula.terms if links_years(term)]
    no_field = _without_fields(model.get_params()) if fit.has_field and "field" in model.get_params() else {}
    formula = replace(formula, fields=())
    steps: dict[str, dict[str, Any]] = {
        f"+ {term_label(terms[n - 1])}" if n else "year": {"formula": str(formula.with_terms(year + terms[:n]))}
        | no_field
        for n in range(len(terms) + 1)
    }
    steps |= {"+ field": {}} if no_field else {}
    jobs = [partial(_step, model, changes, index_options) for changes in steps.values()]
    tables = {"unstandardised": _unstandardised(fit)} | _gathered(list(steps), jobs, "Steps", n_jobs)
    return Diagnostic(pd.concat(tables, names=["step"]).reset_index(level=0).reset_index(drop=True), "steps")


def retrospective(
    model: Diagnosable, *, n_years: int = 5, n_jobs: int | None = None, **index_options: Any
) -> Diagnostic:
    """The index refitted with the last year peeled off, then the last two, and so on.

    Parameters
    ----------
    model : estimator
        A fitted estimator.
    n_years : int, default 5
        The most years to peel off. At least two are always kept.
    n_jobs : int, optional
        The number of processes. With None, an enclosing ``joblib.parallel_config`` decides.
    **index_options
        Arguments for each refit's ``index``, such as ``grid`` or ``reference``.

    Returns
    -------
    Diagnostic
        A row has the refit's ``last_year`` and a ``year``; ``relative``, on the scale of the full fit's relative index
        over the years that they share; its ``difference`` from that, as a share; and ``converged``. ``mohns_rho``, the
        same on every row, is the mean difference in each refit's own last year.
    """
    fit = model._observed()
    last_years = fit.years[:0:-1][: max(n_years, 0) + 1]
    if len(last_years) < 2:
        raise InputError("A retrospective needs three years of sets, and at least one to peel off.")
    jobs = [partial(_peeled, model, year, index_options) for year in last_years]
    tables = _gathered(last_years, jobs, "Retrospective", n_jobs)
    full = tables[last_years[0]].set_index("year")["relative"]
    for table in tables.values():
        shared = full[table["year"]].to_numpy()
        both = np.isfinite(shared + table["relative"])
        table["relative"] *= shared[both].sum() / table["relative"][both].sum()
        table.insert(2, "difference", table["relative"] / np.where(shared > 0, shared, np.nan) - 1.0)
    table = pd.concat(tables, names=["last_year"]).reset_index(level=0).reset_index(drop=True)
    ends = table[(table["year"] == table["last_year"]) & (table["year"] < last_years[0])]
    return Diagnostic(table.assign(mohns_rho=ends["difference"].mean()), "retrospective")


def _without_fields(arguments: Mapping[str, Any]) -> dict[str, Any]:
    changes: dict[str, Any] = {name: value for name, value in WITHOUT_FIELD.items() if name in arguments}
    for name in (name for name in ("zero_formula", "other_formula") if arguments.get(name)):
        changes[name] = str(replace(Formula.read(arguments[name]), fields=()))
    return changes | ({"forecast": None} if "forecast" in arguments else {})


def _gathered(names: list[Any], jobs: list[Any], label: str, n_jobs: int | None) -> dict[Any, pd.DataFrame]:
    """The jobs' tables by name. Only the first must succeed; the others' failures are warned of."""
    first, *others = outcomes = run_batch(jobs, label, n_jobs)
    first.required(f"{label}, {names[0]}")
    for name, outcome in zip(names[1:], others, strict=True):
        if outcome.value is None:
            warn(f"{label}, {name}: left out. {outcome.error}")
    tables = {name: outcome.value for name, outcome in zip(names, outcomes, strict=True) if outcome.value is not None}
    for name in (name for name, table in tables.items() if not table["converged"].all()):
        warn(f"{label}, {name}: the refit failed its checks.")
    return tables


def _step(model: Diagnosable, changes: dict[str, Any], index_options: dict[str, Any]) -> pd.DataFrame:
    refit = model._refitted(**changes)
    index, covariance = refit.index(**index_options, return_covariance=True)
    positive = (index["estimate"] > 0).to_numpy()
    estimate = index["estimate"].to_numpy()[positive]
    centring = np.eye(len(estimate)) - 1.0 / max(len(estimate), 1)
    of_logs = covariance.to_numpy()[np.ix_(positive, positive)] / np.outer(estimate, estimate)
    centred, se = centring @ np.log(estimate), np.sqrt(np.abs(np.diag(centring @ of_logs @ centring)))
    table = pd.DataFrame({"year": index["year"][positive], "index": np.exp(centred)})
    table = table.assign(lower=np.exp(centred - 2.0 * se), upper=np.exp(centred + 2.0 * se))
    figures = {name: getattr(refit, f"{name}_") for name in ("n_parameters", "log_likelihood", "aic")}
    return table.assign(**figures, deviance_explained=deviance_explained(refit), converged=refit.converged_)


def _unstandardised(fit: Fit) -> pd.DataFrame:
    catch, effort = fit.catch_and_effort
    rate = pd.Series(fit.nominal_rates if fit.measure.nominal or fit.model.formulas[0].offsets else catch)
    rate = rate.where(effort > 0)  # only one of several sources has a nominal rate
    if (rate > 0).all():
        logs = np.log(rate).groupby(fit.set_years).mean()
        index = np.exp(logs - logs.mean())
    else:
        means = rate.groupby(fit.set_years).mean()
        index = means / means.mean()
    return pd.DataFrame({"year": index.index, "index": index.to_numpy()})


def _peeled(model: Diagnosable, last_year: int, index_options: dict[str, Any]) -> pd.DataFrame:
    kept = model._observed().set_years <= last_year
    refit = model if kept.all() else model._refitted(kept)
    return refit.index(**index_options)[["year", "relative"]].assign(converged=refit.converged_)
