"""``(1 | vessel)`` and ``(1 + x | vessel)``: a normal intercept for each level, and any slopes."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..formula import ONE, Factor, Node, Numeric, Training, grouping, learn_variable, slopes, term_label
from ..inference import BlockNormal, Coded, Design, Effect, IndependentNormal, Projection, derivatives_of
from ..io import Check, InputError, listed, numbers, remark, rows_of, warn
from ._parameter import Parameter, sd_parameter
from ._term import Deviation, Placement, Rows, Term

MAX_RANDOM_LEVELS = 4_000


class RandomEffect(Term):
    """At rows that lack its group it is zero. At a new level it is zero too, but with its whole variance.

    A level's effects are ``L z`` for standard normal ``z``. The rows of ``L`` have the SDs as their lengths, and their
    directions come from partial correlations, so that any values of the parameters give a covariance.
    """

    scope = "group"
    collapse_advice = "its SD is zero: the levels differ no more than by chance. The fit is the same without the term."

    def __init__(self, node: Node, placement: Placement) -> None:
        training, name = placement.training, term_label(grouping((node,)))
        self.factors = [Factor(own, training) for own in grouping((node,))]
        levels = training.memory.recall(f"groups of {name}", lambda: sorted(self._keys(training.sets).unique()))
        if len(levels) > MAX_RANDOM_LEVELS:
            raise InputError(
                f"{node} has {len(levels):,} levels, and a random effect can take "
                f"{MAX_RANDOM_LEVELS:,}. Group its levels, or leave it out."
            )
        self.levels, varying = pd.Index(levels, dtype=object), slopes((node,))
        self.variables = [self._variable(own, node, training) for own in varying]
        self.is_intercept = varying == (ONE,)
        kind = "intercept" if self.is_intercept else "effects" if ONE in varying else "slope"
        super().__init__(placement, name + placement.suffix, f"random {kind} for {name}{placement.suffix}", (node,))
        self.method = f"Normal random {'intercepts' if self.is_intercept else 'slopes'} were used for {{}}."
        labels = [self.label if own == ONE else f"{own} | {self.label}" for own in varying]
        self._scales = np.sqrt(np.mean(self._values(training.sets) ** 2, axis=1))
        sds = [
            sd_parameter(f"log_sd[{own}]", 0.5 * placement.unit / scale)
            for own, scale in zip(labels, self._scales, strict=True)
        ]
        pairs = [f"{varying[j]}, {varying[i]} | {self.label}" for i in range(len(varying)) for j in range(i)]
        self.parameters = [*sds, *(Parameter(f"atanh_rho[{own}]", "correlation", "atanh") for own in pairs)]

    def effects(self, places: np.ndarray) -> Sequence[Effect]:
        sets, n_levels = self.placement.training.sets, len(self.levels)
        distribution: Any = IndependentNormal(n_levels)
        if len(self.variables) > 1:
            distribution = BlockNormal(len(self.variables), n_levels, self._precision)
        self.effect = Effect(distribution, self.predictor, np.arange(len(sets)), self._design(sets), places)
        return [self.effect]

    def deviations(self) -> Iterator[Deviation]:
        for own, variable, scale in zip(self.parameters, self.variables, self._scales, strict=False):
            title = self.title if self.is_intercept else f"random {variable.names[0]} for {self.label}"
            yield Deviation(title.replace("random 1 ", "random intercept "), own.name, self.collapse_advice, scale)

    def applies_to(self, rows: Rows) -> bool:
        return all(factor.column in rows.table and factor.column not in rows.held for factor in self.factors)

    def codes(self, table: pd.DataFrame) -> np.ndarray:
        """Each row's place among the fitted levels, or -1."""
        return self.levels.get_indexer(self._keys(table))

    def project(self, rows: Rows, parameters: np.ndarray) -> Projection | None:
        if not self.applies_to(rows):
            return None
        is_new = self.codes(rows.table) < 0
        remainder = NewLevels(
            self._keys(rows.table).to_numpy(), self._values(rows.table) * is_new, self._root, parameters
        )
        return Projection(self.effect, self._design(rows.table), remainder)

    def draw(self, rows: Rows, parameters: np.ndarray, random: np.random.Generator) -> np.ndarray:
        codes, levels = self._keys(rows.table).factorize(sort=True)
        effects = self._root(parameters) @ random.standard_normal((len(self.variables), len(levels)))
        return (effects[:, codes] * self._values(rows.table)).sum(axis=0)

    def comment_on(self, table: pd.DataFrame) -> None:
        if not self.applies_to(Rows(table)):
            remark(f"With no column for {self.label}, its random effect is held at zero.")
        elif (new := self.codes(table) < 0).any():
            warn(f"A new level of {self.label} in {rows_of(table, new)} is taken as average, with a wider SE.")

    def design_checks(self) -> Iterator[Check]:
        """Levels that last for several years, but in separate runs of them, cannot be told from those years."""
        sets, columns = self.placement.training.sets, [factor.column for factor in self.factors]
        groups = (
            []
            if "year" in columns or not self.is_intercept
            else unlinked_years(self.codes(sets), numbers(sets, "year"))
        )
        if len(groups) > 1 and (max(map(len, groups)) > 1 or (columns == ["vessel"] and not self.predictor)):
            detail = (
                f"no {self.label} links {listed(groups[0])} to the other years, so no model can tell a change of "
                f"{self.label} from a change in the stock. Treat them as separate series, or calibrate."
            )
            yield Check(self.title, "warning", detail)

    def _variable(self, node: Node, whole: Node, training: Training) -> Numeric:
        variable = learn_variable(node, training)
        if isinstance(variable, Factor) or len(variable.names) > 1:
            raise InputError(f"In {whole}, {node} must be one number a set. For a factor f, write (1 | group:f).")
        values = pd.Series(variable.values(training.sets)[:, 0])
        if node != ONE and values.groupby(self.codes(training.sets)).nunique().max() < 2:
            raise InputError(f"In {whole}, {node} does not vary within any level, so it has no slope. Leave it out.")
        return variable

    def _root(self, parameters: np.ndarray) -> np.ndarray:
        size = len(self.variables)
        root, partials = np.zeros((size, size), parameters.dtype), iter(np.tanh(parameters[size:]))
        for i in range(size):
            length = np.exp(parameters[i])
            for j, correlation in zip(range(i), partials, strict=False):
                root[i, j], length = length * correlation, length * np.sqrt(1.0 - correlation**2)
            root[i, i] = length
        return root

    def _precision(self, parameters: np.ndarray) -> np.ndarray:
        inverse = np.linalg.inv(self._root(parameters))
        return inverse.T @ inverse

    def _values(self, table: pd.DataFrame) -> np.ndarray:
        return np.array([variable.values(table)[:, 0] for variable in self.variables])

    def _design(self, table: pd.DataFrame) -> Design:
        codes = self.codes(table)
        return Design(
            len(table),
            [Coded(np.maximum(codes, 0), own * (codes >= 0), len(self.levels)) for own in self._values(table)],
        )

    def _keys(self, table: pd.DataFrame) -> pd.Index:
        names = [factor.row_labels(table) for factor in self.factors]
        return pd.Index(names[0] if len(names) == 1 else list(map(":".join, zip(*names, strict=True))), dtype=object)


