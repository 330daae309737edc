"""A Matérn field of variance 1 at some sites, and simple kriging from them."""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack
from scipy.spatial.distance import squareform

from ._matern import correlation, log_distances

# Added to the diagonal, so that a smooth field at sites metres apart can still be factored.
# It moves a log-likelihood by about 1e-6.
_JITTER = 1e-8
_PAIRS_AT_ONCE = 24_000


class Sites:
    """Distinct positions, in km."""

    def __init__(self, positions: np.ndarray) -> None:
        self.positions = positions
        self.pair_log_distances = squareform(log_distances(positions, positions), checks=False)


class Correlation:
    """Between the sites, at one range. Derivatives are by the log of the range."""

    def __init__(self, sites: Sites, log_range: float, smoothness: float) -> None:
        self.sites, self.log_range, self.smoothness = sites, log_range, smoothness
        pairs = correlation(sites.pair_log_distances, log_range, smoothness)
        self.matrix, self.derivative = map(squareform, pairs)
        np.fill_diagonal(self.matrix, 1.0 + _JITTER)
        self.lower, failed_at = lapack.dpotrf(self.matrix.T, lower=True)
        if failed_at:
            raise np.linalg.LinAlgError("the sites' correlation matrix is not positive definite")
        self.log_determinant = 2.0 * float(np.log(self.lower.diagonal()).sum())
        half = lapack.dpotri(self.lower, lower=True)[0]
        self.inverse = half.T + half
        np.fill_diagonal(self.inverse, half.diagonal())

    def between(self, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The correlation and its derivative, a few rows at a time so that the work stays in the cache."""
        values, derivatives = np.empty((2, len(first), len(second)))
        step = 1 + _PAIRS_AT_ONCE // len(second)
        for rows in (slice(start, start + step) for start in range(0, len(first), step)):
            values[rows], derivatives[rows] = correlation(
                log_distances(first[rows], second), self.log_range, self.smoothness
            )
        return values, derivatives


class Kriged:
    """The field at new positions: ``weights @ values at the sites``, plus an error of known covariance.

    ``cross_derivative`` is that of the correlation between the positions and the sites.
    """

    def __init__(self, field: Correlation, positions: np.ndarray) -> None:
        self.field, self.positions = field, positions
        self._cross, self.cross_derivative = field.between(positions, field.sites.positions)
        self.weights = self._cross @ field.inverse

    @cached_property
    def variance(self) -> np.ndarray:
        return np.maximum(1.0 - np.einsum("ij,ij->i", self._cross, self.weights), 0.0)

    def covariance(self, other: "Kriged") -> np.ndarray:
        """Of the errors here (rows) and at other positions (columns)."""
        return self.field.between(self.positions, other.positions)[0] - self.weights @ other._cross.T
