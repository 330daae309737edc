"""Every case of shared/reference/glm, at the tolerances of its README, but for one SE explained in the MCMC test."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cpueidx
from cpueidx import diagnostics
from cpueidx.inference.mcmc._convergence import import_arviz
from tests.glm_cases import load
from tests.support import reference, shared

HALIBUT = ["poisson", "nb2_offset", "nb2_free_hooks", "nb2_empty_vessels", "lognormal_positive", "zinb_constant"]
HALIBUT += ["zinb_depth", "hurdle_nb2", "nb2_random_effects", "influence_lognormal", "influence_nb2"]
BY_LIKELIHOOD = [f"halibut_{name}" for name in HALIBUT] + ["swordfish_nb2", "swordfish_zinb"]
BY_LIKELIHOOD += ["pcod_tweedie", "pcod_delta_gamma", "pcod_delta_lognormal"]
# Two cases have only MASS's SEs, from expected information. Each has the same likelihood as a case with glmmTMB's.
SAME_LIKELIHOOD = {"halibut_nb2_empty_vessels": "halibut_nb2_offset", "halibut_influence_nb2": "halibut_nb2_free_hooks"}


def observed_information_se(case):
    case = reference(f"glm/{SAME_LIKELIHOOD.get(case['case'], case['case'])}")
    expected = "expected" in case["se_method"]
    return np.array(case["cross_checks"][0]["index_se"] if expected else case["index"]["se"], dtype=float)


@pytest.mark.parametrize("name", BY_LIKELIHOOD)
def test_maximum_likelihood(name):
    case, sets, model = load(name)

    index = model.fit(sets).index(reference=case["index"]["reference"])

    assert model.converged_
    assert (model.n_sets_, model.n_parameters_) == (case["n"], case["df"])
    assert model.log_likelihood_ == pytest.approx(case["loglik"], abs=1e-4)
    assert index["year"].tolist() == case["index"]["year"]
    assert_allclose(index[["relative", "estimate"]].T, [case["index"]["value"], case["index"]["unscaled"]], rtol=1e-4)
    assert_allclose(index["relative_se"], observed_information_se(case), rtol=0.01)
    found = model.parameters_.set_index("name")
    if dispersion := case["dispersion"]:
        assert np.exp(found["estimate"][f"log_{dispersion['name']}"]) == pytest.approx(dispersion["value"], rel=1e-4)
    for row in (row for row in case["coefficients"] if row["estimate"] is not None):
        part = found.index[0].partition("[")[0] if row["part"] == "mean" else row["part"]
        ours = found.loc[part if part in found.index else f"{part}[{row['name']}]"]
        if row["estimate"] < -20:  # on its way to minus infinity, where each optimiser stops when it pleases
            assert ours["estimate"] < -20
            continue
        assert ours["estimate"] == pytest.approx(row["estimate"], abs=1e-4)
        assert "expected" in case["se_method"] or ours["se"] == pytest.approx(row["se"], rel=0.01)
    for group, effect in case["extra"].get("random_effects", {}).items():
        log_sd, se = found.loc[f"log_sd[{group}]"]
        assert_allclose(np.exp(log_sd) * np.array([1, se]), [effect["sd"], effect["sd_se"]], rtol=1e-3)


def test_a_smooth_gives_mgcvs_answer():
    case, sets, model = load("halibut_nb2_smooth_depth")
    smooth = case["extra"]["smooth"]

    index = model.fit(sets).index(reference=case["index"]["reference"])

    assert_allclose(index["relative"], case["index"]["value"], rtol=0.01)
    assert_allclose(index["relative_se"], case["index"]["se"], rtol=0.1)
    assert diagnostics.deviance_explained(model) == pytest.approx(case["extra"]["deviance_explained"], abs=0.01)
    curve = np.log(model.predict(sets.iloc[[0] * len(smooth["depth"])].assign(depth=smooth["depth"])))
    assert np.ptp((curve - smooth["value"]) / np.mean(smooth["se"])) < 0.2


def test_the_residual_gam_explains_what_mgcvs_does():
    expected = reference("glm/pcod_residual_gam")["extra"]
    case, sets, model = load("pcod_tweedie")

    residuals = model.fit(sets).residuals("deviance") * np.sqrt(case["dispersion"]["value"])
    gam = cpueidx.ResidualGAM(year=False).fit(sets, residuals)

    assert_allclose(residuals, expected["residual"], atol=1e-4)
    assert gam.deviance_explained_ == pytest.approx(expected["deviance_explained"], abs=0.01)
    assert np.corrcoef(gam.predict(sets), expected["fitted"])[0, 1] > 0.8


@pytest.mark.parametrize("family", ["lognormal", "nb2"])
def test_influence_and_steps_are_influs(family):
    case, sets, model = load(f"halibut_influence_{family}")
    expected = case["extra"]["influence"]
    terms = pd.DataFrame(expected["terms"]).set_index("term")[1:]

    influence, steps = diagnostics.influence(model.fit(sets)).table, diagnostics.step_indices(model).table

    for term, own in influence.groupby("term"):
        assert_allclose(own["log_influence"], expected["log_influence"][term], atol=1e-6)
        assert_allclose(own[["overall", "trend"]].iloc[0], terms.loc[term, ["overall", "trend"]], rtol=1e-4)
    for step, values in (expected["step_index"] | {"unstandardised": expected["unstandardised"]}).items():
        assert_allclose(steps.loc[steps["step"] == step, "index"], values, rtol=1e-4)
    figures = steps.drop_duplicates("step")[1:]
    assert_allclose(figures["log_likelihood"], terms["loglik"], atol=1e-4, rtol=0)
    assert_allclose(figures["deviance_explained"], terms["added_deviance_explained"].cumsum(), atol=1e-5)
    if family == "lognormal":
        assert_allclose(steps[["lower", "upper"]][-24:].T, [expected["lower"], expected["upper"]], rtol=1e-4)


@pytest.mark.parametrize(
    "name",
    [
        "halibut_bayes_nb2",
        "halibut_bayes_zinb",
        pytest.param("swordfish_bayes_nb2", marks=pytest.mark.slow),
        pytest.param("swordfish_bayes_zinb", marks=pytest.mark.slow),
    ],
)
def test_mcmc_gives_jags_answers(name):
    """A Monte Carlo error here is that of the difference, as both sides have one."""
    case, sets, model = load(name)
    expected, dic, arviz = case["index"], case["extra"]["dic"], import_arviz()

    index = model.fit(sets).index()

    posterior = model._fit.solutions[0].posterior
    years = np.exp(np.insert(posterior.parameters[..., 1 : len(index)], 0, 0, axis=2))
    relative = np.moveaxis(years / years.mean(axis=2, keepdims=True), 2, 0)
    errors = [arviz.mcse(draws).item() for draws in relative]
    assert model.converged_
    assert (np.abs(index["relative"] - expected["value"]) < 4 * np.hypot(errors, expected["mcse"])).all()
    # A year with no catch has so long a tail that its SD's own Monte Carlo error is near 10% on either side.
    caught = (index["nominal"] > 0).to_numpy()
    sd_errors = np.array([arviz.mcse(draws, method="sd").item() for draws in relative])
    allowed = np.where(caught, 0.1 * np.array(expected["se"]), 4 * np.sqrt(2) * sd_errors)
    assert (np.abs(index["relative_se"] - expected["se"]) < allowed).all()
    deviance_error = np.hypot(2 * arviz.mcse(posterior.log_density).item(), dic["mean_deviance_mcse"])
    assert model.mean_deviance_ == pytest.approx(dic["mean_deviance"], abs=4 * deviance_error)
    assert model.p_dic_ == pytest.approx(dic["spiegelhalter"]["pD"], abs=4 * deviance_error)


@pytest.mark.parametrize(
    "file",
    [
        "swordfish-like/sets.csv",
        "halibut/FixedSurvey_anon.csv",
        "bc-groundfish/pcod.csv",
        "bc-groundfish/yelloweye.csv",
    ],
)
@pytest.mark.long
def test_real_files_need_no_flags(command, file):
    table = command("index", "--survey", shared(f"data/{file}")).table
    assert table["relative"].mean() == pytest.approx(1)
    assert table["estimate"].notna().all()
    assert np.corrcoef(table["relative"], table["nominal_relative"])[0, 1] > 0.9
