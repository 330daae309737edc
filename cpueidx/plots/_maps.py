"""Maps of the stations, the predicted rate and its CV."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator
from scipy.spatial import KDTree

from ..fitting import Fit, Observed, Stations
from ..index import Index, Places, Target, of_the_place
from ..io import WIDTH_INCHES, shortened
from ..terms import Rows

MAX_YEARS, _MAX_MAPPED = 5, 3000


@dataclass(frozen=True)
class YearMap:
    """Positions in km, with a value at each."""

    year: int
    stations: np.ndarray
    nominal: np.ndarray
    cells: np.ndarray
    rate: np.ndarray
    cv: np.ndarray
    unit: str


def year_maps(observed: Observed, index: Index) -> list[YearMap]:
    """For years spread evenly back from the last: over the index's own cells, or else at the stations."""
    stations, target = Stations(observed), index.series.target
    if isinstance(observed, Fit) and not (target and target.places.rows.positions is not None):
        table = stations.sets[of_the_place(observed, index.options)].assign(year=stations.years)
        places = Places(Rows(table, stations.positions), np.ones(len(table)), cover_area=False)
        target = Target(observed, places, index.options.reference, is_index=False)
    catch, effort = observed.catch_and_effort[:, stations.placed]
    years, maps = np.unique(stations.years), []
    for year in map(int, np.unique(years[np.linspace(len(years) - 1, 0, MAX_YEARS).round().astype(int)])):
        own = np.flatnonzero(stations.years == year)
        own = own[effort[own] > 0] if effort[own].any() else own  # only one of several sources has a nominal rate
        own = own[:: 1 + len(own) // _MAX_MAPPED]
        sites, (caught, fished) = _by_position(stations.positions[own], catch[own], effort[own])
        predicted = _predicted(target, index, year, with_se=True) if target else (sites[:0], caught[:0], caught[:0])
        maps.append(
            YearMap(
                year,
                sites,
                caught / np.where(fished > 0, fished, np.nan),
                *predicted,
                target.rate_unit if target else "",
            )
        )
    return maps


def _by_position(positions: np.ndarray, *values: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    """Means over the rows at each position, which would otherwise hide each other."""
    places, place_of_row, counts = np.unique(positions, axis=0, return_inverse=True, return_counts=True)
    return places, [np.bincount(place_of_row, own) / counts for own in values]


def map_figure(fit: Observed, maps: list[YearMap]) -> Figure:
    to_axes, labels, stretch = _view(fit, np.concatenate([own.stations for own in maps]))
    corners = np.concatenate([to_axes(points) for own in maps for points in (own.stations, own.cells)])
    low, span = corners.min(axis=0), np.maximum(np.ptp(corners, axis=0), 0.1)
    shape = float(np.clip(stretch * span[1] / span[0], 0.35, 1.1))
    # Laid out by hand, in inches: matplotlib's own layout of so many axes would double the report's time.
    height = 1.4 + len(maps) * (2.62 * shape + 0.1)
    figure = Figure((WIDTH_INCHES, height))
    margins = {
        "left": 0.09,
        "right": 0.99,
        "bottom": 1.15 / height,
        "top": 1 - 0.3 / height,
        "wspace": 0.05,
        "hspace": 0.07,
    }
    grid = figure.subplots(
        len(maps), 3 if len(maps[0].cells) else 1, sharex=True, sharey=True, squeeze=False, gridspec_kw=margins
    )
    measure = fit.measure
    columns = (
        (
            "Stations",
            f"Nominal {measure.pooled_unit or measure.unit}",
            [(m.stations, m.nominal) for m in maps],
            "viridis",
        ),
        ("Predicted rate", maps[0].unit, [(m.cells, m.rate) for m in maps], "viridis"),
        ("Its CV", "SE / prediction", [(m.cells, m.cv) for m in maps], "cividis"),
    )
    for every, (title, unit, layers, colours) in zip(grid.T, columns, strict=False):
        norm = _scale(np.concatenate([values for _, values in layers]), colours == "viridis")
        for axes, (points, values) in zip(every, layers, strict=True):
            placed = to_axes(points)
            dots = _draw(axes, placed, values, norm, colours, _marker_area(placed, span, stretch, shape))
        every[0].set_title(title)
        every[-1].set_xlabel(labels[0])
        column = every[-1].get_position()
        below = figure.add_axes((column.x0 + 0.02, 0.48 / height, column.width - 0.04, 0.12 / height))
        _colour_bar(figure, dots, below, unit)
    for axes, own in zip(grid[:, 0], maps, strict=True):
        axes.set_ylabel(f"{own.year}\n{labels[1]}")
    grid[0, 0].set(xlim=low[0] + span[0] * np.array([-0.04, 1.04]), ylim=low[1] + span[1] * np.array([-0.06, 1.06]))
    for axis in (grid[0, 0].xaxis, grid[0, 0].yaxis):
        axis.set_major_locator(MaxNLocator(4))
    for axes in grid.flat:
        axes.set_aspect(stretch)
    return figure


def shows_every_year(fit: Observed, index: Index) -> bool:
    """Whether there are more years with a map of their own than ``year_maps`` has room for."""
    return fit.has_field and index.series.target is not None and len(index.series.years) > MAX_YEARS


def years_figure(fit: Observed, index: Index) -> Figure:
    """The prediction alone, small, for every year."""
    target = index.series.target
    assert target is not None
    titles = {year: f"{year}{'' if year in fit.years else ' (not sampled)'}" for year in index.series.years}
    layers = {title: _predicted(target, index, year, with_se=False)[:2] for year, title in titles.items()}
    return small_maps(fit, layers, target.rate_unit)


def latest_map(observed: Observed, index: Index) -> tuple[int, np.ndarray, np.ndarray]:
    """The last year with sets, and its positions with their rates over the mean: predicted, if there is a field."""
    year, target = observed.years[-1], index.series.target
    if observed.has_field and target and target.places.rows.positions is not None:
        points, rates = _predicted(target, index, year, with_se=False)[:2]
    else:
        stations = Stations(observed)
        own = stations.years == year
        points, (rates,) = _by_position(stations.positions[own], observed.nominal_rates[stations.placed][own])
    return year, points, rates / (np.nanmean(rates) or 1.0)


def small_maps(fit: Observed, layers: Mapping[str, tuple[np.ndarray, np.ndarray]], unit: str) -> Figure:
    """Positions with their rates under each title, on one scale."""
    every = np.concatenate([points for points, _ in layers.values()])
    to_axes, _, stretch = _view(fit, every)
    span = np.maximum(np.ptp(to_axes(every), axis=0), 0.1)
    shape, n_columns = float(np.clip(stretch * span[1] / span[0], 0.35, 1.1)), 3 if len(layers) < 10 else 4
    n_rows = -(-len(layers) // n_columns)
    height = 0.8 + n_rows * (WIDTH_INCHES / n_columns * shape + 0.2)
    figure = Figure((WIDTH_INCHES, height))
    margins = {"left": 0.01, "right": 0.99, "bottom": 0.75 / height, "top": 1 - 0.25 / height, "wspace": 0.03}
    grid = figure.subplots(n_rows, n_columns, sharex=True, sharey=True, squeeze=False, gridspec_kw=margins)
    norm = _scale(np.concatenate([rate for _, rate in layers.values()]), True)
    for axes in grid.flat:
        axes.set_axis_off()
    for axes, (title, (points, rate)) in zip(grid.flat, layers.items(), strict=False):
        area = _marker_area(to_axes(points), span, stretch, shape) * (3.0 / n_columns) ** 2
        dots = _draw(axes, to_axes(points), rate, norm, "viridis", area)
        axes.set_aspect(stretch)
        axes.set_title(shortened(title), pad=2)
    _colour_bar(figure, dots, figure.add_axes((0.3, 0.5 / height, 0.4, 0.12 / height)), unit)
    return figure


def _predicted(target: Target, index: Index, year: int, with_se: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """At an even sample of the year's places: their positions, the rate and its CV."""
    fit, cells = target.fit, target.of_year(year)
    places = np.unique(cells.places)
    picks = np.flatnonzero(np.isin(cells.places, places[:: 1 + len(places) // _MAX_MAPPED]))
    rows, (rate, se) = cells.rows.take(picks), np.empty((2, len(picks)))
    assert rows.positions is not None
    for members, prediction in fit.predictions(rows, fit.family.in_mean):
        rate[members], se[members] = prediction.estimate(
            fit.family.mean, index.options.bias_correction != "none", with_se
        )
    cv = np.divide(se, np.abs(rate), out=np.full(len(rate), np.nan), where=rate != 0)
    weights = cells.weights[picks] + 1e-300
    centres, sums = _by_position(rows.positions, weights, weights * rate * cells.scale[picks], weights * cv)
    return centres, sums[1] / sums[0], sums[2] / sums[0]


def _colour_bar(figure: Figure, dots: Any, place: Axes, unit: str) -> None:
    axis = figure.colorbar(dots, place, orientation="horizontal", label=shortened(unit, 44)).ax.xaxis
    axis.set_major_formatter("{x:.3g}")
    axis.set_minor_locator(NullLocator())
    if isinstance(norm := dots.norm, LogNorm):
        axis.set_major_locator(
            LogLocator(subs=(1,) if norm.inverse(1.0) > 50 * norm.inverse(0.0) else (1, 3), numticks=6)
        )
    else:
        axis.set_major_locator(MaxNLocator(3))


def _view(fit: Observed, stations: np.ndarray) -> tuple[Any, tuple[str, str], float]:
    """Degrees, carried on past the date line, unless there are none or the survey is near a pole."""
    plane = fit.coordinates.plane
    if plane is None or np.abs(plane.to_degrees(stations)[:, 1]).max() > 80:
        return np.asarray, ("Easting (km)", "Northing (km)"), 1.0
    longitude, latitude = plane.to_degrees(stations.mean(axis=0, keepdims=True))[0]

    def to_degrees(points: np.ndarray) -> np.ndarray:
        degrees = plane.to_degrees(points)
        degrees[:, 0] = longitude + (degrees[:, 0] - longitude + 180) % 360 - 180
        return degrees

    return to_degrees, ("Longitude (°E)", "Latitude (°N)"), float(1 / np.cos(np.radians(latitude)))


def _scale(values: np.ndarray, may_be_log: bool) -> Normalize:
    known = values[np.isfinite(values)]
    positive = known[known > 0]
    if may_be_log and len(positive) and known.min() >= 0 and positive.max() > 10 * positive.min():
        return LogNorm(max(positive.min(), positive.max() / 1e4), positive.max())
    return Normalize(known.min(initial=np.inf) if len(known) else 0, known.max() if len(known) else 1)


def _marker_area(points: np.ndarray, span: np.ndarray, stretch: float, shape: float) -> float:
    """In square points: large enough for a grid's cells to touch, and never too large for a station."""
    on_page = points * [1, stretch] * 175 * min(1 / span[0], shape / (stretch * span[1]))
    distinct = np.unique(on_page, axis=0)
    gap = np.quantile(KDTree(distinct).query(distinct, k=[min(3, len(distinct))])[0], 0.8)
    return float(np.clip(1.7 * gap, 1.5, 3.8) ** 2) if gap else 14.0


def _draw(axes: Axes, points: np.ndarray, values: np.ndarray, norm: Normalize, colours: str, area: float) -> Any:
    """Zeros are grey crosses, and among stations the highest values lie on top."""
    axes.plot(*points[values == 0].T, "x", color="#999999", ms=2.5, mew=0.6)
    shown = np.flatnonzero(np.isfinite(values) & (values != 0))
    shown = shown[np.argsort(values[shown])] if len(shown) < 1000 else shown
    return axes.scatter(points[shown, 0], points[shown, 1], area, values[shown], norm=norm, cmap=colours, lw=0)
