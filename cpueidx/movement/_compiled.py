"""JAX functions that are compiled on first use, and take and give NumPy arrays."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from ..inference import compiling


class Compiled:
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._by_shape: dict[Any, Any] = {}

    def __call__(self, *arguments: Any) -> Any:
        leaves, structure = jax.tree.flatten(arguments)
        if (key := (structure, *map(np.shape, leaves))) not in self._by_shape:
            with compiling():
                self._by_shape[key] = jax.jit(self._function).lower(*arguments).compile()
        with jax.enable_x64(True):
            return jax.tree.map(np.asarray, self._by_shape[key](*arguments))
