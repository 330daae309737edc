"""Aggregations of the model's predictions: over a grid, over Dirichlet tiles, or at reference values."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..io._columns import ROLES
from ..io._messages import InputError, listed, remark, warn
from ..io._origin import header_of, source_of
from ..io._values import require_complete, require_valid
from ..models._latent import Rows
from ..spatial._domain import neighbourly_order
from ..spatial._tiles import tile_areas, tile_areas_on_grid
from ._cells import Stations, cell_areas, cell_centres, cells_of_year, domain_shape, laid_cells
from ._options import Options
from ._reference import GEAR, chosen_values, held_values, mean_covariates
from ._table import Series

if TYPE_CHECKING:
    from ..models._fit import Fit

_STRATA_ELSEWHERE = "only --aggregate area weights by strata here"


def interpolated(fit: "Fit", options: Options) -> Series:
    """The mean, or the total, over the cells of a grid."""
    options.say_unused("strata", because=_STRATA_ELSEWHERE)
    chosen, covariates = chosen_values(fit, options.reference), mean_covariates(fit)
    centres: np.ndarray | None
    if options.grid is None:
        centres, areas = laid_cells(fit, options)
        grid = pd.DataFrame(index=range(len(areas)))
    else:
        options.say_unused("boundary", because="the grid's cells are the domain")
        grid = fit.aligned(options.grid)
        _require_covariates(fit, grid, [column for column in covariates if column not in chosen])
        areas = cell_areas(fit, grid, options.cell_area)
        centres = cell_centres(fit, grid) if fit.has_field else None
    table = grid.assign(**held_values(fit, [column for column in covariates if column not in grid], chosen))

    def cells(year: int) -> tuple[Rows, np.ndarray]:
        own = cells_of_year(grid, year)
        own = own if centres is None else own[neighbourly_order(centres[own])]
        return Rows(table.assign(year=year), centres).take(own), areas[own]

    remark(f"Index: interpolation over the grid, bias correction '{options.bias_correction}'.")
    if fit.has_field and options.bias_correction != "mean":
        warn(
            f"With bias correction '{options.bias_correction}', the index misses the fish that a patchy field holds "
            "between stations, so it is too low. The default, 'mean', is the one to use for advice."
        )
    return _aggregated(fit, cells, options.bias_correction)


def dirichlet(fit: "Fit", options: Options) -> Series:
    """Each station stands for the part of the domain that is nearer to it than to that year's others."""
    options.say_unused("strata", because=_STRATA_ELSEWHERE)
    stations = Stations(fit)
    chosen, covariates = chosen_values(fit, options.reference), mean_covariates(fit)
    table = stations.sets[covariates].assign(**held_values(fit, [c for c in covariates if c in GEAR], chosen))
    areas_of: Callable[[np.ndarray, int], np.ndarray]
    if (grid := options.grid) is None or options.boundary is not None:
        options.say_unused("grid", "cell_area", because="the tiles are clipped to the domain's outline")
        shape = domain_shape(fit, stations, options)
        areas_of = lambda positions, _: tile_areas(positions, shape)  # noqa: E731
    else:
        centres, areas = cell_centres(fit, grid), cell_areas(fit, grid, options.cell_area)

        def areas_of(positions: np.ndarray, year: int) -> np.ndarray:
            own = cells_of_year(grid, year)
            return tile_areas_on_grid(positions, centres[own], areas[own])

    def cells(year: int) -> tuple[Rows, np.ndarray]:
        own = np.flatnonzero(stations.years == year)
        if not len(own):
            raise InputError(f"No set of {year} has a position, so it has no tiles. Use another --aggregate.")
        own = own[neighbourly_order(stations.positions[own])]
        return Rows(table.assign(year=year), stations.positions).take(own), areas_of(stations.positions[own], year)

    remark(f"Index: Dirichlet tiles, bias correction '{options.bias_correction}'.")
    if fit.has_field:
        warn(
            "Dirichlet tiles take each station's rate to hold over its whole tile, so the intervals leave out the "
            "variation between stations and are too narrow. --aggregate interpolation allows for it."
        )
    return _aggregated(fit, cells, options.bias_correction)


def at_reference(fit: "Fit", options: Options) -> Series:
    """The model's mean with every covariate held still."""
    if fit.has_field:
        raise InputError("A model with a field has no single reference value. Use --aggregate interpolation.")
    options.say_unused("grid", "boundary", "cell_area", because="the index is at reference values")
    options.say_unused("strata", because=_STRATA_ELSEWHERE)
    held = held_values(fit, mean_covariates(fit), chosen_values(fit, options.reference))
    table = pd.DataFrame(held, index=[0])
    return Series(*fit.totals(lambda year: (Rows(table.assign(year=year)), np.ones(1)), "none"), fit.measure.unit)


def _aggregated(fit: "Fit", cells: Callable[[int], tuple[Rows, np.ndarray]], correction: str) -> Series:
    def weighted(year: int) -> tuple[Rows, np.ndarray]:
        rows, areas = cells(year)
        return rows, areas if fit.measure.summed else areas / areas.sum()

    unit = f"{fit.measure.unit} x km2" if fit.measure.summed else fit.measure.unit
    return Series(*fit.totals(weighted, correction), unit)


def _require_covariates(fit: "Fit", grid: pd.DataFrame, columns: list[str]) -> None:
    lacking = [header_of(fit.sets, column) for column in columns if column not in grid and column not in GEAR]
    if lacking:
        raise InputError(
            f"{source_of(grid)} has no column {listed(lacking, joiner='or')}, which the formula needs. "
            f"Add it to the grid, or hold it still with --reference {lacking[0][1:-1]}=VALUE."
        )
    present = [column for column in columns if column in grid]
    require_valid(grid, [column for column in present if column in ROLES])
    require_complete(grid, present, "Fill it in, or remove the cell.")
