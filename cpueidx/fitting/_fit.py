"""A fitted analysis: one solution for all years or one for each, and predictions from whichever applies."""

import logging
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from ..families import Distribution, Family
from ..inference import Locator, Prediction, Request, RowFunction, SampledPrediction, one_thread
from ..io import Check, InputError, complaint, listed, numbers, rows_of, source_of, warn
from ..spatial import Mesh
from ..terms import Rows
from ._model import Model
from ._observed import Observed
from ._solution import Solution

_progress = logging.getLogger("cpueidx.progress")
_CHUNK = 2048

Wanted = Callable[[int], tuple[Rows, Sequence[tuple[RowFunction, np.ndarray]]]]
"""For a year, some points, and functions of them with weights: a row of weights for each total wanted."""


@dataclass(frozen=True, eq=False)
class Fit(Observed):
    """``modelled_years`` are the sampled years, and those between if the model links them and needs no sets of theirs.

    ``year_notes`` has what the screening and the fit found out about each year. Terms are left out of a prediction, or
    drawn anew, by naming their scopes.
    """

    model: Model
    per_year: bool
    rows: Rows
    mesh: Mesh | None
    modelled_years: list[int]
    solutions: Sequence[Solution]
    checks: Sequence[Check]
    year_notes: Mapping[int, Sequence[str]]
    without_domain: str | None = None
    """The aggregation to use when there is no domain, if it is not the usual one."""

    @property
    def family(self) -> type[Family]:
        return self.model.family

    @property
    def has_field(self) -> bool:
        return bool(self.model.fields)

    @property
    def converged(self) -> bool:
        return all(check.status != "failed" for check in self.checks)

    @property
    def n_coefficients(self) -> int:
        """Estimates follow the data more closely than the truth does; draws from a posterior do not."""
        return 0 if self.model.sampling else sum(own.problem.designs[0].width for own in self.solutions)

    def expected(self, random: np.random.Generator | None = None) -> Distribution:
        predictors = self.draw_fitted_predictors(random) if random else self.fitted_predictors
        return self.family.distribution(predictors, self.data)

    @property
    def informative(self) -> np.ndarray:
        has_presence = any(predictor.role == "presence" for predictor in self.family.predictors)
        return self.by_set([own.predictors[0].informative for own in self.solutions]) | has_presence

    @property
    def observations(self) -> np.ndarray:
        return self.family.observations(self.data)

    @cached_property
    def fitted_predictors(self) -> np.ndarray:
        """Every predictor at the fitted sets, with the latent values at their mode."""
        return self.by_set([solution.fitted_predictors for solution in self.solutions])

    def by_set(self, parts: Sequence[np.ndarray]) -> np.ndarray:
        """Join one array for each solution, with its sets on the last axis, in the order of all the sets."""
        if not self.per_year:
            return parts[0]
        return np.concatenate(parts, axis=-1)[..., np.argsort(np.argsort(self.set_years, kind="stable"))]

    def draw_fitted_predictors(self, random: np.random.Generator) -> np.ndarray:
        """The same with the latent values, and after MCMC the parameters too, drawn given the data."""
        return self.by_set([solution.draw_fitted_predictors(random) for solution in self.solutions])

    def left_out_predictors(self) -> tuple[np.ndarray, np.ndarray]:
        """Every predictor at each set given only the other sets: the mean, and a square root of the covariance."""
        with one_thread():
            means, roots = zip(*(solution.left_out_predictors() for solution in self.solutions), strict=True)
        return self.by_set(means), self.by_set(roots)

    @property
    def depends_on_year(self) -> bool:
        return self.per_year or self.has_field or "year" in self.model.covariates

    @property
    def mean_varies_by_year(self) -> bool:
        has_yearly_field = bool(self.model.field_times - {None})
        return self.per_year or has_yearly_field or "year" in self.model.covariates_of(self.family.in_mean)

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

    def solution_of(self, year: int) -> Solution:
        return self.solutions[self.years.index(year) if self.per_year else 0]

    def years_of(self, solution: Solution) -> list[int]:
        return [self.years[self.solutions.index(solution)]] if self.per_year else self.modelled_years

    def predictions(
        self, rows: Rows, predictors: Sequence[int], without: Collection[str] = ()
    ) -> Iterator[tuple[np.ndarray, Prediction | SampledPrediction]]:
        """The chosen predictors at the rows, some numbered rows at a time."""
        for year, members in self._by_year(rows):
            solution = self.solution_of(year)
            locate = _locator(solution, rows.take(members), predictors, without)
            for start in range(0, len(members), _CHUNK):
                chunk = np.arange(start, min(start + _CHUNK, len(members)))
                with one_thread():
                    yield members[chunk], solution.predict(locate(chunk))

    def predictors(
        self, rows: Rows, renewed: Collection[str] = (), random: np.random.Generator | None = None
    ) -> np.ndarray:
        """Every predictor at the rows, with some scopes of term drawn afresh and the others as estimated."""
        result = np.empty((len(self.family.predictors), len(rows)))
        for members, prediction in self.predictions(rows, range(len(result)), renewed):
            result[:, members] = prediction.mean
        for year, members in self._by_year(rows) if self.per_year else [(0, np.arange(len(rows)))]:
            solution = self.solution_of(year)
            for term in solution.terms:
                if random and term.scope in renewed:
                    result[term.predictor, members] += term.draw(
                        rows.take(members), solution.parameters_of(term), random
                    )
        return result

    def totals(
        self, cells: Wanted, correction: str, without: Collection[str] = ()
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """The totals of each modelled year in turn, their covariance, and any draws of them."""

        def requests(solution: Solution) -> Iterator[Request]:
            for year in self.years_of(solution):
                _progress.info("Aggregating %d", year)
                rows, wanted = cells(year)
                locate = _locator(solution, rows, self.family.in_mean, without)
                yield from (Request(function, locate, np.atleast_2d(weights)) for function, weights in wanted)

        estimates, covariances, draws = zip(*(m.totals(requests, correction) for m in self.solutions), strict=True)
        return np.concatenate(estimates), block_diag(*covariances), draws[0]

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


def _locator(solution: Solution, rows: Rows, predictors: Sequence[int], without: Collection[str]) -> Locator:
    codings = solution.code(rows.table, predictors)
    terms = [p for p in solution.terms if p.predictor in predictors and p.scope not in without]
    read = rows.table.columns.isin(["year", *solution.model.covariates])
    rows = replace(rows, table=rows.table.loc[:, read])  # a grid's other columns would be cut up for every chunk
    return lambda chunk: solution.points(rows.take(chunk) if terms else rows, [c.take(chunk) for c in codings], terms)
