import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from cpueidx import AnalysisWarning, BaitLoss, HookCompetition, InputError
from cpueidx.diagnostics import bait_loss_anova, compare_models
from cpueidx.inference.laplace import _optimiser
from tests.support import hook_chances, hook_survey, square_grid


def statuses(model):
    return model.checks_.set_index("check")["status"]


def with_rates(sets, target, other):
    """Counts at their expected values, so that there is no noise for a field to fit."""
    counts = (300 * hook_chances(target, other, sets["soak"].to_numpy(), 0.8)).round()
    return sets.assign(**dict(zip(["baited", "target", "other", "empty"], counts.T, strict=True)))


def test_a_good_fit_passes_every_check(fitted):
    assert set(statuses(fitted)) == {"passed"}
    assert {"gradient", "Hessian", "target field", "range of the other field"} <= set(statuses(fitted).index)


def test_collapsed_fields_are_named_and_give_the_fit_without_them(sets):
    even = with_rates(sets, 6e-5, 1.5e-3)
    with pytest.warns(AnalysisWarning, match="target field: it has collapsed to zero.*field=.none"):
        model = HookCompetition().fit(even)

    plain = HookCompetition(field="none").fit(even)
    assert model.converged_
    assert model.log_likelihood_ == pytest.approx(plain.log_likelihood_, abs=1e-6)
    assert_allclose(model.index(square_grid(10))[["estimate", "se"]], plain.index()[["estimate", "se"]], rtol=1e-3)


def test_a_range_beyond_the_domain_is_named(sets):
    with pytest.warns(AnalysisWarning, match="range of the other field.*beyond the domain.*Add a covariate"):
        model = HookCompetition().fit(
            with_rates(sets, sets["true_rate"].to_numpy(), 5e-4 * np.exp(sets["x"].to_numpy() / 100))
        )
    assert model.converged_


def test_noise_with_no_pattern_in_space_still_gives_the_lognormal_mean():
    sets = hook_survey(n=150, years=[2020], range_km=1e-3, seed=1)
    model = HookCompetition().fit(sets)
    index = model.index(square_grid(20)).iloc[0]
    assert model.converged_
    assert index["lower"] < 6e-5 * np.exp(0.5) < index["upper"]


def test_a_search_that_is_cut_short_fails_and_marks_the_index(sets, monkeypatch):
    monkeypatch.setattr(_optimiser, "_MAX_STEPS", 0)
    with pytest.warns(AnalysisWarning, match="Failed check of gradient"):
        model = HookCompetition(field="none").fit(sets)
    assert not model.converged_
    assert model.index()["note"].str.contains("do not use").all()


def test_a_covariate_that_separates_the_catches_fails_the_hessian_check(sets):
    model = HookCompetition(field="none", formula="~ blank").fit(sets.assign(blank=1.0 * (sets["target"] == 0)))
    assert statuses(model)["Hessian"] == "failed"


def test_a_model_with_no_field_owns_up_to_narrow_intervals(sets):
    with pytest.warns(AnalysisWarning, match="times too narrow"):
        HookCompetition(field="none").fit(sets)
    assert statuses(HookCompetition(field="none").fit(hook_survey(sds=(0, 0))))["dispersion"] == "passed"


def test_the_anova_is_scipys(sets):
    table = bait_loss_anova(sets)
    for row, (_, own) in zip(table.itertuples(), sets.groupby("year"), strict=True):
        expected = stats.f_oneway(*(1 - part["baited"] / 300 for _, part in own.groupby("stratum")))
        assert (row.df, row.residual_df) == (1, 43)
        assert_allclose([row.f, row.p_value], expected)


def test_candidates_are_ranked_on_the_sets_that_all_can_use():
    sets = hook_survey(depth_slope=0.01)
    sets.loc[0, "depth"] = np.nan
    candidates = {
        "plain": HookCompetition(field="none"),
        "field": HookCompetition(),
        "depth": HookCompetition(formula="~ depth"),
    }

    table = compare_models(candidates, sets)

    assert table["model"].tolist() == ["depth", "field", "plain"]
    assert table["n_sets"].tolist() == [89] * 3
    assert table["n_parameters"].tolist() == [12, 10, 6]
    assert_allclose(table["bic"], np.log(89) * table["n_parameters"] - 2 * table["log_likelihood"])
    assert_allclose(table["aic"], 2 * table["n_parameters"] - 2 * table["log_likelihood"])


@pytest.mark.parametrize("other", [BaitLoss(field="none"), HookCompetition(variant="mem", field="none")])
def test_models_of_different_observations_are_not_compared(sets, other):
    with pytest.raises(InputError, match="different observations"):
        compare_models([HookCompetition(field="none"), other], sets)
