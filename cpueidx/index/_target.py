"""What an index is a total or a mean of: places, their weights, and the covariates that are held still there.

This is the one place that handles effort. With ``o`` the offset, a total over an area is

    sum over cells of area * mean(cell, at a typical effort) / exp(o at that effort),

with the area in the unit of the swept area, where a header gives that.

Predicting at one unit of effort would give the same if the mean were proportional to effort. The chance of any catch
in a two-part model is not, and one unit may be a thousand times any real tow.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..fitting import Fit, RateUnits
from ..formula import evaluate_expression
from ..inference import RowFunction
from ..io import InputError, header_of, listed, numbers, remark
from ..terms import Rows
from ._cells import cells_of_year
from ._held import chosen_values, level_mix, mean_covariates, shown, usual_values
from ._table import Series


@dataclass(frozen=True)
class Places:
    """Rows with whatever covariates they supply, and a ``year`` if they change by year. Neighbours come together.

    ``sizes`` are in km2 if the places ``cover_area``, and otherwise are only relative.
    """

    rows: Rows
    sizes: np.ndarray
    cover_area: bool


class Cells(NamedTuple):
    """One year's rows to predict at. ``scale`` turns a prediction into one for the effort wanted."""

    rows: Rows
    weights: np.ndarray
    scale: np.ndarray
    places: np.ndarray
    """The number of each row's place. A place has several rows if the index averages over a factor's levels."""


