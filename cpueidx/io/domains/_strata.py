"""Tables of strata: by name or as ranges of depth and latitude, and for one design or several."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._columns import find_column, require_columns, resolve_column, role_of, with_standard_names
from .._headers import plain_words
from .._messages import InputError, counted, warn
from .._origin import LINE, complaint, rows_of, source_of
from .._units import METRES_IN, spellings
from .._values import labels, numbers, require_complete, require_valid, row_labels
from ..tables._reading import Reading, Source
from ..tables._table import read_table
from ._grid import with_area_in_km2

_ENDS = ("1|min|minimum|from|lower|low|shallow|south", "2|max|maximum|to|upper|high|deep|north")


def read_strata(path: Source, **reading: Any) -> pd.DataFrame:
    """Read the strata of a survey's design.

    Parameters
    ----------
    path : path
        A table with each ``stratum`` and its ``area_km2``. Pairs of columns such as ``depth_min`` and ``depth_max``
        place sets that have no stratum: the lower bound is included, and the upper is not. A column ``design_year``
        or ``year`` lets the strata change.
    **reading
        ``decimal``, ``encoding``, ``sheet`` and ``missing``, as in ``read_survey``.

    Returns
    -------
    pandas.DataFrame
        The strata under standard column names, with their areas in km2, to pass to ``index``.
    """
    return as_strata(read_table(path, ("stratum", "area_km2"), reading=Reading(**reading)))


def as_strata(strata: pd.DataFrame | Mapping[str, float] | Source) -> pd.DataFrame:
    if isinstance(strata, Mapping):
        strata = pd.DataFrame({"stratum": list(strata), "area_km2": list(strata.values())})
    table = with_standard_names(strata) if isinstance(strata, pd.DataFrame) else read_strata(strata)
    table = _with_name_and_area(with_area_in_km2(table))
    require_columns(table, ["stratum", "area_km2"], "Name the columns of the strata stratum and area_km2.")
    designs = [column] if (column := design_column(table)) else []
    require_valid(table, {"area_km2": "amount"} | dict.fromkeys(designs, "year"))
    require_complete(table, ["stratum", "area_km2", *designs], "Fill it in, or remove the row.")
    repeated = table.duplicated(["stratum", *designs]).to_numpy()
    if repeated.any():
        raise InputError(complaint(table, repeated, "stratum", "is there twice", "Give each stratum one row."))
    if not numbers(table, "area_km2").sum() > 0:
        raise InputError(f"{source_of(table)}: the strata have no area. Give each its area in km2.")
    return table


def design_column(strata: pd.DataFrame) -> str | None:
    """The column that tells several designs apart. A plain year does so only if some stratum is there twice."""
    column = find_column(strata, "design_year")
    if column and strata[column].nunique() > 1:
        return column
    return "year" if "year" in strata and strata["stratum"].duplicated().any() else None


def goes_by_ranges(sets: pd.DataFrame, strata: pd.DataFrame) -> bool:
    """Sets that name these strata keep them, even if the table also describes each one's depths."""
    if not _ranges(strata):
        return False
    names = (strata.attrs["headers"].get("stratum", "stratum"), "stratum", "area")
    columns = [column for name in names if (column := find_column(sets, name))]
    if "stratum" in sets and not sets.attrs.get("has_equal_strata"):
        return False
    return not any(set(labels(sets[column])[1]) & set(labels(strata["stratum"])[1]) for column in columns)


