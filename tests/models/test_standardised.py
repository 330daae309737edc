import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold

from cpueidx import (
    AnalysisWarning,
    InputError,
    LognormalCPUE,
    NegativeBinomialCPUE,
    StandardisedCPUE,
    ZeroInflatedCPUE,
    load,
)
from tests.support import MAIN_FAMILIES, logbook, parameters, square_grid, with_counts

FORMULA = "catch ~ year + area + vessel + offset(log(hooks))"
WITH_ZEROS = ["poisson", "nb2", "zinb", "hurdle-nb2", "tweedie", "delta-gamma", "delta-lognormal"]
SETS = logbook()
VALUES = ["estimate", "se"]


def suited(family):
    """The logbook, with a response that the family allows."""
    random = np.random.default_rng(2)
    catch = SETS["catch"] * (random.uniform(size=len(SETS)) > 0.2)
    if family in ("tweedie", "delta-gamma", "delta-lognormal"):
        catch = random.gamma(2.0 * catch)
    sets = SETS.assign(bait_returned=SETS["hooks"] // 2) if family == "censored-poisson" else SETS
    return sets.assign(catch={"binomial": 1 * (catch > 1), "lognormal": catch + 0.5}.get(family, catch))


def test_year_alone_gives_the_catch_of_a_set_when_effort_is_equal():
    sets = pd.DataFrame({"year": [2020] * 4 + [2021] * 4, "hooks": 100})

    model = NegativeBinomialCPUE().fit(sets, [0, 1, 3, 12, 0, 2, 6, 24])

    assert model.formula_ == "catch ~ year + offset(log(hooks))"
    assert_allclose(model.index()[["estimate", "nominal"]], [[4, 0.04], [8, 0.08]], rtol=1e-8)
    assert_allclose(model.index(reference={"hooks": 1})["estimate"], [0.04, 0.08], rtol=1e-8)


def test_nb2_is_statsmodels():
    right = "C(year) + area * np.log(depth) + I(depth**2 / 1e4)"
    expected = smf.negativebinomial(f"catch ~ {right}", SETS, offset=np.log(SETS["hooks"])).fit(method="newton", disp=0)

    model = NegativeBinomialCPUE(
        formula="catch ~ year + area * log(depth) + I(depth^2 / 1e4) + offset(log(hooks))"
    ).fit(SETS)

    assert model.log_likelihood_ == pytest.approx(expected.llf, abs=1e-8)
    assert_allclose(model.predict(SETS), expected.predict(), rtol=1e-6)
    assert_allclose(np.sort(model.parameters_["se"][:-1]), np.sort(expected.bse[:-1]), rtol=1e-5)
    assert model.aic_ == pytest.approx(expected.aic)


def test_zinb_with_a_zero_formula_is_statsmodels():
    sets = SETS.assign(catch=SETS["catch"] * (np.random.default_rng(0).uniform(20, 500, 600) > SETS["depth"]))
    design, zeros = pd.get_dummies(sets["year"], dtype=float), sm.add_constant(sets["depth"] / 100)
    expected = sm.ZeroInflatedNegativeBinomialP(sets["catch"], design, zeros).fit(
        [-2, 1, 1, 1, 1, 1, 0.5], maxiter=500, gtol=1e-9, disp=0
    )

    model = ZeroInflatedCPUE(formula="catch ~ year", zero_formula="~ depth").fit(sets)

    assert model.log_likelihood_ == pytest.approx(expected.llf, abs=1e-6)
    assert_allclose(model.predict(sets), expected.predict(), rtol=1e-4)


def test_a_logged_response_is_least_squares_and_a_plain_one_predicts_the_mean():
    sets = suited("lognormal")
    expected = smf.ols("np.log(catch) ~ C(year) + area", sets).fit()

    logged, plain = (LognormalCPUE(formula=f"{left} ~ year + area").fit(sets) for left in ("log(catch)", "catch"))

    assert_allclose(logged.parameters_[VALUES][:-1].T, [expected.params, expected.bse], rtol=1e-7)
    assert_allclose(
        [logged.log_likelihood_, plain.log_likelihood_], [expected.llf, expected.llf - np.log(sets["catch"]).sum()]
    )
    assert_allclose(plain.predict(sets), np.exp(expected.predict() + expected.ssr / 1200))


def test_known_cvs_weight_the_rows_and_process_error_is_recovered():
    random = np.random.default_rng(0)
    cv = random.uniform(0.1, 0.6, 3000)
    total = np.log1p(cv**2 + 0.5**2)
    sets = pd.DataFrame({"year": 2020, "cv": cv, "cpue": 3 * np.exp(random.normal(-total / 2, np.sqrt(total)))})

    with pytest.warns(AnalysisWarning, match="too narrow.*process_error"):
        known = LognormalCPUE(cv="cv").fit(sets).index()
    both = LognormalCPUE(cv="cv", process_error=True).fit(sets)

    variance = np.log1p(cv**2)
    assert np.log(known["estimate"][0]) == pytest.approx(
        np.average(np.log(sets["cpue"]) + variance / 2, weights=1 / variance)
    )
    assert known["log_se"][0] == pytest.approx(np.sum(1 / variance) ** -0.5)
    assert np.exp(parameters(both)["estimate"]["log_process_cv"]) == pytest.approx(0.5, abs=0.03)
    assert both.index()["estimate"][0] == pytest.approx(3, rel=0.03)


def test_the_binomial_takes_trials_or_presence():
    trials = StandardisedCPUE(family="binomial", formula="cbind(catch, hooks - catch) ~ year").fit(SETS).index()
    presence = StandardisedCPUE(family="binomial", formula="I(catch > 0) ~ year").fit(SETS).index()
    by_year = SETS.assign(caught=SETS["catch"] > 0).groupby("year")
    assert_allclose(trials["estimate"], by_year["catch"].sum() / by_year["hooks"].sum())
    assert_allclose(presence["estimate"], by_year["caught"].mean())


@pytest.mark.parametrize("family", MAIN_FAMILIES)
def test_weights_count_sets_and_rescaled_effort_or_row_order_changes_nothing(family):
    sets, model = suited(family), StandardisedCPUE(family=family, formula=FORMULA)
    weights, at = 1 + (sets.index % 3 == 0), {"area": "north", "vessel": "V3", "hooks": 1000}

    weighted = clone(model).set_params(weights="w").fit(sets.assign(w=weights))
    repeated = sets.loc[sets.index.repeat(weights)].sample(frac=1, random_state=0)
    repeated = model.fit(repeated.assign(**1000 * repeated.filter(["hooks", "bait_returned"])))

    assert weighted.converged_
    assert weighted.log_likelihood_ == pytest.approx(repeated.log_likelihood_, abs=1e-7)
    assert_allclose(
        weighted.index(reference=at)[VALUES], repeated.index(reference=at | {"hooks": 1e6})[VALUES], rtol=1e-6
    )


@pytest.mark.parametrize("family", MAIN_FAMILIES)
def test_a_fit_to_its_own_simulation_recovers_it_with_normal_residuals(family):
    truth = StandardisedCPUE(family=family, formula="catch ~ year + offset(log(hooks))").fit(suited(family))

    model = clone(truth).fit(truth.simulate(seed=3))

    assert (np.abs(model.index()["estimate"] - truth.index()["estimate"]) < 3.5 * model.index()["se"]).all()
    assert stats.kstest(model.residuals(), "norm").pvalue > 0.01


@pytest.mark.parametrize("family", WITH_ZEROS)
@pytest.mark.parametrize(("factor", "level"), [("year", 2020), ("year", 2022), ("vessel", "V0")])
def test_a_level_with_no_catch_gives_the_fit_without_it(family, factor, level):
    sets, model = suited(family), StandardisedCPUE(family=family, formula=FORMULA)
    empty, at = sets[factor] == level, {"area": "north", "vessel": "V3", "hooks": 1000}
    without = clone(model).fit(sets[~empty])

    with pytest.warns(AnalysisWarning, match=f"{factor} {level}: no catch"):
        index = model.fit(sets.assign(catch=sets["catch"] * ~empty)).index(reference=at)

    assert model.converged_
    assert model.log_likelihood_ == pytest.approx(without.log_likelihood_, abs=1e-7)
    assert_allclose(index[VALUES][index["year"] != level], without.index(reference=at)[VALUES], rtol=1e-5)
    assert (model.predict(sets[empty]) == 0).all()
    assert index["note"].str.contains("no catch").tolist() == (index["year"] == level).tolist()


def test_the_default_reference_is_never_a_level_with_no_catch():
    sets = pd.concat([SETS, SETS[:200].assign(vessel="idle", catch=0)])
    assert (NegativeBinomialCPUE(formula=FORMULA).fit(sets).index()["estimate"] > 0).all()


def test_a_year_with_no_zeros_in_a_delta_model_keeps_its_mean_and_an_se():
    sets = suited("delta-gamma").query("year != 2020 or catch > 0")
    with pytest.warns(AnalysisWarning, match="year 2020: no zeros"):
        index = StandardisedCPUE(family="delta-gamma", formula="catch ~ year").fit(sets).index()
    assert_allclose(index["estimate"], sets.groupby("year")["catch"].mean())
    assert index["log_se"].between(0.05, 0.2).all()


def test_a_year_that_one_part_cannot_estimate_is_left_blank():
    sets = suited("delta-gamma").eval("catch = catch * (year != 2021)")
    index = StandardisedCPUE(family="delta-gamma", formula="catch ~ year", zero_formula="~ 1").fit(sets).index()
    assert (
        index["se"].isna().tolist() == index["note"].str.contains("no estimate").tolist() == [False, True, False, False]
    )


def test_a_missing_year_is_named():
    with pytest.warns(AnalysisWarning, match="no sets in 2021"):
        assert NegativeBinomialCPUE().fit(SETS.query("year != 2021")).index()["year"].tolist() == [2020, 2022, 2023]


def test_aliased_columns_are_named_and_change_nothing():
    sets = SETS.assign(fleet=np.where(SETS["vessel"] < "V5", "inshore", "offshore"))
    with pytest.warns(AnalysisWarning, match="fleetoffshore cannot be told apart"):
        model = NegativeBinomialCPUE(formula=f"{FORMULA} + fleet").fit(sets)
    plain = NegativeBinomialCPUE(formula=FORMULA).fit(sets)
    assert model.aic_ == pytest.approx(plain.aic_)
    assert_allclose(model.index()[VALUES], plain.index()[VALUES])


def test_a_year_fished_only_by_its_own_vessel_has_no_index():
    sets = SETS.assign(vessel=SETS["vessel"].mask(SETS["year"] == 2023, "newcomer"))
    index = NegativeBinomialCPUE(formula=FORMULA).fit(sets).index()
    assert index["estimate"].isna().tolist() == [False, False, False, True]
    assert "vessel" not in NegativeBinomialCPUE().fit(sets).formula_


@pytest.mark.parametrize(
    ("family", "simpler", "cause"), [("zinb", "nb2", "no excess zeros"), ("nb2", "poisson", "Poisson")]
)
@pytest.mark.parametrize("extra", ["", " + (1 | vessel)"])
def test_a_parameter_on_its_boundary_gives_the_simpler_model(family, simpler, cause, extra):
    counts = (
        np.random.default_rng(0).binomial(40, SETS["true_mean"] / 40)
        if family == "nb2"
        else SETS["catch"] + (SETS.index % 4 == 0)
    )
    sets, formula = SETS.assign(catch=counts), FORMULA.replace(" + vessel", extra or " + vessel")

    with pytest.warns(AnalysisWarning, match=cause):
        model = StandardisedCPUE(family=family, formula=formula).fit(sets)

    expected = StandardisedCPUE(family=simpler, formula=formula).fit(sets)
    assert model.converged_
    assert model.log_likelihood_ == pytest.approx(expected.log_likelihood_, abs=1e-6)
    assert_allclose(model.index()[VALUES], expected.index()[VALUES], rtol=1e-4)


@pytest.mark.parametrize(
    ("family", "change", "message"),
    [
        ("nb2", {"hooks": 0}, "row 5, column 'hooks': 0 is not above zero"),
        ("nb2", {"hooks": -3}, "row 5, column 'hooks': -3 is not above zero"),
        ("nb2", {"catch": 1.5}, "row 5, column 'catch': 1.5 is not a whole number.*tweedie"),
        ("tweedie", {"catch": -1}, "row 5, column 'catch': -1 is negative"),
        ("lognormal", {"catch": 0}, "row 5, column 'catch': 0 is not above zero.*delta-lognormal"),
        ("binomial", {"catch": 2}, "row 5, column 'catch': 2 is neither 0 nor 1.*cbind"),
    ],
)
def test_a_bad_value_is_named(family, change, message):
    sets = suited(family).astype({"catch": float})
    sets.loc[5, list(change)] = list(change.values())
    with pytest.raises(InputError, match=message):
        StandardisedCPUE(family=family, formula=FORMULA).fit(sets)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"formula": "catch ~ year + vesel"}, "no column 'vesel'.*Did you mean 'vessel'"),
        ({"formula": "cach ~ year"}, "Did you mean 'catch'"),
        ({"formula": "catch ~ (area | vessel)"}, "must be one number a set"),
        ({"formula": "catch ~ te(x, y)"}, "not available"),
        ({"formula": "catch ~ year:s(x)"}, "cannot be in an interaction"),
        ({"zero_formula": "~ 1"}, "no zero part"),
        ({"cv": "depth"}, "cv needs family=.lognormal"),
    ],
)
def test_bad_settings_are_explained(settings, message):
    with pytest.raises(InputError, match=message):
        StandardisedCPUE(**settings).fit(SETS)


