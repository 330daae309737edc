"""A file gives what its clean twin gives, however it was saved."""

import datetime
import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import cpueidx
from cpueidx import AnalysisWarning, InputError, read_grid, read_strata, read_survey
from cpueidx.io.tables import _reading, _zips
from cpueidx.io.tables._dates import dates

HOOKS = """year,longitude,latitude,soak,depth,stratum,baited,target,other,empty,effort
2020,-63.25,43.5,480,120.5,Banc-Sud,100,3,20,177,1000
2020,-62.75,43.125,510,,Île,90,0,30,180,980
2021,-61.5,44.25,450,1250.25,Île,110,5,25,160,1000
2021,-60.0,44.0,600,88.0,Banc-Sud,80,1,19,200,1200
"""
LOGBOOK = """year,vessel,depth,hooks,catch
2020,007,31.5,2400,3
2020,Réa,,950,0
2021,007,1048.75,3100,1204
2021,Réa,12.0,1000,7
"""
GRID = """lon,lat,depth_m,area_km2
-63.25,43.5,120.5,1600
-62.75,43.125,,1600
-61.5,44.25,1250.25,800
-60.0,44.0,88.0,1200
"""


def cells(change, separator=","):
    """Rewrites each cell below the header, keeping the years as they are."""

    def rewritten(text):
        header, *rows = (line.split(",") for line in text.splitlines())
        rows = [[cell if re.fullmatch(r"20\d\d|007", cell) else change(cell) for cell in row] for row in rows]
        return "".join(separator.join(row) + "\n" for row in (header, *rows))

    return rewritten


def grouped(thousands, decimal, quote=""):
    def change(cell):
        if not re.fullmatch(r"-?[\d.]+", cell):
            return cell
        number = f"{float(cell) if '.' in cell else int(cell):,}"
        return quote + number.translate({44: thousands, 46: decimal}) + quote

    return change


def lines(change):
    return lambda text: "\n".join(change(text.splitlines())) + "\n"


def width(text):
    return text.split("\n")[0].count(",")


def totals(label):
    def with_totals(text):
        sums = pd.read_csv(io.StringIO(text)).sum(numeric_only=True)
        header = text.split("\n")[0].split(",")
        return text + ",".join([label, *(f"{sums[name]:g}" if name in sums else "" for name in header[1:])]) + "\n"

    return with_totals


def as_workbook(text, title_rows=0):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the survey"])
    sheet = book.create_sheet("data")
    for row in [["A title"]] * title_rows + [line.split(",") for line in text.splitlines()]:
        sheet.append([float(cell) if re.fullmatch(r"-?[1-9][\d.]*|0", cell) else cell or None for cell in row])
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


FORMS = {
    **{
        name: lambda text, name=name: text.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "accents apart": lambda text: text.replace("é", "e\u0301").replace("Î", "I\u0302"),
    "crlf": lambda text: text.replace("\n", "\r\n") + "\x1a",
    "cr": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    **{f"separator {mark!r}": cells(str, mark) for mark in (";", "\t", "|", ", ")},
    "excel unicode text": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "sep line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "r write.table": lambda text: lines(lambda rows: [rows[0], *(f'"{n}" {row}' for n, row in enumerate(rows[1:], 1))])(
        cells(lambda c: c or "NA", " ")(text)
    ),
    "all quoted": cells(lambda cell: f'" {cell} "'),
    "decimal comma": cells(grouped("", ","), ";"),
    "quoted decimal comma": cells(grouped("", ",", '"')),
    "thousands comma": cells(grouped(",", ".", '"')),
    "thousands point": cells(grouped(".", ","), ";"),
    "thousands space": cells(grouped("\N{NO-BREAK SPACE}", ","), "\t"),
    "thousands apostrophe": cells(grouped("'", "."), ";"),
    "typographic minus": cells(lambda cell: re.sub("^-", "\N{MINUS SIGN}", cell)),
    **{
        f"missing {word}": cells(lambda cell, word=word: cell or word)
        for word in ("NA", "n/a", "NULL", ".", "-", "#N/A", "-999")
    },
    "header case and spaces": lines(lambda rows: [rows[0].upper().replace(",", " , ").replace("_", " "), *rows[1:]]),
    "title rows": lambda text: "Survey export; draft\nMade 2024-06-30, by year, depth\n\n" + text,
    "units row": lines(lambda rows: [rows[0], ",".join(["(unit)"] * len(rows[0].split(","))), *rows[1:]]),
    "blank rows": lambda text: lines(lambda rows: [*rows[:2], "", "  ", "," * width(text), *rows[2:], ""])(text),
    "repeated header": lines(lambda rows: [*rows[:3], rows[0], *rows[3:]]),
    "trailing separator": lines(lambda rows: [rows[0], *(f"{row}," for row in rows[1:])]),
    "totals row": totals("Total"),
    "totals row with no label": totals(""),
    "footnote": lambda text: text + "\nSource: survey database\n",
    "xlsx": as_workbook,
    "xlsx with a title": lambda text: as_workbook(text, 2),
    "parquet": lambda text: pd.read_csv(io.StringIO(text)).to_parquet(),
}


