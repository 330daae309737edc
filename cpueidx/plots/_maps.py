"""Maps of the stations, the predicted rate and its CV.

They are laid out by hand, in inches: matplotlib's own layout of so many axes would double the report's time.
"""

import textwrap
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, LogLocator, MaxNLocator, NullLocator
from scipy.spatial import KDTree

from ..io import WIDTH_INCHES, drawing, new_figure, plain_number, shortened
from ._map_values import Column, Layer
from ._map_view import View
from ._units import readable_unit

_PIXELS, _N_CLASSES, _LABEL_INCHES = 260, 6, 0.29


class _Scale(NamedTuple):
    """Values are multiplied by ``factor`` to be in the unit of the ``label``."""

    colours: Any
    label: str
    factor: float = 1.0
    saturates: bool = False


@drawing
def map_figure(view: View, columns: Sequence[Column]) -> Figure:
    """A row for each year and a column for each quantity. With one quantity, the years go side by side."""
    if len(columns) == 1:
        return small_maps(view, {str(year): own for year, own in columns[0].layers.items()}, columns[0].unit)
    figure, grid = _grid(view, len(columns[0].layers), len(columns), gap=0.08, left=0.85)
    for every, (title, unit, layers, is_rate) in zip(grid.T, columns, strict=True):
        scale = _of_rates(layers.values(), unit) if is_rate else _in_classes(layers.values(), unit)
        for axes, layer in zip(every, layers.values(), strict=True):
            _draw(axes, view, layer, scale)
        every[0].set_title(title)
        place = every[-1].get_position()
        _colour_bar(figure, scale, place.x0 + 0.015, place.width - 0.03)
    for axes, year in zip(grid[:, 0], columns[0].layers, strict=True):
        axes.set_ylabel(f"{year}\n{view.labels[1]}".rstrip())
    return figure