def test_prediction_ignores_the_order_of_rows_and_levels_and_explains_a_new_level():
    model = NegativeBinomialCPUE(formula=f"{FORMULA} + poly(depth, 2) + s(x)").fit(SETS)
    some = SETS.query("area != 'north'").sample(40, random_state=0)
    recoded = some.assign(
        vessel=pd.Categorical(some["vessel"], [f"V{9 - v}" for v in range(10)]), year=some["year"].astype(str)
    )

    assert_allclose(model.predict(recoded), model.predict(SETS)[some.index], rtol=1e-12)
    with pytest.raises(InputError, match="'V99' is a level of vessel that the fitted sets lack.*'?V0"):
        model.predict(some.assign(vessel="V99"))


def test_crossed_random_intercepts_have_the_exact_likelihood_of_a_normal_response():
    sets = suited("lognormal")[:200]

    model = LognormalCPUE(formula="log(catch) ~ year + (1 | vessel) + (1 | area)").fit(sets)

    found = parameters(model)["estimate"]
    covariance = np.exp(2 * found["log_sigma"]) * np.eye(200)
    for group in ("vessel", "area"):
        members = pd.get_dummies(sets[group]).to_numpy(float)
        covariance += np.exp(2 * found[f"log_sd[{group}]"]) * members @ members.T
    average = np.log(model.predict(sets[["year"]]))
    assert model.log_likelihood_ == pytest.approx(
        stats.multivariate_normal(average, covariance).logpdf(np.log(sets["catch"]))
    )


