"""Leaving out sets that a model cannot use, and keeping the record of which and why."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..io import InputError, header_of, numbers, row_numbers, rows_of, source_of, warn


class Screen:
    """``kept`` marks the sets still in. ``year_notes`` explains each year that has lost all its sets."""

    def __init__(self, sets: pd.DataFrame) -> None:
        self.sets = sets
        self.kept = np.ones(len(sets), bool)
        self.year_notes: dict[int, list[str]] = {}
        self._reasons = np.full(len(sets), "", dtype=object)

    def leave_out(self, marked: np.ndarray, reason: str) -> None:
        marked = marked & self.kept
        if not marked.any():
            return
        self.kept = self.kept & ~marked
        self._reasons[marked] = reason
        warn(f"Left out {marked.sum():,} of {len(marked):,} sets: {reason} ({rows_of(self.sets, marked, 20)}).")
        years = numbers(self.sets, "year")
        for year in np.setdiff1d(years[marked & ~np.isnan(years)], years[self.kept]):
            self.year_notes[int(year)] = [f"no estimate, as every set was left out: {reason}"]

    def leave_out_incomplete(self, columns: Iterable[str]) -> None:
        gaps = self.sets[list(dict.fromkeys(columns))].isna()
        gaps = gaps.loc[:, gaps.any()]
        for pattern in gaps[gaps.any(axis=1)].drop_duplicates().to_numpy():
            lacking = ", ".join(header_of(self.sets, column) for column in gaps.columns[pattern])
            self.leave_out((gaps.to_numpy() == pattern).all(axis=1), f"no value for {lacking}")

    def leave_out_years_at_one_place(self, axes: Iterable[str]) -> None:
        years = numbers(self.sets, "year")
        places = np.unique(np.array([years, *(numbers(self.sets, axis) for axis in axes)])[:, self.kept], axis=1)
        each, n_places = np.unique(places[0], return_counts=True)
        self.leave_out(
            np.isin(years, each[n_places < 2]), "a year fitted alone needs more than one position for a field"
        )

    def remaining(self) -> pd.DataFrame:
        if not self.kept.any():
            reasons = "; ".join(dict.fromkeys(self._reasons)) or "it has no rows"
            raise InputError(f"{source_of(self.sets)} has no set left to fit ({reasons}).")
        return self.sets if self.kept.all() else self.sets[self.kept]

    def record(self) -> pd.DataFrame:
        return pd.DataFrame({"line": row_numbers(self.sets)[~self.kept], "reason": self._reasons[~self.kept]})
