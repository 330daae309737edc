"""Thin plate and Duchon splines of one or more variables, cut to low rank as in mgcv (Wood 2003)."""

from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import null_space

from ..formula import Memory, Node, constant
from ..io import InputError
from ._cubic import require_k

_MAX_KNOTS, _ROWS_AT_ONCE = 2_000, 4_096


class RadialBasis:
    """``f(x) = e(x)' U c`` plus a polynomial of degree below ``m``, with the penalty ``c' D c``.

    ``e(x)`` has ``r^p`` at the distance ``r`` to each knot, times ``log r`` if ``p = 2 m + 2 s - d`` is even. ``U`` and
    ``D`` are the ``k`` largest eigenpairs of those values among the knots. ``U c`` is at right angles to the
    polynomials.
    """

    def __init__(self, node: Node, x: np.ndarray, kind: str, memory: Memory) -> None:
        options, n_axes = dict(node.options), x.shape[1]
        given = options.get("m")
        m = [constant(own, "m") for own in (given.arguments if given.is_call("c") else [given])] if given else []
        order, s = (*(m or [2.0 if kind == "ds" else (n_axes + 1) // 2 + 1.0]), 0.0)[:2]
        self.power = 2.0 * (order + s) - n_axes
        is_valid = order in (1, 2, 3) and self.power > 0 and self.power % 1 == 0 and abs(s) < n_axes / 2 + (s == 0)
        if not is_valid or len(m) > (2 if kind == "ds" else 1):
            raise InputError(f"In {node}, m is not possible. Use m = 2, or for a Duchon spline m = c(1, 0.5).")
        self.products = [own for n in range(int(order)) for own in combinations_with_replacement(range(n_axes), n)]
        distinct, extra = np.unique(x, axis=0), (10, 30, 100) if kind == "ds" else (8, 27, 100)
        k = (
            constant(options["k"], "k")
            if "k" in options
            else min(len(self.products) + extra[n_axes - 1], len(distinct))
        )
        require_k(node, k, len(self.products) + 1, len(distinct))
        self.knots, self.centre, self.weights = memory.recall(f"knots of {node}", lambda: self._learn(distinct, int(k)))

    def lines(self, x: np.ndarray) -> np.ndarray:
        return self._polynomials(x - self.centre)[:, 1:]

    def wiggles(self, x: np.ndarray) -> np.ndarray:
        chunks = np.array_split(x - self.centre, 1 + len(x) // _ROWS_AT_ONCE)
        return np.vstack([self._radial(chunk, self.knots) @ self.weights for chunk in chunks])

    def _learn(self, distinct: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        from scipy.sparse.linalg import eigsh

        centre = distinct.mean(axis=0)
        knots = distinct[np.sort(np.random.default_rng(0).permutation(len(distinct))[:_MAX_KNOTS])] - centre
        among = self._radial(knots, knots)
        if len(knots) > 4 * k:
            values, vectors = eigsh(among, k, v0=np.random.default_rng(0).standard_normal(len(knots)))
        else:
            values, vectors = np.linalg.eigh(among)
        largest = np.argsort(-np.abs(values))[:k]
        values, vectors, polynomials = (
            values[largest],
            vectors[:, largest],
            self._polynomials(knots / np.abs(knots).max()),
        )
        allowed = null_space(polynomials.T @ vectors)
        roughness, shapes = np.linalg.eigh(allowed.T * values @ allowed)
        return knots, centre, vectors @ allowed @ shapes / np.sqrt(np.abs(roughness))

    def _polynomials(self, x: np.ndarray) -> np.ndarray:
        return np.column_stack([x[:, list(axes)].prod(axis=1) for axes in self.products])

    def _radial(self, x: np.ndarray, knots: np.ndarray) -> np.ndarray:
        """The penalty's sign is dropped here, and its size taken above."""
        from scipy.spatial.distance import cdist

        distances = cdist(x, knots)
        powers = distances if self.power == 1 else distances ** int(self.power)
        return powers * np.log(distances + (distances == 0)) if self.power % 2 == 0 else powers
