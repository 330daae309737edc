import json
import shlex
import subprocess
import sys

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cpueidx
from tests.support import CORRECTED, ROOT, hook_survey, logbook, square_grid

LOOPS = """
survey = "data/sets.csv"
formula = "catch ~ year + vessel"
by = "area"
reference = { vessel = "V1" }

[cases.cod]

[cases.ling]
column = { catch = "ling" }

[sensitivities.poisson]
model = "poisson"
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "data").mkdir()
    sets = logbook().assign(ling=logbook(seed=1)["catch"])
    sets.replace({"area": {"west": "../up"}}).query("area != 'south'").to_csv(
        tmp_path / "data" / "sets.csv", index=False
    )
    return tmp_path


def written(folder, text):
    (folder / "analysis.toml").write_text(text)
    return folder / "analysis.toml"


@pytest.mark.parametrize("name", ["halibut", "swordfish"])
def test_each_shipped_analysis_finds_its_truth(command, name):
    table, truth = (
        command("run", ROOT / "models" / name / "analysis.toml").table,
        pd.read_csv(ROOT / "models" / name / "truth.csv"),
    )
    assert (abs(table["relative"] - truth["true_index"] / truth["true_index"].mean()) < 3 * table["relative_se"]).all()


def test_a_file_gives_what_its_flags_give_and_records_a_command_that_repeats_it(command, folder):
    path = written(
        folder, 'survey = "data/sets.csv"\nformula = "catch ~ year + log(hooks)"\nreference = ["hooks=1"]\nout = "o"'
    )

    run = command("run", path)

    assert run.stdout == (folder / "o" / "index.csv").read_text()
    assert (
        command(*shlex.split(json.loads((folder / "o" / "fit.json").read_text())["command"])[1:]).stdout == run.stdout
    )


def test_loops_give_a_folder_for_each_case_level_and_sensitivity(command, folder):
    table = command("run", written(folder, LOOPS), "--out", folder / "out").table

    assert (
        table["run"].nunique()
        == len(list(folder.glob("out/**/report.html")))
        == len(list(folder.glob("**/report.html")))
        == 8
    )
    north = pd.read_csv(folder / "data" / "sets.csv").query("area == 'north'")
    expected = (
        cpueidx.StandardisedCPUE(family="poisson", formula="ling ~ year + vessel")
        .fit(north)
        .index(reference={"vessel": "V1"})
    )
    assert_allclose(table.query("run == 'ling/north/poisson'")["estimate"], expected["estimate"])
    assert_allclose(pd.read_csv(folder / "out/ling/north/sensitivities/poisson/index.csv")["se"], expected["se"])
    assert pd.read_csv(folder / "out/cod/north/comparison.csv")["run"].unique().tolist() == ["(base)", "poisson"]


def test_a_failed_run_loses_no_other(command, folder):
    text = 'survey = "data/sets.csv"\n[sensitivities.typo]\nformula = "catch ~ yeer"\n'
    text += '[sensitivities.lost]\nsurvey = "no.csv"\n[sensitivities.good]\nmodel = "poisson"'

    run = command("run", written(folder, text), "--out", folder / "out")

    assert run.status == 2
    assert "[typo] Error:" in run.stderr
    assert "[lost] Error: Cannot read" in run.stderr
    assert pd.read_csv(folder / "out" / "runs.csv")["run"].unique().tolist() == ["base", "good"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('formla = "catch ~ year"', "Did you mean 'formula'"),
        ('min_hooks = "many"', "must be a whole number"),
        ('scheduler = "tcp://127.0.0.1:1"', "cannot name a scheduler"),
        ('out = "../elsewhere"', "within the file's own folder"),
        ("format_version = 2", "Upgrade cpueidx"),
        ("model = nb2", "line 2"),
        ("formula = \"catch ~ __import__('os')\"", "not available"),
        ('[sensitivities.a]\nby = "area"', "at the top of the file"),
        ('out = "o"\n[cases."a b"]\n[cases.a_b]', "share its name or its folder"),
    ],
)
def test_a_bad_or_a_strangers_file_is_refused(command, folder, line, message):
    run = command("run", written(folder, f'survey = "data/sets.csv"\n{line}'))
    assert (run.status, run.stdout) == (2, "")
    assert message in run.stderr


def test_compare_scales_over_the_years_in_common(command, tmp_path):
    index = cpueidx.NegativeBinomialCPUE().fit(logbook()).index()
    for name, table in (("last", index[:3].eval("estimate = 7 * estimate")), ("this", index)):
        (tmp_path / name).mkdir()
        table.to_csv(tmp_path / name / "index.csv", index=False)

    table = command("compare", tmp_path / "last", tmp_path / "this", "--out", tmp_path / "both").table

    assert_allclose(table.query("run == 'this'")["relative"], index["estimate"] / index["estimate"][:3].mean())
    assert_allclose(table["difference"].dropna(), [0] * 6, atol=1e-9)
    assert {path.suffix for path in (tmp_path / "both").iterdir()} == {".csv", ".html", ".png"}
    assert command("compare", tmp_path / "both").status == 2


def test_standard_input_a_saved_fit_and_an_export_make_a_pipeline(command, fitted, tmp_path):
    first = command(
        "index", "--survey", "-", "--model", "mem1", "--out", tmp_path, stdin=hook_survey().to_csv(sep="\t")
    )
    square_grid(9).to_parquet(tmp_path / "grid.parquet")

    second = command("index", "--fit", tmp_path, "--grid", tmp_path / "grid.parquet")
    rows = command("export", tmp_path, "--format", "ss3", "--rows-only", "--min-cv", 0.01).stdout.split()

    assert_allclose(second.table["se"], fitted.index(square_grid(9))["se"], rtol=1e-5)
    assert_allclose([float(value) for value in rows[3::5]], first.table["estimate"], rtol=1e-7)
    assert "has settled --formula" in command("index", "--fit", tmp_path, "--formula", "~ depth").stderr
    assert "would replace the input" in command("index", "--fit", tmp_path, "--out", tmp_path).stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    ("when", "name", "left"), [("os.fsync", "SIGKILL", "old"), ("pathlib.Path.replace", "SIGTERM", "new")]
)
def test_a_kill_while_writing_leaves_one_whole_set_of_results(tmp_path, when, name, left):
    script = f"""
