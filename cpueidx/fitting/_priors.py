"""Priors, written as text such as ``"normal(0, 10)"``. The defaults are those of McKechnie and Hoyle (2013)."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from ..formula import Factor, constant, parse
from ..inference import ParameterPrior
from ..io import InputError, listed, warn
from ..terms import FixedPredictor, Parameter

# Log densities less their constants. Those of a positive value are densities of x, its log.
_ANY_VALUE: dict[str, tuple[str, Callable[..., Any]]] = {
    "normal": ("mean, sd", lambda mean, sd, x, xp: -0.5 * ((x - mean) / sd) ** 2),
    "student_t": (
        "df, mean, scale",
        lambda df, mean, scale, x, xp: -(df + 1) / 2 * xp.log1p(((x - mean) / scale) ** 2 / df),
    ),
}
_POSITIVE: dict[str, tuple[str, Callable[..., Any]]] = {
    "gamma": ("shape, rate", lambda shape, rate, x, xp: shape * x - rate * xp.exp(x)),
    "lognormal": ("mean, sd", _ANY_VALUE["normal"][1]),
    "half_normal": ("sd", lambda sd, x, xp: x - 0.5 * (xp.exp(x) / sd) ** 2),
    "half_cauchy": ("scale", lambda scale, x, xp: x - xp.log1p((xp.exp(x) / scale) ** 2)),
}
DEFAULT_SD = 10
DEFAULTS = {
    "coefficients": f"normal(0, {DEFAULT_SD})",
    **dict.fromkeys(("theta", "shape", "phi"), "gamma(0.0001, 0.0001)"),
    **dict.fromkeys(("sd", "sigma", "process_cv"), "half_normal(2.5)"),
}


@dataclass(frozen=True)
class Sampling:
    priors: Mapping[str, str]
    chains: int
    draws: int
    seed: int

    @classmethod
    def checked(
        cls, priors: Mapping[str, str] | None, chains: int, draws: int, seed: int, bayes: bool, per_year: bool
    ) -> "Sampling | None":
        if not bayes:
            if priors:
                warn("The priors are not used: they need --bayes.")
            return None
        if per_year:
            raise InputError("--bayes fits the years together. Leave out --per-year.")
        for name, value, least, n_max in (
            ("chains", chains, 2, 64),
            ("draws", draws, 10, 10**6),
            ("seed", seed, 0, 2**63 - 1),
        ):
            if not isinstance(value, Integral) or not least <= value <= n_max:
                raise InputError(f"{name} is {value!r}, but must be a whole number from {least} to {n_max:,}.")
        return cls(dict(priors or {}), int(chains), int(draws), int(seed))


def chosen_priors(parameters: Sequence[Parameter], given: Mapping[str, str]) -> list[tuple[str, str]]:
    """For each parameter, the most particular key that names it, and that key's prior."""
    keys = list(map(_keys, parameters))
    for key in given.keys() - {key for own in keys for key in own}:
        usual = sorted({next(key for key in own if key in DEFAULTS) for own in keys})
        raise InputError(
            f"There is no parameter {key!r} for a prior. Use {listed(usual)}, or a name like {parameters[0].name!r}."
        )
    priors = DEFAULTS | dict(given)
    return [next((key, priors[key]) for key in own if key in priors) for own in keys]


def joint_prior(
    parameters: Sequence[Parameter],
    predictors: Sequence[FixedPredictor],
    fixed: Collection[str],
    sampling: Sampling | None,
) -> ParameterPrior | None:
    """A parameter's own prior holds either way. Under MCMC the others have one too."""
    if not sampling:
        terms = [(np.array([n]), own.prior) for n, own in enumerate(parameters) if own.prior and own.name not in fixed]
        return ParameterPrior(np.eye(len(parameters)), terms) if terms else None
    chosen, names = chosen_priors(parameters, sampling.priors), ["coefficients", *(own.name for own in parameters)]
    terms = [
        (np.flatnonzero([own == choice for own in chosen]), _log_density(*choice, choice[0] in names))
        for choice in dict.fromkeys(chosen)
    ]
    return ParameterPrior(_centring(len(parameters), predictors), terms)


def _keys(parameter: Parameter) -> list[str]:
    """``log_sd[vessel]`` takes the prior of ``sd[vessel]`` or of ``sd``."""
    general = parameter.kind if parameter.kind == "sd" else parameter.natural_name
    natural = [parameter.natural_name, general] if general in DEFAULTS else []
    return [parameter.name, *natural, "coefficients"]


def _log_density(key: str, text: str, any_value: bool) -> Callable[[Any, Any], Any]:
    choices = _ANY_VALUE if any_value else _POSITIVE
    usage = listed([f"{name}({arguments})" for name, (arguments, _) in choices.items()], joiner="or")
    refusal = InputError(f"The prior of {key} is {text!r}, but must be {usage}, with all but a mean above zero.")
    try:
        node = parse(text)[1]
        values = [constant(argument, "a prior's argument") for argument in node.arguments]
    except InputError:
        raise refusal from None
    if not node.is_call(*choices) or node.options:
        raise refusal
    arguments = choices[node.text][0].split(", ")
    if len(values) != len(arguments) or any(v <= 0 and a != "mean" for a, v in zip(arguments, values, strict=True)):
        raise refusal
    return partial(_named_density, node.text, *values)


def _named_density(name: str, *arguments: Any) -> Any:
    return (_ANY_VALUE | _POSITIVE)[name][1](*arguments)


def _centring(size: int, predictors: Sequence[FixedPredictor]) -> np.ndarray:
    """An intercept's prior applies with the numeric covariates at their means, as the paper centres log hooks."""
    mixing, start = np.eye(size), 0
    for predictor in predictors:
        design = predictor.fitted.design
        if predictor.term_of_column[:1] == [()]:
            numeric = [not any(isinstance(predictor.variables[n], Factor) for n in t) for t in predictor.term_of_column]
            mixing[start, start : start + design.width] = (
                design.transpose_dot(np.ones(design.n_rows)) / design.n_rows * numeric
            )
        start += design.width
    return mixing
