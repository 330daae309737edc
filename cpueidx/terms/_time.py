"""``rw(year)`` and ``ar1(year)``: year effects that are linked in time, through years with no sets too."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from ..formula import Node
from ..inference import BlockNormal, Coded, Design, Effect, Projection
from ..io import InputError, every_period, numbers, step_numbers
from ._mesh_covariance import LayerBlock, Layers
from ._parameter import Parameter, sd_parameter
from ._term import Placement, Rows, Term


class _YearEffects(Term):
    scope = "curve"
    links_years = True
    collapse_advice = "its SD is zero: the years differ no more than by chance, so the index is flat."
    time: ClassVar[str]
    first: ClassVar[int]
    """The number of years at the start that have no effect of their own."""

    def __init__(self, node: Node, placement: Placement) -> None:
        is_of_year = [own.kind == "name" and placement.training.columns[own.text] for own in node.arguments] == ["year"]
        if node.options or not is_of_year:
            raise InputError(f"In the formula, {node} is not available. Write {node.text}(year).")
        if len(np.unique(numbers(placement.rows.table, "year"))) < 3:
            raise InputError(f"{node} needs sets in three years or more. With fewer, use year as a factor.")
        super().__init__(
            placement, f"{node.text}(year){placement.suffix}", f"{node.text}(year){placement.suffix}", (node,)
        )
        self.years = every_period(placement.years)[self.first :]
        self.parameters = [sd_parameter(f"log_sd[{self.label}]", 0.3 * placement.unit)]

    def effects(self, places: np.ndarray) -> Sequence[Effect]:
        rows, distribution = self.placement.rows, BlockNormal(len(self.years), 1, self._precision)
        self.effect = Effect(distribution, self.predictor, np.arange(len(rows)), self._design(rows), places)
        return [self.effect]

    def project(self, rows: Rows, parameters: np.ndarray) -> Projection:
        return Projection(self.effect, self._design(rows))

    def _precision(self, parameters: np.ndarray) -> np.ndarray:
        return Layers([LayerBlock(self.years, self.time)]).precision(parameters)

    def _design(self, rows: Rows) -> Design:
        codes = (step_numbers(numbers(rows.table, "year")) - step_numbers(self.years)[0]).astype(np.intp)
        return Design(len(rows), [Coded(np.maximum(codes, 0), 1.0 * (codes >= 0), len(self.years))])


class RandomWalk(_YearEffects):
    """``b[t] - b[t - 1]`` is normal. The first year's level is the intercept."""

    time, first, integrates_intercept = "rw", 1, True
    method = "The years' levels take a random walk."


class Autoregression(_YearEffects):
    """``b[t] = rho b[t - 1] + e[t]``, with the same SD in every year."""

    time, first = "ar1", 0
    method = "The years' levels are autoregressive."

    def __init__(self, node: Node, placement: Placement) -> None:
        super().__init__(node, placement)
        self.parameters = [*self.parameters, Parameter(f"atanh_rho[{self.label}]", "correlation", "atanh", 0.3)]
