"""Weighted totals of a function over many points, with their covariance, in time linear in the points."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import exprel

from ._derivatives import Derivatives, RowFunction
from ._linear_algebra import one_thread
from ._mode import Mode
from ._optimiser import Optimum
from ._prediction import Points, Prediction

CORRECTIONS = ("mean", "epsilon", "none")

Locator = Callable[[np.ndarray], Points]
"""Builds the points with the given numbers. Neighbouring numbers should be near each other in space."""

_CHUNK = 1024
_SAMPLE_SIZES = (1024, 2048)


@dataclass
class Total:
    """An estimate and its derivatives, with the variance that those do not account for."""

    estimate: float
    by_parameters: np.ndarray
    mode: Mode | None = None
    by_latent_values: np.ndarray | None = None
    extra_variance: float = 0.0


def weighted_total(
    optimum: Optimum, function: RowFunction, locate: Locator, weights: np.ndarray, correction: str
) -> Total:
    """Sum ``weights * function`` over points, allowing in one of three ways for unknown latent values.

    ``none`` puts in their mode. ``mean`` takes the mean over their Gaussian approximation. ``epsilon`` is
    the derivative of the Laplace approximation by a tilt in the total: second order, but with skewness.
    """
    sums = _Sums(optimum, correction)
    with one_thread():
        for start in range(0, len(weights), _CHUNK):
            numbers = np.arange(start, min(start + _CHUNK, len(weights)))
            prediction = Prediction(optimum, locate(numbers))
            rows = prediction.expected(function) if correction == "mean" else prediction.plug_in(function)
            sums.add(prediction, rows, weights[numbers])
        return sums.finish(locate, weights)


def covariance(optimum: Optimum, totals: Sequence[Total]) -> np.ndarray:
    """Between totals of one fit. A total that is not a number spoils only its own row and column."""
    jacobian = np.array([total.by_parameters for total in totals])
    result = jacobian @ optimum.covariance @ jacobian.T + np.diag([total.extra_variance for total in totals])
    for (i, a), (j, b) in product(enumerate(totals), repeat=2):
        if a.mode is not None and a.mode is b.mode:
            result[i, j] += a.by_latent_values @ a.mode.covariance @ b.by_latent_values
    return result


class _Sums:
    """What each chunk of points adds to a total and to its derivatives."""

    def __init__(self, optimum: Optimum, correction: str) -> None:
        self.optimum = optimum
        self.correction = correction
        self.total = Total(0.0, np.zeros(len(optimum.covariance)))
        self.epsilon = 0.0
        self.by_latent_values = self.by_latent_covariance = np.zeros(0)
        self.slopes: list[np.ndarray] = []
        self.bends: list[np.ndarray] = []

    def add(self, prediction: Prediction, rows: Derivatives, weights: np.ndarray) -> None:
        first, second = weights * rows.first, weights * rows.second
        self.total.estimate += float(weights @ rows.value)
        for design, span, slope in zip(prediction.points.designs, self.optimum.spans, first, strict=True):
            self.total.by_parameters[span] += design.transpose_dot(slope)
        if not prediction.effects:
            return
        self._add_through_means(prediction, first)
        if self.correction == "mean":
            self._add_through_variances(prediction, second)
        if self.correction == "epsilon":
            self.epsilon += 0.5 * float(np.einsum("kln,kln->", second, prediction.covariance))
        varying = np.isin(np.arange(len(first)), [effect.predictor for effect in prediction.effects])
        slopes = rows.first * varying[:, None]
        size = np.linalg.norm(slopes, axis=0)
        direction = np.divide(slopes, size, out=np.zeros_like(slopes), where=size > 0)
        bend = np.einsum("kn,kln,ln->n", direction, rows.second, direction) * (self.correction == "mean")
        self.slopes.append(slopes)
        self.bends.append(np.divide(bend, size, out=np.zeros_like(size), where=size > 0))

    def finish(self, locate: Locator, weights: np.ndarray) -> Total:
        total, mode = self.total, self.total.mode
        if mode is None or not np.isfinite(total.estimate):
            return Total(total.estimate, total.by_parameters)
        total.by_latent_values = self.by_latent_values
        matrix = None
        if self.correction == "mean":
            matrix = -mode.covariance @ self.by_latent_covariance @ mode.covariance
        total.by_parameters[mode.component.parameters] += mode.pull_back(self.by_latent_values, matrix)
        if self.correction != "none":
            slopes, bends = np.concatenate(self.slopes, axis=1), np.concatenate(self.bends)
            total.extra_variance = _extra_variance(self.optimum, locate, weights * slopes, bends)
        if self.correction == "epsilon" and total.estimate:
            # The corrected total keeps the relative error of the uncorrected one.
            ratio = 1.0 + (self.epsilon + self.by_latent_values @ mode.skewness_shift) / total.estimate
            scaled = (total.by_parameters * ratio, mode, self.by_latent_values * ratio)
            return Total(total.estimate * ratio, *scaled, total.extra_variance * ratio**2)
        return total

    def _add_through_means(self, prediction: Prediction, first: np.ndarray) -> None:
        mode = prediction.mode
        if self.total.mode is None:
            self.total.mode = mode
            self.by_latent_values = np.zeros(mode.component.n_latent)
            self.by_latent_covariance = np.zeros_like(mode.covariance)
        for effect in prediction.effects:
            slope, values = first[effect.predictor], mode.latent_values[effect.span]
            self.by_latent_values[effect.span] += effect.design.transpose_dot(slope)
            if remainder := effect.projection.remainder:
                self.total.by_parameters[effect.places] += remainder.mean_derivatives(values) @ slope

    def _add_through_variances(self, prediction: Prediction, second: np.ndarray) -> None:
        for a, b in product(prediction.effects, repeat=2):
            bend = second[a.predictor, b.predictor]
            cross = a.design.cross(bend, b.design)
            self.by_latent_covariance[a.span, b.span] += cross
            if remainder := a.projection.remainder:
                block = prediction.mode.covariance[a.span, b.span]
                changes = remainder.cross_derivatives(bend, b.design, cross)
                self.total.by_parameters[a.places] += np.einsum("pij,ij->p", changes, block)
                if a is b:
                    self.total.by_parameters[a.places] += 0.5 * remainder.variance_derivatives(bend, cross)


def _extra_variance(optimum: Optimum, locate: Locator, slopes: np.ndarray, bends: np.ndarray) -> float:
    """The variance given the parameters, beyond the part that is linear in the latent values.

    Two points whose predictors have covariance ``c`` add ``slope_i slope_j (exp(b c) - 1) / b``, with ``b``
    the product of their bends. That is exact for the exponential and the identity, and right to second order
    for other functions. Every pair would cost the square of the points, so beyond a thousand points the sum is
    over two independent stratified samples, drawn in proportion to slope from a fixed seed. Each point's pair
    with itself is thus sampled too; the estimate is unbiased, and moves an SE by about 1%.
    """
    size = np.linalg.norm(slopes, axis=0)
    if not size.any():
        return 0.0
    random = np.random.default_rng(0)
    (rows, row_weights), (columns, column_weights) = (_sample(size, n, random) for n in _SAMPLE_SIZES)
    left = Prediction(optimum, locate(rows))
    left_direction = slopes[:, rows] / size[rows]
    latent_covariance = left.mode.covariance
    spread = sum(a.design.scaled(left_direction[a.predictor]).dot(latent_covariance[a.span]) for a in left.effects)
    variance = 0.0
    for start in range(0, len(columns), _CHUNK // 4):
        chunk = slice(start, start + _CHUNK // 4)
        right = Prediction(optimum, locate(columns[chunk]))
        direction = slopes[:, columns[chunk]] / size[columns[chunk]]
        linear = remaining = np.zeros(())
        for a, b in zip(left.effects, right.effects, strict=True):
            k = b.predictor
            linear = linear + b.design.scaled(direction[k]).dot(np.asarray(spread)[:, b.span].T)
            if b.projection.remainder:
                between = b.projection.remainder.covariance(a.projection.remainder)
                remaining = remaining + between * np.outer(direction[k], left_direction[k])
        whole = linear + remaining
        pairs = whole * exprel(whole * np.outer(bends[columns[chunk]], bends[rows])) - linear
        variance += float(column_weights[chunk] @ pairs @ row_weights)
    return max(variance, 0.0)


def _sample(size: np.ndarray, n: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Points and weights whose weighted sums estimate sums over all points weighted by ``size``."""
    if np.count_nonzero(size) <= n:
        return np.flatnonzero(size), size[size > 0]
    cumulative = np.cumsum(size)
    drawn = np.searchsorted(cumulative, (np.arange(n) + random.uniform(size=n)) * cumulative[-1] / n)
    numbers, times = np.unique(drawn, return_counts=True)
    return numbers, times * cumulative[-1] / n
