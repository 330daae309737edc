"""Self-contained HTML pages. Jinja escapes every value, and a page has no script and fetches nothing."""

import base64
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import jinja2
import numpy as np
import pandas as pd

from ._numbers import plain_number
from ._parameters import parameters_for_a_reader

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Item: TypeAlias = str | list[str] | pd.DataFrame | tuple[str, Callable[[], "Figure"]]
"""A paragraph, lines to show as they are, a table, or a caption with what draws its figure."""
Sections: TypeAlias = dict[str, list[Item]]
# Advice gives these flags with their values, which would otherwise read as the next word of the sentence.
_FLAG = re.compile(r"(--(?:aggregate rates|time-field iid|field exact|mesh-spacing \d+)\b|--[a-z][a-z-]*)")


@dataclass(frozen=True)
class Table:
    headers: list[str]
    is_number: list[bool]
    rows: list[list[str]]


@dataclass(frozen=True)
class Verdict:
    """``status`` is that of a check. ``questions`` has the points that give rise to each."""

    status: str
    headline: str
    text: str
    questions: Mapping[str, list[str]]


def sections_page(
    title: str,
    subtitle: str,
    sections: Sections,
    record: Mapping[str, Any] | None = None,
    verdict: Verdict | None = None,
) -> str:
    """``record`` is fit.json: its checks follow the first section, and how to repeat the run comes last."""
    values: dict[str, Any] = {
        "sections": {heading: list(map(_shown, items)) for heading, items in sections.items() if items}
    }
    if record:
        order = ["failed", "warning", "passed"]
        checks = sorted(record["checks"].to_dict("records"), key=lambda check: order.index(check["status"]))
        values |= {"checks": checks, "messages": record["messages"]}
    return _filled("sections.html", title=title, subtitle=subtitle, record=record, verdict=verdict, **values)


def notebook_html(title: str, lines: list[str], checks: pd.DataFrame, parameters: pd.DataFrame) -> str:
    """A fitted model, as part of another's page."""
    shown = {"checks": checks.to_dict("records"), "parameters": as_table(parameters_for_a_reader(parameters))}
    return _filled("notebook.html", title=title, lines=lines, **shown)


def _filled(template: str, **values: Any) -> str:
    loader = jinja2.PackageLoader("cpueidx.io.pages")
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["split_at_flags"] = _FLAG.split
    return environment.get_template(template).render(**values)


def _shown(item: Item) -> dict[str, Any]:
    if isinstance(item, tuple):
        from ._style import styled, to_png

        with styled():
            return {"caption": item[0], "image": base64.b64encode(to_png(item[1]())).decode()}
    if isinstance(item, pd.DataFrame):
        return {"table": as_table(item)}
    return {"text": item} if isinstance(item, str) else {"lines": item}


def as_table(table: pd.DataFrame) -> Table:
    columns = [values for _, values in table.items()]
    has_bounds = "estimate" in table and table.columns.is_unique
    cells = [
        _cells(own, table["estimate"] if has_bounds and own.name in ("lower", "upper") else own) for own in columns
    ]
    rows = [list(row) for row in zip(*cells, strict=True)]
    return Table([str(header).replace("_", " ") for header in table], [c.dtype.kind in "if" for c in columns], rows)


def _cells(values: pd.Series, like: pd.Series) -> list[str]:
    """With the same decimals if the numbers of ``like`` are of one size, or else three significant digits."""
    if values.dtype.kind != "f":
        return [str(value) for value in values]
    sizes = like[np.isfinite(like) & (like != 0)].abs()
    least, greatest = (sizes.min(), sizes.max()) if len(sizes) else (1.0, 1.0)
    if not 1e-6 <= least <= greatest < min(100 * least, 1e12):
        return [plain_number(value, with_zeros=True) for value in values]
    typical = sizes.median() if len(sizes) else 1.0
    decimals = (
        0 if typical >= 500 else 1 if typical >= 30 else 3 if typical >= 0.03 else 2 - int(np.log10(typical) // 1)
    )
    return [f"{value:,.{decimals}f}" if abs(value) < 1e12 else plain_number(value) for value in values]
