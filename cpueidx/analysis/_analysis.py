"""From settings and inputs to an index and the files that record it."""

import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from ..diagnostics import Diagnostic, select_terms
from ..fitting import Fit
from ..index import AGGREGATIONS, Index, annual_index, design_based
from ..io import InputError, find_slips, has_hook_condition, remark, require_choice, source_of, to_csv, warn
from ..models import DesignBased, IndexEstimator, choose, has_only_catches, name_of_model, named_model, to_bytes
from ._diagnostics import asked_for, diagnostic_files, show
from ._inputs import Inputs, pairs, prepared_sets
from ._results import Results, index_files, record_of, with_record
from ._settings import Settings, flag


def analyse(settings: Settings, inputs: Inputs, with_files: bool) -> Results:
    if settings.seed < 0:
        raise InputError(f"The seed is {settings.seed}, but must be zero or more.")
    if settings.model == "preference" or (inputs.saved and not isinstance(inputs.saved, IndexEstimator)):
        from ._preference import analyse_preference

        return analyse_preference(settings, inputs, with_files)
    if of_preference := [*settings.given("habitat"), *settings.given("fit").keys() & {"candidate", "no_process_error"}]:
        raise InputError(f"{flag(of_preference[0])} needs --model preference.")
    options = settings.given("index") | inputs.domain
    options |= {"reference": pairs(settings.reference, "--reference NAME=VALUE"), "seed": settings.seed}
    estimator, diagnostics = (
        (inputs.saved, {}) if inputs.sets is None else _fitted(inputs.sets, inputs.for_fields, settings)
    )
    fit = estimator._observed()
    sampling = isinstance(fit, Fit) and fit.specification.sampling
    remark("\n".join(estimator._description()))
    for column, _, message in find_slips(fit.sets):
        if not column or column in estimator._needed:
            warn(message)

    index = annual_index(fit, **options)
    tables = _further_tables(estimator, settings, options)
    criteria = estimator.information_criteria() if sampling else None
    show("Information criteria", criteria)
    diagnostics |= asked_for(estimator, settings, options)
    passes = all(check.status != "failed" for check in index.checks)
    is_usable = passes and (estimator.converged_ or index.series.target is None)
    if not with_files:
        return Results(index.table, tables.get("regions"), is_usable, {})
    if (design := design_based(fit, index)) is not None:
        tables["design_based"] = design
    about: dict[str, Any] = {"model": name_of_model(estimator), "settings": _arguments(estimator), "formulas": {}}
    if isinstance(fit, Fit):
        about["formulas"] = dict(zip(fit.family.predictors, map(str, fit.specification.formulas), strict=True))
    about |= {"aggregate": index.aggregate, "information_criteria": criteria}
    record = record_of(estimator, about, settings.command(), inputs.checksums)
    checks = pd.DataFrame([*estimator.checks_.itertuples(index=False), *index.checks])
    record |= {"checks": checks, "converged": estimator.converged_ and passes, "usable": is_usable}
    files = _files(estimator, index, tables, diagnostics, record)
    return Results(index.table, tables.get("regions"), is_usable, files)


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
    sets = prepared_sets(sets, settings)
    if not settings.select and (settings.criterion or settings.keep):
        raise InputError("--criterion and --keep need --select forward or --select backward.")
    is_mixed = len(settings.survey or ()) > 1 and has_hook_condition(sets) and has_only_catches(sets).any()
    if not (is_mixed or for_fields) and (unnamed := _without_named_model(sets, settings)):
        return unnamed, {}
    estimator = _configured(*named_model(settings.model, sets, settings.formula), settings).set_params(**for_fields)
    if is_mixed and "mixed_detail" in estimator.get_params():
        estimator.set_params(mixed_detail=True)
    if not settings.select:
        return estimator.fit(sets), {}
    criterion = settings.criterion or ("dic" if settings.bayes else "aic")
    selection = select_terms(estimator, sets, direction=settings.select, criterion=criterion, keep=settings.keep or ())
    show("Selection", selection.table.drop(columns="formula"))
    return selection.estimator, {"selection": selection}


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


def _arguments(estimator: IndexEstimator) -> dict[str, Any]:
    """With a mesh and a barrier by their names."""
    arguments = estimator.get_params()
    if arguments.get("mesh"):
        arguments["mesh"] = [source_of(own) if isinstance(own, pd.DataFrame) else own for own in arguments["mesh"]]
    return arguments | ({"barrier": str(arguments["barrier"])} if arguments.get("barrier") else {})


def _files(
    estimator: Any,
    index: Index,
    tables: dict[str, pd.DataFrame],
    diagnostics: dict[str, Diagnostic],
    record: dict[str, Any],
) -> dict[str, str | bytes]:
    from ..report import report_page

    files: dict[str, str | bytes] = {
        **index_files(index.table, index.covariance),
        "report.html": report_page(estimator, index, tables, diagnostics, record),
        **{f"{name}.csv": to_csv(table) for name, table in tables.items()},
        "model.cpueidx": to_bytes(estimator),
        **diagnostic_files(diagnostics),
    }
    if record["information_criteria"] is not None:
        try:
            with tempfile.TemporaryDirectory() as folder:
                estimator.to_arviz().to_netcdf(str(path := Path(folder, "posterior.nc")))
                files[path.name] = path.read_bytes()
        except OSError as error:
            raise InputError(f"Cannot write the draws to a temporary folder: {error}. Make room there.") from None
    return with_record(files, record)
