"""From settings to results: read, fit, aggregate, write."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from .. import __version__
from ..io._boundary import read_boundary
from ..io._grid import read_grid, read_strata
from ..io._messages import InputError, remark
from ..io._output import require_writable, to_csv, to_json, write_files
from ..io._survey import read_survey
from ..models._catalogue import choose_model
from ..models._estimator import IndexEstimator
from ..models._summary import describe_model
from ._settings import Settings, flag

FIT_FORMAT_VERSION = 1
_READERS = {"grid": read_grid, "boundary": read_boundary, "strata": read_strata}


@dataclass(frozen=True)
class Results:
    model: str
    estimator: IndexEstimator
    table: pd.DataFrame


def analyse(settings: Settings, out: Path | None, messages: Sequence[str]) -> Results:
    """``messages`` fills with the remarks and warnings as they are made, and goes into fit.json."""
    if out is not None:
        require_writable(out, ["index.csv", "fit.json"], settings.input_files())
    sets = read_survey(settings.survey, columns=pairs(settings.column, "--column ROLE=NAME"))
    domain = {
        name: _READERS[name](value) if name in _READERS else value for name, value in settings.given("index").items()
    }
    reference = pairs(settings.reference, "--reference NAME=VALUE")

    model, estimator = choose_model(settings.model, sets)
    for name in settings.given("estimator").keys() - estimator.get_params().keys():
        raise InputError(f"{flag(name)} does not apply to the model {model}. Leave it out, or choose another --model.")
    estimator.set_params(**settings.given("estimator")).fit(sets)
    remark("\n".join(describe_model(estimator._fitted())))
    remark(
        f"Fitted {estimator.n_sets_:,} sets: log-likelihood {estimator.log_likelihood_:.4f}, AIC {estimator.aic_:.1f}."
    )

    results = Results(model, estimator, estimator.index(**domain, reference=reference))
    if out is not None:
        write_files(out, {"index.csv": to_csv(results.table), "fit.json": to_json(_fit_document(results, messages))})
        remark(f"Wrote index.csv and fit.json to {out}.")
    return results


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
    estimator = results.estimator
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
        "messages": list(messages),
    }
