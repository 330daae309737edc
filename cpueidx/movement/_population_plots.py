"""Figures of a run of a spatial population."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..io import BLUE, GREY, ORANGE, drawing, panels, shortened, years_along
from ..plots import readable_unit
from ._parts import parts_in
from ._plots import curves_figure, grid_maps
from .population._layers import Distance, Layer
from .population._movements import PreferenceMovement
from .population._run import Run
from .population._selectivities import Flat, Selectivity
from .population._world import each

_MAX_PANELS = 18


@drawing
def stock_figure(run: Run) -> Figure:
    """Each quantity, and the numbers of each category at the end of the year."""
    at_end = run.partition[run.partition["step"] == run._population.steps[-1].name]
    totals = at_end.groupby(["category", "year"], sort=False)["number"].sum()
    quantities = run.quantities.query("phase == ''").groupby("quantity", sort=False)
    series = {name: own.set_index("year")["value"] for name, own in quantities}
    series |= {name: own.droplevel(0) for name, own in totals.groupby("category", sort=False) if own.max() > 1e-6}
    figure, every = panels(min(len(series), _MAX_PANELS), height=2.1)
    for axes, (name, values) in zip(every, series.items(), strict=False):
        factor, title = readable_unit(values, shortened(name, 22))
        axes.plot(values.index, factor * values, color=BLUE, marker="o" * (len(values) < 3), clip_on=False)
        years_along(axes)
        axes.set(title=title, ylim=(factor * min(values.min(), 0), 1.08 * factor * values.max() or 1))
        axes.locator_params(axis="x", nbins=4)
    return figure


def shares_by_cell(run: Run) -> dict[str, np.ndarray]:
    """Of each category that has any fish, over the ends of the last year's steps. Empty if there is only one cell."""
    by_cell = run._results["by_cell"][-1].mean(axis=0)
    pairs = zip(run._population.categories, by_cell, strict=True)
    return {name: own / own.sum() for name, own in pairs if own.sum() > 1e-6 and len(own) > 1}


@drawing
def shares_figure(run: Run, shares: Mapping[str, np.ndarray]) -> Figure:
    return grid_maps(run._population.grid, dict(list(shares.items())[:_MAX_PANELS]), "Share of the category")


def population_curves(run: Run) -> pd.DataFrame:
    """Each selectivity by age; and each preference for one fixed layer, along its range, over its highest value."""
    ages, grid, tables = run._world.ages, run._population.grid, []

    def add(function: str, layer: str, x: Any, y: np.ndarray) -> None:
        columns = {"function": function, "layer": layer, "value": x}
        tables.append(pd.DataFrame(columns | dict.fromkeys(("preference", "lower", "upper"), y)))

    with jax.enable_x64(True):
        for k, own in enumerate((own for own in parts_in(run._filled, Selectivity) if not isinstance(own, Flat)), 1):
            add(own.name or f"{own._label} {k}", "Age", ages, np.asarray(own._at(ages)))
        for movement in parts_in(run._filled, PreferenceMovement):
            for function in each(movement.preferences, 1):
                layer, *others = function._layers
                if others or not isinstance(layer, Layer | Distance) or getattr(layer, "_is_free", False):
                    continue
                seen = np.unique(
                    layer._reader(run._world, False)(None) if isinstance(layer, Layer) else layer._between(grid)
                )
                has_levels = any(hasattr(own, "levels") for own in parts_in(function, object))
                x = seen if has_levels else np.linspace(seen[0], seen[seen < 1e99][-1], 101)
                logs = np.asarray(function._log_value(function._as_numbers(x)))
                shown = x.astype(str).tolist() if has_levels else x
                add(f"{movement._label}: {function._label}", layer._label, shown, np.exp(logs - logs.max()))
    distinct = {table["function"].iloc[0]: table for table in tables}
    return pd.concat(list(distinct.values())[: 2 * _MAX_PANELS]) if tables else pd.DataFrame()


def selectivities_figure(curves: pd.DataFrame) -> Figure:
    return curves_figure(curves, "Selectivity or preference")


def observed_series(run: Run) -> dict[str, pd.DataFrame]:
    """The rows of each run of like observations, under their names."""
    table, tables = run.observations, {}
    for series in run._engine.series[:_MAX_PANELS]:
        if len(own := table[table.index.isin(series.places.ravel())]):
            names = own["observation"].unique()
            tables[names[0] + f" to {names[-1]}" * (len(names) > 1)] = own
    return tables


@drawing
def fits_figure(series: Mapping[str, pd.DataFrame]) -> Figure:
    figure, every = panels(3 * len(series), height=2.5)
    for row, (name, table) in enumerate(series.items()):
        _fit_panels(every[3 * row : 3 * row + 3], table)
        every[3 * row + 1].set_title(shortened(name, 44))
    return figure


def _fit_panels(every: Sequence[Any], table: pd.DataFrame) -> None:
    has_ages, (first, second, third) = bool(table["age"].notna().any()), every
    by = ("bin" if table["categories"].nunique() > 1 else "age") if has_ages else "year"
    means = table.groupby(by)[["observed", "expected"]].mean()
    first.plot(means["observed"], "o", color=ORANGE, ms=3.5, label="observed")
    first.plot(means["expected"], color=BLUE, ls="-", marker="_", label="expected")
    first.set(xlabel=by.capitalize(), ylabel="Mean over areas" + " and years" * has_ages, ylim=(0, None))
    first.legend()
    first.locator_params(axis="x", nbins=4, integer=True)
    if has_ages:
        _residuals_by(second, table, by)
    else:
        second.plot(table["expected"], table["observed"], ".", color=BLUE, ms=3)
        second.axline((0, 0), slope=1, color=GREY, lw=0.8)
        second.set(xlabel="Expected", ylabel="Observed")
    _residuals_by(third, table, "year")


def _residuals_by(axes: Any, table: pd.DataFrame, by: str) -> None:
    moments = table.groupby(by)["residual"].agg(["mean", "std"]).fillna(0)
    axes.axhspan(-1, 1, color=GREY, alpha=0.15, lw=0)
    axes.errorbar(moments.index, moments["mean"], moments["std"], fmt="o", color=BLUE, ms=3, lw=1)
    axes.set(xlabel=by.capitalize(), ylabel="Residual: mean and SD")
    if (moments["mean"].abs() + moments["std"]).max() > 20:
        axes.set_yscale("symlog", linthresh=2)
        axes.yaxis.set_major_formatter("{x:g}")
    axes.locator_params(axis="x", nbins=4, integer=True)
    axes.ticklabel_format(axis="x", useOffset=False)
