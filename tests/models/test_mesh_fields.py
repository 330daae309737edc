"""Fields on a mesh, against simulated truths, the exact field and the Matérn formula."""

import logging

import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist, pdist

import cpueidx
from cpueidx import AnalysisWarning, HookCompetition, InputError, NegativeBinomialCPUE, StandardisedCPUE
from cpueidx.fitting import _meshes
from cpueidx.io.domains._boundary import Boundary
from cpueidx.spatial._lattice import lattice_mesh
from cpueidx.spatial._mesh import Mesh
from cpueidx.spatial._thinning import thinned_mesh
from cpueidx.terms._mesh_covariance import LayerBlock, Layers, Space, Surface
from tests.support import MAIN_FAMILIES, hook_survey, in_degrees, matern, parameters, square_grid, trawl_survey

COARSE = {"formula": "catch ~ year", "time_field": "iid", "mesh_spacing": 26}


@pytest.fixture(scope="module")
def survey():
    return trawl_survey()


@pytest.fixture(scope="module")
def model(survey):
    return NegativeBinomialCPUE(**COARSE).fit(survey[0])


def mesh_tables(side=8):
    steps = np.linspace(-40, 240, side)
    vertices = pd.DataFrame({"vertex": range(side**2), "X": np.tile(steps, side), "Y": np.repeat(steps, side)})
    corner = np.array([row * side + column for row in range(side - 1) for column in range(side - 1)])[:, None]
    triangles = np.vstack([corner + np.array([0, 1, side]), corner + np.array([1, side + 1, side])])
    return vertices, pd.DataFrame(triangles, columns=["v0", "v1", "v2"])


def land(west, south, east, north):
    return Boundary([[np.array([[west, south], [east, south], [east, north], [west, north]])]], None, "land.csv")


def covariance_with(mesh, position, log_range_km):
    nearest = np.linalg.norm(mesh.vertices - position, axis=1).argmin()
    unit = 1.0 * (np.arange(len(mesh.vertices)) == nearest)[:, None]
    return nearest, Surface(Space(mesh), np.array([log_range_km])).times_covariance(unit)[:, 0]


def test_a_field_on_a_fine_mesh_has_the_matern_covariance():
    mesh = lattice_mesh(square_grid(20).to_numpy(), 3.9, 10.0)
    centre, found = covariance_with(mesh, [100, 100], np.log(20.0))
    near = np.linalg.norm(mesh.vertices - 100, axis=1) < 80
    assert_allclose(found[near], matern(mesh.vertices[[centre]], mesh.vertices[near], 20.0)[0], atol=0.03)


def test_correlation_does_not_cross_a_barrier():
    mesh = lattice_mesh(square_grid(20).to_numpy(), 3.9, 10.0)
    is_land = np.abs(mesh.vertices[mesh.triangles].mean(axis=1)[:, 0] - 100) < 8
    _, found = covariance_with(Mesh(mesh.vertices, mesh.triangles, is_land), [86, 100], np.log(20.0))
    across, along = (np.linalg.norm(mesh.vertices - at, axis=1).argmin() for at in ([114, 100], [86, 128]))
    assert found[across] < 0.05 * found[along]


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("iid", lambda t: 1.0 * (t == t.T)),
        ("ar1", lambda t: (-0.6) ** abs(t - t.T)),
        ("rw", lambda t: 1 + np.minimum(t, t.T)),
    ],
)
def test_lags_follow_the_calendar(kind, expected):
    elapsed = np.array([0, 1, 3, 8])
    precision = Layers([LayerBlock(list(2000 + elapsed), kind)]).precision(np.r_[np.log(2), np.arctanh(-0.6)])
    assert_allclose(np.linalg.inv(precision), 4 * expected(elapsed[:, None]), atol=1e-12)


