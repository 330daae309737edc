"""New fish."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np

from .._parts import Number, vector
from ._layers import AnyLayer, Layer, require_layer
from ._world import Action, Process, World, Year, each, floored


class Recruitment(Process):
    """Constant recruitment.

    Parameters
    ----------
    categories : str or sequence of str
        The categories that the recruits join.
    r0 : float or Estimate
        The number of recruits each time that the process acts, over all cells.
    proportions : sequence of float or Estimate, optional
        The share of the recruits that joins each category. By default the shares are equal.
    age : int, optional
        The recruits' age, in years. The default is the youngest.
    layer : layer, optional
        Recruits are spread in proportion to this. By default they are spread evenly over the water cells.
    """

    _rules: ClassVar = {"r0": "zero or more", "proportions": "from 0 to 1"}
    categories: str | Sequence[str]
    r0: Number
    _: KW_ONLY
    proportions: Sequence[Number] | None = None
    age: int | None = None
    layer: AnyLayer | None = None

    def _check(self, population: Any) -> None:
        self._require_among("categories", each(self.categories, 1), population.categories, "category")
        self._require_one_each("proportions", len(each(self.categories, 1)), "category")
        youngest, oldest = population.ages
        is_known = self.age is None or self.age in range(youngest, oldest + 1)
        self._require(is_known, f"the age must be from {youngest} to {oldest}.", "age")
        require_layer(self, "layer", is_optional=True)
        if isinstance(self.layer, Layer):
            values = self.layer._as_written[population.grid.water.ravel()]
            self._require((values >= 0).all() and values.any(), "its layer must be above zero in some water.", "layer")

    def _routes(self, population: Any) -> Iterable[tuple[str | None, str]]:
        return [(None, name) for name in each(self.categories, 1)]

    def _prepare(self, world: World) -> Action:
        names, strength = each(self.categories, 1), self._strength(world)
        shares = each(1.0 / len(names) if self.proportions is None else self.proportions, len(names))
        at_age = (world.ages == (world.ages[0] if self.age is None else self.age))[:, None]
        spread = world.following([self.layer], lambda layer: self.r0 * self._spread(layer * np.ones(world.n_cells)))

        def act(year: Year) -> None:
            recruits = strength(year) * spread(year)
            for name, share in zip(names, shares, strict=True):
                year.numbers[name] += at_age * (share * recruits)

        return act

    def _spread(self, layer: Any) -> Any:
        return layer / floored(layer.sum())

    def _strength(self, world: World) -> Callable[[Year], Any]:
        return lambda _: 1.0


class BevertonHolt(Recruitment):
    """Recruitment that follows a Beverton-Holt stock-recruit relationship.

    With steepness ``h``, and spawners at a share ``d`` of their unfished value, the recruits are ``r0`` times ``4 h d /
    (1 - h + (5 h - 1) d)`` times the strength of the year class.

    Parameters
    ----------
    r0 : float or Estimate
        The number of recruits to the unfished stock, over all cells.
    spawners : str
        The name of the ``Quantity`` that is the spawning stock.
    steepness : float or Estimate, default 1
        The share of ``r0`` that a fifth of the unfished spawners gives: above 0.2, and at most 1.
    lag : int, default 1
        The years from spawning to recruitment.
    unfished_phase : str, optional
        The name of the phase at whose end the stock is unfished. The default is the last. Until then, the recruits are
        ``r0``.
    year_classes : sequence of float or Estimate, optional
        Year-class strengths, which multiply the recruits: one for each of the model's years. The default is 1.
    standardised_years : sequence of int, optional
        The years of spawning whose strengths are first divided by their mean. The default is all.
    """

    _rules: ClassVar = {**Recruitment._rules, "steepness": "above 0.2 and at most 1", "year_classes": "zero or more"}
    _is_local: ClassVar[bool] = False
    spawners: str
    steepness: Number = 1.0
    lag: int = 1
    unfished_phase: str | None = None
    year_classes: Sequence[Number] | None = None
    standardised_years: Sequence[int] | None = None

    def _check(self, population: Any) -> None:
        super()._check(population)
        suited = [own.name for own in population.quantities if own.by_cell == self._is_local]
        self._require_among("spawners", [self.spawners], suited, "quantity by cell" if self._is_local else "quantity")
        self._require(population.phases, "it needs a phase, to find the unfished stock.")
        phases = [phase.name for phase in population.phases]
        self._require_among("unfished_phase", filter(None, [self.unfished_phase]), phases, "phase")
        self._require(self.lag in range(1000), "the lag must be a whole number of years, below 1,000.", "lag")
        is_known = all(population._look_back(self, k) >= 0 for k in population._steps_with(self))
        self._require(is_known, "with no lag, recruits must arrive in a later time step than spawning.", "lag")
        first, last = (year - self.lag for year in population.years)
        self._require_one_each("year_classes", last - first + 1, "of the model's years")
        for year in self.standardised_years or ():
            fault = f"{year} is not among the year classes, {first} to {last}."
            self._require(first <= year <= last, fault, "standardised_years")

    def _standardised(self, years: range) -> Any:
        values = jnp.asarray(vector(each(1.0 if self.year_classes is None else self.year_classes, len(years))))
        spawned = np.array(years) - self.lag
        chosen = np.isin(spawned, spawned if self.standardised_years is None else self.standardised_years)
        return jnp.where(chosen, values / floored(values @ chosen / max(chosen.sum(), 1)), values)

    def _strength(self, world: World) -> Callable[[Year], Any]:
        population, classes, h = world.population, self._standardised(world.years), self.steepness
        phases = [phase.name for phase in population.phases]
        unfished = phases.index(self.unfished_phase or phases[-1])
        back = max(population._look_back(self, next(iter(population._steps_with(self)), 0)), 0)

        def strength(year: Year) -> Any:
            if len(year.earlier) <= unfished:
                return 1.0
            spawners = year.memory[self.spawners][jnp.minimum(back, self._n_remembered(year) - 1)]
            depletion = spawners / floored(year.earlier[unfished].quantities[self.spawners])
            survival = 4.0 * h * depletion / floored(1.0 - h + (5.0 * h - 1.0) * depletion)
            return survival if year.index is None else survival * classes[year.index]

        return strength

    def _n_remembered(self, year: Year) -> Any:
        return sum((phase.n_years for phase in year.earlier), year.n_recorded[self.spawners])


class LocalBevertonHolt(BevertonHolt):
    """``BevertonHolt`` within each cell, whose recruits follow its own spawners.

    Parameters
    ----------
    r0 : float or Estimate
        The number of recruits to an unfished cell whose value in the layer is 1.
    spawners : str
        The name of the ``Quantity`` that is the spawning stock, which must be ``by_cell``.
    layer : layer, optional
        A multiplier of ``r0`` in each cell, which is not scaled to a sum of 1. The default is 1.
    """

    _is_local = True

    def _spread(self, layer: Any) -> Any:
        return layer
