"""Movement by preference, for both the model of catch rates and the population model.

Fish in cell i go to cell j in proportion to ``kernel[i, j] * weights[j]``. The kernel holds the preferences that depend
on distance, and the weights all the rest. Their product is never built, and without a kernel nothing is square.
"""

from typing import Any

import jax
import jax.numpy as jnp

_LEAST_LOG_WEIGHT = -200.0  # so that a cell's fish always have somewhere to go


def as_weights(log_preference: Any) -> jax.Array:
    return jnp.exp(jnp.maximum(_below_best(log_preference), _LEAST_LOG_WEIGHT))


def as_kernel(log_preference: Any) -> jax.Array:
    return jnp.exp(_below_best(log_preference))


def departures(weights: Any, kernel: Any) -> jax.Array:
    """One over each cell's total preference for all cells."""
    return 1.0 / (weights.sum() if kernel is None else kernel @ weights)


def moved(numbers: Any, weights: Any, kernel: Any, leaving: Any) -> jax.Array:
    """Cells run along the last axis. ``leaving`` is from ``departures``, and the total is conserved."""
    shared = numbers * leaving
    return weights * (shared.sum(axis=-1, keepdims=True) if kernel is None else shared @ kernel)


def _below_best(log_preference: Any) -> jax.Array:
    return log_preference - jax.lax.stop_gradient(log_preference.max(axis=-1, keepdims=True))
