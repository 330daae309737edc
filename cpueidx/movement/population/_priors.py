"""Priors for an ``Estimate``. Each gives its negative log density, less constants."""

from typing import Any, ClassVar

import jax.numpy as jnp

from .._parts import Part, RuleError


class LogUniformPrior(Part):
    """A prior that is uniform on the log scale, between the bounds of its ``Estimate``."""

    def _score(self, values: Any) -> Any:
        return jnp.log(values)


class NormalPrior(Part):
    """A normal prior.

    Parameters
    ----------
    mean, sd : float
        The mean and the SD, in the parameter's unit.
    """

    _rules: ClassVar = {"sd": "above zero"}
    mean: float
    sd: float

    def _score(self, values: Any) -> Any:
        return 0.5 * ((values - self.mean) / self.sd) ** 2


class LognormalPrior(NormalPrior):
    """A lognormal prior.

    Parameters
    ----------
    mean, sd : float
        The mean and the SD of the parameter's log.
    """

    def _score(self, values: Any) -> Any:
        return jnp.log(values) + super()._score(jnp.log(values))


class BetaPrior(NormalPrior):
    """A beta prior, given by its mean and SD.

    Parameters
    ----------
    low : float, default 0
        The lower end of the distribution.
    high : float, default 1
        The upper end of the distribution.
    """

    low: float = 0.0
    high: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.low < self.mean < self.high or self._size <= 0:
            raise RuleError("No beta distribution has this mean and SD. Narrow the SD, or widen the ends.", "sd")

    @property
    def _size(self) -> float:
        return (self.mean - self.low) / self.sd * (self.high - self.mean) / self.sd - 1.0

    def _score(self, values: Any) -> Any:
        first = self._size * (self.mean - self.low) / (self.high - self.low)
        return (1.0 - first) * jnp.log(values - self.low) + (1.0 - self._size + first) * jnp.log(self.high - values)
