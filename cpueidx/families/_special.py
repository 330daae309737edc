"""Log gamma functions made of arithmetic and logs, so that their derivatives are fast.

JAX's own would differentiate into polygamma functions, which cost more than the rest of a fit. These move the
argument up by eight and use Stirling's series there, and are within 1e-12.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

_SHIFT = 8


def to_third_order(function: Callable[..., Any], x: Any, *constants: Any) -> jax.Array:
    """``function(*constants, x)``, with the three derivatives by ``x`` that a fit uses, and no higher ones.

    They are worked out once, in a loop over the first axis. XLA would otherwise compile them again for every pair of
    predictors that ``x`` depends on.
    """

    centre = jax.lax.stop_gradient(x)
    value, first, second, third = _taylor_terms(function, centre, *constants)
    step = x - centre
    return value + step * (first + step * (second / 2.0 + step * third / 6.0))


@partial(jax.jit, static_argnums=0)
def _taylor_terms(function: Callable[..., Any], *arguments: Any) -> list[jax.Array]:
    def terms(at: jax.Array, constants: Any, order: int) -> list[jax.Array]:
        if order == 0:
            return [function(*constants, at)]
        lower, higher = jax.jvp(lambda point: terms(point, constants, order - 1), (at,), (jnp.ones_like(at),))
        return [*lower, higher[-1]]

    return jax.lax.map(lambda own: terms(own[0], own[1:], 3), arguments)


def log_gamma(x: Any) -> jax.Array:
    shifted = x + _SHIFT
    inverse = 1.0 / shifted
    stirling = (x - 0.5) * jnp.log(shifted) - shifted + 0.5 * np.log(2.0 * np.pi) + _series(inverse)
    return stirling - jnp.log(_rising_product(x * inverse, inverse))


def log_rising_ratio(y: Any, log_size: Any) -> jax.Array:
    """``log(Gamma(size + y) / Gamma(size) / size**y)``, which goes smoothly to 0 as the size grows without bound."""
    size = jnp.exp(log_size)
    inverse = 1.0 / (size + _SHIFT)
    return (
        (y + size + _SHIFT - 0.5) * jnp.log1p(y * inverse)
        + y * (jnp.log1p(_SHIFT * jnp.exp(-log_size)) - 1.0)
        + (_series(1.0 / (y + size + _SHIFT)) - _series(inverse))
        - (jnp.log(_rising_product((size + y) * inverse, inverse)) - jnp.log(_rising_product(size * inverse, inverse)))
    )


def stirling_remainder(inverse: Any) -> jax.Array:
    """``lgamma(x) - (x - 1/2) log x + x - log(2 pi) / 2``, from ``1 / x``. It goes smoothly to 0 as ``x`` grows."""
    is_large = inverse < 1.0 / _SHIFT
    x = 1.0 / jnp.where(is_large, 1.0, inverse)
    return jnp.where(is_large, _series(inverse), log_gamma(x) - (x - 0.5) * jnp.log(x) + x - 0.5 * np.log(2.0 * np.pi))


def _rising_product(first: Any, step: Any) -> Any:
    """``first (first + step) ... (first + 7 step)``, with the factors paired from both ends."""
    ends, square = first * (first + 7.0 * step), step * step
    return ends * (ends + 6.0 * square) * ((ends + 10.0 * square) * (ends + 12.0 * square))


def _series(inverse: Any) -> Any:
    square = inverse * inverse
    return inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square * (1 / 1680 - square / 1188))))
