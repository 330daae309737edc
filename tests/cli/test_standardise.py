import json

import numpy as np
import pandas as pd
import pytest

from cpueidx.inference.mcmc._convergence import import_arviz
from tests.support import ROOT, logbook

EXAMPLE = ROOT / "models" / "swordfish" / "swordfish.csv"


@pytest.fixture
def survey(tmp_path):
    logbook().to_csv(tmp_path / "sets.csv", index=False)
    return tmp_path / "sets.csv"


def test_the_default_formula_is_printed_and_uncovers_the_examples_decline(command):
    run = command("index", "--survey", EXAMPLE)
    truth = pd.read_csv(EXAMPLE.with_name("truth.csv"))["true_index"]
    assert "catch ~ year + area + vessel + offset(log(hooks))" in run.stderr
    assert (np.abs(run.table["relative"] - truth) < 3 * run.table["relative_se"]).all()
    assert np.abs(run.table["nominal_relative"] - truth).mean() > 3 * np.abs(run.table["relative"] - truth).mean()


def test_catch_in_weight_gets_a_tweedie(command, tmp_path):
    sets = logbook()
    sets.assign(catch=np.random.default_rng(0).gamma(sets["catch"])).to_csv(tmp_path / "a.csv", index=False)
    assert "Model: tweedie" in command("index", "--survey", tmp_path / "a.csv", "--field", "none").stderr


def test_a_review_writes_each_table_and_figure_and_a_later_run_clears_them(command, survey, tmp_path):
    out, formula = tmp_path / "out", "catch ~ year + area + depth + offset(log(hooks))"
    flags = ["--select", "forward", "--criterion", "bic", "--cross-validate", "block", "--diagnostics"]

    run = command("index", "--survey", survey, "--formula", formula, *flags, "--covariate", "vessel", "--out", out)

    assert json.loads((out / "fit.json").read_text())["formulas"]["log_mean"] == formula.replace(" + depth", "")
    assert "vessel is" in run.stderr
    tables, figures = ({path.stem for path in out.glob(f"diagnostics/*.{suffix}")} for suffix in ("csv", "png"))
    assert (
        tables
        == figures
        >= {"selection", "cross_validation", "residual_gam", "morans_i", "cdi_1_area", "retrospective"}
    )
    (out / "diagnostics" / "mine.csv").write_text("kept")
    assert command("index", "--survey", survey, "--out", out).status == 0
    assert [path.name for path in out.glob("diagnostics/*")] == ["mine.csv"]


def test_bayes_writes_its_criteria_and_its_draws(command, survey, tmp_path):
    run = command(
        "index", "--survey", survey, "--bayes", "--draws", 400, "--prior", "theta=gamma(1000, 100)", "--out", tmp_path
    )

    fit = json.loads((tmp_path / "fit.json").read_text())
    assert "theta = gamma(1000, 100)" in run.stderr
    assert [row["criterion"] for row in fit["information_criteria"]] == ["dic", "waic", "loo"]
    assert np.exp(fit["parameters"][-1]["estimate"]) == pytest.approx(10, rel=0.15)
    assert import_arviz().from_netcdf(tmp_path / "posterior.nc").posterior["parameters"].shape[:2] == (4, 400)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--core-fleet 3", "two whole numbers"),
        ("--criterion bic", "need --select"),
        ("--select sideways", "'forward' or 'backward'"),
        ("--cross-validate skipper", "no column 'skipper'"),
        ("--cluster-species x,y", "Name it in --formula"),
        ("--formula catch~moon", "no column for 'date'"),
        ("--reference vessel=V77", "no fitted set has that level"),
        ("--model mem1", "no column for 'baited'"),
    ],
)
def test_a_bad_flag_is_explained(command, survey, flags, message):
    run = command("index", "--survey", survey, *flags.split())
    assert (run.status, run.stdout) == (2, "")
    assert message in run.stderr


def test_a_hook_file_can_be_standardised_and_a_logbook_may_say_baited(command, sets, tmp_path):
    sets.to_csv(tmp_path / "hooks.csv", index=False)
    logbook().assign(baited="squid").to_csv(tmp_path / "logbook.csv", index=False)

    counts = command(
        "index", "--survey", tmp_path / "hooks.csv", "--model", "nb2", "--column", "catch=target", "--formula", "~ year"
    )

    np.testing.assert_allclose(counts.table["estimate"], sets.groupby("year")["target"].mean())
    assert (
        command("index", "--survey", tmp_path / "logbook.csv").table["unit"].str.startswith("catch at hooks = ").all()
    )
