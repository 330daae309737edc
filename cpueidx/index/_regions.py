"""An index for each region of a grid."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ..fitting import Fit, Stations
from ..io import (
    Check,
    InputError,
    find_column,
    labels,
    position_columns,
    require_complete,
    resolve_column,
    row_labels,
    source_of,
    warn,
)
from ._checks import plausibility, with_notes
from ._options import Options
from ._places import grid_cells
from ._table import Series, index_table
from ._target import Target

MAX_REGIONS = 100


def regional_index(fit: Fit, options: Options) -> tuple[pd.DataFrame, pd.DataFrame, Series, list[Check]]:
    """The regions' tables one after another, the covariance of all their estimates, what both are made from, and
    the checks that they did not pass.
    """
    name = str(options.region)
    if options.grid is None:
        raise InputError(f"--region needs a --grid with the column {name!r}.")
    column = resolve_column(options.grid, name, "--region")
    require_complete(options.grid, [column], "Give every cell a region, or remove it.")
    regions = labels(options.grid[column])[1]
    if len(regions) > MAX_REGIONS:
        raise InputError(f"{name!r} of {source_of(options.grid)} has more than {MAX_REGIONS} values. Group them.")
    places = grid_cells(fit, options, fit.has_field)
    members = labels(places.rows.table[column])[0] == np.arange(len(regions))[:, None]
    series = Target(fit, places, options.reference).series(options.bias_correction, members)
    of_sets, tables, checks = _regions_of_sets(fit, options.grid, column), {}, []
    for number, region in enumerate(regions):
        own = slice(number, None, len(regions))
        draws = None if series.draws is None else series.draws[own]
        part = replace(series, estimates=series.estimates[own], covariance=series.covariance[own, own], draws=draws)
        nominal = fit.nominal(True if of_sets is None else of_sets == region)
        notes = {year: ["no sets in this region"] for year in nominal.index[nominal["n_sets"] == 0]}
        table = index_table(replace(part, notes=notes), nominal, fit.year_notes)[0]
        tables[region] = with_notes(table, [finding := plausibility(table)])
        if finding.check.status != "passed":
            checks.append(finding.check._replace(check=f"{finding.check.check} in {region}"))
    table = pd.concat(tables, names=["region"]).reset_index(level=0).reset_index(drop=True)

    computed = pd.MultiIndex.from_product([series.years, regions]).swaplevel()
    shown, known = pd.MultiIndex.from_frame(table[["region", "year"]]), np.where(table["se"].isna(), np.nan, 1.0)
    covariance = pd.DataFrame(series.covariance, computed, computed).reindex(index=shown, columns=shown)
    return table, covariance * np.outer(known, known), series, checks


def _regions_of_sets(fit: Fit, grid: pd.DataFrame, column: str) -> np.ndarray | None:
    """By the nearest cell, or else by the sets' own column."""
    if position_columns(grid) and position_columns(fit.sets):
        stations, result = Stations(fit), np.full(len(fit.sets), None)
        nearest = KDTree(fit.coordinates.positions(grid, is_domain=True)).query(stations.positions)[1]
        result[stations.placed] = row_labels(grid[column])[nearest]
        return result
    if own := find_column(fit.sets, column):
        return row_labels(fit.sets[own])
    warn("The sets have no positions or regions, so each region's n_sets and nominal rate are those of all sets.")
    return None
