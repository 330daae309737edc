import json
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.model_selection import KFold, cross_val_score

import cpueidx
from cpueidx import AnalysisWarning, InputError
from cpueidx.movement import PreferenceCPUE, read_habitat, select_preferences
from tests.albacore import LEVELS, catch_rates, ocean, true_density
from tests.support import ROOT

OCEAN = ocean()
HABITAT, CELLS, TRUE_FORM = read_habitat(OCEAN), catch_rates(OCEAN), "normal(sst) * logistic(front)"
TRUTH = [18, 3, 0.5, 5, 3, *LEVELS.values(), 0.3]


def model(preference=TRUE_FORM, **arguments):
    return PreferenceCPUE(**{"habitat": HABITAT, "preference": preference, "n_starts": 1} | arguments)


@pytest.fixture(scope="module")
def albacore():
    return model().fit(CELLS)


def test_the_true_curves_levels_and_distribution_are_recovered(albacore):
    assert albacore.converged_
    assert (abs(albacore.parameters_["estimate"] - TRUTH) < 3 * albacore.parameters_["se"]).all()
    where = albacore.distribution().merge(OCEAN.assign(truth=true_density(OCEAN)))
    assert (np.log(where["density"] / where["truth"]).abs() < 4 * where["cv"]).all()
    assert_allclose(where.groupby(["year", "season"])["share"].sum(), 1)
    assert stats.kstest(albacore.residuals(), "norm").pvalue > 0.05


def test_the_index_interval_holds_the_truth_as_often_as_it_claims():
    tables = pd.concat(model().fit(catch_rates(OCEAN, seed)).index() for seed in range(30))
    assert 0.9 <= tables["year"].map(LEVELS).between(tables["lower"], tables["upper"]).mean() < 1


def test_the_log_likelihood_is_the_lognormals_and_with_no_preference_that_of_lognormal_cpue(albacore):
    seen = albacore.observations_
    variance = np.log1p(seen["cv"] ** 2 + albacore.parameters_["estimate"].iloc[-1] ** 2)
    densities = stats.lognorm.logpdf(seen["cpue"], variance**0.5, scale=albacore.predict(seen) * np.exp(-variance / 2))
    assert albacore.log_likelihood_ == pytest.approx(densities.sum())
    plain = cpueidx.LognormalCPUE(formula="cpue ~ year", cv="cv", process_error=True).fit(CELLS)
    assert model(()).fit(CELLS).log_likelihood_ == pytest.approx(plain.log_likelihood_)


def test_row_order_and_units_change_nothing_but_the_scale(albacore):
    fahrenheit = read_habitat(OCEAN.eval("sst = 32 + 1.8 * sst"))
    other = model(habitat=fahrenheit).fit(CELLS.eval("cpue = 1000 * cpue").sample(frac=1, random_state=0))
    assert_allclose(other.index()[["estimate", "se"]], 1000 * albacore.index()[["estimate", "se"]], rtol=1e-3)


def test_a_warmer_sea_sends_the_fish_to_the_cooler_side(albacore):
    warmer = OCEAN.eval("sst = sst + 2")
    where = albacore.distribution(read_habitat(warmer)).merge(warmer.assign(truth=true_density(warmer)))
    assert np.corrcoef(where["density"], where["truth"])[0, 1] > 0.99


def test_a_profile_gives_the_same_interval_as_a_well_behaved_se(albacore):
    name, estimate, se = albacore.parameters_.iloc[0, :3]
    below, at, above = albacore.profile(name, estimate + se * np.array([-1, 0, 1]))["change"]
    assert_allclose([at, (below + above) / 2], [0, 0.5], atol=0.005)


def test_parameters_that_do_the_same_thing_are_named_and_get_no_se():
    with pytest.warns(AnalysisWarning, match=r"cannot separate normal\(sst\).alpha and normal\(sst\).sigma"):
        fitted = model("normal(sst, alpha = estimate(1, 0.1, 10))").fit(CELLS)
    assert fitted.parameters_["se"].isna().tolist() == [True, False, True] + [False] * 5


