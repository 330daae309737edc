"""The report on a habitat-preference model."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd

from ..io import InputError, Item, Sections, holding_messages, listed, parameters_for_a_reader, source_of
from ..models import ResidualGAM
from ..movement import (
    PreferenceCPUE,
    curves_figure,
    has_distance,
    profiles_figure,
    residuals_figure,
    seasonal_maps,
    surface_figure,
)
from ..plots import index_figure
from ._page import Result, index_columns, lines_by_reason

_SEASONAL = "Density over the grid's mean, averaged over the years. Land is grey; distribution.csv has each year."
_METHOD = [
    "Each cell holds a share of the fish in proportion to its area and to the product of the preferences for its "
    "layers (Marsh 2015). The sets were averaged by cell and season, and those rates were taken as lognormal about "
    "the year's level times the cell's density over the grid's mean. The index is that level.",
    "Marsh, C. (2015). Modelling spatio-temporal preferences for albacore tuna. MSc thesis, Victoria University of "
    "Wellington.",
]
ASSUMPTIONS = {
    "Do the preferences hold where nobody fished?": (
        "The index assumes that they do, and that the grid holds the whole stock. The maps show the fished cells."
    ),
    "Are the intervals wide enough?": (
        "They take the cells' errors as independent, so they are too narrow if the residual GAM explains much more "
        "than chance would."
    ),
}


def page(result: Result) -> tuple[str, str, Sections]:
    assert result.index is not None
    model, index, tables, selection = (
        result.subject,
        result.index.table,
        result.tables,
        result.diagnostics.get("selection"),
    )
    habitat, shapes = model._habitat, model.parameters_["name"][: model._levels[0]]
    residuals = partial(residuals_figure, tables["observations"], habitat)
    sections: Sections = {
        "Index": [
            ("The mean catch rate over all the water, with its 95% interval.", partial(index_figure, index)),
            *index_columns(index),
        ]
        if index["estimate"].notna().any()
        else ["The years share one level, so there is no index. --year-level effects gives one."],
        "Preferences": list(_preferences(model, tables)),
        "Seasonal maps": [(_SEASONAL, partial(seasonal_maps, model, tables["distribution"]))],
        "Residuals": [("If the model is right, each box fills the grey band.", residuals), *_gam(model)],
        "Selection": [("The models tried at each step.", lambda: selection.figure), selection.table]
        if selection
        else [],
        "Parameters": [model._description(), parameters_for_a_reader(model.parameters_)],
        "From sets to cells": [model.rules_],
        "Method": list(_METHOD),
    }
    if len(shapes) > 1:
        correlations = model.correlation_.loc[shapes, shapes].set_axis(range(1, len(shapes) + 1), axis=1)
        numbered = correlations.set_axis([f"{k}. {name}" for k, name in enumerate(shapes, 1)])
        sections["Parameters"].append(numbered.map("{:.2f}".format).reset_index(names="correlation"))
    if "profiles" in tables:
        caption = "Likelihood profiles. Values below the line make the 95% interval; a cross did not converge."
        sections["Parameters"].append((caption, partial(profiles_figure, tables["profiles"])))
    if len(model.left_out_):
        sections["From sets to cells"].append(lines_by_reason(model.left_out_))
    subtitle = f"{model.n_sets_:,} sets from {source_of(model._sets)}; layers from {habitat.source}."
    return f"Habitat preference, {model._years[0]} to {model._years[-1]}", subtitle, sections


def _preferences(model: PreferenceCPUE, tables: Mapping[str, pd.DataFrame]) -> Iterator[Item]:
    if "curves" in tables:
        caption = "Each preference with its 95% interval. 1 is its mean over the water or, for distance, staying put."
        yield caption, partial(curves_figure, tables["curves"])
    smooth = {k: own for k, own in enumerate(model._preferences) if not (has_distance(own) or hasattr(own, "levels"))}
    singles = [k for k, own in smooth.items() if len(own._layers) == 1]
    for numbers in [[k] for k in smooth if k not in singles] + [singles[:2]] * (len(singles) > 1):
        names = [name for k in numbers for name in smooth[k]._layers]
        seen = [values for k in numbers for values in model._arrays["layers"][k]]
        x, y = np.meshgrid(*(np.linspace(values.min(), values.max(), 50) for values in seen))
        at = [[x.ravel(), y.ravel()]] if len(numbers) == 1 else [[x.ravel()], [y.ravel()]]
        surface = model._relative_preference(dict(zip(numbers, at, strict=True)))
        yield f"The preference for {listed(names)} together.", partial(surface_figure, names, x, y, *surface)


def _gam(model: PreferenceCPUE) -> list[Item]:
    try:
        with holding_messages():
            gam = ResidualGAM(covariates=["season"]).fit(model)
    except InputError as error:
        return [f"There is no residual GAM. {error}"]
    return [("Pattern that is left in the residuals, by position, year and season.", lambda: gam.figure_), gam.table_]
