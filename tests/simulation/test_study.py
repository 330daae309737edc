import shutil
import subprocess
import sys
import time
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from cpueidx import AnalysisWarning, InputError, NegativeBinomialCPUE
from cpueidx.cli._terminal import _aligned
from cpueidx.simulation import Fishery, Sample, run_study
from tests.support import ROOT, with_counts

YEARS, ABUNDANCE = np.arange(2001, 2006), np.array([8.0, 6, 4, 3, 2])


@dataclass(frozen=True)
class Lognormal:
    """One observation a year, of ``abundance ** beta`` with a log SD of 0.1."""

    beta: float = 1.0

    def simulate(self, seed):
        seen = pd.DataFrame({"year": YEARS, "estimate": ABUNDANCE**self.beta * seed.lognormal(0, 0.1, 5)})
        return Sample(seen, pd.DataFrame({"year": YEARS, "abundance": ABUNDANCE}), is_absolute=True)


def claiming(log_se, factor=1.0):
    def estimator(sample):
        estimate, reach = factor * sample.sets["estimate"], np.exp(1.96 * log_se)
        table = sample.sets.assign(estimate=estimate, se=log_se * estimate, cv=log_se)
        covariance = pd.DataFrame(np.diag(table["se"] ** 2), YEARS, YEARS)
        return table.assign(lower=estimate / reach, upper=estimate * reach), covariance

    return estimator


def test_each_figure_is_within_its_monte_carlo_error_of_the_closed_form():
    estimators = {"honest": claiming(0.1), "bold": claiming(0.05), "high": claiming(0.1, 1.2)}
    study = run_study({"linear": Lognormal(), "stable": Lognormal(0.6)}, estimators, n_replicates=120)
    summary = study.summary.merge(study.power(0.25)).set_index(["scenario", "estimator"])
    mean, square, logs = np.exp(0.005), np.exp(0.02), np.log(ABUNDANCE)
    for scenario, estimator, name, expected in [
        ("linear", "honest", "bias", mean - 1),
        ("linear", "high", "bias", 1.2 * mean - 1),
        ("linear", "high", "rmse", np.sqrt(1.44 * square - 2.4 * mean + 1)),
        ("linear", "honest", "coverage", 0.95),
        ("linear", "bold", "coverage", 2 * norm.cdf(0.98) - 1),
        ("linear", "honest", "power", norm.cdf(-np.log(0.75) / np.sqrt(0.02) - 1.96)),
        ("stable", "honest", "beta", 0.6),
        ("stable", "honest", "change_bias", 4**0.4 * np.exp(0.01) - 1),
    ]:
        row = summary.loc[scenario, estimator]
        assert row[name] == pytest.approx(expected, abs=3 * row[f"{name}_mcse"]), (estimator, name)
    assert summary["beta_mcse"].tolist() == pytest.approx([0.1 / np.sqrt(120 * 5 * logs.var())] * 6, rel=0.2)
    assert summary["bias_mcse"].iloc[0] == pytest.approx(0.1 / np.sqrt(600), rel=0.2)


def test_a_relative_index_is_compared_on_the_truths_scale():
    class Counts:
        def simulate(self, seed):
            sets = pd.DataFrame({"year": np.repeat(YEARS, 60), "effort": 2.0})
            sets = with_counts(sets, np.repeat(ABUNDANCE, 60), seed=seed.integers(10**6))
            return Sample(sets, pd.DataFrame({"year": YEARS, "abundance": 1e4 * ABUNDANCE}))

    summary = run_study({"counts": Counts()}, {"a": "nominal", "b": NegativeBinomialCPUE()}, n_replicates=40).summary
    assert summary["beta"].tolist() == pytest.approx([1, 1], abs=0.06)
    assert summary["coverage"].between(0.9, 0.99).all()
    assert summary["rmse"][0] == pytest.approx(summary["rmse"][1], rel=1e-3)  # with equal effort, both are the mean


