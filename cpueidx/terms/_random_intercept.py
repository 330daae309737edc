"""The latent parts that a formula can ask for: random intercepts and smooths."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ..formula import Factor, FormulaTerm, grouping, term_label
from ..inference import Coded, Dense, Design, Effect, IndependentNormal, Projection
from ..io import InputError
from ._fixed import FixedPredictor
from ._spline import Spline
from ._term import LatentPart, RandomPart, Rows

MAX_RANDOM_LEVELS = 4_000
_FIRST_SD = 0.5


def formula_parts(
    predictor: FixedPredictor, number: int, suffix: str, sets: pd.DataFrame, unit: float
) -> Iterator[LatentPart]:
    """``suffix`` tells the parameters of this predictor's parts from those of the others."""
    for term in predictor.formula.terms:
        part: RandomIntercept | Smooth
        if factors := grouping(term):
            part = RandomIntercept(term, [Factor(node, sets, predictor.columns) for node in factors], sets)
        elif isinstance(spline := predictor.variables[term[0]], Spline):
            part = Smooth(term, spline, sets)
        else:
            continue
        part.predictor, part.label = number, part.label + suffix
        part.title, part.starts = part.title + suffix, {f"log_sd[{part.label}]": float(np.log(_FIRST_SD * unit))}
        yield part


class _Independent(LatentPart):
    design: Design

    def effects(self, places: np.ndarray) -> Sequence[Effect]:
        rows = np.arange(self.design.n_rows)
        self.effect = Effect(IndependentNormal(self.design.width), self.predictor, rows, self.design, places)
        return [self.effect]


class Smooth(_Independent):
    collapse_advice = "it has become a straight line, or flat if cyclic. The fit is right; a plain term is simpler."

    def __init__(self, term: FormulaTerm, spline: Spline, sets: pd.DataFrame) -> None:
        self.term, self.spline = term, spline
        self.label, self.title = spline.label, f"smooth {spline.label}"
        self.design = Design(len(sets), [Dense(spline.wiggles(sets))])

    def project(self, rows: Rows, parameters: np.ndarray) -> Projection:
        return Projection(self.effect, Design(len(rows), [Dense(self.spline.wiggles(rows.table))]))


class RandomIntercept(_Independent, RandomPart):
    """At rows that lack its columns it is zero. At a new level it is zero too, but with its whole variance."""

    collapse_advice = "its SD is zero: the levels differ no more than by chance. The fit is the same without the term."

    def __init__(self, term: FormulaTerm, factors: Sequence[Factor], sets: pd.DataFrame) -> None:
        self.term, self.factors = term, factors
        self.label = term_label(grouping(term))
        self.title = f"random intercept for {self.label}"
        codes, self.levels = self._keys(sets).factorize(sort=True)
        if len(self.levels) > MAX_RANDOM_LEVELS:
            raise InputError(
                f"{term_label(term)} has {len(self.levels):,} levels, and a random intercept can take "
                f"{MAX_RANDOM_LEVELS:,}. Group its levels, or leave it out."
            )
        self.design = Design(len(sets), [Coded(codes, np.ones(len(sets)), len(self.levels))])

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
