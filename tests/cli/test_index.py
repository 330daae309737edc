import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from cpueidx.inference.laplace import _optimiser
from tests.support import ROOT, shared

EXAMPLE = ROOT / "models" / "halibut" / "halibut.csv"


@pytest.fixture
def survey(sets, tmp_path):
    sets.to_csv(tmp_path / "sets.csv", index=False)
    return tmp_path / "sets.csv"


def test_the_shipped_example_holds_its_truth(command):
    run = command("index", "--survey", EXAMPLE, "--model", "mem1")
    truth = pd.read_csv(EXAMPLE.with_name("truth.csv"))["true_index"]
    # All five of 95% intervals hold the truth only three times in four. These make a joint 95% band.
    assert (np.abs(np.log(run.table["estimate"] / truth)) < 2.57 * run.table["log_se"]).all()
    for choice in ("Model: mem1", "Projection:", "drawn round the stations", "bias correction 'mean'"):
        assert choice in run.stderr


def test_the_model_chosen_for_the_shipped_example_is_near_its_truth(command):
    run = command("index", "--survey", EXAMPLE, "--grid", ROOT / "spatial/halibut_grid.csv")
    errors = run.table["estimate"] - pd.read_csv(EXAMPLE.with_name("truth.csv"))["true_index"]
    assert (errors.abs() < 2.6 * run.table["se"]).all()
    assert "Chosen: " in run.stderr and "Warning" not in run.stderr


def test_out_holds_what_was_printed_and_the_fit(command, survey, fitted, tmp_path):
    run = command("index", "--survey", survey, "--model", "mem1", "--out", tmp_path / "new" / "results")

    assert (tmp_path / "new/results/index.csv").read_text() == run.stdout
    assert_allclose(run.table["estimate"], fitted.index()["estimate"], rtol=1e-6)
    fit = json.loads((tmp_path / "new/results/fit.json").read_text())
    assert (fit["format_version"], fit["converged"], fit["n_sets"]) == (1, True, 90)
    assert fit["log_likelihood"] == pytest.approx(fitted.log_likelihood_)
    pd.testing.assert_frame_equal(pd.DataFrame(fit["parameters"]), fitted.parameters_, rtol=1e-4)


def test_the_thesis_flags_give_the_reference_index(command):
    flags = "--per-year --min-hooks 31 --crs EPSG:32620 --aggregate dirichlet --bias-correction none --boundary".split()  # noqa: SIM905
    run = command(
        "index",
        "--survey",
        shared("data/halibut/HalibutSurveyHookData.csv"),
        *flags,
        shared("data/halibut/boundary.geojson"),
    )
    assert_allclose(run.table["estimate"], [2.3166e-5, 3.7208e-5, 2.8742e-5, 1.5262e-5], rtol=1e-4)


def test_the_second_real_file_needs_no_flags(command):
    run = command("index", "--survey", shared("data/halibut/RandomSurvey_anon.csv"))
    assert run.table["n_sets"].tolist() == [149, 153, 127, 151, 150]
    assert "Left out 1 of 731 sets" in run.stderr
    assert "line 629" in run.stderr


def test_column_names_a_header(command, sets, tmp_path):
    sets.rename(columns={"soak": "wet"}).to_csv(tmp_path / "a.csv", index=False)
    refused = command("index", "--survey", tmp_path / "a.csv")
    assert (refused.status, refused.stdout) == (2, "")
    assert "--column soak=NAME" in refused.stderr
    assert len(command("index", "--survey", tmp_path / "a.csv", "--column", "soak=wet", "--field", "none").table) == 2


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--model cod", "'mem1'"),
        ("--field spline", "'matern'"),
        ("--aggregate mean", "'dirichlet'"),
        ("--bias-correction yes", "'epsilon'"),
        ("--crs nonsense", "EPSG:32620"),
        ("--grid absent.csv", "Cannot read absent.csv"),
        ("--column soak", "ROLE=NAME"),
        ("--column wet=soak", "no role 'wet'"),
        ("--cell-area -4", "above zero"),
        ("--cell-area 1e-9", "Raise --cell-area"),
        ("--seed -1", "seed"),
        ("--formula ~depth --reference depth=deep", "not a possible value"),
        ("--model binomial --whole-line", "does not apply"),
    ],
)
def test_a_bad_flag_is_explained_and_writes_nothing(command, survey, tmp_path, flags, message):
    run = command("index", "--survey", survey, "--out", tmp_path / "out", *flags.split())
    assert (run.status, run.stdout) == (2, "")
    assert message in run.stderr
    assert not (tmp_path / "out").exists()


def test_an_input_is_never_overwritten(command, survey, tmp_path):
    text = survey.rename(tmp_path / "index.csv").read_text()
    assert command("index", "--survey", tmp_path / "index.csv", "--out", tmp_path).status == 2
    assert (tmp_path / "index.csv").read_text() == text


def test_a_failed_check_gives_status_3(command, survey, tmp_path, monkeypatch):
    monkeypatch.setattr(_optimiser, "_MAX_STEPS", 0)
    run = command("index", "--survey", survey, "--model", "mem1", "--out", tmp_path)
    assert run.status == 3
    assert "do not use" in run.stdout
    assert json.loads((tmp_path / "fit.json").read_text())["converged"] is False


def test_help_imports_nothing_heavy():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "cpueidx", "index", "--help"],
        capture_output=True,
        text=True,
        cwd=ROOT,
    )
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "--survey" in run.stdout
    assert imported.isdisjoint({"numpy", "pandas", "jax", "scipy", "sklearn"})


def test_a_fit_loads_neither_jax_nor_the_plots(survey):
    command = [sys.executable, "-X", "importtime", "-m", "cpueidx", "index", "--survey", survey]
    run = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, check=True)
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "scipy.sparse._base" in imported
    assert imported.isdisjoint({"jax", "matplotlib", "scipy.stats._stats_py", "numpy.f2py.f2py2e"})


@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
def test_a_terminal_gets_progress_and_an_aligned_table(survey):
    ours, theirs = os.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "200"}
    arguments = [sys.executable, "-m", "cpueidx", "index", "--survey", survey]
    with subprocess.Popen(arguments, stdout=theirs, stderr=theirs, env=environment, cwd=ROOT) as process:
        os.close(theirs)
        shown = b""
        while True:
            try:
                shown += (piece := os.read(ours, 65536))
            except OSError:
                break
            if not piece:
                break
    os.close(ours)

    header, *rows = shown.decode()[shown.decode().index("year  ") :].splitlines()
    assert process.returncode == 0
    assert b"Fitting all years together" in shown
    assert {row.index("fish per hook") for row in rows} == {header.index("unit")}
