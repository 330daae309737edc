"""Excel workbooks."""

import csv
import datetime
import io
import re
import warnings
from itertools import islice
from typing import Any

from .._columns import role_of
from .._headers import meaning_of
from .._messages import InputError, listed, remark, warn
from ._cells import looks_numeric
from ._reading import MAX_COLUMNS, MAX_VALUES, Reading, as_list, require_few_columns
from ._zips import MAX_UNPACKED_BYTES, Archive

_MAX_SHEET_ROWS, _MAX_TITLE_ROWS = 2**20, 100
_DAYS_FROM_1900_TO_1904 = 1462
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_UNSAVED = re.compile(
    rb"""<(?:\w+:)?c\s([^>]*[^>/])>\s*<(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*</(?:\w+:)?f>)\s*"""
    rb"""(?:<(?:\w+:)?v\s*(?:/>|>\s*</(?:\w+:)?v>)\s*)?</(?:\w+:)?c>"""
)


def workbook_as_text(content: bytes, source: str, reading: Reading, wanted: frozenset[str]) -> bytes:
    """One sheet as CSV with a line for each row, so that it is then read as any other text."""
    import openpyxl

    Archive(content, source)  # refuses one that is too large
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it passes over
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
            rows, size, sheet = [], 0, _chosen_sheet(book, source, reading, wanted)
            for row in _rows(sheet):
                rows.append([_as_text(value) for value in row])
                require_few_columns(source, len(row))
                size += len(row) + sum(map(len, rows[-1]))
                if size > MAX_UNPACKED_BYTES or len(rows) > _MAX_SHEET_ROWS:
                    raise InputError(f"{source} has more rows or text than a sheet can hold. Save the table as CSV.")
            with sheet._get_source() as member:  # a read-only sheet shows neither merged cells nor formulas
                markup = member.read()
            _mark_unsaved_formulas(rows, markup, source)
            _fill_merged_cells(rows, markup, source)
            if book.epoch.year == 1904:
                _count_days_from_1900(rows)
    except InputError:
        raise
    except Exception:  # a damaged workbook can raise almost anything
        raise InputError(f"{source} is not a readable xlsx workbook. Save the table as xlsx or CSV.") from None
    width, text = max(map(len, rows), default=0), io.StringIO()
    if width * len(rows) > MAX_VALUES:
        raise InputError(f"{source} has a stray cell far from its table. Remove it, or save the table as CSV.")
    csv.writer(text, lineterminator="\n").writerows(row + [""] * (width - len(row)) for row in rows)
    return text.getvalue().encode(errors="replace")


def _mark_unsaved_formulas(rows: list[list[str]], markup: bytes, source: str) -> None:
    """A program that writes a formula need not work it out. Its cell would pass for a blank, and so for a zero."""
    from openpyxl.utils.cell import coordinate_to_tuple

    tags = _UNSAVED.findall(markup) if re.search(rb"[<:]f[ >/]", markup) else []
    names = [re.findall(rb"""\br=["']([A-Z]+\d+)""", tag) for tag in tags if not re.search(rb"""\bt=["']str""", tag)]
    cells = [own[0].decode() for own in names if own]
    message = (
        f"{source}: no value was saved for the formula in {listed(cells)}. "
        "Open the workbook in a spreadsheet program and save it again."
    )
    places = [coordinate_to_tuple(cell) for cell in cells]
    if any(_roles_above(rows, column - 1) for column in {column for _, column in places}):
        raise InputError(message)
    for row, column in places:
        _put(rows, row - 1, column - 1, "formula with no value")
    if cells:
        warn(message)


def _fill_merged_cells(rows: list[list[str]], markup: bytes, source: str) -> None:
    """A cell that is merged down several rows holds for each of them."""
    from openpyxl.utils.cell import range_boundaries

    filled = []
    for name in (own.decode() for own in _MERGED.findall(markup)):
        column, top, _, bottom = (end - 1 for end in range_boundaries(name))
        value = "".join(rows[top][column : column + 1]) if top < len(rows) else ""
        if bottom == top or not value:
            continue
        if looks_numeric(value) and "catch" in _roles_above(rows, column):
            raise InputError(f"{source}: the catch in {name} is merged over several rows. Give each row its own.")
        for row in range(top + 1, min(bottom + 1, len(rows))):
            if any(rows[row]):
                _put(rows, row, column, value)
        filled.append(name)
    if filled:
        remark(f"In {source}, the merged cells {listed(filled, 4)} give their value to each of their rows.")


def _count_days_from_1900(rows: list[list[str]]) -> None:
    """Dates that have lost their format are bare numbers of days, which this workbook counts from 1904."""
    for column in range(max(map(len, rows[:_MAX_TITLE_ROWS]), default=0)):
        if "date" in _roles_above(rows, column):
            for row in rows:
                if len(row) > column and re.fullmatch(r"\d{5}(\.\d+)?", row[column]):
                    row[column] = _as_text(float(row[column]) + _DAYS_FROM_1900_TO_1904)


def _roles_above(rows: list[list[str]], column: int) -> set[str]:
    return {role for row in rows[:_MAX_TITLE_ROWS] if len(row) > column and (role := role_of(row[column]))}


def _put(rows: list[list[str]], row: int, column: int, value: str) -> None:
    rows[row] += [""] * (column + 1 - len(rows[row]))
    rows[row][column] = value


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
                for row in islice(_rows(sheet), _MAX_TITLE_ROWS)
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
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else " ".join(str(value).splitlines()).replace("\0", "")
