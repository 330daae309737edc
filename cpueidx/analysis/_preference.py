"""``cpueidx index --model preference``."""

from dataclasses import fields
from typing import Any

import pandas as pd

from ..diagnostics import Diagnostic
from ..index import plausibility
from ..io import InputError, remark, to_csv
from ..models import to_bytes
from ..movement import PreferenceCPUE, describe, read_habitat, select_preferences
from ._diagnostics import diagnostic_files, show
from ._inputs import Inputs, prepared_sets
from ._results import Results, index_files, record_of, with_record
from ._settings import Settings, flag

_ALSO_USED = (
    *("survey", "fit", "subset", "model", "grid", "core_fleet", "seed"),
    *("select", "criterion", "candidate", "no_process_error"),
)


def analyse_preference(settings: Settings, inputs: Inputs, with_files: bool) -> Results:
    if inputs.saved and not isinstance(inputs.saved, PreferenceCPUE):
        raise InputError(f"{settings.fit} holds a population model. Read its index.csv, or load it in Python.")
    used = {*_ALSO_USED, *PreferenceCPUE().get_params(), *settings.given("reader"), *settings.given("habitat")}
    for name in (f.name for f in fields(settings) if getattr(settings, f.name) != f.default):
        if name not in used or (inputs.saved and name == "grid"):
            raise InputError(f"{flag(name)} does not apply to this preference model. Leave it out.")
    model, diagnostics = (inputs.saved, {}) if inputs.saved else _fitted(settings, inputs)
    remark("\n".join(model._description()))
    show("Parameters", model.parameters_)
    table, covariance = model.index(return_covariance=True)
    check = plausibility(table).check
    is_usable = model.converged_ and check.status != "failed"
    if not with_files:
        return Results(table, None, is_usable, {})

    from ..report import preference_page, preference_tables

    tables = preference_tables(model)
    arguments = model.get_params() | {"habitat": model._habitat.source, "preference": describe(model._preferences)}
    about = {"model": "preference", "settings": arguments, "rules": model.rules_}
    record = record_of(model, about, settings.command(), inputs.checksums)
    record |= {"checks": pd.DataFrame([*model.checks_.itertuples(index=False), check]), "usable": is_usable}
    files = index_files(table, covariance) | {f"{name}.csv": to_csv(own) for name, own in tables.items()}
    files |= {"report.html": preference_page(model, table, tables, diagnostics.get("selection"), record)}
    files |= {"model.cpueidx": to_bytes(model), **diagnostic_files(diagnostics)}
    return Results(table, None, is_usable, with_record(files, record))


def _fitted(settings: Settings, inputs: Inputs) -> tuple[Any, dict[str, Diagnostic]]:
    assert inputs.sets is not None
    if settings.select not in (None, "forward") or ((settings.candidate or settings.criterion) and not settings.select):
        raise InputError("Preferences are chosen by --select forward, which --candidate and --criterion need.")
    if settings.process_error and settings.no_process_error:
        raise InputError("Give --process-error or --no-process-error, not both.")
    arguments: dict[str, Any] = settings.given("habitat") | {"layers": inputs.layers}
    habitat = read_habitat(**arguments, grid=inputs.domain.get("grid"))
    model = PreferenceCPUE(habitat=habitat, process_error=not settings.no_process_error, seed=settings.seed)
    model, sets = model.set_params(**settings.given("estimator")), prepared_sets(inputs.sets, settings)
    if settings.preference and not settings.select:
        return model.fit(sets), {}
    if not settings.select:
        remark("With no --preference, the layers and their shapes are chosen by forward selection.")
    selection = select_preferences(model, sets, layers=settings.candidate, criterion=settings.criterion or "aic")
    show("Selection", selection.table.drop(columns="formula"))
    return selection.estimator, {"selection": selection}
