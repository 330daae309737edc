"""Does an index track abundance? Simulated fisheries and surveys, and studies of estimators on them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._assessment import PooledAssessment
    from ._fishery import Fishery
    from ._runner import run_study
    from ._scenario import Sample
    from ._study import Study
    from ._survey import Survey

__all__ = ["Fishery", "PooledAssessment", "Sample", "Study", "Survey", "run_study"]

_HOMES = dict(zip(__all__, ("_fishery", "_assessment", "_scenario", "_study", "_survey", "_runner"), strict=True))


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
