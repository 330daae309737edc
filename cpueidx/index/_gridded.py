"""A domain's cells as the model takes them: with areas, covariates and, if wanted, positions."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..io._columns import ROLES
from ..io._messages import InputError, listed, warn
from ..io._origin import header_of, source_of
from ..io._values import numbers, require_complete, require_valid
from ..models._latent import Rows
from ..spatial._domain import neighbourly_order
from ._cells import cell_areas, cell_centres, cells_of_year, laid_cells
from ._options import Options
from ._reference import GEAR, chosen_values, held_values, is_categorical, mean_covariates

if TYPE_CHECKING:
    from ..models._fit import Fit


class Gridded:
    """``grid`` has a row for each cell, or for each cell and year."""

    def __init__(self, fit: "Fit", options: Options, with_centres: bool) -> None:
        chosen, covariates = chosen_values(fit, options.reference), mean_covariates(fit)
        self.centres: np.ndarray | None
        if options.grid is None:
            self.centres, self.areas = laid_cells(fit, options)
            self.grid = pd.DataFrame(index=range(len(self.areas)))
            self.grid.attrs["source"] = "the grid"
        else:
            options.say_unused("boundary", because="the grid's cells are the domain")
            self.grid = fit.aligned(options.grid)
            _check_covariates(fit, self.grid, [column for column in covariates if column not in chosen])
            self.areas = cell_areas(fit, self.grid, options.cell_area)
            self.centres = cell_centres(fit, self.grid) if with_centres else None
        held = held_on_cells(fit, [column for column in covariates if column not in self.grid], chosen)
        self._rows = Rows(self.grid.assign(**held), self.centres)
        self._order = np.arange(len(self.grid)) if self.centres is None else neighbourly_order(self.centres)
        fit.warn_beyond_mesh(self._rows)

    def of_year(self, year: int) -> tuple[Rows, np.ndarray]:
        """The year's cells, with neighbours together, and their numbers in the grid."""
        own = self._order[np.isin(self._order, cells_of_year(self.grid, year))]
        rows = self._rows.take(own)
        return Rows(rows.table.assign(year=year), rows.positions), own


def held_on_cells(fit: "Fit", columns: list[str], chosen: Mapping[str, Any]) -> dict[str, Any]:
    """A total over an area is for one unit of effort, if effort is an offset."""
    return held_values(fit, columns, dict.fromkeys(set(columns) & _offset_columns(fit), 1.0) | dict(chosen))


def _offset_columns(fit: "Fit") -> set[str]:
    specification = fit.specification
    offsets = specification.formulas[0].offsets if fit.measure.summed else ()
    return {specification.columns[name] for offset in offsets for name in offset.names()}


def _check_covariates(fit: "Fit", grid: pd.DataFrame, columns: list[str]) -> None:
    lacking = [header_of(fit.sets, column) for column in columns if column not in {*grid, *GEAR, *_offset_columns(fit)}]
    if lacking:
        raise InputError(
            f"{source_of(grid)} has no column {listed(lacking, joiner='or')}, which the formula needs. "
            f"Add it to the grid, or hold it still with --reference {lacking[0][1:-1]}=VALUE."
        )
    present = [column for column in columns if column in grid]
    require_valid(grid, [column for column in present if column in ROLES])
    require_complete(grid, present, "Fill it in, or remove the cell.")
    for column in (c for c in present if not is_categorical(fit, c) and c not in _offset_columns(fit)):
        values, sampled = numbers(grid, column), numbers(fit.sets, column)
        if (beyond := (values < sampled.min()) | (values > sampled.max())).any():
            warn(
                f"In {beyond.sum():,} of the {len(grid):,} cells of {source_of(grid)}, {header_of(grid, column)} is "
                f"beyond the sampled {sampled.min():.4g} to {sampled.max():.4g}; it spans {values.min():.4g} to "
                f"{values.max():.4g}. The model is extrapolated there: remove those cells to see if it matters."
            )
