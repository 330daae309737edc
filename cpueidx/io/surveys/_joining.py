"""The sets of several files as one table."""

from collections.abc import Mapping, Sequence

import pandas as pd

from .._columns import require_columns
from .._messages import InputError, listed
from .._origin import LINE, source_of


def joined(tables: Sequence[pd.DataFrame], chosen: Mapping[str, str]) -> pd.DataFrame:
    """Each line then reads ``17 of FILE``, and ``sha256`` has the files' checksums with spaces between."""
    if not tables:
        raise InputError("There is no file of sets to read.")
    if len(tables) == 1:
        return tables[0]
    sources, checksums = [source_of(table) for table in tables], [table.attrs["sha256"] for table in tables]
    if len(set(checksums)) < len(tables):
        raise InputError(f"Two of {listed(sources)} are the same file, so its sets would count twice. Name it once.")
    for table in tables:
        require_columns(table, table.attrs["ambiguous"].keys() & {role for other in tables for role in other})
    parts = [
        table.assign(**{LINE: table[LINE].astype(str) + f" of {source}", "survey": table.get("survey", source)})
        for table, source in zip(tables, sources, strict=True)
    ]
    result = pd.concat(parts, ignore_index=True)
    merged = {
        name: {key: value for table in reversed(tables) for key, value in table.attrs.get(name, {}).items()}
        for name in ("headers", "unclear")
    }
    result.attrs = tables[0].attrs | merged | {"source": listed(sources), "sha256": " ".join(checksums)}
    require_columns(result, chosen, "Check the name given with --column.")
    return result
