import ast
import inspect
import subprocess
import sys
from importlib import import_module

import pytest

import cpueidx
from tests.support import ROOT

# A package imports only from the rows above its own.
ROWS = [
    "io spatial",
    "inference",
    "formula families",
    "terms logbook",
    "fitting",
    "index diagnostics",
    "plots",
    "models",
    "movement",
    "simulation",
    "report",
    "analysis",
    "cli",
]
ROW_OF = {package: row for row, packages in enumerate(ROWS) for package in packages.split()}
MODULES = [cpueidx, cpueidx.diagnostics, cpueidx.logbook, cpueidx.simulation, cpueidx.movement]
MODULES += [cpueidx.movement.preferences, cpueidx.movement.population]
PUBLIC = {f"{module.__name__}.{name}": getattr(module, name) for module in MODULES for name in module.__all__}
ESTIMATORS = {name: item for name, item in PUBLIC.items() if inspect.isclass(item) and hasattr(item, "fit")}


def imports_of(path):
    """Each of our modules that a file imports from, with the names, wherever in the file the import stands."""
    parts = path.relative_to(ROOT).parts
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            module = (*parts[: -node.level], *(node.module.split(".") if node.module else ()))
            for alias in node.names:
                yield ((*module, alias.name), None) if module == ("cpueidx",) else (module, alias.name)
        elif isinstance(node, ast.ImportFrom):
            assert not node.module.startswith("cpueidx"), path


def test_every_package_has_a_row():
    assert {path.parent.name for path in ROOT.glob("cpueidx/*/__init__.py")} == set(ROW_OF)


@pytest.mark.parametrize("package", ROW_OF)
def test_imports_run_one_way_and_through_each_init(package):
    for path in (ROOT / "cpueidx" / package).rglob("*.py"):
        for (_, other, *inner), name in imports_of(path):
            if other in ROW_OF and other != package:
                assert ROW_OF[other] < ROW_OF[package] and not inner, (path, other, inner)
                assert name is None or hasattr(import_module(f"cpueidx.{other}"), name)


def test_importing_a_package_loads_no_library():
    packages = ", ".join(f"cpueidx.{package}" for package in ROW_OF)
    script = f"import sys, {packages}; sys.exit(bool({{'numpy', 'pandas', 'jax', 'sklearn'}} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT).returncode == 0


def test_every_public_name_is_in_the_manual():
    manual = "".join(page.read_text(encoding="utf-8") for page in ROOT.glob("docs/*.md"))
    assert [name for name in PUBLIC if name.rpartition(".")[2] not in manual] == []


def test_every_estimator_has_an_example():
    """tests/test_docs.py runs them."""
    assert ESTIMATORS and [name for name, item in ESTIMATORS.items() if ">>>" not in item.__doc__] == []
