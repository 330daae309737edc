import numpy as np
import pyproj
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial import KDTree

from cpueidx.spatial._domain import domain_around, domain_from_rings, grid_over
from cpueidx.spatial._errors import SpatialError
from cpueidx.spatial._matern import SMOOTHNESSES, correlation, log_distances
from cpueidx.spatial._projection import Plane
from cpueidx.spatial._tiles import tile_areas
from tests.support import matern

EARTH = pyproj.Geod(ellps="WGS84")
ISLANDS = shapely.box(0, 0, 100, 100).difference(shapely.box(20, 20, 60, 50)).union(shapely.box(150, 0, 170, 40))


@pytest.mark.parametrize("smoothness", SMOOTHNESSES)
def test_the_tabulated_correlation_is_the_bessel_function(smoothness):
    origin, points = (
        np.zeros((1, 2)),
        np.column_stack([np.r_[0, np.geomspace(1e-9, 5e3, 5000)], np.zeros(5001)]),
    )

    value, derivative = correlation(log_distances(origin, points), np.log(7.0), smoothness)

    longer, shorter = (matern(origin, points, 7.0 * np.exp(h), 1.0, smoothness) for h in (1e-4, -1e-4))
    assert_allclose(value, matern(origin, points, 7.0, 1.0, smoothness), rtol=0, atol=1e-11)
    assert_allclose(derivative, (longer - shorter) / 2e-4, atol=1e-7)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.floats(-180, 180), st.floats(-90, 90))
def test_the_chosen_projection_keeps_distances_anywhere_on_earth(longitude, latitude):
    east, north, _ = EARTH.fwd([longitude] * 4, [latitude] * 4, [0, 90, 180, 270], [3e5] * 4)

    positions = Plane.around(np.array(east), np.array(north)).project(east, north)

    metres = EARTH.inv(east[:3], north[:3], east[1:], north[1:])[2]
    assert_allclose(np.linalg.norm(np.diff(positions, axis=0), axis=1), np.array(metres) / 1000, rtol=5e-3)


def test_a_projection_in_feet_gives_km():
    positions = Plane("EPSG:2263").project([-74.0, -74.0], [40.5, 40.6])
    assert np.linalg.norm(positions[1] - positions[0]) == pytest.approx(
        EARTH.inv(-74, 40.5, -74, 40.6)[2] / 1000, rel=1e-3
    )


@pytest.mark.parametrize(("crs", "message"), [("EPSG:4326", "not a map projection"), ("utm20", "not a known")])
def test_a_system_without_distances_is_refused(crs, message):
    with pytest.raises(SpatialError, match=message):
        Plane(crs)


def band_km2(width, south, north):
    """On the sphere of the Earth's area, which is within 1% of the ellipsoid anywhere."""
    return 6371.0**2 * np.radians(width) * (np.sin(np.radians(north)) - np.sin(np.radians(south)))


@pytest.mark.parametrize(
    ("ring", "centre", "km2"),
    [
        ([(170, -50), (-170, -50), (-170, -40), (170, -40)], (180, -45), band_km2(20, -50, -40)),
        ([(170, -50), (190, -50), (190, -40), (170, -40)], (180, -45), band_km2(20, -50, -40)),
        ([(0, 80), (120, 80), (-120, 80)], (0, 90), band_km2(360, 80, 90)),
        ([(-180, -90), (180, -90), (180, -80), (-180, -80)], (0, -90), band_km2(360, -90, -80)),
    ],
)
def test_boundaries_across_the_date_line_or_round_a_pole_have_their_true_area(ring, centre, km2):
    plane = Plane.around(np.array(centre[:1]), np.array(centre[1:]))
    assert domain_from_rings([[np.array(ring, float)]], "EPSG:4326", plane).area == pytest.approx(km2, rel=0.01)


@pytest.mark.parametrize("n", [1, 2, 3, 25])
def test_tiles_share_out_a_domain_with_holes_and_parts_by_nearest_station(n):
    stations = np.random.default_rng(n).uniform(-20, 180, (n, 2))
    centres, area = grid_over(ISLANDS, 0.04)

    tiles = tile_areas(stations, ISLANDS)

    assert tiles.sum() == pytest.approx(9600)
    assert_allclose(tiles, area * np.bincount(KDTree(stations).query(centres)[1], minlength=n), atol=3)


def test_sets_at_one_position_share_its_tile():
    assert_allclose(tile_areas(np.array([[1.0, 1], [3, 1], [1, 1]]), shapely.box(0, 0, 8, 2)), [2, 12, 2])


def test_a_drawn_domain_holds_every_station_and_follows_a_bend():
    shelf, random = (
        shapely.box(0, 0, 600, 600).difference(shapely.box(150, 150, 600, 600)),
        np.random.default_rng(0),
    )
    surveys = [p[shapely.contains_xy(shelf, *p.T)] for p in random.uniform(0, 600, (3, 400, 2))]

    domain = domain_around(surveys)

    assert shapely.contains_xy(domain, *np.concatenate(surveys).T).all()
    assert not domain.contains(shapely.Point(300, 300))
    assert domain.area == pytest.approx(shelf.area, rel=0.15)
