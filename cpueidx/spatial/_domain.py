"""The area that an index stands for: from a boundary's rings or drawn round the stations, and a grid on it."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
import shapely
from scipy.spatial import KDTree

from ._errors import SpatialError
from ._projection import Plane, is_in_degrees

_GRID_CELLS = 10_000
_LONGEST_EDGE_DEGREES = 1.0


def domain_from_rings(
    parts: Sequence[Sequence[np.ndarray]], source_crs: str | None, plane: Plane | None
) -> shapely.Geometry:
    """The union of the parts, in km. Within a part, a ring inside another is a hole.

    With no ``source_crs`` the vertices are in km on the plane already.
    """
    shapes = [
        reduce(shapely.symmetric_difference, [_polygon(ring, source_crs, plane) for ring in rings]) for rings in parts
    ]
    domain = shapely.union_all(shapes)
    if not domain.area > 0:
        raise SpatialError("The boundary encloses no area. List its vertices in order round the edge.")
    return domain


def station_spacing(surveys: Sequence[np.ndarray]) -> float:
    """A typical distance in km from a station to its neighbours in the same survey.

    The third neighbour is used, so that lines set in pairs do not make it tiny.
    """
    distinct = [np.unique(positions, axis=0) for positions in surveys]
    if max(map(len, distinct)) < 2:
        distinct = [np.unique(np.concatenate(surveys), axis=0)]
    gaps = [KDTree(p).query(p, k=[min(4, len(p))])[0][:, 0] for p in distinct if len(p) > 1]
    if not gaps:
        raise SpatialError("All sets are at one position, so there is no space to model. Use --field none.")
    return float(np.median(np.concatenate(gaps)))


def domain_around(surveys: Sequence[np.ndarray]) -> shapely.Geometry:
    """One outline for all surveys: a margin round each station, with gaps of up to four spacings filled."""
    spacing = station_spacing(surveys)
    reach, margin = 2.0 * spacing, 0.25 * spacing
    stations = shapely.points(np.unique(np.concatenate(surveys), axis=0))
    return shapely.union_all(shapely.buffer(stations, reach)).buffer(margin - reach)


def grid_over(domain: shapely.Geometry, cell_area_km2: float | None = None) -> tuple[np.ndarray, float]:
    """The centres of the square cells that lie in the domain, and the area of one cell."""
    side = np.sqrt(cell_area_km2) if cell_area_km2 else float(f"{np.sqrt(domain.area / _GRID_CELLS):.2g}")
    shapely.prepare(domain)
    west, south, east, north = domain.bounds
    eastings = np.arange(west + side / 2, east, side)
    rows = [
        np.column_stack([eastings, np.full(len(eastings), northing)])[shapely.contains_xy(domain, eastings, northing)]
        for northing in np.arange(south + side / 2, north, side)
    ]
    centres = np.concatenate([np.zeros((0, 2)), *rows])
    if not len(centres):
        raise SpatialError(f"No cell of {side**2:g} km2 has its centre in the domain. Lower --cell-area.")
    return centres, float(side**2)


def lies_outside(domain: shapely.Geometry, positions: np.ndarray) -> np.ndarray:
    return ~shapely.intersects_xy(domain, *positions.T)


def neighbourly_order(positions: np.ndarray) -> np.ndarray:
    """An order along a Z-shaped curve, in which points that follow each other are mostly close."""
    shifted = positions - positions.min(axis=0)
    steps = (shifted * (65535 / max(shifted.max(), 1e-300))).astype(np.uint64)
    code = np.zeros(len(positions), np.uint64)
    for bit in range(16):
        code |= ((steps[:, 0] >> bit) & 1) << 2 * bit | ((steps[:, 1] >> bit) & 1) << 2 * bit + 1
    return np.argsort(code, kind="stable")


def _polygon(ring: np.ndarray, source_crs: str | None, plane: Plane | None) -> shapely.Geometry:
    if source_crs is not None:
        if plane is None:
            raise SpatialError(
                "The boundary is georeferenced, but the sets have only x and y. "
                "Name their projection with --crs, or give the boundary as a CSV of x and y."
            )
        ring = _followed(ring) if is_in_degrees(source_crs) else ring
        ring = plane.project(ring[:, 0], ring[:, 1], source_crs)
        if not np.isfinite(ring).all():
            raise SpatialError(f"The boundary reaches beyond the projection {plane.crs}. Choose another --crs.")
    return shapely.make_valid(shapely.Polygon(ring), method="structure", keep_collapsed=False)


def _followed(ring: np.ndarray) -> np.ndarray:
    """A closed ring in degrees, with long edges cut up so that they bend as the projection does.

    An edge goes the short way round the globe, unless it runs exactly from -180 to 180 along a band or a cap.
    """
    ring = np.vstack([ring, ring[:1]])
    steps = np.diff(ring[:, 0])
    short_way = np.column_stack([np.unwrap(ring[:, 0], period=360.0), ring[:, 1]])
    is_band = (np.abs(steps) == 360).sum() == 2 and np.ptp(short_way[:, 0]) == 0
    line = shapely.LineString(ring if is_band else short_way)
    return shapely.get_coordinates(line.segmentize(_LONGEST_EDGE_DEGREES))
