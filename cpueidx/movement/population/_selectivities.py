"""The share of each age that a process or an observation reaches."""

from collections.abc import Sequence
from dataclasses import KW_ONLY
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np

from .._parts import Number, vector
from ..preferences._functions import log_double_normal, log_logistic
from ._world import Component


class Selectivity(Component):
    """A shape, times ``alpha``.

    Parameters
    ----------
    alpha : float or Estimate, default 1
        The multiplier of the whole curve.
    """

    _: KW_ONLY
    alpha: Number = 1.0

    def _at(self, ages: np.ndarray) -> Any:
        return self.alpha * self._shape(ages)

    def _shape(self, ages: np.ndarray) -> Any:
        raise NotImplementedError


class Flat(Selectivity):
    """A selectivity of ``alpha`` at every age."""

    def _shape(self, ages: np.ndarray) -> Any:
        return np.ones(len(ages))


class KnifeEdge(Selectivity):
    """A knife-edge selectivity: 0 below an age, and ``alpha`` from it up.

    Parameters
    ----------
    age : float or Estimate
        The first age that is selected, in years.
    """

    age: Number

    def _shape(self, ages: np.ndarray) -> Any:
        return jnp.where(ages >= self.age, 1.0, 0.0)


class Logistic(Selectivity):
    """A logistic selectivity: ``alpha / (1 + 19 ** ((a50 - age) / ato95))``.

    Parameters
    ----------
    a50 : float or Estimate
        The age at which the logistic is one half, in years.
    ato95 : float or Estimate
        The years from ``a50`` to the age at which the logistic is 0.95.
    """

    _rules: ClassVar = {"ato95": "other than zero"}
    a50: Number
    ato95: Number

    def _shape(self, ages: np.ndarray) -> Any:
        return jnp.exp(log_logistic(ages, self.a50, self.ato95))


class InverseLogistic(Logistic):
    """A selectivity that falls with age: ``alpha`` times one less the logistic."""

    def _shape(self, ages: np.ndarray) -> Any:
        return jnp.exp(log_logistic(ages, self.a50, -self.ato95))


class LogisticProducing(Logistic):
    """The yearly rate of maturing that makes the share mature logistic in age, times ``alpha``.

    Parameters
    ----------
    first_age : float, default 0
        The rate is 0 below this age, in years.
    last_age : float, default inf
        The rate is 1 from this age up, in years.
    """

    first_age: float = 0.0
    last_age: float = np.inf

    def _shape(self, ages: np.ndarray) -> Any:
        now, before = (log_logistic(own, self.a50, -self.ato95) for own in (ages, ages - 1))
        rate = -jnp.expm1(now - before * (ages > self.first_age))
        return jnp.where(ages < self.first_age, 0.0, jnp.where(ages >= self.last_age, 1.0, rate))


class DoubleNormal(Selectivity):
    """A dome-shaped selectivity: ``alpha * 2 ** -((age - mu) / sigma) ** 2``, with a ``sigma`` for each side.

    Parameters
    ----------
    mu : float or Estimate
        The age of the peak, in years.
    sigma_left, sigma_right : float or Estimate
        The years below and above the peak at which the selectivity has halved.
    """

    _rules: ClassVar = {"sigma_left": "above zero", "sigma_right": "above zero"}
    mu: Number
    sigma_left: Number
    sigma_right: Number

    def _shape(self, ages: np.ndarray) -> Any:
        return jnp.exp(log_double_normal(ages, self.mu, self.sigma_left, self.sigma_right))


class DoubleExponential(Selectivity):
    """A selectivity whose log is two straight lines in age, which meet at ``x0``, times ``alpha``.

    Parameters
    ----------
    x0, y0 : float or Estimate
        The age in years at which the lines meet, and the selectivity there.
    x1, y1 : float or Estimate
        A younger age, and the selectivity there.
    x2, y2 : float or Estimate
        An older age, and the selectivity there.
    """

    _rules: ClassVar = dict.fromkeys(("y0", "y1", "y2"), "above zero")
    x0: Number
    y0: Number
    x1: Number
    y1: Number
    x2: Number
    y2: Number

    def _shape(self, ages: np.ndarray) -> Any:
        x, y = jnp.where(ages <= self.x0, self.x1, self.x2), jnp.where(ages <= self.x0, self.y1, self.y2)
        return self.y0 * (y / self.y0) ** ((ages - self.x0) / (x - self.x0))


class ByAge(Selectivity):
    """A selectivity that is given for each age, times ``alpha``.

    Parameters
    ----------
    values : sequence of float or Estimate
        The values from ``first_age`` up. Older fish have the last of them.
    first_age : int, optional
        The age of the first value, in years, below which the selectivity is 0. The default is the model's youngest.
    """

    _rules: ClassVar = {"values": "zero or more"}
    values: Sequence[Number]
    first_age: int | None = None

    def _check(self, population: Any) -> None:
        self._require(len(self.values), "it needs at least one value.", "values")

    def _shape(self, ages: np.ndarray) -> Any:
        places = (ages - (ages[0] if self.first_age is None else self.first_age)).astype(int)
        return self._in_order()[np.clip(places, 0, len(self.values) - 1)] * (places >= 0)

    def _in_order(self) -> Any:
        return vector(self.values)


class Increasing(ByAge):
    """A selectivity that rises with age towards ``alpha``.

    Parameters
    ----------
    values : sequence of float or Estimate
        The selectivity at ``first_age`` and then, for each later age, the share of the way left to ``alpha`` that it
        adds. Older fish have the last selectivity.
    alpha : float or Estimate, default 1
        The selectivity that the curve approaches.
    """

    def _at(self, ages: np.ndarray) -> Any:
        return self._shape(ages)

    def _in_order(self) -> Any:
        values = jnp.asarray(vector(self.values))
        return self.alpha - jnp.cumprod((1.0 - values).at[0].set(self.alpha - values[0]))
