"""The value of an expression on each row. Only the functions and operators listed here can be used."""

import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..io import InputError, complaint, label, listed, numbers, require_valid
from ._syntax import Node

_FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "I": np.positive,
    "as.numeric": np.positive,
    **{f.__name__: f for f in (np.log, np.log10, np.log2, np.log1p, np.exp, np.sqrt, np.sin, np.cos, np.floor)},
    "abs": np.abs,
}
_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": np.power,
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}


def evaluate_expression(node: Node, table: pd.DataFrame, columns: Mapping[str, str]) -> np.ndarray:
    """One finite number a row. ``columns`` maps the formula's names to the table's."""
    with np.errstate(all="ignore"):
        values = np.broadcast_to(_value(node, table, columns), len(table)).astype(float)
    broken = ~np.isfinite(values)
    if broken.any():
        if not node.names():
            raise InputError(f"In the formula, {node} is not a finite number.")
        remedy = "Correct the value, leave the cell empty to have the row left out, or change the formula."
        fault = f"gives {node} no finite value"
        raise InputError(complaint(table, broken, columns[node.names()[0]], fault, remedy))
    return values


def constant(node: Node, meaning: str) -> float:
    """The value of an option, such as a polynomial's degree."""
    if node.names():
        raise InputError(f"In the formula, {meaning} must be a number, not {node}.")
    return float(evaluate_expression(node, pd.DataFrame(index=[0]), {})[0])


def _value(node: Node, table: pd.DataFrame, columns: Mapping[str, str]) -> Any:
    if node.kind == "number" or (node.kind == "name" and not node.names()):
        return np.float64(np.pi if node.kind == "name" else node.text)
    if node.kind == "name":
        require_valid(table, {columns[node.text]: "number"})
        return numbers(table, columns[node.text])
    if node.is_operator("==", "!=") and [argument.kind for argument in node.arguments] == ["name", "text"]:
        name, text = (argument.text for argument in node.arguments)
        return _OPERATORS[node.text](table[columns[name]].map(label).to_numpy(dtype=object), text) * 1.0
    if node.kind == "call" and node.text not in _FUNCTIONS:
        raise InputError(
            f"The formula calls {node.text}(), which is not available here. Expressions can use "
            f"{listed(_FUNCTIONS, 20)}; make anything else a column of the file."
        )
    values = [_value(argument, table, columns) for argument in node.arguments]
    if node.kind == "brackets":
        return values[0]
    if node.kind == "call" and len(values) == 1 and not node.options:
        return _FUNCTIONS[node.text](values[0])
    if node.is_operator(*_OPERATORS):
        return _OPERATORS[node.text](*([0.0, *values][-2:])) * 1.0
    raise InputError(f"In the formula, {node} cannot be worked out as a number.")
