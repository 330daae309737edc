"""Hauls with catches, and long and wide tables."""

import zipfile

import numpy as np
import pytest

import cpueidx
from cpueidx import AnalysisWarning, InputError, check_survey, read_survey
from cpueidx.io.tables import _table, _zips

HAULS = """Year,Vessel,Haul,hooks,depth
2020,A,1,100,50
2020,A,2,100,55
2020,B,1,100,80
2021,A,1,100,60
2021,A,2,100,40
"""
CATCHES = """year,vessel,haul,species,sex,number
2020,A,01,cod,F,4
2020,A,01,cod,M,2
2020,A,02,ling,F,7
2020,B,01,cod,F,3
2021,A,02,cod,M,1
2021,A,01,ling,M,5
"""
LONG = "year,haul,species,catch,hooks\n2020,a,cod,4,10\n2020,a,ling,9,10\n2020,b,ling,8,20\n"
LONG += "2021,c,cod,3,10\n2021,c,cod,1,10\n"


@pytest.fixture(autouse=True)
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def written(text, name="sets.csv"):
        (tmp_path / name).write_text(text)
        return name

    written(HAULS, "hauls.csv"), written(CATCHES, "catches.csv")
    return written


def catches_of(**options):
    return read_survey("hauls.csv", **{"catches": "catches.csv"} | options)["catch"].tolist()


def test_records_are_added_up_and_hauls_with_none_get_zero():
    assert catches_of(species="cod") == [6, 0, 3, 0, 1]
    assert catches_of(species="Cod", subset=["sex=F", "depth>=55"]) == [0, 3, 0]
    assert catches_of(species=["cod", "ling"]) == catches_of(pool="species") == [6, 7, 3, 5, 1]
    assert check_survey("hauls.csv", catches="catches.csv", species="cod").years["n_sets"].tolist() == [3, 2]


def test_species_are_not_pooled_unasked_and_the_command_to_paste_works(command):
    run = command("index", "--survey", "hauls.csv", "--catches", "catches.csv", "--aggregate", "stratified")
    assert run.status == 2 and "cod and ling" in run.stderr
    assert command(*run.stderr.splitlines()[-1].split()[1:]).table["estimate"].tolist() == [0.03, 0.005]
    with pytest.raises(InputError, match="no species 'hake'. It has cod and ling"):
        catches_of(species="hake")


def test_a_catch_with_no_haul_is_reported(write):
    with pytest.warns(AnalysisWarning, match="line 8, column 'haul'.*matches no haul"):
        assert catches_of(catches=write(CATCHES + "2021,A,09,cod,M,50\n"), species="cod") == [6, 0, 3, 0, 1]


def test_a_key_in_doubt_is_refused_until_it_is_given(write):
    write("year,haul,vessel\n2020,1,A\n2020,2,A\n", "hauls.csv")
    write("haul,vessel,catch\n1,A,3\n2,Argo,4\n", "catches.csv")
    with pytest.raises(InputError, match="line 3.*but with another 'vessel'"):
        catches_of()
    assert catches_of(key="haul") == [3, 4]
    assert catches_of(catches=write("tow_ref,catch\n2,5\n"), key="haul=tow_ref") == [0, 5]
    write("year,haul\n2020,1\n2021,1\n", "hauls.csv")
    with pytest.raises(InputError, match="lines 2 and 3 have the same 'haul'"):
        catches_of()


def test_a_blank_is_unknown_unless_it_is_said_to_be_zero(write):
    blank = write(CATCHES.replace("cod,M,2", "cod,M,"))
    assert np.isnan(catches_of(catches=blank, species="cod")[0])
    assert catches_of(catches=blank, species="cod", blank_catch="zero")[0] == 4
    assert read_survey(write("year,catch\n2020,\n2020,2\n"), blank_catch="zero")["catch"].tolist() == [0, 2]


def test_a_year_that_the_catches_do_not_cover_is_not_taken_for_zeros(write):
    write("year,haul\n" + "".join(f"{2020 + n // 10},{n}\n" for n in range(20)), "hauls.csv")
    with pytest.warns(AnalysisWarning, match="no record at all for 2021"):
        assert np.isnan(catches_of(catches=write("haul,catch\n" + "".join(f"{n},2\n" for n in range(9))))[10:]).all()


def test_a_long_table_gets_back_its_zeros(write, command):
    for options in ({"species": "cod"}, {"subset": "species=cod"}):
        sets = read_survey(write(LONG), **options)
        assert sets[["catch", "effort"]].to_numpy().tolist() == [[4, 10], [0, 20], [4, 10]]
    assert "cod and ling" in command("index", "--survey", "sets.csv").stderr


