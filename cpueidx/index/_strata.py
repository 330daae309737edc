"""The strata's areas, under the names that the sets use for them."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..fitting import Observed
from ..io import (
    InputError,
    complaint,
    design_column,
    find_column,
    goes_by_ranges,
    labels,
    listed,
    numbers,
    remark,
    require_columns,
    require_complete,
    source_of,
    stratum_by_ranges,
    warn,
)
from ._cells import cell_areas, cells_of_year
from ._options import Options


def stratum_column(fit: Observed, options: Options) -> str:
    """The sets' column of strata: that of the strata's own header, else stratum or area; one in the model first."""
    own = [] if options.strata is None else [options.strata.attrs["headers"].get("stratum", "stratum")]
    columns = [column for name in (*own, "stratum", "area") if (column := find_column(fit.sets, name))]
    return next((column for column in [*(c for c in columns if c in fit.covariates), *columns]), "stratum")


def has_strata(options: Options) -> bool:
    return options.strata is not None or (options.grid is not None and "stratum" in options.grid)


def strata_of_sets(fit: Observed, options: Options, column: str) -> tuple[np.ndarray, list[str]]:
    """Each set's place among the strata that have sets, or -1, and their names."""
    if options.strata is not None and goes_by_ranges(fit.sets, options.strata):
        return labels(stratum_by_ranges(fit.sets, options.strata))
    require_columns(fit.sets, [column])
    return labels(fit.sets[column])


def stratum_areas(fit: Observed, options: Options, column: str) -> pd.DataFrame:
    """In km2, with a row for each sampled year and a column for each stratum. Every level of ``column`` has one.

    They come from the table of strata, or else are added up over each year's cells of the grid.
    """
    if options.strata is not None:
        options.say_unused("grid", "cell_area", because="--strata gives the areas")
        table, areas = options.strata, numbers(options.strata, "area_km2")
    elif options.grid is not None and "stratum" in options.grid:
        table = options.grid
        require_complete(table, ["stratum"], "Fill it in, or remove the cell.")
        areas = cell_areas(fit, table, options)
    else:
        raise InputError("--aggregate area needs the strata's areas. Give --strata, or a --grid with a stratum column.")
    codes, names = labels(table["stratum"])
    set_codes, set_names = strata_of_sets(fit, options, column)
    names = _as_in_sets(names, set_names, table)
    of_sets = np.append(pd.Index(names).get_indexer(set_names), -1)[set_codes]
    if (unknown := (of_sets < 0) & (set_codes >= 0)).any():
        fault = f"is not among the strata of {source_of(table)} ({listed(names)})"
        raise InputError(complaint(fit.sets, unknown, column, fault, "Add it there, or correct the name."))
    sampled = {year: of_sets[(fit.set_years == year) & (of_sets >= 0)] for year in fit.years}
    of_years: list[Any] = [slice(None)] * len(fit.years)
    if table is not options.grid and design_column(table) not in (None, "year"):
        of_years = _rows_of_designs(table, codes, sampled)
    elif table is options.grid or design_column(table):
        of_years = [cells_of_year(table, year) for year in fit.years]
    for year, own in zip(fit.years, of_years, strict=True) if table is not options.grid else ():
        if (unknown := (fit.set_years == year) & (of_sets >= 0) & ~np.isin(of_sets, codes[own])).any():
            fault = f"is not among the strata of {source_of(table)} for {year}"
            raise InputError(complaint(fit.sets, unknown, column, fault, "Add it there, or correct the name."))
    return pd.DataFrame([np.bincount(codes[own], areas[own], len(names)) for own in of_years], fit.years, names)


def _rows_of_designs(table: pd.DataFrame, codes: np.ndarray, sampled: Mapping[int, np.ndarray]) -> list[np.ndarray]:
    """Each year takes the newest design that has all its strata: an agency revises the areas of past surveys too."""
    column = str(design_column(table))
    designs = numbers(table, column)
    newest_first, chosen, has_rival = np.unique(designs)[::-1], {}, False
    for year, strata in sampled.items():
        n_lacking = np.array([np.sum(~np.isin(strata, codes[designs == design])) for design in newest_first])
        chosen[year] = newest_first[n_lacking.argmin()]
        has_rival |= np.sum(n_lacking == 0) > 1
    uses = [
        f"{design:g} for {listed(year for year, own in chosen.items() if own == design)}"
        for design in dict.fromkeys(chosen.values())
    ]
    message = f"Each year takes the newest design of {source_of(table)} that has all its strata: {'; '.join(uses)}."
    if has_rival:
        warn(f"{message} An older one fits too: to use it, give --subset {column}=YEAR, or a row for each year.")
    else:
        remark(message)
    return [np.flatnonzero(designs == design) for design in chosen.values()]


def _as_in_sets(names: list[str], set_names: list[str], table: pd.DataFrame) -> list[str]:
    """Where the two tables share no name, match them by their digits alone, as 1.1 to H11."""
    if set(names) & set(set_names):
        return names
    ours, theirs = ({re.sub(r"\D", "", name): name for name in group} for group in (set_names, names))
    if len(ours) < len(set_names) or len(theirs) < len(names) or "" in ours or not ours.keys() <= theirs.keys():
        return names
    example = next(iter(ours))
    remark(f"The strata of {source_of(table)} are matched by their digits: {theirs[example]} is {ours[example]}.")
    return [ours.get(digits, name) for digits, name in theirs.items()]