def test_the_gradient_is_that_of_the_likelihood_with_every_kind_of_term(survey):
    sets = survey[0].assign(vessel=lambda s: [f"V{n % 5}" for n in s.index], depth=lambda s: s["x"] + s["y"])
    arguments = {"time_field": "ar1", "anisotropy": True, "barrier": land(90, -100, 120, 60), "mesh_spacing": 39}
    formula = "catch ~ year + s(depth, k = 5) + (1 | vessel)"
    model = StandardisedCPUE(family="poisson", formula=formula, set_noise=True, **arguments).fit(sets)
    optimum, random = model._fit.solutions[0].optimum, np.random.default_rng(0)
    point = optimum.point.moved(random.normal(0, 0.1, len(optimum.covariance)))
    for step in 1e-4 * np.eye(len(optimum.covariance)):
        slope = (point.moved(step).value - point.moved(-step).value) / 2
        assert slope == pytest.approx(step @ point.gradient, rel=1e-4, abs=1e-8)


def test_the_truth_is_recovered(survey, model):
    table, truth = model.index(survey[1]), 100 * survey[1].groupby("year")["true_mean"].sum().to_numpy()
    assert model.converged_
    assert (np.abs(np.log(table["estimate"] / truth)) < 2.5 * table["log_se"]).all()
    assert (table["log_se"] < 0.12).all()


def test_autocorrelation_and_anisotropy_are_recovered_over_skipped_years():
    sets, _ = trawl_survey(1, (2010, 2011, 2013, 2014, 2016), 200, (0.3, 1.3), rho=0.7, range_km=35, stretch=2.0)
    model = NegativeBinomialCPUE(formula="catch ~ 1", time_field="ar1", anisotropy=True, mesh_spacing=16).fit(sets)
    for name, truth in {"atanh_rho[mean]": np.arctanh(0.7), "stretch[mean]": np.log(2), "shear[mean]": 0}.items():
        estimate, se = parameters(model).loc[name]
        assert abs(estimate - truth) < 2.5 * se < 0.8

    table = model.index(square_grid(10)).set_index("year")
    unsampled = table.index.isin([2012, 2015])
    assert table.index.tolist() == list(range(2010, 2017))
    assert (table["note"].str.contains("not sampled") == unsampled).all()
    assert table["log_se"][unsampled].min() > table["log_se"][~unsampled].max()
    assert table["relative"][~unsampled].mean() == pytest.approx(1)


def test_a_skipped_year_has_no_estimate_if_each_year_has_its_own_level():
    sets, _ = trawl_survey(years=(2010, 2011, 2013), n=60)
    table = NegativeBinomialCPUE(**COARSE | {"time_field": "rw"}).fit(sets).index().set_index("year")
    assert table["estimate"].isna().tolist() == [False, False, True, False]
    assert "not sampled" in table.loc[2012, "note"]


@pytest.mark.parametrize("family", MAIN_FAMILIES)
def test_every_family_finds_the_pattern(survey, family):
    sets, grid = survey
    sets = sets.assign(positive=sets["catch"] + 0.5, effort=1000, bait_returned=np.where(sets["catch"] > 30, 0, 500))
    left = {"binomial": "cbind(catch, I(effort - catch))", "lognormal": "positive"}.get(family, "catch")
    model = StandardisedCPUE(**COARSE | {"family": family, "formula": f"{left} ~ year"}).fit(sets)

    assert model.converged_
    assert np.corrcoef(np.log(model.predict(grid)), np.log(grid["true_mean"]))[0, 1] > 0.7
    truth, table = grid.groupby("year")["true_mean"].sum(), model.index(grid)
    assert_allclose(table["relative"], truth / truth.mean(), rtol=0.2)
    assert ("log_sd_lasting[presence]" in parameters(model).index) == family.startswith(("delta", "hurdle"))


def test_the_hook_model_approaches_the_exact_one_as_the_mesh_gets_finer():
    sets, grid = hook_survey(n=40), square_grid(12)
    exact = HookCompetition(field="exact").fit(sets)
    meshed = [HookCompetition(mesh_spacing=km).fit(sets) for km in (21, 5.2)]
    coarse, fine = (abs(model.log_likelihood_ - exact.log_likelihood_) for model in meshed)

    assert fine < min(1.5, coarse / 3)
    assert_allclose(meshed[1].index(grid)["estimate"], exact.index(grid)["estimate"], rtol=0.03)
    assert_allclose(meshed[1].index(grid)["log_se"], exact.index(grid)["log_se"], rtol=0.1)


