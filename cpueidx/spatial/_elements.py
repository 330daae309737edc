"""Linear finite elements on a mesh, for the Matérn field of Lindgren, Rue and Lindström (2011).

With mass ``C``, stiffness ``G`` and range ``phi``, a field of SD 1 has precision ``K D^-1 K / (4 pi phi^2)``, where
``K = C + phi^2 G``. Without land ``D`` is ``C``. On land the range is a tenth as long, which scales that triangle's
part of ``G`` and ``D`` by a hundredth (Bakka and others 2019).
"""

import numpy as np
from scipy import sparse

from ._mesh import Mesh

RANGE_ON_LAND = 0.1


class Elements:
    """Matrices are values at ``neighbours`` (pairs of vertices in one triangle) or at ``second_neighbours``."""

    def __init__(self, mesh: Mesh) -> None:
        self.size = size = len(mesh.vertices)
        areas, shrinking = np.abs(mesh.signed_areas), np.where(mesh.land, RANGE_ON_LAND**2, 1.0)
        self.noise_mass = np.bincount(mesh.triangles.ravel(), np.repeat(shrinking * areas / 3.0, 3), size)

        first, second = np.indices((3, 3)).reshape(2, -1)
        pairs = mesh.triangles[:, first].astype(np.int64) * size + mesh.triangles[:, second]
        keys, places = np.unique(pairs.ravel(), return_inverse=True)
        self.neighbours = rows, columns = np.divmod(keys, size)
        self.mass = np.bincount(places, np.outer(areas / 3.0, first == second).ravel())
        # A basis function's gradient is the opposite edge, turned by a right angle, over twice the area.
        east, north = mesh.edges[..., 1], -mesh.edges[..., 0]
        products = [(east, east)], [(east, north), (north, east)], [(north, north)]
        scale = (shrinking / (4.0 * areas))[:, None]
        self.stiffness = np.array(
            [np.bincount(places, np.ravel(sum(scale * a[:, first] * b[:, second] for a, b in own))) for own in products]
        )
        """Its parts by east and east, by east and north, and by north and north."""

        by_row = sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))))
        self._left, self._right = (by_row.T @ by_row).tocoo().coords
        keys, self._sums = np.unique(columns[self._left] * size + columns[self._right], return_inverse=True)
        self.second_neighbours = np.divmod(keys, size)
        self._over_mass = 1.0 / self.noise_mass[rows[self._left]]

    def product(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """``left D^-1 right``, for two symmetric matrices."""
        return np.bincount(self._sums, left[self._left] * right[self._right] * self._over_mass)
