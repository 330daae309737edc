"""Planning a sparse Cholesky factor. The plan depends only on where the matrix has entries, so a fit makes it once.

Independent yearly fields over a lasting one make an arrow matrix: a block for each year, all with one pattern, and a
border that meets them all. The years are then copies that go through the same fronts together, and the border is
dense. Any other matrix is one copy with no border.
"""

from dataclasses import dataclass, field
from hashlib import sha256
from typing import NamedTuple
from weakref import WeakValueDictionary

import numpy as np
from scipy import sparse

from ._ordering import Tree, contracted, elimination_tree, gathered, merged, minimum_degree
from ._submatrix import Submatrix


class Labels(NamedTuple):
    """What is known of each variable. No entry joins two ``parts``.

    ``sites`` numbers its place in space, and ``periods`` its year. Either is -1 if it has none.
    """

    parts: np.ndarray
    sites: np.ndarray
    periods: np.ndarray


@dataclass
class Front:
    """Variables that are eliminated together, and the ``later`` ones and those of the ``border`` that they touch.

    All go by their places in the order. In each copy, its matrix has the rows ``own, later`` and the columns
    ``own, later, border``. The pattern's ``entries`` lie at ``places`` in those matrices, counted row by row.
    """

    own: slice
    later: np.ndarray
    border: np.ndarray
    children: list[int]
    in_border: Submatrix = field(init=False)
    in_parent: Submatrix = field(init=False)
    entries: np.ndarray = field(init=False)
    places: np.ndarray = field(init=False)

    @property
    def width(self) -> int:
        return self.own.stop - self.own.start

    @property
    def shape(self) -> tuple[int, int]:
        return self.width + len(self.later), self.width + len(self.later) + len(self.border)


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
    """A plan for each independent part of a matrix."""

    def __init__(self, pattern: Pattern, labels: Labels | None = None) -> None:
        self.pattern, unknown = pattern, np.full(pattern.size, -1)
        parts, sites, periods = labels or Labels(unknown, unknown, unknown)
        lower = sparse.csr_array((np.ones(len(pattern.keys)), (pattern.rows, pattern.columns)), (pattern.size,) * 2)
        graph, self.parts = (lower + lower.T).tocsr(), list[Arrow]()
        for part in np.unique(parts):
            members = np.flatnonzero(parts == part)
            self.parts.append(
                Arrow(pattern, members, *_cheapest(graph[members][:, members], sites[members], periods[members]))
            )
        self.operations = sum(part.operations for part in self.parts)
        self.n_bytes = sum(part.n_bytes for part in self.parts)


_IN_USE = WeakValueDictionary[bytes, Elimination]()


def shared_plan(pattern: Pattern, labels: Labels) -> Elimination:
    """That of any living matrix of the same form, such as another year's, or that of the fit before a refit."""
    periods = np.unique(np.r_[-1, labels.periods], return_inverse=True)[1]  # only their order matters
    key = sha256(np.concatenate([pattern.keys, labels.parts, labels.sites, periods, [pattern.size]]).data).digest()
    plan = _IN_USE[key] = _IN_USE.get(key) or Elimination(pattern, labels)
    return plan


class Arrow:
    """``copies`` has each copy's variables in their order of elimination, and ``border`` the rest.

    The pattern's ``border_entries`` lie at ``border_places`` in the border's own matrix.
    """

    def __init__(
        self, pattern: Pattern, members: np.ndarray, copies: np.ndarray, graph: sparse.csr_array, tree: Tree
    ) -> None:
        """``copies`` numbers among the ``members``. ``graph`` is of one copy, in the tree's order, then the border."""
        n_copies, size = copies.shape
        groups, parents = merged(tree, n_copies)
        order = gathered(graph, list(map(np.array, groups)))
        self.copies = members[copies[:, order[:size]]]
        self.border = np.delete(members, copies.ravel())[order[size:] - size]
        self.fronts = _fronts(graph[order][:, order], size, list(map(len, groups)), parents)
        self._place(pattern)
        self.operations = n_copies * tree.operations + len(self.border) ** 3 / 3.0
        self.n_bytes = 8.0 * (n_copies * sum(own.width * own.shape[1] for own in self.fronts) + len(self.border) ** 2)

    def _place(self, pattern: Pattern) -> None:
        (n_copies, size), n_border = self.copies.shape, len(self.border)
        rank, copy = np.full(pattern.size, -1), np.zeros(pattern.size, np.intp)
        rank[self.copies], rank[self.border] = np.arange(size), size + np.arange(n_border)
        copy[self.copies] = np.arange(n_copies)[:, None]
        entries = np.flatnonzero(rank[pattern.rows] >= 0)
        ends = pattern.rows[entries], pattern.columns[entries]
        rows, columns = np.minimum(rank[ends[0]], rank[ends[1]]), np.maximum(rank[ends[0]], rank[ends[1]])
        copies, order = np.maximum(copy[ends[0]], copy[ends[1]]), np.argsort(rows, kind="stable")
        *of_fronts, last = np.split(order, np.searchsorted(rows[order], [front.own.stop for front in self.fronts]))
        for front, own in zip(self.fronts, of_fronts, strict=True):
            height, length = front.shape
            row = copies[own] * height + rows[own] - front.own.start
            front.entries, front.places = (
                entries[own],
                row * length + np.searchsorted(_columns(front, size), columns[own]),
            )
        self.border_entries, self.border_places = entries[last], (rows[last] - size) * n_border + columns[last] - size


