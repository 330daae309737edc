"""Kriging of any measurement."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..families import Gaussian
from ..fitting import Measure, Model, ratio_of_sums, resolved_columns
from ..formula import CONSTANT, Formula, Node, with_response
from ..io import InputError, numbers, resolve_column
from ..terms import FieldChoice
from ._estimator import IndexEstimator

_VALUE = Node("name", "value")


class Kriging(IndexEstimator):
    """Ordinary or universal kriging: a mean, plus a Matérn field, plus independent noise (the nugget).

    The parameters are estimated by maximum likelihood unless they are given. ``predict`` gives the surface without
    the nugget. Sets with a ``year`` get a mean and an independent field for each year.

    Parameters
    ----------
    formula
        The response and any trend, such as ``"temperature ~ depth"``. With no left side, pass ``y`` to ``fit``.
    smoothness
        Of the Matérn covariance: 0.5, 1, 1.5 or 2.5.
    range_km, sd, nugget_sd
        Values to hold. A ``nugget_sd`` of 0 makes the surface pass through the data.
    per_year, crs
        As in ``HookCompetition``.
    """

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
        self.formula = formula
        self.smoothness = smoothness
        self.range_km = range_km
        self.sd = sd
        self.nugget_sd = nugget_sd
        self.per_year = per_year
        self.crs = crs

    def _with_response(self, sets: pd.DataFrame, y: Any) -> pd.DataFrame:
        return with_response(sets, y, Formula.read(self.formula).response or _VALUE)

    def _specify(self, sets: pd.DataFrame) -> Model:
        formula = Formula.read(self.formula)
        left = formula.response or _VALUE
        if left.kind != "name":
            raise InputError(f"The left side of the formula, {left}, must be a column. Add one with those values.")
        response = resolve_column(sets, left.text, "the formula (or pass y)")
        formula = replace(formula.by_year() if "year" in sets else formula, response=left)
        formulas = [formula, CONSTANT]
        tiny = 1e-7 * (np.nanstd(numbers(sets, response)) or 1.0)
        given = {
            "log_range_km[kriged]": ("range_km", self.range_km),
            "log_sd[kriged]": ("sd", self.sd),
            "log_nugget_sd": ("nugget_sd", tiny if self.nugget_sd == 0 else self.nugget_sd),
        }
        for argument, value in given.values():
            if value is not None and not 0 < value < np.inf:
                raise InputError(f"{argument} is {value!r}, but must be above zero, or None to estimate it.")
        held = {name: float(np.log(value)) for name, (_, value) in given.items() if value is not None}
        fields = [FieldChoice(0, "kriged", self.smoothness)]
        return Model(Gaussian, formulas, resolved_columns(sets, formulas), {response: "number"}, fields, held)

    def _data(self, specification: Model, sets: pd.DataFrame) -> dict[str, np.ndarray]:
        y = numbers(sets, *specification.observed)
        return {"y": y, "least_sd": np.full(len(y), 1e-6 * (y.std() or 1.0))}

    def _measure(self, specification: Model, sets: pd.DataFrame) -> Measure:
        (response,) = specification.observed
        return Measure(response, True, partial(_value_and_one, response), ratio_of_sums)

    def _simulated(
        self,
        specification: Model,
        sets: pd.DataFrame,
        predictors: np.ndarray,
        random: np.random.Generator,
    ) -> pd.DataFrame:
        (response,) = specification.observed
        return sets.assign(**{response: Gaussian.distribution(predictors, {}).rvs(random_state=random)})


def _value_and_one(column: str, sets: pd.DataFrame) -> np.ndarray:
    return np.array([numbers(sets, column), np.ones(len(sets))])
