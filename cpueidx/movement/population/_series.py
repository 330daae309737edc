"""Observations that differ only in their year, areas and values are worked out together, as a series."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from .._parts import Estimate, Part, contents
from ._observations import Observation
from ._population import Population
from ._world import World

_OWN = ("name", "year", "areas", "observed", "errors")


@dataclass(frozen=True)
class Series:
    """Each row is an area of an observation. ``places`` are its bins' rows in the table of all observations.

    ``rows``, ``years`` and ``cells`` list which cells of which years add up to each row.
    """

    members: list[int]
    step: int
    owners: np.ndarray
    places: np.ndarray
    sizes: np.ndarray
    rows: np.ndarray
    years: np.ndarray
    cells: np.ndarray

    def evaluated(self, world: World, numbers: Mapping[int, Mapping[str, Any]], data: Any) -> dict[str, Any]:
        own = world.population.observations[self.members[0]]
        is_at_end = isinstance(own.through_step, float) and own.through_step == 1 and not own.removals

        def totals(category: str, moment: int) -> Any:
            picked = numbers[moment][category][self.years, :, self.cells]
            is_one_each = np.array_equal(self.rows, np.arange(len(self.owners)))
            return picked if is_one_each else jax.ops.segment_sum(picked, self.rows, len(self.owners), True)

        @cache
        def seen(category: str) -> Any:
            if is_at_end:
                return totals(category, self.step + 1)
            before, after = totals(category, self.step), totals(category, self.step + 1)
            change = own.through_step * (after - before)
            return jnp.abs(change) if own.removals else before + change

        observed, error, kept = (data[name][self.places] for name in ("observed", "error", "kept"))
        expected, spread = own._expected(world, seen, self.sizes), own.likelihood._spread(error)
        scores = kept * own.likelihood._scores(observed, expected, own._rest(world, seen, expected), spread)
        joint = own.likelihood._joint_scores(expected, spread, kept[:, 0], self.owners)
        return {"expected": expected, "spread": spread, "score": scores, "joint": joint}


def in_series(population: Population) -> tuple[list[Series], pd.DataFrame]:
    """The series, and the table with a row for each bin of each area of each observation."""
    observations, grid = population.observations, population.grid
    tables = [_tidy(own) for own in observations]
    starts, alike = np.cumsum([0, *map(len, tables)]), dict[Any, list[int]]()
    for number, own in enumerate(observations):
        shared = {name: value for name, value in contents(own).items() if name not in _OWN}
        alike.setdefault((type(own), _form(shared)), []).append(number)
    result = []
    for members in alike.values():
        together = [observations[number] for number in members]
        cells = [one.areas._members(grid, sorted(one.observed)) for one in together]
        owners, inside = np.repeat(np.arange(len(together)), list(map(len, cells))), np.concatenate(cells)
        places = np.concatenate([np.arange(starts[k], starts[k + 1]) for k in members]).reshape(len(owners), -1)
        step = [step.name for step in population.steps].index(together[0].step)
        (rows, columns), years = np.nonzero(inside), np.array([one.year - population.years[0] for one in together])
        result.append(Series(members, step, owners, places, inside @ grid._areas, rows, years[owners[rows]], columns))
    names = ["observation", "year", "area", "bin", "categories", "age", "observed", "error"]
    return result, pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=names)


def _tidy(observation: Observation) -> pd.DataFrame:
    (observed, errors), areas, bins = observation._arrays(), sorted(observation.observed), observation._bins()
    table = {"observation": observation._label, "year": observation.year, "area": np.repeat(areas, len(bins))}
    table["bin"] = np.tile(np.arange(1, len(bins) + 1), len(areas))
    table["categories"], table["age"] = (list(own) * len(areas) for own in zip(*bins, strict=True))
    return pd.DataFrame(table | {"observed": observed.ravel(), "error": errors.ravel()})


def _form(node: Any) -> Any:
    """Equal for things that work alike."""
    if isinstance(node, Part) and not isinstance(node, Estimate):
        return type(node), _form({name: value for name, value in contents(node).items() if name != "name"})
    if isinstance(node, Mapping):
        return tuple((key, _form(value)) for key, value in node.items())
    return tuple(map(_form, node)) if isinstance(node, list | tuple | np.ndarray) else node
