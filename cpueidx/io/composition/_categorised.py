"""Each haul's catch, split among ages, lengths or species."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from .._columns import find_column, require_columns, resolve_column
from .._headers import meaning_of, plain_words
from .._messages import InputError, counted, holding_messages, remark, warn
from .._origin import HAUL, complaint, header_of, rows_of, source_of
from .._units import catch_unit_of
from .._values import labels, numbers, require_complete, require_valid
from ..surveys._categories import as_pooled, category_columns
from ..surveys._keys import varies_within
from ..surveys._one_table import OneTable
from ..surveys._reader import Survey
from ..surveys._recognising import amount_columns, other_amounts
from ..surveys._records import CatchSelection, Records, with_blanks

MAX_CATEGORIES = 200
_RAISING = r"(sub ?)?(sampling|sample|raising|expansion) ?factor|sub ?factor"


@dataclass(frozen=True)
class Categorised:
    """``amounts`` has each category's columns of catch, under the labels of the ``hauls`` that could have caught it.

    ``kind`` is age, length, species or the column's header. If a key made the catches, ``key_errors`` has draws of
    what it may have got wrong, of shape (draws, hauls, categories). ``notes`` are for some years' rows of the index.
    """

    hauls: pd.DataFrame
    amounts: Mapping[str, pd.DataFrame]
    kind: str
    has_plus_group: bool = False
    key_errors: np.ndarray | None = None
    notes: Mapping[str, str] = field(default_factory=dict)
    key: pd.DataFrame | None = None

    def sets(self, category: str) -> pd.DataFrame:
        amounts = self.amounts[category]
        hauls = self.hauls[self.hauls.index.isin(amounts.index)]
        return as_pooled(hauls.assign(**dict(amounts.loc[hauls.index].items())))

    def largest(self) -> str:
        return max(self.amounts, key=lambda category: np.nansum(self.amounts[category].iloc[:, 0]))

    def by_haul(self) -> pd.DataFrame:
        """The hauls, with a column for each category."""
        table = self.hauls.rename(columns=self.hauls.attrs.get("headers", {}))
        table = table.loc[:, ~table.columns.duplicated()]
        return table.assign(**{f"{self.kind}_{name}": own.iloc[:, 0] for name, own in self.amounts.items()})


def age_range(ages: str | Sequence[int]) -> range:
    text = ages if isinstance(ages, str) else f"{min(ages, default='')}-{max(ages, default='')}"
    if not (match := re.fullmatch(r"\s*(\d{1,3})\s*[-:\N{EN DASH}]\s*(\d{1,3})\+?\s*", text)):
        raise InputError(f"--ages is {ages!r}, but must be the youngest age and the plus group, such as 0-6.")
    first, last = int(match[1]), int(match[2])
    if not first < last <= first + MAX_CATEGORIES:
        raise InputError(f"In --ages {text}, the plus group must be above the youngest age, by up to {MAX_CATEGORIES}.")
    return range(first, last + 1)


def is_in_mm(header: str) -> bool:
    return plain_words(header).endswith("mm")


def raising_column(catches: pd.DataFrame) -> str | None:
    return next((column for column in catches if re.fullmatch(_RAISING, plain_words(column))), None)


def column_meant(table: pd.DataFrame, name: str) -> str | None:
    """``age`` finds ``Age_years`` too."""
    alike = category_columns(table, [name.casefold()]) if name.casefold() in ("age", "length", "species") else []
    return find_column(table, name) or next(iter(alike), None)


def as_records(survey: Survey, selection: CatchSelection, column: str) -> Survey:
    """A long table as hauls and their catches, unless each of its rows is a set of its own."""
    if not isinstance(one := survey.records, OneTable):
        return survey
    records = one.records(replace(selection, pool=[*selection.pool, column]))
    if records is None:
        warn(
            f"Nothing in {source_of(one.table)} tells which rows are one haul, so each row is taken as a set, and the "
            "categories' errors as independent. Name the hauls with --key COLUMN."
        )
        return survey
    has_zeros = any((numbers(one.table, own) == 0).any() for own in amount_columns(one.table))
    is_of_hauls = has_zeros or column not in category_columns(one.table)
    if is_of_hauls and not varies_within(records.catches[column], records.catches[HAUL].to_numpy()).any():
        return survey
    return replace(survey, records=replace(records, hauls=records.hauls.drop(columns=column, errors="ignore")))


def split_by_category(survey: Survey, selection: CatchSelection, name: str, ages: range | None = None) -> Categorised:
    """By a column of the catches or of the hauls, or by the species that are selected from a wide table."""
    tables = (
        [survey.records.table]
        if isinstance(survey.records, OneTable)
        else [survey.records.catches, survey.records.hauls]
    )
    column = next(filter(None, (column_meant(table, name) for table in tables)), None)
    if name.casefold() == "species" and len(selection.species) > 1:
        hauls = survey.sets(selection)
        if column is None:
            each = {own: survey.sets(replace(selection, species=[own]))[["catch"]] for own in selection.species}
            unit = catch_unit_of(hauls, "catch")
            hauls.attrs["headers"] = hauls.attrs["headers"] | {"catch": f"catch_{unit}" if unit else "catch"}
            return Categorised(hauls, each, "species")
    if column is None and meaning_of(name) in ("age", "length"):
        raise InputError(
            f"{source_of(tables[0])} has no column {name!r}. To make ages from lengths and aged fish, give --ages, "
            f"such "
            "as 0-6; for lengths, give --length-bins."
        )
    column = column or resolve_column(tables[0], name, "--category")
    survey = as_records(survey, selection, column)
    records, are_records = survey.records, False
    if isinstance(records, Records) and column in records.catches and column not in records.hauls:
        are_records = True
        selection = replace(selection, pool=[*selection.pool, column])
        hauls = survey.sets(selection)
        with holding_messages():
            rows = with_blanks(records.counted_in(hauls, selection), selection.blank_catch)
    else:
        hauls = as_pooled(survey.sets(selection))
        rows = hauls
    if not (columns := [own for own in dict.fromkeys([*amount_columns(rows), *other_amounts(rows)]) if own in hauls]):
        require_columns(hauls, ["catch"])
    if factor := raising_column(rows):
        require_valid(rows, {factor: "positive"})
        require_complete(rows, [factor], "Write 1 where the whole catch was measured.")
        remark(f"The catches are raised by {header_of(rows, factor)}.")
        rows = rows.assign(**{own: numbers(rows, own) * numbers(rows, factor) for own in columns})
    codes, levels = _categories(rows, column, ages)
    amounts = {}
    for code, level in enumerate(levels):
        own = pd.DataFrame({c: numbers(rows, c) for c in columns}, index=rows.index)[codes == code]
        if are_records:
            places = hauls.index.get_indexer(rows[HAUL][codes == code])
            own = pd.DataFrame({c: np.bincount(places, own[c], len(hauls)) for c in columns}, hauls.index, dtype=float)
            own = own.mask(hauls[columns].isna() & ~hauls.index.isin(rows[HAUL])[:, None])
        amounts[level] = own
    kind = meaning_of(column) if meaning_of(column) in ("age", "length", "species") else header_of(rows, column)[1:-1]
    if kind == "length" and is_in_mm(column):
        kind = "length_mm"
    return Categorised(hauls, amounts, str(kind), ages is not None or levels[-1].endswith("+"))


def _categories(rows: pd.DataFrame, column: str, ages: range | None) -> tuple[np.ndarray, list[str]]:
    """Each row's place among the categories, or -1; and their names."""
    codes, levels = labels(rows[column])
    if (unknown := (codes < 0) & np.any([numbers(rows, own) > 0 for own in amount_columns(rows)], axis=0)).any():
        warn(f"With no {header_of(rows, column)}, the catch in {rows_of(rows, unknown)} is in no category.")
    values = pd.to_numeric(pd.Series(levels, dtype=str).str.rstrip("+"), errors="coerce").to_numpy(float)
    if ages is not None:
        if (wrong := np.r_[~(values % 1 == 0), False][codes]).any():
            raise InputError(complaint(rows, wrong, column, "is not an age in whole years", "Correct it."))
        if levels and levels[int(values.argmax())].endswith("+") and values.max() < ages[-1]:
            raise InputError(f"The file's plus group is {values.max():g}, so --ages cannot end above that.")
        require_ages_above(values, ages)
        if values.min() < ages[0]:
            remark(f"Fish younger than {ages[0]} are left out.")
        places = np.where(values < ages[0], -1, np.minimum(values, ages[-1]) - ages[0]).astype(int)
        return np.r_[places, -1][codes], list(map(str, ages))
    if not 2 <= len(levels) <= MAX_CATEGORIES:
        raise InputError(
            f"{header_of(rows, column)} of {source_of(rows)} has {counted(len(levels), 'value')}, and --category needs "
            f"2 to {MAX_CATEGORIES}. Name another column, or group its values with --ages or --length-bins."
        )
    order = np.argsort(values, kind="stable") if np.isfinite(values).all() else np.arange(len(levels))
    return np.r_[np.argsort(order), -1][codes], [levels[place] for place in order]


def require_ages_above(found: np.ndarray, ages: range) -> None:
    if found.min() >= ages[-1] or found.max() < ages[0]:
        raise InputError(
            f"The fish are aged {found.min():g} to {found.max():g}, so with --ages {ages[0]}-{ages[-1]} they would "
            f"all be "
            f"{'in the plus group' if found.min() >= ages[-1] else 'left out'}. Give ages within that range."
        )
