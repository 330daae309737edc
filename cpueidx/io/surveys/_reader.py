"""From a survey's files to its sets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._columns import HOOK_OUTCOMES, WhereFound, describe_names, has_role, require_columns, resolve_column, with_copy
from .._headers import plain_words, simplified
from .._messages import InputError, counted, listed, remark, require_choice, warn
from .._origin import header_of, rows_of, source_of
from .._periods import STEPS_A_YEAR
from .._units import effort_unit_of, named_effort_unit
from .._values import numbers, require_valid
from ..agencies._datras import is_exchange, read_exchange
from ..agencies._iphc import is_setline, read_setline
from ..tables._dates import DATE_ORDERS
from ..tables._reading import Reading, Source, as_list
from ..tables._table import only_table, read_table, read_tables
from ._joining import joined
from ._one_table import OneTable
from ._recognising import amount_columns, names_a_rate, with_recognised
from ._records import CatchSelection, Records, joined_records
from ._survey import SOAK_UNITS, as_sets, has_hook_condition, position_columns
from ._time import month_number, with_periods, with_year

_OF_SETS = ("year", "date", "catch", "cpue", "effort", "soak", *HOOK_OUTCOMES)


def read_survey(
    path: Source | Sequence[Source],
    *,
    catches: Source | Sequence[Source] | None = None,
    key: str | Sequence[str] | None = None,
    species: str | int | Sequence[str | int] | None = None,
    pool: str | Sequence[str] | None = None,
    subset: str | Sequence[str] | None = None,
    blank_catch: str | None = None,
    effort_unit: str | None = None,
    time_step: str | None = None,
    year_start: int | str | None = None,
    columns: Mapping[str, str] | None = None,
    soak_unit: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | Sequence[str] | None = None,
    missing: str | Sequence[str] | None = None,
) -> pd.DataFrame:
    """Read a survey or a logbook as a table with one row for each set.

    The files may be a table of sets, hauls with their catches, a long or wide table of several species, ICES DATRAS
    exchange files, or the IPHC's two exports.

    Parameters
    ----------
    path : path or list of paths
        CSV, TSV, xlsx or Parquet, plain or zipped, or ``"-"`` for standard input. Several files give one table, with
        each file's name in the column ``survey``.
    catches : path or list of paths, optional
        Catch records to join to the hauls of ``path``. Repeated records are added up, and a haul with none has zero.
    key : str or list of str, optional
        The columns that name a haul, if they are not found. ``"tow=haul_id"`` pairs a header of the hauls with one of
        the catches.
    species : str, int or list, optional
        A value of the species column, a DATRAS code, or a column of a wide table. Several are added up.
    pool : str or list of str, optional
        Columns of species, ages or lengths whose catches are to be added up in each haul.
    subset : str or list of str, optional
        Conditions that the rows must meet, such as ``"region=north"`` or ``"depth>=55"``.
    blank_catch : {"missing", "zero"}, default "missing"
        What an empty catch means.
    effort_unit : str, optional
        The unit of the effort, or what a catch rate is per, such as ``"ha"``. By default it is read from the header.
    time_step : {"year", "quarter", "month"}, optional
        The index's period. Under ``year``, the second quarter of 2013 is 20132 and its second month 201302.
    year_start : int or str, optional
        The first month of a fishing year, which is named for the calendar year in which it starts.
    columns : dict, optional
        A role's header, where it is not recognised or two could be meant: ``{"soak": "MINUTES"}``.
    soak_unit : {"minutes", "hours", "days"}, optional
        If the header does not say. The default is minutes.
    date_order : {"dmy", "mdy", "ymd"}, optional
        For dates such as 03/04/2020.
    decimal : {".", ","}, optional
        For numbers such as 1.250.
    encoding : str, optional
        For a file that is not Unicode. The default is Windows-1252.
    sheet : str or list of str, optional
        Of a workbook.
    missing : str or list of str, optional
        Further spellings of a missing value. A number matches with any decimals.

    Returns
    -------
    pandas.DataFrame
        The sets, with standard column names, a ``year`` even if the file has only dates, the soak in minutes, broken
        and missing hooks added to ``empty``, and each row's line in ``source_line``. Rows with missing values are
        kept: a model leaves out those that lack something it needs. Rows with zero effort and no catch are not.

    Raises
    ------
    InputError
        For an impossible hook count, soak or position, and for a file that could be read in two ways.
    """
    selection = CatchSelection.checked(species, subset, pool, blank_catch)
    reader = SurveyReader(
        columns or {},
        as_list(key),
        effort_unit,
        time_step,
        year_start,
        soak_unit,
        date_order,
        Reading(decimal, encoding, sheet, missing),
    )
    return reader.read(path, catches).sets(selection)


@dataclass(frozen=True)
class Survey:
    """``checksums`` has each file's name and SHA-256."""

    records: Records | OneTable
    effort_unit: str | None
    checksums: list[dict[str, str]]

    def sets(self, selection: CatchSelection) -> pd.DataFrame:
        sets = self.records.sets(selection)
        is_chosen = sets.attrs["headers"].get("effort") not in sets
        if "catch" in sets and "effort" in sets and not is_chosen and names_a_rate(header_of(sets, "catch")):
            sets = sets.drop(columns="effort")  # a rate has been divided by its effort already
        return as_sets(without_idle_rows(_with_effort_unit(sets, self.effort_unit)))


