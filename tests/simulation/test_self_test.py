import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import cpueidx
from cpueidx import InputError
from cpueidx.simulation import Survey, run_study
from tests.support import ROOT, logbook, square_grid


def test_cv_and_power_follow_the_poisson_count_of_fish(command, tmp_path):
    sets = pd.DataFrame({"year": np.repeat([2020, 2021, 2022], 20), "hooks": 100, "catch": [4, 6] * 30})
    cpueidx.StandardisedCPUE(family="poisson").fit(sets).save(tmp_path / "fit")
    flags = ["--stations", 1, "--stations", 2, "--hooks", 1, "--hooks", 1.5, "--replicates", 30, "--decline", 0.25]
    table = command("simulate", "survey", tmp_path / "fit", *flags, "--out", tmp_path / "study").table
    n_fish = 100 * np.array([1, 1.5, 2, 3])
    assert_allclose(table["cv"], n_fish**-0.5, rtol=0.03)
    assert_allclose(table["rmse"], n_fish**-0.5, rtol=0.25)
    assert_allclose(table["power"], norm.cdf(-np.log(0.75) * np.sqrt(n_fish / 2) - 1.96), atol=0.15)
    assert (table["bias"].abs() < 3 * table["bias_mcse"]).all()
    assert table["coverage"].mean() == pytest.approx(0.95, abs=0.04)
    assert "fall of 25%" in (tmp_path / "study/study.html").read_text(encoding="utf-8")


def test_vessel_effects_are_drawn_anew():
    model = cpueidx.NegativeBinomialCPUE(formula="catch ~ year + (1 | vessel) + offset(log(hooks))").fit(logbook())
    survey = Survey(model)
    rates = np.array([survey.simulate(seed).sets.groupby("vessel")["catch"].mean() for seed in range(40)])
    assert np.log(rates).mean(axis=0).std() < 0.12  # the fitted vessels have an SD near 0.4
    assert np.log(rates).std(axis=1).mean() > 0.25


def test_a_hook_survey_keeps_its_design_and_its_truth_follows_each_new_field(fitted):
    survey = Survey(fitted, stations=2, hooks=0.5, domain={"grid": square_grid(8)})
    samples = [survey.simulate(seed) for seed in range(30)]
    sets = samples[0].sets
    assert sets.drop_duplicates(["year", "x", "y"]).groupby("year").size().tolist() == [90, 90]
    assert (sets[["baited", "target", "other", "empty"]].sum(axis=1) == 150).all()
    truths = np.log([own.truth["abundance"] for own in samples]).ravel()
    catches = np.log([own.sets.groupby("year")["target"].sum() for own in samples]).ravel()
    assert np.corrcoef(truths, catches)[0, 1] > 0.8
    summary = run_study({"own": survey}, n_replicates=6).summary.iloc[0]
    assert summary["failed"] == 0
    assert abs(summary["bias"]) < 0.15
    assert summary["coverage"] > 0.7


@pytest.mark.parametrize("name", ["mesh", "preference"])
def test_fits_on_a_mesh_or_of_movement_can_be_tested_too(command, name):
    row = command("simulate", "survey", ROOT / "tests/stored/v2" / name, "--replicates", 2).table.iloc[0]
    assert row["failed"] == 0
    assert 0 < row["rmse"] < 2.5 * row["cv"]


def test_a_design_that_cannot_be_drawn_is_refused(fitted):
    with pytest.raises(InputError, match="stations is 0"):
        Survey(fitted, stations=0)
    with pytest.raises(InputError, match="needs a fitted model"):
        Survey(cpueidx.HookCompetition())
    with pytest.raises(InputError, match="neither effort nor hooks"):
        Survey(cpueidx.NegativeBinomialCPUE(formula="catch ~ year").fit(logbook()), hooks=2)