def test_a_new_level_of_a_random_intercept_is_average_with_a_wider_se():
    model = NegativeBinomialCPUE(formula="catch ~ year + (1 | vessel)").fit(SETS)
    average, se = model.predict(SETS[["year"]][:1], return_std=True)
    with pytest.warns(AnalysisWarning, match="new level of vessel"):
        new, wider = model.predict(SETS[:1].assign(vessel="V99"), return_std=True)
    assert new == pytest.approx(average)
    assert wider == pytest.approx(np.hypot(se, average * np.exp(parameters(model)["estimate"]["log_sd[vessel]"])))


def test_smooths_recover_a_curve_and_a_cycle():
    hour = np.random.default_rng(0).uniform(0, 24, 600)
    log_mean = 2 + np.sin(SETS["depth"] / 40) + 0.6 * np.cos(2 * np.pi * hour / 24)
    sets = with_counts(SETS.assign(hour=hour), np.exp(log_mean), theta=10)

    model = NegativeBinomialCPUE(formula='catch ~ year + s(depth) + s(hour, bs = "cc", period = 24)').fit(sets)

    mean, se = model.predict(sets, return_std=True)
    assert np.std(np.log(mean) - log_mean) < 0.1
    assert np.mean(np.abs(np.log(mean) - log_mean) < 1.96 * se / mean) > 0.85
    assert_allclose(model.predict(sets.assign(hour=hour + 24)), mean)


