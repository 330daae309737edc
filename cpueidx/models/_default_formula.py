"""Formulas for those who give none."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..io._columns import find_column, has_role, require_columns
from ..io._messages import remark
from ..io._values import labels
from .formula._arithmetic import evaluate
from .formula._formula import CONSTANT, Formula
from .formula._syntax import Node
from .formula._variables import is_factor

_MOST_LEVELS = 1_000


def default_response(sets: pd.DataFrame) -> Node:
    """The catch, or else a column that is already a rate."""
    return _named(sets, "cpue" if "cpue" in sets and not has_role(sets, "catch") else "catch")


def default_formula(sets: pd.DataFrame, presence: bool) -> Formula:
    """Year, area and vessel, with effort as an offset; or for ``presence``, whether there was any catch."""
    response = default_response(sets)
    is_rate = find_column(sets, response.text) == "cpue"
    require_columns(sets, ["year", *([] if is_rate else ["catch"])])
    terms = ["year"]
    for column in (find_column(sets, "area") or "stratum", "vessel"):
        if column in sets and is_factor(sets, column) and _can_standardise(sets, column):
            terms.append(str(_named(sets, column)))
    if has_role(sets, "effort") and not is_rate:
        require_columns(sets, ["effort"])
        log_effort = f"log({_named(sets, 'effort')})"
        terms += [log_effort] * (sets["effort"].nunique() > 1) if presence else [f"offset({log_effort})"]
        if "bait_returned" in sets and not presence:
            remark("To allow for lost baits, use offset(log(effective_hooks)) or --model censored-poisson.")
    elif not is_rate:
        remark("There is no effort column, so the index is the catch of a set (--column effort=NAME names one).")
    return Formula.read(f"{f'I({response} > 0)' if presence else response} ~ {' + '.join(terms)}")


def presence_formula(formula: Formula, sets: pd.DataFrame, columns: dict[str, str]) -> Formula:
    """The mean's terms for the chance of any catch. That chance is not proportional to effort, so offsets are freed."""
    complete = sets.dropna(subset=[columns[name] for offset in formula.offsets for name in offset.names()])
    varying = [offset for offset in formula.offsets if len(np.unique(evaluate(offset, complete, columns))) > 1]
    freed = [(offset if offset.kind in ("name", "call") else Node("call", "I", (offset,)),) for offset in varying]
    terms = tuple(dict.fromkeys([*formula.terms, *freed]))
    return replace(CONSTANT, intercept=formula.intercept, terms=terms)


def _named(sets: pd.DataFrame, column: str) -> Node:
    """Under the user's own header, where that leads back to the column."""
    header = sets.attrs.get("headers", {}).get(column, column)
    return Node("name", header if "`" not in header and find_column(sets, header) == column else column)


def _can_standardise(sets: pd.DataFrame, column: str) -> bool:
    """Whether a factor can go in without losing sets or leaving years that nothing links."""
    (codes, levels), (years, year_levels) = labels(sets[column]), labels(sets["year"])
    if len(levels) < 2:
        return False
    size = len(levels) + len(year_levels)
    if (codes < 0).any():
        reason = "some sets lack it"
    elif len(levels) > min(_MOST_LEVELS, len(sets) / 3):
        reason = "it has too many levels"
    else:
        links = coo_array(
            (np.ones((years >= 0).sum()), (codes[years >= 0], len(levels) + years[years >= 0])), (size, size)
        )
        if connected_components(links, directed=False)[0] == 1:
            return True
        reason = "no level links some of the years to the others"
    remark(f"The default formula leaves out {_named(sets, column)}, as {reason}.")
    return False