def test_species_with_surveys_of_their_own_are_not_given_each_others_hauls(write):
    text = "year,haul,species,catch\n2020,1,cod,0\n2020,2,cod,4\n2020,3,ling,8\n"
    assert read_survey(write(text), species="cod")["catch"].tolist() == [0, 4]


def test_ages_are_pooled_only_when_asked(write, command):
    write("year,lat,lon,age,catch\n2020,50,1,1,3\n2020,50,1,2,4\n2020,51,1,1,0\n2020,51,1,2,2\n2020,52,1,1,6\n")
    assert "2 ages in 'age'" in command("index", "--survey", "sets.csv").stderr
    assert read_survey("sets.csv", pool="age")["catch"].tolist() == [7, 2, 6]
    assert read_survey("sets.csv", subset="age=2")["catch"].tolist() == [4, 2, 0]


def test_a_vessels_length_is_no_length_class(write, command):
    write("year,haul,length,catch\n2020,1,20,3\n2020,2,35,5\n2020,3,20,1\n")
    assert command("index", "--survey", "sets.csv", "--aggregate", "stratified").table["estimate"].tolist() == [3]


def test_a_wide_table_with_rows_where_nobody_fished(write):
    write("yy,lat5,lon5,hhooks,bet_c,bet_n\n2019,05S,175W,10.00,0.1,4\n2019,05N,140E,0.00,0,0\n")
    with pytest.warns(AnalysisWarning, match="Left out 1 of 2 rows with no effort and no catch"):
        sets = read_survey("sets.csv", species="bet_n")
    assert sets[["year", "latitude", "longitude", "effort", "catch"]].to_numpy().tolist() == [[2019, -5, -175, 10, 4]]
    with pytest.raises(InputError, match="'bet_c' and 'bet_n'"):
        read_survey("sets.csv", species="bet")


def test_a_loop_over_species_reads_the_files_once(write, command, monkeypatch):
    read, read_bytes = [], _table.read_bytes
    monkeypatch.setattr(_table, "read_bytes", lambda path: read.append(path) or read_bytes(path))
    start = 'survey = "hauls.csv"\ncatches = "catches.csv"\naggregate = "stratified"\n'
    for loop in ('by = "species"', '[cases.cod]\nspecies = "cod"\n[cases.ling]\nspecies = "ling"'):
        table = command("run", write(start + loop, "a.toml")).table
        assert table["estimate"].tolist() == pytest.approx([9 / 300, 1 / 200, 7 / 300, 5 / 200])
    assert len(read) == 4


def test_lost_zeros_are_suspected_and_chance_repeats_are_not(write):
    counts = np.random.default_rng(0).negative_binomial(1, 0.3, 300)

    def slips(values):
        return check_survey(write("year,catch\n" + "".join(f"2020,{n}\n" for n in values))).problems["message"]

    assert slips(counts).empty and slips(counts + 20).empty
    assert "no zero" in slips(counts[counts > 0]).item()


def test_a_zip_past_the_limit_is_refused_before_it_is_unpacked(monkeypatch):
    with zipfile.ZipFile("sets.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sets.csv", "year,catch\n" + "2020,1\n" * 1000)
    assert len(read_survey("sets.zip")) == 1000
    monkeypatch.setattr(_zips, "MAX_UNPACKED_BYTES", 1000)
    monkeypatch.delattr(zipfile.ZipFile, "open")
    with pytest.raises(InputError, match="unpacks to more than"):
        read_survey("sets.zip")


def test_species_under_an_unknown_header_are_found_or_warned_of(write):
    unknown = write(CATCHES.replace("species", "art"))
    assert catches_of(catches=unknown, species="cod") == [6, 0, 3, 0, 1]
    with pytest.raises(InputError, match="2 species in 'art'"):
        catches_of(catches=unknown, columns={"species": "art"})
    assert check_survey("hauls.csv", catches="catches.csv").problems.empty
    with pytest.warns(AnalysisWarning, match="sum over 'art'"):
        catches_of(catches=write(CATCHES.replace("species", "art") + "2021,A,01,cod,M,1\n"))
    assert "haul of an earlier row" in str(check_survey(write(LONG.replace("species", "art"))))


def test_a_fit_pools_species_only_if_its_formula_names_them(write):
    sets = read_survey(write(LONG))
    with pytest.raises(InputError, match="cod and ling"):
        cpueidx.DesignBased().fit(sets)
    assert cpueidx.StandardisedCPUE(family="poisson", formula="catch ~ species").fit(sets).n_sets_ == 5