def test_failed_fits_are_counted_and_named_and_the_page_keeps_names_as_text(tmp_path):
    def fragile(sample):
        if sample.sets["estimate"][0] > ABUNDANCE[0]:
            raise ValueError("Too many fish.")
        return claiming(0.1)(sample)

    with pytest.warns(AnalysisWarning, match="that failed.*Too many fish"):
        study = run_study({"=<b>$x^": Lognormal()}, {"fragile": fragile, "sound": claiming(0.1)}, n_replicates=20)
    n_high = (study.results.query("estimator == 'sound' and year == 2001")["estimate"] > ABUNDANCE[0]).sum()
    assert study.summary["failed"].tolist() == [n_high / 20, 0]
    assert study.failures["count"].tolist() == [n_high]
    study.save(tmp_path, decline=0.3)
    page = (tmp_path / "study.html").read_text(encoding="utf-8")
    assert "Too many fish" in page
    assert "=&lt;b&gt;" in page
    assert "<b>$" not in page
    assert "\n'=<b>" in (tmp_path / "study_summary.csv").read_text(encoding="utf-8")


def test_a_stopped_study_neither_repeats_nor_loses_a_replicate(tmp_path):
    seen = []

    def estimator(sample):
        if len(seen) == 3:
            seen.append(None)
            raise KeyboardInterrupt
        seen.append(sample.sets["estimate"][0])
        return claiming(0.1)(sample)

    plan = {"own": Lognormal()}, {"own": estimator}
    with pytest.raises(KeyboardInterrupt):
        run_study(*plan, n_replicates=5, folder=tmp_path)
    study = run_study(*plan, n_replicates=7, folder=tmp_path)
    assert [own for own in seen if own] == study.results.query("year == 2001")["estimate"].tolist()
    pd.testing.assert_frame_equal(study.results, run_study(*plan, n_replicates=7).results)
    for scenario, seed in ((Lognormal(0.5), 0), (Lognormal(), 1)):
        with pytest.raises(InputError, match="other settings"):
            run_study({"own": scenario}, plan[1], seed=seed, folder=tmp_path)


SHORT = ["simulate", "study", "--resource", "density", "--fishers", "sharing", "--estimator", "nominal"]
SHORT += ["--set", "n_years=3", "--set", "side=3"]


def test_the_command_goes_on_after_it_is_killed(command, tmp_path):
    arguments = [*SHORT, "--replicates", "8"]
    process = subprocess.Popen([sys.executable, "-m", "cpueidx", *arguments, "--out", tmp_path], cwd=ROOT)
    while process.poll() is None and not list(tmp_path.glob("replicates/*-2.json")):
        time.sleep(0.02)
    process.kill()
    process.wait()
    before = {path: path.stat().st_mtime_ns for path in tmp_path.glob("replicates/*.json")}
    run = command(*arguments, "--out", tmp_path)
    assert f"Going on from the {len(before)} replicates" in run.stderr
    assert before == {path: path.stat().st_mtime_ns for path in before}
    assert run.stdout == command(*arguments).stdout


def test_the_replicates_that_version_1_stored_still_resume(command, tmp_path):
    """Never regenerate them: they stand for what users have on disk."""
    shutil.copytree(ROOT / "tests/stored/study-v1", tmp_path, dirs_exist_ok=True)
    stored = pd.read_csv(tmp_path / "study_summary.csv")
    run = command(*SHORT, "--replicates", 2, "--out", tmp_path)
    assert "Going on from the 2 replicates" in run.stderr
    pd.testing.assert_frame_equal(run.table[stored.columns], stored)


def test_a_narrow_terminal_gets_the_monte_carlo_errors_below(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    summary = run_study({"own": Lognormal()}, {"own": claiming(0.1)}, n_replicates=2).summary
    header, row, _, title, _, errors = _aligned(summary).splitlines()
    assert "mcse" not in header
    assert title == "Monte Carlo SEs"
    assert [row.split()[-1], errors.split()[-1]] == [f"{summary[name][0]:.3f}" for name in ("beta", "beta_mcse")]


def test_a_damaged_replicate_is_named(tmp_path):
    plan = {"own": Lognormal()}, {"own": claiming(0.1)}
    run_study(*plan, n_replicates=1, folder=tmp_path)
    (path,) = tmp_path.glob("replicates/*.json")
    path.write_text(path.read_text()[:50])
    with pytest.raises(InputError, match=f"{path.name}.*Delete it"):
        run_study(*plan, n_replicates=1, folder=tmp_path)


@pytest.mark.parametrize(
    ("scenario", "estimators", "message"),
    [("random", None, "cannot simulate"), (Lognormal(), None, "no estimators"), (Fishery(), {"a": "glm"}, "must be")],
)
def test_a_study_that_cannot_run_is_refused(scenario, estimators, message):
    with pytest.raises(InputError, match=message):
        run_study({"own": scenario}, estimators)
