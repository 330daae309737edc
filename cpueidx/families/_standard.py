"""The standard distributions, for residuals and simulation.

They are thin layers on NumPy's generators and SciPy's special functions, because ``scipy.stats`` takes longer to
import than a small model takes to fit. Every parameter is an array with a value for each row.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ._family import Distribution


@dataclass(frozen=True)
class NormalDistribution:
    centre: np.ndarray
    sd: np.ndarray

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return special.ndtr((y - self.centre) / self.sd)

    def sf(self, y: np.ndarray) -> np.ndarray:
        return special.ndtr((self.centre - y) / self.sd)

    def mean(self) -> np.ndarray:
        return self.centre

    def var(self) -> np.ndarray:
        return self.sd**2

    def rvs(self, random_state: np.random.Generator) -> np.ndarray:
        return random_state.normal(self.centre, self.sd)


@dataclass(frozen=True)
class Exponentiated:
    """Of a variable whose log has the given distribution. A subclass supplies the moments."""

    of_log: Distribution

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return self.of_log.cdf(special.xlogy(1.0, np.maximum(y, 0.0)))

    def sf(self, y: np.ndarray) -> np.ndarray:
        return self.of_log.sf(special.xlogy(1.0, np.maximum(y, 0.0)))

    def rvs(self, random_state: np.random.Generator) -> np.ndarray:
        return np.exp(self.of_log.rvs(random_state))


class LognormalDistribution(Exponentiated):
    def mean(self) -> np.ndarray:
        return np.exp(self.of_log.mean() + self.of_log.var() / 2.0)

    def var(self) -> np.ndarray:
        return self.mean() ** 2 * np.expm1(self.of_log.var())


@dataclass(frozen=True)
class StudentDistribution:
    df: np.ndarray
    centre: np.ndarray
    scale: np.ndarray

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return special.stdtr(self.df, (y - self.centre) / self.scale)

    def sf(self, y: np.ndarray) -> np.ndarray:
        return special.stdtr(self.df, (self.centre - y) / self.scale)

    def mean(self) -> np.ndarray:
        return np.where(self.df > 1.0, self.centre, np.inf)

    def var(self) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return self.scale**2 * self.df / np.maximum(self.df - 2.0, 0.0)

    def rvs(self, random_state: np.random.Generator) -> np.ndarray:
        return self.centre + self.scale * random_state.standard_t(self.df, len(self.centre))


@dataclass(frozen=True)
class GammaDistribution:
    shape: np.ndarray
    scale: np.ndarray

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return special.gammainc(self.shape, np.maximum(y, 0.0) / self.scale)

    def sf(self, y: np.ndarray) -> np.ndarray:
        return special.gammaincc(self.shape, np.maximum(y, 0.0) / self.scale)

    def mean(self) -> np.ndarray:
        return self.shape * self.scale

    def var(self) -> np.ndarray:
        return self.shape * self.scale**2

    def rvs(self, random_state: np.random.Generator) -> np.ndarray:
        return random_state.gamma(self.shape, self.scale)


@dataclass(frozen=True)
class PoissonDistribution:
    rate: np.ndarray

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return np.where(y < 0, 0.0, special.gammaincc(_next_count(y), self.rate))

    def sf(self, y: np.ndarray) -> np.ndarray:
        return np.where(y < 0, 1.0, special.gammainc(_next_count(y), self.rate))

    def mean(self) -> np.ndarray:
        return self.rate

    def var(self) -> np.ndarray:
        return self.rate

    def rvs(self, random_state: np.random.Generator) -> np.ndarray:
        return random_state.poisson(self.rate)


class NegativeBinomialDistribution:
    """The failures before ``theta`` successes, each with the ``chance`` ``theta / (theta + mean)``."""

    def __init__(self, log_mean: np.ndarray, log_theta: np.ndarray) -> None:
        # Above 1e7 it is the Poisson to seven digits, and the chance would lose a small mean to rounding.
        self.theta = np.exp(np.minimum(log_theta, np.log(1e7)))
        self.chance = self.theta / (self.theta + np.exp(log_mean))

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return np.where(y < 0, 0.0, special.betainc(self.theta, _next_count(y), self.chance))

    def sf(self, y: Any) -> np.ndarray:
        return np.where(y < 0, 1.0, special.betaincc(self.theta, _next_count(y), self.chance))

    def isf(self, share: np.ndarray) -> np.ndarray:
        from scipy import stats

        return stats.nbinom.isf(share, self.theta, self.chance)

    def mean(self) -> np.ndarray:
        return self.theta * (1.0 - self.chance) / self.chance

    def var(self) -> np.ndarray:
        return self.mean() / self.chance

    def rvs(self, random_state: np.random.Generator) -> np.ndarray:
        return random_state.negative_binomial(self.theta, self.chance)


@dataclass(frozen=True)
class BinomialDistribution:
    trials: np.ndarray
    chance: np.ndarray

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return np.select([y < 0, y >= self.trials], [0.0, 1.0], special.betaincc(*self._shapes(y), self.chance))

    def sf(self, y: np.ndarray) -> np.ndarray:
        return np.select([y < 0, y >= self.trials], [1.0, 0.0], special.betainc(*self._shapes(y), self.chance))

    def mean(self) -> np.ndarray:
        return self.trials * self.chance

    def var(self) -> np.ndarray:
        return self.mean() * (1.0 - self.chance)

    def rvs(self, random_state: np.random.Generator) -> np.ndarray:
        return random_state.binomial(self.trials.astype(int), self.chance)

    def _shapes(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return _next_count(y), np.maximum(self.trials + 1.0 - _next_count(y), 1.0)


@dataclass(frozen=True)
class BetaBinomialDistribution:
    """A binomial whose chance is drawn from a beta distribution with shapes ``a`` and ``b``."""

    trials: np.ndarray
    a: np.ndarray
    b: np.ndarray

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return self._chance_between(0.0, np.floor(y))

    def sf(self, y: np.ndarray) -> np.ndarray:
        return self._chance_between(np.floor(y) + 1.0, np.inf)

    def mean(self) -> np.ndarray:
        return self.trials * self.a / (self.a + self.b)

    def var(self) -> np.ndarray:
        both = self.a + self.b
        return self.mean() * self.b / both * (both + self.trials) / (both + 1.0)

    def rvs(self, random_state: np.random.Generator) -> np.ndarray:
        return random_state.binomial(self.trials.astype(int), random_state.beta(self.a, self.b))

    def _chance_between(self, first: Any, last: Any) -> np.ndarray:
        """The sum over k, ends included, of ``choose(n, k) B(k + a, n - k + b) / B(a, b)``.

        Each term is the one before times ``(n - k) (k + a) / ((k + 1) (n - k - 1 + b))``. The terms are scaled by their
        own total, which cancels the rounding error of the first.
        """
        n, a, b, first, last = np.broadcast_arrays(self.trials, self.a, self.b, first, last)
        log_term = special.betaln(a, n + b) - special.betaln(a, b)
        within, total = np.zeros((2, *n.shape))
        for k in range(int(n.max(initial=0)) + 1):
            term = np.exp(log_term) * (k <= n)
            within, total = within + term * ((first <= k) & (k <= last)), total + term
            left = np.maximum(n - k, 1.0)
            log_term = log_term + np.log(left * (k + a) / ((k + 1.0) * (left - 1.0 + b))) * (k < n)
        return within / total


def _next_count(y: np.ndarray) -> np.ndarray:
    return np.maximum(np.floor(y), 0.0) + 1.0
