"""Models are trees of small frozen parts, in which any number may be an ``Estimate``."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, ClassVar, Self, TypeVar, dataclass_transform

import jax.numpy as jnp
import numpy as np

from ..io import InputError, with_parameters

T = TypeVar("T")

Number = Any
"""A float or an ``Estimate`` as written, and a JAX value while a model runs."""

_KINDS: dict[str, type["Part"]] = {}
RULES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "above zero": lambda values: values > 0,
    "zero or more": lambda values: values >= 0,
    "from 0 to 1": lambda values: (values >= 0) & (values <= 1),
    "other than zero": lambda values: values != 0,
    "between -1 and 1": lambda values: abs(values) < 1,
    "1 or more": lambda values: values >= 1,
    "above 0.2 and at most 1": lambda values: (values > 0.2) & (values <= 1),
}


def _kind(kind: type) -> str:
    """As a saved fit names it: the nearest public package, and the class."""
    return f"{[word for word in kind.__module__.split('.') if word[0] != '_'][-1]}.{kind.__name__}"


class RuleError(InputError):
    """A value that a part cannot take. A reader of files uses ``part`` and ``field`` to find the line."""

    def __init__(self, message: str, field: str = "", part: Any = None) -> None:
        super().__init__(message)
        self.field, self.part = field, part


@dataclass_transform(frozen_default=True, eq_default=False)
class Part:
    """Every subclass is a frozen dataclass. ``_rules`` says what some of its numbers must be."""

    _rules: ClassVar[Mapping[str, str]] = {}

    def __init_subclass__(cls) -> None:
        with_parameters()(dataclass(frozen=True, eq=False)(cls))
        if cls.__module__.startswith("cpueidx."):
            _KINDS.setdefault(_kind(cls), cls)

    def __post_init__(self) -> None:
        for name, rule in self._rules.items():
            values = np.array(_written(getattr(self, name, None)))
            if (broken := ~RULES[rule](values)).any():
                raise RuleError(f"{type(self).__name__}: {name} is {values[broken][0]:g}, but must be {rule}.", name)

    def __deepcopy__(self, memo: dict) -> Self:
        return self

    def __getstate__(self) -> dict[str, Any]:
        """Without whatever was worked out and kept, such as compiled code."""
        return contents(self)

    @property
    def _label(self) -> str:
        """Begins the names of its parameters."""
        return getattr(self, "name", None) or type(self).__name__


class Estimate(Part):
    """A number to be estimated, in place of a fixed one. Its start and bounds are in that number's unit.

    Parameters
    ----------
    start : float
        The starting value, which a run with no fit also uses.
    lower : float, default -inf
        The lower bound.
    upper : float, default inf
        The upper bound.
    prior : prior, optional
        One of the priors in ``population``, such as ``NormalPrior``. The default is uniform between the bounds.
    name : str, optional
        The parameter's name. Estimates that share a name are one parameter. By default it is named for its part and its
        field.
    """

    start: float
    lower: float = -np.inf
    upper: float = np.inf
    prior: Any = None
    name: str | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.start, Real) and np.isfinite(self.start) and self.lower <= self.upper):
            raise RuleError(f"{self.name or 'An Estimate'} needs a finite start, and a lower bound below the upper.")


def contents(part: Part) -> dict[str, Any]:
    return {field.name: getattr(part, field.name) for field in fields(part)}  # type: ignore[arg-type]


def parts_in(tree: Any, kind: type[T]) -> list[T]:
    """Each once, and before those that it holds."""
    found: dict[int, Part] = {}

    def visit(node: Any) -> None:
        if isinstance(node, Part) and id(node) not in found:
            found[id(node)] = node
            node = contents(node)
        for item in node.values() if isinstance(node, Mapping) else node if isinstance(node, list | tuple) else ():
            visit(item)

    visit(tree)
    return [part for part in found.values() if isinstance(part, kind)]


def with_estimates(tree: T, value_of: Callable[[Estimate, str], Any]) -> T:
    """A copy with each estimate replaced, given it and a name for its place. Shared parts stay shared."""
    done: dict[int, Any] = {}

    def visit(node: Any, place: str) -> Any:
        if isinstance(node, list | tuple):
            items = [item if type(item) is float else visit(item, f"{place}({k})") for k, item in enumerate(node, 1)]
            return node if all(a is b for a, b in zip(items, node, strict=True)) else tuple(items)
        if isinstance(node, Mapping):
            return {key: visit(item, f"{place}({key})") for key, item in node.items()}
        if not isinstance(node, Part):
            return node
        if id(node) not in done:
            done[id(node)] = value_of(node, place) if isinstance(node, Estimate) else rebuilt(node)
        return done[id(node)]

    def rebuilt(part: Part) -> Part:
        changes = {name: visit(value, f"{part._label}.{name}") for name, value in contents(part).items()}
        if all(value is getattr(part, name) for name, value in changes.items()):
            return part
        vars(result := copy.copy(part)).update(changes)
        return result

    return visit(tree, "")


def vector(values: Any) -> Any:
    """Numbers as an array: NumPy's if they are all fixed, and JAX's if not."""
    if isinstance(values, list | tuple) and not all(isinstance(value, Real) for value in values):
        return jnp.asarray(values, dtype=float)
    return np.asarray(values, dtype=float) if isinstance(values, list | tuple | Real) else values


def to_plain(tree: Any) -> dict[str, Any]:
    """Lists, dictionaries and arrays, for a saved fit. Each part is written once, after those that it holds."""
    numbers: dict[int, int] = {}
    parts: list[dict[str, Any]] = []

    def plain(node: Any) -> Any:
        if isinstance(node, Part):
            if _KINDS.get(_kind(type(node))) is not type(node):
                raise InputError(f"A model with a part of your own, {type(node).__name__}, cannot be saved.")
            if id(node) not in numbers:
                parts.append({"kind": _kind(type(node)), "fields": {n: plain(v) for n, v in contents(node).items()}})
                numbers[id(node)] = len(parts) - 1
            return {"part": numbers[id(node)]}
        if isinstance(node, Mapping):
            return {"pairs": [[plain(key), plain(item)] for key, item in node.items()]}
        if isinstance(node, list | tuple | range):
            return [plain(item) for item in node]
        return node.astype(str) if isinstance(node, np.ndarray) and node.dtype == object else node

    return {"root": plain(tree), "parts": parts}


def from_plain(document: Mapping[str, Any]) -> Any:
    parts: list[Part] = []

    def restored(node: Any) -> Any:
        if isinstance(node, Mapping):
            return parts[node["part"]] if "part" in node else {key: restored(item) for key, item in node["pairs"]}
        return tuple(map(restored, node)) if isinstance(node, list) else node

    for part in document["parts"]:
        parts.append(_KINDS[part["kind"]](**{name: restored(value) for name, value in part["fields"].items()}))
    return restored(document["root"])


def _written(value: Any) -> list[float]:
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return [number for item in value for number in _written(item)]
    if isinstance(value, Estimate):
        return [value.start]
    return np.asarray(value).ravel().tolist() if isinstance(value, Real | np.ndarray) else []
