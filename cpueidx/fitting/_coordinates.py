"""The plane on which one fit measures distance, and putting any table's positions on it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..io import (
    KM_IN,
    Boundary,
    InputError,
    complaint,
    header_of,
    numbers,
    position_columns,
    remark,
    require_columns,
    source_of,
    unit_in,
    warn,
)
from ..spatial import Plane, domain_from_rings

_BEYOND_ANY_KM = 25_000.0
_MAX_DISTORTION = 0.05
_SETTLED = "units_per_km"


@dataclass(frozen=True)
class Coordinates:
    """``plane`` is None when x and y are all there is. ``reads_xy`` says whether x and y columns lie on it.

    ``units_per_km`` is that of the fitted sets' x and y, if they have any. ``box`` has the stations' least and greatest
    easting and northing in km.
    """

    plane: Plane | None
    reads_xy: bool
    units_per_km: float | None = None
    box: np.ndarray | None = None

    @classmethod
    def for_sets(cls, sets: pd.DataFrame, crs: str | None) -> "Coordinates":
        coordinates = cls._without_box(sets, None if crs is None else Plane(str(crs)))
        positions = coordinates.positions(sets)
        return replace(coordinates, box=np.array([positions.min(axis=0), positions.max(axis=0)]))

    @classmethod
    def _without_box(cls, sets: pd.DataFrame, plane: Plane | None) -> "Coordinates":
        if position_columns(sets) == ("x", "y"):
            units_per_km = sets.attrs.get(_SETTLED) or _units_per_km(sets)
            remark(f"x and y are taken as {'km' if units_per_km == 1 else 'metres'} on a map projection.")
            return cls(plane, True, units_per_km)
        longitude, latitude = numbers(sets, "longitude"), numbers(sets, "latitude")
        coordinates = cls(plane, True) if plane else _utm_of_xy(sets) or cls(Plane.around(longitude, latitude), False)
        assert coordinates.plane is not None
        if plane is None:
            remark(f"Projection: {coordinates.plane.crs}, chosen from the stations (--crs names another).")
        coordinates.positions(sets)
        if (distortion := coordinates.plane.distortion(longitude, latitude)) > _MAX_DISTORTION:
            warn(
                f"The projection {coordinates.plane.crs} changes distances by up to {distortion:.0%} at the stations. "
                "Look for a position that is far astray, or choose another with --crs."
            )
        return coordinates

    def state(self) -> dict[str, Any]:
        return vars(self) | {"plane": self.plane and self.plane.crs}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> "Coordinates":
        return cls(**{**state, "plane": state["plane"] and Plane(state["plane"])})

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

    def settled(self, sets: pd.DataFrame) -> pd.DataFrame:
        """The sets, marked so that any part of them is read in this chart's unit."""
        marked = sets.copy(deep=False)
        marked.attrs[_SETTLED] = self.units_per_km
        return marked

    def positions(self, table: pd.DataFrame, is_domain: bool = False) -> np.ndarray:
        """Easting and northing in km. A table that ``is_domain`` should span about as much as the stations do."""
        if self.columns(table)[0] == "x" or self.plane is None:
            values = _xy(table)
            if is_domain:
                _require_one_unit(table)
            return values / (table.attrs.get(_SETTLED) or _units_in_header(table) or self._units_of(values, is_domain))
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
        per_km = 1.0 if boundary.crs else self._units_of(np.concatenate([rings[0] for rings in boundary.parts]), True)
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

    def _units_of(self, values: np.ndarray, is_domain: bool) -> float:
        """The fitted sets' unit, unless these positions make sense beside the stations only in the other."""
        usual = self.units_per_km or _units_by_size(values)
        if self.box is None or not np.isfinite(values).any():
            return usual
        corners, extent = (
            np.array([np.nanmin(values, axis=0), np.nanmax(values, axis=0)]),
            np.ptp(self.box, axis=0).max(),
        )

        def suits(units_per_km: float) -> bool:
            assert self.box is not None
            own = corners / units_per_km
            is_near = np.abs(own - self.box.mean(axis=0)).max() < 5.0 * extent
            return bool(is_near and (not is_domain or np.ptp(own, axis=0).max() > 0.02 * extent))

        other = 1000.0 / usual
        # Any table shrinks towards the origin when it is read as metres, so being near is then not enough.
        too_large = min(_BEYOND_ANY_KM, 100.0 * np.abs(self.box).max()) if is_domain else _BEYOND_ANY_KM
        may_change = other == 1.0 or np.abs(corners).max() > too_large
        return other if may_change and suits(other) and not suits(usual) else usual


def _units_per_km(table: pd.DataFrame) -> float:
    _require_one_unit(table)
    return _units_in_header(table) or _units_by_size(_xy(table))


def _units_in_header(table: pd.DataFrame) -> float | None:
    units = {unit_in(header_of(table, axis), KM_IN) for axis in "xy"} - {None}
    if len(units) > 1:
        raise InputError(
            f"{source_of(table)}: {header_of(table, 'x')} and {header_of(table, 'y')} are in different units. "
            "Give both in km, or both in metres."
        )
    return 1000.0 if units == {"m"} else None


def _units_by_size(values: np.ndarray) -> float:
    """x and y are in km, unless they are too large to be: then they are in metres."""
    return 1000.0 if np.nanmax(np.abs(values), initial=0.0) > _BEYOND_ANY_KM else 1.0


def _require_one_unit(table: pd.DataFrame) -> None:
    """One axis that is too large for km, and spans hundreds of times as much as the other, is in metres alone."""
    values = _xy(table)
    sizes, spans = np.nanmax(np.abs(values), axis=0), np.nanmax(values, axis=0) - np.nanmin(values, axis=0)
    large = int(sizes.argmax())
    if sizes[large] > _BEYOND_ANY_KM > sizes[1 - large] and 100.0 < spans[large] / (spans[1 - large] or 1e-9) < 1e5:
        in_metres, in_km = (header_of(table, "xy"[axis]) for axis in (large, 1 - large))
        raise InputError(
            f"{source_of(table)}: {in_metres} spans {spans[large]:,.0f} and {in_km} only {spans[1 - large]:,.4g}, as "
            "if one were in metres and the other in km. Give both in one unit, or correct a position that is astray."
        )


def _xy(table: pd.DataFrame) -> np.ndarray:
    return np.column_stack([numbers(table, "x"), numbers(table, "y")])


def _utm_of_xy(sets: pd.DataFrame) -> Coordinates | None:
    """Where sets carry x and y as well as degrees, the UTM zone that relates them, if there is one."""
    if "x" not in sets or "y" not in sets:
        return None
    longitude, latitude, units_per_km = numbers(sets, "longitude"), numbers(sets, "latitude"), _units_by_size(_xy(sets))
    own_zone = int((np.median(longitude) + 180) // 6)
    for shift in (0, -1, 1, -2, 2):
        plane = Plane(f"EPSG:{(32601 if np.median(latitude) >= 0 else 32701) + (own_zone + shift) % 60}")
        if np.abs(plane.project(longitude, latitude) - _xy(sets) / units_per_km).max() < 0.5:
            return Coordinates(plane, True, units_per_km)
    return None