def saved(tmp_path, content, name="table.csv"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return tmp_path / name


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("read", "text"),
    [(read_survey, HOOKS), (read_survey, LOGBOOK), (read_grid, GRID)],
    ids=["hooks", "logbook", "grid"],
)
def test_a_saved_form_reads_as_its_clean_twin(tmp_path, read, text, form):
    clean = read(saved(tmp_path, text)).drop(columns="source_line")

    table = read(saved(tmp_path, FORMS[form](text)))

    pd.testing.assert_frame_equal(table[clean.columns], clean, check_exact=True)
    assert clean["depth"].isna().tolist() == [False, True, False, False]
    assert clean["depth"].max() in (1250.25, 1048.75)


@pytest.mark.parametrize(
    ("form", "line"), [("title rows", 7), ("blank rows", 7), ("xlsx with a title", 6), ("parquet", 4)]
)
def test_an_error_gives_the_line_of_the_file_as_saved(tmp_path, form, line):
    with pytest.raises(InputError, match=f"line {line}, column 'soak': -450"):
        read_survey(saved(tmp_path, FORMS[form](HOOKS.replace("450", "-450"))))


def test_rows_that_are_passed_over_are_named(tmp_path):
    with pytest.warns(AnalysisWarning, match="Passed over line 6 of .*: totals"):
        read_survey(saved(tmp_path, FORMS["totals row"](LOGBOOK)))


def test_a_vessel_called_total_is_a_vessel(tmp_path):
    assert len(read_survey(saved(tmp_path, "vessel,year,catch\nTotal,2020,1\nMean,2020,2\nTotal,2021,3\n"))) == 3


def test_a_code_page_is_named_or_told(tmp_path, caplog):
    path = saved(tmp_path, LOGBOOK.replace("Réa", "Заря").encode("cp1251"))
    with caplog.at_level("INFO", "cpueidx"):
        assert read_survey(path)["vessel"].nunique() == 2
    assert "--encoding" in caplog.text
    assert read_survey(path, encoding="cp1251")["vessel"][1] == "Заря"


def test_a_mark_that_could_be_either_needs_the_flag(tmp_path):
    path = saved(tmp_path, "year;hooks;catch\n2020;1.250;3\n2020;980;1\n")
    with pytest.raises(InputError, match="line 2, column 'hooks': '1.250' could have a decimal mark.*decimal"):
        cpueidx.NegativeBinomialCPUE().fit(read_survey(path))
    assert [read_survey(path, decimal=mark)["effort"][0] for mark in ",."] == [1250, 1.25]


def test_two_sheets_that_could_be_the_sets_need_the_flag(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as writer:
        for name, catch in (("cod", 1), ("ling", 2)):
            pd.DataFrame({"year": [2020], "catch": [catch]}).to_excel(writer, sheet_name=name, index=False)
        pd.DataFrame({"stratum": ["a"], "area_km2": [1.125]}).to_excel(writer, sheet_name="strata", index=False)
    with pytest.raises(InputError, match="Choose 'cod' or 'ling' with sheet"):
        read_survey(path)
    assert read_survey(path, sheet="ling")["catch"][0] == 2
    assert read_strata(path)["area_km2"][0] == 1.125


DAYS = [datetime.datetime(2019, 12, 31, 15, 20), datetime.datetime(2020, 1, 2, 3, 5)]


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d",
        "%Y-%m-%dT%H:%M:%SZ",
        "%d/%m/%Y",
        "%m/%d/%Y %H:%M",
        "%d.%m.%Y",
        "%Y/%m/%d",
        "%Y%m%d",
        "%d-%b-%y",
        "%d%b%Y",
        "%B %d, %Y",
        "%a, %d %b %Y %I:%M %p",
        "serial",
    ],
)
def test_the_year_comes_from_a_date_however_it_is_spelled(tmp_path, spelling):
    texts = [
        (day - datetime.datetime(1899, 12, 30)).days if spelling == "serial" else day.strftime(spelling) for day in DAYS
    ]

    sets = read_survey(saved(tmp_path, "Date,catch\n" + "".join(f'"{text}",1\n' for text in texts)))

    assert sets["year"].tolist() == [2019, 2020]
    assert dates(sets, "date").tolist() == [day if "%M" in spelling else day.replace(hour=0, minute=0) for day in DAYS]


