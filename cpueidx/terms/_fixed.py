"""The fixed part of one linear predictor: R's treatment coding, less whatever the data cannot estimate."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from ..families import Monotone, Predictor
from ..formula import (
    YEAR,
    Factor,
    Formula,
    FormulaTerm,
    Node,
    Numeric,
    Training,
    evaluate_expression,
    learn_variable,
    term_label,
)
from ..inference import Block, Cholesky, Coded, Dense, Design, independent_columns
from ..io import InputError
from ._parameter import Parameter
from ._registry import kind_of

INFINITY = 60.0
"""Stands for an infinite predictor. Its effect on any likelihood is below rounding error."""

MAX_COEFFICIENTS = 5_000


@dataclass(frozen=True)
class Limit:
    """The levels of a term whose estimate is at minus (``sign`` -1) or plus infinity."""

    term: FormulaTerm
    cells: np.ndarray
    sign: int


@dataclass(frozen=True)
class Coding:
    """A table coded for one predictor. ``limits`` is -1, 0 or 1; ``undefined`` marks rows with no estimate."""

    design: Design
    offset: np.ndarray
    limits: np.ndarray
    undefined: np.ndarray

    def take(self, rows: np.ndarray) -> "Coding":
        return Coding(self.design.take(rows), self.offset[rows], self.limits[rows], self.undefined[rows])


class FixedPredictor:
    """Learns levels, baselines, infinite estimates and aliased columns from the fitted sets.

    Columns follow R's order and names. The baseline of a factor is its first level that has a finite estimate.
    """

    def __init__(self, name: str, formula: Formula, training: Training, monotone: Monotone) -> None:
        self.formula, self.columns, (sets, _, memory) = formula, training.columns, training
        self.variables: dict[Node, Factor | Numeric] = {}
        for node in dict.fromkeys(node for term in formula.terms for node in term):
            kind = kind_of(node)
            if variable := kind.unpenalised(node, training) if kind else learn_variable(node, training):
                self.variables[node] = variable
        fixed = sorted((term for term in formula.terms if set(term) <= self.variables.keys()), key=len)
        self.terms: list[FormulaTerm] = [(), *fixed] if formula.intercept else [*fixed]
        self._require_few_coefficients()
        values = self._evaluate(sets)

        self.limits: list[Limit] = []
        self.informative = ~(monotone.to_fall & monotone.to_rise)
        while self._find_limits(values, monotone):
            pass
        self._coded = dict(
            zip(self.terms, memory.recall(f"contrasts of {name}", lambda: self._contrasts(values)), strict=True)
        )
        whole = self._whole_design(values, len(sets))
        gram = whole.cross(self.informative * 1.0, whole)
        self._kept = memory.recall(f"columns of {name}", lambda: independent_columns(gram))
        kept, dropped = np.flatnonzero(self._kept), np.flatnonzero(~self._kept)
        self._factor = Cholesky(gram[np.ix_(kept, kept)])
        null_space = np.zeros((len(gram), len(dropped)))
        null_space[kept] = -self._factor.solve(gram[np.ix_(kept, dropped)])
        null_space[dropped, np.arange(len(dropped))] = 1.0
        # A row has an estimate only if it is a combination of fitted rows, and so at right angles to the null space.
        # Two arbitrary directions in that space show any row that is not.
        sizes = np.sqrt(gram.diagonal() / len(sets)) + (gram.diagonal() == 0)
        self._probes = (
            null_space / (sizes @ np.abs(null_space)) @ np.random.default_rng(0).uniform(1, 2, (len(dropped), 2))
        )

        every = [(term, name) for term in self.terms for name in self._names(term)]
        self.names = [every[number][1] for number in kept]
        self.term_of_column = [every[number][0] for number in kept]
        self.aliased = [every[number][1] for number in dropped if gram[number, number] > 0]
        self.n_infinite = self._count_infinite(whole, monotone)
        self.fitted = self._code(sets, values, whole)

    def code(self, table: pd.DataFrame) -> Coding:
        values = self._evaluate(table)
        return self._code(table, values, self._whole_design(values, len(table)))

    def blank(self, n_rows: int) -> Coding:
        """Rows at which the predictor is zero."""
        zeros = np.zeros(n_rows, int)
        return Coding(Design(n_rows, [Coded(zeros, zeros * 0.0, len(self.names))]), zeros * 0.0, zeros, zeros > 0)

    def nearest_coefficients(self, predictor: np.ndarray) -> np.ndarray:
        """Least squares on the fitted sets."""
        gap = np.where(self.informative, predictor - self.fitted.offset, 0.0)
        return self._factor.solve(self.fitted.design.transpose_dot(gap))

    def parameters(self, declared: Predictor) -> Iterator[Parameter]:
        """An intercept, or a year's coefficient where there is none, is a level. The others are contrasts or slopes."""
        if self.terms == [()] and declared.role != "mean":
            yield from (
                Parameter(
                    declared.name, "dispersion" if declared.role == "dispersion" else "coefficient", declared.link
                )
                for _ in self.names
            )
            return
        for column, term in zip(self.names, self.term_of_column, strict=True):
            kind = "slope" if len(self._factors(term)) < len(term) else "coefficient"
            is_level = term in ((), (YEAR,)) and term == self.terms[0]
            yield Parameter(f"{declared.name}[{column}]", kind, declared.link if is_level else "")

    def level_names(self, limit: Limit) -> list[str]:
        levels = [factor.levels for factor in self._factors(limit.term)]
        places = np.unravel_index(limit.cells, [len(names) for names in levels], order="F") if levels else []
        return [":".join(names[i] for names, i in zip(levels, cell, strict=True)) for cell in zip(*places, strict=True)]

    def _code(self, table: pd.DataFrame, values: Mapping[Node, np.ndarray], whole: Design) -> Coding:
        limits = np.zeros(len(table), int)
        for limit in reversed(self.limits):
            limits[np.isin(self._cells(limit.term, values, len(table)), limit.cells)] = limit.sign
        offset = sum(
            (evaluate_expression(node, table, self.columns) for node in self.formula.offsets), np.zeros(len(table))
        )
        undefined = (
            np.zeros(len(table), bool) if self._kept.all() else (np.abs(whole.dot(self._probes)) > 1e-6).any(axis=1)
        )
        design = whole.select(self._kept)
        if limits.any():
            design, offset = design.scaled(limits == 0), np.where(limits == 0, offset, INFINITY * limits)
        return Coding(design, offset, limits, undefined & (limits == 0))

    def _evaluate(self, table: pd.DataFrame) -> dict[Node, np.ndarray]:
        return {n: v.codes(table) if isinstance(v, Factor) else v.values(table) for n, v in self.variables.items()}

    def _factors(self, term: FormulaTerm) -> list[Factor]:
        return [variable for node in term if isinstance(variable := self.variables[node], Factor)]

    def _cells(self, term: FormulaTerm, values: Mapping[Node, np.ndarray], n_rows: int) -> np.ndarray:
        """Each row's combination of the term's factors, with the first factor running fastest."""
        cells, width = np.zeros(n_rows, np.intp), 1
        for node in term:
            if isinstance(variable := self.variables[node], Factor):
                cells += width * values[node]
                width *= len(variable.levels)
        return cells

    def _find_limits(self, values: Mapping[Node, np.ndarray], monotone: Monotone) -> bool:
        """One pass for levels whose rows all pull the same way. Setting those aside can uncover more."""
        before = len(self.limits)
        for term in sorted(self.terms, key=lambda term: (len(term), term != (YEAR,))):
            if len(self._factors(term)) < len(term):
                continue
            cells = self._cells(term, values, len(self.informative))
            for sign, free in ((-1, monotone.to_fall), (1, monotone.to_rise)):
                if not free.any():
                    continue
                present, n_bounded = (
                    np.bincount(cells, self.informative),
                    np.bincount(cells, self.informative & ~free),
                )
                found = np.flatnonzero((present > 0) & (n_bounded == 0))
                if len(found):
                    self.limits.append(Limit(term, found, sign))
                    self.informative = self.informative & ~np.isin(cells, found)
        return len(self.limits) > before

    def _contrasts(self, values: Mapping[Node, np.ndarray]) -> list[np.ndarray]:
        """Mark each term's coded cells. As in R, a factor loses its baseline if the term without it is there."""
        present = {frozenset(term) for term in self.terms}
        coded = []
        for term in self.terms:
            marked = np.ones(1, bool)
            for node in term:
                if isinstance(variable := self.variables[node], Factor):
                    own = np.ones(len(variable.levels), bool)
                    if frozenset(term) - {node} in present:
                        own[values[node][self.informative].min(initial=len(own) - 1)] = False
                    elif len(term) == 1:
                        present.add(frozenset())
                    marked = np.outer(own, marked).ravel()
            coded.append(marked)
        return coded

    def _whole_design(self, values: Mapping[Node, np.ndarray], n_rows: int) -> Design:
        blocks: list[Block] = []
        for term in self.terms:
            numeric = np.ones((n_rows, 1))
            for node in term:
                if isinstance(self.variables[node], Numeric):
                    numeric = (values[node][:, :, None] * numeric[:, None, :]).reshape(
                        n_rows, values[node].shape[1] * numeric.shape[1]
                    )
            if self._factors(term):
                cells, coded = self._cells(term, values, n_rows), self._coded[term]
                blocks += [Coded(cells, column, len(coded)).select(coded) for column in numeric.T]
            else:
                blocks.append(Dense(numeric))
        return Design(n_rows, blocks)

    def _parts(self, term: FormulaTerm) -> list[Sequence[str]]:
        variables = [self.variables[node] for node in term]
        return [[v.name + level for level in v.levels] if isinstance(v, Factor) else v.names for v in variables]

    def _names(self, term: FormulaTerm) -> list[str]:
        """In the order of ``_whole_design``: factors run faster than numeric columns, and earlier than later."""
        parts = self._parts(term)
        slowest_first = sorted(range(len(term)), key=lambda i: (isinstance(self.variables[term[i]], Factor), -i))
        combinations = product(*(parts[i] for i in slowest_first))
        names = [":".join(c[slowest_first.index(i)] for i in range(len(term))) for c in combinations]
        coded = np.resize(self._coded[term], len(names))
        return [name or "(Intercept)" for name, kept in zip(names, coded, strict=True) if kept]

    def _count_infinite(self, whole: Design, monotone: Monotone) -> int:
        """The coefficients that the limits took out, which still count towards AIC."""
        if not self.limits:
            return 0
        gram = whole.cross(~(monotone.to_fall & monotone.to_rise) * 1.0, whole)
        return int(independent_columns(gram).sum() - self._kept.sum())

    def _require_few_coefficients(self) -> None:
        widths = {term: np.prod([float(len(part)) for part in self._parts(term)]) for term in self.terms}
        if sum(widths.values()) > MAX_COEFFICIENTS:
            widest = max(widths, key=lambda term: widths[term])
            raise InputError(
                f"The term {term_label(widest)} has {widths[widest]:,.0f} levels, and a formula can take "
                f"{MAX_COEFFICIENTS:,} coefficients. Group its levels, or leave it out."
            )
