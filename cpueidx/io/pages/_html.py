"""Self-contained HTML pages. Jinja escapes every value, and a page has no script and fetches nothing."""

import base64
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import jinja2
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ._style import styled, to_png

Item: TypeAlias = str | list[str] | pd.DataFrame | tuple[str, Callable[[], Figure]]
"""A paragraph, lines to show as they are, a table, or a caption with what draws its figure."""
Sections: TypeAlias = dict[str, list[Item]]


@dataclass(frozen=True)
class Table:
    headers: list[str]
    is_number: list[bool]
    rows: list[list[str]]


def sections_page(title: str, subtitle: str, sections: Sections, record: Mapping[str, Any] | None = None) -> str:
    """``record`` is fit.json: its checks follow the first section, and how to repeat the run comes last."""
    values: dict[str, Any] = {
        "sections": {heading: list(map(_shown, items)) for heading, items in sections.items() if items}
    }
    if record:
        order = ["failed", "warning", "passed"]
        checks = sorted(record["checks"].to_dict("records"), key=lambda check: order.index(check["status"]))
        values |= {"checks": checks, "messages": record["messages"]}
    loader = jinja2.PackageLoader("cpueidx.io.pages")
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    return environment.get_template("sections.html").render(title=title, subtitle=subtitle, record=record, **values)


def _shown(item: Item) -> dict[str, Any]:
    if isinstance(item, tuple):
        with styled():
            return {"caption": item[0], "image": base64.b64encode(to_png(item[1]())).decode()}
    if isinstance(item, pd.DataFrame):
        return {"table": as_table(item)}
    return {"text": item} if isinstance(item, str) else {"lines": item}


def as_table(table: pd.DataFrame) -> Table:
    columns = [values for _, values in table.items()]
    rows = [list(row) for row in zip(*map(_cells, columns), strict=True)]
    return Table([str(header).replace("_", " ") for header in table], [c.dtype.kind in "if" for c in columns], rows)


def _cells(values: pd.Series) -> list[str]:
    if values.dtype.kind != "f":
        return [str(value) for value in values]
    typical = np.nan_to_num(values.abs()[values != 0].dropna().median() if values.notna().any() else 1.0, nan=1.0)
    forms = {1e7: ".3e", 1e3: ",.0f", 0.1: ".3f", 0.01: ".4f", 0.001: ".5f", 0.0: ".3e"}
    form = next(own for least, own in forms.items() if typical >= least)
    return ["\N{EN DASH}" if np.isnan(value) else f"{value:{form if abs(value) < 1e9 else '.3e'}}" for value in values]
