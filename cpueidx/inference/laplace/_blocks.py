"""Latent values with a small dense precision: a time series, a group's intercept and slopes, or a flat prior."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..linalg._dense import Cholesky
from ._problem import Precision


def derivatives_of(function: Callable[[np.ndarray], np.ndarray], at: np.ndarray) -> np.ndarray:
    """By each parameter. A tiny imaginary step gives them to rounding error."""
    return np.array([function(at + step).imag for step in 1e-30j * np.eye(len(at))]) * 1e30


@dataclass(frozen=True)
class BlockNormal:
    """Independent vectors, each with the precision ``block(parameters)``, stored element after element.

    So ``Q = block (x) I``. The function must take complex parameters. With no function, the prior is flat, of density
    1.
    """

    size: int
    n_vectors: int
    block: Callable[[np.ndarray], np.ndarray] | None
    is_sparse = False
    sites = periods = None

    @property
    def entries(self) -> tuple[np.ndarray, np.ndarray]:
        rows, columns, vectors = np.indices((self.size, self.size, self.n_vectors)).reshape(3, -1)
        return rows * self.n_vectors + vectors, columns * self.n_vectors + vectors

    def precision(self, parameters: np.ndarray) -> Precision:
        if self.block is None:
            zeros = _Repeated(np.zeros((self.size, self.size)), self.n_vectors)
            # The Laplace approximation leaves out the 2 pi that a normal prior would cancel.
            return Precision(zeros, self.size * self.n_vectors * np.log(2.0 * np.pi), [], [], np.zeros_like)
        block, changes = self.block(parameters), derivatives_of(self.block, parameters)
        factor = Cholesky(block)
        covariance = factor.inverse()
        return Precision(
            _Repeated(block, self.n_vectors),
            self.n_vectors * factor.log_determinant,
            [_Repeated(change, self.n_vectors) for change in changes],
            [self.n_vectors * np.sum(covariance * change) for change in changes],
            _Repeated(covariance, self.n_vectors).__matmul__,
        )


@dataclass(frozen=True)
class _Repeated:
    block: np.ndarray
    times: int

    @property
    def data(self) -> np.ndarray:
        return np.repeat(self.block.ravel(), self.times)

    def __matmul__(self, right: np.ndarray) -> np.ndarray:
        return (self.block @ right.reshape(len(self.block), -1)).reshape(right.shape)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.kron(self.block, np.eye(self.times))
