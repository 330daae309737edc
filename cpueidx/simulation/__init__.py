"""Does an index track abundance? Simulated fisheries and surveys, and studies of estimators on them."""

from typing import TYPE_CHECKING

from .. import _lazy_exports

if TYPE_CHECKING:
    from ._assessment import PooledAssessment
    from ._fishers import FISHERS
    from ._fishery import Fishery
    from ._resources import RESOURCES
    from ._runner import run_study
    from ._scenario import Sample
    from ._study import Study, require_decline
    from ._survey import Survey
else:
    __getattr__, __dir__ = _lazy_exports(__name__, __file__)

__all__ = ["Fishery", "PooledAssessment", "Sample", "Study", "Survey", "run_study"]
