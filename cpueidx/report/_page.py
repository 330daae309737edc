"""The report on an index, and the page that compares several."""

import base64
from collections.abc import Mapping
from typing import Any

import pandas as pd

from .. import diagnostics
from ..diagnostics import Diagnostic
from ..fitting import Fit
from ..index import Index
from ..io import (
    as_table,
    encoded,
    holding_messages,
    image,
    listed,
    of_the_run,
    position_columns,
    render,
    source_of,
    styled,
    to_png,
)
from ..models import IndexEstimator
from ._index_plots import comparison_figure, distribution_figure, index_figure, regions_figure
from ._maps import map_figure, shows_every_year, year_maps, years_figure
from ._method import method

_MAX_ROWS = 60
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


def report_page(
    estimator: IndexEstimator,
    index: Index,
    tables: Mapping[str, pd.DataFrame],
    asked: Mapping[str, Diagnostic],
    record: Mapping[str, Any],
) -> str:
    """``tables`` has any ``design_based`` index, ``regions`` and ``distribution``; ``record`` is fit.json."""
    fit, table, design = estimator._observed(), index.table, tables.get("design_based")
    with holding_messages():
        usual = {"residuals": diagnostics.residual_plots, "influence": diagnostics.influence}
        shown = {name: asked.get(name) or make(estimator) for name, make in usual.items() if isinstance(fit, Fit)}
        shown |= asked
        try:
            maps, no_map = (
                (year_maps(fit, index), "") if position_columns(fit.sets) else ([], "The sets have no positions.")
            )
        except ValueError as error:
            maps, no_map = [], str(error)
    paragraph, sources = method(fit, index)
    return render(
        "report.html",
        **of_the_run(record),
        source=source_of(fit.sets),
        years=f"{fit.years[0]} to {fit.years[-1]}" if len(fit.years) > 1 else fit.years[0],
        unit=table["unit"].iloc[0],
        index_image=image(lambda: index_figure(table, design, _is_in_index_unit(index, design))),
        has_design=design is not None,
        regions_image=image(lambda: regions_figure(tables["regions"])) if "regions" in tables else "",
        distribution_image=image(lambda: distribution_figure(tables["distribution"]))
        if "distribution" in tables
        else "",
        years_image=image(lambda: years_figure(fit, index)) if maps and shows_every_year(fit, index) else "",
        index=as_table(index_columns(table)),
        map_image=image(lambda: map_figure(fit, maps)) if maps else "",
        map_note=no_map
        or (f"Showing {listed(m.year for m in maps)} of {len(fit.years)} years." * (len(maps) < len(fit.years))),
        figures=[
            (_CAPTIONS.get(name, _CAPTIONS["cdi"]), encoded(result.figure))
            for name, result in shown.items()
            if len(result.table)
        ],
        has_model=isinstance(fit, Fit),
        has_influence="influence" in shown and len(shown["influence"].table) > 0,
        model=estimator._description(),
        parameters=as_table(estimator.parameters_),
        n_shown=_MAX_ROWS,
        left_out=as_table(lines_by_reason(estimator.left_out_)),
        paragraph=paragraph,
        sources=sources,
    )


def index_columns(table: pd.DataFrame) -> pd.DataFrame:
    columns = ["year", "estimate", "lower", "upper", "cv", "relative", "relative_se", "nominal_relative", "n_sets"]
    return table[columns + ["note"] * bool(table["note"].any())]


def lines_by_reason(left_out: pd.DataFrame) -> pd.DataFrame:
    groups = left_out.groupby("reason", sort=False)["line"]
    return groups.agg(n_sets="size", lines=lambda lines: listed(lines, _MAX_ROWS)).reset_index()


def _is_in_index_unit(index: Index, design: pd.DataFrame | None) -> bool:
    return design is not None and design["unit"].iloc[0].replace(" per unit of effort", "") == index.series.unit


def comparison_files(table: pd.DataFrame, shared_years: str) -> dict[str, str | bytes]:
    with styled():
        picture = to_png(comparison_figure(table))
    wide = table.pivot(index="year", columns="run", values="relative")[table["run"].unique()]
    page = render(
        "comparison.html",
        image=base64.b64encode(picture).decode(),
        shared_years=shared_years,
        relative=as_table(wide.rename_axis(columns=None).reset_index(allow_duplicates=True)),
        notes=as_table(table.loc[table["note"] != "", ["run", "year", "note"]]),
    )
    return {"comparison.png": picture, "comparison.html": page}
