"""From sets to a mean catch rate and its CV for each cell and season, by the rules of Marsh (2015)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..fitting import Screen
from ..io import (
    InputError,
    complaint,
    counted,
    find_column,
    listed,
    nearest,
    numbers,
    remark,
    require_choice,
    require_columns,
    require_valid,
    source_of,
    warn,
)
from ._habitat import WHOLE_YEAR, Habitat
from ._habitat_reading import with_positions_in_km
from ._seasons import periods

ZEROS = {"impute": (0.01, 1.57), "low": (0.00248, 2.19), "high": (0.0498, 0.51), "remove": None}
"""What stands for a cell with no catch: a share of its year's mean, and a CV."""


@dataclass(frozen=True)
class CellRates:
    """``table`` has a row for each cell and season, and ``rules`` counts the cells that each rule touched."""

    table: pd.DataFrame
    rules: pd.DataFrame
    left_out: pd.DataFrame
    unit: str
    used: np.ndarray


def locate(table: pd.DataFrame, habitat: Habitat) -> pd.DataFrame:
    """Each row's ``year``, the number of its ``season``, and its ``cell``: -1 on land, -2 off the grid, or NaN."""
    table, axes = with_positions_in_km(table), list(habitat.grid._axes)
    require_columns(table, axes, f"The layers are on {listed(axes)}, so give the sets those too.")
    require_valid(table, axes)
    times = periods(table, habitat.first_month)
    require_columns(table, ["year"] * ("year" not in times))
    if list(habitat.seasons) == [WHOLE_YEAR]:
        times = times.assign(season=WHOLE_YEAR, **({"year": numbers(table, "year")} if "year" in table else {}))
    elif "season" not in times:
        raise InputError(f"The layers change by season, so {source_of(table)} needs a season, a month or a date.")
    seasons = pd.Index(habitat.seasons).get_indexer(times["season"])
    if (unknown := (seasons < 0) & times["season"].notna().to_numpy()).any():
        shown, advice = table.assign(season=times["season"].to_numpy()), nearest("", habitat.seasons)
        fault = f"is not a season of {habitat.source}"
        raise InputError(complaint(shown, unknown, "season", fault, f"Add it to the layers, or rename it. {advice}"))
    positions = np.column_stack([numbers(table, axis) for axis in axes])
    cells = np.where(np.isnan(positions).any(axis=1), np.nan, habitat.grid._cells_at(positions))
    return pd.DataFrame({"year": times["year"], "season": np.where(seasons < 0, np.nan, seasons), "cell": cells})


def cell_rates(sets: pd.DataFrame, habitat: Habitat, cv_floor: float, zeros: str, standardise: bool) -> CellRates:
    """Rows with a ``cv`` are taken as cells already, and only the floor, the zeros and the standardising apply."""
    require_choice("--zeros", zeros, ZEROS)
    if not 0 < cv_floor < np.inf:
        raise InputError(f"cv_floor is {cv_floor!r}, but must be above zero.")
    given_cv, needed = find_column(sets, "cv"), ["cpue"] if "cpue" in sets else ["catch", "effort"]
    require_columns(sets, needed, "Add catch and effort, or cpue, or name them with --column.")
    require_valid(sets, needed)
    require_valid(sets, {given_cv: "amount"} if given_cv else {})
    rows = locate(sets, habitat)
    screen = Screen(sets.assign(year=rows["year"].to_numpy()))
    screen.leave_out_incomplete([*needed, *habitat.grid._axes, *filter(None, [given_cv])])
    screen.leave_out(rows.isna().any(axis=1).to_numpy(), "no year or season")
    screen.leave_out((rows["cell"] == -1).to_numpy(), "on land, or in a cell with no layers")
    screen.leave_out((rows["cell"] == -2).to_numpy(), "outside the grid of the layers")
    screen.remaining()
    rates = numbers(sets, "cpue") if "cpue" in sets else numbers(sets, "catch") / numbers(sets, "effort")
    rows = rows[screen.kept].astype(int).assign(cpue=rates[screen.kept])
    keys = ["year", "season", "cell"]
    if given_cv:
        table = rows.assign(cv=numbers(sets, given_cv)[screen.kept], n_sets=1).sort_values(keys, ignore_index=True)
    else:
        table = rows.groupby(keys)["cpue"].agg(cpue="mean", cv="std", n_sets="size").reset_index()
        table["cv"] /= table["cpue"]
    table, rules = _ruled(table, cv_floor, ZEROS[zeros], standardise)
    table = table.join(habitat.grid.cells, on="cell")
    table.attrs["source"] = source_of(sets)
    unit = "relative to the year's mean" if standardise else "catch per unit of effort"
    return CellRates(table, rules, screen.record(), unit, screen.kept)


def _ruled(
    table: pd.DataFrame, cv_floor: float, zero: tuple[float, float] | None, standardise: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    n_cells, year_mean = len(table), table.groupby("year")["cpue"].transform("mean")
    is_zero, is_empty = table["cpue"] == 0, year_mean == 0
    if is_empty.all():
        raise InputError("No set has a catch, so there is nothing to model.")
    if is_empty.any():
        warn(f"Nothing was caught in {listed(table['year'][is_empty].unique())}, so there is no estimate then.")
    lone, low = ~is_zero & table["cv"].isna(), ~is_zero & (table["cv"] < cv_floor)
    treatment = f"set to {zero[0]:g} of the year's mean, with a CV of {zero[1]:g}" if zero else "left out"
    counts = {
        f"one set, so no CV: given the floor of {cv_floor:g}": lone.sum(),
        f"CV raised to the floor of {cv_floor:g}": low.sum(),
        f"no catch: {treatment}": (is_zero & ~is_empty).sum(),
        "in a year with no catch: left out": is_empty.sum(),
        "divided by the year's mean over cells": (~is_empty).sum() * standardise,
    }
    table = table.assign(cv=table["cv"].mask(lone | low, cv_floor))
    if zero:
        table = table.assign(
            cpue=table["cpue"].mask(is_zero, zero[0] * year_mean), cv=table["cv"].mask(is_zero, zero[1])
        )
    if standardise:
        table["cpue"] /= year_mean
    touched = "".join(f"\n  {counted(count, 'cell')}: {rule}" for rule, count in counts.items() if count)
    remark(f"{counted(n_cells, 'observed cell')}, counting each season apart.{touched}")
    rules = pd.DataFrame({"rule": list(counts), "n_cells": list(counts.values())})
    return table[table["cpue"] > 0].reset_index(drop=True), rules
