"""Which haul each catch record belongs to."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._columns import ROLES, find_column, resolve_column
from .._headers import meaning_of, simplified
from .._messages import InputError, listed, remark
from .._origin import LINE, complaint, header_of, rows_of, source_of
from .._values import label, require_complete
from ._joining import FILE
from ._recognising import amount_columns

_OF_THE_OCCASION = ("year", "vessel", "station")
_OF_THE_HAUL = ("date", "start_hour", "longitude", "latitude", "x", "y", "stratum", "depth")


def key_codes(
    tables: Sequence[pd.DataFrame], columns: Sequence[Sequence[str]], loosely: bool = False
) -> list[np.ndarray]:
    """A number for each row, equal where the keys are, within and between tables. Each names its own columns.

    Case, a final stop and leading zeros are passed over. Unless ``loosely``, that is not so in a column where they
    are all that tells two values of the first table apart.
    """
    combined = np.zeros(sum(map(len, tables)), np.int64)
    for names in zip(*columns, strict=True):
        parts = [pd.factorize(table[name]) for table, name in zip(tables, names, strict=True)]
        texts = [[label(value) for value in distinct] for _, distinct in parts]
        loose = [
            [unicodedata.normalize("NFKC", text).casefold().lstrip("0").rstrip(".") for text in own] for own in texts
        ]
        texts = loose if loosely or len(set(loose[0])) == len(set(texts[0])) else texts
        places = {text: place for place, text in enumerate(dict.fromkeys(text for own in texts for text in own), 1)}
        codes = [np.array([*map(places.get, own), 0])[rows] for own, (rows, _) in zip(texts, parts, strict=True)]
        combined = pd.factorize(combined * (len(places) + 1) + np.concatenate(codes))[0]
    return np.split(combined, np.cumsum([len(table) for table in tables])[:-1])


def haul_of_records(hauls: pd.DataFrame, records: pd.DataFrame, key: Sequence[tuple[str, str]]) -> np.ndarray:
    """Each record's row among the hauls, or -1. ``key`` pairs the hauls' columns with the records'."""
    columns = list(zip(*key, strict=True))
    of_hauls, of_records = key_codes([hauls, records], columns, loosely=True)
    if not pd.Index(of_hauls).is_unique:
        of_hauls, of_records = key_codes([hauls, records], columns)
    if (repeated := pd.Index(of_hauls).duplicated()).any():
        same = of_hauls == of_hauls[repeated][0]
        raise InputError(
            f"{source_of(hauls)}: {rows_of(hauls, same)} have the same {_named(hauls, key)}, so their catches would "
            "count twice. Remove the repeat, or name the columns that tell the hauls apart with --key COLUMN "
            "(IN_HAULS=IN_CATCHES if their headers differ)."
        )
    return pd.Index(of_hauls).get_indexer(of_records)


def find_key(hauls: pd.DataFrame, records: pd.DataFrame, given: Sequence[str]) -> list[tuple[str, str]]:
    """The columns that join the tables. A key whose header differs between them is given as ``HAULS=CATCHES``."""
    if given:
        names = [(name.partition("=")[0], name.rpartition("=")[2]) for name in given]
        return [
            (resolve_column(hauls, a.strip(), "--key"), resolve_column(records, b.strip(), "--key")) for a, b in names
        ]
    unshared = {
        LINE,
        FILE,
        *amount_columns(records),
        *(c for c in records if meaning_of(c) in ("species", "age", "length", "sex")),
    }
    shared = [
        (own, column)
        for column in records
        if column not in unshared and not re.fullmatch(r"column\d+|x|rownumber|unnamed\d+|index", simplified(column))
        if (own := find_column(hauls, column))
    ]
    identifiers = [pair for pair in shared if meaning_of(pair[0]) == "haul"]
    named = [[column for column in table if meaning_of(column) == "haul"] for table in (hauls, records)]
    if not identifiers and all(len(own) == 1 for own in named) and _stem(named[0][0]) == _stem(named[1][0]):
        identifiers = [(named[0][0], named[1][0])]
    identifiers = identifiers or [pair for pair in shared if _is_identifier(hauls, pair[0])]
    key = list(dict.fromkeys([*identifiers, *(pair for pair in shared if _names_occasion(hauls, pair[0]))]))
    for pair in (pair for pair in shared if pair not in key and (pair[0] in _OF_THE_HAUL or pair[0] not in ROLES)):
        if not (key and _tells_apart(hauls, [own for own, _ in key])):
            key.append(pair)
    if not key:
        raise InputError(
            f"{source_of(hauls)} and {source_of(records)} share no column that names a haul. Give the two headers as "
            "--key IN_HAULS=IN_CATCHES."
        )
    _require_agreement(hauls, records, key, identifiers)
    remark(f"The catches are joined to the hauls by {_named(hauls, key)}.")
    return key


