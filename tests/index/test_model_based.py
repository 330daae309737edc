import copy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from cpueidx import AnalysisWarning, BaitLoss, HookCompetition, InputError, Kriging, StandardisedCPUE
from cpueidx.inference.predict import _pair_sums
from tests.support import hook_survey, in_degrees, matern, parameters, square_grid

GRID = square_grid(14)
COLUMNS = [
    "year",
    "estimate",
    "se",
    "log_se",
    "cv",
    "lower",
    "upper",
    "relative",
    "relative_se",
    "nominal",
    "nominal_relative",
    "n_sets",
    "unit",
    "note",
]


def conditional_field(model, grid, label, shifted=True):
    """The first year's predictor on the grid given the parameters, kriged by hand from the fitted stations."""
    found, mode = parameters(model)["estimate"], model._fit.solutions[0].optimum.point.modes[0]
    sites, span = mode.component.effects[0].distribution.sites.positions, mode.component.effect_spans[0]
    shape = np.exp([found[f"log_range_km[{label}]"], found[f"log_sd[{label}]"]])
    cross = matern(grid, sites, *shape)
    weights = cross @ np.linalg.inv(matern(sites, sites, *shape))
    covariance = matern(grid, grid, *shape) - weights @ cross.T + weights @ mode.covariance[span, span] @ weights.T
    return found.iloc[0] + weights @ (mode.latent_values + shifted * mode.skewness_shift)[span], covariance


def altered(model, **changes):
    result = copy.deepcopy(model)
    inner = result._fit.solutions[0]
    inner.optimum = type(inner.optimum)(**(vars(inner.optimum) | {k: f(inner.optimum) for k, f in changes.items()}))
    return result


def with_known_parameters(model):
    return altered(model, covariance=lambda optimum: 0 * optimum.covariance)


def test_the_default_is_the_mean_and_variance_of_a_lognormal_field(fitted):
    mean, covariance = conditional_field(fitted, GRID, "target")
    cells = np.exp(mean + covariance.diagonal() / 2) / len(GRID)

    index = with_known_parameters(fitted).index(GRID).iloc[0]

    assert index["estimate"] == pytest.approx(cells.sum(), rel=1e-6)
    assert index["se"] == pytest.approx(np.sqrt(cells @ np.expm1(covariance) @ cells), rel=1e-5)
    mode = conditional_field(fitted, GRID, "target", shifted=False)[0]
    assert fitted.index(GRID, bias_correction="none")["estimate"][0] == pytest.approx(np.exp(mode).mean(), rel=1e-6)


def test_the_default_is_the_posterior_mean_that_quadrature_gives():
    """Each area's posterior is one-dimensional, so it can be summed on a fine grid."""
    random = np.random.default_rng(0)
    sets = pd.DataFrame({"year": 2020, "area": np.arange(400)})
    sets["catch"] = random.poisson(np.exp(random.normal(0.0, 1.1, 400)))
    model = StandardisedCPUE(family="poisson", formula="catch ~ 1 + (1 | area)").fit(sets)
    intercept, log_sd = model.parameters_["estimate"]
    u = np.linspace(-8, 8, 4001)[:, None]
    density = np.exp(sets["catch"].to_numpy() * u - np.exp(intercept + u) - 0.5 * (u / np.exp(log_sd)) ** 2)
    exact = (np.exp(intercept + u) * density).sum(axis=0) / density.sum(axis=0)

    assert model.index(sets[["area"]], cell_area=1)["estimate"][0] == pytest.approx(exact.sum(), rel=0.01)
    assert_allclose(model.predict(sets, bias_correction="mean"), exact, rtol=0.03)


def test_a_probability_is_averaged_as_draws_of_the_field_would_be(sets):
    model = BaitLoss(formula=None).fit(sets)
    draws = expit(
        np.random.default_rng(0).multivariate_normal(*conditional_field(model, GRID, "bait_lost"), 20_000)
    ).mean(axis=1)

    index = with_known_parameters(model).index(GRID).iloc[0]

    assert index["estimate"] == pytest.approx(draws.mean(), abs=4 * draws.std() / np.sqrt(len(draws)))
    assert index["se"] == pytest.approx(draws.std(), rel=0.03)


@pytest.mark.parametrize("correction", ["mean", "none"])
def test_the_parameters_share_of_the_covariance_matches_differences(fitted, correction):
    optimum = fitted._fit.solutions[0].optimum

    def moved(step):
        return altered(fitted, point=lambda o: o.point.moved(step)).index(GRID, bias_correction=correction)["estimate"]

    jacobian = np.array([(moved(step) - moved(-step)) / 2e-4 for step in 1e-4 * np.eye(len(optimum.covariance))]).T
    whole, known = (
        m.index(GRID, bias_correction=correction, return_covariance=True)[1]
        for m in (fitted, with_known_parameters(fitted))
    )

    assert_allclose(whole - known, jacobian @ optimum.covariance @ jacobian.T, rtol=1e-4)


def test_sampling_pairs_of_cells_gives_the_se_of_all_pairs(monkeypatch):
    model, grid = (
        HookCompetition().fit(hook_survey(years=[2020], sds=(1.8, 0.7), range_km=8.0)),
        square_grid(70),
    )
    sampled = model.index(grid)
    monkeypatch.setattr(_pair_sums, "_SAMPLE_SIZES", (10**9, 10**9))
    assert_allclose(sampled[["estimate", "se"]], model.index(grid)[["estimate", "se"]], rtol=0.01)