def test_a_mesh_is_chosen_where_the_exact_field_would_be_slow(survey, monkeypatch, caplog):
    monkeypatch.setattr(_meshes, "_SLOW", 1e5)
    with caplog.at_level(logging.INFO, "cpueidx"):
        assert NegativeBinomialCPUE(field="exact").fit(survey[0])._fit.mesh is None
        assert "mesh" not in caplog.text
        assert NegativeBinomialCPUE(field="matern").fit(survey[0]).converged_
    assert "the exact field would be slow, so it is on a mesh" in caplog.text


def test_row_order_and_the_unit_of_positions_do_not_matter(survey, model):
    sets, grid = survey
    want = model.index(grid, cell_area=100)[["estimate", "se"]]
    in_metres = [table.assign(x=1000 * table["x"], y=1000 * table["y"]) for table in survey]
    for tables, tolerance in (
        ((sets[::-1], grid), 1e-4),
        (in_metres, 1e-4),
        ([in_degrees(table, -60, 45) for table in survey], 5e-3),
    ):
        found = NegativeBinomialCPUE(**COARSE).fit(tables[0]).index(tables[1], cell_area=100)
        assert_allclose(found[["estimate", "se"]], want, rtol=tolerance)


def test_degrees_under_the_names_of_projected_positions_are_refused(survey):
    sets = survey[0].copy()
    sets[["x", "y"]] = sets[["x", "y"]] / 100 + [-60, 44]
    with pytest.raises(InputError, match="degrees"):
        NegativeBinomialCPUE(**COARSE).fit(sets)


@pytest.mark.parametrize("seed", range(12))
def test_a_mesh_from_a_cutoff_holds_every_station_and_has_no_holes(seed):
    random = np.random.default_rng(seed)
    stations = random.uniform(0, 200, (6, 2)).repeat(50, axis=0) + random.normal(0, 6, (300, 2))
    stations = [stations, np.round(stations / 10) * 10, stations * [1, 0.002]][seed % 3]
    mesh = thinned_mesh(stations, cutoff := random.uniform(2, 20))
    knots = mesh.vertices[cdist(mesh.vertices, stations).min(axis=1) == 0]

    assert (mesh.locate(stations).triangles >= 0).all()
    assert not shapely.union_all(mesh.polygons).interiors
    assert cdist(stations, knots).min(axis=1).max() <= cutoff < pdist(knots).min()


def test_a_mesh_too_coarse_for_the_range_is_named():
    sets, _ = trawl_survey(n=300, range_km=5, sds=(1.5, 0))
    with pytest.warns(AnalysisWarning, match="too coarse to measure that range.*Try mesh_spacing"):
        NegativeBinomialCPUE(time_field="none", mesh_spacing=29).fit(sets)


def test_a_collapsed_yearly_field_is_named_and_leaves_the_index_of_none():
    sets, _ = trawl_survey(years=(2020,), sds=(1, 0))
    sets = pd.concat([sets, sets.assign(year=2021)], ignore_index=True)
    with pytest.warns(AnalysisWarning, match="yearly.*collapsed to zero"):
        model = NegativeBinomialCPUE(**COARSE).fit(sets)
    simpler = NegativeBinomialCPUE(**COARSE | {"time_field": "none"}).fit(sets)
    assert model.converged_
    assert_allclose(model.index()[["estimate", "se"]], simpler.index()[["estimate", "se"]], rtol=1e-3)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda v, t: (v, t.replace({"v1": {9: 999}})), r"triangles.csv, line \d+.*'v1'.*999.*not a vertex"),
        (lambda v, t: (v.assign(X=v["X"].mask(v.index == 3)), t), r"vertices.csv, line 5.*'X'"),
        (lambda v, t: (v.replace({"vertex": {4: 3}}), t), "line 6.*twice"),
        (lambda v, t: (v, pd.concat([t, t[:1]])), "overlap"),
        (lambda v, t: (v, pd.concat([t, pd.DataFrame([[0, 1, 2]], columns=t.columns)])), "line 100.*no area"),
        (lambda v, t: (v, t[:20]), "no triangle of .* has this vertex"),
        (lambda v, t: (t, v), "Give the vertices first"),
        (lambda v, t: (v.assign(X=v["X"] + 100), t), r"leaves out \d+ sets"),
    ],
)
def test_a_broken_mesh_file_is_named_with_its_line(survey, tmp_path, damage, message):
    paths = tmp_path / "vertices.csv", tmp_path / "triangles.csv"
    for table, path in zip(damage(*mesh_tables()), paths, strict=True):
        table.to_csv(path, index=False)
    with pytest.raises(InputError, match=message):
        NegativeBinomialCPUE(mesh=paths).fit(survey[0])


