"""How observations scatter round their expected values. Arrays are areas by bins."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln

from ...families import KnownCV
from ...inference import in_jax
from .._parts import Number
from ._world import Component, floored


class Likelihood(Component):
    """The distribution of an observation about its expected value.

    Parameters
    ----------
    process_error : float or Estimate, default 0
        A CV that is added in quadrature to each observation's own.
    delta : float, default 1e-11
        Values below this are kept smoothly above zero, so that their logs are finite.
    """

    _rules: ClassVar = {"process_error": "zero or more", "delta": "above zero"}
    _observed: ClassVar[str | None] = "zero or more"
    _is_joint: ClassVar[bool] = False
    """Whether an area's bins are one draw, with one error value."""
    process_error: Number = 0.0
    delta: float = 1e-11

    def _spread(self, error: Any) -> Any:
        """The CV, or the sample size, with the process error."""
        return jnp.sqrt(error**2 + self.process_error**2)

    def _scores(self, observed: Any, expected: Any, rest: Any, spread: Any) -> Any:
        """``rest`` is one less the expected value."""
        raise NotImplementedError

    def _joint_scores(self, expected: Any, spread: Any, kept: Any, owners: np.ndarray) -> Any:
        """What belongs to no one bin, for each observation. ``owners`` has each area's, and ``kept`` marks areas."""
        return jax.ops.segment_sum(kept * self._area_scores(expected, spread), owners, owners[-1] + 1)

    def _area_scores(self, expected: Any, spread: Any) -> Any:
        return 0.0

    def _residuals(self, observed: np.ndarray, expected: np.ndarray, spread: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _draw(self, random: np.random.Generator, expected: np.ndarray, spread: np.ndarray) -> np.ndarray:
        raise NotImplementedError


class Lognormal(Likelihood):
    """A lognormal likelihood. The observation's error is a CV, and its expected value is the mean."""

    _observed = "above zero"

    def _scores(self, observed: Any, expected: Any, rest: Any, spread: Any) -> Any:
        return -in_jax(KnownCV.log_density, [jnp.log(floored(expected, self.delta))], {"y": observed, "cv": spread})

    def _residuals(self, observed: np.ndarray, expected: np.ndarray, spread: np.ndarray) -> np.ndarray:
        sd = np.sqrt(np.log1p(spread**2))
        return np.log(observed / np.maximum(expected, self.delta / 2)) / sd + sd / 2

    def _draw(self, random: np.random.Generator, expected: np.ndarray, spread: np.ndarray) -> np.ndarray:
        variance = np.log1p(spread**2)
        return np.maximum(expected, self.delta / 2) * random.lognormal(-variance / 2, np.sqrt(variance))


class Normal(Likelihood):
    """A normal likelihood. The observation's error is a CV."""

    _observed = None

    def _scores(self, observed: Any, expected: Any, rest: Any, spread: Any) -> Any:
        return jnp.log(spread * expected) + 0.5 * ((observed - expected) / floored(spread * expected, self.delta)) ** 2

    def _residuals(self, observed: np.ndarray, expected: np.ndarray, spread: np.ndarray) -> np.ndarray:
        return (observed - expected) / (spread * expected)

    def _draw(self, random: np.random.Generator, expected: np.ndarray, spread: np.ndarray) -> np.ndarray:
        return random.normal(expected, spread * np.abs(expected))


class Binomial(Likelihood):
    """A binomial likelihood for proportions. The observation's error is an effective sample size.

    Parameters
    ----------
    process_error : float or Estimate, default 0
        A second sample size, whose reciprocal is added to that of the observation's own. With 0 there is none.
    """

    _observed = "from 0 to 1"

    def _spread(self, error: Any) -> Any:
        extra = self.process_error
        return jnp.where(extra > 0, error * extra / (error + jnp.where(extra > 0, extra, 1.0)), error)

    def _scores(self, observed: Any, expected: Any, rest: Any, spread: Any) -> Any:
        hits, misses = spread * observed, spread - spread * observed
        orders = gammaln(hits + 1.0) + gammaln(misses + 1.0) - gammaln(spread + 1.0)
        return orders - hits * self._log(expected) - misses * self._log(rest)

    def _log(self, values: Any) -> Any:
        return jnp.log(floored(values, self.delta))

    def _residuals(self, observed: np.ndarray, expected: np.ndarray, spread: np.ndarray) -> np.ndarray:
        return (observed - expected) * np.sqrt(spread / np.maximum(expected * (1.0 - expected), self.delta))

    def _draw(self, random: np.random.Generator, expected: np.ndarray, spread: np.ndarray) -> np.ndarray:
        return random.binomial(size := _whole(spread), np.clip(expected, 0.0, 1.0)) / size


class BinomialAsNormal(Binomial):
    """``Binomial``, by the normal approximation."""

    def _scores(self, observed: Any, expected: Any, rest: Any, spread: Any) -> Any:
        variance = floored(expected, self.delta) * floored(rest, self.delta) / spread
        return 0.5 * (jnp.log(variance) + (observed - expected) ** 2 / variance)


class Multinomial(Binomial):
    """A multinomial likelihood for an area's proportions at age. The error is an effective sample size."""

    _is_joint = True

    def _scores(self, observed: Any, expected: Any, rest: Any, spread: Any) -> Any:
        return gammaln(spread * observed + 1.0) - spread * observed * self._log(expected)

    def _area_scores(self, expected: Any, spread: Any) -> Any:
        return -gammaln(spread[:, 0] + 1.0)

    def _draw(self, random: np.random.Generator, expected: np.ndarray, spread: np.ndarray) -> np.ndarray:
        chances, size = np.maximum(expected, self.delta / 2), _whole(spread[:, 0])
        return random.multinomial(size, chances / chances.sum(axis=1, keepdims=True)) / size[:, None]


class Dirichlet(Binomial):
    """A Dirichlet likelihood for an area's proportions at age. The error is the sum of its parameters.

    Parameters
    ----------
    process_error : float or Estimate, default 0
        A multiplier of the observation's error. With 0 there is none.
    """

    _is_joint = True

    def _spread(self, error: Any) -> Any:
        return error * jnp.where(self.process_error > 0, self.process_error, 1.0)

    def _scores(self, observed: Any, expected: Any, rest: Any, spread: Any) -> Any:
        shape = floored(expected, self.delta) * spread
        return gammaln(shape) - (shape - 1.0) * self._log(observed)

    def _area_scores(self, expected: Any, spread: Any) -> Any:
        return -gammaln((floored(expected, self.delta) * spread).sum(axis=1))

    def _residuals(self, observed: np.ndarray, expected: np.ndarray, spread: np.ndarray) -> np.ndarray:
        return super()._residuals(observed, expected, spread + 1.0)

    def _draw(self, random: np.random.Generator, expected: np.ndarray, spread: np.ndarray) -> np.ndarray:
        return np.array([random.dirichlet(shape) for shape in np.maximum(expected, self.delta / 2) * spread])


def _whole(size: np.ndarray) -> np.ndarray:
    """A sample that is drawn has a whole number of fish, and at least one."""
    return np.maximum(size.round(), 1).astype(np.int64)
