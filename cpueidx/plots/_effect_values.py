"""What each term of a fitted model adds to its predictor, along its covariates."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..fitting import Fit, Solution
from ..formula import FormulaTerm, grouping, term_label
from ..index import is_categorical
from ..inference import Dense, Design, Points, Projection, one_thread
from ..io import header_of, labels, numbers
from ..terms import Rows

_MAX_ROWS, _MAX_BINS = 1000, 40


class TermEffect(NamedTuple):
    """``at`` has some sets' values of the terms' covariates, under their headers, with a factor as a categorical.

    ``effect`` and its ``se`` are on the link scale, less the mean over the sets. An effect is infinite at a level with
    no catch, and not a number if the data do not settle it. ``n_hidden`` combinations were too rare to find room for.
    """

    title: str
    predictor: str
    link: str
    at: pd.DataFrame
    effect: np.ndarray
    se: np.ndarray
    n_hidden: int


def term_effects(fit: Fit) -> list[TermEffect]:
    """Terms of the same covariates are taken together, as are main effects and their interaction.

    Fields are left to the maps. If each year was fitted alone, the year is one more covariate of every term.
    """
    effects = []
    for k, (name, formula) in enumerate(fit.model.predictors.items()):
        for columns, terms in _groups(fit, formula.terms):
            if fit.per_year and columns == ["year"]:
                continue
            columns = list(dict.fromkeys([*columns, *["year"] * fit.per_year]))
            parts = [_of_solution(fit, solution, k, columns, terms) for solution in fit.solutions]
            picked, effect, se, n_hidden = zip(*parts, strict=True)
            sets = pd.concat(picked)
            at = pd.DataFrame({_name(fit, column): _values(fit, sets, column) for column in columns})
            title, link = " + ".join(map(term_label, terms)), fit.family.predictors[k].link
            effects.append(TermEffect(title, name, link, at, np.concatenate(effect), np.concatenate(se), sum(n_hidden)))
    return effects


def _groups(fit: Fit, terms: Sequence[FormulaTerm]) -> Iterator[tuple[list[str], list[FormulaTerm]]]:
    reads = {term: list(dict.fromkeys(fit.model.columns[n] for node in term for n in node.names())) for term in terms}
    fixed = {term: set(columns) for term, columns in reads.items() if not grouping(term)}
    done = []
    for term, columns in reads.items():
        if term not in fixed:
            yield columns, [term]
        elif columns and fixed[term] not in done and not any(fixed[term] < other for other in fixed.values()):
            done.append(fixed[term])
            yield columns, [other for other, own in fixed.items() if own <= fixed[term]]


def _name(fit: Fit, column: str) -> str:
    return "year" if column == "year" else header_of(fit.sets, column)[1:-1]


def _is_factor(fit: Fit, column: str) -> bool:
    groups = [node for formula in fit.model.formulas for term in formula.terms for node in grouping(term)]
    is_group = any(fit.model.columns[name] == column for node in groups for name in node.names())
    return column == "year" or is_group or is_categorical(fit, column)


def _values(fit: Fit, sets: pd.DataFrame, column: str) -> pd.Categorical | np.ndarray:
    if column != "year" and _is_factor(fit, column):
        return pd.Categorical.from_codes(*labels(sets[column]))
    return numbers(sets, column)


def _of_solution(
    fit: Fit, solution: Solution, k: int, columns: list[str], terms: list[FormulaTerm]
) -> tuple[pd.DataFrame, np.ndarray, np.ndarray, int]:
    """With ``X`` and ``Z`` the designs at rows that differ only in these columns, and ``w`` their shares of the sets,

        effect = (X - w'X) beta + (Z - w'Z) u

    in which every other term cancels. Its SE is that of any prediction with those designs.
    """
    sets, is_random = solution.rows.table, bool(grouping(terms[0]))
    picks, n_sets, n_hidden = _representatives(fit, sets, columns)
    usual = np.argmax(solution.predictors[k].informative)
    table = sets.iloc[np.full(len(picks), usual)].assign(**{column: sets[column].array[picks] for column in columns})
    codings = solution.code(table, [] if is_random else [k])
    latent = [term for term in solution.terms if term.predictor == k]
    latent = [term for term in latent if (term.written == terms[0] if is_random else term.scope == "curve")]
    points = solution.points(Rows(table), codings, latent)
    limits, is_finite = codings[k].limits, (codings[k].limits == 0) & ~codings[k].undefined
    shares = n_sets * is_finite / max(n_sets @ is_finite, 1)

    def centred(design: Design) -> Design:
        values = design.to_array()
        return Design(len(values), [Dense(values - shares @ values)])

    projections = [Projection(own.effect, centred(own.design)) for own in points.projections]
    contrasts: Points = replace(
        points, designs=list(map(centred, points.designs)), offsets=0.0 * points.offsets, projections=projections
    )
    with one_thread():
        effect, se = solution.predict(contrasts).linear(k)
    effect = np.select([is_finite, limits < 0, limits > 0], [effect, -np.inf, np.inf], np.nan)
    return sets.iloc[picks], effect, np.where(is_finite, se, np.nan), n_hidden


def _representatives(fit: Fit, sets: pd.DataFrame, columns: list[str]) -> tuple[np.ndarray, np.ndarray, int]:
    """A set for each combination of levels and bins, how many it stands for, and how many combinations are left out.

    Real sets have only values that the formula can code. The least and the greatest value have bins of their own.
    """
    keys = {column: labels(sets[column])[0] for column in columns if _is_factor(fit, column)}
    numeric = [column for column in columns if column not in keys]
    room = _MAX_ROWS / (len(pd.DataFrame(keys).drop_duplicates()) or 1)
    shares = np.linspace(0, 1, int(np.clip(room ** (1 / max(len(numeric), 1)) / 2, 2, _MAX_BINS)))
    for column in numeric:
        values = numbers(sets, column)
        edges = [
            *np.quantile(values, shares),
            *values.min() + shares * np.ptp(values),
            np.nextafter(values.max(), -np.inf),
        ]
        keys[column] = np.searchsorted(np.unique(edges), values)
    groups = pd.DataFrame(keys).groupby(columns).ngroup().to_numpy()
    _, first, n_sets = np.unique(groups, return_index=True, return_counts=True)
    kept = np.sort(np.argsort(-n_sets, kind="stable")[:_MAX_ROWS])
    return first[kept], n_sets[kept], len(first) - len(kept)
