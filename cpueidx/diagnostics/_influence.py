"""How far each term moves the index from the nominal rate, after Bentley and others (2012)."""

import numpy as np
import pandas as pd

from ..fitting import Fit, Solution
from ..formula import YEAR, Formula, FormulaTerm, grouping, is_factor, term_label
from ..inference import Coded, Design
from ..io import InputError, labels, listed, numbers
from ..terms import links_years
from ._result import Diagnosable, Diagnostic

_N_BINS = 10


def influence(model: Diagnosable) -> Diagnostic:
    """How much each term's mix of sets raised or lowered each year's nominal rate.

    In two-part and hook models, effects are on the catch's size and on the target's rate. Sets at a level with no catch
    have no finite effect, and are left out.

    Parameters
    ----------
    model : estimator
        A fitted estimator.

    Returns
    -------
    Diagnostic
        A row has a ``term`` and a ``year``; ``log_influence``, the year's mean of the term's effect less that of all
        sets; and ``influence``, its exponential. Two columns sum up the term: ``overall``, ``exp(mean |log_influence|)
        - 1``, and ``trend``, ``exp(slope a year) - 1``.
    """
    fit, tables = model._fitted(), []
    for name, effect in _effects(fit).items():
        by_year = _by_year(fit, effect)
        slope = np.polyfit(by_year.index - by_year.index[0], by_year, 1)[0] if len(by_year) > 1 else np.nan
        columns = {"log_influence": by_year, "influence": np.exp(by_year), "overall": np.expm1(by_year.abs().mean())}
        tables.append(pd.DataFrame({"term": name, "year": by_year.index, **columns, "trend": np.expm1(slope)}))
    empty = pd.DataFrame(columns=["term", "year", "log_influence", "influence", "overall", "trend"])
    return Diagnostic(pd.concat(tables, ignore_index=True) if tables else empty, "influence")


def coefficient_distribution(model: Diagnosable, term: str) -> Diagnostic:
    """The coefficient-distribution-influence plot of a term: its effects, where each year's sets fell, and the result.

    Parameters
    ----------
    model : estimator
        A fitted estimator.
    term : str
        A term of the formula other than the year, such as ``"vessel"``. A numeric covariate is cut into ten bins.

    Returns
    -------
    Diagnostic
        A row has a ``level`` with its centred ``effect`` and that effect's ``se``, then a ``year`` with the ``share``
        of its sets at that level and the term's ``log_influence`` that year.
    """
    fit = model._fitted()
    terms = {term_label(own): own for own in varying_terms(fit)}
    asked = [term_label(own) for own in Formula.read(term).terms]
    name = next((name for name in (*asked, f"(1 | {term})") if name in terms), None)
    if name is None:
        raise InputError(
            f"The model has no term {term!r}. Use {listed(terms, joiner='or') or 'a solution with covariates'}."
        )
    effect = _effects(fit)[name]
    usable = np.isfinite(effect)
    level = _levels(fit, terms[name])
    sets = pd.DataFrame({"level": level, "year": fit.set_years, "weight": fit.weights, "sum": fit.weights * effect})[
        usable
    ]
    levels = sets.groupby("level", observed=True)[["sum", "weight"]].sum()
    table = sets.groupby(["level", "year"], observed=True)["weight"].sum().rename("share").reset_index()
    table["share"] /= table.groupby("year")["share"].transform("sum")
    se = _effect_errors(fit, terms[name], level, usable)
    table.insert(1, "effect", (levels["sum"] / levels["weight"]).reindex(table["level"]).to_numpy())
    table.insert(2, "se", se[table["level"].cat.codes])
    table["log_influence"] = table["year"].map(_by_year(fit, effect))
    return Diagnostic(table.astype({"level": str}), "coefficient_distribution", term=name, ordered=level.ordered)


def varying_terms(fit: Fit) -> list[FormulaTerm]:
    """The first predictor's terms other than the year."""
    return [term for term in fit.model.formulas[0].terms if term != (YEAR,) and not links_years(term)]


def _effects(fit: Fit) -> dict[str, np.ndarray]:
    """Each term's centred effect on the first predictor, set by set; not a number where that is infinite."""
    usable = fit.by_set([solution.predictors[0].informative for solution in fit.solutions])
    terms = {term_label(term): term for term in varying_terms(fit)} | ({"field": ()} if fit.has_field else {})
    effects = {
        name: fit.by_set([_effect(solution, term) for solution in fit.solutions]) for name, term in terms.items()
    }
    weights = fit.weights * usable
    return {name: np.where(usable, e - weights @ e / (weights.sum() or 1.0), np.nan) for name, e in effects.items()}


def _effect(solution: Solution, term: FormulaTerm) -> np.ndarray:
    """The empty term stands for the field."""
    fixed = solution.problem.designs[0].dot(
        solution.estimates[solution.problem.spans[0]] * _columns(solution, term) * bool(term)
    )
    return fixed + sum(
        solution.contribution(part) for part in solution.terms if part.predictor == 0 and part.written == term
    )


def _columns(solution: Solution, term: FormulaTerm) -> np.ndarray:
    return np.array([own == term for own in solution.predictors[0].term_of_column], dtype=bool)


def _by_year(fit: Fit, effect: np.ndarray) -> pd.Series:
    sums = (
        pd.DataFrame({"sum": fit.weights * effect, "weight": fit.weights}, index=fit.set_years)
        .dropna()
        .groupby(level=0)
        .sum()
    )
    return sums["sum"] / sums["weight"]


def _levels(fit: Fit, term: FormulaTerm) -> pd.Categorical:
    """The term's factor levels or, in order, bins of its numeric column."""
    columns = dict.fromkeys(fit.model.columns[name] for node in term for name in node.names())
    parts = []
    for column in columns:
        unordered = bool(grouping(term)) or is_factor(fit.sets, column)
        if unordered or fit.sets[column].nunique() <= _N_BINS:
            codes, names = labels(fit.sets[column])
            parts.append(pd.Categorical.from_codes(codes, names, ordered=not unordered))
        else:
            values = numbers(fit.sets, column)
            bins = pd.qcut(values, _N_BINS, duplicates="drop", precision=6)
            names = [f"{max(b.left, values.min()):.4g} to {b.right:.4g}" for b in bins.categories]
            parts.append(
                bins.rename_categories(names if len(set(names)) == len(names) else list(map(str, bins.categories)))
            )
    return parts[0] if len(parts) == 1 else pd.Categorical(list(map(":".join, zip(*parts, strict=True))))


def _effect_errors(fit: Fit, term: FormulaTerm, level: pd.Categorical, usable: np.ndarray) -> np.ndarray:
    """Of each level's centred effect, for a term that has only fixed coefficients."""
    solution = fit.solutions[0]
    if fit.per_year or any(part.written == term for part in solution.terms):
        return np.full(len(level.categories), np.nan)
    members = Design(len(level), [Coded(level.codes.astype(np.intp), 1.0 * usable, len(level.categories))])
    sums, totals = members.cross(fit.weights, solution.problem.designs[0]), members.transpose_dot(fit.weights)
    contrasts = (sums / np.maximum(totals, 1e-300)[:, None] - sums.sum(axis=0) / totals.sum()) * _columns(
        solution, term
    )
    span = solution.problem.spans[0]
    return np.sqrt(np.einsum("ij,jk,ik->i", contrasts, solution.covariance[span, span], contrasts))
