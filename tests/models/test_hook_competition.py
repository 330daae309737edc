import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from cpueidx import AnalysisWarning, BaitLoss, HookCompetition, InputError
from tests.support import (
    hook_chances,
    hook_survey,
    in_degrees,
    parameters,
    square_grid,
    without_bait,
    without_target,
)

OUTCOMES = ["baited", "target", "other", "empty"]
GRID = square_grid(15)


@pytest.mark.parametrize(
    ("variant", "share", "escape"),
    [("mem", 10 / 100, 0), ("mem1", 10 / 100, 60 / 90), ("mem2", 10 / 40, 60 / 100)],
)
def test_pooled_counts_give_the_closed_form(variant, share, escape):
    sets = pd.DataFrame({"year": 2020, "soak": [400, 600], "baited": [60, 40], "target": [4, 6], "other": [10, 20]})
    sets["empty"] = [26, 34]  # half of the 200 hooks kept their bait, over a mean soak of 500 minutes

    model = HookCompetition(variant=variant, mean_soak=True).fit(sets)

    rate = np.log(2) / 500
    assert_allclose(model.closed_form_.iloc[0], [2020, rate * share, rate * (1 - share), escape, 500])
    assert model.index()["estimate"][0] == pytest.approx(rate * share, rel=1e-8)
    assert model.predict(sets, rate="other")[0] == pytest.approx(rate * (1 - share), rel=1e-8)


def test_each_sets_own_soak_and_the_whole_line_maximise_scipys_multinomials():
    sets = hook_survey(years=[2020], sds=(0, 0))
    soak = sets["soak"].to_numpy()
    rest = np.random.default_rng(1).multinomial(700, hook_chances(6e-5, 1.5e-3, soak, 0.8))
    sets = sets.assign(catch=sets["target"] + rest[:, 1], other_catch=sets["other"] + rest[:, 2], effort=1000)
    pooling = np.array([[0, 0, 1], [1, 0, 0], [0, 1, 0], [0, 0, 1]])

    def objective(p):
        chances = hook_chances(np.exp(p[0]), np.exp(p[1]), soak, 1 / (1 + np.exp(-p[2])))
        sampled = stats.multinomial.logpmf(sets[OUTCOMES].to_numpy(), 300, chances)
        return -(sampled + stats.multinomial.logpmf(rest @ pooling, 700, chances @ pooling)).sum()

    best = optimize.minimize(objective, [-10, -6, 1], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-10})
    model = HookCompetition(field="none", whole_line=True).fit(sets)

    assert model.log_likelihood_ == pytest.approx(-best.fun, abs=1e-7)
    assert_allclose(model.parameters_["estimate"], best.x, atol=1e-5)


def test_a_whole_line_total_below_the_sample_is_set_aside_and_named(sets):
    sets = sets.assign(catch=sets["target"] * 3, other_catch=sets["other"] * 3, effort=900)
    sets.loc[4, "other_catch"] = 0
    with pytest.warns(AnalysisWarning, match=r"Only the sampled hooks are used in 1 set \(row 4\)"):
        HookCompetition(field="none", whole_line=True).fit(sets)


def test_the_simulated_parameters_are_recovered():
    sets = hook_survey(years=range(2015, 2021), n=80, depth_slope=0.005)

    found = parameters(HookCompetition(formula="~ depth", other_formula="~ 1").fit(sets))

    truth = pd.Series({"log_rate_target[depth]": 0.005, "log_sd[target]": 0, "log_sd[other]": np.log(0.7)})
    truth["log_range_km[target]"] = truth["log_range_km[other]"] = np.log(30)
    assert (np.abs(found["estimate"] - truth) / found["se"])[truth.index].max() < 3
    assert "log_rate_other[depth]" not in found.index


