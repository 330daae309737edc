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
from ..inference._derivatives import RowFunction
from ..inference._linear_algebra import one_thread
from ..inference._posterior import SampledPrediction
from ..inference._prediction import Prediction
from ..inference._totals import Locator, Request
from ..io._columns import find_column, require_columns
from ..io._messages import InputError, listed, warn
from ..io._origin import complaint, rows_of, source_of
from ..io._survey import position_columns
from ..io._values import numbers, require_valid
from ._chart import Chart
from ._latent import RandomPart, Rows
from ._layout import choose_mesh
from ._mesh_term import Space
from ._model import Model
from ._sampled_model import SampledModel
from ._specification import Specification

_progress = logging.getLogger("cpueidx.progress")
_CHUNK = 2048
MOST_MAPPED = 3000

Kinds = tuple[type[RandomPart], ...]
Cells = Callable[[int], tuple[Rows, Sequence[tuple[RowFunction, np.ndarray]]]]
"""For a year, some points, and functions of them with weights: a row of weights for each total wanted."""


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
        self.rows = Rows(sets, self.chart.positions(sets) if self.has_field else None)
        self.mesh = choose_mesh(self, may_switch=not stored)
        space = Space(self.mesh) if self.mesh else None
        self.models: list[Model] = []
        kind = SampledModel if specification.sampling else Model
        for number, (label, members) in enumerate(self._groups()):
            _progress.info("Fitting %s", label)
            whole = len(members) == len(sets)
            rows = self.rows if whole else self.rows.take(members)
            own = data if whole else {name: values[members] for name, values in data.items()}
            found = stored[number] if stored else None
            self.models.append(kind(specification, rows, own, weights[members], space, self.modelled_years, found))

    @property
    def links_years(self) -> bool:
        """Whether a field carries over from each calendar year to the next."""
        return self.specification.layout.time_field in ("ar1", "rw")

    @cached_property
    def modelled_years(self) -> list[int]:
        """The sampled years, and those between if a field links them and no formula needs a year's own sets."""
        bridged = self.links_years and "year" not in self.specification.covariates
        return list(range(self.years[0], self.years[-1] + 1)) if bridged else self.years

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

    def nominal(self, among: np.ndarray | bool = True) -> pd.DataFrame:
        """Each year's catch over its effort, and its number of sets, among those marked."""
        years, marked = np.searchsorted(self.years, self.set_years), np.broadcast_to(among, len(self.sets))
        catch, effort = (np.bincount(years, self.weights * marked * own) for own in self.catch_and_effort())
        rates = catch / np.where(effort > 0, effort, np.nan)
        return pd.DataFrame({"nominal": rates, "n_sets": np.bincount(years, marked).astype(int)}, index=self.years)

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
        rows = Rows(table, self.chart.positions(table) if self.has_field else None)
        self.warn_beyond_mesh(rows)
        return rows

    def warn_beyond_mesh(self, rows: Rows) -> None:
        if (
            self.mesh
            and rows.positions is not None
            and (outside := self.mesh.locate(rows.positions).triangles < 0).any()
        ):
            warn(
                f"{outside.sum():,} of the {len(rows):,} positions in {source_of(rows.table)} are beyond the mesh "
                f"({rows_of(rows.table, outside)}), and take the field at its nearest vertex. Remove them, or give "
                "a wider --mesh."
            )

    def model_of(self, year: int) -> Model:
        return self.models[self.years.index(year) if self.per_year else 0]

    def years_of(self, model: Model) -> list[int]:
        return [year for year in self.modelled_years if self.model_of(year) is model]

    def predictions(
        self, rows: Rows, predictors: Sequence[int], without: Kinds = ()
    ) -> Iterator[tuple[np.ndarray, Prediction | SampledPrediction]]:
        """The chosen predictors at the rows, some numbered rows at a time."""
        for year, members in self._by_year(rows):
            model = self.model_of(year)
            locate = _locator(model, rows.take(members), predictors, without)
            for start in range(0, len(members), _CHUNK):
                chunk = np.arange(start, min(start + _CHUNK, len(members)))
                with one_thread():
                    yield members[chunk], model.predict(locate(chunk))

    def predictors(self, rows: Rows, renewed: Kinds = (), random: np.random.Generator | None = None) -> np.ndarray:
        """Every predictor at the rows, with some kinds of latent part drawn afresh and the others as estimated."""
        result = np.empty((len(self.family.predictors), len(rows)))
        for members, prediction in self.predictions(rows, range(len(result)), renewed):
            result[:, members] = prediction.mean
        for year, members in self._by_year(rows) if self.per_year else [(0, np.arange(len(rows)))]:
            model = self.model_of(year)
            for part in model.parts:
                if random and isinstance(part, renewed):
                    result[part.predictor, members] += part.draw(rows.take(members), model.parameters_of(part), random)
        return result

    def totals(self, cells: Cells, correction: str, unit: str, without: Kinds = ()) -> Series:
        """The totals of each modelled year in turn."""
        shown: dict[int, Rows] = {}

        def requests(model: Model) -> Iterator[Request]:
            for year in self.years_of(model):
                _progress.info("Aggregating %d", year)
                rows, wanted = cells(year)
                shown[year], locate = rows.thinned(MOST_MAPPED), _locator(model, rows, self.family.in_mean, without)
                yield from (Request(function, locate, np.atleast_2d(weights)) for function, weights in wanted)

        estimates, covariances, draws = zip(*(m.totals(requests(m), correction) for m in self.models), strict=True)
        covariance = block_diag(*covariances)
        return Series(self.modelled_years, np.concatenate(estimates), covariance, unit, draws=draws[0], cells=shown)

    def _groups(self) -> list[tuple[str, np.ndarray]]:
        if self.per_year:
            return [(str(year), np.flatnonzero(self.set_years == year)) for year in self.years]
        return [("all years together", np.arange(len(self.sets)))]

    def _by_year(self, rows: Rows) -> Iterator[tuple[int, np.ndarray]]:
        years = numbers(rows.table, "year")
        unseen = ~np.isin(years, self.modelled_years)
        if unseen.any() and self.depends_on_year:
            fault, remedy = (
                "is a year that the fitted sets lack, so it has no estimate",
                listed(self.years, 12, "or"),
            )
            raise InputError(complaint(rows.table, unseen, "year", fault, f"Use one of {remedy}."))
        for year in np.unique(years):
            yield int(year), np.flatnonzero(years == year)


def _locator(model: Model, rows: Rows, predictors: Sequence[int], without: Kinds) -> Locator:
    codings = model.code(rows.table, predictors)
    parts = [p for p in model.parts if p.predictor in predictors and not isinstance(p, without)]
    return lambda chunk: model.points(rows.take(chunk) if parts else rows, [c.take(chunk) for c in codings], parts)
