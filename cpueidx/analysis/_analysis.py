"""From settings and inputs to an index and the files that record it."""

import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ..diagnostics import Diagnostic, select_terms
from ..index import AGGREGATIONS
from ..io import (
    Categorised,
    InputError,
    find_column,
    find_slips,
    has_hook_condition,
    holding_messages,
    remark,
    require_choice,
    resolve_column,
    warn,
)
from ..models import (
    BY_DESIGN,
    CategoryCPUE,
    DesignBased,
    IndexEstimator,
    JointCPUE,
    choose,
    has_only_catches,
    load,
    named_model,
    needs_whole_domain,
)
from ._categorising import require_one_fit
from ._diagnostics import asked_for, show
from ._inputs import Inputs, pairs, prepared_sets
from ._preference import preference_model
from ._results import Results, files_of_fit, is_usable
from ._settings import Settings, flag


def analyse(settings: Settings, inputs: Inputs, with_files: bool) -> Results:
    if settings.seed < 0:
        raise InputError(f"The seed is {settings.seed}, but must be zero or more.")
    options = settings.given("index") | inputs.domain
    options |= {"reference": pairs(settings.reference, "--reference NAME=VALUE"), "seed": settings.seed}
    is_of_sets = (
        isinstance(inputs.saved, IndexEstimator | CategoryCPUE) if inputs.saved else settings.model != "preference"
    )
    estimator, diagnostics = (_model_of_sets if is_of_sets else preference_model)(settings, inputs)
    remark("\n".join(estimator._description()))

    index, about = estimator._annual_index(**options), estimator._about()
    tables = _further_tables(estimator, settings, options)
    show("Information criteria", about.get("information_criteria"))
    diagnostics |= asked_for(estimator, settings, options)
    files = {}
    if with_files:
        posterior = _posterior_file(estimator) if about.get("information_criteria") is not None else {}
        files = files_of_fit(
            estimator, index, tables, diagnostics, about, settings.command(), inputs.checksums, posterior
        )
    return Results(index.table, tables.get("regions"), is_usable(estimator, index), files)


def _model_of_sets(settings: Settings, inputs: Inputs) -> tuple[Any, dict[str, Diagnostic]]:
    if of_preference := [*settings.given("habitat"), *settings.given("fit").keys() & {"candidate", "no_process_error"}]:
        raise InputError(f"{flag(of_preference[0])} needs --model preference.")
    estimator, diagnostics = inputs.saved, dict[str, Diagnostic]()
    if inputs.categorise:
        estimator, diagnostics = _by_category(inputs.categorise(), inputs.for_fields, settings)
    elif inputs.sets is not None:
        estimator, diagnostics = _fitted(prepared_sets(inputs.sets, settings), inputs.for_fields, settings)
    one = estimator
    if isinstance(estimator, CategoryCPUE):
        require_one_fit(settings)
        one = estimator._first()
    for column, _, message in find_slips(one._observed().sets):
        if not column or (column in one._needed and (one is estimator or column not in ("catch", "cpue"))):
            warn(message)
    return estimator, diagnostics


def _further_tables(estimator: IndexEstimator, settings: Settings, options: dict[str, Any]) -> dict[str, pd.DataFrame]:
    tables = {}
    if settings.region:
        tables["regions"] = estimator.index(**options, region=settings.region)
    if settings.distribution:
        names = ("grid", "boundary", "cell_area", "reference", "bias_correction")
        tables["distribution"] = estimator.distribution(**{name: options[name] for name in names if name in options})
        show("Distribution", tables["distribution"])
    return tables


