"""Allowing for hook competition where only the returned baits were counted."""

import numpy as np
import pandas as pd

from ..io import (
    InputError,
    as_sets,
    complaint,
    counted,
    header_of,
    numbers,
    remark,
    require_columns,
    require_valid,
    rows_of,
)


def effective_hooks(sets: pd.DataFrame) -> pd.Series:
    """The number of hooks that were baited, on average over the soak: an offset that allows for competition.

    If baits go at a steady rate and a share ``p`` comes back, that is ``hooks * (1 - p) / -log(p)``. A set with no bait
    left is taken to have had one, as ``p = 0`` would leave it no hooks at all.

    Parameters
    ----------
    sets : pandas.DataFrame
        The sets, with ``effort`` (hooks set) and ``bait_returned`` (hooks that came back baited).

    Returns
    -------
    pandas.Series
        ``effective_hooks``, in hooks, with the index of the sets.
    """
    sets = as_sets(sets)
    share, hooks = share_of_baits_left(sets), numbers(sets, "effort")
    if (stripped := share == 0).any():
        remark(
            f"For effective hooks, one bait is counted in {counted(stripped.sum(), 'set')} with none "
            f"({rows_of(sets, stripped)})."
        )
    rate = np.maximum(-np.log(np.where(stripped, 1.0 / hooks, share)), 1e-300)
    return pd.Series(hooks * -np.expm1(-rate) / rate, index=sets.index, name="effective_hooks")


def share_of_baits_left(sets: pd.DataFrame) -> np.ndarray:
    require_columns(sets, ["bait_returned", "effort"])
    require_valid(sets, ["bait_returned", "effort"])
    share = numbers(sets, "bait_returned") / numbers(sets, "effort")
    if (share > 1).any():
        fault = f"is more than the hooks in {header_of(sets, 'effort')}"
        raise InputError(complaint(sets, share > 1, "bait_returned", fault, "Correct one or the other."))
    return share
