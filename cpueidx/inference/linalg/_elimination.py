"""Planning a sparse Cholesky factor: the order of the variables, and the dense fronts in which they are eliminated.

The plan depends only on where the matrix has entries, so it is made once for a fit.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu

# What a front costs beside its arithmetic, in floating-point operations of the same duration.
_CALLS = 1e6
_PER_ENTRY_MOVED = 50.0
_SHORTEST_RUN = 16
_MAX_LISTED = 3_000_000  # entries of a factor, up to which listing each one's move is worth the memory

Move = tuple[int, Any, Any]
"""A block of the parent's front (0 own, 1 between, 2 later), an index into it, and one into the child's update.

An index that is not a pair counts through the entries column by column.
"""


@dataclass
class Front:
    """Variables that are eliminated together, and the ``later`` ones that they touch, by their places in the order.

    Its two blocks of the factor, ``own`` by ``own`` and then ``later`` by ``own``, lie by columns from ``offset``.
    """

    own: slice
    later: np.ndarray
    offset: int
    children: list[int] = field(default_factory=list)
    moves: list[Move] = field(default_factory=list)

    def blocks(self, storage: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        width = self.own.stop - self.own.start
        middle = self.offset + width * width
        square, below = storage[self.offset : middle], storage[middle : middle + width * len(self.later)]
        return square.reshape(width, width).T, below.reshape(width, len(self.later)).T


class Pattern:
    """The entries of a symmetric matrix's lower triangle, the diagonal among them, in order of row and column."""

    def __init__(self, size: int, rows: np.ndarray, columns: np.ndarray) -> None:
        self.size = size
        keys = np.sort(np.r_[self._keys(rows, columns), np.arange(size) * (size + 1)])
        self.keys = keys[np.r_[True, np.diff(keys) > 0]]
        self.rows, self.columns = np.divmod(self.keys, size)
        self.diagonal = np.flatnonzero(self.rows == self.columns)

    def find(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The place of each entry, from either triangle, or -1."""
        keys = self._keys(rows, columns)
        places = np.searchsorted(self.keys, keys)
        return np.where(self.keys[places] == keys, places, -1)

    def _keys(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return np.maximum(rows, columns).astype(np.int64) * self.size + np.minimum(rows, columns)


class Elimination:
    """``order`` lists the variables as they are eliminated. ``places`` puts the pattern's entries in the factor.

    ``bundles`` numbers groups of variables, such as all years at one vertex. They stay together if that is cheaper.
    """

    def __init__(self, pattern: Pattern, bundles: np.ndarray | None = None) -> None:
        self.pattern = pattern
        lower = sparse.csr_array((np.ones(len(pattern.keys)), (pattern.rows, pattern.columns)), (pattern.size,) * 2)
        graph = (lower + lower.T).tocsr()
        orders = [_minimum_degree(graph)]
        if bundles is not None and bundles.max() + 1 < len(bundles):
            members = sparse.csr_array((np.ones(len(bundles)), (bundles, np.arange(len(bundles)))))
            rank = np.argsort(_minimum_degree((members @ graph @ members.T).tocsr()))
            orders.append(np.argsort(rank[bundles], kind="stable"))
        trees = [(order, *_tree(graph[order][:, order])) for order in orders]
        first_order, *tree = min(trees, key=lambda found: np.square(found[2], dtype=float).sum())
        groups, parents = _merged(*tree)
        self.order = _gathered(graph, [first_order[group] for group in groups])
        self._lay_out(graph[self.order][:, self.order], [len(group) for group in groups], parents)

    def _lay_out(self, graph: sparse.csr_array, widths: list[int], parents: list[int]) -> None:
        self.fronts: list[Front] = []
        children: list[list[int]] = [[] for _ in widths]
        start = self.n_stored = 0
        for number, (width, parent) in enumerate(zip(widths, parents, strict=True)):
            neighbours = graph.indices[graph.indptr[start] : graph.indptr[start + width]]
            touched = np.unique(np.concatenate([neighbours, *(self.fronts[c].later for c in children[number])]))
            later = touched[touched >= start + width].astype(np.intp)
            front = Front(slice(start, start + width), later, self.n_stored, children[number])
            self.fronts.append(front)
            if len(later):
                children[parent].append(number)
            start, self.n_stored = start + width, self.n_stored + width * (width + len(later))
        for front in self.fronts:
            for child in (self.fronts[number] for number in front.children):
                child.moves = list(_moves(child.later, front, self.n_stored <= _MAX_LISTED))
        self.places = self._places(np.array(widths))

    def _places(self, widths: np.ndarray) -> np.ndarray:
        rank, size = np.argsort(self.order), self.pattern.size
        ends = rank[self.pattern.rows], rank[self.pattern.columns]
        row, column = np.maximum(*ends), np.minimum(*ends)
        front = np.repeat(np.arange(len(widths)), widths)[column]
        heights, offsets = np.array([(len(own.later), own.offset) for own in self.fronts]).T
        start, width = (np.cumsum(widths) - widths)[front], widths[front]
        later = np.concatenate([number * size + own.later for number, own in enumerate(self.fronts)])
        among_later = np.searchsorted(later, front * size + row) - (np.cumsum(heights) - heights)[front]
        in_square = (column - start) * width + row - start
        below = width * width + (column - start) * heights[front] + among_later
        return offsets[front] + np.where(row < start + width, in_square, below)


def _minimum_degree(graph: sparse.csr_array) -> np.ndarray:
    """SuperLU's order, from an incomplete factor that drops everything. Variables that meet most others go last."""
    degrees = np.diff(graph.indptr)
    crowded = degrees > max(10.0 * np.sqrt(len(degrees)), 2.0 * np.median(degrees))
    rest = np.flatnonzero(~crowded)
    dominant = (graph[rest][:, rest].sign() + sparse.diags_array(4.0 * degrees[rest])).tocsc()
    options = {"SymmetricMode": True}
    found = spilu(dominant, 1.0, 1, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options)
    return np.r_[rest[np.argsort(found.perm_c)], np.flatnonzero(crowded)]


def _tree(graph: sparse.csr_array) -> tuple[list[int], list[int]]:
    """Each column's parent in the elimination tree, and its entries below the diagonal of the factor."""
    size, upper = graph.shape[0], sparse.triu(graph, 1, format="csr")
    parents, counts, inherited = [], [], [0] * size
    for column in range(size):
        # Bit i marks the row that is i + 1 below the diagonal.
        below = upper.indices[upper.indptr[column] : upper.indptr[column + 1]] - (column + 1)
        marks = np.zeros(below.max(initial=0) + 1, bool)
        marks[below] = True
        bits = inherited[column] | int.from_bytes(np.packbits(marks, bitorder="little").tobytes(), "little")
        gap, inherited[column] = (bits & -bits).bit_length(), 0
        parents.append(column + gap if gap else size)
        counts.append(bits.bit_count())
        if gap:
            inherited[column + gap] |= bits >> gap
    return parents, counts


def _cost(width: int, height: int) -> float:
    return _CALLS + _PER_ENTRY_MOVED * (width + height) ** 2 / 2 + width * (width**2 / 1.5 + height * (width + height))


def _merged(parents: list[int], counts: list[int]) -> tuple[list[list[int]], list[int]]:
    """Join a front to its parent wherever one larger front is cheaper. Children come before their parents."""
    size = len(parents)
    members: list[list[int]] = [[column] for column in range(size)] + [[]]
    children: list[list[int]] = [[] for _ in members]
    counts = [*counts, 0]
    for node in range(size + 1):
        waiting, children[node] = sorted(children[node], key=counts.__getitem__, reverse=True), []
        for child in waiting:
            own, theirs = len(members[node]), len(members[child])
            if _cost(own + theirs, counts[node]) <= _cost(own, counts[node]) + _cost(theirs, counts[child]):
                members[child] += members[node]
                members[node], members[child] = members[child], []
                children[node] += children[child]
            else:
                children[node].append(child)
        if node < size:
            children[parents[node]].append(node)
    visited, stack = [], [(size, size)]
    while stack:
        visited.append(found := stack.pop())
        stack += [(child, found[0]) for child in children[found[0]]]
    visited = [(node, parent) for node, parent in reversed(visited) if members[node]]
    number = {node: place for place, (node, _) in enumerate(visited)}
    return [members[node] for node, _ in visited], [number.get(parent, -1) for _, parent in visited]


def _gathered(graph: sparse.csr_array, groups: list[np.ndarray]) -> np.ndarray:
    """Within a front, put side by side the variables that the same fronts touch, so that updates move in long runs."""
    front_of = np.empty(graph.shape[0], np.intp)
    for number, group in enumerate(groups):
        front_of[group] = number
    touching = front_of[graph.indices]
    first, total = (reduce.reduceat(touching, graph.indptr[:-1]) for reduce in (np.minimum, np.add))
    return np.lexsort((total / np.diff(graph.indptr), first, front_of))


def _moves(later: np.ndarray, parent: Front, may_list: bool) -> Iterator[Move]:
    """Where the lower triangle of a child's update lies in its parent's front."""
    split = int(np.searchsorted(later, parent.own.stop))
    own = (later[:split] - parent.own.start, 0)
    beyond = (np.searchsorted(parent.later, later[split:]), split)
    for block, ((rows, top), (columns, left)) in enumerate([(own, own), (beyond, own), (beyond, beyond)]):
        row_runs, column_runs = _runs(rows, top), _runs(columns, left)
        if len(row_runs) * len(column_runs) * _SHORTEST_RUN**2 <= len(rows) * len(columns):
            for to_rows, from_rows in row_runs:
                for to_columns, from_columns in column_runs:
                    if from_columns.start <= from_rows.start:
                        yield block, (to_rows, to_columns), (from_rows, from_columns)
        elif may_list:
            across, down = np.nonzero(np.arange(len(columns))[:, None] + left <= np.arange(len(rows)) + top)
            height = len(parent.later) if block else parent.own.stop - parent.own.start
            yield block, columns[across] * height + rows[down], (across + left) * len(later) + down + top
        elif len(row_runs) * _SHORTEST_RUN / 2 <= len(rows):
            for to_rows, from_rows in row_runs:
                reach = min(len(columns), from_rows.stop - left)
                yield block, (to_rows, columns[:reach]), (from_rows, slice(left, left + reach))
        else:
            yield block, (rows[:, None], columns), (slice(top, top + len(rows)), slice(left, left + len(columns)))


def _runs(places: np.ndarray, first: int) -> list[tuple[slice, slice]]:
    """Stretches of consecutive places, each with its own numbers, which count from ``first``."""
    starts = np.flatnonzero(np.diff(places, prepend=-2) != 1).tolist()
    bounds = zip(starts, [*starts[1:], len(places)], strict=False)
    return [(slice(places[a], places[a] + b - a), slice(first + a, first + b)) for a, b in bounds]
