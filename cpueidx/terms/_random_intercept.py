"""``(1 | vessel)``: a normal effect for each level."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..formula import Factor, Node, grouping, term_label
from ..inference import Coded, Design, Projection
from ..io import Check, InputError, listed, numbers, remark, rows_of, warn
from ._term import IndependentTerm, Placement, Rows

MAX_RANDOM_LEVELS = 4_000


class RandomIntercept(IndependentTerm):
    """At rows that lack its columns it is zero. At a new level it is zero too, but with its whole variance."""

    scope = "group"
    method = "Normal random intercepts were used for {}."
    collapse_advice = "its SD is zero: the levels differ no more than by chance. The fit is the same without the term."

    def __init__(self, node: Node, placement: Placement) -> None:
        training, name = placement.training, term_label(grouping((node,)))
        self.factors = [Factor(own, training) for own in grouping((node,))]
        levels = training.memory.recall(f"groups of {name}", lambda: sorted(self._keys(training.sets).unique()))
        if len(levels) > MAX_RANDOM_LEVELS:
            raise InputError(
                f"{node} has {len(levels):,} levels, and a random intercept can take "
                f"{MAX_RANDOM_LEVELS:,}. Group its levels, or leave it out."
            )
        self.levels, n_sets = pd.Index(levels, dtype=object), len(training.sets)
        design = Design(n_sets, [Coded(self.codes(training.sets), np.ones(n_sets), len(levels))])
        super().__init__(placement, name, f"random intercept for {name}", (node,), design)

    def applies_to(self, rows: Rows) -> bool:
        return all(factor.column in rows.table and factor.column not in rows.held for factor in self.factors)

    def codes(self, table: pd.DataFrame) -> np.ndarray:
        """Each row's place among the fitted levels, or -1."""
        return self.levels.get_indexer(self._keys(table))

    def project(self, rows: Rows, parameters: np.ndarray) -> Projection | None:
        if not self.applies_to(rows):
            return None
        codes = self.codes(rows.table)
        design = Design(len(rows), [Coded(np.maximum(codes, 0), 1.0 * (codes >= 0), len(self.levels))])
        variance = np.exp(2.0 * parameters[0]) * (codes < 0)
        return Projection(self.effect, design, NewLevels(self._keys(rows.table).to_numpy(), variance))

    def draw(self, rows: Rows, parameters: np.ndarray, random: np.random.Generator) -> np.ndarray:
        codes, levels = self._keys(rows.table).factorize(sort=True)
        return random.normal(0.0, np.exp(parameters[0]), len(levels))[codes]

    def comment_on(self, table: pd.DataFrame) -> None:
        if not self.applies_to(Rows(table)):
            remark(f"With no column for {self.label}, its random intercept is held at zero.")
        elif (new := self.codes(table) < 0).any():
            warn(f"A new level of {self.label} in {rows_of(table, new)} is taken as average, with a wider SE.")

    def design_checks(self) -> Iterator[Check]:
        """Levels that last for several years, but in separate runs of them, cannot be told from those years."""
        sets, columns = self.placement.training.sets, [factor.column for factor in self.factors]
        groups = [] if "year" in columns else unlinked_years(self.codes(sets), numbers(sets, "year"))
        if len(groups) > 1 and (max(map(len, groups)) > 1 or (columns == ["vessel"] and not self.predictor)):
            detail = (
                f"no {self.label} links {listed(groups[0])} to the other years, so no model can tell a change of "
                f"{self.label} from a change in the stock. Treat them as separate series, or calibrate."
            )
            yield Check(self.title, "warning", detail)

    def _keys(self, table: pd.DataFrame) -> pd.Index:
        names = [factor.row_labels(table) for factor in self.factors]
        return pd.Index(names[0] if len(names) == 1 else list(map(":".join, zip(*names, strict=True))), dtype=object)


class NewLevels:
    """The remainder at rows whose level was not fitted. With no ``keys``, no two rows share a level."""

    def __init__(self, keys: np.ndarray | None, variance: np.ndarray) -> None:
        self.keys, self.variance = np.arange(len(variance)) if keys is None else keys, variance
        self.is_shared = keys is not None

    def covariance(self, other: "NewLevels") -> np.ndarray:
        codes = pd.factorize(np.concatenate([self.keys, other.keys]))[0]
        return (codes[: len(self.keys), None] == codes[len(self.keys) :]) * other.variance

    def mean_derivatives(self, values: np.ndarray) -> np.ndarray:
        return np.zeros((1, len(self.keys)))

    def variance_derivatives(self, weights: np.ndarray, cross: np.ndarray) -> np.ndarray:
        return np.array([2.0 * weights @ self.variance])

    def cross_derivatives(self, weights: np.ndarray, other: Design, cross: np.ndarray) -> None:
        return None


def unlinked_years(codes: np.ndarray, years: np.ndarray) -> list[list[int]]:
    """The groups of years that no level of a factor joins; just one if they are all linked."""
    distinct, places = np.unique(years, return_inverse=True)
    size = len(distinct) + codes.max() + 1
    links = coo_array((np.ones(len(codes)), (places, len(distinct) + codes)), (size, size))
    groups = connected_components(links, directed=False)[1][: len(distinct)]
    return [distinct[groups == group].astype(int).tolist() for group in np.unique(groups)]
