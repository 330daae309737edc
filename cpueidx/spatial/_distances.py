"""Distances between the cells of a regular grid."""

from collections.abc import Callable

import numpy as np

EARTH_RADIUS_KM = 6371.0
_HAIR = 1e-8  # of a cell: land is grown by this, so that no path slips between two cells that touch at a corner

Metric = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From each of some points to each of some others. A point is a row of two coordinates."""


def great_circle_km(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Between points given as longitude and latitude in degrees."""
    (east, north), (other_east, other_north) = np.radians(first).T[:, :, None], np.radians(second).T
    across = np.cos(north) * np.cos(other_north) * np.sin((other_east - east) / 2) ** 2
    haversine = np.minimum(np.sin((other_north - north) / 2) ** 2 + across, 1.0)
    return 2.0 * EARTH_RADIUS_KM * np.arctan2(np.sqrt(haversine), np.sqrt(1.0 - haversine))


def round_land(water: np.ndarray, metric: Metric) -> np.ndarray:
    """The shortest way by water between the centres of the water cells; infinite where there is none.

    Points are a row and a column, in cells. A shortest way is straight but for turns at the corners of land, so it is
    found among those corners, and has none of the error of stepping from cell to cell.
    """
    import shapely
    from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

    centres, dry = np.argwhere(water).astype(float), np.argwhere(~water)
    if not len(dry):
        return metric(centres, centres)
    land = shapely.union_all(shapely.box(*(dry - 0.5).T, *(dry + 0.5).T)).simplify(0)
    corners = np.unique(shapely.get_coordinates(land.buffer(2 * _HAIR, join_style="mitre")), axis=0)
    corners = corners[((corners > -0.5) & (corners < np.array(water.shape) - 0.5)).all(axis=1)]
    shapely.prepare(barrier := land.buffer(_HAIR, join_style="mitre"))

    def in_sight(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        result = metric(first, second)
        for number, point in enumerate(first):
            begin = number + 1 if first is second else 0
            ends = second[begin:]
            lines = shapely.linestrings(np.stack([np.broadcast_to(point, ends.shape), ends], axis=1))
            result[number, begin:][shapely.intersects(barrier, lines)] = np.inf
        return np.maximum(result, result.T) if first is second else result

    result, to_corners = in_sight(centres, centres), in_sight(centres, corners)
    between = shortest_path(csgraph_from_dense(in_sight(corners, corners), null_value=np.inf))
    for onward, last_leg in zip(between, to_corners.T, strict=True):
        np.minimum(result, (to_corners + onward).min(axis=1)[:, None] + last_leg, out=result)
    return result
