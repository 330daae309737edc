"""The share of the deviance that a model explains."""

from typing import TYPE_CHECKING

import numpy as np

from ..formula import evaluate_expression
from ..inference import Dense, Design, Problem, maximise
from ._residuals import unit_deviances

if TYPE_CHECKING:
    from ..models import IndexEstimator


def deviance_explained(model: "IndexEstimator") -> float:
    """One less the model's deviance over that of intercepts and offsets alone, with the same dispersion, as in R.

    Random intercepts, smooths and fields count as explaining deviance.
    """
    fit = model._fitted()
    family, specification, n_sets = fit.family, fit.specification, len(fit.sets)
    offsets = fit.fitted_predictors.copy()
    for k in family.located:
        offsets[k] = sum(
            evaluate_expression(node, fit.sets, specification.columns) for node in specification.formulas[k].offsets
        )
    designs = [Design(n_sets, [Dense(np.ones((n_sets, int(k in family.located))))]) for k in range(len(offsets))]
    problem = Problem(family.log_density, fit.data, fit.weights, designs, offsets, family.units(fit.data))
    guesses = family.start(fit.data, offsets)
    null = maximise(problem, np.array([np.mean(guesses[k] - offsets[k]) for k in family.located])).point.predictors
    return float(
        1.0 - fit.weights @ unit_deviances(fit, fit.fitted_predictors) / (fit.weights @ unit_deviances(fit, null))
    )
