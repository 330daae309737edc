"""The report on a run or a fit of a spatial population."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import jax
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..io import BLUE, GREY, ORANGE, Item, Sections, panels, shortened, years_along
from ..movement import Distance, Flat, Layer, PreferenceMovement, Run, Selectivity, each, parts_in
from ._index_plots import index_figure
from ._movement_plots import curves_figure, grid_maps, profiles_figure
from ._page import Result

_MAX_PANELS = 18


def page(result: Result) -> tuple[str, str, Sections]:
    run, record, profiles = (
        getattr(result.subject, "run_", result.subject),
        result.record,
        result.tables.get("profiles"),
    )
    population, scores = run._population, run.scores
    in_years = run.quantities.query("phase == ''")
    totals = (
        run.partition[run.partition["step"] == population.steps[-1].name]
        .groupby(["category", "year"], sort=False)["number"]
        .sum()
    )
    series = {name: own.droplevel(0) for name, own in totals.groupby("category", sort=False) if own.max() > 1e-6}
    series = {name: own.set_index("year")["value"] for name, own in in_years.groupby("quantity", sort=False)} | series
    sections: Sections = {
        "Stock": [("Each quantity, and the numbers of each category at the end of the year.", partial(_lines, series))],
        "Maps": list(_maps(run)),
        "Selectivities and preferences": list(_curves(run)),
        "Fits and residuals": list(_fits(run)),
        "Objective": [f"The objective is {run.objective:.4f}.", scores.query("score != 0 or count > 0")],
        "Parameters": [record["parameters"]] if "parameters" in record else [],
    }
    if result.index:
        index = result.index.table
        shown = ["year", "estimate", "se", "lower", "upper", "cv", *["note"] * bool(index["note"].any())]
        sections["Stock"][:0] = [("The estimate with its 95% interval.", partial(index_figure, index)), index[shown]]
    if profiles is not None:
        caption = "Profiles. Values below the line make the 95% interval; a cross did not converge."
        sections["Parameters"].append((caption, partial(profiles_figure, profiles)))
    subtitle = f"{population._label}: {population.grid.water.sum():,} water cells."
    return f"Spatial population, {population.years[0]} to {population.years[1]}", subtitle, sections


def _preference_curves(run: Run) -> pd.DataFrame:
    """Each preference for one fixed layer, along that layer's range, over its highest value."""
    grid, tables = run._population.grid, []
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
            with jax.enable_x64(True):
                logs = np.asarray(function._log_value(function._as_numbers(x)))
            shown: dict[str, Any] = {"function": f"{movement._label}: {function._label}", "layer": layer._label}
            shown["value"] = x.astype(str).tolist() if has_levels else x
            tables.append(
                pd.DataFrame(shown | dict.fromkeys(("preference", "lower", "upper"), np.exp(logs - logs.max())))
            )
    return pd.concat(tables) if tables else pd.DataFrame()


def _lines(series: Mapping[str, pd.Series], label: str = "Year") -> Figure:
    figure, every = panels(min(len(series), _MAX_PANELS), height=2.1)
    for axes, (name, values) in zip(every, series.items(), strict=False):
        axes.plot(values.index, values, color=BLUE, marker="o" * (len(values) < 3), clip_on=False)
        years_along(axes)
        axes.set(title=shortened(name), xlabel=label, ylim=(min(values.min(), 0), 1.08 * values.max() or 1))
        axes.locator_params(axis="x", nbins=4)
    return figure


def _maps(run: Run) -> Iterator[Item]:
    population = run._population
    by_cell = run._results["by_cell"][-1].mean(axis=0)
    maps = {name: own / own.sum() for name, own in zip(population.categories, by_cell, strict=True) if own.sum() > 1e-6}
    if maps and by_cell.shape[1] > 1:
        caption = f"Where each category is, averaged over the ends of the steps of {population.years[1]}. Land is grey."
        yield (
            caption,
            partial(grid_maps, population.grid, dict(list(maps.items())[:_MAX_PANELS]), "Share of the category"),
        )


def _curves(run: Run) -> Iterator[Item]:
    ages, curves = run._world.ages, [own for own in parts_in(run._filled, Selectivity) if not isinstance(own, Flat)]
    with jax.enable_x64(True):
        series = {
            own.name or f"{own._label} {k}": pd.Series(np.asarray(own._at(ages)), ages)
            for k, own in enumerate(curves, 1)
        }
    if series:
        yield "Selectivities.", partial(_lines, series, "Age")
    if len(table := _preference_curves(run)):
        shown = table[table["function"].isin(table["function"].unique()[:_MAX_PANELS])]
        yield "Each preference for one layer, over its highest value.", partial(curves_figure, shown)


def _fits(run: Run) -> Iterator[Item]:
    table = run.observations
    for series in run._engine.series[:_MAX_PANELS]:
        own = table[table.index.isin(series.places.ravel())]
        if len(own):
            names = own["observation"].unique()
            title = names[0] + f" to {names[-1]}" * (len(names) > 1)
            yield f"{title}. Residuals should have a mean of 0 and an SD of 1.", partial(_fit_figure, own)


def _fit_figure(table: pd.DataFrame) -> Figure:
    has_ages = bool(table["age"].notna().any())
    figure, (first, second, third) = panels(3, height=2.5)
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
    return figure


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
