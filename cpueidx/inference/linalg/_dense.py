"""Thin LAPACK calls for symmetric positive definite matrices."""

from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

_RIDGES = (0.0, *np.logspace(-10, 10, 21))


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

    def draw(self, random: np.random.Generator) -> np.ndarray:
        """A normal vector whose precision is the matrix."""
        return self._root @ random.standard_normal(len(self._root))

    @cached_property
    def _root(self) -> np.ndarray:
        return self.whitener()


class ArrowCholesky(Cholesky):
    """For a matrix that is diagonal within one span, as a random intercept makes it: only the rest is factored.

    With ``D`` that diagonal, ``A`` the rest, and ``B`` the border between them:

        ratios      = B D^-1
        complement  = A - B D^-1 B'                      the Schur complement
        log|matrix| = log|complement| + log|D|
        solve(r)    : x_rest = complement^-1 (r_rest - ratios r_span),  x_span = D^-1 r_span - ratios' x_rest
    """

    def __init__(self, matrix: np.ndarray, span: slice) -> None:
        self._matrix, self._span, self._rest = matrix, span, np.r_[: span.start, span.stop : len(matrix)]
        self._diagonal = matrix.diagonal()[span]
        if not (self._diagonal > 0).all():
            raise np.linalg.LinAlgError("the matrix is not positive definite")
        border = matrix[self._rest, span]
        self._ratios = border / self._diagonal
        self._complement = Cholesky(matrix[np.ix_(self._rest, self._rest)] - self._ratios @ border.T)

    @property
    def log_determinant(self) -> float:
        return self._complement.log_determinant + float(np.log(self._diagonal).sum())

    def solve(self, right: np.ndarray) -> np.ndarray:
        result = np.empty_like(right)
        result[self._rest] = rest = self._complement.solve(right[self._rest] - self._ratios @ right[self._span])
        result[self._span] = (right[self._span].T / self._diagonal).T - self._ratios.T @ rest
        return result

    def inverse(self) -> np.ndarray:
        columns = self._whitener_of_rest()
        result, places = columns @ columns.T, np.arange(len(columns))[self._span]
        result[places, places] += 1.0 / self._diagonal
        return result

    def whitener(self) -> np.ndarray:
        own = np.eye(len(self._matrix))[:, self._span] / np.sqrt(self._diagonal)
        return np.hstack([own, self._whitener_of_rest()])

    def _whitener_of_rest(self) -> np.ndarray:
        result = np.empty((len(self._matrix), len(self._rest)))
        result[self._rest] = rest = self._complement.whitener()
        result[self._span] = -self._ratios.T @ rest
        return result


def ridged_cholesky(matrix: np.ndarray) -> tuple[Cholesky, float]:
    """Factor a symmetric matrix, inflating its diagonal by as small a share as will do; return both."""
    diagonal = matrix.diagonal()
    sizes = np.where(np.abs(diagonal) > 0, np.abs(diagonal), 1.0)
    for ridge in _RIDGES if np.isfinite(diagonal).all() else ():
        try:
            return Cholesky(matrix + np.diag(ridge * sizes) if ridge else matrix), ridge
        except np.linalg.LinAlgError:
            continue
    raise np.linalg.LinAlgError("the matrix has entries that are not finite")


def independent_columns(gram: np.ndarray, tolerance: float = 1e-11) -> np.ndarray:
    """Mark the columns of ``X``, given ``X'X``, that are not combinations of earlier ones.

    With the columns scaled to length 1, a column's squared Cholesky pivot is ``1 - R^2`` of its regression on those
    before it. It is aliased if that is below the tolerance.
    """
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
