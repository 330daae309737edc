"""The families that ``--model`` can name."""

from ._binomial import Binomial
from ._censored import CensoredPoisson
from ._counts import HurdleNegativeBinomial, NegativeBinomial, Poisson, ZeroInflatedNegativeBinomial
from ._delta import DeltaGamma, DeltaLognormal
from ._family import Family
from ._hook_catch import HookCatch
from ._hooks import HookFamily, Mem, Mem1, Mem2
from ._positive import Lognormal
from ._tweedie import Tweedie

FAMILIES: dict[str, type[Family]] = {
    "poisson": Poisson,
    "nb2": NegativeBinomial,
    "zinb": ZeroInflatedNegativeBinomial,
    "hurdle-nb2": HurdleNegativeBinomial,
    "binomial": Binomial,
    "tweedie": Tweedie,
    "delta-gamma": DeltaGamma,
    "delta-lognormal": DeltaLognormal,
    "lognormal": Lognormal,
    "censored-poisson": CensoredPoisson,
}

HOOK_FAMILIES: dict[str, type[HookFamily]] = {"mem": Mem, "mem1": Mem1, "mem2": Mem2, "hook-nb2": HookCatch}
