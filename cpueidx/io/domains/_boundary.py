"""Boundaries from GeoJSON, a shapefile or a CSV of vertices."""

import json
import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._columns import find_column, require_columns
from .._messages import InputError, remark
from .._values import numbers, require_complete, require_valid
from ..surveys._survey import POSITIONS, position_columns
from ..tables._reading import Reading, Source, read_bytes
from ..tables._table import read_table

_DEGREES = "EPSG:4326"


@dataclass(frozen=True, repr=False)
class Boundary:
    """Parts, each a list of rings of vertices. With no ``crs`` the vertices are x and y in km."""

    parts: list[list[np.ndarray]]
    crs: str | None
    source: str

    def __repr__(self) -> str:
        return self.source


def read_boundary(path: Source, **reading: Any) -> Boundary:
    """Read a survey's outline, which may have holes and several parts, to pass to ``index``.

    The file is GeoJSON, a shapefile (``.shp``, with its ``.prj``), or a CSV of vertices in order round the edge.
    The CSV has ``longitude`` and ``latitude``, or ``x`` and ``y`` in km, and a ``ring`` or ``part`` column if there
    is more than one ring; a ring inside another is a hole. Other arguments are as in ``read_survey``.
    """
    suffix = Path(path).suffix.lower()
    if suffix == ".shp":
        return _from_shapefile(Path(path))
    if suffix not in (".geojson", ".json"):
        return _from_vertices(path, Reading(**reading))
    try:
        document = json.loads(read_bytes(path))
    except json.JSONDecodeError as error:
        where = f"{path}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{where}: not valid JSON ({error.msg}). Export the boundary again.") from None
    except (UnicodeDecodeError, RecursionError):
        raise InputError(f"{path} is not GeoJSON text. Export the boundary again.") from None
    return _from_geojson(document, str(path))


def as_boundary(boundary: Boundary | Source | Any) -> Boundary:
    """From a file, or from GeoJSON or a shapely geometry in degrees."""
    if isinstance(boundary, Boundary):
        return boundary
    shape = getattr(boundary, "__geo_interface__", boundary)
    return _from_geojson(shape, "the boundary") if isinstance(shape, Mapping) else read_boundary(boundary)


def _from_geojson(document: Any, source: str, crs: str | None = None) -> Boundary:
    try:
        parts = [[np.array([v[:2] for v in ring], dtype=float) for ring in p] for p in _polygons(document) if p]
        crs = crs or (document.get("crs") or {}).get("properties", {}).get("name")
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError(f"{source} is not laid out as GeoJSON is. Export the boundary again.") from None
    boundary = _checked(Boundary(parts, str(crs or _DEGREES), source))
    longitude, latitude = np.concatenate([ring for rings in parts for ring in rings]).T
    if not crs and (np.abs(longitude).max() > 360 or np.abs(latitude).max() > 90):
        raise InputError(
            f"{source} names no projection, and its vertices are not longitudes and latitudes. "
            "Export it in degrees, or as a shapefile with its .prj file."
        )
    return boundary


def _polygons(node: Mapping[str, Any] | None) -> Iterator[Any]:
    if node is None:
        return
    if node["type"] == "Polygon":
        yield node["coordinates"]
    elif node["type"] == "MultiPolygon":
        yield from node["coordinates"]
    for child in (*node.get("features", ()), *node.get("geometries", ()), node.get("geometry")):
        yield from _polygons(child)


def _from_shapefile(path: Path) -> Boundary:
    from io import BytesIO

    import shapefile

    content = BytesIO(read_bytes(path))
    try:
        with shapefile.Reader(shp=content) as reader:
            shapes = [shape.__geo_interface__ for shape in reader.iterShapes() if shape and shape.points]
    except (shapefile.ShapefileException, struct.error, ValueError, KeyError, IndexError):
        raise InputError(f"{path} is not a readable shapefile. Export the boundary again.") from None
    projections = [file for file in map(path.with_suffix, (".prj", ".PRJ")) if file.exists()]
    if not projections:
        remark(f"{path} has no .prj file, so its vertices are taken as longitude and latitude.")
    crs = read_bytes(projections[0]).decode("utf-8", "replace") if projections else None
    return _from_geojson({"type": "GeometryCollection", "geometries": shapes}, str(path), crs)


def _from_vertices(path: Source, reading: Reading) -> Boundary:
    table = read_table(path, POSITIONS, reading=reading)
    axes = position_columns(table) or ("longitude", "latitude")
    require_columns(table, axes, "Name the vertices' columns longitude and latitude, or x and y.")
    require_valid(table, axes)
    names = ("part", "polygon", "piece", "pid", "ring", "hole", "sid", "group", "l1", "l2", "l3")
    keys = [column for name in names if (column := find_column(table, name)) and column != "stratum"]
    require_complete(table, [*axes, *keys], "Fill it in, or remove the vertex.")
    groups = [ring for _, ring in table.groupby(keys, sort=False)] if keys else [table]
    rings = [np.column_stack([numbers(ring, axis) for axis in axes]) for ring in groups]
    return _checked(Boundary([rings], _DEGREES if axes[0] == "longitude" else None, str(path)))


def _checked(boundary: Boundary) -> Boundary:
    rings = [ring for rings in boundary.parts for ring in rings]
    if not rings:
        raise InputError(f"{boundary.source} holds no polygon. Export the boundary as polygons, not lines or points.")
    for number, ring in enumerate(rings, start=1):
        if ring.shape[1:] != (2,) or len(ring) < 3 or not np.isfinite(ring).all():
            raise InputError(f"{boundary.source}: ring {number} needs at least three vertices of two numbers each.")
    return boundary