def test_the_interval_holds_the_true_mean_over_the_grid():
    from tests.support import hook_chances

    random, grid = np.random.default_rng(0), square_grid(20)
    root, ratios, covered = np.linalg.cholesky(matern(grid, grid, 12.0)), [], []
    for _ in range(10):
        rates = np.exp(
            [[[-10.0]], [[-6.5]]] + np.array([1.3, 0.7])[:, None, None] * (random.normal(size=(2, 4, 400)) @ root.T)
        )
        picks = np.array([random.choice(400, 60, replace=False) for _ in range(4)])
        chances = hook_chances(*np.take_along_axis(rates, picks[None], 2).reshape(2, -1), 450, 0.8)
        sets = grid.iloc[picks.ravel()].assign(year=np.repeat(range(4), 60), soak=450)
        sets[["baited", "target", "other", "empty"]] = random.multinomial(300, chances)
        index, truth = HookCompetition().fit(sets).index(grid), rates[0].mean(axis=1)
        ratios += list(index["estimate"] / truth)
        covered += list((index["lower"] < truth) & (truth < index["upper"]))
    assert 0.9 < np.median(ratios) < 1.1
    assert np.mean(covered) >= 0.85


def test_the_table_has_the_fixed_columns_and_they_agree(fitted):
    index, covariance = fitted.index(return_covariance=True)
    assert list(index.columns) == COLUMNS
    assert (index["unit"] == "fish per hook per minute").all()
    assert_allclose(index["upper"] / index["estimate"], np.exp(1.959964 * index["se"] / index["estimate"]), rtol=1e-6)
    assert_allclose(index["cv"], np.sqrt(np.exp(index["log_se"] ** 2) - 1))
    a, b = index["estimate"]
    slope = np.array([2 * b, -2 * a]) / (a + b) ** 2
    assert_allclose(index["relative_se"], np.sqrt(slope @ covariance.to_numpy() @ slope))


def test_a_cell_of_twice_the_area_counts_twice(fitted):
    weighted = fitted.index(GRID.assign(area_km2=1.0 + (GRID.index < 50)))
    repeated = fitted.index(pd.concat([GRID, GRID[:50]]).sample(frac=1, random_state=0))
    assert_allclose(weighted[["estimate", "se"]], repeated[["estimate", "se"]], rtol=1e-8)


def test_cells_that_are_regular_in_degrees_shrink_towards_the_pole(sets):
    model = HookCompetition().fit(in_degrees(sets, 0, 85))
    grid = pd.DataFrame([(x, y) for x in range(-9, 10) for y in np.arange(84.2, 85.9, 0.1)], columns=["lon", "lat"])
    expected = model.index(grid.assign(area_km2=np.cos(np.radians(grid["lat"]))))
    assert_allclose(model.index(grid)["estimate"], expected["estimate"], rtol=1e-8)


def test_covariates_come_from_the_grid_by_year_or_are_held(sets):
    model = HookCompetition(field="none", formula="~ depth").fit(sets)
    found = parameters(model)["estimate"]

    def rate(depths):
        return np.exp(found.iloc[:2].to_numpy() + found["log_rate_target[depth]"] * np.array(depths))

    grid = pd.DataFrame({"year": [2020, 2021, 2020, 2021], "depth_m": [50, 60, 200, 240]})
    assert_allclose(model.index(grid)["estimate"], (rate([50, 60]) + rate([200, 240])) / 2)
    assert_allclose(model.index()["estimate"], rate(sets["depth"].median()))
    assert_allclose(model.index(GRID, reference={"depth": 80})["estimate"], rate(80))
    with pytest.raises(InputError, match="no column 'depth'.*reference=..depth.: .VALUE"):
        model.index(GRID)


def test_dirichlet_tiles_weight_stations_by_the_area_nearest_to_them(tmp_path):
    stations = pd.DataFrame({"x": [10.0, 30.0, 30.0, 190.0], "y": 5.0, "value": [1.0, 2.0, 2.0, 7.0]})
    (tmp_path / "edge.csv").write_text("x,y\n0,0\n120,0\n120,10\n0,10\n")
    model = Kriging(range_km=5.0, sd=1.0, nugget_sd=0).fit(stations)

    with pytest.warns(AnalysisWarning, match=r"1 set outside the boundary \(row 3\)"):
        total = model.index(aggregate="dirichlet", boundary=tmp_path / "edge.csv")

    assert total["estimate"][0] == pytest.approx(200 * 1 + 900 * 2 + 100 * 7, rel=1e-5)
    cells = pd.DataFrame({"x": np.arange(1.0, 120, 2), "y": 5.0})
    assert model.index(cells, aggregate="dirichlet", cell_area=20)["estimate"][0] == pytest.approx(2700, rel=1e-5)


def test_a_domain_somewhere_else_is_refused(fitted, tmp_path):
    (tmp_path / "edge.csv").write_text("x,y\n900,0\n990,0\n990,10\n")
    with pytest.raises(InputError, match="km from any station"):
        fitted.index(GRID + 5000)
    with pytest.raises(InputError, match="No station lies within"):
        fitted.index(boundary=tmp_path / "edge.csv")
    with pytest.raises(InputError, match="crs"):
        fitted.index(in_degrees(GRID, 0, 0))


def test_an_option_that_has_no_effect_is_named(fitted):
    with pytest.warns(AnalysisWarning, match="strata is not used"):
        fitted.index(GRID, strata={"west": 1, "east": 1})
