"""Families, formulas, and the estimators made of them. Import the estimators from ``cpueidx`` itself."""

from typing import TYPE_CHECKING

from .. import _lazy_exports

if TYPE_CHECKING:
    from ._bait_loss import BaitLoss
    from ._base import Estimator
    from ._catalogue import named_model
    from ._categories import BY_DESIGN, CategoryCPUE, needs_whole_domain
    from ._choice import choose, choose_model
    from ._design_based import DesignBased
    from ._estimator import IndexEstimator
    from ._hook_competition import HookCompetition
    from ._joint import JointCPUE
    from ._kriging import Kriging
    from ._mixed_detail import has_only_catches
    from ._residual_gam import ResidualGAM
    from ._saving import load, to_bytes
    from ._standardised import LognormalCPUE, NegativeBinomialCPUE, StandardisedCPUE, ZeroInflatedCPUE
    from .ages._catch_at_age import catch_at_age, read_catch_at_age
else:
    __getattr__, __dir__ = _lazy_exports(__name__, __file__)
