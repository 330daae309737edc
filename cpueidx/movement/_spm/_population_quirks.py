"""Population parts as SPM 1.1 works them out. They serve only to reproduce its own files."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from scipy.spatial.distance import cdist

from ...spatial import great_circle_km
from .. import population
from .._grid import MAX_CELLS_WITH_DISTANCES, Grid
from .._parameters import Parameters
from .._parts import Estimate, Part, parts_in, vector
from ..population._world import TINY, Action, Process, World, Year, floored
from ..preferences._functions import log_logistic
from ._preference_quirks import log_cut_logistic, stepped_paths


class CutLogistic(population.Logistic):
    def _shape(self, ages: np.ndarray) -> Any:
        return jnp.exp(log_cut_logistic(ages, self.a50, self.ato95))


class CutInverseLogistic(population.InverseLogistic):
    def _shape(self, ages: np.ndarray) -> Any:
        return jnp.exp(log_cut_logistic(ages, self.a50, -self.ato95))


class CutLogisticProducing(population.LogisticProducing):
    def _shape(self, ages: np.ndarray) -> Any:
        is_done = (log_logistic(ages - 1, self.a50, self.ato95) > np.log(0.9999)) & (ages > self.first_age)
        return jnp.where(is_done, 1.0, super()._shape(ages))


class LateIncreasing(population.Increasing):
    """``first_age`` is SPM's ``l`` plus 1, so the last value is never a step, and serves as it is for older ages."""

    def _in_order(self) -> Any:
        values = jnp.asarray(vector(self.values))
        reached = [values[0]]
        for value in values[1:-1]:
            reached.append(reached[-1] + jnp.maximum(self.alpha - reached[-1], 0.0) * value)
        return jnp.stack([*reached, values[-1]])


class ThousandfoldWeight(population.LengthWeight):
    def _mean(self, length: Any, cv: Any) -> Any:
        return 1000.0 * super()._mean(length, cv)


class OneBoundaryBevertonHolt(population.BevertonHolt):
    def _n_remembered(self, year: Year) -> Any:
        return year.earlier[-1].n_years + year.n_recorded[self.spawners]


class OneBoundaryLocalBevertonHolt(OneBoundaryBevertonHolt, population.LocalBevertonHolt):
    pass


class LayerTwiceMortality(population.Mortality):
    def _killed(self, rate: Any, selectivity: Any, layer: Any) -> Any:
        return layer * super()._killed(rate, selectivity, layer * (not isinstance(self.layer, population.FishLayer)))


class LayerTwiceExploitation(LayerTwiceMortality, population.Exploitation):
    _rules = population.Exploitation._rules


class SelectedAfterMortality(population.YearlyMortality):
    def _killed(self, rate: Any, selectivity: Any, layer: Any) -> Any:
        return selectivity * super()._killed(rate, 1.0, layer)


class AddingSeeding(population.Seeding):
    def _kept(self, is_seeded: np.ndarray) -> Any:
        return 1.0


class MisplacedMigration(population.Migration):
    def _routes(self, population: Any) -> Iterable[tuple[str | None, str]]:
        return zip(self.fish._names, population.categories, strict=False)

    def _change(self, world: World, year: Year, changes: dict[str, Any]) -> None:
        for source, target in self._routes(world.population):
            changed = year.numbers[target] + changes[str(source)]
            year.numbers[target] = jnp.where(changed < 0, 0.0, changed)


class SparingTraces(Process):
    """Processes in turn, each of which leaves alone any number below 1e-15. Their layers are read as each starts."""

    processes: Sequence[Any]

    def _routes(self, population: Any) -> Iterable[tuple[str | None, str]]:
        return [route for own in self.processes for route in own._routes(population)]

    def _prepare(self, world: World) -> Action:
        actions = [
            (own._prepare(world), own.fish._names if hasattr(own, "fish") else own.categories) for own in self.processes
        ]

        def act(year: Year) -> None:
            for action, names in actions:
                # Zero is no trace, or the derivative of a number on its bound would be left behind.
                traces = {name: year.numbers[name] for name in names}
                traces = {name: jnp.where((jnp.abs(own) < TINY) & (own != 0), own, 0.0) for name, own in traces.items()}
                year.numbers |= {name: year.numbers[name] - own for name, own in traces.items()}
                action(year)
                year.numbers |= {name: year.numbers[name] + own for name, own in traces.items()}

        return act


