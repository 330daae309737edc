"""R-hat and effective sample size, from ArviZ."""

import os
import tempfile
import warnings
from importlib import import_module
from types import ModuleType

import numpy as np


def import_arviz() -> ModuleType:
    """Without its notice of a coming major version, and even where it cannot write down that it gave one."""
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        try:
            return import_module("arviz")
        except OSError:
            from unittest import mock

            with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, XDG_CACHE_HOME=folder):
                return import_module("arviz")


def r_hat_and_sample_size(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rank-normalised split R-hat and bulk effective sample size, from draws of shape (chains, draws, values)."""
    arviz, columns = import_arviz(), np.moveaxis(draws, 2, 0)
    with np.errstate(all="ignore"):
        return np.array([arviz.rhat(column) for column in columns]), np.array([arviz.ess(column) for column in columns])
