"""Derivatives of a function of one row with respect to that row's linear predictors.

They are found once, as formulas, and NumPy works them out. So a fit neither imports JAX nor compiles anything.
"""

import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from itertools import combinations_with_replacement, product
from typing import Any

import numpy as np

from ._expression import Expression, as_expression, derivative, placeholder
from ._program import Program

RowFunction = Callable[[Sequence[Any], Mapping[str, Any]], Any]
"""Maps the linear predictors and the data, one array for each, to one value a row."""

Orders = tuple[tuple[int, ...], ...]
"""Some derivatives, each named by its sorted predictors."""

_ROWS_AT_ONCE = 16_384  # so that a step's arrays are still in the processor's cache for the next
_RECORDING = threading.Lock()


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
    orders, first, second, third = _layout(len(predictors), latent)
    outputs = partial_derivatives(function, predictors, data, orders, weights)
    return Derivatives(outputs[0], outputs[first], outputs[second], outputs[third])


def evaluate(function: RowFunction, predictors: np.ndarray, data: Mapping[str, np.ndarray]) -> np.ndarray:
    """The function alone."""
    return partial_derivatives(function, predictors, data, ((),))[0]


def partial_derivatives(
    function: RowFunction,
    predictors: np.ndarray,
    data: Mapping[str, np.ndarray],
    orders: Orders,
    weights: np.ndarray | float = 1.0,
) -> np.ndarray:
    """Only the derivatives that are named, a row for each."""
    program, result = _program(function, len(predictors), orders), np.empty((len(orders), predictors.shape[1]))
    columns = {name: _compact(predictors[name] if isinstance(name, int) else data[name]) for name in program.inputs}
    with np.errstate(all="ignore"):
        for start in range(0, predictors.shape[1], _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            inputs = {name: values[rows] if values.ndim else values for name, values in columns.items()}
            for row, values in zip(result, program(inputs), strict=True):
                row[rows] = values
        result *= weights
    return result


def in_jax(function: RowFunction, predictors: Sequence[Any], data: Mapping[str, Any]) -> Any:
    """The function of JAX's arrays, for a sampler or an objective that JAX differentiates."""
    import jax.numpy
    import jax.scipy.special

    with _RECORDING:
        program = Program([_recorded(function, len(predictors))], jax.numpy, jax.scipy.special)
    return program({**dict(enumerate(predictors)), **data})[0]


def _compact(values: Any) -> np.ndarray:
    """One number if all rows have the same, as a dispersion does, so that what rests on it is worked out once."""
    values = np.asarray(values, float)
    if values.ndim and len(values) and values[0] == values[-1] and (values == values[0]).all():
        return values[0]
    return values


@cache
def _layout(n_predictors: int, latent: tuple[int, ...]) -> tuple[Orders, np.ndarray, np.ndarray, np.ndarray]:
    """The distinct derivatives, and where each tensor finds them."""
    every = range(n_predictors)
    thirds = {tuple(sorted(order)) for order in product(latent, latent, every)}
    orders = ((), *((k,) for k in every), *combinations_with_replacement(every, 2), *sorted(thirds))

    def places(*axes: Sequence[int]) -> np.ndarray:
        found = [orders.index(tuple(sorted(order))) for order in product(*axes)]
        return np.array(found, dtype=int).reshape([len(axis) for axis in axes])

    return orders, places(every), places(every, every), places(latent, latent, every)


@cache
def _program(function: RowFunction, n_predictors: int, orders: Orders) -> Program:
    with _RECORDING:
        value = _recorded(function, n_predictors)
        return Program([reduce(derivative, map(placeholder, order), value) for order in orders])


def _recorded(function: RowFunction, n_predictors: int) -> Expression:
    return as_expression(function([placeholder(k) for k in range(n_predictors)], _Columns()))


class _Columns(dict[str, Expression]):
    def __missing__(self, name: str) -> Expression:
        return placeholder(name)
