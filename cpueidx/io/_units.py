"""Units that a header names."""

import re
from collections.abc import Mapping

KM2_IN = {"km2": 1.0, "ha": 0.01, "m2": 1e-6, "nmi2": 1.852**2}
KM_IN = {"km": 1.0, "m": 1e-3}

_SPELLINGS = {
    "km2": r"km2|sq km|sqkm|km sq|square kilomet(er|re)s?",
    "ha": r"ha|hectares?",
    "m2": r"m2|sq m|sqm|square met(er|re)s?",
    "nmi2": r"nmi?2|sq nmi?|sqnmi?|square nautical miles?",
    "km": r"km|kilomet(er|re)s?",
    "m": r"m|met(er|re)s?",
}


def unit_in(header: object, units: Mapping[str, float]) -> str | None:
    """Which of the units the header ends with, as ``cell_area_ha`` and ``Area (m²)`` do."""
    words = _words(header)
    return next((unit for unit in units if re.search(rf" ({_SPELLINGS[unit]})$", words)), None)


def names_a_weight(header: object) -> bool:
    return bool(
        re.search(r"\b(kgs?|kilo\w*|g|t|mt|tonnes?|tons?|lbs?|pounds?|wt|wgt|weight|biomass)\b", _words(header))
    )


def _words(header: object) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(header)).casefold().replace("²", "2").replace("^", "")
    return " ".join(re.split(r"[\W_]+", spaced)).strip()
