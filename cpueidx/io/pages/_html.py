"""Self-contained HTML pages. Jinja escapes every value, and a page has no script and fetches nothing."""

import base64
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import jinja2
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ._style import styled, to_png

Item: TypeAlias = str | pd.DataFrame | tuple[str, Callable[[], Figure]]
"""A paragraph, a table, or a caption with what draws its figure."""


@dataclass(frozen=True)
class Table:
    headers: list[str]
    is_number: list[bool]
    rows: list[list[str]]


def sections_page(
    title: str, subtitle: str, sections: Mapping[str, Sequence[Item]], record: Mapping[str, Any] | None = None
) -> str:
    """``record`` is fit.json: its checks follow the first section, and how to repeat the run comes last."""

    def shown(item: Item) -> dict[str, Any]:
        if isinstance(item, tuple):
            return {"caption": item[0], "image": image(item[1])}
        return {"text": item} if isinstance(item, str) else {"table": as_table(item)}

    parts = {heading: [shown(item) for item in items] for heading, items in sections.items() if items}
    about = of_the_run(record) if record else {"record": None}
    return render("sections.html", title=title, subtitle=subtitle, sections=parts, **about)


def of_the_run(record: Mapping[str, Any]) -> dict[str, Any]:
    """What the macros ``checked`` and ``reproducing`` show."""
    messages, order = record["messages"], {"failed": 0, "warning": 1, "passed": 2}
    return {
        "record": record,
        "checks": sorted(record["checks"].to_dict("records"), key=lambda check: order[check["status"]]),
        "warnings": [text for kind, text in messages if kind == "warning"],
        "choices": [text for kind, text in messages if kind == "remark"],
    }


def render(template: str, **values: Any) -> str:
    loader = jinja2.PackageLoader("cpueidx.io.pages")
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    return environment.get_template(template).render(**values)


def image(draw: Callable[[], Figure]) -> str:
    with styled():
        return encoded(draw())


def encoded(figure: Figure) -> str:
    return base64.b64encode(to_png(figure)).decode()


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
