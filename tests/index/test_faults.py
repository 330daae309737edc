"""Ways in which a right fit has given a wrong index. Each expected value is the simulation's truth or a closed form."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cpueidx
from cpueidx import AnalysisWarning, InputError, StandardisedCPUE
from tests.support import logbook, shared, square_grid, trawl_survey, with_counts

FALL = np.array([1.6, 1.2, 0.8, 0.4])


def tows(seed=0, n=800):
    """Kilograms from tows of about 0.03 km2 in a square of 200 km, where ``truth`` is the density."""
    random = np.random.default_rng(seed)
    sets = pd.DataFrame({"year": 2020 + np.arange(n) % 4, "area_swept": random.uniform(0.02, 0.04, n)})
    sets[["x", "y"]] = random.uniform(0, 200, (n, 2))
    sets["stratum"] = np.where(sets["x"] < 100, "bank", "slope")
    sets["truth"] = FALL[sets["year"] - 2020] * np.where(sets["x"] < 100, 150.0, 15.0)
    return sets.assign(catch_kg=random.gamma(3.0 * random.poisson(sets["truth"] * sets["area_swept"]), 1 / 3.0))


def said(work):
    """What ``work`` returns, and its warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AnalysisWarning)
        return work(), "\n".join(str(own.message) for own in caught)


# Effort


@pytest.mark.parametrize("offset", ["log(area_swept)", "log(area_swept * 100) - log(100)", "log(width * distance)"])
def test_a_delta_total_is_per_unit_of_any_offset(offset):
    sets = tows().assign(width=0.015, distance=lambda sets: sets["area_swept"] / 0.015)
    model = StandardisedCPUE(family="delta-gamma", formula=f"catch_kg ~ year + stratum + offset({offset})").fit(sets)
    grid = square_grid(4).assign(stratum=lambda grid: np.where(grid["x"] < 100, "bank", "slope"))
    assert_allclose(model.index(grid, cell_area=2500)["estimate"], FALL * 82.5 * 40_000, rtol=0.2)


def test_real_yelloweye_by_a_hurdle_model_on_its_grid():
    sets = cpueidx.read_survey(shared("data/bc-groundfish/yelloweye.csv"))
    model = StandardisedCPUE(family="hurdle-nb2", time_field="none", mesh_cutoff=25).fit(sets)
    index = model.index(grid := cpueidx.read_grid(shared("data/bc-groundfish/hbll_s_grid.csv")), cell_area=4)
    assert_allclose(index["estimate"], index["nominal"] * 4 * len(grid), rtol=0.4)
    assert index["log_se"].max() < 0.2


# Covariates held still


def test_one_tow_cannot_change_a_delta_trend():
    sets = tows(n=3000).groupby("stratum").head(1400)
    trends = [
        StandardisedCPUE(family="delta-gamma")
        .fit(sets.drop(sets.index[sets["stratum"] == fewer][0]))
        .index()["relative"]
        for fewer in ("bank", "slope")
    ]
    assert_allclose(*trends, atol=0.02)
    assert_allclose(trends[0], FALL, atol=0.15)


def test_a_random_interaction_with_a_held_factor_is_at_zero():
    sets = logbook(n=1200)
    sets.loc[:300, "vessel"] = "V0"
    own_record = np.where((sets["vessel"] == "V0") & (sets["year"] == 2023), 0.1, 1.0)
    sets = with_counts(sets, sets["true_mean"] * own_record)
    model = StandardisedCPUE(formula="catch ~ year + area + vessel + (1 | year:vessel) + offset(log(hooks))").fit(sets)
    usual, of_another = model.index()["relative"], model.index(reference={"vessel": "V5"})["relative"]
    assert_allclose(usual, of_another, rtol=1e-6)
    assert usual[3] > 0.7


def test_a_stratum_is_never_held_over_a_whole_domain(tmp_path):
    pd.DataFrame({"x": [0, 200, 200, 0], "y": [0, 0, 200, 200]}).to_csv(outline := tmp_path / "a.csv", index=False)
    model = StandardisedCPUE(family="tweedie", time_field="none", mesh_spacing=25).fit(tows(n=400))
    assert_allclose(model.index(boundary=outline, cell_area=100)["estimate"].sum(), 4 * 82.5 * 40_000, rtol=0.15)


# Units and grids


def test_the_unit_of_positions_is_fixed_by_the_fit():
    sets = trawl_survey(years=(2020,))[0]
    sets[["x", "y"]] *= 1000
    model = StandardisedCPUE(field="exact").fit(sets)
    near_the_origin = (sets[["x", "y"]] < 25_000).all(axis=1)
    assert near_the_origin.any()
    assert_allclose(model.predict(sets[near_the_origin]), model.predict(sets)[near_the_origin])