def test_day_or_month_first_matters_only_when_the_day_does(tmp_path):
    path = saved(tmp_path, "date,catch\n03/04/2020,1\n05/06/2021,2\n")
    assert read_survey(path)["year"].tolist() == [2020, 2021]
    with pytest.raises(InputError, match="line 2, column 'date'.*date_order"):
        cpueidx.logbook.moon_bin(read_survey(path))
    assert [dates(read_survey(path, date_order=order), "date")[0].month for order in ("dmy", "mdy")] == [4, 3]
    with pytest.raises(InputError, match="line 3, column 'date': '31/02/2021' is not a date"):
        read_survey(saved(tmp_path, "date,catch\n13/04/2020,1\n31/02/2021,2\n"))


@pytest.mark.parametrize(
    ("header", "unit"), [("soak_hours", None), ("Soak time (h)", None), ("SoakHrs", None), ("soak", "hours")]
)
def test_a_soak_in_hours_becomes_minutes_once(tmp_path, header, unit):
    sets = pd.read_csv(io.StringIO(HOOKS))
    text = sets.assign(soak=sets["soak"] / 60).rename(columns={"soak": header}).to_csv(index=False)
    model = cpueidx.HookCompetition(field="none").fit(read_survey(saved(tmp_path, text), soak_unit=unit))
    assert model.closed_form_["mean_soak"].tolist() == [495, 525]


def test_longitudes_may_run_to_360(tmp_path):
    sets = pd.read_csv(io.StringIO(HOOKS))
    turned = read_survey(saved(tmp_path, sets.assign(longitude=sets["longitude"] % 360).to_csv(index=False)))
    assert turned["longitude"].tolist() == sets["longitude"].tolist()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"year,catch\n", "a header but no rows"),
        (b"2020,1\n2021,2\n", "no row of column names"),
        (b"\xd0\xcf\x11\xe0 old", "old or password-protected Excel"),
        (b"PK\3\4 broken", "not a readable xlsx"),
        (b"PAR1 broken", "not a readable Parquet"),
        (b"year,depth,catch\n2020,1,2\n2020,1,5,2\n2020,1,2\n", "line 3: 4 values under 3 headers"),
        (b'year,vessel,catch\n2020,"a,1\n2020,b,2\n2020,c",3\n2021,d,4\n', "line 2: a quotation mark opens"),
    ],
)
def test_what_cannot_be_read_is_explained(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_survey(saved(tmp_path, content))


def test_a_short_row_is_named(tmp_path):
    with pytest.warns(AnalysisWarning, match="fewer values than headers on line 3"):
        assert np.isnan(read_survey(saved(tmp_path, LOGBOOK.replace(",950,0", ",950")))["catch"][1])


def test_input_past_the_limits_is_refused_at_once(tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(_reading.MAX_BYTES + 1)
    with pytest.raises(InputError, match="larger than 2 GB.*Parquet"):
        read_survey(tmp_path / "huge.csv")
    with pytest.raises(InputError, match="more than 2,000 columns"):
        read_survey(saved(tmp_path, ",".join(f"c{n}" for n in range(2001)) + "\n" + "1," * 2000 + "1\n"))
    monkeypatch.setattr(_zips, "MAX_UNPACKED_BYTES", 10**6)
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * (10**6 + 1))
    with pytest.raises(InputError, match="unpacks to more than.*CSV"):
        read_survey(tmp_path / "bomb.xlsx")


def test_too_many_levels_cells_or_stations_are_refused_with_a_remedy():
    random = np.random.default_rng(0)
    sets = pd.DataFrame({"year": 2020, "catch": 1, "vessel": range(5001), "x": random.uniform(size=5001), "y": 0.0})
    for formula, limit in (("catch ~ vessel", "5,000 coefficients"), ("catch ~ (1 | vessel)", "4,000")):
        with pytest.raises(InputError, match=f"{limit}. Group its levels"):
            cpueidx.NegativeBinomialCPUE(formula=formula).fit(sets)
    with pytest.raises(InputError, match="4,000 a year. Round the positions"):
        cpueidx.Kriging(formula="catch ~ 1").fit(sets)
    with pytest.raises(InputError, match="more than 5,000,000 cells"):
        cpueidx.NegativeBinomialCPUE().fit(sets).index(pd.DataFrame({"area_km2": np.ones(5_000_001)}))


@settings(
    max_examples=250, deadline=None, derandomize=True, suppress_health_check=[HealthCheck.function_scoped_fixture]
)
@given(
    st.sampled_from([HOOKS, LOGBOOK]),
    st.lists(st.tuples(st.integers(0, 280), st.integers(0, 9), st.text('",;\t\n\r\0-.e9 é', max_size=4)), max_size=4),
)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path, text, edits):
    for place, length, inserted in edits:
        text = text[:place] + inserted + text[place + length :]
    path = saved(tmp_path, text)
    for read in (cpueidx.check_survey, read_survey):
        try:
            assert str(read(path))
        except InputError as error:
            assert "table.csv" in str(error)
