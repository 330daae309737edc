"""Aggregations of the model's predictions: over a grid, over Dirichlet tiles, or at reference values."""

from dataclasses import replace

import numpy as np

from ..fitting import Fit
from ..io import InputError, listed, remark, warn
from ._held import chosen_values
from ._options import Options
from ._places import ANYWHERE, grid_cells, strata, tiles
from ._strata import stratum_column
from ._table import Series
from ._target import Places, Target

_STRATA_ELSEWHERE = "this index does not weight by strata; the design-based ones do"


def interpolated(fit: Fit, options: Options) -> Series:
    """The mean, or the total, over the cells of a grid."""
    options.say_unused("strata", because=_STRATA_ELSEWHERE)
    target = Target(fit, grid_cells(fit, options, fit.has_field), options.reference)
    remark(f"Index: interpolation over the grid, bias correction '{options.bias_correction}'.")
    if fit.has_field and options.bias_correction != "mean" and not fit.mesh:
        warn(
            f"With bias correction '{options.bias_correction}', the index misses the fish that a patchy field holds "
            "between stations, so it is too low. The default, 'mean', is the one to use for advice."
        )
    elif fit.has_field and options.bias_correction == "none":
        warn("With bias correction 'none', the index is too low, the more so in years with few sets. Use 'mean'.")
    return target.series(options.bias_correction)


def averaged(fit: Fit, options: Options) -> Series:
    """The mean over the domain, or over its strata, in the unit of ``at_reference``."""
    column = stratum_column(fit, options)
    if options.strata is not None and column in fit.sets:
        places = strata(fit, options, column)
    else:
        options.say_unused("strata", because="the sets have no column of strata")
        places = replace(grid_cells(fit, options, fit.has_field), cover_area=False)
        remark(f"Index: the mean over the domain, bias correction '{options.bias_correction}'.")
    return Target(fit, places, options.reference).series(options.bias_correction)


def dirichlet(fit: Fit, options: Options) -> Series:
    """Each station stands for the part of the domain that is nearer to it than to that year's others."""
    options.say_unused("strata", because=_STRATA_ELSEWHERE)
    target = Target(fit, tiles(fit, options), options.reference)
    remark(f"Index: Dirichlet tiles, bias correction '{options.bias_correction}'.")
    if fit.has_field:
        warn(
            "Dirichlet tiles take each station's rate to hold over its whole tile, so the intervals leave out the "
            "variation between stations and are too narrow. --aggregate interpolation allows for it."
        )
    return target.series(options.bias_correction)


def at_reference(fit: Fit, options: Options) -> Series:
    """The model's mean with every covariate held still, or averaged over strata by their areas."""
    if fit.has_field:
        raise InputError("A model with a field has no single reference value. Use --aggregate interpolation.")
    options.say_unused("grid", "boundary", "cell_area", because="the index is at reference values")
    places = reference_places(fit, options)
    series = Target(fit, places, options.reference).series(options.bias_correction)
    if places is not ANYWHERE and np.isnan(series.estimates).any():
        column = stratum_column(fit, options)
        warn(
            f"Some strata have no sets in {listed(np.array(fit.years)[np.isnan(series.estimates)])}, so those years "
            f"have no index. Merge strata, or let the model fill the gaps with year + {column} + (1 | year:{column})."
        )
    return series


def reference_places(fit: Fit, options: Options) -> Places:
    column = stratum_column(fit, options)
    if options.strata is not None and column in fit.covariates and column not in chosen_values(fit, options.reference):
        return strata(fit, options, column)
    options.say_unused("strata", because="the index does not vary by stratum; try --aggregate area")
    return ANYWHERE
