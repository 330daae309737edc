"""Layers on a grid, by year and season."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ..io import InputError, counted, listed, nearest
from ._grid import DISTANCES, Grid
from ._parts import Part

DISTANCE_LAYERS = {f"{method}_distance": method for method in DISTANCES}
WHOLE_YEAR = "year"

Period = tuple[int, int]
"""A year, and a season's place in it."""


class Habitat(Part):
    """Environmental layers on a grid, by year and season, as ``read_habitat`` gives them.

    Besides these layers, a preference may name ``gradient(LAYER)``, per km, and ``straight_distance``,
    ``great_circle_distance`` or ``sea_distance``, in km.

    Parameters
    ----------
    grid : Grid
        The cells.
    layers : dict of numpy.ndarray
        By name, arrays of years by seasons by water cells. An axis of time has length 1 for a layer that does not
        change along it, and a missing value is NaN or ``""``.
    years : sequence of int, default ()
        The years along the first axis.
    seasons : sequence of str, default ("year",)
        The names of the seasons along the second axis.
    first_month : int, default 12
        The month, from 1 to 12, in which a year's first season begins.
    source : str, default "the habitat"
        What messages call it, such as the name of its file.
    """

    grid: Grid
    layers: Mapping[str, np.ndarray]
    years: Sequence[int] = ()
    seasons: Sequence[str] = (WHOLE_YEAR,)
    first_month: int = 12
    source: str = "the habitat"

    def __repr__(self) -> str:
        return f"Habitat({listed(self.layers)}; {self.grid.water.sum():,} water cells; from {self.source})"

    def _values(self, name: str, periods: Sequence[Period]) -> np.ndarray:
        """Periods by cells, with no gap; or cells by cells, for a distance."""
        if name in DISTANCE_LAYERS:
            return self.grid.distances(DISTANCE_LAYERS[name])
        if match := re.fullmatch(r"gradient\((.+)\)", name):
            if match[1] in DISTANCE_LAYERS or (values := self._values(match[1], periods)).dtype.kind != "f":
                raise InputError(f"There is no {name}: a gradient needs a layer of numbers.")
            return self.grid._gradient_per_km(values)
        values = self._with_gaps(name, periods)
        gaps = is_missing(values)
        if (absent := gaps.all(axis=1)).any():
            lacking = listed(self._named(periods[k]) for k in np.flatnonzero(absent).tolist())
            raise InputError(
                f"{self.source} has no {name!r} for {lacking}. Add those seasons to the layer, or leave out their sets."
            )
        if gaps.any():
            period, cell = np.argwhere(gaps)[0]
            raise InputError(
                f"In {self.source}, {name!r} has {counted(gaps.sum(), 'gap')} in water cells, the first at "
                f"{self._place(cell)} in {self._named(periods[period])}. Fill them, take the nearest values with "
                "--fill-gaps, or list only the cells to use in --grid."
            )
        return values

    def _with_gaps(self, name: str, periods: Sequence[Period]) -> np.ndarray:
        if name not in self.layers:
            raise InputError(f"{self.source} has no layer {name!r}. {nearest(name, [*self.layers, *DISTANCE_LAYERS])}")
        layer, (years, seasons) = self.layers[name], np.reshape(periods, (-1, 2)).T
        rows = pd.Index(self.years).get_indexer(years) if self.years and len(layer) == len(self.years) else 0 * years
        values = layer[rows, seasons if layer.shape[1] > 1 else 0]
        values[rows < 0] = np.nan if layer.dtype.kind == "f" else ""
        return values

    def _covered(self, names: Sequence[str], years: Sequence[int]) -> list[Period]:
        """The periods of those years for which each of the layers has values."""
        periods = [(year, season) for year in years for season in range(len(self.seasons))]
        for name in {re.sub(r"^(gradient\()+(.+?)\)+$", r"\2", name) for name in names} - DISTANCE_LAYERS.keys():
            absent = is_missing(self._with_gaps(name, periods)).all(axis=1)
            periods = [periods[k] for k in np.flatnonzero(~absent).tolist()]
        return periods

    def _named(self, period: Period) -> str:
        return f"{self.seasons[period[1]]} {period[0]}"

    def _place(self, cell: int) -> str:
        return ", ".join(f"{axis} {value:g}" for axis, value in self.grid.cells.iloc[cell].items())


def is_missing(values: np.ndarray) -> np.ndarray:
    return np.isnan(values) if values.dtype.kind == "f" else values == ""
