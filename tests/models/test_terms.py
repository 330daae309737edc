"""Slopes, linked years, smooths, REML, priors and sampling on the Laplace marginal, against closed forms and truths."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import cpueidx
from cpueidx import InputError, LognormalCPUE, StandardisedCPUE, diagnostics
from tests.support import hook_survey, logbook, parameters, square_grid, trawl_survey, with_counts

RANDOM = np.random.default_rng(0)
NORMAL = logbook(n=200).assign(
    z=lambda sets: sets["depth"] / 100 - 1.5, year=RANDOM.choice([2015, 2016, 2018, 2019, 2022], 200)
)
NORMAL["cpue"] = np.exp(
    np.sin(NORMAL["year"] / 2)
    + NORMAL["z"] * RANDOM.normal(0, 0.8, 10)[NORMAL["vessel"].str[1].astype(int)]
    + RANDOM.normal(0, 0.6, 10)[NORMAL["vessel"].str[1].astype(int)]
    + RANDOM.normal(0, 0.5, 200)
)
LOGS = np.log(NORMAL["cpue"].to_numpy())


def gaussian_fit(right, **arguments):
    model = LognormalCPUE(formula=f"log(cpue) ~ {right}", **arguments).fit(NORMAL)
    found = parameters(model)["estimate"]
    return model, found, np.exp(2 * found["log_sigma"]) * np.eye(len(NORMAL))


def test_correlated_slopes_have_the_normal_likelihood():
    model, found, noise = gaussian_fit("1 + (1 + z | vessel)")
    sds, rho = np.exp(found[["log_sd[vessel]", "log_sd[z | vessel]"]].to_numpy()), np.tanh(found.iloc[-1])
    values, vessel = np.column_stack([np.ones(200), NORMAL["z"]]) * sds, NORMAL["vessel"].to_numpy()
    covariance = (vessel[:, None] == vessel) * (values @ [[1, rho], [rho, 1]] @ values.T) + noise
    assert model.log_likelihood_ == pytest.approx(
        stats.multivariate_normal.logpdf(LOGS - found.iloc[0], cov=covariance)
    )
    with pytest.warns(cpueidx.AnalysisWarning, match="new level"):
        mean = model.predict(pd.DataFrame({"z": [2.0], "vessel": "new"}), bias_correction="mean")
    variance = sds[0] ** 2 + 4 * rho * sds.prod() + 4 * sds[1] ** 2
    assert mean[0] == pytest.approx(np.exp(found.iloc[0] + variance / 2))


def test_an_autoregression_has_the_normal_likelihood_and_forecasts_revert():
    model, found, noise = gaussian_fit("ar1(year)", forecast=2060)
    years, rho = NORMAL["year"].to_numpy(), np.tanh(found["atanh_rho[ar1(year)]"])
    covariance = np.exp(2 * found["log_sd[ar1(year)]"]) * rho ** np.abs(years[:, None] - years) + noise
    assert model.log_likelihood_ == pytest.approx(
        stats.multivariate_normal.logpdf(LOGS - found.iloc[0], cov=covariance)
    )
    index = model.index(bias_correction="none").set_index("year")
    assert index.loc[2060, "estimate"] == pytest.approx(np.exp(found.iloc[0]), rel=0.01)
    assert index["note"].str.contains("forecast").tolist() == [year > 2022 for year in range(2015, 2061)]
    assert "2023" not in cpueidx.export(index.reset_index(), "ss3", rows_only=True)


def test_a_walks_forecast_keeps_its_level_and_gains_a_steps_variance():
    model, found, _ = gaussian_fit("rw(year)", forecast=2024)
    last = model.index(bias_correction="none").tail(3)
    assert_allclose(last["estimate"], last["estimate"].iloc[0])
    assert_allclose(np.diff(last["log_se"] ** 2), np.exp(2 * found["log_sd[rw(year)]"]), rtol=1e-6)


def test_reml_gives_least_squares_and_its_unbiased_variance():
    model, found, _ = gaussian_fit("z", reml=True)
    line = stats.linregress(NORMAL["z"], LOGS)
    assert_allclose(parameters(model).iloc[1], [line.slope, line.stderr], rtol=1e-5)
    residuals = LOGS - line.intercept - line.slope * NORMAL["z"]
    assert np.exp(2 * found["log_sigma"]) == pytest.approx(np.sum(residuals**2) / 198, rel=1e-5)


def test_a_normal_prior_without_mcmc_is_a_ridge():
    model, found, noise = gaussian_fit("0 + z", priors={"coefficients": "normal(1, 0.05)"})
    z, variance = NORMAL["z"].to_numpy(), noise[0, 0]
    assert found.iloc[0] == pytest.approx((z @ LOGS / variance + 400) / (z @ z / variance + 400), rel=1e-5)
    likelihood = stats.norm.logpdf(LOGS, found.iloc[0] * z, np.sqrt(variance)).sum()
    assert model.log_likelihood_ == pytest.approx(likelihood + stats.norm.logpdf(found.iloc[0], 1, 0.05))
    assert model.aic_ == pytest.approx(4 - 2 * likelihood)


def test_the_conditional_aic_counts_shrunken_levels():
    model, found, noise = gaussian_fit("1 + (1 | vessel)")
    sizes, ratio = NORMAL["vessel"].value_counts(), noise[0, 0] / np.exp(2 * found["log_sd[vessel]"])
    likelihood = stats.norm.logpdf(LOGS, np.log(model.predict(NORMAL)), np.sqrt(noise[0, 0])).sum()
    table = diagnostics.compare_models([model], NORMAL, sort_by="caic")
    assert table["caic"][0] == pytest.approx(-2 * likelihood + 2 * (3 + (sizes / (sizes + ratio)).sum()))


@pytest.mark.parametrize("basis", ['bs = "tp"', 'bs = "ts"', 'bs = "ds", m = c(1, 0.5)'])
def test_a_surface_by_a_factor_finds_each_levels_pattern(basis):
    sets = logbook(n=900)
    truth = 8 * np.exp(np.sin(sets["x"] / 40) * np.where(sets["area"] == "north", 1, -1) + sets["y"] / 200)
    formula = f"catch ~ year + area + s(x, y, {basis}, k = 15, by = area, id = 1)"
    model = StandardisedCPUE(formula=formula).fit(with_counts(sets, truth, 10.0))
    assert model.converged_ and np.median(np.abs(model.predict(sets) / truth - 1)) < 0.1
    assert parameters(model).index.str.startswith("log_sd").sum() == 1


def test_a_slope_that_varies_in_space_is_found():
    sets = trawl_survey(n=200, sds=(0.3, 0.0))[0].assign(z=RANDOM.normal(size=600))
    sets = with_counts(sets, sets["true_mean"] * np.exp(sets["z"] * np.sin(sets["x"] / 30)), 10.0)
    model, grid = StandardisedCPUE(formula="catch ~ year + field(by = z)", mesh_spacing=25).fit(sets), square_grid(8)
    slopes = np.log(model.predict(grid.assign(year=2020, z=1)) / model.predict(grid.assign(year=2020, z=0)))
    assert np.corrcoef(slopes, np.sin(grid["x"] / 30))[0, 1] > 0.9


def test_the_flags_are_shorthand_for_terms_in_hook_models_too():
    sets, formula = hook_survey(n=30), '~ field() + field(time = "iid")'
    by_flag, by_term = (
        cpueidx.HookCompetition(mesh_spacing=45, **own).fit(sets)
        for own in ({"time_field": "iid"}, {"formula": formula})
    )
    pd.testing.assert_frame_equal(by_flag.parameters_, by_term.parameters_)
    alone = cpueidx.HookCompetition(formula="~ field()", other_formula="~ 1", mesh_spacing=45).fit(sets)
    assert not parameters(alone).index.str.contains(r"\[other\]").any()


def test_the_summary_has_natural_scales_and_sdmtmbs_range(fitted):
    estimate, se = parameters(fitted).loc["log_range_km[target]"]
    natural = np.exp(estimate + np.array([0, -1.96, 1.96]) * se)
    assert (
        "{:.4g} ({:.3g} to {:.3g}); sdmTMB's range {:.4g}".format(*natural, np.sqrt(8) * natural[0]) in fitted.summary()
    )


@pytest.mark.long
def test_sampling_on_the_laplace_marginal_agrees_with_nuts_where_that_is_exact():
    """A slope on a constant is an intercept by another name, and normal data make the Laplace approximation exact."""
    sets = NORMAL.assign(one=1 + 1e-9 * NORMAL["z"])
    nuts, marginal = (
        LognormalCPUE(formula=f"log(cpue) ~ year + ({term} | vessel)", bayes=True, chains=2, draws=1000).fit(sets)
        for term in ("1", "0 + one")
    )
    assert "exactly, by NUTS" in nuts.summary() and "Laplace marginal" in marginal.summary()
    ours, theirs = marginal.parameters_, nuts.parameters_
    assert (np.abs(ours["estimate"] - theirs["estimate"]) < 0.2 * theirs["se"]).all()
    assert_allclose(ours["se"], theirs["se"], rtol=0.15)
    assert_allclose(marginal.index()[["estimate", "log_se"]], nuts.index()[["estimate", "log_se"]], rtol=0.15)


@pytest.mark.long
def test_a_hook_model_with_fields_is_sampled_reported_and_saved(command, tmp_path):
    (sets := hook_survey(n=30)).to_csv(tmp_path / "sets.csv", index=False)
    flags = ["--model", "mem1", "--bayes", "--chains", 2, "--draws", 150, "--cell-area", 900]
    run = command("index", "--survey", tmp_path / "sets.csv", *flags, "--out", tmp_path / "out")
    table, laplace = pd.read_csv(tmp_path / "out/index.csv"), cpueidx.HookCompetition().fit(sets).index(cell_area=900)
    assert "Laplace marginal" in run.stderr and (tmp_path / "out/posterior.nc").exists()
    assert (np.abs(np.log(table["estimate"] / laplace["estimate"])) < laplace["log_se"]).all()
    assert_allclose(
        cpueidx.load(tmp_path / "out").parameters_["estimate"],
        [own["estimate"] for own in json.loads((tmp_path / "out/fit.json").read_text())["parameters"]],
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [
        [
            "--model",
            "delta-gamma",
            "--link",
            "poisson",
            "--shared-anisotropy",
            "--mesh-spacing",
            45,
            "--forecast",
            2024,
            "--formula",
            'catch ~ rw(year) + field() + field(time = "iid", own_range = TRUE) + offset(log(hooks))',
        ],
        [
            "--model",
            "nb1",
            "--reml",
            "--dispersion-formula",
            "~ area",
            "--formula",
            "catch ~ year + s(x, y, k = 8, by = area) + area + (1 + scale(depth) | vessel)",
        ],
        ["--model", "student-t", "--df", 4, "--formula", "log(true_mean) ~ ar1(year) + area"],
    ],
    ids=["fields", "slopes", "student"],
)
def test_each_works_in_diagnostics_the_report_saving_and_simulation(command, tmp_path, flags):
    sets = logbook(n=240)
    with_counts(sets, sets["true_mean"] * np.exp(np.sin(sets["x"] / 25))).to_csv(tmp_path / "sets.csv", index=False)
    domain = ["--cell-area", 900] if "--mesh-spacing" in flags else []
    run = command(
        "index", "--survey", tmp_path / "sets.csv", *flags, *domain, "--diagnostics", "--out", tmp_path / "out"
    )
    assert "Warning: No " not in run.stderr and "Unexpected" not in run.stderr
    assert_allclose(command("index", "--fit", tmp_path / "out", *domain).table["se"], run.table["se"], rtol=1e-4)
    assert command("simulate", "survey", tmp_path / "out", "--replicates", 2).table["failed"][0] < 1


@pytest.mark.parametrize(
    "right, arguments, message",
    [
        ("year + field(by = one)", {}, "one is the same on every set.*Leave it out"),
        ("year + (1 + one | vessel)", {}, "one does not vary within any level"),
        ("year + s(x, y, k = 190, by = area) + s(year, k = 6)", {}, "no more than the 5 distinct values"),
        ("year + rw(year)", {}, r"year and rw\(year\) cannot be told apart"),
        ("year + field() + field(own_range = TRUE)", {}, "lasting field twice"),
        ("year + (1 | vessel) + (1 + z | vessel)", {}, "random intercept for vessel twice"),
        ("year + field(range_prior = c(-5, 0.05))", {}, "a bound above zero"),
        ("year + field(sd_prior = c(2, 1))", {}, "the chance of passing it"),
        ("year", {"priors": {"coefficients": "normal(0, -1)"}}, "above zero"),
        ("year", {"forecast": 2030}, r"write rw\(year\)"),
        ("rw(year)", {"forecast": 2020}, "must come after 2022"),
        ("year", {"link": "poisson"}, "no link 'poisson'"),
        ("year", {"dispersion_formula": "~ (1 | vessel)"}, "takes fixed effects"),
        ("year + te(x, y)", {}, r"te\(\), which is not available"),
        ('year + s(vessel, bs = "re")', {}, 'not available with bs = "re"'),
        ("year + s(x, fx = TRUE)", {}, "not available with fx"),
        ("year + field(share_range = FALSE)", {}, "no argument share_range"),
        ("ar1(year + 0 | vessel)", {}, r"Write ar1\(year\)"),
    ],
)
def test_what_cannot_be_fitted_is_named(right, arguments, message):
    with pytest.raises(InputError, match=message):
        StandardisedCPUE(formula=f"catch ~ {right}", **arguments).fit(NORMAL.assign(one=1.0))


def test_a_by_level_with_no_sets_is_named():
    sets = NORMAL.assign(area=pd.Categorical(NORMAL["area"], ["east", "north", "south", "west"]))
    with pytest.warns(cpueidx.AnalysisWarning, match="No set has area east"):
        model = StandardisedCPUE(formula="catch ~ year + s(depth, k = 4, by = area)").fit(sets)
    with pytest.raises(InputError, match="'east' is a level of area that the fitted sets lack"):
        model.predict(sets.head(1).assign(area="east"))
