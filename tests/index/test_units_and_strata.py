"""Totals in the catch's own unit, strata as agencies give them, and steps shorter than a year."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cpueidx
from tests.support import trawl_survey

STRATIFIED = ("--aggregate", "stratified")


@pytest.fixture
def index(tmp_path, command):
    def run(sets, strata, *flags):
        (tmp_path / "sets.csv").write_text(sets), (tmp_path / "strata.csv").write_text(strata)
        return command("index", "--survey", tmp_path / "sets.csv", "--strata", tmp_path / "strata.csv", *flags)

    return run


@pytest.mark.parametrize(
    ("headers", "row", "flags", "total", "unit"),
    [
        ("catch_kg,Area_swept_ha", "4,2", (), 2 * 100 * 50, "kg"),
        ("count,AreaSwept_km2", "4,0.5", (), 8 * 50, "fish"),
        ("weight_t,swept area (m2)", "4,2000", (), 2000 * 50, "t"),
        ("catch_kg,area_swept_nmi2", "4,1", (), 4 / 1.852**2 * 50, "kg"),
        ("catch_kg,effort", "4,2", ("--effort-unit", "hectares"), 2 * 100 * 50, "kg"),
        ("weight_kg,distance_fished_km,net_width_m", "4,2,10", (), 200 * 50, "kg"),
        ("cpue_kg_per_ha,area_swept_ha", "4,7", (), 400 * 50, "kg"),
        ("cpue_kg_per_ha,area_swept_ha", "4,7", ("--column", "catch=cpue_kg_per_ha"), 400 * 50, "kg"),
        ("catch_kg,HaulDur", "6,30", (), 0.2 * 50, "kg per minute x km2"),
    ],
)
def test_a_total_is_in_the_unit_of_the_catch(index, headers, row, flags, total, unit):
    table = index(
        f"year,stratum,{headers}\n" + f"2020,a,{row}\n" * 2, "stratum,area_km2\na,50\n", *STRATIFIED, *flags
    ).table
    assert (table["estimate"].item(), table["unit"].item()) == (pytest.approx(total), unit)


def test_a_models_total_does_not_depend_on_the_unit_of_swept_area():
    sets = pd.DataFrame({"year": 2020, "catch_n": [1, 3, 8, 4], "swept_ha": [1.0, 2.0, 3.0, 2.0]})
    grid = pd.DataFrame({"area_km2": [20.0, 30.0]})
    for offset in ("swept_ha", "swept_km2", "swept_ha / 100"):
        model = cpueidx.StandardisedCPUE(family="poisson", formula=f"catch_n ~ 1 + offset(log({offset}))")
        table = model.fit(sets.assign(swept_km2=sets["swept_ha"] / 100)).index(grid, bias_correction="none")
        assert table["estimate"].item() == pytest.approx(16 / 0.08 * 50, rel=1e-5)


def test_strata_as_ranges_include_the_lower_bound(index):
    sets = "year,depth_fm,lat,cpue\n2020,30,40,2\n2020,31,41,4\n2020,100,40,10\n2020,30,42,99\n"
    strata = "name,area,min_depth_m,max_depth_m,lat_min,lat_max\nin,10,50,100,40,42\nout,5,100,200,40,42\n"
    run = index(sets, strata, *STRATIFIED)
    assert run.table["estimate"].item() == 3 * 10 + 10 * 5 and "Left out 1 of 4 sets" in run.stderr
    assert "overlap" in index(sets, strata.replace("5,100,", "5,50,"), *STRATIFIED).stderr


def test_each_year_takes_the_newest_design_that_has_its_strata(index):
    sets = "year,stratum,cpue\n2000,a,1\n2000,a,3\n2010,b,1\n2010,b,3\n"
    strata = "design_year,stratum,area\n1990,a,10\n2005,a,20\n2010,b,50\n"
    assert index(sets, strata, *STRATIFIED).table["estimate"].tolist() == [40, 100]
    older = ("--subset", "design_year=1990", "--subset", "year<2005")
    assert index(sets, strata, *STRATIFIED, *older).table["estimate"].tolist() == [20]
    assert index(sets, "year,stratum,area\n2000,a,1\n2010,a,2\n2010,b,3\n", *STRATIFIED).table["estimate"].tolist() == [
        2,
        10,
    ]


def test_a_lag_is_one_quarter_across_the_new_year():
    sets = trawl_survey(n=60, rho=0.7)[0]
    model = cpueidx.NegativeBinomialCPUE(formula="catch ~ year", time_field="rw", mesh_spacing=50)
    by_year = model.fit(sets).log_likelihood_
    by_quarter = model.fit(sets.assign(year=sets["year"].map({2020: 20134, 2021: 20141, 2022: 20142})))
    assert_allclose(by_quarter.log_likelihood_, by_year, rtol=1e-8)
    assert by_quarter.index(cell_area=400)["year"].tolist() == [20134, 20141, 20142]
    assert np.isfinite(by_quarter.index(cell_area=400)["estimate"]).all()


def test_a_grid_in_fathoms_meets_sets_in_fathoms(tmp_path):
    (tmp_path / "sets.csv").write_text("year,Depth (fm),catch\n2020,10,2\n2020,20,4\n2020,30,8\n")
    model = cpueidx.StandardisedCPUE(family="poisson", formula="catch ~ depth")
    model.fit(cpueidx.read_survey(tmp_path / "sets.csv"))
    for new in ({"Depth (fm)": [20]}, {"depth_m": [36.576]}):
        assert_allclose(model.predict(pd.DataFrame(new)), 4, rtol=1e-5)
