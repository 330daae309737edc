"""A formula as a graph, recorded by calling it on placeholders, and its derivatives by the rules of calculus.

NumPy hands every operation on an ``Expression`` back to it, so a function written for arrays records itself. Equal
expressions are one object, so whatever a function and its derivatives share is worked out once.
"""

from collections.abc import Callable
from functools import cache
from itertools import count
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy import special

_SERIAL_NUMBERS = count()


class Expression(NDArrayOperatorsMixin):
    """``operation`` is the name of a NumPy or SciPy function, or one of those below, which read ``detail``.

    input      a predictor, by its number, or a column of data, by its name
    constant   a number
    numerical  the results of a function of ``numerically``; an ``item`` picks one
    argument   the argument of ``of_one``; ``chained`` is a function of it
    """

    def __init__(self, operation: str, arguments: tuple["Expression", ...], detail: Any) -> None:
        self.operation, self.arguments, self.detail = operation, arguments, detail
        self.number = next(_SERIAL_NUMBERS)

    def __hash__(self) -> int:
        return self.number

    def __bool__(self) -> bool:
        raise TypeError("a function of rows cannot branch on their values: use np.where")

    def __array_ufunc__(self, function: np.ufunc, method: str, *arguments: Any, **options: Any) -> Any:
        if method != "__call__" or options or not (function.__name__ in _RULES or function.__name__ in _STEPS):
            return NotImplemented
        return _applied(function.__name__, *map(as_expression, arguments))

    def __array_function__(self, function: Callable[..., Any], types: Any, arguments: Any, options: Any) -> Any:
        if function is np.full_like:
            return as_expression(arguments[1])
        return _applied("where", *map(as_expression, arguments)) if function is np.where else NotImplemented


@cache
def _node(operation: str, *arguments: Expression, detail: Any = None) -> Expression:
    return Expression(operation, arguments, detail)


def placeholder(name: int | str) -> Expression:
    return _node("input", detail=name)


def as_expression(value: Any) -> Expression:
    return value if isinstance(value, Expression) else _node("constant", detail=float(value))


ZERO, ONE = as_expression(0.0), as_expression(1.0)


def of_one(function: Callable[..., Any], *arguments: Any) -> Any:
    """``function(*arguments)``, of which only the last depends on the predictors.

    Its own derivatives are found once, however many predictors that argument depends on.
    """
    argument = _node("argument", as_expression(arguments[-1]))
    return _node("chained", function(*arguments[:-1], argument), argument)


def numerically(function: Callable[..., Any], n_results: int, *arguments: Any) -> list[Any]:
    """The results of ``function(xp, special, *arrays)``, which count as constants in a derivative.

    ``xp`` and ``special`` are NumPy and ``scipy.special``, or JAX's versions of them.
    """
    whole = _node("numerical", *map(as_expression, arguments), detail=function)
    return [_node("item", whole, detail=number) for number in range(n_results)]


@cache
def derivative(expression: Expression, by: Expression) -> Expression:
    operation, arguments = expression.operation, expression.arguments
    if expression is by:
        return ONE
    if operation in ("input", "constant", "item", *_STEPS):
        return ZERO
    if operation == "argument":
        return derivative(arguments[0], by)
    if operation == "chained":
        function, argument = arguments
        inner = derivative(argument, by)
        return ZERO if inner is ZERO else _node("chained", derivative(function, argument), argument) * inner
    changes = [derivative(argument, by) for argument in arguments]
    return ZERO if all(change is ZERO for change in changes) else _RULES[operation](expression, *arguments, *changes)


def _applied(operation: str, *arguments: Any) -> Expression:
    """With the zeros and ones, of which derivatives are full, taken out."""
    first, last = arguments[0], arguments[-1]
    if all(argument.operation == "constant" for argument in arguments):
        function = getattr(np, operation, None) or getattr(special, operation)
        return as_expression(function(*(argument.detail for argument in arguments)))
    if operation in ("multiply", "divide") and (first is ZERO or (last is ZERO and operation == "multiply")):
        return ZERO
    if (operation in ("add", "subtract") and last is ZERO) or (operation in ("multiply", "divide") and last is ONE):
        return first
    if (operation == "add" and first is ZERO) or (operation == "multiply" and first is ONE):
        return last
    if operation == "subtract" and first is ZERO:
        return -last
    if operation == "negative" and first.operation == "negative":
        return first.arguments[0]
    if operation == "where" and arguments[1] is last:
        return last
    if operation == "power":
        if last.operation != "constant":
            return np.exp(last * np.log(first))
        if last.detail in (1.0, 2.0):
            return first * first if last.detail == 2.0 else first
    if operation in ("add", "multiply") and first.number > last.number:
        arguments = last, first
    return _node(operation, *arguments)


def _incomplete_gamma(f: Any, shape: Any, x: Any, dshape: Any, dx: Any) -> Any:
    if dshape is not ZERO:
        raise TypeError("gammainc has no derivative by its shape")
    return np.exp((shape - 1.0) * np.log(x) - x - numerically(_log_gamma, 1, shape)[0]) * dx


def _log_gamma(xp: Any, special: Any, x: Any) -> list[Any]:
    return [special.gammaln(x)]


_STEPS = ("equal", "not_equal", "less", "less_equal", "greater", "greater_equal")
_RULES: dict[str, Callable[..., Any]] = {
    "add": lambda f, x, y, dx, dy: dx + dy,
    "subtract": lambda f, x, y, dx, dy: dx - dy,
    "multiply": lambda f, x, y, dx, dy: dx * y + x * dy,
    "divide": lambda f, x, y, dx, dy: (dx - f * dy) / y,
    "power": lambda f, x, y, dx, dy: y * x ** (y - 1.0) * dx,
    "negative": lambda f, x, dx: -dx,
    "absolute": lambda f, x, dx: np.where(x < 0.0, -dx, dx),
    "sqrt": lambda f, x, dx: 0.5 * dx / f,
    "exp": lambda f, x, dx: f * dx,
    "expm1": lambda f, x, dx: np.exp(x) * dx,
    "log": lambda f, x, dx: dx / x,
    "log1p": lambda f, x, dx: dx / (1.0 + x),
    "logaddexp": lambda f, x, y, dx, dy: np.exp(x - f) * dx + np.exp(y - f) * dy,
    "expit": lambda f, x, dx: f * special.expit(-x) * dx,
    "maximum": lambda f, x, y, dx, dy: np.where(x >= y, dx, dy),
    "minimum": lambda f, x, y, dx, dy: np.where(x <= y, dx, dy),
    "where": lambda f, condition, x, y, _, dx, dy: np.where(condition, dx, dy),
    "gammainc": _incomplete_gamma,
}
"""The derivative of each operation, from its result ``f``, its arguments, and their derivatives."""
