"""SPM's parameter files, and a run in the layout of its reports."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...io import InputError, Source, counted, listed, nearest
from .._compiled import Compiled
from .._parts import parts_in
from ..population import Population, Run
from ..population._selectivities import Selectivity
from ._block import as_number
from ._population_quirks import GridDistance
from ._syntax import Word, lines_of

_MAX_CELLS_SHOWN = 100  # of a grid whose distances are listed


def read_parameters(path: Source, population: Population) -> list[tuple[dict[str, float], str]]:
    """Each line of values, by name, with its place."""
    lines = [(words, place) for line, place in lines_of(path) if (words := line.partition("#")[0].split())]
    if len(lines) < 2:
        raise InputError(f"{path} needs a line of parameters' names, and a line of values below it.")
    (names, place), known = lines[0], population._engine.parameters.names
    for name in (name for name in names if name not in known):
        raise InputError(f"{place}: no @estimate has the parameter {name[:80]!r}. {nearest(name, known)}")
    if faulty := [name for name in known if names.count(name) != 1]:
        raise InputError(f"{place}: every estimated parameter must be named once. Check {listed(faulty)}.")
    for words, place in lines[1:]:
        if len(words) != len(names):
            raise InputError(f"{place} has {counted(len(words), 'value')} for {len(names)} parameters. Give one each.")
    return [
        ({n: as_number(Word(w, place), n) for n, w in zip(names, words, strict=True)}, place)
        for words, place in lines[1:]
    ]


def parameter_file(values: Mapping[str, float]) -> str:
    return f"{' '.join(values)}\n{' '.join(map(repr, values.values()))}\n"


def as_document(run: Run) -> dict[str, Any]:
    """Grids are lists of rows, with 0 on land."""
    population, results, scores = run._population, run._results, run.scores
    names, grid, final = population.categories, population.grid, results["final"]

    def by_category(values: np.ndarray) -> dict[str, Any]:
        return dict(zip(names, values.tolist(), strict=True))

    def state(by_cell: np.ndarray) -> dict[str, Any]:
        return {"by_category": by_category(by_cell.sum(axis=1)), "by_cell": by_category(grid._on_map(by_cell, 0.0))}

    def selectivities(slots: Any) -> dict[str, Any]:
        filled = run._engine.parameters.filled(slots)[-1]
        return {own._label: own._at(run._world.ages) for own in parts_in(filled, Selectivity)}

    def scored(part: str) -> list[Any]:
        return list(scores[scores["part"] == part].itertuples())

    objective = {"total": run.objective} | {
        f"{part}s": {row.name: row.score for row in scored(part)} for part in ("observation", "prior")
    }
    objective["penalties"] = {row.name: {"value": row.score, "count": row.count} for row in scored("penalty")}
    distances = parts_in(population, GridDistance) * (grid.water.size <= _MAX_CELLS_SHOWN)
    return {
        "parameters": run.parameters,
        "objective": objective,
        "initialisation": [
            {"phase": phase.name, "years_run": own["n_years"], **state(own["by_cell"])}
            for phase, own in zip(population.phases, results["phases"], strict=True)
        ],
        "partition": [
            {"year": year, "time_step": step.name, **state(own)}
            for year, steps in zip(run._world.years, results["by_cell"], strict=True)
            for step, own in zip(population.steps, steps, strict=True)
        ],
        "final_by_age": by_category(final.sum(axis=2)),
        "final_by_cell": state(final.sum(axis=1))["by_cell"],
        "final_full": grid._on_map(final, 0.0).transpose(2, 3, 0, 1),
        "derived_quantities": {
            name: {
                "initialisation": [own["quantities"][name][: own["n_years"]] for own in results["phases"]],
                "values": results["quantities"][name],
            }
            for name in (own.name for own in population.quantities if not own.by_cell)
        },
        "selectivities": Compiled(selectivities)(run._slots),
        "distance_layers": {own.name: own._among(grid, np.ones_like(grid.water)) for own in distances},
        "observations": {
            name: {
                "areas": (areas := own["area"].unique().tolist()),
                "expected": own["expected"].to_numpy().reshape(len(areas), -1),
                "score": own["score"].to_numpy().reshape(len(areas), -1).sum(axis=1),
            }
            for name, own in run.observations.groupby("observation", sort=False)
        },
    }
