"""Catch rates that are never zero. In a delta model, these families describe the sets with a catch."""

from typing import Any, ClassVar

import numpy as np

from ._family import LOG_MEAN, CatchFamily, Data, Distribution, Predictor, Predictors
from ._special import log_gamma
from ._standard import GammaDistribution, LognormalDistribution, NormalDistribution

_LOG_ROOT_2_PI = 0.5 * np.log(2.0 * np.pi)
_LOG_MEDIAN = LOG_MEAN._replace(name="log_median")


class Gamma(CatchFamily):
    """Variance ``mean**2 / shape``."""

    name = "gamma"
    description = "a gamma distribution"
    predictors = (LOG_MEAN, Predictor("log_shape", "dispersion", "log"))
    response_kind = "positive"

    @classmethod
    def log_density(cls, eta: Predictors, data: Data) -> Any:
        shape, log_ratio = np.exp(eta[1]), np.log(data["y"]) - eta[0]
        return shape * (eta[1] + log_ratio - np.exp(log_ratio)) - log_gamma(shape)

    @classmethod
    def constant(cls, data: Data) -> np.ndarray:
        return -np.log(data["y"])

    @classmethod
    def distribution(cls, eta: np.ndarray, data: Data) -> Distribution:
        return GammaDistribution(np.exp(eta[1]), np.exp(eta[0] - eta[1]))


class Lognormal(CatchFamily):
    """``log y`` is normal about the first predictor, with SD ``sigma``."""

    name = "lognormal"
    description = "a lognormal distribution"
    predictors: ClassVar[tuple[Predictor, ...]] = (
        _LOG_MEDIAN,
        Predictor("log_sigma", "dispersion", "log", in_mean=True),
    )
    response_kind = "positive"
    is_least_squares: ClassVar[bool] = True

    @classmethod
    def normal(cls, eta: Predictors, data: Data) -> tuple[Any, Any]:
        """The mean and the log of the SD of ``log y``."""
        return eta[0], eta[1]

    @classmethod
    def log_density(cls, eta: Predictors, data: Data) -> Any:
        centre, log_sd = cls.normal(eta, data)
        return -log_sd - 0.5 * ((np.log(data["y"]) - centre) * np.exp(-log_sd)) ** 2

    @classmethod
    def constant(cls, data: Data) -> np.ndarray:
        return -np.log(data["y"]) - _LOG_ROOT_2_PI

    @classmethod
    def mean(cls, eta: Predictors, data: Data) -> Any:
        return np.exp(eta[0] + 0.5 * np.exp(2.0 * eta[1]))

    @classmethod
    def distribution(cls, eta: np.ndarray, data: Data) -> Distribution:
        centre, log_sd = cls.normal(eta, data)
        return LognormalDistribution(NormalDistribution(centre, np.exp(log_sd)))

    @classmethod
    def start(cls, data: Data, offsets: np.ndarray) -> list[Any]:
        log_y = np.log(data["y"])
        return [log_y, np.log((log_y - offsets[0]).std() or 1.0)][: len(cls.predictors)]


class LogResponse(Lognormal):
    """The same, written as R's ``lm(log(y) ~ ...)``: the density is that of ``log y``, and the median is predicted."""

    predictors = (_LOG_MEDIAN, Predictor("log_sigma", "dispersion", "log"))
    predicts_catch = False
    is_median = True

    @classmethod
    def constant(cls, data: Data) -> np.ndarray:
        return np.full(len(data["y"]), -_LOG_ROOT_2_PI)

    @classmethod
    def mean(cls, eta: Predictors, data: Data) -> Any:
        return np.exp(eta[0])

    @classmethod
    def observations(cls, data: Data) -> np.ndarray:
        return np.log(data["y"])


class KnownCV(Lognormal):
    """Mean ``exp(eta)``, and each row's own ``cv``: the likelihood of SPM and of Marsh (2015)."""

    predictors: ClassVar[tuple[Predictor, ...]] = (LOG_MEAN,)
    is_least_squares = False
    description = "a lognormal distribution with a known CV for each row"
    overdispersion_advice = "Add --process-error."

    @classmethod
    def normal(cls, eta: Predictors, data: Data) -> tuple[Any, Any]:
        variance = np.log1p(data["cv"] ** 2 + sum(np.exp(2.0 * log_cv) for log_cv in eta[1:]))
        return eta[0] - 0.5 * variance, 0.5 * np.log(variance)

    @classmethod
    def mean(cls, eta: Predictors, data: Data) -> Any:
        return np.exp(eta[0])


class KnownCVWithProcessError(KnownCV):
    """An estimated CV is added in quadrature to each row's own."""

    description = "a lognormal distribution with a known CV for each row, and estimated process error"
    _NO_PROCESS_ERROR = "the rows' own CVs cover all the variation, so the process error is 0 and has no SE."
    predictors = (LOG_MEAN, Predictor("log_process_cv", "dispersion", "log", boundaries={-1: _NO_PROCESS_ERROR}))
    overdispersion_advice = ""
