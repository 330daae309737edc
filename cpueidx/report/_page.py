"""The report on any result, and the page that compares several."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import pandas as pd

from ..diagnostics import Diagnostic
from ..index import Index
from ..io import Item, Sections, listed, parameters_for_a_reader, sections_page, source_of, to_png
from ..plots import comparison_figure, in_readable_unit
from ._verdict import verdict

_PARAMETERS_NOTE = (
    "Each estimate and its 95% interval are on the natural scale. A level is at zero of every covariate, and a "
    "multiplier is against the baseline. The value as fitted and its SE are on the log, logit or other working scale, "
    "as in fit.json. A parameter at a limit has no SE."
)


@dataclass(frozen=True)
class Result:
    """``subject`` is a fitted estimator, or the run of a population. ``record`` is fit.json."""

    subject: Any
    index: Index | None
    tables: Mapping[str, pd.DataFrame]
    diagnostics: Mapping[str, Diagnostic]
    record: Mapping[str, Any]


def report_page(result: Result) -> str:
    """The subject names the module whose ``page`` gives its title, subtitle and sections, and any ``ASSUMPTIONS``."""
    module = import_module(f".{result.subject._report}", __package__)
    title, subtitle, sections = module.page(result)
    is_of_catch_rates = result.subject._report != "_population_page"
    opening = verdict(result.record, result.index, is_of_catch_rates, getattr(module, "ASSUMPTIONS", None))
    return sections_page(title, subtitle, sections, result.record, opening)


def index_columns(table: pd.DataFrame) -> list[Item]:
    """The table in a readable unit, a sentence that names it, and the years' notes, which may be long."""
    shown, stored = in_readable_unit(table), table["unit"].iloc[0]
    unit = f"The unit is {shown['unit'].iloc[0]}" + f" (index.csv has {stored})" * (shown["unit"].iloc[0] != stored)
    columns = ["year", "estimate", "lower", "upper", "cv", "relative", "relative_se", "nominal_relative", "n_sets"]
    noted = table[table["note"] != ""].groupby("note", sort=False)["year"]
    notes = noted.agg(lambda years: "all" if len(years) == len(table) > 1 else listed(years, len(years)))
    numbers = {note: f"note\N{NO-BREAK SPACE}{number}" for number, note in enumerate(notes.index, 1)}
    key = pd.DataFrame({"see": numbers.values(), "years": notes.to_numpy(), "note": notes.index})
    return [
        shown[columns].assign(see=[numbers.get(note, "") for note in table["note"]]) if numbers else shown[columns],
        f"{unit}. Lower and upper bound the 95% interval. Relative series have a mean of 1.",
        *[key] * bool(numbers),
    ]


def sets_and_model(result: Result, sets: pd.DataFrame) -> str:
    name = result.record["model"]
    model = "design-based, with no model" if name == "design-based" else f"model {name}"
    return f"{result.subject.n_sets_:,} sets from {source_of(sets)}; {model}."


def parameter_items(estimator: Any) -> list[Item]:
    return [estimator._description(), parameters_for_a_reader(estimator._readable_parameters()), _PARAMETERS_NOTE]


def lines_by_reason(left_out: pd.DataFrame) -> pd.DataFrame:
    groups = left_out.groupby("reason", sort=False)["line"]
    return groups.agg(n_sets="size", lines=lambda lines: listed(lines, 60)).reset_index()


def comparison_files(table: pd.DataFrame, shared_years: str) -> dict[str, str | bytes]:
    figure = comparison_figure(table)
    wide = table.pivot(index="year", columns="run", values="relative")[table["run"].unique()]
    notes = table.loc[table["note"] != "", ["run", "year", "note"]]
    sections: Sections = {
        "Indices": [
            ("Each index with its 95% intervals.", lambda: figure),
            wide.rename_axis(columns=None).reset_index(allow_duplicates=True),
        ],
        "Notes": [notes] if len(notes) else [],
    }
    page = sections_page("Indices compared", f"Each is over its own mean in {shared_years}.", sections)
    return {"comparison.png": to_png(figure), "comparison.html": page}
