import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cpueidx
from cpueidx import InputError, load
from cpueidx.fitting import _meshes, _solution
from cpueidx.fitting._coordinates import Coordinates
from cpueidx.formula._variables import Polynomial
from cpueidx.terms._cubic import CubicBasis
from tests.support import CORRECTED, ROOT, hook_survey, in_degrees, logbook, square_grid, without_target

HOOKS, LOGBOOK = hook_survey(n=25), logbook(n=200)
GRID = square_grid(6).assign(depth=np.linspace(60, 240, 36), area_km2=2.0, area="north")
CASES = {
    "hooks": (
        cpueidx.HookCompetition(formula="~ poly(depth, 2)"),
        HOOKS.assign(depth=HOOKS["depth"].mask(HOOKS.index == 3)),
    ),
    "an empty year": (
        cpueidx.HookCompetition(per_year=True, variant="mem2"),
        without_target(HOOKS, HOOKS["year"] == 2020),
    ),
    "bait loss": (cpueidx.BaitLoss(), HOOKS.set_axis([f"set {n}" for n in HOOKS.index])),
    "kriging": (cpueidx.Kriging(formula="depth ~ 1", range_km=30), HOOKS),
    "default formula": (cpueidx.StandardisedCPUE(family="delta-gamma"), LOGBOOK.astype({"area": "category"})),
    "mixed": (cpueidx.ZeroInflatedCPUE(formula="catch ~ year + s(depth) + (1 | vessel)", weights="x"), LOGBOOK),
    "least squares": (
        cpueidx.LognormalCPUE(formula="log(hooks) ~ year"),
        LOGBOOK.assign(when=pd.Timestamp("2020-01-01")),
    ),
    "bayes": (
        cpueidx.NegativeBinomialCPUE(formula="catch ~ year + (1 | vessel)", bayes=True, chains=2, draws=200),
        LOGBOOK,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_loaded_fit_predicts_and_aggregates_on_a_new_grid_without_refitting(name, tmp_path, monkeypatch):
    model, sets = CASES[name]
    model.fit(sets).save(tmp_path / "fit.cpueidx")
    monkeypatch.delattr(_solution, "maximise")
    monkeypatch.delattr("cpueidx.inference.mcmc._sampling.sample")

    loaded = load(tmp_path / "fit.cpueidx")

    assert (type(loaded), loaded.get_params()) == (type(model), model.get_params())
    for table in ("parameters_", "checks_", "left_out_"):
        pd.testing.assert_frame_equal(getattr(loaded, table), getattr(model, table))
    pd.testing.assert_frame_equal(loaded.index(GRID), model.index(GRID), rtol=1e-6)
    pd.testing.assert_series_equal(loaded.residuals(), model.residuals(), atol=1e-6)
    assert_allclose(loaded.predict(sets, return_std=True), model.predict(sets, return_std=True), rtol=1e-6)


def test_the_users_own_headers_and_projection_survive(tmp_path):
    in_degrees(HOOKS, 179.5, -45).rename(columns={"soak": "wet", "depth": "DEPTH"}).to_csv(
        tmp_path / "a.csv", index=False
    )
    sets = cpueidx.read_survey(tmp_path / "a.csv", columns={"soak": "wet"}, soak_unit="hours")
    model = cpueidx.HookCompetition(formula="~ DEPTH").fit(sets)
    model.save(tmp_path / "fit")
    load(tmp_path / "fit").save(tmp_path / "again")
    pd.testing.assert_frame_equal(load(tmp_path / "again").index(), model.index(), rtol=1e-6)


def test_a_residual_gam_is_saved_too(tmp_path):
    gam = cpueidx.ResidualGAM(covariates=["area"]).fit(LOGBOOK, np.log(LOGBOOK["true_mean"]))
    gam.save(tmp_path / "gam")
    assert_allclose(load(tmp_path / "gam").predict(LOGBOOK), gam.predict(LOGBOOK))


class Payload:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return (open, (str(self.path), "w"))


def pickled(members, tmp_path):
    np.save(buffer := io.BytesIO(), np.array([Payload(tmp_path / "ran")]), allow_pickle=True)
    members["0.npy"] = buffer.getvalue()


def in_manifest(change):
    def alter(members, _):
        change(manifest := json.loads(members["manifest.json"]))
        members["manifest.json"] = json.dumps(manifest)

    return alter


@pytest.mark.parametrize(
    ("alter", "message"),
    [
        (pickled, "not a saved fit"),
        (lambda members, _: members.pop("3.npy"), "damaged"),
        (in_manifest(lambda m: m.update(format_version=99)), "version 99.*Upgrade"),
        (in_manifest(lambda m: m.update(estimator="os.system")), "does not have"),
        (in_manifest(lambda m: m["state"]["arguments"].update(formula="~ __import__('os')")), "not available"),
        (in_manifest(lambda m: m["state"]["arguments"].update(smoothness=2.5)), "do not give its log-likelihood"),
        (in_manifest(lambda m: m["state"].update(models=[])), "no estimates"),
    ],
)
def test_a_strangers_or_a_damaged_file_is_refused_and_runs_nothing(fitted, tmp_path, alter, message):
    fitted.save(path := tmp_path / "fit")
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    alter(members, tmp_path)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)

    with pytest.raises(InputError, match=message):
        load(path)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    "folder", sorted(ROOT.glob("tests/stored/v*/*/")), ids=lambda path: f"{path.parent.name}-{path.name}"
)
def test_what_each_version_stored_still_opens(command, folder):
    """Never regenerate these folders: they stand for what users have on disk."""
    stored = pd.read_csv(folder / "index.csv")[["year", "estimate", "se"]]
    arguments, *expected = CORRECTED.get(f"{folder.parent.name}/{folder.name}", ({}, stored["estimate"], stored["se"]))
    assert_allclose(load(folder).index(**arguments)[stored.columns].T, [stored["year"], *expected], rtol=1e-3)
    assert_allclose(command("compare", folder).table["estimate"], stored["estimate"])
    exported = command("export", folder, "--format", "covariance", "--unsampled-years").table
    assert exported["year"].tolist() == stored.dropna()["year"].tolist()


def test_a_saved_fit_opens_after_our_knots_mesh_and_projection_have_changed(tmp_path, monkeypatch):
    sets = in_degrees(LOGBOOK, -60, 45)
    formula = "catch ~ year + s(depth) + poly(hooks, 2) + (1 | vessel)"
    model = cpueidx.NegativeBinomialCPUE(formula=formula, time_field="none", mesh_spacing=50).fit(sets)
    model.save(tmp_path / "fit")
    for home, name in [
        (CubicBasis, "_knots"),
        (CubicBasis, "_basis"),
        (Polynomial, "_orthonormal"),
        (Coordinates, "for_sets"),
    ]:
        monkeypatch.delattr(home, name)
    monkeypatch.delattr(_meshes, "lattice_mesh")
    assert_allclose(load(tmp_path / "fit").predict(sets), model.predict(sets), rtol=1e-6)
