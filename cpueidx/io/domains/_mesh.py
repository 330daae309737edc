"""A mesh's two tables."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._columns import find_column, require_columns, with_standard_names
from .._messages import InputError, listed
from .._origin import LINE, complaint, rows_of, source_of
from .._values import faults, numbers, require_complete
from ..surveys._survey import POSITIONS, position_columns
from ..tables._reading import Reading, Source
from ..tables._table import read_table

_REMEDY = "Correct it, or write the mesh again."


@dataclass(frozen=True)
class MeshTables:
    """``corners`` gives each triangle's three rows of ``vertices``."""

    vertices: pd.DataFrame
    triangles: pd.DataFrame
    corners: np.ndarray


def read_mesh_tables(sources: Any, **reading: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """From the vertices and the triangles, each a path or a table."""
    if not isinstance(sources, tuple | list) or len(sources) != 2:
        raise InputError("A mesh is a pair of paths or tables: its vertices, then its triangles.")

    def read(source: pd.DataFrame | Source) -> pd.DataFrame:
        is_table = isinstance(source, pd.DataFrame)
        return with_standard_names(source) if is_table else read_table(source, POSITIONS, reading=Reading(**reading))

    return read(sources[0]), read(sources[1])


def as_mesh_tables(sources: Any) -> MeshTables:
    """Triangles name vertices by the column ``vertex``. Without it, they count its rows from 0 or from 1."""
    vertices, triangles = read_mesh_tables(sources)
    axes = position_columns(vertices) or ("x", "y")
    require_columns(vertices, axes, "Give the vertices first, with columns vertex, x and y, and then the triangles.")
    _require_numbers(vertices, dict(zip(axes, ("number",) * 2 if axes[0] == "x" else axes, strict=True)))
    columns = _corner_columns(triangles)
    _require_numbers(triangles, dict.fromkeys(columns, "count"))
    named = np.column_stack([numbers(triangles, column) for column in columns])

    names = np.arange(len(vertices)) + (named.min() == 1 and named.max() == len(vertices))
    if key := find_column(vertices, "vertex"):
        _require_numbers(vertices, {key: "count"})
        names = numbers(vertices, key)
        if (repeated := pd.Index(names).duplicated()).any():
            raise InputError(complaint(vertices, repeated, key, "is there twice", "Give each vertex one row."))
    corners = pd.Index(names.astype(float)).get_indexer(named.ravel()).reshape(-1, 3)
    for column, unknown in zip(columns, corners.T < 0, strict=True):
        if unknown.any():
            fault = f"is not a vertex of {source_of(vertices)}, which has {names.min():g} to {names.max():g}"
            raise InputError(complaint(triangles, unknown, column, fault, "Count both from the same number."))
    if (unused := ~np.isin(np.arange(len(vertices)), corners)).any():
        raise InputError(
            f"{source_of(vertices)}, {rows_of(vertices, unused)}: no triangle of {source_of(triangles)} has this "
            "vertex. Check that the two files are whole, and of one mesh."
        )
    return MeshTables(vertices, triangles, corners)


def _corner_columns(triangles: pd.DataFrame) -> list[str]:
    for names in (("v0", "v1", "v2"), ("v1", "v2", "v3")):
        if len(found := [column for name in names if (column := find_column(triangles, name))]) == 3:
            return found
    others = [column for column in triangles if column != LINE]
    if len(others) != 3 or position_columns(triangles):
        raise InputError(
            f"{source_of(triangles)} needs the columns v0, v1 and v2, with each triangle's vertices. "
            f"Its columns are {listed(others, 30)}."
        )
    return others


def _require_numbers(table: pd.DataFrame, kinds: dict[str, str]) -> None:
    if problems := [message for column, kind in kinds.items() for message in faults(table, column, kind, _REMEDY)]:
        raise InputError("\n".join(problems))
    require_complete(table, kinds, _REMEDY)
