"""Plots from Python, and a fit in a notebook."""

import html
import io
import re

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
import sklearn
import statsmodels.api as sm
import statsmodels.formula.api as smf
from matplotlib.figure import Figure
from sklearn.exceptions import NotFittedError

import cpueidx
from cpueidx.plots import readable_unit, term_effects
from tests.support import hook_survey, in_degrees, logbook

HOSTILE = ["<script>alert(1)</script>", "$\\frac{$"]


def poisson(formula, sets, **arguments):
    return cpueidx.StandardisedCPUE(family="poisson", formula=formula, **arguments).fit(sets)


def effects_of(model):
    return {own.title: own for own in term_effects(model._fitted())}


def texts(figure):
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    return [text.get_text() for text in figure.findobj(mpl.text.Text)]


def patch(figure, name):
    return next(own for own in figure.axes[0].patches if own.get_label() == name).get_path()


def sets_round(longitude, latitude):
    return in_degrees(logbook(n=80), longitude, latitude)


def test_the_index_is_drawn_per_thousand_hooks_per_hour_and_the_settings_are_left_alone(fitted):
    before, figure = dict(mpl.rcParams), fitted.plot_index()
    (line,) = [own for own in figure.axes[0].lines if own.get_label() == "index"]

    assert isinstance(figure, Figure) and figure._repr_png_().startswith(b"\x89PNG")
    assert figure.axes[0].get_ylabel() == "Index (fish per 1,000 hooks per hour)"
    np.testing.assert_allclose(line.get_ydata(), fitted.index()["estimate"] * 1000 * 60)
    assert dict(mpl.rcParams) == before


@pytest.mark.parametrize(
    ("value", "unit", "shown", "shown_unit"),
    [
        (4.166e-05, "fish per hook per minute", 2.4996, "fish per 1,000 hooks per hour"),
        (0.002, "fish per hook", 2, "fish per 1,000 hooks"),
        (0.002, "catch per unit of effort", 2, "catch per 1,000 units of effort"),
        (0.0008, "density", 0.8, "density, in thousandths"),
        (2.5e6, "kg", 2500, "tonnes"),
        (2.5e9, "kg", 2500, "thousand tonnes"),
        (3.2e7, "fish", 32, "fish, in millions"),
        (12.0, "kg", 12, "kg"),
        (0.0, "kg", 0, "kg"),
    ],
)
def test_a_readable_unit_keeps_the_quantity(value, unit, shown, shown_unit):
    factor, text = readable_unit([value, np.nan], unit)
    assert (factor * value, text) == (pytest.approx(shown), shown_unit)


def test_effects_and_their_errors_are_statsmodels_centred_contrasts():
    sets = logbook()
    own = effects_of(poisson("catch ~ year + vessel + depth + I(depth^2) + offset(log(hooks))", sets))
    formula = "catch ~ C(year) + vessel + depth + I(depth**2)"
    peer = smf.glm(formula, sets, offset=np.log(sets["hooks"]), family=sm.families.Poisson()).fit()
    levels = pd.get_dummies(sets["vessel"], dtype=float)
    contrasts = (np.eye(levels.shape[1]) - levels.mean().to_numpy())[:, 1:]
    names = [name for name in peer.params.index if name.startswith("vessel")]
    variances = np.diag(contrasts @ peer.cov_params().loc[names, names].to_numpy() @ contrasts.T)
    curve = own["depth + I(depth^2)"]
    parabola = np.polyval([*peer.params[["I(depth ** 2)", "depth"]], 0], curve.at["depth"])

    np.testing.assert_allclose(own["vessel"].effect, contrasts @ peer.params[names], atol=1e-5)
    np.testing.assert_allclose(own["vessel"].se, np.sqrt(variances), rtol=1e-3)
    np.testing.assert_allclose(curve.effect - curve.effect[0], parabola - parabola[0], atol=1e-5)
    assert (curve.at["depth"].min(), curve.at["depth"].max()) == (sets["depth"].min(), sets["depth"].max())


