"""Preference for two layers at once: a joint density, made of two margins and a copula."""

from dataclasses import replace
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy import special

from ...io import InputError
from .._parts import Estimate, Number, Part
from ._functions import LOG_ZERO, Guessing, Preference, location, width

_TAIL = 1e-14


class Margin(Guessing):
    """The distribution of one layer's preferred values, within a copula.

    Parameters
    ----------
    layer : str or layer
        The name of a habitat's layer, for ``PreferenceCPUE``; or a layer of a population, such as a ``Layer``.
    """

    _word: ClassVar[str]
    layer: Any

    @property
    def _label(self) -> str:
        return f"{self._word}({self.layer._label if isinstance(self.layer, Part) else self.layer})"

    def _log_density_and_cdf(self, x: Any) -> tuple[jax.Array, jax.Array]:
        raise NotImplementedError


class NormalMargin(Margin):
    """A normal margin of a copula.

    Parameters
    ----------
    mu, sigma : float or Estimate, optional
        The mean and the SD, in the layer's unit. ``PreferenceCPUE`` estimates them by default.
    """

    _word = "normal"
    _rules: ClassVar = {"sigma": "above zero"}
    mu: Number = None
    sigma: Number = None

    def _log_density_and_cdf(self, x: Any) -> tuple[jax.Array, jax.Array]:
        score = (x - self.mu) / self.sigma
        return -0.5 * score**2 - jnp.log(self.sigma * np.sqrt(2.0 * np.pi)), self._standard_cdf(score)

    def _standard_cdf(self, score: Any) -> jax.Array:
        return special.ndtr(score)

    def _guesses(self, *values: np.ndarray) -> dict[str, Any]:
        return {"mu": location(values[0]), "sigma": width(values[0])}


class LognormalMargin(NormalMargin):
    """A lognormal margin of a copula. Preference is zero where the layer is not above zero.

    Parameters
    ----------
    mu, sigma : float or Estimate, optional
        The mean and the SD of the layer's log. ``PreferenceCPUE`` estimates them by default.
    """

    _word = "lognormal"

    def _log_density_and_cdf(self, x: Any) -> tuple[jax.Array, jax.Array]:
        log_x = jnp.log(jnp.where(x > 0, x, 1.0))
        log_density, cdf = super()._log_density_and_cdf(log_x)
        return jnp.where(x > 0, log_density - log_x, LOG_ZERO), jnp.where(x > 0, cdf, 0.0)

    def _guesses(self, *values: np.ndarray) -> dict[str, Any]:
        if len(np.unique(positive := values[0][values[0] > 0])) < 2:
            raise InputError(f"{self._label} needs a layer with values above zero. Choose another margin.")
        return super()._guesses(np.log(positive))


class ExponentialMargin(Margin):
    """An exponential margin of a copula. Preference is zero where the layer is negative.

    Parameters
    ----------
    rate : float or Estimate, optional
        One over the mean, per unit of the layer. ``PreferenceCPUE`` estimates it by default.
    """

    _word = "exponential"
    _rules: ClassVar = {"rate": "above zero"}
    rate: Number = None

    def _log_density_and_cdf(self, x: Any) -> tuple[jax.Array, jax.Array]:
        exponent = -self.rate * jnp.maximum(x, 0.0)
        return jnp.where(x >= 0, jnp.log(self.rate) + exponent, LOG_ZERO), -jnp.expm1(exponent)

    def _guesses(self, *values: np.ndarray) -> dict[str, Any]:
        unit = float(1.0 / np.abs(values[0]).mean())
        return {"rate": Estimate(unit, unit / 1000, unit * 100)}


class UniformMargin(Margin):
    """A uniform margin of a copula.

    Parameters
    ----------
    low, high : float or Estimate, optional
        The ends, in the layer's unit. By default ``PreferenceCPUE`` fixes them just beyond the layer's range.
    """

    _word = "uniform"
    low: Number = None
    high: Number = None

    def _log_density_and_cdf(self, x: Any) -> tuple[jax.Array, jax.Array]:
        cdf = (x - self.low) / (self.high - self.low)
        return jnp.where((cdf >= 0) & (cdf <= 1), -jnp.log(self.high - self.low), LOG_ZERO), jnp.clip(cdf, 0.0, 1.0)

    def _guesses(self, *values: np.ndarray) -> dict[str, Any]:
        margin = np.ptp(values[0]) / 100
        return {"low": float(values[0].min() - margin), "high": float(values[0].max() + margin)}


