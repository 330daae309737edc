"""Catches that are now and then far larger than usual (Thorson, Stewart and Punt 2011)."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit

from ._binomial import log_expit
from ._family import CatchFamily, Data, Distribution, Predictor, Predictors
from ._positive import Gamma, Lognormal

_NO_LARGE = "no catches stand apart as large, so the fit is that of the family without a mixture."
_MIXING = (
    Predictor("logit_large_share", "dispersion", "logit", in_mean=True, boundaries={-1: _NO_LARGE, 1: _NO_LARGE}),
    Predictor("log_large_ratio_less_1", "dispersion", "log", in_mean=True, boundaries={-1: _NO_LARGE}),
)


class _Mixture(CatchFamily):
    """A share ``p`` of the catches have ``ratio`` times the usual mean, and all have one dispersion."""

    usual: ClassVar[type[CatchFamily]]
    response_kind = "positive"

    @classmethod
    def log_density(cls, eta: Predictors, data: Data) -> Any:
        location, dispersion, logit_share, log_ratio_less_1 = eta
        usual = cls.usual.log_density([location, dispersion], data) + log_expit(-logit_share)
        large = cls.usual.log_density([location - log_expit(-log_ratio_less_1), dispersion], data) + log_expit(
            logit_share
        )
        return np.logaddexp(usual, large)

    @classmethod
    def constant(cls, data: Data) -> np.ndarray:
        return cls.usual.constant(data)

    @classmethod
    def mean(cls, eta: Predictors, data: Data) -> Any:
        """The usual mean times ``1 + p (ratio - 1)``."""
        return cls.usual.mean(eta[:2], data) * (1.0 + np.exp(log_expit(eta[2]) + eta[3]))

    @classmethod
    def distribution(cls, eta: np.ndarray, data: Data) -> Distribution:
        large = np.array([eta[0] + np.logaddexp(0.0, eta[3]), eta[1]])
        return _Either(expit(eta[2]), cls.usual.distribution(large, data), cls.usual.distribution(eta[:2], data))

    @classmethod
    def start(cls, data: Data, offsets: np.ndarray) -> list[Any]:
        """One catch in ten is six times the usual."""
        location, dispersion = cls.usual.start(data, offsets[:2])
        return [location - 0.3, dispersion, -2.2, 1.6]


class GammaMixture(_Mixture):
    description = "a mixture of two gamma distributions"
    usual = Gamma
    predictors = (*Gamma.predictors, *_MIXING)


class LognormalMixture(_Mixture):
    description = "a mixture of two lognormal distributions"
    usual = Lognormal
    predictors = (*Lognormal.predictors, *_MIXING)


@dataclass(frozen=True)
class _Either:
    """``first`` with probability ``share``, and otherwise ``second``."""

    share: np.ndarray
    first: Distribution
    second: Distribution

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return self._mixed(self.first.cdf(y), self.second.cdf(y))

    def sf(self, y: np.ndarray) -> np.ndarray:
        return self._mixed(self.first.sf(y), self.second.sf(y))

    def mean(self) -> np.ndarray:
        return self._mixed(self.first.mean(), self.second.mean())

    def var(self) -> np.ndarray:
        between = self.share * (1.0 - self.share) * (self.first.mean() - self.second.mean()) ** 2
        return self._mixed(self.first.var(), self.second.var()) + between

    def rvs(self, random_state: np.random.Generator) -> np.ndarray:
        draws = [own.rvs(random_state=random_state) for own in (self.first, self.second)]
        return np.where(random_state.uniform(size=len(self.share)) < self.share, *draws)

    def _mixed(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return self.share * first + (1.0 - self.share) * second
