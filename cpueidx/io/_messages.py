"""The three ways in which the library speaks: an error, a warning, and a remark on what it chose."""

import difflib
import logging
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from ._voice import in_python

_logger = logging.getLogger("cpueidx")
_collected: ContextVar[list["Message"] | None] = ContextVar("collected", default=None)


class InputError(ValueError):
    """Input that cannot be used. The message says what is wrong, where, and what to do."""

    def __str__(self) -> str:
        return super().__str__() if _collected.get() is not None else in_python(super().__str__())


class AnalysisWarning(UserWarning):
    """Something that bears on the answer, such as sets left out or a check that did not pass."""


class Message(NamedTuple):
    """``kind`` is remark, warning, check (one that did not pass) or error."""

    kind: str
    text: str

    def __str__(self) -> str:
        return {"remark": "", "error": "Error: "}.get(self.kind, "Warning: ") + self.text


class Check(NamedTuple):
    """``status`` is passed, warning or failed. After a failure, the estimates or their SEs cannot be trusted."""

    check: str
    status: str
    detail: str


def say(message: Message) -> None:
    """Log a remark. Warn at the caller's own line, so that Python does not take it for a repeat of ours."""
    if (collected := _collected.get()) is not None:
        collected.append(message)
    elif message.kind == "remark":
        _logger.info(message.text)
    else:
        level, frame = 1, sys._getframe()
        while frame.f_back and frame.f_globals.get("__name__", "").startswith("cpueidx."):
            level, frame = level + 1, frame.f_back
        warnings.warn(in_python(message.text), AnalysisWarning, stacklevel=level)


def remark(text: str) -> None:
    """Say what was chosen on the user's behalf. The command prints these; in Python they are logged."""
    say(Message("remark", text))


def warn(text: str) -> None:
    say(Message("warning", text))


def announce(check: Check) -> Check:
    if check.status != "passed":
        start = "Failed check" if check.status == "failed" else "Check"
        say(Message("check", f"{start} of {check.check}: {check.detail}"))
    return check


def said_so_far() -> list[Message]:
    """Those that are being collected."""
    return list(dict.fromkeys(_collected.get() or ()))


@contextmanager
def holding_messages(into: list[Message] | None = None) -> Iterator[list[Message]]:
    """Collect messages in place of showing them, as for one of many refits. They keep their flags, as errors do."""
    collected = [] if into is None else into
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def listed(items: Iterable[object], n_max: int = 8, joiner: str = "and") -> str:
    """``a, b and c``, or the first few ``and 5 more``."""
    words = [str(item) for item in items]
    if len(words) > n_max:
        words = [*words[:n_max], f"{len(words) - n_max:,} more"]
    return f"{', '.join(words[:-1])} {joiner} {words[-1]}" if len(words) > 1 else "".join(words)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def require_choice(name: str, value: object, choices: Iterable[object]) -> None:
    """``name`` is written as a flag, if there is one."""
    choices = list(choices)
    if value not in choices:
        raise InputError(f"{name} is {value!r}, but must be {listed(map(repr, choices), 20, 'or')}.")


def nearest(name: str, known: Iterable[str]) -> str:
    """A sentence that suggests the valid name most like a wrong one, or else lists them."""
    names = {own.casefold(): own for own in known}
    if near := difflib.get_close_matches(name.casefold(), names, n=1, cutoff=0.5):
        return f"Did you mean {names[near[0]]!r}?"
    return f"Use {listed(map(repr, names.values()), 20, 'or')}." if names else "There are none."
