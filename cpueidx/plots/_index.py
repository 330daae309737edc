"""The index, and several indices together."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..io import (
    BLUE,
    GREY,
    ORANGE,
    STEPS_A_YEAR,
    drawing,
    in_years,
    new_figure,
    panels,
    shortened,
    time_step_of,
    with_gaps,
    years_along,
)
from ._units import in_readable_unit, readable_unit

_GREY = "#444444"


@drawing
def index_figure(table: pd.DataFrame, design: pd.DataFrame | None = None) -> Figure:
    """The nominal rate is scaled to the index's mean, and so is a ``design``-based index in another unit."""
    figure, (axes,) = panels(1, height=3.7)
    same_unit = (
        design is not None and design["unit"].iloc[0].replace(" per unit of effort", "") == table["unit"].iloc[0]
    )
    factor, table = readable_unit(table["estimate"], table["unit"].iloc[0])[0], in_readable_unit(table)
    if table["nominal"].notna().any():
        nominal = with_gaps(table["year"], _scale(table, table.set_index("year")["nominal"]) * table["nominal"])
        axes.plot(*nominal, color=ORANGE, ls="--", marker="s", ms=4, mfc="white", label="nominal rate, scaled")
    if design is not None:
        scale = factor if same_unit else _scale(table, design.set_index("year")["estimate"])
        years, label = (
            in_years(design["year"]) + 0.012 * np.ptp(in_years(table["year"])),
            "design-based mean" + ", scaled" * (not same_unit),
        )
        axes.vlines(years, scale * design["lower"], scale * design["upper"], color=_GREY, lw=1)
        axes.plot(years, scale * design["estimate"], "D", color=_GREY, ms=3.5, label=label)
    axes.vlines(
        in_years(table["year"]), table["lower"], table["upper"], color=BLUE, alpha=0.35, lw=5, label="95% interval"
    )
    axes.plot(in_years(table["year"]), table["estimate"], color=BLUE, ls=":", lw=0.8)  # across years with no sets
    axes.plot(
        *with_gaps(table["year"], table["estimate"]),
        color=BLUE,
        ls="-",
        marker="o",
        ms=5,
        label="index",
        clip_on=False,
    )
    if table["estimate"].min() >= 0 and table["estimate"].max() > 0:
        axes.set_ylim(0, min(axes.get_ylim()[1], 5 * table["estimate"].max()))
    axes.set_ylabel(_with_unit(table))
    figure.legend(loc="outside upper center", ncols=4, reverse=True)
    years_along(axes)
    return figure


def _with_unit(table: pd.DataFrame) -> str:
    return textwrap.fill(f"Index ({shortened(table['unit'].iloc[0], 85)})", 50)


def _scale(table: pd.DataFrame, by_year: pd.Series) -> float:
    """What gives another series the index's mean over the years that they share."""
    both = table.assign(other=table["year"].map(by_year)).dropna(subset=["estimate", "other"])
    return both["estimate"].sum() / both["other"].sum() if both["other"].sum() else 1.0


@drawing
def regions_figure(table: pd.DataFrame) -> Figure:
    table = in_readable_unit(table)
    return comparison_figure(table.assign(run=table["region"], relative=table["estimate"]), _with_unit(table))


@drawing
def distribution_figure(table: pd.DataFrame) -> Figure:
    labels = {"x_km": "Easting (km)", "y_km": "Northing (km)", "effective_area_km2": "Effective area (km2)"}
    figure = new_figure(2.7, "constrained")
    for axes, (name, label) in zip(figure.subplots(1, 3), labels.items(), strict=True):
        reach = 1.96 * table[f"{name}_se"]
        axes.vlines(in_years(table["year"]), table[name] - reach, table[name] + reach, color=BLUE, alpha=0.35, lw=3)
        axes.plot(in_years(table["year"]), table[name], color=BLUE, ls=":", lw=0.8)
        axes.plot(*with_gaps(table["year"], table[name]), color=BLUE, ls="-", marker="o", ms=4)
        axes.set(xlabel="Year", ylabel=label)
        axes.xaxis.set_major_locator(MaxNLocator(3, integer=True))
    return figure


@drawing
def comparison_figure(table: pd.DataFrame, label: str = "Index over its mean in the shared years") -> Figure:
    figure, (axes,) = panels(1, height=4.0)
    runs = list(table.groupby("run", sort=False))
    for number, (run, own) in enumerate(runs):
        years, relative = with_gaps(own["year"], own["relative"])
        shift = 0.3 * (number - (len(runs) - 1) / 2) / len(runs) / STEPS_A_YEAR[time_step_of(own["year"])]
        (line,) = axes.plot(years + shift, relative, marker="os^Dv"[number % 5], ms=4, label=shortened(run, 36))
        axes.vlines(in_years(own["year"]) + shift, own["lower"], own["upper"], color=line.get_color(), alpha=0.5, lw=1)
    axes.set(ylabel=label, ylim=(0, min(axes.get_ylim()[1], 5 * table["relative"].max())))
    figure.legend(loc="outside right upper")
    years_along(axes)
    return figure


@drawing
def sources_figure(table: pd.DataFrame) -> Figure:
    figure, (rates, ratios) = panels(2, columns=2, height=3.3)
    for source, own in table.groupby("source"):
        (line,) = rates.plot(own["year"], own["nominal"] / own["nominal"].mean(), marker="o", label=shortened(source))
        error = 1.96 * own["log_ratio_se"]
        ratios.errorbar(own["year"], own["log_ratio"], error, marker="o", ms=3, lw=1, color=line.get_color())
    ratios.axhline(0.0, color=GREY, lw=0.8)
    rates.set(ylabel="Nominal rate over its mean", ylim=(0, None))
    ratios.set(ylabel="Log ratio to the other sources")
    rates.legend()
    for axes in (rates, ratios):
        years_along(axes)
    return figure
