"""Mean weight at age."""

from dataclasses import KW_ONLY
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np

from .._parts import Number
from ._world import Component


class LengthWeight(Component):
    """The weight at a length, ``a * length ** b``.

    Parameters
    ----------
    a : float or Estimate
        The weight at a length of 1. Its unit is that of every biomass and catch.
    b : float or Estimate
        The exponent, usually near 3.
    """

    _rules: ClassVar = {"a": "above zero", "b": "zero or more"}
    a: Number
    b: Number

    def _mean(self, length: Any, cv: Any) -> Any:
        return self.a * length**self.b * (1.0 + cv**2) ** (self.b * (self.b - 1.0) / 2)


class Growth(Component):
    """Mean length at age, and from it mean weight.

    Parameters
    ----------
    weight : LengthWeight or None
        The length-weight relationship. With None, every fish weighs 1.
    cv : float or Estimate, default 0
        The CV of length at age, which changes the mean weight.
    cv_by_length : bool, default True
        Whether the SD of length is ``cv`` times the length, rather than times the age.
    """

    _rules: ClassVar = {"cv": "zero or more"}
    _: KW_ONLY
    weight: LengthWeight | None
    cv: Number = 0.0
    cv_by_length: bool = True

    def _check(self, population: Any) -> None:
        self._require_part("weight", LengthWeight, is_optional=True)

    def _at(self, ages: np.ndarray) -> Any:
        if self.weight is None:
            return np.ones(len(ages))
        is_grown = (length := self._length(ages)) > 0
        length = jnp.where(is_grown, length, 1.0)
        return is_grown * self.weight._mean(length, self.cv if self.cv_by_length else self.cv * ages / length)

    def _length(self, ages: np.ndarray) -> Any:
        raise NotImplementedError


class VonBertalanffy(Growth):
    """Von Bertalanffy growth: a length of ``linf * (1 - exp(-k * (age - t0)))``.

    Parameters
    ----------
    linf : float or Estimate
        The asymptotic length, in the unit that ``weight`` takes.
    k : float or Estimate
        The growth coefficient, per year.
    t0 : float or Estimate
        The age at which the length would be zero, in years.
    """

    linf: Number
    k: Number
    t0: Number

    def _length(self, ages: np.ndarray) -> Any:
        return -self.linf * jnp.expm1(-self.k * (ages - self.t0))


class Schnute(Growth):
    """Schnute's growth curve, through the lengths at two reference ages.

    Parameters
    ----------
    y1, y2 : float or Estimate
        The lengths at ``tau1`` and ``tau2``, in the unit that ``weight`` takes.
    tau1, tau2 : float or Estimate
        The reference ages, in years.
    a : float or Estimate
        The growth coefficient, per year. It cannot be 0.
    b : float or Estimate
        The shape, which cannot be 0. With 1, the curve is von Bertalanffy's.
    """

    _rules: ClassVar = {"cv": "zero or more", "y1": "above zero", "y2": "above zero"} | dict.fromkeys(
        ("a", "b"), "other than zero"
    )
    y1: Number
    y2: Number
    tau1: Number
    tau2: Number
    a: Number
    b: Number

    def _length(self, ages: np.ndarray) -> Any:
        share = jnp.expm1(-self.a * (ages - self.tau1)) / jnp.expm1(-self.a * (self.tau2 - self.tau1))
        power = self.y1**self.b + (self.y2**self.b - self.y1**self.b) * share
        return (power > 0) * jnp.where(power > 0, power, 1.0) ** (1.0 / self.b)
