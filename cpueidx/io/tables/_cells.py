"""What the text of a cell means: a missing value, a number in some country's style, or just text."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
import pandas as pd

from .._headers import meaning_of
from ._reading import Reading, as_list

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "nan", "-nan", "null", "(null)", "none", "nil", "missing", "<na>", "nat", "\\n"}
    | {"#n/a", "#na", "#nv", "#value!", "#div/0!", "#ref!", "#num!", "#null!", "#name?"}
    | {".", "..", "-", "--", "?", "\N{EN DASH}", "\N{EM DASH}"}
)

_EXPONENT = r"(?:[eE][+-]?\d+)?"
_NUMBER = {
    ".": re.compile(rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[, ']\d{{3}})+)(?:\.\d*)?|\.\d+){_EXPONENT}", re.ASCII),
    ",": re.compile(rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[. ']\d{{3}})+)(?:,\d*)?|,\d+){_EXPONENT}", re.ASCII),
}
_TYPOGRAPHY = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\N{RIGHT SINGLE QUOTATION MARK}": "'"})


def tidied(text: str) -> str:
    """Without surrounding space, and with accents in one form."""
    return text.strip() if text.isascii() else unicodedata.normalize("NFC", text.replace("\ufeff", "")).strip()


def looks_numeric(text: str) -> bool:
    return any(pattern.fullmatch(_plain(text)) for pattern in _NUMBER.values())


def _plain(text: str) -> str:
    """With ordinary digits, spaces and minus signs, and the sign in front."""
    text = text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)
    if text.endswith((")", "-")):
        return re.sub(r"^\((.+)\)$|^(.+)-$", lambda match: f"-{match[1] or match[2]}", text)
    return text


def _with_marks(texts: Iterable[str]) -> list[str]:
    return [text for text in texts if "." in text or "," in text]


def _decimal_marks(texts: Iterable[str]) -> set[str]:
    """The marks under which every number among the texts is a number; what is none under either is passed over."""
    fits = {tuple(mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(_plain(text))) for text in texts}
    return set(_NUMBER).intersection(*filter(None, fits))


def are_codes(header: str, texts: Collection[object]) -> bool:
    """Whether a column holds labels that only look like numbers, such as the rectangle 31E3 and the vessel 007."""
    own = [text.strip() for text in map(str, islice(texts, 5_000)) if text.strip().casefold() not in MISSING]
    if not any(re.fullmatch(r"0\d+|\d+[eE]\d+", text) for text in own):
        return False
    if meaning_of(header) in ("haul", "occasion", "species", "code"):
        return True
    return all(re.fullmatch(r"\d\d[A-M]\d|-9", text) for text in own)


class UnclearError(ValueError):
    """A column whose numbers can be read two ways; the argument is one of them."""


@dataclass(frozen=True)
class NumberStyle:
    """A file's decimal mark: ``shown`` by its numbers or by the user, if at all, and the ``usual`` one otherwise."""

    shown: str | None
    usual: str
    separator: str
    missing: frozenset[str]
    told: bool = False

    @classmethod
    def shown_by(cls, columns: Sequence[Sequence[str]], separator: str, reading: Reading) -> "NumberStyle":
        missing = MISSING | {text.strip().casefold() for text in as_list(reading.missing)}
        marked = [_with_marks(own)[:200] for own in columns]
        numeric = [own for own in marked if 2 * sum(map(looks_numeric, own)) > len(set(own) - missing)]
        marks = {mark for own in map(_decimal_marks, numeric) if len(own) == 1 for mark in own}
        shown = reading.decimal or (marks.pop() if len(marks) == 1 else None)
        return cls(shown, shown or ("," if separator == ";" else "."), separator, missing, bool(reading.decimal))

    @cached_property
    def missing_numbers(self) -> list[float]:
        texts = [text for text in self.missing if looks_numeric(text)]
        return [float(text.replace(",", ".")) for text in texts if re.fullmatch(r"[+-]?\d+([.,]\d+)?", text)]

    def is_missing(self, text: str) -> bool:
        """A code such as -9 is missing with any decimals."""
        if text.casefold() in self.missing:
            return True
        if self.missing_numbers and re.fullmatch(rf"[+-]?\d+([.{self.usual}]\d*)?", text, re.ASCII):
            return float(text.replace(",", ".")) in self.missing_numbers
        return False

    def without_missing(self, values: np.ndarray) -> np.ndarray:
        coded = np.isin(values, self.missing_numbers) if self.missing_numbers else np.zeros(1, bool)
        return np.where(coded, np.nan, values) if coded.any() else values

    def needs_care(self, texts: Sequence[str]) -> bool:
        """Whether a fast parser could misread a column of which these are a sample, as it would 1.000."""
        return any(text.casefold() in self.missing - MISSING for text in texts) or self._is_two_way(texts)

    def numbers(self, texts: Sequence[str], is_whole: bool) -> np.ndarray:
        """The texts as numbers, with NaN for any that is not one. ``is_whole`` says that they should be counts."""
        marks = _decimal_marks(texts)
        mark = (
            self._settled(texts, is_whole)
            if self._is_two_way(texts)
            else marks.pop()
            if len(marks) == 1
            else self.usual
        )
        spare = str.maketrans({" ": "", "'": "", ",.".replace(mark, ""): "", mark: "."})
        plain = map(_plain, texts)
        return np.array([float(text.translate(spare)) if _NUMBER[mark].fullmatch(text) else np.nan for text in plain])

    def _is_two_way(self, texts: Sequence[str]) -> bool:
        marked = _with_marks(texts)
        return all(len(_decimal_marks([text])) == 2 for text in marked) and any(map(looks_numeric, marked))

    def _settled(self, texts: Sequence[str], is_whole: bool) -> str:
        """The decimal mark of a column in which every mark could be one of thousands."""
        example = next(filter(looks_numeric, _with_marks(texts)))
        mark, other = (".", ",") if "." in example else (",", ".")
        if self.told or self.shown == other:
            return self.usual
        # 980 beside 1.000 is more likely a thousand than one.
        beside_hundreds = is_whole and any(re.fullmatch(r"\d{3}", text) for text in texts)
        if mark == "," == self.separator and not self.shown:
            return "."
        if not beside_hundreds and (self.shown or (mark == "." and self.separator != ";")):
            return mark
        raise UnclearError(example)


def cleaned(values: pd.Series, style: NumberStyle, as_text: bool, is_whole: bool) -> pd.Series:
    """A column with its missing values marked, as numbers if all the rest are numbers and as text otherwise.

    Among text, numbers in a foreign style are rewritten plainly, so that a later message can point at the real fault.
    """
    codes, distinct = pd.factorize(values)
    texts = np.array([tidied(str(value)) for value in np.asarray(distinct, dtype=object)], dtype=object)
    known = np.array([not style.is_missing(text) for text in texts], dtype=bool)
    parsed = np.full(len(texts), np.nan)
    if not as_text and 2 * sum(map(looks_numeric, texts[known][:200])) >= min(known.sum(), 200):
        parsed[known] = style.numbers(list(texts[known]), is_whole)
        if not np.isnan(parsed[known]).any():
            return pd.Series(np.append(parsed, np.nan)[codes], index=values.index)
        texts = np.where(np.isnan(parsed), texts, [f"{number:.15g}" for number in parsed])
    if as_text and all(re.fullmatch(r"\d+\.0", text) for text in texts[known]):
        texts = np.array([text.removesuffix(".0") for text in texts], dtype=object)  # codes that were once floats
    levels = pd.Series(texts, dtype=object).where(known).infer_objects()
    return pd.Series(levels.array.take(codes, allow_fill=True), index=values.index)
