"""Preferences and distances as SPM 1.1 works them out. They serve only to reproduce its own files."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy import special
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from .. import preferences
from .._parts import Number
from ..population._world import TINY
from ..preferences._functions import LOG_ZERO, Preference, log_logistic

NO_PATH = 1e100
_ERF_SERIES = (1.061405429, -1.453152027, 1.421413741, -0.284496736, 0.254829592, 0.0)


def log_cut_logistic(x: Any, a50: Number, ato95: Number) -> jax.Array:
    """Exactly 0 or 1 beyond five widths from the middle."""
    widths = (a50 - x) / ato95
    return jnp.where(widths > 5, LOG_ZERO, jnp.where(widths < -5, 0.0, log_logistic(x, a50, ato95)))


class Floored(Preference):
    """Any preference, kept from falling below half of ``TINY``."""

    _absorbs_alpha = True
    inner: Preference

    @property
    def _layers(self) -> tuple[Any, ...]:
        return self.inner._layers

    @property
    def _label(self) -> str:
        return self.inner._label

    def _log_value(self, *values: Any) -> jax.Array:
        above = self.inner._log_value(*values) - np.log(TINY)
        return jnp.where(above >= 0, above, -jnp.log(2.0 - jnp.exp(jnp.minimum(above, 0.0)))) + np.log(TINY)

    def _as_numbers(self, values: Any) -> Any:
        return self.inner._as_numbers(values)


class Logistic(preferences.Logistic):
    def _log_shape(self, *values: Any) -> jax.Array:
        return log_cut_logistic(values[0], self.a50, self.ato95)


class InverseLogistic(preferences.InverseLogistic):
    def _log_shape(self, *values: Any) -> jax.Array:
        return log_cut_logistic(values[0], self.a50, -self.ato95)


class NormalMargin(preferences.NormalMargin):
    def _standard_cdf(self, score: Any) -> jax.Array:
        """By formula 7.1.26 of Abramowitz and Stegun."""
        y = jnp.abs(score) / np.sqrt(2.0)
        tail = 0.5 * jnp.exp(-(y**2)) * jnp.polyval(np.array(_ERF_SERIES), 1.0 / (1.0 + 0.3275911 * y))
        return jnp.where(score < 0, tail, 1.0 - tail)


class LognormalMargin(NormalMargin, preferences.LognormalMargin):
    pass


class GaussianCopula(preferences.GaussianCopula):
    def _log_copula(self, u: Any, v: Any) -> jax.Array:
        return super()._log_copula(u, v) - 0.5 * jnp.log(1.0 - self.rho**2)

    def _score(self, cdf: Any) -> jax.Array:
        return jnp.where(cdf <= 1e-5, -5.0, jnp.where(cdf >= 0.99999, 5.0, special.ndtri(cdf)))


def stepped_paths(water: np.ndarray, cell_length: float, great_circle: np.ndarray | None) -> np.ndarray:
    """Between all cells, land included, by steps to the eight neighbours. The step up and left goes astray."""
    (n_rows, n_columns), steps = water.shape, {}
    for row, column in np.argwhere(water).tolist():
        ends = {(row + down, column + across): bool(down and across) for down in (-1, 0, 1) for across in (-1, 0, 1)}
        del ends[row, column], ends[row - 1, column - 1]
        if column % 2 == 0:
            ends[row - 1, column // 2] = True
        for (other_row, other_column), is_diagonal in ends.items():
            if 0 <= other_row < n_rows and 0 <= other_column < n_columns and water[other_row, other_column]:
                pair = row * n_columns + column, other_row * n_columns + other_column
                plain = np.sqrt(2.0 * cell_length) if is_diagonal else cell_length
                steps[pair] = plain if great_circle is None else great_circle[pair]
    starts, stops = np.array(list(steps), np.int32).reshape(-1, 2).T
    lengths = dijkstra(sparse.csr_array((list(steps.values()), (starts, stops)), (water.size,) * 2))
    return np.where(np.isinf(lengths), NO_PATH, lengths).T
