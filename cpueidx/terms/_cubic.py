"""Cubic regression splines penalised by their squared second derivative, as mgcv's ``cr`` and ``cc``."""

from collections.abc import Mapping

import numpy as np
from scipy.linalg import null_space

from ..formula import Memory, Node, constant
from ..io import InputError, remark

_MAX_K = 200


def require_k(node: Node, k: float, least: int, n_distinct: int) -> None:
    if k not in range(least, min(n_distinct, _MAX_K) + 1):
        raise InputError(
            f"In the formula, {node} needs k from {least} to {_MAX_K}, and no more than the "
            f"{n_distinct:,} distinct values that it has. With so few, use a factor or a straight line."
        )


class CubicBasis:
    def __init__(self, node: Node, x: np.ndarray, kind: str, memory: Memory) -> None:
        from scipy.interpolate import CubicSpline

        if x.shape[1] > 1 or "m" in dict(node.options):
            raise InputError(f'In the formula, {node} has bs = "{kind}", which takes one variable and no m.')
        self.cyclic = kind == "cc"
        self.knots = memory.recall(f"knots of {node}", lambda: self._knots(node, x[:, 0], dict(node.options)))
        n_values = len(self.knots) - self.cyclic
        at_knots = np.eye(n_values)[np.arange(len(self.knots)) % n_values]
        self._curves = CubicSpline(self.knots, at_knots, bc_type="periodic" if self.cyclic else "natural")
        self._weights = memory.recall(f"basis of {node}", lambda: self._basis(x[:, 0]))

    def lines(self, x: np.ndarray) -> np.ndarray:
        return x[:, :0] if self.cyclic else x

    def wiggles(self, x: np.ndarray) -> np.ndarray:
        return self._raw(x[:, 0]) @ self._weights

    def _basis(self, x: np.ndarray) -> np.ndarray:
        centred, n_free = null_space(self._raw(x).mean(axis=0)[None]), 0 if self.cyclic else 1
        roughness, shapes = np.linalg.eigh(centred.T @ self._penalty() @ centred)
        return centred @ shapes[:, n_free:] / np.sqrt(roughness[n_free:])

    def _knots(self, node: Node, x: np.ndarray, options: Mapping[str, Node]) -> np.ndarray:
        distinct = np.unique(x)
        k = constant(options["k"], "k") if "k" in options else min(10, len(distinct))
        require_k(node, k, 4, len(distinct))
        if "period" not in options:
            if self.cyclic:
                remark(f"{node} joins {distinct[0]:g} to {distinct[-1]:g}. Add period = LENGTH if the cycle is longer.")
            return np.quantile(distinct, np.linspace(0.0, 1.0, int(k)))
        period = constant(options["period"], "the period")
        if not (self.cyclic and period > 0):
            raise InputError(f'In the formula, the period of {node} must be above zero, with bs = "cc".')
        return np.linspace(0.0, period, int(k))

    def _raw(self, x: np.ndarray) -> np.ndarray:
        """The weight of each knot's value. Beyond the knots, the curve repeats or goes straight on."""
        if self.cyclic:
            return self._curves(x)
        nearest = np.clip(x, self.knots[0], self.knots[-1])
        return self._curves(nearest) + (x - nearest)[:, None] * self._curves(nearest, 1)

    def _penalty(self) -> np.ndarray:
        """The second derivative is straight between knots, so Simpson's rule integrates its square exactly."""
        widths = np.diff(self.knots)
        points = ((self.knots[:-1], 1 / 6), (self.knots[:-1] + widths / 2, 4 / 6), (self.knots[1:], 1 / 6))
        curvatures = [self._curves(at, 2) * np.sqrt(share * widths)[:, None] for at, share in points]
        return np.vstack(curvatures).T @ np.vstack(curvatures)
