"""Where the stock is: its centre of gravity and the area that it effectively occupies."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..inference._derivatives import RowFunction
from ..io._messages import InputError
from ..models._latent import Rows
from ..models._set_noise import SetNoise
from ._gridded import Gridded
from ._options import Options
from ._reference import mean_covariates

if TYPE_CHECKING:
    from ..models._fit import Fit


def distribution(fit: "Fit", options: Options) -> pd.DataFrame:
    """With density d and area a, the centre is ``sum(a d x) / sum(a d)`` and the area ``sum(a d)^2 / sum(a d^2)``.

    Each sum is corrected for bias as the index is, and the SEs are by the delta method. Set noise is not density.
    """
    if not fit.has_field and (options.grid is None or not set(mean_covariates(fit)) & set(fit.aligned(options.grid))):
        raise InputError("This model's rate is the same everywhere. Add --field matern, or covariates with a --grid.")
    gridded = Gridded(fit, options, with_centres=True)
    assert gridded.centres is not None
    corner = gridded.centres.min(axis=0) - 1.0
    weights = gridded.areas * np.vstack([np.ones(len(gridded.areas)), (gridded.centres - corner).T])

    def cells(year: int) -> tuple[Rows, Sequence[tuple[RowFunction, np.ndarray]]]:
        rows, own = gridded.of_year(year)
        return rows, [(fit.family.mean, weights[:, own]), (fit.family.squared_mean, gridded.areas[own])]

    series = fit.totals(cells, options.bias_correction, "", without=(SetNoise,))
    sums = np.where(series.estimates > 0, series.estimates, np.nan).reshape(-1, 4)
    powers = np.array([[-1, 1, 0, 0], [-1, 0, 1, 0], [2, 0, 0, -1]])
    values, every = np.exp(np.log(sums) @ powers.T), np.arange(len(sums))
    slopes = values[:, :, None] * powers / sums[:, None, :]
    by_year = series.covariance.reshape(len(sums), 4, len(sums), 4)[every, :, every]
    se = np.sqrt(np.abs(np.einsum("yia,yab,yib->yi", slopes, by_year, slopes)))
    values[:, :2] += corner

    table = pd.DataFrame({"year": series.years})
    for number, name in enumerate(("x_km", "y_km", "effective_area_km2")):
        table[name], table[f"{name}_se"] = values[:, number], se[:, number]
    if fit.chart.plane:
        table[["longitude", "latitude"]] = np.where(
            np.isnan(values[:, :2]), np.nan, fit.chart.plane.to_degrees(values[:, :2])
        )
    return table
