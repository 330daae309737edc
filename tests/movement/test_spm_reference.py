import pytest

from cpueidx.movement import SpatialPopulationModel, read_spm
from tests.spm_cases import CASES, faults_of, gradient_error
from tests.support import reference, shared

QUICK_FITS = ("1x1_estimable_ycs",)
ABSENT = pytest.param("", marks=pytest.mark.skip(reason="the reference data are absent: ../shared/reference/spm"))


def cases(names, is_slow):
    return [pytest.param(name, marks=[pytest.mark.slow] * is_slow(name)) for name in names] or [ABSENT]


def is_large(name):
    return name.startswith(("ross_sea", "albacore_real", "validate_casal_complex")) and name != "ross_sea_medium"


@pytest.mark.parametrize("case", cases(CASES, is_large))
def test_every_stored_run_is_matched(case):
    assert faults_of(case) == []


@pytest.mark.parametrize(
    "case",
    cases([own for own in CASES if reference(f"spm/{own}/expected")["estimation"]], lambda n: n not in QUICK_FITS),
)
def test_the_mode_is_at_least_as_good_as_spms(case):
    model = SpatialPopulationModel(shared(f"reference/spm/{case}/config.spm")).fit()
    assert model.objective_ <= reference(f"spm/{case}/expected")["estimation"]["objective"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", [own for own in CASES if reference(f"spm/{own}/expected")["runs"]["config"]["parameters"]] or [ABSENT]
)
def test_the_gradient_agrees_with_differences(case):
    assert gradient_error(read_spm(shared(f"reference/spm/{case}/config.spm"))) < 1e-4
