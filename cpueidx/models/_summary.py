"""A fit as text."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..fitting import Fit, chosen_priors
from ..formula import CONSTANT


def describe_model(fit: Fit) -> list[str]:
    """The family, each predictor's formula and any fields, a line each."""
    lines, solution = (
        [f"Model: {fit.family.name}, {'each year alone' if fit.per_year else 'years together'}"],
        fit.solutions[0],
    )
    for k, (name, formula) in enumerate(fit.model.predictors.items()):
        added = [words for term in solution.terms if term.predictor == k and (words := term.summary())]
        if formula != CONSTANT or k in fit.family.location:
            lines.append(f"  {name}: {' + '.join([str(replace(formula, fields=())), *added])}")
    if sampling := fit.model.sampling:
        priors = dict(chosen_priors(solution.parameters, sampling.priors))
        lines.append(f"  NUTS: {sampling.chains} chains of {sampling.draws:,} draws, seed {sampling.seed}")
        lines.append(f"  priors: {', '.join(f'{key} = {prior}' for key, prior in priors.items())}")
    return lines


def parameter_lines(table: pd.DataFrame, fit: Fit) -> list[str]:
    """Parameters that are levels rather than contrasts are also shown off their log or logit scale."""
    parameters = [own for solution in fit.solutions for own in solution.parameters]
    width = max(map(len, [*table["name"], "parameter"]))
    lines = [f"{'parameter':{width}} {'estimate':>10} {'se':>9}  natural scale"]
    for own, name, estimate, se in zip(parameters, table["name"], table["estimate"], table["se"], strict=True):
        natural = "" if (value := own.natural(estimate)) is None else f"{value:.4g}"
        lines.append(f"{name:{width}} {estimate:10.4f} {'-' if np.isnan(se) else f'{se:.4f}':>9}  {natural}".rstrip())
    if fit.has_field:
        lines.append("The range is phi in (h / phi)^nu K_nu(h / phi). sdmTMB prints sqrt(8 nu) times as much.")
    return lines
