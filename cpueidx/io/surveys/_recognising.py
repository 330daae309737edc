"""Roles that no standard header fills, found among the headers that agencies use.

Such a column is copied to its role and not renamed, so that a script or a formula can still use it as it was.
"""

import re

import numpy as np
import pandas as pd

from .._columns import ROLES, find_column, has_role, role_of, with_copy, with_doubt, with_standard_names
from .._headers import plain_words
from .._messages import remark, warn
from .._origin import header_of, source_of
from .._units import (
    EFFORT_UNITS,
    KG_IN,
    KM2_IN,
    METRES_IN,
    catch_unit_in,
    effort_unit_in,
    effort_unit_of,
    spellings,
    unit_in,
)
from .._values import faults, label, numbers, require_valid
from ..tables._degrees import in_degrees
from ._durations import clock_minutes
from ._survey import has_hook_condition
from ._time import is_fishing_year

_AREA, _LENGTH = spellings(KM2_IN), spellings(METRES_IN)
_TIME, _WEIGHT = spellings(("hour", "minute", "day")), spellings(KG_IN)
_TOW, _AT = "(haul|tow|trawl)", "(mid|start|begin|shoot|set)"
_SWEPT = rf"(area ?(swept|towed|trawled|fished)|(swept|towed|tow|trawled) ?area)( ?({_AREA}))?|effort ({_AREA})"
_TOWED = rf"{_TOW} ?(distance|dist|length)|distance ?(fished|towed)"
_WIDTH = rf"(net|trawl) ?width( ({_LENGTH}))?|wing ?spread( ({_LENGTH}))?"
_HOOKS = (
    rf"(effort |total |(number|num|no)( of)? )?({spellings(('1000 hooks', '100 hooks'))}|hooks)"
    r"( ?(set|fished|deployed|observed|hauled|retrieved))?"
)
_DURATION = (
    rf"({_TOW} ?|fishing )?(duration|dur)( ({_TIME}|hh? mm( ss)?|mm ss))?|({_TOW}|fishing|effort) ({_TIME})"
    rf"|(tow|fishing) time ({_TIME})|({_TIME}) (fished|towed|trawled)"
)
_AMOUNT = rf"catch|caught|landings|weight|wt|wgt|biomass|abundance|numbers?|num|n|count|{_WEIGHT}"
_BESIDE_AMOUNT = rf"({_AMOUNT}|total|of|in|no|fish|individuals|observed|expanded)"
_CATCH = rf"({_BESIDE_AMOUNT} )*({_AMOUNT})( {_BESIDE_AMOUNT})*"
_PER = spellings(EFFORT_UNITS)
_RATE = (
    rf"({_BESIDE_AMOUNT} )*(cpue|cpua|density)( {_BESIDE_AMOUNT})*( (per )?({_PER}))?"
    rf"|{_CATCH} (per ({_PER})|{_AREA})"
)
_OF_PLACE = {
    "latitude": rf"({_AT} ?)?lat(itude)?( ?{_AT})?( (dd|deg|degrees|fished))?",
    "longitude": rf"({_AT} ?)?(lon|long|longitude)( ?{_AT})?( (dd|deg|degrees|fished))?",
    "depth": rf"((bottom|avg|average|mean) ?)?depth( ({_LENGTH}))?",
}


def with_recognised(table: pd.DataFrame, has_catch: bool = True) -> pd.DataFrame:
    """``has_catch`` is false for hauls whose catches are in another table."""
    table = _with_minutes_of_arc(_with_place(_with_time(table)))
    table = _with_depth_in_metres(table)
    if has_hook_condition(table):
        return table
    return _with_effort_as_number(_with_effort(with_catch(table) if has_catch else table))


