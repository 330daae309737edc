"""DATRAS exchange files and the IPHC's exports, invented and real, and other agencies' published answers."""

# ruff: noqa: E501

import zipfile

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from cpueidx import AnalysisWarning, InputError, read_survey
from cpueidx.io import CatchSelection, SurveyReader
from tests.support import shared

HH = """RecordType,Quarter,Country,Ship,Gear,StNo,HaulNo,Year,HaulDur,ShootLat,ShootLong,StatRec,Depth,HaulVal,StdSpecRecCode,DataType
HH,1,XX,S1,GOV,007,1,2020,20,51.2,-6.5,31E3,60,V,1,C
HH,1,XX,S1,GOV,-9,2,2020,30,51.3,-6.6,31E3,-9.0000,V,1,R
HH,1,XX,S1,GOV,A3,3,2020,30,51.7,-9.0000,32E1,55,V,1,R
HH,1,XX,S1,GOV,4,4,2020,5,51.8,-8.6,32E1,58,I,1,R
HH,1,XX,S1,GOV,5,5,2020,30,51.8,-8.6,32E1,58,V,0,R
HH,1,XX,S1,GOV,6,6,2020,60,51.8,-8.6,32E1,58,V,1,R
"""
HL = """RecordType,Quarter,Country,Ship,Gear,StNo,HaulNo,Year,SpecCodeType,SpecCode,TotalNo,SubFactor,LngtCode,LngtClass,HLNoAtLngt,ValidAphiaID
HL,1,XX,S1,GOV,007,1,2020,T,900,15,1.0000,1,20,9,500
HL,1,XX,S1,GOV,007,1,2020,T,900,15,1.0000,1,40,6,500
HL,1,XX,S1,GOV,-9,2,2020,W,500,5,2.5000,.,205,2,500
HL,1,XX,S1,GOV,A3,3,2020,W,501,50,1.0000,1,30,50,501
HL,1,XX,S1,GOV,4,4,2020,W,500,9,1.0000,1,40,9,500
HL,1,XX,S1,GOV,6,6,2020,W,500,8,1.0000,-9,-9,-9.00,500
"""
CA = """RecordType,Quarter,Country,Ship,Gear,StNo,HaulNo,Year,SpecCodeType,SpecCode,LngtCode,LngtClas,Age,NoAtALK
CA,1,XX,S1,GOV,007,1,2020,T,900,0,205,1,3
"""
STRATIFIED = ("--aggregate", "stratified")


