"""The plane on which one fit measures distance, and putting any table's positions on it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from ..io._boundary import Boundary
from ..io._columns import require_columns
from ..io._messages import InputError, remark, warn
from ..io._origin import complaint, header_of, source_of
from ..io._survey import position_columns
from ..io._values import numbers
from ..spatial._domain import domain_from_rings
from ..spatial._projection import Plane

_BEYOND_ANY_KM = 25_000.0
_MOST_DISTORTION = 0.05


@dataclass(frozen=True)
class Chart:
    """``plane`` is None when x and y are all there is. ``reads_xy`` says whether x and y columns lie on it."""

    plane: Plane | None
    reads_xy: bool

    @classmethod
    def for_sets(cls, sets: pd.DataFrame, crs: str | None) -> "Chart":
        plane = None if crs is None else Plane(str(crs))
        if position_columns(sets) == ("x", "y"):
            remark(
                f"x and y are taken as {'km' if _xy_units_per_km(_xy(sets)) == 1 else 'metres'} on a map projection."
            )
            return cls(plane, True)
        longitude, latitude = numbers(sets, "longitude"), numbers(sets, "latitude")
        chart = cls(plane, True) if plane else _utm_of_xy(sets) or cls(Plane.around(longitude, latitude), False)
        assert chart.plane is not None
        if plane is None:
            remark(f"Projection: {chart.plane.crs}, chosen from the stations (--crs names another).")
        chart.positions(sets)
        if (distortion := chart.plane.distortion(longitude, latitude)) > _MOST_DISTORTION:
            warn(
                f"The projection {chart.plane.crs} changes distances by up to {distortion:.0%} at the stations. "
                "Look for a position that is far astray, or choose another with --crs."
            )
        return chart

    def columns(self, table: pd.DataFrame) -> tuple[str, ...]:
        """The two columns of a table that hold its positions."""
        axes = position_columns(table) or (("longitude", "latitude") if self.plane else ("x", "y"))
        if self.plane is None and "x" in table:
            axes = ("x", "y")
        if axes[0] == "x" and "x" in table and not self.reads_xy:
            raise InputError(
                f"{source_of(table)} has x and y, but the sets have longitude and latitude. "
                "Name the projection of x and y with --crs."
            )
        if axes[0] == "longitude" and self.plane is None:
            raise InputError(
                f"{source_of(table)} has longitude and latitude, but the sets have only x and y. "
                "Name the projection of x and y with --crs."
            )
        require_columns(table, axes)
        return axes

    def positions(self, table: pd.DataFrame) -> np.ndarray:
        """Easting and northing in km."""
        if self.columns(table)[0] == "x" or self.plane is None:
            return _xy_km(table)
        positions = self.plane.project(numbers(table, "longitude"), numbers(table, "latitude"))
        lost = ~np.isfinite(positions).all(axis=1)
        if lost.any():
            fault = f"is out of reach of the projection {self.plane.crs}"
            raise InputError(complaint(table, lost, "longitude", fault, "Correct it, or choose another --crs."))
        return positions

    def shape(self, boundary: Boundary) -> shapely.Geometry:
        """In km."""
        if boundary.crs is None and not self.reads_xy:
            raise InputError(
                f"{boundary.source} has x and y, but the sets have degrees. Name their projection with --crs."
            )
        per_km = 1.0 if boundary.crs else _xy_units_per_km(np.concatenate(boundary.parts[0]))
        parts = [[ring / per_km for ring in rings] for rings in boundary.parts]
        return domain_from_rings(parts, boundary.crs, self.plane)

    def doubt_units(self, sets: pd.DataFrame, say: Callable[[str], None]) -> None:
        """Small distances in km start near zero; degrees seldom do."""
        if self.columns(sets) != ("x", "y"):
            return
        low, high = _xy(sets).min(axis=0), _xy(sets).max(axis=0)
        could_be = (low >= [-180, -90]).all() and (high <= [360, 90]).all()
        if could_be and np.hypot(*np.clip(0.0, low, high)) > np.hypot(*(high - low)):
            x, y = header_of(sets, "x"), header_of(sets, "y")
            say(
                f"{source_of(sets)}: {x} and {y} look like degrees, not km. If they are, say so with --column "
                f"longitude={x[1:-1]} --column latitude={y[1:-1]}. If they are km, measure them from within the survey."
            )


def _xy_units_per_km(values: np.ndarray) -> float:
    """x and y are in km, unless they are too large to be: then they are in metres."""
    return 1000.0 if np.nanmax(np.abs(values), initial=0.0) > _BEYOND_ANY_KM else 1.0


def _xy(table: pd.DataFrame) -> np.ndarray:
    return np.column_stack([numbers(table, "x"), numbers(table, "y")])


def _xy_km(table: pd.DataFrame) -> np.ndarray:
    return _xy(table) / _xy_units_per_km(_xy(table))


def _utm_of_xy(sets: pd.DataFrame) -> Chart | None:
    """Where sets carry x and y as well as degrees, the UTM zone that relates them, if there is one."""
    if "x" not in sets or "y" not in sets:
        return None
    longitude, latitude, given = numbers(sets, "longitude"), numbers(sets, "latitude"), _xy_km(sets)
    own_zone = int((np.median(longitude) + 180) // 6)
    for shift in (0, -1, 1, -2, 2):
        plane = Plane(f"EPSG:{(32601 if np.median(latitude) >= 0 else 32701) + (own_zone + shift) % 60}")
        if np.abs(plane.project(longitude, latitude) - given).max() < 0.5:
            return Chart(plane, True)
    return None
