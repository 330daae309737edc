"""The outline of a survey, for its maps. Positions are in km."""

from contextlib import suppress

import numpy as np
import shapely
from scipy.spatial import KDTree

from ..fitting import Observed, Stations
from ..index import Index
from ..io import InputError, edges_as_meant, position_columns
from ..spatial import SpatialError, station_spacing

_PIXELS = 300


def survey_outline(observed: Observed, index: Index, stations: Stations) -> tuple[shapely.Geometry, str]:
    """The outline, and what it is of: the index's grid or boundary, or else the stations."""
    grid, boundary, coordinates = index.options.grid, index.options.boundary, observed.coordinates
    with suppress(InputError, SpatialError):  # an index with no field need not have its domain on the sets' plane
        if grid is not None and position_columns(grid):
            return _round_cells(coordinates.positions(observed.aligned(grid), is_domain=True)), "the grid's edge"
        if boundary is not None:
            return coordinates.shape(edges_as_meant(boundary, stations.sets)), "the survey's boundary"
    places = np.unique(stations.positions, axis=0)
    spacing = station_spacing(stations.by_year()) if len(places) > 1 else 1.0
    spacing = max(spacing, np.ptp(places, axis=0).max() / 100)
    return _within(2.0 * spacing, places).buffer(-1.7 * spacing), "drawn round the stations"


def _round_cells(centres: np.ndarray) -> shapely.Geometry:
    centres = np.unique(centres, axis=0)
    gaps = KDTree(centres).query(centres[:: 1 + len(centres) // 2000], k=[min(4, len(centres))])[0]
    spacing = max(np.quantile(gaps, 0.6), np.ptp(centres, axis=0).max() / _PIXELS) or 1.0
    return _within(spacing, centres).buffer(-0.4 * spacing)


def _within(reach: float, points: np.ndarray) -> shapely.Geometry:
    """All that is within reach of a point, by runs of pixels: a union of many thousands of discs is slow."""
    low, high = points.min(axis=0) - reach, points.max(axis=0) + reach
    side = max((high - low).max() / (2 * _PIXELS), reach / 6)
    x, y = (np.arange(start - side, stop + 2 * side, side) for start, stop in zip(low, high, strict=True))
    pixels = np.stack(np.meshgrid(x[:-1] + side / 2, y[:-1] + side / 2), axis=-1)
    is_near = np.isfinite(KDTree(points).query(pixels, distance_upper_bound=reach)[0])
    rows, changes = np.nonzero(np.diff(is_near, prepend=False, append=False))
    runs = shapely.box(x[changes[::2]], y[rows[::2]], x[changes[1::2]], y[rows[::2] + 1])
    return shapely.union_all(runs).simplify(side)
