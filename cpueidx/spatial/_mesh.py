"""A mesh of triangles, and positions as weighted means of its vertices."""

import threading
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import Delaunay, KDTree

MAX_VERTICES = 30_000

_ON_THE_EDGE = 1e-6  # of a triangle's height
_REMEMBERED = 16
_LOCATING = threading.Lock()


class Located(NamedTuple):
    """For each position, three vertices and their weights. One that is outside has its nearest vertex alone."""

    corners: np.ndarray
    weights: np.ndarray
    triangles: np.ndarray
    """-1 outside the mesh."""


@dataclass(frozen=True, eq=False)
class Mesh:
    """Vertices in km, the three vertices of each triangle, and whether each triangle is land."""

    vertices: np.ndarray
    triangles: np.ndarray
    land: np.ndarray
    _located: dict[bytes, Located] = field(default_factory=dict, repr=False)

    @cached_property
    def edges(self) -> np.ndarray:
        """The vector along the side opposite each corner, of shape (triangles, 3, 2)."""
        corners = self.vertices[self.triangles]
        return np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1)

    @cached_property
    def signed_areas(self) -> np.ndarray:
        return 0.5 * _cross(self.edges[:, 0], self.edges[:, 1])

    @cached_property
    def polygons(self) -> np.ndarray:
        return shapely.polygons(self.vertices[self.triangles])

    def typical_side(self, positions: np.ndarray) -> float:
        """The median, in km, over the triangles that hold the positions."""
        return float(np.median(np.linalg.norm(self.edges[self.locate(positions).triangles], axis=2).mean(axis=1)))

    def locate(self, positions: np.ndarray) -> Located:
        """A grid is asked about once for each year, so the latest answers are kept."""
        key = positions.tobytes()
        with _LOCATING:
            found = self._located.pop(key, None) or self._search(positions)
            self._located[key] = found
            if len(self._located) > _REMEMBERED:
                del self._located[next(iter(self._located))]
        return found

    @cached_property
    def _boxes(self) -> shapely.STRtree:
        corners, slack = self.vertices[self.triangles], _ON_THE_EDGE * np.abs(self.edges).max(axis=(1, 2))
        return shapely.STRtree(shapely.box(*corners.min(axis=1).T - slack, *corners.max(axis=1).T + slack))

    def _search(self, positions: np.ndarray) -> Located:
        points, candidates = self._boxes.query(shapely.points(positions))
        from_next = positions[points, None] - self.vertices[np.roll(self.triangles, -1, axis=1)[candidates]]
        shares = _cross(self.edges[candidates], from_next) / (2.0 * self.signed_areas[candidates, None])
        inside = np.flatnonzero(shares.min(axis=1) > -_ON_THE_EDGE)
        triangles, weights = np.full(len(positions), -1), np.tile([1.0, 0.0, 0.0], (len(positions), 1))
        triangles[points[inside]], weights[points[inside]] = candidates[inside], shares[inside]
        corners = self.triangles[triangles]
        if (outside := triangles < 0).any():
            corners[outside] = KDTree(self.vertices).query(positions[outside], k=[1])[1]
        return Located(corners, weights, triangles)


def triangulated(points: np.ndarray, longest_side: float = np.inf) -> Mesh:
    """Delaunay's triangles, less the slivers along the outline, which are flat or too long."""
    whole = Mesh(points, Delaunay(points - points.mean(axis=0)).simplices, np.zeros(0, bool))
    sides = np.linalg.norm(whole.edges, axis=2).max(axis=1)
    sound = (sides < longest_side) & (np.abs(whole.signed_areas) > 0.005 * sides**2)
    used, renumbered = np.unique(whole.triangles[sound], return_inverse=True)
    return Mesh(points[used], renumbered.reshape(-1, 3), np.zeros(sound.sum(), bool))


def _cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]
