"""The families that ``--model`` can name."""

from ._binomial import BetaBinomial, Binomial
from ._censored import CensoredPoisson
from ._counts import (
    HurdleNegativeBinomial,
    LinearNegativeBinomial,
    NegativeBinomial,
    Poisson,
    ZeroInflatedNegativeBinomial,
)
from ._delta import DeltaGamma, DeltaGammaMixture, DeltaGeneralisedGamma, DeltaLognormal, DeltaLognormalMixture
from ._family import Family
from ._hook_catch import HookCatch
from ._hooks import HookFamily, Mem, Mem1, Mem2
from ._positive import Lognormal, LogResponse
from ._student_t import LogStudentT, StudentT
from ._tweedie import Tweedie

FAMILIES: dict[str, type[Family]] = {
    "poisson": Poisson,
    "nb2": NegativeBinomial,
    "nb1": LinearNegativeBinomial,
    "zinb": ZeroInflatedNegativeBinomial,
    "hurdle-nb2": HurdleNegativeBinomial,
    "binomial": Binomial,
    "beta-binomial": BetaBinomial,
    "tweedie": Tweedie,
    "delta-gamma": DeltaGamma,
    "delta-lognormal": DeltaLognormal,
    "delta-gengamma": DeltaGeneralisedGamma,
    "delta-gamma-mix": DeltaGammaMixture,
    "delta-lognormal-mix": DeltaLognormalMixture,
    "student-t": StudentT,
    "lognormal": Lognormal,
    "censored-poisson": CensoredPoisson,
}

HOOK_FAMILIES: dict[str, type[HookFamily]] = {"mem": Mem, "mem1": Mem1, "mem2": Mem2, "hook-nb2": HookCatch}

OF_LOG_RESPONSE: dict[type[Family], type[Family]] = {Lognormal: LogResponse, StudentT: LogStudentT}
"""The form that a family takes when the left side of the formula is ``log(y)``."""
