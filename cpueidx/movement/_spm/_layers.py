"""@layer and @derived_quantity, and the keys that choose fish."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import population
from .._parts import Estimate
from ..population._layers import AnyLayer
from ._block import Block
from ._population_quirks import GridDistance


def fish(block: Block, key: str = "categories", selectivities: str = "selectivities", in_weight: bool = False) -> Any:
    names = block.words(key, block.config.categories)
    curves = block.parts(selectivities, "selectivity", len(names), f"one for each of {key}") if selectivities else None
    return block.make(population.Fish, names, curves, in_weight, keys={"categories": key})


def groups(block: Block, key: str) -> list[list[str]]:
    """``a + b c`` is a group of two, and then a group of one."""
    result, is_joined = list[list[str]](), False
    for word in block.raw(key):
        if word.text != "+":
            name = block.known(key, word, block.config.categories)
            result[len(result) - is_joined :] = [[*(result[-1] if is_joined else ()), name]]
        elif is_joined or not result or word is block.raw(key)[-1]:
            block.refuse(f"in {key}, a + must stand between two categories.", word=word)
        is_joined = word.text == "+"
    return result


def fixed_numbers(block: Block, key: str) -> np.ndarray:
    own = block.part(key, "layer")
    if not isinstance(own, population.Layer) or own._holds != "numbers" or own._is_free:
        block.refuse(f"{key} must name a numeric layer, with nothing estimated.", key)
    return own._as_written * (1.0 if own.total is None else own.total / (own._as_written.sum() or 1.0))


def areas(block: Block) -> tuple[Any, dict[str, None]]:
    """The layer, and the names in it."""
    own: AnyLayer = block.part("layer", "layer")
    if not isinstance(own, population.Layer) or own._holds != "names":
        block.refuse("layer must name a categorical layer.", "layer")
    return own, dict.fromkeys(own.values.tolist())


def age_range(block: Block) -> tuple[tuple[int, int], int]:
    """The first and last ages, and how many that makes."""
    first, last = block.integer("min_age"), block.integer("max_age")
    if not block.config.ages[0] <= first <= last <= block.config.ages[1]:
        block.refuse("min_age and max_age must be in order, and among the model's ages.", "min_age")
    return (first, last), last - first + 1


def by_year(block: Block, values: Callable[[int, str], Sequence[Any]]) -> dict[int, Any]:
    years = block.integers("years")
    if len(set(years)) < len(years):
        block.refuse("years has a year twice. Remove one.", "years")
    return dict(zip(years, values(len(years), "one for each of years"), strict=True))


def yearly(block: Block, default: Any = None) -> Any:
    layers = by_year(block, lambda *count: block.parts("layers", "layer", *count))
    return block.make(population.YearlyLayer, layers, default, name=block.label)


def _data(block: Block) -> tuple[str, int, str]:
    n_rows, n_columns = block.config.shape
    return "data", n_rows * n_columns, f"{n_rows} rows of {n_columns}"


def _numeric(block: Block) -> Any:
    values = block.numbers(*_data(block))
    data = values if any(isinstance(own, Estimate) for own in values) else np.array(values)
    return block.make(population.Layer, data, block.fixed("rescale", None), keys={"total": "rescale"}, name=block.label)


def _categorical(block: Block) -> Any:
    words = block.raw(*_data(block))
    for word in (word for word in words if len(word.text) > 200):
        block.refuse("a name is longer than 200 characters. Shorten it.", word=word)
    return block.make(population.Layer, np.array([word.text for word in words]), name=block.label)


def _of_fish(block: Block) -> Any:
    kind = block.word("type").lower()
    own = fish(block, in_weight=kind.startswith("biomass"))
    return block.make(population.FishLayer, own, kind.endswith("density"), name=block.label)


def _distance(block: Block) -> Any:
    kind = block.word("type").lower()
    degrees = [fixed_numbers(block, key) for key in ("longitude", "latitude") if "haversine" in kind]
    quirk = "paths between cells take a wrong step up and left, and are not the shortest"
    block.depends("dijkstra" in kind, quirk, "type")
    return block.make(GridDistance, kind, np.column_stack(degrees) if degrees else None, name=block.label)


_LAYERS: dict[str, Callable[[Block], Any]] = {
    "numeric": _numeric,
    "categorical": _categorical,
    "numeric_meta": lambda block: yearly(block, block.part("default_layer", "layer")),
    **dict.fromkeys(("abundance", "biomass", "abundance_density", "biomass_density"), _of_fish),
    **dict.fromkeys(("distance", "haversine", "dijkstra", "haversine_dijkstra"), _distance),
}


def layer(block: Block) -> Any:
    return block.choice("type", _LAYERS)(block)


def quantity(block: Block) -> Any:
    own, model = fish(block, in_weight=block.choice("type", {"abundance": False, "biomass": True})), block.config.model
    key, by_cell = "initialisation_time_steps", block.kind.endswith("by_cell")
    phases = model.parts("initialisation_phases", "initialisation_phase") if model.has("initialisation_phases") else []
    steps = block.words(key) if block.has(key) else [phase.steps[-1].name for phase in phases]
    values = own, block.word("time_step"), block.part("layer", "layer", None), by_cell, steps
    return block.make(population.Quantity, *values, keys={"step": "time_step", "phase_steps": key}, name=block.label)
