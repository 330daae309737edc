"""The model for those who name none: the best that the data support, or else no model.

AIC alone does not protect an index. A lognormal field can fit the sets best and still put far too many fish between
them, so a candidate must also pass the index's checks.
"""

import logging
import shlex
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from sklearn.base import clone

from ..families import HookCatch
from ..fitting import Fit, Stations, default_response
from ..formula import Formula, Node
from ..index import Index, annual_index, beside_design, is_evenly_sampled, is_of_place
from ..io import (
    InputError,
    Message,
    as_sets,
    has_hook_condition,
    holding_messages,
    position_columns,
    remark,
    say,
    with_parameters,
)
from ..spatial import SpatialError, domain_around
from ._catalogue import default_family
from ._design_based import DesignBased
from ._estimator import IndexEstimator
from ._hook_competition import HookCompetition
from ._omissions import warn_of_omissions
from ._standardised import StandardisedCPUE

_progress = logging.getLogger("cpueidx.progress")

_MIN_SETS, _MIN_CATCHES, _MAX_SETS, _MAX_YEARS = 40, 20, 6_000, 15
_FIELD_EARNS, _AS_GOOD = 6.0, 10.0  # in AIC
_TOO_NARROW, _TOO_WIDE = 0.8, 1.5  # log SEs, over those of the design-based mean
_CVS_BELOW, _CVS_ABOVE, _SMALLEST_CV = 2.0, 1.0, 0.03
_WIDE_SD, _NO_SKEW = 1.4, 0.25
_N_CELLS, _N_NEIGHBOURS = 1_000, 8
_NO_MODEL = ["--aggregate", "rates"]


@with_parameters(IndexEstimator)
def choose_model(sets: pd.DataFrame, *, min_hooks: int | None = None, crs: str | None = None) -> IndexEstimator:
    """The fitted estimator that the command uses when no flag describes the likelihood or the fields.

    Hook data get NB2 over effective hook-minutes, other counts NB2, and weights a Tweedie. Lasting and yearly fields,
    with weak priors, are weighed by AIC. The best is taken if its index passes its checks against the data; if not,
    the choice steps down, as far as ``DesignBased``. What was chosen and why is logged, with the flags that repeat it.

    Parameters
    ----------
    sets : DataFrame
        One row for each set.

    Returns
    -------
    estimator
        Fitted. Its ``index`` is the command's.
    """
    return choose(sets, {"min_hooks": min_hooks, "crs": crs})


@dataclass
class _Candidate:
    """``fault`` completes a sentence on why it will not do, and is empty if it will."""

    title: str
    estimator: Any
    flags: list[str]
    messages: list[Message] = field(default_factory=list)
    fault: str = ""

    def fitted(self, sets: pd.DataFrame) -> "_Candidate":
        _progress.info("Trying %s", self.title)
        with holding_messages() as self.messages:
            checks = self.estimator.fit(sets).checks_
        if not self.estimator.converged_:
            self.fault = f"failed its check of {checks['check'][checks['status'] == 'failed'].iloc[0]}"
        return self

    def with_formula(self, title: str, formula: Formula) -> "_Candidate":
        estimator = clone(self.estimator).set_params(formula=str(formula), field="matern" if formula.fields else "none")
        return _Candidate(title, estimator, [*self.flags[:2], "--formula", str(formula)])


def choose(
    sets: pd.DataFrame, arguments: Mapping[str, Any], needs_model: bool = False, has_domain: bool = False
) -> IndexEstimator:
    """With ``needs_model`` there is no step down to a design-based index, nor for hook data to one without a field."""
    sets, arguments = as_sets(sets), {name: value for name, value in arguments.items() if value is not None}
    of_hooks = has_hook_condition(sets)
    plain = _plain_for_hooks(sets, arguments) if of_hooks else _plain_for_catches(sets, arguments)
    chosen, reason = _best_with_fields(plain, sets, of_hooks, at_any_cost=of_hooks and needs_model)
    if chosen is None:
        fit = plain.estimator._fitted()
        if plain.fault:
            reason = ". ".join(filter(None, [f"The model with no field {plain.fault}", reason]))
        if (of_hooks or plain.fault) and not (needs_model or _is_standardised(fit)):
            chosen = _Candidate("no model, but the mean of the sets' own rates", DesignBased(**arguments), _NO_MODEL)
            chosen.fitted(sets).estimator._rejected = plain.estimator
    elif not of_hooks:
        # A logbook's index keeps its unit whether or not it gains a field.
        chosen.estimator._fit = replace(chosen.estimator._fitted(), without_domain="average")
        chosen.flags += [] if has_domain else ["--aggregate", "average"]
    chosen = chosen or plain
    for message in chosen.messages:
        say(message)
    remark(f"Chosen: {chosen.title}. {reason}.")
    remark(f"To repeat this choice: {shlex.join(chosen.flags)}")
    if not of_hooks:
        modelled = chosen if isinstance(chosen.estimator._observed(), Fit) else plain
        warn_of_omissions(modelled.estimator._fitted())
    return chosen.estimator


