"""Excel workbooks and Parquet files."""

import csv
import datetime
import io
import warnings
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from .._columns import role_of
from .._headers import meaning_of
from .._messages import InputError, listed, remark
from .._origin import LINE
from ._reading import MAX_BYTES, MAX_COLUMNS, Reading, as_list, require_few_columns
from ._zips import MAX_UNPACKED_BYTES, Archive

MAX_VALUES = 300 * 10**6
_MAX_SHEET_ROWS = 2**20


def workbook_as_text(content: bytes, source: str, reading: Reading, wanted: frozenset[str]) -> bytes:
    """One sheet as CSV with a line for each row, so that it is then read as any other text."""
    import openpyxl

    Archive(content, source)  # refuses one that is too large
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it passes over
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
            rows, size = [], 0
            for row in _rows(_chosen_sheet(book, source, reading, wanted)):
                rows.append([_as_text(value) for value in row])
                require_few_columns(source, len(row))
                size += len(row) + sum(map(len, rows[-1]))
                if size > MAX_UNPACKED_BYTES or len(rows) > _MAX_SHEET_ROWS:
                    raise InputError(f"{source} has more rows or text than a sheet can hold. Save the table as CSV.")
    except InputError:
        raise
    except Exception:  # a damaged workbook can raise almost anything
        raise InputError(f"{source} is not a readable xlsx workbook. Save the table as xlsx or CSV.") from None
    width, text = max(map(len, rows), default=0), io.StringIO()
    if width * len(rows) > MAX_VALUES:
        raise InputError(f"{source} has a stray cell far from its table. Remove it, or save the table as CSV.")
    csv.writer(text, lineterminator="\n").writerows(row + [""] * (width - len(row)) for row in rows)
    return text.getvalue().encode(errors="replace")


def _rows(sheet: Any) -> Any:
    sheet.reset_dimensions()  # the size that a sheet claims may be wrong
    for row in sheet.iter_rows(values_only=True):
        cells = list(row)
        while cells and cells[-1] is None:
            cells.pop()
        yield cells


def _chosen_sheet(book: Any, source: str, reading: Reading, wanted: frozenset[str]) -> Any:
    """Of the sheets named, or else of all, the one whose headers have most of the wanted roles."""
    names, sheets = as_list(reading.sheet), book.worksheets
    candidates = [sheet for sheet in sheets if sheet.title in names] if names and len(sheets) > 1 else sheets
    scores = [
        max(
            (
                len(wanted & {role_of(cell) or meaning_of(cell) for cell in row[:MAX_COLUMNS]}) + bool(row)
                for row in islice(_rows(sheet), 100)
            ),
            default=0,
        )
        for sheet in candidates
    ]
    best = [sheet for sheet, score in zip(candidates, scores, strict=True) if score == max(scores)]
    if len(best) != 1:
        titles = listed([repr(sheet.title) for sheet in best or sheets], 20, "or")
        raise InputError(f"It is not clear which sheet of {source} to read. Choose {titles} with --sheet.")
    if len(sheets) > 1:
        remark(f"Reading the sheet {best[0].title!r} of {source} (--sheet chooses another).")
    return best[0]


def _as_text(value: Any) -> str:
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text  # 1.234 must not pass for a thousand
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds() / 60:g} minutes"
    return "" if value is None else " ".join(str(value).splitlines()).replace("\0", "")


def read_parquet(content: bytes, source: str) -> pd.DataFrame:
    """Rows are numbered from 2, as they would be in a CSV of the same table."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(content))
        facts = file.metadata
        require_few_columns(source, facts.num_columns)
        unpacked = sum(facts.row_group(number).total_byte_size for number in range(facts.num_row_groups))
        if facts.num_rows * facts.num_columns > MAX_VALUES or unpacked > MAX_BYTES:
            raise InputError(
                f"{source} has more than {MAX_VALUES:,} values or {MAX_BYTES / 1e9:g} GB. Save fewer columns."
            )
        arrow = file.read()
        nested = [
            field.name for field in arrow.schema if pa.types.is_nested(field.type) or pa.types.is_binary(field.type)
        ]
        if nested:
            remark(f"Passing over {listed(nested)} in {source}: a cell there is not one value.")
        arrow = arrow.drop_columns(nested)
        plain = [field.with_type(pa.float64()) if pa.types.is_decimal(field.type) else field for field in arrow.schema]
        table = arrow.cast(pa.schema(plain)).to_pandas(ignore_metadata=True, date_as_object=False)
    except (pa.ArrowException, OSError, UnicodeError):
        raise InputError(f"{source} is not a readable Parquet file. Export the table again.") from None
    return table.assign(**{LINE: np.arange(len(table)) + 2})