def with_catch(table: pd.DataFrame) -> pd.DataFrame:
    """With the one column that can be the catch or the catch rate. Where there are more, the user must choose."""
    if has_role(table, "catch") or has_role(table, "cpue"):
        return table
    catches, rates = _matching(table, _CATCH), _matching(table, _RATE)
    is_one_measure = len({catch_unit_in(header) for header in (*catches, *rates)}) == 1
    if len(catches) == 1 and is_one_measure and (not rates or has_role(_with_effort(table), "effort")):
        return with_copy(table, "catch", catches[0])
    if len(rates) == 1 and is_one_measure:
        return with_copy(table, "cpue", rates[0])
    return with_doubt(table, "catch", {**dict.fromkeys(catches, "catch"), **dict.fromkeys(rates, "cpue")})


def amount_columns(table: pd.DataFrame) -> list[str]:
    """The columns that say how much was caught, which can be added up and are zero where nothing was."""
    headers = table.attrs.get("headers", {})
    roles = ("catch", "cpue")
    named = [*roles, *(headers.get(role) for role in roles), *table.attrs.get("doubts", {}).get("catch", ())]
    named += [header for role in roles for header in table.attrs.get("ambiguous", {}).get(role, ())]
    return [column for column in dict.fromkeys(named) if column in table]


def other_amounts(table: pd.DataFrame) -> list[str]:
    """Those beside them that a formula might name, such as a count beside a weight."""
    alike = [*_matching(table, _CATCH), *_matching(table, _RATE)]
    return [column for column in alike if column not in amount_columns(table) and table[column].dtype.kind in "if"]


def is_generic_amount(header: str) -> bool:
    """Whether a header says only that it is a catch or a rate, and not of what."""
    return role_of(header) in ("catch", "cpue") or bool(re.fullmatch(f"{_CATCH}|{_RATE}", plain_words(header)))


def names_a_rate(header: str) -> bool:
    return bool(re.fullmatch(_RATE, plain_words(header)))


def _matching(table: pd.DataFrame, pattern: str) -> list[str]:
    return [c for c in table if c not in ROLES and re.fullmatch(pattern, plain_words(c)) and table[c].notna().any()]


def _with_time(table: pd.DataFrame) -> pd.DataFrame:
    if has_role(table, "year") or has_role(table, "date"):
        return table
    for role, pattern in (("year", "year|year ?(quarter|qtr|month)|fishing season"), ("date", "date")):
        if found := _matching(table, pattern):
            table = with_copy(table, role, found[0])
    season = find_column(table, "season")
    if "year" not in table and season and all(is_fishing_year(label(own)) for own in table[season].dropna().unique()):
        return with_copy(table, "year", season)
    return table


def _with_place(table: pd.DataFrame) -> pd.DataFrame:
    """The middle of a set is taken before its start. A table with x and y keeps to them."""
    for role, pattern in _OF_PLACE.items():
        if has_role(table, role) or (role != "depth" and has_role(table, "x")):
            continue
        if found := sorted(_matching(table, pattern), key=lambda header: "mid" not in plain_words(header)):
            table = with_copy(table, role, found[0])
            if role != "depth":
                table[role] = in_degrees(table[role], role)
    return table


def _with_minutes_of_arc(table: pd.DataFrame) -> pd.DataFrame:
    """From columns such as ``lat_deg``, ``lat_min``, ``lat_sec`` and ``lat_hemisphere``."""
    for role in (role for role in ("latitude", "longitude") if role in table):
        stem = re.sub(" ?deg(rees)?$", "", words := plain_words(header_of(table, role)))
        minutes, seconds, sides = (
            _matching(table, f"{stem} ?({part})") for part in ("min(utes)?", "sec(onds)?", "hem(isphere)?|dir|ns|ew")
        )
        if stem == words or not minutes or (numbers(table, role) % 1 > 0).any():
            continue
        require_valid(table, {role: role} | dict.fromkeys([*minutes, *seconds], "minutes_of_arc"))
        degrees = numbers(table, role)
        size = np.abs(degrees) + numbers(table, minutes[0]) / 60 + (numbers(table, seconds[0]) / 3600 if seconds else 0)
        is_negative = np.signbit(degrees)
        if sides:
            is_negative |= table[sides[0]].astype(str).str[:1].str.upper().isin(["S", "W"]).to_numpy()
        remark(f"The {role} is {header_of(table, role)} with the minutes in {minutes[0]!r}.")
        table = table.assign(**{role: np.where(is_negative, -size, size)})
    return table


