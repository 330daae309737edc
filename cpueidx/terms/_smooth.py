"""``s(x)``, ``s(x, y)`` and ``s(x, by = f)``: penalised smooths, as random effects."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..formula import Factor, Node, Numeric, Training, evaluate_expression, learn_variable
from ..inference import Dense, Design, Projection
from ..io import InputError, holding_messages, label, listed, warn
from ._cubic import CubicBasis
from ._radial import RadialBasis
from ._term import IndependentTerm, Placement, Rows, Term

BASES = {"cr": CubicBasis, "cc": CubicBasis, "tp": RadialBasis, "ts": RadialBasis, "ds": RadialBasis}
"""Each gives the ``lines`` that its penalty leaves free, and ``wiggles`` whose squared coefficients sum to the penalty.
"""

_OPTIONS = ("k", "bs", "by", "id", "m", "period")


class Spline(Numeric):
    """``values`` has the lines, and ``wiggles`` the rest, scaled so that their SD is about their size on the link
    scale.

    Both sum to zero over all the fitted sets. There is a copy for each level of a ``by`` factor, zero at the others.
    """

    def __init__(self, node: Node, training: Training) -> None:
        options = dict(node.options)
        usual = "cc" if "period" in options else "cr" if len(node.arguments) == 1 else "tp"
        self.kind = options["bs"].text if "bs" in options else usual
        lacking = [name for name in options if name not in _OPTIONS]
        if self.kind not in BASES or ("period" in options and self.kind != "cc"):
            lacking.append(f'bs = "{self.kind}"')
        if lacking or len(node.arguments) not in (1, 2, 3):
            raise InputError(
                f"In the formula, {node} is not available{f' with {lacking[0]}' if lacking else ''}. s() takes one to "
                f"three variables, with {listed(_OPTIONS)}; bs is {listed(BASES, joiner='or')}. For a random effect, "
                "write (1 | vessel)."
            )
        self.node, self.columns, self.label = node, training.columns, f"s({', '.join(map(str, node.arguments))})"
        self.by = learn_variable(options["by"], training) if "by" in options else None
        x = self._positions(training.sets)
        self.basis: Any = BASES[self.kind](node, x, self.kind, training.memory)
        self._centres, self._sizes = training.memory.recall(f"scales of {node}", lambda: self._scales(x))
        self.copies = [self.label]
        self._latest: tuple[np.ndarray, np.ndarray] = np.zeros(0), np.zeros(0)
        if isinstance(self.by, Factor):
            self.copies = [f"{self.label}:{self.by.name}{level}" for level in self.by.levels]
            self._warn_of_empty_levels(self.by, training.sets)
        elif self.by:
            self.copies = [f"{self.label}:{options['by']}"]
        n_lines = self._lines(x[:1]).shape[1]
        self.names = [f"{own} slope{n + 1 if n_lines > 1 else ''}" for own in self.copies for n in range(n_lines)]

    def values(self, table: pd.DataFrame) -> np.ndarray:
        lines = self._lines(self._positions(table))
        return np.hstack([lines * self._multiplier(table, copy) for copy in range(len(self.copies))])

    def wiggles(self, table: pd.DataFrame, copy: int) -> np.ndarray:
        x = self._positions(table)
        latest, wiggles = self._latest
        if not np.array_equal(x, latest):  # the same rows come for each copy, and a grid's for each year
            wiggles = (self.basis.wiggles(x) - self._centres[1]) / self._sizes[1]
            if self.kind == "ts":  # the lines are penalised too, a tenth as much as the smoothest wiggle
                wiggles = np.hstack(
                    [wiggles, (self.basis.lines(x) - self._centres[0]) / self._sizes[0] * self._sizes[2]]
                )
            self._latest = x, wiggles
        return wiggles * self._multiplier(table, copy)

    def _lines(self, x: np.ndarray) -> np.ndarray:
        """A smooth that multiplies a number is not centred, so it has a constant too."""
        lines = (self.basis.lines(x) - self._centres[0]) / self._sizes[0]
        lines = lines[:, :0] if self.kind == "ts" else lines
        return np.column_stack([np.ones(len(x)), lines]) if isinstance(self.by, Numeric) else lines

    def _scales(self, x: np.ndarray) -> tuple[list[Any], list[Any]]:
        lines, wiggles = self.basis.lines(x), self.basis.wiggles(x)
        variances = wiggles.var(axis=0)
        sizes = [lines.std(axis=0) + (np.ptp(lines, axis=0) == 0), np.sqrt(variances.sum())]
        return [lines.mean(axis=0), wiggles.mean(axis=0)], [*sizes, np.sqrt(10.0 * variances.max() / variances.sum())]

    def _positions(self, table: pd.DataFrame) -> np.ndarray:
        return np.column_stack([evaluate_expression(own, table, self.columns) for own in self.node.arguments])

    def _multiplier(self, table: pd.DataFrame, copy: int) -> np.ndarray:
        if isinstance(self.by, Factor):
            return 1.0 * (self.by.codes(table) == copy)[:, None]
        return self.by.values(table) if self.by else np.ones((len(table), 1))

    def _warn_of_empty_levels(self, factor: Factor, sets: pd.DataFrame) -> None:
        if isinstance((values := sets[factor.column]).dtype, pd.CategoricalDtype) and factor.inner.kind == "name":
            empty = [own for own in map(label, values.cat.categories) if own not in factor.levels]
            if empty:
                warn(f"No set has {factor.name} {listed(empty)}, so {self.node} has no curve there. Drop or merge it.")


class Smooth(IndependentTerm):
    scope = "curve"
    method = "Penalised splines were used for {}."
    collapse_advice = "it has become a straight line, or flat if cyclic. The fit is right; a plain term is simpler."

    def __init__(self, spline: Spline, copy: int, placement: Placement) -> None:
        self.spline, self.copy, name = spline, copy, spline.copies[copy]
        super().__init__(placement, name, f"smooth {name}", (spline.node,), self._design(placement.rows))
        if shared := dict(spline.node.options).get("id"):
            self.title = f"smooths with id {shared.text}{placement.suffix}"
            self.parameters = [replace(self.parameters[0], name=f"log_sd[{self.title}]")]

    @classmethod
    def all_of(cls, node: Node, placement: Placement) -> Sequence[Term]:
        with holding_messages():  # all was said when its lines were made
            spline = Spline(node, placement.training)
        return [cls(spline, copy, placement) for copy in range(len(spline.copies))]

    @classmethod
    def unpenalised(cls, node: Node, training: Training) -> Numeric:
        return Spline(node, training)

    def project(self, rows: Rows, parameters: np.ndarray) -> Projection:
        return Projection(self.effect, self._design(rows))

    def _design(self, rows: Rows) -> Design:
        return Design(len(rows), [Dense(self.spline.wiggles(rows.table, self.copy))])
