"""Annual abundance indices for fish stock assessments, from survey and logbook sets.

The public names are those in ``__all__``, here and in the modules that it names.
Each is imported on first use.
"""

import ast
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import diagnostics, logbook, movement, simulation
    from .io import (
        AnalysisWarning,
        InputError,
        check_survey,
        export,
        read_boundary,
        read_grid,
        read_strata,
        read_survey,
    )
    from .models import (
        BaitLoss,
        CategoryCPUE,
        DesignBased,
        HookCompetition,
        JointCPUE,
        Kriging,
        LognormalCPUE,
        NegativeBinomialCPUE,
        ResidualGAM,
        StandardisedCPUE,
        ZeroInflatedCPUE,
        choose_model,
        load,
        read_catch_at_age,
    )

__version__ = "0.1.0"

__all__ = [
    "AnalysisWarning",
    "BaitLoss",
    "CategoryCPUE",
    "DesignBased",
    "HookCompetition",
    "InputError",
    "JointCPUE",
    "Kriging",
    "LognormalCPUE",
    "NegativeBinomialCPUE",
    "ResidualGAM",
    "StandardisedCPUE",
    "ZeroInflatedCPUE",
    "check_survey",
    "choose_model",
    "diagnostics",
    "export",
    "load",
    "logbook",
    "movement",
    "read_boundary",
    "read_catch_at_age",
    "read_grid",
    "read_strata",
    "read_survey",
    "simulation",
]


def _lazy_exports(package: str, file: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A package's ``__getattr__`` and ``__dir__``, which import each name on its first use.

    The names are those that its ``__init__`` imports for type checkers, so each is written once.
    """
    module, homes = sys.modules[package], dict[str, str | None]()
    for node in ast.walk(ast.parse(Path(file).read_bytes())):
        if isinstance(node, ast.ImportFrom) and node.level == 1:
            homes |= {alias.name: node.module for alias in node.names}

    def attribute(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        home = import_module(f".{homes[name] or name}", package)
        return getattr(home, name) if homes[name] else home

    return attribute, lambda: [*getattr(module, "__all__", homes), *(name for name in vars(module) if name[:2] == "__")]


if not TYPE_CHECKING:
    __getattr__, __dir__ = _lazy_exports(__name__, __file__)
