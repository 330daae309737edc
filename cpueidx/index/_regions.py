"""An index for each region of a grid."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ..io._columns import find_column, resolve_column
from ..io._messages import InputError, warn
from ..io._origin import source_of
from ..io._survey import position_columns
from ..io._values import labels, require_complete, row_labels
from ._cells import Stations
from ._gridded import Gridded
from ._model_based import aggregated
from ._options import Options
from ._table import Series, index_table

if TYPE_CHECKING:
    from ..models._fit import Fit
    from ..models._latent import Rows

MOST_REGIONS = 100


def regional_index(fit: "Fit", options: Options, name: str) -> tuple[pd.DataFrame, pd.DataFrame, Series]:
    """The regions' tables one after another, the covariance of all their estimates, and what both are made from."""
    if options.grid is None:
        raise InputError(f"--region needs a --grid with the column {name!r}.")
    column = resolve_column(options.grid, name, "--region")
    require_complete(options.grid, [column], "Give every cell a region, or remove it.")
    codes, regions = labels(options.grid[column])
    if len(regions) > MOST_REGIONS:
        raise InputError(f"{name!r} of {source_of(options.grid)} has more than {MOST_REGIONS} values. Group them.")
    gridded = Gridded(fit, options, fit.has_field)

    def cells(year: int) -> tuple["Rows", np.ndarray]:
        rows, own = gridded.of_year(year)
        return rows, gridded.areas[own] * (codes[own] == np.arange(len(regions))[:, None])

    series, of_sets = aggregated(fit, cells, options.bias_correction), _regions_of_sets(fit, options.grid, column)
    tables = {}
    for number, region in enumerate(regions):
        own = slice(number, None, len(regions))
        draws = None if series.draws is None else series.draws[own]
        part = replace(series, estimates=series.estimates[own], covariance=series.covariance[own, own], draws=draws)
        nominal = fit.nominal(True if of_sets is None else of_sets == region)
        notes = {year: ["no sets in this region"] for year in nominal.index[nominal["n_sets"] == 0]}
        tables[region] = index_table(replace(part, notes=notes), nominal, fit.year_notes)[0]
    table = pd.concat(tables, names=["region"]).reset_index(level=0).reset_index(drop=True)

    computed = pd.MultiIndex.from_product([series.years, regions]).swaplevel()
    shown, known = pd.MultiIndex.from_frame(table[["region", "year"]]), np.where(table["se"].isna(), np.nan, 1.0)
    covariance = pd.DataFrame(series.covariance, computed, computed).reindex(index=shown, columns=shown)
    return table, covariance * np.outer(known, known), series


def _regions_of_sets(fit: "Fit", grid: pd.DataFrame, column: str) -> np.ndarray | None:
    """By the nearest cell, or else by the sets' own column."""
    if position_columns(grid) and position_columns(fit.sets):
        stations, result = Stations(fit), np.full(len(fit.sets), None)
        nearest = KDTree(fit.chart.positions(grid)).query(stations.positions)[1]
        result[stations.placed] = row_labels(grid[column])[nearest]
        return result
    if own := find_column(fit.sets, column):
        return row_labels(fit.sets[own])
    warn("The sets have no positions or regions, so each region's n_sets and nominal rate are those of all sets.")
    return None
