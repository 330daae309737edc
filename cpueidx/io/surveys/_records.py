"""A survey's files as read once, from which the sets of any species can then be made."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._columns import ROLES, find_column, has_role, require_columns, resolve_column, with_doubt
from .._headers import meaning_of
from .._messages import InputError, counted, listed, remark, require_choice, warn
from .._origin import HAUL, LINE, complaint, header_of, rows_of, source_of
from .._subset import Condition, read_conditions, rows_meeting
from .._values import faults, label, labels, numbers, row_labels
from ..tables._reading import as_list
from ._categories import (
    category_columns,
    require_one_category,
    rows_of_species,
    unexplained_labels,
    with_species_column,
    with_species_found,
)
from ._keys import find_key, haul_of_records, varies_within
from ._recognising import amount_columns, other_amounts

_BY_CHANCE = 1e-3


@dataclass(frozen=True)
class CatchSelection:
    """``pool`` names the columns of species, ages or lengths whose catches are to be added up."""

    species: Sequence[str] = ()
    conditions: Sequence[Condition] = ()
    pool: Sequence[str] = ()
    blank_catch: str = "missing"

    @classmethod
    def checked(
        cls, species: Any = None, subset: Any = None, pool: Any = None, blank_catch: str | None = None
    ) -> "CatchSelection":
        require_choice("--blank-catch", blank_catch or "missing", ("zero", "missing"))
        names = species if isinstance(species, list | tuple) else [] if species is None else [species]
        return cls([label(name) for name in names], read_conditions(subset), as_list(pool), blank_catch or "missing")


@dataclass(frozen=True)
class Records:
    """``hauls`` has a row for each haul, and ``catches`` one for each record, with its haul's label under ``HAUL``.

    ``specimens`` are the aged fish, where the files have them. A source with rules of its own is a subclass.
    """

    hauls: pd.DataFrame
    catches: pd.DataFrame
    specimens: pd.DataFrame | None = None

    def has_column(self, name: str) -> bool:
        return bool(find_column(self.hauls, name) or find_column(self.catches, name))

    def table_with(self, name: str) -> pd.DataFrame:
        """The table whose values of a column a loop goes through."""
        return self.catches if self._is_of_records(name) else self.hauls

    def sets(self, selection: CatchSelection) -> pd.DataFrame:
        """A row for each haul, with its catch of what is selected."""
        of_records = [own for own in selection.conditions if self._is_of_records(own.name)]
        of_hauls = [own for own in selection.conditions if find_column(self.hauls, own.name) and own not in of_records]
        records = replace(self, hauls=rows_meeting(self.hauls, of_hauls))
        sets = records._tallied(records.selected(replace(selection, conditions=of_records)), selection)
        return rows_meeting(sets, [own for own in selection.conditions if own not in (*of_records, *of_hauls)])

    def selected(self, selection: CatchSelection) -> pd.DataFrame:
        """The catch records that count, still by length or age."""
        if (catches := with_species_found(self.catches, selection.species)) is not self.catches:
            return replace(self, catches=catches).selected(selection)
        species = list(selection.species)
        named = [own for own in selection.conditions if meaning_of(own.name) == "species" and own.sign == "="]
        others = list(selection.conditions)
        if named and not species:
            species = [named[0].value]
            others.remove(named[0])
        if species:
            catches = self._of_species(species)
        catches = rows_meeting(catches, others)
        catches = catches[catches[HAUL].isin(self.hauls.index)]
        allowed = [resolve_column(catches, name, "--pool") for name in selection.pool]
        allowed += [*self._always_pooled(), *(own.name for own in others), *(["species"] if species else [])]
        require_one_category(catches, allowed, are_joined=True)
        if not category_columns(catches, ["species"]):
            _warn_of_unknown_kinds(catches, [find_column(catches, name) for name in allowed])
        return catches

    def counted_in(self, sets: pd.DataFrame, selection: CatchSelection) -> pd.DataFrame:
        """The catch records that were added up to make some of ``sets(selection)``."""
        of_records = [own for own in selection.conditions if self._is_of_records(own.name)]
        return replace(self, hauls=self.hauls.loc[sets.index]).selected(replace(selection, conditions=of_records))

    def _is_of_records(self, name: str) -> bool:
        column = find_column(self.catches, name)
        if not column or column in (*amount_columns(self.catches), *other_amounts(self.catches)):
            return False
        return not find_column(self.hauls, name)

    def _always_pooled(self) -> list[str]:
        return []

    def _of_species(self, wanted: Sequence[str]) -> pd.DataFrame:
        if category_columns(self.catches, ["species"]):
            return self.catches[rows_of_species(self.catches, wanted)]
        return with_species_column(self.catches, wanted)

    def _tallied(self, catches: pd.DataFrame, selection: CatchSelection) -> pd.DataFrame:
        """Repeated records are added up, and a haul with none caught nothing. A blank makes its haul's sum unknown."""
        for role in catches.columns.intersection(["catch", "cpue"]):
            if problems := faults(
                catches, role, "amount", "Correct it or, if it is a code, give it as --missing CODE."
            ):
                raise InputError("\n".join(problems))
        catches = with_blanks(catches, selection.blank_catch)
        rows = self.hauls.index.get_indexer(catches[HAUL])
        n_records = np.bincount(rows, minlength=len(self.hauls))
        unknown = self._uncovered() if selection.blank_catch == "missing" else False
        sums = {}
        for column in (*amount_columns(catches), *other_amounts(catches)):
            values = numbers(catches, column)
            total = np.where(unknown, np.nan, np.bincount(rows, values, len(self.hauls)))
            total[rows[values < 0]] = values[values < 0]  # not hidden in a sum, should a formula name this column
            sums[column] = total.astype(np.int64) if (total % 1 == 0).all() else total
        remark(
            f"Of {counted(len(n_records), 'haul')}, {np.sum((n_records == 0) & ~np.asarray(unknown)):,} "
            "have no such record and so a "
            f"catch of zero, and {np.sum(n_records > 1):,} have several, which are added up."
        )
        return with_columns_of(self.hauls, catches, sums)

    def _uncovered(self) -> np.ndarray:
        """The hauls of any year that the catches say nothing of, where chance would not explain that."""
        has_record = self.hauls.index.isin(self.catches[HAUL])
        if "year" not in self.hauls or has_record.all():
            return np.zeros(len(self.hauls), bool)
        by_year = pd.Series(has_record).groupby(row_labels(self.hauls["year"])).agg(["sum", "size"])
        covered = by_year[by_year["sum"] > 0]
        share_empty = 1 - covered["sum"].sum() / (covered["size"].sum() + 1)
        years = by_year.index[(by_year["sum"] == 0) & (share_empty ** by_year["size"] < _BY_CHANCE)]
        if len(years):
            warn(
                f"{source_of(self.catches)} has no record at all for {listed(years, 20)}, so those "
                "catches are taken as "
                "unknown. If nothing was caught, give --blank-catch zero."
            )
        return pd.Index(row_labels(self.hauls["year"])).isin(years)


