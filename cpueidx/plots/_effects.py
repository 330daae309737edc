"""A panel for each term's effect."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from ..io import BLUE, GREY, ORANGE, drawing, in_years, panels, plain_number, shortened
from ._effect_values import TermEffect

_MULTIPLIERS = {"log": "Multiplier", "logit": "Multiplier of the odds"}
_PREDICTORS = {
    "log_mean": "the mean",
    "logit_positive": "the chance of a catch",
    "log_rate_target": "the target's rate",
    "log_rate_other": "other species' rate",
    "logit_escape": "the chance of escape",
}
_MAX_NAMED_LEVELS, _MAX_NAMED_LINES = 24, 7


@drawing
def effects_figure(effects: Sequence[TermEffect]) -> Figure:
    """On a log or logit link, an effect is shown as the factor by which it multiplies the mean or the odds."""
    figure, every = panels(len(effects), columns=2 if len(effects) in (2, 4) else 3, height=2.6)
    predictors = {own.predictor for own in effects}
    names = _PREDICTORS | ({"log_mean": "the size of a catch"} if "logit_positive" in predictors else {})
    for axes, own in zip(every, effects, strict=True):
        title = shortened(own.title, 40)
        if len(predictors) > 1:
            title += f"\non {names.get(own.predictor, shortened(own.predictor, 36))}"
        axes.set_title(title + f"\n({own.n_hidden:,} rarer cases are not shown)" * bool(own.n_hidden), fontsize=9)
        amounts = [name for name in own.at if name != "year" and own.at[name].dtype.kind == "f"]
        if len(amounts) == own.at.shape[1] == 2:
            _surface(axes, own)
        elif len(amounts) > 1:
            text = "Not drawn: with so many covariates, use predict at the values that you want."
            axes.text(0.5, 0.5, textwrap.fill(text, 30), ha="center", va="center")
            axes.set_axis_off()
        else:
            _lines(axes, own, [*amounts, *own.at.filter(["year"]), own.at.nunique().idxmax()][0])
    return figure


def _shown(own: TermEffect, values: Any) -> Any:
    return np.exp(np.clip(values, -300, 300)) if own.link in _MULTIPLIERS else values


def _label(own: TermEffect) -> str:
    return _MULTIPLIERS.get(own.link, "Effect" if own.link == "identity" else f"Effect on the {own.link} scale")


def _lines(axes: Axes, own: TermEffect, along: str) -> None:
    """A line along one covariate for each combination of the others. Many levels go in the order of their effects."""
    values, others = own.at[along], own.at.drop(columns=along)
    if is_factor := isinstance(values.dtype, pd.CategoricalDtype):
        if len(values.cat.categories) > _MAX_NAMED_LEVELS:
            order = pd.Series(own.effect).groupby(values, observed=False).median().sort_values().index
            values = values.cat.reorder_categories(list(order))
        x = values.cat.codes.to_numpy(float)
        _name_levels(axes, along, list(values.cat.categories))
    else:
        x = in_years(values.to_numpy(int)) if along == "year" else values.to_numpy()
        axes.set_xlabel("Year" if along == "year" else shortened(along))
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=along == "year", min_n_ticks=1))
        axes.ticklabel_format(axis="x", useOffset=False)
    names = others.map(lambda value: f"{value:g}" if isinstance(value, float) else value).astype(str)
    lines = names.groupby(list(names), sort=False).indices if len(names.columns) else {"": np.arange(len(x))}
    is_crowded, is_finite = len(lines) > _MAX_NAMED_LINES, np.isfinite(own.effect)
    for number, (name, rows) in enumerate(lines.items()):
        rows = rows[np.argsort(x[rows])]
        effect, reach = np.where(is_finite, own.effect, np.nan)[rows], 1.96 * own.se[rows]
        middle, lower, upper = (_shown(own, effect + step) for step in (0.0, -reach, reach))
        label = shortened(":".join(np.atleast_1d(name)), 18)
        if is_crowded:
            axes.plot(x[rows], middle, color=BLUE, ls="-", lw=0.6, alpha=0.5, marker=".", ms=2)
        elif is_factor or along == "year":
            places = x[rows] + (0.5 if is_factor else 0.2) * (number - (len(lines) - 1) / 2) / len(lines)
            style = "" if is_factor else "-"
            (line,) = axes.plot(
                places, middle, marker="o", ms=3.5 if len(rows) < 50 else 1.5, ls=style, lw=1, label=label
            )
            axes.vlines(places, lower, upper, color=line.get_color(), alpha=0.5, lw=1)
        else:
            (line,) = axes.plot(x[rows], middle, label=label)
            axes.fill_between(x[rows], lower, upper, color=line.get_color(), alpha=0.2, lw=0)
    if is_crowded:
        axes.set_xlabel(f"{axes.get_xlabel()}\n(a line for each {shortened(':'.join(names), 24)})")
    _mark_the_rest(axes, x, own.effect)
    if 1 < len(lines) <= _MAX_NAMED_LINES or not is_finite.all():
        axes.legend(fontsize=7, ncols=1 + len(lines) // 4, handlelength=1.2, columnspacing=0.8, frameon=True)
    _effect_axis(axes, own)


def _mark_the_rest(axes: Axes, x: np.ndarray, effect: np.ndarray) -> None:
    """Effects that are not finite go along the panel's edges."""
    for is_marked, height, marker, meaning in (
        (effect == -np.inf, 0.03, "v", "zero"),
        (effect == np.inf, 0.97, "^", "infinite"),
        (np.isnan(effect), 0.03, "x", "no estimate"),
    ):
        if len(places := x[is_marked]):
            edge = axes.get_xaxis_transform()
            axes.plot(places, np.full(len(places), height), marker, color=ORANGE, ls="", transform=edge, label=meaning)


