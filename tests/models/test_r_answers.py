"""The shipped simulated data give R's answers, which tests/r_answers/regenerate.R stored. R is not needed here."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cpueidx
from tests.support import ROOT

ANSWERS = json.loads((ROOT / "tests/r_answers/answers.json").read_text())
COUNTS = "catch ~ year + area + offset(log(hooks))"
SMOOTH = 'catch ~ year + s(depth, bs = "cr", k = 8) + offset(log(effort))'
REFERENCE = {"swordfish": {"area": "west", "hooks": 2500}, "halibut": {"depth": 200, "effort": 1000}}
CASES = {
    "poisson": ("swordfish", "poisson", COUNTS),
    "binomial": ("swordfish", "binomial", "I(catch > 0) ~ year + area + log(hooks)"),
    "nb2": ("swordfish", "nb2", COUNTS),
    "zinb": ("swordfish", "zinb", COUNTS.replace("catch", "bluefin")),
    "hurdle_nb2": ("swordfish", "hurdle-nb2", COUNTS),
    "delta_gamma": ("swordfish", "delta-gamma", COUNTS),
    "tweedie": ("halibut", "tweedie", "catch ~ year + log(depth) + offset(log(effort))"),
    "random_intercept": ("swordfish", "nb2", COUNTS + " + (1 | vessel)"),
    "smooth": ("halibut", "nb2", SMOOTH),
}


def sets_of(stock):
    return pd.read_csv(ROOT / "models" / stock / f"{stock}.csv")


def assert_is_rs(name, model, index):
    expected = ANSWERS[name]
    estimates, errors = np.array(list(expected["parameters"].values())).T
    found = model.parameters_.set_index("name").loc[list(expected["parameters"])]

    assert model.converged_
    assert model.log_likelihood_ == pytest.approx(expected["log_likelihood"], abs=1e-4)
    assert_allclose(found["estimate"], estimates, atol=1e-4, rtol=0)
    assert_allclose(found["se"], errors, rtol=0.01)
    assert index["year"].tolist() == expected["index"]["year"]
    assert_allclose(index["estimate"], expected["index"]["estimate"], rtol=1e-4)
    assert_allclose(index["se"], expected["index"]["se"], rtol=0.01)


@pytest.mark.parametrize("name", CASES)
def test_a_catch_rate_model_gives_rs_answer(name):
    stock, family, formula = CASES[name]

    model = cpueidx.StandardisedCPUE(family=family, formula=formula).fit(sets_of(stock))

    assert_is_rs(name, model, model.index(reference=REFERENCE[stock], bias_correction="none"))


def test_a_log_response_gives_lms_answer():
    model = cpueidx.LognormalCPUE(formula="log(catch / hooks) ~ year + area")

    model.fit(sets_of("swordfish").query("catch > 0"))

    assert_is_rs("lognormal", model, model.index(reference={"area": "west"}))


def test_a_smooth_gives_mgcvs_index():
    """The SEs are compared with glmmTMB's, above, since mgcv's rest on the expected information."""
    expected = ANSWERS["smooth_by_mgcv"]["index"]

    index = cpueidx.NegativeBinomialCPUE(formula=SMOOTH).fit(sets_of("halibut")).index(reference=REFERENCE["halibut"])

    assert_allclose(index["estimate"], expected["estimate"], rtol=0.01)


def test_an_exact_matern_field_gives_glmmtmbs_answer():
    sets = sets_of("halibut").query("year <= 2021 and longitude < -62")
    cells = sets.query("year == 2020")[["longitude", "latitude"]].assign(area_km2=1.0)
    projection = "+proj=eqc +lat_ts=43 +R=6371000"

    model = cpueidx.StandardisedCPUE(family="poisson", formula="target ~ year", field="exact", crs=projection).fit(sets)

    assert_is_rs("field", model, model.index(cells, bias_correction="none"))


def test_mem1_gives_the_maximum_that_optim_finds():
    model = cpueidx.HookCompetition(field="none").fit(sets_of("halibut"))

    assert_is_rs("mem1", model, model.index())
