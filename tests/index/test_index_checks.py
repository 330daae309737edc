"""An index is checked against the data, and a field that runs away gives place to the simpler model."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cpueidx
from cpueidx import StandardisedCPUE
from cpueidx.index._annual import annual_index
from tests.support import logbook, patchy_hook_survey, shared, square_grid, trawl_survey, with_counts


def statuses(model, **choices):
    return {check.check: check.status for check in annual_index(model._observed(), **choices).checks}


def test_a_right_model_passes_every_check():
    sets = trawl_survey()[0]
    found = statuses(StandardisedCPUE(time_field="iid", mesh_spacing=20).fit(sets), grid=square_grid(20), cell_area=100)
    assert found == dict.fromkeys(
        ["the estimates", "single sets", "the total catch", "the largest catches", "the level", "unsampled cells"],
        "passed",
    )


def test_a_field_that_overshoots_is_a_failure_in_the_table_the_record_and_the_report(command, tmp_path):
    patchy_hook_survey().to_csv(tmp_path / "sets.csv")
    run = command("index", "--survey", tmp_path / "sets.csv", "--model", "mem1", "--out", tmp_path / "out")
    record = json.loads((tmp_path / "out/fit.json").read_text())
    failed = [check for check in record["checks"] if check["status"] == "failed"]
    assert run.status == 3 and failed and not record["usable"]
    assert pd.read_csv(tmp_path / "out/index.csv")["note"].str.contains("do not use").all()
    assert failed[0]["check"] in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert command("export", tmp_path / "out", "--format", "ss3").status == 2


def test_luos_model_fails_on_real_yelloweye(command):
    run = command("index", "--survey", shared("data/iphc-setline/yelloweye_hooks_by_hand.csv"), "--model", "mem1")
    assert run.status == 3 and "do not use" in run.stdout


def test_a_family_whose_tail_is_too_short_is_named():
    found = statuses(StandardisedCPUE(family="poisson").fit(logbook(theta=0.05)))
    assert found["the largest catches"] == "warning"


def test_a_lognormal_that_expects_too_much_catch_is_named():
    sets = logbook().assign(catch=np.random.default_rng(0).gamma(0.3, 10, 600))
    assert statuses(StandardisedCPUE(family="lognormal").fit(sets))["the total catch"] == "failed"


@pytest.mark.parametrize("model", [StandardisedCPUE(), cpueidx.DesignBased()])
def test_a_year_that_rests_on_one_haul_says_so(model):
    sets = logbook()
    sets.loc[sets.index[sets["year"] == 2021][0], "catch"] = 5000
    assert ["one set is" in note for note in model.fit(sets).index()["note"]] == [False, True, False, False]


def test_the_share_from_unsampled_cells_is_given():
    sets = trawl_survey(sds=(0.3, 0.1))[0].query("year < 2022 or x < 70")
    notes = StandardisedCPUE(time_field="iid", mesh_spacing=25).fit(sets).index(square_grid(20), cell_area=100)["note"]
    assert ["from unsampled cells" in note for note in notes] == [False, False, True]


def test_a_table_with_no_estimate_is_a_failure(command, tmp_path):
    logbook().query("(year == 2020) == (area == 'north')").to_csv(tmp_path / "sets.csv")
    pd.DataFrame({"stratum": ["north", "south", "west"], "area_km2": 1}).to_csv(tmp_path / "strata.csv")
    formula = "catch ~ year * area"
    run = command("index", "--survey", tmp_path / "sets.csv", "--formula", formula, "--strata", tmp_path / "strata.csv")
    assert run.status == 3 and "no year has an estimate" in run.stdout


@pytest.mark.parametrize("family, seed", [("nb2", 0), ("nb2", 1), ("hurdle-nb2", 2), ("hurdle-nb2", 3)])
def test_with_no_pattern_the_fit_is_that_with_no_field(family, seed):
    sets = with_counts(trawl_survey(seed, n=70)[0], np.full(210, 2.0), 1.5, seed)
    with_field = StandardisedCPUE(family=family, time_field="none", mesh_spacing=25, anisotropy=True).fit(sets)
    index, plain = with_field.index(cell_area=400), StandardisedCPUE(family=family).fit(sets).index()
    assert with_field.converged_ and with_field.parameters_["estimate"].abs().max() < 30
    assert_allclose(index["relative"], plain["relative"], rtol=0.03)
    assert_allclose(index["log_se"], plain["log_se"], rtol=0.2)


def test_a_field_that_is_only_noise_becomes_set_noise_and_saves_so(tmp_path):
    sets = with_counts(trawl_survey(n=60)[0], np.full(180, 20.0), 1.0)
    model = StandardisedCPUE(family="poisson", time_field="iid", mesh_cutoff=10).fit(sets)
    noisy = StandardisedCPUE(family="poisson", set_noise=True).fit(sets)
    assert model.converged_ and model.checks_["detail"].str.contains("only noise").any()
    assert_allclose(model.log_likelihood_, noisy.log_likelihood_, atol=1e-3)
    model.save(tmp_path / "fit")
    assert_allclose(cpueidx.load(tmp_path / "fit").predict(sets), model.predict(sets))


@pytest.mark.slow
def test_yearly_fields_do_not_run_away_on_the_real_halibut_hooks(halibut):
    model = cpueidx.HookCompetition(time_field="iid").fit(halibut)
    assert model.converged_ and model.parameters_.query("name.str.startswith('log_sd')")["estimate"].max() < np.log(5)
