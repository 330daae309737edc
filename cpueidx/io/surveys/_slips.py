"""Values that are possible, but more likely a slip of the pen. They are named, and used as they are."""

import datetime
import re
import unicodedata
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from .._columns import role_of
from .._headers import meaning_of
from .._messages import counted
from .._origin import LINE, complaint, header_of, rows_of, source_of
from .._periods import are_periods, years_and_steps
from .._values import numbers
from ._categories import category_columns
from ._keys import repeated_hauls

Found = Iterator[tuple[str, np.ndarray, str]]
"""The column, the rows, and the message."""

_REMEDY = "Check the value."
_MAX_LABELS = 5_000


def find_slips(sets: pd.DataFrame) -> Found:
    for find in _FINDERS:
        yield from find(sets)


def _found(sets: pd.DataFrame, marked: np.ndarray, column: str, fault: str, remedy: str = _REMEDY) -> Found:
    if marked.any():
        yield column, marked, complaint(sets, marked, column, fault, remedy)


def _typical(values: np.ndarray, shares: tuple[float, ...] = (0.5,)) -> np.ndarray:
    """Quantiles of an even sample, which are quick and near enough."""
    sample = values[:: 1 + len(values) // 20_000]
    sample = sample[np.isfinite(sample)]
    return np.quantile(sample, shares, method="nearest") if len(sample) else np.full(len(shares), np.nan)


def _extreme_gear(sets: pd.DataFrame) -> Found:
    for column in (column for column in ("soak", "effort") if column in sets):
        values = numbers(sets, column)
        low, usual, high = _typical(values, (0.1, 0.5, 0.9))
        yield from _found(sets, values > 10 * high, column, f"is far above the usual {usual:g}")
        yield from _found(sets, (values > 0) & (values < low / 20), column, f"is far below the usual {usual:g}")
        if column == "soak" and usual < 30 and not sets.attrs.get("soak_unit"):
            remedy = "If the soaks are in hours, give --soak-unit hours; if not, --soak-unit minutes."
            yield from _found(sets, values == usual, column, "is taken as minutes, which is short for a soak", remedy)


def _huge_catches(sets: pd.DataFrame) -> Found:
    for column in (column for column in ("catch", "cpue") if column in sets):
        values = numbers(sets, column)
        if len(caught := values[values > 0]) >= 20:
            second, first = np.partition(caught, -2)[-2:]
            fault = f"is {first / second:,.0f} times the next largest, and would rule its year's index"
            yield from _found(sets, values > max(20 * second, 0.5 * caught.sum()), column, fault)


def _lost_zeros(sets: pd.DataFrame) -> Found:
    """No zeros, though so many catches are small that there should be some.

    Among counts, about ``ones^2 / (2 twos)`` sets at least would be empty (Chao's bound).
    """
    for column in (column for column in ("catch", "cpue") if column in sets):
        values = numbers(sets, column)
        if len(values) < 20 or not (values > 0).all():
            continue
        if (values % 1 == 0).all():
            is_suspect = np.sum(values == 1) ** 2 / (2 * np.sum(values == 2) + 2) >= 4
        else:
            is_suspect = len(values) >= 50 and _typical(values, (0.05,))[0] < values.mean() / 20
        if is_suspect:
            yield (
                column,
                np.zeros(len(sets), bool),
                (
                    f"{source_of(sets)}: {header_of(sets, column)} has many small catches but no zero, so "
                    "the sets that "
                    "caught nothing may be missing, which hides a decline. Give all the hauls as "
                    "--survey, and this file "
                    "as --catches."
                ),
            )


def _depths(sets: pd.DataFrame) -> Found:
    if "depth" in sets:
        depth = numbers(sets, "depth")
        remedy = "If the depth is unknown, leave the cell empty."
        yield from _found(sets, depth == 0, "depth", "is no depth at which to fish", remedy)
        yield from _found(sets, depth * _typical(depth) < 0, "depth", "has the opposite sign to the other depths")


def _positions(sets: pd.DataFrame) -> Found:
    for column in (column for column in ("longitude", "latitude") if column in sets):
        values = numbers(sets, column)
        # Measured from one real position, the short way round, so that the date line is no gap.
        origin = _typical(values)[0]
        offsets = _short_way(np.clip(values, -1e6, 1e6) - origin)
        low, high = _typical(offsets, (0.05, 0.95)) if len(values) > 20 else _typical(offsets, (0.25, 0.75))
        margin = max(high - low, 5.0)
        astray = ((offsets < low - margin) | (offsets > high + margin)) & (np.abs(values) <= 360)
        flipped = astray.copy()
        flipped[astray] = np.abs(_short_way(-values[astray] - origin) - (low + high) / 2) < margin
        yield from _found(sets, flipped, column, "seems to have lost its sign, or gained one")
        yield from _found(sets, astray & ~flipped, column, "is far from the other sets")


def _short_way(degrees: np.ndarray) -> np.ndarray:
    return degrees - 360.0 * np.rint(degrees / 360.0)


def _years(sets: pd.DataFrame) -> Found:
    if "year" in sets:
        years = numbers(sets, "year")
        years = years_and_steps(years)[0] if are_periods(years) else years
        usual = _typical(years)[0]
        odd = (np.abs(years - usual) > 75) | (
            (years > datetime.date.today().year + 1) & (usual <= datetime.date.today().year)
        )
        yield from _found(sets, odd, "year", f"is far from the usual {usual:g}, or in the future")


def _other_years(sets: pd.DataFrame) -> Found:
    for column in (column for column in sets if "year" in sets and column != "year" and role_of(column) == "year"):
        if (differs := np.abs(numbers(sets, column) - numbers(sets, "year")) > 0).any() and column != "year_unused":
            yield (
                "",
                differs,
                (
                    f"{source_of(sets)}: the index is by {header_of(sets, 'year')}, though {column!r} differs from it "
                    f"in {counted(differs.sum(), 'set')}. To use that instead, give --column year={column}."
                ),
            )


def _whole_line(sets: pd.DataFrame) -> Found:
    for part, whole in (("target", "catch"), ("other", "other_catch"), ("sampled", "effort")):
        if part in sets and whole in sets:
            fault = f"for the whole line is below the sample's {header_of(sets, part)}"
            yield from _found(
                sets, numbers(sets, whole) < numbers(sets, part), whole, fault, "Only --whole-line uses it."
            )


def _spellings(sets: pd.DataFrame) -> Found:
    """Labels that differ only in case, spacing or a stop, which a model would take for separate levels."""
    for column in (column for column in sets if sets[column].dtype.kind == "O"):
        if len(sets) > 2 * _MAX_LABELS and sets[column].iloc[: 2 * _MAX_LABELS].nunique() > _MAX_LABELS:
            continue
        usual: dict[str, object] = {}
        for name in sets[column].value_counts().index[:_MAX_LABELS]:
            key = re.sub(r"[\s_]+|[.,;]+$", "", unicodedata.normalize("NFKC", str(name)).casefold())
            if usual.setdefault(key, name) is not name:
                fault = f"is spelled much like {usual[key]!r}, but counts as another level"
                yield from _found(
                    sets, (sets[column] == name).to_numpy(), column, fault, "Spell them alike if they are one."
                )


def _repeats(sets: pd.DataFrame) -> Found:
    """Rows are first told apart by a hash of their numbers, which leaves few to compare in full.

    Sets are alike by chance where there is no haul number, no position and no finely measured value.
    """
    compared = [column for column in sets if column != LINE and not _counts_rows(sets[column])]
    digest = np.zeros(len(sets), np.uint64)
    with np.errstate(over="ignore"):
        for column in (column for column in compared if sets[column].dtype.kind in "if"):
            values = sets[column].to_numpy()
            digest += (values if values.dtype in (np.int64, np.float64) else numbers(sets, column)).view(np.uint64)
            digest ^= digest >> np.uint64(29)
            digest *= np.uint64(0x9E3779B97F4A7C15)
    ordered = np.sort(digest)
    suspects = np.flatnonzero(pd.Index(digest).isin(ordered[1:][ordered[1:] == ordered[:-1]]))
    marked = np.zeros(len(sets), bool)
    marked[suspects] = sets[compared].iloc[suspects].duplicated().to_numpy() if compared else False
    if marked.any() and _are_beyond_chance(sets[compared], marked):
        repeated = f"{counted(marked.sum(), 'row')} repeated from earlier in the file ({rows_of(sets, marked)})"
        yield "", marked, f"{source_of(sets)}: {repeated}. Remove repeats unless they are separate sets."


def _split_hauls(sets: pd.DataFrame) -> Found:
    """Several rows for one haul, as a long table has under a header that is not known."""
    if category_columns(sets) or not (marked := repeated_hauls(sets)).any():
        return
    if marked.sum() > sets.drop(columns=LINE, errors="ignore").duplicated().sum():
        yield (
            "",
            marked,
            (
                f"{source_of(sets)}: {counted(marked.sum(), 'row')} with the haul of an earlier row "
                f"({rows_of(sets, marked)}). "
                "Each is taken as a set. If they are species, choose one with --species; to add them up, "
                "give --key COLUMN."
            ),
        )


def _are_beyond_chance(table: pd.DataFrame, repeats: np.ndarray) -> bool:
    """Whether independent columns would give far fewer repeats, or a column names the hauls."""
    if any(meaning_of(column) == "haul" for column in table):
        return True
    distinct = table[~repeats].iloc[:20_000]
    chances = [np.square(distinct[column].value_counts(normalize=True, dropna=False)).sum() for column in table]
    return bool(np.prod(chances) * len(table) ** 2 / 2 < 0.01 * repeats.sum())


def _counts_rows(values: pd.Series) -> bool:
    """R's row names and the like, which would hide a repeat."""
    first = values.iloc[:1000]
    return len(first) > 2 and first.dtype.kind == "i" and first.iloc[0] in (0, 1) and bool((np.diff(first) == 1).all())


_FINDERS: tuple[Callable[[pd.DataFrame], Found], ...] = (
    _years,
    _other_years,
    _extreme_gear,
    _huge_catches,
    _lost_zeros,
    _depths,
    _positions,
    _whole_line,
    _spellings,
    _repeats,
    _split_hauls,
)
