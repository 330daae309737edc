"""Choosing an aggregation and running it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..io._messages import require_choice
from ._area import area_weighted
from ._model_based import at_reference, dirichlet, interpolated
from ._options import Options
from ._table import Series, index_table

if TYPE_CHECKING:
    from ..models._fit import Fit

AGGREGATIONS: dict[str, Callable[["Fit", Options], Series]] = {
    "interpolation": interpolated,
    "dirichlet": dirichlet,
    "area": area_weighted,
    "reference": at_reference,
}


@dataclass(frozen=True)
class Index:
    table: pd.DataFrame
    covariance: pd.DataFrame
    aggregate: str
    options: Options
    series: Series


def annual_index(fit: "Fit", aggregate: str | None = None, **choices: Any) -> Index:
    """The arguments are those of an estimator's ``index``."""
    options = Options.checked(**choices)
    has_domain = fit.has_field or options.grid is not None or options.boundary is not None
    aggregate = aggregate or ("interpolation" if has_domain else "reference")
    require_choice("aggregate", aggregate, AGGREGATIONS)
    n_sets = np.unique(fit.set_years, return_counts=True)[1].tolist()
    series = AGGREGATIONS[aggregate](fit, options)
    return Index(
        *index_table(series, fit.years, n_sets, fit.nominal_rates(), fit.year_notes), aggregate, options, series
    )
