"""The Matérn correlation ``x**nu K_nu(x) / (Gamma(nu) 2**(nu - 1))``, with ``x = distance / range``.

This range is Luo's ``phi``. The range that sdmTMB prints is ``sqrt(8 nu)`` times it.
"""

from functools import cache

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import gamma, kv

SMOOTHNESSES = (0.5, 1.0, 1.5, 2.5)

# Bessel functions would take most of a fit's time. A cubic in log x between nodes is several times faster,
# and within 1e-11 of them. Outside the nodes the correlation is 1 or 0 to that accuracy.
_FIRST, _LAST, _NODES_PER_UNIT = -28.0, 3.75, 256


def log_distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Log km between each of the first positions (rows) and each of the second; very negative at zero."""
    squares = cdist(first, second, "sqeuclidean")
    squares += 1e-300
    return 0.5 * np.log(squares, out=squares)


def correlation(log_distance: np.ndarray, log_range: float, smoothness: float) -> tuple[np.ndarray, np.ndarray]:
    """The correlation, and its derivative by the log of the range."""
    constant, linear, square, cube = _cubics(smoothness)
    offset = (log_distance - (log_range + _FIRST)) * _NODES_PER_UNIT
    np.clip(offset, 0.0, len(constant) - 1, out=offset)
    node = offset.astype(np.intp)
    offset -= node
    top = cube.take(node) * offset
    middle = (top + square.take(node)) * offset
    low = middle + linear.take(node)
    top *= offset
    top += middle
    top += low
    top *= -_NODES_PER_UNIT
    low *= offset
    low += constant.take(node)
    return low, top


@cache
def _cubics(smoothness: float) -> tuple[np.ndarray, ...]:
    """Hermite cubics from each node to the next; the last node's is zero."""
    x = np.exp(_FIRST + np.arange(int((_LAST - _FIRST) * _NODES_PER_UNIT) + 1) / _NODES_PER_UNIT)
    scale = x**smoothness / (gamma(smoothness) * 2.0 ** (smoothness - 1.0))
    value = scale * kv(smoothness, x)
    slope = -scale * x * kv(smoothness - 1.0, x) / _NODES_PER_UNIT
    rise = np.diff(value)
    terms = value[:-1], slope[:-1], 3 * rise - 2 * slope[:-1] - slope[1:], slope[:-1] + slope[1:] - 2 * rise
    return tuple(np.append(term, 0.0) for term in terms)
