"""Figures of an index by category."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..io import BLUE, GREY, ORANGE, drawing, in_years, panels, shortened, with_gaps, years_along
from ._units import in_readable_unit

_MAX_PANELS = 30


@drawing
def bubble_figure(table: pd.DataFrame, kind: str) -> Figure:
    places, names = pd.factorize(table["category"])
    height = float(np.clip(1.2 + 0.3 * len(names), 3.0, 8.0))
    figure, (axes,) = panels(1, height=height)
    years, shares = in_years(table["year"].to_numpy()), table["proportion"].fillna(-1.0).to_numpy()
    room = min(72 * (height - 0.7) / len(names), 560 / (np.ptp(years) + 1), 40.0)
    drawn = shares > 0
    areas = (1.3 * room) ** 2 * shares[drawn] / shares.max(initial=1e-9)
    axes.scatter(years[drawn], places[drawn], areas, color=BLUE, alpha=0.55, edgecolors="black", linewidths=0.4)
    axes.plot(years[shares == 0], places[shares == 0], "x", color=GREY, ms=3, ls="")
    ticks = np.arange(0, len(names), 1 + len(names) // 30)
    axes.set_yticks(ticks, [shortened(names[tick]) for tick in ticks])
    axes.set(
        ylabel=kind.capitalize(), ylim=(-0.8, len(names) - 0.2), title=f"The largest is {max(shares.max(), 0):.0%}"
    )
    years_along(axes)
    return figure


@drawing
def category_figure(table: pd.DataFrame, kind: str) -> Figure:
    """Of the categories with the most fish, if there are too many to show."""
    table = in_readable_unit(table)
    shown = table.groupby("category")["estimate"].sum().nlargest(_MAX_PANELS).index
    groups = list(table[table["category"].isin(shown)].groupby("category", sort=False))
    figure, every = panels(len(groups), columns=3 if len(groups) in (5, 6, 9) else 4, height=1.9)
    for axes, (name, own) in zip(every, groups, strict=True):
        years = in_years(own["year"].to_numpy())
        axes.vlines(years, own["lower"], own["upper"], color=BLUE, lw=1)
        axes.plot(years, own["nominal_relative"] * own["estimate"].mean(), "--", color=ORANGE, lw=1)
        axes.plot(years, own["estimate"], color=BLUE, ls=":", lw=0.8)
        axes.plot(*with_gaps(own["year"], own["estimate"]), color=BLUE, ls="-", lw=1, marker="o", ms=3)
        axes.set(title=shortened(f"{kind} {name}"), ylim=(0, None))
        axes.xaxis.set_major_locator(MaxNLocator(3, integer=True))
        axes.ticklabel_format(axis="x", useOffset=False)
    figure.supylabel(f"Index ({shortened(table['unit'].iloc[0], 30 + 25 * (len(groups) > 4))})", fontsize=9)
    return figure


def cohort_pairs(table: pd.DataFrame, has_plus_group: bool) -> dict[int, pd.DataFrame]:
    """For each age, its index beside that of the next age a year on. A plus group is no cohort."""
    ages = pd.to_numeric(table["category"], errors="coerce")
    known = pd.DataFrame({"age": ages, "year": in_years(table["year"].to_numpy()).round(3), "index": table["estimate"]})
    known = known[(known["index"] > 0) & (ages < (ages.max() if has_plus_group else np.inf))]
    later = known.assign(age=known["age"] - 1, year=(known["year"] - 1).round(3))
    pairs = known.merge(later, on=["age", "year"], suffixes=("", "_later"))
    return {int(own["age"].iloc[0]): own for _, own in pairs.groupby("age") if len(own) >= 3}


@drawing
def cohort_figure(pairs: dict[int, pd.DataFrame]) -> Figure:
    figure, every = panels(min(len(pairs), _MAX_PANELS), columns=4, height=2.2)
    for axes, (age, own) in zip(every, pairs.items(), strict=False):
        now, later = np.log(own["index"]), np.log(own["index_later"])
        axes.plot(now, later, "o", color=BLUE, ms=4, ls="")
        title = f"r = {now.corr(later):.2f}, n = {len(own)}" if now.std() > 0 and later.std() > 0 else ""
        axes.set(xlabel=f"Log index at age {age}", ylabel=f"At age {age + 1}", title=title)
    return figure
