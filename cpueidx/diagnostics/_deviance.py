"""The share of the deviance that a model explains."""

import numpy as np

from ..formula import evaluate_expression
from ..inference import Dense, Design, Problem, maximise
from ._residuals import unit_deviances
from ._result import Diagnosable


def deviance_explained(model: Diagnosable) -> float:
    """One less the model's deviance over that of intercepts and offsets alone, with the same dispersion, as in R.

    Random intercepts, smooths and fields count as explaining deviance.

    Parameters
    ----------
    model : estimator
        A fitted estimator.

    Returns
    -------
    float
        The share of the null deviance that the model explains.
    """
    fit = model._fitted()
    family, formulas, n_sets = fit.family, list(fit.model.predictors.values()), len(fit.sets)
    offsets = fit.fitted_predictors.copy()
    for k in family.location:
        offsets[k] = sum(evaluate_expression(node, fit.sets, fit.model.columns) for node in formulas[k].offsets)
    designs = [Design(n_sets, [Dense(np.ones((n_sets, int(k in family.location))))]) for k in range(len(offsets))]
    problem = Problem(family.log_density, fit.data, fit.weights, designs, offsets, family.units(fit.data))
    guesses = family.start(fit.data, offsets)
    null = maximise(problem, np.array([np.mean(guesses[k] - offsets[k]) for k in family.location])).point.predictors
    return float(
        1.0 - fit.weights @ unit_deviances(fit, fit.fitted_predictors) / (fit.weights @ unit_deviances(fit, null))
    )
