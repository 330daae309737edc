"""The diagnostics that the command's flags ask for."""

import logging
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import pandas as pd

from .. import diagnostics
from ..diagnostics import Diagnostic, varying_terms
from ..fitting import NO_MODEL
from ..formula import term_label
from ..io import InputError, position_columns, remark, warn
from ..models import DesignBased, IndexEstimator
from ._settings import Settings

_progress = logging.getLogger("cpueidx.progress")

_SHOWN: dict[str, Callable[[pd.DataFrame], pd.DataFrame]] = {
    **dict.fromkeys(("dispersion", "predictive_checks", "residual_gam", "morans_i", "residual_tree"), pd.DataFrame),
    "influence": lambda table: table[["term", "overall", "trend"]].drop_duplicates(),
    "steps": lambda table: table[["step", "aic", "deviance_explained"]].drop_duplicates()[1:],
    "retrospective": lambda table: table.query("year == last_year")[["last_year", "difference", "mohns_rho"]],
}
"""What standard error gets of each table."""


def asked_for(model: Any, settings: Settings, index_options: Mapping[str, Any]) -> dict[str, Diagnostic]:
    results: dict[str, Diagnostic] = {}
    if isinstance(model, DesignBased) and (settings.cross_validate or settings.diagnostics):
        if model._rejected is None:
            raise InputError(NO_MODEL)
        remark("The index has no model, so the diagnostics are of the model with no field, which was passed over.")
        model = model._rejected
    if settings.cross_validate:
        by, folds = settings.cross_validate, settings.folds
        results["cross_validation"] = diagnostics.cross_validate(model, by=by, n_folds=folds, seed=settings.seed)
        show("Cross-validation", results["cross_validation"].table)
    for name, run in _every_diagnostic(model, settings, index_options).items() if settings.diagnostics else ():
        _progress.info("Diagnostic: %s", name)
        try:
            results[name] = run()
        except InputError as error:
            warn(f"No {name} diagnostic: {error}")
            continue
        if name in _SHOWN:
            show(f"Diagnostic {name}", _SHOWN[name](results[name].table))
    return results


def show(title: str, table: pd.DataFrame | None) -> None:
    if table is not None and len(table):
        remark(f"{title}:\n{table.to_string(index=False, na_rep='-', float_format='{:.6g}'.format)}")


def _every_diagnostic(
    model: IndexEstimator, settings: Settings, index_options: Mapping[str, Any]
) -> dict[str, Callable[[], Diagnostic]]:
    from ..models import ResidualGAM

    fit, seed, covariates = model._fitted(), settings.seed, settings.covariate or ()
    every: dict[str, Callable[[], Diagnostic]] = {
        "residuals": partial(diagnostics.residual_plots, model, seed=seed),
        "dispersion": partial(diagnostics.dispersion_test, model, seed=seed),
        "predictive_checks": partial(diagnostics.predictive_checks, model, seed=seed),
        "residual_gam": lambda: ResidualGAM(covariates=covariates, seed=seed).fit(model)._result,
        "residual_tree": partial(diagnostics.residual_tree, model, covariates, seed=seed),
        "influence": partial(diagnostics.influence, model),
        "steps": partial(diagnostics.step_indices, model, **index_options),
        "retrospective": partial(diagnostics.retrospective, model, **index_options),
    }
    if position_columns(fit.sets):
        every["morans_i"] = partial(diagnostics.morans_i, model, seed=seed)
    for number, term in enumerate(map(term_label, varying_terms(fit)), start=1):
        word = re.sub(r"[^A-Za-z0-9]+", "_", term).strip("_")[:40]
        every[f"cdi_{number}_{word}"] = partial(diagnostics.coefficient_distribution, model, term)
    return every