@pytest.fixture(scope="module")
def on_a_strip():
    sets = tows(n=300).drop(columns="stratum")
    return StandardisedCPUE(family="tweedie", field="exact").fit(sets.assign(y=sets["y"] / 4))


STRIP = square_grid(20).query("y < 50").reset_index(drop=True)


def test_a_grid_with_its_axes_swapped_is_refused(on_a_strip):
    with pytest.raises(InputError, match="change places"):
        on_a_strip.index(STRIP.rename(columns={"x": "y", "y": "x"}), cell_area=100)


def test_codes_of_areas_are_not_taken_for_sizes(on_a_strip):
    index, warned = said(lambda: on_a_strip.index(STRIP.assign(area=np.where(STRIP["x"] < 100, 1, 9))))
    assert "taken as codes" in warned
    assert_allclose(index["estimate"], on_a_strip.index(STRIP, cell_area=100)["estimate"])


def test_areas_that_contradict_the_spacing_are_named(on_a_strip):
    assert "spacing makes them 100 km2" in said(lambda: on_a_strip.index(STRIP.assign(area_km2=10_000.0)))[1]


def test_cells_that_would_count_twice_in_a_total_are_refused(on_a_strip):
    with pytest.raises(InputError, match="100 cells more than once"):
        on_a_strip.index(pd.concat([STRIP, STRIP]), cell_area=100)


@pytest.mark.parametrize("aggregate", ["interpolation", "dirichlet", "area", "stratified", "rates"])
def test_a_grid_that_changes_by_year_does_so_in_every_aggregation(aggregate):
    model = StandardisedCPUE(family="tweedie", formula="catch_kg ~ year + offset(log(area_swept))").fit(tows(n=200))
    grid = square_grid(8).assign(stratum=lambda grid: np.where(grid["x"] < 100, "bank", "slope"))
    by_year = pd.concat([grid.assign(year=year, area_km2=625 / (1 + (year == 2023))) for year in range(2020, 2024)])
    steady, shrunk = (
        model.index(own, aggregate=aggregate, n_bootstrap=10)["estimate"]
        for own in (grid.assign(area_km2=625), by_year)
    )
    assert_allclose(shrunk / steady, [1, 1, 1, 0.5], rtol=0.01)


# The response and the year


@pytest.mark.parametrize("response", ["log10(catch + 2)", "log(catch + 1)", "sqrt(catch + 1)"])
def test_a_transformed_response_gives_no_index(response):
    with pytest.raises(InputError, match="catch"):
        StandardisedCPUE(family="lognormal", formula=f"{response} ~ year").fit(logbook()).index()


def test_an_index_that_cannot_vary_by_year_is_refused():
    sets = logbook().assign(season=lambda sets: sets["year"] + sets.index % 2)
    with pytest.raises(InputError, match="columns=..year.: .season"):
        StandardisedCPUE(formula="catch ~ factor(season)").fit(sets).index()


def test_a_year_with_no_sets_is_exported_only_if_asked():
    sets = trawl_survey(years=(2020, 2022, 2023), rho=0.7)[0]
    index = StandardisedCPUE(formula="catch ~ 1", time_field="ar1", mesh_spacing=40).fit(sets).index(cell_area=400)
    assert np.isfinite(index["estimate"]).all()
    assert "2021" not in cpueidx.export(index, "ss3", rows_only=True)
    assert "2021" in cpueidx.export(index, "ss3", rows_only=True, unsampled_years=True)


# Design-based indices


def test_a_stratified_mean_needs_no_fit(command, tmp_path):
    pd.DataFrame({"year": [2020] * 3 + [2021] * 3, "cpue": [0, 1.25, 5, 2.5, 2.5, 10]}).to_csv(tmp_path / "a.csv")
    table = command("index", "--survey", tmp_path / "a.csv", "--aggregate", "stratified", "--out", tmp_path / "b").table
    assert_allclose(table["estimate"], [6.25 / 3, 5], rtol=1e-5)
    assert_allclose(table["se"], [np.std([0, 1.25, 5], ddof=1) / np.sqrt(3), 2.5], rtol=1e-5)
    assert json.loads((tmp_path / "b/fit.json").read_text())["model"] == "design-based"
    assert "uses no model" in (tmp_path / "b/report.html").read_text(encoding="utf-8")
    assert_allclose(cpueidx.load(tmp_path / "b").index(aggregate="stratified")["estimate"], [6.25 / 3, 5])


