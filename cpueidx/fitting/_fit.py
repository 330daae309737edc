"""A fitted analysis: one model for all years or one for each, and predictions from whichever applies."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from ..families import Distribution
from ..inference import Locator, Prediction, Request, RowFunction, SampledPrediction, one_thread
from ..io import InputError, complaint, listed, numbers, rows_of, source_of, warn
from ..terms import RandomPart, Rows, Space
from ._meshes import choose_mesh
from ._model import Model
from ._observed import Observed
from ._runaway import simpler
from ._sampled import SampledSolution
from ._solution import Solution

_progress = logging.getLogger("cpueidx.progress")
_CHUNK = 2048

Kinds = tuple[type[RandomPart], ...]
Cells = Callable[[int], tuple[Rows, Sequence[tuple[RowFunction, np.ndarray]]]]
"""For a year, some points, and functions of them with weights: a row of weights for each total wanted."""


class Fit(Observed):
    """``year_notes`` has what the screening and the fit found out about each year."""

    converged = True
    without_domain: str | None = None
    """The aggregation to use when there is no domain, if it is not the usual one."""

    def __init__(
        self, specification: Model, observed: Observed, per_year: bool, stored: Sequence[Mapping[str, Any]] = ()
    ) -> None:
        vars(self).update(vars(observed))
        sets, data, weights = self.sets, self.data, self.weights
        self.specification, self.family, self.per_year = specification, specification.family, per_year
        self.year_notes = defaultdict(list, {year: list(notes) for year, notes in self.lost_years.items()})
        self.has_field = bool(specification.fields)
        self.rows = Rows(sets, self.coordinates.positions(sets) if self.has_field else None)
        self.mesh = choose_mesh(self, may_switch=not stored)
        space = Space(self.mesh) if self.mesh else None
        self.models: list[Solution] = []
        kind = SampledSolution if specification.sampling else Solution
        for number, (label, members) in enumerate(self._groups()):
            _progress.info("Fitting %s", label)
            whole = len(members) == len(sets)
            rows = self.rows if whole else self.rows.take(members)
            own = data if whole else {name: values[members] for name, values in data.items()}
            build = partial(kind, rows=rows, data=own, weights=weights[members], space=space, years=self.modelled_years)
            if stored:
                model = build(specification.as_stored(stored[number].get("simplified", {})), stored=stored[number])
            else:
                model = build(specification)
                while changed := simpler(model):
                    model = build(changed)
            self.models.append(model)
        # Estimates follow the data more closely than the truth does; draws from a posterior do not.
        self.n_coefficients = 0 if specification.sampling else sum(own.problem.designs[0].width for own in self.models)

    def expected(self, random: np.random.Generator | None = None) -> Distribution:
        predictors = self.draw_fitted_predictors(random) if random else self.fitted_predictors
        return self.family.distribution(predictors, self.data)

    @property
    def informative(self) -> np.ndarray:
        return self.by_set([own.predictors[0].informative for own in self.models]) | self.family.zero_part_is_presence

    @property
    def observations(self) -> np.ndarray:
        return self.family.observations(self.data)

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

    def left_out_predictors(self) -> tuple[np.ndarray, np.ndarray]:
        """Every predictor at each set given only the other sets: the mean, and a square root of the covariance."""
        with one_thread():
            means, roots = zip(*(model.left_out_predictors() for model in self.models), strict=True)
        return self.by_set(means), self.by_set(roots)

    @property
    def depends_on_year(self) -> bool:
        return self.per_year or self.has_field or "year" in self.specification.covariates

    @property
    def mean_varies_by_year(self) -> bool:
        has_yearly_field = self.has_field and self.specification.layout.time_field != "none"
        return self.per_year or has_yearly_field or "year" in self.specification.covariates_of(self.family.in_mean)

    def locate(self, table: pd.DataFrame) -> Rows:
        rows = Rows(table, self.coordinates.positions(table) if self.has_field else None)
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

    def model_of(self, year: int) -> Solution:
        return self.models[self.years.index(year) if self.per_year else 0]

    def years_of(self, model: Solution) -> list[int]:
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

    def totals(
        self, cells: Cells, correction: str, without: Kinds = ()
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """The totals of each modelled year in turn, their covariance, and any draws of them."""

        def requests(model: Solution) -> Iterator[Request]:
            for year in self.years_of(model):
                _progress.info("Aggregating %d", year)
                rows, wanted = cells(year)
                locate = _locator(model, rows, self.family.in_mean, without)
                yield from (Request(function, locate, np.atleast_2d(weights)) for function, weights in wanted)

        estimates, covariances, draws = zip(*(m.totals(requests(m), correction) for m in self.models), strict=True)
        return np.concatenate(estimates), block_diag(*covariances), draws[0]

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


def _locator(model: Solution, rows: Rows, predictors: Sequence[int], without: Kinds) -> Locator:
    codings = model.code(rows.table, predictors)
    parts = [p for p in model.parts if p.predictor in predictors and not isinstance(p, without)]
    return lambda chunk: model.points(rows.take(chunk) if parts else rows, [c.take(chunk) for c in codings], parts)
