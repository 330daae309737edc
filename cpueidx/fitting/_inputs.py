"""Checks on the columns and weights that an estimator is given."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..formula import Formula
from ..io import ROLES, InputError, require_columns, require_valid, resolve_column, rows_of


def resolved_columns(sets: pd.DataFrame, formulas: Iterable[Formula]) -> dict[str, str]:
    """The table's column for each name in the formulas."""
    names = [name for formula in formulas for name in formula.names()]
    require_columns(sets, [name for name in names if name == "year"])
    return {name: resolve_column(sets, name, "the formula") for name in names}


def checked_columns(sets: pd.DataFrame, columns: list[str], observed: Mapping[str, str]) -> list[str]:
    require_valid(sets, {column: ROLES[column].kind for column in columns if column in ROLES} | dict(observed))
    return list(dict.fromkeys([*columns, *observed]))


def checked_weights(sets: pd.DataFrame, sample_weight: Any) -> np.ndarray:
    weights = np.ones(len(sets)) if sample_weight is None else np.asarray(sample_weight, dtype=float)
    if weights.shape != (len(sets),):
        raise InputError(f"sample_weight has shape {weights.shape}, but there are {len(sets)} sets.")
    wrong = ~(np.isfinite(weights) & (weights >= 0))
    if wrong.any():
        raise InputError(f"The weight of {rows_of(sets, wrong)} is negative or missing. Give each set a weight.")
    return weights
