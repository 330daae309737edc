"""Maximising the likelihood: Newton's method without latent values, BFGS and a Newton finish with them."""

import contextlib
import logging
from dataclasses import dataclass

import numpy as np

from .._threads import one_thread
from ..linalg._dense import Cholesky, ridged_cholesky
from ._component import split
from ._laplace import Laplace
from ._mode import SOLVED
from ._problem import Problem

_progress = logging.getLogger("cpueidx.progress")

_MAX_STEPS = 300
_TOLERANCE = 1e-10  # Newton decrement: twice the log-likelihood that is still to be gained
_FAR = 1.0  # a decrement above which the gradient's history says little about the curvature ahead
_CONVERGED = 1e-6  # a decrement that puts every estimate within a thousandth of an SE of its optimum
_ROUGHEST, _INNER_SHARE = 1e-2, 1e-6  # the modes' own decrement: at most, and as a share of the search's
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
        point = Laplace(split(problem), start, problem.prior, tolerance=_ROUGHEST)
        n_steps = 0
        for _ in range(4):
            point, taken = _descend(point, free, exact_start=n_steps > 0)
            n_steps += taken + 1
            try:
                if point.has_latent_values and point.tolerance > SOLVED:
                    point = point.moved(0.0 * start)
                optimum = _examine(problem, point, free, n_steps)
            except np.linalg.LinAlgError:
                unknown = np.full((len(free), len(free)), np.nan)
                return Optimum(point, problem.spans, unknown, np.zeros_like(free), False, np.inf, n_steps)
            if optimum.decrement < 100 * _TOLERANCE or not point.has_latent_values:
                break
        return optimum


def _examine(problem: Problem, point: Laplace, free: np.ndarray, n_steps: int) -> Optimum:
    """Judge where the search ended. Among the active parameters, which are free and not flat:

    covariance = hessian^-1                          the inverse of the observed information
    decrement  = gradient' hessian^-1 gradient       twice the log-likelihood that is still to be gained
    """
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
    """Take steps of ``-hessian^-1 gradient``, with a working Hessian, until the decrement is tiny or none helps."""
    newton, free = not point.has_latent_values, free.copy()
    longest = 6.0 if newton else 2.0
    hessian = (point.hessian if exact_start else point.curvature)[np.ix_(free, free)]
    for n_steps in range(_MAX_STEPS):
        factor = _positive_definite(hessian)
        step = np.zeros(len(free))
        step[free] = -factor.solve(point.gradient[free])
        decrement = -float(step @ point.gradient)
        _progress.debug("step %d, objective %.3f, %.1e of it to go", n_steps, point.value, decrement / 2)
        # One more Newton step squares the error; one more of BFGS is not worth its cost.
        if decrement < (_TOLERANCE**2 if newton else _TOLERANCE):
            return point, n_steps
        tolerance = min(_INNER_SHARE * decrement, _ROUGHEST) if decrement > _CONVERGED else SOLVED
        following = _line_search(point, step * longest / max(point.reach(step), longest), tolerance)
        if following is None or decrement < _TOLERANCE:
            return following or point, n_steps
        if newton or decrement > _FAR:
            hessian = following.curvature[np.ix_(free, free)]
        else:
            change = (following.parameters - point.parameters)[free]
            hessian = _updated(factor, change, (following.gradient - point.gradient)[free], _groups(point)[free])
            following, collapsed = _follow_collapse(point, following)
            hessian, free = hessian[np.ix_(~collapsed[free], ~collapsed[free])], free & ~collapsed
        point = following
    return point, _MAX_STEPS


def _follow_collapse(before: Laplace, point: Laplace) -> tuple[Laplace, np.ndarray]:
    """Take the log of an SD that is running to zero the whole way at once, and mark it.

    Near zero the objective is ``c + k sd^2``, so its slope by ``log sd`` is ``2 k sd^2``, which BFGS would follow in
    dozens of short steps.

        power = d log slope / d log sd            from the last step; it is 2 in a collapse
        leap  = log(_VANISHED / slope) / 2        in log sd

    The leap stands only if the slope is then as small as predicted and still points to zero, which rules out an
    optimum on the way.
    """
    fall, slope = before.parameters - point.parameters, point.gradient
    power = np.log(before.gradient / slope) / fall
    collapsed = (fall > 0.1) & (np.abs(power - 2.0) < 0.5) & (slope > _VANISHED) & (slope < 0.01)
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
        eigenvalues, eigenvectors = np.linalg.eigh(matrix / np.outer(scale, scale))
        eigenvectors *= scale[:, None]
        return ridged_cholesky((eigenvectors * np.maximum(np.abs(eigenvalues), 1e-8)) @ eigenvectors.T)[0]


def _line_search(point: Laplace, step: np.ndarray, tolerance: float) -> Laplace | None:
    """Backtrack until ``gain >= -1e-4 slope``, which is Armijo's condition. None if no step meets it.

    The parabola with this slope and gain has its minimum at a share ``slope / (2 (gain + slope))`` of the step.
    """
    slope = float(step @ point.gradient)
    rounding = 1e-13 * (abs(point.value) + 1e3) + (point.tolerance if point.has_latent_values else 0.0)
    for _ in range(25):
        shrink = 0.25
        try:
            trial = point.moved(step, tolerance)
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


def _groups(point: Laplace) -> np.ndarray:
    """A label for each parameter, such that the Hessian has no entry between two labels."""
    labels = np.arange(len(point.parameters))
    for mode in point.modes:
        for group in mode.groups:
            met = labels[mode.component.parameters[group.parameters]]
            labels[np.isin(labels, met)] = met[0]
    return labels


def _updated(factor: Cholesky, s: np.ndarray, y: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Each independent group of parameters learns from its own part of the step."""
    result = factor.lower @ factor.lower.T
    for own in (labels == label for label in np.unique(labels)):
        block = np.ix_(own, own)
        if s[own] @ result[block] @ s[own] > _TOLERANCE**2:
            result[block] = bfgs_update(result[block], s[own], y[own])
    return result


def bfgs_update(b: np.ndarray, s: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The working Hessian ``B`` after a step ``s`` that changed the gradient by ``y``.

        B + y y' / s'y - B s s'B / s'Bs

    Powell's damping first moves ``y`` towards ``B s`` until ``s'y >= 0.2 s'Bs``. That keeps the result positive
    definite where the surface is not convex.
    """
    bs = b @ s
    sbs, sy = s @ bs, s @ y
    if sy < 0.2 * sbs:
        damping = 0.8 * sbs / (sbs - sy)
        y = damping * y + (1.0 - damping) * bs
    return b + np.outer(y, y) / (s @ y) - np.outer(bs, bs) / sbs
