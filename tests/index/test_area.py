import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from cpueidx import BaitLoss, HookCompetition, InputError
from tests.support import without_bait

AREAS = {"west": 300.0, "east": 100.0}


def by_area(sets, areas=AREAS, model=HookCompetition, **options):
    return model(field="none").fit(sets).index(aggregate="area", strata=areas, **options)


def closed_form(sets):
    hooks, baited = 300 * len(sets), sets["baited"].sum()
    return sets["target"].sum() / (hooks - baited) * np.log(hooks / baited) / sets["soak"].mean()


def test_the_estimate_is_the_strata_closed_forms_weighted_by_area(sets):
    rates = sets.groupby(["year", "stratum"]).apply(closed_form).unstack()
    assert_allclose(by_area(sets)["estimate"], 0.75 * rates["west"] + 0.25 * rates["east"])


def test_the_bootstrap_se_of_a_mean_is_the_textbook_stratified_se_even_with_few_sets(sets):
    few = sets.groupby(["year", "stratum"]).head(3)
    variances = (1 - few["baited"] / 300).groupby([few["year"], few["stratum"]]).var().unstack() / 3
    expected = np.sqrt(0.75**2 * variances["west"] + 0.25**2 * variances["east"])
    assert_allclose(by_area(few, model=BaitLoss)["se"], expected, rtol=0.03)


def test_the_draws_depend_on_the_seed_but_not_on_row_order(sets):
    first = by_area(sets, seed=1, n_bootstrap=200)
    pd.testing.assert_frame_equal(by_area(sets[::-1], seed=1, n_bootstrap=200), first)
    assert (by_area(sets, seed=2, n_bootstrap=200)["se"] != first["se"]).all()


def test_a_stratum_with_no_set_or_no_bait_is_left_out_of_that_year_with_a_note(sets):
    east = (sets["year"] == 2020) & (sets["stratum"] == "east")
    for changed, cause in ((sets[~east], "no sets"), (without_bait(sets, east), "no bait left")):
        index = by_area(changed)
        assert index["estimate"][0] == pytest.approx(closed_form(sets[(sets["year"] == 2020) & ~east]))
        assert f"east (25.0% of the area) is left out: {cause}" in index["note"][0]
        assert index["estimate"][1] == pytest.approx(by_area(sets)["estimate"][1])
        assert index["note"][1] == ""


def test_a_stratum_with_one_set_borrows_its_variance(sets):
    year = sets[sets["year"] == 2020]
    west = year[year["stratum"] == "west"]

    index = by_area(pd.concat([west, year.drop(west.index)[:1]]), model=BaitLoss)

    spread = (1 - west["baited"] / 300).var()
    assert index["se"][0] == pytest.approx(np.sqrt(spread * (0.75**2 / len(west) + 0.25**2)), rel=0.03)
    assert "east has one set" in index["note"][0]


def test_a_grid_gives_the_areas_even_under_names_that_share_only_their_digits(sets):
    named = sets.assign(stratum=sets["stratum"].map({"west": "H11", "east": "H12"}))
    index = by_area(named, None, grid=pd.DataFrame({"s.id": [1.1, 1.1, 1.2, 1.1]}))
    assert_allclose(index["estimate"], by_area(sets)["estimate"])


def test_missing_areas_are_refused(sets):
    with pytest.raises(InputError, match="'east' is not among the strata"):
        by_area(sets, {"west": 1.0})
    with pytest.raises(InputError, match="Give strata"):
        by_area(sets, None)