def with_depth_like(table: pd.DataFrame, sets: pd.DataFrame) -> pd.DataFrame:
    """A grid or new rows with their depth in metres, if that of the sets is known to be."""
    was_converted = sets.attrs.get("depth_unit") == "m"
    if table.attrs.get("depth_unit") or not (was_converted or unit_in(header_of(sets, "depth"), ["m"])):
        return table
    table = with_standard_names(table)
    if "depth" not in table and (found := _matching(table, _OF_PLACE["depth"])):
        table = with_copy(table, "depth", found[0])
    if was_converted and "depth" in table and not unit_in(header_of(table, "depth"), METRES_IN):
        warn(
            f"The depth in {source_of(table)} is taken as metres, as that of the sets now is. Put its "
            "unit in its header."
        )
    return _with_depth_in_metres(table)


def _with_depth_in_metres(table: pd.DataFrame) -> pd.DataFrame:
    header = table.attrs["headers"].get("depth", "depth")
    if "depth" not in table or not (unit := unit_in(header, ("fathoms", "feet"))) or faults(table, "depth", "number"):
        return table
    remark(f"The depth in {header!r} is in {unit}, and 'depth' is that in metres.")
    result = table.assign(**{header: table["depth"]}).assign(depth=numbers(table, "depth") * METRES_IN[unit])
    result.attrs["headers"] = {role: own for role, own in table.attrs["headers"].items() if role != "depth"}
    result.attrs["depth_unit"] = "m"
    return result


def _with_effort(table: pd.DataFrame) -> pd.DataFrame:
    """Swept area is taken before hooks, hooks before duration, and duration before distance."""
    if has_role(table, "effort"):
        return table
    if not _matching(table, _SWEPT):
        table = _with_swept_area(table)
    for pattern in (_SWEPT, _HOOKS, _DURATION, rf"({_TOWED})( ({_LENGTH}))?"):
        if found := _matching(table, pattern):
            units = {effort_unit_in(header) for header in found}
            if len(found) > 1 and (None in units or len(units) < len(found)):
                return with_doubt(table, "effort", dict.fromkeys(found, "effort"))
            return with_copy(table, "effort", found[0])
    return table


def _with_effort_as_number(table: pd.DataFrame) -> pd.DataFrame:
    """A duration such as 0:30 becomes hours, or the unit that its header names."""
    if "effort" not in table or (minutes := clock_minutes(table, "effort")) is None:
        return table
    unit = "minute" if effort_unit_of(table, "effort") == "minute" else "hour"
    remark(f"The effort in {header_of(table, 'effort')} is a duration, and is turned into {unit}s.")
    columns = table.columns.intersection(["effort", table.attrs["headers"].get("effort")])
    result = table.assign(**dict.fromkeys(columns, minutes / 60 if unit == "hour" else minutes))
    result.attrs["effort_units"] = dict.fromkeys(columns, unit)
    return result


def _with_swept_area(table: pd.DataFrame) -> pd.DataFrame:
    """From the distance towed and the width of the net, if their headers give their units."""
    found = [_matching(table, pattern) for pattern in (rf"({_TOWED}|distance) ({_LENGTH})", _WIDTH)]
    units = {own[0]: unit for own in found if len(own) == 1 and (unit := unit_in(own[0], METRES_IN))}
    if len(units) < 2:
        return table
    require_valid(table, dict.fromkeys(units, "amount"))
    remark(f"The swept area is {' times '.join(map(repr, units))}.")
    distance, width = (numbers(table, header) * METRES_IN[unit] / 1000 for header, unit in units.items())
    return table.assign(area_swept_km2=distance * width)
