"""The figure of each diagnostic, drawn from its table."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from ..io import BLUE, GREY, ORANGE, in_years, new_figure, panels, shortened, with_gaps, years_along

_MAX_POINTS = 5_000
_MAX_LABELS = 40


def residuals(table: pd.DataFrame, expected: np.ndarray) -> Figure:
    figure, (normal, by_fit, by_year) = panels(3)
    places = np.unique(np.linspace(0, len(table) - 1, _MAX_POINTS).astype(int))
    normal.plot(ndtri((places + 0.5) / len(table)), np.sort(table["quantile"])[places], ".", ms=3, color=BLUE)
    normal.axline((0, 0), slope=1, color=GREY, lw=1)
    normal.set(xlabel="Standard normal quantile", ylabel="Quantile residual", title="Should follow the line")

    rank = pd.Series(expected).rank(pct=True, method="first")
    by_fit.plot(rank.iloc[places], table["quantile"].iloc[places], ".", ms=2, alpha=0.35, color=BLUE)
    tenths = table["quantile"].groupby(np.ceil(10 * rank) / 10 - 0.05)
    by_fit.plot(tenths.quantile([0.25, 0.5, 0.75]).unstack(), color=ORANGE, ls="-")
    by_fit.set(xlabel="Rank of the fitted catch (0 to 1)", title="Quartiles should follow the grey")

    spread = table.groupby("year")["quantile"].quantile([0.025, 0.25, 0.5, 0.75, 0.975]).unstack()
    by_year.vlines(in_years(spread.index), spread[0.025], spread[0.975], color=BLUE, lw=1)
    by_year.vlines(in_years(spread.index), spread[0.25], spread[0.75], color=BLUE, lw=4)
    by_year.plot(in_years(spread.index), spread[0.5], "_", color=ORANGE, ms=7, mew=2)
    by_year.set_title("Median, quartiles and 95% range")
    years_along(by_year)
    for axes in (by_fit, by_year):
        for quartile in (-0.674, 0.0, 0.674):
            axes.axhline(quartile, color=GREY, lw=0.7, ls="--")
    return figure


def replicates(table: pd.DataFrame, replicated: Sequence[np.ndarray], positives: Sequence[np.ndarray] | None) -> Figure:
    figure, every = panels(len(table) + bool(positives))
    for axes, row, values in zip(every, table.itertuples(), replicated, strict=False):
        axes.hist(values, 25, color=BLUE, alpha=0.6, label="replicates")
        axes.axvline(row.observed, color=ORANGE, lw=2, label="observed")
        axes.set(
            xlabel=row.statistic[0].upper() + row.statistic[1:], ylabel="Replicates", title=f"p = {row.p_value:.2g}"
        )
    every[0].legend()
    for number, catches in reversed(list(enumerate(positives or ()))):
        if len(catches):
            style: dict[str, Any] = {"color": BLUE, "alpha": 0.3, "lw": 0.7} if number else {"color": ORANGE, "lw": 2}
            shares = np.linspace(0, 1, 400)
            every[-1].plot(np.log10(np.quantile(catches, shares, method="lower")), shares, ls="-", **style)
            every[-1].set(xlabel="log10 of a positive catch", ylabel="Share at or below")
    return figure


def moran(table: pd.DataFrame) -> Figure:
    figure, (axes,) = panels(1)
    reach = 1.96 * table["sd"]
    label = "95% range with no pattern"
    axes.vlines(
        in_years(table["year"]),
        table["expected"] - reach,
        table["expected"] + reach,
        GREY,
        lw=7,
        alpha=0.4,
        label=label,
    )
    axes.plot(in_years(table["year"]), table["morans_i"], "o", color=BLUE, label="observed")
    axes.set_ylabel("Moran's I of the residuals")
    figure.legend(loc="outside upper right", ncols=2)
    years_along(axes)
    return figure


def tree(table: pd.DataFrame) -> Figure:
    figure, (axes,) = panels(1, height=1.2 + 0.5 * len(table))
    axes.errorbar(table["mean_residual"], range(len(table)), xerr=1.96 * table["se"], fmt="o", color=BLUE)
    rules = [textwrap.fill(f"{row.rule} ({row.n_sets:,} sets)", 60, max_lines=3) for row in table.itertuples()]
    axes.set_yticks(range(len(table)), rules)
    axes.axvline(0, color=GREY, lw=1)
    axes.set(xlabel="Mean quantile residual, with 95% interval", ylim=(len(table) - 0.5, -0.5))
    return figure


def residual_gam(
    table: pd.DataFrame,
    surface: tuple[np.ndarray, np.ndarray] | None,
    curves: Mapping[str, tuple[pd.Series, np.ndarray]],
) -> Figure:
    figure, every = panels(bool(surface) + len(curves), 2, 3.6)
    figure.suptitle(f"The GAM explains {table['deviance_explained'].iloc[-1]:.1%} of the residuals' deviance")
    if surface:
        positions, effect = surface[0], surface[1] - surface[1].mean()
        limit = max(np.abs(effect).max(), 0.1)
        dots = every[0].scatter(
            positions[:, 0], positions[:, 1], c=effect, s=16, cmap="PuOr_r", vmin=-limit, vmax=limit, ec=GREY, lw=0.2
        )
        every[0].set(xlabel="Easting (km)", ylabel="Northing (km)")
        every[0].set_aspect("equal", "datalim")
        figure.colorbar(dots, label="Mean residual")
    for axes, (name, (values, effect)) in zip(every[bool(surface) :], curves.items(), strict=True):
        curve = pd.Series(effect - effect.mean()).groupby(values.to_numpy()).first()
        if pd.api.types.is_numeric_dtype(values):
            axes.plot(curve.index, curve.to_numpy(), color=BLUE)
        else:
            axes.plot(curve.to_numpy(), "o", color=BLUE)
            _name_levels(axes, list(curve.index))
        axes.axhline(0, color=GREY, lw=1)
        if name.casefold() == "year":
            years_along(axes)
        axes.set(xlabel=name, ylabel="Mean residual", ylim=np.array([-1.1, 1.1]) * max(curve.abs().max(), 0.1))
    return figure


def influence(table: pd.DataFrame) -> Figure:
    figure, (axes,) = panels(1, height=3.3)
    for term, own in table.groupby("term", sort=False):
        (line,) = axes.plot(*with_gaps(own["year"], own["influence"]), marker="o", ms=3, label=shortened(term))
        axes.plot(in_years(own["year"]), own["influence"], color=line.get_color(), ls=":", lw=0.6)
    axes.axhline(1, color=GREY, lw=1)
    axes.set_ylabel("Influence on the nominal rate (multiplier)")
    if len(table):
        figure.legend(loc="outside right upper")
    years_along(axes)
    return figure


def coefficient_distribution(table: pd.DataFrame, term: str, ordered: bool) -> Figure:
    figure = new_figure(6.5, "constrained")
    ratios: dict[str, Any] = {"width_ratios": (3, 1), "height_ratios": (1, 2)}
    (effects, corner), (shares, by_year) = figure.subplots(2, 2, sharex="col", sharey="row", **ratios)
    corner.set_visible(False)
    levels = table.drop_duplicates("level")
    levels = levels if ordered else levels.sort_values("effect")
    effects.errorbar(range(len(levels)), levels["effect"], 1.96 * levels["se"].fillna(0), fmt="o", ms=4, color=BLUE)
    effects.axhline(0, color=GREY, lw=1)
    effects.set_ylabel("Effect (link scale)")
    across = pd.Index(levels["level"]).get_indexer(table["level"])
    shares.scatter(
        across, in_years(table["year"]), 150 * table["share"] / table["share"].max(), color=BLUE, alpha=0.6, lw=0
    )
    shares.set(xlabel=f"{term} (circles show each year's share of sets)", ylabel="Year")
    shares.yaxis.get_major_locator().set_params(integer=True)
    _name_levels(shares, list(levels["level"]))
    years = table.drop_duplicates("year").sort_values("year")
    by_year.plot(*with_gaps(years["year"], np.exp(years["log_influence"]))[::-1], marker="o", ms=4, color=ORANGE)
    by_year.axvline(1, color=GREY, lw=1)
    by_year.set_xlabel("Influence (multiplier)")
    return figure


def steps(table: pd.DataFrame) -> Figure:
    series = {step: with_gaps(own["year"], own["index"]) for step, own in table.groupby("step", sort=False)}
    figure, every = panels(len(series) - 1, 2, 2.2, sharey=True)
    for axes, (before, after) in zip(every, zip(series, list(series)[1:], strict=False), strict=True):
        axes.plot(*series[before], color=GREY, ls="--", marker=".", label="the step before")
        axes.plot(*series[after], color=BLUE, ls="-", marker="o", ms=3, label="with this step")
        axes.set(title=shortened(after, 50), ylabel="Relative index")
        years_along(axes)
    every[0].set_ylim(bottom=0)
    every[0].legend()
    return figure


def retrospective(table: pd.DataFrame) -> Figure:
    figure, (axes,) = panels(1, height=3.3)
    for last_year, own in table.groupby("last_year", sort=False):
        (line,) = axes.plot(*with_gaps(own["year"], own["relative"]), label=f"to {last_year}")
        axes.plot(in_years(own["year"].to_numpy())[-1], own["relative"].iloc[-1], "o", color=line.get_color())
    axes.set(ylabel="Relative index", ylim=(0, None), title=f"Mohn's rho = {table['mohns_rho'].iloc[0]:.3f}")
    figure.legend(loc="outside right upper")
    years_along(axes)
    return figure


def selection(table: pd.DataFrame, criterion: str) -> Figure:
    figure, (axes,) = panels(1, height=3.3)
    chosen = table[table["chosen"]]
    axes.plot(table["step"], table[criterion], "x", color=GREY, label="tried")
    axes.plot(chosen["step"], chosen[criterion], color=BLUE, ls="-", marker="o", label="chosen")
    names = chosen.set_index("step")["change"].reindex(table["step"].unique(), fill_value="(no change)")
    axes.set_xticks(names.index, [shortened(name) for name in names], rotation=20, ha="right")
    axes.set_ylabel("Share of deviance explained" if criterion == "deviance" else criterion.upper())
    axes.legend()
    return figure


def cross_validation(table: pd.DataFrame, by: str) -> Figure:
    figure, (axes,) = panels(1)
    axes.errorbar(range(len(table)), table["log_density"], 1.96 * table["se"], fmt="o", color=BLUE)
    axes.set_xticks(range(len(table)), table["fold"])
    axes.set(xlabel=f"Fold, by {by}", ylabel="Mean log density of a held-out set")
    return figure


def _name_levels(axes: Axes, names: Sequence[object]) -> None:
    step = -(-len(names) // _MAX_LABELS)
    axes.set_xticks(range(0, len(names), step), [shortened(name, 18) for name in names[::step]], rotation=90)
