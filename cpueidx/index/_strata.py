"""The strata's areas, under the names that the sets use for them."""

import re

import numpy as np
import pandas as pd

from ..fitting import Observed
from ..io import InputError, complaint, find_column, labels, listed, numbers, remark, require_complete, source_of
from ._cells import cell_areas, cells_of_year
from ._options import Options


def stratum_column(fit: Observed, options: Options) -> str:
    """The sets' column of strata: that of the strata's own header, else stratum or area; one in the model first."""
    own = [] if options.strata is None else [options.strata.attrs["headers"].get("stratum", "stratum")]
    columns = [column for name in (*own, "stratum", "area") if (column := find_column(fit.sets, name))]
    return next((column for column in [*(c for c in columns if c in fit.covariates), *columns]), "stratum")


def has_strata(options: Options) -> bool:
    return options.strata is not None or (options.grid is not None and "stratum" in options.grid)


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
    set_codes, set_names = labels(fit.sets[column])
    names = _as_in_sets(names, set_names, table)
    unknown = np.isin(set_codes, [number for number, name in enumerate(set_names) if name not in names])
    if unknown.any():
        fault = f"is not among the strata of {source_of(table)} ({listed(names)})"
        raise InputError(complaint(fit.sets, unknown, column, fault, "Add it there, or correct the name."))
    of_years = [cells_of_year(table, year) if table is options.grid else slice(None) for year in fit.years]
    return pd.DataFrame([np.bincount(codes[own], areas[own], len(names)) for own in of_years], fit.years, names)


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
