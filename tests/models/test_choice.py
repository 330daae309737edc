import logging
import shlex

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cpueidx
from tests.support import hook_chances, logbook, own_rates, patchy_hook_survey, shared, trawl_survey, with_counts


def hooks_over_a_lasting_field():
    sets, grid = trawl_survey(sds=(1.2, 0.0), range_km=20.0)
    random = np.random.default_rng(0)
    rates = 1e-5 * sets["true_mean"].to_numpy() * random.gamma(3, 1 / 3, len(sets))
    sets[["baited", "target", "other", "empty"]] = random.multinomial(300, hook_chances(rates, 2e-3, 400, 0.8))
    return sets.drop(columns=["catch", "true_mean"]).assign(soak=400), grid


def test_a_lasting_field_is_found_and_gives_the_true_level():
    sets, grid = hooks_over_a_lasting_field()
    model = cpueidx.choose_model(sets)
    assert model.variant == "hook-nb2" and "field(range_prior" in model.formula
    truth = 1e-5 * grid.groupby("year")["true_mean"].mean()
    assert_allclose(model.index(grid[["year", "x", "y"]])["estimate"], truth, rtol=0.25)


def test_a_patchy_stock_steps_down_to_the_mean_of_the_rates():
    sets = patchy_hook_survey()
    index = cpueidx.choose_model(sets).index()
    assert_allclose(index["estimate"], own_rates(sets).groupby(sets["year"]).mean(), rtol=0.3)
    assert index["log_se"].max() < 0.6


@pytest.mark.parametrize(
    "sets",
    [hooks_over_a_lasting_field()[0], patchy_hook_survey(), logbook().drop(columns="true_mean"), trawl_survey()[0]],
    ids=["hooks with a field", "patchy hooks", "logbook", "trawl"],
)
def test_the_command_python_the_printed_flags_and_the_saved_fit_agree(sets, command, tmp_path):
    sets.to_csv(path := tmp_path / "sets.csv", index=False)
    run = command("index", "--survey", path, "--out", tmp_path / "out")
    flags = shlex.split(run.stderr.partition("To repeat this choice: ")[2].splitlines()[0])
    assert run.stderr.count("Chosen: ") == 1
    columns = ["estimate", "se", "upper"]
    for table in (
        command("index", "--survey", path, *flags).table,
        command("index", "--fit", tmp_path / "out").table,
        cpueidx.choose_model(cpueidx.read_survey(path)).index(),
    ):
        assert_allclose(table[columns], run.table[columns], rtol=1e-4)


@pytest.mark.parametrize("header, family", [("catch", "nb2"), ("catch_kg", "tweedie"), ("cpue", "tweedie")])
def test_a_whole_weight_is_not_a_count(header, family):
    assert cpueidx.choose_model(logbook().rename(columns={"catch": header})).family == family


def test_a_change_of_gear_is_not_a_trend_even_with_blank_cells():
    sets = logbook(n=2000).assign(gear=lambda sets: np.where(sets.index % 5 <= sets["year"] - 2020, "new", "old"))
    sets = with_counts(sets, 0.004 * sets["hooks"] * np.where(sets["gear"] == "new", 4.0, 1.0), 10.0)
    sets.loc[:4, ["gear", "vessel"]] = None
    model = cpueidx.choose_model(sets)
    assert len(model.left_out_) == 5
    assert_allclose(model.index()["relative"], 1.0, atol=0.1)


def test_an_unused_column_that_would_move_the_trend_is_named():
    sets = logbook().assign(lights=lambda sets: np.where(sets.index % 5 <= sets["year"] - 2020, "yes", "no"))
    sets = with_counts(sets, sets.pop("true_mean") * np.where(sets["lights"] == "yes", 4.0, 1.0))
    with pytest.warns(cpueidx.AnalysisWarning, match=r"lacks 'lights' \(\d+%\), which"):
        cpueidx.choose_model(sets)


