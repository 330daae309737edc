"""The values at which covariates are held where the domain does not supply them."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..fitting import Fit, gear_column
from ..formula import Factor, grouping, term_label
from ..inference import evaluate
from ..io import (
    ROLES,
    InputError,
    faults,
    find_column,
    header_of,
    label,
    labels,
    listed,
    numbers,
    remark,
    resolve_column,
    warn,
)
from ..terms import Rows

_MAX_ROWS, _MIN_MIXED, _MAX_MIXED = 100_000, 12, 200


def gear_columns(fit: Fit) -> list[str | None]:
    """Covariates of how a set was fished rather than where, which no grid or station should supply unasked."""
    return ["soak", "effort", "effective_hooks", "vessel", gear_column(fit.sets)]


def is_of_place(fit: Fit, column: str) -> bool:
    return column in ("stratum", find_column(fit.sets, "area"))


def mean_covariates(fit: Fit) -> list[str]:
    """The columns, besides the year, that an index needs values for. Random intercepts can do without."""
    return [column for column in fit.model.covariates_of(fit.family.in_mean, groups=False) if column != "year"]


def chosen_values(fit: Fit, reference: Mapping[str, Any] | None) -> dict[str, Any]:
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


def usual_values(fit: Fit, columns: Collection[str]) -> dict[str, Any]:
    """The median, or the commonest level."""
    return {column: _usual_value(fit, column) for column in columns}


def shown(fit: Fit, values: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{header_of(fit.sets, column)[1:-1]} = {f'{value:g}' if isinstance(value, float) else value}"
        for column, value in values.items()
    )


def level_mix(fit: Fit, rows: Rows, held: Collection[str], n_places: int) -> tuple[pd.DataFrame, np.ndarray]:
    """Combinations of levels to average over, with their shares: one with no columns if there is no need.

    A factor is averaged over, by its levels' shares of the sets, if the trend differs between its levels. That is so
    where it interacts with the year, or is in a part of the model that has no log link.
    """
    _warn_of_interactions(fit, held)
    mix, shares, slopes = pd.DataFrame(index=[0]), np.ones(1), np.zeros(1)
    for column in (column for column in held if is_categorical(fit, column) and len(fit.years) > 1):
        codes, names = labels(fit.sets[column])
        levels = fit.sets[column].iloc[np.unique(codes, return_index=True)[1]].reset_index(drop=True)
        means = _means_by_year(fit, rows.take(np.full(len(levels), len(rows) // 2)).assigned(**{column: levels.array}))
        usual = means[names.index(label(rows.table[column].iloc[0]))]
        ratios = np.ma.masked_invalid(
            np.log(np.where((means > 1e-15) & (usual > 1e-15), means / (usual + 1e-300), np.nan))
        )
        complete = np.isfinite(means[:, np.isfinite(means).any(axis=0)]).all(axis=1)
        if not (ratios.max(axis=1) - ratios.min(axis=1)).filled(0.0).max() > 1e-6 or not complete.any():
            continue
        name = header_of(fit.sets, column)
        remark(f"The trend differs by {name}, so the index is the mean over its levels, by their shares of the sets.")
        if not complete.all():
            warn(f"The index leaves out {name} {listed(np.array(names)[~complete])}, which some year did not sample.")
        own = np.bincount(codes, fit.weights)[complete]
        trends = np.nan_to_num(means[complete]) / (np.nansum(means[complete], axis=1, keepdims=True) + 1e-300)
        mix = mix.merge(levels[complete].to_frame(), how="cross")
        shares = np.outer(shares, own / own.sum()).ravel()
        slopes = np.add.outer(slopes, trends @ np.arange(trends.shape[1])).ravel()
    return _fewer(mix, shares, slopes, int(np.clip(_MAX_ROWS // n_places, _MIN_MIXED, _MAX_MIXED)))


def _fewer(mix: pd.DataFrame, shares: np.ndarray, slopes: np.ndarray, n_max: int) -> tuple[pd.DataFrame, np.ndarray]:
    """Even quantiles of the combinations, in the order of their trends, if there are too many to predict at."""
    if len(mix) <= n_max:
        return mix, shares
    remark(f"Of the {len(mix):,} combinations of levels, {n_max} that span their trends stand for all.")
    order = np.argsort(slopes, kind="stable")
    picks = order[np.searchsorted(np.cumsum(shares[order]), (np.arange(n_max) + 0.5) / n_max)]
    kept, times = np.unique(picks, return_counts=True)
    return mix.iloc[kept], times / n_max


def _means_by_year(fit: Fit, rows: Rows) -> np.ndarray:
    """Of shape (rows, years), with latent values at their mode."""
    result = np.empty((len(rows), len(fit.years)))
    for number, year in enumerate(fit.years):
        for members, prediction in fit.predictions(rows.assigned(year=year), fit.family.in_mean):
            means = evaluate(fit.family.mean, prediction.mean, {})
            result[members, number] = np.where(prediction.points.undefined, np.nan, means)
    return result


def _warn_of_interactions(fit: Fit, held: Collection[str]) -> None:
    model = fit.model
    for term in (term for k in fit.family.in_mean for term in model.formulas[k].terms):
        columns = {model.columns[name] for node in term for name in node.names()}
        others = sorted(columns.intersection(held))
        if "year" not in columns or not others:
            continue
        if not grouping(term):
            averaged = all(is_categorical(fit, column) for column in others)
            warn(
                f"With {term_label(term)}, the trend differs by {listed(others)}, and this index is "
                f"{'their mean by shares of the sets' if averaged else 'for one value'}. "
                "Give --strata to weight areas by their size, or choose the value with --reference."
            )
        elif any(is_of_place(fit, column) for column in others):
            warn(
                f"With {term_label(term)} at zero, every {listed(others)} counts alike in the trend, however few fish "
                "it holds. Give --strata to add up the areas by their size."
            )


def is_categorical(fit: Fit, column: str) -> bool:
    variables = [v for predictor in fit.solutions[0].predictors for v in predictor.variables.values()]
    is_text = not pd.api.types.is_numeric_dtype(fit.sets[column]) and np.isnan(numbers(fit.sets, column)).any()
    return is_text or any(isinstance(v, Factor) and v.column == column and v.inner.kind == "name" for v in variables)


def _usual_value(fit: Fit, column: str) -> Any:
    if not is_categorical(fit, column):
        return float(np.median(numbers(fit.sets, column)))
    # A level with no catch would make every year zero, so count only sets with a finite estimate.
    finite = np.all([np.abs(fit.fitted_predictors[k]) < 40.0 for k in fit.family.in_mean], axis=0)
    codes = labels(fit.sets[column])[0]
    counts = np.bincount(codes, fit.weights * (finite + 1e-9))
    if any(predictor.aliased for predictor in fit.solutions[0].predictors):
        # Some levels may go with some years alone, and the other years then have no estimate at them.
        counts += counts.max() * np.bincount(
            np.unique([codes[finite], fit.set_years[finite]], axis=1)[0], minlength=len(counts)
        )
    commonest = counts.argmax()
    return fit.sets[column].iloc[np.argmax(codes == commonest)]
