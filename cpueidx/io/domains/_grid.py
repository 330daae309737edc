"""Prediction grids and tables of strata."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from .._columns import find_column, require_columns, simplified, with_standard_names
from .._messages import InputError, remark
from .._origin import LINE, complaint, source_of
from .._units import KM2_IN, unit_in
from .._values import numbers, require_complete, require_valid
from ..surveys._survey import POSITIONS, position_columns, with_western_longitudes
from ..tables._reading import Reading, Source
from ..tables._table import read_table

MAX_CELLS = 5_000_000


def read_grid(path: Source, *, columns: Mapping[str, str] | None = None, **reading: Any) -> pd.DataFrame:
    """Read the cells over which to average: one row each, with ``longitude`` and ``latitude`` or ``x`` and ``y``.

    A grid may also have ``area_km2``, ``stratum``, the model's covariates, and ``year`` if those change by year.
    Other arguments are as in ``read_survey``.
    """
    return as_grid(read_table(path, (*POSITIONS, "area_km2"), columns, Reading(**reading)))


def as_grid(grid: pd.DataFrame | Source) -> pd.DataFrame:
    table = with_standard_names(grid) if isinstance(grid, pd.DataFrame) else read_grid(grid)
    table = _with_area_in_km2(table)
    if table.empty:
        raise InputError("The grid has no cells.")
    if len(table) > MAX_CELLS:
        raise InputError(f"{source_of(table)} has more than {MAX_CELLS:,} cells. Use a coarser grid.")
    needed = [*position_columns(table), *(role for role in ("area_km2", "year") if role in table)]
    require_columns(table, needed, "Rename the grid's columns to longitude and latitude, or to x and y.")
    require_valid(table, needed)
    require_complete(table, needed, "Fill it in, or remove the cell.")
    return with_western_longitudes(table)


def read_strata(path: Source, **reading: Any) -> pd.DataFrame:
    """Read a table with one row for each ``stratum`` and its ``area_km2``. Options are as in ``read_survey``."""
    return as_strata(read_table(path, ("stratum", "area_km2"), reading=Reading(**reading)))


def as_strata(strata: pd.DataFrame | Mapping[str, float] | Source) -> pd.DataFrame:
    if isinstance(strata, Mapping):
        strata = pd.DataFrame({"stratum": list(strata), "area_km2": list(strata.values())})
    table = with_standard_names(strata) if isinstance(strata, pd.DataFrame) else read_strata(strata)
    table = _with_area_in_km2(table)
    # 'area' is the name of a stratum in logbooks, and its size in survey designs.
    lacking = [role for role in ("stratum", "area_km2") if role not in table]
    others = [column for column in table if column not in ("stratum", "area_km2", LINE)]
    if len(lacking) == 1 and (column := find_column(table, "area") or (others[0] if len(others) == 1 else None)):
        table = _with_area_in_km2(with_standard_names(table, {lacking[0]: column}))
    require_columns(table, ["stratum", "area_km2"], "Name the columns of the strata stratum and area_km2.")
    require_valid(table, ["area_km2"])
    require_complete(table, ["stratum", "area_km2"], "Fill it in, or remove the row.")
    repeated = table["stratum"].duplicated().to_numpy()
    if repeated.any():
        raise InputError(complaint(table, repeated, "stratum", "is there twice", "Give each stratum one row."))
    if not numbers(table, "area_km2").sum() > 0:
        raise InputError(f"{source_of(table)}: the strata have no area. Give each its area in km2.")
    return table


def _with_area_in_km2(table: pd.DataFrame) -> pd.DataFrame:
    """From hectares, m2 or square nautical miles, if the header says so. The user's own column stays."""
    if "area_km2" in table:
        column, header = "area_km2", table.attrs["headers"].get("area_km2", "area_km2")
    else:
        named = [c for c in table if unit_in(c, KM2_IN) and re.match("(cell|stratum)?area(?!swept)", simplified(c))]
        if len(named) != 1:
            return table
        column = header = named[0]
    unit = unit_in(header, KM2_IN) or "km2"
    if unit == "km2" and column == "area_km2":
        return table
    require_valid(table, {column: "amount"})
    if unit != "km2":
        remark(f"The areas in {header!r} of {source_of(table)} are in {unit}, and are turned into km2.")
    result = table.assign(**{header: table[column]}).assign(area_km2=numbers(table, column) * KM2_IN[unit])
    result.attrs["headers"] = {role: own for role, own in table.attrs["headers"].items() if role != "area_km2"}
    return result
