"""The Laplace approximation of one component, with a sparse Cholesky factor."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .._threads import cached_property
from ..linalg._design import Design
from ..linalg._sparse_cholesky import SparseCholesky
from ._mode import Blocks, HalfTraces, Mode

_FEW_VALUES = 32
_VALUES_AT_ONCE = 8_000_000


class SparseMode(Mode):
    """``covariance`` holds only the values in the Hessian's pattern; any other entry is found by a solve."""

    _WORTH_KEEPING = 0.1

    @cached_property
    def covariance(self) -> np.ndarray:
        return self.factor.selected_inverse()

    def covariance_at(self, left: Design, rows: slice, right: Design, columns: slice) -> np.ndarray:
        """The diagonal of ``left H^-1[rows, columns] right'``, from only the entries of ``H^-1`` that it needs."""
        if self._are_independent(rows, columns):
            return np.zeros(left.n_rows)
        if left.width < right.width:
            return self.covariance_at(right, columns, left, rows)
        if right.width <= _FEW_VALUES:
            return np.einsum("nm,nm->n", left.dot(self._columns_of_covariance(columns)[rows]), right.to_array())
        needed = (abs(left.compressed).T @ abs(right.compressed)).tocoo()
        needed.data = self._covariance_of(needed.row + rows.start, needed.col + columns.start)
        return (left.compressed @ needed.tocsr()).multiply(right.compressed).sum(axis=1)

    def times_covariance(self, right: np.ndarray) -> np.ndarray:
        return self.factor.solve(right)

    def cross(self, left: Design, weights: np.ndarray, right: Design) -> sparse.csc_array:
        return left.compressed.T @ right.scaled(weights).compressed

    def half_traces(self, matrices: Sequence[Blocks]) -> HalfTraces:
        size, parts = self.component.n_latent, [(np.zeros(0), np.zeros(0, int), np.zeros(0, int))]
        for number, blocks in enumerate(matrices):
            for rows, columns, block in blocks:
                if not self._are_independent(rows, columns):
                    own = block.tocoo()
                    keys = (own.row.astype(np.int64) + rows.start) * size + own.col + columns.start
                    parts.append((own.data, np.full(own.nnz, number), keys))
        values, numbers, keys = map(np.concatenate, zip(*parts, strict=True))
        keys, places = np.unique(keys, return_inverse=True)
        weights = sparse.csr_array((0.5 * values, (numbers, places)), (len(matrices), len(keys)))
        entries = np.divmod(keys, size)
        places = self.component.sparse_hessian.pattern.find(*entries)
        of_covariance = (lambda covariance: weights @ covariance[places]) if (places >= 0).all() else None
        return HalfTraces(lambda mode: weights @ mode._covariance_of(*entries), of_covariance)

    def _columns_of_covariance(self, span: slice) -> np.ndarray:
        """Kept, as a small effect such as a smooth meets every field in every year."""
        kept = vars(self).setdefault("_columns", {})
        if span.start not in kept:
            kept[span.start] = self.factor.solve(np.eye(self.component.n_latent, span.stop - span.start, -span.start))
        return kept[span.start]

    def _are_independent(self, rows: slice, columns: slice) -> bool:
        ends = [span.stop for span in self.component.latent_spans]
        first, second = np.searchsorted(ends, [rows.start, columns.start], side="right")
        return self.component.is_additive and first != second

    def _covariance_of(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Entries of ``H^-1``: from the selected inverse if they are in its pattern, and else from ``H^-1 e_j``."""
        size = self.component.n_latent
        places = self.component.sparse_hessian.pattern.find(rows, columns)
        result, missing = self.covariance[places], np.flatnonzero(places < 0)
        # Solve for whichever end of a pair is in more pairs, such as a smooth's coefficient rather than a vertex.
        rows, columns = rows[missing], columns[missing]
        uses = np.bincount(np.r_[rows, columns], minlength=size)
        solved = np.where(uses[rows] > uses[columns], rows, columns)
        other = rows + columns - solved
        needed, place_of_pair = np.unique(solved, return_inverse=True)
        step = 1 + _VALUES_AT_ONCE // size
        for start in range(0, len(needed), step):
            unit_vectors = np.zeros((size, len(chunk := needed[start : start + step])))
            unit_vectors[chunk, np.arange(len(chunk))] = 1.0
            own = place_of_pair // step == start // step
            result[missing[own]] = self.factor.solve(unit_vectors)[other[own], place_of_pair[own] - start]
        return result

    def _factor(self, second: np.ndarray) -> SparseCholesky:
        """The factor of ``H = Z'WZ + Q``, whose entries are linear in ``W``, which is ``second``."""
        hessian = self.component.sparse_hessian
        values = np.zeros(len(hessian.times))
        for precision, places in zip(self.precisions, hessian.of_precisions, strict=True):
            values[places] = precision.matrix.data
        for pair, products in hessian.by_rows.items():
            values += second[pair] @ products
        return SparseCholesky(hessian.plan, values)

    def _traces(self, effect: int, changes: Sequence[Any]) -> np.ndarray:
        values = self.covariance[self.component.sparse_hessian.of_precisions[effect]]
        return np.array([values @ change.data for change in changes])

    def _paired(self, a: int, b: int) -> np.ndarray:
        hessian = self.component.sparse_hessian
        if (a, b) not in hessian.by_rows:
            return np.zeros(len(self.component.rows))
        return hessian.by_rows[a, b] @ (self.covariance * hessian.times if a == b else self.covariance)
