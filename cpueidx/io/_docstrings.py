"""Entries of numpydoc Parameters sections that are written once, and shown wherever the argument is taken."""

import inspect
import re
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")

_HEADING = "Parameters\n----------\n"
_NEXT_SECTION = re.compile(r"\n\n(?=\w[\w ]*\n-{3,}\n)|\Z")


def with_parameters(*sources: Any) -> Callable[[T], T]:
    """Describe each argument of a class or function that its own Parameters section leaves out.

    The entry is the first found in ``sources`` and then in the base classes. A source is anything with a docstring,
    or the text of one. The entries come in the order of the signature, and an argument with none is passed over.
    The item's own entries for other names follow, so that a mixin can describe the fields of its subclasses.
    """

    def documented(item: Any) -> Any:
        before, own, after = _split(item)
        shared = [entry for source in (*sources, *getattr(item, "__mro__", ())) for entry in _split(source)[1]]
        first = {name.lstrip("*"): (name, words) for names, words in reversed(own + shared) for name in names}
        entries: dict[str, list[str]] = {}  # Names that share their words share an entry.
        wanted = [*inspect.signature(item).parameters, *(name.lstrip("*") for names, _ in own for name in names)]
        for name, words in (first[argument] for argument in dict.fromkeys(wanted) if argument in first):
            entries.setdefault(words, []).append(name)
        if entries:
            section = "\n".join(", ".join(names) + words for words, names in entries.items())
            item.__doc__ = f"{before}\n\n{_HEADING}{section}{after}"
        return item

    return documented


def _split(source: Any) -> tuple[str, list[tuple[list[str], str]], str]:
    """The text before the Parameters section, each entry as its names and what follows them, and the text after."""
    text = inspect.cleandoc(source if isinstance(source, str) else source.__doc__ or "")
    before, heading, rest = text.partition(_HEADING)
    section, *after = _NEXT_SECTION.split(rest if heading else text, maxsplit=1)
    entries = re.findall(r"^([*\w]+(?:, [*\w]+)*)(.*(?:\n+ .*)*)", section if heading else "", re.MULTILINE)
    tail = f"\n\n{after[0]}".rstrip()
    return (before if heading else section).rstrip(), [(names.split(", "), words) for names, words in entries], tail
