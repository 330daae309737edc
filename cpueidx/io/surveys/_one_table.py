"""A survey in one table: a row for each set, or a long table with a row for each set and species, age or length."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from .._columns import find_column, require_columns, resolve_column
from .._headers import meaning_of
from .._messages import InputError, warn
from .._origin import HAUL, LINE, rows_of, source_of
from .._subset import rows_meeting
from .._values import numbers
from ._categories import (
    as_pooled,
    category_columns,
    rows_of_species,
    sorts_hauls,
    with_species_column,
    with_species_found,
)
from ._keys import hauls_within, varies_within
from ._recognising import amount_columns, other_amounts
from ._records import CatchSelection, Records, one_for_each_haul, with_blanks
from ._survey import has_hook_condition


@dataclass(frozen=True)
class OneTable:
    """It answers as ``Records`` does."""

    table: pd.DataFrame
    key: Sequence[str] = ()

    def has_column(self, name: str) -> bool:
        return bool(find_column(self.table, name))

    def table_with(self, name: str) -> pd.DataFrame:
        return self.table

    def sets(self, selection: CatchSelection) -> pd.DataFrame:
        """Rows stay as they are unless some species, age or length is asked for; a fit then refuses to pool them."""
        table = with_species_found(self.table, selection.species)
        if selection.species and not _names_species(table, selection.species):
            table, selection = with_species_column(table, selection.species), replace(selection, species=())
        columns = [find_column(table, own.name) for own in selection.conditions]
        sorting = [
            column
            for column in category_columns(table)
            if column in columns and (meaning_of(column) == "species" or sorts_hauls(table, column))
        ]
        if not has_hook_condition(table) and (selection.species or selection.pool or sorting or self.key):
            if (records := OneTable(table, self.key).records(selection)) is not None:
                return records.sets(selection)
            if hauls_within(table, self.key) is None:
                table = _without_hauls(table, selection, sorting)
        if selection.species:
            table = table[rows_of_species(table, selection.species)]
        return rows_meeting(with_blanks(table, selection.blank_catch), selection.conditions)

    def records(self, selection: CatchSelection = CatchSelection()) -> Records | None:  # noqa: B008
        """A long table as hauls and catches. None if its rows can only be taken as they are."""
        table, amounts = self.table, [*amount_columns(self.table), *other_amounts(self.table)]
        if (found := hauls_within(table, self.key)) is None:
            return None
        codes, is_named = found
        pooled = filter(None, (find_column(table, name) for name in selection.pool))
        categories = list(dict.fromkeys([*category_columns(table), *pooled]))
        n_rows = table.groupby([codes, *categories], dropna=False, observed=True).size()
        if not self._needs_joining(n_rows, is_named, selection):
            return None
        if not amounts:
            require_columns(table, ["catch"], "It is needed to fill in the zeros: name it with --column catch=NAME.")
        if not is_named and n_rows.max() > 1:
            repeated = table[categories].assign(**{HAUL: codes}).duplicated().to_numpy()
            raise InputError(
                f"{source_of(table)}: {rows_of(table, repeated)} repeat an earlier row's time, place and species, and "
                "could be further hauls or further records of one. Name the column of hauls with --key COLUMN."
            )
        catches = table.assign(**{HAUL: codes})
        if "effort" in table:
            one_for_each_haul(catches, "effort")
        of_hauls = [
            column
            for column in table
            if column == LINE
            or (column not in (*amounts, *categories) and not varies_within(table[column], codes).any())
        ]
        hauls = table[of_hauls].groupby(codes).first()
        hauls.attrs = dict(table.attrs)
        return Records(hauls, catches)

    def _needs_joining(self, n_rows: pd.Series, is_named: bool, selection: CatchSelection) -> bool:
        """Not if each haul has its row for each kind already, or if each kind has its own hauls and its own zeros."""
        if selection.pool or len(selection.species) > 1 or (is_named and n_rows.max() > 1) or n_rows.index.nlevels == 1:
            return True
        n_kinds = n_rows.groupby(level=0).size()
        if n_kinds.max() == 1:
            return not any((numbers(self.table, column) == 0).any() for column in amount_columns(self.table))
        is_one_kind = len({meaning_of(column) for column in category_columns(self.table)}) == 1
        is_one_kind &= all(
            own.sign == "="
            for own in selection.conditions
            if meaning_of(own.name) in ("age", "length", "sex", "species")
        )
        is_complete = (n_kinds == n_rows.index.droplevel(0).nunique()).all() and (
            n_rows.groupby(level=0).nunique() == 1
        ).all()
        return not (is_one_kind and is_complete)


def _names_species(table: pd.DataFrame, wanted: Sequence[str]) -> bool:
    """Whether the table is long by species, where it might also have a column for each."""
    is_wide = all(find_column(table, name) for name in wanted)
    return bool(category_columns(table, ["species"])) and not is_wide


def _without_hauls(table: pd.DataFrame, selection: CatchSelection, sorting: Sequence[str]) -> pd.DataFrame:
    """With nothing to tell which rows are one haul, each row is a set."""
    start = f"Nothing in {source_of(table)} tells which rows are one haul"
    if selection.pool or len(selection.species) > 1:
        for name in selection.pool:
            resolve_column(table, name, "--pool")
        warn(f"{start}, so each row is taken as a set and none are added up. Name the hauls with --key COLUMN.")
        return as_pooled(table)
    for column in (sorting or category_columns(table, ["species"]))[:1]:
        if table[column].value_counts().nunique() > 1 and not any(
            (numbers(table, own) == 0).any() for own in amount_columns(table)
        ):
            warn(f"{start}, so its missing zeros cannot be filled in. Name the hauls with --key COLUMN.")
    return table
