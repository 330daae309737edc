"""Surveys that record less than each hook's condition."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

from cpueidx import HookCompetition, InputError, StandardisedCPUE, read_survey
from cpueidx.logbook import effective_hooks
from tests.support import hook_chances, mixed_survey, parameters, shared


@pytest.fixture(scope="module")
def mixed():
    return mixed_survey()


@pytest.mark.long
def test_years_with_only_catches_are_corrected_for_competition(mixed):
    sets, truth = mixed
    model = HookCompetition(mixed_detail=True).fit(sets)
    table = model.index()

    assert model.converged_
    assert_allclose(table["relative"], truth / truth.mean(), rtol=0.12)
    assert np.abs(table["nominal_relative"] / (truth / truth.mean()) - 1).max() > 0.2
    assert parameters(model).index.str.contains("vessel").sum() == 2
    assert model.residuals(outcome="baited").isna().tolist() == sets["baited"].isna().tolist()
    assert model.simulate(seed=0)["baited"].isna().tolist() == sets["baited"].isna().tolist()


def test_mixed_detail_has_the_likelihood_of_nested_beta_binomials(mixed):
    sets = mixed[0].drop(columns="vessel").query("year > 2018")
    model = HookCompetition(mixed_detail=True).fit(sets)
    found = parameters(model)["estimate"]
    rates = model.predict(sets), model.predict(sets, rate="other")
    baited, target, other, empty = hook_chances(*rates, sets["soak"], special.expit(found["logit_escape"])).T
    no_fish = sets["effort"] - sets["catch"] - sets["other_catch"]
    shares = {
        "target": (sets["catch"], sets["effort"], target),
        "other": (sets["other_catch"], sets["effort"] - sets["catch"], other / (1 - target)),
        "baited": (sets["baited"], no_fish, baited / (baited + empty)),
    }
    want = 0.0
    for name, (count, out_of, mean) in shares.items():
        precision = np.exp(found[f"log_precision_{name}"])
        want += np.nansum(stats.betabinom.logpmf(count, out_of, mean * precision, (1 - mean) * precision))
    assert model.log_likelihood_ == pytest.approx(want, abs=1e-5)

    drawn = model.simulate(seed=1)
    again = HookCompetition(mixed_detail=True).fit(drawn)
    assert_allclose(parameters(again)["estimate"].filter(like="precision"), found.filter(like="precision"), atol=0.6)
    for outcome in ("target", "other", "baited", "empty"):
        assert again.residuals(outcome=outcome).std() == pytest.approx(1.0, abs=0.15)


def test_only_catches_are_refused_as_escape_is_then_unknown(mixed):
    with pytest.raises(InputError, match="nothing shows how many baits escape"):
        HookCompetition(mixed_detail=True).fit(mixed[0][mixed[0]["baited"].isna()])


def test_two_files_give_one_index(command, mixed, tmp_path):
    sets = mixed[0]
    sets.dropna().to_csv(tmp_path / "random.csv", index=False)
    sets[sets["baited"].isna()].dropna(axis=1).to_csv(tmp_path / "fixed.csv", index=False)
    run = command("index", "--survey", tmp_path / "fixed.csv", "--survey", tmp_path / "random.csv")
    assert_allclose(run.table["estimate"], HookCompetition(mixed_detail=True).fit(sets).index()["estimate"], rtol=1e-4)
    assert "count twice" in command("index", *["--survey", tmp_path / "fixed.csv"] * 2).stderr


@pytest.mark.slow
def test_the_two_halibut_surveys_give_one_index():
    sets = read_survey([shared(f"data/halibut/{name}Survey_anon.csv") for name in ("Fixed", "Random")])
    model = HookCompetition(mixed_detail=True, field="none").fit(sets)
    table = model.index()
    assert model.converged_
    assert table["year"].tolist() == list(range(1998, 2022))
    pooled = sets["empty"].sum() / (sets["empty"].sum() + sets["other"].sum())
    assert special.expit(parameters(model)["estimate"]["logit_escape"]) == pytest.approx(pooled, abs=0.02)
    assert table["log_se"].between(0.02, 0.4).all()


def test_effective_hooks_are_the_mean_number_baited_over_the_soak():
    sets = pd.DataFrame({"hooks": 400, "bait_returned": [400, 100, 1, 0]})
    want = [integrate.quad(lambda t, left=left: 400 * (left / 400) ** t, 0, 1)[0] for left in (400, 100, 1, 1)]
    assert_allclose(effective_hooks(sets), want)
    with pytest.raises(InputError, match="'bait_returned'.*more than the hooks"):
        effective_hooks(sets.assign(bait_returned=401))


def test_the_censored_poisson_has_scipys_likelihood():
    random = np.random.default_rng(0)
    catch, left = random.poisson(6, 80), random.choice([0, 5, 6, 60], 80)
    sets, censored = pd.DataFrame({"year": 2020, "catch": catch, "hooks": 100, "bait_returned": left}), left <= 5
    best = optimize.minimize_scalar(
        lambda mean: -np.where(censored, stats.poisson.logsf(catch - 1, mean), stats.poisson.logpmf(catch, mean)).sum(),
        bounds=(1, 30),
    )
    model = StandardisedCPUE(family="censored-poisson", formula="catch ~ 1").fit(sets)
    assert model.log_likelihood_ == pytest.approx(-best.fun)
    assert model.index()["estimate"][0] == pytest.approx(best.x, rel=1e-4)


@pytest.mark.parametrize(
    "flags",
    [
        ["--formula", "catch ~ year + offset(log(effective_hooks))"],
        ["--model", "censored-poisson", "--set-noise"],
    ],
)
def test_both_adjustments_raise_the_yelloweye_index(command, flags):
    common = ["index", "--survey", shared("data/bc-groundfish/yelloweye.csv"), "--time-field", "none"]
    assert (command(*common, *flags).table["estimate"] > command(*common).table["estimate"]).all()
