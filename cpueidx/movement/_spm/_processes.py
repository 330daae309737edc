"""@process and @penalty."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .. import population
from . import _population_quirks as quirks
from ._block import Block
from ._layers import age_range, areas, by_year, fish, groups, yearly

_EACH = "one for each category"


def is_flat(selectivity: Any, level: float | None = None) -> bool:
    return isinstance(selectivity, population.Flat) and level in (None, selectivity.alpha)


def _is_among(layer: Any, values: tuple[float, ...]) -> bool:
    return layer is None or (isinstance(layer, population.Layer) and bool(np.isin(layer._as_written, values).all()))


def _sparing(block: Block, *processes: Any) -> Any:
    return block.make(quirks.SparingTraces, processes, name=block.label)


def _recruitment(block: Block, kind: Any = population.Recruitment, **fields: Any) -> Any:
    names = block.words("categories", block.config.categories)
    fields |= {"proportions": block.numbers("proportions", len(names), _EACH), "name": block.label}
    fields |= {"age": block.integer("age", None) if "spawners" in fields else block.integer("age")}
    keys = {"spawners": "ssb", "lag": "ssb_offset", "unfished_phase": "b0", "year_classes": "ycs_values"}
    keys |= {"standardised_years": "standardise_ycs_years"}
    return block.make(kind, names, block.number("r0"), keys=keys, layer=block.part("layer", "layer", None), **fields)


def _beverton_holt(kind: Any, block: Block) -> Any:
    return _recruitment(
        block,
        kind,
        spawners=block.word("ssb"),
        steepness=block.number("steepness", 1.0),
        lag=block.integer("ssb_offset"),
        unfished_phase=block.word("b0", default=None),
        year_classes=block.numbers("ycs_values"),
        standardised_years=block.integers(key) if block.has(key := "standardise_ycs_years") else None,
    )


def _ageing(block: Block) -> Any:
    return _sparing(block, block.make(population.Ageing, block.words("categories", block.config.categories)))


def _constant_rate(block: Block, kind: Any, key: str, *limit: Any) -> Any:
    own, layer = fish(block), block.part("layer", "layer", None)
    if isinstance(layer, population.FishLayer):
        block.depends(True, "a constant rate reads its layer of fish before there are any, so nothing dies", "layer")
    else:
        block.depends(not _is_among(layer, (0, 1)), "a constant rate is scaled by its layer twice", "layer")
    rates = block.numbers(key, len(own._names), _EACH)
    return _sparing(block, block.make(kind, own, rates, layer, *limit, keys={"rates": key}))


def _annual_rate(block: Block) -> Any:
    own, rates = fish(block), by_year(block, partial(block.numbers, "m"))
    is_plain = all(is_flat(curve, 1.0) for curve in own.selectivities)
    block.depends(not is_plain, "an annual rate's selectivity scales the deaths, not the rate", "selectivities")
    layer = block.part("layer", "layer", None)
    return block.make(quirks.SelectedAfterMortality, own, rates, layer, keys={"rates": "years"}, name=block.label)


def _limited(block: Block, kind: Any, *values: Any) -> Any:
    limits = {"u_max": block.number("u_max", 0.99), "penalty": block.part("penalty", "penalty", None)}
    return block.make(kind, *values, keys={"amounts": "years", "numbers": "n"}, name=block.label, **limits)


def _to(block: Block) -> list[str]:
    return block.words("to", block.config.categories, len(block.raw("from")), "one for each of from")


def _transition_rate(block: Block) -> Any:
    sources, targets, layer = (
        block.words("from", block.config.categories),
        _to(block),
        block.part("layer", "layer", None),
    )
    curves = block.parts("selectivities", "selectivity", len(sources), "one for each of from")
    shares = block.numbers("proportions", len(sources), "one for each of from")
    is_chained = any(target in sources[k + 1 :] for k, target in enumerate(targets))
    block.depends(is_chained, "transitions apply in turn, so a fish can make two at once", "to")
    pairs = zip(map(population.Fish, sources, curves), targets, shares, strict=True)
    return _sparing(block, *(block.make(population.Transition, *pair, layer) for pair in pairs))


def _numbers_at_age(block: Block) -> tuple[Any, dict[str, list[Any]], int]:
    layer, names = areas(block)
    (first, _), width = age_range(block)
    records = block.records("n", width, names)
    values = block.numbers("n", words=[word for own in records.values() for word in own])
    return layer, {area: values[k * width : (k + 1) * width] for k, area in enumerate(records)}, first


def _state_by_age(block: Block) -> Any:
    block.depends(True, "category_state_by_age adds its fish each time that it runs, rather than set them", "type")
    values = block.word("category", block.config.categories), *_numbers_at_age(block)
    return block.make(quirks.AddingSeeding, *values, keys={"numbers": "n"}, name=block.label)


def _predation(block: Block) -> Any:
    in_weight, names = not block.boolean("is_abundance"), groups(block, "prey_categories")
    curves = block.parts("prey_selectivities", "selectivity", sum(map(len, names)), "one for each of prey_categories")
    prey = [block.make(population.Fish, group, curves[: len(group)], in_weight) for group in names]
    is_misread = [curve for group in prey for curve in group.selectivities] != curves
    block.depends(is_misread, "every group of prey takes the first selectivities of the list", "prey_selectivities")
    predators = fish(block, "predator_categories", "predator_selectivities", in_weight)
    diet = block.numbers("electivities", len(prey), "one for each group of prey"), block.number("consumption_rate")
    layer = block.part("consumption_rate_layer", "layer", None)
    return _limited(block, population.Predation, predators, prey, *diet, layer)


def _movement(block: Block, kind: Any, *values: Any) -> Any:
    keys = {"preferences": "preference_functions", "sink": "sink_layer"}
    return block.make(kind, *values, keys=keys, proportion=block.number("proportion", 1.0), name=block.label)


def _preference(block: Block) -> Any:
    functions = block.parts("preference_functions", "preference_function")
    return _movement(block, population.PreferenceMovement, fish(block, selectivities=""), functions)


def _adjacent(block: Block) -> Any:
    return _sparing(
        block, _movement(block, population.AdjacentMovement, fish(block), block.part("layer", "layer", None))
    )


def _migration(block: Block) -> Any:
    own, source = fish(block), block.part("source_layer", "layer")
    block.depends(not _is_among(source, (1,)), "a migration ignores its source_layer", "source_layer")
    is_misplaced = own._names != block.config.categories[: len(own._names)]
    block.depends(is_misplaced, "a migration moves the model's first categories, not those listed", "categories")
    return _movement(block, quirks.MisplacedMigration, own, block.part("sink_layer", "layer"))


_PROCESSES: dict[str, Callable[[Block], Any]] = {
    "constant_recruitment": _recruitment,
    "bh_recruitment": partial(_beverton_holt, quirks.OneBoundaryBevertonHolt),
    "local_bh_recruitment": partial(_beverton_holt, quirks.OneBoundaryLocalBevertonHolt),
    "ageing": _ageing,
    "constant_mortality_rate": lambda block: _constant_rate(block, quirks.LayerTwiceMortality, "m"),
    "constant_exploitation_rate": lambda block: _constant_rate(
        block, quirks.LayerTwiceExploitation, "u", block.number("u_max", 0.99)
    ),
    "annual_mortality_rate": _annual_rate,
    "event_mortality": lambda block: _limited(block, population.Catch, fish(block), yearly(block)),
    "biomass_event_mortality": lambda block: _limited(
        block, population.Catch, fish(block, in_weight=True), yearly(block)
    ),
    "category_transition": lambda block: _limited(
        block, population.Tagging, fish(block, "from"), yearly(block), _to(block)
    ),
    "category_transition_rate": _transition_rate,
    "category_transition_by_age": lambda block: _limited(
        block,
        population.TaggingByAge,
        fish(block, "from", ""),
        _to(block),
        block.integer("year"),
        *_numbers_at_age(block),
    ),
    "category_state_by_age": _state_by_age,
    "prey-suitability_predation": _predation,
    "preference": _preference,
    "adjacent_cell": _adjacent,
    "migration": _migration,
}


def process(block: Block) -> Any:
    return block.choice("type", _PROCESSES)(block)


def penalty(block: Block) -> Any:
    values = block.fixed("multiplier", 1.0), block.boolean("log_scale", False)
    return block.make(population.Penalty, *values, name=block.label)
