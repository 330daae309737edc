"""Every Python snippet and every ``cpueidx`` command in the manual runs."""

import re
import runpy
import shlex
import shutil

import pytest

from tests.support import ROOT

PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("models/*/README.md")])


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
@pytest.mark.long
def test_the_page_runs_and_its_links_lead_somewhere(page, command, tmp_path, monkeypatch):
    for folder in ("models", "spatial"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)

    for line in "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines():
        if line.startswith("cpueidx "):
            run = command(*shlex.split(line, comments=True)[1:])
            assert run.status == 0, f"{line}\n{run.stderr}"
    (tmp_path / "snippets.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    runpy.run_path("snippets.py")
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target