@pytest.mark.parametrize("smoothness", [0.5, 1, 1.5, 2.5])
def test_every_smoothness_copes_with_stations_together_or_a_metre_apart(sets, smoothness):
    twins = sets.iloc[:6].assign(x=sets["x"].iloc[:6] + np.array([0, 0, 1e-3, 1e-3, 1e-6, 1e-6]))
    together = sets.iloc[:6]

    near, same = (HookCompetition(smoothness=smoothness).fit(pd.concat([sets, extra])) for extra in (twins, together))

    assert near.converged_
    assert near.log_likelihood_ == pytest.approx(same.log_likelihood_, abs=0.05)
    assert_allclose(near.index(GRID)[["estimate", "se"]], same.index(GRID)[["estimate", "se"]], rtol=0.005)


def test_row_order_changes_nothing(sets, fitted):
    shuffled = HookCompetition().fit(sets.sample(frac=1, random_state=0))
    assert shuffled.log_likelihood_ == pytest.approx(fitted.log_likelihood_, abs=1e-8)
    assert_allclose(shuffled.index()[["estimate", "se"]], fitted.index()[["estimate", "se"]], rtol=1e-5)
    assert_allclose(fitted.predict(sets[::-1]), fitted.predict(sets)[::-1], rtol=1e-10)


def test_twice_the_soak_is_half_the_rate(sets, fitted):
    slower = HookCompetition().fit(sets.assign(soak=2 * sets["soak"])).index(GRID)
    assert_allclose(2 * slower[["estimate", "se"]], fitted.index(GRID)[["estimate", "se"]], rtol=1e-4)


def test_metres_and_kilometres_give_one_index(sets, fitted):
    in_metres = HookCompetition().fit(sets.assign(x=sets["x"] * 1000, y=sets["y"] * 1000))
    assert_allclose(in_metres.index(GRID)["estimate"], fitted.index(GRID)["estimate"], rtol=1e-5)


@pytest.mark.parametrize(("longitude", "latitude"), [(-60, 44), (180, -45), (20, 89.8), (0, -90)])
def test_the_date_line_and_the_poles_change_nothing(sets, fitted, longitude, latitude):
    model = HookCompetition().fit(in_degrees(sets, longitude, latitude))
    assert model.log_likelihood_ == pytest.approx(fitted.log_likelihood_, abs=0.01)
    assert_allclose(
        model.index(in_degrees(GRID, longitude, latitude))["estimate"],
        fitted.index(GRID)["estimate"],
        rtol=1e-3,
    )
    assert_allclose(model.index()["estimate"], fitted.index()["estimate"], rtol=0.01)


def test_per_year_is_the_separate_fits_added_up(sets):
    model = HookCompetition(per_year=True).fit(sets)
    alone = [HookCompetition().fit(own) for _, own in sets.groupby("year")]
    assert model.log_likelihood_ == pytest.approx(sum(fit.log_likelihood_ for fit in alone), abs=1e-8)
    assert_allclose(model.index(GRID)["se"], [fit.index(GRID)["se"][0] for fit in alone], rtol=1e-6)
    assert model.parameters_["name"].is_unique


def test_a_weight_of_two_counts_a_set_twice(sets):
    weighted = HookCompetition().fit(sets, sample_weight=1.0 + (sets.index < 20))
    repeated = HookCompetition().fit(pd.concat([sets, sets[:20]]))
    assert weighted.log_likelihood_ == pytest.approx(repeated.log_likelihood_, abs=1e-6)


@pytest.mark.parametrize("settings", [{}, {"per_year": True}, {"field": "none"}, {"variant": "mem2"}])
def test_a_year_with_no_target_catch_is_zero_and_spoils_no_other(settings):
    sets = hook_survey(years=(2019, 2020, 2021))
    with pytest.warns(AnalysisWarning, match="2019.*no target catch"):
        model = HookCompetition(**settings).fit(without_target(sets, sets["year"] == 2019))

    index, others = model.index(GRID), HookCompetition(**settings).fit(sets[sets["year"] > 2019]).index(GRID)

    assert model.converged_
    assert index["estimate"][0] == 0
    assert np.isnan(index["se"][0])
    assert "no target catch" in index["note"][0]
    assert_allclose(index[["estimate", "se"]][1:], others[["estimate", "se"]], rtol=0.02)
    assert index["relative"].mean() == pytest.approx(1)


