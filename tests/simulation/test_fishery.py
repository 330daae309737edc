import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from cpueidx import InputError
from cpueidx.simulation import Fishery, run_study
from cpueidx.simulation._fishers import FISHERS, Season
from cpueidx.simulation._fishing import Stock
from cpueidx.simulation._resources import RESOURCES, Sea

SMALL = {"n_years": 3, "side": 4, "n_vessels": 6}


def nominal_study(fishery, n_replicates=3):
    return run_study({"own": fishery}, {"nominal": "nominal"}, n_replicates=n_replicates)


def fishers_after(name, fishery, last=None, **now):
    """One group that is the whole fleet, at the start of a year in which all is 1 unless it is given."""
    grounds, vessels = np.ones((365, fishery.side**2)), np.ones((365, fishery.n_vessels))
    plain = {"sst": grounds, "catchability": grounds, "power": vessels[0], "is_fishing": vessels > 0}
    plain |= {"ground": 0 * vessels.astype(int), "cpue": vessels.copy()}
    fishers = FISHERS[name](fishery, np.arange(fishery.n_vessels), np.random.default_rng(0))
    fishers.begin(Season(**plain | now), last and Season(**plain | last))
    return fishers


@pytest.mark.parametrize("resource", RESOURCES)
@pytest.mark.parametrize("settings", [{}, {"mobility": 1, "dispersal": 1, "capacity": 0.01, "sst_tolerance": 0.01}])
def test_movement_neither_makes_nor_loses_fish(resource, settings):
    fishery, random = Fishery(resource, habitat_width=0.001 if settings else 0.15, **settings), np.random.default_rng(1)
    move = RESOURCES[resource](fishery, Sea(fishery, random).next_year(), random)
    biomass = start = random.lognormal(6, 2, 100)
    for day in range(365):
        biomass = move(biomass, day)
        assert biomass.min() >= 0
    assert biomass.sum() == pytest.approx(start.sum(), rel=1e-12)
    assert not np.allclose(biomass, start)


def test_fish_gather_where_their_movement_says():
    def settled(fishery):
        random, biomass = np.random.default_rng(1), np.full(100, 1000.0)
        move = RESOURCES[fishery.resource](fishery, np.tile(np.linspace(10, 19.9, 100), (365, 1)), random)
        for _ in range(300):
            biomass = move(biomass, 0)
        return biomass

    centres = np.arange(0.05, 1, 0.1) - 0.5
    normal = np.exp(-(centres**2 + centres[:, None] ** 2) / (2 * 0.15**2)).ravel()
    assert_allclose(settled(Fishery("habitat", habitat_shift=0)), 1e5 * normal / normal.sum(), rtol=1e-4)
    assert settled(Fishery("density")).max() == pytest.approx(2000, rel=0.05)  # a day's arrivals can overshoot
    assert settled(Fishery("environment", best_sst=16)).argmax() == 60


@pytest.mark.parametrize("resource", RESOURCES)
@pytest.mark.parametrize("seasons", [(1, 2, 3, 4), (2,)])
def test_an_unfished_stock_stays_at_equilibrium(resource, seasons):
    fishery = Fishery(resource, fishing_rate=0, recruitment_sd=0, recruitment_seasons=seasons, **SMALL)
    stock = Stock(fishery, np.random.default_rng(0))
    for year in range(5):
        stock.fish_year(year)
        assert stock.biomass.sum() == pytest.approx(100_000, rel=1e-10)


def test_the_stock_loses_what_the_logbook_says_and_no_ground_is_emptied():
    fishery = Fishery("habitat", "perfect", fishing_rate=20, survival=0.999, recruitment_sd=0, most_share=0.99, **SMALL)
    stock = Stock(fishery, np.random.default_rng(0))
    sets, _ = stock.fish_year(0)
    assert stock.n_limited > 0
    assert stock.biomass.min() > 0
    assert stock.biomass.sum() + sets["catch"].sum() == pytest.approx(100_000, abs=100)  # 100 t recruit or die


def test_recruitment_is_beverton_and_holts_after_its_lag():
    stock = Stock(Fishery(recruitment_sd=0, steepness=0.7, recruitment_lag=2), np.random.default_rng(0))
    stock.biomass *= 0.2
    assert [stock._year_class(year) for year in range(3)] == pytest.approx([1, 1, 0.7])


def test_temperature_follows_its_own_past_and_the_ground_to_the_north():
    sea = Sea(Fishery(), np.random.default_rng(0))
    anomaly = sea.next_year() - sea._usual
    past = np.column_stack([anomaly[:-1, 10:].ravel(), anomaly[:-1, :-10].ravel()])
    assert_allclose(np.linalg.lstsq(past, anomaly[1:, 10:].ravel())[0], [0.75, 0.2], atol=0.02)


def test_random_fishers_track_a_stock_that_is_halved():
    study = nominal_study(Fishery())
    assert study.by_year["truth"].iloc[-1] < 0.6 * study.by_year["truth"].iloc[0]
    assert study.summary["beta"][0] == pytest.approx(1, abs=0.1)


def test_perfect_knowledge_of_a_density_dependent_stock_is_hyperstable():
    assert nominal_study(Fishery("density", "perfect")).summary["beta"][0] < 0.85


