"""ICES DATRAS exchange files: tables of hauls (HH), numbers at length (HL) and aged fish (CA)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._headers import simplified
from .._messages import InputError, counted, listed, remark, warn
from .._origin import HAUL, LINE, complaint, rows_of, source_of
from .._values import label, labels, numbers, require_valid
from ..surveys._categories import rows_of_species
from ..surveys._joining import stacked
from ..surveys._keys import haul_of_records, key_codes
from ..surveys._records import CatchSelection, Records, with_hauls

_KEY = ("Survey", "Year", "Quarter", "Country", "Ship", "Gear", "StNo", "HaulNo")
_FIELDS = {
    "RecordType": "RecordHeader",
    **dict.fromkeys(("Survey", "Year", "Quarter", "Country", "Gear", "Month", "Day", "DataType", "AreaCode"), ""),
    "Ship": "Platform",
    "StNo": "StationName",
    "HaulNo": "HaulNumber",
    "HaulDur": "HaulDuration",
    "HaulVal": "HaulValidity",
    "StdSpecRecCode": "StandardSpeciesCode",
    "ShootLat": "ShootLatitude",
    "ShootLong": "ShootLongitude ShootLon",
    "StatRec": "StatisticalRectangle",
    "Depth": "BottomDepth",
    "DepthStratum": "Stratum",
    "TimeShot": "StartTime",
    "SpecCodeType": "SpeciesCodeType",
    "SpecCode": "SpeciesCode",
    "ValidAphiaID": "Valid_Aphia AphiaID",
    "SpecVal": "SpeciesValidity",
    "Sex": "SpeciesSex IndividualSex",
    "TotalNo": "TotalNumber",
    "CatIdentifier": "SpeciesCategory",
    "SubFactor": "SubsamplingFactor",
    "LngtCode": "LengthCode",
    "LngtClass": "LngtClas LengthClass",
    "HLNoAtLngt": "NumberAtLength",
    "AgeRings": "Age IndividualAge",
    "CANoAtLngt": "NoAtALK",
    "PlusGr": "AgePlusGroup",
}
"""Each field, with its older and newer names."""
_NAMES = {simplified(other): name for name, others in _FIELDS.items() for other in (name, *others.split())}
_NEEDED = {
    "HH": ("Year", "HaulNo", "HaulDur", "HaulVal", "DataType"),
    "HL": ("Year", "HaulNo", "SpecCode", "SubFactor", "HLNoAtLngt"),
}
_ROLES = {
    "Year": "year",
    "Ship": "vessel",
    "ShootLat": "latitude",
    "ShootLong": "longitude",
    "Depth": "depth",
    "StatRec": "stratum",
}
_STANDARD_SPECIES = {
    "cod": (164712, 126436),
    "haddock": (164744, 126437),
    "whiting": (164758, 126438),
    "saithe": (164727, 126441),
    "norway pout": (164756, 126444),
    "herring": (161722, 126417),
    "sprat": (161789, 126425),
    "mackerel": (172414, 127023),
    "plaice": (172902, 127143),
}
"""TSN and WoRMS codes, for files too old to give both."""


@dataclass(frozen=True)
class Exchange(Records):
    """The catches have ``species``, ``length_cm`` and ``catch``, the fish in the haul. The specimens have
    ``species``, ``length_cm``, ``age`` and ``n_fish``. A species is its WoRMS code wherever that is known.
    """

    def sets(self, selection: CatchSelection) -> pd.DataFrame:
        sets = super().sets(selection)
        for column in sets.columns.intersection(["Survey", "Quarter"]):
            if sets.groupby("year")[column].nunique().max() > 1:
                levels = labels(sets[column])[1]
                warn(
                    f"Each year's index mixes hauls of {column} {listed(levels)}. To keep one, give "
                    "--subset "
                    f"{column}={levels[0]}{', or for each --time-step quarter' if column == 'Quarter' else ''}."
                )
        return sets

    def _always_pooled(self) -> list[str]:
        return ["length_cm"]

    def _of_species(self, wanted: Sequence[str]) -> pd.DataFrame:
        pairs = self.catches[["SpecCode", "species", "is_tsn"]].drop_duplicates()
        worms = {str(tsn): str(code) for tsn, code in _STANDARD_SPECIES.values()}
        worms |= {name: str(code) for name, (_, code) in _STANDARD_SPECIES.items()}
        worms |= {label(own): label(code) for own, code in zip(pairs["SpecCode"], pairs["species"], strict=True)}
        codes = [worms.get(name.casefold(), name) for name in wanted]
        marked = rows_of_species(self.catches, codes)
        if len(wanted) == 1 and not any(own.isdigit() and own != code == codes[0] for own, code in worms.items()):
            _require_one_kind_of_code(self.catches, marked, self.hauls, wanted[0])
        catches = self.catches[marked]
        own = catches[catches[HAUL].isin(self.hauls.index)]
        if (invalid := (numbers(own, "SpecVal") == 0) & own["catch"].notna().to_numpy()).any():
            warn(f"SpecVal 0 marks {rows_of(own, invalid)} as invalid. They are counted; --subset SpecVal=1 would not.")
        return catches


def is_exchange(tables: Sequence[pd.DataFrame]) -> bool:
    return any("HLNoAtLngt" in names and "HaulDur" not in names for names in (_fields_of(t).values() for t in tables))


def read_exchange(tables: Sequence[pd.DataFrame]) -> Exchange:
    parts: dict[str, list[pd.DataFrame]] = {"HH": [], "HL": [], "CA": []}
    for table in tables:
        kind, table = _standardised(table)
        if kind in parts:
            parts[kind].append(table)
        else:
            warn(
                f"Passed over {rows_of(table, np.ones(len(table), bool), 3)} of {source_of(table)}: not "
                "HH, HL or CA records."
            )
    if not parts["HH"]:
        raise InputError(f"{source_of(tables[0])} has no hauls (HH lines). Download them too, and name both files.")
    every = [table for own in parts.values() for table in own]
    key = [(name, name) for name in _KEY if all(name in table for table in every)]
    by_file = len({source_of(table) for table in every}) > 1
    hauls, lengths = (stacked(parts[kind], by_file) for kind in ("HH", "HL"))
    lengths = with_hauls(hauls, lengths, key)
    is_valid = _valid_hauls(hauls)
    lengths = lengths[is_valid[lengths[HAUL]]]
    ages = stacked(parts["CA"], by_file) if parts["CA"] else None
    worms = _worms_codes([lengths] if ages is None else [lengths, ages])
    catches = _by_length(lengths, worms).assign(catch=_numbers_caught(lengths, hauls))
    catches.attrs["headers"] = {"catch": "number"}
    specimens = None if ages is None else _specimens(ages, worms, haul_of_records(hauls, ages, key))
    return Exchange(_as_hauls(hauls[is_valid]), catches, specimens)


def _fields_of(table: pd.DataFrame) -> dict[str, str]:
    headers = table.attrs["headers"]
    found = {column: _NAMES.get(simplified(headers.get(column, column))) for column in table}
    names = {column: name for column, name in found.items() if name}
    return names if "RecordType" in names.values() and "HaulNo" in names.values() else {}


def _standardised(table: pd.DataFrame) -> tuple[str, pd.DataFrame]:
    """The kind of record, and the table under the usual names, with -9 as missing."""
    table = table.rename(columns=_fields_of(table))
    table.attrs["headers"] = {}
    if "RecordType" not in table or table.columns.has_duplicates:
        raise InputError(
            f"{source_of(table)} is not laid out as a DATRAS exchange file, as the others are. Leave it out."
        )
    kinds = _letters(table, "RecordType")
    if (strays := kinds != kinds[0]).any():
        remedy = "Each kind of record needs its own header line: download the file again."
        raise InputError(complaint(table, strays, "RecordType", f"is under the header of {kinds[0]} records", remedy))
    if lacking := [name for name in _NEEDED.get(kinds[0], ()) if name not in table]:
        raise InputError(
            f"{source_of(table)}, line {table.attrs.get('header_line', 1)}: the {kinds[0]} records have no "
            f"{listed(lacking, joiner='or')}. Download the exchange file again, with all its columns."
        )
    if kinds[0] != "HH":
        table = table[[column for column in table if column in (*_FIELDS, LINE)]]
    return kinds[0], table.assign(**{column: _without_minus_nine(table, column) for column in table if column != LINE})


def _without_minus_nine(table: pd.DataFrame, column: str) -> pd.Series:
    """A haul may well lie at 9 degrees west; its longitude is missing only if the latitude is."""
    is_missing = numbers(table, column) == -9
    if column == "ShootLong" and "ShootLat" in table:
        is_missing &= numbers(table, "ShootLat") == -9
    return table[column].mask(is_missing) if is_missing.any() else table[column]


def _letters(table: pd.DataFrame, column: str) -> np.ndarray:
    codes, levels = labels(table[column])
    return np.array([*(level.upper() for level in levels), ""])[codes]


def _valid_hauls(hauls: pd.DataFrame) -> np.ndarray:
    validity = _letters(hauls, "HaulVal")
    recorded = numbers(hauls, "StdSpecRecCode") if "StdSpecRecCode" in hauls else np.ones(len(hauls))
    reasons = {
        f"HaulVal {listed(sorted({code or 'missing' for code in validity} - {'V'}), joiner='or')}": validity != "V",
        "a StdSpecRecCode other than 1, so not every species was recorded": (recorded != 1) & ~np.isnan(recorded),
        "no DataType C, R, S or P, so their numbers have no unit": ~np.isin(_letters(hauls, "DataType"), list("CRSP")),
    }
    kept = np.ones(len(hauls), bool)
    for reason, marked in reasons.items():
        if (marked := marked & kept).any():
            remark(
                f"Left out {marked.sum():,} of {counted(len(hauls), 'haul')} with {reason} "
                f"({rows_of(hauls, marked, 5)})."
            )
            kept &= ~marked
    if (validity == "N").any():
        warn("Hauls with HaulVal N, for no oxygen, are left out. To count them as empty, mark them V with a duration.")
    if not kept.any():
        raise InputError(f"{source_of(hauls)} has no valid haul: none has HaulVal V with every species recorded.")
    return kept


def _as_hauls(hauls: pd.DataFrame) -> pd.DataFrame:
    """With effort in hours and rectangles as strata."""
    require_valid(hauls, {"HaulDur": "amount", "Year": "year"})
    result = hauls.rename(columns=_ROLES).assign(effort=numbers(hauls, "HaulDur") / 60)
    result.attrs["headers"] = {role: name for name, role in _ROLES.items() if role in result}
    result.attrs |= {"effort_units": {"effort": "hour", "HaulDur": "minute"}, "ambiguous": {}}
    if {"Month", "Day"} <= set(hauls):
        parts = {name.lower(): numbers(hauls, name) for name in ("Year", "Month", "Day")}
        result["date"] = pd.to_datetime(pd.DataFrame(parts, index=hauls.index), errors="coerce")
    if "stratum" in result:
        result["stratum"] = _rectangles(result)
        result.attrs["has_equal_strata"] = True
    return result


def _rectangles(hauls: pd.DataFrame) -> pd.Series:
    """From the position, where there is none or a spreadsheet has taken 31E3 for 31000."""
    names = pd.Series(_letters(hauls, "stratum"), index=hauls.index)
    lacking = ~names.str.fullmatch(r"\d\d[A-M]\d").to_numpy()
    if lacking.any() and {"longitude", "latitude"} <= set(hauls):
        rows, columns = (numbers(hauls, "latitude") - 35.5) * 2 // 1, (numbers(hauls, "longitude") + 50) // 1
        placed = lacking & (rows >= 1) & (rows <= 99) & (columns >= 10) & (columns < 119)
        names[placed] = [
            f"{row:02.0f}{'ABCDEFGHJKLM'[int(column // 10)]}{column % 10:.0f}"
            for row, column in zip(rows[placed], columns[placed], strict=True)
        ]
        if placed.any():
            remark(f"With no rectangle in StatRec, {rows_of(hauls, placed)} take that of their position.")
    return names.mask(names == "")


def _numbers_caught(lengths: pd.DataFrame, hauls: pd.DataFrame) -> np.ndarray:
    """HLNoAtLngt times SubFactor, and for DataType C, whose numbers are per hour, times the haul's hours.

    Fish that were counted but not measured have only a TotalNo, which is raised already.
    """
    lengths = lengths.reindex(columns=lengths.columns.union(["TotalNo", "Sex", "CatIdentifier"], sort=False))
    require_valid(lengths, {"HLNoAtLngt": "amount", "TotalNo": "amount", "SubFactor": "amount"})
    at_length, factor, total = (numbers(lengths, name) for name in ("HLNoAtLngt", "SubFactor", "TotalNo"))
    if (wrong := (at_length > 0) & (factor == 0)).any():
        raise InputError(complaint(lengths, wrong, "SubFactor", "would make these fish none", "Correct it."))
    if (unraised := (at_length > 0) & np.isnan(factor)).any():
        warn(f"With no SubFactor, {rows_of(lengths, unraised)} of {source_of(lengths)} are taken as not subsampled.")
    caught = at_length * np.nan_to_num(factor, nan=1.0)
    if (unmeasured := np.isnan(at_length)).any():
        (groups,) = key_codes([lengths], [[HAUL, "SpecCode", "Sex", "CatIdentifier"]])
        is_counted = np.isin(groups, groups[~unmeasured]) | pd.Index(groups).duplicated()
        caught = np.where(unmeasured, np.where(is_counted, 0.0, total), caught)
    per_hour = _letters(hauls, "DataType") == "C"
    return caught * np.where(per_hour, numbers(hauls, "HaulDur") / 60, 1.0)[lengths[HAUL]]


def _worms_codes(tables: Sequence[pd.DataFrame]) -> dict[float, float]:
    codes: dict[float, float] = dict(_STANDARD_SPECIES.values())
    for table in (table for table in tables if {"SpecCode", "ValidAphiaID"} <= set(table)):
        pairs = pd.DataFrame({name: numbers(table, name) for name in ("SpecCode", "ValidAphiaID")})
        codes |= dict(pairs.dropna().drop_duplicates().to_numpy())
    return codes


def _by_length(table: pd.DataFrame, worms: dict[float, float]) -> pd.DataFrame:
    table = table.reindex(
        columns=table.columns.union(["SpecCode", "SpecCodeType", "SpecVal", "Sex", "LngtCode", "LngtClass"], sort=False)
    )
    require_valid(table, {"SpecCode": "count", "LngtClass": "amount"})
    own = pd.Series(numbers(table, "SpecCode"), index=table.index)
    in_mm = np.isin(_letters(table, "LngtCode"), ["", "0"])  # the code "." is read as missing
    result = table[table.columns.intersection([LINE, HAUL, "SpecVal", "Sex"])].assign(
        species=own.map(worms).fillna(own),
        is_tsn=(_letters(table, "SpecCodeType") == "T") & ~own.isin(list(worms)),
        length_cm=numbers(table, "LngtClass") / np.where(in_mm, 10.0, 1.0),
    )
    return result.assign(SpecCode=own)


def _specimens(ages: pd.DataFrame, worms: dict[float, float], haul_rows: np.ndarray) -> pd.DataFrame:
    """Older surveys aged fish by area and not by haul, so a specimen's haul may be -1."""
    ages = ages.assign(**{HAUL: haul_rows})
    counts = "CANoAtLngt" if "CANoAtLngt" in ages else "HLNoAtLngt"  # the newest files name the two alike
    columns = {"year": "Year", "quarter": "Quarter", "age": "AgeRings", "n_fish": counts}
    values = {name: numbers(ages, own) for name, own in columns.items() if own in ages}
    if "PlusGr" in ages:
        values["is_plus"] = _letters(ages, "PlusGr") == "+"
    return _by_length(ages, worms).assign(**values, **_centres(ages) if "AreaCode" in ages else {})


