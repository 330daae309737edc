"""Delimited text: finding the separator and the header, and parsing the rows with their line numbers."""

import contextlib
import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from typing import Any

import numpy as np
import pandas as pd

from .._columns import ROLES, role_of
from .._messages import InputError, listed, remark, warn
from .._origin import LINE
from ._cells import NumberStyle, are_codes, looks_numeric
from ._reading import Reading, require_few_columns

_SEPARATORS = (",", ";", "\t", "|", " ")
_RECORD_TYPE = re.compile(rb"record[ _.-]?(type|header)")
_HEAD_BYTES, _SAMPLE_BYTES, _MAX_TITLE_ROWS = 200_000, 40_000, 100


@dataclass(frozen=True)
class Layout:
    """``first_line`` is the number of the line after the header."""

    separator: str
    headers: list[str]
    header_line: int
    first_line: int
    score: tuple[float, ...]


def find_layout(content: bytes, source: str) -> Layout:
    """The separator and header row under which most columns are recognised and the rows below fit best."""
    head = content[:_HEAD_BYTES].decode(errors="ignore")
    head = head.rpartition("\n")[0] or head if len(content) > _HEAD_BYTES else head
    stated = re.match(r'"?sep=(.)"?\W*\n', head, re.IGNORECASE)
    marks = stated.groups() if stated else [mark for mark in _SEPARATORS if mark in head or mark == ","]
    layouts = [layout for mark in marks for layout in _layouts(head, mark)]
    if not layouts:
        raise InputError(f"{source} has no row of column names. Start the table with one.")
    return max(layouts, key=lambda layout: layout.score)


def _layouts(head: str, separator: str) -> Iterator[Layout]:
    rows, n_without_roles = list(islice(_rows(head, separator), 2 * _MAX_TITLE_ROWS)), None
    for number, (start, end, cells) in enumerate(rows[:_MAX_TITLE_ROWS]):
        names = [cell.strip() for cell in cells]
        named = [name for name in names if name]
        n_roles = len({role for name in named if (role := role_of(name))})
        if n_without_roles is not None and (n_without_roles := n_without_roles + (not n_roles)) > 8:
            return  # well into the rows below a likely header
        is_numbers = sum(map(looks_numeric, named)) > len(named) / 2 and not (n_roles and number == 0)
        is_split_wrongly = separator == " " and (len(named) < 2 or any(name.count(",") > 2 for name in named))
        if not named or is_numbers or is_split_wrongly:
            continue
        below = [row for _, _, row in rows[number + 1 : number + 40] if any(cell.strip() for cell in row)]
        width = Counter(map(len, below)).most_common(1)[0][0] if below else len(names)
        if width == len(names) + 1 and all(len(row) == width and row[-1].strip() for row in below):
            names = ["", *names]  # R's write.table gives its row names no header
        fits = abs(len(names) - width) <= 1 or (1 < width < len(names))
        n_without_roles = 0 if n_roles > 1 else n_without_roles
        yield Layout(
            separator,
            names,
            start,
            end + 1,
            (n_roles * (fits or n_roles > 2), fits, len(named) * (separator != " "), -number),
        )


def _rows(text: str, separator: str) -> Iterator[tuple[int, int, list[str]]]:
    """Each row's first and last line, and its cells. A row that cannot be parsed ends them."""
    lines = io.StringIO(text)
    reader = csv.reader(
        map(str.strip, lines) if separator == " " else lines, delimiter=separator, skipinitialspace=True
    )
    start = 1
    try:
        for cells in reader:
            yield start, reader.line_num, cells
            start = reader.line_num + 1
    except csv.Error:
        return


def sections(content: bytes) -> Iterator[tuple[int, bytes]]:
    """The text of each table, and the number of lines above it. Several types of record may share a file, each
    under its own header with a column such as ``RecordType``.
    """
    lowered = content.lower() if _RECORD_TYPE.search(content[:_HEAD_BYTES].lower()) else b""
    headers: list[tuple[int, int]] = []
    for match in _RECORD_TYPE.finditer(lowered):
        start, end = lowered.rfind(b"\n", 0, match.start()) + 1, lowered.find(b"\n", match.end())
        headers.append((start, len(content) if end < 0 else end))
    if len({lowered[start:end] for start, end in headers}) < 2:
        yield 0, content
        return
    del lowered
    lines_above, previous = 0, 0
    for (start, end), (following, _) in pairwise([*dict.fromkeys(headers), (len(content), 0)]):
        lines_above, previous = lines_above + content.count(b"\n", previous, start), start
        if re.compile(rb"\d").search(content, end, following):
            yield lines_above, content[start:following]


