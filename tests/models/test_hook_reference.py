"""The real halibut survey against TMB's answers, at the tolerances of shared/reference/hooks/README.md."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cpueidx
from cpueidx.fitting._observed import Stations
from cpueidx.index._cells import domain_shape
from cpueidx.index._options import Options
from cpueidx.spatial._tiles import tile_areas
from tests.support import reference, shared

YEARS = [2017, 2018, 2019, 2020]
CASES = [
    *((year, "mem1", {"field": "none"}) for year in YEARS),
    *((year, "mem2", {"field": "none", "variant": "mem2"}) for year in YEARS),
    *((year, "mem1_spatial", {}) for year in YEARS),
    (2018, "mem1_spatial_depth", {"formula": "~ I(DEPTH / 100)"}),
    (2018, "mem1_spatial_shared", {"shared_parameters": True}),
    (2018, "mem1_spatial_whole_line", {"whole_line": True}),
]
AS_TMB = {"min_hooks": 31, "crs": "EPSG:32620"}


@pytest.mark.parametrize(("year", "name", "settings"), CASES, ids=[f"{year}-{name}" for year, name, _ in CASES])
def test_hook_models_give_tmbs_answers(halibut, year, name, settings):
    expected, boundary = reference(f"hooks/halibut-{year}")[name], shared("data/halibut/boundary.geojson")
    sets = halibut[(halibut["year"] == year) & (halibut["sampled"] > 30)]

    model = cpueidx.HookCompetition(**AS_TMB, **settings).fit(sets)

    assert model.converged_
    assert model.n_sets_ == expected["n"]
    assert model.log_likelihood_ == pytest.approx(-expected["neg_log_likelihood"], abs=1e-4)
    ours = model.parameters_
    ours = ours.iloc[np.argsort(ours["name"].str.startswith("log_sd").to_numpy(), kind="stable")]
    assert_allclose(ours["estimate"], expected["parameters"]["estimate"], rtol=1e-3)
    assert_allclose(ours["se"], expected["parameters"]["se"], rtol=0.01)
    tiles = model.index(aggregate="dirichlet", bias_correction="none", boundary=boundary)
    assert tiles["estimate"][0] == pytest.approx(expected["dirichlet_index"], rel=1e-3)
    assert tiles["se"][0] == pytest.approx(expected["dirichlet_se"], rel=0.01)
    if "sets" not in expected:
        return

    corrected = model.index(aggregate="dirichlet", bias_correction="epsilon", boundary=boundary)
    assert corrected["estimate"][0] == pytest.approx(expected["dirichlet_index_bias_corrected"], rel=1e-3)
    rate, se = model.predict(sets, return_std=True)
    assert_allclose(rate, expected["sets"]["rate_target"], rtol=1e-3)
    assert_allclose(se, expected["sets"]["rate_target_se"], rtol=0.01)
    fit = model._fit
    # mem.R read the modes where R's finite-difference Hessian had left them, with the last parameter 0.001 low.
    point = fit.solutions[0].optimum.point
    mode = point.moved(-1e-3 * np.eye(len(point.parameters))[-1]).modes[0]
    fields = mode.component.latent_predictors(mode.latent_values)[:2]
    assert_allclose(fields, [expected["sets"]["field_target"], expected["sets"]["field_other"]], atol=2e-5)
    stations = Stations(fit)
    shape = domain_shape(fit, stations, Options.checked(boundary=boundary))
    assert_allclose(tile_areas(stations.positions, shape), expected["sets"]["tile_km2"], rtol=1e-3)
    if "interpolated_index" in expected:
        kriged = model.index(cpueidx.read_grid(shared("data/halibut/blockIDkey.csv")), bias_correction="none")
        assert kriged["estimate"][0] == pytest.approx(expected["interpolated_index"], rel=1e-3)


def test_closed_forms_and_area_weighting(halibut):
    expected = [reference(f"hooks/halibut-{year}") for year in YEARS]
    closed = pd.DataFrame([case["closed_form"] for case in expected])
    weighted = [case["area_weighted"]["index"] or case["area_weighted"]["index_without_H13"] for case in expected]

    model = cpueidx.HookCompetition(field="none", mean_soak=True, min_hooks=31).fit(halibut)

    assert_allclose(model.closed_form_[closed.columns], closed, rtol=1e-10)
    assert_allclose(model.index()["estimate"], closed["rate_target"], rtol=1e-8)
    for areas in (
        {"strata": shared("data/halibut/strata.csv")},
        {"grid": shared("data/halibut/blockIDkey.csv")},
    ):
        index = model.index(aggregate="area", n_bootstrap=200, **areas)
        assert_allclose(index["estimate"], weighted, rtol=1e-10)
        assert "H13" in index["note"][0]


@pytest.mark.parametrize("year", YEARS)
def test_closed_forms_by_stratum(halibut, year):
    for stratum, rate in reference(f"hooks/halibut-{year}")["area_weighted"]["stratum_rates"].items():
        sets = halibut[(halibut["year"] == year) & (halibut["stratum"] == stratum)]
        model = cpueidx.HookCompetition(field="none", min_hooks=31)
        if rate is None:
            with pytest.raises(cpueidx.InputError, match="no bait was left"):
                model.fit(sets)
        else:
            assert model.fit(sets).closed_form_["rate_target"][0] == pytest.approx(rate, rel=1e-10)


def test_the_binomial_model_gives_glmmtmbs_answer(halibut):
    expected = reference("hooks/halibut-2018")["binomial_spatial"]

    model = cpueidx.BaitLoss(formula="~ I(soak / 60) + I(depth / 100)", **AS_TMB).fit(halibut[halibut["year"] == 2018])

    assert model.log_likelihood_ == pytest.approx(-expected["neg_log_likelihood"], abs=1e-4)
    assert_allclose(model.parameters_["estimate"][[0, 1, 2, 4, 3]], expected["parameters"]["estimate"], rtol=1e-3)
    assert_allclose(model.parameters_["se"][[0, 1, 2, 4, 3]], expected["parameters"]["se"], rtol=0.01)


@pytest.mark.parametrize("year", [2018, 2019])
def test_the_published_station_rates_are_met(year):
    published = pd.read_csv(shared("data/halibut/published_station_rates.csv")).query("year == @year")
    sets = published.assign(
        catch=published.eval("target + rest_target"),
        other_catch=published.eval("other + rest_other"),
        effort=published[["baited", "target", "other", "empty", "rest_target", "rest_other", "rest_no_fish"]].sum(
            axis=1
        ),
    )

    model = cpueidx.HookCompetition(whole_line=True).fit(sets)

    for rate in ("target", "other"):
        expected = published[[f"rate_{rate}", f"rate_{rate}_se"]].T
        assert_allclose(model.predict(sets, return_std=True, rate=rate), expected, rtol=1e-3)


def test_the_anova_is_near_the_thesis(halibut):
    """Luo's Tables 2.1 to 2.3. The public data differ a little from those in the thesis."""
    table = cpueidx.diagnostics.bait_loss_anova(halibut, min_hooks=31)
    assert table["df"].tolist()[:3] == [14, 14, 14]
    assert_allclose(table["f"][:3], [4.323, 6.693, 2.92], rtol=0.05)
