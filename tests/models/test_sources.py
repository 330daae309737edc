"""Several sources on one density."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import cpueidx
from cpueidx.families._joint import SOURCE_MODELS, joint_family
from tests.benchmarks.sources import DENSITY, three_sources
from tests.support import shared

pytestmark = pytest.mark.filterwarnings("ignore::cpueidx.AnalysisWarning")


def counts_and_presence(n=60):
    return three_sources(1, n).query("source != 'trawl'").reset_index(drop=True)


def warned(sets):
    checks = cpueidx.JointCPUE().fit(sets).checks_
    return checks.loc[checks["status"] != "passed", "check"].tolist()


def test_the_fit_is_the_maximum_of_a_likelihood_written_out_here():
    sets = counts_and_presence()
    years, y, is_camera = (
        sets["year"].to_numpy() - 2015,
        sets["catch"].to_numpy(),
        (sets["source"] == "camera").to_numpy(),
    )

    def objective(values):
        mean, theta = sets["effort"].to_numpy() * np.exp(values[years] + values[6] * is_camera), np.exp(values[7])
        of_camera = stats.bernoulli.logpmf(y > 0, 1 - np.exp(-mean))
        return -np.where(is_camera, of_camera, stats.nbinom.logpmf(y, theta, theta / (theta + mean))).sum()

    best, model = optimize.minimize(objective, np.zeros(8)), cpueidx.JointCPUE().fit(sets)
    index, longline = model.index(reference={"effort": 1}), sets[~is_camera].groupby("year").sum()
    assert_allclose(model.log_likelihood_, -best.fun, atol=1e-5)
    assert_allclose(index["estimate"], np.exp(best.x[:6]), rtol=1e-3)
    assert_allclose(index["nominal"], longline["catch"] / longline["effort"])
    assert "longline sets the scale" in model.summary() and warned(sets) == []


@pytest.mark.parametrize("name", SOURCE_MODELS[1:])
def test_every_family_expects_the_shared_density(name):
    family = joint_family((("first", "nb2"), ("second", name)))
    eta = np.linspace(-1.0, 1.0, 4 * len(family.predictors)).reshape(-1, 4)
    distribution = family.distribution(eta, {"y": np.ones(4), "likelihood": np.array([0, 1, 1, 0])})
    assert_allclose(distribution.mean(), np.exp(eta[0]))


@pytest.mark.slow
@pytest.mark.parametrize("family", ["tweedie", "delta-gamma"])
def test_weights_counts_and_presence_give_the_true_density(family, tmp_path):
    model = cpueidx.JointCPUE(reference_source="trawl", source_model={"trawl": family}).fit(three_sources(0, 400))
    model.save(tmp_path / "fit")
    index = model.index(reference={"effort": 1})
    assert_allclose(index["estimate"], 5 * DENSITY, rtol=0.25)
    assert_allclose(cpueidx.load(tmp_path / "fit").index(reference={"effort": 1})["se"], index["se"])
    assert abs(model.residuals().std() - 1) < 0.05


def test_sources_that_disagree_never_meet_or_have_one_year_are_warned_of():
    sets = counts_and_presence(200)
    is_camera = sets["source"] == "camera"
    assert warned(sets.assign(year=sets["year"].mask(is_camera, 4035 - sets["year"]))) == ["the sources' trends"]
    assert warned(sets[~is_camera | (sets["year"] == 2016)]) == ["the sources' years"]
    assert "the sources' overlap" in warned(sets[is_camera == (sets["year"] < 2018)])
    x, y = np.random.default_rng(0).uniform(0, 100, (2, len(sets)))
    assert warned(sets.assign(x=x + 300 * is_camera, y=y)) == ["the sources' overlap"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--source source --source-model longline=binomial", "is neither 0 nor 1"),
        ("--source source --source-model longlin=nb2", "Did you mean 'longline'?"),
        ("--source source --source-model longline=zinb", "must be 'binomial'"),
        ("--source source --subset source=camera", "has 1 value"),
        ("--source source --aggregate rates", "cannot join sources"),
        ("--source-model camera=binomial", "needs --source"),
    ],
)
def test_bad_input_is_refused(command, flags, message):
    run = command("index", "--survey", "-", *flags.split(), stdin=counts_and_presence().to_csv(index=False))
    assert run.status == 2 and message in run.stderr


@pytest.mark.slow
def test_red_snappers_three_kinds_of_data_fit_together(command, tmp_path):
    folder = shared("data/red-snapper")
    flags = ["--source", "Data_type", "--time-field", "iid", "--boundary", folder / "boundary.geojson"]
    run = command("index", "--survey", folder / "sets.csv", *flags, "--out", tmp_path)
    assert "Biomass_KG (tweedie), Count (nb2) and Encounter (binomial)" in run.stderr
    assert run.table["log_se"].between(0.05, 0.2).all() and len(pd.read_csv(tmp_path / "sources.csv")) == 27
    assert (run.table["estimate"] / 362_025).mean() == pytest.approx(run.table["nominal"].mean(), rel=0.5)


def test_files_in_different_units_are_sources_and_the_unit_says_whose_scale_it_is(command, tmp_path):
    sets = counts_and_presence()
    for source, headers in (("camera", {"effort": "hours_fished"}), ("longline", {"effort": "hooks"})):
        own = sets[sets["source"] == source].drop(columns="source")
        own.rename(columns=headers).to_csv(tmp_path / f"{source}.csv", index=False)
    files = ["--survey", tmp_path / "camera.csv", "--survey", tmp_path / "longline.csv"]
    table = command("index", *files, "--source", "survey", "--source-model", "longline=nb2").table
    assert table["unit"][0].startswith(f"catch of {tmp_path / 'longline.csv'} at effort")
    assert_allclose(table["estimate"], cpueidx.JointCPUE().fit(sets).index()["estimate"], rtol=1e-5)
