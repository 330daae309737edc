"""A fitted analysis: one model for all years or one for each, and predictions from whichever applies."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from ..index._table import Series
from ..inference._linear_algebra import one_thread
from ..inference._posterior import SampledPrediction
from ..inference._prediction import Prediction
from ..inference._totals import Locator
from ..io._columns import find_column, require_columns
from ..io._messages import InputError, listed
from ..io._origin import complaint, source_of
from ..io._survey import position_columns
from ..io._values import numbers, require_valid
from ._chart import Chart
from ._latent import RandomPart, Rows
from ._model import Model
from ._sampled_model import SampledModel
from ._specification import Specification

_progress = logging.getLogger("cpueidx.progress")
_CHUNK = 2048
MOST_MAPPED = 3000


@dataclass(frozen=True)
class Measure:
    """What an index of this model measures.

    With ``summed`` it is a total over the area, else a mean. For the design-based index, ``tallies`` gives columns
    that can be added over sets, and ``pooled_rate`` turns such sums (on the first axis) into a rate.
    """

    unit: str
    summed: bool
    tallies: Callable[[pd.DataFrame], np.ndarray]
    pooled_rate: Callable[[np.ndarray], np.ndarray]
    pooled_unit: str = ""
    undefined: str = "it has no effort"
    nominal: Callable[[pd.DataFrame], np.ndarray] | None = None
    """Each set's catch and effort for the nominal rate, if they are not the ``tallies``."""


def ratio_of_sums(sums: np.ndarray) -> np.ndarray:
    return sums[0] / sums[1]


