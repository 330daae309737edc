import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.models.test_mesh_fields import mesh_tables
from tests.support import square_grid, trawl_survey


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trawl_survey()[0].to_csv("sets.csv", index=False)
    square_grid(10).assign(side=lambda cells: cells["x"] < 100).to_csv("grid.csv", index=False)
    for table, name in zip(mesh_tables(), ("vertices.csv", "triangles.csv"), strict=True):
        table.to_csv(name, index=False)
    return tmp_path


def test_every_table_is_written_and_the_saved_fit_gives_the_same(command, folder):
    flags = ["--time-field", "ar1", "--mesh", "vertices.csv", "triangles.csv", "--grid", "grid.csv"]
    run = command("index", "--survey", "sets.csv", *flags, "--region", "side", "--distribution", "--out", "out")
    whole, page = pd.read_csv("out/index.csv"), (folder / "out/report.html").read_text(encoding="utf-8")

    assert_allclose(run.table.groupby("year")["estimate"].sum(), whole["estimate"], rtol=1e-5)
    assert_allclose(pd.read_csv("out/design_based.csv")["estimate"], whole["estimate"], rtol=0.25)
    assert pd.read_csv("out/distribution.csv")["x_km"].between(50, 150).all()
    assert "stratified mean" in page.lower()
    assert_allclose(command("index", "--fit", "out", "--grid", "grid.csv").table["se"], whole["se"], rtol=1e-4)


def test_an_analysis_file_takes_a_mesh_and_varies_the_time_field(command, folder):
    text = 'survey = "sets.csv"\nmesh = ["vertices.csv", "triangles.csv"]\ntime_field = "rw"\n'
    (folder / "analysis.toml").write_text(text)
    direct = command("index", "--survey", "sets.csv", "--mesh", "vertices.csv", "triangles.csv", "--time-field", "rw")
    assert_allclose(command("run", "analysis.toml").table["estimate"], direct.table["estimate"])


def test_the_diagnostics_run_on_a_mesh(command, folder):
    flags = [
        "--time-field",
        "iid",
        "--mesh-spacing",
        "39",
        "--diagnostics",
        "--cross-validate",
        "block",
        "--folds",
        "2",
    ]
    run = command("index", "--survey", "sets.csv", *flags, "--out", "out")
    assert run.status == 0, run.stderr
    assert len(list(folder.glob("out/**/*.csv"))) > 6
