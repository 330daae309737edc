"""Sets with only their catches, beside sets with hook condition.

A set with only catches cannot tell a baited hook from an empty one. The escape probability, learned from the sets
that can, turns its catch of other species into the baits that they took.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..fitting import Screen, outcome_counts
from ..formula import YEAR, Formula
from ..io import (
    HOOK_OUTCOMES,
    InputError,
    counted,
    header_of,
    listed,
    numbers,
    position_columns,
    remark,
    require_columns,
    require_valid,
    source_of,
)

WHOLE_LINE = ("catch", "other_catch", "effort")


def has_only_catches(sets: pd.DataFrame) -> np.ndarray:
    if not all(role in sets for role in WHOLE_LINE):
        return np.zeros(len(sets), bool)
    return np.isnan(outcome_counts(sets)).any(axis=0) & ~np.isnan(_totals(sets)).any(axis=0)


def seen_counts(sets: pd.DataFrame) -> np.ndarray:
    """Baited, target, other and empty hooks, and those only known to have had no fish."""
    counts = np.vstack([outcome_counts(sets), np.zeros(len(sets))])
    if (unseen := has_only_catches(sets)).any():
        target, other, hooks = _totals(sets)[:, unseen]
        counts[:, unseen] = 0.0 * hooks, target, other, 0.0 * hooks, hooks - target - other
    return counts


def suggest_mixed(sets: pd.DataFrame) -> None:
    if n_sets := has_only_catches(sets).sum():
        remark(f"--mixed-detail would also use {counted(n_sets, 'set')} with catches but no hook condition.")


def mixed_defaults(arguments: Mapping[str, Any], sets: pd.DataFrame) -> dict[str, Any]:
    """Fixed stations come back to the same good places, and the fleet changes over the years."""
    require_columns(sets, WHOLE_LINE)
    if arguments["per_year"]:
        raise InputError("--mixed-detail needs the years together, to share the escape probability. Drop --per-year.")
    if arguments["variant"] != "mem1":
        raise InputError("--mixed-detail rests on how often other species escape, which only MEM1 models. Use mem1.")
    defaults: dict[str, Any] = {}
    may_have_mesh = arguments["field"] in ("auto", "matern") and arguments["smoothness"] == 1.0
    has_time = arguments["time_field"] or Formula.read(arguments["formula"] or "~ 1").fields
    if may_have_mesh and not has_time and position_columns(sets) and sets["year"].nunique() > 1:
        defaults["time_field"] = "iid"
    if arguments["formula"] is None and "vessel" in sets and sets["vessel"].nunique() > 1:
        if sets["vessel"].notna().all():
            defaults["formula"] = "~ (1 | vessel)"
        else:
            remark("The default formula leaves out the vessel, as some sets lack it.")
    return dict(arguments) | defaults


def with_years_pooled(formula: Formula) -> Formula:
    """Random years in place of fixed, for the other species' rate.

    Their catch levels off as the baits run out, so a year of catches alone may put no upper bound on that rate.
    """
    terms = [*(term for term in formula.terms if term != (YEAR,)), *Formula.read("~ (1 | year)").terms]
    return replace(formula, intercept=True, terms=tuple(dict.fromkeys(terms)))


def screen_mixed(screen: Screen) -> None:
    sets = screen.sets
    require_valid(sets, dict.fromkeys((*HOOK_OUTCOMES, *WHOLE_LINE), "count"))
    counts, unseen = seen_counts(sets), has_only_catches(sets)
    totals = listed(header_of(sets, role) for role in WHOLE_LINE)
    screen.leave_out(np.isnan(counts).any(axis=0), f"neither hook condition nor all of {totals}")
    screen.leave_out((counts[-1] < 0) | (counts.sum(axis=0) == 0) & unseen, "no hooks, or more fish than hooks")
    if not (screen.kept & ~unseen).any():
        raise InputError(
            f"No set of {source_of(sets)} has hook condition, so nothing shows how many baits escape. "
            "Add a survey that has it, or model the catches with --model nb2."
        )
    n_unseen = (screen.kept & unseen).sum()
    remark(
        f"Mixed detail: {screen.kept.sum() - n_unseen:,} sets with hook condition and {n_unseen:,} with only catches."
    )


def _totals(sets: pd.DataFrame) -> np.ndarray:
    return np.array([numbers(sets, role) for role in WHOLE_LINE])
