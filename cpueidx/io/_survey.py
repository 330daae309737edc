"""Tables of sets."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ._columns import HOOK_OUTCOMES, describe_names, has_role, require_columns, with_standard_names
from ._messages import InputError
from ._origin import header_of, rows_of, source_of
from ._table import Source, read_table
from ._values import numbers, require_valid

_ALSO_EMPTY = ("broken", "missing")


def read_survey(path: Source, *, columns: Mapping[str, str] | None = None) -> pd.DataFrame:
    """Read a file of sets, one row each, into a table with standard column names.

    ``columns`` maps a role to its header where that is not recognised, as in ``{"soak": "MINUTES"}``.
    Broken and missing hooks are added to ``empty``, and ``source_line`` holds each row's line in the file.
    Rows with missing values are kept: a model leaves out those that lack something it needs.

    Raises ``InputError``, naming line and column, for impossible hook counts, soaks or positions.
    """
    table = read_table(path, columns)
    describe_names(table)
    if has_hook_condition(table):
        require_columns(table, ["year", "baited", "target", "other"])
        require_valid(table, [role for role in ("year", "soak", *position_columns(table)) if role in table])
    return as_sets(table)


def as_sets(table: pd.DataFrame) -> pd.DataFrame:
    """Any table of sets in standard form: standard names, and hook outcomes that add up."""
    sets = with_standard_names(table)
    if not all(role in sets for role in HOOK_OUTCOMES):
        return sets
    # Beside 'empty_unbaited', a column named plain 'empty' is already the sum of the three.
    is_sum = any(str(column).casefold() == "empty_unbaited" for column in sets.columns)
    parts = [role for role in _ALSO_EMPTY if role in sets and not is_sum]
    require_valid(sets, [role for role in (*HOOK_OUTCOMES, *parts, "sampled") if role in sets])
    _require_outcomes_add_up(sets, [*HOOK_OUTCOMES, *parts])
    if parts:
        empty = sum(numbers(sets, role) for role in ("empty", *parts))
        sets = sets.drop(columns=parts).assign(empty=empty if np.isnan(empty).any() else np.int64(empty))
    return sets


def has_hook_condition(sets: pd.DataFrame) -> bool:
    return has_role(sets, "baited") or (has_role(sets, "target") and has_role(sets, "empty"))


def position_columns(table: pd.DataFrame) -> tuple[str, ...]:
    """Longitude and latitude if the table has either, else x and y, else nothing."""
    has_x = has_role(table, "x")
    if (any if not has_x else all)(has_role(table, role) for role in ("longitude", "latitude")):
        return ("longitude", "latitude")
    return ("x", "y") if has_x else ()


def _require_outcomes_add_up(sets: pd.DataFrame, outcomes: list[str]) -> None:
    if "sampled" not in sets:
        return
    counts = np.array([numbers(sets, role) for role in outcomes])
    sampled = numbers(sets, "sampled")
    wrong = np.abs(counts.sum(axis=0) - sampled) > 0
    if wrong.any():
        first = np.flatnonzero(wrong)[:1]
        raise InputError(
            f"{source_of(sets)}: {' + '.join(header_of(sets, role) for role in outcomes)} does not add up to "
            f"{header_of(sets, 'sampled')} in {wrong.sum()} of {len(sets)} sets ({rows_of(sets, wrong)}).\n"
            f"{rows_of(sets, first).capitalize()} has {' + '.join(f'{n:g}' for n in counts[:, first[0]])} = "
            f"{counts[:, first].sum():g} outcomes on {sampled[first[0]]:g} hooks. Each sampled hook has one "
            "outcome: correct or remove these sets. If that column counts the whole line instead, "
            f"say so with --column effort={header_of(sets, 'sampled')[1:-1]}."
        )
