"""Aggregations of the model's predictions: over a grid, over Dirichlet tiles, or at reference values."""

from collections.abc import Callable, Collection
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..inference._derivatives import RowFunction
from ..io._messages import InputError, listed, remark, warn
from ..io._origin import header_of
from ..io._values import labels
from ..models._formula_parts import RandomIntercept
from ..models._latent import Rows
from ..models.formula._formula import grouping, term_label
from ..spatial._domain import neighbourly_order
from ..spatial._tiles import tile_areas, tile_areas_on_grid
from ._cells import Stations, cell_areas, cell_centres, cells_of_year, domain_shape
from ._gridded import Gridded, held_on_cells
from ._options import Options
from ._reference import GEAR, chosen_values, held_values, mean_covariates, unit_at
from ._strata import stratum_areas, stratum_column
from ._table import Series

if TYPE_CHECKING:
    from ..models._fit import Fit

_STRATA_ELSEWHERE = "this index does not weight by strata; the design-based ones do"


def interpolated(fit: "Fit", options: Options) -> Series:
    """The mean, or the total, over the cells of a grid."""
    options.say_unused("strata", because=_STRATA_ELSEWHERE)
    gridded = Gridded(fit, options, fit.has_field)

    def cells(year: int) -> tuple[Rows, np.ndarray]:
        rows, own = gridded.of_year(year)
        return rows, gridded.areas[own]

    remark(f"Index: interpolation over the grid, bias correction '{options.bias_correction}'.")
    if fit.has_field and options.bias_correction != "mean" and not fit.mesh:
        warn(
            f"With bias correction '{options.bias_correction}', the index misses the fish that a patchy field holds "
            "between stations, so it is too low. The default, 'mean', is the one to use for advice."
        )
    elif fit.has_field and options.bias_correction == "none":
        warn("With bias correction 'none', the index is too low, the more so in years with few sets. Use 'mean'.")
    return aggregated(fit, cells, options.bias_correction)


def dirichlet(fit: "Fit", options: Options) -> Series:
    """Each station stands for the part of the domain that is nearer to it than to that year's others."""
    options.say_unused("strata", because=_STRATA_ELSEWHERE)
    stations = Stations(fit)
    chosen, covariates = chosen_values(fit, options.reference), mean_covariates(fit)
    table = stations.sets[covariates].assign(**held_on_cells(fit, [c for c in covariates if c in GEAR], chosen))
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
    return aggregated(fit, cells, options.bias_correction)


def at_reference(fit: "Fit", options: Options) -> Series:
    """The model's mean with every covariate held still, or averaged over strata by their areas."""
    if fit.has_field:
        raise InputError("A model with a field has no single reference value. Use --aggregate interpolation.")
    options.say_unused("grid", "boundary", "cell_area", because="the index is at reference values")
    chosen, column = chosen_values(fit, options.reference), stratum_column(fit, options)
    table, weights = pd.DataFrame(index=[0]), np.ones(1)
    if options.strata is not None and column in fit.specification.covariates and column not in chosen:
        table, weights = _sampled_strata(fit, options, column)
    else:
        options.say_unused("strata", because="the index does not vary by stratum; try --aggregate area")
    held = held_values(fit, [name for name in mean_covariates(fit) if name not in table], chosen)
    _warn_of_interactions(fit, held.keys() - chosen.keys())
    table = table.assign(**held)
    varies = any(
        isinstance(part, RandomIntercept) and part.applies_to(table.assign(year=0)) for part in fit.models[0].parts
    )
    correction = options.bias_correction if varies or fit.specification.noisy else "none"
    wanted = [(fit.family.mean, weights)]
    series = fit.totals(lambda year: (Rows(table.assign(year=year)), wanted), correction, unit_at(fit, held))
    if len(table) > 1 and np.isnan(series.estimates).any():
        warn(
            f"Some strata have no sets in {listed(np.array(fit.years)[np.isnan(series.estimates)])}, so those years "
            f"have no index. Merge strata, or let the model fill the gaps with year + {column} + (1 | year:{column})."
        )
    return series


def _sampled_strata(fit: "Fit", options: Options, column: str) -> tuple[pd.DataFrame, np.ndarray]:
    areas, (codes, levels) = stratum_areas(fit, options, column), labels(fit.sets[column])
    weights = np.array([areas[level] for level in levels])
    if unsampled := [name for name in areas if name not in levels]:
        share = 1.0 - weights.sum() / sum(areas.values())
        warn(f"Stratum {listed(unsampled)} ({share:.1%} of the area) has no sets, so the index leaves it out.")
    remark(f"Index: the mean over {header_of(fit.sets, column)}, weighted by area.")
    return fit.sets[[column]].iloc[np.unique(codes, return_index=True)[1]], weights / weights.sum()


def _warn_of_interactions(fit: "Fit", held: Collection[str]) -> None:
    specification = fit.specification
    for term in (term for k in fit.family.in_mean for term in specification.formulas[k].terms):
        columns = {specification.columns[name] for node in term for name in node.names()}
        if "year" in columns and not grouping(term) and (others := sorted(columns.intersection(held))):
            warn(
                f"With {term_label(term)}, the trend differs by {listed(others)}, and this index is for one value. "
                "Give --strata to weight areas by their size, or choose the value with --reference."
            )


def aggregated(fit: "Fit", cells: Callable[[int], tuple[Rows, np.ndarray]], correction: str) -> Series:
    """``cells`` gives a year's points and their areas, or a row of areas for each of several totals."""

    def weighted(year: int) -> tuple[Rows, list[tuple[RowFunction, np.ndarray]]]:
        rows, areas = cells(year)
        whole = 1.0 if fit.measure.summed else np.maximum(areas.sum(axis=-1, keepdims=True), 1e-300)
        return rows, [(fit.family.mean, areas / whole)]

    return fit.totals(weighted, correction, f"{fit.measure.unit} x km2" if fit.measure.summed else fit.measure.unit)
