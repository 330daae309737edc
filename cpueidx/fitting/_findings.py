"""Telling the user what the data could not estimate: levels at infinity, aliased columns, missing years."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..formula import YEAR, term_label
from ..io import listed, remark, rows_of, warn
from ..terms import FixedPredictor, Limit, RandomIntercept, Rows
from ._fit import Fit
from ._solution import Solution


def report_findings(fit: Fit) -> None:
    for model in fit.models:
        where = f"In {fit.years_of(model)[0]}: " if fit.per_year else ""
        for found in model.limits:
            _report_limit(fit, model, *found, where)
        for name, predictor in zip(model.family.predictors, model.predictors, strict=True):
            if predictor.aliased:
                warn(
                    f"{where}{listed(predictor.aliased)} cannot be told apart from earlier terms of {name}, so "
                    "left out (aliased). The fit is the same without; drop a term, or merge levels, to be rid of this."
                )
    _report_weights(fit.weights)
    skipped = sorted(set(range(fit.years[0], fit.years[-1])) - {*fit.years, *fit.year_notes})
    if skipped and fit.links_years:
        has_estimate = fit.modelled_years != fit.years
        note = "not sampled: predicted from other years" if has_estimate else "no estimate: not sampled"
        fit.year_notes.update({year: [note] for year in skipped})
        outcome = "predicts them" if has_estimate else "steps through them, but with a year term they have no estimate"
        warn(f"There are no sets in {listed(skipped)}. The field {outcome}.")
    elif skipped:
        warn(f"There are no sets in {listed(skipped)}, so the index has no row there.")


def _report_weights(weights: np.ndarray) -> None:
    """Small whole numbers may well count repeats of a set. Anything else is meant to be relative."""
    mean, could_be_counts = weights.mean(), not (weights % 1).any()
    if not 2 / 3 < mean < (5.0 if could_be_counts else 1.5):
        factor, way = (np.sqrt(mean), "small") if mean > 1 else (1.0 / np.sqrt(mean), "large")
        warn(
            f"The weights average {mean:,.3g}, so each set counts as that many. Unless each row stands for so many "
            f"sets, the SEs are {factor:,.3g} times too {way}: divide the weights by their mean."
        )


def report_new_levels(fit: Fit, table: pd.DataFrame, predictors: Sequence[int]) -> None:
    """Say where a prediction is for an average level of a random intercept."""
    for part in fit.models[0].parts:
        if not isinstance(part, RandomIntercept) or part.predictor not in predictors:
            continue
        if not part.applies_to(Rows(table)):
            remark(f"With no column for {part.label}, its random intercept is held at zero.")
        elif (new := part.codes(table) < 0).any() and not fit.per_year:
            warn(f"A new level of {part.label} in {rows_of(table, new)} is taken as average, with a wider SE.")


def _report_limit(fit: Fit, model: Solution, k: int, predictor: FixedPredictor, limit: Limit, where: str) -> None:
    name = model.family.predictors[k]
    cause, levels = model.family.limits[name, limit.sign], predictor.level_names(limit)
    subject = f"{term_label(limit.term)} {listed(levels)}" if limit.term else "The sets as a whole"
    if model.posterior:
        cause += ", so the estimate depends on the prior"
        warn(f"{subject}: {cause} of {name}.")
    else:
        infinity = "minus infinity" if limit.sign < 0 else "infinity"
        warn(f"{where}{subject}: {cause}, so {name} is {infinity} there. The other estimates are those of that limit.")
    if k in model.family.in_mean and limit.term in ((), (YEAR,)):
        for year in map(int, levels) if limit.term else fit.years_of(model):
            fit.year_notes[year].append(cause)
