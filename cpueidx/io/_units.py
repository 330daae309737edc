"""Units that a header names."""

import re
from collections.abc import Iterable

import pandas as pd

from ._headers import plain_words
from ._messages import InputError, listed

KM2_IN = {"km2": 1.0, "ha": 0.01, "m2": 1e-6, "nmi2": 1.852**2}
KM_IN = {"km": 1.0, "m": 1e-3}
METRES_IN = {"km": 1000.0, "m": 1.0, "nmi": 1852.0, "fathoms": 1.8288, "feet": 0.3048}
KG_IN = {"kg": 1.0, "t": 1000.0, "g": 1e-3, "lb": 0.45359237}
_HOURS_IN = {"hour": 1.0, "minute": 1 / 60, "day": 24.0}
_HOOKS_IN = {"1000 hooks": 1000.0, "100 hooks": 100.0, "hook": 1.0}
_DIMENSIONS = (KM2_IN, _HOURS_IN, _HOOKS_IN, METRES_IN, KG_IN)
EFFORT_UNITS = (*KM2_IN, *_HOURS_IN, *_HOOKS_IN, "km", "m", "nmi")

_SPELLINGS = {
    "km2": r"km ?2|sq km|sqkm|km sq|square kilomet(er|re)s?",
    "ha": r"ha|hectares?",
    "m2": r"m ?2|sq m|sqm|square met(er|re)s?",
    "nmi2": r"nmi? ?2|sq nmi?|sqnmi?|square nautical miles?",
    "km": r"km|kilomet(er|re)s?",
    "m": r"m|met(er|re)s?",
    "nmi": r"nmi?|nautical miles?",
    "fathoms": r"fms?|fa|fath|ftm|fathoms?",
    "feet": r"ft|feet",
    "hour": r"h|hrs?|hours?",
    "minute": r"mins?|minutes?",
    "day": r"days?",
    "1000 hooks": r"(1000|thousands?( of)?) ?hooks|hooks (x ?)?(1000s?|thousands)",
    "100 hooks": r"(100|hundreds?( of)?) ?hooks|hooks (x ?)?(100s?|hundreds)",
    "hook": r"hooks?",
    "kg": r"kgs?|kilos?|kilograms?",
    "t": r"t|mt|tonnes?",
    "g": r"g|grams?",
    "lb": r"lbs?|pounds?",
}


def unit_in(header: object, units: Iterable[str]) -> str | None:
    """Which of the units the header ends with, as ``cell_area_ha`` and ``Area (m²)`` do."""
    return next((unit for unit in units if re.search(rf" ({_SPELLINGS[unit]})$", plain_words(header))), None)


def spellings(units: Iterable[str]) -> str:
    """A pattern for any of the units."""
    return "|".join(_SPELLINGS[unit] for unit in units)


def named_effort_unit(text: str) -> str:
    for unit in EFFORT_UNITS:
        if re.fullmatch(_SPELLINGS[unit], plain_words(text)):
            return unit
    raise InputError(f"--effort-unit is {text!r}, but must be {listed(map(repr, EFFORT_UNITS), 20, 'or')}.")


def conversion(unit: str | None, to: str | None) -> float | None:
    """What turns one unit into another; None if they measure different things."""
    return next((sizes[unit] / sizes[to] for sizes in _DIMENSIONS if unit in sizes and to in sizes), None)


def names_a_weight(header: object) -> bool:
    words = plain_words(header)
    return bool(re.search(r"\b(kgs?|kilo\w*|g|t|mt|tonnes?|tons?|lbs?|pounds?|wt|wgt|weight|biomass)\b", words))


def catch_unit_in(header: object) -> str | None:
    """A unit of weight, or ``fish``."""
    if names_a_weight(header):
        return _first_named(header, KG_IN)
    return "fish" if re.search(r"\b(n|no|num|numbers?|count|fish|abundance)\b", plain_words(header)) else None


def effort_unit_in(header: object) -> str | None:
    """That of an effort, as in ``hours_fished``, or what a rate is per, as in ``cpue_kg_km2``."""
    return _first_named(header, EFFORT_UNITS)


def effort_unit_of(sets: pd.DataFrame, column: str) -> str | None:
    """The same for a column of the sets, unless the user has said otherwise."""
    return sets.attrs.get("effort_units", {}).get(column) or effort_unit_in(_header(sets, column))


def catch_unit_of(sets: pd.DataFrame, column: str) -> str | None:
    """Columns that were added up share the first one's unit."""
    return catch_unit_in(_header(sets, column).partition(" + ")[0])


def _header(sets: pd.DataFrame, column: str) -> str:
    return sets.attrs.get("headers", {}).get(column, column)


def _first_named(header: object, units: Iterable[str]) -> str | None:
    return next((unit for unit in units if re.search(rf"\b({_SPELLINGS[unit]})\b", plain_words(header))), None)
