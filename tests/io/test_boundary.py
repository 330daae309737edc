import json

import numpy as np
import pyproj
import pytest
import shapefile
import shapely

from cpueidx import InputError, read_boundary
from cpueidx.spatial._domain import domain_from_rings
from cpueidx.spatial._projection import Plane

PLANE = Plane("EPSG:32620")
KM = (
    shapely.box(400, 4800, 460, 4850)
    .difference(shapely.box(410, 4810, 430, 4830))
    .union(shapely.box(500, 4800, 510, 4810))
)
DEGREES = shapely.transform(KM, PLANE.to_degrees)


def area_of(path):
    boundary = read_boundary(path)
    return domain_from_rings(boundary.parts, boundary.crs, PLANE).area


def test_every_format_gives_the_same_parts_and_holes(tmp_path):
    feature = {"type": "Feature", "geometry": shapely.geometry.mapping(DEGREES)}
    (tmp_path / "a.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    with shapefile.Writer(tmp_path / "a") as writer:
        writer.field("name", "C")
        writer.shape(shapely.geometry.mapping(shapely.transform(KM, lambda km: 1000 * km)))
        writer.record("shelf")
    (tmp_path / "a.prj").write_text(pyproj.CRS("EPSG:32620").to_wkt("WKT1_ESRI"))
    for name, shape, header in (("degrees.csv", DEGREES, "ring,lon,lat"), ("km.csv", KM, "part,x,y")):
        vertices, ring = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(shape)), return_index=True)
        np.savetxt(tmp_path / name, np.column_stack([ring, vertices]), delimiter=",", header=header, comments="")

    for name in ("a.geojson", "a.shp", "degrees.csv", "km.csv"):
        assert area_of(tmp_path / name) == pytest.approx(3000 - 400 + 100, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.geojson", '{"type": "Polygon",\n "coordinates": [}', "line 2, column 18"),
        ("a.geojson", '{"type": "Point", "coordinates": [1, 2]}', "holds no polygon"),
        ("a.geojson", "[1, 2]", "not laid out as GeoJSON"),
        (
            "a.geojson",
            '{"type": "Polygon", "coordinates": [[[4e5, 5e6], [5e5, 5e6], [5e5, 6e6]]]}',
            "names no projection",
        ),
        ("a.shp", "not a shapefile", "not a readable shapefile"),
        ("a.csv", "lon,lat\n1,2\n3,4\n", "at least three vertices"),
        ("a.csv", "lon,lat\n1,2\n3,94\n5,6\n", "line 3, column 'lat'"),
    ],
)
def test_a_broken_boundary_is_explained(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        read_boundary(tmp_path / name)