class Target:
    """``held`` has a value for each covariate that the places do not supply. Of those, the index is ``averaged``
    over the levels of some, may be per unit of others, and has the rest ``still``.

    Unless it ``is_index``, it is for a map of density, which needs no trend and has one level of each factor.
    """

    def __init__(self, fit: Fit, places: Places, reference: Mapping[str, Any] | None, is_index: bool = True) -> None:
        self.fit, self.places, table = fit, places, places.rows.table
        self.is_total = places.cover_area and fit.measure.summed
        self.chosen = chosen = chosen_values(fit, reference)
        lacking = [column for column in mean_covariates(fit) if column not in table and column not in chosen]
        if is_index:
            _require_a_trend(fit, table)
        self.held = usual_values(fit, lacking) | chosen
        wanted = table.assign(**self.held)
        table, self._scale, per_unit = _at_typical_effort(fit, wanted, lacking if self.is_total else [])
        self._rows = Rows(table, places.rows.positions, frozenset(self.held))
        self._mix, self._shares = level_mix(fit, self._rows, lacking if is_index else [], len(table))
        self.averaged = list(self._mix.columns)

        self.still = still = {
            name: value for name, value in self.held.items() if name not in (*per_unit, *self.averaged)
        }
        if still:
            remark(f"Held at {shown(fit, still)} (--reference changes these).")
        efforts = {name: value for name, value in still.items() if name in _effort_columns(fit)}
        self.rate_unit = fit.measure.unit + (f" at {shown(fit, efforts)}" if efforts else "")
        self._conversion, self.unit = 1.0, self.rate_unit
        if self.is_total:
            is_rate = not efforts and (
                bool(per_unit) or not (fit.model.formulas[0].offsets or "effort" in fit.covariates)
            )
            self._conversion, self.unit = (fit.measure.units if is_rate else RateUnits()).total(self.rate_unit)

    def of_year(self, year: int) -> Cells:
        places = cells_of_year(self._rows.table, year)
        n_levels, rows = len(self._shares), self._rows
        weights = np.outer(self.places.sizes[places], self._shares).ravel()
        places = np.repeat(places, n_levels)
        rows = rows.take(places)
        levels = {name: np.tile(values.to_numpy(), len(places) // n_levels) for name, values in self._mix.items()}
        return Cells(rows.assigned(year=year, **levels), weights, self._scale[places], places)

    def series(self, correction: str, members: np.ndarray | None = None) -> Series:
        """The index. With ``members``, which marks places along each row, each year has an index for each row."""
        return self.totals(lambda cells: [(self.fit.family.mean, self.factors(cells, members))], correction)

    def factors(self, cells: Cells, members: np.ndarray | None = None) -> np.ndarray:
        """What multiplies each row's prediction in the index."""
        weights = cells.weights if members is None else cells.weights * members[:, cells.places]
        whole = 1.0 if self.is_total else np.maximum(weights.sum(axis=-1, keepdims=True), 1e-300)
        return self._conversion * cells.scale * weights / whole

    def totals(
        self,
        wanted: Callable[[Cells], Sequence[tuple[RowFunction, np.ndarray]]],
        correction: str,
        without: Collection[str] = (),
    ) -> Series:
        """Weighted sums of any functions of the predictors, year after year."""

        def requests(year: int) -> tuple[Rows, Sequence[tuple[RowFunction, np.ndarray]]]:
            cells = self.of_year(year)
            return cells.rows, wanted(cells)

        estimates, covariance, draws = self.fit.totals(requests, correction, without)
        return Series(self.fit.modelled_years, estimates, covariance, self.unit, draws=draws, target=self)


def _effort_columns(fit: Fit) -> list[str]:
    return list(dict.fromkeys([*offset_columns(fit), "effort", "effective_hooks"]))


def offset_columns(fit: Fit) -> list[str]:
    """Those of offsets that scale the catch, less any that the mean also has as a covariate."""
    model = fit.model
    formula = model.formulas[0]
    if not (fit.measure.summed and fit.family.has_log_link):
        return []
    in_terms = {model.columns[name] for term in formula.terms for node in term for name in node.names()}
    in_offsets = [model.columns[name] for offset in formula.offsets for name in offset.names()]
    return [column for column in dict.fromkeys(in_offsets) if column not in in_terms or column == "effort"]


def _at_typical_effort(
    fit: Fit, wanted: pd.DataFrame, unspecified: Sequence[str]
) -> tuple[pd.DataFrame, np.ndarray, list[str]]:
    """The rows to predict at, what their predictions are multiplied by, and the columns that are divided out.

    An offset is divided out if all its columns are ``unspecified``. An effort that is given, but lies beyond those
    sampled, is reached by scaling too.
    """
    columns, offsets = fit.model.columns, fit.model.formulas[0].offsets
    efforts = offset_columns(fit)
    if not efforts:
        return wanted, np.ones(len(wanted)), []
    reads = {offset: {columns[name] for name in offset.names()} for offset in offsets}
    divided = [offset for offset in offsets if reads[offset] and reads[offset] <= set(efforts) & set(unspecified)]
    per_unit = [column for column in efforts if any(column in reads[offset] for offset in divided)]

    order = np.argsort(sum(evaluate_expression(offset, fit.sets, columns) for offset in offsets), kind="stable")
    middle, table = order[[(len(order) - 1) // 2, len(order) // 2]], wanted.copy(deep=False)
    for column in efforts:
        sampled, given = numbers(fit.sets, column), numbers(wanted, column)
        is_sampled = (given >= sampled.min()) & (given <= sampled.max()) & (column not in per_unit)
        table[column] = np.where(is_sampled, given, sampled[middle].mean())
    log_scale = np.zeros(len(table))
    for offset in offsets:
        log_scale += (0.0 if offset in divided else evaluate_expression(offset, wanted, columns)) - evaluate_expression(
            offset, table, columns
        )
    return table, np.exp(log_scale), per_unit


def _require_a_trend(fit: Fit, places: pd.DataFrame) -> None:
    covariates = mean_covariates(fit)
    places_change = "year" in places and (fit.has_field or any(column in places for column in covariates))
    if len(fit.years) < 2 or fit.mean_varies_by_year or places_change:
        return
    alike = [c for c in covariates if any(word in header_of(fit.sets, c).casefold() for word in ("y", "season"))]
    alike = [c for c in alike if abs(fit.sets[c].nunique() - len(fit.years)) <= 1]
    name = header_of(fit.sets, alike[0])[1:-1] if alike else "NAME"
    raise InputError(
        f"Nothing in the model changes with {header_of(fit.sets, 'year')}, so the index would be the same in "
        f"{listed(fit.years)}. Put year in the formula or, if another column holds the years that you want, "
        f"name it with --column year={name}."
    )
