"""Positions, codes, times and workbooks as people write them."""

import datetime

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from cpueidx import InputError, check_survey, read_survey


@pytest.fixture
def read(tmp_path):
    def written(text, **options):
        (tmp_path / "sets.csv").write_text(text, encoding="utf-8")
        return read_survey(tmp_path / "sets.csv", **options)

    return written


@pytest.fixture
def workbook(tmp_path):
    def saved(rows, change=lambda sheet: None):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        change(book.active)
        book.save(tmp_path / "sets.xlsx")
        return tmp_path / "sets.xlsx"

    return saved


@pytest.mark.parametrize("text", ["45.5S", "S45.5", "45°30'S", "45 30.0 S", "-45 30", "45:30:00S", "45-30S"])
def test_a_latitude_in_degrees_and_minutes(read, text):
    assert read(f"year,lat,catch\n2020,{text},1\n2020,-44.25,1\n")["latitude"].tolist() == [-45.5, -44.25]


def test_degrees_and_minutes_in_columns_of_their_own(read):
    assert read("year,lat_deg,lat_min,lat_hem,catch\n2020,45,15,S,1\n")["latitude"].tolist() == [-45.25]


@pytest.mark.parametrize("text", ["45W", "45 75 N", "-45N"])
def test_what_is_no_latitude_is_named(read, tmp_path, text):
    read(f"year,lat,catch\n2020,44N,1\n2020,{text},1\n")
    assert f"line 3, column 'lat': '{text}'" in str(check_survey(tmp_path / "sets.csv"))


def test_a_missing_code_has_any_decimals(read):
    sets = read("year,depth,stratum,catch\n2020,-9.000,-9.0,1\n2020,-9.5,a,-9\n", missing="-9")
    assert sets[["depth", "stratum", "catch"]].isna().to_numpy().tolist() == [[True, True, False], [False, False, True]]


def test_labels_that_look_like_numbers_stay_labels(read):
    sets = read("year,month,where,area,catch\n2020,01,31E3,007,1\n2020,02,40E0,7,1\n")
    assert sets[["month", "where", "area"]].to_numpy().tolist() == [[1, "31E3", "007"], [2, "40E0", "7"]]


def test_a_header_may_have_line_breaks(read):
    sets = read('year,"Soak\n(in\nhours)","Catch\n(kg)"\n2020,2,1.5\n')
    assert sets[["soak", "catch", "source_line"]].to_numpy().tolist() == [[120, 1.5, 5]]


@pytest.mark.parametrize(
    ("columns", "rows", "options", "expected"),
    [
        ("year", ["1999/00", "2008/09", "2011-2012"], {}, [1999, 2008, 2011]),
        ("year", ["20131", "20144"], {}, [20131, 20144]),
        ("year", ["2013Q1", "2014Q4"], {"time_step": "year"}, [2013, 2014]),
        ("year", ["41275", "41640"], {}, [2013, 2014]),
        ("date", ["2013-09-30", "2013-10-01"], {"year_start": "October"}, [2012, 2013]),
        ("date", ["2013-09-30", "2013-10-01"], {"year_start": 10, "time_step": "quarter"}, [20124, 20131]),
        ("year,month", ["2013,Jan", "2013,12"], {"time_step": "month"}, [201301, 201312]),
        ("year,month", ["1999/00,3", "1999/00,8"], {"time_step": "quarter", "year_start": 7}, [19993, 19991]),
        ("year,quarter", ["2013,2", "2014,1"], {"time_step": "quarter", "subset": "year>=2014"}, [20141]),
    ],
)
def test_the_period_that_a_set_counts_in(read, columns, rows, options, expected):
    assert read(f"{columns},catch\n" + "".join(f"{row},1\n" for row in rows), **options)["year"].tolist() == expected


def test_a_step_that_the_file_cannot_give_is_refused(read):
    with pytest.raises(InputError, match="need a date, or a column named month"):
        read("year,quarter,catch\n2020,1,1\n", time_step="month")


def test_a_merged_cell_holds_for_each_of_its_rows(workbook):
    rows = [["year", "vessel", "catch"], [2020, "A", 1], [None, "B", 2], [2021, "A", 3]]
    assert read_survey(workbook(rows, lambda sheet: sheet.merge_cells("A2:A3")))["year"].tolist() == [2020, 2020, 2021]
    with pytest.raises(InputError, match="catch in C2:C3 is merged"):
        read_survey(workbook(rows, lambda sheet: sheet.merge_cells("C2:C3")))


def test_a_duration_is_read_whatever_unit_its_header_names(workbook):
    rows = [
        ["year", "soak_hours", "duration", "catch"],
        [2020, datetime.timedelta(hours=26.5), datetime.time(0, 30), 1],
    ]
    assert read_survey(workbook(rows))[["soak", "effort"]].to_numpy().tolist() == [[1590, 0.5]]


def test_days_may_count_from_1904(workbook):
    rows = [
        ["date", "catch"],
        [datetime.date(2020, 6, 1), 1],
        [(datetime.date(2021, 6, 1) - datetime.date(1904, 1, 1)).days, 1],
    ]
    path = workbook(rows, lambda sheet: setattr(sheet.parent, "epoch", CALENDAR_MAC_1904))
    assert read_survey(path)["year"].tolist() == [2020, 2021]


def test_a_formula_with_no_saved_value_is_no_blank(workbook):
    with pytest.raises(InputError, match="no value was saved for the formula in B3"):
        read_survey(workbook([["year", "catch"], [2020, 1], [2020, "=1+2"]]), blank_catch="zero")
