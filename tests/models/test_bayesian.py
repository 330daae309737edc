import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from cpueidx import AnalysisWarning, InputError, LognormalCPUE, NegativeBinomialCPUE, StandardisedCPUE, diagnostics
from cpueidx.inference.mcmc._convergence import import_arviz, leave_one_out
from tests.support import logbook, parameters

SETS = pd.DataFrame({"year": np.repeat([2020, 2021], 12), "catch": [0] * 12 + [3, 1, 0, 2, 5, 2, 1, 4, 2, 0, 3, 2]})
POISSON = {
    "family": "poisson",
    "formula": "catch ~ 0 + year",
    "bayes": True,
    "priors": {"coefficients": "normal(0, 2)"},
}
LOG_MEANS = np.linspace(-14, 4, 4000)


def exact_posterior(catches):
    """Of one year's log mean, on a fine grid."""
    return special.softmax(stats.poisson.logpmf(np.c_[catches], np.exp(LOG_MEANS)).sum(axis=0) - LOG_MEANS**2 / 8)


@pytest.fixture(scope="module")
def model():
    return StandardisedCPUE(**POISSON).fit(SETS)


def test_the_index_is_the_exact_posterior_even_for_a_year_with_no_catch(model):
    index = model.index()
    for row, (_, own) in zip(index.itertuples(), SETS.groupby("year"), strict=True):
        posterior, means = exact_posterior(own["catch"]), np.exp(LOG_MEANS)
        assert row.estimate == pytest.approx(posterior @ means, abs=0.06 * row.se)
        assert row.se == pytest.approx(np.sqrt(posterior @ means**2 - (posterior @ means) ** 2), rel=0.07)
        assert_allclose(np.interp([row.lower, row.upper], means, posterior.cumsum()), [0.025, 0.975], atol=0.01)
    assert index["note"].tolist() == ["no catch, so the estimate depends on the prior", ""]
    assert_allclose(model.predict(SETS[11:13]), index["estimate"], rtol=0.08)


def test_the_criteria_are_those_of_the_exact_posterior(model):
    deviance = at_mean = waic = loo = 0
    for _, own in SETS.groupby("year"):
        posterior, pointwise = (
            exact_posterior(own["catch"]),
            stats.poisson.logpmf(np.c_[own["catch"]], np.exp(LOG_MEANS)),
        )
        deviance -= 2 * pointwise.sum(axis=0) @ posterior
        at_mean -= 2 * stats.poisson.logpmf(own["catch"], np.exp(posterior @ LOG_MEANS)).sum()
        waic -= 2 * np.sum(
            np.log(np.exp(pointwise) @ posterior) - pointwise**2 @ posterior + (pointwise @ posterior) ** 2
        )
        loo -= 2 * sum(np.log(np.exp(pointwise[i]) @ exact_posterior(np.delete(own["catch"], i))) for i in range(12))

    assert model.mean_deviance_ == pytest.approx(deviance, abs=0.2)
    assert_allclose(model.information_criteria()["value"], [2 * deviance - at_mean, waic, loo], atol=0.4)


def test_leave_one_out_is_exact_for_a_normal_mean_and_flags_a_row_with_no_tail():
    y, random = np.linspace(-2, 2, 30), np.random.default_rng(0)
    means = random.normal(y.mean(), 30**-0.5, (4000, 1))
    exact = stats.norm.logpdf(y, (y.sum() - y) / 29, np.sqrt(1 + 1 / 29))

    density, shape = leave_one_out(np.column_stack([stats.norm.logpdf(y, means), np.full(4000, -1.5)]))

    assert_allclose(density, [*exact, -1.5], atol=0.02)
    assert (shape[:-1] < 0.7).all() and shape[-1] == np.inf


def test_arviz_gets_the_draws(model):
    data, arviz = model.to_arviz(log_likelihood=True), import_arviz()
    assert_allclose(arviz.summary(data, round_to=9)["mean"], model.parameters_["estimate"], atol=1e-8)
    assert -2 * data.log_likelihood["y"].sum("set").mean().item() == pytest.approx(model.mean_deviance_)
    assert set(model.checks_["check"]) >= {"R-hat", "effective sample size", "divergences"}
    assert diagnostics.predictive_checks(model, n_replicates=100).table["p_value"].min() > 0.05


def test_a_seed_repeats_the_draws_and_too_few_fail_the_checks():
    with pytest.warns(AnalysisWarning, match="Failed check of effective sample size.*draws"):
        first, again, other = (
            StandardisedCPUE(**POISSON, draws=12, chains=2, seed=seed).fit(SETS) for seed in (1, 1, 2)
        )
    assert not first.converged_
    assert first.dic_ == again.dic_ != other.dic_


def test_a_random_intercepts_sd_has_its_exact_posterior():
    sets = logbook(n=60).query("vessel < 'V5'").eval("catch = catch + 0.5")
    priors = {"sigma": "lognormal(0, 0.001)", "sd[vessel]": "half_normal(1)", "coefficients": "normal(0, 3)"}
    members, sds = pd.get_dummies(sets["vessel"]).to_numpy(float), np.linspace(0.002, 5, 1250)
    covariances = (9 + np.eye(len(sets)) + sd**2 * members @ members.T for sd in sds)
    posterior = special.softmax(
        [stats.multivariate_normal(cov=c).logpdf(np.log(sets["catch"])) for c in covariances] - sds**2 / 2
    )

    model = LognormalCPUE(formula="log(catch) ~ (1 | vessel)", bayes=True, priors=priors).fit(sets)

    draws = np.exp(model.to_arviz().posterior["parameters"].sel(parameter="log_sd[vessel]"))
    assert model.converged_
    assert_allclose([draws.mean(), (draws**2).mean()], [posterior @ sds, posterior @ sds**2], rtol=0.08)
    known, new = model.predict(sets[:2].assign(vessel=["V0", "V99"]), return_std=True)[1]
    assert new > known


def test_with_plenty_of_data_the_posterior_is_the_likelihood():
    sets, formula = logbook(), "catch ~ year + area + log(hooks)"
    expected = parameters(NegativeBinomialCPUE(formula=formula).fit(sets))
    found = parameters(NegativeBinomialCPUE(formula=formula, bayes=True, draws=600).fit(sets))
    assert (np.abs(found["estimate"] - expected["estimate"]) < 0.4 * expected["se"]).all()
    assert_allclose(found["se"], expected["se"], rtol=0.1)


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"thetta": "gamma(1, 1)"}, "no parameter 'thetta'.*coefficients and theta"),
        ({"theta": "normal(0, 1)"}, r"must be gamma\(shape, rate\)"),
        ({"coefficients": "normal(0, -1)"}, "above zero"),
        ({"coefficients": "__import__('os')"}, r"must be normal\(mean, sd\)"),
    ],
)
def test_a_bad_prior_is_explained(priors, message):
    with pytest.raises(InputError, match=message):
        NegativeBinomialCPUE(bayes=True, priors=priors).fit(SETS)
