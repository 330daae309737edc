"""Self-contained HTML pages. Jinja escapes every value, and a page has no script and fetches nothing."""

import base64
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .. import diagnostics
from ..diagnostics import Diagnostic
from ..index._annual import Index
from ..io._messages import holding_messages, listed
from ..io._survey import position_columns
from ..models._estimator import IndexEstimator
from ..models._summary import describe_goodness, describe_model
from ._index_plots import comparison_figure, index_figure
from ._maps import map_figure, year_maps
from ._method import method
from ._style import styled, to_png

_MOST_ROWS = 60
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


@dataclass(frozen=True)
class _Table:
    headers: list[str]
    is_number: list[bool]
    rows: list[list[str]]


def report_page(
    estimator: IndexEstimator, index: Index, asked: Mapping[str, Diagnostic], record: Mapping[str, Any]
) -> str:
    """``record`` is the content of fit.json."""
    fit, table = estimator._fitted(), index.table
    with holding_messages():
        usual = {"residuals": diagnostics.residual_plots, "influence": diagnostics.influence}
        shown = {name: asked.get(name) or make(estimator) for name, make in usual.items()} | dict(asked)
        try:
            maps, no_map = (
                (year_maps(fit, index), "") if position_columns(fit.sets) else ([], "The sets have no positions.")
            )
        except ValueError as error:
            maps, no_map = [], str(error)
    paragraph, sources = method(fit, index)
    messages, checks = record["messages"], estimator.checks_
    left_out = estimator.left_out_.groupby("reason", sort=False)["line"]
    columns = [
        "year",
        "estimate",
        "lower",
        "upper",
        "cv",
        "relative",
        "relative_se",
        "nominal_relative",
        "n_sets",
        "note",
    ]
    return _render(
        "report.html",
        record=record,
        source=record["inputs"][0]["file"],
        years=f"{fit.years[0]} to {fit.years[-1]}" if len(fit.years) > 1 else fit.years[0],
        unit=table["unit"].iloc[0],
        index_image=_image(lambda: index_figure(table)),
        index=_table(table[columns] if table["note"].any() else table[columns[:-1]]),
        checks=checks.sort_values("status", key=lambda s: s.map({"failed": 0, "warning": 1}), kind="stable").to_dict(
            "records"
        ),
        warnings=[
            text.removeprefix("Warning: ")
            for text in messages
            if text.startswith("Warning: ") and "heck of " not in text
        ],
        choices=[text for text in messages if not text.startswith("Warning: ")],
        map_image=_image(lambda: map_figure(fit, maps)) if maps else "",
        map_note=no_map
        or (f"Showing {listed(m.year for m in maps)} of {len(fit.years)} years." * (len(maps) < len(fit.years))),
        figures=[
            (_CAPTIONS.get(name, _CAPTIONS["cdi"]), _encoded(result.figure))
            for name, result in shown.items()
            if len(result.table)
        ],
        has_influence=len(shown["influence"].table) > 0,
        model=[*describe_model(fit), describe_goodness(estimator)],
        parameters=_table(estimator.parameters_),
        n_shown=_MOST_ROWS,
        left_out=_table(left_out.agg(n_sets="size", lines=lambda lines: listed(lines, _MOST_ROWS)).reset_index()),
        paragraph=paragraph,
        sources=sources,
    )


def comparison_files(table: pd.DataFrame, shared_years: str) -> dict[str, str | bytes]:
    with styled():
        picture = to_png(comparison_figure(table))
    wide = table.pivot(index="year", columns="run", values="relative")[table["run"].unique()]
    page = _render(
        "comparison.html",
        image=base64.b64encode(picture).decode(),
        shared_years=shared_years,
        relative=_table(wide.rename_axis(columns=None).reset_index(allow_duplicates=True)),
        notes=_table(table.loc[table["note"] != "", ["run", "year", "note"]]),
    )
    return {"comparison.png": picture, "comparison.html": page}


def _render(template: str, **values: Any) -> str:
    loader = jinja2.PackageLoader("cpueidx.report")
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    return environment.get_template(template).render(**values)


def _image(draw: Callable[[], Figure]) -> str:
    with styled():
        return _encoded(draw())


def _encoded(figure: Figure) -> str:
    return base64.b64encode(to_png(figure)).decode()


def _table(table: pd.DataFrame) -> _Table:
    columns = [values for _, values in table.items()]
    rows = [list(row) for row in zip(*map(_cells, columns), strict=True)]
    return _Table([str(header).replace("_", " ") for header in table], [c.dtype.kind in "if" for c in columns], rows)


def _cells(values: pd.Series) -> list[str]:
    if values.dtype.kind != "f":
        return [str(value) for value in values]
    typical = np.nan_to_num(values.abs()[values != 0].dropna().median() if values.notna().any() else 1.0, nan=1.0)
    form = ",.0f" if 1e3 <= typical < 1e7 else ".3f" if 0.01 <= typical < 1e3 else ".3e"
    return ["\N{EN DASH}" if np.isnan(value) else f"{value:{form if abs(value) < 1e9 else '.3e'}}" for value in values]
