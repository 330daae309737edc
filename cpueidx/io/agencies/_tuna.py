"""The tuna commissions' public catch and effort: a row for each cell, and a column for each species and measure."""

_SPECIES = "alb bet bft blm bum bsh mls oth pbf sbf sfa skj ssp swo yft"
_MEASURES = {"n": "number", "no": "number", "c": "tonnes", "mt": "tonnes"}

HEADERS = {
    "yy": "year",
    "yearc": "year",
    "mm": "month",
    "qtr": "quarter",
    "hhooks": "hundred hooks",
    **{
        f"{axis}{suffix}": name
        for axis, name in (("lat", "latitude"), ("lon", "longitude"))
        for suffix in ("_short", "5", "1", "c5", "c1")
    },
    **{f"{code}_{suffix}": f"catch {measure}" for code in _SPECIES.split() for suffix, measure in _MEASURES.items()},
}
