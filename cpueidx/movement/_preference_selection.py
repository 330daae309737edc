"""Forward selection of layers and the shapes of their preferences."""

from collections.abc import Sequence
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from ..diagnostics import Selection
from ..inference import run_batch
from ..io import InputError, as_sets, holding_messages, remark, require_choice
from ._habitat import DISTANCE_LAYERS
from ._preference_cpue import PreferenceCPUE
from ._seasonal import has_distance
from .preferences._functions import OfOneLayer, Preference
from .preferences._text import FUNCTIONS, as_preferences, describe

_SHAPES = ("normal", "double_normal", "logistic", "inverse_logistic", "exponential")
_OF_DISTANCE = ("exponential", "inverse_logistic")


def select_preferences(
    estimator: PreferenceCPUE,
    sets: pd.DataFrame,
    *,
    layers: Sequence[str] | None = None,
    shapes: Sequence[str] = _SHAPES,
    criterion: str = "aic",
    most_correlation: float = 0.8,
    n_jobs: int | None = None,
) -> Selection:
    """Forward selection: add the layer and shape that lower the criterion the most, until none does.

    As in Marsh (2015), a fit whose new function ends on a bound is not chosen.

    Parameters
    ----------
    estimator : PreferenceCPUE
        The model to start from, with its habitat and any preferences that it must keep.
    sets : pandas.DataFrame
        The data to which each candidate is fitted.
    layers : sequence of str, optional
        The layers to try. The default is all of the habitat's but the ``start_layer``; name gradients and distances to
        try them.
    shapes : sequence of str, optional
        The functions to try on each layer of numbers. The default is ``"normal"``, ``"double_normal"``, ``"logistic"``,
        ``"inverse_logistic"`` and ``"exponential"``. A distance is always exponential or inverse logistic, and text is
        categorical.
    criterion : {"aic", "bic"}, default "aic"
        The information criterion to lower.
    most_correlation : float, default 0.8
        A layer is not tried beside one with which its absolute correlation is above this.
    n_jobs : int, optional
        The number of processes. With None, an enclosing ``joblib.parallel_config`` decides.

    Returns
    -------
    Selection
        Every step, as ``diagnostics.select_terms`` gives them, and the chosen model fitted.
    """
    require_choice("--criterion", criterion, ("aic", "bic"))
    for shape in shapes:
        require_choice("A shape", shape, [word for word, kind in FUNCTIONS.items() if issubclass(kind, OfOneLayer)])
    current, start_layer, probe = as_preferences(estimator.preference), estimator.start_layer, clone(estimator)
    with holding_messages():
        probe.set_params(preference=(), start_layer=None)._prepare(as_sets(sets))
    habitat, periods = probe._habitat, probe._periods(probe._habitat, probe._rates.table)[0]
    layers = [name for name in habitat.layers if name != start_layer] if layers is None else list(layers)
    names = dict.fromkeys([*layers, *(name for own in current for name in own._layers)])
    values = {name: None if name in DISTANCE_LAYERS else habitat._values(name, periods).ravel() for name in names}
    alike = _alike(values, most_correlation)

    def configured(preferences: list[Preference]) -> PreferenceCPUE:
        moves = any(map(has_distance, preferences))
        return clone(estimator).set_params(preference=preferences, start_layer=start_layer if moves else None)

    def tried(step: int, options: dict[str, list[Preference]]) -> list[dict[str, Any]]:
        jobs = [partial(_scored, configured(own), sets, criterion, step > 0) for own in options.values()]
        failed = {"n_parameters": np.nan, "log_likelihood": np.nan, criterion: np.nan, "chosen": False}
        return [
            {"step": step, "change": change, "formula": describe(own)} | (done.value or failed | {"note": done.error})
            for (change, own), done in zip(options.items(), run_batch(jobs, f"Step {step}", n_jobs), strict=True)
        ]

    rows = tried(0, {"start": current})
    if np.isnan((best := rows[0])[criterion]):
        raise InputError(best["note"])
    best["chosen"] = True
    while True:
        used = {name for own in current for name in own._layers}
        free = [name for name in layers if name not in used and not any({name, own} in alike for own in used)]
        added = [FUNCTIONS[shape](name) for name in free for shape in _shapes_of(values[name], shapes)]
        options = {f"+ {own._label}": [*current, own] for own in added}
        rows += (trials := tried(rows[-1]["step"] + 1, options) if options else [])
        winner = min((row for row in trials if not row["note"]), key=lambda row: row[criterion], default=None)
        if winner is None or winner[criterion] >= best[criterion]:
            return Selection(pd.DataFrame(rows), criterion, best["formula"], configured(current).fit(sets))
        winner["chosen"], best, current = True, winner, options[winner["change"]]


def _shapes_of(values: np.ndarray | None, shapes: Sequence[str]) -> Sequence[str]:
    return _OF_DISTANCE if values is None else shapes if values.dtype.kind == "f" else ["categorical"]


def _alike(values: dict[str, Any], most_correlation: float) -> list[set[str]]:
    """Any two distances, and layers that correlate over the water cells of the observed seasons."""
    pairs = [set(pair) for pair in combinations(values.keys() & DISTANCE_LAYERS.keys(), 2)]
    varying = {name: own for name, own in values.items() if own is not None and own.dtype.kind == "f" and np.ptp(own)}
    for first, second in combinations(varying, 2):
        if abs(correlation := np.corrcoef(varying[first], varying[second])[0, 1]) > most_correlation:
            remark(f"{first} and {second} correlate at {correlation:.2f}, so no model has both.")
            pairs.append({first, second})
    return pairs


def _scored(estimator: PreferenceCPUE, sets: pd.DataFrame, criterion: str, has_new: bool) -> dict[str, Any]:
    model = estimator.fit(sets)
    is_new = model.parameters_["name"].str.startswith(f"{model._preferences[-1]._label}.") if has_new else False
    note = "a new parameter is on its bound" if (model._curvature.on_bound & is_new).any() else ""
    figures = {"n_parameters": model.n_parameters_, "log_likelihood": model.log_likelihood_}
    figures |= {criterion: getattr(model, f"{criterion}_"), "chosen": False}
    return figures | {"note": note if model.converged_ else "the fit failed its checks"}
