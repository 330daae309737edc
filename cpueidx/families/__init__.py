"""Likelihoods, each with its declaration of what its predictors mean. Private."""

from typing import TYPE_CHECKING

from .. import _lazy_exports

if TYPE_CHECKING:
    from ._binomial import Binomial
    from ._censored import CensoredPoisson
    from ._clustered_hooks import ClusteredMem1
    from ._family import Distribution, Family, Monotone, Predictor
    from ._gaussian import Gaussian
    from ._hook_catch import HookCatch
    from ._hooks import SAMPLED, HookFamily, Mem, bait_loss_rate
    from ._joint import SOURCE_MODELS, joint_family
    from ._positive import KnownCV, KnownCVWithProcessError, Lognormal
    from ._registry import FAMILIES, HOOK_FAMILIES, OF_LOG_RESPONSE
    from ._student_t import StudentT
else:
    __getattr__, __dir__ = _lazy_exports(__name__, __file__)
