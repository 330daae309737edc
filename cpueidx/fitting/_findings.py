"""Telling the user what the data could not estimate: levels at infinity, aliased columns, missing years."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..formula import YEAR, term_label
from ..io import every_period, listed, warn, years_and_steps
from ._model import Model
from ._observed import Observed
from ._solution import Solution

Notes = Iterator[tuple[int, str]]
"""Years, each with a note for the index table."""


def report_limits(solution: Solution, years: Sequence[int], where: str) -> Notes:
    for k, predictor, limit in solution.limits:
        declared, levels = solution.family.predictors[k], predictor.level_names(limit)
        subject = f"{term_label(limit.term)} {listed(levels)}" if limit.term else "The sets as a whole"
        cause = declared.limits[limit.sign]
        if solution.posterior:
            cause += ", so the estimate depends on the prior"
            warn(f"{subject}: {cause} of {declared.name}.")
        else:
            there = f"{declared.name} is {'minus infinity' if limit.sign < 0 else 'infinity'} there"
            warn(f"{where}{subject}: {cause}, so {there}. The other estimates are those of that limit.")
        if declared.in_mean and limit.term in ((), (YEAR,)):
            yield from ((year, cause) for year in (map(int, levels) if limit.term else years))
    for name, predictor in zip(solution.model.predictors, solution.predictors, strict=True):
        if predictor.aliased:
            warn(
                f"{where}{listed(predictor.aliased)} cannot be told apart from earlier terms of {name}, so "
                "left out (aliased). The fit is the same without; drop a term, or merge levels, to be rid of this."
            )


def report_gaps(model: Model, observed: Observed, modelled_years: Sequence[int]) -> Notes:
    years = observed.years
    yield from ((year, "forecast: not an observation") for year in modelled_years if year > years[-1])
    every = np.array(every_period(years))
    if not model.links_years:  # a quarter or a month that is never surveyed is no gap
        every = every[np.isin(years_and_steps(every)[1], years_and_steps(years)[1])]
    skipped = sorted(set(every.tolist()) - {*years, *observed.lost_years})
    if skipped and model.links_years:
        has_estimate = not model.needs_each_years_sets
        note = "not sampled: predicted from other years" if has_estimate else "no estimate: not sampled"
        outcome = "predicts them" if has_estimate else "steps through them, but with a year term they have no estimate"
        warn(f"There are no sets in {listed(skipped)}. The model {outcome}.")
        yield from ((year, note) for year in skipped)
    elif skipped:
        warn(f"There are no sets in {listed(skipped)}, so the index has no row there.")


def report_weights(weights: np.ndarray) -> None:
    """Small whole numbers may well count repeats of a set. Anything else is meant to be relative."""
    mean, could_be_counts = weights.mean(), not (weights % 1).any()
    if not 2 / 3 < mean < (5.0 if could_be_counts else 1.5):
        factor, way = (np.sqrt(mean), "small") if mean > 1 else (1.0 / np.sqrt(mean), "large")
        warn(
            f"The weights average {mean:,.3g}, so each set counts as that many. Unless each row stands for so many "
            f"sets, the SEs are {factor:,.3g} times too {way}: divide the weights by their mean."
        )
