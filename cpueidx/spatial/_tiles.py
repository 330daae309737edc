"""Dirichlet tiles: the part of the domain that is nearer to a station than to any other.

Sets at one position share its tile equally.
"""

import numpy as np
import shapely
from scipy.spatial import KDTree


def tile_areas(positions: np.ndarray, domain: shapely.Geometry) -> np.ndarray:
    """The area in km2 of each set's tile, clipped to the domain."""
    sites, site_of_set, n_sets = _sites(positions)
    if len(sites) == 1:
        return np.full(len(positions), domain.area / len(positions))
    diagram = shapely.voronoi_polygons(shapely.MultiPoint(sites), extend_to=domain, ordered=True)
    tiles = shapely.make_valid(shapely.get_parts(diagram))
    return (shapely.area(shapely.intersection(tiles, domain)) / n_sets)[site_of_set]


def tile_areas_on_grid(positions: np.ndarray, centres: np.ndarray, cell_areas: np.ndarray) -> np.ndarray:
    """The same where the domain is a grid: each cell goes to the station nearest its centre."""
    sites, site_of_set, n_sets = _sites(positions)
    return (np.bincount(KDTree(sites).query(centres)[1], cell_areas, len(sites)) / n_sets)[site_of_set]


def _sites(positions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return np.unique(positions.round(6), axis=0, return_inverse=True, return_counts=True)
