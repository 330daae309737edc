"""The covariance of totals given the parameters, beyond the part that is linear in the latent values.

Points i and j, whose predictors have covariance ``c``, add to the covariance of two totals

    w_i w_j slope_i slope_j ((exp(b c) - 1) / b - c_linear),      b = curvature_i curvature_j

where a curvature is ``h'' / h'``, and ``c_linear`` is the part of ``c`` that comes through the latent values, which
the delta method has counted. That is exact for the exponential and the identity, and right to second order for other
functions. Every pair would cost the square of the points, so the sum is over two independent stratified samples,
drawn in proportion to slope from a fixed seed. Each point's pair with itself is thus sampled too; the estimate is
unbiased, and moves an SE by about 1%.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._threads import cached_property, in_threads
from ..laplace._mode import Mode
from ..laplace._optimiser import Optimum
from ..linalg._design import compressed_rows, spans
from ._prediction import Points, Prediction

_SAMPLE_SIZES = (1024, 2048)
_SMOOTH_SAMPLE_SIZES = (384, 768)  # enough where nothing varies from one point to the next
_COLUMNS_AT_ONCE = 128


@dataclass(frozen=True)
class _Sample:
    """Points whose sums with ``weights``, one row for each total, estimate sums over all points."""

    optimum: Optimum
    locate: Callable[[np.ndarray], Points]
    numbers: np.ndarray
    weights: np.ndarray
    directions: np.ndarray
    curvatures: np.ndarray

    def take(self, chunk: slice) -> "_Sample":
        parts = (self.numbers, self.weights, self.directions, self.curvatures)
        return _Sample(self.optimum, self.locate, *(part[..., chunk] for part in parts))

    @cached_property
    def prediction(self) -> Prediction:
        return Prediction(self.optimum, self.locate(self.numbers))

    @cached_property
    def design(self) -> sparse.csr_array | np.ndarray:
        """From all the latent values to each point's predictors, along its direction."""
        component, effects = self.prediction.mode.component, self.prediction.effects
        parts = [effect.design.scaled(self.directions[effect.predictor]).entries() for effect in effects]
        columns = np.hstack([own + effect.span.start for (own, _), effect in zip(parts, effects, strict=True)])
        matrix = compressed_rows(columns, np.hstack([own for _, own in parts]), component.n_latent)
        return matrix if columns.shape[1] < component.n_latent / 16 or component.is_sparse else matrix.toarray()


@dataclass(frozen=True)
class PairSamples:
    """Two samples of the points of some totals. Those with a remainder are paired only with each other."""

    left: _Sample
    right: _Sample
    has_remainder: bool

    @classmethod
    def of(
        cls,
        example: Prediction,
        locate: Callable[[np.ndarray], Points],
        weights: np.ndarray,
        slopes: np.ndarray,
        curvatures: np.ndarray,
    ) -> "PairSamples":
        has_remainder = any(e.projection.remainder and e.projection.remainder.is_shared for e in example.effects)
        size = np.linalg.norm(slopes, axis=0)
        shares = np.abs(weights) * size
        if not (has_remainder or curvatures.any()):  # The totals are linear, so no pair adds anything.
            shares = np.zeros_like(shares)
        importance = (shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)).sum(axis=0)
        random, samples = np.random.default_rng(0), []
        for n in _SAMPLE_SIZES if has_remainder or len(weights) > 1 else _SMOOTH_SAMPLE_SIZES:
            numbers, times = _drawn(importance, n, random)
            parts = (
                weights[:, numbers] * (times * size[numbers]),
                slopes[:, numbers] / size[numbers],
                curvatures[numbers],
            )
            samples.append(_Sample(example.optimum, locate, numbers, *parts))
        return cls(samples[0], samples[1], has_remainder)


def extra_covariance(mode: Mode, all_pairs: Sequence[PairSamples | None]) -> np.ndarray:
    known = [pairs for pairs in all_pairs if pairs]
    places = spans([len(pairs.left.weights) for pairs in known])
    result = np.zeros((places[-1].stop,) * 2)

    def fill_in(number: int) -> None:
        """The blocks between one request's totals and those of the requests from it on."""
        pairs = known[number]
        left = pairs.left.take(slice(None))  # a copy, so that what it works out is not kept
        design = left.design
        across = mode.times_covariance(design.T if isinstance(design, np.ndarray) else design.T.toarray("C"))
        for other, place in zip(known[number:], places[number:], strict=True):
            same_points = other.left.locate is left.locate
            if len(other.right.numbers) and (same_points or not (pairs.has_remainder or other.has_remainder)):
                block = _paired(left, across, other.right, pairs.has_remainder)
                result[places[number], place], result[place, places[number]] = block.T, block
                if other is pairs:
                    result[place, place] = 0.5 * (block + block.T)

    numbers = [number for number, pairs in enumerate(known) if len(pairs.left.numbers)]
    n_values = mode.component.n_latent * max(len(pairs.left.numbers) for pairs in known)
    list(in_threads(fill_in, numbers, 200.0 * n_values, 24.0 * n_values))
    return _without_negative_variance(result)


def _paired(left: _Sample, across: np.ndarray, right: _Sample, with_remainder: bool) -> np.ndarray:
    """The module's sum over pairs. ``across`` is the covariance of the latent values with the left points."""
    result = np.zeros((len(right.weights), len(left.weights)))
    for start in range(0, len(right.numbers), _COLUMNS_AT_ONCE):
        chunk = slice(start, start + _COLUMNS_AT_ONCE)
        own = right.take(chunk)
        c = c_linear = (own.design if with_remainder else right.design[chunk]) @ across
        for first, second in (
            zip(left.prediction.effects, own.prediction.effects, strict=True) if with_remainder else ()
        ):
            if second.projection.remainder and second.projection.remainder.is_shared:
                between = second.projection.remainder.covariance(first.projection.remainder)
                c = c + between * np.outer(own.directions[second.predictor], left.directions[second.predictor])
        down, along = _off_zero(own.curvatures), _off_zero(left.curvatures)
        terms = c * along
        np.expm1(np.multiply(terms, down[:, None], out=terms), out=terms)
        result += (own.weights / down) @ terms @ (left.weights / along).T - own.weights @ c_linear @ left.weights.T
    return result


def _off_zero(curvatures: np.ndarray) -> np.ndarray:
    return np.where(np.abs(curvatures) > 1e-20, curvatures, 1e-20)


def _without_negative_variance(matrix: np.ndarray) -> np.ndarray:
    """Sampling error can leave a direction with a variance just under zero."""
    scale = np.sqrt(np.abs(matrix.diagonal()))
    if not np.isfinite(matrix).all():
        return matrix
    scale = np.outer(scale, scale)
    eigenvalues, eigenvectors = np.linalg.eigh(np.divide(matrix, scale, out=np.zeros_like(matrix), where=scale > 0))
    return (eigenvectors * np.maximum(eigenvalues, 0.0)) @ eigenvectors.T * scale


def _drawn(importance: np.ndarray, n: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """One point from each of ``n`` strata of equal importance, and how many points each stands for.

    That is ``times drawn * total importance / (n importance)``. If there are few points, all are taken once.
    """
    if np.count_nonzero(importance) <= max(n, _SAMPLE_SIZES[0]):
        return (numbers := np.flatnonzero(importance)), np.ones(len(numbers))
    cumulative = np.cumsum(importance)
    drawn = np.searchsorted(cumulative, (np.arange(n) + random.uniform(size=n)) * cumulative[-1] / n)
    numbers, times = np.unique(drawn, return_counts=True)
    return numbers, times * cumulative[-1] / n / importance[numbers]
