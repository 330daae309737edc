"""Checks of an index against the data. A fit can be right, and the index made from it wrong.

Each check gives a ``Finding``, whose note goes into the table for the years that it concerns.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..fitting import Observed
from ..io import FAILED_NOTE, Check, listed, rows_of

_ABSURD_LOG_SE = 2.5  # a 95% interval from 1/130 of the estimate to 130 times it
_ONE_SET_SHARE, _ENOUGH_CATCHES, _ENOUGH_SETS = 0.5, 5, 15


class Finding(NamedTuple):
    check: Check
    notes: Mapping[int, str] = {}

    @classmethod
    def of(cls, name: str, status: str, detail: str, notes: Mapping[int, str]) -> "Finding":
        if status == "failed":
            notes = {year: f"{FAILED_NOTE}: {note}" for year, note in notes.items()}
        return cls(Check(name, status, detail), {} if status == "passed" else notes)


def with_notes(table: pd.DataFrame, findings: list[Finding]) -> pd.DataFrame:
    notes = [
        "; ".join(filter(None, [note, *(finding.notes.get(year) for finding in findings)]))
        for year, note in zip(table["year"], table["note"], strict=True)
    ]
    return table.assign(note=notes)


def plausibility(table: pd.DataFrame) -> Finding:
    """Any estimator's table. A year with no catch or no sets says so already, and may be as vague as it likes."""
    if not np.isfinite(table["estimate"]).any():
        detail = "no year has one. The table's notes say why."
        return Finding.of("the estimates", "failed", detail, dict.fromkeys(table["year"], "no year has an estimate"))
    informed = (table["n_sets"] > 0) & (table["nominal"] != 0)
    absurd = np.isinf(table["estimate"]) | (informed & (table["log_se"] > _ABSURD_LOG_SE))
    if absurd.any():
        detail = (
            f"the log SE reaches {table['log_se'][absurd].max():.3g} in {listed(table['year'][absurd])}, so the "
            "interval says nothing. Use a simpler model, or --aggregate rates, which needs none."
        )
        return Finding.of("the estimates", "failed", detail, dict.fromkeys(table["year"][absurd], "absurd interval"))
    widest = table["log_se"][informed].max()
    detail = f"the largest log SE is {widest:.2g}." if np.isfinite(widest) else "they are finite."
    return Finding.of("the estimates", "passed", detail, {})


def largest_set(observed: Observed, table: pd.DataFrame) -> Iterator[Finding]:
    """With a handful of catches, one is bound to be much of the total, and the SE shows it."""
    rates = np.nan_to_num(observed.own_rates) * observed.weights
    if (rates < 0).any() or not rates.any():
        return
    by_year = pd.Series(rates).groupby(observed.set_years)
    shares, n_catches = by_year.max() / by_year.sum(), pd.Series(rates > 0).groupby(observed.set_years).sum()
    marked = shares.index[(shares > _ONE_SET_SHARE) & (n_catches >= _ENOUGH_CATCHES) & (by_year.size() >= _ENOUGH_SETS)]
    if not len(marked):
        detail = f"none holds more than {shares.max():.0%} of its year's catch rates."
        yield Finding.of("single sets", "passed", detail, {})
        return
    rows, log_se = by_year.idxmax()[marked].to_numpy(), table.set_index("year")["log_se"]
    detail = (
        f"one set holds up to {shares[marked].max():.0%} of the catch rates of {listed(marked)} "
        f"({rows_of(observed.sets, rows)}). Check the record."
    )
    if (log_se[marked] < 0.7 * shares[marked]).any():
        detail += " If it is right, the interval is too narrow; --aggregate rates gives one that allows for it."
    notes = {year: f"one set is {shares[year]:.0%} of the year's catch rates" for year in marked}
    yield Finding.of("single sets", "warning", detail, notes)
