"""R-hat and effective sample size, from ArviZ."""

import warnings
from types import ModuleType

import numpy as np


def import_arviz() -> ModuleType:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # its notice of a coming major version
        import arviz
    return arviz


def r_hat_and_sample_size(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rank-normalised split R-hat and bulk effective sample size, from draws of shape (chains, draws, values)."""
    arviz, columns = import_arviz(), np.moveaxis(draws, 2, 0)
    with np.errstate(all="ignore"):
        return np.array([arviz.rhat(column) for column in columns]), np.array([arviz.ess(column) for column in columns])