def _warn_of_unknown_kinds(catches: pd.DataFrame, asked: Sequence[str | None]) -> None:
    """A column of species under a header that is not known would otherwise be pooled in silence."""
    for column in (column for column in unexplained_labels(catches) if column not in asked):
        levels = labels(catches[column])[1]
        if len(levels) < len(catches) and varies_within(catches[column], catches[HAUL].to_numpy()).any():
            warn(
                f"A haul's catch is the sum over {column!r} of {source_of(catches)}: {listed(levels)}. If those are "
                f"species, choose one with --species; if the sum is meant, say so with --pool {column}."
            )


def joined_records(hauls: pd.DataFrame, catches: pd.DataFrame, key: Sequence[str]) -> Records:
    """A table of hauls with a table of catches."""
    catches = with_hauls(hauls, catches, find_key(hauls, catches, key))
    if not amount_columns(catches) and category_columns(catches, ["species"]):
        spare = [c for c in catches if c not in (LINE, HAUL, *ROLES) and not meaning_of(c) and c not in hauls]
        catches = with_doubt(catches, "catch", {c: "catch" for c in spare if catches[c].dtype.kind in "if"})
        require_columns(catches, ["catch"])
    if "effort" in catches and not has_role(hauls, "effort"):
        effort = one_for_each_haul(catches, "effort").reindex(hauls.index)
        if (lacking := ~hauls.index.isin(catches[HAUL])).any():
            raise InputError(
                f"The effort, {header_of(catches, 'effort')}, is only in {source_of(catches)}, so the hauls with no "
                f"catch have none ({rows_of(hauls, lacking)} of {source_of(hauls)}). Put it in the table of hauls."
            )
        hauls = hauls.assign(effort=effort)
        hauls.attrs["headers"] = hauls.attrs["headers"] | {"effort": header_of(catches, "effort")[1:-1]}
    return Records(hauls, catches)


def with_hauls(hauls: pd.DataFrame, records: pd.DataFrame, key: Sequence[tuple[str, str]]) -> pd.DataFrame:
    """The records that have a haul, each with its label. The others are reported."""
    rows = haul_of_records(hauls, records, key)
    fault = f"matches no haul of {source_of(hauls)}"
    if (rows < 0).all():
        raise InputError(
            complaint(records, rows < 0, key[0][1], fault, "Check the files, or name the key with --key COLUMN.")
        )
    if (rows < 0).any():
        warn(complaint(records, rows < 0, key[0][1], fault, "Catches with no haul are left out."))
    return records.assign(**{HAUL: hauls.index[rows]})[rows >= 0]


def one_for_each_haul(records: pd.DataFrame, column: str) -> pd.Series:
    if (differs := varies_within(records[column], records[HAUL].to_numpy())).any():
        remedy = "Correct it or, if these are separate hauls, name the columns that tell them apart with --key COLUMN."
        raise InputError(complaint(records, differs, column, "differs from that in an earlier row of its haul", remedy))
    return records[column].groupby(records[HAUL].to_numpy()).first()


def with_blanks(table: pd.DataFrame, blank_catch: str) -> pd.DataFrame:
    if blank_catch == "missing":
        return table
    if not (columns := amount_columns(table)):
        require_columns(table, ["catch"], "--blank-catch needs one: name it with --column catch=NAME.")
    if n_blank := table[columns[0]].isna().sum():
        remark(f"In {header_of(table, columns[0])}, {counted(n_blank, 'blank')} count as zero.")
    zeros = {column: 0 if table[column].dtype.kind in "iuf" else "0" for column in columns}
    return table.assign(**{column: table[column].fillna(zero) for column, zero in zeros.items()})


def with_columns_of(hauls: pd.DataFrame, catches: pd.DataFrame, columns: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """The hauls with columns that were made from the catches, under the headers that they had there."""
    roles = ("catch", "cpue")
    own = [*hauls.columns.intersection(roles), *(h for role in roles for h in hauls.attrs["ambiguous"].get(role, ()))]
    sets = hauls.rename(columns={column: f"{column}_unused" for column in own}).assign(**columns)
    for name in ("headers", "doubts", "ambiguous"):
        sets.attrs[name] = {role: value for role, value in hauls.attrs.get(name, {}).items() if role not in roles}
        sets.attrs[name] |= {role: value for role, value in catches.attrs.get(name, {}).items() if role in roles}
    return sets
