"""Independent normal noise on each set's predictor: variation that is finer than any field."""

from collections.abc import Sequence

import numpy as np

from ..inference import Coded, Design, Effect, IndependentNormal, Projection
from ..io import numbers
from ._random_intercept import NewLevels
from ._term import RandomPart, Rows


class SetNoise(RandomPart):
    """Any row but a fitted one is a new set. Each year is an effect, so that the noise does not join the years."""

    collapse_advice = "its SD is zero: the rest of the model explains how sets vary. The fit is the same without it."
    term = None

    def __init__(self, predictor: int, label: str, rows: Rows, unit: float, is_sparse: bool) -> None:
        self.predictor, self.label = predictor, f"{label} noise"
        self.title = f"set-to-set noise in {label.replace('_', ' ')}"
        self.starts = {f"log_sd[{self.label}]": float(np.log(0.5 * unit))}
        self._years, self._is_sparse = numbers(rows.table, "year"), is_sparse
        self._effects: dict[float, Effect] = {}

    def effects(self, places: np.ndarray) -> Sequence[Effect]:
        for year in np.unique(self._years):
            n = len(rows := np.flatnonzero(self._years == year))
            design = Design(n, [Coded(np.arange(n), np.ones(n), n)])
            self._effects[year] = Effect(IndependentNormal(n, self._is_sparse), self.predictor, rows, design, places)
        return list(self._effects.values())

    def project(self, rows: Rows, parameters: np.ndarray) -> Projection:
        effect, n = self._effects.get(numbers(rows.table, "year")[0], self._effects[self._years[0]]), len(rows)
        design = Design(n, [Coded(np.zeros(n, np.intp), np.zeros(n), effect.design.width)])
        return Projection(effect, design, NewLevels(None, np.full(n, np.exp(2.0 * parameters[0]))))

    def draw(self, rows: Rows, parameters: np.ndarray, random: np.random.Generator) -> np.ndarray:
        return random.normal(0.0, np.exp(parameters[0]), len(rows))
