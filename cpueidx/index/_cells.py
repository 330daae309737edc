"""The domain of an index, as a shape or as cells with areas."""

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from ..fitting import Coordinates, Observed, Stations
from ..io import (
    MAX_CELLS,
    InputError,
    counted,
    edges_as_meant,
    find_column,
    header_of,
    holding_messages,
    listed,
    numbers,
    position_columns,
    remark,
    require_complete,
    require_valid,
    rows_of,
    source_of,
    time_step_of,
    warn,
    years_and_steps,
)
from ..spatial import domain_around, grid_over, lies_outside, station_spacing
from ._options import Options

_KM_PER_DEGREE = 111.195
_MAX_CODES = 12


def domain_shape(fit: Observed, stations: Stations, options: Options) -> shapely.Geometry:
    """The boundary, or else an outline drawn round the stations of all years."""
    if options.boundary is None:
        shape = domain_around(stations.by_year())
        remark(
            f"Domain: {shape.area:,.0f} km2 drawn round the stations. It may cover land, and moves as stations are "
            "added: --grid or --boundary gives the survey's own."
        )
        return shape
    boundary = edges_as_meant(options.boundary, stations.sets)
    shape = fit.coordinates.shape(boundary)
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


def laid_cells(fit: Observed, options: Options) -> tuple[np.ndarray, np.ndarray]:
    """The centres and areas of a grid laid over the domain."""
    shape = domain_shape(fit, Stations(fit), options)
    if options.cell_area and shape.area / options.cell_area > MAX_CELLS:
        raise InputError(f"Cells of {options.cell_area:g} km2 would number more than {MAX_CELLS:,}. Raise --cell-area.")
    centres, area = grid_over(shape, options.cell_area)
    remark(f"Grid: {len(centres):,} cells of {area:g} km2.")
    return centres, np.full(len(centres), area)


def cell_centres(fit: Observed, grid: pd.DataFrame) -> np.ndarray:
    """In km, refusing a grid that is somewhere else than the survey."""
    centres, stations = fit.coordinates.positions(grid, is_domain=True), Stations(fit)
    extent, spacing = np.hypot(*np.ptp(stations.positions, axis=0)), station_spacing(stations.by_year())
    distances = KDTree(centres).query(stations.positions)[0]
    if fit.coordinates.columns(grid) == ("x", "y"):
        if_swapped = KDTree(centres[:, ::-1]).query(stations.positions)[0]
        reach = spacing + _cell_spacing(centres)
        if np.mean(if_swapped < reach) > 0.98 and np.mean(distances < reach) < 0.6:
            raise InputError(
                f"{source_of(grid)} covers the stations only if {header_of(grid, 'x')} and {header_of(grid, 'y')} "
                "change places. Give the easting as x and the northing as y, in the sets and the grid alike."
            )
    if distances.min() > max(0.25 * extent, 3.0 * spacing):
        raise InputError(
            f"The nearest cell of {source_of(grid)} is {distances.min():,.0f} km from any station. "
            "Check the grid's units and projection, and the signs of its longitudes."
        )
    return centres


def cell_areas(fit: Observed, grid: pd.DataFrame, options: Options) -> np.ndarray:
    """In km2: from the grid's column, else ``cell_area``, else the spacing of the cells."""
    source, centres = source_of(grid), _centres_if_any(fit, grid)
    in_degrees = _areas_of_degree_lattice(grid)
    by_spacing = float(np.median(in_degrees)) if in_degrees is not None else _cell_spacing(centres) ** 2
    if column := _column_of_sizes(fit, grid, by_spacing, options):
        if options.cell_area is not None:
            raise InputError(f"{source} gives its cells' areas in {column!r}. Leave out --cell-area, or that column.")
        require_valid(grid, {column: "amount"})
        require_complete(grid, [column], "Fill it in, or remove the cell.")
        areas, how = numbers(grid, column), f"with areas in km2 from {column!r}"
        if not areas.sum() > 0:
            raise InputError(f"The cells of {source} have no area. Give each its area in km2.")
    elif options.cell_area is None and in_degrees is not None:
        areas, how = in_degrees, "regular in degrees, so their areas vary with latitude"
    elif options.cell_area is None and fit.measure.summed:
        if not by_spacing:
            raise InputError(f"The cells of {source} have no area. Give --cell-area, or a column area_km2.")
        areas, how = np.full(len(grid), float(f"{by_spacing:.3g}")), "of equal area"
        warn(f"{source} gives no areas: the cells' spacing makes each {areas[0]:g} km2. Give --cell-area.")
    else:
        areas, how = np.full(len(grid), options.cell_area or 1.0), "of equal area"
    remark(f"Grid: {len(grid):,} cells of {source}, {how}.")
    if centres is not None:
        _check_areas(grid, centres, areas, by_spacing, fit.measure.summed, is_given=bool(column or options.cell_area))
    return areas


