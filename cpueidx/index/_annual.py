"""Choosing an aggregation and running it."""

from collections.abc import Callable
from typing import TYPE_CHECKING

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


def annual_index(fit: "Fit", aggregate: str | None, options: Options) -> tuple[pd.DataFrame, pd.DataFrame]:
    has_domain = fit.has_field or options.grid is not None or options.boundary is not None
    aggregate = aggregate or ("interpolation" if has_domain else "reference")
    require_choice("aggregate", aggregate, AGGREGATIONS)
    n_sets = [int(np.sum(fit.set_years == year)) for year in fit.years]
    return index_table(AGGREGATIONS[aggregate](fit, options), fit.years, n_sets, fit.nominal_rates(), fit.year_notes)
