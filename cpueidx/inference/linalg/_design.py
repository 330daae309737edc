"""Design matrices stored as blocks, so that a factor costs one number a row however many levels it has."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse


@dataclass(frozen=True)
class Dense:
    """Ordinary columns."""

    values: np.ndarray

    @property
    def width(self) -> int:
        return self.values.shape[1]

    def dot(self, right: np.ndarray) -> np.ndarray:
        return self.values @ right

    def transpose_dot(self, right: np.ndarray) -> np.ndarray:
        return self.values.T @ right

    def pick(self, matrix: np.ndarray) -> np.ndarray:
        """Each row's inner product with the same row of ``matrix``."""
        return np.einsum("ij,ij->i", self.values, matrix)

    def take(self, rows: np.ndarray | slice) -> "Dense":
        return Dense(self.values[rows])

    def select(self, kept: np.ndarray) -> "Dense":
        return Dense(self.values[:, kept])

    def largest(self) -> np.ndarray:
        return np.abs(self.values).max(axis=0, initial=0.0)


@dataclass(frozen=True)
class Coded:
    """Columns with one entry a row: ``values[i]`` stands in column ``codes[i]``."""

    codes: np.ndarray
    values: np.ndarray
    width: int

    def dot(self, right: np.ndarray) -> np.ndarray:
        return (right[self.codes].T * self.values).T

    def transpose_dot(self, right: np.ndarray) -> np.ndarray:
        if right.ndim == 2:
            return np.column_stack([self.transpose_dot(column) for column in right.T])
        return np.bincount(self.codes, self.values * right, self.width)

    def pick(self, matrix: np.ndarray) -> np.ndarray:
        return self.values * matrix[np.arange(len(self.codes)), self.codes]

    def take(self, rows: np.ndarray | slice) -> "Coded":
        return Coded(self.codes[rows], self.values[rows], self.width)

    def select(self, kept: np.ndarray) -> "Coded":
        renumbered = np.where(kept, np.cumsum(kept) - 1, 0)
        return Coded(renumbered[self.codes], self.values * kept[self.codes], int(kept.sum()))

    def largest(self) -> np.ndarray:
        result = np.zeros(self.width)
        np.maximum.at(result, self.codes, np.abs(self.values))
        return result


@dataclass(frozen=True)
class Interpolated:
    """Columns with a few entries a row: ``values[i, j]`` stands in column ``codes[i, j]``."""

    codes: np.ndarray
    values: np.ndarray
    width: int

    @cached_property
    def matrix(self) -> sparse.csr_array:
        return compressed_rows(self.codes, self.values, self.width)

    def dot(self, right: np.ndarray) -> np.ndarray:
        return self.matrix @ right

    def transpose_dot(self, right: np.ndarray) -> np.ndarray:
        return self._transposed @ right

    def pick(self, matrix: np.ndarray) -> np.ndarray:
        return (self.values * np.take_along_axis(matrix, self.codes, axis=1)).sum(axis=1)

    def take(self, rows: np.ndarray | slice) -> "Interpolated":
        return Interpolated(self.codes[rows], self.values[rows], self.width)

    def select(self, kept: np.ndarray) -> Dense:
        return Dense(self.matrix[:, kept].toarray())

    def largest(self) -> np.ndarray:
        return abs(self.matrix).max(axis=0).toarray()

    @cached_property
    def _transposed(self) -> sparse.csc_array:
        return self.matrix.T


Block = Dense | Coded | Interpolated


