"""The recorded derivatives of functions of rows, against closed forms and against JAX."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from cpueidx.families import FAMILIES
from cpueidx.inference import differentiate, evaluate, in_jax, of_one


def power_law(eta, data):
    return data["y"] * np.exp(2 * eta[0]) * eta[1] ** 3


@pytest.mark.parametrize("n_rows", [0, 1, 40_000])
def test_derivatives_are_the_closed_forms_for_any_number_of_rows(n_rows):
    a, b, y = np.random.default_rng(0).normal(size=(3, n_rows))

    rows = differentiate(power_law, np.array([a, b]), {"y": y}, latent=(0,))

    f, by_b, by_b_twice = y * np.exp(2 * a) * np.array([b**3, 3 * b**2, 6 * b])
    assert_allclose(rows.first, [2 * f, by_b], rtol=1e-12)
    assert_allclose(rows.second, [[4 * f, 2 * by_b], [2 * by_b, by_b_twice]], rtol=1e-12)
    assert_allclose(rows.third, [[[8 * f, 4 * by_b]]], rtol=1e-12)


def every_rule(eta, data, xp=np, functions=special, chain=of_one):
    a, b = eta
    smooth = xp.logaddexp(a, b) * functions.expit(a * b) - xp.expm1(a) / xp.sqrt(1 + b**2) + (2 + a**2) ** b
    kinked = xp.where(a > b, xp.abs(a) ** 2.5, xp.maximum(a, -b) * xp.minimum(a, 0.1) ** 2)
    gamma = xp.log(functions.gammainc(data["y"], xp.exp(a + b)))
    return smooth + kinked + gamma + chain(lambda y, x: y * xp.log1p(xp.exp(x)), data["y"], a * b)


def test_every_rule_agrees_with_jax_to_the_third_order():
    import jax

    eta, y = np.random.default_rng(0).normal(size=(2, 30)), np.arange(1.0, 31.0) / 5
    rows = differentiate(every_rule, eta, {"y": y}, latent=(0, 1))

    def of_row(point, y):
        return every_rule(point, {"y": y}, jax.numpy, jax.scipy.special, lambda function, *given: function(*given))

    with jax.enable_x64(True):
        third = jax.jit(jax.vmap(jax.jacfwd(jax.hessian(of_row))))(eta.T, y)
        assert_allclose(in_jax(every_rule, list(eta), {"y": y}), rows.value, rtol=1e-11)
    assert_allclose(rows.third, np.moveaxis(np.array(third), 0, -1), rtol=1e-8, atol=1e-10)


def test_a_branch_that_is_not_taken_spoils_no_derivative():
    rows = differentiate(lambda eta, _: np.where(eta[0] > 0, np.log(eta[0]), 0.0), np.array([[0.0, 2.0]]), {})
    assert rows.second.ravel().tolist() == [0.0, -0.25]


def test_branching_on_a_value_says_what_to_write():
    with pytest.raises(TypeError, match="np.where"):
        evaluate(lambda eta, _: eta[0] if eta[0] > 0 else 0.0, np.ones((1, 2)), {})


@pytest.mark.parametrize("name", ["tweedie", "delta-gamma", "zinb"])
def test_a_dispersion_that_all_rows_share_gives_what_it_gives_among_others(name):
    family, y = FAMILIES[name], np.array([0.0, 1, 2, 7, 40, 3])
    eta = np.array([np.log(y + 1), np.full(6, 0.3), np.full(6, -0.4)])
    varied = eta + [[0], [1], [1]] * (np.arange(6) == 5)
    shared, apart = (differentiate(family.log_density, own, {"y": y}) for own in (eta, varied))
    assert_allclose(shared.second[..., :5], apart.second[..., :5], rtol=1e-10, atol=1e-12)


def test_a_censored_count_far_in_the_tail_has_the_slope_of_its_chance():
    y, log_mean = np.array(list(product([1.0, 30.0, 120.0], [-1.0, 2.0, 6.0]))).T
    rows = differentiate(FAMILIES["censored-poisson"].log_density, log_mean[None], {"y": y, "censored": 1 + 0 * y})
    above, below = (stats.poisson.logsf(y - 1, np.exp(log_mean + step)) for step in (1e-6, -1e-6))
    assert_allclose(rows.first[0], (above - below) / 2e-6, rtol=1e-6, atol=1e-9)
