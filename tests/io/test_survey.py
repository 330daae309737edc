import pandas as pd
import pytest

from cpueidx import InputError, read_survey
from cpueidx.io.results._output import to_csv, write_files

THESIS = """YEAR,STATION,STRATUM ID,SOAKMINP3P1,P1LONG,P1LAT,P1DEPTH,EMPTY UNBAITED,EMPTY BAITED,MISS BROKEN,HALIBUT,\
OTHER SPECIES,HOOKS SAMPLED,STRATUM ID ALT
2017,1,H11,500,-65.5,45.5,40,200,50,2,3,45,300,1
2017,2,H12,700,-64.5,45.25,50,100,180,0,0,20,300,2
"""


def read(tmp_path, text, **options):
    (tmp_path / "sets.csv").write_text(text)
    return read_survey(tmp_path / "sets.csv", **options)


def test_the_thesis_names_are_recognised_and_broken_hooks_count_as_empty(tmp_path):
    first = read(tmp_path, THESIS).iloc[0]
    expected = {
        "year": 2017,
        "stratum": "H11",
        "soak": 500,
        "longitude": -65.5,
        "latitude": 45.5,
        "depth": 40,
    }
    expected |= {"baited": 50, "target": 3, "other": 45, "empty": 202, "sampled": 300, "source_line": 2}
    assert first[list(expected)].to_dict() == expected


def test_a_named_column_wins_over_a_recognised_one(tmp_path):
    text = "year,soak,minutes,baited,target,other,empty\n2020,8,480,1,2,3,4\n"
    assert read(tmp_path, text, columns={"soak": "minutes"})["soak"][0] == 480


def test_rs_row_numbers_are_not_taken_for_an_easting(tmp_path):
    assert "x" not in read(tmp_path, '"","X",year,baited,target,other\n"1",1,2020,1,2,3\n')


def test_line_numbers_allow_for_blank_lines_and_quoted_line_breaks(tmp_path):
    text = 'year,baited,target,other,remark\n2020,1,2,3,"two\nlines"\n\n2020,1,2,3,\n'
    assert read(tmp_path, text)["source_line"].tolist() == [2, 5]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",0,20,300", ",-1,21,300", "line 3, column 'HALIBUT': -1 is negative"),
        (",0,20,300", ",0.5,19.5,300", "line 3, column 'HALIBUT': 0.5 is not a whole number"),
        (",0,20,300", ",few,20,300", "line 3, column 'HALIBUT': 'few' is not a number"),
        (
            ",0,20,300",
            ",5,20,300",
            r"(?s)'HALIBUT'.*'HOOKS SAMPLED' in 1 of 2 sets \(line 3\).*305 outcomes on 300",
        ),
        (",700,", ",0,", "line 3, column 'SOAKMINP3P1': 0 is not above zero"),
        ("45.25", "95.25", "line 3, column 'P1LAT': 95.25 is not a latitude"),
        ("-64.5", "-645", "line 3, column 'P1LONG': -645 is not a longitude"),
        ("HALIBUT", "COD", "no column for 'target'.*columns=..target.: .NAME"),
        (",300,2\n", ",300,2,7\n", "line 3: 15 values under 14 headers"),
        ("STATION", "HALIBUT", "more than one column named 'HALIBUT'"),
        ("STATION", "target_species", "could be 'target'.*columns=..target.: .target_species"),
    ],
)
def test_bad_input_is_named_by_line_and_column(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, THESIS.replace(old, new))


def test_text_stays_text_in_a_spreadsheet():
    assert to_csv(pd.DataFrame({"name": ["=1+1", "plain"], "value": [-1.5, 2]})) == "name,value\n'=1+1,-1.5\nplain,2\n"


def test_a_failed_write_leaves_the_earlier_results(tmp_path, monkeypatch):
    write_files(tmp_path, {"a": "old", "b": "old"})
    calls = []

    def fills_up(_):
        calls.append(1)
        if len(calls) == 2:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", fills_up)
    with pytest.raises(InputError, match="No space left"):
        write_files(tmp_path, {"a": "new", "b": "new"})
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "old", "b": "old"}
