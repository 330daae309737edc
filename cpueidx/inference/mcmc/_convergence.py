"""What we take from ArviZ, in a form that is the same before and after its version 1."""

import os
import tempfile
import warnings
from importlib import import_module
from types import ModuleType
from typing import Any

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


def arviz_data(groups: dict[str, dict[str, np.ndarray]], **labels: Any) -> Any:
    """An ``InferenceData``, or from ArviZ 1 on a ``DataTree``. ``labels`` are ``coords`` and ``dims``."""
    arviz = import_arviz()
    return arviz.from_dict(**groups, **labels) if _is_before_1(arviz) else arviz.from_dict(groups, **labels)


def leave_one_out(log_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's Pareto-smoothed LOO log density, and its Pareto k, from values of shape (draws, rows).

    A row with under five distinct weights in its tail cannot be smoothed, and ArviZ 1 would refuse it.
    It gets plain importance sampling, and a k of infinity.
    """
    from scipy.special import logsumexp

    n_draws, n_rows = log_likelihood.shape
    tail = np.sort(log_likelihood, axis=0)[: int(min(n_draws / 5, 3 * np.sqrt(n_draws))) + 1]
    has_tail = (np.diff(tail, axis=0) > 1e-12).sum(axis=0) >= 5
    density, shape = np.log(n_draws) - logsumexp(-log_likelihood, axis=0), np.full(n_rows, np.inf)
    if has_tail.any():
        density[has_tail], shape[has_tail] = _smoothed(log_likelihood[:, has_tail])
    return density, shape


def _smoothed(log_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """This goes through ``loo`` because the two versions' ``psislw`` take arguments of opposite signs."""
    arviz, values = import_arviz(), {"y": log_likelihood[None]}
    data = arviz_data({"posterior": values, "log_likelihood": values})
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):  # the caller judges each k
        if _is_before_1(arviz):
            result = arviz.loo(data, pointwise=True, reff=1.0, scale="log")
            return result.loo_i.to_numpy(), result.pareto_k.to_numpy()
        result = arviz.loo(data, pointwise=True, reff=1.0)
        return result.elpd_i.to_numpy(), result.pareto_k.to_numpy()


def _is_before_1(arviz: ModuleType) -> bool:
    return bool(arviz.__version__.startswith("0."))