def test_a_year_by_area_interaction_is_weighted_by_area():
    model, areas = (
        NegativeBinomialCPUE(formula="catch ~ year * area").fit(SETS),
        {"north": 1.0, "south": 3.0, "west": 6.0},
    )
    cells, theta = SETS.groupby(["year", "area"])["catch"], np.exp(parameters(model)["estimate"]["log_theta"])
    mean, weights = cells.mean().unstack(), pd.Series(areas) / 10

    index = model.index(strata=areas)

    assert_allclose(index["estimate"], mean @ weights)
    assert_allclose(index["se"], np.sqrt((mean + mean**2 / theta) / cells.size().unstack() @ weights**2))
    with pytest.warns(AnalysisWarning, match="the trend differs by area.*strata"):
        model.index()


def test_an_unfished_year_and_area_blanks_that_year_unless_the_interaction_is_random():
    sets, areas = SETS.query("not (year == 2021 and area == 'west')"), {"north": 1, "south": 1, "west": 1}
    with pytest.warns(AnalysisWarning, match=r"no sets in 2021.*\(1 \| year:area\)"):
        index = NegativeBinomialCPUE(formula="catch ~ year * area").fit(sets).index(strata=areas)
    assert index["se"].isna().tolist() == [False, True, False, False]
    filled = NegativeBinomialCPUE(formula="catch ~ year + area + (1 | year:area)").fit(sets).index(strata=areas)
    assert_allclose(filled["estimate"][[0, 2, 3]], index["estimate"][[0, 2, 3]], rtol=0.15)
    assert filled["se"].notna().all()