def _centres_if_any(fit: Observed, grid: pd.DataFrame) -> np.ndarray | None:
    """A model with no field need not share a plane with the grid, which is then measured on its own."""
    if not position_columns(grid):
        return None
    with holding_messages():
        try:
            return fit.coordinates.positions(grid, is_domain=True)
        except InputError:
            if fit.has_field:
                raise
            return Coordinates.for_sets(grid, None).positions(grid)


def _cell_spacing(centres: np.ndarray | None) -> float:
    """The median distance in km from a cell to the next; 0 if there is no telling."""
    if centres is None or len(points := np.unique(centres.round(6) @ [1.0, 1.0j])) < 2:
        return 0.0
    distinct = np.column_stack([points.real, points.imag])
    return float(np.median(KDTree(distinct).query(distinct[:: 1 + len(distinct) // 20_000], k=[2])[0]))


def _column_of_sizes(fit: Observed, grid: pd.DataFrame, by_spacing: float, options: Options) -> str | None:
    """A column named plain 'area' may hold each cell's size, or the code of the management area that it is in."""
    if "area_km2" in grid:
        return "area_km2"
    column = find_column(grid, "area")
    if not column or column in (*fit.covariates, options.region and find_column(grid, options.region)):
        return None
    values = numbers(grid, column)
    if np.isnan(values).all():
        return None
    distinct = np.unique(values[np.isfinite(values)])
    if len(distinct) < 2 or (distinct % 1).any():
        return column
    in_sets = find_column(fit.sets, "area")
    are_the_sets_areas = in_sets and np.isin(numbers(fit.sets, in_sets), distinct).mean() > 0.9
    fill_their_cells = by_spacing and np.mean(np.abs(values / by_spacing - 1.0) < 0.1) > 0.5
    if fill_their_cells or not (are_the_sets_areas or (by_spacing and len(distinct) <= _MAX_CODES)):
        return column
    warn(
        f"{column!r} of {source_of(grid)} holds {listed(map('{:g}'.format, distinct))}, which are taken as codes and "
        "not as the cells' sizes. If they are km2, name the column area_km2."
    )
    return None


def _check_areas(
    grid: pd.DataFrame, centres: np.ndarray, areas: np.ndarray, by_spacing: float, is_total: bool, is_given: bool
) -> None:
    """Rows at one position are parts of one cell if their areas add up to no more than a cell's."""
    keys = pd.DataFrame(centres.round(6)).assign(year=numbers(grid, "year") if "year" in grid else 0)
    place = keys.groupby(list(keys.columns), sort=False).ngroup().to_numpy()
    n_rows, at_place = np.bincount(place), np.bincount(place, areas)
    room = max(by_spacing * (is_total or is_given), np.median(at_place[n_rows == 1]) if (n_rows == 1).any() else 0.0)
    repeated = keys.duplicated().to_numpy() & (at_place > 1.5 * room)[place] & bool(by_spacing)
    if repeated.any():
        message = (
            f"{source_of(grid)} has {counted(repeated.sum(), 'cell')} more than once ({rows_of(grid, repeated)}), so "
            "their area counts again. Remove the repeats or, if they are for other years, name that column year."
        )
        if is_total and areas[repeated].sum() > 0.01 * areas.sum():
            raise InputError(message)
        warn(message)
    elif is_total and by_spacing and not 0.2 < np.median(at_place) / by_spacing < 3.0:
        warn(
            f"The cells of {source_of(grid)} are taken as {np.median(at_place):,.4g} km2 each, but their spacing makes "
            f"them {by_spacing:,.4g} km2. The level of the index rests on that: check the unit of both."
        )


def cells_of_year(grid: pd.DataFrame, year: int) -> np.ndarray:
    """The numbers of the grid's rows that apply in a year: all, unless it has a year column."""
    if "year" not in grid:
        return np.arange(len(grid))
    years = numbers(grid, "year")
    rows = np.flatnonzero(years == (years_and_steps(year)[0] if time_step_of(years) == "year" else year))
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
