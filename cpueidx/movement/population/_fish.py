"""Some of the population, and how it is counted."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ._selectivities import Selectivity
from ._world import Component, World, each


class Fish(Component):
    """The fish that a process acts on, or that a quantity or an observation counts.

    Parameters
    ----------
    categories : str or sequence of str
        Their categories.
    selectivities : selectivity or sequence of them, optional
        One selectivity at age for all the categories, or one for each. By default all ages are fully selected.
    in_weight : bool, default False
        Whether they are counted as biomass rather than numbers. This needs the population's ``growth``.
    """

    categories: str | Sequence[str]
    selectivities: Selectivity | Sequence[Selectivity | None] | None = None
    in_weight: bool = False

    @property
    def _names(self) -> list[str]:
        return each(self.categories, 1)

    def _check(self, population: Any) -> None:
        self._require(self._names, "it needs a category.", "categories")
        self._require_among("categories", self._names, population.categories, "category")
        self._require(len(set(self._names)) == len(self._names), "a category is named twice.", "categories")
        self._require_one_each("selectivities", len(self._names), "category")
        self._require_part("selectivities", Selectivity, is_optional=True)
        self._require(population.growth or not self.in_weight, "weights need the population's growth.", "in_weight")

    def _selected(self, world: World) -> dict[str, Any]:
        """Each category's selectivity at age."""
        return dict(zip(self._names, map(world.at_age, each(self.selectivities, len(self._names))), strict=True))

    def _worth(self, world: World) -> dict[str, Any]:
        """What one fish of each category and age adds to the count."""
        categories = world.population.categories
        growth = dict(zip(categories, each(world.population.growth, len(categories)), strict=True))
        return {
            name: own * world.at_age(growth[name]) if self.in_weight else own
            for name, own in self._selected(world).items()
        }

    def _counter(self, world: World) -> Callable[[Mapping[str, Any]], Any]:
        """From the numbers to the count in each cell."""
        worth = self._worth(world)
        return lambda numbers: sum(own @ numbers[name] for name, own in worth.items())
