"""The ages that a reader gives to fish of each true age."""

from dataclasses import KW_ONLY
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr

from .._parts import Number
from ._world import Component


class AgeingError(Component):
    """The chance of each age being read, given the true age.

    Parameters
    ----------
    exact_below : float, default 0
        Fish below this age, in years, are read without error.
    """

    _: KW_ONLY
    exact_below: float = 0.0

    def _matrix(self, ages: np.ndarray, plus_group: bool) -> Any:
        """True ages by ages read. Without a plus group, fish read as older than the oldest are lost."""
        return jnp.where(self._is_exact(ages), np.eye(len(ages)), self._misreading(ages, plus_group))

    def _is_exact(self, ages: np.ndarray) -> np.ndarray:
        return ages[:, None] < self.exact_below

    def _misreading(self, ages: np.ndarray, plus_group: bool) -> Any:
        raise NotImplementedError


class NormalAgeingError(AgeingError):
    """Ageing error that is normal about the true age.

    Parameters
    ----------
    cv : float or Estimate
        The SD of the age that is read, as a share of the true age.
    """

    _rules: ClassVar = {"cv": "above zero"}
    cv: Number

    def _misreading(self, ages: np.ndarray, plus_group: bool) -> Any:
        below = ndtr((ages + 0.5 - ages[:, None]) / (self.cv * np.maximum(ages[:, None], 1e-9)))
        return jnp.diff(jnp.where(plus_group & (ages == ages[-1]), 1.0, below), axis=1, prepend=0.0)


class OffByOne(AgeingError):
    """Ageing error of at most one year.

    Parameters
    ----------
    younger, older : float or Estimate
        The shares of fish that are read as a year younger, and as a year older.
    """

    _rules: ClassVar = {"younger": "from 0 to 1", "older": "from 0 to 1"}
    younger: Number
    older: Number

    def _misreading(self, ages: np.ndarray, plus_group: bool) -> Any:
        same, down, up = (np.eye(len(ages), k=k) for k in (0, -1, 1))
        down[0, 0], up[-1, -1] = 1.0, plus_group
        return same + self.younger * (down - same) + self.older * (up - same)