def _effect_axis(axes: Axes, own: TermEffect) -> None:
    """An interval that is very wide runs off the panel, and does not flatten the estimates."""
    effect, reach = own.effect[np.isfinite(own.effect)], np.nan_to_num(1.96 * own.se[np.isfinite(own.effect)])
    if own.link in _MULTIPLIERS:
        reach = np.minimum(reach, 1.5)
        low, high = (effect - reach).min(initial=-0.1), (effect + reach).max(initial=0.1)
        axes.set(yscale="log", ylim=_shown(own, np.array([low, high]) + (high - low) * np.array([-0.06, 0.06])))
        by_logs = LogLocator(subs=(1, 2, 5) if high - low < 5 else (1,), numticks=8)
        axes.yaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]) if high - low < 1.7 else by_logs)
        axes.yaxis.set_minor_locator(NullLocator())
        axes.yaxis.set_major_formatter(lambda value, _: plain_number(value))
    axes.axhline(_shown(own, 0.0), color=GREY, lw=0.7, zorder=0)
    axes.set_ylabel(_label(own))


def _name_levels(axes: Axes, factor: str, levels: list[str]) -> None:
    axes.set_xlim(-0.6, len(levels) - 0.4)
    if len(levels) > _MAX_NAMED_LEVELS:
        axes.set(xticks=[], xlabel=f"{shortened(factor, 16)}: {len(levels):,} levels, by effect")
    else:
        names = [shortened(level, 12) for level in levels]
        is_tight = len(names) * (1 + max(map(len, names))) > 36
        axes.set_xticks(range(len(names)), names, rotation=90 * is_tight, fontsize=7 if is_tight else 9)
        axes.set_xlabel(shortened(factor))


def _surface(axes: Axes, own: TermEffect) -> None:
    limit = np.abs(own.effect[np.isfinite(own.effect)]).max(initial=1e-3)
    x, y = own.at
    dots = axes.scatter(own.at[x], own.at[y], 12, own.effect, cmap="PuOr_r", vmin=-limit, vmax=limit, lw=0.1, ec=GREY)
    axes.set(xlabel=shortened(x), ylabel=shortened(y))
    axes.figure.colorbar(dots, label=_label(own), format=lambda value, _: plain_number(_shown(own, value), 2))