def _fitted(sets: pd.DataFrame, for_fields: dict[str, Any], settings: Settings) -> tuple[Any, dict[str, Diagnostic]]:
    if not settings.select and (settings.criterion or settings.keep):
        raise InputError("--criterion and --keep need --select forward or --select backward.")
    if settings.source_model and not settings.source:
        raise InputError("--source-model needs --source COLUMN.")
    if settings.start_from and (settings.select or not (settings.model or settings.source)):
        raise InputError("--start-from is for one named model. Give the --model of that fit, and no --select.")
    is_mixed = (
        not settings.source
        and len(settings.survey or ()) > 1
        and has_hook_condition(sets)
        and has_only_catches(sets).any()
    )
    if not (is_mixed or for_fields or settings.source) and (unnamed := _without_named_model(sets, settings)):
        return unnamed, {}
    named = _joint(sets, settings) if settings.source else named_model(settings.model, sets, settings.formula)
    estimator = _configured(*named, settings).set_params(**for_fields)
    if is_mixed and "mixed_detail" in estimator.get_params():
        estimator.set_params(mixed_detail=True)
    if not settings.select:
        return estimator.fit(sets, start_from=load(settings.start_from) if settings.start_from else None), {}
    criterion = settings.criterion or ("dic" if settings.bayes else "aic")
    selection = select_terms(estimator, sets, direction=settings.select, criterion=criterion, keep=settings.keep or ())
    show("Selection", selection.table.drop(columns="formula"))
    return selection.estimator, {"selection": selection}


def _by_category(
    catches: Categorised, for_fields: dict[str, Any], settings: Settings
) -> tuple[CategoryCPUE, dict[str, Diagnostic]]:
    """The largest category settles whatever the flags leave open."""
    of_model = [*settings.given("estimator").keys() - {"min_hooks", "crs"}, *for_fields]
    of_model += filter(partial(getattr, settings), ("model", "select", "prior", "bias_correction", "reference"))
    if needs_whole_domain(catches) and not (of_model or settings.aggregate):
        remark(BY_DESIGN)
        settings = replace(settings, aggregate="rates")
    with holding_messages() as messages:
        first, diagnostics = _fitted(catches.sets(catches.largest()), for_fields, settings)
    estimator = CategoryCPUE(first, category=settings.category or catches.kind, shared_fields=settings.shared_fields)
    return estimator._fit_like(catches, first, messages), diagnostics


def _joint(sets: pd.DataFrame, settings: Settings) -> tuple[str, IndexEstimator]:
    column = resolve_column(sets, str(settings.source), "--source")
    reference = pairs(settings.reference, "--reference NAME=VALUE")
    first = next((value for name, value in reference.items() if find_column(sets, name) == column), None)
    models = pairs(settings.source_model, "--source-model VALUE=MODEL")
    return "of several sources", JointCPUE(source_model=models or None, family=settings.model, reference_source=first)


def _without_named_model(sets: pd.DataFrame, settings: Settings) -> IndexEstimator | None:
    """The fitted estimator, if no flag describes the model or asks for one of the thesis's methods."""
    given = settings.given("estimator")
    require_choice("--aggregate", settings.aggregate or "rates", AGGREGATIONS)
    if settings.model or settings.select or settings.prior:
        return None
    of_a_model = settings.diagnostics or settings.cross_validate or settings.region or settings.distribution
    if settings.aggregate and not AGGREGATIONS[settings.aggregate].needs_fit:
        return None if of_a_model or given.keys() - DesignBased().get_params() else DesignBased(**given).fit(sets)
    if given.keys() - {"min_hooks", "crs"} or settings.bias_correction or settings.aggregate or settings.reference:
        return None
    has_domain = bool(settings.grid or settings.boundary)
    return choose(sets, given, bool(settings.region or settings.distribution), has_domain)


def _configured(model: str, estimator: IndexEstimator, settings: Settings) -> IndexEstimator:
    given, accepted = settings.given("estimator"), estimator.get_params()
    if settings.prior:
        given["priors"] = pairs(settings.prior, "--prior NAME=DISTRIBUTION")
    for name in given.keys() - accepted.keys():
        raise InputError(f"{flag(name)} does not apply to the model {model}. Leave it out, or choose another --model.")
    return estimator.set_params(**given, **({"seed": settings.seed} if "seed" in accepted else {}))


def _posterior_file(estimator: Any) -> dict[str, str | bytes]:
    try:
        with tempfile.TemporaryDirectory() as folder:
            estimator.to_arviz().to_netcdf(str(path := Path(folder, "posterior.nc")))
            return {path.name: path.read_bytes()}
    except OSError as error:
        raise InputError(f"Cannot write the draws to a temporary folder: {error}. Make room there.") from None