def test_on_a_grid_the_index_is_area_times_the_catch_of_one_unit_of_effort():
    model = NegativeBinomialCPUE(formula="catch ~ year + depth + offset(log(hooks))").fit(SETS)
    grid = square_grid(5).assign(depth=np.linspace(50, 250, 25))
    expected = [4 * model.predict(grid.assign(year=year, hooks=1)).sum() for year in range(2020, 2024)]
    assert_allclose(model.index(grid, cell_area=4)["estimate"], expected)
    rates = SETS.groupby(["year", "area"]).apply(lambda own: own["catch"].sum() / own["hooks"].sum()).unstack()
    assert_allclose(
        model.index(aggregate="area", strata={"north": 1, "south": 2, "west": 4})["estimate"], rates @ [1, 2, 4]
    )


def test_scikit_learn_can_search_over_families_with_y_apart():
    search = GridSearchCV(StandardisedCPUE(), {"family": ["poisson", "nb2"]}, cv=KFold(3), error_score="raise")
    assert search.fit(SETS.drop(columns="catch"), SETS["catch"]).best_params_ == {"family": "nb2"}
    for kind in (NegativeBinomialCPUE, ZeroInflatedCPUE, LognormalCPUE):
        assert clone(kind(formula=FORMULA)).get_params()["formula"] == FORMULA


def test_a_hurdle_on_catches_of_one_fish_is_the_chance_of_a_catch():
    sets = SETS.assign(catch=1 * (SETS["catch"] > 2))
    index = StandardisedCPUE(family="hurdle-nb2", formula="catch ~ year").fit(sets).index()
    assert_allclose(index["estimate"], sets.groupby("year")["catch"].mean())


def test_a_refit_that_fails_leaves_the_earlier_fit_whole(tmp_path):
    sets = pd.DataFrame({"year": [2020, 2021] * 4, "catch": [1, 4, 0, 9, 5, 2, 2, 7], "hooks": 100})
    model = NegativeBinomialCPUE().fit(sets)

    with pytest.raises(InputError):
        model.fit(sets[:6], sample_weight=np.zeros(6))
    model.save(tmp_path / "fit.cpueidx")

    assert load(tmp_path / "fit.cpueidx").index()["estimate"].tolist() == pytest.approx([2, 5.5])
