"""NetCDF, GeoJSON, shapefiles and folders of results, where each has rules of its own."""

import json
import os
import zipfile

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapefile

import cpueidx
from cpueidx import InputError, export, read_boundary
from cpueidx.io.results._output import write_files
from cpueidx.movement import read_habitat

INDEX = pd.DataFrame({"year": [20131, 20133, 20141], "estimate": [1.0, 2.0, 3.0], "log_se": 0.1}).assign(
    lower=0, upper=9, relative=1, relative_se=0.1
)


def netcdf(path, values, attributes, **axes):
    xarray = pytest.importorskip("xarray")
    coordinates = {name: (name, own, about) for name, (own, about) in axes.items()}
    layer = xarray.Variable(list(axes), values, attributes, encoding={"_FillValue": None})
    xarray.Dataset({"sst": layer}, coordinates).to_netcdf(path, engine="h5netcdf")
    return cpueidx.io.read_layers(path, cpueidx.io.Reading())[0]


DEGREES = {"j": ([0.0, 1.0], {"units": "degrees_north"}), "i": ([5.0, 6.0], {"standard_name": "longitude"})}


@pytest.mark.parametrize(
    ("values", "attributes"),
    [
        (np.array([[10, 12], [-5, 99]], "f4"), {"valid_min": np.float32(0), "valid_max": np.float32(40)}),
        (np.array([[10, 12], [9.969209968386869e36] * 2], "f4"), {}),
        (np.array([[20, 24], [-32767, 81]], "i2"), {"scale_factor": 0.5, "valid_range": np.array([0, 80], "i2")}),
    ],
)
def test_what_is_invalid_or_unwritten_is_missing_and_axes_go_by_attributes(tmp_path, values, attributes):
    table = netcdf(tmp_path / "a.nc", values, attributes, **DEGREES)
    assert table.dropna()[["longitude", "latitude", "sst"]].to_numpy().tolist() == [[5, 0, 10], [6, 0, 12]]


def test_a_year_may_have_360_days(tmp_path):
    pytest.importorskip("cftime")
    time = ([59, 375], {"units": "days since 2000-01-01", "calendar": "360_day"})
    table = netcdf(tmp_path / "a.nc", np.ones((2, 2, 2)), {}, t=time, **DEGREES)
    assert table[["year", "month"]].drop_duplicates().to_numpy().tolist() == [[2000, 2], [2001, 1]]


def test_layers_in_metres_are_not_taken_for_km(tmp_path):
    netcdf(tmp_path / "a.nc", np.ones((2, 2)), {}, **{axis: ([1000.0, 3000.0], {"units": "m"}) for axis in "yx"})
    assert read_habitat(tmp_path / "a.nc").grid.area.tolist() == [[4, 4], [4, 4]]


def area_km2(boundary, longitude):
    sets = pd.DataFrame({"year": 2020, "lon": [longitude - 1, longitude + 1], "lat": [4, 6], "cpue": 1.0})
    return cpueidx.DesignBased().fit(sets).index(boundary=boundary)["estimate"].item()


def box(west, east):
    return [[west, 0], [west, 10], [east, 10], [east, 0], [west, 0]]


@pytest.mark.parametrize(
    ("west", "east", "longitude", "width"), [(100, 290, 170, 190), (-100, 100, 0, 200), (170, -170, 179, 20)]
)
def test_a_long_edge_goes_the_way_that_it_is_written(tmp_path, west, east, longitude, width):
    (path := tmp_path / "box.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [box(west, east)]}))
    expected = 6371.0**2 * np.radians(width) * np.sin(np.radians(10))
    assert area_km2(path, longitude) == pytest.approx(expected, rel=0.01)


def test_a_zipped_shapefile_whose_prj_has_a_byte_order_mark(tmp_path):
    with shapefile.Writer(tmp_path / "box") as writer:
        writer.field("name"), writer.poly([box(0, 10)]), writer.record("box")
    (tmp_path / "box.prj").write_text(pyproj.CRS(4326).to_wkt("WKT1_ESRI"), encoding="utf-8-sig")
    with zipfile.ZipFile(tmp_path / "box.zip", "w") as archive:
        for name in ("box.shp", "box.prj"):
            archive.write(tmp_path / name, f"survey/{name}")
    for name in ("box.zip", "box.shp"):
        assert area_km2(read_boundary(tmp_path / name), 5) == pytest.approx(1.23e6, rel=0.01)


def test_quarters_are_exported_at_their_times():
    assert [row.split()[:2] for row in export(INDEX, "ss3", rows_only=True).splitlines()] == [
        ["2013", "2.5"],
        ["2013", "8.5"],
        ["2014", "2.5"],
    ]
    assert "c(2013.125, 2013.625, 2014.125)" in export(INDEX, "spict")
    assert export(INDEX, "jabba").startswith("Year,survey_q1,survey_q3\n2013,1,2\n2014,3,\n")
    blocks = export(INDEX, "casal2", time_step="a,b,c,d").split("@observation")[1:]
    assert "time_step a\n" in blocks[0] and "years 2013 2014\n" in blocks[0] and "time_step c\n" in blocks[1]


def test_the_share_of_a_time_step_is_not_that_of_the_year():
    yearly = INDEX.assign(year=[2013, 2014, 2015])
    assert "time_step_proportion 1\n" in export(yearly, "casal2", time_step="summer", timing=0.6, step_proportion=1)
    with pytest.warns(cpueidx.AnalysisWarning, match="share of the time step, not of the year"):
        assert "proportion_time_step 0.6\n" in export(yearly, "spm", time_step="summer", timing=0.6)


def test_a_file_that_is_held_open_leaves_the_folder_whole(tmp_path, monkeypatch):
    write_files(tmp_path, {"a": "old", "c": "old"})

    def held_open(source, target, replace=os.replace):
        if os.fspath(target).endswith("c"):
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", held_open)
    with pytest.raises(InputError, match="Cannot replace .*c: Access is denied. Close any program"):
        write_files(tmp_path, {"a": "new", "b": "new", "c": "new"})
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "old", "c": "old"}


def test_a_mixed_folder_is_not_exported(tmp_path, command):
    for name, catch in (("one", 5), ("two", 9)):
        (sets := tmp_path / "sets.csv").write_text(f"year,catch\n2020,1\n2020,{catch}\n")
        command("index", "--survey", sets, "--aggregate", "stratified", "--out", tmp_path / name)
    assert export(tmp_path / "one", "ss3")
    (tmp_path / "two/index.csv").replace(tmp_path / "one/index.csv")
    with pytest.raises(InputError, match="index.csv is not from the same run as fit.json"):
        export(tmp_path / "one", "ss3")
