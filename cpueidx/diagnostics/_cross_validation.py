"""How well a model predicts sets, vessels, years or places that it has not seen."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..fitting import Observed, Stations
from ..inference import run_batch
from ..io import InputError, counted, labels, resolve_column, warn
from ._result import Diagnosable, Diagnostic


def cross_validate(
    model: Diagnosable,
    *,
    by: str = "row",
    n_folds: int = 5,
    block_km: float | None = None,
    seed: Any = 0,
    n_jobs: int | None = None,
) -> Diagnostic:
    """Refit a fitted model without each fold in turn, and score that fold.

    A held-out level of a fixed factor has no estimate, so its sets' predictions are averaged over the fitted levels;
    ``n_new_level`` counts those sets.

    Parameters
    ----------
    model : estimator
        A fitted estimator.
    by : str, default "row"
        What goes whole into a fold: each ``"row"``, each square ``"block"`` of space, or each level of a column such as
        ``"vessel"`` or ``"year"``.
    n_folds : int, default 5
        The number of folds. There are fewer if there are fewer groups.
    block_km : float, optional
        The side of a block, in km. The default is a fifth of the domain's width.
    seed : int or numpy.random.Generator, default 0
        The seed of the random assignment to folds.
    n_jobs : int, optional
        The number of processes. With None, an enclosing ``joblib.parallel_config`` decides.

    Returns
    -------
    Diagnostic
        A row has ``fold`` (the last is ``all``), ``n_sets``, ``n_new_level``, the mean ``log_density`` (higher is
        better) with its ``se``, the ``rmse`` of the catch, and a ``note`` on any trouble.
    """
    fit = model._observed()
    fit.expected()  # refuses an estimator with no model
    groups = _groups(fit, by, block_km)
    n_groups = groups.max() + 1
    if min(n_folds, n_groups) < 2:
        raise InputError(f"Cross-validation by {by} needs two folds, and two groups of sets to put in them.")
    folds = (np.random.default_rng(seed).permutation(n_groups) % n_folds)[groups]
    jobs = [partial(_held_out, model, folds == fold) for fold in range(folds.max() + 1)]
    rows, scored = [], []
    for fold, outcome in enumerate(run_batch(jobs, "Cross-validation", n_jobs), start=1):
        sets, note = outcome.value or (None, outcome.error)
        if sets is not None:
            scored.append(sets)
        rows.append({"fold": str(fold), **({} if sets is None else _summary(sets)), "note": note})
        if note:
            warn(f"Cross-validation, fold {fold}: {note}")
    if not scored:
        raise InputError(f"No fold could be scored. {rows[0]['note']}")
    total = {
        "fold": "all",
        **_summary(pd.concat(scored)),
        "note": "some folds have notes" * any(r["note"] for r in rows),
    }
    return Diagnostic(pd.DataFrame([*rows, total], columns=list(total)), "cross_validation", by=by)


def _groups(fit: Observed, by: str, block_km: float | None) -> np.ndarray:
    if by == "row":
        return np.arange(len(fit.sets))
    if by != "block":
        codes = labels(fit.sets[resolve_column(fit.sets, by, "the cross-validation")])[0]
        return np.unique(codes, return_inverse=True)[1]
    if block_km is not None and not block_km > 0:
        raise InputError(f"block_km is {block_km}, but must be above zero.")
    stations, blocks = Stations(fit), np.full((len(fit.sets), 2), -1.0)
    side = block_km or 1.001 * np.ptp(stations.positions, axis=0).max() / 5 or 1.0
    blocks[stations.placed] = (stations.positions - stations.positions.min(axis=0)) // side
    return np.unique(blocks, axis=0, return_inverse=True)[1]


def _held_out(model: Diagnosable, is_held_out: np.ndarray) -> tuple[pd.DataFrame, str]:
    scores, refit = model._held_out(is_held_out)
    notes = [] if refit.converged_ else ["the refit failed its checks"]
    if n_lost := is_held_out.sum() - len(scores):
        notes.append(f"{counted(n_lost, 'set')} had a mix of levels with no estimate")
    return scores, "; ".join(notes)


def _summary(sets: pd.DataFrame) -> dict[str, float]:
    shares = sets["weight"] / sets["weight"].sum()
    mean = shares @ sets["log_density"]
    se = np.sqrt(shares**2 @ (sets["log_density"] - mean) ** 2)
    rmse = np.sqrt(shares @ sets["error"] ** 2)
    return {"n_sets": len(sets), "n_new_level": sets["is_new"].sum(), "log_density": mean, "se": se, "rmse": rmse}
