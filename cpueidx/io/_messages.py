"""The three ways in which the library speaks: an error, a warning, and a remark on what it chose."""

import difflib
import logging
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

_logger = logging.getLogger("cpueidx")
_held: ContextVar[list[str] | None] = ContextVar("held", default=None)


class InputError(ValueError):
    """Input that cannot be used. The message says what is wrong, where, and what to do."""


class AnalysisWarning(UserWarning):
    """Something that bears on the answer, such as sets left out or a check that did not pass."""


class Check(NamedTuple):
    """``status`` is passed, warning or failed. After a failure, the estimates or their SEs cannot be trusted."""

    check: str
    status: str
    detail: str


def announce(check: Check) -> Check:
    if check.status != "passed":
        warn(f"{'Failed check' if check.status == 'failed' else 'Check'} of {check.check}: {check.detail}")
    return check


def warn(message: str) -> None:
    """Warn at the caller's own line, so that Python shows it and does not take it for a repeat of ours."""
    if (held := _held.get()) is not None:
        held.append(f"Warning: {message}")
        return
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("cpueidx."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, AnalysisWarning, stacklevel=level)


def remark(message: str) -> None:
    """Say what was chosen on the user's behalf. The command prints these; in Python they are logged."""
    if (held := _held.get()) is not None:
        held.append(message)
    else:
        _logger.info(message)


def repeat(messages: Iterable[str]) -> None:
    """Say what was held."""
    for message in messages:
        if message.startswith("Warning: "):
            warn(message.removeprefix("Warning: "))
        else:
            remark(message)


@contextmanager
def holding_messages(keep: bool = False) -> Iterator[list[str]]:
    """Collect remarks and warnings in place of showing them, as for one of many refits.

    With ``keep``, join a collection that is already under way.
    """
    outer = _held.get()
    held = outer if keep and outer is not None else []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


def listed(items: Iterable[object], n_max: int = 8, joiner: str = "and") -> str:
    """``a, b and c``, or the first few ``and 5 more``."""
    words = [str(item) for item in items]
    if len(words) > n_max:
        words = [*words[:n_max], f"{len(words) - n_max:,} more"]
    return f"{', '.join(words[:-1])} {joiner} {words[-1]}" if len(words) > 1 else "".join(words)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def require_choice(name: str, value: object, choices: Iterable[object]) -> None:
    choices = list(choices)
    if value not in choices:
        raise InputError(f"{name} is {value!r}, but must be {listed(map(repr, choices), 20, 'or')}.")


def nearest(name: str, known: Iterable[str]) -> str:
    """A sentence that suggests the valid name most like a wrong one, or else lists them."""
    names = {own.casefold(): own for own in known}
    if near := difflib.get_close_matches(name.casefold(), names, n=1, cutoff=0.5):
        return f"Did you mean {names[near[0]]!r}?"
    return f"Use {listed(map(repr, names.values()), 20, 'or')}." if names else "There are none."
