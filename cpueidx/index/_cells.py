"""The domain of an index, as a shape or as cells with areas."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from ..io._columns import find_column
from ..io._grid import MOST_CELLS
from ..io._messages import InputError, counted, remark, warn
from ..io._origin import rows_of, source_of
from ..io._survey import position_columns
from ..io._values import numbers, require_complete, require_valid
from ..spatial._domain import domain_around, grid_over, lies_outside, station_spacing
from ._options import Options

if TYPE_CHECKING:
    from ..models._fit import Fit

_KM_PER_DEGREE = 111.195


class Stations:
    """The fitted sets that have a position."""

    def __init__(self, fit: "Fit") -> None:
        placed = fit.sets[list(fit.chart.columns(fit.sets))].notna().all(axis=1).to_numpy()
        if not placed.all():
            warn(f"With no position, {rows_of(fit.sets, ~placed, 20)} can stand for no part of the domain.")
        self.placed = placed
        self.sets, self.years = fit.sets[placed], fit.set_years[placed]
        self.positions = fit.chart.positions(self.sets)

    def by_year(self) -> list[np.ndarray]:
        return [self.positions[self.years == year] for year in np.unique(self.years)]


def domain_shape(fit: "Fit", stations: Stations, options: Options) -> shapely.Geometry:
    """The boundary, or else an outline drawn round the stations of all years."""
    if options.boundary is None:
        shape = domain_around(stations.by_year())
        remark(
            f"Domain: {shape.area:,.0f} km2 drawn round the stations. It may cover land, and moves as stations are "
            "added: --grid or --boundary gives the survey's own."
        )
        return shape
    boundary = options.boundary
    shape = fit.chart.shape(boundary)
    remark(f"Domain: {shape.area:,.0f} km2 within {boundary.source}.")
    outside = lies_outside(shape, stations.positions)
    if outside.all():
        raise InputError(
            f"No station lies within {boundary.source}. Check its projection and the signs of its longitudes."
        )
    if outside.any():
        warn(
            f"{counted(outside.sum(), 'set')} outside the boundary ({rows_of(stations.sets, outside, 20)}): "
            "used in the fit, but only the area inside counts towards the index."
        )
    return shape


def laid_cells(fit: "Fit", options: Options) -> tuple[np.ndarray, np.ndarray]:
    """The centres and areas of a grid laid over the domain."""
    shape = domain_shape(fit, Stations(fit), options)
    if options.cell_area and shape.area / options.cell_area > MOST_CELLS:
        raise InputError(
            f"Cells of {options.cell_area:g} km2 would number more than {MOST_CELLS:,}. Raise --cell-area."
        )
    centres, area = grid_over(shape, options.cell_area)
    remark(f"Grid: {len(centres):,} cells of {area:g} km2.")
    return centres, np.full(len(centres), area)


def cell_centres(fit: "Fit", grid: pd.DataFrame) -> np.ndarray:
    """In km, refusing a grid that is somewhere else than the survey."""
    centres, stations = fit.chart.positions(grid), Stations(fit)
    extent = np.hypot(*np.ptp(stations.positions, axis=0))
    nearest = KDTree(stations.positions).query(centres)[0].min()
    if nearest > max(0.25 * extent, 3.0 * station_spacing(stations.by_year())):
        raise InputError(
            f"The nearest cell of {source_of(grid)} is {nearest:,.0f} km from any station. "
            "Check the grid's units and projection, and the signs of its longitudes."
        )
    return centres


def cell_areas(fit: "Fit", grid: pd.DataFrame, cell_area: float | None) -> np.ndarray:
    """In km2: from the grid's column, else ``cell_area``, else the spacing of the cells."""
    column = "area_km2" if "area_km2" in grid else find_column(grid, "area")
    if column and (
        column == "area_km2" or not (column in fit.specification.covariates or np.isnan(numbers(grid, column)).all())
    ):
        if cell_area is not None:
            raise InputError(
                f"{source_of(grid)} gives its cells' areas in {column!r}. Leave out --cell-area, or that column."
            )
        require_valid(grid, {column: "amount"})
        require_complete(grid, [column], "Fill it in, or remove the cell.")
        if not numbers(grid, column).sum() > 0:
            raise InputError(f"The cells of {source_of(grid)} have no area. Give each its area in km2.")
        remark(f"Grid: {len(grid):,} cells of {source_of(grid)}, with areas in km2 from {column!r}.")
        return numbers(grid, column)
    if cell_area is None and (areas := _areas_of_degree_lattice(grid)) is not None:
        remark(
            f"Grid: {len(grid):,} cells of {source_of(grid)}, regular in degrees, so their areas vary with latitude."
        )
        return areas
    if cell_area is None and fit.measure.summed:
        centres = np.unique(fit.chart.positions(grid), axis=0) if position_columns(grid) else np.zeros(0)
        if len(centres) < 2:
            raise InputError(f"The cells of {source_of(grid)} have no area. Give --cell-area, or a column area_km2.")
        cell_area = float(f"{np.median(KDTree(centres).query(centres, k=[2])[0]) ** 2:.3g}")
        warn(f"{source_of(grid)} gives no areas: the cells' spacing makes each {cell_area:g} km2. Give --cell-area.")
    remark(f"Grid: {len(grid):,} cells of {source_of(grid)}, of equal area.")
    return np.full(len(grid), cell_area or 1.0)


def cells_of_year(grid: pd.DataFrame, year: int) -> np.ndarray:
    """The numbers of the grid's rows that apply in a year: all, unless it has a year column."""
    if "year" not in grid:
        return np.arange(len(grid))
    rows = np.flatnonzero(numbers(grid, "year") == year)
    if not len(rows):
        raise InputError(f"{source_of(grid)} has a year column, but no cells for {year}. Add them, or drop the column.")
    return rows


def _areas_of_degree_lattice(grid: pd.DataFrame) -> np.ndarray | None:
    if position_columns(grid) != ("longitude", "latitude"):
        return None
    steps = []
    for axis in ("longitude", "latitude"):
        gaps = np.diff(np.unique(numbers(grid, axis).round(6)))
        if not 0 < len(gaps) < len(grid) / 2 or np.mean(gaps < 1.01 * gaps.min()) < 0.5:
            return None
        steps.append(np.median(gaps) * _KM_PER_DEGREE)
    return steps[0] * steps[1] * np.cos(np.radians(numbers(grid, "latitude")))