def _cheapest(
    graph: sparse.csr_array, sites: np.ndarray, periods: np.ndarray
) -> tuple[np.ndarray, sparse.csr_array, Tree]:
    """The copies, the graph and the tree that an ``Arrow`` takes, for the order with the least arithmetic.

    Besides an arrow, the orders are minimum degree, site by site, and year by year, which suits linked years.
    """
    size = graph.shape[0]
    bundles = np.unique(np.where(sites < 0, -1 - np.arange(size), sites), return_inverse=True)[1]
    of_bundles = contracted(graph, bundles)
    bundle_order = minimum_degree(of_bundles)
    rank = np.argsort(bundle_order)[bundles]
    by_site, by_period = np.argsort(rank, kind="stable"), np.lexsort((rank, periods, periods < 0))
    counts = np.unique(periods[periods >= 0], return_counts=True)[1]
    down, across = periods[graph.nonzero()[0]], periods[graph.nonzero()[1]]
    if len(counts) > 1 and not np.ptp(counts) and not ((down != across) & (down >= 0) & (across >= 0)).any():
        copies, slots = by_period[: counts.sum()].reshape(len(counts), -1), np.empty(size, np.intp)
        slots[copies], slots[periods < 0] = np.arange(counts[0]), counts[0] + np.arange(size - counts.sum())
        of_copy = contracted(graph, slots)
        tree = elimination_tree(of_copy, np.arange(counts[0]))
        per_site = (sites >= 0).sum() / len(np.unique(sites[sites >= 0]))
        site_by_site = per_site**3 * elimination_tree(of_bundles, bundle_order).operations
        if len(counts) * tree.operations + (size - counts.sum()) ** 3 / 3.0 < site_by_site:
            return copies, of_copy, tree
    orders = [by_site, by_period, minimum_degree(graph)] if of_bundles.shape[0] < size else [by_site]
    order, tree = min(((order, elimination_tree(graph, order)) for order in orders), key=lambda own: own[1].operations)
    return order[None], graph[order][:, order], tree


def _fronts(graph: sparse.csr_array, size: int, widths: list[int], parents: list[int]) -> list[Front]:
    fronts: list[Front] = []
    children: list[list[int]] = [[] for _ in widths]
    for number, (stop, width, parent) in enumerate(zip(np.cumsum(widths).tolist(), widths, parents, strict=True)):
        neighbours = graph.indices[graph.indptr[stop - width] : graph.indptr[stop]]
        inherited = [_columns(fronts[child], size) for child in children[number]]
        touched = np.unique(np.concatenate([neighbours, *inherited])).astype(np.intp)
        later, border = touched[(touched >= stop) & (touched < size)], touched[touched >= size] - size
        fronts.append(front := Front(slice(stop - width, stop), later, border, children[number]))
        front.in_border = Submatrix(border, border)
        for child, columns in zip((fronts[own] for own in front.children), inherited, strict=True):
            places = np.searchsorted(_columns(front, size), columns[child.width :])
            child.in_parent = Submatrix(places[: len(child.later)], places)
        if len(later):
            children[parent].append(number)
    return fronts


def _columns(front: Front, size: int) -> np.ndarray:
    return np.concatenate([np.arange(front.own.start, front.own.stop), front.later, size + front.border])
