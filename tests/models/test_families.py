import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from cpueidx.families._positive import KnownCV, KnownCVWithProcessError
from cpueidx.families._registry import FAMILIES
from cpueidx.families._special import log_gamma
from cpueidx.inference._derivatives import differentiate, evaluate

EVERY = {**FAMILIES, "known cv": KnownCV, "process error": KnownCVWithProcessError}


def tweedie(y, mean, phi, power):
    """By adding up every term of the compound Poisson and gamma distribution."""
    rate, number = mean ** (2 - power) / (phi * (2 - power)), np.arange(1, 5000)[:, None]
    sizes = stats.gamma.logpdf(
        np.where(y > 0, y, 1), number * (2 - power) / (power - 1), scale=phi * (power - 1) * mean ** (power - 1)
    )
    return np.where(y > 0, special.logsumexp(stats.poisson.logpmf(number, rate) + sizes, axis=0), -rate)


def scipy_density(name, y, eta):
    mean, chance, spread = np.exp(eta[0]), special.expit(eta[min(1, len(eta) - 1)]), np.exp(eta[-1])
    counts, above = stats.nbinom(spread, spread / (spread + mean)), np.where(y > 0, y, 1)

    def known(cv):
        return stats.lognorm.logpdf(y, np.sqrt(np.log1p(cv**2)), scale=mean / np.sqrt(1 + cv**2))

    def two_part(log_density):
        return np.where(y > 0, np.log(chance) + log_density, np.log1p(-chance))

    return {
        "poisson": lambda: stats.poisson.logpmf(y, mean),
        "censored-poisson": lambda: stats.poisson.logpmf(y, mean),
        "nb2": lambda: counts.logpmf(y),
        "zinb": lambda: np.log(chance * (y == 0) + (1 - chance) * counts.pmf(y)),
        "hurdle-nb2": lambda: two_part(counts.logpmf(y) - counts.logsf(0)),
        "binomial": lambda: stats.binom.logpmf(y, 7, chance),
        "tweedie": lambda: tweedie(y, mean, np.exp(eta[1]), 1 + special.expit(eta[2])),
        "delta-gamma": lambda: two_part(stats.gamma.logpdf(above, spread, scale=mean / spread)),
        "delta-lognormal": lambda: two_part(stats.lognorm.logpdf(above, spread, scale=mean)),
        "lognormal": lambda: stats.lognorm.logpdf(y, spread, scale=mean),
        "known cv": lambda: known(0.4),
        "process error": lambda: known(np.hypot(0.4, spread)),
    }[name]()


def drawn(family, eta):
    data = {"trials": np.full(eta.shape[1], 7.0), "cv": np.full(eta.shape[1], 0.4)}
    data["censored"] = data["y"] = np.zeros(eta.shape[1])
    distribution = family.distribution(eta, data)
    return data | {"y": distribution.rvs(random_state=np.random.default_rng(1)).astype(float)}, distribution


@pytest.mark.parametrize("name", EVERY)
def test_the_density_is_scipys(name):
    family = EVERY[name]
    eta = np.random.default_rng(0).normal(0, 1, (len(family.predictors), 200))
    data = drawn(family, eta)[0]
    assert_allclose(
        evaluate(family.log_density, eta, data) + family.constant(data), scipy_density(name, data["y"], eta), atol=1e-9
    )


@pytest.mark.parametrize("name", EVERY)
def test_draws_moments_and_the_distribution_function_agree(name):
    family, n = EVERY[name], 40_000
    eta = np.repeat([[0.8], [-0.5], [-0.3]], n, axis=1)[: len(family.predictors)]
    data, distribution = drawn(family, eta)
    y = data["y"]

    mean = evaluate(family.mean, eta[:, :1], {})[0] * (7 if name == "binomial" else 1)

    assert distribution.mean()[0] == pytest.approx(mean)
    assert y.mean() == pytest.approx(mean, abs=4 * y.std() / np.sqrt(n))
    assert y.var() == pytest.approx(distribution.var()[0], rel=0.07)
    assert_allclose(distribution.cdf(y), stats.rankdata(y, "max") / n, atol=0.01)
    assert_allclose(distribution.cdf(y) + distribution.sf(y), 1)


def test_the_tweedie_series_holds_from_few_schools_to_thousands():
    y, phi, power = (
        a.ravel()
        for a in np.meshgrid(np.geomspace(1e-4, 300, 25), np.geomspace(0.1, 30, 12), [1.02, 1.2, 1.5, 1.9, 1.99])
    )
    eta, family = np.array([np.log(y), np.log(phi), special.logit(power - 1)]), FAMILIES["tweedie"]
    found = evaluate(family.log_density, eta, {"y": y}) + family.constant({"y": y})
    assert_allclose(found, tweedie(y, y, phi, power), atol=1e-8)


def test_nb2_goes_smoothly_to_the_poisson():
    y = np.array([0.0, 1, 7, 400])
    rows = differentiate(FAMILIES["nb2"].log_density, np.array([np.log(y + 1), np.full(4, 30.0)]), {"y": y})
    assert_allclose(rows.value - special.gammaln(y + 1), stats.poisson.logpmf(y, y + 1), atol=1e-9)
    assert_allclose(rows.first[1], 0, atol=1e-9)


def of_log(eta, data):
    return log_gamma(eta[0])


def test_log_gamma_and_its_derivatives_are_scipys():
    x = np.geomspace(1e-6, 1e9, 100)
    rows = differentiate(of_log, x[None], {})
    expected = [special.gammaln(x), special.digamma(x), special.polygamma(1, x)]
    assert_allclose([rows.value, rows.first[0], rows.second[0, 0]], expected, rtol=1e-10, atol=1e-11)
