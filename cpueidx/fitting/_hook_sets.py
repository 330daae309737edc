"""What the models of hook condition share: their columns, their formulas and the sets they leave out."""

from numbers import Integral

import numpy as np
import pandas as pd

from ..formula import Formula
from ..io import HOOK_OUTCOMES, InputError, numbers, require_columns
from ._screening import Screen


def outcome_columns(sets: pd.DataFrame, needs_empty: bool, also: tuple[str, ...] = ()) -> dict[str, str]:
    """The columns of hook outcomes, with their kind."""
    outcomes = [role for role in HOOK_OUTCOMES if role != "empty" or needs_empty or _leaves_room_for_empty(sets)]
    require_columns(sets, ["year", *also, *outcomes])
    return dict.fromkeys(outcomes, "count")


def outcome_counts(sets: pd.DataFrame) -> np.ndarray:
    """Baited, target, other and empty hooks, with the sets along the second axis."""
    return np.array([numbers(sets, role) if role in sets else np.zeros(len(sets)) for role in HOOK_OUTCOMES])


def lost_and_sampled(sets: pd.DataFrame) -> np.ndarray:
    counts = outcome_counts(sets)
    return np.array([counts[1:].sum(axis=0), counts.sum(axis=0)])


def sampled_hooks(sets: pd.DataFrame) -> np.ndarray:
    """How many hooks to simulate on each set: ``sampled``, or else the sum of the outcomes."""
    if "sampled" not in sets:
        require_columns(sets, HOOK_OUTCOMES[:3], "Give the hooks to simulate on each set in a column 'sampled'.")
    hooks = numbers(sets, "sampled") if "sampled" in sets else np.full(len(sets), np.nan)
    hooks = np.where(np.isnan(hooks), outcome_counts(sets).sum(axis=0), hooks)
    if not (hooks >= 0).all() or (hooks % 1).any():
        raise InputError("To simulate, every set needs a whole number of hooks in the column 'sampled'.")
    return hooks.astype(int)


def yearly_formula(text: str | None) -> Formula:
    formula = Formula.read(text or "~ 1")
    if formula.response is not None:
        raise InputError(f'For a hook model, give only the right side of {text!r}, such as "~ depth".')
    return formula.by_year()


def leave_out_few_hooks(screen: Screen, min_hooks: int | None) -> None:
    if min_hooks is not None and (not isinstance(min_hooks, Integral) or min_hooks < 0):
        raise InputError(f"min_hooks is {min_hooks!r}, but must be a whole number of hooks, zero or more.")
    hooks = outcome_counts(screen.sets).sum(axis=0)
    screen.leave_out(hooks == 0, "no hooks were sampled")
    screen.leave_out(hooks < (min_hooks or 0), f"fewer than {min_hooks} sampled hooks")


def _leaves_room_for_empty(sets: pd.DataFrame) -> bool:
    """Whether there is a column of empty hooks, or the other outcomes fall short of the hooks sampled."""
    if "empty" in sets or "broken" in sets or "missing" in sets:
        return True
    return "sampled" in sets and bool((np.abs(outcome_counts(sets).sum(axis=0) - numbers(sets, "sampled")) > 0).any())
