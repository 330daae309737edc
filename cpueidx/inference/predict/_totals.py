"""Weighted totals of functions over many points, with their covariance, in time linear in the points."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, product
from typing import Any

import numpy as np

from .._threads import in_threads, one_thread
from ..laplace._mode import Mode
from ..laplace._optimiser import Optimum
from ..linalg._design import spans
from ..rows._derivatives import Derivatives, RowFunction
from ._pair_sums import PairSamples, extra_covariance
from ._prediction import Points, Prediction

CORRECTIONS = ("mean", "epsilon", "none")

Locator = Callable[[np.ndarray], Points]
"""Builds the points with the given numbers. Neighbouring numbers should be near each other in space."""

_DENSE_CHUNK, _SPARSE_CHUNK = 1024, 16_384


@dataclass(frozen=True)
class Request:
    """Totals of one function over some points: one for each row of ``weights``."""

    function: RowFunction
    locate: Locator
    weights: np.ndarray


def weighted_totals(optimum: Optimum, requests: Iterable[Request], correction: str) -> tuple[np.ndarray, np.ndarray]:
    """Every total in turn, and their covariance, allowing in one of three ways for unknown latent values.

    A total is ``T = sum_i w_i h(eta_i)``. At the mode, point i has predictors ``m_i`` with covariance ``C_i``, and
    skewness moves their mean by ``delta_i``. With ``s = dT/du``, the slopes by the latent values:

        none      T = sum_i w_i h(m_i)
        mean      T = sum_i w_i E h(eta_i),  eta_i ~ N(m_i + delta_i, C_i)
        epsilon   T = sum_i w_i (h(m_i) + tr(h''(m_i) C_i) / 2) + s' skewness_shift

        covariance = s' H^-1 s + extra_covariance + jacobian V jacobian'

    ``V`` is the parameters' covariance, and the jacobian is ``dT/d parameters``, through the mode too. ``none`` has no
    extra covariance. ``epsilon`` is the derivative of the Laplace approximation by a tilt in the total, and agrees
    with ``mean`` to second order. A total that is not a number spoils only its own row and column.
    """
    with one_thread():
        first = next(requests := iter(requests))
        component = optimum.point.components[-1]
        operations = first.weights.shape[1] * (1e4 if component.is_sparse else 4.0 * component.n_latent**2)
        sums = list(in_threads(lambda own: _Sums(optimum, own, correction), chain([first], requests), operations, 1e8))
        places = spans([len(own.estimates) for own in sums])
        estimates = np.concatenate([own.estimates for own in sums])
        jacobian = np.concatenate([own.by_parameters for own in sums])
        covariance, ratios = np.zeros((len(estimates),) * 2), np.ones(len(estimates))
        members: dict[Mode, list[int]] = defaultdict(list)
        for number, own in enumerate(sums):
            if own.mode and np.isfinite(own.estimates).any():
                members[own.mode].append(number)
        found = in_threads(
            lambda mode: _through_latent_values(mode, [sums[n] for n in members[mode]]), members, operations
        )
        for mode, (by_parameters, given_parameters, shift) in zip(members, found, strict=True):
            rows = np.r_[tuple(places[n] for n in members[mode])]
            jacobian[np.ix_(rows, mode.component.parameters)] += by_parameters
            covariance[np.ix_(rows, rows)] = given_parameters
            # A total that epsilon corrects keeps the relative error of the uncorrected one.
            ratios[rows] += shift / np.where(estimates[rows] == 0, 1.0, estimates[rows])
        covariance += jacobian @ optimum.covariance @ jacobian.T
        unknown = np.where(np.isfinite(estimates), 1.0, np.nan)
        return estimates * ratios, covariance * np.outer(ratios * unknown, ratios * unknown)


def _through_latent_values(mode: Mode, sums: Sequence["_Sums"]) -> tuple[np.ndarray, np.ndarray, Any]:
    """The totals' gradients by the local parameters, their covariance given those, and epsilon's correction."""
    slopes, correction = np.concatenate([own.by_latent_values for own in sums]), sums[0].correction
    by_parameters, covariance = slopes @ mode.sensitivity, slopes @ mode.times_covariance(slopes.T.copy())
    if correction == "mean":
        matrices = [list(blocks.values()) for own in sums for blocks in own.by_covariance]
        if np.nan_to_num(sums[0].optimum.covariance).any():  # zero within one draw, and unknown if the fit failed
            by_parameters += sums[0].optimum.point.nudges(mode).correction_gradients(slopes, matrices)
    if correction != "none":
        covariance += extra_covariance(mode, [own.pairs for own in sums])
    if correction != "epsilon":
        return by_parameters, covariance, 0.0
    return by_parameters, covariance, np.concatenate([own.epsilon for own in sums]) + slopes @ mode.skewness_shift


class _Sums:
    """One request's totals and their derivatives, added up over chunks of its points."""

    def __init__(self, optimum: Optimum, request: Request, correction: str) -> None:
        self.optimum, self.correction = optimum, correction
        n_totals, n_points = request.weights.shape
        self.estimates, self.epsilon = np.zeros((2, n_totals))
        self.by_parameters = np.zeros((n_totals, len(optimum.covariance)))
        self.mode: Mode | None = None
        self.by_latent_values = np.zeros((n_totals, 0))
        self.by_covariance: list[dict[tuple[int, int], tuple[slice, slice, Any]]] = [{} for _ in range(n_totals)]
        chunk = _SPARSE_CHUNK if optimum.point.components[-1].is_sparse else _DENSE_CHUNK
        shapes = []
        for start in range(0, n_points, chunk):
            numbers = np.arange(start, min(start + chunk, n_points))
            prediction = Prediction(optimum, request.locate(numbers))
            rows = (prediction.expected if correction == "mean" else prediction.plug_in)(request.function)
            unknown = np.isnan(rows.value)
            rows = Derivatives(
                np.nan_to_num(rows.value), np.nan_to_num(rows.first), np.nan_to_num(rows.second), rows.third
            )
            for total, weights in enumerate(request.weights[:, numbers]):
                self.estimates[total] += np.nan if weights[unknown].any() else weights @ rows.value
                if weights.any():
                    self._add(total, prediction, weights * rows.first, weights * rows.second)
            if prediction.effects:
                shapes.append(self._slopes_and_curvatures(prediction, rows))
        self.pairs: PairSamples | None = None
        if self.mode and correction != "none":
            slopes, curvatures = (np.concatenate(parts, axis=-1) for parts in zip(*shapes, strict=True))
            self.pairs = PairSamples.of(prediction, request.locate, request.weights, slopes, curvatures)

    def _add(self, total: int, prediction: Prediction, first: np.ndarray, second: np.ndarray) -> None:
        for design, span, slope in zip(prediction.points.designs, self.optimum.spans, first, strict=True):
            self.by_parameters[total, span] += design.transpose_dot(slope)
        if not prediction.effects:
            return
        self._add_through_means(total, prediction, first)
        if self.correction == "mean":
            self._add_through_variances(total, prediction, second)
        if self.correction == "epsilon":
            self.epsilon[total] += 0.5 * float(np.einsum("kln,kln->", second, prediction.covariance))

    def _slopes_and_curvatures(self, prediction: Prediction, rows: Derivatives) -> tuple[np.ndarray, np.ndarray]:
        """Each point's slopes ``h'`` by the predictors that vary, and its curvature per unit of slope.

        Along the direction ``d = h' / |h'|``, that is ``d' h'' d / |h'|``. Only the correction ``mean`` uses it.
        """
        varying = np.isin(np.arange(len(rows.first)), [effect.predictor for effect in prediction.effects])
        slopes = rows.first * varying[:, None]
        if self.correction != "mean":
            return slopes, np.zeros(slopes.shape[1])
        size = np.linalg.norm(slopes, axis=0)
        direction = np.divide(slopes, size, out=np.zeros_like(slopes), where=size > 0)
        curvature = np.einsum("kn,kln,ln->n", direction, rows.second, direction)
        return slopes, np.divide(curvature, size, out=np.zeros_like(size), where=size > 0)

    def _add_through_means(self, total: int, prediction: Prediction, first: np.ndarray) -> None:
        """With an effect ``B u`` at the points, add ``dT/du = B' first``, and ``dT/dpsi = first' (dB/dpsi) u``."""
        mode = prediction.mode
        if self.mode is None:
            self.mode, self.by_latent_values = mode, np.zeros((len(self.estimates), mode.component.n_latent))
        centre = mode.latent_values + mode.skewness_shift if self.correction == "mean" else mode.latent_values
        for effect in prediction.effects:
            slope, values = first[effect.predictor], centre[effect.span]
            self.by_latent_values[total, effect.span] += effect.design.transpose_dot(slope)
            if remainder := effect.projection.remainder:
                self.by_parameters[total, effect.places] += remainder.mean_derivatives(values) @ slope

    def _add_through_variances(self, total: int, prediction: Prediction, second: np.ndarray) -> None:
        """Add the total's derivatives through each point's covariance, ``C = B H^-1 B'`` plus any remainder's variance.

        For a normal ``eta``, ``d E h / dC = E h'' / 2``. So a change in ``H^-1`` changes the total by
        ``tr(M dH^-1) / 2``, with ``M = B' diag(second) B``, whose blocks are kept. ``B`` and the remainder change with
        the effect's own parameters.
        """
        mode, blocks = prediction.mode, self.by_covariance[total]
        for a, b in product(prediction.effects, repeat=2):
            curvature, key = second[a.predictor, b.predictor], (a.span.start, b.span.start)
            cross = mode.cross(a.design, curvature, b.design)
            blocks[key] = a.span, b.span, cross + blocks[key][2] if key in blocks else cross
            if remainder := a.projection.remainder:
                if (changes := remainder.cross_derivatives(curvature, b.design, cross)) is not None:
                    block = mode.covariance[a.span, b.span]
                    self.by_parameters[total, a.places] += np.einsum("pij,ij->p", changes, block)
                if a is b:
                    self.by_parameters[total, a.places] += 0.5 * remainder.variance_derivatives(curvature, cross)
