"""A prior on the parameters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

_STEP = 1e-4


@dataclass(frozen=True)
class ParameterPrior:
    """Independent priors on ``mixing @ parameters``.

    Each term gives some places, and their log density as an elementwise function of values and an array module.
    """

    mixing: np.ndarray
    terms: Sequence[tuple[np.ndarray, Callable[[Any, Any], Any]]]

    def of_mixed(self, mixed: Any, xp: Any) -> Any:
        """The negative log prior."""
        return -sum(log_density(mixed[places], xp).sum() for places, log_density in self.terms)

    def derivatives(self, parameters: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Its value, gradient and Hessian, which are ``mixing' slope`` and ``mixing' diag(curvature) mixing``.

        Central differences will do, as they only find the sampler's starting point.
        """
        mixed = self.mixing @ parameters
        below, at, above = values = np.zeros((3, len(mixed)))
        for places, log_density in self.terms:
            values[:, places] = -log_density(mixed[places] + np.array([[-_STEP], [0.0], [_STEP]]), np)
        slope, curvature = (above - below) / (2.0 * _STEP), (above - 2.0 * at + below) / _STEP**2
        return float(at.sum()), self.mixing.T @ slope, self.mixing.T * curvature @ self.mixing
