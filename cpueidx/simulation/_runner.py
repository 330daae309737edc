"""Scenarios by replicates by estimators, as a batch."""

from collections.abc import Mapping
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from ..index import Series, index_table
from ..inference import as_finished
from ..io import FAILED_NOTE, InputError, Source, counted, numbers, warn
from ._replicates import Replicates
from ._scenario import Sample
from ._study import Study

_MAX_JOBS = 1_000_000


def run_study(
    scenarios: Mapping[str, Any],
    estimators: Mapping[str, Any] | None = None,
    *,
    n_replicates: int = 100,
    seed: int = 0,
    folder: Source | None = None,
    n_jobs: int | None = None,
) -> Study:
    """Draw each scenario many times, give each draw to every estimator, and compare the indices with the truth.

    Parameters
    ----------
    scenarios : dict
        By name: a ``Fishery``, a ``Survey``, a ``PooledAssessment``, or anything else that gives a ``Sample``.
    estimators : dict, optional
        By name: any of our estimators, alone or paired with a dictionary of arguments for its ``index``; ``"nominal"``,
        for catch over effort; or a function from a ``Sample`` to an index table. By default each scenario has its own.
    n_replicates : int, default 100
        The number of draws of each scenario.
    seed : int, default 0
        A replicate's draws depend only on the seed and its number, so scenarios share them.
    folder : path, optional
        Each replicate is stored here as it ends. The same study goes on from those, and may add more.
    n_jobs : int, optional
        The number of processes. With None, an enclosing ``joblib.parallel_config`` decides, and may name a Dask
        cluster.

    Returns
    -------
    Study
        Every fit's index beside the truth, with their bias, RMSE and coverage. Fits that failed are counted and left
        out.
    """
    if not (isinstance(n_replicates, Integral) and 1 <= n_replicates * len(scenarios) <= _MAX_JOBS):
        raise InputError(f"A study needs a scenario and a replicate, and can have {_MAX_JOBS:,} in all.")
    if not (isinstance(seed, Integral) and seed >= 0):
        raise InputError(f"The seed is {seed!r}, but must be a whole number, zero or more.")
    plans = {name: (own, _checked(name, own, estimators)) for name, own in scenarios.items()}
    store = Replicates(folder, plans, seed)
    keys = [(name, replicate) for replicate in range(1, n_replicates + 1) for name in plans]
    done = store.stored(keys)
    pending = [key for key in keys if key not in done]
    jobs = [partial(_replicate, *plans[name], [seed, replicate]) for name, replicate in pending]
    for number, outcome in as_finished(jobs, "Replicates", n_jobs):
        if outcome.value is None:  # not stored, so that it is tried again
            done[pending[number]] = {name: {"failure": outcome.error} for name in plans[pending[number][0]][1]}
        else:
            store.keep(pending[number], outcome.value)
            done[pending[number]] = outcome.value
    rows = [
        pd.DataFrame(
            {"scenario": [name] * len(own.get("year", [0])), "estimator": estimator, "replicate": replicate} | own
        )
        for name in plans
        for replicate in range(1, n_replicates + 1)
        for estimator, own in done[name, replicate].items()
    ]
    study = Study(pd.concat(rows, ignore_index=True))
    if len(failures := study.failures):
        n_failed, first = failures["count"].sum(), failures["failure"][0]
        warn(f"The figures leave out {counted(n_failed, 'fit')} that failed. The first reason: {first}")
    return study


def _checked(name: str, scenario: Any, estimators: Mapping[str, Any] | None) -> Mapping[str, Any]:
    if not callable(getattr(scenario, "simulate", None)):
        raise InputError(f"The scenario {name!r} cannot simulate. Give a Fishery, a Survey or a PooledAssessment.")
    if not (estimators := estimators or getattr(scenario, "_estimators", None)):
        raise InputError(f"The scenario {name!r} has no estimators of its own. Give some.")
    for label, own in estimators.items():
        first = own[0] if isinstance(own, tuple) and len(own) == 2 else own
        if not (callable(own) or own == "nominal" or (hasattr(first, "fit") and hasattr(first, "index"))):
            raise InputError(f"The estimator {label!r} must be one that gives an index, a function, or 'nominal'.")
    return estimators


