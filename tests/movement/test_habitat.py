import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pyproj import Geod

from cpueidx import AnalysisWarning, InputError
from cpueidx.movement import Grid, read_habitat
from cpueidx.movement._cell_rates import cell_rates
from tests.albacore import ocean


def plane(**axes):
    return pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)


def between(grid, method, start, end):
    numbers = np.cumsum(grid.water).reshape(grid.water.shape) - 1
    return grid.distances(method)[numbers[start], numbers[end]]


def test_the_way_round_a_wall_turns_at_its_corners():
    area = np.ones((5, 5))
    area[:4, 2] = 0
    grid = Grid(area, 10.0)
    assert between(grid, "straight", (0, 0), (0, 4)) == 40
    assert between(grid, "sea", (0, 0), (0, 4)) == pytest.approx(2 * np.hypot(15, 35) + 10)
    assert between(grid, "sea", (0, 0), (3, 1)) == pytest.approx(np.hypot(10, 30))


def test_no_way_slips_between_land_cells_that_touch_at_a_corner():
    assert between(Grid(1 - np.eye(4)), "sea", (0, 1), (1, 0)) == np.inf


def test_distances_by_sea_are_a_metric_and_never_beat_the_straight_line():
    grid = Grid(np.random.default_rng(1).random((9, 9)) > 0.25)
    sea = grid.distances("sea")
    assert_allclose(sea, sea.T)
    assert (sea >= grid.distances() - 1e-9).all()
    assert (sea <= (sea[:, :, None] + sea).min(axis=1) + 1e-6).all()


def test_great_circles_agree_with_pyproj_across_the_date_line():
    grid = Grid(np.ones((3, 4)), 5.0, (172.5, -60.0), in_degrees=True)
    metres = Geod(a=6_371_000, b=6_371_000).inv(172.5, -60, -172.5, -70)[2]
    assert between(grid, "great_circle", (0, 0), (2, 3)) == pytest.approx(metres / 1000)


def test_the_gradient_of_a_plane_is_its_slope_even_beside_land():
    table = ocean(n_years=1).eval("tilt = 0.3 * x - 0.4 * y")
    assert_allclose(read_habitat(table)._values("gradient(tilt)", [(2020, 0)]), 0.5)


def test_wide_long_shuffled_and_netcdf_layers_are_the_same(tmp_path):
    table = plane(time=pd.date_range("2019-12-01", periods=12, freq="MS"), lat=[-40.5, -39.5], lon=[179.5, -179.5])
    table["sst"] = np.random.default_rng(0).normal(size=len(table))
    table.set_index(["time", "lat", "lon"]).to_xarray().to_netcdf(tmp_path / "sst.nc")
    table = table.rename(columns={"time": "date"})
    table.melt(["date", "lat", "lon"], var_name="layer").sample(frac=1, random_state=0).to_csv(
        tmp_path / "long.csv", index=False
    )
    by_season = table["sst"].to_numpy().reshape(4, 3, 2, 2).mean(axis=1)[:, ::-1].reshape(1, 4, 4)

    for source in (table, tmp_path / "long.csv", tmp_path / "sst.nc"):
        habitat = read_habitat(source)
        assert (habitat.years, habitat.seasons) == ((2020,), ("DJF", "MAM", "JJA", "SON"))
        assert_allclose(habitat.layers["sst"], by_season)


def test_fine_layers_are_averaged_into_larger_cells():
    habitat = read_habitat(plane(x=np.arange(0.5, 4), y=np.arange(0.5, 2)).eval("depth = 10 * x"), cell_size=2)
    assert_allclose(habitat.layers["depth"].ravel(), [10, 30])


def test_a_gap_in_water_is_named_or_filled_when_asked():
    table = ocean(n_years=1)
    table.loc[0, "sst"] = np.nan
    with pytest.raises(InputError, match="1 gap in water cells, the first at x 0, y 0 in DJF 2020"):
        read_habitat(table)._values("sst", [(2020, 0)])
    with pytest.warns(AnalysisWarning, match="Filled 1 gap in 'sst'"):
        assert np.isfinite(read_habitat(table, fill_gaps=True).layers["sst"]).all()


def test_a_layer_that_does_not_line_up_is_refused():
    table = ocean(n_years=1)
    with pytest.raises(InputError, match="does not line up with the grid"):
        read_habitat([table, plane(x=np.arange(3.0, 130, 10), y=np.arange(0.0, 131, 10)).assign(depth=1.0)])
    table.loc[5, "x"] = 3.0
    with pytest.raises(InputError, match="off the regular grid"):
        read_habitat(table)


@pytest.mark.parametrize(
    ("zeros", "stand_in"), [("impute", [(0.01, 1.57)]), ("high", [(0.0498, 0.51)]), ("remove", [])]
)
def test_sets_become_cells_by_the_rules_and_each_rule_is_counted(zeros, stand_in):
    habitat = read_habitat(plane(x=[0.0, 1, 2, 3], y=[0.0]).eval("depth = x"))
    sets = pd.DataFrame({"x": [0, 0.2, 1, 1, 2, 3], "catch": [10, 30, 40, 42, 19, 0]})
    sets = sets.assign(y=0.0, year=2020, effort=10)

    rates = cell_rates(sets, habitat, 0.2, zeros, standardise=True)

    assert_allclose(rates.table[["cpue", "cv"]], [(1, 0.5**0.5), (2.05, 0.2), (0.95, 0.2), *stand_in])
    assert rates.rules["n_cells"].tolist() == [1, 1, 1, 0, 4]
