"""Conditions on a column, such as ``region=north`` and ``depth>=55``."""

import operator
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ._columns import resolve_column
from ._messages import InputError, listed, remark
from ._origin import source_of
from ._periods import are_periods, years_and_steps
from ._values import labels, numbers, require_valid
from .tables._dates import dates
from .tables._reading import as_list

_COMPARISONS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}


@dataclass(frozen=True)
class Condition:
    """A row with no value meets no condition."""

    name: str
    sign: str
    value: str

    @classmethod
    def read(cls, text: str) -> "Condition":
        match = re.fullmatch(r"\s*([^=<>]*?[^\s=<>!])\s*(<=|>=|!=|==?|<|>)\s*(\S.*?)\s*", text, re.DOTALL)
        if not match:
            raise InputError(f'{text!r} is not of the form --subset COLUMN=VALUE, or a comparison such as "depth>=55".')
        return cls(match[1], "=" if match[2] == "==" else match[2], match[3])

    def __str__(self) -> str:
        return f"{self.name} {self.sign} {self.value}"

    def rows(self, table: pd.DataFrame) -> np.ndarray:
        """The rows that meet it, of which there must be some."""
        column = resolve_column(table, self.name, "--subset")
        if column == "year" and re.fullmatch(r"\d{4}", self.value) and are_periods(numbers(table, column)):
            table = table.assign(year=years_and_steps(numbers(table, column))[0])
        kept = self._compared(table, column) if self.sign in _COMPARISONS else self._matched(table[column])
        if not kept.any():
            shown = repr(self.value) if self.sign == "=" else self.value
            levels = labels(table[column])[1]
            has = f"{levels[0]} to {levels[-1]}" if levels and self.sign in _COMPARISONS else listed(levels, 12)
            raise InputError(
                f"No row of {source_of(table)} has {self.name} {self.sign} {shown}. It has {has or 'none'}."
            )
        blank = table[column].isna().sum()
        remark(
            f"Keeping the {kept.sum():,} of {len(table):,} rows of {source_of(table)} with {self}."
            + (f" Of the others, {blank:,} have no value." if blank else "")
        )
        return kept

    def _matched(self, values: pd.Series) -> np.ndarray:
        codes, levels = labels(values)
        is_equal = np.array([level == self.value for level in levels], dtype=bool)
        if not is_equal.any():
            is_equal = np.array([_number(level) == _number(self.value) for level in levels], dtype=bool)
        return np.append(is_equal if self.sign == "=" else ~is_equal, False)[codes]

    def _compared(self, table: pd.DataFrame, column: str) -> np.ndarray:
        compare = _COMPARISONS[self.sign]
        if re.fullmatch(r"\d{4}-\d\d-\d\d", self.value) and pd.notna(
            day := pd.to_datetime(self.value, errors="coerce")
        ):
            return compare(dates(table, column).dt.normalize(), day).to_numpy()
        if np.isnan(_number(self.value)):
            raise InputError(
                f"--subset compares {self.name} with {self.value!r}. Give a number, or a date as 2024-06-30."
            )
        require_valid(table, {column: "number"})
        return compare(numbers(table, column), _number(self.value))


def read_conditions(texts: str | Sequence[str] | None) -> list[Condition]:
    return [Condition.read(text) for text in as_list(texts)]


def rows_meeting(table: pd.DataFrame, conditions: Sequence[Condition]) -> pd.DataFrame:
    for condition in conditions:
        table = table[condition.rows(table)]
    return table


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan
