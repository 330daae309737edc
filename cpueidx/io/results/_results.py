"""Reading a folder of results back."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from .._columns import with_standard_names
from .._messages import InputError, listed
from .._origin import LINE, complaint, source_of
from ..tables._reading import Source, read_bytes
from ..tables._table import read_table
from .._values import numbers, require_complete, require_valid

RESULTS_VERSION = 1
"""Of a folder's index.csv, covariance.csv and fit.json together; fit.json carries it."""

FAILED_NOTE = "do not use"
_NUMBERS = ("estimate", "log_se", "lower", "upper", "relative", "relative_se")


@dataclass(frozen=True)
class Stored:
    table: pd.DataFrame
    covariance: pd.DataFrame | None
    fit: Mapping[str, Any]


def read_results(path: Source) -> Stored:
    """A folder that ``--out`` wrote, or an index table by itself."""
    if not Path(path).is_dir():
        return Stored(require_index_table(read_table(path, ["year"])), None, {})
    if not Path(path, "index.csv").exists():
        raise InputError(f"{path} has no index.csv. Name a folder that 'cpueidx index --out' wrote.")
    fit, covariance = {}, None
    if (file := Path(path, "fit.json")).exists():
        fit = json_object(read_bytes(file), str(file))
        require_version(fit.get("format_version"), RESULTS_VERSION, str(file))
    if (file := Path(path, "covariance.csv")).exists():
        table = read_table(file, ["year"])
        require_valid(table, dict.fromkeys(table.columns, "number"))
        table = table.drop(columns=LINE)
        if "year" not in table or list(map(str, table["year"])) != list(table.columns.drop("year")):
            raise InputError(f"{file} does not have a row and a column for each year. Run the index again.")
        covariance = table.set_index("year").astype(float).rename(columns=int)
    return Stored(require_index_table(read_table(Path(path, "index.csv"), ["year"])), covariance, fit)


def require_index_table(table: pd.DataFrame) -> pd.DataFrame:
    """The table in order of year, if it is an index table."""
    table = with_standard_names(table)
    if lacking := [column for column in ("year", *_NUMBERS) if column not in table]:
        raise InputError(f"{source_of(table)} is not an index table: it has no {listed(lacking, joiner='or')}.")
    require_valid(table, {"year": "year"} | dict.fromkeys(("estimate", "relative"), "number"))
    require_complete(table, ["year"], "Remove the row.")
    if (repeated := table["year"].duplicated().to_numpy()).any():
        raise InputError(complaint(table, repeated, "year", "is there twice", "Give one index at a time."))
    notes = table["note"].astype(object).fillna("").astype(str) if "note" in table else ""
    values = {column: numbers(table, column) for column in _NUMBERS}
    return table.assign(year=numbers(table, "year").astype(int), note=notes, **values).sort_values("year")


def json_object(content: bytes, source: str, remedy: str = "Run the index again.") -> dict[str, Any]:
    try:
        document = json.loads(content)
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict):
        raise InputError(f"{source} is damaged. {remedy}")
    return document


def require_version(found: object, newest: int, source: str) -> None:
    if type(found) is not int or not 1 <= found <= newest:
        raise InputError(
            f"{source} has format version {found!r}, and this cpueidx reads up to {newest}. Upgrade cpueidx."
        )
