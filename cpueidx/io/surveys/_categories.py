"""Species, ages and lengths: picking them from a table, and never pooling them unasked."""

import re
import shlex
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from .._columns import ROLES, ChoiceError, find_column, resolve_column, with_copy
from .._headers import meaning_of, simplified
from .._messages import InputError, listed, remark, warn
from .._origin import LINE, header_of, rows_of, source_of
from .._units import KG_IN, catch_unit_in, spellings
from .._values import label, labels, numbers, require_valid
from ._keys import hauls_within, varies_within
from ._recognising import amount_columns, is_generic_amount

POOLED = "is_pooled_on_purpose"
_NEVER_POOLED = {"species": "species", "age": "ages", "length": "lengths"}


def category_columns(table: pd.DataFrame, meanings: Collection[str] = (*_NEVER_POOLED, "sex")) -> list[str]:
    return [column for column in table if column not in ROLES and meaning_of(column) in meanings]


def with_species_found(table: pd.DataFrame, wanted: Sequence[str]) -> pd.DataFrame:
    """With a column ``species``, if one with an unknown header holds what is asked for and no header is that."""
    if not wanted or category_columns(table, ["species"]) or find_column(table, wanted[0]):
        return table
    holding = [
        column
        for column in unexplained_labels(table)
        if _plain(wanted[0]) in {_plain(label(value)) for value in table[column].unique()}
    ]
    if len(holding) != 1:
        return table
    remark(f"The species are those in {holding[0]!r} of {source_of(table)}.")
    return with_copy(table, "species", holding[0])


def unexplained_labels(table: pd.DataFrame) -> list[str]:
    """The columns of text or codes that have no known meaning."""
    taken = (*ROLES, LINE, *table.attrs.get("headers", {}).values())
    spare = [column for column in table if column not in taken and meaning_of(column) in (None, "code")]
    return [column for column in spare if table[column].dtype.kind == "O" or meaning_of(column)]


def rows_of_species(records: pd.DataFrame, wanted: Sequence[str]) -> np.ndarray:
    """A species may be given by any of its codes or names that the table has."""
    columns, marked = category_columns(records, ["species"]), np.zeros(len(records), bool)
    levels = {column: labels(records[column]) for column in columns}
    for name in wanted:
        found = [
            np.array([*(_plain(level) == _plain(name) for level in own), False])[codes]
            for codes, own in levels.values()
        ]
        if not np.any(found):
            known = [level for _, own in levels.values() for level in own]
            alike = [level for level in known if _plain(name) in _plain(level)]
            raise InputError(
                f"{source_of(records)} has no species {name!r}. "
                + (
                    f"Did you mean {listed(map(repr, alike), joiner='or')}?"
                    if alike
                    else f"It has {listed(known, 30)}."
                )
            )
        marked |= np.any(found, axis=0)
    if (unnamed := records[columns].isna().all(axis=1).to_numpy() & _has_catch(records)).any():
        warn(f"With a catch but no species, {rows_of(records, unnamed)} of {source_of(records)} count for none.")
    return marked


def with_species_column(table: pd.DataFrame, wanted: Sequence[str]) -> pd.DataFrame:
    """A wide table, with the species' column as its catch. The columns of several species are added up."""
    columns = list(dict.fromkeys(_column_of(table, name) for name in wanted))
    if len({catch_unit_in(header_of(table, column)) for column in columns}) > 1:
        raise InputError(f"{listed(map(repr, columns))} are in different units, so they cannot be added up.")
    require_valid(table, dict.fromkeys(columns, "amount"))
    if columns == ["catch"]:
        return table
    total = sum(numbers(table, column) for column in columns)
    header = " + ".join(header_of(table, column)[1:-1] for column in columns)
    result = table.rename(columns={"catch": "catch_unused"}).assign(
        catch=total if len(columns) > 1 else table[columns[0]]
    )
    result.attrs["headers"] = table.attrs["headers"] | {"catch": header}
    result.attrs["doubts"] = {role: own for role, own in table.attrs.get("doubts", {}).items() if role != "catch"}
    return result


def of_one_category(sets: pd.DataFrame, in_model: Collection[str], responses: Collection[str] = ()) -> pd.DataFrame:
    """The sets, marked so that a refit with fewer terms is not refused again.

    Beside a response that is named for a species, a column of species may only say what was fished for.
    """
    if sets.attrs.get(POOLED) or not category_columns(sets):
        return sets
    if any(not is_generic_amount(header_of(sets, column)[1:-1]) for column in responses):
        in_model = [*in_model, *(own for own in category_columns(sets, ["species"]) if not sorts_hauls(sets, own))]
    require_one_category(sets, in_model)
    return as_pooled(sets) if any(sets[own].nunique() > 1 for own in category_columns(sets)) else sets


def as_pooled(sets: pd.DataFrame) -> pd.DataFrame:
    result = sets.copy(deep=False)
    result.attrs[POOLED] = True
    return result


def require_one_category(records: pd.DataFrame, allowed: Collection[str], are_joined: bool = False) -> None:
    """Refuse rows of several species, ages or lengths, unless one of the ``allowed`` columns sorts them so.

    A column of ages or lengths might describe the vessel, so it counts only if it differs within a haul, or is among
    catches that ``are_joined`` to hauls.
    """
    asked = {meaning_of(column) for column in allowed}
    for column in category_columns(records, _NEVER_POOLED.keys() - asked):
        meaning = str(meaning_of(column))
        if records[column].nunique() < 2:
            continue
        if meaning != "species" and not are_joined and not sorts_hauls(records, column):
            continue
        levels, header = labels(records[column])[1], header_of(records, column)[1:-1]
        options = [
            ("--species", level) if meaning == "species" else ("--subset", f"{header}={level}") for level in levels
        ]
        raise ChoiceError(
            f"{source_of(records)} has {len(levels):,} {_NEVER_POOLED[meaning]} in {header!r}: {listed(levels, 40)}. "
            f"Choose one with {shlex.join(options[0])}, or add them up with {shlex.join(['--pool', header])}.",
            options[:1],
        )


def sorts_hauls(table: pd.DataFrame, column: str) -> bool:
    """Whether some haul has rows for several of the column's values."""
    found = hauls_within(table, ()) if table[column].nunique() > 1 else None
    if found is None:  # with nothing to tell hauls by, a long table still has as many rows for each value
        return (
            table[column].nunique() > 1 and table[column].value_counts().nunique() == 1 and not table[column].is_unique
        )
    return bool(varies_within(table[column], found[0]).mean() > (0.0 if found[1] else 0.2))


def _column_of(table: pd.DataFrame, name: str) -> str:
    if column := find_column(table, name):
        return column
    measure = rf"catch|n|no|num|numbers?|count|c|wt|weight|{spellings(KG_IN)}".replace(" ", "")
    pattern = rf"({measure})*{re.escape(simplified(name))}({measure})*"
    found = [column for column in table if re.fullmatch(pattern, simplified(column))]
    if len(found) > 1:
        raise ChoiceError(
            f"{source_of(table)} has more than one column for {name!r}: {listed(map(repr, found))}. "
            f"Choose one, as in --species {shlex.quote(found[0])}.",
            [],
        )
    return found[0] if found else resolve_column(table, name, "--species")


def _has_catch(records: pd.DataFrame) -> np.ndarray:
    return np.any(
        [np.zeros(len(records)), *(numbers(records, column) > 0 for column in amount_columns(records))], axis=0
    )


def _plain(name: str) -> str:
    return " ".join(name.casefold().replace("_", " ").split()).lstrip("0")
