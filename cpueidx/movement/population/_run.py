"""The results of running a population once, as tables."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...io import Check, InputError, counted, listed
from ._world import World

if TYPE_CHECKING:
    from ._engine import Engine


class Run:
    """The results of running a population once. ``Population.run`` makes it, and supplies its arguments.

    Parameters
    ----------
    engine : Engine
        The compiled population.
    slots : numpy.ndarray
        The value of each ``Estimate``.
    arrays : dict
        The observed values, their errors, and the other data that the compiled population takes.

    Attributes
    ----------
    objective : float
        The negative log-likelihood of the observations, plus the priors' scores and the penalties.
    parameters : dict of str to float
        The value of each parameter, by name.
    """

    def __init__(self, engine: "Engine", slots: np.ndarray, arrays: Mapping[str, Any]) -> None:
        self._engine, self._slots, self._arrays = engine, slots, arrays
        self._results = results = engine.compiled_results(slots, arrays)
        self._population, self._world = engine.population, World(engine.population, {})
        self.objective = float(results["objective"])
        self.parameters = dict(zip(engine.parameters.names, results["values"].tolist(), strict=True))
        if not np.isfinite(results["by_cell"]).all():
            year, step = np.argwhere(~np.isfinite(results["by_cell"]))[0][:2]
            when = f"the step {self._population.steps[step].name!r} of {self._world.years[year]}"
            raise InputError(f"The numbers of fish are not finite after {when}. Check the values of its processes.")
        if not np.isfinite(self.objective):
            parts = listed(self.scores["name"][~np.isfinite(self.scores["score"])])
            raise InputError(f"The score of {parts} is not finite. Check its values, and that fish are there.")

    @cached_property
    def observations(self) -> pd.DataFrame:
        """A row for each bin of each area of each observation, with its ``expected`` value, ``residual`` and ``score``.

        Residuals are normalised: on the log scale for a lognormal, and otherwise Pearson's.
        """
        table = self._engine.table.assign(observed=self._arrays["observed"], error=self._arrays["error"])
        residuals = np.zeros(len(table))
        for series, own, likelihood in self._by_series():
            with np.errstate(all="ignore"):
                observed = self._arrays["observed"][series.places]
                residuals[series.places] = likelihood._residuals(observed, own["expected"], own["spread"])
        table = table.assign(expected=self._flat("expected"), residual=residuals, score=self._flat("score"))
        return table[self._arrays["kept"] > 0]

    @cached_property
    def scores(self) -> pd.DataFrame:
        """The parts of the objective: each observation, prior and penalty. ``count`` is of a process's shortfalls."""
        observed: dict[int, float] = {}
        for series, own, _ in self._by_series():
            observed |= dict(
                zip(series.members, np.bincount(series.owners, own["score"].sum(1)) + own["joint"], strict=True)
            )
        rows = [("observation", own._label, observed[k], 0) for k, own in enumerate(self._population.observations)]
        rows += [("prior", *pair, 0) for pair in zip(self.parameters, self._results["priors"], strict=True)]
        for process, (score, count) in zip(self._world.limited, self._results["shortfalls"], strict=True):
            penalty = getattr(process, "penalty", None)
            named = ("penalty", f"{penalty._label}({process._label})") if penalty else ("shortfall", process._label)
            if count:
                rows.append((*named, score, int(count)))
        return pd.DataFrame(rows, columns=["part", "name", "score", "count"]).astype({"score": float, "count": int})

    @cached_property
    def partition(self) -> pd.DataFrame:
        """The ``number`` of each category in each water cell after each step of each year. Rows count from 1."""
        population = self._population
        axes = {"year": self._world.years, "step": [step.name for step in population.steps]}
        return self._by_cell(axes | {"category": population.categories}, self._results["by_cell"])

    @cached_property
    def final(self) -> pd.DataFrame:
        """The ``number`` of each category and age in each water cell, at the end."""
        axes = {"category": self._population.categories, "age": self._world.ages.astype(int)}
        return self._by_cell(axes, self._results["final"])

    @cached_property
    def quantities(self) -> pd.DataFrame:
        """Each quantity's ``value`` in each year of each ``phase``, and then of the model; summed, if it is by cell."""
        rows = []
        for name in (own.name for own in self._population.quantities):
            for phase, own in zip(self._population.phases, self._results["phases"], strict=True):
                values = own["quantities"][name][: own["n_years"]]
                rows += [(name, phase.name, year, value.sum()) for year, value in enumerate(values, 1)]
            pairs = zip(self._world.years, self._results["quantities"][name], strict=True)
            rows += [(name, "", year, value.sum()) for year, value in pairs]
        return pd.DataFrame(rows, columns=["quantity", "phase", "year", "value"])

    def simulate(self, *, seed: Any = None) -> pd.DataFrame:
        """The observations, drawn from their likelihoods. A sample size is rounded for the draw, to 1 at least.

        Parameters
        ----------
        seed : int or numpy.random.Generator, optional
            The seed of the draws. By default each call differs.

        Returns
        -------
        pandas.DataFrame
            The table ``observations``, with the draws as ``observed``, and without residuals or scores.
        """
        random, drawn = np.random.default_rng(seed), np.zeros(len(self._engine.table))
        for series, own, likelihood in self._by_series():
            drawn[series.places] = likelihood._draw(random, own["expected"], own["spread"])
        return self.observations.drop(columns=["residual", "score"]).assign(observed=drawn[self._arrays["kept"] > 0])

    @cached_property
    def _filled(self) -> Any:
        """The population, with the numbers of this run."""
        return self._engine.parameters.filled(self._slots)[-1]

    _report = "_population_page"

    def _tables(self, index: Any) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in ("scores", "observations", "quantities", "partition", "final")}

    def _checks(self) -> Iterator[Check]:
        by_cell, short = self._results["by_cell"], self.scores.query("count > 0")
        if by_cell.min() < -1e-9 * by_cell.max():
            yield Check("numbers", "failed", "some are negative. Keep each share, times its selectivity, below 1.")
        else:
            yield Check("numbers", "passed", "none is negative.")
        if len(short):
            which = listed(f"{row.name} {counted(row.count, 'time')}" for row in short.itertuples())
            yield Check("shortfalls", "warning", f"u_max stopped a cell's whole amount from being taken: {which}.")

    def _by_series(self) -> list[tuple[Any, Any, Any]]:
        pairs = zip(self._engine.series, self._results["series"], strict=True)
        return [(series, own, self._population.observations[series.members[0]].likelihood) for series, own in pairs]

    def _flat(self, name: str) -> np.ndarray:
        values = np.zeros(len(self._engine.table))
        for series, own, _ in self._by_series():
            values[series.places] = own[name]
        return values

    def _by_cell(self, axes: Mapping[str, Any], values: np.ndarray) -> pd.DataFrame:
        places = pd.DataFrame(np.argwhere(self._population.grid.water) + 1, columns=["row", "column"])
        table = pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)
        return table.merge(places, how="cross").assign(number=values.ravel())
