"""Choosing an aggregation and running it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..io._messages import InputError, holding_messages, remark, require_choice
from ._area import area_weighted, stratified
from ._model_based import at_reference, dirichlet, interpolated
from ._options import Options
from ._regions import regional_index
from ._strata import has_strata
from ._table import Series, index_table

if TYPE_CHECKING:
    from ..models._fit import Fit

AGGREGATIONS: dict[str, Callable[["Fit", Options], Series]] = {
    "interpolation": interpolated,
    "dirichlet": dirichlet,
    "area": area_weighted,
    "stratified": stratified,
    "reference": at_reference,
}


@dataclass(frozen=True)
class Index:
    table: pd.DataFrame
    covariance: pd.DataFrame
    aggregate: str
    options: Options
    series: Series


def annual_index(fit: "Fit", aggregate: str | None = None, region: str | None = None, **choices: Any) -> Index:
    """The arguments are those of an estimator's ``index``."""
    options = Options.checked(**choices)
    has_domain = fit.has_field or options.grid is not None or options.boundary is not None
    aggregate = aggregate or ("interpolation" if has_domain or region else "reference")
    require_choice("aggregate", aggregate, AGGREGATIONS)
    if region:
        require_choice("With --region, aggregate", aggregate, ["interpolation"])
        table, covariance, series = regional_index(fit, options, region)
    else:
        series = AGGREGATIONS[aggregate](fit, options)
        table, covariance = index_table(series, fit.nominal(), fit.year_notes)
    return Index(table, covariance, aggregate, options, series)


def design_based(fit: "Fit", index: Index) -> pd.DataFrame | None:
    """The stratified mean on a model-based index's domain, if there is a field or there are strata.

    What there is to say of it is in its notes.
    """
    options = index.options
    if index.aggregate in ("area", "stratified") or not (fit.has_field or has_strata(options)):
        return None
    try:
        with holding_messages():
            return index_table(stratified(fit, options), fit.nominal(), {})[0]
    except InputError as error:
        remark(f"The report has no stratified mean: {error}")
        return None
