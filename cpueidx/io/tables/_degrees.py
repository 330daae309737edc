"""Positions as a skipper writes them: ``05S``, ``175W``, ``45°30.5'N`` or ``-124 30 15``."""

import re

import numpy as np
import pandas as pd

_NUMBER = r"(\d{1,3}(?:[.,]\d+)?)"
_POSITION = re.compile(
    rf"([nsew+-]?)\s*{_NUMBER}(?:(?:\s*(?:[°º˚:d-]|deg)\s*|\s+){_NUMBER}(?:(?:\s*(?:['’′:m-]|min)\s*|\s+){_NUMBER})?)?"  # noqa: RUF001
    r"""\s*(?:[°º˚'’′"”″]*|deg|min|sec)\s*([nsew]?)"""  # noqa: RUF001
)
_HEMISPHERES = {"latitude": ("n", "s"), "longitude": ("e", "w")}


def in_degrees(values: pd.Series, axis: str) -> pd.Series:
    """As decimal degrees. A cell that is no position on this axis stays as text, for a later message to point at."""
    if pd.api.types.is_numeric_dtype(values):
        return values
    codes, distinct = pd.factorize(values)
    parsed = [_degrees(str(text), axis) for text in distinct]
    if None not in parsed:
        return pd.Series(np.array([*parsed, np.nan])[codes], index=values.index)
    texts = [str(text) if number is None else repr(number) for text, number in zip(distinct, parsed, strict=True)]
    return pd.Series(np.array([*texts, None], dtype=object)[codes], index=values.index).infer_objects()


def _degrees(text: str, axis: str) -> float | None:
    if not (match := _POSITION.fullmatch(text.casefold().replace("\N{MINUS SIGN}", "-"))):
        return None
    positive, negative = _HEMISPHERES[axis]
    signs = {match[1], match[5]} - {""}
    parts = [float(part.replace(",", ".")) for part in match.group(2, 3, 4) if part]
    if not (signs <= {positive, "+"} or signs <= {negative, "-"}):
        return None
    if any(part % 1 for part in parts[:-1]) or any(part >= 60 for part in parts[1:]):
        return None
    degrees = sum(part / 60**place for place, part in enumerate(parts))
    return -degrees if degrees and signs & {negative, "-"} else degrees
