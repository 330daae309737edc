"""Derivatives of a function of one row with respect to that row's linear predictors.

This is all that JAX does in a fit. Rows go through in pieces of three fixed lengths, so a function
is compiled at most three times whatever the size of the table.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement, product
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ._compilation import compiling

RowFunction = Callable[[Sequence[Any], Mapping[str, Any]], Any]
"""Maps the linear predictors and the data, one array for each, to one value a row."""

_LENGTHS = (256, 1152, 16_384)
_MAX_SCRATCH_BYTES = 30e6  # more than this comes fresh from the system at each call, which costs more than the sums


@dataclass(frozen=True)
class Derivatives:
    """Rows run along the last axis. ``third[a, b, k]`` is by the a-th and b-th latent predictors and k."""

    value: np.ndarray
    first: np.ndarray
    second: np.ndarray
    third: np.ndarray


def differentiate(
    function: RowFunction,
    predictors: np.ndarray,
    data: Mapping[str, np.ndarray],
    latent: tuple[int, ...] = (),
    weights: np.ndarray | float = 1.0,
) -> Derivatives:
    """Evaluate ``weights * function`` and its derivatives at ``predictors``, of shape (predictors, rows)."""
    _, first, second, third = _layout(len(predictors), latent)
    outputs = _in_pieces(function, predictors, data, latent)
    outputs *= weights
    return Derivatives(outputs[0], outputs[first], outputs[second], outputs[third])


def evaluate(function: RowFunction, predictors: np.ndarray, data: Mapping[str, np.ndarray]) -> np.ndarray:
    """The function alone."""
    return _in_pieces(function, predictors, data, None)[0]


def _in_pieces(
    function: RowFunction, predictors: np.ndarray, data: Mapping[str, np.ndarray], latent: tuple[int, ...] | None
) -> np.ndarray:
    n_predictors, n_rows = predictors.shape
    length = next((length for length in _LENGTHS if n_rows <= 4 * length), _LENGTHS[-1])
    compiled, length = _compile(function, n_predictors, tuple(data), latent, length)
    inputs = np.empty((n_predictors + len(data), -(-n_rows // length) * length))
    for row, values in zip(inputs, (*predictors, *data.values()), strict=True):
        row[:n_rows] = values
    inputs[:, n_rows:] = inputs[:, :1]
    with jax.enable_x64(True):
        pieces = [compiled(inputs[:, start : start + length]) for start in range(0, n_rows, length)]
    return np.concatenate(pieces, axis=1)[:, :n_rows]


@cache
def _layout(
    n_predictors: int, latent: tuple[int, ...]
) -> tuple[list[tuple[int, ...]], np.ndarray, np.ndarray, np.ndarray]:
    """The distinct derivatives, each named by its sorted predictors, and where each tensor finds them."""
    every = range(n_predictors)
    thirds = {tuple(sorted(order)) for order in product(latent, latent, every)}
    orders = [(), *((k,) for k in every), *combinations_with_replacement(every, 2), *sorted(thirds)]

    def places(*axes: Sequence[int]) -> np.ndarray:
        found = [orders.index(tuple(sorted(order))) for order in product(*axes)]
        return np.array(found, dtype=int).reshape([len(axis) for axis in axes])

    return orders, places(every), places(every, every), places(latent, latent, every)


@cache
def _compile(
    function: RowFunction, n_predictors: int, names: tuple[str, ...], latent: tuple[int, ...] | None, length: int
) -> tuple[Callable[[np.ndarray], jax.Array], int]:
    """The compiled function, and the length that it takes. With ``latent`` None, there are no derivatives."""

    def stacked(inputs: jax.Array) -> jax.Array:
        predictors, data = list(inputs[:n_predictors]), dict(zip(names, inputs[n_predictors:], strict=True))

        def gradient(at: list[jax.Array]) -> list[jax.Array]:
            return jax.grad(lambda point: function(point, data).sum())(at)

        found: dict[tuple[int, ...], jax.Array] = {(): function(predictors, data)}
        if latent is None:
            return found[()][None]
        pairs = combinations_with_replacement(latent, 2)
        for along in [(), *((k,) for k in range(n_predictors)), *pairs]:
            derivative = gradient
            for k in along:
                derivative = _along(derivative, k)
            for k, values in enumerate(derivative(predictors)):
                found.setdefault(tuple(sorted((*along, k))), values)
        return jnp.stack([found[order] for order in _layout(n_predictors, latent)[0]])

    with compiling():
        shape = jax.ShapeDtypeStruct((n_predictors + len(names), length), np.float64)
        compiled = jax.jit(stacked).lower(shape).compile()
    if length == _LENGTHS[-1] and getattr(compiled.memory_analysis(), "temp_size_in_bytes", 0) > _MAX_SCRATCH_BYTES:
        return _compile(function, n_predictors, names, latent, _LENGTHS[-2])
    return compiled, length


def _along(function: Callable[..., Any], k: int) -> Callable[..., Any]:
    """The derivative by predictor k. Rows are independent, so one tangent of ones serves them all."""

    def derivative(at: list[jax.Array]) -> Any:
        def moved(value: jax.Array) -> Any:
            return function([*at[:k], value, *at[k + 1 :]])

        return jax.jvp(moved, (at[k],), (jnp.ones_like(at[k]),))[1]

    return derivative
