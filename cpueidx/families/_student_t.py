"""Student's t, whose long tails keep a few outliers from pulling the fit. ``data["df"]`` has its degrees of freedom."""

from typing import Any

import numpy as np
from scipy.special import gammaln

from ._family import LOG_MEAN, Data, Distribution, Family, Predictor, Predictors
from ._standard import Exponentiated, StudentDistribution

_LOG_SCALE = Predictor("log_sigma", "dispersion", "log")


class StudentT(Family):
    """``(y - location) / sigma`` is a standard t."""

    name = "student-t"
    description = "Student's t distribution"
    predictors = (Predictor("location", "mean", "identity", "mean", in_mean=True), _LOG_SCALE)
    response_kind = "number"
    predicts_catch = False

    @classmethod
    def transformed(cls, y: Any) -> Any:
        return y

    @classmethod
    def log_density(cls, eta: Predictors, data: Data) -> Any:
        standard = (cls.transformed(data["y"]) - eta[0]) * np.exp(-eta[1])
        return -eta[1] - 0.5 * (data["df"] + 1.0) * np.log1p(standard**2 / data["df"])

    @classmethod
    def constant(cls, data: Data) -> np.ndarray:
        return gammaln((data["df"] + 1.0) / 2.0) - gammaln(data["df"] / 2.0) - 0.5 * np.log(np.pi * data["df"])

    @classmethod
    def mean(cls, eta: Predictors, data: Data) -> Any:
        return eta[0]

    @classmethod
    def distribution(cls, eta: np.ndarray, data: Data) -> Distribution:
        return StudentDistribution(data["df"], eta[0], np.exp(eta[1]))

    @classmethod
    def start(cls, data: Data, offsets: np.ndarray) -> list[Any]:
        values = cls.observations(data)
        return [values, np.log((values - offsets[0]).std() or 1.0)]

    @classmethod
    def units(cls, data: Data) -> np.ndarray:
        return np.array([data["y"].std() or 1.0, 1.0])

    @classmethod
    def observations(cls, data: Data) -> np.ndarray:
        return cls.transformed(data["y"])


class LogStudentT(StudentT):
    """The same of ``log y``. The catch then has no mean, so its median is predicted."""

    predictors = (LOG_MEAN._replace(name="log_median"), _LOG_SCALE)
    response_kind = "positive"
    has_log_link = is_median = True

    @classmethod
    def transformed(cls, y: Any) -> Any:
        return np.log(y)

    @classmethod
    def mean(cls, eta: Predictors, data: Data) -> Any:
        return np.exp(eta[0])

    @classmethod
    def distribution(cls, eta: np.ndarray, data: Data) -> Distribution:
        return _LogStudentDistribution(super().distribution(eta, data))

    @classmethod
    def units(cls, data: Data) -> np.ndarray:
        return np.ones(2)


class _LogStudentDistribution(Exponentiated):
    """In place of the moments that it lacks stand its median, and the delta method's variance."""

    def mean(self) -> np.ndarray:
        return np.exp(self.of_log.mean())

    def var(self) -> np.ndarray:
        return self.mean() ** 2 * self.of_log.var()
