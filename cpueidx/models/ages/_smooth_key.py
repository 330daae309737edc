"""The smooth age-length key of one year: continuation-ratio logits (Berg and Kristensen 2012).

    logit P(age = a | age >= a) = b0 + b1 length + s(x, y) + haul
    P(age = a)                  = P(age = a | age >= a) prod over younger ages j of (1 - P(age = j | age >= j))

Each age is one binomial model of the fish at least that old, and their errors are independent. The haul's random
intercept allows for the likeness of fish caught together. Errors reach the shares by the delta method.
"""

from collections.abc import Iterator
from typing import cast

import numpy as np
import pandas as pd
from scipy.special import expit

from ...fitting import Fit
from ...inference import Prediction
from ...io import InputError, as_pooled, holding_messages, rows_of, warn
from ...terms import Rows
from .._standardised import StandardisedCPUE

_MIN_HAULS, _MIN_FISH, _MAX_BASIS = 12, 8, 20
# Young ages are often wholly apart in length, which would send the slope to infinity.
_PRIORS = {"coefficients": "normal(0, 20)", "sd": "gamma(2, 2)"}


def smooth_key(
    lengths: pd.DataFrame, aged: pd.DataFrame, n_groups: int, n_draws: int, random: np.random.Generator
) -> tuple[np.ndarray, Iterator[np.ndarray]]:
    """As ``pooled_key``. If the hauls have positions, both tables have ``east`` and ``north``."""
    if "east" in aged and (unplaced := aged["east"].isna().to_numpy()).any():
        start = f"the aged fish in {rows_of(aged, unplaced, 5)} have no valid haul and no position, so"
        is_most = unplaced.mean() > 0.5
        warn(f"{start} {'the smooth key is by length alone' if is_most else 'the smooth key leaves them out'}.")
        aged = aged.drop(columns=["east", "north"]).assign(haul=-1) if is_most else aged[~unplaced]
    groups = np.unique(aged["group"])
    shares, errors = np.zeros((len(lengths), n_groups)), np.zeros((n_draws, len(lengths), n_groups), np.float32)
    older, older_errors = np.ones(len(lengths)), np.zeros((n_draws, len(lengths)))
    for group in groups[:-1]:
        logits, drawn = _logits(lengths, aged[aged["group"] >= group], group, n_draws, random)
        chance = expit(logits)
        shares[:, group] = older * chance
        errors[:, :, group] = older_errors * chance + older * chance * (1.0 - chance) * drawn
        older, older_errors = older * expit(-logits), older_errors - errors[:, :, group]
    shares[:, groups[-1]], errors[:, :, groups[-1]] = older, older_errors
    return shares, iter(errors)


def _logits(
    lengths: pd.DataFrame, fish: pd.DataFrame, group: int, n_draws: int, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """At each row of ``lengths``: the estimate, and draws of its error. With few fish, the terms for place are left
    out."""
    is_age, number = (fish["group"] == group).to_numpy(), fish["number"].to_numpy()
    centre, spread = fish["length"][is_age].mean(), fish["length"].std(ddof=0) or 1.0
    places = [column for column in ("haul", "east", "north") if column in fish]
    counts = fish[places].assign(
        size=(fish["length"] - centre) / spread, of_age=number * is_age, older=number * ~is_age
    )
    counts = counts.groupby([*places, "size"], as_index=False).sum().round({"of_age": 0, "older": 0})
    rows = lengths[places].assign(size=(lengths["length"] - centre) / spread, year=0)

    formulas, n_hauls = ["cbind(of_age, older) ~ size"], len(counts[places[1:] or places].drop_duplicates())
    if n_hauls >= _MIN_HAULS and min(number[is_age].sum(), number[~is_age].sum()) >= _MIN_FISH:
        surface = f' + s(east, north, k = {min(_MAX_BASIS, n_hauls // 2)}, bs = "ts")' if "east" in fish else ""
        formulas.insert(0, f"{formulas[0]}{surface} + (1 | haul)")
    for formula in formulas:
        with holding_messages():
            priors = _PRIORS if "haul" in formula else {"coefficients": _PRIORS["coefficients"]}
            model = StandardisedCPUE(family="binomial", formula=formula, priors=priors).fit(as_pooled(counts))
            if model.converged_:
                return _with_draws(model._fitted(), rows, n_draws, random)
        warn("A smooth key did not converge for some age, which is fitted again by length alone.")
    raise InputError("The smooth key cannot be fitted, as the aged fish are too few. Use --age-key pooled.")


def _with_draws(
    fit: Fit, table: pd.DataFrame, n_draws: int, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The parameters are drawn from their covariance, and the latent values given them."""
    optimum = fit.solutions[0].optimum
    variances, vectors = np.linalg.eigh(optimum.covariance)
    steps = vectors * np.sqrt(np.maximum(variances, 0.0)) @ random.standard_normal((len(variances), n_draws))
    (mode,), result = optimum.point.modes, np.zeros((1 + n_draws, len(table)))
    if mode.component.n_latent:
        latent = mode.sensitivity @ steps[mode.component.parameters]
        latent += np.transpose([mode.factor.draw(random) for _ in range(n_draws)])
    for members, prediction in fit.predictions(Rows(table), [0]):
        errors = prediction.points.designs[0].dot(steps[optimum.spans[0]])
        for effect in cast(Prediction, prediction).effects:
            errors += effect.design.dot(latent[effect.span])
        result[0, members], result[1:, members] = prediction.mean[0], errors.T
    return result[0], result[1:]
