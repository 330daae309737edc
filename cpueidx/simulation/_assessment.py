"""A single-area assessment of a stock that is really spread over many cells, after Mormede and others."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from os import PathLike
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd

from ..index import Series, index_table
from ..io import InputError, holding_messages, listed, nearest, pack, unpack, warn
from ..movement import (
    AnyLayer,
    Estimate,
    Grid,
    Movement,
    Number,
    Process,
    SpatialPopulationModel,
    contents,
    from_plain,
    parts_in,
    read_spm,
    to_plain,
)
from ..movement import population as p
from ._scenario import Sample

_AGE_SAMPLE, _TAG_DISPERSION = 150.0, 1.2
_ONE_CELL = p.Layer(["all"])


class DomedLogistic(p.Logistic):
    """Falls by a ``slope`` for each year of age, as a fishery does whose grounds older fish leave."""

    slope: Number

    def _shape(self, ages: np.ndarray) -> Any:
        shape = super()._shape(ages) * jnp.exp(-self.slope * ages)
        return shape / shape.mean() / 2


@dataclass(frozen=True, eq=False)
class PooledAssessment:
    """A scenario in which a spatial population is the truth, and is assessed as if it were one area.

    Its catch at age and its recaptures of tags are pooled and drawn. The same population in one cell is fitted to them,
    for ``r0`` and a selectivity for each fishery. The index is the spawning biomass, with its unfished value in the
    year before the first.

    Parameters
    ----------
    population : Population or path
        The true population, or its SPM config file. It needs one Beverton-Holt recruitment, one tagging, and one catch
        that has a time step to itself.
    fisheries : Layer or str, optional
        A layer that names each cell's fishery, or that layer's name. By default there is one fishery.
    mixed : bool, default False
        Whether the true fish are spread evenly before they are caught or tagged.
    """

    population: Any
    fisheries: Any = None
    mixed: bool = False

    def __post_init__(self) -> None:
        given = read_spm(self.population) if isinstance(self.population, str | PathLike) else self.population
        vars(self)["population"] = given
        stock = _Stock(given._engine.parameters.filled(given._engine.slots(None))[-1], self.fisheries)
        truth, table = stock.truth(self.mixed)
        vars(self).update(_truth=truth, _expected=table, _packed=pack(to_plain(stock.in_one_cell())))

    def __getstate__(self) -> dict[str, Any]:
        """A worker needs only what was worked out here."""
        return vars(self) | {"population": None, "fisheries": None}

    def simulate(self, seed: Any = 0) -> Sample:
        """Draw the pooled catch at age and recaptures of tags.

        Parameters
        ----------
        seed : int or numpy.random.Generator, default 0
            The seed of the draws.

        Returns
        -------
        Sample
            The drawn observations as its ``sets``, and the spawning biomass as its ``truth``.
        """
        random, drawn = np.random.default_rng(seed), []
        for name, own in vars(self)["_expected"].groupby("observation", sort=False):
            likelihood = p.Binomial() if name.startswith("tags") else p.Multinomial()
            drawn.append(
                own.assign(observed=likelihood._draw(random, *own[["expected", "error"]].to_numpy().T[:, None])[0])
            )
        return Sample(pd.concat(drawn), vars(self)["_truth"], is_absolute=True)

    @property
    def _estimators(self) -> dict[str, Any]:
        return {"single area": self._assessed}

    def _assessed(self, sample: Sample) -> Any:
        model = SpatialPopulationModel(_unpacked(vars(self)["_packed"])).fit(sample.sets)
        (estimates, spread, _), years = model._derived(_spawners), sample.truth["year"].tolist()
        sampled = pd.DataFrame({"nominal": np.nan, "n_sets": 0}, years)
        return index_table(
            Series(years, estimates, spread @ spread.T, ""), sampled, dict.fromkeys(years, model._failures())
        )


@lru_cache(maxsize=4)
def _unpacked(packed: bytes) -> p.Population:
    """Once in each process, so that its compiled code serves every replicate."""
    return from_plain(unpack(packed, "the assessment"))


def _spawners(run: p.Run) -> np.ndarray:
    name = parts_in(run._population.steps, p.BevertonHolt)[0].spawners
    return np.append(run._results["phases"][-1]["quantities"][name][-1], run._results["quantities"][name])


class _Stock:
    def __init__(self, population: p.Population, fisheries: Any) -> None:
        self._population = population
        limited, recruits = parts_in(population.steps, p.Catch), parts_in(population.steps, p.BevertonHolt)
        tagging = [own for own in limited if isinstance(own, p.Tagging)]
        fishing = [step for step in population.steps if any(type(own) is p.Catch for own in step.processes)]
        counts = len(tagging), len(limited), len(recruits), len(fishing), len(fishing[0].processes) if fishing else 0
        if counts != (1, 2, 1, 1, 1) or isinstance(recruits[0], p.LocalBevertonHolt):
            raise InputError(
                f"To be pooled, {population._label} needs one Beverton-Holt recruitment, one tagging, and one catch "
                "that has a time step to itself."
            )
        self._tagging, self._recruitment, self._step = tagging[0], recruits[0], fishing[0]
        self._catch: Any = fishing[0].processes[0]
        self._spawners = next(own for own in population.quantities if own.name == recruits[0].spawners)
        if isinstance(layer := self._spawners.layer, p.Layer) and (self._in_water(layer) == 1).all():
            self._spawners = replace(self._spawners, layer=None)
        others = [own for own in parts_in(population.steps, Process) if not isinstance(own, Movement | p.Recruitment)]
        tied = [
            own
            for own in [*others, self._spawners]
            if any(isinstance(getattr(own, n, 0), AnyLayer) for n in ("layer", "areas"))
        ]
        if tied:
            raise InputError(f"{listed(own._label for own in tied)} cannot be pooled, as it varies by cell.")
        self._zones = self._layer(fisheries)

    def truth(self, mixed: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The spawners, and the expected value and sample size of every observation."""
        population, steps, names = self._population, list(self._population.steps), self._catch.fish._names
        if mixed:
            mixing = p.PreferenceMovement(p.Fish(population.categories), ())
            steps = [_changed(step, lambda own: [mixing, own] if own is self._tagging else [own]) for step in steps]
            steps.insert(population.steps.index(self._step), p.TimeStep([mixing], name="mixing of all fish"))
        whole = self._layer(None)
        made = self._observations(lambda zone: (self._zones, zone, p.Fish(names)), whole, removals=True)
        counts: dict[str, Any] = {
            "step": self._step._label,
            "areas": whole,
            "observed": {"all": 1.0},
            "errors": 1.0,
            "removals": True,
        }
        for year in self._tag_years:
            made.append(
                p.Abundance(p.Fish(names), year=year, likelihood=p.Lognormal(), name=f"caught {year}", **counts)
            )
            made.append(self._ages(f"all ages {year}", year, whole, "all", p.Fish(names), removals=True))
        with holding_messages():
            run = self._rebuilt(steps=steps, observations=made).run()
        for check in (check for check in run._checks() if check.status != "passed"):
            warn(f"The assessment's bias includes a fault of the {'mixed' if mixed else 'true'} stock: {check.detail}")
        table = run.observations[["observation", "area", "bin", "expected", "error"]].assign(area="all")
        expected = {name: own.to_numpy() for name, own in table.groupby("observation")["expected"]}
        for year in self._tag_years:
            scanned = expected[f"caught {year}"] * expected[f"all ages {year}"]
            table.loc[table["observation"] == f"tags {year}", "error"] = np.maximum(
                (scanned / _TAG_DISPERSION).round(), 1
            )
        years = range(population.years[0] - 1, population.years[1] + 1)
        truth = pd.DataFrame({"year": years, "abundance": _spawners(run)})
        return truth, table[table["observation"].str.match("ages|tags")]

    def in_one_cell(self) -> p.Population:
        r0, (youngest, oldest) = self._recruitment.r0, self._population.ages
        recruitment = replace(self._recruitment, layer=None, r0=Estimate(1.5 * r0, r0 / 20, 20 * r0))
        span = oldest - youngest
        curves = {
            zone: DomedLogistic(
                Estimate(youngest + span / 3, youngest, oldest),
                Estimate(span / 5, span / 50, span),
                Estimate(0.0, -0.2, 1.0),
                name=zone,
            )
            for zone in self._fished(None)
        }

        def pooled(process: Any) -> list[Any]:
            if parts_in(process, Movement):
                return []
            if not isinstance(process, p.Catch):
                return [recruitment if process is self._recruitment else process]
            amounts = {
                zone: {y: p.Layer([self._total(own, zone)]) for y, own in process.amounts.by_year.items()}
                for zone in curves
            }
            fish = {zone: replace(process.fish, selectivities=curve) for zone, curve in curves.items()}
            return [
                replace(process, fish=fish[zone], amounts=p.YearlyLayer(amounts[zone]), name=f"{process._label} {zone}")
                for zone in curves
            ]

        done: dict[Any, list[Any]] = {}

        def steps_of(own: Any) -> list[p.TimeStep]:
            return [_changed(step, lambda process: done.setdefault(process, pooled(process))) for step in own.steps]

        names = self._catch.fish._names
        made = self._observations(
            lambda zone: (_ONE_CELL, "all", p.Fish(names, curves[zone])), _ONE_CELL, through_step=0.0
        )
        phases = [replace(phase, steps=steps_of(phase)) for phase in self._population.phases]
        return self._rebuilt(grid=Grid([[1.0]]), steps=steps_of(self._population), phases=phases, observations=made)

    def _observations(self, sampled: Callable[[str], tuple[Any, ...]], whole: p.Layer, **timing: Any) -> list[Any]:
        """With values to be replaced. ``sampled`` gives a fishery's layer, its area there, and its fish."""
        years, tagged = self._catch.amounts.by_year, [own for own in self._catch.fish._names if own in self._tagging.to]
        untagged, ages = [own for own in self._catch.fish._names if own not in tagged], self._population.ages
        shared: dict[str, Any] = {
            "step": self._step._label,
            "areas": whole,
            "errors": 1.0,
            "likelihood": p.Binomial(),
            "ages": ages,
        }
        shared |= {"observed": {"all": np.zeros(ages[1] - ages[0] + 1)}, **timing}
        made = [self._ages(f"ages {z} {y}", y, *sampled(z), **timing) for y in years for z in self._fished(y)]
        pair = p.Fish(tagged), p.Fish(untagged)
        return made + [p.ProportionsByCategory(*pair, year=y, name=f"tags {y}", **shared) for y in self._tag_years]

    def _ages(self, name: str, year: int, layer: p.Layer, area: str, fish: p.Fish, **timing: Any) -> Any:
        n_ages = len(range(self._population.ages[0], self._population.ages[1] + 1))
        shared: dict[str, Any] = {
            "step": self._step._label,
            "areas": layer,
            "errors": _AGE_SAMPLE,
            "likelihood": p.Multinomial(),
        }
        observed = {area: np.full(n_ages, 1 / n_ages)}
        return p.ProportionsAtAge(
            fish, year=year, observed=observed, ages=self._population.ages, name=name, **shared, **timing
        )

    @property
    def _tag_years(self) -> list[int]:
        return [
            year
            for year in self._catch.amounts.by_year
            if year > min(self._tagging.amounts.by_year) and self._fished(year)
        ]

    def _fished(self, year: int | None) -> list[str]:
        """The fisheries with a catch in a year, or in any."""
        layers = [own for when, own in self._catch.amounts.by_year.items() if year in (None, when)]
        return [zone for zone in np.unique(self._zones._flat).tolist() if any(self._total(own, zone) for own in layers)]

    def _total(self, layer: p.Layer, zone: str) -> float:
        return float(self._zones._members(self._population.grid, [zone])[0] @ self._in_water(layer))

    def _in_water(self, layer: p.Layer) -> np.ndarray:
        return layer._as_written[self._population.grid.water.ravel()]

    def _layer(self, fisheries: Any) -> p.Layer:
        if fisheries is None or isinstance(fisheries, p.Layer):
            return fisheries or p.Layer(np.full(self._population.grid.water.size, "all"))
        known = {own._label: own for own in parts_in(self._population, p.Layer) if own._holds == "names"}
        if fisheries not in known:
            raise InputError(
                f"{self._population._label} has no categorical layer {fisheries!r}. {nearest(fisheries, known)}"
            )
        return known[fisheries]

    def _rebuilt(self, **changes: Any) -> p.Population:
        kept: dict[str, Any] = {
            name: value for name, value in contents(self._population).items() if name in p.Population.__annotations__
        }
        return p.Population(**{**kept, "quantities": [self._spawners], **changes})


def _changed(step: p.TimeStep, change: Callable[[Any], Sequence[Any]]) -> p.TimeStep:
    return replace(step, processes=[new for process in step.processes for new in change(process)])
