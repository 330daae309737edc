"""Prediction grids and tables of strata."""

from collections.abc import Mapping

import pandas as pd

from ._columns import find_column, require_columns, with_standard_names
from ._messages import InputError
from ._origin import LINE, complaint, source_of
from ._survey import position_columns
from ._table import Source, read_table
from ._values import numbers, require_complete, require_valid


def read_grid(path: Source, *, columns: Mapping[str, str] | None = None) -> pd.DataFrame:
    """Read the cells over which to average: one row each, with ``longitude`` and ``latitude`` or ``x`` and ``y``.

    A grid may also have ``area_km2``, ``stratum``, the model's covariates, and ``year`` if those change by year.
    """
    return as_grid(read_table(path, columns))


def as_grid(grid: pd.DataFrame | Source) -> pd.DataFrame:
    table = with_standard_names(grid) if isinstance(grid, pd.DataFrame) else read_table(grid)
    if table.empty:
        raise InputError("The grid has no cells.")
    needed = [*position_columns(table), *(role for role in ("area_km2", "year") if role in table)]
    require_columns(table, needed, "Rename the grid's columns to longitude and latitude, or to x and y.")
    require_valid(table, needed)
    require_complete(table, needed, "Fill it in, or remove the cell.")
    return table


def read_strata(path: Source) -> pd.DataFrame:
    """Read a table with one row for each ``stratum`` and its ``area_km2``."""
    return as_strata(read_table(path))


def as_strata(strata: pd.DataFrame | Mapping[str, float] | Source) -> pd.DataFrame:
    if isinstance(strata, Mapping):
        strata = pd.DataFrame({"stratum": list(strata), "area_km2": list(strata.values())})
    table = with_standard_names(strata) if isinstance(strata, pd.DataFrame) else read_table(strata)
    # 'area' is the name of a stratum in logbooks, and its size in survey designs.
    lacking = [role for role in ("stratum", "area_km2") if role not in table]
    others = [column for column in table if column not in ("stratum", "area_km2", LINE)]
    if len(lacking) == 1 and (column := find_column(table, "area") or (others[0] if len(others) == 1 else None)):
        table = with_standard_names(table, {lacking[0]: column})
    require_columns(table, ["stratum", "area_km2"], "Name the columns of the strata stratum and area_km2.")
    require_valid(table, ["area_km2"])
    require_complete(table, ["stratum", "area_km2"], "Fill it in, or remove the row.")
    repeated = table["stratum"].duplicated().to_numpy()
    if repeated.any():
        raise InputError(complaint(table, repeated, "stratum", "is there twice", "Give each stratum one row."))
    if not numbers(table, "area_km2").sum() > 0:
        raise InputError(f"{source_of(table)}: the strata have no area. Give each its area in km2.")
    return table
