"""@observation and @ageing_error."""

from collections.abc import Callable
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from .. import population
from . import _population_quirks as quirks
from ._block import Block, as_number
from ._layers import age_range, areas, fish, groups
from ._processes import is_flat

_LIKELIHOODS = {
    "lognormal": population.Lognormal,
    "normal": population.Normal,
    "multinomial": population.Multinomial,
    "dirichlet": quirks.PooledDirichlet,
    "binomial": population.Binomial,
    "binomial_approx": population.BinomialAsNormal,
}
_KEYS = {"step": "time_step", "observed": "obs", "errors": "error_value", "through_step": "proportion_time_step"}


def _shared(block: Block, n_bins: int, n_errors: int) -> dict[str, Any]:
    layer, names = areas(block)
    observed, errors = (
        {
            area: np.array([as_number(word, key) for word in own])
            for area, own in block.records(key, width, names).items()
        }
        for key, width in (("obs", n_bins), ("error_value", n_errors))
    )
    for area in sorted(observed.keys() ^ errors.keys()):
        block.refuse(f"the area {area!r} must be in both obs and error_value.", "error_value")
    kind = block.choice("likelihood", _LIKELIHOODS)
    is_pooled = kind is quirks.PooledDirichlet and len(observed) > 1
    block.depends(is_pooled, "a Dirichlet has one constant for all its areas together", "likelihood")
    return {
        "year": block.integer("year"),
        "step": block.word("time_step"),
        "areas": layer,
        "observed": observed,
        "errors": errors,
        "likelihood": block.make(kind, block.number("process_error", 0.0), block.fixed("delta", 1e-11)),
        "through_step": block.number("proportion_time_step", 1.0),
        "removals": block.choice("proportion_method", {"mean": False, "difference": True}, "mean"),
        "name": block.label,
    }


def _amount(kind: Any, in_weight: bool, block: Block) -> Any:
    values = fish(block, in_weight=in_weight), block.part("catchability", "catchability")
    return block.make(kind, *values, keys=_KEYS, **_shared(block, 1, 1))


def _at_age(block: Block) -> Any:
    names, (ages, n_ages) = groups(block, "categories"), age_range(block)
    curves = block.parts("selectivities", "selectivity", sum(map(len, names)), "one for each category")
    in_order = iter(curves)
    own = [block.make(population.Fish, group, list(islice(in_order, len(group)))) for group in names]
    n_bins, tolerance = n_ages * len(own), block.fixed("tolerance", 0.001)
    fields = _shared(block, n_bins, n_bins if block.word("likelihood").lower() == "lognormal" else 1)
    off = {area: total for area, values in fields["observed"].items() if abs((total := values.sum()) - 1) > tolerance}
    for area, total in off.items():
        if total <= 0:
            block.refuse(f"the proportions of the area {area!r} sum to {total:g}. Remove it.", "obs")
        fields["observed"][area] /= total
    block.config.n_rescaled += len(off)
    error = block.part("ageing_error", "ageing_error", None)
    block.depends(error and not all(map(is_flat, curves)), "ages are misread before selectivity", "ageing_error")
    fields |= {"ages": ages, "plus_group": block.boolean("age_plus_group", True)}
    return block.make(quirks.MisreadFirstProportions, own, error, tolerance, keys=_KEYS, **fields)


def _by_category(block: Block) -> Any:
    own, others, (ages, n_ages) = fish(block), fish(block, "categories2", "selectivities2"), age_range(block)
    is_shifted = ages[0] > block.config.ages[0] and not all(map(is_flat, own.selectivities + others.selectivities))
    block.depends(is_shifted, "proportions by category take the selectivity of a younger age", "min_age")
    fields = _shared(block, n_ages, n_ages) | {"ages": ages, "plus_group": block.boolean("age_plus_group")}
    return block.make(quirks.ShiftedProportionsByCategory, own, others, keys=_KEYS, **fields)


_OBSERVATIONS: dict[str, Callable[[Block], Any]] = {
    "abundance": partial(_amount, population.Abundance, False),
    "biomass": partial(_amount, population.Abundance, True),
    "presence": partial(_amount, population.Presence, False),
    "proportions_at_age": _at_age,
    "proportions_by_category": _by_category,
}
_AGEING_ERRORS = {
    "normal": (quirks.LeakingNormalAgeingError, {"cv": "cv"}),
    "off_by_one": (quirks.LeakingOffByOne, {"younger": "p1", "older": "p2"}),
}


def observation(block: Block) -> Any:
    return block.choice("type", _OBSERVATIONS)(block)


def ageing_error(block: Block) -> Any:
    (kind, keys), exact_below = block.choice("type", _AGEING_ERRORS), block.fixed("k", 0.0)
    block.depends(exact_below > block.config.ages[0], "fish below age k are also counted at older ages", "k")
    return block.of_numbers(kind, fields={"exact_below": exact_below, "name": block.label}, **keys)
