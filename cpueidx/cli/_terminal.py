"""Everything that the command prints: tables on standard output, and all else on standard error."""

import io
import logging
import os
import re
import shutil
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import typer

from ..io import InputError, Message, holding_messages, warn
from ..spatial import SpatialError

if TYPE_CHECKING:
    import pandas as pd


class _Shown(list[Message]):
    """Shows each new message as it comes."""

    def __init__(self, show: Callable[[str], None]) -> None:
        self._show = show

    def append(self, message: Message) -> None:
        if message not in self:
            super().append(message)
            self._show(str(message))


class Terminal(logging.Handler):
    """Shows the library's ``messages`` and, on a terminal, its progress."""

    def __init__(self) -> None:
        super().__init__()
        self.messages = _Shown(self.say)
        self._stage = "Starting"
        self._progress: Any = None
        if sys.stderr.isatty():
            from rich.console import Console
            from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

            columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
            self._progress = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
            self._task = self._progress.add_task(self._stage)
            self._progress.start()

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if self._progress:
            self._stage = text if record.levelno >= logging.INFO else self._stage
            self._progress.update(self._task, description=text if text == self._stage else f"{self._stage}: {text}")

    def say(self, text: str) -> None:
        if self._progress:
            self._progress.console.print(_printable(text), markup=False, highlight=False, emoji=False, soft_wrap=True)
        else:
            print(_printable(text), file=sys.stderr)

    def end_progress(self) -> None:
        if self._progress:
            self._progress.stop()
            self._progress = None

    def print_table(self, table: "pd.DataFrame") -> None:
        from ..io import to_csv

        self.end_progress()
        self.print_text(_aligned(table) if sys.stdout.isatty() else to_csv(table))

    def print_text(self, text: str) -> None:
        try:
            if isinstance(sys.stdout, io.TextIOWrapper):  # a pipe gets UTF-8 whatever the locale
                sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="replace")
            sys.stdout.write(_printable(text) if sys.stdout.isatty() else text)
            sys.stdout.flush()
        except OSError as error:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python tries again on its way out
            if not isinstance(error, BrokenPipeError):
                raise InputError(f"Cannot write to standard output: {error.strerror}.") from None


@contextmanager
def speaking() -> Iterator[Terminal]:
    """Route the library's messages to a ``Terminal``, and turn bad input into a message and exit status 2."""
    terminal, logger = Terminal(), logging.getLogger("cpueidx.progress")
    level = logger.level
    logger.addHandler(terminal)
    logger.setLevel(logging.DEBUG)
    try:
        with holding_messages(terminal.messages), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: warn(str(message))
            yield terminal
    except (InputError, SpatialError) as error:
        terminal.say(f"Error: {error.args[0]}")
        raise typer.Exit(2) from None
    except KeyboardInterrupt:
        terminal.say("Interrupted.")
        raise typer.Exit(130) from None
    except MemoryError:
        terminal.say("Error: there is not enough memory. Use fewer levels, cells or draws.")
        raise typer.Exit(2) from None
    finally:
        terminal.end_progress()
        logger.removeHandler(terminal)
        logger.setLevel(level)


def _printable(text: str) -> str:
    """Without the control characters by which a name in a file could drive the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def _aligned(table: "pd.DataFrame") -> str:
    """In columns. If the window is too narrow, the unit and the notes go below, or the Monte Carlo SEs."""

    errors = {name: name.removesuffix("_mcse") for name in table if name.endswith("_mcse")}
    least = 0.0 if errors else 0.01  # a study's figures are shares, for which three places are enough

    def columns(part: "pd.DataFrame") -> str:
        shown = {}
        for name, values in part.items():
            if values.dtype.kind == "f":
                known = values.dropna().abs()
                plain = not known.any() or least <= known.max() < 1e5
                shown[name] = [f"{v:{'.3f' if plain else '.3e'}}" if v == v else "-" for v in values]
            else:
                shown[name] = [str(value) for value in values]
        lines = [""] * (len(part) + 1)
        for name, cells in shown.items():
            width, side = max(map(len, [name, *cells])), ">" if part[name].dtype.kind in "fiub" else "<"
            lines = [f"{line}{cell:{side}{width}}  " for line, cell in zip(lines, [name, *cells], strict=True)]
        return "".join(f"{line.rstrip()}\n" for line in lines)

    text = columns(table)
    is_too_wide = max(map(len, text.splitlines())) > shutil.get_terminal_size().columns
    if is_too_wide and errors:
        below = table.filter(["scenario", "estimator", "year", *errors]).rename(columns=errors)
        return f"{columns(table.drop(columns=list(errors)))}\nMonte Carlo SEs\n{columns(below)}"
    if not is_too_wide or "unit" not in table:
        return text
    keys = table.filter(["run", "region", "year"]).astype(str).agg(" ".join, axis=1)
    notes = "".join(f"note on {key}: {note}\n" for key, note in zip(keys, table["note"], strict=True) if note)
    return f"{columns(table.drop(columns=['unit', 'note']))}unit: {', '.join(table['unit'].unique())}\n{notes}"
