from dataclasses import replace

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import cpueidx
from cpueidx.families._gaussian import Gaussian
from cpueidx.inference.laplace._component import split
from cpueidx.inference.laplace._laplace import Laplace
from cpueidx.inference.laplace._optimiser import maximise
from cpueidx.inference.laplace._problem import Effect, IndependentNormal, Problem
from cpueidx.inference.linalg._dense import independent_columns
from cpueidx.inference.linalg._design import Coded, Dense, Design
from tests.support import hook_survey


def crossed_problem():
    """A normal response with one random intercept on all rows and another on only some."""
    random = np.random.default_rng(1)
    n = 60
    first, second, some = random.integers(5, size=n), random.integers(4, size=40), np.arange(10, 50)
    x = np.column_stack([np.ones(n), random.normal(size=n)])
    y = x @ [1, 2] + random.normal(size=5)[first] + random.normal(size=n)
    y[some] += 2 * random.normal(size=4)[second]
    effects = [
        Effect(IndependentNormal(5), 0, np.arange(n), Design(n, [Coded(first, np.ones(n), 5)]), np.array([0])),
        Effect(IndependentNormal(4), 0, some, Design(40, [Coded(second, np.ones(40), 4)]), np.array([1])),
    ]
    designs = [Design(n, [Dense(x)]), Design(n, [Dense(x[:, :1])])]
    problem = Problem(
        Gaussian.log_density, {"y": y, "least_sd": 0 * y}, np.ones(n), designs, np.zeros((2, n)), np.ones(2), effects
    )

    def exact(p):
        z = np.zeros((n, 4))
        z[some, second] = 1
        covariance = np.exp(2 * p[2]) * np.eye(n) + np.exp(2 * p[3]) * (first[:, None] == first)
        covariance += np.exp(2 * p[4]) * z @ z.T
        return -stats.multivariate_normal(x @ p[:2], covariance).logpdf(y) - n / 2 * np.log(2 * np.pi)

    return problem, exact


def differences(function, at, step=1e-5):
    return np.array([(function(at + d) - function(at - d)) / (2 * step) for d in step * np.eye(len(at))])


def test_laplace_is_exact_for_a_normal_response():
    problem, exact = crossed_problem()
    at = np.array([0.5, 1.5, 0.2, -0.3, 0.4])

    point = Laplace(split(problem), at)

    assert point.value == pytest.approx(exact(at), abs=1e-9)
    assert_allclose(point.gradient, differences(exact, at), atol=1e-6)
    assert_allclose(point.hessian, differences(lambda p: differences(exact, p, 1e-3), at, 1e-3), atol=0.01)


def test_the_search_ends_at_the_exact_maximum_and_leaves_held_parameters_alone():
    problem, exact = crossed_problem()
    held = np.arange(5) == 3

    optimum = maximise(problem, np.full(5, 0.25), held)

    assert optimum.converged
    assert optimum.point.parameters[3] == 0.25
    assert_allclose(differences(exact, optimum.point.parameters)[~held], 0, atol=1e-4)


@pytest.mark.parametrize("settings", [{}, {"variant": "mem2", "smoothness": 2.5, "shared_parameters": True}])
def test_the_gradient_of_a_hook_model_matches_differences(sets, settings):
    point = cpueidx.HookCompetition(formula="~ I(depth / 100)", **settings).fit(sets)._fit.solutions[0].optimum.point
    at = point.parameters + np.random.default_rng(0).normal(0, 0.2, len(point.parameters))

    expected = differences(lambda p: Laplace(point.components, p).value, at, 1e-4)

    assert_allclose(Laplace(point.components, at).gradient, expected, rtol=1e-5, atol=1e-4)


def test_years_with_independent_fields_are_factored_apart(fitted):
    assert [len(c.rows) for c in split(fitted._fit.solutions[0].problem)] == [45, 45]


def test_a_likelihood_that_is_not_a_number_is_an_error():
    problem, _ = crossed_problem()
    with pytest.raises(np.linalg.LinAlgError):
        maximise(replace(problem, data=problem.data | {"y": np.full(60, np.nan)}), np.zeros(5))


def test_fitting_leaves_the_callers_jax_settings_alone():
    before = dict(jax.config.values)
    cpueidx.HookCompetition(variant="mem").fit(hook_survey(n=20))
    assert dict(jax.config.values) == before
    assert jax.numpy.ones(1).dtype == np.float32


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_a_design_behaves_as_the_matrix_it_stands_for(seed):
    random = np.random.default_rng(seed)
    codes, (values, weights), dense = (
        random.integers(3, size=(2, 9)),
        random.normal(size=(2, 9)),
        random.normal(size=(9, 2)),
    )
    design = Design(9, [Coded(codes[0], values, 3), Dense(dense), Coded(codes[1], np.ones(9), 3)])
    matrix = np.hstack([np.eye(3)[codes[0]] * values[:, None], dense, np.eye(3)[codes[1]]])
    square, kept = random.normal(size=(8, 8)), random.uniform(size=8) < 0.6

    assert_allclose(design.cross(weights, design), matrix.T * weights @ matrix, atol=1e-12)
    assert_allclose(design.paired(square, design), np.diag(matrix @ square @ matrix.T), atol=1e-12)
    assert_allclose(design.select(kept).take(np.array([4, 1])).to_array(), matrix[[4, 1]][:, kept])


def test_later_columns_that_repeat_earlier_ones_are_marked():
    a, b, c = np.random.default_rng(0).normal(size=(3, 20))
    matrix = np.column_stack([a, 1e6 * a, 0 * a, b, a - b, c, c + b])
    assert independent_columns(matrix.T @ matrix).tolist() == [True, False, False, True, False, True, False]
