"""What a header says in plain words, for the columns that have no standard name."""

import re
from functools import lru_cache

from .agencies import _ices, _noaa, _tuna, _vast

_SUFFIX = "( ?(id|no|nr|num|number|join|key|code|name))?"
_MEANINGS = {
    "haul": rf"(haul|tow|set|trawl|shot|(fishing )?event|fishset|operation|deployment){_SUFFIX}|sample ?id|stlkey",
    "occasion": rf"(cruise|trip|survey|leg|pass|region|country|flag|fleet|ship|vessel|boat|station|gear){_SUFFIX}",
    "species": r"(iphc |fao )?(species|spp?|taxon)( ?(id|no|code|cd|name|common name|science name))?"
    r"|(common|scientific|sci|latin) ?name",
    "age": r"age( ?(years?|yrs?|class|group|rings))?",
    "length": r"((fork|total|fish) )?(length|len)( ?(class|bin|group))?( ?(cm|mm))?|size ?(class|bin)",
    "sex": r"sex( ?code)?",
    "month": r"month|mon",
    "quarter": r"quarter",
    "code": r"(.* )?(id|code|name|rect|rectangle|square|block|zone|subarea|division)|stat ?rec|(stat |ices )?area",
}


def simplified(header: object) -> str:
    """A header without its case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", str(header).casefold().replace("²", "2"))


_OF_AGENCIES = {
    simplified(header): words for agency in (_ices, _noaa, _tuna, _vast) for header, words in agency.HEADERS.items()
}


@lru_cache(maxsize=4096)
def plain_words(header: object) -> str:
    """``AreaSwept_km2`` is ``area swept km2``, and an agency's ``hhooks`` is ``hundred hooks``."""
    if known := _OF_AGENCIES.get(simplified(header)):
        return known
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(header)).casefold()
    spaced = spaced.replace("²", "2").replace("^", "").replace("/", " per ")
    return " ".join(re.split(r"[\W_]+", spaced)).strip()


def meaning_of(header: object) -> str | None:
    """Whether a column tells hauls apart, sorts a catch into kinds, gives the time of year, or is some other code."""
    words = plain_words(header)
    return next((meaning for meaning, pattern in _MEANINGS.items() if re.fullmatch(pattern, words)), None)