def stratum_by_ranges(sets: pd.DataFrame, strata: pd.DataFrame) -> pd.Series:
    """Each set's stratum; missing if it is in none."""
    if design_column(strata):
        strata = strata.drop_duplicates(["stratum", *(end for ends in _ranges(strata).values() for end in ends)])
    inside = np.ones((len(strata), len(sets)), bool)
    for name, ends in _ranges(strata).items():
        column = resolve_column(sets, name, source_of(strata))
        require_valid(sets, {column: "number"})
        require_valid(strata, dict.fromkeys(ends, "number"))
        first, second = (_in_unit_of_sets(strata, end, name) for end in ends)
        first, second = np.nan_to_num(first, nan=-np.inf), np.nan_to_num(second, nan=np.inf)
        low, high, values = (
            np.minimum(first, second)[:, None],
            np.maximum(first, second)[:, None],
            numbers(sets, column),
        )
        if column == "longitude" and np.isfinite(low).all():
            low, high = first[:, None], np.where(second < first, second + 360 * (first - second > 180), second)[:, None]
            low, high = np.minimum(low, high), np.maximum(low, high)
            values = values + 360 * np.ceil((low - values) / 360)
        inside &= (values >= low) & (values < high)
    if (twice := inside.sum(axis=0) > 1).any():
        overlapping = inside[:, np.argmax(twice)]
        raise InputError(
            f"{source_of(strata)}, {rows_of(strata, overlapping)}: these strata overlap, as at "
            f"{rows_of(sets, twice, 3)} "
            f"of {source_of(sets)}. Give ranges that do not, or give the sets a column of strata."
        )
    if not inside.any():
        raise InputError(
            f"No set of {source_of(sets)} is within the ranges of {source_of(strata)}. Check their signs and units."
        )
    return pd.Series(row_labels(strata["stratum"])[inside.argmax(axis=0)], index=sets.index).where(inside.any(axis=0))


def within_strata(sets: pd.DataFrame, strata: pd.DataFrame) -> pd.DataFrame:
    """If the strata are ranges, the sets that lie in them, each with its ``stratum``."""
    if not goes_by_ranges(sets, strata):
        return sets
    names = stratum_by_ranges(sets, strata)
    if (outside := names.isna().to_numpy()).any():
        warn(
            f"Left out {outside.sum():,} of {counted(len(sets), 'set')} that are in no stratum of {source_of(strata)} "
            f"({rows_of(sets, outside, 5)})."
        )
    result = sets.assign(stratum=names)[~outside]
    result.attrs["headers"] = {role: header for role, header in sets.attrs["headers"].items() if role != "stratum"}
    return result


def _ranges(strata: pd.DataFrame) -> dict[str, tuple[str, str]]:
    """For each quantity, the columns of its two bounds."""
    found: list[dict[str, str]] = [{}, {}]
    for column in strata:
        for own, end in zip(found, _ENDS, strict=True):
            words, n_ends = re.subn(rf"\b({end})\b", "", plain_words(column))
            role = role_of(re.sub(rf"\b({spellings(METRES_IN)}|dd|deg)\b", "", words))
            if n_ends == 1 and role in ("depth", "latitude", "longitude"):
                own[role] = column
    return {name: (found[0][name], found[1][name]) for name in found[0] if name in found[1]}


def _in_unit_of_sets(strata: pd.DataFrame, column: str, name: str) -> np.ndarray:
    """Depths are in metres."""
    units = [unit for unit in ("fathoms", "feet") if re.search(rf"\b({spellings([unit])})\b", plain_words(column))]
    return numbers(strata, column) * (METRES_IN[units[0]] if units and name == "depth" else 1.0)


def _with_name_and_area(table: pd.DataFrame) -> pd.DataFrame:
    """'area' is the name of a stratum in logbooks, and its size in survey designs."""
    bounds = [end for ends in _ranges(table).values() for end in ends]
    if "stratum" not in table and (name := find_column(table, "name") or find_column(table, "stratum_name")):
        if "area_km2" not in table or not find_column(table, "area") or bounds:
            table = with_standard_names(table, {"stratum": name})
    elif "stratum" not in table and bounds and not ("area_km2" in table and find_column(table, "area")):
        spare = [column for column in table if column not in bounds and table[column].dtype.kind == "O"]
        table = (
            with_standard_names(table, {"stratum": spare[0]})
            if spare
            else table.assign(stratum=np.arange(len(table)) + 1)
        )
    lacking = [role for role in ("stratum", "area_km2") if role not in table]
    others = [column for column in table if column not in ("stratum", "area_km2", LINE, *bounds)]
    if len(lacking) == 1 and (column := find_column(table, "area") or (others[0] if len(others) == 1 else None)):
        table = with_area_in_km2(with_standard_names(table, {lacking[0]: column}))
    return table
