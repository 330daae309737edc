"""Tables of sets."""

import re

import numpy as np
import pandas as pd

from .._columns import HOOK_OUTCOMES, are_hook_outcomes, has_role, with_standard_names
from .._headers import simplified
from .._messages import InputError, remark
from .._origin import header_of, rows_of, source_of
from .._values import numbers, require_valid
from ._durations import clock_minutes
from ._time import with_year

POSITIONS = ("longitude", "latitude", "x", "y")
SOAK_UNITS = {"minutes": 1.0, "hours": 60.0, "days": 1440.0}
_ALSO_EMPTY = ("broken", "missing")
_UNIT_IN_HEADER = {
    "minutes": r"min(ute)?s?(p3p1)?",
    "hours": r"h|hrs?|hours?",
    "days": r"days?",
    "seconds": r"sec(ond)?s?",
}


def as_sets(table: pd.DataFrame) -> pd.DataFrame:
    """Any table of sets in standard form. Doing it twice changes nothing more."""
    sets = with_western_longitudes(with_soak_in_minutes(with_year(with_standard_names(table))))
    if not all(role in sets for role in HOOK_OUTCOMES):
        return sets
    outcomes = outcome_roles(sets)
    require_valid(sets, [role for role in (*outcomes, "sampled") if role in sets])
    require_outcomes_add_up(sets, outcomes)
    if parts := outcomes[len(HOOK_OUTCOMES) :]:
        empty = sum((numbers(sets, role) for role in parts), numbers(sets, "empty"))
        sets = sets.drop(columns=parts).assign(empty=empty if np.isnan(empty).any() else empty.astype(np.int64))
    return sets


def outcome_roles(sets: pd.DataFrame) -> list[str]:
    # Beside 'empty_unbaited', a column named plain 'empty' is already the sum of the three.
    is_sum = any(simplified(column) == "emptyunbaited" for column in sets.columns)
    return [*HOOK_OUTCOMES, *(role for role in _ALSO_EMPTY if role in sets and not is_sum)]


def with_soak_in_minutes(sets: pd.DataFrame) -> pd.DataFrame:
    """A soak in another unit stays too, under its own header, so that a formula can still use it as it was."""
    if "soak" not in sets:
        return sets
    if (minutes := clock_minutes(sets, "soak")) is not None:
        remark(f"The soak in {header_of(sets, 'soak')} is in hours and minutes, and is turned into minutes.")
        return _in_minutes(sets, minutes)
    header, told = sets.attrs["headers"].get("soak", "soak"), sets.attrs.get("soak_unit")
    words = [re.sub(r"^.*(soak|time)", "", word) for word in re.split(r"[\W_]+", header.casefold())]
    written = next(
        (u for u, spelling in _UNIT_IN_HEADER.items() if any(re.fullmatch(spelling, w) for w in words)), None
    )
    if written == "seconds" or (told and written and told != written):
        raise InputError(
            f"{source_of(sets)}: the header {header!r} says {written}. Rename it, or give the soak in minutes."
        )
    unit = told or written or "minutes"
    if unit == "minutes":
        return sets
    require_valid(sets, ["soak"])
    remark(f"The soak in {header!r} is in {unit}, and is turned into minutes.")
    return _in_minutes(sets, numbers(sets, "soak") * SOAK_UNITS[unit])


def _in_minutes(sets: pd.DataFrame, minutes: np.ndarray) -> pd.DataFrame:
    result = sets.assign(**{sets.attrs["headers"].get("soak", "soak"): sets["soak"]}).assign(soak=minutes)
    result.attrs |= {"soak_unit": "minutes", "headers": {r: h for r, h in sets.attrs["headers"].items() if r != "soak"}}
    return result


def with_western_longitudes(table: pd.DataFrame) -> pd.DataFrame:
    """Longitudes that are all from 180 to 360 become negative. A survey across the date line keeps its own."""
    if "longitude" not in table or table["longitude"].dtype.kind not in "if":
        return table
    is_western = table["longitude"].min() > 180 and table["longitude"].max() <= 360
    return table.assign(longitude=(table["longitude"] - 360).round(10)) if is_western else table


def has_hook_condition(sets: pd.DataFrame) -> bool:
    return are_hook_outcomes(role for role in HOOK_OUTCOMES if has_role(sets, role))


def position_columns(table: pd.DataFrame) -> tuple[str, ...]:
    """Longitude and latitude if the table has either, else x and y, else nothing."""
    has_x = has_role(table, "x")
    if (any if not has_x else all)(has_role(table, role) for role in ("longitude", "latitude")):
        return ("longitude", "latitude")
    return ("x", "y") if has_x else ()


def require_outcomes_add_up(sets: pd.DataFrame, outcomes: list[str]) -> None:
    if "sampled" not in sets:
        return
    sampled = numbers(sets, "sampled")
    wrong = np.abs(sum(numbers(sets, role) for role in outcomes) - sampled) > 0
    if wrong.any():
        counts = np.array([numbers(sets, role) for role in outcomes])
        first = np.flatnonzero(wrong)[:1]
        raise InputError(
            f"{source_of(sets)}: {' + '.join(header_of(sets, role) for role in outcomes)} does not add up to "
            f"{header_of(sets, 'sampled')} in {wrong.sum()} of {len(sets)} sets ({rows_of(sets, wrong)}).\n"
            f"{rows_of(sets, first).capitalize()} has {' + '.join(f'{n:g}' for n in counts[:, first[0]])} = "
            f"{counts[:, first].sum():g} outcomes on {sampled[first[0]]:g} hooks. Each sampled hook has one "
            "outcome: correct or remove these sets. If that column counts the whole line instead, "
            f"say so with --column effort={header_of(sets, 'sampled')[1:-1]}."
        )
