"""Choosing an aggregation, running it, and checking the result."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..fitting import Fit, Observed
from ..inference import one_thread
from ..io import Check, InputError, announce, holding_messages, remark, require_choice
from ._checks import Finding, largest_set, plausibility, with_notes
from ._design_based import area_weighted, mean_of_rates, stratified
from ._model_based import at_reference, averaged, dirichlet, interpolated
from ._model_checks import catches, extrapolation, level
from ._options import Options
from ._regions import regional_index
from ._strata import has_strata
from ._table import Series, index_table


@dataclass(frozen=True)
class Aggregation:
    """``method`` is a sentence for the report, which may name any of the options in braces."""

    run: Callable[[Any, Options], Series]
    method: str
    needs_fit: bool = True


AGGREGATIONS = {
    "interpolation": Aggregation(
        interpolated, "The index aggregates the model's prediction over the cells of a grid, by their areas."
    ),
    "average": Aggregation(averaged, "The index is the model's mean prediction over the domain, at reference values."),
    "dirichlet": Aggregation(
        dirichlet, "The index aggregates the prediction at each station, weighted by its Dirichlet tile (Luo 2020)."
    ),
    "reference": Aggregation(
        at_reference,
        "The index is the model's prediction for each year, with the other covariates held still and any strata "
        "weighted by their areas.",
    ),
    "area": Aggregation(
        area_weighted,
        "The index uses no model: it is each stratum's pooled rate, weighted by the stratum's area, and its standard "
        "error comes from {n_bootstrap:,} bootstrap draws of sets within strata.",
        needs_fit=False,
    ),
    "stratified": Aggregation(
        stratified,
        "The index uses no model: it is each stratum's mean of catch over effort, weighted by the stratum's area, "
        "with the standard error of stratified random sampling.",
        needs_fit=False,
    ),
    "rates": Aggregation(
        mean_of_rates,
        "The index uses no model: it is the mean of the sets' own rates, with any strata weighted by their areas. It "
        "has the standard error of random sampling, and an interval that allows for skew (Hall 1992).",
        needs_fit=False,
    ),
}


@dataclass(frozen=True)
class Index:
    """``checks`` are those of the index. The fit has its own."""

    table: pd.DataFrame
    covariance: pd.DataFrame
    aggregate: str | None
    options: Options
    series: Series
    checks: list[Check]

    @property
    def needs_fit(self) -> bool:
        return self.aggregate is None or AGGREGATIONS[self.aggregate].needs_fit


@one_thread()
def annual_index(observed: Observed, aggregate: str | None = None, **choices: Any) -> Index:
    """The arguments are those of an estimator's ``index``."""
    options = Options.checked(**choices)
    aggregate = aggregate or _usual_aggregate(observed, options)
    require_choice("--aggregate", aggregate, AGGREGATIONS)
    if observed.measure.refusal:
        raise InputError(observed.measure.refusal)
    if not AGGREGATIONS[aggregate].needs_fit and not options.region:
        series, notes = AGGREGATIONS[aggregate].run(observed, options), observed.lost_years
    elif not isinstance(observed, Fit):
        raise InputError(f"{'--region' if options.region else f'--aggregate {aggregate}'} needs a --model.")
    elif options.region:
        require_choice("With --region, --aggregate", aggregate, ["interpolation"])
        table, covariance, series, checks = regional_index(observed, options)
        return Index(table, covariance, aggregate, options, series, list(map(announce, checks)))
    else:
        series, notes = AGGREGATIONS[aggregate].run(observed, options), observed.year_notes
    table, covariance = index_table(series, observed.nominal(), notes)
    findings = _findings(observed, series, table, options)
    checks = [announce(finding.check) for finding in findings]
    return Index(with_notes(table, findings), covariance, aggregate, options, series, checks)


def plain_index(series: Series, sampled: pd.DataFrame, notes: Mapping[int, Sequence[str]]) -> Index:
    """Of a model that has no aggregation to choose. The arguments are those of ``index_table``."""
    table, covariance = index_table(series, sampled, notes)
    finding = plausibility(table)
    return Index(with_notes(table, [finding]), covariance, None, Options(), series, [announce(finding.check)])


def _usual_aggregate(observed: Observed, options: Options) -> str:
    if not isinstance(observed, Fit):
        return "rates"
    if options.has_domain or options.region:
        return "interpolation"
    return observed.without_domain or ("interpolation" if observed.has_field else "reference")


def _findings(observed: Observed, series: Series, table: pd.DataFrame, options: Options) -> list[Finding]:
    findings, target = [plausibility(table), *largest_set(observed, table)], series.target
    if target and target.fit.converged and np.isfinite(series.estimates).any():
        findings += [*catches(target.fit), *level(target, series, options), *extrapolation(target, series, options)]
    return findings


def design_based(observed: Observed, index: Index) -> pd.DataFrame | None:
    """The mean of the sets' own rates on a model-based index's domain, if there is a field or there are strata.

    What there is to say of it is in its notes.
    """
    options = index.options
    if not (index.series.target and (observed.has_field or has_strata(options))):
        return None
    try:
        with holding_messages():
            return index_table(mean_of_rates(observed, options), observed.nominal(), {})[0]
    except InputError as error:
        remark(f"The report has no design-based mean: {error}")
        return None
