"""Whether a result can be used, and what a reviewer should ask. It goes by each check's status, never by its words."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..index import Composition, Index
from ..io import Check, Verdict, counted, in_years, listed

_MAX_POINTS, _WIDE_CV, _DRIFT = 4, 0.3, 1.25
_CATCHABILITY = (
    "The index follows abundance only if it has. No check can see a change of gear, vessel, timing or targeting that "
    "is not in the model."
)


def verdict(
    record: Mapping[str, Any],
    index: Index | None,
    is_of_catch_rates: bool,
    assumptions: Mapping[str, str] | None = None,
) -> Verdict:
    """``record`` is fit.json, whose checks are the fit's and then the index's.

    ``assumptions`` are the questions that any fit of this kind of model leaves open, each with its reason.
    """
    checks = list(map(Check._make, record["checks"].to_numpy()))
    failed, doubted = ([own for own in checks if own.status == status] for status in ("failed", "warning"))
    warnings = [message.text for message in record["messages"] if message.kind == "warning"]
    of_index, noun = index.checks if index else [], "index" if is_of_catch_rates else "result"
    points = {
        "What failed?": _said(failed),
        "Does the model suit the data?": _said([own for own in doubted if own not in of_index]),
        f"Do the data support the {noun}?": _said([own for own in doubted if own in of_index]),
        "Is the analysis as it was meant to be?": warnings,
    }
    questions = {question: _first_few(own) for question, own in points.items() if own}
    if failed or not record["usable"]:
        count = f"{len(failed)} of {counted(len(checks), 'check')} failed."
        if index and not index.needs_fit and not any(own in of_index for own in failed):
            text = f"{count} The index is design-based and does not rest on the model, but any predictions here do."
            return Verdict("failed", "Do not use the model. Run the design-based index without it.", text, questions)
        return Verdict("failed", f"Do not use this {noun}.", f"{count} Put that right, and run it again.", questions)
    if index and assumptions:
        questions |= {question: [point] for question, point in assumptions.items()}
    if index and is_of_catch_rates:
        questions |= {question: [point] for question, point in _of_an_index(index)}
    n_warnings = len(doubted) + len(warnings)
    if n_warnings:
        text = f"No check failed, but there {'is' if n_warnings == 1 else 'are'} {counted(n_warnings, 'warning')}."
        return Verdict("warning", f"This {noun} can be used, once its warnings are answered.", text, questions)
    passed = {1: "its one check", 2: "both its checks"}.get(len(checks), f"all {len(checks)} checks")
    text = f"It passed {passed}, with no warning."
    if index is None:
        return Verdict("passed", "The model ran, but nothing was fitted.", text, questions)
    return Verdict("passed", f"This {noun} can be used.", text, questions)


def _said(checks: list[Check]) -> list[str]:
    return [f"{own.check[:1].upper()}{own.check[1:]}: {own.detail}" for own in checks]


def _first_few(points: list[str]) -> list[str]:
    if len(points) <= _MAX_POINTS:
        return points
    return [*points[: _MAX_POINTS - 1], f"There are {len(points) - _MAX_POINTS + 1} more under Checks."]


def _of_an_index(index: Index) -> Iterator[tuple[str, str]]:
    """Questions that no check settles."""
    table = index.total if isinstance(index, Composition) else index.table
    has_estimate, is_sampled = table["estimate"].notna(), table["n_sets"] > 0
    if not has_estimate.all():
        yield "Do the gaps matter?", f"There is no estimate for {listed(table['year'][~has_estimate])}."
    if len(predicted := table["year"][has_estimate & ~is_sampled]):
        yield "Are years with no sets left out?", f"For {listed(predicted)} there is only the model's prediction."
    if (cv := table["cv"][is_sampled].dropna()).size and cv.median() > _WIDE_CV:
        yield "Is it precise enough?", f"A typical year's CV is {cv.median():.2f}, so only a large change will show."
    if index.needs_fit and abs(drift := _drift(table)) > np.log(_DRIFT):
        yield (
            "Why does its trend differ from the nominal rate's?",
            f"Over the series it {'gains' if drift > 0 else 'loses'} {abs(np.expm1(drift)):.0%} against catch over "
            "effort. That difference is the model's doing, so look at the terms that make it.",
        )
    if index.aggregate in ("interpolation", "dirichlet") and not index.options.has_domain:
        yield (
            "Is the area right?",
            "The domain was drawn round the stations, and may cover land. --grid or --boundary gives the survey's own.",
        )
    if not index.needs_fit:
        within = " within each stratum" * (index.options.strata is not None)
        yield "Were the sets placed at random?", f"With no model, the index and its intervals assume so{within}."
    yield "Has catchability stayed the same?", _CATCHABILITY


def _drift(table: pd.DataFrame) -> float:
    """The rise, from the first year to the last, of a straight line through log(index / nominal rate)."""
    both = table[(table["estimate"] > 0) & np.isfinite(table["estimate"]) & (table["nominal"] > 0)]
    if len(both) < 2:
        return 0.0
    years = in_years(both["year"].to_numpy())
    return float(np.polyfit(years - years[0], np.log(both["estimate"] / both["nominal"]), 1)[0] * np.ptp(years))
