"""Soaks and tows written as a clock would show them."""

import re

import numpy as np
import pandas as pd

from .._headers import plain_words
from .._origin import header_of


def clock_minutes(table: pd.DataFrame, column: str) -> np.ndarray | None:
    """From ``8:30`` or ``26:15:00``, which are hours first unless the header says mm:ss. None unless all are so."""
    if table[column].dtype.kind == "m":
        return (table[column].dt.total_seconds() / 60).to_numpy()
    if table[column].dtype.kind != "O":
        return None
    codes, distinct = pd.factorize(table[column])
    matches = [re.fullmatch(r"(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?", str(text)) for text in distinct]
    if not matches or not all(matches):
        return None
    parts = np.array([match.groups(np.nan) for match in matches if match], dtype=float)
    minutes = 60 * parts[:, 0] + parts[:, 1] + np.nan_to_num(parts[:, 2]) / 60
    if re.search(r"(?<!h )\b(mm|min) (ss|sec)\b", plain_words(header_of(table, column))):
        minutes = np.where(np.isnan(parts[:, 2]), minutes / 60, minutes)
    return np.append(minutes, np.nan)[codes]
