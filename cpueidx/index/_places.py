"""The places that an index is taken over: a grid's cells, the stations' tiles, strata, or one row."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ..fitting import Fit, Stations
from ..io import (
    ROLES,
    InputError,
    header_of,
    labels,
    listed,
    numbers,
    position_columns,
    remark,
    require_complete,
    require_valid,
    source_of,
    warn,
)
from ..spatial import neighbourly_order, tile_areas, tile_areas_on_grid
from ..terms import Rows
from ._cells import cell_areas, cell_centres, cells_of_year, domain_shape, laid_cells
from ._held import chosen_values, gear_columns, is_categorical, is_of_place, mean_covariates
from ._options import Options
from ._strata import stratum_areas
from ._target import Places, offset_columns

ANYWHERE = Places(Rows(pd.DataFrame(index=[0])), np.ones(1), cover_area=False)


def grid_cells(fit: Fit, options: Options, with_centres: bool) -> Places:
    """The user's grid, or else one laid over the domain."""
    needed = of_the_place(fit, options)
    centres: np.ndarray | None
    if options.grid is None:
        centres, areas = laid_cells(fit, options)
        grid = _filled_in(fit, centres, needed)
    else:
        options.say_unused("boundary", because="the grid's cells are the domain")
        grid = fit.aligned(options.grid)
        _check_covariates(fit, grid, needed)
        areas = cell_areas(fit, grid, options)
        centres = cell_centres(fit, grid) if with_centres else None
    rows = Rows(grid, centres)
    fit.warn_beyond_mesh(rows)
    order = np.arange(len(grid)) if centres is None else neighbourly_order(centres)
    return Places(rows.take(order), areas[order], cover_area=True)


def tiles(fit: Fit, options: Options) -> Places:
    """Each year's stations, with the part of the domain that is nearer to each than to that year's others."""
    stations, grid = Stations(fit), options.grid
    if lacking := sorted(set(fit.modelled_years) - set(stations.years)):
        raise InputError(f"No set of {listed(lacking)} has a position, so it has no tiles. Use another --aggregate.")
    areas = np.zeros(len(stations.years))
    if grid is None or options.boundary is not None:
        options.say_unused("grid", "cell_area", because="the tiles are clipped to the domain's outline")
        shape = domain_shape(fit, stations, options)
        for year, positions in zip(fit.years, stations.by_year(), strict=True):
            areas[stations.years == year] = tile_areas(positions, shape)
    else:
        centres, sizes = cell_centres(fit, grid), cell_areas(fit, grid, options)
        for year, positions in zip(fit.years, stations.by_year(), strict=True):
            own = cells_of_year(grid, year)
            areas[stations.years == year] = tile_areas_on_grid(positions, centres[own], sizes[own])
    order = neighbourly_order(stations.positions)
    table = stations.sets[of_the_place(fit, options)].assign(year=stations.years)
    return Places(Rows(table, stations.positions).take(order), areas[order], cover_area=True)


def strata(fit: Fit, options: Options, column: str) -> Places:
    """A row for each sampled stratum. With a field, its stations of all years share its area."""
    names, (codes, levels) = stratum_areas(fit, options, column), labels(fit.sets[column])
    if unsampled := [name for name in names.columns if name not in levels]:
        share = names[unsampled].to_numpy().sum() / names.to_numpy().sum()
        warn(f"Stratum {listed(unsampled)} ({share:.1%} of the area) has no sets, so the index leaves it out.")
    remark(f"Index: the mean over {header_of(fit.sets, column)}, weighted by area.")
    if fit.rows.positions is None:
        picks = np.unique(codes, return_index=True)[1]
        rows = Rows(fit.sets[[column]].iloc[picks])
    else:
        picks = np.unique(np.column_stack([codes, fit.rows.positions]), axis=0, return_index=True)[1]
        picks = picks[codes[picks] >= 0]
        rows = Rows(fit.sets[list({column, *of_the_place(fit, options)})], fit.rows.positions).take(picks)
    areas = names[levels].to_numpy()[:, codes[picks]] / np.bincount(codes[picks])[codes[picks]]
    if (areas == areas[0]).all():
        return Places(rows, areas[0], cover_area=False)
    every_year = rows.take(np.tile(np.arange(len(rows)), len(areas))).assigned(year=np.repeat(names.index, len(rows)))
    return Places(every_year, areas.ravel(), cover_area=False)


def of_the_place(fit: Fit, options: Options) -> list[str]:
    """The covariates that places should supply."""
    others = {*chosen_values(fit, options.reference), *gear_columns(fit), *offset_columns(fit)}
    return [column for column in mean_covariates(fit) if column not in others]


def _filled_in(fit: Fit, centres: np.ndarray, columns: list[str]) -> pd.DataFrame:
    """A laid grid, with its own coordinates and, from the nearest set, any factor that belongs to the place."""
    grid, stations = pd.DataFrame(index=range(len(centres))), Stations(fit)
    grid.attrs["source"] = "the grid"
    coordinates = fit.coordinates
    if coordinates.units_per_km and "x" in fit.sets:
        grid = grid.assign(**dict(zip("xy", coordinates.units_per_km * centres.T, strict=True)))
    if coordinates.plane and "longitude" in position_columns(fit.sets):
        longitude, latitude = coordinates.plane.to_degrees(centres).T
        middle = np.median(numbers(stations.sets, "longitude"))
        grid = grid.assign(longitude=middle + (longitude - middle + 180.0) % 360.0 - 180.0, latitude=latitude)
    grid = grid[[column for column in grid if column in columns]]
    sites, first = np.unique(stations.positions, axis=0, return_index=True)
    tree = KDTree(sites)
    for column in (column for column in columns if is_categorical(fit, column)):
        codes = labels(stations.sets[column])[0]
        by_chance = np.square(np.bincount(codes) / len(codes)).sum()
        as_neighbour = np.mean(codes == codes[first[tree.query(stations.positions, k=min(2, len(sites)))[1].T[-1]]])
        if is_of_place(fit, column) or as_neighbour > (1.0 + by_chance) / 2.0:
            remark(f"Each cell takes its {header_of(fit.sets, column)} from the nearest set.")
            grid[column] = stations.sets[column].array[first[tree.query(centres)[1]]]
    return grid


def _check_covariates(fit: Fit, grid: pd.DataFrame, needed: list[str]) -> None:
    if lacking := [column for column in needed if column not in grid]:
        names = [header_of(fit.sets, column) for column in lacking]
        remedy = f"hold it still with --reference {names[0][1:-1]}=VALUE"
        if is_of_place(fit, lacking[0]):
            remedy = "give a --formula without it"
        raise InputError(
            f"{source_of(grid)} has no column {listed(names, joiner='or')}, which the formula needs. "
            f"Add it to the grid, or {remedy}."
        )
    present = [column for column in mean_covariates(fit) if column in grid]
    require_valid(grid, [column for column in present if column in ROLES])
    require_complete(grid, present, "Fill it in, or remove the cell.")
    for column in (column for column in needed if not is_categorical(fit, column)):
        values, sampled = numbers(grid, column), numbers(fit.sets, column)
        if (beyond := (values < sampled.min()) | (values > sampled.max())).any():
            warn(
                f"In {beyond.sum():,} of the {len(grid):,} cells of {source_of(grid)}, {header_of(grid, column)} is "
                f"beyond the sampled {sampled.min():.4g} to {sampled.max():.4g}; it spans {values.min():.4g} to "
                f"{values.max():.4g}. The model is extrapolated there: remove those cells to see if it matters."
            )
