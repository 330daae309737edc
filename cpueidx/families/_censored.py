"""Counts that are only lower bounds where a line ran out of bait (Watson, Edwards and Auger-Méthé 2023)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammainc

from ._counts import Poisson
from ._family import LOG_MEAN, Data, Distribution, Monotone, Predictors
from ._special import log_gamma


class CensoredPoisson(Poisson):
    """Where ``data["censored"]`` is 1, at least ``y`` fish would have been caught."""

    name = "censored-poisson"
    description = "a Poisson distribution, censored on the right in sets with few baits left"
    predicts_catch = False
    overdispersion_advice = "Use --set-noise."
    predictors = (LOG_MEAN._replace(limits={-1: "no catch", 1: "every catch is only a lower bound"}),)

    @classmethod
    def log_density(cls, eta: Predictors, data: Data) -> Any:
        at_least = np.where(data["y"] > 0, _log_at_least(np.maximum(data["y"], 1.0), eta[0]), 0.0)
        return np.where(data["censored"] > 0, at_least, super().log_density(eta, data))

    @classmethod
    def constant(cls, data: Data) -> np.ndarray:
        return super().constant(data) * (1.0 - data["censored"])

    @classmethod
    def observations(cls, data: Data) -> np.ndarray:
        return np.array([data["y"], data["censored"]])

    @classmethod
    def distribution(cls, eta: np.ndarray, data: Data) -> Distribution:
        return _OpenAbove(super().distribution(eta, data), np.where(data["censored"] > 0, data["y"], np.inf))

    @classmethod
    def monotone(cls, predictor: int, data: Data, limits: np.ndarray) -> Monotone:
        return Monotone(data["y"] == 0, data["censored"] > 0)


@dataclass(frozen=True)
class _OpenAbove:
    """A censored count stands for all those from its ``bound`` up. Moments and draws are of the uncensored one."""

    whole: Distribution
    bound: np.ndarray

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return np.where(y >= self.bound, 1.0, self.whole.cdf(y))

    def sf(self, y: np.ndarray) -> np.ndarray:
        return np.where(y >= self.bound, 0.0, self.whole.sf(y))

    def mean(self) -> np.ndarray:
        return self.whole.mean()

    def var(self) -> np.ndarray:
        return self.whole.var()

    def rvs(self, random_state: np.random.Generator) -> np.ndarray:
        return self.whole.rvs(random_state=random_state)


def _log_at_least(y: Any, log_mean: Any) -> Any:
    """Where the chance underflows, its terms fall off as a geometric series."""
    mean = np.exp(log_mean)
    chance = gammainc(y, mean)
    far = y * log_mean - mean - log_gamma(y + 1.0) - np.log1p(-np.minimum(mean / (y + 1.0), 0.99))
    return np.where(chance > 1e-290, np.log(np.maximum(chance, 1e-290)), far)
