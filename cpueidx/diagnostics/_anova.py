"""Luo's test of whether bait loss differs between strata."""

import numpy as np
import pandas as pd

from ..fitting import Screen, leave_out_few_hooks, lost_and_sampled, outcome_columns
from ..io import as_sets, labels, numbers, require_columns, require_valid, resolve_column, warn


def bait_loss_anova(sets: pd.DataFrame, *, by: str = "stratum", min_hooks: int | None = None) -> pd.DataFrame:
    """A one-way ANOVA, for each year, of the share of sampled hooks that lost their bait.

    Parameters
    ----------
    sets : pandas.DataFrame
        The sets, with ``year``, the counts of hook condition, and the column ``by``.
    by : str, default "stratum"
        The column whose levels are compared.
    min_hooks : int, optional
        Leave out sets with fewer sampled hooks.

    Returns
    -------
    pandas.DataFrame
        A row for each ``year``, with ``df``, ``sum_of_squares``, ``residual_df``, ``residual_sum_of_squares``, ``f``
        and ``p_value``.
    """
    from statsmodels.regression.linear_model import OLS

    sets = as_sets(sets)
    require_columns(sets, ["stratum"] if by == "stratum" else [])
    group = resolve_column(sets, by, "the argument 'by'")
    needed = ["year", *outcome_columns(sets, needs_empty=False)]
    require_valid(sets, needed)
    screen = Screen(sets)
    screen.leave_out_incomplete([*needed, group])
    leave_out_few_hooks(screen, min_hooks)
    used, rows = screen.remaining(), []
    for year, own in used.groupby(numbers(used, "year").astype(int)):
        codes, levels = labels(own[group])
        row = {"year": year, "df": len(levels) - 1, "residual_df": len(own) - len(levels)}
        if row["df"] and row["residual_df"]:
            fit = OLS(np.divide(*lost_and_sampled(own)), np.eye(len(levels))[codes], hasconst=True).fit()
            row |= {
                "sum_of_squares": fit.ess,
                "residual_sum_of_squares": fit.ssr,
                "f": fit.fvalue,
                "p_value": fit.f_pvalue,
            }
        else:
            warn(f"No ANOVA for {year}: it needs two levels of {by}, and one with more than one set.")
        rows.append(row)
    columns = ["year", "df", "sum_of_squares", "residual_df", "residual_sum_of_squares", "f", "p_value"]
    return pd.DataFrame(rows, columns=columns)
