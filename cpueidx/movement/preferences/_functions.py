"""How much fish like each value of one layer. All is on the log scale, where nothing underflows."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, replace
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from ...io import InputError, label, labels, listed
from .._parts import Estimate, Number, Part, RuleError, vector

LOG_ZERO = -1e100
"""Stands for the log of zero, but can be multiplied by an exponent and differentiated."""


def safe_log(values: Any) -> jax.Array:
    return jnp.where(values > 0, jnp.log(jnp.where(values > 0, values, 1.0)), LOG_ZERO)


def log_logistic(x: Any, a50: Number, ato95: Number) -> jax.Array:
    return -jax.nn.softplus(np.log(19.0) * (a50 - x) / ato95)


def log_double_normal(x: Any, mu: Number, sigma_left: Number, sigma_right: Number) -> jax.Array:
    return -np.log(2.0) * ((x - mu) / jnp.where(x < mu, sigma_left, sigma_right)) ** 2


def location(values: np.ndarray) -> Estimate:
    return Estimate(float(values.mean()), float(values.min()), float(values.max()))


def width(values: np.ndarray) -> Estimate:
    return Estimate(float(np.ptp(values) / 3), float(np.ptp(values) / 200), float(np.ptp(values) * 5))


class Guessing(Part):
    """A part whose numbers may be left as None, to be estimated within bounds that suit its layers."""

    def _guesses(self, *values: np.ndarray) -> dict[str, Any]:
        return {}

    def _completed(self, *values: np.ndarray) -> Self:
        guesses = self._guesses(*values)
        return replace(self, **{name: guess for name, guess in guesses.items() if getattr(self, name) is None})


class Preference(Guessing):
    """A function of its layers, raised to ``alpha``.

    Parameters
    ----------
    alpha : float or Estimate, optional
        The exponent, which weights this preference against the others. The default is 1, but ``PreferenceCPUE``
        estimates it for any preference after the first whose own parameters cannot do the same.
    """

    _word: ClassVar[str]
    _absorbs_alpha: ClassVar[bool] = False
    """Whether its own parameters can do all that the exponent does."""
    _: KW_ONLY
    alpha: Number = None

    @property
    def _layers(self) -> tuple[Any, ...]:
        raise NotImplementedError

    def _log_shape(self, *values: Any) -> jax.Array:
        raise NotImplementedError

    def _log_value(self, *values: Any) -> jax.Array:
        """Zero preference where a value is infinite, as is the distance to a cell that cannot be reached."""
        known = [jnp.isfinite(own) for own in values]
        shape = self._log_shape(*(jnp.where(finite, own, 1.0) for finite, own in zip(known, values, strict=True)))
        return jnp.where(known[0] & known[-1], shape if self.alpha is None else self.alpha * shape, LOG_ZERO)

    def _as_numbers(self, values: Any) -> Any:
        if values.dtype.kind in "OU":
            raise InputError(f"{self._label} needs a layer of numbers, not of text. Use a categorical preference.")
        return values


class OfOneLayer(Preference):
    """A preference for the values ``x`` of one layer.

    Parameters
    ----------
    layer : str or layer
        The name of a habitat's layer, for ``PreferenceCPUE``; or a layer of a population, such as a ``Layer`` or a
        ``Distance``.
    """

    layer: Any

    @property
    def _layers(self) -> tuple[Any, ...]:
        return (self.layer,)

    @property
    def _label(self) -> str:
        return f"{self._word}({self.layer._label if isinstance(self.layer, Part) else self.layer})"


class Constant(OfOneLayer):
    """``c x``: in proportion to the layer, and zero where that is negative.

    Parameters
    ----------
    c : float or Estimate, default 1
        The multiplier, per unit of the layer.
    """

    _word = "constant"
    c: Number = 1.0

    def _log_shape(self, *values: Any) -> jax.Array:
        return safe_log(self.c * values[0])


class Normal(OfOneLayer):
    """``2 ** -((x - mu) / sigma) ** 2``: one half at ``sigma`` from the peak.

    Parameters
    ----------
    mu : float or Estimate, optional
        The preferred value, in the layer's unit. ``PreferenceCPUE`` estimates it by default.
    sigma : float or Estimate, optional
        The distance from the peak at which preference is one half, in the layer's unit. ``PreferenceCPUE`` estimates it
        by default.
    """

    _word, _absorbs_alpha = "normal", True
    _rules: ClassVar = {"sigma": "above zero"}
    mu: Number = None
    sigma: Number = None

    def _log_shape(self, *values: Any) -> jax.Array:
        return log_double_normal(values[0], self.mu, self.sigma, self.sigma)

    def _guesses(self, *values: np.ndarray) -> dict[str, Any]:
        return {"mu": location(values[0]), "sigma": width(values[0])}


class DoubleNormal(OfOneLayer):
    """``Normal``, with another width on each side of the peak.

    Parameters
    ----------
    mu : float or Estimate, optional
        The preferred value, in the layer's unit. ``PreferenceCPUE`` estimates it by default.
    sigma_left, sigma_right : float or Estimate, optional
        The distances below and above the peak at which preference is one half, in the layer's unit. ``PreferenceCPUE``
        estimates them by default.
    """

    _word, _absorbs_alpha = "double_normal", True
    _rules: ClassVar = {"sigma_left": "above zero", "sigma_right": "above zero"}
    mu: Number = None
    sigma_left: Number = None
    sigma_right: Number = None

    def _log_shape(self, *values: Any) -> jax.Array:
        return log_double_normal(values[0], self.mu, self.sigma_left, self.sigma_right)

    def _guesses(self, *values: np.ndarray) -> dict[str, Any]:
        return {"mu": location(values[0]), "sigma_left": width(values[0]), "sigma_right": width(values[0])}


class Logistic(OfOneLayer):
    """``1 / (1 + 19 ** ((a50 - x) / ato95))``: one half at ``a50``, and 0.95 at ``a50 + ato95``.

    Parameters
    ----------
    a50 : float or Estimate, optional
        The value at which preference is one half, in the layer's unit. ``PreferenceCPUE`` estimates it by default.
    ato95 : float or Estimate, optional
        The distance from ``a50`` to where the logistic is 0.95, in the layer's unit. ``PreferenceCPUE`` estimates it by
        default.
    """

    _word = "logistic"
    _rules: ClassVar = {"ato95": "other than zero"}
    a50: Number = None
    ato95: Number = None

    def _log_shape(self, *values: Any) -> jax.Array:
        return log_logistic(values[0], self.a50, self.ato95)

    def _guesses(self, *values: np.ndarray) -> dict[str, Any]:
        return {"a50": location(values[0]), "ato95": width(values[0])}


class InverseLogistic(Logistic):
    """One less ``Logistic``."""

    _word = "inverse_logistic"

    def _log_shape(self, *values: Any) -> jax.Array:
        return log_logistic(values[0], self.a50, -self.ato95)


class Exponential(OfOneLayer):
    """``exp(-rate x)``. Left to be estimated, the rate may have either sign.

    Parameters
    ----------
    rate : float or Estimate, optional
        The rate at which preference falls, per unit of the layer. ``PreferenceCPUE`` estimates it by default.
    """

    _word, _absorbs_alpha = "exponential", True
    rate: Number = None

    def _log_shape(self, *values: Any) -> jax.Array:
        return -self.rate * values[0]

    def _guesses(self, *values: np.ndarray) -> dict[str, Any]:
        unit = float(1.0 / np.ptp(values[0]))
        return {"rate": Estimate(unit, -100.0 * unit, 100.0 * unit)}


class Threshold(OfOneLayer):
    """1 up to the ``threshold``, and ``(x / threshold) ** -rate`` beyond.

    Parameters
    ----------
    threshold : float or Estimate, optional
        The value beyond which preference falls, in the layer's unit and above zero. ``PreferenceCPUE`` estimates it by
        default.
    rate : float or Estimate, optional
        The power by which it falls. ``PreferenceCPUE`` estimates it by default.
    """

    _word, _absorbs_alpha = "threshold", True
    _rules: ClassVar = {"threshold": "above zero"}
    threshold: Number = None
    rate: Number = None

    def _log_shape(self, *values: Any) -> jax.Array:
        return -self.rate * jnp.log(jnp.maximum(values[0] / self.threshold, 1.0))

    def _guesses(self, *values: np.ndarray) -> dict[str, Any]:
        if not (values[0] > 0).any():
            raise InputError(f"{self._label} needs a layer with values above zero. Choose another function.")
        return {"threshold": location(values[0][values[0] > 0]), "rate": Estimate(1.0, 0.0, 100.0)}


class Categorical(OfOneLayer):
    """One of ``values`` for each of the layer's ``levels``. Left to be estimated, the first value is 1.

    Parameters
    ----------
    levels : sequence, optional
        The layer's levels. By default ``PreferenceCPUE`` takes those that the layer has.
    values : sequence of float or Estimate, optional
        One number, zero or more, for each level. By default ``PreferenceCPUE`` estimates all but the first.
    """

    _word, _absorbs_alpha = "categorical", True
    _rules: ClassVar = {"values": "zero or more"}
    levels: Sequence[Any] | None = None
    values: Sequence[Number] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.values is not None and (self.levels is None or len(self.levels) != len(self.values)):
            raise RuleError(f"{self._label} needs one value for each of its levels.", "values")
        if self.levels is not None and len(set(map(label, self.levels))) < len(self.levels):
            raise RuleError(f"{self._label} names a level twice.", "levels")

    def _log_shape(self, *values: Any) -> jax.Array:
        return safe_log(self._by_level())[values[0].astype(int)]

    def _by_level(self) -> Any:
        return vector(self.values)

    def _as_numbers(self, values: Any) -> Any:
        codes, present = labels(pd.Series(np.ravel(values)))
        known = [label(level) for level in self.levels or ()]
        if unknown := [level for level in present if level not in known]:
            raise RuleError(f"{self._label} has no value for {listed(map(repr, unknown))}. Add the level.", "levels")
        return np.array([known.index(level) for level in present], float)[codes].reshape(np.shape(values))

    def _guesses(self, *values: np.ndarray) -> dict[str, Any]:
        levels = self.levels or tuple(labels(pd.Series(values[0]))[1])
        if len(levels) > 50:
            raise InputError(f"{self._label} would have {len(levels):,} levels. Choose another function.")
        others = [Estimate(1.0, 0.0, 1e4, name=f"{self._label}.{label(level)}") for level in levels[1:]]
        return {"levels": levels, "values": (1.0, *others)}


class MonotonicCategorical(Categorical):
    """The sum of ``values`` up to each level, so it never falls. Text levels are in alphabetical order by default."""

    _word = "monotonic_categorical"

    def _by_level(self) -> Any:
        return jnp.cumsum(vector(self.values))
