"""Minimising a function of a few dozen bounded parameters, given its exact gradient.

Each round takes the Hessian by differences of the gradient, then quasi-Newton steps within a trust box. A round's
first step is thus Newton's, and its predicted gain says whether the search is over.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from .._threads import one_thread
from ..laplace._optimiser import bfgs_update
from ..linalg._dense import Cholesky, ridged_cholesky

_progress = logging.getLogger("cpueidx.progress")

Objective = Callable[[np.ndarray], tuple[float, np.ndarray]]

_MAX_ROUNDS = 12
_DIFFERENCE = 1e-6
_TOLERANCE = 1e-8
_CONVERGED = 1e-3  # a gain in log-likelihood that puts every estimate within a twentieth of an SE of its optimum
_LEAST_CURVATURE = 1e-6


@dataclass(frozen=True)
class Box:
    """Bounds, and the working scale on which a step of 1 is a large one.

    working = log(value + shift)      for what cannot be negative; the shift keeps a slope at zero
    working = value / unit            for the rest
    """

    lower: np.ndarray
    upper: np.ndarray
    shift: np.ndarray
    unit: np.ndarray

    @classmethod
    def round(cls, start: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> "Box":
        width = np.where(np.isfinite(upper - lower) & (upper > lower), upper - lower, 4 * np.maximum(abs(start), 1.0))
        return cls(lower, upper, 1e-3 * np.where(start > 0, start, width), width / 4)

    def working(self, values: np.ndarray) -> np.ndarray:
        return np.where(self.lower >= 0, np.log(np.abs(values) + self.shift), values / self.unit)

    def natural(self, point: np.ndarray) -> np.ndarray:
        logged = self.lower >= 0
        values = np.where(logged, np.exp(point * logged) - self.shift, point * self.unit)
        return np.clip(values, self.lower, self.upper)

    def slope(self, values: np.ndarray) -> np.ndarray:
        """Of the natural scale by the working one."""
        return np.where(self.lower >= 0, values + self.shift, self.unit)


@dataclass(frozen=True)
class Minimum:
    """``gain`` is what Newton's method says is still to be had."""

    values: np.ndarray
    objective: float
    gain: float
    n_gradients: int

    @property
    def converged(self) -> bool:
        return self.gain < _CONVERGED


def minimise(
    objective: Objective,
    box: Box,
    start: np.ndarray,
    is_fixed: np.ndarray | None = None,
    on_step: Callable[[np.ndarray, float], None] = lambda values, objective: None,
) -> Minimum:
    """Search from ``start``, leaving fixed parameters there. The objective is infinite if it was at first."""
    with one_thread(), np.errstate(all="ignore"):
        search = _Search(objective, box, start, is_fixed, on_step)
        gain, before = np.inf, np.inf
        for rounds_left in reversed(range(_MAX_ROUNDS if np.isfinite(search.value) else 0)):
            model = search.convex_hessian()
            gain = search.step(model, 1.0)[1]
            gained, before = before - search.value, search.value
            if gain < _TOLERANCE or not rounds_left or gained < (0.1 * _CONVERGED if gain < _CONVERGED else _TOLERANCE):
                break
            search.descend(model)
        return Minimum(box.natural(search.point), search.value, gain, search.n_gradients)


def hessian(objective: Objective, box: Box, values: np.ndarray, among: np.ndarray) -> np.ndarray:
    """On the working scale, by central differences as far as the bounds allow."""
    rows = []
    for below, above, length in neighbours(box, values, among, 10 * _DIFFERENCE):
        rows.append((objective(above)[1] * box.slope(above) - objective(below)[1] * box.slope(below))[among] / length)
    matrix = np.reshape(rows, (among.sum(), among.sum()))
    return 0.5 * (matrix + matrix.T)


def neighbours(
    box: Box, values: np.ndarray, among: np.ndarray, step: float
) -> list[tuple[np.ndarray, np.ndarray, float]]:
    """For each marked parameter, the values a step below and above, and the working distance between them."""
    point, result = box.working(values), []
    for k in np.flatnonzero(among):
        below, above = (box.natural(point + sign * step * (np.arange(len(point)) == k)) for sign in (-1, 1))
        result.append((below, above, float((box.working(above) - box.working(below))[k])))
    return result


