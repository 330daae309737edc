"""Fish that change age or category, or are put in place."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np

from .._parts import Number, vector
from ._fish import Fish
from ._layers import AnyLayer, Layer, require_layer
from ._mortality import Catch, Limited
from ._world import Action, Process, World, Year, each


class Ageing(Process):
    """Fish grow a year older. The oldest stay if the population has a plus group, and otherwise die.

    Parameters
    ----------
    categories : str or sequence of str, optional
        The categories that age. The default is all.
    """

    categories: str | Sequence[str] | None = None

    def _check(self, population: Any) -> None:
        self._require_among("categories", each(self.categories or (), 1), population.categories, "category")

    def _prepare(self, world: World) -> Action:
        staying = ((world.ages == world.ages[-1]) * world.population.plus_group)[:, None]

        def act(year: Year) -> None:
            for name in each(self.categories or world.population.categories, 1):
                year.numbers[name] = jnp.pad(year.numbers[name][:-1], ((1, 0), (0, 0))) + staying * year.numbers[name]

        return act


class Transferring(Process):
    """Takes some ``fish``, category by category, ``to`` others.

    Parameters
    ----------
    fish : Fish
        The fish that can change category, and their selectivity.
    to : str or sequence of str
        The category that they join: one for all of their categories, or one for each.
    """

    def _pairs(self: Any) -> list[tuple[str, str]]:
        return list(zip(self.fish._names, each(self.to, len(self.fish._names)), strict=True))

    def _check(self: Any, population: Any) -> None:
        super()._check(population)
        self._require_part("fish", Fish)
        self._require_one_each("to", len(self.fish._names), "category")
        self._require_among("to", each(self.to, 1), population.categories, "category")

    def _routes(self, population: Any) -> Iterable[tuple[str | None, str]]:
        return self._pairs()

    def _remove(self, year: Year, shares: Mapping[str, Any]) -> None:
        taken = {name: share * year.numbers[name] for name, share in shares.items()}
        # Not by subtraction: the slope in an emptied category can be vast, and would swamp the rest as it cancelled.
        year.numbers |= {name: (1.0 - share) * year.numbers[name] for name, share in shares.items()}
        for source, target in self._pairs():
            year.numbers[target] += taken[source]


class Transition(Transferring):
    """Fish change category, as when they mature: a share ``proportion * selectivity * layer``, all at once.

    Parameters
    ----------
    proportions : float or Estimate, or a sequence of them, default 1
        The share that changes: one for all the categories, or one for each.
    layer : layer, optional
        A multiplier of the share in each cell. The default is 1.
    """

    _rules: ClassVar = {"proportions": "from 0 to 1"}
    fish: Fish
    to: str | Sequence[str]
    proportions: Any = 1.0
    layer: AnyLayer | None = None

    def _check(self, population: Any) -> None:
        super()._check(population)
        self._require_one_each("proportions", len(self.fish._names), "category")
        require_layer(self, "layer", is_optional=True)

    def _prepare(self, world: World) -> Action:
        own = list(zip(self.fish._selected(world).items(), each(self.proportions, len(self.fish._names)), strict=True))
        shares = world.following([self.layer], lambda layer: {name: p * s[:, None] * layer for (name, s), p in own})
        return lambda year: self._remove(year, shares(year))


class Tagging(Transferring, Catch):
    """Releases of tags: as ``Catch``, but the fish live on in another category.

    Parameters
    ----------
    amounts : YearlyLayer
        The amount tagged in each cell in each year, in the unit in which the fish are counted.
    """

    to: str | Sequence[str]


def _check_numbers(part: Any, population: Any) -> None:
    part._require_part("areas", Layer)
    require_layer(part, "areas", "names")
    part.areas._check(population)
    part._require_among("numbers", part.numbers, dict.fromkeys(part.areas._flat), "area")
    part._require(part.numbers, "it needs the numbers of at least one area.", "numbers")
    for area, cells in zip(part.numbers, part.areas._members(population.grid, list(part.numbers)), strict=True):
        part._require(cells.any(), f"the area {area!r} has no water.", "numbers")
    youngest, oldest = population.ages
    lengths = {len(own) for own in part.numbers.values()}
    fits = len(lengths) == 1 and youngest <= part.first_age <= oldest + 1 - max(lengths)
    part._require(fits, f"each area needs numbers for the same ages, from {youngest} to {oldest}.", "numbers")


def _by_age_and_area(part: Any, world: World) -> tuple[Any, np.ndarray, np.ndarray]:
    """The numbers, ages by areas; which ages were given; and the cells of each area."""
    given = jnp.stack([jnp.asarray(vector(own), float) for own in part.numbers.values()], axis=1)
    placing = 1.0 * (world.ages[:, None] == part.first_age + np.arange(len(given)))
    return placing @ given, placing.any(axis=1), 1.0 * part.areas._members(world.grid, list(part.numbers))


class TaggingByAge(Transferring, Limited):
    """Releases of tags in one year, given as numbers at age in each of some areas.

    Parameters
    ----------
    year : int
        The year of the releases.
    areas : Layer
        The name of each cell's area.
    numbers : dict of str to sequence
        For each of some areas, the number of fish tagged at each age from ``first_age`` up.
    first_age : int
        The age of the first of each area's numbers, in years.
    """

    _rules: ClassVar = {**Limited._rules, "numbers": "zero or more"}
    fish: Fish
    to: str | Sequence[str]
    year: int
    areas: Layer
    numbers: Mapping[str, Sequence[Number]]
    first_age: int

    @property
    def _is_dated(self) -> bool:
        return True

    def _check(self, population: Any) -> None:
        super()._check(population)
        self._require_years("year", [self.year], population)
        _check_numbers(self, population)

    def _prepare(self, world: World) -> Action:
        (wanted, _, members), selected = _by_age_and_area(self, world), self.fish._selected(world)

        def act(year: Year) -> None:
            reached = sum(own[:, None] * year.numbers[name] for name, own in selected.items())
            now = wanted * (year.index == self.year - world.years[0])
            share = self._share(world, year, now, reached @ members.T) @ members
            self._remove(year, {name: own[:, None] * share for name, own in selected.items()})

        return act


class Seeding(Process):
    """Sets a category to given numbers at age, spread evenly over each area's cells. Other fish are unchanged.

    Parameters
    ----------
    category : str
        The category.
    areas : Layer
        The name of each cell's area.
    numbers : dict of str to sequence
        For each of some areas, the number of fish at each age from ``first_age`` up.
    first_age : int
        The age of the first of each area's numbers, in years.
    """

    _rules: ClassVar = {"numbers": "zero or more"}
    category: str
    areas: Layer
    numbers: Mapping[str, Sequence[Number]]
    first_age: int

    def _check(self, population: Any) -> None:
        self._require_among("category", [self.category], population.categories, "category")
        _check_numbers(self, population)

    def _routes(self, population: Any) -> Iterable[tuple[str | None, str]]:
        return [(None, self.category)]

    def _prepare(self, world: World) -> Action:
        numbers, ages, members = _by_age_and_area(self, world)
        seeded = numbers @ (members / members.sum(axis=1, keepdims=True))
        kept = self._kept(ages[:, None] & members.any(axis=0))
        return lambda year: year.numbers.update({self.category: kept * year.numbers[self.category] + seeded})

    def _kept(self, is_seeded: np.ndarray) -> Any:
        return ~is_seeded
