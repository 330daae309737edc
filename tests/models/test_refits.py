"""A refit starts from the fit before, and ends where a fresh one would."""

import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

import cpueidx
from tests.support import trawl_survey

MODEL = cpueidx.NegativeBinomialCPUE(formula="catch ~ year", time_field="iid", mesh_spacing=26)


def optimum(model):
    return model._fitted().solutions[0].optimum


def test_another_years_data_reach_the_same_optimum_in_fewer_steps():
    sets = trawl_survey(years=range(2018, 2023))[0]
    earlier = clone(MODEL).fit(sets[sets["year"] < 2022])

    fresh, started = clone(MODEL).fit(sets), clone(MODEL).fit(sets, start_from=earlier)

    assert started.log_likelihood_ == pytest.approx(fresh.log_likelihood_, abs=1e-8)
    assert_allclose(started.index()[["estimate", "se"]], fresh.index()[["estimate", "se"]], rtol=1e-4)
    assert optimum(started).n_steps < optimum(fresh).n_steps


def test_a_field_that_had_collapsed_comes_back():
    without, sets = trawl_survey(seed=1, sds=(0.9, 0.0))[0], trawl_survey(sds=(0.9, 0.8))[0]
    earlier = clone(MODEL).fit(without)
    assert earlier.parameters_.set_index("name")["estimate"]["log_sd[mean]"] < -5

    started = clone(MODEL).fit(sets, start_from=earlier)

    assert started.log_likelihood_ == pytest.approx(clone(MODEL).fit(sets).log_likelihood_, abs=1e-8)


def test_a_refit_shares_the_ordering():
    model = clone(MODEL).fit(trawl_survey()[0])

    plans = [
        optimum(own).point.components[0].sparse_hessian.plan for own in (model, model._refitted(slice(0, None, 2)))
    ]

    assert plans[0] is plans[1]


def test_the_command_starts_from_a_folder_of_results(command, tmp_path):
    trawl_survey()[0].to_csv(path := tmp_path / "sets.csv", index=False)
    flags = ["index", "--survey", path, "--time-field", "iid", "--mesh-spacing", "26"]
    first = command(*flags, "--model", "nb2", "--out", tmp_path / "before")

    second = command(*flags, "--model", "nb2", "--start-from", tmp_path / "before")

    assert_allclose(second.table["estimate"], first.table["estimate"], rtol=1e-4)
    assert "--start-from is for one named model" in command(*flags, "--start-from", tmp_path / "before").stderr


def test_a_start_must_be_a_fitted_model():
    with pytest.raises(cpueidx.InputError, match="start_from is a dict"):
        clone(MODEL).fit(trawl_survey()[0], start_from={})
