"""Derivatives of a mode by its parameters, from forward differences.

The Hessian needs those of the gradient, and the posterior mean of a total needs those of the latent values' covariance
and skewness shift. One nudged mode gives all three, so the fit keeps what the index will ask for.
"""

import logging
from collections.abc import Callable, Sequence
from itertools import count
from typing import NamedTuple, TypeVar

import numpy as np

from .._threads import cached_property, in_threads
from ..linalg._dense import ridged_cholesky
from ._mode import Blocks, Mode

_progress = logging.getLogger("cpueidx.progress")

Result = TypeVar("Result")

_DIFFERENCE = 1e-5  # on the scale of a linear predictor
_BYTES_KEPT = 5e8  # or as much as one mode takes


class _Change(NamedTuple):
    """What one nudge adds. The covariance's change is kept, in single precision, only if there is room for it."""

    gradient: np.ndarray
    shift: np.ndarray
    covariance: np.ndarray | None


class Nudges:
    """Small steps along the columns of ``D``. They are nearly uncorrelated, so collinear covariates cost no accuracy.

    Each independent group of parameters has a ``D`` of its own, and one nudge steps along a column of every group's.
    """

    def __init__(self, mode: Mode, curvature: np.ndarray) -> None:
        self.mode, n_parameters = mode, len(mode.parameters)
        self._steps = np.zeros((max(len(group.parameters) for group in mode.groups), n_parameters))
        for places, _ in mode.groups:
            directions = np.zeros((len(places), n_parameters))
            directions[:, places] = ridged_cholesky(curvature[np.ix_(places, places)])[0].whitener().T
            self._steps[: len(places)] += [_DIFFERENCE * own / mode.component.reach(own) for own in directions]

    @cached_property
    def hessian(self) -> np.ndarray:
        """With ``changes[k] = gradient(parameters + D[:, k]) - gradient(parameters)``, near ``(Hessian D)[:, k]``:

        Hessian = D'^-1 (changes D) D^-1,     made symmetric
        """
        changes, result = np.array([own.gradient for own in self._changes]), np.zeros((len(self.mode.parameters),) * 2)
        for places, _ in self.mode.groups:
            directions = self._steps[: len(places), places].T
            projected, inverse = changes[: len(places), places] @ directions, np.linalg.inv(directions)
            result[np.ix_(places, places)] = inverse.T @ (0.5 * (projected + projected.T)) @ inverse
        return result

    def correction_gradients(self, slopes: np.ndarray, matrices: Sequence[Blocks]) -> np.ndarray:
        """For each row ``g`` of slopes and its matrix ``M``, the gradient of ``g' shift + tr(M H^-1) / 2``.

        These are what skewness and variance add to a total's mean.
        """
        mode, result = self.mode, np.zeros((len(slopes), len(self.mode.parameters)))
        for places, values in mode.groups:
            traces = mode.half_traces([[block for block in blocks if values[block[0].start]] for blocks in matrices])
            changes = self._changes[: len(places)]
            if traces.of_covariance and changes[0].covariance is not None:
                by_traces = np.array([traces.of_covariance(own.covariance) for own in changes])
            else:
                by_traces = np.array(self._at_each(traces.of_mode, self._steps[: len(places)])) - traces.of_mode(mode)
            by_shift = np.array([own.shift[values] for own in changes]) @ slopes[:, values].T
            result[:, places] = np.linalg.solve(self._steps[: len(places), places], by_shift + by_traces).T
        return result

    @cached_property
    def _changes(self) -> list[_Change]:
        mode = self.mode
        room = max(_BYTES_KEPT, mode.component.cost[1])
        is_kept = mode.component.has_field and 4 * mode.covariance.size * len(self._steps) < room
        gradient, shift, covariance = mode.gradient, mode.skewness_shift, mode.covariance

        def change(nudged: Mode) -> _Change:
            of_covariance = (nudged.covariance - covariance).astype(np.float32) if is_kept else None
            return _Change(nudged.gradient - gradient, nudged.skewness_shift - shift, of_covariance)

        return self._at_each(change, self._steps)

    def _at_each(self, function: Callable[[Mode], Result], steps: np.ndarray) -> list[Result]:
        mode, shifts, done = self.mode, steps @ self.mode.sensitivity.T, count(1)

        def at(number: int) -> Result:
            result = function(mode.nudged(steps[number], shifts[number]))
            _progress.debug("standard errors, %d of %d", next(done), len(steps))
            return result

        return list(in_threads(at, range(len(steps)), *mode.component.cost))
