"""How well a fit predicts other sets."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from ..fitting import Fit
from ..formula import Factor
from ..io import label
from ..terms import Rows

_N_STAND_INS = 24


def predictive_scores(
    fit: Fit, table: pd.DataFrame, data: Mapping[str, np.ndarray], weights: np.ndarray
) -> pd.DataFrame:
    """The ``log_density`` and ``error`` of each set that has a prediction, its ``weight``, and whether it ``is_new``.

    A set is new if it is at a level of a fixed factor that has no estimate. It gets a mixture of the others.
    """
    unknown = _unknown_levels(fit, table)
    is_new = np.any([np.zeros(len(table), bool), *(marked for marked, _ in unknown.values())], axis=0)
    density, expected = np.full((2, _N_STAND_INS, len(table)), np.nan)
    for turn in range(_N_STAND_INS if is_new.any() else 1):
        own = np.flatnonzero(is_new | (turn == 0))
        changed = table.assign(**{c: table[c].mask(marked, known[turn]) for c, (marked, known) in unknown.items()})
        rows, observed = fit.locate(changed.iloc[own]), {name: values[own] for name, values in data.items()}
        density[turn:, own] = _log_densities(fit, rows, observed)
        expected[turn:, own] = fit.family.distribution(fit.predictors(rows), observed).mean()
    defined = np.isfinite(density)
    scored = defined.any(axis=0)
    shares = defined[:, scored] / defined[:, scored].sum(axis=0)
    columns = {
        "log_density": logsumexp(np.nan_to_num(density[:, scored], nan=-np.inf), axis=0, b=shares),
        "error": data["y"][scored] - (shares * expected[:, scored]).sum(axis=0),
    }
    return pd.DataFrame(columns | {"is_new": is_new[scored], "weight": weights[scored]})


def _log_densities(fit: Fit, rows: Rows, data: Mapping[str, np.ndarray]) -> np.ndarray:
    result = fit.family.constant(data)
    for members, prediction in fit.predictions(rows, range(len(fit.family.predictors))):
        own = {name: values[members] for name, values in data.items()}
        result[members] += prediction.log_predictive_density(fit.family.log_density, own)
    return result


def _unknown_levels(fit: Fit, table: pd.DataFrame) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """For each fixed factor, the rows at a level with no finite estimate, and an even spread of levels with one."""
    predictors = [predictor for solution in fit.solutions for predictor in solution.predictors]
    factors = [
        v.column for p in predictors for v in p.variables.values() if isinstance(v, Factor) and v.inner.kind == "name"
    ]
    finite = fit.by_set([np.all([p.fitted.limits == 0 for p in m.predictors], axis=0) for m in fit.solutions])
    result = {}
    for column in dict.fromkeys([*factors, *["year"] * fit.depends_on_year]):
        known = fit.sets[column][finite | ~finite.any()].drop_duplicates().sort_values(key=lambda v: v.map(label))
        marked = ~table[column].isin(known).to_numpy()
        if marked.any():
            result[column] = marked, known.to_numpy()[np.arange(_N_STAND_INS) * len(known) // _N_STAND_INS]
    return result
