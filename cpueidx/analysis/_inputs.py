"""Reading the files that an analysis names, and preparing its sets."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..io import (
    InputError,
    Reading,
    find_column,
    labels,
    listed,
    name_of,
    read_boundary,
    read_grid,
    read_layers,
    read_mesh_tables,
    read_strata,
    read_survey,
    remark,
    resolve_column,
    source_of,
)
from ._settings import Settings, flag


@dataclass(frozen=True)
class Inputs:
    """The sets or else a saved fit, the arguments of ``index`` and of the estimator that are files, and checksums."""

    sets: pd.DataFrame | None
    saved: Any
    domain: dict[str, Any]
    for_fields: dict[str, Any]
    checksums: list[dict[str, str]]
    layers: list[pd.DataFrame]


def reader_arguments(settings: Settings) -> dict[str, Any]:
    arguments = settings.given("reader")
    return {"columns": pairs(arguments.pop("column", None), "--column ROLE=NAME"), **arguments}


def read_inputs(settings: Settings) -> Inputs:
    if (settings.survey is None) == (settings.fit is None):
        raise InputError("Give the sets with --survey FILE, or else a saved fit with --fit.")
    if [str(path) for path in settings.input_files()].count("-") > 1:
        raise InputError("Only one table can come from standard input. Name a file for the others.")
    sets = saved = None
    if settings.survey is not None:
        sets = read_survey(settings.survey, **reader_arguments(settings))
        files = zip(settings.survey, sets.attrs["sha256"].split(), strict=True)
        checksums = [{"file": name_of(path), "sha256": digest} for path, digest in files]
    elif settings.fit is not None:
        saved, checksums = _saved_fit(settings, settings.input_files()[0])
    reading = {name: getattr(settings, name) for name in ("decimal", "encoding", "sheet", "missing")}
    domain = {}
    for name, read in (("grid", read_grid), ("strata", read_strata), ("boundary", read_boundary)):
        if (path := getattr(settings, name)) is not None:
            domain[name] = read(path, **reading)
            checksums.append(checksum(path, domain[name]))
    for_fields: dict[str, Any] = {}
    if settings.mesh:
        for_fields["mesh"] = read_mesh_tables(settings.mesh, **reading)
        checksums += map(checksum, settings.mesh, for_fields["mesh"])
    if settings.barrier:
        for_fields["barrier"] = read_boundary(settings.barrier, **reading)
        checksums.append(checksum(settings.barrier, None))
    layers = []
    for path in settings.layers or ():
        layers += read_layers(path, Reading(**reading))
        checksums.append(checksum(path, layers[-1]))
    return Inputs(sets, saved, domain, for_fields, checksums, layers)


def subset(inputs: Inputs, conditions: Sequence[str] | None) -> Inputs:
    """Only the rows that meet every ``COLUMN=VALUE``, in each table that has the column."""
    for name, value in pairs(conditions, "--subset COLUMN=VALUE").items():
        assert inputs.sets is not None
        domain = {
            key: _rows_with(table, name, value)
            if isinstance(table, pd.DataFrame) and find_column(table, name)
            else table
            for key, table in inputs.domain.items()
        }
        inputs = replace(inputs, sets=_rows_with(inputs.sets, name, value), domain=domain)
    return inputs


def prepared_sets(sets: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Of the core fleet, with the covariates that the formulas name and the file lacks."""
    from ..formula import Formula
    from ..logbook import core_fleet, targeting_clusters, with_derived

    if settings.core_fleet:
        if not (numbers := re.fullmatch(r"\s*(\d{1,6})\s*,\s*(\d{1,6})\s*", settings.core_fleet)):
            raise InputError(f"--core-fleet is {settings.core_fleet!r}, but must be two whole numbers, such as 3,10.")
        sets = core_fleet(sets, min_years=int(numbers[1]), min_sets=int(numbers[2]))
    texts = (settings.formula, settings.zero_formula, settings.other_formula)
    names = [name for text in texts if text for name in Formula.read(text).names()]
    if settings.cluster_species:
        if "cluster" not in names or "cluster" in sets:
            raise InputError(
                "--cluster-species makes a new column 'cluster'. Name it in --formula, but not in the file."
            )
        species = [name.strip() for name in settings.cluster_species.split(",")]
        sets = sets.assign(
            cluster=targeting_clusters(sets, species, n_clusters=settings.n_clusters, seed=settings.seed)
        )
    return with_derived(sets, [*names, *(settings.covariate or ())])


def pairs(items: Sequence[str] | None, usage: str) -> dict[str, str]:
    result = {}
    for item in items or ():
        name, equals, value = (part.strip() for part in item.partition("="))
        if not (name and equals and value):
            raise InputError(f"{item!r} is not of the form {usage}.")
        if name in result:
            raise InputError(f"{usage.split()[0]} gives {name} twice. Keep one.")
        result[name] = value
    return result


def _saved_fit(settings: Settings, path: Path) -> tuple[Any, list[dict[str, str]]]:
    from ..models import load

    settled = [*settings.given("estimator"), *settings.given("fit"), *settings.given("habitat")]
    settled += [name for name in ("column", "soak_unit", "date_order") if getattr(settings, name)]
    if settled:
        raise InputError(
            f"A saved fit has settled {listed(map(flag, settled))}. To change that, fit again from --survey."
        )
    if not hasattr(saved := load(path), "index"):
        raise InputError(f"{path} holds a {type(saved).__name__}, which gives no index.")
    return saved, [checksum(path, None)]


def checksum(path: Path, content: object = None) -> dict[str, str]:
    if isinstance(content, pd.DataFrame):
        return {"file": name_of(path), "sha256": content.attrs["sha256"]}
    return {"file": name_of(path), "sha256": hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else ""}


def _rows_with(table: pd.DataFrame, name: str, value: str) -> pd.DataFrame:
    codes, levels = labels(table[resolve_column(table, name, "--subset")])
    if value not in levels:
        raise InputError(f"No row of {source_of(table)} has {name} = {value!r}. It has {listed(levels, 12)}.")
    kept = codes == levels.index(value)
    remark(f"Keeping the {np.sum(kept):,} of {len(table):,} rows of {source_of(table)} with {name} = {value}.")
    return table[kept]
