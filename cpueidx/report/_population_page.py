"""The report on a run or a fit of a spatial population."""

from functools import partial

from ..io import Item, Sections, parameters_for_a_reader
from ..movement import (
    Run,
    fits_figure,
    observed_series,
    population_curves,
    profiles_figure,
    selectivities_figure,
    shares_by_cell,
    shares_figure,
    stock_figure,
)
from ..plots import in_readable_unit, index_figure
from ._page import Result

ASSUMPTIONS = {
    "Is this the best fit?": "A search finds one mode, and a model of movement can have several. Try other starts.",
    "Are the intervals wide enough?": (
        "They take the model, its fixed parameters and the observations' error values as true."
    ),
}


def page(result: Result) -> tuple[str, str, Sections]:
    run, record, profiles = (
        getattr(result.subject, "run_", result.subject),
        result.record,
        result.tables.get("profiles"),
    )
    population, scores = run._population, run.scores.query("score != 0 or count > 0")
    scores = scores.rename(columns={"count": "shortfalls"}) if scores["count"].any() else scores.drop(columns="count")
    sections: Sections = {
        "Stock": [
            ("Each quantity, and the numbers of each category at the end of the year.", partial(stock_figure, run))
        ],
        "Maps": _maps(run),
        "Selectivities and preferences": _curves(run),
        "Fits and residuals": _fits(run),
        "Objective": [f"The objective is {run.objective:.4f}.", scores],
        "Parameters": [parameters_for_a_reader(record["parameters"])] if "parameters" in record else [],
    }
    if result.index:
        index = result.index.table
        shown = ["year", "estimate", "se", "lower", "upper", "cv", "unit", *["note"] * bool(index["note"].any())]
        sections["Stock"][:0] = [
            ("The estimate with its 95% interval.", partial(index_figure, index)),
            in_readable_unit(index)[shown],
        ]
    if profiles is not None:
        caption = "Profiles. Values below the line make the 95% interval; a cross did not converge."
        sections["Parameters"].append((caption, partial(profiles_figure, profiles)))
    subtitle = f"{population._label}: {population.grid.water.sum():,} water cells."
    return f"Spatial population, {population.years[0]} to {population.years[1]}", subtitle, sections


def _maps(run: Run) -> list[Item]:
    last_year, shares = run._population.years[1], shares_by_cell(run)
    caption = f"Where each category is, averaged over the ends of the steps of {last_year}. Land is grey."
    return [(caption, partial(shares_figure, run, shares))] if shares else []


def _curves(run: Run) -> list[Item]:
    caption = "Each selectivity by age, and each preference for one layer over its highest value."
    curves = population_curves(run)
    return [(caption, partial(selectivities_figure, curves))] if len(curves) else []


def _fits(run: Run) -> list[Item]:
    return [
        (f"{name}. Residuals should have a mean of 0 and an SD of 1.", partial(fits_figure, {name: table}))
        for name, table in observed_series(run).items()
    ]
