"""The one reader of tables: CSV and its kin, xlsx and Parquet, from a file or standard input."""

import hashlib
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from .._columns import ROLES, match_roles, with_standard_names
from .._messages import InputError, remark, warn
from .._origin import LINE, complaint, rows_of
from ._binary import read_parquet, workbook_as_text
from ._cells import NumberStyle, UnclearError, cleaned, tidied
from ._delimited import parse_delimited
from ._encoding import as_utf8
from ._furniture import without_furniture
from ._reading import Reading, Source, name_of, read_bytes

_MISSING_CODES = (-999, -9999)


def read_table(
    path: Source, wanted: Iterable[str], columns: Mapping[str, str] | None = None, reading: Reading | None = None
) -> pd.DataFrame:
    """A table with standard names for the columns that are recognised or named in ``columns``.

    ``wanted`` are the roles that mark out this kind of table among a workbook's sheets.
    """
    content, source, reading = read_bytes(path), name_of(path), reading or Reading()
    checksum = hashlib.sha256(content).hexdigest()
    if content.startswith(b"PAR1"):
        table, style = read_parquet(content, source), NumberStyle.shown_by([], ",", reading)
    else:
        is_workbook = content.startswith(b"PK\3\4")
        content = (
            workbook_as_text(content, source, reading, frozenset(wanted))
            if is_workbook
            else as_utf8(content, source, reading.encoding)
        )
        if not content or content.isspace():
            raise InputError(f"{source} is empty.")
        table, style = parse_delimited(content, source, reading)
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
    table.attrs["sha256"] = checksum
    return with_standard_names(table, columns)


def _with_clean_cells(table: pd.DataFrame, kinds: Mapping[str, str], style: NumberStyle) -> pd.DataFrame:
    result, unclear = {}, {}
    for header, values in table.items():
        kind = kinds.get(header)
        if not (pd.api.types.is_numeric_dtype(values) or pd.api.types.is_datetime64_any_dtype(values)):
            try:
                values = cleaned(
                    values, style, kind in ("label", "date"), kind in ("count", "positive", "amount", "year")
                )
            except UnclearError as error:
                values = cleaned(values, style, True, False)
                fault, remedy = (
                    "could have a decimal mark or a thousands mark",
                    "Say which the file's is: --decimal . or --decimal ,",
                )
                unclear[header] = complaint(
                    table.assign(**{header: values}), (values == error.args[0]).to_numpy(), header, fault, remedy
                )
        if values.dtype.kind in "if" and header != LINE:
            values = _plain_numbers(table, header, values.to_numpy())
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
        warn(f"In {header!r} of {source}, {code:g} is taken as missing ({rows_of(table, coded)}).")
        values = np.where(coded, np.nan, values)
    if values.dtype.kind == "f" and (values[:99] == np.floor(values[:99])).all() and (np.abs(values) < 2**53).all():
        whole = values.astype(np.int64)
        return whole if (whole == values).all() else values
    return values
