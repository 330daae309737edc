"""Deaths at a rate, catches of a given size, and predation."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY
from typing import Any, ClassVar

import jax.numpy as jnp

from .._parts import Number
from ._fish import Fish
from ._layers import AnyLayer, YearlyLayer, require_layer
from ._world import Action, Component, Process, World, Year, each, floored


class Mortality(Process):
    """Deaths at an instantaneous rate: a share ``exp(-rate * selectivity * layer)`` survives.

    Parameters
    ----------
    fish : Fish
        The fish that are exposed, and their selectivity.
    rates : float or Estimate, or a sequence of them
        The instantaneous rate each time that the process acts: one for all the categories, or one for each.
    layer : layer, optional
        A multiplier of the rate in each cell. The default is 1.
    """

    _rules: ClassVar = {"rates": "zero or more"}
    fish: Fish
    rates: Any
    layer: AnyLayer | None = None

    def _check(self, population: Any) -> None:
        self._require_part("fish", Fish)
        self._require_one_each("rates", len(self.fish._names), "category")
        require_layer(self, "layer", is_optional=True)

    def _prepare(self, world: World) -> Action:
        deaths = self._deaths(world)

        def act(year: Year) -> None:
            for name, share in deaths(year).items():
                year.numbers[name] *= 1.0 - share

        return act

    def _deaths(self, world: World) -> Callable[[Year], dict[str, Any]]:
        return world.following([self.layer], lambda layer: self._by_category(world, self.rates, layer))

    def _by_category(self, world: World, rates: Any, layer: Any) -> dict[str, Any]:
        pairs = zip(self.fish._selected(world).items(), each(rates, len(self.fish._names)), strict=True)
        return {name: self._killed(rate, selectivity[:, None], layer) for (name, selectivity), rate in pairs}

    def _killed(self, rate: Any, selectivity: Any, layer: Any) -> Any:
        return -jnp.expm1(-rate * selectivity * layer)


class YearlyMortality(Mortality):
    """``Mortality`` whose rate changes from year to year. It does not act in the phases.

    Parameters
    ----------
    rates : dict of int to float or Estimate
        The instantaneous rate in each of some years, for all the categories. Other years have none.
    """

    @property
    def _is_dated(self) -> bool:
        return True

    def _check(self, population: Any) -> None:
        super()._check(population)
        self._require(isinstance(self.rates, Mapping), "rates must map years to rates.", "rates")
        self._require_years("rates", self.rates, population)

    def _deaths(self, world: World) -> Callable[[Year], dict[str, Any]]:
        rates, layer = world.by_year(self.rates), world.following([self.layer], lambda layer: layer)
        return lambda year: self._by_category(world, rates[year.index], layer(year))


class Exploitation(Mortality):
    """Deaths at an exploitation rate: a share ``rate * selectivity * layer`` dies.

    Parameters
    ----------
    rates : float or Estimate, or a sequence of them
        The share that dies each time that the process acts: one for all the categories, or one for each.
    u_max : float or Estimate, default 0.99
        The largest share of any age in any cell that can die.
    """

    _rules: ClassVar = {"rates": "zero or more", "u_max": "from 0 to 1"}
    u_max: Number = 0.99

    def _killed(self, rate: Any, selectivity: Any, layer: Any) -> Any:
        return jnp.clip(rate * selectivity * layer, 0.0, self.u_max)


class Penalty(Component):
    """A term of the objective for an amount, such as a catch, that could not all be taken.

    Parameters
    ----------
    multiplier : float or Estimate, default 1
        The penalty is this times the square of the shortfall.
    log_scale : bool, default False
        Whether the shortfall is the log of the ratio of what was wanted to what was taken, rather than their
        difference.
    """

    _rules: ClassVar = {"multiplier": "zero or more"}
    multiplier: Number = 1.0
    log_scale: bool = False

    def _score(self, wanted: Any, taken: Any) -> Any:
        gap = jnp.log(floored(wanted, 1e-11)) - jnp.log(floored(taken, 1e-11)) if self.log_scale else wanted - taken
        return self.multiplier * gap**2


class Limited(Process):
    """Takes a given amount as far as the fish allow. Each shortfall is counted.

    Parameters
    ----------
    u_max : float or Estimate, default 0.99
        The largest exploitation rate: the share of the selected fish that can be taken.
    penalty : Penalty, optional
        What each shortfall adds to the objective. By default it adds nothing.
    """

    _rules: ClassVar = {"u_max": "from 0 to 1"}
    _: KW_ONLY
    u_max: Number = 0.99
    penalty: Penalty | None = None

    def _check(self, population: Any) -> None:
        self._require_part("penalty", Penalty, is_optional=True)

    def _share(self, world: World, year: Year, wanted: Any, available: Any) -> Any:
        share = wanted / floored(available)
        is_short = share > self.u_max
        score = self.penalty._score(wanted, self.u_max * available) if self.penalty else 0.0
        year.shortfalls[world.limited.index(self)] += jnp.stack([jnp.where(is_short, score, 0.0).sum(), is_short.sum()])
        return jnp.where(is_short, self.u_max, share)


class Catch(Limited):
    """A catch of a given size from each cell.

    Parameters
    ----------
    fish : Fish
        The fish that can be taken, their selectivity, and whether the amounts are numbers or weights.
    amounts : YearlyLayer
        The amount taken from each cell in each year, in the unit in which the fish are counted.
    """

    fish: Fish
    amounts: YearlyLayer

    @property
    def _is_dated(self) -> bool:
        return self.amounts.default is None

    def _check(self, population: Any) -> None:
        super()._check(population)
        self._require_part("fish", Fish)
        self._require_part("amounts", YearlyLayer)
        self._require_years("amounts", self.amounts.by_year, population)
        self.amounts._check(population)
        for layer in self.amounts.by_year.values():
            layer._check(population)
            self._require(not (layer._as_written < 0).any(), f"{layer._label} has a negative amount.", "amounts")

    def _prepare(self, world: World) -> Action:
        selected, count = self.fish._selected(world), self.fish._counter(world)
        amounts = self.amounts._reader(world, False)

        def act(year: Year) -> None:
            share = self._share(world, year, amounts(year), count(year.numbers))
            self._remove(year, {name: own[:, None] * share for name, own in selected.items()})

        return act

    def _remove(self, year: Year, shares: Mapping[str, Any]) -> None:
        for name, share in shares.items():
            year.numbers[name] *= 1.0 - share


class Predation(Limited):
    """Predators eat prey within each cell.

    The meal is shared among the groups of prey in proportion to their amounts times their electivities.

    Parameters
    ----------
    predators : Fish
        The predators, in numbers or weight.
    prey : sequence of Fish
        The groups of prey, in numbers or weight.
    electivities : sequence of float or Estimate
        The predators' relative preference for each group of prey.
    consumption_rate : float or Estimate
        The amount of prey that one unit of predators eats each time that the process acts.
    layer : layer, optional
        A multiplier of the consumption rate in each cell. The default is 1.
    """

    _rules: ClassVar = {**Limited._rules, "electivities": "zero or more", "consumption_rate": "zero or more"}
    predators: Fish
    prey: Sequence[Fish]
    electivities: Sequence[Number]
    consumption_rate: Number
    layer: AnyLayer | None = None

    def _check(self, population: Any) -> None:
        super()._check(population)
        self._require_part("predators", Fish)
        self._require_part("prey", Fish)
        self._require_one_each("electivities", len(self.prey), "group of prey")
        require_layer(self, "layer", is_optional=True)

    def _prepare(self, world: World) -> Action:
        appetite = world.following([self.layer], lambda layer: self.consumption_rate * layer)
        hunters, counters = self.predators._counter(world), [group._counter(world) for group in self.prey]
        selected = [group._selected(world) for group in self.prey]

        def act(year: Year) -> None:
            amounts = jnp.stack([count(year.numbers) for count in counters])
            liked = jnp.asarray(self.electivities)[:, None] * amounts / floored(amounts.sum(axis=0))
            wanted = hunters(year.numbers) * appetite(year) * liked / floored(liked.sum(axis=0))
            for share, group in zip(self._share(world, year, wanted, amounts), selected, strict=True):
                for name, own in group.items():
                    year.numbers[name] *= 1.0 - own[:, None] * share

        return act
