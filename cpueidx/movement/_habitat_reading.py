"""From long tables and NetCDF files to layers on one grid."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ..fitting import Coordinates
from ..io import (
    LINE,
    POSITIONS,
    InputError,
    Reading,
    Source,
    as_grid,
    complaint,
    counted,
    find_column,
    header_of,
    holding_messages,
    labels,
    listed,
    numbers,
    position_columns,
    read_layers,
    remark,
    require_columns,
    require_complete,
    require_valid,
    source_of,
    warn,
    with_standard_names,
)
from ._grid import Grid
from ._habitat import DISTANCE_LAYERS, WHOLE_YEAR, Habitat, is_missing
from ._seasons import in_order, periods

_MAX_CELLS, _MAX_VALUES = 1_000_000, 200_000_000
_SLACK = 0.02  # of a cell, for positions that were rounded


def read_habitat(
    layers: Source | pd.DataFrame | Sequence[Source | pd.DataFrame],
    *,
    grid: Source | pd.DataFrame | None = None,
    cell_size: float | None = None,
    first_month: int = 12,
    fill_gaps: bool = False,
    **reading: Any,
) -> Habitat:
    """Read environmental layers from tables or NetCDF files, and average them into cells and seasons.

    A table has positions, any of ``year``, ``season``, ``month`` or ``date``, and a column for each layer, or the
    columns ``layer`` and ``value``.

    Parameters
    ----------
    layers : path, DataFrame or a sequence of them
        The tables or NetCDF files.
    grid : path or DataFrame, optional
        The water cells' centres. By default the cells are those of the first table, and water where it has a value.
    cell_size : float, optional
        In place of a grid: larger cells, in the unit of the positions, with edges at multiples of this size.
    first_month : int, default 12
        Of the first of four seasons, where those come from months or dates.
    fill_gaps : bool, default False
        Give a water cell with no value that of the nearest cell, rather than refuse the layer.
    **reading
        As in ``read_survey``.

    Returns
    -------
    Habitat
    """
    tables = _tables(layers, Reading(**reading))
    if grid is not None and cell_size is not None:
        raise InputError("Give the cells with --grid or with --cell-size, not both.")
    if position_columns(tables[0]) == ("x", "y") and (per_km := _units_of(tables[0])) != 1:
        remark(f"x and y of {source_of(tables[0])} are taken as metres, and so is any --cell-size.")
        cell_size = cell_size and cell_size / per_km
    cells = _grid_of(tables[0], cell_size) if grid is None else _grid_of(as_grid(grid), None, is_all_water=True)
    times = [periods(table, first_month) for table in tables]
    for table, own in zip(tables, times, strict=True):
        require_complete(table.assign(**{name: own[name].to_numpy() for name in own}), own.columns, "Fill it in.")
    years = sorted({int(year) for own in times for year in own.get("year", pd.Series()).unique()})
    named = [name for own in times for name in own.get("season", pd.Series()).unique()]
    seasons = in_order(named, first_month, cells.origin[1] < 0) or [WHOLE_YEAR]
    if max(len(years), 1) * len(seasons) * cells.water.sum() > _MAX_VALUES:
        raise InputError("The layers have too many cells and seasons. Use larger cells, with --cell-size.")
    result: dict[str, np.ndarray] = {}
    for table, own in zip(tables, times, strict=True):
        for name, values in _averaged(table, own, cells, years, seasons).items():
            if name in result or name in DISTANCE_LAYERS:
                raise InputError(f"{source_of(table)} has a second layer named {name!r}. Rename it, or join the two.")
            result[name] = _filled(name, values, cells) if fill_gaps else values
    remark(f"Layers: {listed(result, 20)}, on {cells.water.sum():,} water cells; seasons {listed(seasons, 12)}.")
    return Habitat(
        cells, result, tuple(years), tuple(seasons), first_month, listed(dict.fromkeys(map(source_of, tables)))
    )


def _tables(layers: Any, reading: Reading) -> list[pd.DataFrame]:
    tables = []
    for own in layers if isinstance(layers, list | tuple) else [layers]:
        if isinstance(own, pd.DataFrame):
            tables.append(with_standard_names(own))
        else:
            tables += read_layers(own, reading)
    if not tables or any(table.empty for table in tables):
        raise InputError("There are no layers to read. Name a table or a NetCDF file with --layers.")
    return [own for table in tables for own in _by_layer(table)]


def _by_layer(table: pd.DataFrame) -> list[pd.DataFrame]:
    name, value = find_column(table, "layer"), find_column(table, "value")
    if not (name and value):
        return [table]
    require_complete(table, [name], "Fill it in.")
    groups = table.groupby(name, sort=False)
    # A layer that never changes has nothing under year or season.
    parts = [own.drop(columns=name).rename(columns={value: str(layer)}) for layer, own in groups]
    return [with_standard_names(own.dropna(axis=1, how="all")) for own in parts]


def _positions(table: pd.DataFrame) -> np.ndarray:
    """In km, or with longitudes in whichever convention keeps them together."""
    axes = position_columns(table) or ("longitude", "latitude")
    require_columns(table, axes, "Name its positions longitude and latitude, or x and y.")
    require_valid(table, axes)
    require_complete(table, axes, "Fill it in, or remove the row.")
    positions = np.column_stack([numbers(table, axis) for axis in axes])
    for east in (positions[:, 0] % 360, (positions[:, 0] + 180) % 360 - 180) if "longitude" in axes else ():
        if np.ptp(east) < np.ptp(positions[:, 0]) - 1e-6:
            positions[:, 0] = east
    return positions / _units_of(table) if axes == ("x", "y") else positions


def with_positions_in_km(sets: pd.DataFrame) -> pd.DataFrame:
    """With x and y in the unit of a habitat's grid."""
    if position_columns(sets) != ("x", "y") or (per_km := _units_of(sets)) == 1:
        return sets
    result = sets.assign(x=numbers(sets, "x") / per_km, y=numbers(sets, "y") / per_km)
    result.attrs["headers"] = {
        role: own for role, own in sets.attrs.get("headers", {}).items() if role not in ("x", "y")
    }
    return result


