import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from cpueidx.families._positive import KnownCV, KnownCVWithProcessError
from cpueidx.families._registry import FAMILIES
from cpueidx.families._special import log_gamma
from cpueidx.inference.rows._derivatives import differentiate, evaluate

EVERY = {**FAMILIES, "known cv": KnownCV, "process error": KnownCVWithProcessError}
EVERY |= {
    "poisson link": FAMILIES["delta-gamma"].with_link("poisson"),
    "cloglog": FAMILIES["binomial"].with_link("cloglog"),
}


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

    def mixture(log_density):
        share, ratio = special.expit(eta[3]), 1 + np.exp(eta[4])
        return two_part(np.logaddexp(np.log1p(-share) + log_density(mean), np.log(share) + log_density(mean * ratio)))

    def generalised_gamma(sigma, q):
        shape, power = q**-2, q / sigma
        log_scale = eta[0] + special.gammaln(shape) - special.gammaln(shape + 1 / power)
        return stats.loggamma.logpdf(power * (np.log(above) - log_scale), shape) + np.log(np.abs(power) / above)

    def poisson_link(groups):
        size = stats.gamma.logpdf(above, spread, scale=mean * groups / -np.expm1(-groups) / spread)
        return np.where(y > 0, np.log(-np.expm1(-groups)) + size, -groups)

    second = np.exp(eta[min(2, len(eta) - 1)])
    return {
        "nb1": lambda: stats.nbinom.logpmf(y, mean / spread, 1 / (1 + spread)),
        "beta-binomial": lambda: stats.betabinom.logpmf(y, 7, *spread * special.expit([eta[0], -eta[0]])),
        "student-t": lambda: stats.t.logpdf(y, 6, eta[0], spread),
        "delta-gengamma": lambda: two_part(generalised_gamma(second, eta[3])),
        "delta-gamma-mix": lambda: mixture(lambda own: stats.gamma.logpdf(above, second, scale=own / second)),
        "delta-lognormal-mix": lambda: mixture(lambda own: stats.lognorm.logpdf(above, second, scale=own)),
        "poisson link": lambda: poisson_link(np.exp(eta[1])),
        "cloglog": lambda: stats.binom.logpmf(y, 7, -np.expm1(-mean)),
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
    data["df"] = np.full(eta.shape[1], 6.0)
    data["censored"] = data["y"] = np.zeros(eta.shape[1])
    distribution = family.distribution(eta, data)
    return data | {"y": distribution.rvs(random_state=np.random.default_rng(1)).astype(float)}, distribution


@pytest.mark.parametrize("name", EVERY)
def test_the_density_is_scipys(name):
    family = EVERY[name]
    eta = np.random.default_rng(0).normal(0, 1, (len(family.predictors), 200))
    if name == "delta-gengamma":  # which has a mean only if sigma Q is above -1
        eta[2:] = [eta[2] / 4 - 0.5, np.sign(eta[3]) * (0.1 + np.abs(eta[3]) / 4)]
    data = drawn(family, eta)[0]
    assert_allclose(
        evaluate(family.log_density, eta, data) + family.constant(data), scipy_density(name, data["y"], eta), atol=1e-9
    )


@pytest.mark.parametrize("name", EVERY)
def test_draws_moments_and_the_distribution_function_agree(name):
    family, n = EVERY[name], 40_000
    eta = np.repeat([[0.8], [-0.5], [-0.3], [0.4], [0.2]], n, axis=1)[: len(family.predictors)]
    data, distribution = drawn(family, eta)
    y = data["y"]

    mean = evaluate(family.mean, eta[:, :1], {})[0] * (7 if family.has_trials else 1)

    assert distribution.mean()[0] == pytest.approx(mean)
    assert y.mean() == pytest.approx(mean, abs=4 * y.std() / np.sqrt(n))
    assert y.var() == pytest.approx(distribution.var()[0], rel=0.07)
    assert_allclose(distribution.cdf(y), stats.rankdata(y, "max") / n, atol=0.01)
    assert_allclose(distribution.cdf(y) + distribution.sf(y), 1)


NEWER = [
    "nb1",
    "beta-binomial",
    "student-t",
    "delta-gengamma",
    "delta-gamma-mix",
    "delta-lognormal-mix",
    "poisson link",
]


@pytest.mark.parametrize("name", [*NEWER, "cloglog"])
def test_the_density_integrates_to_one_and_its_gradient_is_that_of_differences(name):
    family, logs = EVERY[name], np.linspace(-30, 12, 1000)
    if family.response_kind == "count":
        y, widths = np.arange(8.0 if family.has_trials else 200.0), 1.0
    elif name == "student-t":
        y, widths = np.linspace(-150, 150, 1001), 0.3
    else:
        y, widths = np.r_[0, np.exp(logs)], np.r_[1, np.exp(logs) * (logs[1] - logs[0])]
    eta = np.repeat([[0.8], [-0.5], [-0.3], [0.4], [0.2]], len(y), axis=1)[: len(family.predictors)]
    data = {"y": y, "trials": np.full(len(y), 7.0), "df": np.full(len(y), 6.0)}
    rows = differentiate(family.log_density, eta, data)
    assert np.sum(widths * np.exp(rows.value + family.constant(data))) == pytest.approx(1, abs=1e-4)
    for slope, step in zip(rows.first, 1e-5 * np.eye(len(eta))[:, :, None], strict=True):
        above, below = (differentiate(family.log_density, eta + own, data).value for own in (step, -step))
        assert_allclose(slope, (above - below) / 2e-5, rtol=1e-5, atol=1e-6)


def test_the_generalised_gamma_passes_smoothly_through_the_lognormal():
    family, q = FAMILIES["delta-gengamma"], np.r_[-np.geomspace(0.3, 1e-12, 400), 0, np.geomspace(1e-12, 0.3, 400)]
    data = {"y": np.full(len(q), 9.0), "trials": 0 * q, "df": 0 * q}
    rows = differentiate(family.log_density, np.array([0 * q + 1, 0 * q, 0 * q, q]), data)
    lognormal = np.log(0.5) + stats.lognorm.logpdf(9, 1, scale=np.exp(1 - 0.5))
    assert_allclose((rows.value + family.constant(data))[np.abs(q) < 1e-8], lognormal, atol=1e-7)
    middle = (rows.second[3, 3][1:] + rows.second[3, 3][:-1]) / 2
    assert_allclose(np.diff(rows.first[3]), middle * np.diff(q), rtol=1e-3, atol=1e-10)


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


def standard_pairs():
    from cpueidx.families import _standard as ours

    a, b, n = np.array([0.3, 2.0, 40.0]), np.array([5.0, 0.02, 900.0]), np.array([0, 7, 400])
    return [
        (ours.NormalDistribution(a, b), stats.norm(a, b)),
        (ours.LognormalDistribution(ours.NormalDistribution(a, a / 9)), stats.lognorm(a / 9, scale=np.exp(a))),
        (ours.StudentDistribution(a + 1.5, a, b), stats.t(a + 1.5, a, b)),
        (ours.GammaDistribution(a, b), stats.gamma(a, scale=b)),
        (ours.PoissonDistribution(b), stats.poisson(b)),
        (ours.NegativeBinomialDistribution(np.log(b), np.log(a)), stats.nbinom(a, a / (a + b))),
        (ours.BinomialDistribution(n, a / (a + b)), stats.binom(n, a / (a + b))),
        (ours.BetaBinomialDistribution(n, a, b), stats.betabinom(n, a, b)),
    ]


@pytest.mark.parametrize(("ours", "theirs"), standard_pairs(), ids=lambda own: type(own).__name__)
def test_the_standard_distributions_are_scipys(ours, theirs):
    for y in np.c_[[-1.0, -1e-9, 0.0, 0.5, 1.0, 6.999, 7.0, 30.0, 1000.0]] * np.ones(3):
        assert_allclose(ours.cdf(y), theirs.cdf(y), rtol=1e-9)
        assert_allclose(ours.sf(y), theirs.sf(y), rtol=1e-9, atol=1e-11)
    assert_allclose([ours.mean(), ours.var()], [theirs.mean(), theirs.var()])
    assert_allclose(ours.rvs(np.random.default_rng(0)), theirs.rvs(random_state=np.random.default_rng(0)))
