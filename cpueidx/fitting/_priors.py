"""Priors, written as text such as ``"normal(0, 10)"``. The defaults are those of McKechnie and Hoyle (2013)."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln

from ..formula import Factor, constant, parse
from ..inference import ParameterPrior
from ..io import InputError, listed
from ..terms import FixedPredictor, LogPrior, Parameter


class _Density(NamedTuple):
    """``kernel`` takes the arguments, ``x`` and an array module. For a positive value, it is a density of ``x``, its
    log."""

    arguments: str
    kernel: Callable[..., Any]
    log_constant: Callable[..., float]


_LOG_ROOT_2_PI = 0.5 * np.log(2.0 * np.pi)
_NORMAL = _Density(
    "mean, sd", lambda mean, sd, x, xp: -0.5 * ((x - mean) / sd) ** 2, lambda _, sd: -np.log(sd) - _LOG_ROOT_2_PI
)
_ANY_VALUE = {
    "normal": _NORMAL,
    "student_t": _Density(
        "df, mean, scale",
        lambda df, mean, scale, x, xp: -(df + 1) / 2 * xp.log1p(((x - mean) / scale) ** 2 / df),
        lambda df, _, scale: gammaln((df + 1) / 2) - gammaln(df / 2) - np.log(np.sqrt(np.pi * df) * scale),
    ),
}
_POSITIVE = {
    "gamma": _Density(
        "shape, rate",
        lambda shape, rate, x, xp: shape * x - rate * xp.exp(x),
        lambda shape, rate: shape * np.log(rate) - gammaln(shape),
    ),
    "lognormal": _NORMAL,
    "half_normal": _Density(
        "sd", lambda sd, x, xp: x - 0.5 * (xp.exp(x) / sd) ** 2, lambda sd: np.log(2 / sd) - _LOG_ROOT_2_PI
    ),
    "half_cauchy": _Density(
        "scale", lambda s, x, xp: x - xp.log1p((xp.exp(x) / s) ** 2), lambda s: np.log(2 / (np.pi * s))
    ),
}
DEFAULT_SD = 10
DEFAULTS = {
    "coefficients": f"normal(0, {DEFAULT_SD})",
    **dict.fromkeys(("theta", "shape", "phi"), "gamma(0.0001, 0.0001)"),
    **dict.fromkeys(("sd", "sigma", "process_cv"), "half_normal(2.5)"),
    **dict.fromkeys(("anisotropy", "correlation"), "normal(0, 1)"),
}


@dataclass(frozen=True)
class Sampling:
    chains: int
    draws: int
    seed: int

    @classmethod
    def checked(cls, chains: int, draws: int, seed: int) -> "Sampling":
        for name, value, least, n_max in (
            ("chains", chains, 2, 64),
            ("draws", draws, 10, 10**6),
            ("seed", seed, 0, 2**63 - 1),
        ):
            if not isinstance(value, Integral) or not least <= value <= n_max:
                raise InputError(f"{name} is {value!r}, but must be a whole number from {least} to {n_max:,}.")
        return cls(int(chains), int(draws), int(seed))


def chosen_priors(
    parameters: Sequence[Parameter], given: Mapping[str, str], is_sampled: bool
) -> dict[int, tuple[str, str]]:
    """By place, the most particular key that names each parameter, and that key's prior.

    A parameter that has its own prior keeps it. The others have a default only if they are sampled.
    """
    keys = [_keys(own, is_sampled) for own in parameters]
    for key in given.keys() - {key for own in keys for key in own}:
        usual = sorted({key for own in keys for key in own[1:] if "[" not in key})
        raise InputError(
            f"There is no parameter {key!r} for a prior. Use {listed(usual)}, or a name like {parameters[0].name!r}."
        )
    chosen = {}
    for place, (own, names) in enumerate(zip(parameters, keys, strict=True)):
        priors = DEFAULTS | {"range_km": f"lognormal({own.start:.3g}, 1.5)"} | dict(given) if is_sampled else given
        if not own.prior and (known := [key for key in names if key in priors]):
            chosen[place] = known[0], priors[known[0]]
    return chosen


def joint_prior(
    parameters: Sequence[Parameter],
    predictors: Sequence[FixedPredictor],
    given: Mapping[str, str],
    fixed: Collection[str],
    is_sampled: bool,
) -> ParameterPrior | None:
    """A sampler needs the density on the working scale. A maximum is of that on the natural scale, as in sdmTMB."""
    chosen, terms = chosen_priors(parameters, given, is_sampled), []
    any_value = {"coefficients", "anisotropy", "correlation", *(own.name for own in parameters)}
    for key, text in dict.fromkeys(chosen.values()):
        places = [place for place, own in chosen.items() if own == (key, text) and parameters[place].name not in fixed]
        terms.append((np.array(places, int), _log_density(key, text, key in any_value, is_sampled)))
    for place, own in enumerate(parameters):
        if own.prior and own.name not in fixed:
            terms.append((np.array([place]), partial(_shifted, own.prior, 0.0, 1.0) if is_sampled else own.prior))
    return ParameterPrior(_centring(len(parameters), predictors), terms) if terms else None


def _keys(parameter: Parameter, is_sampled: bool) -> list[str]:
    """``log_sd[vessel]`` takes the prior of ``sd[vessel]`` or of ``sd``."""
    general = {"range": "range_km", "dispersion": parameter.natural_name}.get(parameter.kind, parameter.kind)
    if general in ("anisotropy", "correlation"):
        return [parameter.name, general]
    if general in (*DEFAULTS, "range_km"):
        return [parameter.name, parameter.natural_name, general]
    return [parameter.name, "coefficients"] if is_sampled or parameter.kind != "dispersion" else [parameter.name]


def _log_density(key: str, text: str, any_value: bool, is_sampled: bool) -> LogPrior:
    choices = _ANY_VALUE if any_value else _POSITIVE
    usage = listed([f"{name}({density.arguments})" for name, density in choices.items()], joiner="or")
    refusal = InputError(f"The prior of {key} is {text!r}, but must be {usage}, with all but a mean above zero.")
    try:
        node = parse(text)[1]
        values = [constant(argument, "a prior's argument") for argument in node.arguments]
    except InputError:
        raise refusal from None
    if not node.is_call(*choices) or node.options:
        raise refusal
    arguments = choices[node.text].arguments.split(", ")
    if len(values) != len(arguments) or any(v <= 0 and a != "mean" for a, v in zip(arguments, values, strict=True)):
        raise refusal
    kernel = partial(_named_kernel, node.text, *values)
    if is_sampled:
        return kernel
    return partial(_shifted, kernel, choices[node.text].log_constant(*values), 0.0 if any_value else -1.0)


def _named_kernel(name: str, *arguments: Any) -> Any:
    return (_ANY_VALUE | _POSITIVE)[name].kernel(*arguments)


def _shifted(log_density: LogPrior, constant: float, jacobian: float, x: Any, xp: Any) -> Any:
    return log_density(x, xp) + constant + jacobian * x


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