def _centres(ages: pd.DataFrame) -> dict[str, np.ndarray]:
    """Of each fish's area, if that is a rectangle."""
    parts = pd.Series(_letters(ages, "AreaCode")).str.extract(r"^(\d\d)([B-HJ-M])(\d)$")
    tens = parts[1].map({letter: number for number, letter in enumerate("ABCDEFGHJKLM")}).astype(float)
    longitude, latitude = 10.0 * tens + parts[2].astype(float) - 49.5, 35.75 + parts[0].astype(float) / 2.0
    return {"longitude": longitude.to_numpy(), "latitude": latitude.to_numpy()}


def _require_one_kind_of_code(catches: pd.DataFrame, marked: np.ndarray, hauls: pd.DataFrame, name: str) -> None:
    """Hauls that use the other kind of code would seem to have caught none."""
    is_tsn = catches["is_tsn"].to_numpy()
    kind = is_tsn[marked][0]
    other = (is_tsn != kind) & catches[HAUL].isin(hauls.index).to_numpy()
    if kind:  # a TSN line that has been given its WoRMS code is no sign of the other kind
        other &= (catches["SpecCode"] == catches["species"]).to_numpy()
    if other.any():
        raise InputError(
            f"{source_of(catches)} mixes TSN and WoRMS species codes (as on "
            f"{rows_of(catches, other, 3)}), and does not "
            f"say which other code is {name}. Give both codes, as --species {name} --species OTHER."
        )
