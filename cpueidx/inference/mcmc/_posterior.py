"""Draws from the posterior of a problem whose latent terms are independent values."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import logsumexp

from ..laplace._problem import Problem
from ..linalg._design import Design, spans
from ..predict._prediction import Points
from ..rows._derivatives import RowFunction, evaluate

_VALUES_AT_ONCE = 1_000_000
_PREDICTION_DRAWS = 2000


@dataclass(frozen=True)
class Posterior:
    """Arrays of shape (chains, draws, ...). ``log_density`` is the weighted sum over the rows, without constants."""

    problem: Problem
    parameters: np.ndarray
    latent_values: np.ndarray
    log_density: np.ndarray
    statistics: Mapping[str, np.ndarray]

    @property
    def size(self) -> int:
        return self.log_density.size

    @cached_property
    def spans(self) -> list[slice]:
        """Where each effect's values stand in ``latent_values``."""
        return spans([effect.design.width for effect in self.problem.effects])

    def thinned(self, n_max: int) -> np.ndarray:
        """The numbers of evenly spaced draws, counting through the chains."""
        return np.linspace(0, self.size - 1, min(n_max, self.size)).astype(int)

    def fitted_predictors(self, draws: np.ndarray, rows: slice = slice(None)) -> np.ndarray:
        """Of shape (predictors, rows, draws)."""
        problem = self.problem
        latent = [(number, effect.design.take(rows)) for number, effect in enumerate(problem.effects)]
        return self._predictors([d.take(rows) for d in problem.designs], problem.offsets[:, rows], latent, draws)

    def averaged(self) -> "Posterior":
        """One draw, with every parameter and latent value at its posterior mean."""
        parameters, values = (a.mean(axis=(0, 1), keepdims=True) for a in (self.parameters, self.latent_values))
        return Posterior(self.problem, parameters, values, np.zeros((1, 1)), {})

    def predictors(self, points: Points, draws: np.ndarray, draw_new_levels: bool = True) -> np.ndarray:
        """Of shape (predictors, points, draws). A new level is drawn with each draw's own SD.

        Its draws are seeded by its name, so it has the same ones in every year and chunk, and no other level has them.
        """
        effects = list(self.problem.effects)
        latent = [(effects.index(projection.effect), projection.design) for projection in points.projections]
        result = self._predictors(points.designs, points.offsets, latent, draws)
        for (number, _), projection in zip(latent, points.projections, strict=True):
            remainder: Any = projection.remainder
            if draw_new_levels and remainder:
                place = self.problem.n_coefficients + projection.effect.parameters[0]
                sd = np.exp(self._flat(self.parameters)[draws, place])
                for key in dict.fromkeys(remainder.keys[remainder.variance > 0]):
                    random = np.random.default_rng([number, *str(key).encode()])
                    result[projection.effect.predictor, remainder.keys == key] += random.normal(0.0, sd)
        return result

    def values(self, function: RowFunction, points: Points, draws: np.ndarray) -> np.ndarray:
        """Of shape (points, draws); not a number where a predictor is undefined."""
        values = _over_draws(function, self.predictors(points, draws), points.data)
        return np.where(points.undefined[:, None], np.nan, values)

    def totals(self, function: RowFunction, locate: Callable[[np.ndarray], Points], weights: np.ndarray) -> np.ndarray:
        """The sums of the function over points, for each row of ``weights`` and every draw."""
        step, draws = 1 + _VALUES_AT_ONCE // self.size, np.arange(self.size)
        chunks = np.array_split(np.arange(weights.shape[1]), -(-weights.shape[1] // step))
        return np.sum([weights[:, chunk] @ self.values(function, locate(chunk), draws) for chunk in chunks], axis=0)

    def pointwise(self, draws: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        """Some fitted rows at a time, with their log densities of shape (draws, rows)."""
        step = 1 + _VALUES_AT_ONCE // len(draws)
        for rows in (slice(start, start + step) for start in range(0, len(self.problem.weights), step)):
            data = {name: values[rows] for name, values in self.problem.data.items()}
            yield rows, _over_draws(self.problem.log_density, self.fitted_predictors(draws, rows), data).T

    def _flat(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(self.size, values.shape[2])

    def _predictors(
        self, designs: Sequence[Design], offsets: np.ndarray, latent: Sequence[tuple[int, Design]], draws: np.ndarray
    ) -> np.ndarray:
        parameters, values = self._flat(self.parameters)[draws].T, self._flat(self.latent_values)[draws].T
        result = np.array([d.dot(parameters[span]) for d, span in zip(designs, self.problem.spans, strict=True)])
        for number, design in latent:
            result[self.problem.effects[number].predictor] += design.dot(values[self.spans[number]])
        return result + offsets[:, :, None]


class SampledPrediction:
    """What ``Prediction`` gives, from draws."""

    def __init__(self, posterior: Posterior, points: Points) -> None:
        self.posterior, self.points = posterior, points
        self._draws = posterior.thinned(_PREDICTION_DRAWS)

    @cached_property
    def mean(self) -> np.ndarray:
        return self.posterior.averaged().predictors(self.points, np.zeros(1, int), False)[..., 0]

    def estimate(self, function: RowFunction, averaged: bool, with_se: bool) -> tuple[np.ndarray, np.ndarray]:
        values = self.posterior.values(function, self.points, self._draws)
        return values.mean(axis=1), values.std(axis=1)

    def linear(self, predictor: int) -> tuple[np.ndarray, np.ndarray]:
        values = self.posterior.predictors(self.points, self._draws)[predictor]
        return values.mean(axis=1), values.std(axis=1)

    def log_predictive_density(self, log_density: RowFunction, data: Mapping[str, np.ndarray]) -> np.ndarray:
        values = self.posterior.values(log_density, replace(self.points, data=data), self._draws)
        return logsumexp(values, axis=1) - np.log(len(self._draws))


def _over_draws(function: RowFunction, predictors: np.ndarray, data: Mapping[str, np.ndarray]) -> np.ndarray:
    repeated = {name: np.repeat(values, predictors.shape[2]) for name, values in data.items()}
    return evaluate(function, predictors.reshape(len(predictors), -1), repeated).reshape(predictors.shape[1:])
