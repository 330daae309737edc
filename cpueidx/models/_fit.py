"""A fitted analysis: one model for all years or one for each, and predictions from whichever applies."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..inference._linear_algebra import one_thread
from ..inference._prediction import Points, Prediction
from ..inference._totals import Total, covariance, weighted_total
from ..io._columns import find_column, require_columns
from ..io._messages import InputError, listed
from ..io._origin import complaint, source_of
from ..io._survey import position_columns
from ..io._values import numbers, require_valid
from ._chart import Chart
from ._latent import RandomPart, Rows
from ._model import Model, Specification

_progress = logging.getLogger("cpueidx.progress")
_CHUNK = 2048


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
        for label, members in self._groups():
            _progress.info("Fitting %s", label)
            whole = len(members) == len(sets)
            own = data if whole else {name: values[members] for name, values in data.items()}
            self.models.append(
                Model(specification, self.rows if whole else self.rows.take(members), own, weights[members])
            )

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
        result = np.empty((len(self.family.predictors), len(self.sets)))
        for model, (_, members) in zip(self.models, self._groups(), strict=True):
            result[:, members] = model.optimum.point.predictors
        return result

    @property
    def depends_on_year(self) -> bool:
        return self.per_year or self.has_field or "year" in self.specification.covariates

    def observations(self) -> np.ndarray:
        """What the likelihood is of: equal between fits whose likelihoods compare."""
        return np.array([self.data[name] for name in self.family.observed])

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
    ) -> Iterator[tuple[np.ndarray, Prediction]]:
        """The chosen predictors at the rows, some numbered rows at a time."""
        for year, members in self._by_year(rows):
            model = self.model_of(year)
            locate = _locator(model, rows.take(members), predictors, lasting_only)
            for start in range(0, len(members), _CHUNK):
                chunk = np.arange(start, min(start + _CHUNK, len(members)))
                with one_thread():
                    yield members[chunk], Prediction(model.optimum, locate(chunk))

    def predictors(self, rows: Rows, random: np.random.Generator | None = None) -> np.ndarray:
        """Every predictor at the rows, with the latent values at their mode or drawn given the data."""
        result = np.empty((len(self.family.predictors), len(rows)))
        drawn: dict[int, np.ndarray] = {}
        for members, prediction in self.predictions(rows, range(len(result))):
            result[:, members] = prediction.mean + (prediction.draw_error(drawn, random) if random else 0.0)
        return result

    def new_predictors(self, rows: Rows, random: np.random.Generator) -> np.ndarray:
        """Every predictor at the rows, with fields and random intercepts drawn afresh."""
        result = np.empty((len(self.family.predictors), len(rows)))
        for members, prediction in self.predictions(rows, range(len(result)), lasting_only=True):
            result[:, members] = prediction.mean
        for year, members in self._by_year(rows) if self.per_year else [(0, np.arange(len(rows)))]:
            model = self.model_of(year)
            for part in model.parts:
                if isinstance(part, RandomPart):
                    result[part.predictor, members] += part.draw(rows.take(members), model.parameters_of(part), random)
        return result

    def totals(self, cells: Callable[[int], tuple[Rows, np.ndarray]], correction: str) -> tuple[np.ndarray, np.ndarray]:
        """Each year's weighted total of the mean over ``cells(year)``, and their covariance."""
        totals: list[Total] = []
        for year in self.years:
            _progress.info("Aggregating %d", year)
            model, (rows, weights) = self.model_of(year), cells(year)
            locate = _locator(model, rows, self.family.in_mean)
            totals.append(weighted_total(model.optimum, self.family.mean, locate, weights, correction))
        estimates = np.array([total.estimate for total in totals])
        if not self.per_year:
            return estimates, covariance(self.models[0].optimum, totals)
        return estimates, np.diag([covariance(m.optimum, [t])[0, 0] for m, t in zip(self.models, totals, strict=True)])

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


def _locator(
    model: Model, rows: Rows, predictors: Sequence[int], lasting_only: bool = False
) -> Callable[[np.ndarray], Points]:
    codings = model.code(rows.table, predictors)
    parts = [p for p in model.parts if p.predictor in predictors and not (lasting_only and isinstance(p, RandomPart))]
    return lambda chunk: model.points(rows.take(chunk) if parts else rows, [c.take(chunk) for c in codings], parts)
