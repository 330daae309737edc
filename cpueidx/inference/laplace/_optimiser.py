"""Maximising the likelihood: Newton's method without latent values, BFGS and a Newton finish with them."""

import contextlib
import logging
from dataclasses import dataclass

import numpy as np

from ..linalg._dense import Cholesky, one_thread, ridged_cholesky
from ._component import split
from ._laplace import Laplace
from ._problem import Problem

_progress = logging.getLogger("cpueidx.progress")

_MAX_STEPS = 300
_TOLERANCE = 1e-10  # Newton decrement: twice the log-likelihood that is still to be gained
_FAR = 1.0  # a decrement above which the gradient's history says little about the curvature ahead
_CONVERGED = 1e-6  # a decrement that puts every estimate within a thousandth of an SE of its optimum
_FLAT = 1e-4  # curvature, per unit of linear predictor squared, below which a parameter has no optimum
_VANISHED = 1e-9  # the slope at which a collapsing SD is left


@dataclass(frozen=True)
class Optimum:
    """Where the search ended.

    ``flat`` marks parameters on which the likelihood no longer depends, as when an SD has run to zero.
    They are held where they stopped and, like parameters that the caller held, have no covariance.
    """

    point: Laplace
    spans: list[slice]
    covariance: np.ndarray
    flat: np.ndarray
    positive_definite: bool
    decrement: float
    n_steps: int

    @property
    def converged(self) -> bool:
        return self.decrement < _CONVERGED


def maximise(problem: Problem, start: np.ndarray, is_fixed: np.ndarray | None = None) -> Optimum:
    """Search from ``start``, keeping the parameters marked in ``is_fixed`` where they are."""
    free = np.ones(len(start), bool) if is_fixed is None else ~is_fixed
    with one_thread(), np.errstate(all="ignore"):
        point = Laplace(split(problem), start, problem.prior)
        n_steps = 0
        for _ in range(4):
            point, taken = _descend(point, free, exact_start=n_steps > 0)
            n_steps += taken + 1
            try:
                optimum = _examine(problem, point, free, n_steps)
            except np.linalg.LinAlgError:
                unknown = np.full((len(free), len(free)), np.nan)
                return Optimum(point, problem.spans, unknown, np.zeros_like(free), False, np.inf, n_steps)
            if optimum.decrement < 100 * _TOLERANCE or not point.has_latent_values:
                break
        return optimum


def _examine(problem: Problem, point: Laplace, free: np.ndarray, n_steps: int) -> Optimum:
    scale = np.ones(len(free))
    scale[: problem.n_coefficients] = np.concatenate(
        [design.largest() / unit for design, unit in zip(problem.designs, problem.units, strict=True)]
    )
    flat = free & (np.abs(point.hessian.diagonal()) < _FLAT * scale**2)
    active = free & ~flat
    factor, ridge = ridged_cholesky(point.hessian[np.ix_(active, active)])
    covariance = np.zeros_like(point.hessian)
    covariance[np.ix_(active, active)] = np.nan if ridge else factor.inverse()
    gradient = point.gradient[active]
    # A flat parameter has converged when a whole unit's move would gain next to nothing.
    unclaimed = np.abs(point.gradient[flat] / scale[flat]).sum() * _CONVERGED / _FLAT
    decrement = float(gradient @ factor.solve(gradient) + unclaimed)
    return Optimum(point, problem.spans, covariance, flat, not ridge, decrement, n_steps)


def _descend(point: Laplace, free: np.ndarray, exact_start: bool) -> tuple[Laplace, int]:
    """Step downhill until the decrement is tiny or no step helps."""
    newton, free = not point.has_latent_values, free.copy()
    longest = 6.0 if newton else 2.0
    model = (point.hessian if exact_start else point.curvature)[np.ix_(free, free)]
    for n_steps in range(_MAX_STEPS):
        factor = _positive_definite(model)
        step = np.zeros(len(free))
        step[free] = -factor.solve(point.gradient[free])
        decrement = -float(step @ point.gradient)
        _progress.debug("step %d, %.1e of log-likelihood to go", n_steps, decrement / 2)
        # One more Newton step squares the error; one more of BFGS is not worth its cost.
        if decrement < (_TOLERANCE**2 if newton else _TOLERANCE):
            return point, n_steps
        following = _line_search(point, step * longest / max(point.reach(step), longest))
        if following is None or decrement < _TOLERANCE:
            return following or point, n_steps
        if newton or decrement > _FAR:
            model = following.curvature[np.ix_(free, free)]
        else:
            moved = (following.parameters - point.parameters)[free]
            model = bfgs_update(factor, moved, (following.gradient - point.gradient)[free])
            following, collapsed = _follow_collapse(point, following)
            model, free = model[np.ix_(~collapsed[free], ~collapsed[free])], free & ~collapsed
        point = following
    return point, _MAX_STEPS


def _follow_collapse(before: Laplace, point: Laplace) -> tuple[Laplace, np.ndarray]:
    """Take the log of an SD that is running to zero the whole way at once, and mark it.

    Its slope falls as the SD squared, which BFGS would follow in dozens of short steps. The leap stands only if the
    slope is as small as foretold and still points to zero, which rules out an optimum on the way.
    """
    fall, slope = before.parameters - point.parameters, point.gradient
    power = np.log(before.gradient / slope) / fall
    collapsed = (fall > 0.1) & (np.abs(power - 2.0) < 0.1) & (slope > _VANISHED) & (slope < 0.01)
    if collapsed.any():
        with contextlib.suppress(np.linalg.LinAlgError):
            trial = point.moved(np.where(collapsed, 0.5 * np.log(_VANISHED / slope), 0.0))
            if trial.value < point.value and (np.abs(trial.gradient[collapsed] / _VANISHED - 1.0) < 0.9).all():
                return trial, collapsed
    return point, np.zeros_like(collapsed)


def _positive_definite(matrix: np.ndarray) -> Cholesky:
    """The matrix's own factor or, away from a minimum, that of the matrix with its eigenvalues made positive."""
    try:
        return Cholesky(matrix)
    except np.linalg.LinAlgError:
        scale = np.sqrt(np.maximum(np.abs(matrix.diagonal()), 1e-12))
        values, vectors = np.linalg.eigh(matrix / np.outer(scale, scale))
        vectors *= scale[:, None]
        return ridged_cholesky((vectors * np.maximum(np.abs(values), 1e-8)) @ vectors.T)[0]


def _line_search(point: Laplace, step: np.ndarray) -> Laplace | None:
    slope = float(step @ point.gradient)
    rounding = 1e-13 * (abs(point.value) + 1e3)
    for _ in range(25):
        shrink = 0.25
        try:
            trial = point.moved(step)
            gain = point.value - trial.value
            if gain >= -1e-4 * slope - rounding and np.isfinite(trial.gradient).all():
                return trial
            if np.isfinite(gain):
                shrink = float(np.clip(0.5 * slope / (gain + slope), 0.1, 0.5))
        except np.linalg.LinAlgError:
            pass
        step, slope = step * shrink, slope * shrink
        if -slope < rounding:
            break
    return None


def bfgs_update(factor: Cholesky, moved: np.ndarray, change: np.ndarray) -> np.ndarray:
    """With Powell's damping, which keeps the matrix positive definite where the surface is not convex."""
    matrix = factor.lower @ factor.lower.T
    expected = matrix @ moved
    assumed, met = moved @ expected, moved @ change
    if met < 0.2 * assumed:
        share = 0.8 * assumed / (assumed - met)
        change = share * change + (1.0 - share) * expected
    return matrix + np.outer(change, change) / (moved @ change) - np.outer(expected, expected) / assumed