def test_movement_by_distance_is_the_matrix_product_and_has_an_exact_gradient():
    fitted = model("normal(sst) * exponential(sea_distance)", start_layer="decoy").fit(CELLS)
    values = np.array([17.0, 4.0, 0.02, *fitted._minimum.values[3:]])
    shares, expected = HABITAT.layers["decoy"][0, 0] / HABITAT.layers["decoy"][0, 0].sum(), []
    for sst in HABITAT.layers["sst"][0]:
        preference = 2 ** -(((sst - 17) / 4) ** 2) * np.exp(-0.02 * HABITAT.grid.distances("sea"))
        expected.append(shares := shares @ (preference / preference.sum(axis=1, keepdims=True)))

    assert_allclose(np.exp(fitted._model.log_densities(values, fitted._arrays)[:4]) / len(shares), expected)
    differences = [fitted._objective(values + h)[0] - fitted._objective(values - h)[0] for h in np.diag(1e-6 * values)]
    assert_allclose(fitted._objective(values)[1], differences / (2e-6 * values), rtol=1e-5)


def test_fish_in_a_cell_cut_off_by_land_stay_there():
    table = OCEAN[(OCEAN["x"] + OCEAN["y"] != 10) & ~OCEAN.eval("x == 10 and y == 10")]
    fitted = model("exponential(sea_distance, rate = 0.01) * normal(sst)", habitat=read_habitat(table))
    where = fitted.fit(catch_rates(table).query("x + y > 0")).distribution()
    assert_allclose(where.groupby(["year", "season"])["share"].sum(), 1)
    assert_allclose(lagoon := where.query("x + y == 0")["share"], lagoon.iloc[0])


def test_preferences_that_underflow_everywhere_still_place_every_fish(albacore):
    where = albacore.distribution(read_habitat(OCEAN.eval("sst = sst + 500")))
    assert_allclose(where.groupby(["year", "season"])["share"].sum(), 1)


def test_a_copulas_dependence_is_estimated():
    table = OCEAN.assign(truth=stats.multivariate_normal([18, 5], [[9, 4.5], [4.5, 9]]).pdf(OCEAN[["sst", "front"]]))
    cells = table.sample(500, random_state=0).assign(cv=0.2)
    cells["cpue"] = cells["truth"] / table.groupby(["year", "season"])["truth"].transform("mean")
    cells["cpue"] *= np.random.default_rng(0).lognormal(-0.02, 0.2, 500)
    fitted = model("gaussian_copula(normal(sst), normal(front))", process_error=False).fit(cells)
    assert_allclose(fitted.parameters_["estimate"][:5], [18, 3, 5, 3, 0.5], rtol=0.03)


def test_sets_on_land_are_named_and_a_missing_season_is_refused():
    with pytest.warns(AnalysisWarning, match="on land"):
        fitted = model().fit(pd.concat([CELLS, CELLS[:1].assign(x=60.0, y=60.0)], ignore_index=True))
    assert (fitted.n_sets_, len(fitted.left_out_)) == (600, 1)
    with pytest.raises(InputError, match="no 'sst' for JJA 2021"):
        model(habitat=read_habitat(OCEAN.query("not (year == 2021 and season == 'JJA')"))).fit(CELLS)
    with pytest.raises(InputError, match="a preference is zero there"):
        model("constant(front)", habitat=read_habitat(OCEAN.eval("front = front - 5"))).fit(CELLS)


def test_selection_finds_the_true_layers_among_decoys():
    selection = select_preferences(model(()), CELLS, shapes=["normal", "logistic"], criterion="bic")
    assert re.fullmatch(r"normal\(sst\) \* \w+\(front\)", selection.formula)
    assert not selection.table.query("step > 1")["change"].str.contains("sst_echo").any()


def test_cross_validation_and_the_residual_gam_see_a_missing_layer(albacore):
    folds = KFold(2, shuffle=True, random_state=0)
    assert (cross_val_score(model(), CELLS, cv=folds) > cross_val_score(model(()), CELLS, cv=folds)).all()
    left, none = (cpueidx.ResidualGAM().fit(own).deviance_explained_ for own in (model(()).fit(CELLS), albacore))
    assert left > 0.1 > none


