"""The engine takes a shortcut only where a family's declaration makes it exact."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cpueidx
from cpueidx.families._counts import NegativeBinomial
from cpueidx.families._delta import DeltaGamma
from cpueidx.families._registry import FAMILIES
from cpueidx.inference import Coded, Dense, Design, Effect, IndependentNormal, Laplace, Problem, split
from cpueidx.inference.rows._derivatives import differentiate
from tests.support import logbook

N = 200
RANDOM = np.random.default_rng(0)
ONES, GROUPS = Design(N, [Dense(np.ones((N, 1)))]), Design(N, [Coded(np.arange(N) % 8, np.ones(N), 8)])
CATCHES = {"y": RANDOM.poisson(2.0, N).astype(float)}


def effect(predictor, is_sparse=False):
    return Effect(IndependentNormal(8, is_sparse), predictor, np.arange(N), GROUPS, np.array([0]))


def value_and_gradient(problem, parameters):
    point = Laplace(split(problem), np.array(parameters))
    return [point.value, *point.gradient]


def test_a_dispersion_that_varies_by_row_does_not_share_its_normaliser():
    designs = [ONES, Design(N, [Dense(np.column_stack([np.ones(N), RANDOM.normal(size=N)]))])]
    plain = Problem(
        NegativeBinomial.log_density, CATCHES, np.ones(N), designs, np.zeros((2, N)), np.ones(2), [effect(0)]
    )
    declared = replace(plain, separated=NegativeBinomial.separated(), dispersions=(1,))
    assert_allclose(*(value_and_gradient(own, [0.5, 1.0, 0.8, -1.0]) for own in (plain, declared)))
    assert replace(declared, designs=[ONES, ONES]).parts == NegativeBinomial.separated()


def test_a_latent_dispersion_keeps_its_hessian_terms_with_the_mean():
    effects = [[effect(0, is_sparse), effect(2, is_sparse)] for is_sparse in (False, True)]
    dense = Problem(DeltaGamma.log_density, CATCHES, np.ones(N), [ONES] * 3, np.zeros((3, N)), np.ones(3), effects[0])
    sparse = replace(dense, effects=effects[1], dispersions=(2,), has_independent_parts=True)
    assert_allclose(*(value_and_gradient(own, [0.2, 1.0, 0.5, -0.7]) for own in (dense, sparse)), rtol=1e-7)


@pytest.mark.parametrize("family", [FAMILIES["hurdle-nb2"], DeltaGamma, DeltaGamma.with_link("poisson")])
def test_parts_that_are_declared_independent_are(family):
    rows = differentiate(family.log_density, RANDOM.normal(0, 0.2, (len(family.predictors), N)), CATCHES)
    assert rows.second[family.location].any() != family.has_independent_parts


def test_new_levels_have_draws_of_their_own_which_last_through_the_years():
    model = cpueidx.NegativeBinomialCPUE(formula="catch ~ year + (1 | vessel)", bayes=True, chains=2, draws=200)
    fit, draws = model.fit(logbook())._fitted(), {}
    for year, vessel in [(2020, "new"), (2021, "new"), (2021, "other")]:
        ((_, prediction),) = fit.predictions(fit.locate(pd.DataFrame({"year": [year], "vessel": vessel})), [0])
        drawn, at_zero = (
            prediction.posterior.predictors(prediction.points, np.arange(400), own) for own in (True, False)
        )
        draws[year, vessel] = (drawn - at_zero)[0, 0]
    assert_allclose(draws[2020, "new"], draws[2021, "new"], atol=1e-12)
    assert abs(np.corrcoef(draws[2020, "new"], draws[2021, "other"])[0, 1]) < 0.2