class Fit:
    def __init__(
        self,
        specification: Specification,
        measure: Measure,
        sets: pd.DataFrame,
        data: Mapping[str, np.ndarray],
        weights: np.ndarray,
        *,
        crs: str | None,
        per_year: bool,
        year_notes: Mapping[int, str],
        stored: Sequence[Mapping[str, Any]] = (),
    ) -> None:
        self.specification, self.family, self.measure = specification, specification.family, measure
        self.sets, self.data, self.weights = sets, data, weights
        self.crs, self.per_year = crs, per_year
        self.year_notes = defaultdict(list, {year: [note] for year, note in year_notes.items()})
        self.set_years = numbers(sets, "year").astype(int)
        self.years = [int(year) for year in np.unique(self.set_years)]
        self.has_field = bool(specification.fields)
        self.rows = self.locate(sets)
        self.models: list[Model] = []
        kind = SampledModel if specification.sampling else Model
        for number, (label, members) in enumerate(self._groups()):
            _progress.info("Fitting %s", label)
            whole = len(members) == len(sets)
            rows = self.rows if whole else self.rows.take(members)
            own = data if whole else {name: values[members] for name, values in data.items()}
            self.models.append(kind(specification, rows, own, weights[members], stored[number] if stored else None))

    @cached_property
    def chart(self) -> Chart:
        """Made when it is first needed, as a model with no field may never need it."""
        axes = position_columns(self.sets) or ("longitude", "latitude")
        require_columns(self.sets, axes)
        require_valid(self.sets, axes)
        placed = self.sets.dropna(subset=list(axes))
        if placed.empty:
            raise InputError(f"No set of {source_of(self.sets)} has a position.")
        return Chart.for_sets(placed, self.crs)

    @cached_property
    def fitted_predictors(self) -> np.ndarray:
        """Every predictor at the fitted sets, with the latent values at their mode."""
        return self.by_set([model.fitted_predictors for model in self.models])

    def by_set(self, parts: Sequence[np.ndarray]) -> np.ndarray:
        """Join one array for each model, with its sets on the last axis, in the order of all the sets."""
        if not self.per_year:
            return parts[0]
        return np.concatenate(parts, axis=-1)[..., np.argsort(np.argsort(self.set_years, kind="stable"))]

    def draw_fitted_predictors(self, random: np.random.Generator) -> np.ndarray:
        """The same with the latent values, and after MCMC the parameters too, drawn given the data."""
        return self.by_set([model.draw_fitted_predictors(random) for model in self.models])

    def catch_and_effort(self) -> np.ndarray:
        """Of each set, for the nominal rate."""
        return (self.measure.nominal or self.measure.tallies)(self.sets)

    def nominal_rates(self) -> np.ndarray:
        """Each year's catch over its effort."""
        years = np.searchsorted(self.years, self.set_years)
        return ratio_of_sums(np.array([np.bincount(years, self.weights * own) for own in self.catch_and_effort()]))

    @property
    def depends_on_year(self) -> bool:
        return self.per_year or self.has_field or "year" in self.specification.covariates

    def aligned(self, table: pd.DataFrame) -> pd.DataFrame:
        """Another table, with the columns that the model reads named as they are in the fitted sets."""
        headers = self.sets.attrs.get("headers", {})
        wanted = [
            "year",
            *position_columns(self.sets),
            *self.specification.covariates,
            *self.specification.observed,
        ]
        names = {c: find_column(table, c) or find_column(table, headers.get(c, c)) for c in wanted if c not in table}
        return table.assign(**{column: table[name] for column, name in names.items() if name})

    def locate(self, table: pd.DataFrame) -> Rows:
        return Rows(table, self.chart.positions(table) if self.has_field else None)

    def model_of(self, year: int) -> Model:
        return self.models[self.years.index(year) if self.per_year else 0]

    def years_of(self, model: Model) -> list[int]:
        return [year for year in self.years if self.model_of(year) is model]

    def predictions(
        self, rows: Rows, predictors: Sequence[int], lasting_only: bool = False
    ) -> Iterator[tuple[np.ndarray, Prediction | SampledPrediction]]:
        """The chosen predictors at the rows, some numbered rows at a time."""
        for year, members in self._by_year(rows):
            model = self.model_of(year)
            locate = _locator(model, rows.take(members), predictors, lasting_only)
            for start in range(0, len(members), _CHUNK):
                chunk = np.arange(start, min(start + _CHUNK, len(members)))
                with one_thread():
                    yield members[chunk], model.predict(locate(chunk))

    def predictors(self, rows: Rows, renewed_by: np.random.Generator | None = None) -> np.ndarray:
        """Every predictor at the rows. Fields and random intercepts are as estimated, or else drawn afresh."""
        result = np.empty((len(self.family.predictors), len(rows)))
        for members, prediction in self.predictions(rows, range(len(result)), lasting_only=bool(renewed_by)):
            result[:, members] = prediction.mean
        for year, members in self._by_year(rows) if self.per_year else [(0, np.arange(len(rows)))]:
            model = self.model_of(year)
            for part in model.parts:
                if renewed_by and isinstance(part, RandomPart):
                    values = part.draw(rows.take(members), model.parameters_of(part), renewed_by)
                    result[part.predictor, members] += values
        return result

    def totals(self, cells: Callable[[int], tuple[Rows, np.ndarray]], correction: str, unit: str) -> Series:
        """Each year's weighted total of the mean over ``cells(year)``."""

        shown: dict[int, Rows] = {}

        def located(model: Model) -> Iterator[tuple[Locator, np.ndarray]]:
            for year in self.years_of(model):
                _progress.info("Aggregating %d", year)
                rows, weights = cells(year)
                shown[year] = rows.thinned(MOST_MAPPED)
                yield _locator(model, rows, self.family.in_mean), weights

        estimates, covariances, draws = zip(*(m.totals(located(m), correction) for m in self.models), strict=True)
        return Series(np.concatenate(estimates), block_diag(*covariances), unit, draws=draws[0], cells=shown)

    def _groups(self) -> list[tuple[str, np.ndarray]]:
        if self.per_year:
            return [(str(year), np.flatnonzero(self.set_years == year)) for year in self.years]
        return [("all years together", np.arange(len(self.sets)))]

    def _by_year(self, rows: Rows) -> Iterator[tuple[int, np.ndarray]]:
        years = numbers(rows.table, "year")
        unseen = ~np.isin(years, self.years)
        if unseen.any() and self.depends_on_year:
            fault, remedy = (
                "is a year that the fitted sets lack, so it has no estimate",
                listed(self.years, 12, "or"),
            )
            raise InputError(complaint(rows.table, unseen, "year", fault, f"Use one of {remedy}."))
        for year in np.unique(years):
            yield int(year), np.flatnonzero(years == year)


def _locator(model: Model, rows: Rows, predictors: Sequence[int], lasting_only: bool = False) -> Locator:
    codings = model.code(rows.table, predictors)
    parts = [p for p in model.parts if p.predictor in predictors and not (lasting_only and isinstance(p, RandomPart))]
    return lambda chunk: model.points(rows.take(chunk) if parts else rows, [c.take(chunk) for c in codings], parts)
