"""Preferences written as text, such as ``logistic(sst, ato95 = 3) * normal(gradient(sst))``."""

from collections.abc import Sequence
from typing import Any

from ...formula import Node, parse
from ...io import InputError, nearest
from .._parts import Estimate, contents
from . import _copulas, _functions
from ._copulas import IndependenceCopula, Margin
from ._functions import Preference


def _by_word(base: type) -> dict[str, Any]:
    kinds = [kind for module in (_functions, _copulas) for kind in vars(module).values() if isinstance(kind, type)]
    return {vars(kind)["_word"]: kind for kind in kinds if issubclass(kind, base) and "_word" in vars(kind)}


FUNCTIONS, _MARGINS = _by_word(Preference), _by_word(Margin)


def as_preferences(given: str | Preference | Sequence[str | Preference]) -> list[Preference]:
    result: list[Preference] = []
    for item in given if isinstance(given, list | tuple) else [given]:
        if not isinstance(item, str | Preference):
            raise InputError(f'{item!r} is not a preference function. Write one as "logistic(sst)".')
        result += [item] if isinstance(item, Preference) else _product(parse(item)[1]) if item.strip() else []
    return result


def describe(preferences: Sequence[Preference]) -> str:
    return " * ".join(preference._label for preference in preferences) or "none"


def _product(node: Node) -> list[Preference]:
    if node.is_operator("*"):
        return [preference for side in node.arguments for preference in _product(side)]
    return [_part(node, FUNCTIONS, "preference function")]


def _part(node: Node, kinds: dict[str, Any], noun: str) -> Any:
    if node.kind != "call" or node.text not in kinds:
        raise InputError(f"{node} is not a {noun} of a layer, as normal(sst) is. {nearest(node.text, kinds)}")
    kind, keywords = kinds[node.text], dict(node.options)
    is_copula = issubclass(kind, IndependenceCopula)
    if not 1 <= len(node.arguments) <= 1 + is_copula:
        raise InputError(f"{node} takes {'two margins' if is_copula else 'one layer'}, and then names with values.")
    inner = [_part(own, _MARGINS, "margin") if is_copula else str(own).replace("`", "") for own in node.arguments]
    known = contents(kind(*inner)).keys() - {"layer", "first", "second", "levels", "values"}
    for name in keywords.keys() - known:
        raise InputError(f"In {node}, there is no parameter {name!r}. {nearest(name, sorted(known))}")
    return kind(*inner, **{name: _value(value, node) for name, value in keywords.items()})


def _value(node: Node, within: Node) -> Any:
    try:
        if node.is_call("estimate") and len(node.arguments) == 3:
            start, lower, upper = (float(str(own)) for own in node.arguments)
            return Estimate(start, lower, upper)
        return float(str(node))
    except ValueError:
        raise InputError(f"In {within}, {node} must be a number, or estimate(START, LOWER, UPPER).") from None
