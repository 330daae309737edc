import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats
from scipy.spatial.distance import cdist

from cpueidx import HookCompetition, InputError, Kriging, NegativeBinomialCPUE, ResidualGAM, StandardisedCPUE
from cpueidx import diagnostics as d
from cpueidx.diagnostics._patterns import _moran
from cpueidx.io.pages._style import to_png
from tests.support import hook_survey, logbook, square_grid, with_counts

SETS = logbook()
FORMULA = "catch ~ year + area + vessel + offset(log(hooks))"


def fit(sets=SETS, family="nb2", formula=FORMULA):
    return StandardisedCPUE(family=family, formula=formula).fit(sets)


@pytest.fixture(scope="module")
def right():
    return fit()


@pytest.fixture(scope="module")
def blind():
    """A model that has missed a hot spot in the east."""
    return fit(with_counts(SETS, SETS["true_mean"] * np.where(SETS["x"] > 140, 4, 1)))


MODELS = {
    "hooks": lambda: HookCompetition(formula="~ depth").fit(hook_survey(years=(1, 2, 3), n=30)),
    "delta": lambda: fit(family="delta-gamma", formula="catch ~ year + depth + (1 | vessel)"),
    "kriging": lambda: Kriging(formula="soak ~ depth", per_year=True).fit(hook_survey(years=(1, 2, 3), n=30)),
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.long
def test_every_diagnostic_gives_a_table_and_a_figure_for_any_estimator(name):
    model, grid = MODELS[name](), {"grid": square_grid(5).assign(depth=100), "cell_area": 1}
    results = [f(model) for f in (d.residual_plots, d.morans_i, d.residual_tree, d.influence)]
    results += [f(model, n_replicates=20) for f in (d.dispersion_test, d.zero_test, d.predictive_checks)]
    results += [
        d.step_indices(model, **grid),
        d.retrospective(model, **grid),
        d.coefficient_distribution(model, "depth"),
    ]
    results += [d.cross_validate(model, by=by, n_folds=2) for by in ("block", "year")]

    for result in results:
        assert np.isfinite(result.table.select_dtypes(float)).any(axis=None)
        assert to_png(result.figure, 30).startswith(b"\x89PNG")
    assert isinstance(ResidualGAM(covariates=["depth"]).fit(model).figure_, Figure)


def test_the_tests_pass_the_right_model_and_fail_a_poisson(right):
    poisson = fit(family="poisson")
    for test in (d.dispersion_test, d.zero_test):
        assert test(right).table["p_value"][0] > 0.05
        assert test(poisson).table["p_value"][0] < 0.01
    expected = smf.glm(
        "catch ~ C(year) + area + vessel", SETS, family=sm.families.Poisson(), exposure=SETS["hooks"]
    ).fit()
    assert d.dispersion_test(poisson).table["observed"][0] == pytest.approx(expected.pearson_chi2 / expected.df_resid)
    assert d.zero_test(poisson).table["expected"][0] == pytest.approx(np.exp(-expected.mu).mean(), rel=0.02)
    assert_allclose(poisson.residuals("pearson"), expected.resid_pearson, atol=1e-6)
    assert_allclose(poisson.residuals("deviance"), expected.resid_deviance, atol=1e-5)
    assert d.deviance_explained(poisson) == pytest.approx(1 - expected.deviance / expected.null_deviance)


def test_morans_i_is_the_textbook_statistic_with_its_null_moments():
    random = np.random.default_rng(0)
    sites, noise = random.uniform(size=(30, 2)), random.normal(size=(20_000, 30))
    weights = np.isin(cdist(sites, sites).argsort().argsort(), [1, 2, 3, 4]) / 4
    centred = noise - noise.mean(axis=1, keepdims=True)
    values = np.sum(centred @ weights * centred, axis=1) / np.sum(centred**2, axis=1)
    assert_allclose(_moran(sites, noise[0], 4), [values[0], values.mean(), values.std()], atol=0.002)


def test_a_missed_hot_spot_is_found_and_nothing_is_found_without_one(right, blind):
    assert d.morans_i(blind).table["p_value"].max() < 0.01
    assert d.morans_i(right).table["p_value"].min() > 0.01
    assert d.residual_tree(right).table["rule"].tolist() == ["all sets"]
    rule = d.residual_tree(blind).table["rule"].iloc[-1]
    assert rule.startswith("x > ")
    assert float(rule.split()[2]) == pytest.approx(140, abs=5)

    gam = ResidualGAM().fit(blind)
    assert ResidualGAM().fit(right).deviance_explained_ < 0.03 < 0.2 < gam.deviance_explained_
    assert gam.table_.set_index("term")["deviance_explained"]["year"] < 0.01
    west, east = gam.predict(SETS[:2].assign(x=[50, 180], y=100))
    assert east > west + 0.8


def test_influence_is_the_gap_between_the_nominal_and_standardised_series():
    sets = SETS.query("year < 2022 or vessel > 'V3'").eval("catch = catch + 0.5")
    model = fit(sets, "lognormal", "log(catch) ~ year + area + vessel")

    total = d.influence(model).table.groupby("year")["log_influence"].sum()

    gap = np.log(sets["catch"]).groupby(sets["year"]).mean() - np.log(model.index()["estimate"]).to_numpy()
    assert_allclose(total - total.mean(), gap - gap.mean(), atol=1e-9)
    table = d.coefficient_distribution(model, "vessel").table
    assert_allclose(
        (table["effect"] * table["share"]).groupby(table["year"]).sum(), table.groupby("year")["log_influence"].first()
    )
    with pytest.raises(InputError, match="no term 'depth'.*area or vessel"):
        d.coefficient_distribution(model, "depth")


def test_a_retrospective_is_flat_when_years_share_nothing_and_otherwise_matches_refits(right):
    assert_allclose(d.retrospective(fit(formula="catch ~ year")).table["difference"], 0, atol=1e-8)

    table = d.retrospective(right, n_years=1).table

    peeled, full = fit(SETS.query("year < 2023")).index()["relative"], right.index()["relative"][:3]
    assert table["mohns_rho"][0] == pytest.approx(peeled[2] / (full[2] / full.mean()) - 1)


@pytest.mark.parametrize("direction", ["forward", "backward"])
@pytest.mark.parametrize("criterion", ["bic", "deviance"])
def test_selection_finds_the_true_terms_among_decoys(direction, criterion):
    sets = SETS.assign(depth=SETS["depth"].mask(SETS.index < 7))
    scope = NegativeBinomialCPUE(formula="catch ~ year + depth + area * x + vessel + offset(log(hooks))")

    selection = d.select_terms(scope, sets, direction=direction, criterion=criterion)

    assert selection.formula == FORMULA
    assert selection.estimator.n_sets_ == 593
    assert selection.table.query("chosen")["log_likelihood"].iloc[-1] == pytest.approx(fit(sets[7:]).log_likelihood_)
    assert all(" area + x" in formula for formula in selection.table["formula"] if "area:x" in formula)
    assert isinstance(selection.figure, Figure)


def test_selection_keeps_what_it_is_told_to_and_works_by_dic():
    scope = NegativeBinomialCPUE(formula="catch ~ year + depth + area", bayes=True, chains=2, draws=400)
    selection = d.select_terms(scope, SETS, criterion="dic", keep=["depth"])
    assert selection.formula == "catch ~ year + depth + area"
    assert selection.table["change"].tolist() == ["start", "+ area"]
    assert selection.table["dic"].iloc[-1] == pytest.approx(fit(formula=selection.formula).aic_, abs=1.5)
    with pytest.raises(InputError, match="DIC needs"):
        d.select_terms(scope, SETS, criterion="aic")


def test_leaving_one_out_scores_each_set_under_the_mean_of_the_others():
    sets = SETS[:15].assign(year=2020)
    others = (sets["catch"].sum() - sets["catch"]) / 14

    total = d.cross_validate(fit(sets, "poisson", "catch ~ year"), n_folds=15).table.iloc[-1]

    assert total["log_density"] == pytest.approx(stats.poisson.logpmf(sets["catch"], others).mean())
    assert total["rmse"] == pytest.approx(np.sqrt(np.mean((sets["catch"] - others) ** 2)))


def test_a_held_out_year_is_scored_as_a_mixture_of_the_others():
    means = SETS.groupby("year")["catch"].mean()
    expected = [np.log(stats.poisson.pmf(row.catch, means.drop(row.year)).mean()) for row in SETS.itertuples()]

    total = d.cross_validate(fit(family="poisson", formula="catch ~ year"), by="year").table.iloc[-1]

    assert total["n_new_level"] == 600
    assert total["log_density"] == pytest.approx(np.mean(expected))


def test_a_new_vessel_is_harder_to_predict_than_a_new_set(right):
    by_row, by_vessel = (d.cross_validate(right, by=by).table["log_density"].iloc[-1] for by in ("row", "vessel"))
    assert by_vessel < by_row
