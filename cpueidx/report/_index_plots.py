"""The index, and several indices together."""

import pandas as pd
from matplotlib.figure import Figure

from ._style import BLUE, ORANGE, panels, shortened, with_gaps, years_along


def index_figure(table: pd.DataFrame) -> Figure:
    """The nominal rate is scaled to the index's mean, since the two are seldom in one unit."""
    figure, (axes,) = panels(1, height=3.7)
    both = table.dropna(subset=["estimate", "nominal"])
    scale = both["estimate"].sum() / both["nominal"].sum() if both["nominal"].sum() else 1.0
    nominal = with_gaps(table["year"], scale * table["nominal"])
    axes.plot(
        *nominal, color=ORANGE, ls="--", marker="s", ms=4, mfc="white", label="nominal rate, scaled to the same mean"
    )
    axes.vlines(table["year"], table["lower"], table["upper"], color=BLUE, alpha=0.35, lw=5, label="95% interval")
    axes.plot(
        *with_gaps(table["year"], table["estimate"]), color=BLUE, ls="-", marker="o", ms=5, label="index", clip_on=False
    )
    if table["estimate"].min() >= 0 and table["estimate"].max() > 0:
        axes.set_ylim(0, min(axes.get_ylim()[1], 5 * table["estimate"].max()))
    axes.set_ylabel(f"Index ({shortened(table['unit'].iloc[0], 45)})")
    figure.legend(loc="outside upper center", ncols=3, reverse=True)
    years_along(axes)
    return figure


def comparison_figure(table: pd.DataFrame) -> Figure:
    figure, (axes,) = panels(1, height=4.0)
    runs = list(table.groupby("run", sort=False))
    for number, (run, own) in enumerate(runs):
        years, relative = with_gaps(own["year"], own["relative"])
        shift = 0.3 * (number - (len(runs) - 1) / 2) / len(runs)
        (line,) = axes.plot(years + shift, relative, marker="os^Dv"[number % 5], ms=4, label=shortened(run, 36))
        axes.vlines(own["year"] + shift, own["lower"], own["upper"], color=line.get_color(), alpha=0.5, lw=1)
    axes.set(
        ylabel="Index over its mean in the shared years", ylim=(0, min(axes.get_ylim()[1], 5 * table["relative"].max()))
    )
    figure.legend(loc="outside right upper")
    years_along(axes)
    return figure
