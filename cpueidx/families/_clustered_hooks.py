"""MEM1 for a line whose hooks are not independent: the generalised Dirichlet-multinomial (Connor and Mosimann 1969).

A set draws three shares from beta distributions whose means are MEM1's: of its hooks, those with the target; of the
rest, those with other fish; of the rest again, those still baited. A set with only catches never shows the third,
and has the first two exactly as a set with hook condition does, so the two kinds are corrected alike.

Noise on the rates would not serve. A large catch then has two explanations, many fish or few rivals, and the Laplace
approximation fails between them.
"""

from typing import Any

import numpy as np
from scipy.special import expit

from ..inference import of_one
from ._binomial import log_expit
from ._family import Data, Distribution, Family, Monotone, Predictor, Predictors
from ._hooks import SEEN, Mem1
from ._special import log_rising_ratio
from ._standard import BetaBinomialDistribution

_SHARES = ("target", "other", "baited")
_BY_CHANCE = "the share of {} hooks varies no more between sets than by chance."
_NONE_LEFT = -50.0  # a logit below which the share of baits is 0 to every digit, and its derivatives would overflow
_AS_GOOD_AS_BINOMIAL = 1e8  # a precision beyond which SciPy's beta-binomial loses more digits than it gains


class ClusteredMem1(Mem1):
    description = f"{Mem1.description}, with each set's shares of the outcomes drawn from beta distributions"
    predictors = (
        *Mem1.predictors,
        *(Predictor(f"log_precision_{s}", "dispersion", "log", boundaries={1: _BY_CHANCE.format(s)}) for s in _SHARES),
    )
    overdispersion_advice = ""

    @classmethod
    def log_density(cls, eta: Predictors, data: Data) -> Any:
        target, other = data["y"] + data["rest_target"], data["other"] + data["rest_other"]
        no_fish = data["baited"] + data["empty"] + data["no_fish"] + data["rest_no_fish"]
        counts = (target, other + no_fish), (other, no_fish), (data["baited"], data["empty"])
        total: Any = 0.0
        for (n_in, n_out), logit, log_precision in zip(counts, cls._logits(eta, data), eta[3:], strict=True):
            for n, log_share in ((n_in, log_expit(logit)), (n_out, log_expit(-logit))):
                total = total + n * log_share + of_one(log_rising_ratio, n, log_precision + log_share)
            total = total - log_rising_ratio(n_in + n_out, log_precision)
        return total

    @classmethod
    def distribution(cls, eta: np.ndarray, data: Data, outcome: int = 1) -> Distribution:
        """Exact for the target. Another outcome has the beta-binomial with its mean and variance."""
        sizes = cls._sizes(eta, data)
        totals = sizes.sum(axis=1, keepdims=True)
        mean = _outcomes(sizes / totals)[outcome]
        square = _outcomes(sizes * (sizes + 1.0) / (totals * (totals + 1.0)))[outcome]
        precision = (mean - square) / (square - mean**2)
        hooks = np.sum([data[name] for name in SEEN], axis=0)
        return BetaBinomialDistribution(hooks, mean * precision, (1.0 - mean) * precision)

    @classmethod
    def drawn_chances(
        cls, eta: np.ndarray, counts: np.ndarray, soak: np.ndarray, random: np.random.Generator
    ) -> np.ndarray:
        sizes = cls._sizes(eta, {"soak": soak})
        shares = random.beta(sizes[:, 0], sizes[:, 1])
        return _outcomes(np.stack([shares, 1.0 - shares], axis=1)).T

    @classmethod
    def start(cls, data: Data, offsets: np.ndarray) -> list[Any]:
        return [*super().start(data, offsets), 4.0, 2.0, 1.0]

    @classmethod
    def monotone(cls, predictor: int, data: Data, limits: np.ndarray) -> Monotone:
        return (Family if predictor > 2 else Mem1).monotone(predictor, data, limits)

    @classmethod
    def _logits(cls, eta: Predictors, data: Data) -> list[Any]:
        baited, target, other, empty = cls.log_probabilities(eta, data["soak"])
        no_fish = np.logaddexp(baited, empty)
        return [target - np.logaddexp(other, no_fish), other - no_fish, np.maximum(baited - empty, _NONE_LEFT)]

    @classmethod
    def _sizes(cls, eta: np.ndarray, data: Data) -> np.ndarray:
        """The two parameters of each share's beta distribution, as shares by 2 by sets."""
        logits = np.array(cls._logits(eta, data))
        precisions = np.minimum(np.exp(eta[3:]), _AS_GOOD_AS_BINOMIAL)
        return np.maximum(np.stack([expit(logits), expit(-logits)], axis=1) * precisions[:, None], 1e-100)


def _outcomes(shares: np.ndarray) -> np.ndarray:
    """Multiply each share, or what it leaves, down to baited, target, other and empty."""
    (target, not_target), (other, not_other), (baited, empty) = shares
    return np.array([not_target * not_other * baited, target, not_target * other, not_target * not_other * empty])
