"""Some expressions as a list of steps, to be run on NumPy's arrays or on JAX's."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np
import scipy.special

from ._expression import Expression


class Program:
    """``inputs`` names the predictors and columns that it reads. A value is let go after its last use."""

    def __init__(self, outputs: Sequence[Expression], xp: Any = np, special: Any = scipy.special) -> None:
        outputs, slots = [_bare(output) for output in outputs], dict[Expression, int]()
        waiting = list(outputs)
        while waiting:
            if unknown := [own for own in map(_bare, waiting[-1].arguments) if own not in slots]:
                waiting += unknown
            else:
                slots.setdefault(waiting.pop(), len(slots))
        self.inputs = {own.detail: slot for own, slot in slots.items() if own.operation == "input"}
        self._constants = [own.detail if own.operation == "constant" else None for own in slots]
        self._outputs = [slots[output] for output in outputs]
        self._steps: list[tuple[Callable[..., Any], list[int], int, set[int]]] = []
        needed_later = set(self._outputs)
        for own in reversed([own for own in slots if own.arguments]):
            reads = [slots[_bare(argument)] for argument in own.arguments]
            self._steps.append((_function(own, xp, special), reads, slots[own], set(reads) - needed_later))
            needed_later.update(reads)
        self._steps.reverse()

    def __call__(self, inputs: Mapping[Any, Any]) -> list[Any]:
        values = self._constants.copy()
        for name, slot in self.inputs.items():
            values[slot] = inputs[name]
        for function, reads, slot, finished in self._steps:
            values[slot] = function(*[values[read] for read in reads])
            for read in finished:
                values[read] = None
        return [values[slot] for slot in self._outputs]


def _bare(expression: Expression) -> Expression:
    """Without the marks that only guide a derivative."""
    while expression.operation in ("argument", "chained"):
        expression = expression.arguments[0]
    return expression


def _function(expression: Expression, xp: Any, special: Any) -> Callable[..., Any]:
    if expression.operation == "item":
        return itemgetter(expression.detail)
    if expression.operation != "numerical":
        return getattr(xp, expression.operation, None) or getattr(special, expression.operation)
    function = partial(expression.detail, xp, special)
    if xp is np:
        return function
    from jax.lax import stop_gradient

    return lambda *arrays: function(*stop_gradient(arrays))
