"""Thin LAPACK calls for symmetric positive definite matrices."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
from scipy.linalg import blas, lapack
from threadpoolctl import ThreadpoolController


class Cholesky:
    """The factor ``L`` of ``matrix = L L'``. Raises ``LinAlgError`` unless it is positive definite."""

    def __init__(self, matrix: np.ndarray) -> None:
        self.lower = matrix
        if matrix.size:
            # The transpose of a symmetric C array is the same matrix in the order LAPACK wants.
            self.lower, failed_at = lapack.dpotrf(matrix.T, lower=True)
            if failed_at or not np.isfinite(self.lower.diagonal()).all():
                raise np.linalg.LinAlgError("the matrix is not positive definite")

    @property
    def log_determinant(self) -> float:
        return 2.0 * float(np.log(self.lower.diagonal()).sum())

    def solve(self, right: np.ndarray) -> np.ndarray:
        if not right.size:
            return right
        if right.ndim == 1:
            return blas.dtrsv(self.lower, blas.dtrsv(self.lower, right, lower=True), lower=True, trans=1)
        return lapack.dpotrs(self.lower, right, lower=True)[0]

    def inverse(self) -> np.ndarray:
        if not self.lower.size:
            return self.lower
        half = lapack.dpotri(self.lower, lower=True)[0]
        whole = half.T + half
        np.fill_diagonal(whole, half.diagonal())
        return whole

    def whitener(self) -> np.ndarray:
        """``T`` with ``T' matrix T = I``, so that ``T T'`` is the inverse."""
        return lapack.dtrtri(self.lower, lower=True)[0].T if self.lower.size else self.lower


def ridged_cholesky(matrix: np.ndarray) -> tuple[Cholesky, float]:
    """Factor a symmetric matrix, inflating its diagonal by as small a share as will do; return both."""
    diagonal = np.abs(matrix.diagonal())
    diagonal = np.where(diagonal > 0, diagonal, 1.0)
    for ridge in (0.0, *np.logspace(-10, 10, 21)):
        try:
            return Cholesky(matrix + np.diag(ridge * diagonal) if ridge else matrix), ridge
        except np.linalg.LinAlgError:
            continue
    raise np.linalg.LinAlgError("the matrix has entries that are not finite")


def independent_columns(gram: np.ndarray, tolerance: float = 1e-11) -> np.ndarray:
    """Mark the columns of ``X``, given ``X'X``, that are not combinations of earlier ones."""
    norms = np.sqrt(gram.diagonal())
    kept = norms > 0
    columns = np.flatnonzero(kept)
    scaled = gram[np.ix_(columns, columns)] / np.outer(norms[columns], norms[columns])
    while len(columns):
        lower, failed_at = lapack.dpotrf(scaled, lower=True)
        pivots = lower.diagonal()[: failed_at - 1 if failed_at else None]
        small = np.flatnonzero(pivots**2 < tolerance)
        if not failed_at and not len(small):
            break
        first = small[0] if len(small) else failed_at - 1
        kept[columns[first]] = False
        # Carry on with what the columns before it leave unexplained of the columns after it.
        explained = np.zeros((0, len(columns) - first - 1))
        if first and first + 1 < len(columns):
            explained = lapack.dtrtrs(lower[:first, :first], scaled[:first, first + 1 :], lower=True)[0]
        scaled = scaled[first + 1 :, first + 1 :] - explained.T @ explained
        columns = columns[first + 1 :]
    return kept


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep BLAS on one thread: on matrices of this size more threads only spin, and change the rounding."""
    with _thread_pools().limit(limits=1, user_api="blas"):
        yield
