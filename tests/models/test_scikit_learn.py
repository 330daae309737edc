import numpy as np
import pytest
from sklearn.model_selection import cross_val_score
from sklearn.utils import estimator_checks

import cpueidx
from tests.support import hook_survey, logbook

NAMES = "HookCompetition BaitLoss Kriging DesignBased ResidualGAM StandardisedCPUE NegativeBinomialCPUE"
ESTIMATORS = [getattr(cpueidx, name)() for name in [*NAMES.split(), "ZeroInflatedCPUE", "LognormalCPUE"]]
ESTIMATORS += [cpueidx.movement.PreferenceCPUE(), cpueidx.movement.SpatialPopulationModel()]

# The other checks fit bare arrays of numbers, and our estimators need a table whose columns have names.
CHECKS = [
    "check_estimator_cloneable",
    "check_estimator_repr",
    "check_no_attributes_set_in_init",
    "check_parameters_default_constructible",
    "check_get_params_invariance",
    "check_set_params",
    "check_do_not_raise_errors_in_init_or_set_params",
    "check_estimators_unfitted",
    "check_mixin_order",
    "check_valid_tag_types",
]


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_the_checks_that_apply(estimator):
    for check in CHECKS:
        getattr(estimator_checks, check)(type(estimator).__name__, estimator)


@pytest.mark.parametrize(
    "estimator, sets",
    [
        (cpueidx.NegativeBinomialCPUE(), logbook().sort_values("year")),
        (cpueidx.HookCompetition(), hook_survey(years=range(2020, 2024), n=25)),
    ],
)
def test_folds_may_hold_out_whole_years(estimator, sets):
    scores = cross_val_score(estimator, sets, cv=4, error_score="raise")
    assert np.isfinite(scores).all() and scores.mean() < estimator.fit(sets).score(sets)


def test_a_weight_of_two_scores_a_set_twice():
    sets = logbook()
    model = cpueidx.NegativeBinomialCPUE().fit(sets)
    twice = model.score(sets.iloc[[*range(600), *range(100)]])
    assert model.score(sets, sample_weight=1 + (np.arange(600) < 100)) == pytest.approx(twice)
