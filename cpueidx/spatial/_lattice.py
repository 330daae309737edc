"""Building a mesh: equilateral triangles round the stations, which double in size twice towards a wide margin.

The lattice is tied to the stations' centre and long axis, so the mesh does not depend on their order or on which way
is north. The margin keeps the mesh's edge, where a field's variance doubles, away from the survey.
"""

import numpy as np
import shapely
from scipy.spatial import KDTree

from ._errors import SpatialError
from ._mesh import MAX_VERTICES, Mesh, triangulated

_MARGIN = 0.15  # of the survey's length
_SKEW = np.array([[1.0, 0.0], [0.5, np.sqrt(0.75)]])


def lattice_mesh(positions: np.ndarray, side: float, reach_km: float) -> Mesh:
    """The triangles have sides of ``side`` km within ``reach_km`` of a station."""
    centre, axes = _frame(positions)
    stations = (positions - centre) @ axes.T / side
    fine = max(reach_km / side, 1.0)
    margin = fine + max(_MARGIN * np.ptp(stations[:, 0]), 2.0) + 4.0
    outline = shapely.MultiPoint(stations).convex_hull.buffer(margin)
    too_fine = SpatialError(
        f"A spacing of {side:g} km would give a mesh of more than {MAX_VERTICES:,} vertices on stations that "
        f"span {np.ptp(stations[:, 0]) * side:,.0f} km. Raise --mesh-spacing, or check the positions' unit."
    )
    if outline.area > 16 * MAX_VERTICES:
        raise too_fine
    steps = _steps_over(outline.bounds)
    points = steps @ _SKEW
    distances = KDTree(stations).query(points)[0]
    kept = (distances < fine) | ((distances < fine + 2.0) & ~(steps % 2).any(axis=1))
    kept |= ~(steps % 4).any(axis=1) & shapely.contains_xy(outline, *points.T)
    if kept.sum() > MAX_VERTICES:
        raise too_fine
    mesh = triangulated(points[kept], 4.7)
    return Mesh(mesh.vertices * side @ axes + centre, mesh.triangles, mesh.land)


def spacing_for(positions: np.ndarray, reach_km: float, n_vertices: int) -> float:
    """The side in km, to two figures, that puts about so many vertices within reach of the stations."""
    cells = np.unique(np.round(positions / (reach_km / 4.0)), axis=0) * (reach_km / 4.0)
    area = shapely.union_all(shapely.buffer(shapely.points(cells), reach_km, quad_segs=4)).area
    hull = shapely.MultiPoint(positions).convex_hull.area
    side = np.sqrt(max(area, 0.25 * hull) / n_vertices / _SKEW[1, 1])
    return float(f"{side:.2g}")


def _frame(positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centre, and the long and short axes as rows. The lattice is the same either way along each."""
    centre = positions.mean(axis=0)
    return centre, np.linalg.eigh((positions - centre).T @ (positions - centre))[1].T[::-1]


def _steps_over(bounds: tuple[float, float, float, float]) -> np.ndarray:
    west, south, east, north = bounds
    rows = np.arange(int(south / _SKEW[1, 1]) - 1, int(north / _SKEW[1, 1]) + 2)
    along = np.arange(int(west) - 2, int(east) + 3) - rows[:, None] // 2
    return np.column_stack([along.ravel(), np.repeat(rows, along.shape[1])])