def hauls_within(table: pd.DataFrame, given: Sequence[str]) -> tuple[np.ndarray, bool] | None:
    """A number for each row's haul in a long table, and whether a column names the hauls outright.

    Without such a column, rows at one time and place are one haul. None if the table has neither.
    """
    if given:
        columns = [resolve_column(table, name, "--key") for name in given]
        require_complete(table, columns, "Fill it in.")
        return key_codes([table], [columns])[0], True
    identifiers = [column for column in table if meaning_of(column) == "haul" and table[column].notna().any()]
    described = [column for column in _OF_THE_HAUL if column in table]
    if not identifiers and not {"date", "longitude", "x", "station"} & set(table):
        return None
    columns = [*identifiers, *(column for column in table if _names_occasion(table, column) or column == FILE)]
    if not identifiers:
        return key_codes([table], [[*columns, *described, *table.columns.intersection(["effort"])]])[0], False
    require_complete(table, identifiers[:1], "Fill it in, or name other columns with --key COLUMN.")
    (codes,) = key_codes([table], [columns])
    differing = [column for column in described if varies_within(table[column], codes).any()]
    return (key_codes([table], [[*columns, *differing]])[0] if differing else codes), True


def varies_within(values: pd.Series, hauls: np.ndarray) -> np.ndarray:
    """The rows whose value is not the first that their haul has."""
    codes = pd.factorize(values)[0]
    first = np.full(hauls.max(initial=0) + 1, -1)
    known = np.flatnonzero(codes >= 0)[::-1]
    first[hauls[known]] = codes[known]
    return (codes >= 0) & (codes != first[hauls])


def repeated_hauls(sets: pd.DataFrame) -> np.ndarray:
    """The rows that have the number, the occasion and the place of an earlier one."""
    identifiers = [column for column in sets if meaning_of(column) == "haul" and sets[column].notna().all()]
    if not identifiers or any(sets[column].is_unique for column in identifiers):
        return np.zeros(len(sets), bool)
    others = [column for column in sets if _names_occasion(sets, column) or column in (*_OF_THE_HAUL, FILE, "effort")]
    return sets.duplicated([*identifiers, *others]).to_numpy()


def _stem(header: str) -> str:
    """``haul`` and ``haul_id`` may be one key, but ``haul`` and ``tow`` need not be."""
    return re.sub("(id|no|nr|num|number)$", "", simplified(header))


def _names_occasion(table: pd.DataFrame, column: str) -> bool:
    return column != FILE and (column in _OF_THE_OCCASION or meaning_of(column) in ("occasion", "quarter", "month"))


def _is_identifier(hauls: pd.DataFrame, column: str) -> bool:
    return column not in ROLES and hauls[column].dtype.kind != "f" and hauls[column].is_unique


def _tells_apart(hauls: pd.DataFrame, columns: Sequence[str]) -> bool:
    return not hauls.duplicated(list(columns)).any()


def _require_agreement(
    hauls: pd.DataFrame, records: pd.DataFrame, key: Sequence[tuple[str, str]], identifiers: Sequence[tuple[str, str]]
) -> None:
    """A record that one column gives to a haul, and another to none, would otherwise be lost as having no haul."""
    lost = haul_of_records(hauls, records, key) < 0
    for pair in identifiers if lost.any() else ():
        shorter = [pair, *(own for own in key if own[0] == "year")]
        if not _tells_apart(hauls, [own for own, _ in shorter]):
            continue
        if (disputed := lost & (haul_of_records(hauls, records, shorter) >= 0)).any():
            others = _named(hauls, [own for own in key if own not in shorter])
            remedy = f"Correct it, or name the columns to join by, as in --key {header_of(hauls, pair[0])[1:-1]}."
            raise InputError(
                complaint(
                    records, disputed, pair[1], f"is a haul of {source_of(hauls)}, but with another {others}", remedy
                )
            )


def _named(hauls: pd.DataFrame, key: Sequence[tuple[str, str]]) -> str:
    return listed(header_of(hauls, column) for column, _ in key)
