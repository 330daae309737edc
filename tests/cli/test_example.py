"""``cpueidx example``."""

import shlex

import pytest

from cpueidx.analysis import read_analysis
from cpueidx.movement import Config
from tests.support import ROOT

NAMES = ["albacore", "cod", "halibut", "swordfish", "toothfish"]


def test_the_printed_command_gives_a_report_in_an_empty_folder(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    copied = command("example", "swordfish", "my fish")

    assert (copied.status, copied.stdout) == (0, "cpueidx run 'my fish/analysis.toml'\n")
    assert command(*shlex.split(copied.stdout)[1:]).status == 0
    assert "Abundance index" in (tmp_path / "my fish" / "results" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", NAMES[:-1])
def test_each_copy_holds_every_file_that_its_analyses_read(command, tmp_path, name):
    assert command("example", name, tmp_path).status == 0
    analyses = [read_analysis(path) for path in tmp_path.glob("*.toml")]
    runs = [settings for own in analyses for case in own.cases.values() for settings in case.values()]
    inputs = {path for settings in runs for path in settings.input_files()}

    assert inputs and {path.parent for path in inputs} == {tmp_path}
    for path in inputs:
        (original,) = [*ROOT.glob(f"models/{name}/{path.name}"), *ROOT.glob(f"spatial/{path.name}")]
        assert path.read_text(encoding="utf-8") == original.read_text(encoding="utf-8")
    assert len({own.out for own in analyses} - {None}) == len(analyses)
    assert "../" not in (tmp_path / "README.md").read_text(encoding="utf-8")


def test_the_population_reads_from_its_copy(command, tmp_path):
    config = shlex.split(command("example", "toothfish", tmp_path).stdout)[3]
    assert Config(config).whole().grid.water.sum() == 32


def test_no_name_or_a_wrong_one_lists_the_examples(command, tmp_path):
    listed, wrong = command("example"), command("example", "../halibot", tmp_path)

    assert (listed.status, [line.split()[0] for line in listed.stdout.splitlines()]) == (0, NAMES)
    assert wrong.status == 2 and "Did you mean 'halibut'?" in wrong.stderr and listed.stdout in wrong.stderr
    assert not list(tmp_path.iterdir())


def test_nothing_is_overwritten_or_half_copied(command, tmp_path):
    (mine := tmp_path / "hauls.csv").write_text("mine")
    beside, onto = command("example", "cod", tmp_path), command("example", "cod", mine)

    assert (beside.status, onto.status) == (2, 2)
    assert "hauls.csv is there already" in beside.stderr and "Cannot write to" in onto.stderr
    assert (list(tmp_path.iterdir()), mine.read_text()) == ([mine], "mine")