def _replicate(scenario: Any, estimators: Mapping[str, Any], seed: list[int]) -> dict[str, dict[str, Any]]:
    sample, results = scenario.simulate(np.random.default_rng(seed)), {}
    for name, estimator in estimators.items():
        try:
            results[name] = _compared(*_indexed(estimator, sample), sample)
        except (ValueError, ArithmeticError) as error:
            results[name] = {"failure": str(error)}
    return results


def _indexed(estimator: Any, sample: Sample) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The index table, and the covariance between years where that is known."""
    if estimator == "nominal":
        return _nominal(sample.sets)
    if callable(estimator):
        return result if isinstance(result := estimator(sample), tuple) else (result, None)
    model, arguments = estimator if isinstance(estimator, tuple) else (estimator, None)
    model = clone(model).fit(sample.sets)
    if arguments is None:
        arguments = {"grid": sample.grid} if getattr(getattr(model, "_fit", None), "has_field", False) else {}
    return model.index(**arguments, return_covariance=True)


def _nominal(sets: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """With the SE of a ratio, as if the sets were a random sample."""
    if not {"year", "catch", "effort"} <= set(sets):
        raise InputError("A nominal index needs the columns year, catch and effort.")
    years, of_set, counts = np.unique(numbers(sets, "year").astype(int), return_inverse=True, return_counts=True)
    catch, effort = numbers(sets, "catch"), numbers(sets, "effort")
    rates = np.bincount(of_set, catch) / np.bincount(of_set, effort)
    variance = np.bincount(of_set, (catch - rates[of_set] * effort) ** 2) / np.bincount(of_set, effort) ** 2
    series = Series(years.tolist(), rates, np.diag(variance * counts / np.maximum(counts - 1, 1)), "catch per effort")
    return index_table(series, pd.DataFrame({"nominal": rates, "n_sets": counts}, years), {})


def _compared(table: pd.DataFrame, covariance: pd.DataFrame | None, sample: Sample) -> dict[str, Any]:
    """``change_se`` is of the log of a year's estimate over the one before."""
    notes = "; ".join(table.get("note", pd.Series(dtype=str)).dropna()).split("; ")
    if failed := [note for note in notes if note.startswith(FAILED_NOTE)]:
        reason = failed[0].partition(": ")[2]
        raise InputError(f"{reason[:1].upper()}{reason[1:]}.")
    years, truth = sample.truth["year"], sample.truth["abundance"].to_numpy(float)
    table = table.set_index("year").reindex(years)
    if not ((table["estimate"] > 0) & (table["se"] >= 0)).all():
        raise InputError("A year had no estimate above zero, or no SE.")
    estimate, change_se = table["estimate"].to_numpy(), np.full(len(years), np.nan)
    if covariance is not None:
        logs = covariance.loc[years, years].to_numpy() / np.outer(estimate, estimate)
        change_se[1:] = np.sqrt(np.maximum(logs.diagonal()[1:] + logs.diagonal()[:-1] - 2 * logs.diagonal(1), 0.0))
    if not sample.is_absolute:
        cv = table["relative_se"] / table["relative"]
        estimate, truth = estimate / estimate.mean(), truth / truth.mean()
        table = table.assign(cv=cv, lower=estimate * np.exp(-1.96 * cv), upper=estimate * np.exp(1.96 * cv))
    columns = {"year": years, "truth": truth, "estimate": estimate, **table[["lower", "upper", "cv"]]}
    return {name: np.asarray(own).tolist() for name, own in (columns | {"change_se": change_se}).items()}
