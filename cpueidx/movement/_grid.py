"""The regular grid on which fish move."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from ..io import InputError, require_choice
from ..spatial import EARTH_RADIUS_KM, great_circle_km, round_land
from ._parts import Part, RuleError

DISTANCES = ("straight", "great_circle", "sea")
MAX_CELLS_WITH_DISTANCES = 8_000


class Grid(Part):
    """The regular grid of cells on which fish move.

    Parameters
    ----------
    area : 2-D array
        The area of each cell, in rows from north to south, with 0 for land. Densities are per unit of this.
    cell_size : float or pair of float, default 1
        The side of a cell, or its width and height, in km or degrees.
    origin : pair of float, default (0, 0)
        The centre of the north-west cell, east then north, in km or degrees.
    in_degrees : bool, default False
        Whether ``cell_size`` and ``origin`` are in degrees of longitude and latitude, rather than km.
    """

    area: Any
    cell_size: Any = 1.0
    origin: tuple[float, float] = (0.0, 0.0)
    in_degrees: bool = False

    def __post_init__(self) -> None:
        area = np.asarray(self.area, float)
        if area.ndim != 2 or not (np.isfinite(area).all() and (area >= 0).all() and area.any()):
            raise RuleError("A grid needs rows of areas, with 0 for land, none negative, and some water.", "area")
        if not (self._steps * [1, -1] > 0).all():
            raise RuleError("A grid's cells must have a size above zero.", "cell_size")

    @cached_property
    def water(self) -> np.ndarray:
        """Whether each cell is water, in rows from north to south."""
        return np.asarray(self.area) > 0

    @cached_property
    def cells(self) -> pd.DataFrame:
        """The water cells' centres, row by row."""
        return pd.DataFrame(self._positions(np.argwhere(self.water)), columns=list(self._axes))

    def distances(self, method: str = "straight") -> np.ndarray:
        """The distances between the centres of the water cells.

        Parameters
        ----------
        method : {"straight", "great_circle", "sea"}, default "straight"
            ``"sea"`` is the shortest way round any land, and ``"great_circle"`` needs a grid in degrees. Straight
            distances in degrees take a degree of longitude as it is at the grid's middle.

        Returns
        -------
        numpy.ndarray
            Water cells by water cells, in km, in the order of ``cells``. It is infinite where there is no way by sea.
        """
        require_choice("The distance", method, DISTANCES)
        if method == "great_circle" and not self.in_degrees:
            raise InputError("Great-circle distances need a grid in degrees. Use straight distances.")
        if self.water.sum() > MAX_CELLS_WITH_DISTANCES:
            raise InputError(f"Distances need at most {MAX_CELLS_WITH_DISTANCES:,} water cells. Use larger cells.")
        if method not in self._distances:
            metric = self._great_circle if self.in_degrees and method != "straight" else self._straight
            places = np.argwhere(self.water)
            self._distances[method] = round_land(self.water, metric) if method == "sea" else metric(places, places)
        return self._distances[method]

    @cached_property
    def _distances(self) -> dict[str, np.ndarray]:
        return {}

    @property
    def _axes(self) -> tuple[str, str]:
        return ("longitude", "latitude") if self.in_degrees else ("x", "y")

    @property
    def _steps(self) -> np.ndarray:
        """East for each column, and north for each row."""
        return np.broadcast_to(np.asarray(self.cell_size, float), 2) * [1.0, -1.0]

    @property
    def _areas(self) -> np.ndarray:
        return np.asarray(self.area, float)[self.water]

    def _positions(self, places: np.ndarray) -> np.ndarray:
        return self.origin + places[:, ::-1] * self._steps

    def _places(self, positions: np.ndarray) -> np.ndarray:
        """Rows and columns, with their fractions."""
        offsets = positions - self.origin
        if self.in_degrees:
            middle = self._steps[0] * (self.water.shape[1] - 1) / 2
            offsets[:, 0] = (offsets[:, 0] - middle + 180.0) % 360.0 - 180.0 + middle
        return (offsets / self._steps)[:, ::-1]

    def _cells_at(self, positions: np.ndarray) -> np.ndarray:
        """The number of each point's water cell: -1 on land and -2 off the grid. Edges go to the north and east."""
        places = np.floor(np.nan_to_num(self._places(positions), nan=-9.0) + 0.5 + [-1e-9, 1e-9]).astype(int)
        inside = ((places >= 0) & (places < self.water.shape)).all(axis=1)
        numbers = np.where(self.water, np.cumsum(self.water).reshape(self.water.shape) - 1, -1)
        return np.where(inside, numbers[tuple((places * inside[:, None]).T)], -2)

    def _on_map(self, values: np.ndarray, land: float = np.nan) -> np.ndarray:
        """With rows and columns in place of a last axis of water cells."""
        result = np.full((*np.shape(values)[:-1], *self.water.shape), land)
        result[..., self.water] = values
        return result

    def _gradient_per_km(self, values: np.ndarray) -> np.ndarray:
        """The steepest slope, from the differences to the water on both sides, or on one side beside land."""
        surface, slopes = self._on_map(values), []
        rows = np.arange(len(self.water))[:, None]
        for axis, km in zip((-1, -2), self._cell_km(self.origin[1] + rows * self._steps[1]), strict=True):
            sides = np.stack([np.diff(surface, 1, axis, prepend=np.nan), np.diff(surface, 1, axis, append=np.nan)])
            slopes.append(np.nansum(sides, axis=0) / np.maximum(np.isfinite(sides).sum(axis=0), 1) / km)
        return np.where(np.isnan(values), np.nan, np.hypot(*slopes)[..., self.water])

    def _cell_km(self, latitude: Any) -> tuple[Any, Any]:
        width, height = np.abs(self._steps) * (np.radians(EARTH_RADIUS_KM) if self.in_degrees else 1.0)
        return width * (np.cos(np.radians(latitude)) if self.in_degrees else 1.0), height

    def _straight(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        km = self._cell_km(self.origin[1] + self._steps[1] * (len(self.water) - 1) / 2)[::-1]
        return cdist(first * km, second * km)

    def _great_circle(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return great_circle_km(self._positions(first), self._positions(second))
