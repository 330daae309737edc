import json

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import KFold, cross_val_score

import cpueidx
from cpueidx import InputError
from cpueidx.movement import Estimate, Grid, SpatialPopulationModel, read_spm
from cpueidx.movement import population as p
from cpueidx.movement._spm._population_quirks import SparingTraces
from tests.spm_cases import gradient_error
from tests.support import ROOT

SEEN, VARIANCE = np.array([90.0, 140, 75, 120, 100, 115]), np.log(1.25)
TOOTHFISH = ROOT / "models/toothfish"


def one_age(r0, seen=SEEN):
    """Each year's fish are its recruits, so the log of r0 is the mean of a normal sample."""
    shared = {"step": "year", "areas": p.Layer(["all"]), "errors": 0.5, "likelihood": p.Lognormal()}
    counts = [
        p.Abundance(p.Fish("a"), year=year, observed={"all": own}, **shared) for year, own in enumerate(seen, 2000)
    ]
    steps = [p.TimeStep([p.Ageing(), p.Recruitment("a", r0)], name="year")]
    return p.Population(
        Grid([[1]]), ["a"], (1, 1), (2000, 1999 + len(seen)), steps, observations=counts, plus_group=False
    )


POPULATION = one_age(Estimate(20, 1, 1e4))
BEST, LOG_SE = np.exp(np.log(SEEN).mean() + VARIANCE / 2), np.sqrt(VARIANCE / 6)


@pytest.fixture(scope="module")
def model():
    return SpatialPopulationModel(POPULATION).fit()


def test_the_mode_its_se_and_its_profile_are_those_of_a_normal_mean(model):
    assert_allclose(model.index()[["estimate", "log_se"]], [[BEST, LOG_SE]] * 6, rtol=1e-4)
    assert_allclose(model.predict(return_std=True), [[BEST] * 6, [BEST * LOG_SE] * 6], rtol=1e-4)
    assert_allclose(model.profile("Recruitment.r0", [BEST * np.exp(2 * LOG_SE)])["change"], 2, rtol=1e-4)


def test_nuts_gives_the_conjugate_posterior_and_is_saved_whole(tmp_path):
    population = one_age(Estimate(20, 1, 1e4, p.LognormalPrior(4.0, 0.3)))
    precision = LOG_SE**-2 + 0.3**-2
    model = SpatialPopulationModel(population, bayes=True, chains=2, draws=1000).fit()
    logs = np.log(model.draws_["Recruitment.r0"])
    assert model.converged_
    assert logs.mean() == pytest.approx((np.log(BEST) / LOG_SE**2 + 4 / 0.09) / precision, abs=0.02)
    assert logs.std() == pytest.approx(precision**-0.5, rel=0.1)
    model.save(tmp_path / "fit")
    pd.testing.assert_frame_equal(cpueidx.load(tmp_path / "fit").index(), model.index())


def test_a_table_replaces_the_observations_so_cross_validation_works(model):
    table = model.observations_
    doubled = clone(model).fit(table.assign(observed=2 * SEEN)[:3][::-1])
    assert doubled.predict(table[5:]) == pytest.approx(2 * np.exp(np.log(SEEN[:3]).mean() + VARIANCE / 2), rel=1e-4)
    assert np.isfinite(cross_val_score(clone(model), table, cv=KFold(3))).all()
    with pytest.raises(InputError, match="has no such area and bin"):
        clone(model).fit(table.assign(area="north"))
    with pytest.raises(InputError, match="must be above zero"):
        clone(model).fit(table.assign(observed=0.0))