@pytest.mark.parametrize("rule, total, words", [("fill", 2000, "mean density"), ("zero", 1000, "no fish")])
def test_the_note_says_what_was_done_with_an_unsampled_stratum(rule, total, words):
    sets = pd.DataFrame({"year": [2020] * 4 + [2021] * 2, "cpue": [9, 11, 0, 0, 9, 11]})
    sets["stratum"] = ["shelf", "shelf", "deep", "deep", "shelf", "shelf"]
    strata = pd.DataFrame({"stratum": ["shelf", "deep"], "area_km2": 100})
    index = cpueidx.DesignBased().fit(sets).index(strata=strata, unsampled_strata=rule)
    assert_allclose(index["estimate"], [1000, total])
    assert words in index["note"][1]


def test_the_interval_of_a_mean_of_skewed_rates_holds_the_truth():
    random, years = np.random.default_rng(0), np.repeat(np.arange(1700, 2100), 60)
    sets = pd.DataFrame(
        {"year": years, "cpue": random.lognormal(0, 1.5, len(years)) * (random.random(len(years)) < 0.5)}
    )
    model, truth = cpueidx.DesignBased().fit(sets), 0.5 * np.exp(1.5**2 / 2)
    skewed, textbook = (
        model.index(aggregate=name).eval(f"lower < {truth} < upper") for name in ("rates", "stratified")
    )
    assert skewed.mean() > 0.88 > textbook.mean() + 0.03


# Things to warn of


def test_weights_that_inflate_the_sample_are_named():
    assert "weights" in said(lambda: StandardisedCPUE(weights="hooks").fit(logbook()))[1].casefold()


def test_a_default_prior_that_dominates_is_named():
    sets = logbook(n=300).assign(gradient=lambda sets: sets["depth"] / 50_000)
    sets = with_counts(sets, 2 * np.exp(350 * sets["gradient"]))
    model = StandardisedCPUE(formula="catch ~ year + gradient", bayes=True, chains=2, draws=200)
    assert "dominates log_mean[gradient]" in said(lambda: model.fit(sets))[1]


def test_vessels_that_link_no_years_are_named():
    sets = logbook().assign(vessel=lambda sets: np.where(sets["year"] < 2022, "old", "new"))
    warned = said(lambda: StandardisedCPUE(formula="catch ~ year + (1 | vessel)").fit(sets))[1]
    assert "no vessel links" in warned and "by chance" not in warned


# The failing inputs themselves


@pytest.mark.parametrize(
    "folder, words, column, right, tolerance",
    [
        # R's values are at a tow of 0.03 km2, and ours at the median tow unless that is named.
        (
            "delta-effort-held-at-one",
            "km2.csv --model delta-gamma --grid grid.csv --reference area_swept=0.03",
            "estimate",
            [68055 * 0.03, 15888 * 0.03],
            1e-4,
        ),
        ("delta-effort-held-at-one", "km2.csv --model delta-gamma --grid grid.csv", "estimate", [68055, 15888], 0.03),
        ("delta-effort-held-at-one", "m2.csv --model delta-gamma --grid grid.csv", "relative", [1.633, 0.381], 0.03),
        (
            "delta-trend-follows-reference-level",
            "one_more_slope.csv --model delta-gamma",
            "relative",
            [1.33, 0.58],
            0.03,
        ),
        (
            "formula-without-year-gives-flat-index",
            "sets.csv --column year=fishing_year",
            "relative",
            [1.765, 0.372],
            0.01,
        ),
        ("gear-ignored", "sets.csv", "relative", [1, 1], 0.02),
        ("grid-area-code-read-as-size", "sets.csv --field exact --grid grid.csv", "estimate", [58.1, 54.7], 0.08),
        ("one-blank-cell-drops-vessel-term", "one_blank.csv", "relative", [1.61, 0.43], 0.03),
        ("patchy-hook-field", "sets.csv", "estimate", [9.2e-5, 1.1e-4], 0.15),
        ("stratified-needs-fit", "sets.csv --aggregate stratified", "se", [1.486, 1.533], 0.001),
        (
            "unsampled-stratum",
            "sets.csv --strata strata.csv --aggregate stratified --unsampled-strata zero",
            "estimate",
            [1000, 1000],
            1e-6,
        ),
    ],
)
def test_the_first_and_last_years_of_a_failing_input(command, monkeypatch, folder, words, column, right, tolerance):
    monkeypatch.chdir(shared(f"faults/{folder}"))
    assert_allclose(command("index", "--survey", *words.split()).table[column].iloc[[0, -1]], right, rtol=tolerance)