class _Search:
    def __init__(
        self,
        objective: Objective,
        box: Box,
        start: np.ndarray,
        is_fixed: np.ndarray | None,
        on_step: Callable[[np.ndarray, float], None],
    ) -> None:
        self._objective, self._box, self._on_step, self.n_gradients = objective, box, on_step, 0
        self._lower, self._upper, self.point = map(box.working, (box.lower, box.upper, start))
        self._free = self._upper > self._lower
        if is_fixed is not None:
            self._free &= ~is_fixed
        self.value, self._gradient = self._evaluate(self.point)

    def convex_hessian(self) -> Cholesky:
        """Among the free parameters, with its eigenvalues made positive. Those pressed on a bound stand apart."""
        room = np.where(self._gradient > 0, self.point - self._lower, self._upper - self.point)
        inactive, rows = np.flatnonzero(self._free & (room > 1e-9)), []
        for k in inactive:
            length = _DIFFERENCE if self.point[k] + _DIFFERENCE < self._upper[k] else -_DIFFERENCE
            gradient = self._evaluate(self.point + length * (np.arange(len(room)) == k))[1]
            rows.append(np.nan_to_num(gradient - self._gradient)[inactive] / length)
        matrix, own = np.diag(np.abs(self._gradient)), np.reshape(rows, (len(inactive), len(inactive)))
        scale = np.sqrt(np.maximum(np.abs(own.diagonal()), 1.0))
        eigenvalues, eigenvectors = np.linalg.eigh(0.5 * (own + own.T) / np.outer(scale, scale))
        eigenvectors *= scale[:, None]
        matrix[np.ix_(inactive, inactive)] = (eigenvectors * np.abs(eigenvalues)) @ eigenvectors.T
        return self._factor(matrix[np.ix_(self._free, self._free)] + _LEAST_CURVATURE * np.eye(self._free.sum()))

    def step(self, model: Cholesky, radius: float) -> tuple[np.ndarray, float]:
        """The best step of the free parameters within the bounds and the radius, and the gain that it predicts.

        With the working Hessian ``L L'``, the gain is ``-gradient' step - |L' step|^2 / 2``. Within limits, its maximum
        is the bounded least-squares solution that brings ``L' step`` nearest to that of Newton's step.
        """
        if not self._free.any():
            return np.zeros(0), 0.0
        gradient = self._gradient[self._free]
        limits = [np.clip((bound - self.point)[self._free], -radius, radius) for bound in (self._lower, self._upper)]
        step = -model.solve(gradient)
        if ((step < limits[0]) | (step > limits[1])).any():
            step = lsq_linear(model.lower.T, model.lower.T @ step, limits, "bvls", tol=1e-14).x
        return step, float(-gradient @ step - 0.5 * np.sum((model.lower.T @ step) ** 2))

    def descend(self, model: Cholesky) -> None:
        """Quasi-Newton steps in a trust box, whose radius follows the ratio of the actual gain to the predicted one."""
        radius = 1.0
        for _ in range(40 + 5 * self._free.sum()):
            step, predicted = self.step(model, radius)
            if predicted < 0.01 * _TOLERANCE or radius < 1e-9:
                return
            point = self.point.copy()
            point[self._free] += step
            value, gradient = self._evaluate(point)
            ratio, length = (self.value - value) / predicted, np.abs(step).max()
            if ratio < 0.1:
                radius = length / 3
            elif ratio > 0.6:
                radius = min(max(radius, 2.0 * length), 2.0)
            if ratio > -10.0:
                change = (gradient - self._gradient)[self._free]
                model = self._factor(bfgs_update(model.lower @ model.lower.T, step, change))
            if ratio > 0:
                self.point, self.value, self._gradient = point, value, gradient
                self._on_step(self._box.natural(point), value)

    def _evaluate(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        values = self._box.natural(point)
        value, gradient = self._objective(values)
        self.n_gradients += 1
        _progress.debug("gradient %d, objective %.3f", self.n_gradients, value)
        return value if np.isfinite(value + gradient.sum()) else np.inf, gradient * self._box.slope(values)

    @staticmethod
    def _factor(matrix: np.ndarray) -> Cholesky:
        return ridged_cholesky(matrix)[0]
