import re

import pytest

from cpueidx import check_survey
from tests.support import hook_survey, in_degrees, shared


@pytest.fixture
def sets():
    return in_degrees(hook_survey(), -60, 44).astype({"target": float}).assign(sampled=300)


@pytest.mark.parametrize("longitude", [-60, 180])
def test_a_clean_file_has_no_problem(tmp_path, longitude):
    in_degrees(hook_survey(), longitude, 44).to_csv(tmp_path / "a.csv", index=False)
    result = check_survey(tmp_path / "a.csv")
    assert result.problems.empty
    assert result.years.to_numpy().tolist() == [[2020, 45], [2021, 45]]


def test_every_problem_is_listed_at_once(command, sets, tmp_path):
    planted = {(0, "soak"): 43730, (1, "depth"): 0, (2, "longitude"): 60.1, (3, "latitude"): 0, (4, "stratum"): "West"}
    planted |= {(5, "target"): -1, (6, "soak"): 0, (7, "depth"): None, (8, "year"): 202}
    for place, value in planted.items():
        sets.loc[place] = value
    sets.loc[20] = sets.loc[10]
    sets.rename(columns={"soak": "SOAK_MIN"}).to_csv(tmp_path / "a.csv")

    run = command("check", tmp_path / "a.csv")

    errors, slips, gaps = re.split("Errors:|Likely slips:|Missing values:", run.stdout)[1:]
    assert run.status == 2
    assert re.search("soak +'SOAK_MIN'", run.stdout)
    for words in ("line 7, column 'target': -1 is negative", "line 8, column 'SOAK_MIN'", "does not add up"):
        assert words in errors
    for pattern in ("line 2.*43730", "line 3.*no depth", "line 4.*its sign", "line 5.*far from", "line 6.*like 'west'"):
        assert re.search(pattern, slips)
    assert re.search("(?s)line 10, column 'year'.*repeated.*line 22", slips)
    assert "'depth' is missing in 1 set (line 9)" in gaps


def test_slips_alone_do_not_fail_and_the_index_repeats_those_that_it_uses(command, sets, tmp_path):
    sets.assign(soak=sets["soak"] / 60, depth=0).to_csv(tmp_path / "a.csv", index=False)
    assert command("check", tmp_path / "a.csv").status == 0
    said = command("index", "--survey", tmp_path / "a.csv", "--field", "none").stderr
    assert "--soak-unit hours" in said
    assert "no depth" not in said


def test_missing_and_doubtful_columns_are_all_named(command, sets):
    run = command(
        "check", "-", stdin=sets.drop(columns="soak").rename(columns={"latitude": "lat"}).assign(p1lat=1).to_csv()
    )
    assert run.status == 2
    assert "--column soak=NAME" in run.stdout
    assert "--column latitude=lat" in run.stdout


def test_the_known_oddities_of_the_real_surveys_are_found():
    assert "43730" in str(check_survey(shared("data/halibut/FixedSurvey_anon.csv")))
    assert "33 rows repeated" in str(check_survey(shared("data/bc-groundfish/yelloweye.csv")))
    assert "0 is no depth at which to fish. Likewise 9 more" in str(
        check_survey(shared("data/halibut/HalibutSurveyHookData.csv"))
    )