def _units_of(table: pd.DataFrame) -> float:
    """How many of the units of x and y make a km."""
    require_columns(table, ["x", "y"], "Name its positions longitude and latitude, or x and y.")
    with holding_messages():
        return Coordinates.for_sets(table[["x", "y"]], None).units_per_km or 1.0


def _spacing(table: pd.DataFrame, positions: np.ndarray) -> np.ndarray:
    """Along each axis; one row or column of cells takes the other's."""
    steps = []
    for axis, values in zip(position_columns(table), positions.T, strict=True):
        distinct = np.unique(values.round(6))
        gaps = np.diff(distinct)
        usual = np.quantile(gaps, 0.25, method="lower") if len(gaps) else np.nan
        steps.append(gaps.sum() / np.round(gaps / usual).sum() if len(gaps) else np.nan)
        places = (values - distinct[0]) / steps[-1]
        if (np.abs(places - places.round()) > _SLACK).any():
            places = (values - np.quantile(values, 0.5, method="lower")) / usual
            off = np.abs(places - places.round()) >= min(_SLACK, np.abs(places - places.round()).max())
            fault = f"is off the regular grid that most rows lie on, {usual:g} apart"
            raise InputError(complaint(table, off, axis, fault, "Correct it, or give --cell-size."))
    if np.isnan(steps).all():
        raise InputError(f"{source_of(table)} has only one position, so fish have nowhere to move.")
    return np.where(np.isnan(steps), np.nanmax(steps), steps)


def _grid_of(table: pd.DataFrame, cell_size: float | None, is_all_water: bool = False) -> Grid:
    if cell_size is not None and not 0 < cell_size < np.inf:
        raise InputError(f"The cell size is {cell_size:g}, but must be above zero.")
    positions = _positions(table)
    size = np.full(2, float(cell_size)) if cell_size else _spacing(table, positions)
    centres = (np.floor(positions / size + 1e-9) + 0.5) * size if cell_size else positions
    origin = float(centres[:, 0].min()), float(centres[:, 1].max())
    places = np.round((centres - origin) / size * [1, -1])[:, ::-1]
    if np.prod(places.max(axis=0) + 1) > _MAX_CELLS:
        raise InputError(f"{source_of(table)} spans more than {_MAX_CELLS:,} cells. Give a larger --cell-size.")
    wet = np.ones(len(table), bool) if is_all_water else table[_layer_columns(table)].notna().any(axis=1).to_numpy()
    area = np.zeros(places.max(axis=0).astype(int) + 1)
    area[tuple(places[wet].astype(int).T)] = 1.0
    if not area.any():
        raise InputError(f"{source_of(table)} has no values. Check the file.")
    grid = Grid(area, tuple(size.tolist()), origin, "longitude" in position_columns(table))
    width, height = grid._cell_km(origin[1] - size[1] * np.arange(len(area))[:, None])
    if is_all_water and "area_km2" in table:
        area[tuple(places.astype(int).T)], width, height = numbers(table, "area_km2"), 1.0, 1.0
    return replace(grid, area=area * np.maximum(width, 1e-6) * height)


