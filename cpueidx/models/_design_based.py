"""An index from the sets alone."""

from typing import Any

import numpy as np
import pandas as pd

from ..fitting import NO_MODEL, Fit, Measure, Model, Observed, Screen, plain_formula
from ..io import InputError, counted, has_hook_condition, numbers, with_parameters
from ._estimator import IndexEstimator
from ._hook_competition import HookCompetition
from ._standardised import StandardisedCPUE


@with_parameters()
class DesignBased(IndexEstimator):
    """The mean of the sets' own rates, with no model.

    A set's rate is its catch over its effort or, if its hooks' condition was recorded, MEM1's closed form. ``index``
    weights any strata by their areas, and its default interval allows for skew. With no likelihood, there are no
    residuals, scores or simulations.

    Examples
    --------
    >>> import pandas as pd
    >>> sets = pd.DataFrame({"year": [2020] * 4 + [2021] * 4, "catch": [0, 1, 3, 12, 0, 2, 6, 24]})
    >>> DesignBased().fit(sets).index()["estimate"].round(2).tolist()
    [4.0, 8.0]
    """

    _rejected: IndexEstimator | None = None
    """If this estimator was chosen, the model with no field that it was chosen over."""

    def __init__(self, *, weights: str | None = None, min_hooks: int | None = None, crs: str | None = None) -> None:
        self.weights = weights
        self.min_hooks = min_hooks
        self.crs = crs

    @with_parameters(IndexEstimator.predict)
    def predict(self, X: pd.DataFrame, return_std: bool = False, *, bias_correction: str = "none") -> Any:
        """The index of each row's year, which is a rate.

        Returns
        -------
        ndarray, or a pair of them
        """
        table = self.index().set_index("year").reindex(numbers(self._observed().aligned(X), "year"))
        return (table["estimate"].to_numpy(), table["se"].to_numpy()) if return_std else table["estimate"].to_numpy()

    def _parameter_lines(self) -> list[str]:
        return []

    def _about(self) -> dict[str, Any]:
        return {"model": "design-based", "settings": self.get_params(), "formulas": {}, "information_criteria": None}

    def _description(self) -> list[str]:
        size = f"{counted(self.n_sets_, 'set')} in {counted(len(self._observed().years), 'year')}"
        return ["Model: none, as the index is design-based", size]

    def _specify(self, sets: pd.DataFrame) -> Model:
        """The columns are read and screened as the simplest model of them would be."""
        self._reader: IndexEstimator
        if has_hook_condition(sets) and not self.weights:
            self._reader = HookCompetition(field="none", min_hooks=self.min_hooks)
        elif self.min_hooks is not None:
            raise InputError("--min-hooks needs sets with hook condition, and no --weights.")
        else:
            self._reader = StandardisedCPUE(family="tweedie", formula=str(plain_formula(sets)), weights=self.weights)
        return self._reader._specify(sets)

    def _screen(self, screen: Screen) -> None:
        self._reader._screen(screen)

    def _data(self, model: Model, sets: pd.DataFrame) -> dict[str, np.ndarray]:
        return self._reader._data(model, sets)

    def _measure(self, model: Model, sets: pd.DataFrame) -> Measure:
        return self._reader._measure(model, sets)

    def _learn(self, model: Model, observed: Observed, stored: Any, earlier: Any) -> None:
        self._fit = observed
        self.parameters_ = pd.DataFrame({"name": [], "estimate": [], "se": []})
        self._publish_checks([])
        self.log_likelihood_ = self.aic_ = self.bic_ = np.nan
        self.n_parameters_ = 0

    def _fitted(self) -> Fit:
        self._observed()
        raise InputError(NO_MODEL)

    def _found(self) -> dict[str, Any]:
        return {"chosen": {}, "models": None}
