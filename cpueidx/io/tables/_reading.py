"""Getting at a file's bytes, and what the user may say about how to read them."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from .._messages import InputError, require_choice

Source = str | PathLike[str]
"""A path, or ``-`` for standard input."""

MAX_BYTES = 2 * 10**9
MAX_COLUMNS = 2_000
MAX_VALUES = 300 * 10**6


@dataclass(frozen=True)
class Reading:
    """Each of these settles only what a file leaves open, so one set of them can serve several files."""

    decimal: str | None = None
    encoding: str | None = None
    sheet: str | Sequence[str] | None = None
    missing: str | Sequence[str] | None = None

    def __post_init__(self) -> None:
        require_choice("--decimal", self.decimal or ".", (".", ","))


def as_list(names: str | Sequence[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(names or ())


def name_of(path: Source) -> str:
    return "standard input" if str(path) == "-" else str(path)


def read_bytes(path: Source) -> bytes:
    too_large = InputError(
        f"{name_of(path)} is larger than {MAX_BYTES / 1e9:g} GB. Save only the columns that are needed, as Parquet."
    )
    try:
        if str(path) == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise InputError("'-' means standard input, but nothing is piped in. Pipe a table, or name a file.")
            content = sys.stdin.buffer.read(MAX_BYTES + 1)
        elif (size := Path(path).stat().st_size) > MAX_BYTES:
            raise too_large
        else:
            with Path(path).open("rb") as file:
                content = file.read() if size else file.read(MAX_BYTES + 1)  # a pipe has no size
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', error)}. Check the file's name.") from None
    if len(content) > MAX_BYTES:
        raise too_large
    return content


def require_few_columns(source: str, n_columns: int) -> None:
    if n_columns > MAX_COLUMNS:
        raise InputError(f"{source} has more than {MAX_COLUMNS:,} columns. Save only those that the model needs.")