def test_a_year_with_no_bait_left_has_no_estimate_and_spoils_no_other(sets):
    index = HookCompetition().fit(without_bait(sets, sets["year"] == 2020)).index(GRID)
    assert np.isnan(index["estimate"][0])
    assert "no bait was left" in index["note"][0]
    assert index["estimate"][1] == pytest.approx(HookCompetition().fit(sets[45:]).index(GRID)["estimate"][0])


def test_a_year_with_every_bait_untouched_or_no_empty_hooks_still_fits(sets):
    first = sets["year"] == 2020
    untouched = sets.copy()
    untouched.loc[first, OUTCOMES] = [300, 0, 0, 0]
    no_escape = sets.assign(other=sets["other"] + sets["empty"] * first, empty=sets["empty"] * ~first)

    assert HookCompetition().fit(untouched).index(GRID)["estimate"][0] == 0
    # In MEM1 the split between other and empty says nothing about the target.
    expected = HookCompetition().fit(sets).index(GRID)[["estimate", "se"]]
    assert_allclose(HookCompetition().fit(no_escape).index(GRID)[["estimate", "se"]], expected, rtol=1e-4)


def test_rows_that_lack_a_needed_value_are_left_out_counted_and_named(sets):
    sets = sets.astype({"target": float})
    sets.loc[[3, 7], "target"] = sets.loc[9, "depth"] = np.nan
    with pytest.warns(AnalysisWarning, match=r"Left out 2 of 90 sets: no value for 'target' \(rows 3 and 7\)"):
        model = HookCompetition(field="none").fit(sets)
    assert model.n_sets_ == 88
    assert model.left_out_["line"].tolist() == [3, 7]


def test_prediction_far_from_the_stations_is_the_intercept_with_the_fields_whole_variance(fitted):
    found, far = parameters(fitted), pd.DataFrame({"year": [2020], "x": [9000.0], "y": [9000.0]})
    intercept, variance = (
        found.loc["log_rate_target[year2020]"],
        np.exp(2 * found["estimate"]["log_sd[target]"]),
    )

    rate, se = fitted.predict(far, return_std=True)

    assert rate[0] == pytest.approx(np.exp(intercept["estimate"]))
    assert se[0] / rate[0] == pytest.approx(np.sqrt(variance + intercept["se"] ** 2))
    assert fitted.predict(far, bias_correction="mean")[0] == pytest.approx(rate[0] * np.exp(variance / 2))


def test_prediction_explains_a_year_it_has_not_seen(fitted, sets):
    with pytest.raises(InputError, match="2030 is a year that the fitted sets lack.*2020 or 2021"):
        fitted.predict(sets.assign(year=2030))


@pytest.mark.parametrize("outcome", OUTCOMES)
def test_quantile_residuals_are_standard_normal_when_the_model_is_right(outcome):
    model = HookCompetition().fit(hook_survey(years=range(5), n=80))
    assert stats.kstest(model.residuals(outcome=outcome), "norm").pvalue > 0.01


def test_quantile_residuals_show_a_field_that_was_left_out(sets):
    assert HookCompetition(field="none").fit(sets).residuals().std() > 1.5


def test_simulation_keeps_the_hooks_and_follows_the_model(sets, fitted):
    assert (fitted.simulate(seed=1)[OUTCOMES].sum(axis=1) == 300).all()
    pd.testing.assert_frame_equal(fitted.simulate(seed=1), fitted.simulate(seed=1))
    same_place = np.mean([fitted.simulate(seed=s, latent="fitted")["target"].sum() for s in range(20)])
    assert same_place == pytest.approx(sets["target"].sum(), rel=0.05)

    design = hook_survey(seed=5, n=200).drop(columns=OUTCOMES).assign(sampled=300)
    refitted = parameters(HookCompetition().fit(fitted.simulate(design, seed=2)))
    assert (np.abs(refitted["estimate"] - parameters(fitted)["estimate"]) / refitted["se"]).max() < 3.5