def parse_delimited(
    content: bytes, source: str, reading: Reading, lines_above: int = 0
) -> tuple[pd.DataFrame, NumberStyle]:
    """Plain numbers come back as numbers, and every other column as its text, still to be tidied."""
    layout = find_layout(content, source)
    width = len(layout.headers)
    require_few_columns(source, width)
    # The rows are left where they are, as copying a large file costs as much as parsing it.
    stream = io.BytesIO(content)
    above = [stream.readline() for _ in range(layout.first_line - 1)]
    start, end = stream.tell(), len(content)
    if any(line.strip() and not line.lower().startswith(b"sep=") for line in above[: layout.header_line - 1]):
        remark(f"The header of {source} is on line {layout.header_line}; what is above it is passed over.")
    if not re.compile(rb"\S").search(content, start):
        raise InputError(f"{source} has a header but no rows.")

    ends = [content[start : start + 2 * _SAMPLE_BYTES]]
    if end - start > 2 * _SAMPLE_BYTES:
        ends = [ends[0][:_SAMPLE_BYTES].rpartition(b"\n")[0], content[-_SAMPLE_BYTES:].partition(b"\n")[2]]
    sample = [cells for text in ends for _, _, cells in _rows(text.decode(errors="ignore"), layout.separator)]
    texts = [list(dict.fromkeys(row[place].strip() for row in sample if len(row) > place)) for place in range(width)]
    is_label = [
        (role := role_of(header)) is not None and ROLES[role].kind in ("label", "date") for header in layout.headers
    ]
    style = NumberStyle.shown_by(
        [own for own, label in zip(texts, is_label, strict=True) if not label], layout.separator, reading
    )
    # Not as categories, whose levels pandas may turn into numbers.
    as_text = {
        place: "object"
        for place, header in enumerate(layout.headers)
        if is_label[place] or style.needs_care(texts[place]) or are_codes(header, texts[place])
    }
    layout = replace(layout, header_line=layout.header_line + lines_above, first_line=layout.first_line + lines_above)

    table, lines = _parsed(content, start, layout, style, as_text, source)
    table.columns = pd.Index([header or f"column_{number + 1}" for number, header in enumerate(layout.headers)])
    table = table.loc[:, table.columns != LINE]
    table.insert(table.shape[1], LINE, lines)
    table.attrs["header_line"] = layout.header_line
    return table, style


def _parsed(
    content: bytes, start: int, layout: Layout, style: NumberStyle, as_text: dict[int, str], source: str
) -> tuple[pd.DataFrame, np.ndarray]:
    width, n_lines = len(layout.headers), content.count(b"\n", start) + (not content.endswith(b"\n"))
    options: dict[str, Any] = {
        "sep": r"\s+" if layout.separator == " " else layout.separator,
        "decimal": "." if layout.separator == "," else style.usual,
        "header": None,
        "index_col": False,
        "dtype": as_text,
        "skipinitialspace": b'"' in content and b' "' in content,
        "skip_blank_lines": False,
    }
    with contextlib.suppress(pd.errors.ParserError, pd.errors.ParserWarning):
        table = _read_csv(content, start, width, options)
        is_full = table[width - 1].notna().all()
        if len(table) == n_lines and (
            is_full or content.count(layout.separator.encode(), start) == n_lines * (width - 1)
        ):
            return table, np.arange(n_lines) + layout.first_line
    rows, lines = _regular_rows(content[start:].decode().rstrip("\n"), layout, source)
    rewritten = io.StringIO()
    csv.writer(rewritten, delimiter=";", lineterminator="\n").writerows(rows)
    return _read_csv(rewritten.getvalue().encode(), 0, width, options | {"sep": ";"}), lines


def _read_csv(content: bytes, start: int, width: int, options: dict[str, Any]) -> pd.DataFrame:
    """In pieces, which is quicker, unless they disagree about whether a column is of numbers."""

    def read(in_pieces: bool) -> pd.DataFrame:
        (stream := io.BytesIO(content)).seek(start)
        return pd.read_csv(stream, names=range(width), low_memory=in_pieces, **options)

    with warnings.catch_warnings():
        warnings.simplefilter("error", pd.errors.ParserWarning)
        warnings.simplefilter("error", pd.errors.DtypeWarning)
        try:
            return read(True)
        except (pd.errors.DtypeWarning, TypeError):
            return read(False)


def _regular_rows(body: str, layout: Layout, source: str) -> tuple[list[list[str]], np.ndarray]:
    """The slow way, for rows that span lines or have too few or too many cells."""
    width, rows, lines, short, last = len(layout.headers), [], [], [], 0
    for start, last, cells in _rows(body, layout.separator):
        line, filled = start + layout.first_line - 1, sum(bool(cell.strip()) for cell in cells)
        if last > start and any(cell.count(layout.separator) >= max(width - 1, 2) and "\n" in cell for cell in cells):
            raise InputError(f"{source}, line {line}: a quotation mark opens here and swallows later rows. Close it.")
        if any(cell.strip() for cell in cells[width:]):
            raise InputError(
                f"{source}, line {line}: {len(cells)} values under {width} headers. Look for a stray separator, "
                "or for a decimal comma or a thousands mark that is not in quotes."
            )
        short += [line] * (len(cells) < width and filled > 1)
        rows.append(cells[:width] + [""] * (width - len(cells)))
        lines.append(line)
    if last <= body.count("\n"):
        raise InputError(f"{source}, line {last + layout.first_line}: this row is not valid CSV. Check its quotes.")
    if short:
        warn(
            f"{source}: fewer values than headers on line {listed(short)}. The last columns are taken as missing; "
            "if a separator was lost instead, the values after it are in the wrong columns."
        )
    return rows, np.array(lines)
