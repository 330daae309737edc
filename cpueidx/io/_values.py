"""What the values of each kind of column may be."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np
import pandas as pd

from ._columns import ROLES
from ._messages import InputError
from ._origin import complaint
from ._periods import are_periods

_Rule = tuple[Callable[[np.ndarray], np.ndarray], str]

_NEGATIVE: _Rule = (lambda v: v < 0, "is negative")
_RULES: dict[str, list[_Rule]] = {
    "number": [],
    "amount": [_NEGATIVE],
    "count": [_NEGATIVE, (lambda v: v != np.floor(v), "is not a whole number, as a count must be")],
    "positive": [(lambda v: v <= 0, "is not above zero")],
    "known_cv": [(lambda v: v <= 0, "is not above zero")],
    "year": [(lambda v: (v != np.floor(v)) | (v < 0) | ((v > 9999) & (not are_periods(v))), "is not a year")],
    "minutes_of_arc": [(lambda v: (v < 0) | (v >= 60), "is not from 0 to below 60")],
    "longitude": [(lambda v: (v < -180) | (v > 360), "is not a longitude in degrees (-180 to 360)")],
    "latitude": [(lambda v: np.abs(v) > 90, "is not a latitude in degrees (-90 to 90)")],
}
_REMEDY = "Correct the value, or leave the cell empty to have the row left out."


def numbers(table: pd.DataFrame, column: str) -> np.ndarray:
    """A column as floats; whatever is missing or is not a number becomes NaN."""
    values = table[column]
    if not pd.api.types.is_numeric_dtype(values):
        codes, distinct = pd.factorize(values)
        return np.append(pd.to_numeric(np.asarray(distinct, dtype=object), errors="coerce"), np.nan).astype(float)[
            codes
        ]
    return values.to_numpy(dtype=float, na_value=np.nan)


def faults(table: pd.DataFrame, column: str, kind: str, remedy: str = _REMEDY) -> list[str]:
    """A message for each way in which the column breaks the rules for its kind. Missing values break none."""
    if kind in ("label", "date", "time"):
        return []
    if unclear := unclear_numbers(table, column):
        return [unclear]
    is_integer = table[column].dtype == np.int64
    values = table[column].to_numpy() if is_integer else numbers(table, column)
    finite = np.isfinite(values)
    broken = [] if finite.all() else [(~finite & table[column].notna().to_numpy(), "is not a number")]
    broken += [(finite & breaks(values), fault) for breaks, fault in _RULES[kind]]
    return [complaint(table, marked, column, fault, remedy) for marked, fault in broken if marked.any()]


def unclear_numbers(table: pd.DataFrame, column: str) -> str | None:
    """The reader's message, if it could not tell a decimal mark from a thousands mark in this column."""
    if pd.api.types.is_numeric_dtype(table[column]):
        return None
    return table.attrs.get("unclear", {}).get(table.attrs.get("headers", {}).get(column, column))


def require_valid(table: pd.DataFrame, columns: Iterable[str] | Mapping[str, str]) -> None:
    """Raise one error for all faults. Give roles, or a mapping from any columns to their kinds."""
    kinds = columns if isinstance(columns, Mapping) else {c: ROLES[c].kind for c in columns if c in ROLES}
    problems = [message for column, kind in kinds.items() for message in faults(table, column, kind)]
    if problems:
        raise InputError("\n".join(problems))


def require_complete(table: pd.DataFrame, columns: Iterable[str], remedy: str) -> None:
    """For tables in which a row cannot simply be left out."""
    gaps = {column: table[column].isna().to_numpy() for column in columns}
    problems = [complaint(table, marked, c, "is missing", remedy) for c, marked in gaps.items() if marked.any()]
    if problems:
        raise InputError("\n".join(problems))


def label(value: object) -> str:
    """A factor level as text, the same whether it was stored as 7, 7.0 or '7'."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value)


def row_labels(values: pd.Series) -> np.ndarray:
    """Each row's level as text, or None if it is missing."""
    codes, levels = labels(values)
    return np.array([*levels, None])[codes]


def labels(values: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Each row's place among the levels present (-1 if missing), and those levels.

    A categorical column keeps its own order; numbers sort as numbers and anything else as text.
    """
    codes, distinct = pd.factorize(values)
    names = [label(value) for value in distinct]
    if isinstance(values.dtype, pd.CategoricalDtype):
        present = set(names)
        levels = [name for name in dict.fromkeys(map(label, values.cat.categories)) if name in present]
    else:
        levels = sorted(set(names))
        try:
            levels.sort(key=float)
        except ValueError:
            levels.sort()
    place = {level: number for number, level in enumerate(levels)}
    return np.array([*(place[name] for name in names), -1])[codes], levels
