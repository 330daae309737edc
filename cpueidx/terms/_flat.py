"""Fixed effects that are integrated out under a flat prior, as they all are in REML."""

from collections.abc import Sequence

import numpy as np

from ..inference import BlockNormal, Effect, Projection
from ._fixed import FixedPredictor
from ._term import Placement, Rows, Term


class FlatCoefficients(Term):
    """The marked ``columns`` of a fixed predictor. Their parameters stay at their starts, and it adds to them."""

    scope = "curve"
    method = "Some fixed effects were integrated out under a flat prior, as in REML."
    parameters = ()

    def __init__(self, fixed: FixedPredictor, columns: np.ndarray, placement: Placement) -> None:
        super().__init__(placement, f"coefficients{placement.suffix}", "")
        self.fixed, self.columns = fixed, columns

    def effects(self, places: np.ndarray) -> Sequence[Effect]:
        design = self.fixed.fitted.design.select(self.columns)
        self.effect = Effect(
            BlockNormal(1, design.width, None), self.predictor, np.arange(design.n_rows), design, places
        )
        return [self.effect]

    def project(self, rows: Rows, parameters: np.ndarray) -> Projection:
        return Projection(self.effect, self.fixed.code(rows.table).design.select(self.columns))
