"""The estimates of a tree of parts, as one vector."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from ..inference import Box
from ..io import InputError, nearest
from ._parts import Estimate, with_estimates


class Parameters:
    """Each ``Estimate`` in the tree is a slot, and slots of one name are one parameter, which the first describes."""

    def __init__(self, tree: Any) -> None:
        self.tree = tree
        self._slots: dict[int, int] = {}
        self.estimates: dict[str, Estimate] = {}
        names: list[str] = []
        starts = []

        def found(estimate: Estimate, place: str) -> Estimate:
            name = estimate.name or place
            while estimate.name is None and name in self.estimates:
                name += "'"
            self.estimates.setdefault(name, estimate)
            self._slots[id(estimate)] = len(names)
            names.append(name)
            starts.append(estimate.start)
            return estimate

        with_estimates(tree, found)
        self.names = list(self.estimates)
        self.of_slot, self.as_written = np.array([self.names.index(n) for n in names], int), np.array(starts, float)
        rows = [(own.start, own.lower, own.upper) for own in self.estimates.values()]
        self.start, self.lower, self.upper = np.array(rows, float).reshape(-1, 3).T

    def __getstate__(self) -> Any:
        return (self.tree,)

    def __setstate__(self, state: Any) -> None:
        Parameters.__init__(self, *state)

    def filled(self, slots: Any) -> Any:
        """The tree with a number in each slot."""
        return with_estimates(self.tree, lambda estimate, _: slots[self._slots[id(estimate)]])

    def changed(self, given: Mapping[str, float], values: np.ndarray | None = None) -> np.ndarray:
        """The starts, or other values, with some replaced by name."""
        values = (self.start if values is None else values).copy()
        for name, value in given.items():
            values[self.place(name)] = value
        return values

    def place(self, name: str) -> int:
        if name not in self.estimates:
            raise InputError(f"There is no parameter {name!r}. {nearest(name, self.names)}")
        return self.names.index(name)

    def box(self, start: np.ndarray, origins: Mapping[str, str] | None = None) -> Box:
        """``origins`` has the file and line of each start."""
        for name, value, lower, upper in zip(self.names, start, self.lower, self.upper, strict=True):
            if not lower <= value <= upper:
                where = f"{origins[name]}: " if origins and name in origins else ""
                fault = f"starts at {value:g}, outside its bounds of {lower:g} to {upper:g}"
                raise InputError(f"{where}{name} {fault}. Move the start, or widen the bounds.")
        return Box.round(start, self.lower, self.upper)

    def prior_scores(self, values: Any) -> Any:
        """Negative log densities, less constants. Parameters with one prior are scored together."""
        result, priors = jnp.zeros(len(self.names)), [own.prior for own in self.estimates.values()]
        for prior in {id(prior): prior for prior in priors if prior}.values():
            places = np.flatnonzero([own is prior for own in priors])
            result = result.at[places].set(prior._score(values[places]))
        return result
