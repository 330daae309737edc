"""Distributions built from the standard ones, for residuals and simulation."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ._family import Distribution
from ._standard import NegativeBinomialDistribution


@dataclass(frozen=True)
class WithZeros:
    """Zero with probability ``zero``, and otherwise drawn from ``rest``."""

    zero: np.ndarray
    rest: Distribution

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return self.zero * (y >= 0) + (1.0 - self.zero) * self.rest.cdf(y)

    def sf(self, y: np.ndarray) -> np.ndarray:
        return self.zero * (y < 0) + (1.0 - self.zero) * self.rest.sf(y)

    def mean(self) -> np.ndarray:
        return (1.0 - self.zero) * self.rest.mean()

    def var(self) -> np.ndarray:
        return (1.0 - self.zero) * (self.rest.var() + self.zero * self.rest.mean() ** 2)

    def rvs(self, random_state: np.random.Generator) -> np.ndarray:
        return self.rest.rvs(random_state=random_state) * (random_state.uniform(size=len(self.zero)) >= self.zero)


class AboveZero:
    """A negative binomial count, given that it is not zero."""

    def __init__(self, log_mean: np.ndarray, log_theta: np.ndarray) -> None:
        # With a smaller mean the count is 1 all the same, and the chance of it would be lost to rounding.
        self.whole = NegativeBinomialDistribution(np.maximum(log_mean, np.minimum(log_theta, 0.0) - 14.0), log_theta)
        self.share = self.whole.sf(0)

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return 1.0 - self.sf(y)

    def sf(self, y: np.ndarray) -> np.ndarray:
        return np.minimum(self.whole.sf(y) / self.share, 1.0)

    def mean(self) -> np.ndarray:
        return self.whole.mean() / self.share

    def var(self) -> np.ndarray:
        return np.maximum((self.whole.var() + self.whole.mean() ** 2) / self.share - self.mean() ** 2, 0.0)

    def rvs(self, random_state: np.random.Generator) -> np.ndarray:
        return np.maximum(self.whole.isf(self.share * (1.0 - random_state.uniform(size=len(self.share)))), 1.0)


class CompoundPoissonGamma:
    """The Tweedie distribution: the total weight of a Poisson number of schools, each of gamma weight."""

    def __init__(self, mean: np.ndarray, phi: np.ndarray, power: np.ndarray) -> None:
        self.schools = mean ** (2.0 - power) / (phi * (2.0 - power))
        self.shape = (2.0 - power) / (power - 1.0)
        self.scale = phi * (power - 1.0) * mean ** (power - 1.0)

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return np.where(y < 0, 0.0, np.exp(-self.schools) + self._over_schools(special.gammainc, y))

    def sf(self, y: np.ndarray) -> np.ndarray:
        return np.where(y < 0, 1.0, self._over_schools(special.gammaincc, y))

    def mean(self) -> np.ndarray:
        return self.schools * self.shape * self.scale

    def var(self) -> np.ndarray:
        return self.mean() * (1.0 + self.shape) * self.scale

    def rvs(self, random_state: np.random.Generator) -> np.ndarray:
        return random_state.gamma(random_state.poisson(self.schools) * self.shape, self.scale)

    def _over_schools(self, tail: Any, y: np.ndarray) -> np.ndarray:
        reach = 8.0 * np.sqrt(self.schools) + 15.0
        first, total = np.maximum(np.floor(self.schools - reach), 1.0), np.zeros_like(self.schools)
        for step in range(int((self.schools + reach - first).max()) + 1):
            number = first + step
            chance = np.exp(special.xlogy(number, self.schools) - self.schools - special.gammaln(number + 1.0))
            total += chance * tail(number * self.shape, np.maximum(y, 0.0) / self.scale)
        return total
