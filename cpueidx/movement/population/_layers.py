"""A value for each cell, or for each pair of cells."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np

from .._grid import DISTANCES, Grid
from .._parts import Estimate, Number, parts_in, vector
from ._fish import Fish
from ._world import Component, World, Year

Reader = Callable[[Any], Any]
"""From the ``Year``, or None if the layer never changes, to its values."""


class AnyLayer(Component):
    _changes: ClassVar[bool] = False

    @property
    def _holds(self) -> str:
        return "numbers"

    def _reader(self, world: World, land: bool) -> Reader:
        """Of the water cells or, with ``land``, of every cell."""
        raise NotImplementedError


def require_layer(part: Component, field: str, holds: str = "numbers", is_optional: bool = False) -> None:
    part._require_part(field, AnyLayer, is_optional)
    if (layer := getattr(part, field)) is not None:
        part._require(layer._holds == holds, f"{layer._label} is a layer of {layer._holds}, not of {holds}.", field)


class Layer(AnyLayer):
    """A fixed number or name for every cell of the grid.

    Parameters
    ----------
    values : array or sequence
        Numbers or names for every cell, land included: in rows from the north, or one row after another. Any number may
        be an ``Estimate``.
    total : float or Estimate, optional
        The sum, over every cell, to which the numbers are scaled. By default they are not scaled.
    """

    values: Any
    total: Number = None

    @property
    def _holds(self) -> str:
        return "names" if isinstance(self._flat[0], str) else "numbers"

    @cached_property
    def _flat(self) -> Any:
        if isinstance(self.values, np.ndarray):
            return self.values.ravel()
        return [own for row in self.values for own in (row if isinstance(row, list | tuple | np.ndarray) else [row])]

    @property
    def _as_written(self) -> np.ndarray:
        flat = self._flat
        return np.asarray([own.start if isinstance(own, Estimate) else own for own in flat] if self._is_free else flat)

    @cached_property
    def _is_free(self) -> bool:
        return bool(parts_in(self, Estimate))

    def _check(self, population: Any) -> None:
        shape = population.grid.water.shape
        fits = len(self._flat) == np.prod(shape) and len(self.values) in (shape[0], len(self._flat))
        self._require(fits, f"its {len(self._flat):,} values do not fill {shape[0]} rows of {shape[1]}.", "values")
        if self._holds == "numbers":
            self._require(np.isfinite(self._as_written[population.grid.water.ravel()]).all(), "a water cell has a gap.")
            self._require(self.total is None or self._as_written.sum(), "it sums to 0, so cannot be scaled.", "total")

    def _reader(self, world: World, land: bool) -> Reader:
        values = np.asarray(self._flat, str) if self._holds == "names" else vector(self._flat)
        if isinstance(values, np.ndarray) and self._holds == "numbers":
            values = np.nan_to_num(values.astype(float))
        values = values if self.total is None else values * self.total / values.sum()
        return lambda _: values if land else values[np.flatnonzero(world.grid.water)]

    def _members(self, grid: Grid, areas: Sequence[str]) -> np.ndarray:
        """Areas by water cells: whether each cell is in each."""
        return np.asarray(areas, str)[:, None] == np.asarray(self._flat, str)[grid.water.ravel()]


class YearlyLayer(AnyLayer):
    """A layer of numbers that changes from year to year.

    Parameters
    ----------
    by_year : dict of int to Layer
        The layer of each of some years.
    default : Layer, optional
        The layer of other years and of the phases. Without it, they have zero.
    """

    _changes = True
    by_year: Mapping[int, Layer]
    default: Layer | None = None

    def _check(self, population: Any) -> None:
        for own in [*self.by_year.values(), *filter(None, [self.default])]:
            self._require(isinstance(own, Layer) and own._holds == "numbers", "it takes only fixed layers of numbers.")

    def _reader(self, world: World, land: bool) -> Reader:
        layers = [*(self.by_year.get(year, self.default) for year in world.years), self.default]
        zeros = np.zeros(world.grid.water.size if land else world.n_cells)
        rows = [zeros if own is None else own._reader(world, land)(None) for own in layers]
        table = jnp.asarray((np if all(isinstance(row, np.ndarray) for row in rows) else jnp).stack(rows))
        return lambda year: table[-1 if year.index is None else year.index]


class FishLayer(AnyLayer):
    """The amount of some fish in each cell, at the start of the process that reads the layer.

    Parameters
    ----------
    fish : Fish
        The fish, and whether they are counted in numbers or weight.
    per_area : bool, default False
        Whether to divide by each cell's area, which gives a density.
    """

    _changes = True
    fish: Fish
    per_area: bool = False

    def _check(self, population: Any) -> None:
        self._require_part("fish", Fish)

    def _reader(self, world: World, land: bool) -> Reader:
        count, water = self.fish._counter(world), world.grid.water

        def read(year: Year) -> Any:
            values = count(year.numbers) / (world.grid._areas if self.per_area else 1.0)
            return jnp.zeros(water.size).at[np.flatnonzero(water)].set(values) if land else values

        return read


class Distance(AnyLayer):
    """The distance in km from the cell that a fish is in to each other, as a layer for a preference.

    Parameters
    ----------
    method : {"straight", "great_circle", "sea"}, default "straight"
        As in ``Grid.distances``. ``"sea"`` is the shortest way round any land.
    """

    method: str = "straight"

    @property
    def _holds(self) -> str:
        return "distances"

    def _check(self, population: Any) -> None:
        self._require_among("method", [self.method], DISTANCES, "distance")

    def _between(self, grid: Grid) -> np.ndarray:
        return grid.distances(self.method)

    def _reader(self, world: World, land: bool) -> Reader:
        return lambda _: world.distances[id(self)]
