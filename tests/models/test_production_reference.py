import pytest
from numpy.testing import assert_allclose

from tests.production_cases import CASES, Case

SLOW = ("poisson_link_shared_anisotropy", "fields_by_part", "two_ranges", "walk_without_lasting_field", "priors")


@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in CASES])
@pytest.mark.long
def test_the_fit_and_the_index_are_rs(name):
    case = Case(name)
    model, want = case.model.fit(case.sets), case.want
    assert model.converged_ and model.n_sets_ == want["n"]
    assert model.log_likelihood_ == pytest.approx(want["loglik"], abs=1e-3)
    if "caic" in want:
        assert model.caic_ == pytest.approx(want["caic"]["value"], abs=0.05)
    if "index" in want:
        plain = case.index("none")
        assert_allclose(plain["estimate"], want["index"]["value"], rtol=0.005)
        assert_allclose(plain["log_se"], want["index"]["log_se"], rtol=0.02)
        if "bias_corrected" in want["index"]:
            assert_allclose(case.index("epsilon")["estimate"], want["index"]["bias_corrected"], rtol=0.005)
