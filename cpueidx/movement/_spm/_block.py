"""The keys of one block, read as words, numbers and other blocks. Every complaint names a file and a line."""

import difflib
import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NoReturn

from ...io import InputError, counted, nearest
from .._parts import Estimate, RuleError
from ._syntax import Word, Written

if TYPE_CHECKING:
    from ._config import Config

REQUIRED: Any = object()
_BOOLEANS = {"true": True, "t": True, "false": False, "f": False}
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


def as_number(word: Word, what: str) -> float:
    if len(word.text) > 400 or not _NUMBER.fullmatch(word.text) or not math.isfinite(float(word.text)):
        raise InputError(f"{word.place}: {what} has {word.text[:40]!r}, which is not a number. Correct it.")
    return float(word.text)


@dataclass
class Claim:
    """An address in an @estimate. ``name`` is its parameter's, and ``made`` the estimates that it led to."""

    name: str
    place: str
    key: str
    index: int | None
    lower: float
    upper: float
    prior: Any
    made: list[tuple[Estimate, str]] = field(default_factory=list)


class Block:
    def __init__(self, written: Written, config: "Config") -> None:
        self.kind, self.label, self.place, self.config = written.kind, written.label, written.place, config
        self.title = f"@{self.kind} {self.label}".strip()
        self.claims: list[Claim] = []
        self._written, self._asked, self._estimable = written, list[str](), list[str]()
        self._keys_of_fields: dict[str, str] = {}

    def has(self, key: str) -> bool:
        self._asked.append(key)
        return key in self._written.values

    def refuse(self, fault: str, key: str = "", word: Word | None = None) -> NoReturn:
        raise InputError(f"{word.place if word else self._place(key)}: in {self.title}, {fault}")

    def refuse_rule(self, error: RuleError) -> NoReturn:
        self.refuse(str(error).partition(": ")[2] or str(error), self._keys_of_fields.get(error.field, error.field))

    def depends(self, condition: Any, quirk: str, key: str = "") -> None:
        """Say that the file's results depend on a bug of SPM's, which is kept."""
        if condition:
            self.config.bugs.setdefault(quirk, []).append(self._place(key))

    def raw(self, key: str, count: int | None = None, why: str = "") -> list[Word]:
        if not self.has(key):
            unread = [own for own in self._written.values if own not in self._asked]
            for near in difflib.get_close_matches(key, unread, 1, 0.8):
                self.refuse(f"{key!r} is missing. If {near!r} stands for it, correct that; if not, add it.", near)
            self.refuse(f"{key!r} is missing. Add it.")
        words = self._written.values[key]
        if not words or count not in (None, len(words)):
            wanted = "some" if count is None else f"{count:,}"
            if why and count is not None:
                wanted += f": {why}"
            self.refuse(f"{key} has {counted(len(words), 'value')}, but needs {wanted}.", key)
        return words

    def words(
        self, key: str, among: Collection[str] | None = None, count: int | None = None, why: str = ""
    ) -> list[str]:
        return [self.known(key, word, among) for word in self.raw(key, count, why)]

    def known(self, key: str, word: Word, among: Collection[str] | None) -> str:
        if among is not None and word.text not in among:
            self.refuse(f"{key} has {word.text[:60]!r}, which is not known. {nearest(word.text, among)}", word=word)
        return word.text

    def word(self, key: str, among: Collection[str] | None = None, default: Any = REQUIRED) -> Any:
        return self.words(key, among, 1)[0] if default is REQUIRED or self.has(key) else default

    def choice(self, key: str, choices: Mapping[str, Any], default: Any = REQUIRED) -> Any:
        """By a word in any case."""
        word = self.raw(key, 1)[0] if default is REQUIRED or self.has(key) else Word(default, self.place)
        if word.text.lower() not in choices:
            self.refuse(f"cpueidx has no {key} {word.text[:60]!r}. {nearest(word.text, choices)}", word=word)
        return choices[word.text.lower()]

    def boolean(self, key: str, default: Any = REQUIRED) -> bool:
        return self.choice(key, _BOOLEANS, default if default is REQUIRED else str(default))

    def fixed(self, key: str, default: Any = REQUIRED) -> Any:
        """A number that cannot be estimated."""
        return as_number(self.raw(key, 1)[0], key) if default is REQUIRED or self.has(key) else default

    def integers(self, key: str, count: int | None = None) -> list[int]:
        for word in (words := self.raw(key, count)):
            if (number := as_number(word, key)) != int(number) or abs(number) > 1e9:
                self.refuse(f"{key} has {word.text}, but takes whole numbers below a billion.", word=word)
        return [int(float(word.text)) for word in words]

    def integer(self, key: str, default: Any = REQUIRED) -> Any:
        return self.integers(key, 1)[0] if default is REQUIRED or self.has(key) else default

    def number(self, key: str, default: Any = REQUIRED) -> Any:
        return self._estimated(key, [self.fixed(key, default)], [self._place(key)], False)[0]

    def numbers(self, key: str, count: int | None = None, why: str = "", words: Sequence[Word] = ()) -> list[Any]:
        words = words or self.raw(key, count, why)
        return self._estimated(key, [as_number(word, key) for word in words], [word.place for word in words], True)

    def records(self, key: str, width: int, areas: Collection[str]) -> dict[str, list[Word]]:
        """Each is an area's name and ``width`` values."""
        words, result = self.raw(key), dict[str, list[Word]]()
        for start in range(0, len(words), width + 1):
            first, *values = words[start : start + width + 1]
            is_run_on = start > 0 and first.text not in areas and words[start - 1].place == first.place
            if len(values) < width or is_run_on or any(not _NUMBER.match(own.text) for own in values):
                self.refuse(f"{key} needs an area and then {counted(width, 'number')}, on each line.", word=first)
            if self.known(key, first, areas) in result:
                self.refuse(f"{key} has the area {first.text!r} twice. Remove one.", word=first)
            result[first.text] = values
        return result

    def parts(self, key: str, kind: str, count: int | None = None, why: str = "") -> list[Any]:
        blocks = self.config.blocks[kind]
        return [self.config.built(blocks[label]) for label in self.words(key, blocks, count, why)]

    def part(self, key: str, kind: str, default: Any = REQUIRED) -> Any:
        return self.parts(key, kind, 1)[0] if default is REQUIRED or self.has(key) else default

    def make(self, kind: Callable[..., Any], *values: Any, keys: Mapping[str, str] | None = None, **fields: Any) -> Any:
        """``keys`` has the key behind each field of another name, for the line of any complaint."""
        self._keys_of_fields |= keys or {}
        try:
            part = kind(*values, **fields)
        except RuleError as error:
            self.config.block_of.get(id(error.part), self).refuse_rule(error)
        self.config.block_of[id(part)] = self
        return part

    def of_numbers(self, kind: Any, *values: Any, fields: Mapping[str, Any] | None = None, **keys: str) -> Any:
        """A part whose other fields are each the number under a key."""
        numbers = {name: self.number(key) for name, key in keys.items()}
        return self.make(kind, *values, keys=keys, **numbers, **(fields or {}))

    def finish(self) -> None:
        for key in (key for key in self._written.values if key not in self._asked):
            self.refuse(f"cpueidx has no key {key[:60]!r}. {nearest(key, self._asked)}", key)
        for claim in (claim for claim in self.claims if not claim.made):
            advice = nearest(claim.key, self._estimable) if self._estimable else "None of its keys can."
            raise InputError(f"{claim.place}: {claim.key!r} of {self.title} cannot be estimated. {advice}")

    def _place(self, key: str) -> str:
        return self._written.places.get(key, self.place)

    def _estimated(self, key: str, values: list[Any], places: list[str], is_vector: bool) -> list[Any]:
        self._estimable.append(key)
        for claim in (claim for claim in self.claims if claim.key == key):
            if claim.index is not None and not 1 <= claim.index <= len(values):
                raise InputError(
                    f"{claim.place}: {key} of {self.title} has {counted(len(values), 'value')}. Count from 1."
                )
            for k in range(len(values)) if claim.index is None else [claim.index - 1]:
                if isinstance(values[k], Estimate):
                    raise InputError(f"{claim.place}: {key} of {self.title} is estimated twice. Remove one.")
                name = f"{claim.name}({k + 1})" if is_vector and claim.index is None else claim.name
                values[k] = Estimate(values[k], claim.lower, claim.upper, claim.prior, name)
                claim.made.append((values[k], places[k]))
        return values
