"""Log gamma functions made of arithmetic and logs, so that their derivatives are fast.

SciPy's would differentiate into polygamma functions, which cost more than the rest of a fit. These move the
argument up by eight and use Stirling's series there, and are within 1e-12.
"""

from typing import Any

import numpy as np

_SHIFT = 8


def log_gamma(x: Any) -> Any:
    shifted = x + _SHIFT
    inverse = 1.0 / shifted
    stirling = (x - 0.5) * np.log(shifted) - shifted + 0.5 * np.log(2.0 * np.pi) + _series(inverse)
    return stirling - np.log(_rising_product(x * inverse, inverse))


def log_rising_ratio(y: Any, log_size: Any) -> Any:
    """``log(Gamma(size + y) / Gamma(size) / size**y)``, which goes smoothly to 0 as the size grows without bound."""
    size = np.exp(log_size)
    inverse = 1.0 / (size + _SHIFT)
    return (
        (y + size + _SHIFT - 0.5) * np.log1p(y * inverse)
        + y * (np.log1p(_SHIFT * np.exp(-log_size)) - 1.0)
        + (_series(1.0 / (y + size + _SHIFT)) - _series(inverse))
        - (np.log(_rising_product((size + y) * inverse, inverse)) - np.log(_rising_product(size * inverse, inverse)))
    )


def stirling_remainder(inverse: Any) -> Any:
    """``lgamma(x) - (x - 1/2) log x + x - log(2 pi) / 2``, from ``1 / x``. It goes smoothly to 0 as ``x`` grows."""
    is_large = inverse < 1.0 / _SHIFT
    x = 1.0 / np.where(is_large, 1.0, inverse)
    return np.where(is_large, _series(inverse), log_gamma(x) - (x - 0.5) * np.log(x) + x - 0.5 * np.log(2.0 * np.pi))


def _rising_product(first: Any, step: Any) -> Any:
    """``first (first + step) ... (first + 7 step)``, with the factors paired from both ends."""
    ends, square = first * (first + 7.0 * step), step * step
    return ends * (ends + 6.0 * square) * ((ends + 10.0 * square) * (ends + 12.0 * square))


def _series(inverse: Any) -> Any:
    square = inverse * inverse
    return inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square * (1 / 1680 - square / 1188))))
