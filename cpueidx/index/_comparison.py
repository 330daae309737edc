"""Several indices on one scale."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..io import InputError, every_period, listed, time_step_of, warn


def compared(tables: Mapping[str, pd.DataFrame]) -> tuple[pd.DataFrame, str]:
    """One long table, and the years that it is scaled over, in words.

    Each index is divided by its mean over the years that all have, so that a new year does not shift the old ones.
    ``difference`` is the share by which a run differs from the first.
    """
    estimates = pd.DataFrame({run: table.set_index("year")["estimate"] for run, table in tables.items()})
    if len({time_step_of(table["year"]) for table in tables.values()}) > 1:
        raise InputError(
            "The indices have different time steps, so they cannot be compared. Give each the same --time-step."
        )
    shared = estimates.dropna()
    years = sorted(shared.index)
    unbroken = len(years) > 2 and years == every_period(years)
    words = f"the years that all share ({f'{years[0]} to {years[-1]}' if unbroken else listed(years, 40)})"
    if not (shared.mean() > 0).all():
        warn("The indices share no year with a catch, so each is scaled to its own mean.")
        shared, words = estimates, "all its years"
    first, parts = estimates.iloc[:, 0] / shared.iloc[:, 0].mean(), []
    for run, table in tables.items():
        scaled = table[["estimate", "lower", "upper"]].rename(columns={"estimate": "relative"}) / shared[run].mean()
        difference = scaled["relative"] / table["year"].map(first.where(first > 0, np.nan)) - 1.0
        own = table[["year", "estimate", "log_se"]].join(scaled).assign(difference=difference, note=table["note"])
        parts.append(own.assign(run=run)[["run", *own.columns]])
    return pd.concat(parts, ignore_index=True), words
