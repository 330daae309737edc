"""The report on a simulation study."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..io import GREY, Sections, panels, sections_page, shortened, years_along

if TYPE_CHECKING:
    from ._study import Study

_MAX_SCENARIOS = 36
_IDEALS = {"beta": 1.0, "bias": 0.0, "rmse": 0.0, "coverage": 0.95}
_MEANINGS = (
    "Errors are shares of the truth, over all years; change bias is that of the last year over the first. Beta is the "
    "exponent in index = q \N{MULTIPLICATION SIGN} abundance^beta: below 1, the index falls less than the stock does. "
    "Each figure has its Monte Carlo SE in brackets."
)


def study_page(title: str, study: "Study", summary: pd.DataFrame, decline: float | None) -> str:
    power = f" Power is the chance of detecting a fall of {decline:.0%} from one year to the next." if decline else ""
    sections: Sections = {"Summary": [_MEANINGS + power, _with_errors(summary)]}
    if len(study.by_year):
        caption = "Each estimator in each scenario, with two Monte Carlo SEs each way. The line is the ideal."
        sections["Summary"].insert(0, (caption, partial(_summary_figure, summary)))
        trends = "The mean of each estimator over the replicates, beside the mean truth in black."
        sections["By year"] = [(trends, partial(_trends_figure, study.by_year)), _with_errors(study.by_year)]
    sections["Failed fits"] = [study.failures] if len(study.failures) else []
    return sections_page(
        title, f"{summary['n_replicates'].max():,} replicates of each scenario. All is simulated.", sections
    )


def _with_errors(table: pd.DataFrame) -> pd.DataFrame:
    shown = table.drop(columns=[name for name in table if name.endswith("_mcse") or name == "n_replicates"])
    for name in (name for name in shown if f"{name}_mcse" in table):
        pairs = zip(table[name], table[f"{name}_mcse"], strict=True)
        shown[name] = [f"{v:.3f}" + f" ({e:.3f})" * bool(e == e) if v == v else "\N{EN DASH}" for v, e in pairs]
    return shown


def _summary_figure(summary: pd.DataFrame) -> Figure:
    scenarios, estimators = summary["scenario"].unique().tolist()[:_MAX_SCENARIOS], summary["estimator"].unique()
    figure, every = panels(len(_IDEALS), 4, 1.3 + 0.3 * len(scenarios), sharey=True)
    for axes, (name, ideal) in zip(every, _IDEALS.items(), strict=True):
        axes.axvline(ideal, color=GREY, lw=0.8)
        for number, estimator in enumerate(estimators):
            own = summary[summary["estimator"] == estimator].set_index("scenario").reindex(scenarios)
            rows = np.arange(len(own)) + 0.6 * (number - (len(estimators) - 1) / 2) / len(estimators)
            style: dict[str, Any] = {"fmt": "os^Dv"[number % 5], "ms": 3.5, "lw": 1, "label": shortened(estimator)}
            axes.errorbar(own[name], rows, xerr=2 * own[f"{name}_mcse"].fillna(0), **style)
        axes.set(title=name if name != "rmse" else "RMSE", ylim=(len(scenarios) - 0.5, -0.5))
        axes.set_yticks(range(len(scenarios)), [shortened(own, 38) for own in scenarios])
        axes.set_yticks(np.arange(len(scenarios)) + 0.5, minor=True)
        axes.grid(axis="y", which="minor", color="#eeeeee")
        axes.tick_params(axis="y", which="both", length=0)
        axes.locator_params(axis="x", nbins=4)
    figure.legend(*every[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def _trends_figure(by_year: pd.DataFrame) -> Figure:
    scenarios, estimators = by_year["scenario"].unique()[:_MAX_SCENARIOS], by_year["estimator"].unique()
    figure, every = panels(len(scenarios), 3, 2.0 if len(scenarios) > 3 else 3.0, sharey=True)
    for axes, scenario in zip(every, scenarios, strict=True):
        own = by_year[by_year["scenario"] == scenario].astype({"year": int})
        axes.plot(own.groupby("year")["truth"].mean(), color="black", ls="-", lw=2)
        for estimator in estimators:
            axes.plot(
                "year", "estimate", marker=".", data=own[own["estimator"] == estimator], label=shortened(estimator)
            )
        years_along(axes)
        axes.set(
            title=shortened(scenario, 38).replace(", ", ",\n", len(scenario) > 30),
            xlabel="",
            ylim=(0, 1.05 * by_year[["truth", "estimate"]].max(axis=None)),
        )
        axes.locator_params(axis="x", nbins=4)
    figure.legend(*every[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure
