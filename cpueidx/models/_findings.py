"""Telling the user what the data could not estimate: levels at infinity, aliased columns, missing years."""

from ..io._messages import listed, warn
from ._fit import Fit
from ._model import Model
from ._predictor import Limit
from .formula._formula import YEAR, term_label


def report_findings(fit: Fit) -> None:
    for model in fit.models:
        where = f"In {fit.years_of(model)[0]}: " if fit.per_year else ""
        for k, (name, predictor) in enumerate(zip(model.family.predictors, model.predictors, strict=True)):
            for limit in predictor.limits:
                _report_limit(fit, model, k, limit, where)
            if predictor.aliased:
                warn(
                    f"{where}{listed(predictor.aliased)} cannot be told apart from earlier terms of {name}, so "
                    "left out (aliased). The fit is the same without; drop a term, or merge levels, to be rid of this."
                )
    skipped = sorted(set(range(fit.years[0], fit.years[-1])) - {*fit.years, *fit.year_notes})
    if skipped:
        warn(f"There are no sets in {listed(skipped)}, so the index has no row there.")


def _report_limit(fit: Fit, model: Model, k: int, limit: Limit, where: str) -> None:
    name = model.family.predictors[k]
    cause = model.family.limits[name, limit.sign]
    levels = model.predictors[k].level_names(limit)
    subject = f"{term_label(limit.term)} {listed(levels)}" if limit.term else "The sets as a whole"
    infinity = "minus infinity" if limit.sign < 0 else "infinity"
    warn(f"{where}{subject}: {cause}, so {name} is {infinity} there. The other estimates are those of that limit.")
    if k in model.family.in_mean and limit.term in ((), (YEAR,)):
        for year in map(int, levels) if limit.term else fit.years_of(model):
            fit.year_notes[year].append(cause)
