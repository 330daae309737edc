"""From settings to results: read, fit, aggregate, write."""

import re
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import pandas as pd

from .. import __version__
from ..diagnostics import Diagnostic, select_terms
from ..io._boundary import read_boundary
from ..io._grid import read_grid, read_strata
from ..io._messages import InputError, remark
from ..io._output import require_writable, to_csv, to_json, write_results
from ..io._survey import read_survey
from ..logbook import core_fleet, targeting_clusters
from ..logbook._covariates import with_derived
from ..models._catalogue import choose_model
from ..models._estimator import IndexEstimator
from ..models._standardised import StandardisedCPUE
from ..models._summary import describe_goodness, describe_model
from ..models.formula._formula import Formula
from ._diagnostics import asked_for, diagnostic_files, show
from ._settings import Settings, flag

FIT_FORMAT_VERSION = 1
_READERS: dict[str, Callable[[Any], Any]] = {"grid": read_grid, "boundary": read_boundary, "strata": read_strata}


@dataclass(frozen=True)
class Results:
    model: str
    estimator: IndexEstimator
    table: pd.DataFrame
    diagnostics: dict[str, Diagnostic]
    criteria: pd.DataFrame | None


def analyse(settings: Settings, out: Path | None, messages: Sequence[str]) -> Results:
    """``messages`` fills with the remarks and warnings as they are made, and goes into fit.json."""
    if out is not None:
        require_writable(out, settings.input_files())
    if settings.seed < 0:
        raise InputError(f"The seed is {settings.seed}, but must be zero or more.")
    sets = _sets(settings)
    options = {name: _READERS.get(name, lambda v: v)(value) for name, value in settings.given("index").items()}
    options |= {"reference": pairs(settings.reference, "--reference NAME=VALUE"), "seed": settings.seed}

    model, estimator = choose_model(settings.model, sets, settings.formula)
    estimator, diagnostics = _fitted(_configured(estimator, model, settings), sets, settings)
    remark("\n".join(describe_model(estimator._fitted())))
    remark(f"Fitted {estimator.n_sets_:,} sets: {describe_goodness(estimator)}.")
    table = estimator.index(**options)
    criteria = estimator.information_criteria() if settings.bayes else None
    show("Information criteria", criteria)
    diagnostics |= asked_for(estimator, settings, options)

    results = Results(model, estimator, table, diagnostics, criteria)
    if out is not None:
        write_results(out, _files(results, messages))
        remark(f"Wrote the results to {out}.")
    return results


def _sets(settings: Settings) -> pd.DataFrame:
    sets = read_survey(settings.survey, columns=pairs(settings.column, "--column ROLE=NAME"))
    if settings.core_fleet:
        if not (numbers := re.fullmatch(r"\s*(\d{1,6})\s*,\s*(\d{1,6})\s*", settings.core_fleet)):
            raise InputError(f"--core-fleet is {settings.core_fleet!r}, but must be two whole numbers, such as 3,10.")
        sets = core_fleet(sets, min_years=int(numbers[1]), min_sets=int(numbers[2]))
    texts = (settings.formula, settings.zero_formula, settings.other_formula)
    names = [name for text in texts if text for name in Formula.read(text).names()]
    if settings.cluster_species:
        if "cluster" not in names or "cluster" in sets:
            raise InputError(
                "--cluster-species makes a new column 'cluster'. Name it in --formula, but not in the file."
            )
        species = [name.strip() for name in settings.cluster_species.split(",")]
        sets = sets.assign(
            cluster=targeting_clusters(sets, species, n_clusters=settings.n_clusters, seed=settings.seed)
        )
    return with_derived(sets, [*names, *(settings.covariate or ())])


def _configured(estimator: IndexEstimator, model: str, settings: Settings) -> IndexEstimator:
    given, accepted = settings.given("estimator"), estimator.get_params()
    if settings.prior:
        given["priors"] = pairs(settings.prior, "--prior NAME=DISTRIBUTION")
    if "field" not in accepted and given.get("field") == "none":
        del given["field"]
    for name in given.keys() - accepted.keys():
        raise InputError(f"{flag(name)} does not apply to the model {model}. Leave it out, or choose another --model.")
    return estimator.set_params(**given, **({"seed": settings.seed} if "seed" in accepted else {}))


def _fitted(estimator: IndexEstimator, sets: pd.DataFrame, settings: Settings) -> tuple[Any, dict[str, Diagnostic]]:
    if not settings.select:
        if settings.criterion or settings.keep:
            raise InputError("--criterion and --keep need --select forward or --select backward.")
        return estimator.fit(sets), {}
    criterion = settings.criterion or ("dic" if settings.bayes else "aic")
    selection = select_terms(estimator, sets, direction=settings.select, criterion=criterion, keep=settings.keep or ())
    show("Selection", selection.table.drop(columns="formula"))
    return selection.estimator, {"selection": selection}


def _files(results: Results, messages: Sequence[str]) -> dict[str, str | bytes]:
    files: dict[str, str | bytes] = {"index.csv": to_csv(results.table), **diagnostic_files(results.diagnostics)}
    if results.criteria is not None:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "posterior.nc")
            cast(StandardisedCPUE, results.estimator).to_arviz().to_netcdf(str(path))
            files[path.name] = path.read_bytes()
    return files | {"fit.json": to_json(_fit_document(results, messages))}


def pairs(items: Sequence[str] | None, usage: str) -> dict[str, str]:
    result = {}
    for item in items or ():
        name, equals, value = (part.strip() for part in item.partition("="))
        if not (name and equals and value):
            raise InputError(f"{item!r} is not of the form {usage}.")
        if name in result:
            raise InputError(f"{usage.split()[0]} gives {name} twice. Keep one.")
        result[name] = value
    return result


def _fit_document(results: Results, messages: Sequence[str]) -> dict[str, Any]:
    estimator, fit = results.estimator, results.estimator._fitted()
    learned = (
        "log_likelihood",
        "converged",
        "n_sets",
        "n_parameters",
        "aic",
        "bic",
        "parameters",
        "checks",
        "left_out",
    )
    return {
        "format_version": FIT_FORMAT_VERSION,
        "cpueidx_version": __version__,
        "model": results.model,
        "settings": estimator.get_params(),
        **{name: getattr(estimator, f"{name}_") for name in learned},
        "formulas": dict(zip(fit.family.predictors, map(str, fit.specification.formulas), strict=True)),
        "information_criteria": results.criteria,
        "messages": list(messages),
    }
