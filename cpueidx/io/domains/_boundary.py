"""Boundaries from GeoJSON, a shapefile or a CSV of vertices."""

import json
import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._columns import find_column, require_columns
from .._messages import InputError, listed, remark, warn
from .._values import numbers, require_complete, require_valid
from ..surveys._survey import POSITIONS, position_columns
from ..tables._encoding import as_utf8
from ..tables._reading import Reading, Source, read_bytes
from ..tables._table import read_table
from ..tables._zips import Archive

_DEGREES = "EPSG:4326"


@dataclass(frozen=True, repr=False)
class Boundary:
    """Parts, each a list of rings of vertices. With no ``crs`` the vertices are x and y in km.

    ``is_planar`` says that an edge in degrees is straight on a map from -180 to 180, as RFC 7946 has it, even where
    the other way round the globe is shorter.
    """

    parts: list[list[np.ndarray]]
    crs: str | None
    source: str
    is_planar: bool = False

    def __repr__(self) -> str:
        return self.source


def edges_as_meant(boundary: Boundary, sets: pd.DataFrame) -> Boundary:
    """With vertices added along edges of more than 180 degrees, so that they are not taken the short way round.

    Many files cross the date line in one ring, against the standard. That shows if the middle of the sets is only
    in the ring that goes the short way.
    """
    if not boundary.is_planar:
        return boundary
    known = pd.Series(numbers(sets, "longitude") if "longitude" in sets else [], dtype=float).dropna()
    longitude = known.quantile(0.5, interpolation="lower") if len(known) else None
    return replace(
        boundary, parts=[[_as_meant(ring, longitude, boundary.source) for ring in own] for own in boundary.parts]
    )


def _as_meant(ring: np.ndarray, longitude: float | None, source: str) -> np.ndarray:
    closed = np.vstack([ring, ring[:1]])
    steps = np.abs(np.diff(closed[:, 0]))
    is_long = (steps > 180) & (steps < 360)
    if not is_long.any():
        return ring
    written, short_way = closed[:, 0], np.unwrap(closed[:, 0], period=360.0)
    spans = [longitude is not None and (longitude - own.min()) % 360 <= np.ptp(own) for own in (written, short_way)]
    if spans == [False, True] or abs(short_way[-1] - short_way[0]) > 180:
        warn(f"A ring of {source} is taken to cross the date line. GeoJSON should be cut in two there (RFC 7946).")
        return ring
    places = np.flatnonzero(is_long)
    return np.insert(closed, places + 1, (closed[places] + closed[places + 1]) / 2, axis=0)


def read_boundary(path: Source, **reading: Any) -> Boundary:
    """Read a survey's outline, which may have holes and several parts.

    Parameters
    ----------
    path : path
        GeoJSON, a shapefile with its ``.prj`` (as ``.shp`` or zipped), or a CSV of vertices in order round the edge.
        The CSV has ``longitude`` and ``latitude``, or ``x`` and ``y`` in km, and a ``ring`` or ``part`` column if
        there is more than one ring. A ring inside another is a hole.
    **reading
        ``decimal``, ``encoding``, ``sheet`` and ``missing``, as in ``read_survey``.

    Returns
    -------
    Boundary
        To pass to ``index`` as its ``boundary``, or to an estimator as its ``barrier``.
    """
    suffix = Path(path).suffix.lower()
    if suffix == ".shp":
        projections = [file for file in map(Path(path).with_suffix, (".prj", ".PRJ")) if file.exists()]
        return _from_shapefile(read_bytes(path), read_bytes(projections[0]) if projections else None, str(path))
    if suffix == ".zip" and (archive := Archive(read_bytes(path), str(path))).names([".shp"]):
        return _from_zipped_shapefile(archive)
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
    return replace(boundary, is_planar=bool(np.abs(longitude).max() <= 360 and np.abs(latitude).max() <= 90))


def _polygons(node: Mapping[str, Any] | None) -> Iterator[Any]:
    if node is None:
        return
    if node["type"] == "Polygon":
        yield node["coordinates"]
    elif node["type"] == "MultiPolygon":
        yield from node["coordinates"]
    for child in (*node.get("features", ()), *node.get("geometries", ()), node.get("geometry")):
        yield from _polygons(child)


def _from_zipped_shapefile(archive: Archive) -> Boundary:
    name, *others = archive.names([".shp"])
    if others:
        raise InputError(f"{archive.source} holds {listed([name, *others])}. Unzip it, and name one.")
    projections = [own for own in archive.names([".prj"]) if own[:-4].casefold() == name[:-4].casefold()]
    return _from_shapefile(archive.read(name), archive.read(projections[0]) if projections else None, archive.source)


def _from_shapefile(content: bytes, projection: bytes | None, source: str) -> Boundary:
    from io import BytesIO

    import shapefile

    try:
        with shapefile.Reader(shp=BytesIO(content)) as reader:
            shapes = [shape.__geo_interface__ for shape in reader.iterShapes() if shape and shape.points]
    except (shapefile.ShapefileException, struct.error, ValueError, KeyError, IndexError):
        raise InputError(f"{source} is not a readable shapefile. Export the boundary again.") from None
    crs = as_utf8(projection or b"", source, None).decode().strip()
    if not crs:
        remark(f"{source} has no .prj file, so its vertices are taken as longitude and latitude.")
    return _from_geojson({"type": "GeometryCollection", "geometries": shapes}, source, crs)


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