class PooledDirichlet(population.Dirichlet):
    def _joint_scores(self, expected: Any, spread: Any, kept: Any, owners: np.ndarray) -> Any:
        by_area = kept * (floored(expected, self.delta) * spread).sum(axis=1)
        pooled = jax.ops.segment_sum(by_area, owners, owners[-1] + 1)
        return -gammaln(jnp.where(pooled > 0, pooled, 1.0))


class MisreadFirstProportions(population.ProportionsAtAge):
    tolerance: float = 0.001

    @property
    def _slack(self) -> float:
        return self.tolerance + 1e-9

    def _sampled(self, world: World, numbers: Any, selectivity: Any) -> Any:
        return self._misread(world, numbers) * selectivity


class ShiftedProportionsByCategory(population.ProportionsByCategory):
    def _sampled(self, world: World, numbers: Any, selectivity: Any) -> Any:
        is_binned = (world.ages >= self.ages[0]) & (world.ages <= self.ages[1])
        return numbers * selectivity[(world.ages - np.where(is_binned, self.ages[0], world.ages[0])).astype(int)]


class LeakingNormalAgeingError(population.NormalAgeingError):
    def _is_exact(self, ages: np.ndarray) -> np.ndarray:
        return super()._is_exact(ages) & (ages < self.exact_below)


class LeakingOffByOne(population.OffByOne):
    def _is_exact(self, ages: np.ndarray) -> np.ndarray:
        return super()._is_exact(ages) & (ages < self.exact_below)


class GridDistance(population.Distance):
    """``method`` is SPM's type of layer. ``degrees`` has every cell's longitude and latitude."""

    degrees: Any = None

    def _check(self, population: Any) -> None:
        n_cells = population.grid.water.size if "dijkstra" in self.method else population.grid.water.sum()
        self._require(n_cells <= MAX_CELLS_WITH_DISTANCES, f"it can join at most {MAX_CELLS_WITH_DISTANCES:,} cells.")

    def _between(self, grid: Grid) -> np.ndarray:
        return self._among(grid, grid.water)

    def _among(self, grid: Grid, chosen: np.ndarray) -> np.ndarray:
        if "dijkstra" in self.method:
            steps = None if self.degrees is None else great_circle_km(self.degrees, self.degrees)
            return stepped_paths(grid.water, grid.cell_size, steps)[np.ix_(chosen.ravel(), chosen.ravel())]
        if self.degrees is None:
            return grid.cell_size * cdist(np.argwhere(chosen), np.argwhere(chosen))
        return great_circle_km(self.degrees[chosen.ravel()], self.degrees[chosen.ravel()])


class SpmPopulation(population.Population):
    """``blocks`` has every part of the file, used or not, and ``estimates`` its parameters in order."""

    blocks: Sequence[Part] = ()
    estimates: Sequence[Estimate] = ()
    origins: Mapping[str, str] | None = None

    def __repr__(self) -> str:
        return super().__repr__()

    @property
    def _tree(self) -> tuple[Any, ...]:
        return self.estimates, self

    @property
    def _origins(self) -> Mapping[str, str]:
        return self.origins or {}

    def _as_scored(self, filled: Any, values: Any, parameters: Parameters) -> Any:
        """Year classes are overwritten by their standardised values."""
        years, kind = range(self.years[0], self.years[1] + 1), population.BevertonHolt
        for written, own in zip(parts_in(self, kind), parts_in(filled, kind), strict=True):
            free = {
                k: parameters.place(str(y.name))
                for k, y in enumerate(written.year_classes or ())
                if y in self.estimates
            }
            if free:
                values = values.at[np.array(list(free.values()))].set(own._standardised(years)[np.array(list(free))])
        return values