def test_a_saved_fit_is_the_same_fit(albacore, tmp_path):
    albacore.save(tmp_path / "fit")
    loaded = cpueidx.load(tmp_path / "fit")
    assert loaded.preference == TRUE_FORM
    pd.testing.assert_frame_equal(loaded.index(), albacore.index())
    assert_allclose(loaded.predict(CELLS, return_std=True), albacore.predict(CELLS, return_std=True))


def test_the_command_takes_a_stored_fit(command):
    folder = ROOT / "tests/stored/v2/preference"
    table = command("index", "--fit", folder / "model.cpueidx").table
    assert_allclose(table[["estimate", "se"]], pd.read_csv(folder / "index.csv")[["estimate", "se"]], rtol=1e-5)


def test_the_shipped_example_tracks_its_truth_and_writes_a_report(command, tmp_path):
    table = command("run", ROOT / "models/albacore/analysis.toml", "--out", tmp_path).table
    truth = pd.read_csv(ROOT / "models/albacore/truth.csv").iloc[:, 1]
    assert (abs(table["relative"] - truth / truth.mean()) < 3 * table["relative_se"]).all()
    assert json.loads((tmp_path / "fit.json").read_text())["converged"]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("<img") >= 7 and "least allowed" in page and "e-14<" not in page
    assert "obs" in command("export", tmp_path, "--format", "spm").stdout
    refused = command("index", "--survey", ROOT / "models/albacore/albacore.csv", "--model", "preference")
    assert (refused.status, "--layers" in refused.stderr) == (2, True)


@pytest.mark.parametrize(
    "name", ["residual_plots", "morans_i", "residual_tree", "dispersion_test", "zero_test", "predictive_checks"]
)
def test_residual_diagnostics_take_a_preference_model(albacore, name):
    result = getattr(cpueidx.diagnostics, name)(albacore)
    assert result.figure.axes
    if "p_value" in result.table:
        assert (result.table["p_value"] > 0.002).all()
    if name == "residual_plots":
        assert_allclose(result.table["quantile"], albacore.residuals(), atol=1e-6)


def test_refitting_diagnostics_take_a_preference_model(albacore):
    diagnostics = cpueidx.diagnostics
    held_out = diagnostics.cross_validate(albacore, n_folds=2).table.iloc[-1]
    assert held_out["log_density"] == pytest.approx(albacore.score(CELLS), abs=0.05)
    assert abs(diagnostics.retrospective(albacore, n_years=1).table["mohns_rho"][0]) < 0.05
    ranked = diagnostics.compare_models({"half": model("normal(sst)"), "true": model()}, CELLS)
    assert ranked["model"].tolist() == ["true", "half"]


def test_diagnostics_of_a_formulas_terms_refuse_a_preference_model(albacore):
    diagnostics = cpueidx.diagnostics
    for diagnose in (diagnostics.influence, diagnostics.step_indices, diagnostics.deviance_explained):
        with pytest.raises(InputError, match="a formula's terms"):
            diagnose(albacore)
    with pytest.raises(InputError, match="select_preferences"):
        diagnostics.select_terms(model(), CELLS)


def test_a_table_with_no_estimate_is_a_failure():
    with pytest.warns(AnalysisWarning, match="Failed check of the estimates"):
        table = model(year_level="constant").fit(CELLS).index()
    assert table["note"].str.contains("do not use").all()


def test_each_plot_is_one_call(albacore):
    curves, seasons = albacore.curves(), CELLS["season"].nunique()
    (line,) = [own for own in albacore.plot_index().axes[0].lines if own.get_label() == "index"]

    assert_allclose(line.get_ydata() / line.get_ydata().mean(), albacore.index()["relative"])
    assert [axes.get_xlabel() for axes in albacore.plot_effects().axes] == curves["layer"].unique().tolist()
    assert sum(bool(axes.images) for axes in albacore.plot_maps().axes) == 2 * seasons
    assert albacore.plot_residuals().axes[0].get_xlabel() == "Season"
    assert "PreferenceCPUE" in albacore._repr_html_()
