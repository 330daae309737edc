"""The one reader of tables: CSV and its kin, xlsx and Parquet, from a file or standard input."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from .._columns import ROLES, match_roles, with_standard_names
from .._messages import InputError, listed, remark, warn
from .._origin import LINE, complaint, rows_of, source_of
from ._cells import NumberStyle, UnclearError, are_codes, cleaned, tidied
from ._degrees import in_degrees
from ._delimited import parse_delimited, sections
from ._encoding import as_utf8
from ._furniture import without_furniture
from ._parquet import read_parquet
from ._reading import Reading, Source, name_of, read_bytes
from ._workbook import workbook_as_text
from ._zips import Archive, is_zip

_MISSING_CODES = (-999, -9999)


def read_table(
    path: Source, wanted: Iterable[str], columns: Mapping[str, str] | None = None, reading: Reading | None = None
) -> pd.DataFrame:
    """A table with standard names for the columns that are recognised or named in ``columns``.

    ``wanted`` are the roles that mark out this kind of table among a workbook's sheets.
    """
    return only_table(read_tables(path, wanted, columns, reading))


def read_tables(
    path: Source, wanted: Iterable[str], columns: Mapping[str, str] | None = None, reading: Reading | None = None
) -> list[pd.DataFrame]:
    """The same for a file that may hold several: a zip, or text with a header for each type of record."""
    content, name, reading = read_bytes(path), name_of(path), reading or Reading()
    members = {name: content}
    if is_zip(content) and not (archive := Archive(content, name)).is_workbook:
        members = {f"{member} in {name}": archive.read(member) for member in archive.tables()}
    tables = [
        _tidy(table, style, source, columns)
        for source, own in members.items()
        for table, style in _parsed(own, source, frozenset(wanted), reading)
    ]
    checksum = hashlib.sha256(content).hexdigest()
    for table in tables:
        table.attrs |= {"file": name, "sha256": checksum}
    return tables


def only_table(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    if len(tables) > 1:
        places = listed(f"{source_of(table)} from line {table.attrs.get('header_line', 1)}" for table in tables)
        raise InputError(f"{tables[0].attrs['file']} holds several tables: {places}. Give each as a file of its own.")
    return tables[0]


def _parsed(
    content: bytes, source: str, wanted: frozenset[str], reading: Reading
) -> Iterator[tuple[pd.DataFrame, NumberStyle]]:
    if content.startswith(b"PAR1"):
        yield read_parquet(content, source), NumberStyle.shown_by([], ",", reading)
        return
    if is_zip(content):
        content = workbook_as_text(content, source, reading, wanted)
    else:
        content = as_utf8(content, source, reading.encoding)
    if not content or content.isspace():
        raise InputError(f"{source} is empty.")
    for lines_above, section in sections(content):
        yield parse_delimited(section, source, reading, lines_above)


def _tidy(table: pd.DataFrame, style: NumberStyle, source: str, columns: Mapping[str, str] | None) -> pd.DataFrame:
    table.columns = pd.Index([" ".join(tidied(str(header)).split()) for header in table.columns])
    table.attrs["source"] = source
    with_standard_names(table[:0], columns)  # refuses repeated headers and unknown roles
    kinds = {
        h: ROLES[role].kind
        for role, found in match_roles(table.columns, columns).items()
        for h in found
        if role in ROLES
    }
    table = _with_clean_cells(without_furniture(table, kinds), kinds, style)
    if table.empty:
        raise InputError(f"{source} has a header but no rows.")
    return with_standard_names(table, columns)


def _with_clean_cells(table: pd.DataFrame, kinds: Mapping[str, str], style: NumberStyle) -> pd.DataFrame:
    result, unclear = {}, {}
    for header, values in table.items():
        kind = kinds.get(header)
        if not (pd.api.types.is_numeric_dtype(values) or pd.api.types.is_datetime64_any_dtype(values)):
            try:
                is_label = kind in ("label", "date") or (kind is None and are_codes(header, values.dropna().unique()))
                values = cleaned(values, style, is_label, kind in ("count", "positive", "amount", "year"))
            except UnclearError as error:
                values = cleaned(values, style, True, False)
                fault, remedy = (
                    "could have a decimal mark or a thousands mark",
                    "Say which the file's is: --decimal . or --decimal ,",
                )
                unclear[header] = complaint(
                    table.assign(**{header: values}), (values == error.args[0]).to_numpy(), header, fault, remedy
                )
        if kind in ("longitude", "latitude") and header not in unclear:
            values = in_degrees(values, kind)
        if values.dtype.kind in "if" and header != LINE:
            values = _plain_numbers(table, header, style.without_missing(values.to_numpy()))
        result[header] = values
    clean = pd.DataFrame(result, copy=False)
    clean.attrs = table.attrs | {"unclear": unclear}
    if style.usual == "," and style.shown:
        remark(f"Numbers in {table.attrs['source']} have a decimal comma.")
    return clean


def _plain_numbers(table: pd.DataFrame, header: str, values: np.ndarray) -> np.ndarray:
    """Without codes for missing, and as integers if they all are, however they were spelled."""
    # An easting, or a depth written as negative, may well be -999: then other values are near it.
    if (
        not values.min(initial=0) > max(_MISSING_CODES)
        and (coded := np.isin(values, _MISSING_CODES)).any()
        and not (values[~coded] < -180).any()
    ):
        source, code = table.attrs["source"], values[coded][0]
        speak = remark if coded.all() else warn
        speak(f"In {header!r} of {source}, {code:g} is taken as missing ({rows_of(table, coded)}).")
        values = np.where(coded, np.nan, values)
    if values.dtype.kind == "f" and (values[:99] == np.floor(values[:99])).all() and (np.abs(values) < 2**53).all():
        whole = values.astype(np.int64)
        return whole if (whole == values).all() else values
    return values