@pytest.mark.parametrize("reml", [False, True])
def test_a_smooth_and_random_intercepts_recover_what_was_simulated(reml):
    random, sets = np.random.default_rng(1), logbook()
    codes, phase = pd.factorize(sets["vessel"], sort=True)[0], random.uniform(0, 6, len(sets))
    of_vessels = np.linspace(-0.6, 0.6, codes.max() + 1)
    sets = sets.assign(phase=phase, catch=random.poisson(np.exp(3 + np.sin(phase) + of_vessels[codes])))
    own = effects_of(poisson("catch ~ year + s(phase) + (1 | vessel)", sets, reml=reml))
    smooth, vessels = own["s(phase)"], own["(1 | vessel)"]

    np.testing.assert_allclose(smooth.effect, np.sin(smooth.at["phase"]) - np.sin(phase).mean(), atol=0.1)
    np.testing.assert_allclose(vessels.effect, of_vessels - of_vessels[codes].mean(), atol=0.1)
    assert 0.005 < smooth.se.min() < smooth.se.max() < 0.1


def test_names_stay_text_and_a_level_with_no_catch_is_marked():
    sets = logbook().replace({"vessel": dict(zip(["V0", "V1"], HOSTILE, strict=True))})
    model = poisson("catch ~ year + vessel", sets.assign(catch=sets["catch"] * (sets["vessel"] != HOSTILE[1])))
    shown = model._repr_mimebundle_()["text/html"]

    assert {HOSTILE[1], "zero"} <= set(texts(model.plot_effects()))
    assert "<script" not in shown and shown == model._repr_html_()
    assert "StandardisedCPUE" in shown and "multiplier" in shown


def test_a_notebook_shows_natural_parameters_and_escapes_levels():
    sets = pd.DataFrame({"year": 2020, "vessel": ["1", "1", HOSTILE[0], HOSTILE[0]], "catch": [3, 5, 11, 13]})
    shown = poisson("catch ~ vessel", sets)._repr_html_()
    rows = [re.findall("<td[^>]*>(.*?)</td>", row) for row in shown.split("<tr>")[2:]]

    assert [(row[1], float(row[2])) for row in rows] == [("level", 4.0), ("multiplier", 3.0)]
    assert HOSTILE[0] not in shown and HOSTILE[0] in html.unescape(rows[1][0])


def parameter_rows(model):
    rows = [re.findall("<td[^>]*>(.*?)</td>", row) for row in model._repr_html_().split("<tr>")[2:]]
    return {row[0]: row[1:] for row in rows}


@pytest.mark.parametrize("per_year", [False, True])
def test_a_hook_models_levels_are_in_the_unit_of_its_plots(per_year):
    model = cpueidx.HookCompetition(field="none", per_year=per_year).fit(hook_survey())
    levels = [row for name, row in parameter_rows(model).items() if "rate_target" in name]

    assert {row[0] for row in levels} == {"level, per 1,000 hooks per hour"}
    np.testing.assert_allclose([float(row[1]) for row in levels], model.index()["estimate"] * 1000 * 60, rtol=0.005)


def test_a_tweedie_shows_its_power_and_a_polynomial_no_ratio():
    model = cpueidx.StandardisedCPUE(family="tweedie", formula="catch ~ year + poly(depth, 2)").fit(logbook())
    rows, fitted = parameter_rows(model), model.parameters_.set_index("name")["estimate"]

    assert float(rows["power"][1]) == pytest.approx(1 + 1 / (1 + np.exp(-fitted["logit_power_less_1"])), abs=0.005)
    assert rows["mean[poly(depth, 2)1]"][:2] == ["part of a curve", "\N{EN DASH}"]


def test_a_notebook_keeps_scikit_learns_display_before_a_fit_and_its_text_setting(fitted):
    assert "cpueidx-fit" not in cpueidx.HookCompetition()._repr_mimebundle_()["text/html"]
    with sklearn.config_context(display="text"):
        assert list(fitted._repr_mimebundle_()) == ["text/plain"]


