"""From the text of an SPM config file, and those that it includes, to blocks of words."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ...io import InputError, Source, as_utf8, holding_messages, nearest, read_bytes, warn

_MAX_WORDS, _MAX_FILES, _MAX_DEPTH = 20_000_000, 5_000, 50
_MAX_IN_A_RANGE = 100_000


class Word(NamedTuple):
    text: str
    place: str


@dataclass
class Written:
    """A block as it was written. ``places`` has the first line of each key."""

    kind: str
    label: str
    place: str
    values: dict[str, list[Word]] = field(default_factory=dict)
    places: dict[str, str] = field(default_factory=dict)


def lines_of(path: Source) -> list[tuple[str, str]]:
    """Each line with its place. A file's comments may be in any code page."""
    with holding_messages():
        text = as_utf8(read_bytes(path), str(path), None).decode()
    return [(line, f"{path}, line {number}") for number, line in enumerate(text.split("\n"), 1)]


def read_blocks(path: Source) -> tuple[list[Written], list[Path]]:
    """The blocks, and the files that they came from."""
    blocks, files, n_words = list[Written](), list[Path](), 0
    for line, place in _included(Path(path), (), files):
        first, *rest = line.split()
        if first.startswith("@"):
            if len(rest) > 1:
                raise InputError(f"{place}: {first} takes one label, with no spaces. Put its keys on lines below.")
            blocks.append(Written(first[1:].lower(), "".join(rest), place))
            continue
        if not blocks:
            raise InputError(f"{place}: {first[:40]!r} is in no block. Is this an SPM config file, with an @model?")
        blocks[-1].places.setdefault(first.lower(), place)
        words = blocks[-1].values.setdefault(first.lower(), [])
        for word in rest:
            words += (expanded := [Word(text, place) for text in _expanded(word, place)])
            if (n_words := n_words + len(expanded)) > _MAX_WORDS:
                raise InputError(f"{place}: the model has more than {_MAX_WORDS:,} values. Use a coarser grid.")
    return blocks, list(dict.fromkeys(files))


def _included(path: Path, within: tuple[Path, ...], files: list[Path]) -> Iterator[tuple[str, str]]:
    files.append(path)
    for line, place in _uncommented(path):
        if not (match := re.fullmatch(r"@include(\s.*)?", line, re.IGNORECASE)):
            yield line, place
            continue
        other = _found(path.parent, (match[1] or "").strip().strip("\"'"), place)
        if other.resolve() in (chain := (*within, path.resolve())):
            raise InputError(f"{place}: {other} includes itself, by way of this line. Remove one @include.")
        if len(files) >= _MAX_FILES or len(chain) > _MAX_DEPTH:
            raise InputError(f"{place}: there are too many @include lines. Join some of the files.")
        yield from _included(other, chain, files)


def _found(folder: Path, name: str, place: str) -> Path:
    """A path written on Windows may have backslashes, and letters in the wrong case."""
    path, beside = folder, []
    try:
        for part in Path(name.replace("\\", "/")).parts:
            beside = [] if (path / part).exists() else sorted(own.name for own in path.iterdir())
            path /= next((own for own in beside if own.casefold() == part.casefold()), part)
            if not path.exists():
                break
        if path.is_file():
            return path
    except (OSError, ValueError):
        beside = []
    advice = nearest(path.name, beside) if beside else "Name a file, from the folder of this one."
    raise InputError(f"{place}: cannot include {name[:200]!r}, as there is no such file. {advice}")


def _uncommented(path: Path) -> Iterator[tuple[str, str]]:
    opened = ""
    for line, place in lines_of(path):
        if opened and "}" not in line:
            continue
        line, opened = line.partition("}")[2] if opened else line, ""
        line, brace, rest = line.partition("#")[0].partition("{")
        if brace:
            opened = place
            if "}" in rest:
                warn(f"{place}: SPM does not see a }} on the line of its {{, so this comment runs on to the next }}.")
        if line.strip():
            yield line.strip(), place
    if opened:
        raise InputError(f"{opened}: the comment that {{ opens never ends. Put a }} on a later line.")


def _expanded(word: str, place: str) -> list[str]:
    if "-" not in word or not (match := re.fullmatch(r"([0-9]{1,18})-([0-9]{1,18})", word)):
        return [word]
    if not 0 <= int(match[2]) - int(match[1]) < _MAX_IN_A_RANGE:
        raise InputError(f"{place}: the range {word} must rise, by less than {_MAX_IN_A_RANGE:,}. Correct it.")
    return [str(number) for number in range(int(match[1]), int(match[2]) + 1)]
