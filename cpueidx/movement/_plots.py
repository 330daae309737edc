"""Preferences, maps of a grid, profiles and residuals, for both movement models."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..io import BLUE, GREY, ORANGE, WIDTH_INCHES, drawing, panels, shortened
from ._grid import Grid
from ._habitat import Habitat

_MAX_SEASONS = 12


@drawing
def curves_figure(curves: pd.DataFrame, label: str = "Relative preference") -> Figure:
    groups = curves.groupby("function", sort=False)
    figure, every = panels(groups.ngroups, columns=3 if groups.ngroups > 4 else 2, height=2.5)
    for axes, (function, own) in zip(every, groups, strict=True):
        if isinstance(own["value"].iloc[0], str):
            axes.vlines(range(len(own)), own["lower"], own["upper"], color=BLUE, alpha=0.35, lw=5)
            axes.plot(range(len(own)), own["preference"], "o", color=BLUE)
            axes.set_xticks(range(len(own)), [shortened(level, 10) for level in own["value"]])
            axes.margins(x=0.2)
        else:
            axes.fill_between(own["value"].astype(float), own["lower"], own["upper"], color=BLUE, alpha=0.25, lw=0)
            axes.plot(own["value"].astype(float), own["preference"], color=BLUE)
        top = min(axes.get_ylim()[1], 2.0 * own["preference"].max()) or 1.0
        axes.set(title=shortened(function, 40), xlabel=shortened(own["layer"].iloc[0]), ylim=(0, top))
    figure.supylabel(label, fontsize=9)
    return figure


@drawing
def surface_figure(names: Sequence[str], x: np.ndarray, y: np.ndarray, value: np.ndarray, log_se: np.ndarray) -> Figure:
    figure, every = panels(3, height=3.0, sharey=True)
    spread, scale = np.exp(np.minimum(1.96 * log_se, 50.0)), Normalize(0, 1.3 * value.max())
    shown = {"Lower 95% bound": value / spread, "Estimate": value, "Upper 95% bound": value * spread}
    for axes, (title, own) in zip(every, shown.items(), strict=True):
        picture = axes.pcolormesh(x, y, own.reshape(x.shape), norm=scale)
        axes.set(title=title, xlabel=shortened(names[0]))
    every[0].set_ylabel(shortened(names[1]))
    figure.colorbar(picture, ax=every, label="Relative preference\n(all above the bar share a colour)", extend="max")
    return figure


@drawing
def grid_maps(grid: Grid, maps: Mapping[str, np.ndarray], label: str, columns: int = 4) -> Figure:
    """Values of the water cells, on one square-root scale. A missing value is white, and land is grey."""
    (n_rows, n_columns), (east, north) = grid.water.shape, grid.origin
    width, height = np.abs(grid._steps)
    extent = east - width / 2, east + (n_columns - 0.5) * width, north - (n_rows - 0.5) * height, north + height / 2
    km = grid._cell_km(north - height * n_rows / 2)
    shape, columns = float(np.clip(n_rows * km[1] / (n_columns * km[0]), 0.3, 1.5)), min(columns, len(maps))
    tall = min(0.82 * shape * WIDTH_INCHES / columns, 4.0) + 0.5
    figure, every = panels(len(maps), columns, tall, sharex=True, sharey=True)
    known = np.concatenate([values[np.isfinite(values)] for values in maps.values()])
    scale = PowerNorm(0.5, 0.0, np.quantile(known, 0.995) or known.max() or 1.0)
    for axes, (title, values) in zip(every, maps.items(), strict=True):
        land = np.where(grid.water, np.nan, 0.85)
        axes.imshow(land, "gray", vmin=0, vmax=1, extent=extent, aspect="auto", interpolation="nearest")
        picture = axes.imshow(grid._on_map(values), norm=scale, extent=extent, aspect="auto", interpolation="nearest")
        axes.set(title=shortened(title), box_aspect=shape)
        axes.xaxis.set_major_locator(MaxNLocator(3))
    label += "\n(the highest 0.5% share a colour)"
    figure.colorbar(picture, ax=every, label=label, extend="max", shrink=0.9, fraction=0.03)
    figure.supxlabel("Longitude" if grid.in_degrees else "Easting (km)", fontsize=9)
    figure.supylabel("Latitude" if grid.in_degrees else "Northing (km)", fontsize=9)
    return figure


@drawing
def seasonal_maps(model: Any, distribution: pd.DataFrame) -> Figure:
    """A preference model's predicted and observed densities, averaged over the years."""
    grid, seasons = model._habitat.grid, model._habitat.seasons[:_MAX_SEASONS]
    level = model.parameters_["estimate"].to_numpy()[model._levels][model._level_of(model.observations_["year"])]
    seen = model.observations_.assign(density=model.observations_["cpue"] / level)
    maps = {}
    for kind, table in {"predicted": distribution, "observed": seen}.items():
        for season in seasons:
            means = table[table["season"] == season].groupby(list(grid._axes))["density"].mean()
            maps[f"{season}, {kind}"] = means.reindex(pd.MultiIndex.from_frame(grid.cells)).to_numpy()
    return grid_maps(grid, maps, "Relative density", max(min(len(seasons), 4), 2))


@drawing
def profiles_figure(profiles: pd.DataFrame) -> Figure:
    groups = profiles.groupby("name", sort=False)
    figure, every = panels(groups.ngroups, height=2.2, sharey=True)
    for axes, (name, own) in zip(every, groups, strict=True):
        axes.axhline(1.92, color=GREY, lw=0.8, ls="--")
        axes.plot(own["value"], own["change"], color=BLUE, marker="o", ms=3)
        axes.plot("value", "change", "x", color=ORANGE, data=own[~own["converged"]])
        axes.set(xlabel=shortened(name, 42), ylim=(min(profiles["change"].min(), 0) - 0.3, 8))
        axes.xaxis.set_major_locator(MaxNLocator(4))
    figure.supylabel("Rise in the objective", fontsize=9)
    return figure


@drawing
def residuals_figure(table: pd.DataFrame, habitat: Habitat) -> Figure:
    """Box plots of the column ``residual`` by time and place, with the quartiles of a standard normal."""
    by = ["season", "year", *habitat.grid._axes[::-1]]
    figure, every = panels(len(by), columns=2, height=2.5, sharey=True)
    for axes, name in zip(every, by, strict=True):
        groups = {key: own.dropna() for key, own in table.groupby(name)["residual"]}
        keys = [key for key in (habitat.seasons if name == "season" else groups) if key in groups]
        is_number = table[name].dtype.kind in "if" and len(keys) > 1
        places = np.array(keys if is_number else range(len(keys)), float)
        axes.axhspan(-0.674, 0.674, color=GREY, alpha=0.15, lw=0)
        axes.axhline(0, color=GREY, lw=0.8)
        axes.boxplot(
            [groups[key] for key in keys],
            positions=places,
            widths=0.6 * np.diff(places).min() if len(places) > 1 else 0.5,
            manage_ticks=False,
            flierprops={"markersize": 2, "markeredgecolor": GREY},
            medianprops={"color": ORANGE},
            boxprops={"color": BLUE},
            whiskerprops={"color": BLUE},
            capprops={"color": BLUE},
        )
        if is_number:
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        else:
            axes.set_xticks(places, [shortened(key, 16) for key in keys], rotation=30 * (len(keys) > 4))
        axes.set_xlabel(name.capitalize())
    figure.supylabel("Normalised residual", fontsize=9)
    return figure
