"""The index table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from ._target import Target

_NORMAL_975 = 1.959963984540054


@dataclass(frozen=True)
class Series:
    """What an aggregation gives for some years."""

    years: Sequence[int]
    estimates: np.ndarray
    covariance: np.ndarray
    unit: str
    notes: Mapping[int, Sequence[str]] = field(default_factory=dict)
    n_sets: Sequence[int] | None = None
    draws: np.ndarray | None = None
    """From MCMC, with the years down the rows."""
    target: "Target | None" = None
    """What a model-based index was taken over."""
    limits: np.ndarray | None = None
    """The lower and upper ends of the intervals, if they are not symmetric on the log scale."""
    why_unknown: str = "this year's sets do not cover the levels that the index needs"


def index_table(
    series: Series, sampled: pd.DataFrame, notes: Mapping[int, Sequence[str]]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table and the covariance of its estimates. Years that have only a note get a row with no estimate.

    ``sampled`` has the ``nominal`` rate and ``n_sets`` of each year with sets.
    Intervals are symmetric on the log scale. ``cv`` is that of a lognormal with this ``log_se``, which is what
    assessment programs mean by it.
    """
    estimate, variance, years = series.estimates, series.covariance.diagonal(), list(series.years)
    nominal = sampled["nominal"]
    # An estimate on the edge of what is possible, such as zero, has no SE; zero would claim certainty.
    se = np.sqrt(np.where(variance > (1e-9 * estimate) ** 2, variance, np.nan))
    log_se = se / np.where(estimate > 0, estimate, np.nan)
    relative, relative_se = _relative(estimate, series.covariance, np.isin(years, sampled.index))
    with np.errstate(over="ignore"):
        spread = np.exp(_NORMAL_975 * log_se)
    columns: dict[str, Any] = {
        "estimate": estimate,
        "se": se,
        "log_se": log_se,
        "cv": np.nan,
        "lower": np.where(estimate > 0, estimate / spread, estimate - _NORMAL_975 * se),
        "upper": np.where(estimate > 0, estimate * spread, estimate + _NORMAL_975 * se),
        "relative": relative,
        "relative_se": np.where(np.isnan(se), np.nan, relative_se),
        "nominal": nominal,
        "nominal_relative": nominal / nominal.mean() if nominal.mean() > 0 else np.nan,
        "n_sets": series.n_sets or sampled["n_sets"],
    }
    if series.limits is not None:
        columns["lower"], columns["upper"] = np.where(np.isnan(se), np.nan, series.limits)
    if series.draws is not None:
        columns |= _from_draws(series.draws)
    with np.errstate(over="ignore"):
        columns["cv"] = np.sqrt(np.expm1(np.square(columns["log_se"])))
    every_year = pd.Index(sorted({*years, *notes}), name="year")
    table = pd.DataFrame(columns, index=years).reindex(every_year)
    table["n_sets"] = table["n_sets"].fillna(0).astype(int)
    table["unit"] = series.unit
    table["note"] = [
        _note([*notes.get(year, ()), *series.notes.get(year, ())], table.loc[year], series, year) for year in every_year
    ]
    known = np.where(np.isnan(se), np.nan, 1.0)
    covariance = pd.DataFrame(series.covariance * np.outer(known, known), index=years, columns=years)
    return table.reset_index(), covariance.reindex(index=every_year, columns=every_year)


def _from_draws(draws: np.ndarray) -> dict[str, np.ndarray]:
    """Quantiles in place of the lognormal's, and the relative index worked out within each draw."""
    relative = draws / np.nanmean(draws, axis=0) if np.isfinite(draws).any() else draws
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=1)
    log_se = np.log(np.maximum(draws, 1e-300)).std(axis=1)
    return {
        "log_se": log_se,
        "lower": lower,
        "upper": upper,
        "relative": relative.mean(axis=1),
        "relative_se": relative.std(axis=1),
    }


def _relative(estimate: np.ndarray, covariance: np.ndarray, sampled: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each estimate over the mean of the sampled years' estimates, with an SE that allows for that mean's error."""
    known = np.isfinite(estimate)
    relative, se = np.full((2, len(estimate)), np.nan)
    if (counted := sampled[known]).any() and (mean := estimate[known][counted].mean()) > 0:
        relative[known] = estimate[known] / mean
        jacobian = (np.eye(known.sum()) - relative[known, None] * counted / counted.sum()) / mean
        variance = np.einsum("ij,jk,ik->i", jacobian, covariance[np.ix_(known, known)], jacobian)
        se[known] = np.sqrt(np.maximum(variance, 0.0))
    return relative, se


def _note(notes: Sequence[str], row: pd.Series, series: Series, year: int) -> str:
    parts = list(dict.fromkeys(notes))
    if np.isnan(row["estimate"]) and year in series.years:
        parts.append(f"no estimate: {series.why_unknown}")
    elif np.isnan(row["se"]) and not np.isnan(row["estimate"]):
        parts.append(f"the estimate is {'0 and has' if row['estimate'] == 0 else 'given with'} no SE")
    return "; ".join(parts)
