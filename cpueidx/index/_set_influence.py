"""How far each set moves each year's index. Two indices from the same sets are correlated as their influences are."""

from dataclasses import replace
from typing import cast

import numpy as np

from ..fitting import Observed
from ..inference import Prediction
from ..io import InputError, holding_messages
from ._annual import Index
from ._design_based import SurveyDesign
from ._options import Options
from ._target import Target

_MAX_CELLS = 400


def set_influence(observed: Observed, index: Index) -> np.ndarray:
    """Of shape (the series' years, sets). Only each year's direction matters, and not its size."""
    target = index.series.target
    if target is None or target.fit.model.sampling:
        return _of_design(observed, index)
    return np.nan_to_num([_of_model(target, year) for year in index.series.years])


def catch_weights(observed: Observed, index: Index) -> np.ndarray:
    """The change in the log of each year's design-based mean, for one more fish in each set."""
    design, (catch, effort) = _design(observed, index), observed.catch_and_effort
    result = np.zeros((len(index.series.years), len(catch)))
    for row, year in zip(result, index.series.years, strict=True):
        if (among := (observed.set_years == year) & (effort > 0)).any():
            weights = design.shares(year, among) / _efforts(design, index, among)
            row[among] = weights / (weights @ catch[among] or np.inf)
    return result


def _design(observed: Observed, index: Index) -> SurveyDesign:
    """That of a design-based index. For a model's, any strata that fit the sets."""
    with holding_messages():
        if index.series.target is None:
            return (SurveyDesign.stratified if index.aggregate == "area" else SurveyDesign.of)(observed, index.options)
        try:
            return SurveyDesign.of(observed, replace(index.options, grid=None, boundary=None))
        except InputError:
            return SurveyDesign.of(observed, Options())


def _efforts(design: SurveyDesign, index: Index, among: np.ndarray) -> np.ndarray:
    """What each catch is divided by: its own effort or, in a pooled rate, its stratum's mean effort."""
    effort, weights, codes = (
        design.observed.catch_and_effort[1][among],
        design.observed.weights[among],
        design.codes[among] + 1,
    )
    if index.aggregate != "area":
        return effort
    return np.bincount(codes, weights * effort)[codes] / np.bincount(codes, weights)[codes]


def _of_design(observed: Observed, index: Index) -> np.ndarray:
    """``share (rate - the stratum's mean) sqrt(n / (n - 1))``, whose products sum to the design's covariance."""
    design, (catch, effort) = _design(observed, index), observed.catch_and_effort
    if index.aggregate != "area":
        rates = observed.nominal_rates if index.aggregate == "stratified" else observed.own_rates
        catch = rates * effort
    result = np.zeros((len(index.series.years), len(catch)))
    for row, year in zip(result, index.series.years, strict=True):
        if (among := (observed.set_years == year) & np.isfinite(catch) & (effort > 0)).any():
            codes, weights = design.codes[among] + 1, observed.weights[among]
            top, bottom = np.array([catch[among], effort[among]]) / _efforts(design, index, among)
            means = np.bincount(codes, weights * top)[codes] / np.bincount(codes, weights * bottom)[codes]
            n = np.bincount(codes)[codes]
            row[among] = design.shares(year, among) * (top - means * bottom) * np.sqrt(n / np.maximum(n - 1, 1))
    return result


def _of_model(target: Target, year: int) -> np.ndarray:
    """The derivative of the total ``T`` by each set's weight, with ``T`` over an even sample of the cells.

    With ``s = dT/du``, ``J`` its derivative by the parameters, ``V`` their covariance, ``S`` the mode's sensitivity
    to them and ``g`` the set's gradient, as in ``Mode``:

        influence = -g' (X V J + Z (S V J + H^-1 s))
    """
    fit, cells = target.fit, target.of_year(year)
    solution, picks = fit.solution_of(year), np.arange(0, len(cells.rows), 1 + len(cells.rows) // _MAX_CELLS)
    optimum, factors = solution.optimum, target.factors(cells)[picks]
    jacobian = np.zeros(len(optimum.covariance))
    slopes = {mode: np.zeros(mode.component.n_latent) for mode in optimum.point.modes}
    with holding_messages():
        for members, own in fit.predictions(cells.rows.take(picks), fit.family.in_mean):
            prediction = cast(Prediction, own)
            first = np.nan_to_num(prediction.plug_in(fit.family.mean).first) * factors[members]
            for design, span, slope in zip(prediction.points.designs, optimum.spans, first, strict=True):
                jacobian[span] += design.transpose_dot(slope)
            for effect in prediction.effects:
                slopes[prediction.mode][effect.span] += effect.design.transpose_dot(first[effect.predictor])
    for mode in (mode for mode in slopes if mode.component.n_latent):
        jacobian[mode.component.parameters] += slopes[mode] @ mode.sensitivity
    step, parts = optimum.covariance @ jacobian, []
    for mode, slope in slopes.items():
        component, local = mode.component, step[mode.component.parameters]
        moves = component.fixed_predictors(local) - component.offsets
        if component.n_latent:
            moves += component.latent_predictors(mode.sensitivity @ local + mode.factor.solve(slope))
        parts.append(-(mode.rows.first * moves).sum(axis=0))
    own_sets = optimum.point.by_row(parts)
    return fit.by_set([own_sets if own is solution else np.zeros(len(own.rows)) for own in fit.solutions])