def test_a_stopped_search_goes_on_from_its_checkpoint_but_not_from_anothers(tmp_path):
    class Stopped(SpatialPopulationModel):
        def _objective(self, values):
            if self.checkpoint.exists():
                raise KeyboardInterrupt
            return super()._objective(values)

    with pytest.raises(KeyboardInterrupt):
        Stopped(POPULATION, checkpoint=(path := tmp_path / "checkpoint.json")).fit()
    stored = json.loads(path.read_text())
    assert 20 < stored["parameters"]["Recruitment.r0"] < 0.9 * BEST
    resumed = SpatialPopulationModel(POPULATION, checkpoint=path).fit()
    assert resumed.parameters_["estimate"][0] == pytest.approx(BEST, rel=1e-4)
    with pytest.raises(InputError, match="from another model or other data"):
        resumed.fit(resumed.simulate(seed=0))


def test_the_gradient_follows_the_traces_of_fish_that_spm_spares():
    fish, seen = p.Fish("a"), {"areas": p.Layer(["all"]), "observed": {"all": 1.0}, "likelihood": p.Lognormal()}
    processes = [p.Recruitment("a", Estimate(1e-16, 1e-17, 1e-15)), SparingTraces([p.Mortality(fish, 2.0)])]
    count = p.Abundance(fish, year=2000, step="year", errors=0.5, catchability=3e16, **seen)
    steps = [p.TimeStep(processes, name="year")]
    assert gradient_error(p.Population(Grid([[1]]), ["a"], (1, 1), (2000, 2000), steps, observations=[count])) < 1e-5


def test_more_years_add_nothing_to_compile():
    def size(n_years):
        engine = one_age(Estimate(20, 1, 1e4), np.ones(n_years))._engine
        with jax.enable_x64(True):
            return len(jax.make_jaxpr(jax.grad(engine.objective))(engine.parameters.start, engine.arrays).eqns)

    assert size(5) == size(60)


@pytest.mark.long
def test_the_toothfish_example_recovers_its_truth_from_a_poor_start(command, tmp_path):
    config, out = TOOTHFISH / "semirestricted.spm", tmp_path / "fit"
    table = command("spm", "estimate", config, "--parameters", TOOTHFISH / "start.dat", "--out", out).table

    assert (abs(table["estimate"] - pd.read_csv(TOOTHFISH / "truth.csv")["SSB"]) < 3 * table["se"]).all()
    fitted = pd.read_csv(out / "parameters.csv")
    assert (abs(fitted["estimate"] - read_spm(config)._engine.parameters.start) < 3 * fitted["se"]).all()
    assert (out / "report.html").read_text(encoding="utf-8").count("<img") == 9
    assert not (out / "checkpoint.json").exists()
    again = json.loads(command("spm", "run", config, "--parameters", out / "mode.dat", "--json").stdout)
    assert again["objective"]["total"] == pytest.approx(json.loads((out / "fit.json").read_text())["objective"])
    assert "biomass" in command("export", out, "--format", "casal2").stdout


def test_the_commands_print_scores_draws_and_refusals(command, tmp_path):
    config = ROOT / "tests/movement/everything.spm"
    scores = command("spm", "run", config).table
    assert scores["score"].sum() == pytest.approx(read_spm(config).run().objective)
    first, second = (command("spm", "simulate", config, "--replicates", 2, "--seed", 5).table for _ in range(2))
    assert first.equals(second)
    assert first.groupby("replicate")["observed"].sum().nunique() == 2
    (tmp_path / "values.dat").write_text("process[Recruit].R0\n1000\n")
    refused = command("spm", "estimate", config, "--parameters", tmp_path / "values.dat", "--json")
    assert (refused.status, refused.stdout) == (2, "")
    assert "values.dat, line 1: no @estimate has the parameter 'process[Recruit].R0'. Did you mean" in refused.stderr


def test_each_plot_is_one_call_or_says_why_not(model):
    (line,) = [own for own in model.plot_index().axes[0].lines if own.get_label() == "index"]
    assert_allclose(line.get_ydata(), BEST, rtol=1e-4)
    assert model.plot_residuals().axes[-1].get_ylabel() == "Residual: mean and SD"
    with pytest.raises(ValueError, match="no selectivity or preference"):
        model.plot_effects()
    with pytest.raises(ValueError, match="one cell"):
        model.plot_maps()
