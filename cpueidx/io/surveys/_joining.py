"""The rows of several files as one table."""

from collections.abc import Mapping, Sequence

import pandas as pd

from .._columns import require_columns
from .._messages import listed, remark, warn
from .._origin import LINE, header_of, source_of
from .._units import catch_unit_of, conversion, effort_unit_of
from .._values import numbers, require_valid

FILE = "survey"


def joined(tables: Sequence[pd.DataFrame], chosen: Mapping[str, str]) -> pd.DataFrame:
    """With each row's file under ``survey``, unless that is a column already, and in the first file's units."""
    if len(tables) == 1:
        return tables[0]
    for table in tables:
        doubtful = {*table.attrs["ambiguous"], *table.attrs.get("doubts", ())}
        require_columns(table, doubtful & {role for other in tables for role in other})
    parts = [_in_units_of(tables, table).assign(**{FILE: table.get(FILE, source_of(table))}) for table in tables]
    result = stacked(parts, by_file=True)
    result.attrs["mixed_units"] = [column for column in ("catch", "cpue", "effort") if _are_mixed(tables, column)]
    require_columns(result, chosen, "Check the name given with --column.")
    return result


def stacked(tables: Sequence[pd.DataFrame], by_file: bool) -> pd.DataFrame:
    """``by_file`` has each line read ``17 of FILE``. ``sha256`` has the files' checksums with spaces between."""
    parts = [t.assign(**{LINE: t[LINE].astype(str) + f" of {source_of(t)}"}) for t in tables] if by_file else tables
    result = pd.concat(parts, ignore_index=True)
    merged = {
        name: {key: value for table in reversed(tables) for key, value in table.attrs.get(name, {}).items()}
        for name in ("headers", "unclear", "doubts")
    }
    sources = listed(dict.fromkeys(map(source_of, tables)))
    checksums = " ".join(dict.fromkeys(table.attrs["sha256"] for table in tables))
    result.attrs = tables[0].attrs | merged | {"source": sources, "sha256": checksums}
    return result


def _are_mixed(tables: Sequence[pd.DataFrame], column: str) -> bool:
    """Whether the first file's header does not give the unit of every file's values, even after conversion."""
    units = [(effort_unit_of if column == "effort" else catch_unit_of)(own, column) for own in tables if column in own]
    return any(own != units[0] and not conversion(own, units[0]) for own in units)


def _in_units_of(tables: Sequence[pd.DataFrame], table: pd.DataFrame) -> pd.DataFrame:
    for column, unit_of, power in (
        ("effort", effort_unit_of, 1),
        ("catch", catch_unit_of, 1),
        ("cpue", catch_unit_of, 1),
        ("cpue", effort_unit_of, -1),
    ):
        if column not in table:
            continue
        first = next(other for other in tables if column in other)
        own, wanted = unit_of(table, column), unit_of(first, column)
        if not own or not wanted or own == wanted:
            continue
        differ = (
            f"{header_of(table, column)} of {source_of(table)} has the unit {own}, and {source_of(first)} has {wanted}"
        )
        if factor := conversion(own, wanted):
            require_valid(table, {column: "amount"})
            remark(f"{differ}, so it is converted.")
            table = table.assign(**{column: numbers(table, column) * factor**power})
        else:
            warn(
                f"{differ}. Unless {FILE} is in the formula or is the --source, that will pass for a change in the "
                f"stock."
            )
    return table