def _plain_for_hooks(sets: pd.DataFrame, arguments: Mapping[str, Any]) -> _Candidate:
    estimator = HookCompetition(variant=HookCatch.name, field="none", **arguments)
    flags = ["--model", HookCatch.name, "--field", "none"]
    return _Candidate("NB2 over effective hook-minutes", estimator, flags).fitted(sets)


def _plain_for_catches(sets: pd.DataFrame, arguments: Mapping[str, Any]) -> _Candidate:
    if "min_hooks" in arguments:
        raise InputError("--min-hooks does not apply to sets without hook condition. Leave it out.")
    family = default_family(default_response(sets), sets)
    title = "NB2 for counts" if family == "nb2" else "a Tweedie for weights or rates"
    plain = _Candidate(title, StandardisedCPUE(family=family, **arguments), ["--model", family]).fitted(sets)
    plain.flags += ["--formula", plain.estimator.formula_]
    plain.fault = plain.fault or _fault_of_plain(plain.estimator._fitted())
    return plain


def _best_with_fields(
    plain: _Candidate, sets: pd.DataFrame, of_hooks: bool, at_any_cost: bool
) -> tuple[_Candidate | None, str]:
    """The candidate with fields that will do, if any; and why it does, or why none does."""
    fit = plain.estimator._fitted()
    if (why_not := _why_no_field(fit, at_any_cost, must_see_pattern=not (of_hooks or plain.fault))) is not None:
        return None, why_not
    formula = Formula.read("~ 1") if of_hooks else fit.model.formulas[0]
    # A field takes over from areas and strata, which a grid then need not carry.
    places = {name for name, column in fit.model.columns.items() if is_of_place(fit, column)}
    formula = formula.with_terms([term for term in formula.terms if places.isdisjoint(term[0].names())])
    tried = []
    for title, fields in _fields(fit).items():
        with suppress(InputError, SpatialError):  # as when the stations are too few, or in a line
            tried.append(
                plain.with_formula(f"{plain.title}, with {title}", replace(formula, fields=fields)).fitted(sets)
            )
    tried = sorted((own for own in tried if not own.fault or at_any_cost), key=lambda own: own.estimator.aic_)
    if not tried:
        return None, "No field could be fitted"
    best, baseline = tried[0].estimator, plain.estimator
    if not np.array_equal(best._used, baseline._used):
        baseline = plain.with_formula(plain.title, formula).fitted(sets[best._used]).estimator
    if (gain := baseline.aic_ - best.aic_) < _FIELD_EARNS and not at_any_cost:
        return None, f"The best field changes AIC by only {-gain:+.0f}"
    for own in (own for own in tried if own.estimator.aic_ < best.aic_ + _AS_GOOD):
        own.fault = own.fault or _fault_of_fields(own.estimator._fitted())
        if not own.fault:
            below = baseline.aic_ - own.estimator.aic_
            return own, f"Its AIC is {below:.0f} below that with no field, and its index agrees with the data"
    plain.fault = plain.fault or f"is {gain:.0f} worse by AIC"
    reason = f"The best, with {tried[0].title.partition(', with ')[2]}, {tried[0].fault}"
    return (tried[0], f"{reason}, but the flags need a field") if at_any_cost else (None, reason)


def _why_no_field(fit: Fit, at_any_cost: bool, must_see_pattern: bool) -> str | None:
    """None if fields are worth trying."""
    axes = position_columns(fit.sets)
    if not axes or not set(axes) <= set(fit.sets) or fit.sets[list(axes)].isna().any(axis=1).mean() > 0.05:
        return "The sets lack the positions for a field"
    if at_any_cost:
        return None
    if len(fit.sets) < _MIN_SETS or np.count_nonzero(fit.data["y"]) < _MIN_CATCHES:
        return "There are too few catches to weigh a field"
    if len(fit.sets) > _MAX_SETS or len(fit.years) > _MAX_YEARS:
        return "Fields would be slow for so many sets or years, and were not tried; --time-field iid does"
    return "Neighbouring sets are no more alike than others" if must_see_pattern and not _has_pattern(fit) else None


