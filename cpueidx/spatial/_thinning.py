"""Building a mesh from a cutoff, in sdmTMB's sense: a station is a vertex unless an earlier vertex is that near.

The vertices therefore follow the order of the sets. Sparser ones fill wide gaps and make two rings of margin.
"""

import numpy as np
import shapely
from scipy.spatial import KDTree

from ._errors import SpatialError
from ._mesh import MAX_VERTICES, Mesh, triangulated

_MARGIN = 0.1  # of the survey's length
_WIDEST_GAP = 3.0  # in cutoffs


def thinned_mesh(positions: np.ndarray, cutoff_km: float) -> Mesh:
    knots, hull = _thinned(positions, cutoff_km), shapely.MultiPoint(positions).convex_hull
    gap = _WIDEST_GAP * cutoff_km
    extent = 2.0 * shapely.minimum_bounding_radius(hull)
    if len(knots) + (hull.area + hull.length * gap) / gap**2 > MAX_VERTICES:
        raise SpatialError(
            f"A cutoff of {cutoff_km:g} km would give a mesh of more than {MAX_VERTICES:,} vertices on stations that "
            f"span {extent:,.0f} km. Raise --mesh-cutoff, or check the positions' unit."
        )
    inner, outer = hull.buffer(1.3 * cutoff_km), hull.buffer(max(_MARGIN * extent + cutoff_km, gap))
    points = np.vstack([knots, _ring(inner, 2.0 * cutoff_km), _ring(outer, 4.0 * cutoff_km)])
    return triangulated(np.vstack([points, _thinned(_far_from(points, inner, gap), gap)]))


def _thinned(positions: np.ndarray, least_km: float) -> np.ndarray:
    tree, covered, kept = KDTree(positions), np.zeros(len(positions), bool), []
    for number, position in enumerate(positions):
        if not covered[number]:
            kept.append(number)
            covered[tree.query_ball_point(position, least_km)] = True
    return positions[kept]


def _ring(shape: shapely.Polygon, spacing_km: float) -> np.ndarray:
    shares = np.linspace(0.0, 1.0, max(int(shape.length / spacing_km), 16), endpoint=False)
    return shapely.get_coordinates(shapely.line_interpolate_point(shape.exterior, shares, normalized=True))


def _far_from(points: np.ndarray, shape: shapely.Polygon, gap_km: float) -> np.ndarray:
    """Places within the shape that have no point within the gap."""
    west, south, east, north = shape.bounds
    rows = [shapely.LineString([(west, y), (east, y)]) for y in np.arange(south, north, gap_km / 2.0)]
    places = shapely.get_coordinates(shapely.segmentize(shapely.intersection(rows, shape), gap_km / 2.0))
    return places[KDTree(points).query(places)[0] > gap_km]
