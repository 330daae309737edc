"""What was seen in each of some areas, in one time step of one year."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np

from .._parts import RULES, Number
from ._ageing_errors import AgeingError
from ._fish import Fish
from ._layers import Layer, require_layer
from ._likelihoods import Binomial, Likelihood
from ._world import TINY, Component, World, each

Seen = Callable[[str], Any]
"""From a category to its numbers, areas by ages."""


class Observation(Component):
    """What was seen in each of some areas, in one time step of one year.

    Parameters
    ----------
    name : str, optional
        The label of the observation in results, which no other may share. The default is its class and year.
    year : int
        The year of the observation.
    step : str
        The name of its time step.
    areas : Layer
        The name of each cell's area. The fish of an area's cells are pooled.
    observed : dict
        For each area that was observed, its value, or one value for each bin.
    errors : float or dict
        CVs or sample sizes, as the likelihood takes them: one for all, or for each area one or one for each bin.
    likelihood : likelihood
        The distribution of the values, such as ``Lognormal()`` or ``Multinomial()``.
    through_step : float or Estimate, default 1
        When the fish are seen, as a share of the way from the start of the step to its end.
    removals : bool, default False
        Whether what is seen is that share of the step's change in the fish, such as a catch, rather than the fish that
        are there.
    """

    _rules: ClassVar = {"through_step": "from 0 to 1", "catchability": "zero or more"}
    _: KW_ONLY
    year: int
    step: str
    areas: Layer
    observed: Mapping[str, Any]
    errors: Any
    likelihood: Likelihood
    through_step: Number = 1.0
    removals: bool = False

    @property
    def _label(self) -> str:
        return self.name or f"{type(self).__name__} {self.year}"

    def _check(self: Any, population: Any) -> None:
        self._require_years("year", [self.year], population)
        self._require_among("step", [self.step], [step.name for step in population.steps], "time step")
        self._require_part("fish", Fish)
        self._require_part("likelihood", Likelihood)
        self._require_part("areas", Layer)
        require_layer(self, "areas", "names")
        self._require(self.observed, "nothing is observed.", "observed")
        self._require_among("observed", self.observed, dict.fromkeys(self.areas._flat), "area")
        n_bins, is_joint = len(self._bins()), self.likelihood._is_joint
        self._require(isinstance(self, ProportionsAtAge) or not is_joint, "this likelihood is for proportions at age.")
        for area, values in self.observed.items():
            self._require(np.size(values) == n_bins, f"the area {area!r} needs {n_bins} values.", "observed")
            error = self.errors.get(area, ()) if isinstance(self.errors, Mapping) else self.errors
            sizes = f"one error value, or {n_bins}" if n_bins > 1 and not is_joint else "one error value"
            self._require(np.size(error) in (1, 1 if is_joint else n_bins), f"{area!r} needs {sizes}.", "errors")
        self._check_values(*self._arrays())

    def _check_values(self, observed: np.ndarray, errors: np.ndarray) -> None:
        areas, rule, is_size = sorted(self.observed), self.likelihood._observed, isinstance(self.likelihood, Binomial)
        least = "zero or more" if is_size or self.likelihood.process_error else "above zero"
        for field, values, own in (("observed", observed, rule), ("errors", errors, least)):
            for row, column in np.argwhere(~(np.isfinite(values) & (RULES[own](values) if own else True))):
                fault = f"in the area {areas[row]!r}, {values[row, column]:g} must be {own or 'a number'}."
                self._require(False, fault, field)

    def _arrays(self) -> tuple[np.ndarray, np.ndarray]:
        """The observed values and their errors, areas by bins, with the areas in order of name."""
        areas = sorted(self.observed)
        observed = np.array([np.ravel(self.observed[area]) for area in areas], float)
        errors = [self.errors[area] if isinstance(self.errors, Mapping) else self.errors for area in areas]
        return observed, np.array([np.broadcast_to(np.ravel(own), observed.shape[1]) for own in errors], float)

    def _bins(self: Any) -> list[tuple[str, float]]:
        """The categories and the age of each."""
        return [(" + ".join(self.fish._names), np.nan)]

    def _expected(self, world: World, seen: Seen, sizes: np.ndarray) -> Any:
        raise NotImplementedError

    def _rest(self, world: World, seen: Seen, expected: Any) -> Any:
        return 1.0 - expected


class Abundance(Observation):
    """An index of abundance in each area, whose expected value is ``catchability`` times the ``fish``.

    Parameters
    ----------
    fish : Fish
        The fish that are seen, their selectivity, and whether they are counted as numbers or biomass.
    catchability : float or Estimate, default 1
        The observed value for each unit of those fish.
    """

    fish: Fish
    catchability: Number = 1.0

    def _expected(self, world: World, seen: Seen, sizes: np.ndarray) -> Any:
        return self.catchability * sum(seen(name) @ own[:, None] for name, own in self.fish._worth(world).items())


class Presence(Abundance):
    """The chance of finding any: ``Abundance`` over the area's size, up to 1.

    Parameters
    ----------
    catchability : float or Estimate, default 1
        The chance of finding any, for each unit of the density of those fish.
    """

    def _expected(self, world: World, seen: Seen, sizes: np.ndarray) -> Any:
        return jnp.minimum(super()._expected(world, seen, sizes) / np.maximum(sizes, TINY)[:, None], 1.0)


class AtAge(Observation):
    """An observation with a bin for each age.

    Parameters
    ----------
    ages : pair of int
        The first and the last age, in years. Younger fish are left out.
    plus_group : bool, default True
        Whether older fish join the last age, rather than being left out.
    """

    _: KW_ONLY
    ages: tuple[int, int]
    plus_group: bool = True

    def _check(self, population: Any) -> None:
        youngest, oldest = population.ages
        fits = youngest <= self.ages[0] <= self.ages[1] <= oldest
        self._require(fits, f"its ages must be in order, from {youngest} to {oldest}.", "ages")
        super()._check(population)

    def _bins(self: Any) -> list[tuple[str, float]]:
        ages = range(self.ages[0], self.ages[1] + 1)
        return [(" + ".join(group._names), age) for group in each(self.fish, 1) for age in ages]

    def _binned(self, world: World, seen: Seen, fish: Fish) -> Any:
        bins = np.arange(self.ages[0], self.ages[1] + 1)
        binning = 1.0 * ((np.minimum(world.ages, bins[-1]) if self.plus_group else world.ages)[:, None] == bins)
        return sum(self._sampled(world, seen(name), own) for name, own in fish._worth(world).items()) @ binning

    def _sampled(self, world: World, numbers: Any, selectivity: Any) -> Any:
        return numbers * selectivity


def _share(part: Any, whole: Any) -> Any:
    return jnp.where(whole < TINY, 0.0, part / jnp.where(whole < TINY, 1.0, whole))


class ProportionsAtAge(AtAge):
    """The share of each age in one group of ``fish`` or several. An area's bins run over ages within groups.

    Parameters
    ----------
    fish : Fish or sequence of Fish
        The groups that are sampled, with their selectivities. An area's proportions sum to 1 over all of them.
    ageing_error : NormalAgeingError or OffByOne, optional
        The error in reading ages. By default there is none.
    """

    fish: Fish | Sequence[Fish]
    ageing_error: AgeingError | None = None

    def _check(self, population: Any) -> None:
        super()._check(population)
        self._require_part("ageing_error", AgeingError, is_optional=True)

    def _check_values(self, observed: np.ndarray, errors: np.ndarray) -> None:
        super()._check_values(observed, errors)
        for area, total in zip(sorted(self.observed), observed.sum(axis=1), strict=True):
            is_whole = abs(total - 1.0) <= self._slack or not self.likelihood._is_joint
            self._require(is_whole, f"the proportions of the area {area!r} sum to {total:g}, not 1.", "observed")

    @property
    def _slack(self) -> float:
        return 0.001

    def _expected(self, world: World, seen: Seen, sizes: np.ndarray) -> Any:
        binned = jnp.concatenate([self._binned(world, seen, group) for group in each(self.fish, 1)], axis=1)
        return _share(binned, binned.sum(axis=1, keepdims=True))

    def _sampled(self, world: World, numbers: Any, selectivity: Any) -> Any:
        return self._misread(world, numbers * selectivity)

    def _misread(self, world: World, numbers: Any) -> Any:
        error = self.ageing_error
        return numbers if error is None else numbers @ error._matrix(world.ages, world.population.plus_group)


class ProportionsByCategory(AtAge):
    """At each age, the share that the ``fish`` are of themselves and some ``others``, such as tagged among scanned.

    Parameters
    ----------
    fish : Fish
        The fish whose share is observed, such as the tagged ones.
    others : Fish
        The rest of the sample, such as the untagged ones.
    """

    fish: Fish
    others: Fish

    def _check(self, population: Any) -> None:
        super()._check(population)
        self._require_part("others", Fish)

    def _expected(self, world: World, seen: Seen, sizes: np.ndarray) -> Any:
        own = self._binned(world, seen, self.fish)
        return _share(own, own + self._binned(world, seen, self.others))

    def _rest(self, world: World, seen: Seen, expected: Any) -> Any:
        """Not by subtraction, whose rounding near 1 is noise enough to spoil a Hessian."""
        others = self._binned(world, seen, self.others)
        return jnp.where(expected < 0.5, 1.0 - expected, _share(others, others + self._binned(world, seen, self.fish)))
