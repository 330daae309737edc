"""From an estimator's arguments to terms: ``time_field="ar1"`` is short for ``field() + field(time = "ar1")``."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..families import Family, Predictor
from ..formula import Formula, Node
from ..io import InputError, position_columns, remark, require_choice
from ..spatial import SMOOTHNESSES
from ..terms import SET_NOISE, TIME_FIELDS, FieldOptions
from ._inputs import resolved_columns
from ._meshes import needs_mesh
from ._model import Model

WITHOUT_FIELD = {
    "field": "none",
    "time_field": None,
    "mesh": None,
    "mesh_cutoff": None,
    "mesh_spacing": None,
    "anisotropy": False,
    "barrier": None,
}
"""The arguments that every estimator with an optional field takes, with the values that leave it out."""


def build_model(
    family: type[Family], formulas: Sequence[Formula], arguments: Mapping[str, Any], sets: pd.DataFrame, **rest: Any
) -> Model:
    """``rest`` goes to ``Model``. The arguments add no field if some formula has its own."""
    given = {name: arguments[name] for name in vars(FieldOptions()) if name in arguments}
    options = FieldOptions(arguments["field"] == "exact" or arguments.get("smoothness", 1.0) != 1.0, **given)
    fields = _implied_fields(arguments, options, sets, any(formula.fields for formula in formulas))
    completed = []
    for predictor, formula in zip(family.predictors, formulas, strict=True):
        implied = fields if _takes_fields(predictor, formula) else ()
        if arguments.get("set_noise") and predictor.label and predictor.role in ("mean", "competition"):
            implied += (SET_NOISE,)
        completed.append(replace(formula, implied=implied))
    model = Model(family, completed, resolved_columns(sets, formulas), field_options=options, **rest)
    if model.fields:
        _check_fields(model, arguments)
    return model


def _takes_fields(predictor: Predictor, formula: Formula) -> bool:
    """Excess zeros do only if they have covariates."""
    return bool(formula.terms if predictor.role == "excess_zero" else predictor.label)


def _implied_fields(
    arguments: Mapping[str, Any], options: FieldOptions, sets: pd.DataFrame, are_written: bool
) -> tuple[Node, ...]:
    """``field="auto"`` means a field if the sets have positions."""
    field, time = arguments["field"], arguments.get("time_field")
    require_choice("--field", field or "none", ("auto", "matern", "exact", "none"))
    require_choice("--time-field", time or "none", ("none", *TIME_FIELDS))
    if are_written:
        if time or field == "none":
            raise InputError("The formula has its own field(), so leave out --time-field and --field none.")
        return ()
    if time:
        return Formula.read("field()" if time == "none" else f'field() + field(time = "{time}")').fields
    if field == "auto" and not (options.needs_mesh or position_columns(sets)):
        remark("No field: the sets have no longitude and latitude, or x and y.")
    elif options.needs_mesh or field not in (None, "none"):
        return Formula.read('field(time = "iid")').fields
    return ()


def _check_fields(model: Model, arguments: Mapping[str, Any]) -> None:
    options = model.field_options
    require_choice("--smoothness", options.smoothness, SMOOTHNESSES)
    if needs_mesh(model) and (arguments["field"] == "none" or options.is_exact):
        raise InputError(
            "--time-field, --anisotropy, --barrier and --mesh are for a field on a mesh, whose "
            "smoothness is 1. Use --field matern with that smoothness, or leave them out."
        )
    if arguments["per_year"] and (model.links_years or len(model.field_times) > 1):
        raise InputError("--time-field links the years, so it cannot go with --per-year. Leave out one of them.")
    sizes = [size for size in (options.mesh_cutoff, options.mesh_spacing) if size is not None]
    if len(sizes) + (options.mesh is not None) > 1:
        raise InputError("Give only one of --mesh, --mesh-cutoff and --mesh-spacing.")
    if sizes and not (isinstance(sizes[0], Real) and 0 < sizes[0] < np.inf):
        raise InputError(f"The mesh's cutoff or spacing is {sizes[0]!r}, but must be a number of km above zero.")
    if model.sampling:
        raise InputError("--bayes cannot sample a field. Leave out one or the other.")
