"""The report on a model of sets, or on a design-based index."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import pandas as pd

from ..diagnostics import Diagnostic, influence, residual_plots
from ..fitting import Fit, Observed
from ..index import Index
from ..io import Item, Sections, holding_messages, listed
from ..plots import (
    View,
    distribution_figure,
    effects_figure,
    every_years_layer,
    index_figure,
    map_figure,
    regions_figure,
    shows_every_year,
    small_maps,
    sources_figure,
    term_effects,
    year_maps,
)
from ._method import method
from ._page import Result, index_columns, lines_by_reason, parameter_items, sets_and_model

_CAPTIONS = {
    "residuals": "Quantile residuals are standard normal if the model is right, at all fitted values and in all years.",
    "influence": "How far each term's mix of sets raised (above 1) or lowered each year's nominal rate.",
    "dispersion": "Pearson's dispersion in the data, beside that of replicates drawn from the model.",
    "predictive_checks": "Features of the data, beside those of replicates drawn from the model.",
    "residual_gam": "Pattern that is left in the residuals, by position and year.",
    "residual_tree": "Groups of sets whose residuals differ. A single group means that none was found.",
    "morans_i": "Likeness of residuals at neighbouring positions. Points above their bars show a pattern.",
    "steps": "The index as each term is added.",
    "retrospective": "The index as the last years are taken away.",
    "selection": "The models tried at each step of the selection.",
    "cross_validation": "How well each held-out fold was predicted; higher is better.",
    "cdi": "One term's effects (top), where each year's sets fell among them, and its influence (right).",
}
_TABLES = {
    "regions": ("The index by region", regions_figure),
    "distribution": ("The centre of gravity and the effective area occupied", distribution_figure),
    "sources": ("Each source's own nominal rate, and its ratio to the other sources", sources_figure),
}


def page(result: Result) -> tuple[str, str, Sections]:
    estimator, index, observed = result.subject, result.index, result.subject._observed()
    assert index is not None
    (paragraph, sources), years = method(observed, index), observed.years
    sections: Sections = {"Index": list(_index(index, result.tables)), "Maps": list(_maps(observed, index))}
    if isinstance(observed, Fit):
        sections["Effects"] = _effects(observed)
        sections["Residuals and influence"] = list(_diagnostics(estimator, result.diagnostics))
        sections["Parameters"] = parameter_items(estimator)
    sections["Rows left out"] = [
        lines_by_reason(estimator.left_out_) if len(estimator.left_out_) else "Every set was used."
    ]
    sections["Method"] = [paragraph, *sources]
    title = f"Abundance index, {years[0]}{f' to {years[-1]}' if len(years) > 1 else ''}"
    return title, sets_and_model(result, observed.sets), sections


def _index(index: Index, tables: Mapping[str, pd.DataFrame]) -> Iterator[Item]:
    design = tables.get("design_based")
    caption = "The index with its 95% interval, against the nominal rate of catch over effort."
    if design is not None:
        caption += (
            " The design-based mean is the stratified mean of the sets' own rates, with no model; with no strata, it "
            "treats the sets as a simple random sample."
        )
    yield caption, partial(index_figure, index.table, design)
    yield from index_columns(index.table)
    for name, (title, draw) in _TABLES.items():
        if name in tables:
            yield f"{title}, with 95% intervals. The numbers are in {name}.csv.", partial(draw, tables[name])


def _maps(observed: Observed, index: Index) -> list[Item]:
    with holding_messages():
        try:
            view = View(observed, index)
            columns = year_maps(observed, index, view.stations, None)
            every_year = every_years_layer(observed, index) if shows_every_year(observed, index) else None
        except ValueError as error:
            return [f"There is no map. {error}"]
    caption = "Catch over effort at each position (grey crosses are zeros)"
    caption += ", the model's prediction, and that prediction's CV." if len(columns) > 1 else "."
    if isinstance(observed, Fit) and len(columns) == 1:
        caption += " The model predicts one rate for all places, so its prediction is not mapped."
    if isinstance(observed, Fit) and observed.mesh:
        caption += " Any fine, regular pattern in the CV is the mesh's."
    if len(years := columns[0].layers) < len(observed.years):
        caption += f" Showing {listed(years)} of {len(observed.years)} years."
    items: list[Item] = [(f"{caption} {view.caption}", partial(map_figure, view, columns))]
    if every_year:
        items.append(("The model's prediction in every year, on one scale.", partial(small_maps, view, *every_year)))
    return items


def _effects(fit: Fit) -> list[Item]:
    """The year's effect alone would only repeat the index."""
    if set(fit.model.covariates) <= {"year"}:
        return []
    with holding_messages():
        effects = term_effects(fit)
    caption = (
        "Each term's effect with its 95% interval, relative to its average over the sets, with the other covariates "
        f"held still.{' Fields are not included: they are in the maps and the index.' * fit.has_field}"
    )
    return [(caption, partial(effects_figure, effects))] if effects else []


def _diagnostics(estimator: Any, asked: Mapping[str, Diagnostic]) -> Iterator[Item]:
    with holding_messages():
        usual = {"residuals": residual_plots, "influence": influence}
        shown = {name: asked.get(name) or make(estimator) for name, make in usual.items()} | dict(asked)
    has_presence = "logit_positive" in estimator._fitted().model.predictors
    for name, diagnostic in shown.items():
        if len(diagnostic.table):
            caption = _CAPTIONS.get(name, _CAPTIONS["cdi"])
            if name == "influence" and has_presence:
                caption += " This is through the size of a catch only, and not the chance of one."
            yield caption, partial(getattr, diagnostic, "figure")
    if not len(shown["influence"].table):
        yield "The model has no term besides the year, so there is no influence to plot."
