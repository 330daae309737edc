import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from cpueidx import InputError
from cpueidx.movement import Estimate
from cpueidx.movement import preferences as p
from cpueidx.movement.preferences._text import as_preferences

COPULAS = [
    (p.IndependenceCopula, {}),
    (p.GaussianCopula, {"rho": -0.7}),
    (p.FrankCopula, {"rho": 6.0}),
    (p.FrankCopula, {"rho": -4.0}),
    (p.FrankCopula, {"rho": 0.0}),
    (p.GumbelCopula, {"rho": 2.0}),
    (p.ClaytonCopula, {"rho": 1.5}),
]
MARGINS = {
    "normal": (p.NormalMargin("a", 3.0, 2.0), stats.norm(3, 2)),
    "lognormal": (p.LognormalMargin("a", 1.0, 0.5), stats.lognorm(0.5, scale=np.e)),
    "exponential": (p.ExponentialMargin("a", 0.4), stats.expon(scale=2.5)),
    "uniform": (p.UniformMargin("a", -1.0, 4.0), stats.uniform(-1, 5)),
}


def value(function, *x):
    with jax.enable_x64(True):
        return np.exp(function._log_value(*(function._as_numbers(np.asarray(own)) for own in x)))


@pytest.mark.parametrize(
    ("function", "x", "expected"),
    [
        (p.Constant("a", 2.0), [0.0, 3.0], [0, 6]),
        (p.Normal("a", 10.0, 2.0), [8.0, 10.0, 14.0], [0.5, 1, 1 / 16]),
        (p.Normal("a", 10.0, 2.0, alpha=3.0), [8.0], [1 / 8]),
        (p.DoubleNormal("a", 10.0, 1.0, 4.0), [9.0, 10.0, 14.0], [0.5, 1, 0.5]),
        (p.Logistic("a", 5.0, 2.0), [3.0, 5.0, 7.0, -7.0], [0.05, 0.5, 0.95, 1 / (1 + 19**6)]),
        (p.InverseLogistic("a", 5.0, 2.0), [3.0, 7.0], [0.95, 0.05]),
        (p.Exponential("a", np.log(2)), [0.0, 2.0, np.inf], [1, 0.25, 0]),
        (p.Threshold("a", 4.0, 2.0), [1.0, 4.0, 8.0], [1, 1, 0.25]),
        (p.Categorical("a", ("mud", "rock"), (1.0, 3.0)), ["rock", "mud"], [3, 1]),
        (p.MonotonicCategorical("a", ("low", "high"), (1.0, 3.0)), ["high", "low"], [4, 1]),
    ],
)
def test_each_function_passes_through_the_points_that_define_it(function, x, expected):
    assert_allclose(value(function, x), expected, rtol=1e-12)


@pytest.mark.parametrize("names", [("normal", "lognormal"), ("exponential", "uniform")])
@pytest.mark.parametrize(("kind", "arguments"), COPULAS)
def test_a_copulas_density_integrates_to_one_and_keeps_its_margins(kind, arguments, names):
    (first, one), (second, other) = (MARGINS[name] for name in names)
    scores = np.linspace(-6.5, 6.5, 400)
    x, y = one.ppf(stats.norm.cdf(scores)), other.ppf(stats.norm.cdf(scores))
    dx, dy = (stats.norm.pdf(scores) * np.diff(scores)[0] / density for density in (one.pdf(x), other.pdf(y)))

    density = value(kind(first, second, **arguments), x[:, None], y)

    assert dx @ density @ dy == pytest.approx(1, abs=1e-7)
    assert_allclose((density @ dy)[100:300], one.pdf(x)[100:300], rtol=1e-3)


def test_a_gaussian_copula_of_normal_margins_is_the_bivariate_normal():
    copula = p.GaussianCopula(p.NormalMargin("a", 1.0, 2.0), p.NormalMargin("b", 0.0, 1.0), 0.6)
    points = np.random.default_rng(0).normal(size=(20, 2))
    assert_allclose(value(copula, *points.T), stats.multivariate_normal([1, 0], [[4, 1.2], [1.2, 1]]).pdf(points))


def test_text_gives_fixed_values_and_bounds():
    first, second = as_preferences("logistic(sst, ato95 = 3, a50 = estimate(1, -2, 9)) * normal(gradient(sst))")
    assert (first.ato95, vars(first.a50)) == (3, vars(Estimate(1, -2, 9)))
    assert (second.layer, second.mu) == ("gradient(sst)", None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("logistc(sst)", "Did you mean 'logistic'"),
        ("normal(sst, sigm = 1)", "Did you mean 'sigma'"),
        ("normal(sst, sigma = -1)", "must be above zero"),
        ("frank_copula(normal(sst))", "needs two margins"),
        ("normal(sst) + normal(front)", "not a preference function"),
    ],
)
def test_bad_text_is_refused_with_a_remedy(text, message):
    with pytest.raises(InputError, match=message):
        as_preferences(text)
