"""Independent normal noise on each set's predictor: variation that is finer than any field."""

from collections.abc import Sequence

import numpy as np

from ..formula import Node
from ..inference import Coded, Design, Effect, IndependentNormal, Projection
from ..io import numbers
from ._parameter import sd_parameter
from ._random_effect import NewLevels
from ._term import Placement, Rows, Term

SET_NOISE = Node("call", "set noise")


class SetNoise(Term):
    """Any row but a fitted one is a new set. Each year is an effect, so that the noise does not join the years."""

    scope = "set"
    method = "Each set has independent normal noise of its own."
    collapse_advice = "its SD is zero: the rest of the model explains how sets vary. The fit is the same without it."
    varies_by_set = True

    def __init__(self, node: Node, placement: Placement) -> None:
        super().__init__(
            placement, f"{placement.label} noise", f"set-to-set noise in {placement.label.replace('_', ' ')}"
        )
        self.parameters = [sd_parameter(f"log_sd[{self.label}]", 0.5 * placement.unit)]
        self._years, self._is_sparse = numbers(placement.rows.table, "year"), not placement.has_exact_field
        self._effects: dict[float, Effect] = {}

    def summary(self) -> str:
        return "set noise"

    def effects(self, places: np.ndarray) -> Sequence[Effect]:
        for year in np.unique(self._years):
            n = len(rows := np.flatnonzero(self._years == year))
            design = Design(n, [Coded(np.arange(n), np.ones(n), n)])
            self._effects[year] = Effect(IndependentNormal(n, self._is_sparse), self.predictor, rows, design, places)
        return list(self._effects.values())

    def project(self, rows: Rows, parameters: np.ndarray) -> Projection:
        effect, n = self._effects.get(numbers(rows.table, "year")[0], self._effects[self._years[0]]), len(rows)
        design = Design(n, [Coded(np.zeros(n, np.intp), np.zeros(n), effect.design.width)])
        return Projection(effect, design, NewLevels(None, np.ones((1, n)), lambda at: np.exp(at)[None], parameters))

    def draw(self, rows: Rows, parameters: np.ndarray, random: np.random.Generator) -> np.ndarray:
        return random.normal(0.0, np.exp(parameters[0]), len(rows))
