"""Regions, unequal cells, the stock's distribution and the stratified mean."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from cpueidx import AnalysisWarning, InputError, NegativeBinomialCPUE, StandardisedCPUE
from tests.support import square_grid, trawl_survey


def with_depth(table):
    return table.assign(depth=50 + np.abs(table["x"] - 100), side=np.where(table["x"] < 80, "west", "east"))


@pytest.fixture(scope="module")
def survey():
    return [with_depth(table) for table in trawl_survey(2)]


@pytest.fixture(scope="module")
def model(survey):
    return NegativeBinomialCPUE(formula="catch ~ year + depth", time_field="iid", mesh_spacing=26).fit(survey[0])


@pytest.fixture
def grid():
    return with_depth(square_grid(12)).assign(area=lambda cells: 100 + cells["y"])


@pytest.mark.parametrize("correction", ["none", "mean"])
def test_the_index_is_the_sum_of_area_times_prediction(model, grid, correction):
    sums = [grid["area"] @ model.predict(grid.assign(year=y), bias_correction=correction) for y in (2020, 2021, 2022)]
    assert_allclose(model.index(grid, bias_correction=correction)["estimate"], sums)


@pytest.mark.parametrize("correction", ["none", "epsilon", "mean"])
def test_regions_add_up_to_the_whole(model, grid, correction):
    whole, covariance = model.index(grid, bias_correction=correction, return_covariance=True)
    parts, between = model.index(grid, bias_correction=correction, region="side", return_covariance=True)
    adding = 1.0 * (whole["year"].to_numpy()[:, None] == parts["year"].to_numpy())

    assert_allclose(adding @ parts["estimate"], whole["estimate"])
    assert_allclose(adding @ parts["n_sets"], whole["n_sets"])
    assert_allclose(np.diag(adding @ between.to_numpy() @ adding.T), np.diag(covariance), rtol=0.05)


def test_the_covariance_between_years_is_that_of_draws_from_the_fit(model, grid):
    optimum, random = model._fit.solutions[0].optimum, np.random.default_rng(0)
    mode, n = optimum.point.modes[0], 4000
    errors = random.multivariate_normal(np.zeros(len(optimum.covariance)), optimum.covariance, n)
    latent = np.array([mode.factor.draw(random) for _ in range(n)]) + errors @ mode.sensitivity.T
    totals = []
    for year in (2020, 2021, 2022):
        (_, prediction), *_ = model._fit.predictions(model._fit.locate(grid.assign(year=year)), [0])
        changes = prediction.points.designs[0].dot(errors[:, optimum.spans[0]].T)
        changes += prediction.effects[0].design.dot(latent.T)
        totals.append((grid["area"] * np.exp(prediction.mean[0])).to_numpy() @ changes)
    covariance = model.index(grid, bias_correction="none", return_covariance=True)[1].to_numpy()
    assert_allclose(np.cov(totals), covariance, atol=0.06 * covariance.max())


def test_the_distribution_is_that_of_the_predictions_and_holds_the_truth(model, survey):
    grid = survey[1]

    def summarised(density):
        sums = pd.DataFrame({"x": density * grid["x"], "y": density * grid["y"], "one": density, "two": density**2})
        sums = sums.groupby(grid["year"]).sum()
        return np.column_stack([sums["x"] / sums["one"], sums["y"] / sums["one"], 100 * sums["one"] ** 2 / sums["two"]])

    names, table = ["x_km", "y_km", "effective_area_km2"], model.distribution(grid)
    assert_allclose(model.distribution(grid, bias_correction="none")[names], summarised(model.predict(grid)))
    errors = (table[names] - summarised(grid["true_mean"])) / table[[f"{name}_se" for name in names]].to_numpy()
    assert 0.3 < np.sqrt(np.square(errors).to_numpy().mean()) < 2


def test_a_grid_beyond_the_mesh_or_the_sampled_depths_is_warned_of(model, grid):
    with pytest.warns(AnalysisWarning, match="12 of the 144 positions .* beyond the mesh"):
        model.index(grid.assign(x=grid["x"].mask(grid["x"] > 190, 900)), bias_correction="none")
    with pytest.warns(AnalysisWarning, match="In 1 of the 144 cells .*'depth' is beyond the sampled"):
        model.index(grid.assign(depth=grid["depth"].mask(grid.index == 0, 900)), bias_correction="none")


def test_a_grid_lacking_a_covariate_is_refused(model, grid):
    with pytest.raises(InputError, match="no column 'depth'.*reference=..depth.: .VALUE"):
        model.index(grid.drop(columns="depth"))


def test_the_stratified_mean_is_cochrans():
    sets = pd.DataFrame({"year": 2020, "stratum": list("aaabbbb"), "density": [1.0, 2, 6, 0, 10, 20, 10]})
    strata = pd.DataFrame({"stratum": ["a", "b"], "area": [300.0, 100.0]})
    model = StandardisedCPUE(family="tweedie", formula="density ~ 1").fit(sets)

    table = model.index(aggregate="stratified", strata=strata)

    assert table["estimate"][0] == pytest.approx(300 * 3 + 100 * 10)
    assert table["se"][0] == pytest.approx(np.sqrt(300**2 * 7 / 3 + 100**2 * (200 / 3) / 4))
