"""From settings and inputs to an index and the files that record it."""

import platform
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from .. import __version__
from ..diagnostics import Diagnostic, select_terms
from ..index._annual import Index, annual_index
from ..io._messages import InputError, remark, warn
from ..io._output import to_csv, to_json
from ..io._results import RESULTS_VERSION
from ..io._slips import find_slips
from ..models._catalogue import choose_model, name_of_model
from ..models._estimator import IndexEstimator
from ..models._saving import to_bytes
from ..models._summary import describe_goodness, describe_model
from ._diagnostics import asked_for, diagnostic_files, show
from ._inputs import Inputs, pairs, prepared_sets
from ._settings import Settings, flag

_LEARNED = ("log_likelihood", "converged", "n_sets", "n_parameters", "aic", "bic", "parameters", "checks", "left_out")
_LIBRARIES = ("numpy", "scipy", "pandas", "jax", "pyproj", "shapely", "numpyro")


@dataclass(frozen=True)
class Results:
    table: pd.DataFrame
    converged: bool
    files: dict[str, str | bytes]


def analyse(settings: Settings, inputs: Inputs, with_files: bool, messages: Sequence[str]) -> Results:
    """``messages`` fills with the remarks and warnings as they are made, and goes into the files."""
    if settings.seed < 0:
        raise InputError(f"The seed is {settings.seed}, but must be zero or more.")
    options = settings.given("index") | inputs.domain
    options |= {"reference": pairs(settings.reference, "--reference NAME=VALUE"), "seed": settings.seed}
    estimator, diagnostics = (inputs.saved, {}) if inputs.sets is None else _fitted(inputs.sets, settings)
    fit = estimator._fitted()
    remark("\n".join(describe_model(fit)))
    remark(f"Fitted to {estimator.n_sets_:,} sets: {describe_goodness(estimator)}.")
    for column, _, message in find_slips(fit.sets):
        if not column or column in estimator._needed:
            warn(message)

    index = annual_index(fit, **options)
    criteria = estimator.information_criteria() if fit.specification.sampling else None
    show("Information criteria", criteria)
    diagnostics |= asked_for(estimator, settings, options)
    if not with_files:
        return Results(index.table, estimator.converged_, {})
    record = _record(estimator, settings, inputs) | {"information_criteria": criteria, "messages": list(messages)}
    return Results(index.table, estimator.converged_, _files(estimator, index, diagnostics, record))


def _fitted(sets: pd.DataFrame, settings: Settings) -> tuple[Any, dict[str, Diagnostic]]:
    sets = prepared_sets(sets, settings)
    estimator = _configured(*choose_model(settings.model, sets, settings.formula), settings)
    if not settings.select:
        if settings.criterion or settings.keep:
            raise InputError("--criterion and --keep need --select forward or --select backward.")
        return estimator.fit(sets), {}
    criterion = settings.criterion or ("dic" if settings.bayes else "aic")
    selection = select_terms(estimator, sets, direction=settings.select, criterion=criterion, keep=settings.keep or ())
    show("Selection", selection.table.drop(columns="formula"))
    return selection.estimator, {"selection": selection}


def _configured(model: str, estimator: IndexEstimator, settings: Settings) -> IndexEstimator:
    given, accepted = settings.given("estimator"), estimator.get_params()
    if settings.prior:
        given["priors"] = pairs(settings.prior, "--prior NAME=DISTRIBUTION")
    if "field" not in accepted and given.get("field") == "none":
        del given["field"]
    for name in given.keys() - accepted.keys():
        raise InputError(f"{flag(name)} does not apply to the model {model}. Leave it out, or choose another --model.")
    return estimator.set_params(**given, **({"seed": settings.seed} if "seed" in accepted else {}))


def _record(estimator: IndexEstimator, settings: Settings, inputs: Inputs) -> dict[str, Any]:
    fit = estimator._fitted()
    versions = {"cpueidx": __version__, "python": platform.python_version()} | {n: version(n) for n in _LIBRARIES}
    return {
        "format_version": RESULTS_VERSION,
        "model": name_of_model(estimator),
        "settings": estimator.get_params(),
        "formulas": dict(zip(fit.family.predictors, map(str, fit.specification.formulas), strict=True)),
        **{name: getattr(estimator, f"{name}_") for name in _LEARNED},
        "command": settings.command(),
        "inputs": inputs.checksums,
        "versions": versions,
    }


def _files(
    estimator: Any, index: Index, diagnostics: dict[str, Diagnostic], record: dict[str, Any]
) -> dict[str, str | bytes]:
    from ..report._page import report_page

    files: dict[str, str | bytes] = {
        "index.csv": to_csv(index.table),
        "covariance.csv": to_csv(index.covariance.rename_axis(columns=None).reset_index()),
        "report.html": report_page(estimator, index, diagnostics, record),
        "model.cpueidx": to_bytes(estimator),
        **diagnostic_files(diagnostics),
    }
    if estimator._fitted().specification.sampling:
        try:
            with tempfile.TemporaryDirectory() as folder:
                estimator.to_arviz().to_netcdf(str(path := Path(folder, "posterior.nc")))
                files[path.name] = path.read_bytes()
        except OSError as error:
            raise InputError(f"Cannot write the draws to a temporary folder: {error}. Make room there.") from None
    return files | {"fit.json": to_json(record | {"files": list(files)})}