def _has_pattern(fit: Fit) -> bool:
    """Whether neighbours' Pearson residuals correlate, over all years or within them."""
    with holding_messages():
        try:
            stations = Stations(fit)
        except (InputError, SpatialError):
            return False
    expected = fit.expected()
    residuals = ((fit.data["y"] - expected.mean()) / np.sqrt(np.maximum(expected.var(), 1e-300)))[stations.placed]
    residuals = np.minimum(residuals, 3.0) - np.minimum(residuals, 3.0).mean()
    apart = 10.0 * np.ptp(stations.positions) + 1.0
    for points in (stations.positions, np.column_stack([stations.positions, apart * stations.years])):
        near = KDTree(points).query(points, k=_N_NEIGHBOURS + 1)[1]
        pairs = np.unique(np.sort([np.repeat(np.arange(len(near)), near.shape[1]), near.ravel()], axis=0), axis=1)
        products = np.prod(residuals[pairs[:, pairs[0] != pairs[1]]], axis=0)
        if products.sum() > 3.0 * np.sqrt(np.square(products).sum()):
            return True
    return False


def _fields(fit: Fit) -> dict[str, tuple[Node, ...]]:
    """The priors say that correlation reaches at least a hundredth of the way across, and that the SD is below 3."""
    with holding_messages():
        positions = Stations(fit).positions
    width_km = 2.0 * np.linalg.norm(positions - positions.mean(axis=0), axis=1).max()
    priors = f"range_prior = c({float(f'{width_km / 100:.2g}'):g}, 0.05), sd_prior = c(3, 0.05)"
    lasting, yearly = Formula.read(f'field({priors}) + field(time = "iid", {priors})').fields
    if len(fit.years) == 1:
        return {"a field": (yearly,)}
    return {"a lasting field": (lasting,), "yearly fields": (yearly,), "lasting and yearly fields": (lasting, yearly)}


def _factors(fit: Fit) -> list[str]:
    return [column for column in fit.covariates if column not in ("year", "effort")]


def _is_standardised(fit: Fit) -> bool:
    """Whether the model corrects for something, such as vessels, that a mean of the sets would leave in."""
    return any(not is_of_place(fit, column) for column in _factors(fit))


def _fault_of_plain(fit: Fit) -> str:
    """With nothing to standardise, the model's only part is the interval, which the sets' own spread can check."""
    with holding_messages():
        index = annual_index(fit)
        if fault := _first_fault(index, ("the estimates", "the total catch", "the largest catches", "single sets")):
            return fault
        if _factors(fit):
            return ""
        ratios = index.table["log_se"] / annual_index(fit, "rates").table["log_se"]
    return "gives intervals too narrow for the sets' own spread" if (ratios**-2).mean() > _TOO_NARROW**-2 else ""


def _fault_of_fields(fit: Fit) -> str:
    """A model that nobody asked for is held closer to the design-based mean than one that the user named.

    A field that runs away errs upwards, so the limit is tighter on that side.
    """
    with holding_messages():
        area_km2 = domain_around(Stations(fit).by_year()).area
        index = annual_index(fit, cell_area=area_km2 / _N_CELLS)
        if fault := _first_fault(index, ("the estimates", "the total catch", "the largest catches", "the level")):
            return fault
        if index.series.target and (found := beside_design(index.series.target, index.series, index.options)):
            ratio, design_cv = found
            if not -_CVS_BELOW < np.log(ratio) / max(design_cv, _SMALLEST_CV) < _CVS_ABOVE:
                return f"gives {ratio:.2f} times the mean of the sets' own rates"
        widening = np.sqrt(
            (index.table["log_se"] ** 2).mean() / (annual_index(fit, "rates").table["log_se"] ** 2).mean()
        )
    if _is_standardised(fit):
        return ""
    if widening > _TOO_WIDE:
        return f"has intervals {widening:.1f} times as wide as those of the mean of the sets' own rates"
    if _stands_for_absence(fit) and index.series.target and is_evenly_sampled(index.series.target):
        return "spends its field on where the fish are absent, and the sets cover the domain evenly without it"
    return ""


def _stands_for_absence(fit: Fit) -> bool:
    """Catches measure a field's peaks better than its troughs, so the estimate of a true lognormal field is skewed
    right.

    One that is wide and has no such skew has taken its SD from the zeros, and would put too many fish between the sets.
    """
    (solution,) = fit.solutions
    values = sum(solution.contribution(term) for term in solution.terms if term.scope == "space")
    centred = values - np.mean(values)
    return bool(centred.std() > _WIDE_SD and np.mean(centred**3) < _NO_SKEW * centred.std() ** 3)


def _first_fault(index: Index, names: Sequence[str]) -> str:
    for name, status, _ in index.checks:
        if name in names and status != "passed":
            return f"did not pass its check of {name}"
    return ""
