"""Kriging of any measurement."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..families import Gaussian
from ..fitting import Measure, Model, build_model, ratio_of_sums
from ..formula import CONSTANT, Formula, Node, with_response
from ..io import InputError, numbers, resolve_column, with_parameters
from ._estimator import IndexEstimator

_VALUE = Node("name", "value")


@with_parameters()
class Kriging(IndexEstimator):
    """Ordinary or universal kriging: a mean, plus a Matérn field, plus independent noise (the nugget).

    The parameters are estimated by maximum likelihood unless they are given. ``predict`` gives the surface without
    the nugget. Sets with a ``year`` get a mean and an independent field for each year.

    Parameters
    ----------
    formula : str, default "~ 1"
        The response and any trend, such as ``"temperature ~ depth"``. With no left side, pass ``y`` to ``fit``.
    range_km, sd, nugget_sd : float, optional
        Values to fix. A ``nugget_sd`` of 0 makes the surface pass through the data.

    Examples
    --------
    >>> import pandas as pd
    >>> stations = pd.DataFrame({"x": [0, 10], "y": 0, "depth": [100, 200]})
    >>> surface = Kriging(formula="depth ~ 1", range_km=10, sd=50, nugget_sd=0).fit(stations)
    >>> surface.predict(pd.DataFrame({"x": [0, 5], "y": 0})).round().tolist()
    [100.0, 150.0]
    """

    formula: str
    range_km: float | None
    sd: float | None
    nugget_sd: float | None

    def __init__(
        self,
        *,
        formula: str = "~ 1",
        smoothness: float = 1.0,
        range_km: float | None = None,
        sd: float | None = None,
        nugget_sd: float | None = None,
        per_year: bool = False,
        crs: str | None = None,
    ) -> None:
        self._store(locals())

    def _with_response(self, sets: pd.DataFrame, y: Any) -> pd.DataFrame:
        return with_response(sets, y, Formula.read(self.formula).response or _VALUE)

    def _specify(self, sets: pd.DataFrame) -> Model:
        formula = Formula.read(self.formula)
        left = formula.response or _VALUE
        if left.kind != "name":
            raise InputError(f"The left side of the formula, {left}, must be a column. Add one with those values.")
        response = resolve_column(sets, left.text, "the formula (or pass y)")
        formula = replace(formula.by_year() if "year" in sets else formula, response=left)
        tiny = 1e-7 * (np.nanstd(numbers(sets, response)) or 1.0)
        given = {
            "log_range_km[kriged]": ("range_km", self.range_km),
            "log_sd[kriged]": ("sd", self.sd),
            "log_nugget_sd": ("nugget_sd", tiny if self.nugget_sd == 0 else self.nugget_sd),
        }
        for argument, value in given.values():
            if value is not None and not 0 < value < np.inf:
                raise InputError(f"{argument} is {value!r}, but must be above zero, or None to estimate it.")
        fixed = {name: float(np.log(value)) for name, (_, value) in given.items() if value is not None}
        arguments = self.get_params() | {"field": "exact"}
        return build_model(Gaussian, [formula, CONSTANT], arguments, sets, observed={response: "number"}, fixed=fixed)

    def _data(self, model: Model, sets: pd.DataFrame) -> dict[str, np.ndarray]:
        y = numbers(sets, *model.observed)
        return {"y": y, "least_sd": np.full(len(y), 1e-6 * (y.std() or 1.0))}

    def _measure(self, model: Model, sets: pd.DataFrame) -> Measure:
        (response,) = model.observed
        return Measure(response, True, partial(_value_and_one, response), ratio_of_sums)

    def _simulated(
        self,
        model: Model,
        sets: pd.DataFrame,
        predictors: np.ndarray,
        random: np.random.Generator,
    ) -> pd.DataFrame:
        (response,) = model.observed
        return sets.assign(**{response: Gaussian.distribution(predictors, {}).rvs(random_state=random)})


def _value_and_one(column: str, sets: pd.DataFrame) -> np.ndarray:
    return np.array([numbers(sets, column), np.ones(len(sets))])