def test_a_trend_that_differs_by_area_is_named():
    sets = logbook(n=1500)
    sets = with_counts(sets, sets.pop("true_mean") * np.where(sets["area"] == "south", 3.0 ** (2022 - sets["year"]), 1))
    sets = sets[(sets["area"] != "south") | (sets.index % 4 == 0)]
    with pytest.warns(cpueidx.AnalysisWarning, match="trend differs by area"):
        cpueidx.choose_model(sets)


def test_a_sound_logbook_draws_no_warning(recwarn, caplog):
    with caplog.at_level(logging.INFO, "cpueidx"):
        cpueidx.choose_model(logbook().drop(columns="true_mean")).index()
    assert not recwarn.list and "Chosen: NB2 for counts" in caplog.text


def test_rates_from_small_counts_get_their_means():
    counts = np.random.default_rng(2).poisson(np.repeat([1.5, 1.0, 0.6], 30))
    sets = pd.DataFrame({"year": np.repeat([2020, 2021, 2022], 30), "cpue": 1.25 * counts})
    index, by_year = cpueidx.choose_model(sets).index(), sets.groupby("year")["cpue"]
    assert_allclose(index["estimate"], by_year.mean(), rtol=1e-4)
    assert_allclose(index["se"], by_year.sem(), rtol=0.25)


def test_the_real_halibut_index_is_near_the_model_free_one(halibut):
    index = cpueidx.choose_model(halibut).index()
    assert np.mean(np.abs(index["estimate"] / [2.60e-5, 3.39e-5, 2.50e-5, 1.43e-5] - 1)) < 0.2
    assert index["log_se"].median() <= 0.24


def iphc_species():
    """The hook data of each species that was caught on at least 40 effective sets."""
    sets, seen = (
        pd.concat([pd.read_csv(shared(f"data/iphc-setline/{name}-data-{year}.csv")) for year in (2020, 2021)])
        for name in ("set-and-halibut", "non-halibut")
    )
    sets = sets.query("Eff == 'Y'").set_index("Stlkey")
    counts = seen.pivot_table("Number Observed", "Stlkey", "Species Name", "sum", 0).reindex(sets.index).dropna()
    states = ["Hook with Bait", "Empty Hook", "Hook with Skin", "Bent/Broken/Missing"]
    sets, observed = sets.loc[counts.index], seen.groupby("Stlkey")["HooksObserved"].first()[counts.index]
    hooks = pd.DataFrame({"year": sets["Year"], "longitude": sets["MidLon fished"], "latitude": sets["MidLat fished"]})
    hooks = hooks.assign(soak=sets["Soak time (min.)"], baited=counts[states[0]], empty=counts[states[1:]].sum(axis=1))
    for species in counts.columns[(counts > 0).sum() >= 40].difference(states):
        other = (observed - hooks["baited"] - hooks["empty"] - counts[species]).clip(lower=0)
        yield species, hooks.assign(target=counts[species], other=other)


def check_beside_the_rates(species, sets):
    index = cpueidx.choose_model(sets).index()
    ratios = index["estimate"] / own_rates(sets).groupby(sets["year"]).mean().to_numpy()
    assert ratios.between(1 / 1.7, 1.7).all() and (index["log_se"] < 0.5).all(), (species, ratios, index["log_se"])


def test_real_yelloweye_is_near_the_mean_of_its_rates():
    check_beside_the_rates("yelloweye", cpueidx.read_survey(shared("data/iphc-setline/yelloweye_hooks_by_hand.csv")))


@pytest.mark.slow
def test_every_common_iphc_species_is_near_the_mean_of_its_rates():
    for species, sets in iphc_species():
        check_beside_the_rates(species, sets)


def test_diagnostics_of_a_design_based_choice_are_of_the_model_passed_over(command, tmp_path):
    patchy_hook_survey().to_csv(tmp_path / "sets.csv", index=False)
    run = command("index", "--survey", tmp_path / "sets.csv", "--diagnostics", "--out", tmp_path / "out")
    assert run.status == 0 and "passed over" in run.stderr
    assert (tmp_path / "out/diagnostics/dispersion.csv").exists()