@drawing
def small_maps(view: View, layers: Mapping[str, Layer], unit: str) -> Figure:
    """Rates under each title, on one scale."""
    n_columns = min(len(layers), 2 if len(layers) == 4 else 3 if len(layers) < 10 else 4)
    figure, grid = _grid(view, -(-len(layers) // n_columns), n_columns, gap=0.28, left=0.7)
    scale = _of_rates(layers.values(), unit)
    for axes, (title, layer) in zip(grid.flat, layers.items(), strict=False):
        _draw(axes, view, layer, scale)
        axes.set_title(shortened(title), pad=3)
    for axes in grid.flat[len(layers) :]:
        axes.set_visible(False)
    _colour_bar(figure, scale, 0.33, 0.4)
    return figure


def _grid(view: View, n_rows: int, n_columns: int, gap: float, left: float) -> tuple[Figure, np.ndarray]:
    """Only the outer maps have ticks, which take most of the time to draw. Five rows fit on a printed page."""
    width = min((WIDTH_INCHES - left - 0.1 * n_columns) / n_columns, min(4.5, max(10.5 / n_rows, 1.7)) / view.shape)
    left += (WIDTH_INCHES - left - n_columns * (width + 0.1)) / 2
    below = 1.2 if view.labels[0] else 1.05
    height = below + 0.3 - gap + n_rows * (width * view.shape + gap)
    figure, grid = new_figure(height), np.empty((n_rows, n_columns), object)
    for row, column in np.ndindex(grid.shape):
        corner = left + column * (width + 0.1), below + (n_rows - 1 - row) * (width * view.shape + gap)
        place = np.divide([*corner, width, width * view.shape], [WIDTH_INCHES, height] * 2)
        axes = grid[row, column] = figure.add_axes(tuple(place))
        view.draw(axes)
        axes.set(xlabel=view.labels[0], ylabel=view.labels[1])
        axes.xaxis.set_visible(row == n_rows - 1)
        axes.yaxis.set_visible(column == 0)
    return figure, grid


def _known(layers: Collection[Layer]) -> np.ndarray:
    values = np.concatenate([layer.values for layer in layers])
    return values[np.isfinite(values)]


def _of_rates(layers: Collection[Layer], unit: str) -> _Scale:
    """Logarithmic if the rates vary enough. The lowest may share a colour, so that the rest can differ."""
    known = _known(layers)
    factor, unit = readable_unit(known, unit)
    known, positive = factor * known, factor * known[known > 0]
    if len(positive) and known.min() >= 0 and positive.max() > 10 * positive.min():
        twentieth, quarter = np.quantile(positive, [0.05, 0.25])
        least = min(np.clip(positive.max() / 100, twentieth, quarter), positive.max() / 10)
        least = positive.min() if least < 3 * positive.min() else least
        return _Scale(ScalarMappable(LogNorm(least, positive.max()), "viridis"), unit, factor, least > positive.min())
    return _Scale(ScalarMappable(Normalize(*_span(known)), "viridis"), unit, factor)


def _in_classes(layers: Collection[Layer], unit: str) -> _Scale:
    """Each colour has about as many of the values, so that a few extremes cannot leave the others all alike."""
    known = _known(layers)
    quantiles = np.quantile(known, np.linspace(0, 1, _N_CLASSES + 1)) if len(known) else np.zeros(1)
    edges = np.unique([float(f"{edge:.2g}") for edge in quantiles])
    if len(edges) < 3:
        return _Scale(ScalarMappable(Normalize(*_span(known)), "magma_r"), unit)
    colours = ListedColormap(colormaps["magma_r"](np.linspace(0.06, 0.8, len(edges) - 1)))
    return _Scale(ScalarMappable(BoundaryNorm(edges, colours.N), colours), f"{unit}, in classes by rank")


def _span(values: np.ndarray) -> tuple[float, float]:
    """Wide enough that rounding errors do not show as a pattern."""
    low, high = (values.min(), values.max()) if len(values) else (0.0, 1.0)
    margin = max(0.1 * max(abs(low), abs(high)) - (high - low), 0.0) / 2
    return (low - margin, high + margin) if values.any() else (0.0, 1.0)


def _colour_bar(figure: Figure, scale: _Scale, left: float, width: float) -> None:
    height, norm = figure.get_figheight(), scale.colours.norm
    low, high = scale.colours.get_clim()
    place = figure.add_axes((left, 0.62 / height, width, 0.11 / height))
    label = textwrap.fill(shortened(scale.label, 80), int(150 * width), max_lines=2, placeholder="…")
    if scale.saturates:
        label += f"\n(all below {plain_number(low, 2)} share a colour)"
    bar = figure.colorbar(
        scale.colours, place, orientation="horizontal", extend="min" if scale.saturates else "neither"
    )
    bar.set_label(label, fontsize=8, labelpad=2)
    place.tick_params(labelsize=8, length=2)
    place.xaxis.set_major_formatter(lambda value, _: plain_number(value))
    place.xaxis.set_minor_locator(NullLocator())
    if isinstance(norm, LogNorm):
        place.xaxis.set_major_locator(LogLocator(subs=(1,) if high > 200 * low else (1, 3), numticks=8))
    elif isinstance(norm, BoundaryNorm):
        is_crowded = width * WIDTH_INCHES < _LABEL_INCHES * len(norm.boundaries)
        place.xaxis.set_major_locator(FixedLocator(list(norm.boundaries[:: 2 if is_crowded else 1])))
    else:
        place.xaxis.set_major_locator(MaxNLocator(4))


def _draw(axes: Axes, view: View, layer: Layer, scale: _Scale) -> None:
    """A surface takes the nearest cell's value. Among stations, zeros are grey crosses and the highest lie on top."""
    points, values, colours = view.to_axes(layer.positions), scale.factor * layer.values, scale.colours
    if layer.is_surface:
        x, y = np.linspace(view.low, view.high, 2 * _PIXELS + 1)[1::2].T
        pixels = np.stack(np.meshgrid(x, y * view.stretch), axis=-1)
        surface = values[KDTree(points * [1, view.stretch]).query(pixels, eps=0.5)[1]]
        if isinstance(colours.norm, LogNorm):
            surface = np.maximum(surface, colours.get_clim()[0])  # a zero has no log, and would be left blank
        extent = view.low[0], view.high[0], view.low[1], view.high[1]
        style: dict[str, Any] = {
            "norm": colours.norm,
            "cmap": colours.cmap,
            "aspect": view.stretch,
            "interpolation": "nearest",
        }
        image = axes.imshow(surface, origin="lower", extent=extent, **style)
        image.set_clip_path(view.outline, axes.transData)
        return
    width = 72 * axes.get_position().width * WIDTH_INCHES
    size = float(np.clip(0.33 * width / np.sqrt(len(points) + 1), 2.0, 5.0))
    axes.plot(*points[values == 0].T, "x", color="#888888", ms=0.6 * size, mew=0.5, zorder=3)
    shown = np.flatnonzero(np.isfinite(values) & (values != 0))
    shown = shown[np.argsort(values[shown])] if len(shown) < 1000 else shown
    x, y = points[shown].T
    axes.scatter(x, y, size**2, values[shown], norm=colours.norm, cmap=colours.cmap, lw=0, zorder=4)