@dataclass(frozen=True)
class SurveyReader:
    """What the user has said about how to read the files, as in ``read_survey``."""

    columns: Mapping[str, str]
    key: Sequence[str] = ()
    effort_unit: str | None = None
    time_step: str | None = None
    year_start: int | str | None = None
    soak_unit: str | None = None
    date_order: str | None = None
    reading: Reading = Reading()

    @classmethod
    def of(cls, columns: Mapping[str, str] | None = None, key: Any = None, **arguments: Any) -> "SurveyReader":
        reading = {name: arguments.pop(name) for name in vars(Reading()) if name in arguments}
        return cls(columns or {}, as_list(key), **arguments, reading=Reading(**reading))

    def __post_init__(self) -> None:
        require_choice("--soak-unit", self.soak_unit or "minutes", SOAK_UNITS)
        require_choice("--date-order", self.date_order or "dmy", DATE_ORDERS)
        require_choice("--time-step", self.time_step or "year", STEPS_A_YEAR)
        if self.year_start is not None and np.isnan(month_number(self.year_start)):
            raise InputError(f"--year-start is {self.year_start!r}, but must be a month: 1 to 12, or its name.")

    def read(self, path: Source | Sequence[Source], catches: Source | Sequence[Source] | None = None) -> Survey:
        return self.survey(*self.tables(path, catches))

    def fish(self, path: Source) -> pd.DataFrame:
        """A table of measured or aged fish."""
        columns = {role: header for role, header in self.columns.items() if role in ("year", "station", "vessel")}
        return read_table(path, (), WhereFound(columns), self.reading)

    def tables(self, path: Any, catches: Any) -> tuple[list[list[pd.DataFrame]], int]:
        """The tables in each file, and how many of the files are those of ``path``."""
        paths, of_catches = _paths(path), _paths(catches)
        if not paths:
            raise InputError("There is no file of sets to read.")
        columns = {role: header for role, header in self.columns.items() if role != "species"}
        columns = WhereFound(columns) if len(paths) + len(of_catches) > 1 else columns
        files = [read_tables(own, _OF_SETS, columns, self.reading) for own in paths]
        files += [read_tables(own, ("catch", "cpue", "species"), columns, self.reading) for own in of_catches]
        for tables in files[len(paths) if of_catches else 0 :] if "species" in self.columns else ():
            column = resolve_column(tables[0], self.columns["species"], "--column species")
            tables[0] = with_copy(tables[0], "species", column)
        for tables in files:
            for table in tables:
                table.attrs |= {"soak_unit": self.soak_unit, "date_order": self.date_order}
        for own in (files[: len(paths)], files[len(paths) :]):
            if len({tables[0].attrs["sha256"] for tables in own}) < len(own):
                names = listed(tables[0].attrs["file"] for tables in own)
                raise InputError(f"Two of {names} are the same file, so its sets would count twice. Name it once.")
        return files, len(paths)

    def survey(self, files: list[list[pd.DataFrame]], n_of_hauls: int) -> Survey:
        tables = [table for own in files for table in own]
        records: Records | OneTable
        if is_exchange(tables):
            records = read_exchange(tables)
            records = replace(records, hauls=self.in_periods(records.hauls))
        elif is_setline(tables):
            records = read_setline(tables, lambda own: self._hauls(own, has_catch=False, chosen={}))
        elif n_of_hauls == len(files):
            records = OneTable(self._hauls([only_table(own) for own in files], True, self.columns), self.key)
        else:
            hauls = self._hauls([only_table(own) for own in files[:n_of_hauls]], False, {}, in_periods=False)
            catches = joined([self._catches(only_table(own)) for own in files[n_of_hauls:]], {})
            for role, name in self.columns.items():
                if role not in hauls and role not in catches:
                    resolve_column(catches if role in ("catch", "cpue") else hauls, name, f"--column {role}={name}")
            records = joined_records(hauls, catches, self.key)
            records = replace(records, hauls=self.in_periods(records.hauls))
        checksums = [{"file": own[0].attrs["file"], "sha256": own[0].attrs["sha256"]} for own in files]
        return Survey(records, self.effort_unit and named_effort_unit(self.effort_unit), checksums)

    def in_periods(self, hauls: pd.DataFrame) -> pd.DataFrame:
        return with_periods(
            hauls, self.time_step, None if self.year_start is None else int(month_number(self.year_start))
        )

    def _hauls(
        self, tables: Sequence[pd.DataFrame], has_catch: bool, chosen: Mapping[str, str], in_periods: bool = True
    ) -> pd.DataFrame:
        parts = []
        for table in tables:
            table = with_recognised(table, has_catch)
            describe_names(table)
            if has_hook_condition(table) and "catch" not in self.columns:
                table = with_year(table)
                require_columns(table, ["year", "baited", "target", "other"])
                require_valid(table, [role for role in ("year", "soak", *position_columns(table)) if role in table])
            parts.append(as_sets(table))
        hauls = joined(parts, chosen)
        return self.in_periods(hauls) if in_periods else hauls

    def _catches(self, table: pd.DataFrame) -> pd.DataFrame:
        table = with_recognised(table)
        describe_names(table)
        return with_year(table) if "year" in table else table


