"""Each export is read back by a strict parser written from the program's documented layout, not by the program."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from cpueidx import AnalysisWarning, InputError, NegativeBinomialCPUE, export
from tests.support import logbook

# 2018 had no catch, 2020 had no survey, and 2023 has no estimate.
TABLE = pd.DataFrame({"year": [2018, 2019, 2021, 2022, 2023], "estimate": [0, 1.2, 0.9, 1.05, np.nan]})
TABLE = TABLE.assign(log_se=[np.nan, 0.2, 0.3, 0.25, np.nan], lower=np.nan, upper=np.nan, relative=1.0, relative_se=0.1)
YEARS, VALUES, LOG_SE, CV = [2019, 2021, 2022], [1.2, 0.9, 1.05], [0.2, 0.3, 0.25], [0.2020, 0.3069, 0.2540]


def blocks(text):
    """Casal2's and SPM's: a label, then a key and its words on each line."""
    result = {}
    for block in text.split("@observation ")[1:]:
        label, *lines = block.strip().splitlines()
        result[label] = {key: words for key, *words in map(str.split, lines)}
        assert len(result[label]) == len(lines)
    return result


def test_ss3_has_a_row_for_every_fleet_then_log_ses_then_a_terminator():
    text = export(TABLE, "ss3", fleet=2, n_fleets=3, timing=0.25)
    tokens = re.sub("#.*", "", text).split()
    fleets, rows = np.array(tokens[:12], int).reshape(3, 4), np.array(tokens[12:], float).reshape(-1, 5)

    assert fleets[:, 0].tolist() == [1, 2, 3]
    assert fleets[1].tolist() == [2, 0, 0, 0]  # numbers, lognormal
    assert_allclose(rows[:-1].T, [YEARS, [4] * 3, [2] * 3, VALUES, LOG_SE])
    assert rows[-1, 0] == -9999
    assert export(TABLE, "ss3", fleet=2, timing=0.25, rows_only=True).split() == tokens[12:-5]


def test_casal2_has_cvs_and_lists_only_the_years_in_its_table():
    text = export(TABLE, "casal2", name="longline", categories="male,female", time_step="summer", measure="biomass")
    block = blocks(text)["longline"]
    rows = np.loadtxt(io.StringIO(text.partition("table obs\n")[2].removesuffix("end_table\n")))

    assert block["years"] == list(map(str, YEARS))
    assert_allclose(rows.T, [YEARS, VALUES, CV], atol=5e-5, rtol=0)
    assert (block["type"], block["likelihood"], block["categories"]) == (["biomass"], ["lognormal"], ["male+female"])
    assert (block["time_step"], block["time_step_proportion"]) == (["summer"], ["0.5"])
    assert (block["selectivities"], block["catchability"]) == (["longline_sel"] * 2, ["longline_q"])


def test_jabba_has_two_tables_of_every_catch_year_with_the_same_blanks(tmp_path):
    text = export(TABLE, "jabba", first_year=2017, last_year=2022, out=tmp_path)
    cpue, se = (pd.read_csv(tmp_path / f"jabba_{name}.csv", index_col=0) for name in ("cpue", "se"))

    assert cpue.index.tolist() == se.index.tolist() == list(range(2017, 2023))
    assert cpue.isna().equals(se.isna())
    assert_allclose([cpue.dropna().index, cpue.dropna()["survey"], se.dropna()["survey"]], [YEARS, VALUES, LOG_SE])
    assert [part.split()[0] for part in text.split("\n\n")] == ["Year,survey"] * 2


def test_spict_has_decimal_years_and_multipliers_and_warns_of_numbers():
    with pytest.warns(AnalysisWarning, match="biomass"):
        text = export(TABLE, "spict")
    lists = dict(re.fullmatch(r"inp\$(\w+) <- list\(c\((.+)\)\)", line).groups() for line in text.splitlines())
    found = [np.array(lists[name].split(","), float) for name in ("timeI", "obsI", "stdevfacI")]
    assert_allclose(found, [np.add(YEARS, 0.5), VALUES, [0.8, 1.2, 1.0]])


def test_sam_has_a_row_for_every_year_and_marks_the_missing():
    _, _, name, years, flags, ages, *rows = export(TABLE, "sam").splitlines()
    assert name[0].isalpha()
    assert (years, flags, ages) == ("2018 2023", "1 1 0.45 0.55", "-1 -1")
    assert_allclose(np.loadtxt(rows).T, [[1] * 6, [-1, 1.2, -1, 0.9, 1.05, -1]])


def test_spm_has_a_block_a_year_with_a_cv():
    found = list(blocks(export(TABLE, "spm", categories=["immature", "mature"], selectivities="a b")).values())
    assert [int(block["year"][0]) for block in found] == YEARS
    assert_allclose(
        [[float(block[key][1]) for block in found] for key in ("obs", "error_value")], [VALUES, CV], atol=5e-5
    )
    expected = {
        "type": ["abundance"],
        "proportion_time_step": ["0.5"],
        "layer": ["region"],
        "likelihood": ["lognormal"],
    }
    expected |= {"categories": ["immature", "mature"], "selectivities": ["a", "b"]}
    assert all(
        block.items() >= expected.items() and block["obs"][0] == block["error_value"][0] == "All" for block in found
    )


def test_a_cv_is_added_in_quadrature_and_then_floored():
    rows = np.loadtxt(io.StringIO(export(TABLE, "ss3", add_cv=0.2, min_cv=0.3, rows_only=True)))
    assert_allclose(np.sqrt(np.exp(rows[:, 4] ** 2) - 1), [0.3, np.hypot(0.3069, 0.2), np.hypot(0.254, 0.2)], atol=1e-4)


def test_years_left_out_are_named():
    with pytest.warns(AnalysisWarning, match="Not written as an observation: 2018 and 2023"):
        export(TABLE, "ss3")


@pytest.mark.parametrize("relative", [False, True])
def test_the_covariance_is_that_of_the_log_year_effects(relative):
    model = NegativeBinomialCPUE(formula="catch ~ 0 + year + depth").fit(logbook())
    table, covariance = model.index(reference={"depth": 0}, return_covariance=True)
    of_effects = model._fit.solutions[0].covariance[:4, :4]
    slopes = np.eye(4) - relative * (table["estimate"] / table["estimate"].sum()).to_numpy()

    text = export(table, "covariance", covariance=covariance, relative=relative)

    assert_allclose(pd.read_csv(io.StringIO(text), index_col="year"), slopes @ of_effects @ slopes.T, rtol=1e-6)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE.assign(note="do not use: the fit failed its gradient check"), {}, "failed its checks"),
        (TABLE.assign(estimate=0.0), {}, "nothing to export"),
        (TABLE.drop(columns="log_se"), {}, "not an index table"),
        (TABLE, {"name": "a\n@model"}, "must be a letter"),
        (TABLE, {"timing": 1.0}, "timing from"),
        (TABLE, {"add_cv": -0.1}, "zero or more"),
        (TABLE, {"fleet": 3, "n_fleets": 2}, "to n_fleets"),
    ],
)
def test_what_would_mislead_an_assessment_is_refused(table, options, message):
    with pytest.raises(InputError, match=message):
        export(table, "ss3", **options)