def test_creep_raises_the_catch_rate_by_its_share_each_year():
    study = nominal_study(Fishery(creep=0.1, year_sd=0, n_years=4, side=3, fishing_chance=1), 2)
    assert 1 + study.summary["change_bias"][0] == pytest.approx(1.1**3, rel=0.04)


@pytest.mark.parametrize(("name", "sharing", "heeds"), [("individual", 1, 0), ("sharing", [[1, 0], [1, 1]], 1)])
def test_a_good_catch_draws_its_fisher_and_those_who_hear_of_it(name, sharing, heeds):
    fishers = fishers_after(name, Fishery(fishers=name, side=2, n_vessels=2, sharing=sharing))
    fishers.now.ground[:, 0] = np.arange(365) % 4
    fishers.now.cpue[:, 0] = np.where(fishers.now.ground[:, 0] == 3, 9.0, 1.0)
    for day in range(365):
        fishers.learn(day)
    shares = np.mean([fishers.choose(day, None) == 3 for day in range(365)], axis=0)
    assert shares[0] > 0.95
    assert shares[1] == pytest.approx(1 if heeds else 0.25, abs=0.08)


def test_the_sounder_stops_at_the_nearest_ground_that_is_good_enough():
    fishers = fishers_after("acoustics", Fishery(side=3, n_vessels=1, echo_sd=0), {"cpue": np.full((365, 1), 10.0)})
    for biomass, chosen in [({0: 9.1, 8: 50}, 0), ({0: 8.9, 3: 9.5, 8: 50}, 3), ({5: 2, 7: 3}, 7)]:
        assert fishers.choose(100, np.array([biomass.get(k, 1.0) for k in range(9)])) == chosen


def test_last_years_best_temperature_is_sought():
    sst, ground = np.tile(np.arange(10.0, 19), (365, 1)), np.arange(365)[:, None] % 9
    last = {"sst": sst, "ground": ground, "cpue": 50 - (10 + ground - 12.0) ** 2}
    fishers = fishers_after("environment", Fishery(side=3, n_vessels=1, exploration=0), last, sst=sst[:, ::-1])
    assert {int(fishers.choose(day, None)[0]) for day in range(365)} == {6}


def test_a_seed_fixes_the_logbook_and_the_unit_of_weight_changes_nothing():
    first, again, other = (Fishery("density", "mix", **SMALL).simulate(seed).sets for seed in (1, 1, 2))
    pd.testing.assert_frame_equal(first, again)
    assert first["catch"].sum() != other["catch"].sum()
    assert first.groupby("behaviour")["vessel"].nunique().to_dict() == dict.fromkeys(FISHERS, 1)
    larger = Fishery("density", "mix", unfished_tonnes=1024e5, **SMALL).simulate(1).sets
    assert_allclose(larger["catch"], 1024 * first["catch"])


def test_the_index_command_reads_the_logbook_as_it_is(command, tmp_path):
    flags = ["--fishers", "random=4,individual=2", "--set", "n_years=4", "--set", "side=3", "--set", "fishing_rate=0.6"]
    truth = command("simulate", "fishery", "--out", tmp_path, *flags).table["abundance"]
    assert_allclose(pd.read_csv(tmp_path / "truth.csv")["abundance"], truth)
    index = command("index", "--survey", tmp_path / "sets.csv").table
    assert_allclose(index["relative"], truth / truth.mean(), rtol=0.12)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"resource": "densty"}, "no resource 'densty'.*density"),
        ({"fishers": "random,perfekt"}, "no fisher behaviour 'perfekt'.*perfect"),
        ({"fishers": "random=3,perfect"}, "every behaviour or none"),
        ({"fishers": {"random": 3}, "n_vessels": 4}, "The mix has 3 vessels"),
        ({"sharing": np.eye(3)}, "3 by 3.*20 vessels"),
        ({"sharing": [[1, 0], [1]]}, "sharing is"),
        ({"survival": 1.2}, "survival is 1.2, but must be a number from 0.01 to 0.999"),
        ({"fishing_rate": float("nan")}, "fishing_rate is nan"),
        ({"n_years": 2.5}, "a whole number"),
        ({"sst_persistence": 0.9}, "sum to less than 1"),
    ],
)
def test_an_impossible_fishery_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Fishery(**settings)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--resource", "random", "--resource", "habitta"], "habitat"),
        (["--sharing", "sharing.csv"], "2 by 2"),
        (["--sharing", "words.csv"], "words.csv, line 2"),
        (["--set", "mobility=-1"], "mobility is -1"),
        (["--set", "mobilty=1"], "mobility"),
        (["--estimator", "nominl"], "nominal"),
        (["--replicates", "0"], "needs a scenario and a replicate"),
    ],
)
def test_the_command_refuses_before_any_work(command, tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sharing.csv").write_text("1,0\r\n0,1\r\n", encoding="utf-8-sig")
    (tmp_path / "words.csv").write_text("1,0\nno,1\n")
    run = command("simulate", "study", "--out", "study", *flags)
    assert run.status == 2
    assert message in run.stderr
    assert not (tmp_path / "study").exists()


def test_extreme_settings_give_a_catch_or_a_reason():
    assert Stock(Fishery(), np.random.default_rng(0))._caught(np.array([1e50])) == pytest.approx(1e50)
    with pytest.raises(InputError, match="Lower sst_catchability"):
        Fishery(sst_catchability=(1, 1), sst_daily_sd=3).simulate()
