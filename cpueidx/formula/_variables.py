"""The variables of a formula. Each learns what it needs from the fitted sets, then codes any table alike."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..io import ROLES, InputError, complaint, labels, listed, numbers, simplified, unclear_numbers
from ._arithmetic import constant, evaluate_expression
from ._syntax import Node

FACTOR_CALLS = ("factor", "as.factor", "C")


class Memory(dict[str, Any]):
    """What a fit has learned from its sets, such as levels and knots.

    A saved fit brings its own, so that it opens even if a later release would have learned something else.
    """

    def recall(self, key: str, learn: Callable[[], Any]) -> Any:
        if key not in self:
            self[key] = learn()
        return self[key]


class Training(NamedTuple):
    """The fitted sets, the column for each name in the formulas, and what has been learned from them."""

    sets: pd.DataFrame
    columns: Mapping[str, str]
    memory: Memory

    def values(self, node: Node) -> np.ndarray:
        return evaluate_expression(node, self.sets, self.columns)


class Factor:
    """A variable whose values are levels."""

    def __init__(self, node: Node, training: Training) -> None:
        self.name = str(node)
        self.inner = _only_argument(node) if node.is_call(*FACTOR_CALLS) else node
        if not self.inner.names():
            raise InputError(f"In the formula, {node} names no column.")
        self.columns, self.column = training.columns, training.columns[self.inner.names()[0]]
        self.levels = training.memory.recall(f"levels of {node}", lambda: labels(self._values(training.sets))[1])

    def codes(self, table: pd.DataFrame) -> np.ndarray:
        """Each row's place among the fitted levels. A new level is an error."""
        own_codes, own_levels = labels(self._values(table))
        place = {level: number for number, level in enumerate(self.levels)}
        codes = np.array([*(place.get(level, -1) for level in own_levels), -1])[own_codes]
        if (codes < 0).any():
            fault = f"is a level of {self.name} that the fitted sets lack, so it has no estimate"
            remedy = f"Use one of {listed(self.levels, 12, 'or')}."
            raise InputError(complaint(table, codes < 0, self.column, fault, remedy))
        return codes

    def row_labels(self, table: pd.DataFrame) -> np.ndarray:
        codes, levels = labels(self._values(table))
        return np.array(levels, dtype=object)[codes]

    def _values(self, table: pd.DataFrame) -> pd.Series:
        if self.inner.kind == "name":
            return table[self.column]
        return pd.Series(evaluate_expression(self.inner, table, self.columns))


class Numeric:
    """A variable with one column."""

    def __init__(self, node: Node, training: Training) -> None:
        self.node, self.columns = node, training.columns
        self.names = [str(node)]

    def values(self, table: pd.DataFrame) -> np.ndarray:
        return evaluate_expression(self.node, table, self.columns)[:, None]


class Scaled(Numeric):
    """``scale(x)``: less the fitted sets' mean, over their SD."""

    def __init__(self, node: Node, training: Training) -> None:
        self.node, self.columns, self.names = _only_argument(node), training.columns, [str(node)]
        x = training.values(self.node)
        self.centre, self.sd = training.memory.recall(
            str(node), lambda: (x.mean(), x.std(ddof=1) if np.ptp(x) else 1.0)
        )

    def values(self, table: pd.DataFrame) -> np.ndarray:
        return (super().values(table) - self.centre) / self.sd


class Polynomial(Numeric):
    """``poly(x, degree)``: orthonormal over the fitted sets as in R, or plain powers with ``raw = TRUE``."""

    def __init__(self, node: Node, training: Training) -> None:
        options = dict(zip(("x", "degree"), node.arguments, strict=False)) | dict(node.options)
        if not node.arguments or len(node.arguments) > 2 or options.keys() - {"x", "degree", "raw"}:
            raise InputError(f"In the formula, write {node} as poly(column, degree).")
        self.node, self.columns = options["x"], training.columns
        x = training.values(self.node)
        degree = constant(options["degree"], "the degree") if "degree" in options else 1.0
        if degree not in range(1, min(len(np.unique(x)), 11)):
            raise InputError(f"In {node}, the degree must be 1 to 10, and below the number of distinct values.")
        self.powers = np.arange(int(degree) + 1)
        self.names = [f"{node}{power}" for power in self.powers[1:]]
        self.centre, self.sd, self.mixing = 0.0, 1.0, np.eye(len(self.powers))
        if not ("raw" in options and options["raw"].is_true):
            self.centre, self.sd, self.mixing = training.memory.recall(str(node), lambda: self._orthonormal(x))

    def _orthonormal(self, x: np.ndarray) -> tuple[float, float, np.ndarray]:
        triangle = np.linalg.qr(((x[:, None] - x.mean()) / x.std()) ** self.powers)[1]
        return x.mean(), x.std(), np.linalg.inv(triangle * np.sign(triangle.diagonal())[:, None])

    def values(self, table: pd.DataFrame) -> np.ndarray:
        return ((super().values(table) - self.centre) / self.sd) ** self.powers @ self.mixing[:, 1:]


def learn_variable(node: Node, training: Training) -> Factor | Numeric:
    column = training.columns.get(node.text, "")
    if node.is_call(*FACTOR_CALLS) or (node.kind == "name" and is_factor(training.sets, column)):
        return Factor(node, training)
    kind = {"poly": Polynomial, "scale": Scaled}.get(node.text, Numeric) if node.kind == "call" else Numeric
    return kind(node, training)


def is_factor(sets: pd.DataFrame, column: str) -> bool:
    """Text is a factor; so are the year and the codes of vessels, strata, stations and areas."""
    if column in ROLES and ROLES[column].kind not in ("date", "time"):
        return ROLES[column].kind in ("year", "label")
    if column not in sets:
        return False
    values = sets[column]
    if pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values):
        return simplified(column) == "area" and bool((numbers(sets, column) % 1 == 0).all())
    if pd.api.types.is_string_dtype(values) or pd.api.types.is_object_dtype(values):
        _refuse_spoilt_numbers(sets, column)
    return True


def _refuse_spoilt_numbers(sets: pd.DataFrame, column: str) -> None:
    """One slip in a column of measurements would otherwise make every distinct value a level."""
    if isinstance(sets[column].dtype, pd.CategoricalDtype):
        return
    if unclear := unclear_numbers(sets, column):
        raise InputError(unclear)
    distinct = pd.to_numeric(pd.Series(sets[column].unique(), dtype=object), errors="coerce")
    if len(distinct) > 20 and 0 < distinct.isna().mean() < 0.1:
        fault = "is not a number, though nearly all the column's values are"
        remedy = f"Correct the value, or write factor({column}) if they are codes."
        raise InputError(complaint(sets, np.isnan(numbers(sets, column)), column, fault, remedy))


def _only_argument(node: Node) -> Node:
    if len(node.arguments) != 1 or node.options:
        raise InputError(f"In the formula, {node.text}() takes one column and no options.")
    return node.arguments[0]
