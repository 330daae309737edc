"""Some rows and columns of each matrix in a stack."""

import numpy as np

_SHORTEST_RUN = 24
_ENTRIES_AT_ONCE = 40_000


class Submatrix:
    """Rows and columns ascend, and start alike, so that an upper triangle lies within an upper triangle."""

    def __init__(self, rows: np.ndarray, columns: np.ndarray) -> None:
        self.rows, self.columns = rows, columns
        row_runs, column_runs = _runs(rows), _runs(columns)
        self._blocks = None
        if len(row_runs) * len(column_runs) * _SHORTEST_RUN**2 <= len(rows) * len(columns):
            self._blocks = [
                ((..., to_rows, to_columns), (..., from_rows, from_columns))
                for to_rows, from_rows in row_runs
                for to_columns, from_columns in column_runs
                if from_rows.start < from_columns.stop
            ]

    def of(self, stack: np.ndarray) -> np.ndarray:
        return stack.take(self.rows, axis=1).take(self.columns, axis=2, mode="clip")

    def subtract(self, stack: np.ndarray, values: np.ndarray) -> None:
        """From the upper triangles of a contiguous stack. What happens below the diagonal is of no account."""
        if self._blocks is not None:
            for to, source in self._blocks:
                stack[to] -= values[source]
            return
        step = 1 + _ENTRIES_AT_ONCE // len(self.columns)
        for start in range(0, len(self.rows), step):
            places = np.add.outer(self.rows[start : start + step] * stack.shape[2], self.columns[start:]).ravel()
            for matrix, own in zip(stack, values, strict=True):
                np.subtract.at(matrix.ravel(), places, own[start : start + step, start:].ravel())


def _runs(places: np.ndarray) -> list[tuple[slice, slice]]:
    """Stretches of consecutive places, each with its own numbers."""
    starts = np.flatnonzero(np.diff(places, prepend=-2) != 1).tolist()
    bounds = zip(starts, [*starts[1:], len(places)], strict=False)
    return [(slice(places[a], places[a] + b - a), slice(a, b)) for a, b in bounds]
