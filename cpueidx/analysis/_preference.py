"""``cpueidx index --model preference``."""

from dataclasses import fields
from typing import Any

from .. import movement
from ..diagnostics import Diagnostic
from ..io import InputError, of_one_category, remark
from ._diagnostics import show
from ._inputs import Inputs, prepared_sets
from ._settings import Settings, flag

_ALSO_USED = (
    *("survey", "fit", "subset", "model", "grid", "core_fleet", "seed"),
    *("select", "criterion", "candidate", "no_process_error"),
)


def preference_model(settings: Settings, inputs: Inputs) -> tuple[Any, dict[str, Diagnostic]]:
    if inputs.saved and not isinstance(inputs.saved, movement.PreferenceCPUE):
        raise InputError(f"{settings.fit} holds a population model. Read its index.csv, or load it in Python.")
    used = {*_ALSO_USED, *movement.PreferenceCPUE().get_params(), *settings.given("reader"), *settings.given("habitat")}
    for name in (f.name for f in fields(settings) if getattr(settings, f.name) != f.default):
        if name not in used or (inputs.saved and name == "grid"):
            raise InputError(f"{flag(name)} does not apply to this preference model. Leave it out.")
    model, diagnostics = (inputs.saved, {}) if inputs.saved else _fitted(settings, inputs)
    show("Parameters", model.parameters_)
    return model, diagnostics


def _fitted(settings: Settings, inputs: Inputs) -> tuple[Any, dict[str, Diagnostic]]:
    assert inputs.sets is not None
    if settings.select not in (None, "forward") or ((settings.candidate or settings.criterion) and not settings.select):
        raise InputError("Preferences are chosen by --select forward, which --candidate and --criterion need.")
    if settings.process_error and settings.no_process_error:
        raise InputError("Give --process-error or --no-process-error, not both.")
    arguments: dict[str, Any] = settings.given("habitat") | {"layers": inputs.layers}
    habitat = movement.read_habitat(**arguments, grid=inputs.domain.get("grid"))
    model = movement.PreferenceCPUE(habitat=habitat, process_error=not settings.no_process_error, seed=settings.seed)
    model, sets = model.set_params(**settings.given("estimator")), prepared_sets(inputs.sets, settings)
    sets = of_one_category(sets, ())
    if settings.preference and not settings.select:
        return model.fit(sets), {}
    if not settings.select:
        remark("With no --preference, the layers and their shapes are chosen by forward selection.")
    selection = movement.select_preferences(
        model, sets, layers=settings.candidate, criterion=settings.criterion or "aic"
    )
    show("Selection", selection.table.drop(columns="formula"))
    return selection.estimator, {"selection": selection}
