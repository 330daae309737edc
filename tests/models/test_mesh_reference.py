"""Against sdmTMB, with the tolerances of the reference's README."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.mesh_cases import NAMES, case
from tests.support import parameters


@pytest.mark.parametrize("name", NAMES)
def test_on_the_given_mesh_the_fit_and_both_indices_are_sdmtmbs(name):
    own = case(name)
    model, want = own.model.fit(own.sets), own.want

    assert model.converged_
    assert model.log_likelihood_ == pytest.approx(want["loglik"], abs=1e-3)
    assert model.n_parameters_ == want["df"]
    for correction, index in (("none", want["index"]), ("epsilon", want["index"]["bias_corrected"])):
        table = own.index(correction)
        assert_allclose(table["estimate"], index["value"], rtol=0.005)
        assert_allclose(table["log_se"], want["index"]["log_se"], rtol=0.02)
    found = parameters(model)["estimate"]
    for field in want["random_fields"]:
        label = {"mean": "mean", "logit_positive": "presence"}[field["part"]]
        assert np.sqrt(8) * np.exp(found[f"log_range_km[{label}]"]) == pytest.approx(field["range_km"]["value"], 0.005)
        assert np.exp(found[f"log_sd_lasting[{label}]"]) == pytest.approx(field["sigma_spatial"]["value"], 0.005)
        if field["rho"]:
            assert np.tanh(found[f"atanh_rho[{label}]"]) == pytest.approx(field["rho"]["value"], 0.005)
    collapsed = model.checks_["detail"].str.contains("collapsed to zero.*--time-field none")
    assert collapsed.any() == name.startswith("yelloweye")


@pytest.mark.parametrize("name", NAMES)
def test_on_our_own_mesh_the_relative_index_is_within_five_percent(name):
    own = case(name, mesh=None, mesh_cutoff=10)
    own.model.fit(own.sets)
    want = np.array(own.want["index"]["bias_corrected"]["value"])

    assert_allclose(own.index("epsilon")["relative"], want / want.mean(), rtol=0.05)
