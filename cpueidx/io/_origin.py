"""Where a table's rows and columns came from, so that messages can speak in the user's own terms.

A table read from a file has its line numbers in a column, which survives filtering and sorting, and the
file's name and headers in ``attrs``.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ._messages import counted, listed

LINE = "source_line"
HAUL = "haul_row"


def source_of(table: pd.DataFrame) -> str:
    return table.attrs.get("source", "the table")


def header_of(table: pd.DataFrame, column: str) -> str:
    """The column's name as the user wrote it, quoted."""
    return repr(table.attrs.get("headers", {}).get(column, column))


def row_numbers(table: pd.DataFrame) -> np.ndarray:
    """Line numbers in the file or, for a table made in Python, its index labels."""
    return table.get(LINE, table.index).to_numpy()


def rows_of(table: pd.DataFrame, marked: ArrayLike, n_max: int = 8) -> str:
    """Such as ``lines 17 and 203``."""
    numbers = row_numbers(table)[np.asarray(marked)]
    noun = f"{'line' if LINE in table else 'row'}{'s' if len(numbers) > 1 else ''}"
    if numbers.dtype == object and len(numbers) and " of " in str(numbers[0]):  # joined files' lines: "17 of FILE"
        by_file: dict[str, list[str]] = {}
        for line, _, file in (str(number).partition(" of ") for number in numbers):
            by_file.setdefault(file, []).append(line)
        n_each = max(n_max // len(by_file), 2)
        return f"{noun} {listed((f'{listed(lines, n_each)} of {file}' for file, lines in by_file.items()), 3)}"
    return f"{noun} {listed(numbers, n_max)}"


def complaint(table: pd.DataFrame, marked: np.ndarray, column: str, fault: str, remedy: str) -> str:
    """A message on the marked values of a column, which quotes the first: ``fault`` follows that value."""
    places = np.flatnonzero(marked)
    value = table[column].iloc[places[0]]
    shown = repr(value) if isinstance(value, str) else f"{value:g}" if isinstance(value, float) else value
    shown = "the value" if pd.isna(value) else shown
    others = f" Likewise {counted(len(places) - 1, 'more row')} ({rows_of(table, places[1:])})."
    return (
        f"{source_of(table)}, {rows_of(table, places[:1])}, column {header_of(table, column)}: "
        f"{shown} {fault}.{others if len(places) > 1 else ''} {remedy}"
    )
