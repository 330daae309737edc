"""Prediction grids."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from .._columns import require_columns, with_standard_names
from .._headers import simplified
from .._messages import InputError, remark
from .._origin import source_of
from .._units import KM2_IN, unit_in
from .._values import numbers, require_complete, require_valid
from ..surveys._survey import POSITIONS, position_columns, with_western_longitudes
from ..tables._reading import Reading, Source
from ..tables._table import read_table

MAX_CELLS = 5_000_000


def read_grid(path: Source, *, columns: Mapping[str, str] | None = None, **reading: Any) -> pd.DataFrame:
    """Read the cells over which an index is taken.

    Parameters
    ----------
    path : path
        A table with a row for each cell, and ``longitude`` and ``latitude`` or ``x`` and ``y``. It may also have
        ``area_km2``, ``stratum``, the model's covariates, and ``year`` if those change by year.
    columns : dict, optional
        A role's header, where it is not recognised: ``{"area_km2": "size"}``.
    **reading
        ``decimal``, ``encoding``, ``sheet`` and ``missing``, as in ``read_survey``.

    Returns
    -------
    pandas.DataFrame
        The cells under standard column names, with any areas in km2.
    """
    return as_grid(read_table(path, (*POSITIONS, "area_km2"), columns, Reading(**reading)))


def as_grid(grid: pd.DataFrame | Source) -> pd.DataFrame:
    table = with_standard_names(grid) if isinstance(grid, pd.DataFrame) else read_grid(grid)
    table = with_area_in_km2(table)
    if table.empty:
        raise InputError("The grid has no cells.")
    if len(table) > MAX_CELLS:
        raise InputError(f"{source_of(table)} has more than {MAX_CELLS:,} cells. Use a coarser grid.")
    needed = [*position_columns(table), *(role for role in ("area_km2", "year") if role in table)]
    require_columns(table, needed, "Rename the grid's columns to longitude and latitude, or to x and y.")
    require_valid(table, needed)
    require_complete(table, needed, "Fill it in, or remove the cell.")
    return with_western_longitudes(table)


def with_area_in_km2(table: pd.DataFrame) -> pd.DataFrame:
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
