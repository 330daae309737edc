"""The verdict with which a report opens."""

from dataclasses import replace

import pandas as pd
import pytest

import cpueidx
from cpueidx.io import Check, Message, sections_page
from cpueidx.report._verdict import verdict

SETS = pd.DataFrame({"year": [2020] * 4 + [2021] * 4, "catch": [10, 11, 9, 10, 20, 22, 18, 20]})
PASSED = Check("gradient", "passed", "failed, do not use, warning")
WARNED, FAILED = (Check("the level", status, "all passed and is usable") for status in ("warning", "failed"))


def index_of(sets=SETS, formula="catch ~ year"):
    return cpueidx.StandardisedCPUE(family="poisson", formula=formula).fit(sets)._annual_index()


def verdict_on(index, of_fit=(), of_index=(), messages=(), usable=True):
    record = {"checks": pd.DataFrame([*of_fit, *of_index], columns=Check._fields), "messages": messages}
    return verdict(record | {"usable": usable}, replace(index, checks=list(of_index)), True)


@pytest.mark.parametrize(
    ("given", "status", "start"),
    [
        ({"of_fit": [PASSED], "messages": [Message("remark", "Warning: failed")]}, "passed", "This index can be used."),
        ({"of_fit": [PASSED], "messages": [Message("warning", "fine")]}, "warning", "This index can be used, once"),
        ({"of_fit": [PASSED], "of_index": [WARNED]}, "warning", "This index can be used, once"),
        ({"of_fit": [FAILED, WARNED]}, "failed", "Do not use this index."),
        ({"of_index": [FAILED], "usable": False}, "failed", "Do not use this index."),
    ],
)
def test_it_goes_by_the_status_and_not_by_the_words(given, status, start):
    found = verdict_on(index_of(), **given)
    assert found.status == status and found.headline.startswith(start)


def test_a_failed_model_beside_a_design_based_index_is_still_a_failure():
    found = verdict_on(cpueidx.DesignBased().fit(SETS)._annual_index(), of_fit=[FAILED])
    assert (found.status, found.headline[:21]) == ("failed", "Do not use the model.")


def test_it_asks_why_the_index_is_flat_where_the_nominal_rate_doubles():
    """The second vessel catches three times as much, and takes half the sets of the second year."""
    sets = SETS.assign(vessel=list("AAAAAABB"), catch=[10] * 6 + [30] * 2)
    questions = verdict_on(index_of(sets, "catch ~ year + vessel")).questions

    assert "loses 50%" in questions["Why does its trend differ from the nominal rate's?"][0]
    assert list(verdict_on(index_of()).questions) == ["Has catchability stayed the same?"]


def test_a_kind_of_models_own_assumptions_are_asked_about_only_once_it_is_fitted():
    record = {"checks": pd.DataFrame([PASSED]), "messages": [], "usable": True}
    fitted, only_run = (verdict(record, own, False, {"One mode?": "Try more."}) for own in (index_of(), None))
    assert (fitted.questions, only_run.questions) == ({"One mode?": ["Try more."]}, {})


def test_many_warnings_are_counted_and_their_text_stays_text():
    messages = [Message("warning", f"<b>{number}</b> --grid<i>") for number in range(9)]
    page = sections_page("", "", {}, verdict=verdict_on(index_of(), messages=messages))

    assert "9 warnings" in page and "6 more under Checks" in page
    assert "<b>" not in page and "<i>" not in page and "&lt;b&gt;2" in page
