"""Projections, domains, Matérn correlation, kriging weights and Dirichlet tiles. Private.

Positions are arrays of shape (points, 2): easting and northing in km.
"""

from typing import TYPE_CHECKING

from .. import _lazy_exports

if TYPE_CHECKING:
    from ._distances import EARTH_RADIUS_KM, great_circle_km, round_land
    from ._domain import domain_around, domain_from_rings, grid_over, lies_outside, neighbourly_order, station_spacing
    from ._elements import Elements
    from ._errors import SpatialError
    from ._kriging import Correlation, Kriged, Sites
    from ._lattice import lattice_mesh, spacing_for
    from ._matern import SMOOTHNESSES
    from ._mesh import Mesh
    from ._projection import Plane
    from ._thinning import thinned_mesh
    from ._tiles import tile_areas, tile_areas_on_grid
else:
    __getattr__, __dir__ = _lazy_exports(__name__, __file__)