def without_idle_rows(sets: pd.DataFrame) -> pd.DataFrame:
    """Tables by cell and month have rows for where nobody fished. A catch with no effort is still an error."""
    if "effort" not in sets or not (idle := numbers(sets, "effort") == 0).any() or has_hook_condition(sets):
        return sets
    amounts = amount_columns(sets)
    for column in amounts:
        idle &= (numbers(sets, column) == 0) | sets[column].isna().to_numpy()
    if not amounts or not idle.any():
        return sets
    if idle.all():
        raise InputError(
            f"{source_of(sets)} has no effort in any row of {header_of(sets, 'effort')}. Check that column."
        )
    warn(
        f"Left out {idle.sum():,} of {counted(len(sets), 'row')} with no effort and no catch "
        f"({rows_of(sets, idle, 5)})."
    )
    return sets[~idle]


def _with_effort_unit(sets: pd.DataFrame, unit: str | None) -> pd.DataFrame:
    """The unit belongs to the effort or, where the response is a rate, to that."""
    is_rate = "cpue" in sets and not has_role(sets, "catch")
    column = "cpue" if is_rate else "effort" if "effort" in sets else "catch"
    if column not in sets:
        if unit:
            require_columns(sets, ["catch"])
        return sets
    header, written = header_of(sets, column)[1:-1], effort_unit_of(sets, column)
    if unit is None:
        if written and plain_words(header).split()[-1] not in simplified(header) and column != "effort":
            remark(f"{header!r} is taken to be per {written} (--effort-unit says otherwise).")
        return sets
    if column == "catch" and not names_a_rate(header):
        require_columns(sets, ["effort"], "--effort-unit needs one: name it with --column effort=NAME.")
    if written and written != unit:
        warn(f"{header!r} seems to have the unit {written}, but --effort-unit says {unit}, which is used.")
    sets = sets.copy(deep=False)
    sets.attrs["effort_units"] = sets.attrs.get("effort_units", {}) | {column: unit, header: unit}
    return sets


def _paths(paths: Any) -> list[Source]:
    return list(paths) if isinstance(paths, list | tuple) else [] if paths is None else [paths]
