"""NUTS on a posterior of bounded parameters."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..mcmc._nuts import Chains, run_nuts
from ._minimum import Box, Objective, hessian, minimise


class _Unbounded:
    """A scale with no ends: the logit between two bounds, or the log of the distance from one."""

    def __init__(self, box: Box) -> None:
        self._box, self.free = box, box.upper > box.lower
        self._has_lower, self._has_upper = np.isfinite(box.lower), np.isfinite(box.upper)
        self._lower, self._upper = np.where(self._has_lower, box.lower, 0.0), np.where(self._has_upper, box.upper, 0.0)
        self._has_both, self._has_one = self._has_lower & self._has_upper, self._has_lower ^ self._has_upper

    def natural(self, point: Any, xp: Any) -> tuple[Any, Any]:
        """The values, and the log of each one's slope by the point, less constants: the log Jacobian.

        two bounds    lower + (upper - lower) expit(point)        log expit(point) + log expit(-point)
        one bound     lower + exp(point), or upper - exp(point)   point
        none          unit point                                  0
        """
        log_share, log_rest = -xp.logaddexp(0.0, -point), -xp.logaddexp(0.0, point)
        between = self._lower + (self._upper - self._lower) * xp.exp(log_share)
        beyond = self._lower + self._upper + xp.where(self._has_lower, 1.0, -1.0) * xp.exp(point * self._has_one)
        values = xp.where(self._has_both, between, xp.where(self._has_one, beyond, point * self._box.unit))
        return values, xp.where(self._has_both, log_share + log_rest, point * self._has_one)

    def point(self, values: np.ndarray) -> np.ndarray:
        """A value on its bound is taken a little inside."""
        least = np.minimum(1e-3 * np.abs(self._box.slope(values)), 1e-3 * self._box.unit)
        above, below = np.maximum(values - self._lower, least), np.maximum(self._upper - values, least)
        cases = [self._has_both, self._has_lower, self._has_upper]
        return np.select(cases, [np.log(above) - np.log(below), np.log(above), np.log(below)], values / self._box.unit)

    def pulled_back(self, objective: Objective, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The objective less the log Jacobian, and the gradient of that by the point."""
        values, log_slopes = self.natural(point, np)
        value, gradient = objective(values)
        scale = np.where(self._has_upper & self._has_one, -1.0, np.where(self._has_one, 1.0, self._box.unit))
        scale = np.where(self._has_both, self._upper - self._lower, scale)
        jacobian_gradient = np.where(self._has_both, -np.tanh(point / 2), self._has_one)
        return value - log_slopes.sum(), gradient * scale * np.exp(log_slopes) - jacobian_gradient


def sample_within(
    box: Box,
    mode: np.ndarray,
    objective: Objective,
    traced: Callable[[jax.Array, Any], jax.Array],
    arrays: Any,
    sampling: tuple[int, int, int],
) -> Chains:
    """Draws on the natural scale. ``traced`` is the objective for JAX; ``sampling`` is the chains, draws and seed.

    The sampler's position is roughly standard normal, since the unbounded point is ``centre + spread position``, with
    ``centre`` the mode on that scale and ``spread spread'`` the inverse of the Hessian there.
    """
    scale, size = _Unbounded(box), len(mode)
    everywhere = Box(np.full(size, -np.inf), np.full(size, np.inf), np.ones(size), np.ones(size))

    def unbounded(point: np.ndarray) -> tuple[float, np.ndarray]:
        return scale.pulled_back(objective, point)

    centre = minimise(unbounded, everywhere, scale.point(mode), ~scale.free).values
    eigenvalues, eigenvectors = np.linalg.eigh(np.nan_to_num(hessian(unbounded, everywhere, centre, scale.free)))
    spread = np.zeros((size, len(eigenvalues)))
    spread[scale.free] = eigenvectors / np.sqrt(np.maximum(np.abs(eigenvalues), 0.1))

    def potential(position: jax.Array, given: Any) -> jax.Array:
        values, log_slopes = scale.natural(given["centre"] + given["spread"] @ position, jnp)
        return traced(values, given["arrays"]) - log_slopes.sum()

    run = run_nuts(potential, {"centre": centre, "spread": spread, "arrays": arrays}, len(eigenvalues), *sampling)
    values, log_slopes = scale.natural(centre + run.positions @ spread.T, np)
    return Chains(values, run.statistics | {"lp": run.statistics["lp"] - log_slopes.sum(axis=-1)})
