"""A table of parameters, as a report or a notebook shows it."""

import numpy as np
import pandas as pd

_NATURAL = ["estimate", "lower", "upper"]
_HOOK_MINUTES = 60_000.0
_UNBOUNDED = 1e20


def parameters_for_a_reader(table: pd.DataFrame) -> pd.DataFrame:
    """The values as fitted stay as they are in fit.json."""
    if "lower_bound" in table:
        return _with_plain_bounds(table)
    if "meaning" not in table:
        return table
    table = table.reset_index(drop=True)
    names = table["parameter"].str.replace(r"^\d+: ", "", regex=True)  # years that were fitted alone

    is_hook_rate = names.str.match(r"rate_(?:target|other)\b") & (table["meaning"] == "level")
    table.loc[is_hook_rate, _NATURAL] *= _HOOK_MINUTES
    table.loc[is_hook_rate, "meaning"] = "level, per 1,000 hooks per hour"

    # An orthogonal polynomial's column has no unit that a ratio could be per.
    is_polynomial = names.str.contains(r"[\[:]poly\(") & table["meaning"].str.endswith("per unit")
    table.loc[is_polynomial, _NATURAL] = np.nan
    table.loc[is_polynomial, "meaning"] = "part of a curve"

    is_less_1 = names.str.match(r"\w+_less_1\b") & (table["meaning"] == "dispersion")
    table.loc[is_less_1, _NATURAL] += 1
    table.loc[is_less_1, "parameter"] = table["parameter"].str.replace("_less_1", "", n=1)
    return table


def _with_plain_bounds(table: pd.DataFrame) -> pd.DataFrame:
    """Named so that they are not taken for an interval. Those that only keep the arithmetic finite are left blank."""
    lower, upper = table["lower_bound"], table["upper_bound"]
    is_free = (lower > 0) & (upper > _UNBOUNDED * lower)
    table = table.assign(lower_bound=lower.mask(is_free), upper_bound=upper.mask(is_free))
    return table.rename(columns={"lower_bound": "least allowed", "upper_bound": "most allowed"})
