"""``s(x)``: a cubic regression spline penalised by its squared second derivative, as mgcv's ``cr`` and ``cc``."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.linalg import null_space

from ..formula import Node, Numeric, Training, constant, evaluate_expression
from ..inference import Dense, Design, Projection
from ..io import InputError, remark
from ._term import IndependentTerm, Placement, Rows

_MAX_KNOTS = 200


class Spline(Numeric):
    """``values`` is the straight line that the penalty leaves free, and ``wiggles`` the rest.

    The wiggles are scaled so that the penalty is the sum of their squared coefficients, which makes them a random
    effect whose SD is about their size on the link scale. Both sum to zero over the fitted sets.
    """

    def __init__(self, node: Node, training: Training) -> None:
        from scipy.interpolate import CubicSpline

        options = dict(node.options)
        basis = options["bs"].text if "bs" in options else "cc" if "period" in options else "cr"
        if len(node.arguments) != 1 or options.keys() - {"k", "bs", "period"} or basis not in ("cr", "cc"):
            raise InputError(
                f'In the formula, {node} is not available. Write s(x), s(x, k = 10) or s(x, bs = "cc", period = 24); '
                "for a random effect, write (1 | vessel)."
            )
        self.node, self.columns, self.label = node.arguments[0], training.columns, f"s({node.arguments[0]})"
        self.cyclic = basis == "cc"
        x = training.values(self.node)
        self.knots = training.memory.recall(f"knots of {node}", lambda: self._knots(node, x, options))
        n_values = len(self.knots) - self.cyclic
        at_knots = np.eye(n_values)[np.arange(len(self.knots)) % n_values]
        self._curves = CubicSpline(self.knots, at_knots, bc_type="periodic" if self.cyclic else "natural")

        self._wiggles, self._centre, self._sd = training.memory.recall(f"basis of {node}", lambda: self._basis(x))
        self.names = [] if self.cyclic else [f"{self.label} slope"]

    def values(self, table: pd.DataFrame) -> np.ndarray:
        return ((super().values(table) - self._centre) / self._sd)[:, : len(self.names)]

    def wiggles(self, table: pd.DataFrame) -> np.ndarray:
        return self._raw(evaluate_expression(self.node, table, self.columns)) @ self._wiggles

    def _basis(self, x: np.ndarray) -> tuple[np.ndarray, float, float]:
        raw, n_free = self._raw(x), 0 if self.cyclic else 1
        centred = null_space(raw.mean(axis=0)[None])
        roughness, shapes = np.linalg.eigh(centred.T @ self._penalty() @ centred)
        wiggles = centred @ shapes[:, n_free:] / np.sqrt(roughness[n_free:])
        return wiggles / np.sqrt(np.mean(np.sum((raw @ wiggles) ** 2, axis=1))), x.mean(), x.std()

    def _knots(self, node: Node, x: np.ndarray, options: Mapping[str, Node]) -> np.ndarray:
        distinct = np.unique(x)
        k = constant(options["k"], "k") if "k" in options else min(10, len(distinct))
        if k not in range(4, min(len(distinct), _MAX_KNOTS) + 1):
            raise InputError(
                f"In the formula, {node} needs k from 4 to {_MAX_KNOTS}, and no more than the column's "
                f"{len(distinct):,} distinct values. With so few, use a factor or a straight line."
            )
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


class Smooth(IndependentTerm):
    scope = "curve"
    method = "Penalised cubic splines were used for {}."
    collapse_advice = "it has become a straight line, or flat if cyclic. The fit is right; a plain term is simpler."

    def __init__(self, node: Node, placement: Placement) -> None:
        self.spline = spline = Spline(node, placement.training)
        super().__init__(placement, spline.label, f"smooth {spline.label}", (node,), self._design(placement.rows))

    @classmethod
    def unpenalised(cls, node: Node, training: Training) -> Numeric:
        return Spline(node, training)

    def project(self, rows: Rows, parameters: np.ndarray) -> Projection:
        return Projection(self.effect, self._design(rows))

    def _design(self, rows: Rows) -> Design:
        return Design(len(rows), [Dense(self.spline.wiggles(rows.table))])
