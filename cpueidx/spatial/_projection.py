"""From longitude and latitude to a plane in km."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pyproj

from ._errors import SpatialError

DEGREES = "EPSG:4326"


@dataclass(frozen=True)
class Plane:
    """A projected coordinate reference system, with positions in km whatever its own unit."""

    crs: str

    def __post_init__(self) -> None:
        if not _parse(self.crs).is_projected:
            raise SpatialError(
                f"{self.crs!r} is not a map projection, so it gives no distances. "
                "Name a projected system, such as EPSG:32620, or leave --crs out to have one chosen."
            )

    @classmethod
    def around(cls, longitude: np.ndarray, latitude: np.ndarray) -> "Plane":
        """Lambert's azimuthal equal-area projection about the positions' centre on the sphere.

        It keeps areas, and has no seam at the date line or at a pole.
        """
        east, north = np.radians(longitude), np.radians(latitude)
        x, y, z = np.mean([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=1)
        centre = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]).round(1) + 0.0
        return cls("+proj=laea +lat_0={:g} +lon_0={:g} +datum=WGS84 +units=km".format(*centre))

    def project(self, first: np.ndarray, second: np.ndarray, source: str = DEGREES) -> np.ndarray:
        """Positions in km, from longitude and latitude or from another system. Infinite if out of reach."""
        return np.column_stack(_transformer(source, self.crs).transform(first, second)) * self._km_per_unit

    def to_degrees(self, positions: np.ndarray) -> np.ndarray:
        """Longitude and latitude."""
        return np.column_stack(_transformer(self.crs, DEGREES).transform(*(positions / self._km_per_unit).T))

    def distortion(self, longitude: np.ndarray, latitude: np.ndarray) -> float:
        """The largest relative error in a short distance at any of the positions."""
        factors = pyproj.Proj(_parse(self.crs)).get_factors(longitude, latitude)
        return float(np.abs(np.array([factors.tissot_semimajor, factors.tissot_semiminor]) - 1.0).max())

    @property
    def _km_per_unit(self) -> float:
        return _parse(self.crs).axis_info[0].unit_conversion_factor / 1000.0


def is_in_degrees(crs: str) -> bool:
    return _parse(crs).is_geographic


@cache
def _parse(crs: str) -> pyproj.CRS:
    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise SpatialError(
            f"{crs!r} is not a known coordinate reference system. Give an EPSG code, such as EPSG:32620."
        ) from None


@cache
def _transformer(source: str, target: str) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(_parse(source), _parse(target), always_xy=True)
