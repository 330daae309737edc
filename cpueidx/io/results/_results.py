"""Reading a folder of results back."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._columns import with_standard_names
from .._messages import InputError, listed
from .._origin import LINE, complaint, source_of
from .._values import label, numbers, require_complete, require_valid, row_labels
from ..tables._reading import Source, read_bytes
from ..tables._table import read_table

RESULTS_VERSION = 1
"""Of a folder's index.csv, covariance.csv and fit.json together; fit.json carries it."""

FAILED_NOTE = "do not use"
_TOGETHER = ("index.csv", "covariance.csv")
_NUMBERS = ("estimate", "log_se", "lower", "upper", "relative", "relative_se")


@dataclass(frozen=True)
class Stored:
    table: pd.DataFrame
    covariance: pd.DataFrame | None
    fit: Mapping[str, Any]


def read_results(path: Source, by_category: bool = False) -> Stored:
    """A folder that ``--out`` wrote, or an index table by itself. It may be ``by_category`` only if that is allowed."""
    if not Path(path).is_dir():
        return Stored(require_index_table(read_table(path, ["year"]), by_category), None, {})
    if not Path(path, "index.csv").exists():
        raise InputError(f"{path} has no index.csv. Name a folder that 'cpueidx index --out' wrote.")
    fit, covariance = {}, None
    if (file := Path(path, "fit.json")).exists():
        fit = json_object(read_bytes(file), str(file))
        require_version(fit.get("format_version"), RESULTS_VERSION, str(file))
        _require_one_run(Path(path), fit.get("sha256"))
    table = require_index_table(read_table(Path(path, "index.csv"), ["year"]), by_category)
    if (file := Path(path, "covariance.csv")).exists():
        covariance = _read_covariance(file, "category" in table)
    if (
        covariance is not None and "se" in table and "category" not in table and "sha256" not in fit
    ):  # older folders have no checksums
        variances = pd.Series(np.diag(covariance), covariance.index).reindex(table["year"]).to_numpy()
        if (np.abs(variances - numbers(table, "se") ** 2) > 1e-3 * variances).any():
            raise _mixed(Path(path), "covariance.csv", "index.csv")
    return Stored(table, covariance, fit)


def _read_covariance(file: Path, by_category: bool) -> pd.DataFrame:
    """A column is headed by its year, or by ``category:year``."""
    table, keys = read_table(file, ["year"]), ["category", "year"] if by_category else ["year"]
    require_valid(table, dict.fromkeys(table.columns.difference(["category"]), "number"))
    table = table.drop(columns=LINE)
    names = (
        [":".join(map(label, row)) for row in table[keys].astype(object).to_numpy()]
        if set(keys) <= set(table)
        else None
    )
    if names is None or names != list(table.columns.drop(keys)):
        raise InputError(f"{file} does not have a row and a column for each year. Run the index again.")
    if by_category:
        table["category"] = row_labels(table["category"])
    table = table.set_index(keys).astype(float)
    return table.set_axis(table.index, axis=1)


def checksums_of(files: Mapping[str, str | bytes]) -> dict[str, str]:
    """Of the files that are read back together, whatever their line ends."""
    contents = {name: own.encode() if isinstance(own, str) else own for name, own in files.items() if name in _TOGETHER}
    return {name: hashlib.sha256(own.replace(b"\r", b"")).hexdigest() for name, own in contents.items()}


def _require_one_run(folder: Path, recorded: object) -> None:
    if isinstance(recorded, dict):
        found = checksums_of({name: read_bytes(folder / name) for name in _TOGETHER if (folder / name).exists()})
        for name in found:
            if found[name] != recorded.get(name, found[name]):
                raise _mixed(folder, name, "fit.json")


def _mixed(folder: Path, name: str, other: str) -> InputError:
    return InputError(
        f"{folder / name} is not from the same run as {other}: the folder is mixed, or a file was edited. "
        f"Run the index again or, to use the table as it is, name {folder / 'index.csv'} itself."
    )


def require_index_table(table: pd.DataFrame, by_category: bool = False) -> pd.DataFrame:
    """The table in order of year, if it is an index table. One by category stays in its own order."""
    table = with_standard_names(table)
    if {"category", "proportion", "input_sample_size"} <= set(table):
        if not by_category:
            raise InputError(f"{source_of(table)} has an index for each category. Name its folder's total.csv instead.")
        require_complete(table, ["category"], "Remove the row.")
        names, amounts = row_labels(table["category"]), ("proportion", "input_sample_size")
        table = table.assign(**{column: numbers(table, column) for column in amounts}).drop(columns="category")
        parts = [require_index_table(table[names == name]).assign(category=name) for name in dict.fromkeys(names)]
        return pd.concat(parts)
    table = table.drop(columns="category", errors="ignore")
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