def test_triangles_may_count_from_one_as_in_r(survey):
    vertices, triangles = mesh_tables()
    from_zero = NegativeBinomialCPUE(mesh=(vertices, triangles)).fit(survey[0])
    from_one = NegativeBinomialCPUE(mesh=(vertices[["X", "Y"]], triangles + 1)).fit(survey[0])
    assert from_one.log_likelihood_ == pytest.approx(from_zero.log_likelihood_)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time_field": "ar2"}, "ar1"),
        ({"time_field": "iid", "field": "exact"}, "on a mesh"),
        ({"time_field": "iid", "per_year": True}, "per_year"),
        ({"mesh_cutoff": -1}, "above zero"),
        ({"mesh_cutoff": 500}, "too coarse"),
        ({"mesh_cutoff": 0.01}, "Raise --mesh-cutoff"),
        ({"mesh_spacing": 0.01}, "Raise --mesh-spacing"),
        ({"mesh_spacing": 9, "mesh_cutoff": 9}, "only one of"),
        ({"barrier": land(0, 0, 200, 200)}, "not the water's"),
        ({"barrier": land(900, 900, 950, 950)}, "no barrier"),
    ],
)
def test_settings_that_cannot_work_are_refused(survey, arguments, message):
    with pytest.raises(ValueError, match=message):
        NegativeBinomialCPUE(**arguments).fit(survey[0])


def test_a_saved_fit_needs_neither_mesh_nor_barrier_again(survey, tmp_path):
    paths = tmp_path / "vertices.csv", tmp_path / "triangles.csv"
    for table, path in zip(mesh_tables(), paths, strict=True):
        table.to_csv(path, index=False)
    model = NegativeBinomialCPUE(time_field="ar1", mesh=paths, barrier=land(80, -50, 120, 40)).fit(survey[0])
    model.save(tmp_path / "fit")
    for path in paths:
        path.unlink()
    columns = ["estimate", "se"]
    assert_allclose(cpueidx.load(tmp_path / "fit").index()[columns], model.index()[columns], rtol=1e-5)


def test_simulated_sets_have_the_fitted_fields_spread_and_residuals_are_normal(model):
    logs = np.array(
        [model._fit.predictors(model._fit.rows, ("space",), np.random.default_rng(n))[0] for n in range(60)]
    )
    variance = np.exp(2 * parameters(model)["estimate"][["log_sd_lasting[mean]", "log_sd[mean]"]]).sum()
    assert logs.var(axis=0).mean() == pytest.approx(variance, rel=0.25)
    assert model.residuals().std() == pytest.approx(1, abs=0.12)


def test_a_correlation_that_runs_to_minus_one_leaves_the_index_its_errors():
    sets = trawl_survey(17, n=60, sds=(0, 0.7), range_km=80.0)[0]
    model = StandardisedCPUE(family="delta-gengamma", formula="catch ~ year", time_field="ar1", mesh_spacing=35)

    assert model.fit(sets).converged_
    assert np.tanh(model.parameters_.set_index("name")["estimate"]["atanh_rho[presence]"]) < -0.999
    assert model.index(cell_area=100)["se"].gt(0).all()
