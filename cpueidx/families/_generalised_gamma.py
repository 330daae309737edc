"""The generalised gamma of Prentice (1974): a gamma where ``Q = sigma``, and a lognormal where ``Q = 0``.

With ``k = Q^-2`` and ``w = (log y - m) / sigma``, the log density is

    log|Q| + k log k - lgamma(k) + k (Q w - exp(Q w)) - log(sigma y).

Its terms grow without bound as ``Q`` nears 0, and cancel. With ``R`` what Stirling's formula leaves of ``lgamma``, it
is

    -w^2 h(Q w) - R(k) - log(sqrt(2 pi) sigma y),     h(x) = (exp(x) - 1 - x) / x^2,

in which every term is smooth there.
"""

from collections.abc import Callable
from functools import reduce
from math import factorial
from typing import Any

import numpy as np
from scipy import special
from scipy.special import gammaln

from ..inference import of_one
from ._family import LOG_MEAN, CatchFamily, Data, Distribution, Predictor, Predictors
from ._special import stirling_remainder

_NEAR_ZERO = 0.05
_EXPONENTIAL_SERIES = [1.0 / factorial(n + 2) for n in reversed(range(8))]
_LOGARITHM_SERIES = [(-1.0) ** n / ((n + 1) * (n + 2)) for n in reversed(range(11))]


class GeneralisedGamma(CatchFamily):
    description = "a generalised gamma distribution"
    predictors = (LOG_MEAN, Predictor("log_sigma", "dispersion", "log"), Predictor("Q", "dispersion", "identity"))
    response_kind = "positive"

    @classmethod
    def log_density(cls, eta: Predictors, data: Data) -> Any:
        log_mean, log_sigma, q = eta
        sigma, t = np.exp(log_sigma), np.exp(log_sigma) * q
        remainders = of_one(stirling_remainder, q * q), of_one(stirling_remainder, q * q / (1.0 + t))
        # log(mean) - m = lgamma(k + sigma / Q) - lgamma(k) - (sigma / Q) log k, which is sigma^2 / 2 at Q = 0.
        shift = sigma**2 * of_one(_g, t) - 0.5 * np.log1p(t) + remainders[1] - remainders[0]
        w = (np.log(data["y"]) - log_mean + shift) / sigma
        return -w * w * of_one(_h, q * w) - remainders[0] - log_sigma

    @classmethod
    def constant(cls, data: Data) -> np.ndarray:
        return -np.log(data["y"]) - 0.5 * np.log(2.0 * np.pi)

    @classmethod
    def distribution(cls, eta: np.ndarray, data: Data) -> Distribution:
        return _GeneralisedGamma(*eta)

    @classmethod
    def start(cls, data: Data, offsets: np.ndarray) -> list[Any]:
        """The lognormal's."""
        sigma = (np.log(data["y"]) - offsets[0]).std() or 1.0
        return [np.log(data["y"]) + sigma**2 / 2.0, np.log(sigma), 0.0]


def _g(t: Any) -> Any:
    return _over_square(lambda x: (1.0 + x) * np.log1p(x) - x, _LOGARITHM_SERIES, t)


def _h(x: Any) -> Any:
    return _over_square(lambda x: np.expm1(x) - x, _EXPONENTIAL_SERIES, x)


def _over_square(function: Callable[[Any], Any], series: list[float], x: Any) -> Any:
    """``function(x) / x^2``, from its series near zero."""
    is_near = np.abs(x) < _NEAR_ZERO
    far = np.where(is_near, 1.0, x)
    return np.where(is_near, reduce(lambda total, term: total * x + term, series), function(far) / far**2)


class _GeneralisedGamma:
    """``log y = m + (sigma / Q) log(G / k)``, where ``G`` is a gamma of shape ``k``. SciPy's overflows at a small Q."""

    def __init__(self, log_mean: np.ndarray, log_sigma: np.ndarray, q: np.ndarray) -> None:
        q = np.where(np.abs(q) < 1e-4, 1e-4, q)  # a lognormal to four digits, with a k that loses none to rounding
        self._mean, self.k, self.power = np.exp(log_mean), q**-2.0, np.exp(log_sigma) / q
        self.location = log_mean - self._log_moment(1)

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return self._tail(y, self.power > 0)

    def sf(self, y: np.ndarray) -> np.ndarray:
        return self._tail(y, self.power < 0)

    def mean(self) -> np.ndarray:
        return self._mean

    def var(self) -> np.ndarray:
        return self._mean**2 * np.expm1(self._log_moment(2) - 2.0 * self._log_moment(1))

    def rvs(self, random_state: np.random.Generator) -> np.ndarray:
        return np.exp(self.location + self.power * np.log(random_state.gamma(self.k) / self.k))

    def _log_moment(self, order: int) -> np.ndarray:
        """Of ``(G / k)^power``; infinite if the tail is too long."""
        shift = order * self.power
        return np.where(self.k + shift > 0, gammaln(self.k + shift) - gammaln(self.k) - shift * np.log(self.k), np.inf)

    def _tail(self, y: np.ndarray, is_lower: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore", over="ignore"):
            gamma = self.k * np.exp((np.log(np.maximum(y, 0.0)) - self.location) / self.power)
        return np.where(is_lower, special.gammainc(self.k, gamma), special.gammaincc(self.k, gamma))
