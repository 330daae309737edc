"""The left side of a formula, for estimators with one response a set."""

from typing import Any

import numpy as np
import pandas as pd

from ..io import InputError, faults, find_column, resolve_column
from ._arithmetic import evaluate_expression
from ._syntax import Node

_ADVICE = {
    "count": "Correct it, or for weights use --model tweedie or delta-gamma.",
    "known_cv": "Give the set a CV, or add --process-error.",
    "positive": "This model has no zeros: use --model delta-lognormal or tweedie, or correct the value.",
}


class Response:
    """A column or an expression of columns, checked against the rule for its ``kind``."""

    def __init__(self, node: Node, kind: str, sets: pd.DataFrame) -> None:
        self.node, self.kind = node, kind
        self.columns = {name: resolve_column(sets, name, "the formula") for name in node.names()}
        if not self.columns:
            raise InputError(f"The left side of the formula, {node}, names no column.")
        self.column = self.columns[node.text] if node.kind == "name" else str(node)

    def values(self, sets: pd.DataFrame) -> np.ndarray:
        values = evaluate_expression(self.node, sets, self.columns)
        shown = sets if self.node.kind == "name" else sets.assign(**{self.column: values})
        if problems := faults(shown, self.column, self.kind, _ADVICE.get(self.kind, "Correct or remove the set.")):
            raise InputError("\n".join(problems))
        return values

    @property
    def refusal(self) -> str:
        """Why there is no index, if the response is not in proportion to the catch."""
        if _is_proportional(self.node):
            return ""
        name = self.node.names()[0]
        return (
            f"The response is transformed, as in {self.node}, so its mean is not in proportion to the stock and gives "
            f"no index. Model {name} itself, with --model tweedie or delta-lognormal if it has zeros; "
            f"if it has none, log({name}) with --model lognormal is undone for you."
        )


def _is_proportional(node: Node) -> bool:
    """Columns may be scaled, added together, divided by an effort, rounded, or compared to give 0 or 1."""
    if node.kind == "name" or node.is_operator("<", ">", "<=", ">=", "==", "!="):
        return True
    if node.kind == "brackets" or node.is_call("I", "as.numeric", "abs"):
        return all(map(_is_proportional, node.arguments))
    if node.is_call("floor"):
        return True
    if node.is_operator("+", "-"):
        return all(own.names() and _is_proportional(own) for own in node.arguments)
    if node.is_operator("/"):
        return bool(node.arguments[0].names()) and _is_proportional(node.arguments[0])
    return node.is_operator("*") and all(_is_proportional(own) for own in node.arguments if own.names())


def with_response(sets: pd.DataFrame, y: Any, response: Node) -> pd.DataFrame:
    """The sets, with scikit-learn's ``y`` in place of the response's first column if it is given."""
    if y is None:
        return sets
    values, name = np.asarray(y), next(iter(response.names()), "")
    if values.shape != (len(sets),):
        raise InputError(f"y has shape {values.shape}, but there are {len(sets)} sets. Give one value for each.")
    return sets.assign(**{find_column(sets, name) or name: values})
