"""Stepwise choice of a formula's terms."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from ..formula import YEAR, Formula, FormulaTerm, term_label
from ..inference import run_batch
from ..io import InputError, as_sets, holding_messages, listed, require_choice
from ..terms import links_years
from ._deviance import deviance_explained
from ._result import Diagnosable, Diagnostic

CRITERIA = ("aic", "bic", "dic", "deviance")


class Selection(Diagnostic):
    """The result of a stepwise selection: a ``Diagnostic`` that also has the chosen model.

    Parameters
    ----------
    table : pandas.DataFrame
        A row for each model that was tried.
    criterion : str
        The column of the table by which they were compared.
    formula : str
        The chosen formula.
    estimator : estimator
        The estimator, fitted with that formula.
    """

    def __init__(self, table: pd.DataFrame, criterion: str, formula: str, estimator: Any) -> None:
        super().__init__(table, "selection", criterion=criterion)
        self.formula, self.estimator = formula, estimator


def select_terms(
    estimator: Diagnosable,
    sets: pd.DataFrame,
    *,
    direction: str = "forward",
    criterion: str = "aic",
    threshold: float | None = None,
    keep: Sequence[str] = (),
    n_jobs: int | None = None,
) -> Selection:
    """Stepwise selection: add or drop one term of the estimator's formula at a time.

    The year and offsets always stay, and an interaction is in only with its main effects. Every model is fitted to the
    sets that the whole formula can use.

    Parameters
    ----------
    estimator : estimator
        A model whose formula has every term to consider. It need not be fitted.
    sets : pandas.DataFrame
        The data to which each model is fitted.
    direction : {"forward", "backward"}, default "forward"
        Whether to add terms to the least model, or to drop them from the whole.
    criterion : {"aic", "bic", "dic", "deviance"}, default "aic"
        What a term must improve. ``"deviance"`` is the share explained. DIC needs ``bayes=True``, and AIC and BIC need
        a fit without it.
    threshold : float, optional
        A term earns its place if it improves the criterion by more than this. The default is 0.01 for the deviance
        explained, and otherwise 0.
    keep : sequence of str, default ()
        Terms that always stay.
    n_jobs : int, optional
        The number of processes. With None, an enclosing ``joblib.parallel_config`` decides.

    Returns
    -------
    Selection
        The chosen ``formula`` and its fitted ``estimator``. The table has a row for each model tried: ``step``,
        ``change``, ``formula``, ``n_parameters``, ``log_likelihood``, the criterion, whether it was ``chosen``, and a
        ``note`` on any that failed, which are never chosen.
    """
    require_choice("direction", direction, ("forward", "backward"))
    require_choice("--criterion", criterion, CRITERIA)
    if criterion != "deviance" and (criterion == "dic") != bool(getattr(estimator, "bayes", False)):
        raise InputError("DIC needs a fit by --bayes, and AIC and BIC need one without.")
    if getattr(estimator, "reml", False):
        raise InputError("REML likelihoods do not compare between fixed effects. Select without --reml, then refit.")
    if "formula" not in estimator.get_params():
        raise InputError(
            f"A {type(estimator).__name__} has no formula. For preferences, use movement.select_preferences."
        )
    with holding_messages():
        whole = clone(estimator).set_params(**({"bayes": False} if hasattr(estimator, "bayes") else {})).fit(sets)
    whole.set_params(**estimator.get_params())
    formula = whole._fitted().model.formulas[0]
    kept = _kept_terms(formula, keep)
    forward, sign = direction == "forward", -1.0 if criterion == "deviance" else 1.0
    threshold = (0.01 if criterion == "deviance" else 0.0) if threshold is None else threshold

    def tried(step: int, options: dict[str, set[FormulaTerm]]) -> list[dict[str, Any]]:
        texts = [
            str(formula.with_terms([term for term in formula.terms if term in terms])) for terms in options.values()
        ]
        outcomes = run_batch([partial(_scored, whole, text, criterion) for text in texts], f"Step {step}", n_jobs)
        failed = {"n_parameters": np.nan, "log_likelihood": np.nan, criterion: np.nan, "chosen": False}
        return [
            {"step": step, "change": change, "formula": text} | (outcome.value or failed | {"note": outcome.error})
            for change, text, outcome in zip(options, texts, outcomes, strict=True)
        ]

    current = kept if forward else set(formula.terms)
    rows = tried(0, {"start": current})
    best = rows[0]
    best["chosen"] = True
    while options := _moves(formula.terms, current, kept, forward):
        rows += (trials := tried(rows[-1]["step"] + 1, options))
        winner = min((row for row in trials if not row["note"]), key=lambda row: sign * row[criterion], default=None)
        gain = np.inf if best["note"] or not winner else sign * (best[criterion] - winner[criterion])
        if not winner or gain <= (threshold if forward else -threshold):
            break
        winner["chosen"], best, current = True, winner, options[winner["change"]]
    final = clone(estimator).set_params(formula=best["formula"])._fit_sets(as_sets(sets), None, whole._needed)
    return Selection(pd.DataFrame(rows), criterion, best["formula"], final)


def _kept_terms(formula: Formula, keep: Sequence[str]) -> set[FormulaTerm]:
    named = {frozenset(term) for text in keep for term in Formula.read(text).terms}
    if named - set(map(frozenset, formula.terms)):
        raise InputError(f"Only terms of the formula can be kept: {listed(map(term_label, formula.terms), 20)}.")
    return {
        term
        for term in formula.terms
        if term == (YEAR,) or links_years(term) or any(set(term) <= other for other in named)
    }


def _moves(
    terms: Sequence[FormulaTerm], current: set[FormulaTerm], kept: set[FormulaTerm], forward: bool
) -> dict[str, set[FormulaTerm]]:
    if forward:
        ready = [t for t in terms if t not in current and all(o in current for o in terms if set(o) < set(t))]
        return {f"+ {term_label(term)}": current | {term} for term in ready}
    loose = [t for t in terms if t in current - kept and not any(set(t) < set(other) for other in current)]
    return {f"- {term_label(term)}": current - {term} for term in loose}


def _scored(whole: Diagnosable, formula: str, criterion: str) -> dict[str, Any]:
    refit = whole._refitted(formula=formula)
    value = deviance_explained(refit) if criterion == "deviance" else getattr(refit, f"{criterion}_")
    figures = {"n_parameters": refit.n_parameters_, "log_likelihood": refit.log_likelihood_, criterion: value}
    return figures | {"chosen": False, "note": "" if refit.converged_ else "the fit failed its checks"}