class Design:
    """A matrix made of blocks of columns set side by side."""

    def __init__(self, n_rows: int, blocks: Sequence[Block] = ()) -> None:
        self.n_rows = n_rows
        self.blocks = [block for block in blocks if block.width]
        self._spans = spans([block.width for block in self.blocks])
        self.width = sum(block.width for block in self.blocks)

    def __iter__(self) -> Iterator[tuple[slice, Block]]:
        return zip(self._spans, self.blocks, strict=True)

    def dot(self, right: np.ndarray) -> np.ndarray:
        """``X @ right``, for a vector or a matrix."""
        result = np.zeros((self.n_rows, *right.shape[1:]))
        for span, block in self:
            result += block.dot(right[span])
        return result

    def transpose_dot(self, right: np.ndarray) -> np.ndarray:
        """``X' @ right``, for a vector."""
        return np.concatenate([np.zeros(0), *(block.transpose_dot(right) for block in self.blocks)])

    def cross(self, weights: np.ndarray, other: "Design") -> np.ndarray:
        """``X' diag(weights) Y``."""
        result = np.empty((self.width, other.width))
        for rows, left in self:
            for columns, right in other:
                if other is self and columns.start < rows.start:
                    result[rows, columns] = result[columns, rows].T
                else:
                    result[rows, columns] = _cross(left, weights, right)
        return result

    def paired(self, matrix: np.ndarray, other: "Design") -> np.ndarray:
        """The diagonal of ``X @ matrix @ Y'``."""
        result = np.zeros(self.n_rows)
        for rows, left in self:
            for columns, right in other:
                result += _paired(left, matrix[rows, columns], right)
        return result

    def take(self, rows: np.ndarray | slice) -> "Design":
        n_rows = len(range(self.n_rows)[rows]) if isinstance(rows, slice) else len(rows)
        return Design(n_rows, [block.take(rows) for block in self.blocks])

    def select(self, kept: np.ndarray) -> "Design":
        """The columns marked in a mask."""
        return Design(self.n_rows, [b if kept[span].all() else b.select(kept[span]) for span, b in self])

    def scaled(self, factors: np.ndarray) -> "Design":
        """Each row times its factor."""
        return Design(self.n_rows, [replace(b, values=(b.values.T * factors).T) for b in self.blocks])

    def largest(self) -> np.ndarray:
        """The largest magnitude in each column."""
        return np.concatenate([np.zeros(0), *(block.largest() for block in self.blocks)])

    def to_array(self) -> np.ndarray:
        return self.dot(np.eye(self.width))

    def entries(self) -> tuple[np.ndarray, np.ndarray]:
        """The columns and the values of each row's entries, both of shape (rows, entries)."""
        columns, values = [np.zeros((self.n_rows, 0), np.intp)], [np.zeros((self.n_rows, 0))]
        for span, block in self:
            own = np.indices(block.values.shape)[1] if isinstance(block, Dense) else block.codes
            columns.append(own + span.start)
            values.append(block.values)
        return np.column_stack(columns), np.column_stack(values)

    @cached_property
    def compressed(self) -> sparse.csr_array:
        return compressed_rows(*self.entries(), self.width)


def spans(widths: Sequence[int]) -> list[slice]:
    """Consecutive slices of the given widths."""
    result, start = [], 0
    for width in widths:
        result.append(slice(start, start + width))
        start += width
    return result


def compressed_rows(columns: np.ndarray, values: np.ndarray, width: int) -> sparse.csr_array:
    starts = np.arange(len(columns) + 1) * columns.shape[1]
    return sparse.csr_array((values.flatten(), columns.flatten(), starts), (len(columns), width))


def _cross(left: Block, weights: np.ndarray, right: Block) -> np.ndarray:
    if isinstance(right, Dense):
        return left.transpose_dot(weights[:, None] * right.values)
    if isinstance(left, Dense):
        return _cross(right, weights, left).T
    if isinstance(left, Interpolated) or isinstance(right, Interpolated):
        first, second = (Design(len(weights), [block]) for block in (left, right))
        return (first.compressed.T @ second.scaled(weights).compressed).toarray()
    if left is right:
        return np.diag(left.transpose_dot(weights * left.values))
    cells = left.codes * right.width + right.codes
    sums = np.bincount(cells, weights * left.values * right.values, left.width * right.width)
    return sums.reshape(left.width, right.width)


def _paired(left: Block, matrix: np.ndarray, right: Block) -> np.ndarray:
    if isinstance(right, Dense):
        return right.pick(left.dot(matrix))
    if isinstance(left, Dense):
        return _paired(right, matrix.T, left)
    return left.values * right.values * matrix[left.codes, right.codes]
