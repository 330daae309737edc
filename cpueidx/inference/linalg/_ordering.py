"""An order of elimination that keeps a Cholesky factor sparse, and the tree of dense fronts that follows from it."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

# What a front costs beside its arithmetic, in floating-point operations of the same duration.
_CALLS = 2e6
_PER_ENTRY_MOVED = 100.0


class Tree(NamedTuple):
    """For each column of the factor: its parent, and its entries below the diagonal, before the border and in it."""

    parents: list[int]
    counts: list[int]
    border_counts: list[int]

    @property
    def operations(self) -> float:
        return float(np.square(np.add(self.counts, self.border_counts), dtype=float).sum())


def minimum_degree(graph: sparse.csr_array) -> np.ndarray:
    """SuperLU's order, from an incomplete factor that drops everything. Variables that meet most others go last."""
    from scipy.sparse.linalg import spilu

    degrees = np.diff(graph.indptr)
    crowded = degrees > max(10.0 * np.sqrt(len(degrees)), 2.0 * np.median(degrees))
    rest = np.flatnonzero(~crowded)
    dominant = (graph[rest][:, rest].sign() + sparse.diags_array(4.0 * degrees[rest])).tocsc()
    options = {"SymmetricMode": True}
    found = spilu(dominant, 1.0, 1, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options)
    return np.r_[rest[np.argsort(found.perm_c)], np.flatnonzero(crowded)]


def contracted(graph: sparse.csr_array, groups: np.ndarray) -> sparse.csr_array:
    """The graph between numbered groups of variables."""
    members = sparse.csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))))
    return (members @ graph @ members.T).tocsr()


def elimination_tree(graph: sparse.csr_array, order: np.ndarray) -> Tree:
    """Of the variables in ``order``, which are the graph's first. The rest are the border."""
    size = len(order)
    every = np.r_[order, size : graph.shape[0]]
    upper, inherited, tree = sparse.triu(graph[order][:, every], 1, format="csr"), [0] * size, Tree([], [], [])
    for column in range(size):
        # Bit i marks the row that is i + 1 below the diagonal.
        below = upper.indices[upper.indptr[column] : upper.indptr[column + 1]] - (column + 1)
        marks = np.zeros(below.max(initial=0) + 1, bool)
        marks[below] = True
        bits = inherited[column] | int.from_bytes(np.packbits(marks, bitorder="little").tobytes(), "little")
        gap, inherited[column] = (bits & -bits).bit_length(), 0
        tree.parents.append(min(column + gap, size) if gap else size)
        tree.border_counts.append((bits >> (size - column - 1)).bit_count())
        tree.counts.append(bits.bit_count() - tree.border_counts[-1])
        if tree.parents[-1] < size:
            inherited[column + gap] |= bits >> gap
    return tree


def merged(tree: Tree, n_copies: int) -> tuple[list[list[int]], list[int]]:
    """The columns of each front, and its parent, which comes after it. Fronts are joined wherever that is cheaper."""
    size = len(tree.parents)
    members: list[list[int]] = [[column] for column in range(size)] + [[]]
    children: list[list[int]] = [[] for _ in members]
    counts, border_counts = [*tree.counts, 0], [*tree.border_counts, sum(tree.border_counts)]

    def cost(width: int, node: int) -> float:
        height = counts[node] + border_counts[node]
        moved = n_copies * counts[node] * height + border_counts[node] ** 2
        return (
            _CALLS
            + _PER_ENTRY_MOVED * moved
            + n_copies * width * (width**2 / 1.5 + height * (2 * width + 1.5 * height))
        )

    for node in range(size + 1):
        waiting, children[node] = sorted(children[node], key=counts.__getitem__, reverse=True), []
        for child in waiting:
            own, theirs = len(members[node]), len(members[child])
            may_join = node < size or not border_counts[node]
            if may_join and cost(own + theirs, node) <= cost(own, node) + cost(theirs, child):
                members[child] += members[node]
                members[node], members[child] = members[child], []
                children[node] += children[child]
            else:
                children[node].append(child)
        if node < size:
            children[tree.parents[node]].append(node)
    visited, stack = [], [(size, size)]
    while stack:
        visited.append(found := stack.pop())
        stack += [(child, found[0]) for child in children[found[0]]]
    visited = [(node, parent) for node, parent in reversed(visited) if members[node]]
    number = {node: place for place, (node, _) in enumerate(visited)}
    return [members[node] for node, _ in visited], [number.get(parent, -1) for _, parent in visited]


def gathered(graph: sparse.csr_array, fronts: list[np.ndarray]) -> np.ndarray:
    """The order of all variables, with the border last.

    Within a front, those that the same fronts touch are put side by side, so that updates move in long runs.
    """
    front_of = np.full(graph.shape[0], len(fronts))
    for number, members in enumerate(fronts):
        front_of[members] = number
    touching = front_of[graph.indices]
    first, total = (reduce.reduceat(touching, graph.indptr[:-1]) for reduce in (np.minimum, np.add))
    return np.lexsort((total / np.diff(graph.indptr), first, front_of))
