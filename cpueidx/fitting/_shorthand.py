"""From an estimator's arguments to terms: ``time_field="ar1"`` is short for ``field() + field(time = "ar1")``."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..families import Family, Predictor
from ..formula import YEAR, Formula, Node, grouping, slopes, term_label
from ..io import InputError, listed, position_columns, remark, require_choice
from ..spatial import SMOOTHNESSES
from ..terms import SET_NOISE, TIME_FIELDS, FieldOptions, kind_of, links_years
from ._inputs import resolved_columns
from ._meshes import needs_mesh
from ._model import Model
from ._priors import Sampling

WITHOUT_FIELD = {
    "field": "none",
    "time_field": None,
    "mesh": None,
    "mesh_cutoff": None,
    "mesh_spacing": None,
    "anisotropy": False,
    "shared_anisotropy": False,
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
    model = replace(model, **{name: arguments[name] for name in ("reml", "forecast", "priors") if arguments.get(name)})
    if arguments.get("bayes"):
        model = replace(model, sampling=Sampling.checked(*(arguments[name] for name in ("chains", "draws", "seed"))))
    _check_method(model, arguments["per_year"])
    _check_terms(model)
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


def _check_method(model: Model, per_year: bool) -> None:
    if per_year and (model.links_years or len(model.field_times) > 1):
        raise InputError("--time-field links the years, so it cannot go with --per-year. Leave out one of them.")
    if per_year and model.sampling:
        raise InputError("--bayes fits the years together. Leave out --per-year.")
    if model.reml and (model.sampling or model.priors):
        raise InputError("--reml gives the coefficients a flat prior, so it cannot go with --bayes or --prior.")
    if model.forecast is not None and (not model.links_years or model.needs_each_years_sets):
        raise InputError(
            "A --forecast needs something that carries over the years, and no term for each year. In place of year, "
            'write rw(year), ar1(year) or field(time = "ar1") in the formula.'
        )


def _check_terms(model: Model) -> None:
    """Refuse those that no data could tell apart."""
    for k, (name, formula) in enumerate(model.predictors.items()):
        in_time = [term_label(term) for term in formula.terms if links_years(term) or term == (YEAR,)]
        kinds = [f"{own.kind} field" for own in model.fields.get(k, ())]
        kinds += [
            f"random {own} for {term_label(grouping(t))}" for t in formula.terms if grouping(t) for own in slopes(t)
        ]
        if len(in_time) > 1:
            raise InputError(f"In {name}, {listed(in_time)} cannot be told apart. Keep one of them.")
        for kind in (kind for kind in kinds if kinds.count(kind) > 1):
            shown = kind.replace("random 1 ", "random intercept ")
            raise InputError(f"{name} has a {shown} twice, and the two cannot be told apart. Keep one of them.")
        if k not in model.family.location and (formula.fields or any(kind_of(term[0]) for term in formula.terms)):
            raise InputError("--dispersion-formula takes fixed effects, but no smooth, field or random effect.")


def _check_fields(model: Model, arguments: Mapping[str, Any]) -> None:
    options = model.field_options
    require_choice("--smoothness", options.smoothness, SMOOTHNESSES)
    if needs_mesh(model) and (arguments["field"] == "none" or options.is_exact):
        raise InputError(
            "--time-field, --anisotropy, --barrier and --mesh are for a field on a mesh, whose "
            "smoothness is 1. Use --field matern with that smoothness, or leave them out."
        )
    sizes = [size for size in (options.mesh_cutoff, options.mesh_spacing) if size is not None]
    if len(sizes) + (options.mesh is not None) > 1:
        raise InputError("Give only one of --mesh, --mesh-cutoff and --mesh-spacing.")
    if sizes and not (isinstance(sizes[0], Real) and 0 < sizes[0] < np.inf):
        raise InputError(f"The mesh's cutoff or spacing is {sizes[0]!r}, but must be a number of km above zero.")
