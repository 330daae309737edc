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
    """A shape, times ``alpha``."""

    _: KW_ONLY
    alpha: Number = 1.0

    def _at(self, ages: np.ndarray) -> Any:
        return self.alpha * self._shape(ages)

    def _shape(self, ages: np.ndarray) -> Any:
        raise NotImplementedError


class Flat(Selectivity):
    """``alpha`` at every age."""

    def _shape(self, ages: np.ndarray) -> Any:
        return np.ones(len(ages))


class KnifeEdge(Selectivity):
    """0 below an ``age``, and 1 from it up."""

    age: Number

    def _shape(self, ages: np.ndarray) -> Any:
        return jnp.where(ages >= self.age, 1.0, 0.0)


class Logistic(Selectivity):
    """One half at ``a50``, and 0.95 at ``a50 + ato95``."""

    _rules: ClassVar = {"ato95": "other than zero"}
    a50: Number
    ato95: Number

    def _shape(self, ages: np.ndarray) -> Any:
        return jnp.exp(log_logistic(ages, self.a50, self.ato95))


class InverseLogistic(Logistic):
    """One less ``Logistic``."""

    def _shape(self, ages: np.ndarray) -> Any:
        return jnp.exp(log_logistic(ages, self.a50, -self.ato95))


class LogisticProducing(Logistic):
    """The yearly rate of maturing that makes the share mature logistic: 0 below one age, and 1 from another."""

    first_age: float = 0.0
    last_age: float = np.inf

    def _shape(self, ages: np.ndarray) -> Any:
        now, before = (log_logistic(own, self.a50, -self.ato95) for own in (ages, ages - 1))
        rate = -jnp.expm1(now - before * (ages > self.first_age))
        return jnp.where(ages < self.first_age, 0.0, jnp.where(ages >= self.last_age, 1.0, rate))


class DoubleNormal(Selectivity):
    """1 at ``mu``, and one half at ``sigma_left`` below it and ``sigma_right`` above."""

    _rules: ClassVar = {"sigma_left": "above zero", "sigma_right": "above zero"}
    mu: Number
    sigma_left: Number
    sigma_right: Number

    def _shape(self, ages: np.ndarray) -> Any:
        return jnp.exp(log_double_normal(ages, self.mu, self.sigma_left, self.sigma_right))


class DoubleExponential(Selectivity):
    """Straight on the log scale from ``y0`` at age ``x0`` to ``y1`` at a younger ``x1`` and ``y2`` at an older."""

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
    """0 below ``first_age``, which by default is the model's, then ``values`` in order, then the last of them."""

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
    """As ``ByAge``, but each value after the first is the share of the way left to ``alpha`` that the age adds."""

    def _at(self, ages: np.ndarray) -> Any:
        return self._shape(ages)

    def _in_order(self) -> Any:
        values = jnp.asarray(vector(self.values))
        return self.alpha - jnp.cumprod((1.0 - values).at[0].set(self.alpha - values[0]))
