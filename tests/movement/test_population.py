"""Models written in Python, against the formulas that SPM's files depart from."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from cpueidx import InputError
from cpueidx.movement import Grid, preferences
from cpueidx.movement import population as p

GRID = Grid([[1, 2, 0], [1, 1, 1]], 10.0)
ZONES = p.Layer([["west", "east", "east"], ["west", "east", "east"]])
DEPTH = p.Layer([[1, 2, 9], [3, 4, 5]], name="depth")
SEED = p.Seeding("a", ZONES, {"west": [200, 100, 40], "east": [30, 60, 90]}, 1)
START = np.array([[100, 10, 100, 10, 10], [50, 20, 50, 20, 20], [20, 30, 20, 30, 30]])
RISING = np.array([0.2, 0.5, 1.0])
A = p.Fish("a", p.ByAge(RISING))


def population(*processes, **arguments):
    steps = [p.TimeStep([SEED], name="seed"), p.TimeStep(processes, name="act")]
    return p.Population(GRID, ["a", "b", "c"], (1, 3), (2000, 2000), steps, **arguments)


def after(*processes, **arguments):
    """Categories by ages by cells."""
    return population(*processes, **arguments).run().final["number"].to_numpy().reshape(3, 3, 5)


def test_seeding_sets_the_numbers_however_often_it_runs():
    assert_allclose(after(SEED)[0], START)


def test_rates_take_the_layer_once_and_the_selectivity_in_the_exponent():
    hazard = RISING[:, None] * [1, 2, 3, 4, 5]
    result = after(
        p.Mortality(A, 0.1, DEPTH), p.YearlyMortality(A, {2000: 0.2}, DEPTH), p.Exploitation(A, 0.3, DEPTH, 0.8)
    )
    assert_allclose(result[0], START * np.exp(-0.3 * hazard) * (1 - np.minimum(0.3 * hazard, 0.8)))


def test_transitions_happen_at_once_so_no_fish_makes_two():
    result = after(p.Transition(p.Fish(["a", "b"]), ["b", "c"], [0.5, 1.0]), p.Ageing("b"))
    assert_allclose(result, [START / 2, [0 * START[0], START[0] / 2, START[1:].sum(axis=0) / 2], 0 * START])


def test_a_catch_in_weight_is_taken_in_full_until_u_max_stops_it():
    growth = p.VonBertalanffy(50, 0.3, 0, weight=p.LengthWeight(1e-4, 3))
    weights = 1e-4 * (50 * (1 - np.exp(-0.3 * np.arange(1, 4)))) ** 3
    available, wanted = (weights * RISING) @ START, np.array([5, 5, 5, 5, 900])
    amounts = p.YearlyLayer({2000: p.Layer([[5, 5, 0], [5, 5, 900]])})
    catch = p.Catch(p.Fish("a", A.selectivities, True), amounts, u_max=0.5, penalty=p.Penalty(2.0))
    run = population(catch, growth=growth).run()
    left = run.final["number"].to_numpy().reshape(3, 3, 5)[0]
    assert_allclose(weights @ (START - left), np.minimum(wanted, available / 2))
    assert run.scores[["score", "count"]].to_numpy().tolist() == [
        [pytest.approx(2 * (900 - available[-1] / 2) ** 2), 1]
    ]


def test_tagging_by_age_moves_the_given_numbers_in_the_given_area():
    tagged = after(p.TaggingByAge(p.Fish("a"), "b", 2000, ZONES, {"east": [6, 9]}, 2))[1]
    assert_allclose(tagged, [[0] * 5, [0, 2, 0, 2, 2], [0, 3, 0, 3, 3]])


def test_predators_share_their_meal_by_electivity_and_plenty():
    eating = p.Predation(p.Fish("c"), [p.Fish("a"), p.Fish("b")], [1.0, 3.0], 0.1)
    result = after(p.Transition(p.Fish("a"), "c", 1 / 3), p.Transition(p.Fish("a"), "b", 0.5), eating)
    assert_allclose(result, START / 3 * np.array([0.975, 0.925, 1])[:, None, None])


def test_preference_moves_fish_by_the_product_of_its_functions():
    liking = [preferences.Exponential(p.Distance(), 0.1), preferences.Constant(DEPTH)]
    matrix = np.exp(-0.1 * GRID.distances()) * [1, 2, 3, 4, 5]
    going = 0.6 * RISING[:, None] * START
    expected = START - going + going @ (matrix / matrix.sum(axis=1, keepdims=True))
    assert_allclose(after(p.PreferenceMovement(A, liking, proportion=0.6))[0], expected)


def test_migration_heeds_its_source_and_moves_the_category_named():
    source, sink = p.Layer([1, 0, 0, 0, 0, 0]), p.Layer([0, 0, 7, 0, 0, 2])
    result = after(p.Transition(p.Fish("a"), "c"), p.Migration(p.Fish("c"), sink, source))
    assert_allclose(result[2], START + START[:, :1] * [-1, 0, 0, 0, 1])


def test_every_movement_conserves_each_age():
    crowd = p.FishLayer(A, per_area=True)
    moves = [
        p.AdjacentMovement(A, proportion=0.7),
        p.AdjacentMovement(A, crowd),
        p.Migration(A, crowd),
        p.Migration(A, p.FishLayer(p.Fish("b"))),
        p.PreferenceMovement(
            A, [preferences.Normal(crowd, 1e6, 0.1), preferences.Exponential(p.Distance("sea"), 50.0)]
        ),
    ]
    result = after(*moves)
    assert_allclose(result[0].sum(axis=1), START.sum(axis=1))
    assert result.min() >= 0


def test_a_fished_stock_settles_where_beverton_and_holt_say():
    every = p.Fish("a")
    births = p.TimeStep(
        [p.Ageing(), p.BevertonHolt("a", 1000, "spawners", steepness=0.7), p.Mortality(every, 0.3)], name="x"
    )
    fishing = p.TimeStep([p.YearlyMortality(every, dict.fromkeys(range(2000, 2300), 0.2))], name="y")
    arguments = {
        "phases": [p.Phase([births], 200, name="unfished")],
        "quantities": [p.Quantity(every, "y", name="spawners")],
    }
    values = p.Population(GRID, ["a"], (1, 3), (1990, 2299), [births, fishing], **arguments).run().quantities["value"]
    unfished, fished = 1 / np.expm1(0.3), 1 / np.expm1(0.5)
    assert_allclose(values[199:210], 1000 * unfished)
    assert values.iloc[-1] == pytest.approx(1000 * (4 * 0.7 * fished - 0.3 * unfished) / (5 * 0.7 - 1))


def test_selectivities_follow_their_definitions():
    def at(curve):
        return after(p.Transition(p.Fish("a", curve), "b"))[1, :, 0] / START[:, 0]

    assert_allclose(at(p.Increasing([0.2, 0.5], 2, alpha=0.8)), [0, 0.2, 0.5])
    assert_allclose(1 - np.cumprod(1 - at(p.LogisticProducing(2, 1, first_age=1))), [0.05, 0.5, 0.95])


def test_observations_are_scored_by_their_densities():
    def seen(kind, fish, likelihood, observed, errors, **more):
        name = type(likelihood).__name__
        return kind(
            fish,
            year=2000,
            step="act",
            areas=ZONES,
            observed=observed,
            errors=errors,
            likelihood=likelihood,
            name=name,
            **more,
        )

    shares, misread = {"west": [0.2, 0.3, 0.5], "east": [0.1, 0.1, 0.8]}, p.OffByOne(0.0, 0.1)
    observations = [
        seen(p.Abundance, A, p.Lognormal(0.4), {"west": 6.0}, 0.3, catchability=0.1),
        seen(p.ProportionsAtAge, A, p.Multinomial(), shares, 10, ages=(1, 3), ageing_error=misread),
        seen(p.ProportionsAtAge, A, p.Dirichlet(), shares, 20, ages=(1, 3)),
        seen(p.ProportionsByCategory, A, p.Binomial(), {"east": [0.25, 0.5]}, 8, ages=(2, 3), others=p.Fish("b")),
    ]
    run = population(p.Transition(p.Fish("a"), "b", 0.5), observations=observations).run()

    expected = np.array([[40, 50, 40], [6, 30, 90]]) / [[130], [126]]
    read, values = expected @ [[0.9, 0.1, 0], [0, 0.9, 0.1], [0, 0, 1]], np.array(list(shares.values()))
    log_densities = [
        stats.lognorm.logpdf(6, np.log(1.25) ** 0.5, scale=6.5 / 1.25**0.5) + np.log(6 * np.sqrt(2 * np.pi)),
        stats.multinomial.logpmf((10 * values).round(), 10, read).sum(),
        sum(stats.dirichlet.logpdf(own, 20 * mean) for own, mean in zip(values, expected, strict=True)),
        stats.binom.logpmf([2, 4], 8, [1 / 3, 1 / 2]).sum(),
    ]
    assert_allclose(-run.scores["score"], log_densities)
    drawn = np.array([run.simulate(seed=seed)["observed"] for seed in range(400)])
    assert (abs(drawn.mean(axis=0) - run.observations["expected"]) < 4 * drawn.std(axis=0) / 20).all()


@pytest.mark.parametrize(
    ("process", "message"),
    [
        (p.Ageing("aa"), "no category 'aa'. Did you mean 'a'"),
        (p.Mortality(A, [0.1, 0.2]), "rates has 2 values, but needs 1"),
        (p.Mortality(A, 0.1, p.Layer([1, 2, 3])), "3 values do not fill 2 rows of 3"),
        (p.Mortality(A, 0.1, ZONES), "a layer of names, not of numbers"),
        (p.Mortality("a", 0.1), "fish must be a Fish"),
        (p.PreferenceMovement(A, preferences.Normal(DEPTH, 2.0)), r"normal\(depth\) needs its sigma"),
        (p.BevertonHolt("a", 1, "SSB"), "no quantity 'SSB'"),
    ],
)
def test_a_part_that_does_not_suit_the_population_is_refused(process, message):
    with pytest.raises(InputError, match=message):
        population(process)
