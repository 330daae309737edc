"""Annual abundance indices for fish stock assessments, from survey and logbook sets.

The public names are those in ``__all__``, here and in ``cpueidx.diagnostics``. Each is imported on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import diagnostics
    from .io._boundary import read_boundary
    from .io._grid import read_grid, read_strata
    from .io._messages import AnalysisWarning, InputError
    from .io._survey import read_survey
    from .models._bait_loss import BaitLoss
    from .models._hook_competition import HookCompetition
    from .models._kriging import Kriging

__version__ = "0.1.0"

__all__ = [
    "AnalysisWarning",
    "BaitLoss",
    "HookCompetition",
    "InputError",
    "Kriging",
    "diagnostics",
    "read_boundary",
    "read_grid",
    "read_strata",
    "read_survey",
]

_HOMES = {
    "AnalysisWarning": "io._messages",
    "BaitLoss": "models._bait_loss",
    "HookCompetition": "models._hook_competition",
    "InputError": "io._messages",
    "Kriging": "models._kriging",
    "read_boundary": "io._boundary",
    "read_grid": "io._grid",
    "read_strata": "io._grid",
    "read_survey": "io._survey",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    if name in __all__:
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
