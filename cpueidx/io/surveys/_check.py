"""Everything that is wrong with a file of sets, at once."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._columns import HOOK_OUTCOMES, ROLES, has_role, require_columns
from .._messages import InputError, counted, listed, remark
from .._origin import LINE, header_of, rows_of, source_of
from .._periods import are_periods
from .._values import faults, numbers
from ..tables._dates import dates, hours
from ..tables._reading import Source
from ._categories import category_columns, of_one_category
from ._reader import SurveyReader, without_idle_rows
from ._recognising import with_recognised
from ._records import CatchSelection, Records
from ._slips import find_slips
from ._survey import has_hook_condition, outcome_roles, position_columns, require_outcomes_add_up, with_soak_in_minutes
from ._time import with_year


@dataclass(frozen=True)
class SurveyCheck:
    """Three tables, which print as a page of text.

    ``columns`` has each recognised ``role`` and its ``header``; ``years`` has each ``year`` and its ``n_sets``; and
    ``problems`` has a ``message`` and its ``severity``. An ``error`` stops a fit. A ``slip`` is a value that is
    possible but unlikely, or is wrong in a column that a fit need not use. A ``gap`` is a missing value.
    """

    title: str
    columns: pd.DataFrame
    years: pd.DataFrame
    problems: pd.DataFrame

    def __str__(self) -> str:
        columns = [f"  {role:12} {header!r:26} {ROLES[role].meaning}" for role, header in self.columns.to_numpy()]
        years = [f"  {year:<12} {n_sets:,}" for year, n_sets in self.years.to_numpy()]
        lines = [self.title, "", "Recognised columns:", *columns, "", "Sets by year:", *years]
        for severity, title in (("error", "Errors"), ("slip", "Likely slips"), ("gap", "Missing values")):
            messages = self.problems["message"][self.problems["severity"] == severity]
            lines += ["", f"{title}: {len(messages) or 'none'}", *(f"- {m}".replace("\n", "\n  ") for m in messages)]
        return "\n".join(lines) + "\n"


def check_survey(
    path: Source,
    *,
    columns: Mapping[str, str] | None = None,
    soak_unit: str | None = None,
    date_order: str | None = None,
    **reading: Any,
) -> SurveyCheck:
    """Read a survey as ``read_survey`` does, but list every problem rather than stop at one.

    Files that must be joined first are checked as the sets that they give, so a fault in the joining is raised.

    Parameters
    ----------
    path : path
        The file of sets or hauls.
    columns : dict, optional
        A role's header, where it is not recognised or two could be meant.
    soak_unit, date_order, **reading
        These, and any other argument of ``read_survey``, are as there.

    Returns
    -------
    SurveyCheck
        The tables ``columns``, ``years`` and ``problems``, which print as a page of text.
    """
    chosen = {name: reading.pop(name) for name in ("species", "subset", "pool", "blank_catch") if name in reading}
    catches, problems = reading.pop("catches", None), []
    reader = SurveyReader.of(columns, soak_unit=soak_unit, date_order=date_order, **reading)
    files, n_of_hauls = reader.tables(path, catches)
    steps: list[Callable[[pd.DataFrame], pd.DataFrame]] = []
    if sum(map(len, files)) > 1 or any(chosen.values()):
        survey = reader.survey(files, n_of_hauls)
        if isinstance(survey.records, Records) and not any(chosen.values()):
            chosen["pool"] = category_columns(survey.records.catches)
            remark("With no --species, the catches of all are checked together.")
        sets = survey.sets(CatchSelection.checked(**chosen))
    else:
        sets, steps = (
            with_recognised(files[0][0]),
            [with_year, with_soak_in_minutes, reader.in_periods, without_idle_rows],
        )
    recognised = [(role, header_of(sets, role)[1:-1]) for role in ROLES if role in sets]
    unused = [str(column) for column in sets if column not in (*ROLES, LINE, *sets.attrs["headers"].values())]
    for step in steps:
        try:
            sets = step(sets)
        except InputError as error:
            problems.append(("error", str(error)))
    problems += [*_impossible(sets), *(("slip", message) for _, _, message in find_slips(sets)), *_gaps(sets)]

    years = numbers(sets, "year") if "year" in sets else np.zeros(0)
    n_sets = np.bincount(years[(years >= 0) & (years <= (999_999 if are_periods(years) else 9999))].astype(int))
    kind = "with hook condition" if has_hook_condition(sets) else "with catches"
    others = f" Columns with no role, which a formula can use: {listed(unused, 30)}." if unused else ""
    first_severity = {message: severity for severity, message in reversed(problems)}
    return SurveyCheck(
        f"{source_of(sets)}: {counted(len(sets), 'set')} {kind}.{others}",
        pd.DataFrame(recognised, columns=["role", "header"]),
        pd.DataFrame({"year": np.flatnonzero(n_sets), "n_sets": n_sets[n_sets > 0]}),
        pd.DataFrame(
            [(first_severity[m], m) for m in dict.fromkeys(m for _, m in problems)], columns=["severity", "message"]
        ),
    )


def _impossible(sets: pd.DataFrame) -> Iterator[tuple[str, str]]:
    if has_hook_condition(sets):
        needed = ["year", "soak", *HOOK_OUTCOMES, *position_columns(sets)]
        used = [*needed, *outcome_roles(sets), "sampled"]
    else:
        needed = ["year", "cpue" if "cpue" in sets and not has_role(sets, "catch") else "catch"]
        used = needed = needed + ["effort"] * has_role(sets, "effort")
    for role in (role for role in ROLES if role in sets):
        yield from (("error" if role in used else "slip", message) for message in faults(sets, role, ROLES[role].kind))
    trials: list[tuple[str, Any, Any]] = [
        ("error", require_columns, needed),
        ("slip", of_one_category, ()),
        ("slip", require_columns, [r for r in sets.attrs["ambiguous"] if r not in needed]),
    ]
    if all(role in sets for role in HOOK_OUTCOMES):
        trials.append(("error", require_outcomes_add_up, outcome_roles(sets)))
    trials += [("slip", read, role) for role, read in (("date", dates), ("start_hour", hours)) if role in sets]
    for severity, trial, argument in trials:
        try:
            trial(sets, argument)
        except InputError as error:
            yield severity, str(error)


def _gaps(sets: pd.DataFrame) -> Iterator[tuple[str, str]]:
    for role in (role for role in ROLES if role in sets):
        if (marked := sets[role].isna().to_numpy()).any():
            where = f"{counted(marked.sum(), 'set')} ({rows_of(sets, marked)})"
            yield "gap", f"{header_of(sets, role)} is missing in {where}. A model that needs it leaves them out."
