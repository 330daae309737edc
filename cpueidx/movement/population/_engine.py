"""A population as compiled functions of its parameters and its observed values."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from ...io import (
    InputError,
    complaint,
    label,
    listed,
    numbers,
    require_columns,
    require_complete,
    require_valid,
    source_of,
    warn,
)
from .._compiled import Compiled
from .._parameters import Parameters
from .._parts import parts_in
from ._dynamics import Dynamics
from ._layers import Distance
from ._population import Population
from ._run import Run
from ._series import in_series
from ._world import World

KEYS = ["observation", "area", "bin"]


class Engine:
    """``arrays`` hold the distances and what was observed, so other observed values need no new compiling."""

    def __init__(self, population: Population) -> None:
        self.population, self.parameters = population, Parameters(population._tree)
        self.series, self.table = in_series(population)
        self._distances = parts_in([population.steps, population.phases], Distance)
        self.compiled_results = Compiled(self._results)
        self.compiled_gradient = Compiled(jax.value_and_grad(self.objective))
        dry = [place for own in self.series for place in own.places[own.sizes == 0, 0]]
        if dry:
            areas = listed(f"{row.area} of {row.observation}" for row in self.table.iloc[dry].itertuples())
            warn(f"No fish can be expected in observed areas that have no water: {areas}. Remove them.")

    @cached_property
    def arrays(self) -> dict[str, Any]:
        data = {name: self.table[name].to_numpy(float) for name in ("observed", "error")}
        with jax.enable_x64(True):
            distances = [jnp.asarray(own._between(self.population.grid)) for own in self._distances]
        return data | {"kept": np.ones(len(self.table)), "distances": distances}

    def slots(self, given: Mapping[str, float] | None) -> np.ndarray:
        parameters = self.parameters
        return parameters.changed(given)[parameters.of_slot] if given else parameters.as_written

    def run(self, slots: np.ndarray, arrays: Mapping[str, Any] | None = None) -> Run:
        return Run(self, slots, arrays or self.arrays)

    def objective(self, values: Any, arrays: Any) -> Any:
        return self._results(values[self.parameters.of_slot], arrays)["objective"]

    def places(self, table: pd.DataFrame) -> np.ndarray:
        """Where each row of a user's table is in ours."""
        require_columns(table, KEYS, "Start from the table of a run's observations.")
        require_valid(table, {"bin": "number"})
        given = [*(table[name].map(label) for name in KEYS[:2]), numbers(table, "bin")]
        places = pd.MultiIndex.from_frame(self.table[KEYS]).get_indexer(pd.MultiIndex.from_arrays(given))
        if (places < 0).any():
            fault = "has no such area and bin in the model"
            raise InputError(complaint(table, places < 0, "observation", fault, "Correct the row, or add it there."))
        return places

    def arrays_from(self, table: pd.DataFrame) -> dict[str, Any]:
        """With a table's observed values, and errors if it has them. An area that it lacks is left out."""
        places, columns = self.places(table), ["observed", *["error"] * ("error" in table)]
        require_columns(table, columns, "Start from the table of a run's observations.")
        require_valid(table, dict.fromkeys(columns, "number"))
        require_complete(table, columns, "Fill it in, or remove the area.")
        if (repeated := pd.Series(places).duplicated().to_numpy()).any():
            raise InputError(complaint(table, repeated, "bin", "is there twice", "Give one set of observations."))
        arrays = self.arrays | {name: self.arrays[name].copy() for name in columns}
        arrays["kept"] = 1.0 * np.isin(np.arange(len(self.table)), places)
        for name in columns:
            arrays[name][places] = numbers(table, name)
        for series in self.series:
            for rows in series.places[np.ptp(arrays["kept"][series.places], axis=1) > 0]:
                name, area = self.table.loc[rows[0], KEYS[:2]]
                raise InputError(f"{source_of(table)} lacks some bins of {area} in {name}. Give all of them, or none.")
            for owner, number in enumerate(series.members):
                own = (arrays[name][series.places[series.owners == owner]] for name in ("observed", "error"))
                self.population.observations[number]._check_values(*own)
        return arrays

    def _results(self, slots: Any, arrays: Any) -> dict[str, Any]:
        parameters, filled = self.parameters, self.parameters.filled(slots)[-1]
        world = World(filled, {id(own): value for own, value in zip(self._distances, arrays["distances"], strict=True)})
        history = Dynamics(world).history({own.step + after for own in self.series for after in (0, 1)})
        kept = history.pop("numbers")
        series = [own.evaluated(world, kept, arrays) for own in self.series]
        first_slots = np.unique(parameters.of_slot, return_index=True)[1]
        values = self.population._as_scored(filled, slots[first_slots], parameters)
        priors = parameters.prior_scores(values)
        parts = [own["score"].sum() + own["joint"].sum() for own in series] + [own[0] for own in history["shortfalls"]]
        return history | {"series": series, "values": values, "priors": priors, "objective": sum(parts, priors.sum())}