def test_maps_have_land_on_both_sides_of_the_date_line():
    figure = cpueidx.DesignBased().fit(sets_round(179.9, -17.6)).plot_maps(years=[2020])
    land, (west, east) = patch(figure, "land"), figure.axes[0].get_xlim()
    turn = 0 if west > 0 else -360

    assert east - west < 5 and "180°" in texts(figure)
    assert land.contains_point((179.3 + turn, -16.6))  # Vanua Levu
    assert not land.contains_point((179.9 + turn, -17.6))
    assert land.vertices[:, 0].max() > 180.5 + turn  # the Lau Islands


def test_a_polar_map_is_in_km_and_has_the_antarctic_coast():
    figure = cpueidx.DesignBased().fit(sets_round(-170, -76).assign(latitude=np.linspace(-81, -70, 80))).plot_maps()
    assert "Easting (km)" in texts(figure) and len(patch(figure, "land").vertices) > 100


@pytest.mark.parametrize("sets", [logbook(n=80), sets_round(10, 22)], ids=["no projection", "the Sahara"])
def test_no_land_is_drawn_where_it_would_mislead_but_the_outline_holds_the_stations(sets):
    figure = cpueidx.DesignBased().fit(sets).plot_maps(years=2020)
    assert len(patch(figure, "land").vertices) == 0
    assert patch(figure, "outline").contains_points(figure.axes[0].collections[0].get_offsets()).all()


def test_each_colour_of_the_cv_map_is_used(fitted):
    images = [axes.images[0] for axes in fitted.plot_maps().axes if axes.images][1::2]
    classes = np.concatenate([image.norm(image.get_array().compressed()) for image in images])
    assert np.sum(np.bincount(np.clip(classes, 0, None)) > 0.02 * len(classes)) >= 5


def test_a_prediction_is_mapped_only_if_it_varies_and_then_in_the_unit_of_the_catch_rates():
    sets = logbook().rename(columns={"hooks": "swept_area_km2"})
    models = [poisson(f"catch ~ {terms} + offset(log(swept_area_km2))", sets) for terms in ("year", "year + x")]
    flat, sloping = (own.plot_maps(years=[2020], aggregate="interpolation") for own in models)
    units = [axes.get_xlabel() for axes in sloping.axes[3:5]]

    assert "Predicted rate" in texts(sloping) and "Predicted rate" not in texts(flat)
    assert [unit.partition(",")[0] for unit in units] == ["catch per km2"] * 2


def test_what_cannot_be_plotted_says_why():
    by_design = cpueidx.DesignBased().fit(hook_survey())
    for plot, message in [
        (by_design.plot_effects, "no model"),
        (by_design.plot_residuals, "no model"),
        (lambda: by_design.plot_maps(years=[1999]), "Choose from 2020 and 2021"),
        (cpueidx.DesignBased().fit(logbook().drop(columns=["x", "y"])).plot_maps, "no positions"),
        (poisson("catch ~ 1", logbook()).plot_effects, "no covariates"),
    ]:
        with pytest.raises(cpueidx.InputError, match=message):
            plot()
    for name in ("index", "maps", "effects", "residuals"):
        with pytest.raises(NotFittedError):
            getattr(cpueidx.HookCompetition(), f"plot_{name}")()


def test_categories_are_plotted_together_or_by_name():
    hauls = logbook(n=120).assign(haul=range(120))
    sets = pd.concat([hauls.assign(age=1), hauls.assign(age=2, catch=hauls["catch"] // 2)])
    model = cpueidx.CategoryCPUE(cpueidx.StandardisedCPUE(family="poisson", formula="catch ~ year")).fit(sets)
    means = np.log(sets.query("age == 2").groupby("year")["catch"].mean())

    assert [axes.get_title() for axes in model.plot_maps(year=2021).axes[:2]] == ["age 1", "age 2"]
    np.testing.assert_allclose(
        np.diff(np.log(model.plot_effects(2).axes[0].lines[0].get_ydata())), np.diff(means), 1e-4
    )
    assert len(model.plot_residuals().axes) == 3 and "CategoryCPUE" in model._repr_html_()
    with pytest.raises(cpueidx.InputError, match="Use 1 or 2"):
        model.plot_effects(7)
