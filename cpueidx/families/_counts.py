"""Counts of fish. NB2 has variance ``mean + mean**2 / theta``."""

from typing import Any, ClassVar

import numpy as np
from scipy.special import expit, gammaln

from ..inference import of_one
from ._binomial import log_expit
from ._distributions import AboveZero, WithZeros
from ._family import (
    LOG_MEAN,
    PRESENCE,
    CatchFamily,
    Data,
    Distribution,
    Monotone,
    Predictor,
    Predictors,
    SeparatedFamily,
    logit_share_positive,
)
from ._special import log_rising_ratio
from ._standard import NegativeBinomialDistribution, PoissonDistribution


def theta_predictor(simpler: str, in_mean: bool = False) -> Predictor:
    """``simpler`` is the family that is left when theta is infinite."""
    meaning = (
        f"the counts vary no more than Poisson counts do, so theta is infinite and has no SE. The fit is {simpler}."
    )
    return Predictor("log_theta", "dispersion", "log", in_mean=in_mean, boundaries={1: meaning})


_NO_EXCESS = (
    "there are no excess zeros beyond those of the NB2 itself, so their probability is 0 and has no SE. "
    "--model nb2, or a shorter --zero-formula, gives the same fit."
)
_EXCESS_ZERO = Predictor(
    "logit_excess_zero", "excess_zero", "logit", "excess_zero", True, {-1: "no zeros", 1: "no catch"}, {-1: _NO_EXCESS}
)


class Poisson(CatchFamily):
    name = "poisson"
    description = "a Poisson distribution and a log link"
    predictors: ClassVar[tuple[Predictor, ...]] = (LOG_MEAN,)
    response_kind = "count"
    overdispersion_advice = "Use --model nb2, or --set-noise."

    @classmethod
    def log_density(cls, eta: Predictors, data: Data) -> Any:
        return data["y"] * eta[0] - np.exp(eta[0])

    @classmethod
    def constant(cls, data: Data) -> np.ndarray:
        return -gammaln(data["y"] + 1.0)

    @classmethod
    def distribution(cls, eta: np.ndarray, data: Data) -> Distribution:
        return PoissonDistribution(np.exp(eta[0]))


class NegativeBinomial(SeparatedFamily, Poisson):
    name = "nb2"
    description = "a negative binomial distribution (NB2) and a log link"
    predictors: ClassVar[tuple[Predictor, ...]] = (LOG_MEAN, theta_predictor("that of --model poisson"))
    overdispersion_advice = ""

    @staticmethod
    def _normaliser(eta: Predictors, data: Data) -> Any:
        return log_rising_ratio(data["y"], eta[-1])

    @classmethod
    def _kernel(cls, eta: Predictors, data: Data) -> Any:
        return _nb2_kernel(data["y"], eta[0], eta[1])

    @classmethod
    def distribution(cls, eta: np.ndarray, data: Data) -> Distribution:
        return NegativeBinomialDistribution(eta[0], eta[1])


class LinearNegativeBinomial(Poisson):
    """NB1, with variance ``mean (1 + phi)``: an NB2 whose theta is ``mean / phi``."""

    name = "nb1"
    description = "a negative binomial distribution whose variance is in proportion to its mean (NB1), and a log link"
    _IS_POISSON = "the counts vary no more than Poisson counts do, so phi is 0. The fit is that of --model poisson."
    predictors = (LOG_MEAN, Predictor("log_phi", "dispersion", "log", boundaries={-1: _IS_POISSON}))
    overdispersion_advice = ""

    @classmethod
    def log_density(cls, eta: Predictors, data: Data) -> Any:
        log_theta = eta[0] - eta[1]
        rising = of_one(log_rising_ratio, data["y"], log_theta)
        return _nb2_kernel(data["y"], eta[0], log_theta) + np.where(data["y"] > 0, rising, 0.0)

    @classmethod
    def distribution(cls, eta: np.ndarray, data: Data) -> Distribution:
        return NegativeBinomialDistribution(eta[0], eta[0] - eta[1])


