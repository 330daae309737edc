"""Which year and season each row of a table belongs to."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..io import InputError, complaint, dates, find_column, labels, numbers, require_valid, row_labels

_INITIALS = "JFMAMJJASOND"
_SOUTHERN = {"summer": 0, "autumn": 1, "fall": 1, "winter": 2, "spring": 3}


def quarters(first_month: int) -> list[str]:
    """Such as DJF, MAM, JJA and SON."""
    if first_month not in range(1, 13):
        raise InputError(f"first_month is {first_month!r}, but must be from 1 to 12.")
    return [(_INITIALS * 3)[start : start + 3] for start in range(first_month - 1, first_month + 11, 3)]


def in_order(names: Sequence[str], first_month: int, is_southern: bool) -> list[str]:
    """By the calendar where the names say when they are, and otherwise as numbers or text."""
    if set(names) <= set(known := quarters(first_month)):
        return [name for name in known if name in names]
    if {name.casefold() for name in names} <= _SOUTHERN.keys():
        return sorted(set(names), key=lambda name: (_SOUTHERN[name.casefold()] + (0 if is_southern else 2)) % 4)
    return labels(pd.Series(list(names), dtype=object))[1]


def periods(table: pd.DataFrame, first_month: int) -> pd.DataFrame:
    """Whichever of ``year``, ``season`` and ``month`` the table gives, from columns of those names or its dates.

    A year of seasons is named for the calendar year that holds most of it: by default, December counts in the next.
    """
    require_valid(table, ["year"] * ("year" in table))
    result = pd.DataFrame({"year": numbers(table, "year")} if "year" in table else {}, index=range(len(table)))
    if column := find_column(table, "season"):
        if "year" not in table and "date" in table:
            result["year"] = dates(table, "date").dt.year.to_numpy(float)
        return result.assign(season=row_labels(table[column]))
    if "date" in table:
        stamps = dates(table, "date")
        result = result.assign(year=stamps.dt.year.to_numpy(float), month=stamps.dt.month.to_numpy(float))
    elif column := find_column(table, "month"):
        result["month"] = numbers(table, column)
        if (wrong := table[column].notna().to_numpy() & ~np.isin(result["month"], range(1, 13))).any():
            raise InputError(complaint(table, wrong, column, "is not a month from 1 to 12", "Correct it."))
    else:
        return result
    if "year" in result:
        result["year"] += float(first_month > 7) - (result["month"] < first_month).astype(float)
    return result.assign(season=((result["month"] - first_month) % 12 // 3).map(dict(enumerate(quarters(first_month)))))
