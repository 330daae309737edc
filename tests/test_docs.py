"""The manual's snippets and the docstrings' examples run, and print what they are shown to print."""

import doctest
import inspect
import re
from importlib import import_module

import pytest

from docs.tools.pages import PAGES, agree, run_page, scratch_checkout
from tests.support import ROOT

WITH_EXAMPLES = sorted(
    ".".join(path.relative_to(ROOT).with_suffix("").parts)
    for path in ROOT.glob("cpueidx/**/*.py")
    if ">>>" in path.read_text(encoding="utf-8")
)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", PAGES, ids=name_of)
@pytest.mark.long
def test_the_page_runs_and_prints_what_it_shows(page):
    """If a change in the output is meant, ``python -m docs.tools.pages`` brings the pages up to date."""
    with scratch_checkout():
        assert run_page(page) == page.read_text(encoding="utf-8")


def test_every_link_leads_to_a_file_and_every_figure_is_shown():
    targets = {
        (page.parent / target).resolve()
        for page in PAGES
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    }
    assert [target for target in targets if not target.exists()] == []
    assert {target for target in targets if target.suffix == ".png"} == set(ROOT.glob("docs/figures/*"))


@pytest.mark.parametrize(
    ("printed", "is_same"),
    [
        ("2020  3.859e-05  0.110  100", True),
        ("2020 3.860e-05 0.109 100", True),
        ("2020  3.862e-05  0.110  100", False),
        ("2020  3.859e-04  0.110  100", False),
        ("2020  3.859e-05  0.112  100", False),
        ("2020  3.859e-05  0.110  101", False),
        ("2020  3.859e-05    nan  100", False),
    ],
)
def test_shown_output_may_differ_only_in_a_decimals_last_digit(printed, is_same):
    assert agree("2020  3.859e-05  0.110  100", printed) == is_same


def test_a_wrong_number_or_a_failing_command_on_a_page_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```python\nprint(1 / 8)\n```\n\n```text stdout\n0.128\n```\n")
    assert run_page(page) == page.read_text().replace("0.128", "0.125")

    page.write_text("```sh\ncpueidx example halibot\n```\n")
    with pytest.raises(RuntimeError, match="status 2"):
        run_page(page)


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_docstrings_examples_run(name, tmp_path, monkeypatch):
    """An example may use the name of what it describes, and must import anything else."""
    monkeypatch.chdir(tmp_path)
    module, runner = import_module(name), doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(module, globs={}):
        owner = example.name.removeprefix(f"{name}.").partition(".")[0]
        example.globs[owner] = getattr(module, owner, None)
        runner.run(example)

    assert runner.failures == 0
    assert runner.tries >= inspect.getsource(module).count(">>>")