@pytest.fixture
def exchange(tmp_path):
    def written(text=CA + HH + HL, name="exchange.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return written


@pytest.mark.parametrize("code", [500, "900"])
def test_each_valid_haul_has_the_fish_that_it_caught(exchange, code):
    sets = read_survey(exchange(), species=code)
    assert sets["catch"].tolist() == [5, 5, 0, 8]
    assert sets["stratum"].tolist() == ["31E3", "31E3", "32E1", "32E1"]
    assert sets["longitude"].tolist()[2] == -9 and sets["depth"].isna().tolist() == [False, True, False, False]
    assert sets["source_line"].tolist() == [4, 5, 6, 9]


def test_zipped_or_in_parts_the_index_is_the_mean_over_rectangles(exchange, command, tmp_path):
    with zipfile.ZipFile(zipped := tmp_path / "download.zip", "w") as archive:
        archive.writestr("Exchange Data.csv", HH + HL + CA)
        archive.writestr("DisclaimerDatras.txt", "Use with care.")
    for files in (("--survey", zipped), ("--survey", exchange(HH, "hh.csv"), "--catches", exchange(HL, "hl.csv"))):
        table = command("index", *files, "--species", "500", *STRATIFIED).table
        assert table["estimate"].item() == pytest.approx(((15 + 10) / 2 + (0 + 8) / 2) / 2)


def test_lengths_and_ages_are_kept(exchange):
    records = SurveyReader.of().read(exchange()).records
    at_length = records.selected(CatchSelection.checked(500)).dropna(subset="length_cm")
    assert at_length[["length_cm", "catch"]].to_numpy().tolist() == [[20, 3], [40, 2], [20.5, 5]]
    assert records.specimens[["species", "length_cm", "age", "n_fish"]].to_numpy().tolist() == [[500, 20.5, 1, 3]]


@pytest.mark.parametrize(
    ("text", "species", "message"),
    [
        (HH + HL, None, "2 species.*500 and 501"),
        (HH + HL.replace("ValidAphiaID", "Other"), 500, "mixes TSN and WoRMS"),
        (HH + HL.replace(",40,6,", ",40,six,"), 500, "line 10, column 'HLNoAtLngt'"),
        (HH + HH.partition("\n")[2] + HL, 500, "lines 2 and 8 have the same"),
        (HH.replace("DataType", "Other") + HL, 500, "line 1: the HH records have no DataType"),
        (HL, 500, "no hauls"),
    ],
)
def test_an_exchange_file_that_would_mislead_is_refused(exchange, text, species, message):
    with pytest.raises(InputError, match=message):
        read_survey(exchange(text), species=species)


def test_two_quarters_are_not_mixed_in_silence(exchange):
    files = [exchange(), exchange((HH + HL).replace(",1,XX", ",3,XX"), "third.csv")]
    with pytest.warns(AnalysisWarning, match="mixes hauls of Quarter 1 and 3"):
        read_survey(files, species=500)
    assert read_survey(files, species=500, time_step="quarter")["year"].unique().tolist() == [20201, 20203]


def test_the_iphcs_hook_states_become_hook_data(exchange):
    sets = "Year,Stlkey,Eff,MidLat fished,MidLon fished,AvgDepth (fm),Soak time (min.)\n"
    sets += "2020,1,Y,51,-128,100,400\n2020,2,Y,52,-129,50,500\n2020,3,N,52,-129,50,500\n"
    seen = {1: {"Hook with Bait": 5, "Empty Hook": 4, "Hook with Skin": 3, "Bent/Broken/Missing": 1, "Lingcod": 2}}
    seen |= {2: {"Empty Hook": 12, "Sablefish": 7}, 3: {"Empty Hook": 20}}
    rows = "".join(f"{key},{name},20,{n}.0\n" for key, own in seen.items() for name, n in own.items())
    files = exchange(sets, "sets.csv"), exchange("Stlkey,Species Name,HooksObserved,Number Observed\n" + rows)
    for species, expected in (("lingcod", [[5, 2, 5, 8], [0, 0, 8, 12]]), ("halibut", [[5, 5, 2, 8], [0, 1, 7, 12]])):
        found = read_survey(files[0], catches=files[1], species=species)
        assert found[["baited", "target", "other", "empty"]].to_numpy().tolist() == expected
    assert found["depth"].tolist() == pytest.approx([182.88, 91.44])


@pytest.mark.parametrize("species", [21720, 20510])
def test_gulf_of_alaska_biomass_is_the_agencys(command, species):
    folder = shared("data/gulf-of-alaska")
    table = command(
        *("index", "--survey", folder / "haul.csv", "--catches", folder / "catch_no_zeros.csv", "--species", species),
        *("--column", "cpue=wtcpue", "--strata", folder / "strata.csv", *STRATIFIED),
        *("--unsampled-strata", "zero", "--single-set-variance", "zero"),
    ).table
    expected = pd.read_csv(folder / "agency_biomass.csv").query(f"species_code == {species}")
    assert_allclose(table["estimate"] / 1e3, expected["biomass_mt"], rtol=1e-9)
    assert_allclose((table["se"] / 1e3) ** 2, expected["biomass_var"], rtol=1e-9)
    assert table["unit"][0] == "kg"


def test_north_sea_cod_has_the_datras_packages_counts(command):
    folder = shared("data/north-sea-ibts")
    files = sorted(folder.glob("exchange*.csv"))
    sets, expected = read_survey(files, species=126436), pd.read_csv(folder / "expected_hauls.csv")
    order = ["year", "vessel", "latitude", "longitude", "catch"], ["Year", "Ship", "ShootLat", "ShootLong", "number"]
    assert_allclose(sets.sort_values(order[0])["catch"], expected.sort_values(order[1])["number"], atol=5e-5)
    table = command("index", *(f"--survey={file}" for file in files), "--species", "164712", *STRATIFIED).table
    assert table["estimate"].round(3).tolist() == [31.750, 14.119, 28.240]


def test_west_coast_lingcod_has_the_stored_mean_and_se(command):
    folder = shared("data/west-coast-lingcod")
    files = ("--survey", folder / "catch.csv", "--strata", folder / "strata.csv")
    table = command("index", *files, "--column", "catch=total_catch_wt_kg", *STRATIFIED).table
    expected = pd.read_csv(folder / "expected_design_based.csv")
    assert_allclose(table[["estimate", "se"]] / 1e3, expected[["mean_mt", "se_mt"]], rtol=1e-8)


def test_iphc_yelloweye_are_the_sets_of_the_joined_file():
    folder = shared("data/iphc-setline")
    hauls, catches = (sorted(folder.glob(f"{start}*.csv")) for start in ("set-and", "non-halibut"))
    sets = read_survey(hauls, catches=catches, species="Yelloweye Rockfish").sort_values("Stlkey")
    expected = pd.read_csv(folder / "yelloweye_hooks_by_hand.csv").sort_values("Stlkey")
    expected["empty"] += expected.pop("broken")
    assert_allclose(sets[expected.columns], expected)


def test_wcpfc_bigeye_has_the_stored_nominal_rates(command):
    folder = shared("data/wcpfc-longline")
    table = command("index", "--survey", next(folder.glob("WCPFC*")), "--species", "bet_n", *STRATIFIED).table
    assert_allclose(table["nominal"], pd.read_csv(folder / "expected_nominal_bigeye.csv")["bet_per_100_hooks"], 1e-9)