class IndependenceCopula(Preference):
    """The product of the margins' densities. It alone may have one margin.

    Parameters
    ----------
    first : margin
        The margin of the first layer, such as ``NormalMargin("sst")``.
    second : margin, optional
        The margin of the second layer. Every copula but ``IndependenceCopula`` needs it.
    """

    _word = "independence_copula"
    first: Margin
    second: Margin | None = None

    @property
    def _margins(self) -> tuple[Margin, ...]:
        return (self.first, self.second) if self.second else (self.first,)

    @property
    def _layers(self) -> tuple[Any, ...]:
        return tuple(margin.layer for margin in self._margins)

    @property
    def _label(self) -> str:
        return f"{self._word}({', '.join(margin._label for margin in self._margins)})"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not all(isinstance(margin, Margin) for margin in self._margins) or (
            hasattr(self, "rho") and not self.second
        ):
            raise InputError(f"{self._word} needs two margins, such as normal(sst) and lognormal(front).")

    def _log_shape(self, *values: Any) -> jax.Array:
        margins = [margin._log_density_and_cdf(x) for margin, x in zip(self._margins, values, strict=True)]
        u, v = (jnp.clip(margins[k][1], _TAIL, 1.0 - _TAIL) for k in (0, -1))
        return sum((log_density for log_density, _ in margins), self._log_copula(u, v))

    def _log_copula(self, u: Any, v: Any) -> jax.Array:
        return jnp.zeros(())

    def _completed(self, *values: np.ndarray) -> Self:
        margins = [margin._completed(own) for margin, own in zip(self._margins, values, strict=True)]
        return replace(super()._completed(*values), first=margins[0], second=margins[1] if self.second else None)


class GaussianCopula(IndependenceCopula):
    """The joint density of two margins whose normal scores are bivariate normal.

    Parameters
    ----------
    rho : float or Estimate, optional
        The correlation of the normal scores, between -1 and 1. ``PreferenceCPUE`` estimates it by default.
    """

    _word = "gaussian_copula"
    _rules: ClassVar = {"rho": "between -1 and 1"}
    rho: Number = None

    def _log_copula(self, u: Any, v: Any) -> jax.Array:
        a, b, rest = self._score(u), self._score(v), 1.0 - self.rho**2
        return (2.0 * self.rho * a * b - self.rho**2 * (a**2 + b**2)) / (2.0 * rest) - 0.5 * jnp.log(rest)

    def _score(self, cdf: Any) -> jax.Array:
        return special.ndtri(cdf)

    def _guesses(self, *values: np.ndarray) -> dict[str, Any]:
        return {"rho": Estimate(0.0, -0.99, 0.99)}


class FrankCopula(IndependenceCopula):
    """The joint density of two margins with dependence of either sign, alike in both tails.

    Parameters
    ----------
    rho : float or Estimate, optional
        The strength of the dependence, where 0 is none. ``PreferenceCPUE`` estimates it by default.
    """

    _word = "frank_copula"
    rho: Number = None

    def _log_copula(self, u: Any, v: Any) -> jax.Array:
        # The usual denominator, as two terms of one sign, so that nothing cancels.
        rho = self.rho
        below = jnp.exp(-rho * u) * v * _decay(rho * v) + jnp.exp(-rho * v) * (1.0 - v) * _decay(rho * (1.0 - v))
        return jnp.log(_decay(rho)) - rho * (u + v) - 2.0 * jnp.log(below)

    def _guesses(self, *values: np.ndarray) -> dict[str, Any]:
        return {"rho": Estimate(0.0, -30.0, 30.0)}


class GumbelCopula(IndependenceCopula):
    """The joint density of two margins with dependence that is strongest between high values.

    Parameters
    ----------
    rho : float or Estimate, optional
        The strength of the dependence, from 1, which is none. ``PreferenceCPUE`` estimates it by default.
    """

    _word = "gumbel_copula"
    _rules: ClassVar = {"rho": "1 or more"}
    rho: Number = None

    def _log_copula(self, u: Any, v: Any) -> jax.Array:
        rho, a, b = self.rho, -jnp.log(u), -jnp.log(v)
        log_sum = jnp.logaddexp(rho * jnp.log(a), rho * jnp.log(b))
        root = jnp.exp(log_sum / rho)
        return a + b - root + (rho - 1.0) * jnp.log(a * b) + (1.0 / rho - 2.0) * log_sum + jnp.log(root + rho - 1.0)

    def _guesses(self, *values: np.ndarray) -> dict[str, Any]:
        return {"rho": Estimate(1.2, 1.0, 15.0)}


class ClaytonCopula(IndependenceCopula):
    """The joint density of two margins with dependence that is strongest between low values.

    Parameters
    ----------
    rho : float or Estimate, optional
        The strength of the dependence, which vanishes as this nears 0. ``PreferenceCPUE`` estimates it by default.
    """

    _word = "clayton_copula"
    _rules: ClassVar = {"rho": "above zero"}
    rho: Number = None

    def _log_copula(self, u: Any, v: Any) -> jax.Array:
        rho, a, b = self.rho, -jnp.log(u), -jnp.log(v)
        log_sum = jnp.logaddexp(rho * a, rho * b)
        return jnp.log1p(rho) + (1.0 + rho) * (a + b) - (2.0 + 1.0 / rho) * (log_sum + jnp.log1p(-jnp.exp(-log_sum)))

    def _guesses(self, *values: np.ndarray) -> dict[str, Any]:
        return {"rho": Estimate(0.3, 0.001, 20.0)}


def _decay(t: Any) -> jax.Array:
    """``(1 - exp(-t)) / t``, through zero."""
    is_small = jnp.abs(t) < 1e-4
    return jnp.where(is_small, 1.0 - t / 2 + t**2 / 6, -jnp.expm1(-t) / jnp.where(is_small, 1.0, t))
