"""The report on an index by age, length or species."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from ..index import Composition
from ..io import Item, Sections, listed
from ..plots import bubble_figure, category_figure, cohort_figure, cohort_pairs, index_figure, small_maps
from ._method import method
from ._page import Result, lines_by_reason, parameter_items, sets_and_model

_BERG = (
    "Berg, C. W. and Kristensen, K. (2012). Spatial age-length key modelling using continuation ratio logits. "
    "Fisheries Research 129-130."
)
_KEYS = {
    "pooled": "Lengths were turned into ages by one key for each year, in classes of 1 cm.",
    "smooth": (
        "Lengths were turned into ages by continuation-ratio logits in length and position, fitted to each year with a "
        "random intercept for each haul (Berg and Kristensen 2012)."
    ),
}
_OF_THE_KEY = (
    "Lengths are in classes of 1 cm. The index's intervals include the key's error. The checks take the ages as known, "
    "so their SEs are smaller."
)


def page(result: Result) -> tuple[str, str, Sections]:
    estimator, index = result.subject, result.index
    assert isinstance(index, Composition)
    catches, observed = estimator._catches, estimator._first()._observed()
    kind, years = estimator._kind, observed.years
    paragraph, sources = method(observed, index.parts[catches.largest()])
    paragraph += " The categories' errors are correlated as the hauls' influences on them are."
    if catches.key is not None:
        paragraph += f" {_KEYS[catches.key['key'].iloc[0]]} The key's error is in the standard errors."
    sections: Sections = {
        "Index": list(_index(index, kind, catches.has_plus_group)),
        "Cohort consistency": list(_cohorts(index.table, catches.has_plus_group)) if kind == "age" else [],
        "Maps": list(_maps(estimator, index, kind)),
        "The age-length key": [] if catches.key is None else [_OF_THE_KEY, catches.key],
        "Parameters": parameter_items(estimator) if len(estimator.parameters_) else [],
        "Rows left out": [lines_by_reason(estimator.left_out_) if len(estimator.left_out_) else "Every set was used."],
        "Method": [paragraph, *sources, *([_BERG] if "Berg" in paragraph else [])],
    }
    title = f"Abundance index by {kind}, {years[0]}{f' to {years[-1]}' if len(years) > 1 else ''}"
    return title, sets_and_model(result, observed.sets), sections


def _index(index: Composition, kind: str, has_plus_group: bool) -> Iterator[Item]:
    table = index.table
    caption = f"Proportions by {kind}. A bubble's area is its share of the year, and a cross is none."
    if has_plus_group:
        caption += f" The last {kind} is a plus group."
    yield caption, partial(bubble_figure, table, kind)
    wide = table.pivot(index="year", columns="category", values="proportion")[table["category"].unique()]
    sizes = table.groupby("year")["input_sample_size"].first()
    yield wide.rename_axis(columns=None).assign(input_sample_size=sizes).reset_index(allow_duplicates=True)
    yield "The input sample size is that of a multinomial sample with the same total variance."
    caption = "Each index with its 95% interval. The dashed line is the nominal rate, rescaled."
    yield caption, partial(category_figure, table, kind)
    yield "The sum over the categories, which is in total.csv.", partial(index_figure, index.total)
    if len(noted := table.loc[table["note"] != "", ["category", "year", "note"]]):
        yield noted.groupby(["category", "note"], sort=False)["year"].agg(partial(listed, n_max=12)).reset_index()


def _cohorts(table: pd.DataFrame, has_plus_group: bool) -> Iterator[Item]:
    if pairs := cohort_pairs(table, has_plus_group):
        caption = (
            "Each age against the next, a year on. A survey that follows cohorts has a high correlation of the logs."
        )
        yield caption, partial(cohort_figure, pairs)
    else:
        yield "No two ages have three pairs of consecutive years, so cohorts cannot be followed."


def _maps(estimator: Any, index: Composition, kind: str) -> Iterator[Item]:
    year = estimator._first()._observed().years[-1]
    try:
        view, layers, unit = estimator._map_parts(index, year)
    except ValueError as error:
        yield f"There is no map. {error}"
        return
    caption = (
        f"Where each {kind} was in {year}, over its own mean: the model's prediction if it has a field, and otherwise "
        f"catch over effort. Grey crosses are zeros. {view.caption}"
    )
    yield caption, partial(small_maps, view, layers, unit)
