"""The left side of a formula, for estimators with one response a set."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..io._messages import InputError
from .formula._formula import Formula
from .formula._syntax import Node


def with_response(sets: pd.DataFrame, y: Any, column: str) -> pd.DataFrame:
    """The sets, with scikit-learn's ``y`` as the response's column if it is given."""
    if y is None:
        return sets
    values = np.asarray(y)
    if values.shape != (len(sets),):
        raise InputError(f"y has shape {values.shape}, but there are {len(sets)} sets. Give one value for each.")
    return sets.assign(**{column: values})


def with_default_response(formula: Formula, column: str) -> Formula:
    return formula if formula.response else replace(formula, response=Node("name", column))
