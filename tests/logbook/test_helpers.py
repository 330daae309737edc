import numpy as np
import pandas as pd
import pytest

from cpueidx import AnalysisWarning, InputError, logbook
from tests.support import shared


def test_eclipses_fall_at_full_and_new_moon():
    lunar = ["2000-01-21 04:44", "2018-07-27 20:22", "2022-11-08 10:59"]
    solar = ["1999-08-11 11:03", "2017-08-21 18:26", "2024-04-08 18:17"]
    sets = pd.DataFrame({"date": [*lunar, *solar, None]})

    days = logbook.days_from_full_moon(sets)

    np.testing.assert_allclose(days, [0] * 3 + [14.765] * 3 + [np.nan], atol=0.04)
    assert logbook.moon_bin(sets).fillna("-").tolist() == ["M1"] * 3 + ["M4"] * 3 + ["-"]


def test_the_bins_agree_with_the_shared_logbook():
    """Its moon keeps an even pace, which the real one strays from by most of a day."""
    sets = pd.read_csv(shared("data/swordfish-like/sets.csv"))
    assert (logbook.days_from_full_moon(sets) - sets["days_from_full_moon"]).abs().max() < 1.5
    assert (logbook.start_bin(sets) == sets["start_bin"]).all()
    assert sets.groupby(logbook.five_degree_cell(sets))["area"].nunique().tolist() == [1] * 5


@pytest.mark.parametrize(
    "column",
    [
        {"start_hour": [0, 1.99, 13.5, 24]},
        {"start_time": ["00:00", "1:59", "1:30 PM", "12:10 am"]},
        {"date": [f"2020-01-31 {t}" for t in ("00:00", "01:59", "13:30", "00:10")]},
    ],
)
def test_start_bins_are_two_hours_from_midnight(column):
    assert logbook.start_bin(pd.DataFrame(column)).tolist() == ["S01", "S01", "S07", "S01"]


def test_cells_are_named_by_their_corner_on_either_side_of_the_date_line():
    sets = pd.DataFrame({"lon": [165.0, 169.9, 181.0, -179.0, -0.1, np.nan], "lat": [-41.5, -45.0, 0.0, 4.9, 90, 1]})
    assert logbook.five_degree_cell(sets).fillna("-").tolist() == [
        "45S 165E",
        "45S 165E",
        "0N 180W",
        "0N 180W",
        "85N 5W",
        "-",
    ]


def test_the_core_fleet_keeps_every_set_of_the_regular_vessels():
    sets = pd.DataFrame({"vessel": list("aaaaabbbbcc"), "year": [1, 1, 2, 2, 3, 1, 1, 1, 2, 1, 2], "catch": 1})
    with pytest.warns(AnalysisWarning, match="1 of 3 vessels.*5 of 11 sets and 45% of the catch. Left out: b and c"):
        assert logbook.core_fleet(sets, min_years=2, min_sets=2).index.tolist() == [0, 1, 2, 3, 4]
    with pytest.raises(InputError, match="No vessel has"):
        logbook.core_fleet(sets, min_years=4)


def test_clusters_recover_the_targets_whatever_the_row_order():
    random = np.random.default_rng(0)
    after_tuna = random.uniform(size=300) < 0.7
    sets = pd.DataFrame(
        random.poisson(np.where(after_tuna[:, None], [20, 2], [2, 15])), columns=["tuna", "shark"], dtype=float
    )
    sets.loc[0], sets.loc[1, "tuna"] = 0, np.nan

    clusters = logbook.targeting_clusters(sets, ["tuna", "shark"], n_clusters=2)

    assert clusters[:2].fillna("-").tolist() == ["no catch", "-"]
    assert (clusters == np.where(after_tuna, "T1 tuna", "T2 shark"))[2:].all()
    pd.testing.assert_series_equal(
        logbook.targeting_clusters(sets[::-1], ["tuna", "shark"], n_clusters=2)[::-1], clusters
    )