import os, pathlib, signal
from cpueidx.io import write_files
write_files(".", dict.fromkeys("abc", "old"))
real, calls = {when}, []
def interrupted(*arguments):
    calls.append(1)
    if len(calls) == 2:
        os.kill(os.getpid(), signal.{name})
    return real(*arguments)
{when} = interrupted
write_files(".", dict.fromkeys("abc", "new"))
"""
    assert (
        subprocess.run(
            [sys.executable, "-c", f"import sys; sys.path.insert(0, {str(ROOT)!r})\n{script}"], cwd=tmp_path
        ).returncode
        < 0
    )
    assert [(tmp_path / file).read_text() for file in "abc"] == [left] * 3


@pytest.mark.parametrize("path", sorted(ROOT.glob("tests/stored/v*/analysis.toml")), ids=lambda path: path.parent.name)
def test_each_versions_analysis_file_still_gives_its_results(command, path, tmp_path):
    for name, table in command("run", path, "--out", tmp_path).table.groupby("run"):
        stored = pd.read_csv(path.parent / name / "index.csv")
        if f"{path.parent.name}/{name}" in CORRECTED:  # the fit is the same, and test_saving.py holds its index
            ours, theirs = (json.loads((own / name / "fit.json").read_text()) for own in (tmp_path, path.parent))
            assert ours["log_likelihood"] == pytest.approx(theirs["log_likelihood"], abs=1e-4)
        else:
            agrees = abs(table["estimate"].to_numpy() - stored["estimate"]) < 0.3 * stored["se"]
            assert agrees.tolist() == stored["estimate"].notna().tolist()
