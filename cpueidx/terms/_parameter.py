"""One parameter of a model, whichever way it is fitted."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

LogPrior = Callable[[Any, Any], Any]
"""The log density at some values on the working scale, given NumPy or ``jax.numpy``."""

_INVERSES = {
    "log": np.exp,
    "logit": expit,
    "atanh": np.tanh,
    "identity": np.positive,
    "cloglog": lambda x: -np.expm1(-np.exp(x)),
}


@dataclass(frozen=True)
class Parameter:
    """``kind`` is coefficient, slope, dispersion, sd, range, anisotropy or correlation.

    It is estimated on a working scale, which ``transform`` (log, logit or atanh) makes from the natural one. A contrast
    has no natural scale, and so no transform. ``start`` is on the working scale.
    """

    name: str
    kind: str
    transform: str = ""
    start: float = 0.0
    prior: LogPrior | None = None

    @property
    def natural_name(self) -> str:
        return self.name.removeprefix(f"{self.transform}_")

    def natural(self, value: Any) -> Any:
        """Not a number if there is no natural scale."""
        return _INVERSES[self.transform](value) if self.transform in _INVERSES else np.nan * value


def sd_parameter(name: str, start: float, prior: LogPrior | None = None) -> Parameter:
    return Parameter(name, "sd", "log", float(np.log(start)), prior)
