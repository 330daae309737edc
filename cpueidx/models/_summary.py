"""A fit as text."""

import textwrap
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import expit

from ..fitting import Fit, chosen_priors
from ..formula import CONSTANT, YEAR
from ..io import counted

if TYPE_CHECKING:
    from ._estimator import IndexEstimator

_INVERSES = {"log": np.exp, "logit": expit, "atanh": np.tanh}


class Summary(str):
    """Text that shows as itself at a prompt, without quotes."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)


def describe_model(fit: Fit) -> list[str]:
    """The family, each predictor's formula and any fields, a line each."""
    specification = fit.specification
    span = "each year alone" if fit.per_year else "years together"
    lines = [f"Model: {fit.family.name}, {span}"]
    for k, (name, formula) in enumerate(zip(fit.family.predictors, specification.formulas, strict=True)):
        fields = "".join(f" + {describe_field(fit)}" for choice in specification.fields if choice.predictor == k)
        fields += " + set noise" * (k in specification.noisy)
        if formula != CONSTANT or fields or k in fit.family.located:
            lines.append(f"  {name}: {replace(formula, fields=())}{fields}")
    if sampling := specification.sampling:
        priors = dict(chosen_priors(fit.models[0].names, sampling.priors))
        lines.append(f"  NUTS: {sampling.chains} chains of {sampling.draws:,} draws, seed {sampling.seed}")
        lines.append(f"  priors: {', '.join(f'{key} = {prior}' for key, prior in priors.items())}")
    return lines


def describe_field(fit: Fit) -> str:
    layout = fit.specification.layout
    if not fit.mesh:
        return f"yearly Matern field (smoothness {fit.specification.fields[0].smoothness:g})"
    kind = {None: "yearly Matern field", "none": "lasting Matern field"}.get(
        layout.time_field, f"lasting and yearly ({layout.time_field}) Matern fields"
    )
    extras = ", anisotropic" * layout.anisotropy + ", with a barrier" * bool(fit.mesh.land.any())
    return f"{kind} ({len(fit.mesh.vertices):,} vertices{extras})"


def describe_goodness(estimator: Any) -> str:
    if estimator._fit.specification.sampling:
        return f"mean deviance {estimator.mean_deviance_:.1f}, DIC {estimator.dic_:.1f}"
    return f"log-likelihood {estimator.log_likelihood_:.4f}, AIC {estimator.aic_:.1f}, BIC {estimator.bic_:.1f}"


def summarise(estimator: "IndexEstimator", fit: Fit) -> Summary:
    left_out = f" ({len(estimator.left_out_):,} left out)" if len(estimator.left_out_) else ""
    lines = [
        *describe_model(fit),
        f"{counted(estimator.n_sets_, 'set')}{left_out} in {counted(len(fit.years), 'year')}",
        f"{counted(estimator.n_parameters_, 'parameter')}: {describe_goodness(estimator)}",
        "",
        _parameter_lines(estimator.parameters_, fit),
    ]
    if fit.has_field:
        lines.append("The range is phi in (h / phi)^nu K_nu(h / phi). sdmTMB prints sqrt(8 nu) times as much.")
    lines.append("")
    for check, status, detail in estimator.checks_.itertuples(index=False):
        lines.append(textwrap.fill(f"{status:8}{check}: {detail}", 100, subsequent_indent=" " * 8))
    return Summary("\n".join(lines))


def _parameter_lines(parameters: pd.DataFrame, fit: Fit) -> str:
    """Parameters that are levels rather than contrasts are also shown off their log or logit scale."""
    is_level = []
    for model in fit.models:
        for predictor in model.predictors:
            first = predictor.terms[:1]
            is_level += [term in ((), (YEAR,)) and term in first for term in predictor.term_of_column]
        is_level += [True] * (len(model.names) - model.problem.n_coefficients)
    width = max(map(len, [*parameters["name"], "parameter"]))
    lines = [f"{'parameter':{width}} {'estimate':>10} {'se':>9}  natural scale"]
    for (name, estimate, se), level in zip(
        parameters[["name", "estimate", "se"]].itertuples(index=False), is_level, strict=True
    ):
        link = name.split(": ", 1)[-1 if fit.per_year else 0].partition("_")[0]
        natural = f"{_INVERSES[link](estimate):.4g}" if level and link in _INVERSES else ""
        lines.append(f"{name:{width}} {estimate:10.4f} {'-' if np.isnan(se) else f'{se:.4f}':>9}  {natural}".rstrip())
    return "\n".join(lines)