def _layer_columns(table: pd.DataFrame) -> list[str]:
    timing = [find_column(table, name) for name in ("season", "month")]
    columns = [c for c in table if c not in (*POSITIONS, "year", "date", "area_km2", LINE, *timing)]
    if not columns:
        raise InputError(f"{source_of(table)} has positions but no layer. Add a column of values.")
    return columns


def _cells_of(table: pd.DataFrame, grid: Grid) -> np.ndarray:
    positions = _positions(table)
    if position_columns(table) != grid._axes:
        raise InputError(f"{source_of(table)} needs {listed(grid._axes)}, as the grid has. Convert its positions.")
    cells, places = grid._cells_at(positions), grid._places(positions)[:, ::-1]
    if (cells < 0).all():
        raise InputError(f"No position in {source_of(table)} is in a water cell. Check its units and signs.")
    for axis, own in zip(grid._axes, places[cells > -2].T, strict=True):
        step = np.diff(np.unique(own.round(6))).min(initial=np.inf)
        if 1 - _SLACK < step < np.inf and (step > 1 + _SLACK or np.abs(own - own.round()).max() > _SLACK):
            fault = f"are {step:.3g} cells apart" if step > 1 + _SLACK else "are off the cells' centres"
            raise InputError(
                f"{source_of(table)} does not line up with the grid: its values of {header_of(table, axis)} {fault}. "
                "Give it on the same cells or finer ones, or use larger cells with --cell-size."
            )
    return cells


def _averaged(
    table: pd.DataFrame, times: pd.DataFrame, grid: Grid, years: list[int], seasons: list[str]
) -> dict[str, np.ndarray]:
    """The mean of numbers in each cell and season, and the commonest of any text."""
    cells, axes = _cells_of(table, grid), {"year": pd.Index(years), "season": pd.Index(seasons)}
    shape = (*(len(levels) if name in times else 1 for name, levels in axes.items()), int(grid.water.sum()))
    places = [levels.get_indexer(times[name]) if name in times else 0 * cells for name, levels in axes.items()]
    slots = pd.Series(np.ravel_multi_index((*places, np.maximum(cells, 0)), shape)).where(cells >= 0)
    if "month" in times and "year" in times:
        n_months = times.groupby(["year", "season"])["month"].nunique()
        if n_months.max() > 1 and len(short := n_months.index[n_months < n_months.max()]):
            warn(f"{source_of(table)} lacks a month of {listed(f'{s} {y:.0f}' for y, s in short)}; the rest is used.")
    result = {}
    for column in _layer_columns(table):
        values = numbers(table, column)
        if np.isfinite(values).sum() >= 0.5 * table[column].notna().sum():
            require_valid(table, {column: "number"})
            found, layer = pd.Series(values).groupby(slots).mean(), np.full(shape, np.nan)
        else:
            codes, levels = labels(table[column])
            counts = pd.DataFrame({"slot": slots, "code": codes})[codes >= 0].value_counts().sort_index()
            commonest = counts.sort_values(ascending=False, kind="stable").reset_index().drop_duplicates("slot")
            found = pd.Series(np.array(levels)[commonest["code"]], commonest["slot"])
            layer = np.full(shape, "", np.array(levels).dtype)
        layer.flat[found.index.to_numpy(int)] = found.to_numpy()
        result[table.attrs["headers"].get(column, str(column))] = layer
    return result


def _filled(name: str, layer: np.ndarray, grid: Grid) -> np.ndarray:
    places, n_filled = np.argwhere(grid.water), 0
    for values in layer.reshape(-1, len(places)):
        if (gaps := is_missing(values)).any() and not gaps.all():
            values[gaps] = values[~gaps][KDTree(places[~gaps]).query(places[gaps])[1]]
            n_filled += gaps.sum()
    if n_filled:
        warn(f"Filled {counted(n_filled, 'gap')} in {name!r} from the nearest cell with a value.")
    return layer
