"""A fit as text."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ..fitting import Fit, Sampled, Solution, chosen_priors
from ..formula import CONSTANT
from ..terms import Parameter

_RATIOS = {"log": "multiplier", "logit": "odds ratio"}
_MEANINGS = {"coefficient": "level", "sd": "SD", "range": "range in km"}


def describe_model(fit: Fit) -> list[str]:
    """The family, each predictor's formula and any fields, a line each."""
    span, solution = "each year alone" if fit.per_year else "years together", fit.solutions[0]
    lines = [f"Model: {fit.family.name}, {span}{', by REML' if fit.model.reml else ''}"]
    for k, (name, formula) in enumerate(fit.model.predictors.items()):
        added = [words for term in solution.terms if term.predictor == k and (words := term.summary())]
        if formula != CONSTANT or k in fit.family.location:
            lines.append(f"  {name}: {' + '.join([str(replace(formula, fields=())), *added])}")
    if isinstance(solution, Sampled) and (sampling := fit.model.sampling):
        lines.append(
            f"  sampled {solution.sampler}: {sampling.chains} chains of {sampling.draws:,} draws, seed {sampling.seed}"
        )
    if priors := dict(chosen_priors(solution.parameters, fit.model.priors, bool(fit.model.sampling)).values()):
        lines.append(f"  priors: {', '.join(f'{key} = {prior}' for key, prior in priors.items())}")
    return lines


def natural_scale(table: pd.DataFrame, fit: Fit) -> pd.DataFrame:
    """The table, with each level, SD, range and dispersion off its log or logit scale, and its interval."""
    parameters = [own for solution in fit.solutions for own in solution.parameters]
    working = table["estimate"].to_numpy()[:, None] + np.outer(table["se"], [0.0, -1.96, 1.96])
    working[:, 0] = table["estimate"]
    with np.errstate(over="ignore"):
        values = [own.natural(row) for own, row in zip(parameters, working, strict=True)]
    return table.assign(**dict(zip(("natural", "lower", "upper"), np.transpose(values), strict=True)))


def readable_parameters(table: pd.DataFrame, fit: Fit) -> pd.DataFrame:
    """As ``natural_scale``, but with contrasts and slopes as ratios too, and with what each row means.

    After sampling, the interval is the posterior's central one.
    """
    parameters, meanings = zip(*(pair for solution in fit.solutions for pair in _explained(solution)), strict=True)
    estimates = table["estimate"].to_numpy()
    bounds = estimates[:, None] + np.outer(table["se"], [-1.96, 1.96])
    if posterior := fit.solutions[0].posterior:
        bounds = np.quantile(posterior.parameters, [0.025, 0.975], axis=(0, 1)).T
    with np.errstate(over="ignore"):
        values = [own.natural(row) for own, row in zip(parameters, np.column_stack([estimates, bounds]), strict=True)]
    names = [re.sub(r"(^|(?<=: ))(log|logit|cloglog|atanh)_", "", name, count=1) for name in table["name"]]
    shown = pd.DataFrame(values, columns=["estimate", "lower", "upper"])
    fitted = table.drop(columns="name").rename(columns={"estimate": "as_fitted", "se": "its SE"})
    return pd.concat([pd.DataFrame({"parameter": names, "meaning": meanings}), shown, fitted], axis=1)


def _explained(solution: Solution) -> Iterator[tuple[Parameter, str]]:
    """Each parameter with a transform, whether or not it had one, and what it then is."""
    pairs = zip(solution.family.predictors, solution.problem.spans, strict=True)
    links = {place: predictor.link for predictor, span in pairs for place in range(span.start, span.stop)}
    for place, own in enumerate(solution.parameters):
        if own.transform or place not in links:
            yield replace(own, transform=own.transform or "identity"), _MEANINGS.get(own.kind, own.kind)
        else:
            meaning = _RATIOS.get(links[place], f"change in {links[place]}".replace("identity", "the mean"))
            transform = "log" if links[place] in _RATIOS else "identity"
            yield replace(own, transform=transform), meaning + " per unit" * (own.kind == "slope")


def parameter_lines(table: pd.DataFrame, fit: Fit) -> list[str]:
    parameters = [own for solution in fit.solutions for own in solution.parameters]
    width, to_reach = max(map(len, [*table["name"], "parameter"])), np.sqrt(8.0 * fit.model.field_options.smoothness)
    lines = [f"{'parameter':{width}} {'estimate':>10} {'se':>9}  natural scale (95% interval)"]
    for own, row in zip(parameters, natural_scale(table, fit).itertuples(), strict=True):
        values = np.array([row.natural, row.lower, row.upper])
        natural = _with_interval(*values)
        if own.kind == "range":
            natural += f"; sdmTMB's range {_with_interval(*to_reach * values)}"
        se = "-" if np.isnan(row.se) else f"{row.se:.4f}"
        lines.append(f"{row.name:{width}} {row.estimate:10.4f} {se:>9}  {natural}".rstrip())
    if fit.has_field:
        lines.append("The range is phi in (h / phi)^nu K_nu(h / phi). sdmTMB prints sqrt(8 nu) times as much.")
    return lines


def _with_interval(value: float, lower: float, upper: float) -> str:
    if np.isnan(value):
        return ""
    return f"{value:.4g}" if np.isnan(lower) else f"{value:.4g} ({lower:.3g} to {upper:.3g})"
