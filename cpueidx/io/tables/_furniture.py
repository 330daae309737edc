"""The rows of a table that are not data: blank ones, repeats of the header, units, totals and footnotes."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from .._headers import simplified
from .._messages import warn
from .._origin import LINE, rows_of, source_of
from .._values import numbers
from ._cells import looks_numeric

_TOTAL = re.compile(
    r"\W*(?:grand |sub-? ?)?(?:totals?|sum|mean|average)\W*(?:\d{4}|all|rows?|sets?)?\W*|\d{4} total", re.IGNORECASE
)
_NEVER_TEXT = ("year", "date", "longitude", "latitude", "count")


def without_furniture(table: pd.DataFrame, kinds: Mapping[str, str]) -> pd.DataFrame:
    """``kinds`` gives the kind of value under each recognised header."""
    headers = table.columns.drop(LINE)
    filled, with_digits, named = counts = np.zeros((3, len(table)), np.int16)
    says_total = {}
    for header in headers:
        *own, total = _cell_marks(table[header], header)
        for count, marks in zip(counts, own, strict=True):
            count += marks
        if np.any(total):
            says_total[header] = np.asarray(total)

    is_wide = len(headers) > 1 and with_digits.any()
    is_data = (filled > 0) & ((with_digits > 0) | (not is_wide))
    first, last = np.argmax(is_data), len(table) - 1 - np.argmax(is_data[::-1])
    at_an_end = np.ones(len(table), bool)
    at_an_end[first : last + 1] = False
    dropped = filled == 0
    for what, marked in {
        "a repeat of the header": (2 * named > filled) & is_wide,
        "totals": _totals(table, kinds, says_total, filled, int(last)),
        "units or notes, with no number": ~is_data & (at_an_end | (filled == 1)),
    }.items():
        if (marked := marked & ~dropped).any():
            warn(f"Passed over {rows_of(table, marked)} of {source_of(table)}: {what}.")
            dropped |= marked
    return table[~dropped].reset_index(drop=True) if dropped.any() else table


def _cell_marks(values: pd.Series, header: str) -> tuple[np.ndarray | bool, ...]:
    """Whether each cell is filled, holds a number or a date, repeats the header, or says that it is a total."""
    if values.dtype.kind in "biufM":
        present = values.notna().to_numpy()
        return present, present, False, False
    codes, distinct = pd.factorize(values)
    texts, name = [str(text).strip() for text in np.asarray(distinct, dtype=object)], simplified(header)
    marks = np.array(
        [
            (True, True, False, text[-1:] in "lL" and bool(_TOTAL.fullmatch(text)))
            if text[:1].isdigit()
            else (bool(text), looks_numeric(text), simplified(text) == name, bool(_TOTAL.fullmatch(text)))
            for text in texts
        ]
        + [(False,) * 4]
    )
    return tuple(column[codes] if column.any() else False for column in marks.T)


def _totals(
    table: pd.DataFrame, kinds: Mapping[str, str], says_total: Mapping[str, np.ndarray], filled: np.ndarray, last: int
) -> np.ndarray:
    """A vessel or a way of weighing may be called 'Total' too, so the word alone is not enough."""
    marked = np.zeros(len(table), bool)
    for header, rows in says_total.items():
        is_rare = kinds.get(header) in _NEVER_TEXT or np.isfinite(numbers(table, header)).mean() > 0.5
        marked |= rows & (is_rare | (filled < np.median(filled)))
        marked[last] |= rows[last] and rows.sum() == 1 and header == table.columns[0]
    # With no label, a last row that has gaps and whose numbers are the sums of those above.
    if last > 2 and filled[last] < filled[:last].max():
        columns = (numbers(table, header) for header in table.columns.drop(LINE))
        sums = [np.isclose(own[last], np.nansum(own[:last]), rtol=1e-3) for own in columns if abs(own[last]) > 0]
        marked[last] |= bool(sums) and np.mean(sums) > 0.5
    return marked
