"""Tests that set the data beside replicates drawn from the fitted model."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..io import InputError
from ._result import Diagnosable, Diagnostic

_Statistic = Callable[[np.ndarray, np.ndarray], Any]
"""Of the catches and their weights."""

_ZEROS: dict[str, _Statistic] = {"share of zeros": lambda y, weights: weights @ (y == 0) / weights.sum()}
_CATCHES: dict[str, _Statistic] = {
    "total catch": lambda y, weights: weights @ y,
    "mean positive catch": lambda y, weights: weights @ y / (weights @ (y > 0) or 1.0),
    "SD of positive catches": lambda y, weights: (
        float(np.sqrt(np.cov(y[y > 0], aweights=weights[y > 0], ddof=0))) if (y > 0).any() else 0.0
    ),
    "largest catch": lambda y, weights: y.max(),
}


def zero_test(model: Diagnosable, *, n_replicates: int = 500, seed: Any = 0) -> Diagnostic:
    """A test of zero inflation: are there more or fewer zeros than the model gives?

    Parameters
    ----------
    model : estimator
        A fitted estimator.
    n_replicates : int, default 500
        The number of data sets to draw from the model, which must be at least 20.
    seed : int or numpy.random.Generator, default 0
        The seed of the replicates.

    Returns
    -------
    Diagnostic
        One row for the share of zeros, with the columns of ``predictive_checks``.
    """
    return _compared(model, _ZEROS, n_replicates, seed)


def predictive_checks(model: Diagnosable, *, n_replicates: int = 500, seed: Any = 0) -> Diagnostic:
    """McKechnie and Hoyle's checks: the zeros, the total catch and the positive catches, beside replicates.

    After MCMC each replicate has its own draw of the parameters; otherwise it has the estimates. For hook models the
    catch is the target's.

    Parameters
    ----------
    model : estimator
        A fitted estimator.
    n_replicates : int, default 500
        The number of data sets to draw from the model, which must be at least 20.
    seed : int or numpy.random.Generator, default 0
        The seed of the replicates.

    Returns
    -------
    Diagnostic
        A row has ``statistic``, ``observed``, the replicates' mean ``expected`` and 95% range ``lower`` to ``upper``,
        the ``ratio`` of observed to expected, and a two-sided ``p_value``.
    """
    return _compared(model, _ZEROS | _CATCHES, n_replicates, seed, with_positives=True)


def dispersion_test(model: Diagnosable, *, n_replicates: int = 500, seed: Any = 0) -> Diagnostic:
    """A test of overdispersion: do catches vary more or less than the model says?

    The statistic is Pearson's, over its degrees of freedom. A ``ratio`` above 1 means that the model's intervals are
    too narrow.

    Parameters
    ----------
    model : estimator
        A fitted estimator.
    n_replicates : int, default 500
        The number of data sets to draw from the model, which must be at least 20.
    seed : int or numpy.random.Generator, default 0
        The seed of the replicates.

    Returns
    -------
    Diagnostic
        One row, with the columns of ``predictive_checks``.
    """
    fit = model._observed()
    weights = fit.weights * fit.informative
    degrees = np.array([max(weights.sum() - fit.n_coefficients, 1.0), weights.sum()])
    pairs = []
    for distribution, replicate in _replicates(model, n_replicates, seed):
        squares = (np.array([fit.data["y"], replicate]) - distribution.mean()) ** 2 / np.maximum(
            distribution.var(), 1e-300
        )
        pairs.append(squares @ weights / degrees)
    observed, replicated = np.array(pairs).T
    return _result({"Pearson dispersion": (observed, replicated)})


def _replicates(model: Diagnosable, n_replicates: int, seed: Any) -> Any:
    if n_replicates < 20:
        raise InputError(f"n_replicates is {n_replicates}, but a test needs at least 20.")
    fit, random = model._observed(), np.random.default_rng(seed)
    for _ in range(n_replicates):
        distribution = fit.expected(random)
        yield distribution, distribution.rvs(random_state=random).astype(float)


def _compared(
    model: Diagnosable,
    statistics: Mapping[str, _Statistic],
    n_replicates: int,
    seed: Any,
    with_positives: bool = False,
) -> Diagnostic:
    fit = model._observed()
    y, values = fit.data["y"], []
    positives: list[np.ndarray] = []
    for _, replicate in _replicates(model, n_replicates, seed):
        values.append([statistic(replicate, fit.weights) for statistic in statistics.values()])
        positives += [replicate[replicate > 0]] * (with_positives and len(positives) < 20)
    pairs = {
        name: (np.array([f(y, fit.weights)]), own)
        for (name, f), own in zip(statistics.items(), np.array(values).T, strict=True)
    }
    return _result(pairs, [y[y > 0], *positives] * with_positives)


def _result(
    pairs: Mapping[str, tuple[np.ndarray, np.ndarray]], positives: list[np.ndarray] | None = None
) -> Diagnostic:
    rows = []
    for name, (observed, replicated) in pairs.items():
        tail = min(np.sum(replicated >= observed), np.sum(replicated <= observed))
        ratio = observed.mean() / replicated.mean() if replicated.mean() else np.nan
        p_value = min(2.0 * (tail + 1) / (len(replicated) + 1), 1.0)
        rows.append(
            (name, observed.mean(), replicated.mean(), *np.quantile(replicated, [0.025, 0.975]), ratio, p_value)
        )
    table = pd.DataFrame(rows, columns=["statistic", "observed", "expected", "lower", "upper", "ratio", "p_value"])
    return Diagnostic(table, "replicates", replicated=[values for _, values in pairs.values()], positives=positives)
