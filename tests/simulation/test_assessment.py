import pytest
from numpy.testing import assert_allclose

from cpueidx import InputError
from cpueidx.movement import Grid
from cpueidx.movement import population as p
from cpueidx.simulation import PooledAssessment, Sample
from tests.support import ROOT

TOOTHFISH = ROOT / "models/toothfish"


def half_fished(catch=5000, **changes):
    """Two like cells that share no fish but their recruits. All tags and catches are of the first."""
    both, curve = ["plain", "tagged"], p.Logistic(4, 2)
    amounts = {year: p.Layer([catch, 0]) for year in range(2001, 2007)}
    tags = {year: p.Layer([200, 0]) for year in range(2001, 2006)}
    growing = [p.Ageing(), p.BevertonHolt("plain", 1e5, steepness=1, spawners="SSB"), p.Mortality(p.Fish(both), 0.2)]
    growing = p.TimeStep(growing, name="growing")
    fishing = p.TimeStep([p.Catch(p.Fish(both, curve), p.YearlyLayer(amounts))], name="fishing")
    tagging = p.TimeStep([p.Tagging(p.Fish("plain", curve), p.YearlyLayer(tags), to="tagged")], name="tagging")
    parts = {"steps": [growing, fishing, tagging], "phases": [p.Phase([growing], 60, name="unfished")]}
    parts["quantities"] = [p.Quantity(p.Fish(both), "growing", name="SSB")]
    return p.Population(Grid([[1, 1]]), both, (1, 10), (2001, 2006), **parts | changes)


def bias_without_noise(scenario):
    sample = scenario.simulate(0)
    exact = Sample(sample.sets.assign(observed=sample.sets["expected"]), sample.truth)
    return scenario._assessed(exact)[0]["estimate"].to_numpy() / sample.truth["abundance"].to_numpy() - 1


def test_tags_see_only_the_fished_half_of_a_stock_that_does_not_move():
    assert bias_without_noise(PooledAssessment(half_fished()))[0] == pytest.approx(-0.5, abs=0.002)


def test_tags_see_the_whole_of_that_stock_once_it_is_mixed():
    assert_allclose(bias_without_noise(PooledAssessment(half_fished(), mixed=True)), 0, atol=0.005)


@pytest.mark.slow
def test_with_fully_mixed_toothfish_the_bias_vanishes():
    assert_allclose(bias_without_noise(PooledAssessment(TOOTHFISH / "semirestricted.spm", "Zone", True)), 0, atol=0.005)


def test_a_catch_that_the_true_stock_could_not_give_is_named():
    with pytest.warns(match="u_max stopped"):
        PooledAssessment(half_fished(1e6))


def test_a_model_that_cannot_be_pooled_is_refused():
    uneven = p.Quantity(p.Fish("plain"), "growing", p.Layer([1, 2]), name="SSB")
    with pytest.raises(InputError, match="SSB cannot be pooled"):
        PooledAssessment(half_fished(quantities=[uneven]))
    with pytest.raises(InputError, match="no categorical layer 'Zones'.*Zone"):
        PooledAssessment(TOOTHFISH / "restricted.spm", "Zones")
