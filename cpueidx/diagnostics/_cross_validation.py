"""How well a model predicts sets, vessels, years or places that it has not seen."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from ..fitting import Observed, Stations
from ..formula import Factor
from ..inference import run_batch
from ..io import InputError, counted, label, labels, resolve_column, warn
from ._result import Diagnostic

if TYPE_CHECKING:
    from ..fitting import Fit
    from ..models import IndexEstimator

_N_STAND_INS = 24


def cross_validate(
    model: "IndexEstimator",
    *,
    by: str = "row",
    n_folds: int = 5,
    block_km: float | None = None,
    seed: Any = 0,
    n_jobs: int | None = None,
) -> Diagnostic:
    """Refit a fitted model without each fold in turn, and score that fold.

    ``by`` is ``"row"``, ``"block"`` for squares of ``block_km`` (by default a fifth of the domain's width), or a
    column such as ``"vessel"`` or ``"year"`` whose levels stay whole. A held-out level of a fixed factor has no
    estimate, so its sets' predictions are averaged over the fitted levels; ``n_new_level`` counts those sets.

    A row has ``fold`` (the last is ``all``), ``n_sets``, ``n_new_level``, the mean ``log_density`` (higher is better)
    with its ``se``, the ``rmse`` of the catch, and a ``note`` on any trouble.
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


def _held_out(model: "IndexEstimator", held: np.ndarray) -> tuple[pd.DataFrame, str]:
    if hasattr(model, "_held_out"):
        return model._held_out(held)
    whole, refit = model._fitted(), model._refitted(~held)
    table, data = whole.sets[held], {name: values[held] for name, values in whole.data.items()}
    unknown = _unknown_levels(refit._fitted(), table)
    is_new = np.any([np.zeros(len(table), bool), *(marked for marked, _ in unknown.values())], axis=0)
    density, expected = np.full((2, _N_STAND_INS, len(table)), np.nan)
    for turn in range(_N_STAND_INS if is_new.any() else 1):
        rows = np.flatnonzero(is_new | (turn == 0))
        changed = table.assign(**{c: table[c].mask(marked, known[turn]) for c, (marked, known) in unknown.items()})
        located, own = refit._fitted().locate(changed.iloc[rows]), {name: values[rows] for name, values in data.items()}
        density[turn:, rows] = refit._log_densities(located, own)
        expected[turn:, rows] = whole.family.distribution(refit._fitted().predictors(located), own).mean()
    defined = np.isfinite(density)
    scored = defined.any(axis=0)
    shares = defined[:, scored] / defined[:, scored].sum(axis=0)
    columns = {
        "log_density": logsumexp(np.nan_to_num(density[:, scored], nan=-np.inf), axis=0, b=shares),
        "error": data["y"][scored] - (shares * expected[:, scored]).sum(axis=0),
    }
    notes = ["the refit failed its checks"] * (not refit.converged_)
    notes += [f"{counted((~scored).sum(), 'set')} had a mix of levels with no estimate"] * (not scored.all())
    return pd.DataFrame(columns | {"is_new": is_new[scored], "weight": whole.weights[held][scored]}), "; ".join(notes)


def _unknown_levels(fit: "Fit", table: pd.DataFrame) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """For each fixed factor, the rows at a level with no finite estimate, and an even spread of levels with one."""
    predictors = [predictor for model in fit.models for predictor in model.predictors]
    factors = [
        v.column for p in predictors for v in p.variables.values() if isinstance(v, Factor) and v.inner.kind == "name"
    ]
    finite = fit.by_set([np.all([p.fitted.limits == 0 for p in m.predictors], axis=0) for m in fit.models])
    result = {}
    for column in dict.fromkeys([*factors, *["year"] * fit.depends_on_year]):
        known = fit.sets[column][finite | ~finite.any()].drop_duplicates().sort_values(key=lambda v: v.map(label))
        marked = ~table[column].isin(known).to_numpy()
        if marked.any():
            result[column] = marked, known.to_numpy()[np.arange(_N_STAND_INS) * len(known) // _N_STAND_INS]
    return result


def _summary(sets: pd.DataFrame) -> dict[str, float]:
    shares = sets["weight"] / sets["weight"].sum()
    mean = shares @ sets["log_density"]
    se = np.sqrt(shares**2 @ (sets["log_density"] - mean) ** 2)
    rmse = np.sqrt(shares @ sets["error"] ** 2)
    return {"n_sets": len(sets), "n_new_level": sets["is_new"].sum(), "log_density": mean, "se": se, "rmse": rmse}
