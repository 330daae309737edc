"""``y`` successes in ``trials``."""

from functools import cache
from typing import Any, ClassVar

import numpy as np
from scipy.special import gammaln, logit

from ..inference import of_one
from ._family import Data, Distribution, Family, Monotone, Predictor, Predictors
from ._special import log_rising_ratio
from ._standard import BetaBinomialDistribution, BinomialDistribution


def log_expit(x: Any) -> Any:
    """The log of the probability whose logit is ``x``, for ``|x|`` up to a few hundred."""
    return -np.log1p(np.exp(-x))


class Binomial(Family):
    name = "binomial"
    description = "a binomial distribution"
    response_kind = "count"
    overdispersion_advice = "Add a random intercept, such as (1 | vessel), or the covariate that is missing."
    predictors: ClassVar[tuple[Predictor, ...]] = (
        Predictor("logit_probability", "mean", "logit", "mean", True, {-1: "no successes", 1: "no failures"}),
    )
    has_trials = True

    @classmethod
    def log_chances(cls, eta: Any) -> tuple[Any, Any]:
        """Of a success and of a failure, from the first predictor."""
        return -np.log1p(np.exp(-eta)), -np.log1p(np.exp(eta))

    @classmethod
    def with_link(cls, link: str) -> type[Family] | None:
        return _with_cloglog_link(cls) if link == "cloglog" else super().with_link(link)

    @classmethod
    def log_density(cls, eta: Predictors, data: Data) -> Any:
        success, failure = cls.log_chances(eta[0])
        return data["y"] * success + (data["trials"] - data["y"]) * failure

    @classmethod
    def constant(cls, data: Data) -> np.ndarray:
        return gammaln(data["trials"] + 1) - gammaln(data["y"] + 1) - gammaln(data["trials"] - data["y"] + 1)

    @classmethod
    def mean(cls, eta: Predictors, data: Data) -> Any:
        return np.exp(cls.log_chances(eta[0])[0])

    @classmethod
    def distribution(cls, eta: np.ndarray, data: Data) -> Distribution:
        return BinomialDistribution(data["trials"], np.exp(cls.log_chances(eta[0])[0]))

    @classmethod
    def start(cls, data: Data, offsets: np.ndarray) -> list[Any]:
        return [logit((data["y"].sum() + 0.5) / (data["trials"].sum() + 1)) + offsets[0] - offsets[0].mean()]

    @classmethod
    def monotone(cls, predictor: int, data: Data, limits: np.ndarray) -> Monotone:
        return Monotone(data["y"] == 0, data["y"] == data["trials"])


class BetaBinomial(Binomial):
    """Each set's chance is a beta with shapes ``p phi`` and ``(1 - p) phi``."""

    name = "beta-binomial"
    description = "a beta-binomial distribution"
    overdispersion_advice = ""
    _IS_BINOMIAL = "sets vary no more than binomial counts do, so phi is infinite. The fit is that of --model binomial."
    predictors = (*Binomial.predictors, Predictor("log_phi", "dispersion", "log", boundaries={1: _IS_BINOMIAL}))

    @classmethod
    def log_density(cls, eta: Predictors, data: Data) -> Any:
        (success, failure), log_phi, y, trials = cls.log_chances(eta[0]), eta[1], data["y"], data["trials"]
        rising = of_one(log_rising_ratio, y, log_phi + success) + of_one(
            log_rising_ratio, trials - y, log_phi + failure
        )
        return y * success + (trials - y) * failure + rising - log_rising_ratio(trials, log_phi)

    @classmethod
    def distribution(cls, eta: np.ndarray, data: Data) -> Distribution:
        # Beyond a phi of 1e8, the beta-binomial loses more digits than it differs from the binomial by.
        shapes = np.exp(np.array(cls.log_chances(eta[0])) + np.minimum(eta[1], np.log(1e8)))
        return BetaBinomialDistribution(data["trials"], *np.maximum(shapes, 1e-100))

    @classmethod
    def start(cls, data: Data, offsets: np.ndarray) -> list[Any]:
        return [*super().start(data, offsets), 2.0]

    @classmethod
    def monotone(cls, predictor: int, data: Data, limits: np.ndarray) -> Monotone:
        silent = (limits[0] != 0) | (data["trials"] < 2)
        return Monotone(silent, silent) if predictor else super().monotone(predictor, data, limits)


class _ComplementaryLogLog:
    """``p = 1 - exp(-exp(eta))``: the chance of meeting any of a Poisson number, so log effort is a true offset."""

    @classmethod
    def log_chances(cls, eta: Any) -> tuple[Any, Any]:
        rate = np.exp(np.minimum(eta, 5.0))  # a failure then has a chance of 1e-64, and no derivative overflows
        return np.log(-np.expm1(-rate)), -rate


@cache
def _with_cloglog_link(family: type[Binomial]) -> type[Family]:
    first, *others = family.predictors
    declared = {
        "predictors": (first._replace(name=first.name.replace("logit", "cloglog"), link="cloglog"), *others),
        "description": f"{family.description} and a complementary log-log link",
    }
    return type(f"Cloglog{family.__name__}", (_ComplementaryLogLog, family), declared)
