"""Likelihoods, each with its declaration of what its predictors mean. Private."""

from typing import TYPE_CHECKING

from .. import _lazy_exports

if TYPE_CHECKING:
    from ._binomial import Binomial
    from ._censored import CensoredPoisson
    from ._clustered_hooks import ClusteredMem1
    from ._counts import HurdleNegativeBinomial, NegativeBinomial, Poisson, ZeroInflatedNegativeBinomial
    from ._delta import DeltaGamma, DeltaLognormal
    from ._family import Distribution, Family, Monotone
    from ._gaussian import Gaussian
    from ._hook_catch import HookCatch
    from ._hooks import SAMPLED, HookFamily, Mem, Mem1, Mem2, bait_loss_rate
    from ._positive import KnownCV, KnownCVWithProcessError, Lognormal, LogResponse
    from ._tweedie import Tweedie
else:
    __getattr__, __dir__ = _lazy_exports(__name__, __file__)
