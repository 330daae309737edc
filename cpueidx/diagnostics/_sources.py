"""Whether several sources of data can be put on one density: they must meet, and agree in trend."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import combinations, product

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.special import chdtrc

from ..fitting import Fit, Stations
from ..inference import differentiate
from ..io import Check, InputError, holding_messages, listed, position_columns
from ..spatial import SpatialError, station_spacing

_BY_CHANCE, _TREND_MATTERS = 0.005, 1.3


def source_table(fit: Fit, sources: Sequence[str], catch_and_effort: np.ndarray) -> pd.DataFrame:
    """For each source and year: its own nominal rate, and how far its sets lie from those of the other sources.

    With ``g`` and ``W`` the first two derivatives of a set's log-likelihood by its log density, a group of sets would
    move that by ``sum g / -sum W``, with variance ``sum g^2 / (sum W)^2`` or, if that is more, ``1 / -sum W``.
    ``log_ratio`` is the source's move less that of the year's other sets.
    """
    rows = differentiate(fit.family.log_density, fit.fitted_predictors, fit.data, weights=fit.weights)
    columns = {"score": rows.first[0], "squares": rows.first[0] ** 2 / fit.weights, "information": -rows.second[0, 0]}
    columns |= {"catch": fit.weights * catch_and_effort[0], "effort": fit.weights * catch_and_effort[1]}
    keys = [np.array(sources)[fit.data["likelihood"].astype(int)], fit.set_years]
    own = pd.DataFrame(columns).assign(n_sets=1).groupby(keys).sum().rename_axis(["source", "year"])
    moves, variances = [], []
    for sums in (own, own.groupby("year").transform("sum") - own):
        information = sums["information"].where(sums["information"] > 1e-6)
        moves.append(sums["score"] / information)
        variances.append(np.maximum(sums["squares"], information) / information**2)
    table = own[["n_sets"]].assign(nominal=own["catch"] / own["effort"], log_ratio=moves[0] - moves[1])
    return table.assign(log_ratio_se=np.sqrt(variances[0] + variances[1])).reset_index()


def source_checks(fit: Fit, sources: Sequence[str], table: pd.DataFrame) -> Iterator[Check]:
    yield _overlap(fit, sources)
    yield _trends(table)
    n_years = table.groupby("source")["year"].size()
    if len(fit.years) > 1 and (n_years == 1).any():
        detail = (
            f"{listed(n_years.index[n_years == 1])} has sets in one year only. Its catchability takes up their level, "
            "so they say nothing of the trend."
        )
        yield Check("the sources' years", "warning", detail)


def _overlap(fit: Fit, sources: Sequence[str]) -> Check:
    """Two sources meet if they fished in one year and, where positions are known, within a few stations' spacing."""
    codes, years, positions, reach = fit.data["likelihood"], fit.set_years, np.zeros((len(fit.sets), 2)), 0.0
    if position_columns(fit.sets):
        with holding_messages(), suppress(InputError, SpatialError):
            stations = Stations(fit)
            if set(codes[stations.placed]) == set(codes):
                reach = 2.5 * station_spacing(stations.by_year())
                codes, years, positions = codes[stations.placed], stations.years, stations.positions
    meet = np.zeros((len(sources), len(sources)), bool)
    for (a, b), year in product(combinations(range(len(sources)), 2), fit.years):
        first, second = (positions[(codes == own) & (years == year)] for own in (a, b))
        if len(first) and len(second) and not meet[a, b]:
            meet[a, b] = KDTree(first).query(second)[0].min() <= reach
    groups = connected_components(meet, directed=False)[1]
    if not (apart := groups != groups[0]).any():
        return Check("the sources' overlap", "passed", "each shares a year and a place with another.")
    detail = (
        f"{listed(np.array(sources)[apart])} and {listed(np.array(sources)[~apart])} never overlap in space and time, "
        "so a difference in catchability cannot be told from one in density. Give each an index of its own."
    )
    return Check("the sources' overlap", "warning", detail)


def _trends(table: pd.DataFrame) -> Check:
    """A source disagrees if its ratio to the others changes over the years by more than chance, and enough to matter.

    One test is for any change, and one for a steady drift.
    """
    drifts = {}
    for source, own in table.dropna(subset="log_ratio").groupby("source"):
        weights, ratios, years = (own[c].to_numpy() for c in ("log_ratio_se", "log_ratio", "year"))
        if len(own) < 2:
            continue
        weights = weights**-2.0
        ratios, years = ratios - np.average(ratios, weights=weights), years - np.average(years, weights=weights)
        slope = (weights * years) @ ratios / (weights @ years**2)
        chance = min(chdtrc(len(own) - 1, weights @ ratios**2), chdtrc(1, slope**2 * weights @ years**2))
        if chance < _BY_CHANCE and np.ptp(ratios) > np.log(_TREND_MATTERS):
            drifts[source] = f"{source} is highest in {own['year'].iloc[ratios.argmax()]}"
            drifts[source] += f" and lowest in {own['year'].iloc[ratios.argmin()]}"
    if not drifts:
        return Check("the sources' trends", "passed", "no source departs from the others by more than chance.")
    detail = (
        f"they disagree. Against the others, {'; '.join(drifts.values())}. The index is a compromise that leans to the "
        "source with the most data, and its intervals are too narrow. If they fish different places, try "
        "--time-field iid; otherwise give each an index of its own."
    )
    return Check("the sources' trends", "warning", detail)
