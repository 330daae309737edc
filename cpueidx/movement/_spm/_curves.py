"""@selectivity, @age_size, @size_weight, @preference_function, @pdf, and the prior of an @estimate."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from .. import population, preferences
from . import _population_quirks as quirks
from . import _preference_quirks as preference_quirks
from ._block import Block

_LOGISTIC = {"a50": "a50", "ato95": "ato95"}
_DOUBLE_NORMAL = {"mu": "mu", "sigma_left": "sigma_l", "sigma_right": "sigma_r"}
_NORMAL = {"mu": "mu", "sigma": "sigma"}


def _same(*keys: str) -> dict[str, str]:
    return {key: key for key in keys}


def _shape(kind: Any, keys: dict[str, str], **ages: str) -> Callable[[Block], Any]:
    def built(block: Block) -> Any:
        fields = {name: block.integer(key) for name, key in ages.items()} | {"name": block.label}
        return block.of_numbers(kind, fields=fields | {"alpha": block.number("alpha", 1.0)}, **keys)

    return built


def _all_values(block: Block) -> Any:
    values = block.numbers("v", block.config.ages[1] - block.config.ages[0] + 1, "one for each age")
    return block.make(population.ByAge, values, keys={"values": "v"}, name=block.label)


def _bounded(block: Block) -> Any:
    values = block.numbers("v", block.integer("h") - block.integer("l"), "h less l")
    return block.make(population.ByAge, values, block.integer("l"), keys={"values": "v"}, name=block.label)


def _increasing(block: Block) -> Any:
    first, last = block.integer("l"), block.integer("h")
    if not 0 < last - first < 1000:
        block.refuse("h must be above l, by less than 1,000.", "h")
    block.depends(True, "an increasing selectivity starts a year late, and above h is the last v as it stands")
    values, alpha = block.numbers("v", last - first + 1, "one for each age from l to h"), block.number("alpha", 1.0)
    return block.make(quirks.LateIncreasing, values, first + 1, keys={"values": "v"}, alpha=alpha, name=block.label)


_SELECTIVITIES: dict[str, Callable[[Block], Any]] = {
    "constant": lambda block: block.make(population.Flat, alpha=block.number("c"), name=block.label),
    "knife_edge": _shape(population.KnifeEdge, {"age": "e"}),
    "logistic": _shape(quirks.CutLogistic, _LOGISTIC),
    "inverse_logistic": _shape(quirks.CutInverseLogistic, _LOGISTIC),
    "logistic_producing": _shape(quirks.CutLogisticProducing, _LOGISTIC, first_age="l", last_age="h"),
    "double_normal": _shape(population.DoubleNormal, _DOUBLE_NORMAL),
    "double_exponential": _shape(population.DoubleExponential, _same("x0", "y0", "x1", "y1", "x2", "y2")),
    "all_values": _all_values,
    "all_values_bounded": _bounded,
    "increasing": _increasing,
}
_GROWTH = {
    "von_bertalanffy": (population.VonBertalanffy, _same("linf", "k", "t0")),
    "schnute": (population.Schnute, _same("y1", "y2", "tau1", "tau2", "a", "b")),
    "none": (None, {}),
}


def selectivity(block: Block) -> Any:
    return block.choice("type", _SELECTIVITIES)(block)


def growth(block: Block) -> Any:
    kind, keys = block.choice("type", _GROWTH)
    if kind is None:
        block.part("size_weight", "size_weight", None)
        return None
    block.choice("distribution", dict.fromkeys(("normal", "lognormal")), "normal")
    fields = {"cv": block.number("cv", 0.0), "cv_by_length": block.boolean("by_length", True), "name": block.label}
    return block.of_numbers(kind, fields=fields | {"weight": block.part("size_weight", "size_weight")}, **keys)


def weight(block: Block) -> Any:
    kind = block.choice("type", {"basic": quirks.ThousandfoldWeight, "none": None})
    return kind and block.of_numbers(kind, fields={"name": block.label}, a="a", b="b")


_MARGINS = {
    "normal": (preference_quirks.NormalMargin, _NORMAL),
    "lognormal": (preference_quirks.LognormalMargin, _NORMAL),
    "exponential": (preferences.ExponentialMargin, {"rate": "lambda"}),
    "uniform": (preferences.UniformMargin, {"low": "a", "high": "b"}),
}


def margin(block: Block) -> Any:
    """With no layer yet: each copula gives it one."""
    kind, keys = block.choice("type", _MARGINS)
    return block.of_numbers(kind, None, **keys)


def _one_layer(block: Block) -> list[Any]:
    return [block.part("layer", "layer")]


def _with_levels(block: Block) -> list[Any]:
    levels = block.words("category_labels")
    return [*_one_layer(block), levels, block.numbers("category_values", len(levels), "one for each label")]


def _margins(block: Block) -> list[Any]:
    kind, layers = block.word("type").lower(), block.parts("layers", "layer")
    if len(layers) != 2 and (len(layers), kind) != (1, "independence_copula"):
        block.refuse("a copula needs two layers.", "layers")
    block.depends(kind == "gaussian_copula", "the Gaussian copula lacks a square root, and its tails are cut", "type")
    margins = block.parts("pdfs", "pdf", len(layers), "one for each layer")
    return [replace(own, layer=layer) for own, layer in zip(margins, layers, strict=True)]


_PREFERENCES: dict[str, tuple[Any, Callable[[Block], list[Any]], dict[str, str]]] = {
    "constant": (preferences.Constant, lambda block: [*_one_layer(block), block.number("c", 1.0)], {}),
    "normal": (preferences.Normal, _one_layer, _NORMAL),
    "double_normal": (preferences.DoubleNormal, _one_layer, _DOUBLE_NORMAL),
    "logistic": (preference_quirks.Logistic, _one_layer, _LOGISTIC),
    "inverse_logistic": (preference_quirks.InverseLogistic, _one_layer, _LOGISTIC),
    "exponential": (preferences.Exponential, _one_layer, {"rate": "lambda"}),
    "threshold": (preferences.Threshold, _one_layer, {"threshold": "n", "rate": "lambda"}),
    "categorical": (preferences.Categorical, _with_levels, {}),
    "monotonic_categorical": (preferences.MonotonicCategorical, _with_levels, {}),
    "independence_copula": (preferences.IndependenceCopula, _margins, {}),
    "gaussian_copula": (preference_quirks.GaussianCopula, _margins, _same("rho")),
    "frank_copula": (preferences.FrankCopula, _margins, _same("rho")),
    "gumbel_copula": (preferences.GumbelCopula, _margins, _same("rho")),
}


def preference(block: Block) -> Any:
    kind, leading, keys = block.choice("type", _PREFERENCES)
    inner = block.of_numbers(kind, *leading(block), fields={"alpha": block.number("alpha", 1.0)}, **keys)
    return preference_quirks.Floored(inner)


def _lognormal(block: Block) -> Any:
    mean, cv = block.fixed("mu"), block.fixed("cv")
    if mean <= 0 or not 0 < cv < 1e100:
        block.refuse("mu and cv must be above zero.", "mu" if mean <= 0 else "cv")
    variance = math.log1p(cv**2)
    return block.make(population.LognormalPrior, math.log(mean) - variance / 2, math.sqrt(variance))


def _by_sigma(kind: Any, *ends: str) -> Callable[[Block], Any]:
    return lambda block: block.make(kind, *map(block.fixed, ("mu", "sigma", *ends)), keys={"sd": "sigma"})


_PRIORS: dict[str, Callable[[Block], Any]] = {
    "uniform": lambda block: None,
    "uniform_log": lambda block: population.LogUniformPrior(),
    "normal": lambda block: block.make(
        population.NormalPrior, block.fixed("mu"), abs(block.fixed("mu") * block.fixed("cv")), keys={"sd": "cv"}
    ),
    "normal_by_stdev": _by_sigma(population.NormalPrior),
    "normal_log": _by_sigma(population.LognormalPrior),
    "lognormal": _lognormal,
    "beta": _by_sigma(population.BetaPrior, "a", "b"),
}


def prior(block: Block) -> Any:
    return block.choice("type", _PRIORS)(block)
