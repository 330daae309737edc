"""Annual abundance indices for fish stock assessments, from survey and logbook sets.

The public names are those in ``__all__``, here and in the modules that it names.
Each is imported on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import diagnostics, logbook, movement, simulation
    from .diagnostics._residual_gam import ResidualGAM
    from .io._boundary import read_boundary
    from .io._check import check_survey
    from .io._export import export
    from .io._grid import read_grid, read_strata
    from .io._messages import AnalysisWarning, InputError
    from .io._survey import read_survey
    from .models._bait_loss import BaitLoss
    from .models._choice import choose_model
    from .models._design_based import DesignBased
    from .models._hook_competition import HookCompetition
    from .models._kriging import Kriging
    from .models._saving import load
    from .models._standardised import LognormalCPUE, NegativeBinomialCPUE, StandardisedCPUE, ZeroInflatedCPUE

__version__ = "0.1.0"

__all__ = [
    "AnalysisWarning",
    "BaitLoss",
    "DesignBased",
    "HookCompetition",
    "InputError",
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
    "read_grid",
    "read_strata",
    "read_survey",
    "simulation",
]

_HOMES = {
    "AnalysisWarning": "io._messages",
    "BaitLoss": "models._bait_loss",
    "DesignBased": "models._design_based",
    "HookCompetition": "models._hook_competition",
    "InputError": "io._messages",
    "Kriging": "models._kriging",
    "LognormalCPUE": "models._standardised",
    "NegativeBinomialCPUE": "models._standardised",
    "StandardisedCPUE": "models._standardised",
    "ZeroInflatedCPUE": "models._standardised",
    "ResidualGAM": "diagnostics._residual_gam",
    "check_survey": "io._check",
    "choose_model": "models._choice",
    "export": "io._export",
    "load": "models._saving",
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