class ZeroInflatedNegativeBinomial(NegativeBinomial):
    """An excess zero with some probability, and otherwise NB2, which has zeros of its own."""

    name = "zinb"
    description = "a zero-inflated negative binomial distribution"
    predictors = (LOG_MEAN, _EXCESS_ZERO, theta_predictor("a zero-inflated Poisson"))

    @classmethod
    def _kernel(cls, eta: Predictors, data: Data) -> Any:
        count = _nb2_kernel(data["y"], eta[0], eta[2])
        is_zero = data["y"] == 0
        either = np.log(np.exp(eta[1]) + np.exp(np.where(is_zero, count, 0.0)))
        return np.where(is_zero, either, count) + log_expit(-eta[1])

    @classmethod
    def mean(cls, eta: Predictors, data: Data) -> Any:
        return np.exp(eta[0] + log_expit(-eta[1]))

    @classmethod
    def distribution(cls, eta: np.ndarray, data: Data) -> Distribution:
        return WithZeros(expit(eta[1]), NegativeBinomialDistribution(eta[0], eta[2]))

    @classmethod
    def start(cls, data: Data, offsets: np.ndarray) -> list[Any]:
        return [super().start(data, offsets)[0], offsets[1] - offsets[1].mean() - 2.0, 0.0]

    @classmethod
    def monotone(cls, predictor: int, data: Data, limits: np.ndarray) -> Monotone:
        if predictor == 1:
            return Monotone((data["y"] > 0) | (limits[0] < 0), data["y"] == 0)
        return super().monotone(predictor, data, limits)


class HurdleNegativeBinomial(NegativeBinomial):
    """A catch with some probability, and then NB2 without its zeros."""

    name = "hurdle-nb2"
    description = "a hurdle for any catch and a truncated negative binomial distribution for its size"
    predictors = (
        LOG_MEAN._replace(limits={-1: "no catch of more than one fish"}),
        PRESENCE,
        theta_predictor("a hurdle Poisson", in_mean=True),
    )
    has_independent_parts = True

    @classmethod
    def _kernel(cls, eta: Predictors, data: Data) -> Any:
        caught = _nb2_kernel(data["y"], eta[0], eta[2]) - _log_above_zero(eta[0], eta[2]) + log_expit(eta[1])
        return np.where(data["y"] > 0, caught, log_expit(-eta[1]))

    @classmethod
    def mean(cls, eta: Predictors, data: Data) -> Any:
        return np.exp(eta[0] - _log_above_zero(eta[0], eta[2]) + log_expit(eta[1]))

    @classmethod
    def distribution(cls, eta: np.ndarray, data: Data) -> Distribution:
        return WithZeros(expit(-eta[1]), AboveZero(eta[0], eta[2]))

    @classmethod
    def start(cls, data: Data, offsets: np.ndarray) -> list[Any]:
        return [super().start(data, offsets)[0], logit_share_positive(data["y"], offsets[1]), 0.0]

    @classmethod
    def monotone(cls, predictor: int, data: Data, limits: np.ndarray) -> Monotone:
        y = data["y"]
        silent = (y == 0) | (limits[0] < 0)
        return [Monotone(y <= 1, y == 0), Monotone(y == 0, y > 0), Monotone(silent, silent)][predictor]


def _nb2_kernel(y: Any, log_mean: Any, log_theta: Any) -> Any:
    """``y log(mu) - (y + theta) log(1 + mu / theta)``, which at ``y = 0`` is the whole log probability."""
    return y * log_mean - (y + np.exp(log_theta)) * np.log1p(np.exp(log_mean - log_theta))


def _log_above_zero(log_mean: Any, log_theta: Any) -> Any:
    """``log(1 - (1 + mu / theta)^-theta)``."""
    return np.log(-np.expm1(-np.exp(log_theta) * np.log1p(np.exp(log_mean - log_theta))))
