import numpy as np
import pytest

from cpueidx.movement import PreferenceCPUE, select_preferences
from tests.albacore import albacore, thesis_model
from tests.support import reference


@pytest.mark.parametrize("case", ["albacore_synthetic", "albacore_synthetic_distance"])
def test_spms_objective_is_matched_and_its_optimum_reached(case):
    habitat, cells = albacore(case)
    expected = reference(f"spm/{case}/expected")
    model = thesis_model(habitat, "distance" in case).fit(cells)

    for run in expected["runs"].values():
        given = dict(run["parameters"])
        given["level"] = given.pop("catchability[CPUEq].q") * 1e6 / 455
        values = np.array([given[name] for name in model.parameters_["name"]])
        assert model._objective(values)[0] == pytest.approx(run["objective"]["total"], rel=1e-6)
    assert model.converged_
    assert model.objective_ <= expected["estimation"]["objective"]
    true_curves = thesis_model(habitat, "distance" in case, as_spm=False).fit(cells)
    assert true_curves.objective_ == pytest.approx(model.objective_, abs=0.01)


@pytest.mark.slow
def test_the_real_albacore_choose_their_layers():
    habitat, cells = albacore("albacore_real_2003_2012")
    selection = select_preferences(PreferenceCPUE(habitat=habitat, n_starts=1), cells, shapes=["normal", "logistic"])
    assert "(sst)" in selection.formula
    assert selection.estimator.converged_
    assert selection.estimator.index()["year"].tolist() == list(range(2003, 2013))
