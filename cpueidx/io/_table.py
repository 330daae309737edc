"""Reading a file into a table that remembers its line numbers."""

import csv
import io
from collections.abc import Mapping
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from ._columns import ROLES, match_roles, with_standard_names
from ._messages import InputError
from ._origin import LINE

Source = str | PathLike[str]


def read_bytes(path: Source) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the file's name.") from None


def read_table(path: Source, columns: Mapping[str, str] | None = None) -> pd.DataFrame:
    """A CSV file, with standard names for the columns that are recognised or named in ``columns``."""
    try:
        text = read_bytes(path).decode("utf-8-sig")
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8 text. Save the file as UTF-8 CSV.") from None
    separator = max(",;\t", key=text.partition("\n")[0].count)
    headers, lines = _scan(path, text, separator)
    roles = match_roles(headers, columns)
    as_text = {h: str for role, found in roles.items() if role in ROLES and ROLES[role].kind == "label" for h in found}
    table = pd.read_csv(
        io.StringIO(text),
        sep=separator,
        header=0,
        names=range(len(headers)),
        dtype={number: str for number, header in enumerate(headers) if header in as_text},
        skipinitialspace=True,
        skip_blank_lines=False,
        low_memory=False,
    )
    table.columns = pd.Index([header or f"column_{number + 1}" for number, header in enumerate(headers)])
    filled = table.notna().any(axis=1).to_numpy()
    table[LINE] = lines
    table = table[filled].reset_index(drop=True)
    if table.empty:
        raise InputError(f"{path} has a header but no rows.")
    table.attrs["source"] = str(path)
    return with_standard_names(table, columns)


def _scan(path: Source, text: str, separator: str) -> tuple[list[str], np.ndarray]:
    """The headers, and the line on which each row starts."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=True)
    lines = []
    try:
        headers = [header.strip() for header in next(reader, [])]
        if not any(headers):
            raise InputError(f"{path}, line 1: there is no header. Start the file with the columns' names.")
        start = reader.line_num + 1
        for row in reader:
            if any(row) and len(row) != len(headers):
                raise InputError(
                    f"{path}, line {start}: {len(row)} values under {len(headers)} headers. "
                    "Look for a stray or missing separator."
                )
            lines.append(start)
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: not valid CSV ({error}). Check its quotes.") from None
    return headers, np.array(lines, dtype=int)