def test_it_works_as_a_scikit_learn_estimator(sets):
    model = HookCompetition(variant="mem2", min_hooks=10)
    assert clone(model).get_params() == model.get_params()
    with pytest.raises(NotFittedError):
        model.index()
    before = sets.copy()
    pipeline = make_pipeline(FunctionTransformer(), model).fit(sets)
    pd.testing.assert_frame_equal(sets, before)
    assert_allclose(pipeline.predict(sets), clone(model).fit(sets).predict(sets))

    folds = KFold(3, shuffle=True, random_state=0)
    with_field, without = (cross_val_score(HookCompetition(field=f), sets, cv=folds).mean() for f in ("matern", "none"))
    assert without < with_field < 0


def test_without_a_field_the_score_is_the_log_likelihood_of_a_set(sets):
    model = HookCompetition(field="none").fit(sets)
    assert model.score(sets) == pytest.approx(model.log_likelihood_ / len(sets))


def test_the_summary_reads_off_the_log_scale(fitted):
    text, range_km = repr(fitted.summary()), np.exp(parameters(fitted)["estimate"]["log_range_km[target]"])
    assert "90 sets in 2 years" in text
    assert any(line.startswith("log_range_km[target]") and f" {range_km:.4g} (" in line for line in text.splitlines())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"variant": "mem3"}, "'mem', 'mem1', 'mem2' or"),
        ({"smoothness": 2}, "0.5, 1.0, 1.5 or 2.5"),
        ({"formula": "target ~ depth"}, "only the right side"),
        ({"formula": "~ dept"}, "Did you mean 'depth'"),
        ({"whole_line": True}, "no column for 'catch'"),
        ({"min_hooks": 301}, "no set left.*fewer than 301"),
    ],
)
def test_bad_settings_are_explained(sets, settings, message):
    with pytest.raises(InputError, match=message):
        HookCompetition(**settings).fit(sets)


def test_bait_loss_without_a_field_is_statsmodels_logistic_regression(sets):
    import statsmodels.api as sm

    design = pd.get_dummies(sets["year"], dtype=float).assign(soak=sets["soak"])
    expected = sm.GLM(np.column_stack([300 - sets["baited"], sets["baited"]]), design, sm.families.Binomial()).fit()

    model = BaitLoss(field="none").fit(sets)

    assert model.log_likelihood_ == pytest.approx(expected.llf)
    assert_allclose(model.parameters_[["estimate", "se"]].T, [expected.params, expected.bse], rtol=1e-5)


def test_a_year_with_one_set_leaves_the_others_usable(sets):
    lone = pd.concat([sets, sets[sets["target"] > 0][:1].assign(year=2022)])
    assert HookCompetition().fit(lone).index(GRID)["se"].notna().all()
    assert HookCompetition(per_year=True).fit(lone).index(GRID)["se"].isna().tolist() == [False, False, True]


def test_a_vessel_effect_is_told_apart_from_the_fields():
    sets = hook_survey(years=range(3), n=60).assign(vessel=np.arange(180) % 12)
    skill = np.exp(np.linspace(-1.5, 1.5, 12))[sets["vessel"]]
    chances = hook_chances(sets["true_rate"].to_numpy() * skill, 1.5e-3, sets["soak"].to_numpy(), 0.8)
    sets[OUTCOMES] = np.random.default_rng(0).multinomial(300, chances)

    model = HookCompetition(formula="~ (1 | vessel)", other_formula="~ 1").fit(sets)

    assert np.exp(parameters(model)["estimate"]["log_sd[vessel]"]) == pytest.approx(np.log(skill).std(), rel=0.3)
    assert model.index(GRID)["log_se"].between(0.2, 0.6).all()
