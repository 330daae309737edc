"""Reading the files that an analysis names, and preparing its sets."""

import hashlib
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ..io import (
    CatchSelection,
    Categorised,
    InputError,
    OneTable,
    Reading,
    Survey,
    SurveyReader,
    find_column,
    listed,
    name_of,
    read_boundary,
    read_grid,
    read_layers,
    read_mesh_tables,
    read_strata,
    role_of,
    rows_meeting,
    with_depth_like,
    within_strata,
)
from ._categorising import categorised, has_categories
from ._settings import Settings, flag

OF_SELECTION = ("species", "pool", "blank_catch")
"""The settings of the reader in which runs may differ and still share their files."""


@dataclass(frozen=True)
class Inputs:
    """The sets or else a saved fit, the arguments of ``index`` and of the estimator that are files, and checksums.

    ``survey`` is what the files hold. It becomes ``sets`` once the species and the rows have been ``selected``.
    """

    sets: pd.DataFrame | None
    saved: Any
    domain: dict[str, Any]
    for_fields: dict[str, Any]
    checksums: list[dict[str, str]]
    layers: list[pd.DataFrame]
    survey: Survey | None = None
    fish: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """The tables of ``lengths`` and of ``specimens``, if there are any."""
    categorise: Callable[[], Categorised] | None = None
    """Stands for ``sets`` if there are categories. It may have a key to fit, so it waits for the workers."""


def reader_arguments(settings: Settings) -> dict[str, Any]:
    arguments = settings.given("reader")
    return {"columns": pairs(arguments.pop("column", None), "--column ROLE=NAME"), **arguments}


def read_inputs(settings: Settings) -> Inputs:
    if (settings.survey is None) == (settings.fit is None):
        raise InputError("Give the sets with --survey FILE, or else a saved fit with --fit.")
    if [str(path) for path in settings.input_files()].count("-") > 1:
        raise InputError("Only one table can come from standard input. Name a file for the others.")
    survey = saved = None
    fish = {}
    if settings.survey is not None:
        arguments = {name: value for name, value in reader_arguments(settings).items() if name not in OF_SELECTION}
        catches = arguments.pop("catches", None)
        reader = SurveyReader.of(**arguments)
        survey = reader.read(settings.survey, catches)
        fish = {name: reader.fish(path) for name in ("lengths", "specimens") if (path := getattr(settings, name))}
        checksums = [*survey.checksums, *(checksum(getattr(settings, name), table) for name, table in fish.items())]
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
    return Inputs(None, saved, domain, for_fields, checksums, layers, survey, fish)


def selected(inputs: Inputs, settings: Settings) -> Inputs:
    """With the sets of the species asked for. Each condition of ``--subset`` cuts every table that has its column."""
    if inputs.survey is None:
        return inputs
    selection = CatchSelection.checked(settings.species, settings.subset, settings.pool, settings.blank_catch)
    domain = dict(inputs.domain)
    tables = {name: table for name, table in domain.items() if isinstance(table, pd.DataFrame)}
    conditions = [
        own
        for own in selection.conditions
        if inputs.survey.records.has_column(own.name) or not any(find_column(t, own.name) for t in tables.values())
    ]
    of_survey, is_split = replace(selection, conditions=conditions), has_categories(settings)
    records = inputs.survey.records
    if is_split:  # the hauls serve only for their units
        sets = records.table if isinstance(records, OneTable) else records.hauls
    else:
        sets = inputs.survey.sets(of_survey)
    for name, table in tables.items():
        if name == "grid" and any(role_of(own.name) == "depth" for own in conditions):
            table = with_depth_like(table, sets)
        domain[name] = rows_meeting(table, [own for own in selection.conditions if find_column(table, own.name)])

    def within(sets: pd.DataFrame) -> pd.DataFrame:
        return within_strata(sets, domain["strata"]) if "strata" in domain else sets

    result = replace(inputs, domain=domain, survey=None)
    if not is_split:
        return replace(result, sets=within(sets))
    arguments = inputs.survey, of_survey, inputs.fish, settings, lambda own: prepared_sets(within(own), settings)
    return replace(result, categorise=partial(categorised, *arguments))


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
    settled += [name for name in settings.given("reader") if name not in vars(Reading())]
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
