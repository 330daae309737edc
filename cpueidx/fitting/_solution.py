"""One fit: a family, a formula for each of its predictors, and latent parts, put to the engine."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..inference import (
    Laplace,
    Mode,
    Optimum,
    ParameterPrior,
    Points,
    Posterior,
    Prediction,
    Problem,
    Request,
    SampledPrediction,
    maximise,
    one_thread,
    split,
    weighted_totals,
)
from ..io import InputError
from ..terms import (
    Coding,
    Field,
    FixedPredictor,
    LatentPart,
    Limit,
    MeshField,
    Rows,
    SetNoise,
    Space,
    YearlyField,
    formula_parts,
)
from ._model import Model

_FOUND = ("covariance", "flat", "positive_definite", "decrement", "n_steps")


class Solution:
    """A specification fitted to some sets by maximum likelihood."""

    posterior: Posterior | None = None

    def __init__(
        self,
        specification: Model,
        rows: Rows,
        data: Mapping[str, np.ndarray],
        weights: np.ndarray,
        space: Space | None,
        years: Sequence[int],
        stored: Mapping[str, Any] | None = None,
    ) -> None:
        """Fields are on the ``space``, if there is one, in each of ``years``.

        With ``stored``, an earlier ``state``, nothing is searched for.
        """
        self.specification, self.family, self.rows = specification, specification.family, rows
        self.predictors = self._learn_predictors(data)
        units = self.family.units(data)
        self.parts = list(self._latent_parts(units, space, years))
        coefficients = [
            name if predictor.terms == [()] and k else f"{name}[{column}]"
            for k, (name, predictor) in enumerate(zip(self.family.predictors, self.predictors, strict=True))
            for column in predictor.names
        ]
        self._variance_starts = {name: start for part in self.parts for name, start in part.starts.items()}
        self.names = [*coefficients, *self._variance_starts]
        self.held = np.isin(self.names, list(specification.held))
        self._effects = {part: part.effects(self.places(part) - len(coefficients)) for part in self.parts}
        self.problem = Problem(
            self.family.log_density,
            data,
            weights,
            [predictor.fitted.design for predictor in self.predictors],
            np.array([predictor.fitted.offset for predictor in self.predictors]),
            units,
            [effect for effects in self._effects.values() for effect in effects],
            self._penalty(),
            separated=self.family.separated(),
            is_additive=self.family.zero_part_is_presence,
        )
        at_limit = np.array([predictor.fitted.limits != 0 for predictor in self.predictors])
        self.first_guesses = self.family.start(data, np.where(at_limit, 0.0, self.problem.offsets))
        self.constant = float(weights @ self.family.constant(data))
        self.n_parameters = int((~self.held).sum()) + sum(p.n_infinite for p in self.predictors)
        if stored and stored["names"] != self.names:
            raise ValueError("its parameters are not those of its formulas")
        self._estimate(stored)
        if stored and not np.isclose(stored["log_likelihood"], self.log_likelihood, rtol=1e-9, atol=1e-4):
            raise ValueError("its estimates do not give its log-likelihood")

    def state(self) -> dict[str, Any]:
        """What the search found."""
        found = {name: getattr(self.optimum, name) for name in _FOUND}
        return {
            "names": self.names,
            "log_likelihood": self.log_likelihood,
            "parameters": self.optimum.point.parameters,
            **found,
            "simplified": self.specification.simplified(),
        }

    @property
    def estimates(self) -> np.ndarray:
        return self.optimum.point.parameters

    @property
    def covariance(self) -> np.ndarray:
        return self.optimum.covariance

    @property
    def limits(self) -> list[tuple[int, FixedPredictor, Limit]]:
        """The levels whose likelihood is highest at infinity, with their predictors."""
        return [(k, predictor, limit) for k, predictor in enumerate(self.predictors) for limit in predictor.limits]

    def places(self, part: LatentPart) -> np.ndarray:
        """Where a part's parameters stand in the parameter vector."""
        return np.array([self.names.index(name) for name in part.starts])

    def parameters_of(self, part: LatentPart) -> np.ndarray:
        return self.estimates[self.places(part)]

    def parameter_table(self) -> pd.DataFrame:
        variance = np.where(self.optimum.flat | self.held, np.nan, self.covariance.diagonal())
        return pd.DataFrame({"name": self.names, "estimate": self.estimates, "se": np.sqrt(variance)})

    def predict(self, points: Points) -> Prediction | SampledPrediction:
        return Prediction(self.optimum, points)

    def totals(self, requests: Iterable[Request], correction: str) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """Every total in turn, their covariance, and any draws of them."""
        return *weighted_totals(self.optimum, requests, correction), None

    def draw_fitted_predictors(self, random: np.random.Generator) -> np.ndarray:
        """With the latent values drawn given the data."""
        point = self.optimum.point
        errors = [mode.component.latent_predictors(mode.draw_error(random)) for mode in point.modes]
        return point.predictors + point.by_row(errors)

    def left_out_predictors(self) -> tuple[np.ndarray, np.ndarray]:
        """At each set given only the others: the mean, and a square root of the covariance."""
        point = self.optimum.point
        means, roots = zip(*(mode.left_out_predictors() for mode in point.modes), strict=True)
        return point.by_row(means), point.by_row(roots)

    def contribution(self, part: LatentPart) -> np.ndarray:
        """What a latent part adds to its predictor at each fitted set."""
        result = np.zeros(len(self.rows))
        for mode in self.optimum.point.modes:
            for effect, span in zip(mode.component.effects, mode.component.effect_spans, strict=True):
                if effect in self._effects[part]:
                    result[effect.rows] = effect.design.dot(self._latent_estimates(mode)[span])
        return result

    def code(self, table: pd.DataFrame, predictors: Sequence[int]) -> list[Coding]:
        """The chosen predictors' codings; the others are zero, so the table need not have their columns."""
        return [p.code(table) if k in predictors else p.blank(len(table)) for k, p in enumerate(self.predictors)]

    def points(self, rows: Rows, codings: Sequence[Coding], parts: Sequence[LatentPart]) -> Points:
        """Rows of one year, as the engine takes them."""
        projections = [part.project(rows, self.parameters_of(part)) for part in parts]
        # Where the first predictor is at infinity, the spread about it no longer matters.
        matter = [True if k in self.family.located else codings[0].limits == 0 for k in range(len(codings))]
        return Points(
            [coding.design for coding in codings],
            np.array([coding.offset for coding in codings]),
            at_limit=np.any([coding.limits != 0 for coding in codings], axis=0),
            undefined=np.any([coding.undefined & own for coding, own in zip(codings, matter, strict=True)], axis=0),
            projections=[projection for projection in projections if projection],
        )

    def _learn_predictors(self, data: Mapping[str, np.ndarray]) -> list[FixedPredictor]:
        predictors, specification = [], self.specification
        limits = np.zeros((len(specification.formulas), len(self.rows)), int)
        for k, formula in enumerate(specification.formulas):
            monotone = self.family.monotone(k, data, limits)
            predictors.append(FixedPredictor(formula, self.rows.table, specification.columns, monotone))
            limits[k] = predictors[k].fitted.limits
        return predictors

    def _latent_parts(self, units: np.ndarray, space: Space | None, years: Sequence[int]) -> Iterator[LatentPart]:
        specification, rows = self.specification, self.rows
        for k, predictor in enumerate(self.predictors):
            if predictor.informative.any():
                suffix = f" in {self.family.predictors[k]}" if k else ""
                yield from formula_parts(predictor, k, suffix, self.rows.table, units[k])
                for choice in (choice for choice in specification.fields if choice.predictor == k):
                    if space:
                        yield MeshField(choice, specification.layout, space, rows, years, units[k])
                    else:
                        yield YearlyField(choice, rows, predictor.informative, units[k])
                if k in specification.noisy:
                    is_sparse = bool(space) or not specification.fields
                    yield SetNoise(k, specification.noisy[k], rows, units[k], is_sparse)

    def _penalty(self) -> ParameterPrior | None:
        fields = [part for part in self.parts if isinstance(part, Field)]
        priors = {name: prior for field in fields for name, prior in field.penalties(self.specification.layout)}
        terms = [
            (np.array([self.names.index(n)]), own) for n, own in priors.items() if n not in self.specification.held
        ]
        return ParameterPrior(np.eye(len(self.names)), terms) if terms else None

    @property
    def log_prior(self) -> float:
        """The part of ``log_likelihood`` that priors on fields add."""
        return -self.problem.prior.derivatives(self.estimates)[0] if self.problem.prior else 0.0

    def _estimate(self, stored: Mapping[str, Any] | None) -> None:
        self.optimum = self._restore(stored) if stored else self._maximise()
        n_rows, n_used = self.problem.weights.sum(), self.problem.designs[0].width
        if self.family.is_least_squares and not self.parts and n_rows > n_used and not stored:
            self.optimum.covariance[:n_used, :n_used] *= n_rows / (n_rows - n_used)
        self.fitted_predictors = self.optimum.point.predictors
        self.log_likelihood = self.constant - self.optimum.point.value

    def _latent_estimates(self, mode: Mode) -> np.ndarray:
        return mode.latent_values

    def _restore(self, stored: Mapping[str, Any]) -> Optimum:
        if stored["covariance"].shape != (len(self.names),) * 2 or stored["flat"].shape != (len(self.names),):
            raise ValueError("its covariance is not that of its parameters")
        with one_thread():
            point = Laplace(split(self.problem), stored["parameters"], self.problem.prior)
        return Optimum(point, self.problem.spans, **{name: stored[name] for name in _FOUND})

    def _maximise(self) -> Optimum:
        problem, held = self.problem, self.specification.held
        guesses = self.first_guesses
        coefficients = [p.nearest_coefficients(guess) for p, guess in zip(self.predictors, guesses, strict=True)]
        start = np.concatenate([*coefficients, list(self._variance_starts.values())])
        start[self.held] = [held[name] for name in self.names if name in held]
        try:
            if problem.effects:
                fixed = slice(problem.n_coefficients)
                plain = maximise(replace(problem, effects=(), prior=None), start[fixed], self.held[fixed])
                if plain.converged and plain.positive_definite:
                    start[fixed] = np.where(plain.flat, start[fixed], plain.point.parameters)
            return maximise(problem, start, self.held)
        except np.linalg.LinAlgError:
            raise InputError(
                "The likelihood cannot be worked out at the first guess. Look for extreme values in the "
                "response, the offset or a covariate, or try a simpler model."
            ) from None