class NewLevels:
    """The remainder at rows whose level was not fitted: ``values' L z``, with the same ``z`` for rows of one level.

    ``root`` gives ``L`` from the parameters. With no ``keys``, no two rows share a level.
    """

    def __init__(
        self,
        keys: np.ndarray | None,
        values: np.ndarray,
        root: Callable[[np.ndarray], np.ndarray],
        parameters: np.ndarray,
    ) -> None:
        self.keys, self.is_shared = np.arange(values.shape[1]) if keys is None else keys, keys is not None
        self.loadings, self._changes = (
            root(parameters).T @ values,
            derivatives_of(lambda at: root(at).T @ values, parameters),
        )
        self.variance = np.square(self.loadings).sum(axis=0)

    def covariance(self, other: "NewLevels") -> np.ndarray:
        codes = pd.factorize(np.concatenate([self.keys, other.keys]))[0]
        return (codes[: len(self.keys), None] == codes[len(self.keys) :]) * (self.loadings.T @ other.loadings)

    def mean_derivatives(self, values: np.ndarray) -> np.ndarray:
        return np.zeros((len(self._changes), len(self.keys)))

    def variance_derivatives(self, weights: np.ndarray, cross: np.ndarray) -> np.ndarray:
        return 2.0 * (self._changes * self.loadings).sum(axis=1) @ weights

    def cross_derivatives(self, weights: np.ndarray, other: Design, cross: np.ndarray) -> None:
        return None


def unlinked_years(codes: np.ndarray, years: np.ndarray) -> list[list[int]]:
    """The groups of years that no level of a factor joins; just one if they are all linked."""
    distinct, places = np.unique(years, return_inverse=True)
    size = len(distinct) + codes.max() + 1
    links = coo_array((np.ones(len(codes)), (places, len(distinct) + codes)), (size, size))
    groups = connected_components(links, directed=False)[1][: len(distinct)]
    return [distinct[groups == group].astype(int).tolist() for group in np.unique(groups)]
