"""Formulas for those who give none."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ..formula import CONSTANT, Formula, Node, evaluate_expression, is_factor
from ..io import find_column, has_role, labels, listed, numbers, remark, require_columns, simplified, warn
from ..terms import unlinked_years

_MAX_LEVELS, _MAX_BLANK = 1_000, 0.1


def default_response(sets: pd.DataFrame) -> Node:
    """The catch, or else a column that is already a rate."""
    return _named(sets, "cpue" if "cpue" in sets and not has_role(sets, "catch") else "catch")


def gear_column(sets: pd.DataFrame) -> str | None:
    return next(
        (column for column in sets if re.fullmatch("(fishing)?gear(type|code|id|name)?", simplified(column))), None
    )


def plain_formula(sets: pd.DataFrame, presence: bool = False) -> Formula:
    """Year, with effort as an offset; or for ``presence``, whether there was any catch."""
    response = default_response(sets)
    is_rate = find_column(sets, response.text) == "cpue"
    require_columns(sets, ["year", *([] if is_rate else ["catch"])])
    terms = ["year"]
    if has_role(sets, "effort") and not is_rate:
        require_columns(sets, ["effort"])
        log_effort = f"log({_named(sets, 'effort')})"
        terms += [log_effort] * (sets["effort"].nunique() > 1) if presence else [f"offset({log_effort})"]
        if "bait_returned" in sets and not presence:
            remark("To allow for lost baits, use offset(log(effective_hooks)) or --model censored-poisson.")
    elif not is_rate:
        remark("There is no effort column, so the index is the catch of a set (--column effort=NAME names one).")
    return Formula.read(f"{f'I({response} > 0)' if presence else response} ~ {' + '.join(terms)}")


def default_formula(sets: pd.DataFrame, presence: bool) -> Formula:
    """The plain formula with area, vessel and gear."""
    formula, factors = plain_formula(sets, presence), []
    for column in (find_column(sets, "area") or "stratum", "vessel", gear := gear_column(sets)):
        if column and column in sets and (column == gear or is_factor(sets, column)) and _can_standardise(sets, column):
            name = _named(sets, column)
            factors.append((name if is_factor(sets, column) else Node("call", "factor", (name,)),))
    return formula.with_terms([formula.terms[0], *factors, *formula.terms[1:]])


def presence_formula(formula: Formula, sets: pd.DataFrame, columns: dict[str, str]) -> Formula:
    """The mean's terms for the chance of any catch. That chance is not proportional to effort, so offsets are freed."""
    complete = sets.dropna(subset=[columns[name] for offset in formula.offsets for name in offset.names()])
    varying = [
        offset for offset in formula.offsets if len(np.unique(evaluate_expression(offset, complete, columns))) > 1
    ]
    freed = [(offset if offset.kind in ("name", "call") else Node("call", "I", (offset,)),) for offset in varying]
    terms = tuple(dict.fromkeys([*formula.terms, *freed]))
    return replace(CONSTANT, intercept=formula.intercept, terms=terms, fields=formula.fields)


def _named(sets: pd.DataFrame, column: str) -> Node:
    """Under the user's own header, where that leads back to the column."""
    header = sets.attrs.get("headers", {}).get(column, column)
    return Node("name", header if "`" not in header and find_column(sets, header) == column else column)


def _can_standardise(sets: pd.DataFrame, column: str) -> bool:
    """Whether a factor can go in without losing many sets or leaving years that nothing links."""
    (codes, levels), years = labels(sets[column]), numbers(sets, "year")
    known = (codes >= 0) & np.isfinite(years)
    if len(levels) < 2 or not known.any():
        return False
    lost = pd.Series(codes < 0).groupby(years).mean()
    if (codes < 0).mean() > _MAX_BLANK or lost.max() > 0.5:
        reason = f"{np.sum(codes < 0):,} sets lack it"
    elif len(levels) > min(_MAX_LEVELS, len(sets) / 3):
        reason = "it has too many levels"
    elif len(groups := unlinked_years(codes[known], years[known])) > 1:
        reason = f"no level links {listed(groups[0])} to the other years"
    else:
        return True
    warn(
        f"The default formula leaves out {_named(sets, column)}, as {reason}. "
        "Any difference between its levels will pass for a change in the stock."
    )
    return False
