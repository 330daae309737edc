"""Where the stock is: its centre of gravity and the area that it effectively occupies."""

import numpy as np
import pandas as pd

from ..fitting import Fit
from ..inference import RowFunction
from ..io import InputError
from ._held import mean_covariates
from ._options import Options
from ._places import grid_cells
from ._target import Cells, Target


def distribution(fit: Fit, options: Options) -> pd.DataFrame:
    """With density d and area a, the centre is ``sum(a d x) / sum(a d)`` and the area ``sum(a d)^2 / sum(a d^2)``.

    Each sum is corrected for bias as the index is, and the SEs are by the delta method. Set noise is not density.
    """
    if not fit.has_field and (options.grid is None or not set(mean_covariates(fit)) & set(fit.aligned(options.grid))):
        raise InputError("This model's rate is the same everywhere. Add --field matern, or covariates with a --grid.")
    places = grid_cells(fit, options, with_centres=True)
    centres = places.rows.positions
    assert centres is not None
    corner = centres.min(axis=0) - 1.0
    moments = np.vstack([np.ones(len(centres)), (centres - corner).T])

    def wanted(cells: Cells) -> list[tuple[RowFunction, np.ndarray]]:
        weights = cells.weights * cells.scale
        return [(fit.family.mean, weights * moments[:, cells.places]), (fit.family.squared_mean, weights * cells.scale)]

    target = Target(fit, places, options.reference, is_index=False)
    series = target.totals(wanted, options.bias_correction, without=("set",))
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
    if fit.coordinates.plane:
        table[["longitude", "latitude"]] = np.where(
            np.isnan(values[:, :2]), np.nan, fit.coordinates.plane.to_degrees(values[:, :2])
        )
    return table
