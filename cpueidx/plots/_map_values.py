"""What the maps show: the sets' own rates, and the model's prediction with its CV."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..fitting import Fit, Observed, Stations
from ..index import Index, Places, Target, of_the_place
from ..io import InputError, listed
from ..terms import Rows

_MAX_YEARS, _MAX_MAPPED = 5, 3000


class Layer(NamedTuple):
    """Positions in km, with a value at each. The cells of a surface fill the survey's outline."""

    positions: np.ndarray
    values: np.ndarray
    is_surface: bool = False


class Column(NamedTuple):
    """One quantity, by year."""

    title: str
    unit: str
    layers: dict[int, Layer]
    is_rate: bool = True


def year_maps(observed: Observed, index: Index, stations: Stations, years: Sequence[int] | None) -> list[Column]:
    """A prediction is over the index's own cells, or else at the stations. One that is flat in space is left out."""
    target, measure = _of_surface(index), observed.measure
    is_surface, known = target is not None, np.unique(stations.years).tolist()
    if isinstance(observed, Fit) and not target:
        table = stations.sets[of_the_place(observed, index.options)].assign(year=stations.years)
        places = Places(Rows(table, stations.positions), np.ones(len(table)), cover_area=False)
        target = Target(observed, places, index.options.reference, is_index=False)
    if years is None:
        years = np.unique(np.take(known, np.linspace(len(known) - 1, 0, _MAX_YEARS).round().astype(int))).tolist()
    years = _checked(years, list(index.series.years) if is_surface else known)
    nominal = {year: _nominal(observed, stations, year) for year in years}
    columns = [Column("Catch rates", measure.pooled_unit or measure.unit, nominal)]
    if target:
        predicted = {year: _predicted(target, index, year, with_se=True) for year in years}
        rates, cvs = ({year: Layer(own[0], own[k], is_surface) for year, own in predicted.items()} for k in (1, 2))
        if observed.has_field or any(_varies(layer.values) for layer in rates.values()):
            columns += [Column("Predicted rate", _unit(target), rates), Column("Its CV", "SE / prediction", cvs, False)]
    return columns


def _varies(values: np.ndarray) -> bool:
    known = values[np.isfinite(values)]
    return not np.allclose(known, known[:1], rtol=1e-9, atol=0.0)


def _unit(target: Target) -> str:
    """A total's cells are predicted per unit of effort, and so are in the unit of the sets' own rates."""
    divided_out = set(target.held) - {*target.still, *target.averaged}
    is_per_effort = bool(divided_out) and not target.fit.family.is_median
    return (is_per_effort and target.fit.measure.pooled_unit) or target.rate_unit


def shows_every_year(observed: Observed, index: Index) -> bool:
    """Whether there are more years with a map of their own than ``year_maps`` has room for."""
    return observed.has_field and index.series.target is not None and len(index.series.years) > _MAX_YEARS


def every_years_layer(observed: Observed, index: Index) -> tuple[dict[str, Layer], str]:
    """The prediction under each year's title, and its unit."""
    target, layers = index.series.target, {}
    assert target is not None
    for year in index.series.years:
        title = f"{year}{'' if year in observed.years else ' (not sampled)'}"
        layers[title] = Layer(*_predicted(target, index, year, with_se=False)[:2], _of_surface(index) is not None)
    return layers, _unit(target)


def category_layers(parts: Mapping[str, tuple[Observed, Index]], year: int) -> dict[str, Layer]:
    """Each category's rates in a year, over their mean: predicted, if there is a field and a domain."""
    layers = {}
    for title, (observed, index) in parts.items():
        if observed.has_field and (target := _of_surface(index)):
            layer = Layer(*_predicted(target, index, _checked([year], index.series.years)[0], with_se=False)[:2], True)
        else:
            layer = _nominal(observed, Stations(observed), _checked([year], observed.years)[0])
        known = layer.values[np.isfinite(layer.values)]
        layers[title] = layer._replace(values=layer.values / (known.mean() if known.any() else 1.0))
    return layers


def _checked(years: Sequence[int], known: Sequence[int]) -> list[int]:
    asked = np.atleast_1d(years).tolist()
    if not asked or any(year not in known for year in asked):
        raise InputError(f"There is no map for {years!r}. Choose from {listed(known, 40)}.")
    return [int(year) for year in asked]


def _of_surface(index: Index) -> Target | None:
    target = index.series.target
    has_cells = target and target.places.cover_area and target.places.rows.positions is not None
    return target if has_cells else None


def _nominal(observed: Observed, stations: Stations, year: int) -> Layer:
    catch, effort = observed.catch_and_effort[:, stations.placed]
    own = np.flatnonzero(stations.years == year)
    own = own[effort[own] > 0] if effort[own].any() else own  # only one of several sources has a nominal rate
    own = own[:: 1 + len(own) // _MAX_MAPPED]
    sites, (caught, fished) = _by_position(stations.positions[own], catch[own], effort[own])
    return Layer(sites, caught / np.where(fished > 0, fished, np.nan))


def _by_position(positions: np.ndarray, *values: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    """Means over the rows at each position, which would otherwise hide each other."""
    places, place_of_row, counts = np.unique(positions, axis=0, return_inverse=True, return_counts=True)
    return places, [np.bincount(place_of_row.ravel(), own) / counts for own in values]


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
