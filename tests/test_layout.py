import ast

import pytest

import cpueidx
from tests.support import ROOT


@pytest.mark.parametrize("package", ["io", "spatial", "inference"])
def test_the_lowest_layers_import_nothing_else_of_ours(package):
    for path in (ROOT / "cpueidx" / package).glob("*.py"):
        imports = [
            node for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))) if isinstance(node, ast.ImportFrom)
        ]
        assert all(node.level < 2 and "cpueidx" not in (node.module or "") for node in imports), path


def test_every_public_name_is_documented():
    manual = "".join(page.read_text(encoding="utf-8") for page in ROOT.glob("docs/*.md"))
    for module in (
        cpueidx,
        cpueidx.diagnostics,
        cpueidx.logbook,
        cpueidx.movement,
        cpueidx.movement.preferences,
        cpueidx.movement.population,
        cpueidx.simulation,
    ):
        for name in module.__all__:
            assert getattr(module, name).__doc__, name
            assert name in manual
