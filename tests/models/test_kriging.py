import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from cpueidx import Kriging
from tests.support import matern, parameters, square_grid


def samples(n=70, noise=0.3):
    random = np.random.default_rng(3)
    xy = random.uniform(0, 200, (n, 2))
    values = random.multivariate_normal(np.full(n, 5.0), matern(xy, xy, 25.0, 2.0) + noise**2 * np.eye(n))
    return pd.DataFrame(xy, columns=["x", "y"]), values


def ordinary_kriging(known, values, new, smoothness=1.0):
    """From the textbook's system with a Lagrange multiplier: the predictions and their errors' covariance."""
    n = len(known)
    system = np.ones((n + 1, n + 1))
    system[:n, :n], system[n, n] = matern(known, known, 25.0, 2.0, smoothness) + 0.09 * np.eye(n), 0
    right = np.vstack([matern(known, new, 25.0, 2.0, smoothness), np.ones(len(new))])
    weights = np.linalg.solve(system, right)
    return values @ weights[:n], matern(new, new, 25.0, 2.0, smoothness) - weights.T @ right


@pytest.mark.parametrize("smoothness", [0.5, 1, 1.5, 2.5])
def test_given_parameters_give_ordinary_kriging(smoothness):
    (known, values), grid = samples(), square_grid(12)
    expected, covariance = ordinary_kriging(known, values, grid, smoothness)

    model = Kriging(range_km=25.0, sd=2.0, nugget_sd=0.3, smoothness=smoothness).fit(known, values)

    assert_allclose(model.predict(grid, return_std=True), [expected, np.sqrt(covariance.diagonal())], rtol=1e-5)
    total = model.index(grid, cell_area=3.0)
    assert_allclose(total[["estimate", "se"]].iloc[0], [3 * expected.sum(), 3 * np.sqrt(covariance.sum())], rtol=1e-5)


@pytest.mark.parametrize("unit", [1.0, 1e-6, 1e6])
def test_estimated_parameters_maximise_the_normal_likelihood_in_any_unit(unit):
    known, values = samples()

    model = Kriging(formula="temperature ~ 1").fit(known.assign(temperature=unit * values))

    def exact(p):
        covariance = matern(known, known, np.exp(p[2]), np.exp(p[3])) + np.exp(2 * p[1]) * np.eye(len(known))
        return stats.multivariate_normal(np.full(len(known), p[0]), covariance).logpdf(unit * values)

    found = parameters(model)["estimate"].to_numpy()
    assert model.converged_
    assert model.log_likelihood_ == pytest.approx(exact(found), abs=1e-5)
    steps = 0.01 * np.diag([unit, 1, 1, 1])
    assert max(exact(found + step) for step in (*steps, *-steps)) < exact(found)


@pytest.mark.parametrize("nugget_sd", [0, None])
def test_a_smooth_surface_without_noise_is_passed_through_and_recovered(nugget_sd):
    known, inside = samples(120)[0], square_grid(6, 120.0) + 40

    def surface(table):
        return np.sin(table["x"] / 40) + np.cos(table["y"] / 50)

    model = Kriging(nugget_sd=nugget_sd).fit(known, surface(known))

    assert model.converged_
    assert_allclose(model.predict(known), surface(known), atol=1e-3)
    assert_allclose(model.predict(inside), surface(inside), atol=0.05)
