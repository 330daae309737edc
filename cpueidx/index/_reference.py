"""The values at which covariates are held where the domain does not supply them."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..io._columns import ROLES, find_column, resolve_column
from ..io._messages import InputError, listed, remark, warn
from ..io._origin import header_of
from ..io._values import faults, label, labels, numbers
from ..models.formula._variables import Factor

if TYPE_CHECKING:
    from ..models._fit import Fit

GEAR = ("soak", "effort", "effective_hooks", "vessel")
"""Covariates of how a set was fished rather than where, which no grid or station should supply unasked."""


def mean_covariates(fit: "Fit") -> list[str]:
    """The columns, besides the year, that an index needs values for. Random intercepts can do without."""
    return [column for column in fit.specification.covariates_of(fit.family.in_mean, groups=False) if column != "year"]


def chosen_values(fit: "Fit", reference: Mapping[str, Any] | None) -> dict[str, Any]:
    """The user's reference values, checked, under the fitted columns' names."""
    chosen = {}
    for name, value in (reference or {}).items():
        column = find_column(fit.sets, name)
        if column not in mean_covariates(fit):
            resolve_column(fit.sets, name, "--reference")
            warn(f"--reference {name} is not used: the index does not depend on it, or it is a random effect.")
        elif is_categorical(fit, column):
            levels = labels(fit.sets[column])[1]
            if label(value) not in levels:
                raise InputError(
                    f"--reference {name}={value}: no fitted set has that level. Use {listed(levels, 12, 'or')}."
                )
            chosen[column] = fit.sets[column].iloc[np.argmax(labels(fit.sets[column])[0] == levels.index(label(value)))]
        else:
            one = pd.DataFrame({column: [value]})
            if faults(one, column, ROLES[column].kind if column in ROLES else "number") or pd.isna(value):
                raise InputError(f"--reference {name}={value}: that is not a possible value of {name}.")
            chosen[column] = numbers(one, column)[0]
    return chosen


def held_values(fit: "Fit", columns: Collection[str], chosen: Mapping[str, Any]) -> dict[str, Any]:
    """Those chosen, and for the other columns the median or the commonest level."""
    held = {column: _usual_value(fit, column) for column in columns if column not in chosen} | dict(chosen)
    if held:
        shown = [f"{header_of(fit.sets, c)[1:-1]} = {f'{v:g}' if isinstance(v, float) else v}" for c, v in held.items()]
        remark(f"Held at {', '.join(shown)} (--reference changes these).")
    return held


def unit_at(fit: "Fit", held: Mapping[str, Any]) -> str:
    """The model's unit, with the effort that it is for."""
    efforts = [column for column in ("effort", "effective_hooks") if column in held]
    return fit.measure.unit + "".join(f" at {header_of(fit.sets, c)[1:-1]} = {held[c]:g}" for c in efforts)


def is_categorical(fit: "Fit", column: str) -> bool:
    variables = [v for predictor in fit.models[0].predictors for v in predictor.variables.values()]
    is_text = not pd.api.types.is_numeric_dtype(fit.sets[column]) and np.isnan(numbers(fit.sets, column)).any()
    return is_text or any(isinstance(v, Factor) and v.column == column and v.inner.kind == "name" for v in variables)


def _usual_value(fit: "Fit", column: str) -> Any:
    if not is_categorical(fit, column):
        return float(np.median(numbers(fit.sets, column)))
    # A level with no catch would make every year zero, so count only sets with a finite estimate.
    finite = np.all([np.abs(fit.fitted_predictors[k]) < 40.0 for k in fit.family.in_mean], axis=0)
    codes = labels(fit.sets[column])[0]
    counts = np.bincount(codes, fit.weights * (finite + 1e-9))
    if any(predictor.aliased for predictor in fit.models[0].predictors):
        # Some levels may go with some years alone, and the other years then have no estimate at them.
        counts += counts.max() * np.bincount(
            np.unique([codes[finite], fit.set_years[finite]], axis=1)[0], minlength=len(counts)
        )
    commonest = counts.argmax()
    return fit.sets[column].iloc[np.argmax(codes == commonest)]
