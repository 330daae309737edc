"""Indices by age, length and species, and their exports."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cpueidx
from tests.support import ROOT, shared

pytestmark = pytest.mark.filterwarnings("ignore::cpueidx.AnalysisWarning")
COD = ROOT / "models/cod"


def long_table(seed=0, n=30):
    """Three ages whose catches share each haul's luck. Age 3 is absent in 2021."""
    random = np.random.default_rng(seed)
    hauls = pd.DataFrame({"haul": range(2 * n), "year": np.repeat([2020, 2021], n), "stratum": ["a", "b"] * n})
    hauls = hauls.assign(x=random.uniform(0, 100, 2 * n), y=random.uniform(0, 100, 2 * n))
    luck = random.gamma(2.0, 0.5, 2 * n) * np.exp(np.sin(hauls["x"] / 15))
    table = pd.concat(hauls.assign(age=age, catch=random.poisson(luck * 40 / age**2)) for age in (1, 2, 3))
    return table.assign(catch=table["catch"].mask((table["age"] == 3) & (table["year"] == 2021), 0)).reset_index(
        drop=True
    )


def by_haul(table, year):
    return table[table["year"] == year].pivot(index="haul", columns="age", values="catch")


def test_a_design_based_covariance_is_the_textbook_one_and_missing_zeros_are_filled():
    table, strata = long_table(), pd.DataFrame({"stratum": ["a", "b"], "area_km2": [1.0, 3.0]})
    model = cpueidx.CategoryCPUE().fit(table[(table["catch"] > 0) | (table["age"] == 1)])
    index, covariance = model.index(strata=strata, return_covariance=True)

    first = by_haul(table, 2020)
    parts = [(1.0, first.iloc[::2]), (3.0, first.iloc[1::2])]
    expected = sum(area**2 * own.cov() / len(own) for area, own in parts)
    assert_allclose(index.query("year == 2020")["estimate"], sum(area * own.mean() for area, own in parts))
    assert_allclose(covariance.xs(2020, level="year").xs(2020, level="year", axis=1), expected)


@pytest.mark.parametrize("estimator", [None, cpueidx.NegativeBinomialCPUE(formula="catch ~ year")])
def test_proportions_have_the_ratio_estimators_error_and_an_absent_age_spoils_no_other(estimator):
    table = long_table(n=200)
    index = cpueidx.CategoryCPUE(estimator).fit(table).index().set_index(["year", "category"])

    for year in (2020, 2021):
        catches = by_haul(table, year).to_numpy()
        totals, shares = catches.sum(axis=1), catches.sum(axis=0) / catches.sum()
        se = (catches - np.outer(totals, shares)).std(axis=0, ddof=1) / np.sqrt(len(totals)) / totals.mean()
        assert_allclose(index.loc[year, "proportion"], shares, atol=1e-6)
        assert_allclose(index.loc[year, "proportion_se"].fillna(0), se, rtol=0.25 if estimator else 1e-6)
    assert index.loc[(2021, "3"), "estimate"] == 0 and "0" in index.loc[(2021, "3"), "note"]


def test_a_rare_category_that_the_model_cannot_fit_takes_its_mean_and_one_never_caught_is_zero():
    table = long_table()
    rare = table[table["age"] == 1].assign(age=4, catch=lambda own: 1 * (own["haul"] == 3))
    gamma = cpueidx.StandardisedCPUE(family="delta-gamma", formula="catch ~ year")
    index = cpueidx.CategoryCPUE(gamma).fit(pd.concat([table, rare, rare.assign(age=5, catch=0)])).index()

    assert_allclose(index["estimate"], [*table.groupby(["age", "year"])["catch"].mean(), 1 / 30, 0, 0, 0], rtol=1e-4)
    assert index.query("category == '4'")["note"].str.startswith("design-based").all()


def test_a_sets_influence_is_the_change_when_it_counts_for_more():
    from cpueidx.index._set_influence import set_influence

    sets = long_table().query("age == 1")
    model = cpueidx.StandardisedCPUE(family="poisson", formula="catch ~ year + (1 | stratum) + s(x, k = 5)")
    reference = {"reference": {"x": 30}, "bias_correction": "none"}
    index = model.fit(sets)._annual_index(**reference)
    influence, changes = set_influence(model._observed(), index)[0, :5], []
    for row in range(5):
        weights = 1 + 1e-3 * (np.arange(len(sets)) == row)
        changes.append(model.fit(sets, None, weights).index(**reference)["estimate"][0] - index.table["estimate"][0])
    assert np.corrcoef(influence, changes)[0, 1] > 0.99


@pytest.mark.slow
def test_shared_fields_have_one_range_and_a_saved_fit_opens(tmp_path):
    table = long_table(n=60)
    model = cpueidx.CategoryCPUE(cpueidx.NegativeBinomialCPUE(field="matern"), shared_fields=True).fit(table)
    model.save(tmp_path / "fit")
    index = model.index(cell_area=100)

    assert model.parameters_[model.parameters_["name"].str.contains("range")]["estimate"].nunique() == 1
    assert_allclose(index["estimate"] / 1e4, index["nominal"], rtol=0.35)
    pd.testing.assert_frame_equal(cpueidx.load(tmp_path / "fit").index(cell_area=100), index, rtol=1e-5)


def test_north_sea_cod_has_the_stored_numbers_at_age():
    folder = shared("data/north-sea-ibts")
    catches = cpueidx.read_catch_at_age(sorted(folder.glob("exchange*")), species="cod", ages="0-6")
    ages, ours = [f"age_{age}" for age in range(7)], catches.by_haul()
    stored = pd.read_csv(folder / "expected_hauls.csv")
    order = ["Year", "ShootLat", "ShootLong", "age_2", "age_1"]
    assert_allclose(ours.sort_values(order)[ages], stored.sort_values(order)[ages], atol=1e-4)
    index = cpueidx.CategoryCPUE().fit(catches).index().pivot(index="year", columns="category", values="estimate")
    assert_allclose(index, pd.read_csv(folder / "expected_index.csv")[ages], atol=1e-4)


def test_pollock_proportions_are_near_vasts():
    folder = shared("data/bering-pollock-ages")
    index = cpueidx.CategoryCPUE().fit(pd.read_csv(folder / "catch_at_age.csv")).index()
    gaps = np.abs(
        index["proportion"].to_numpy().reshape(15, 6).T - pd.read_csv(folder / "vast_proportions.csv", index_col=0)
    )
    assert gaps.mean(axis=None) < 0.005 and gaps.max(axis=None) < 0.06


@pytest.mark.slow
def test_the_smooth_key_follows_growth_that_varies_in_space():
    files = {"catches": COD / "catches.csv", "lengths": COD / "lengths.csv", "specimens": COD / "ages.csv"}
    catches = cpueidx.read_catch_at_age(COD / "hauls.csv", **files, ages="1-5", age_key="smooth", subset="year>=2023")
    index = cpueidx.CategoryCPUE().fit(catches).index().sort_values(["year", "category"])
    truth = pd.read_csv(COD / "truth.csv").query("year >= 2023")["proportion"].to_numpy()

    assert_allclose(catches.by_haul().filter(like="age_").sum(axis=1), catches.hauls["catch"])
    assert (np.abs(index["proportion"] - truth) < 3 * index["proportion_se"]).all()


HAULS = "haul,year,number\n1,2020,20\n2,2020,8\n3,2020,0\n4,2021,6\n5,2021,2\n"
FISH = "haul,length_cm,age\n1,10,1\n1,10,1\n1,20,2\n1,21,\n2,20,1\n2,30,5\n4,10,1\n4,20,2\n5,20,2\n"


@pytest.fixture
def small(command, tmp_path):
    def run(*flags, fish=FISH, hauls=HAULS):
        (tmp_path / "hauls.csv").write_text(hauls)
        (tmp_path / "fish.csv").write_text(fish)
        return command("index", "--survey", tmp_path / "hauls.csv", "--specimens", tmp_path / "fish.csv", *flags)

    return run


def test_specimens_are_raised_and_keyed_as_by_hand(small):
    """In 2020: 10 fish of 10 cm, all aged 1; 14 of 20 or 21 cm, half aged 1 and half 2; and 4 in the plus group."""
    run = small("--ages", "1-3")
    assert_allclose(run.table.query("year == 2020")["estimate"], np.array([17, 7, 4]) / 3)
    assert "1 had no aged fish" in run.stderr
    assert_allclose(small("--ages", "2-3").table.query("year == 2020")["estimate"], np.array([7, 4]) / 3)
    assert_allclose(
        small("--length-bins", "15-25:5").table.query("year == 2020")["estimate"], np.array([10, 14, 4]) / 3
    )
    in_mm = pd.read_csv(io.StringIO(FISH)).eval("length_mm = 10 * length_cm").drop(columns="length_cm")
    assert_allclose(small("--ages", "1-3", fish=in_mm.to_csv(index=False)).table["estimate"], run.table["estimate"])


def test_a_formula_is_of_the_catch_at_age_under_either_name_and_not_of_another_column(small):
    hauls = "haul,year,number,weight_kg\n1,2020,20,9\n2,2020,8,7\n3,2020,0,0\n"
    flags, fish = ("--ages", "1-3", "--model", "poisson", "--formula"), FISH.split("4,10")[0]
    assert_allclose(small(*flags, "number ~ 1", hauls=hauls, fish=fish).table["estimate"], np.array([17, 7, 4]) / 3)
    assert "is not split by age" in small(*flags, "weight_kg ~ 1", hauls=hauls, fish=fish).stderr


def test_the_keys_error_is_the_binomial_one_when_the_hauls_are_alike(small):
    hauls = "haul,year,number\n" + "".join(f"{haul},2020,{1000 + haul % 2}\n" for haul in range(100))
    fish = "haul,length_cm,age\n" + "".join(f"{haul},20,{1 + (haul < 30)}\n" for haul in range(100))
    table = small("--ages", "1-2", hauls=hauls, fish=fish).table
    assert_allclose(table["proportion_se"], np.sqrt(0.3 * 0.7 / 99), rtol=0.12)
    assert_allclose(table["input_sample_size"], 99, rtol=0.25)


def test_a_missing_haul_and_a_year_with_no_ages_are_said(small):
    run = small("--ages", "1-3", fish=FISH.split("4,10")[0] + "4,10,\n9,10,1\n")
    assert "line 9, column 'haul': 9 matches no haul" in run.stderr
    assert run.table.query("year == 2021")["note"].eq("no estimate: no fish were aged").all()
    assert_allclose(run.table.query("year == 2020")["estimate"], np.array([17, 7, 4]) / 3)


@pytest.mark.parametrize(
    ("flags", "fish", "message"),
    [
        ("--ages 3-1", FISH, "must be above the youngest age"),
        ("--ages 0-1", FISH, "would all be in the plus group"),
        ("--ages 1-3", FISH + "5,200,2\n", "line 11, column 'length_cm': 200 cm is far from"),
        ("--ages 1-3", FISH + "5,20,1.5\n", "line 11, column 'age'"),
        ("--ages 1-3", "haul,length_cm\n1,10\n", "no aged fish"),
        ("--ages 1-3 --diagnostics", FISH, "cannot go with categories"),
        ("--length-bins 5", FISH, "rising lower edges"),
        ("", FISH, "--specimens needs --ages"),
    ],
)
def test_bad_input_is_refused(small, flags, fish, message):
    run = small(*flags.split(), fish=fish)
    assert run.status == 2 and message in run.stderr


def test_a_folder_is_exported_as_each_program_reads_it(command, tmp_path):
    table = long_table()
    table.assign(year=table["year"].replace(2021, 2022)).to_csv(tmp_path / "sets.csv", index=False)
    index = command("index", "--survey", tmp_path / "sets.csv", "--category", "age", "--out", tmp_path / "out").table
    first, size = by_haul(table, 2020), index["input_sample_size"][0]
    shares = first.sum() / first.to_numpy().sum()

    def rows(*flags):
        run = command("export", tmp_path / "out", "--format", *flags)
        assert run.status == 0, run.stderr
        return [line.split() for line in run.stdout.splitlines() if not line.startswith("#")]

    sam = rows("sam")
    assert sam[3:6] == [["2020", "2022"], ["1", "1", "0.45", "0.55"], ["1", "3"]] and sam[7] == ["1", "-1", "-1", "-1"]
    assert_allclose(np.array(sam[6], float), [1, *first.mean()])
    ss3 = np.array(rows("ss3", "--sexes", 2, "--fleet", 3), float)
    assert_allclose(ss3[0], [2020, 7, 3, 0, 0, 1, -1, -1, size, *shares, 0, 0, 0], rtol=1e-6)
    assert ss3[:, 0].tolist() == [2020, 2022, -9999]
    casal2 = rows("casal2")
    assert ["years", "2020", "2022"] in casal2 and ["plus_group", "false"] in casal2
    assert_allclose(np.array(casal2[casal2.index(["table", "obs"]) + 1], float), [2020, *shares], rtol=1e-6)
    assert_allclose(np.array(casal2[casal2.index(["table", "error_values"]) + 1], float), [2020, size], rtol=1e-6)
    logs = first.cov() / len(first) / np.outer(first.mean(), first.mean())
    assert_allclose(np.array(" ".join(rows("sam-weights")[1]).split(",")[:3], float), 1 / np.diag(logs), rtol=1e-6)
    written = " ".join(rows("sam-covariance")[1]).partition("(c(")[2].partition(")")[0]
    assert_allclose(np.array(written.split(","), float), logs.to_numpy().ravel(), rtol=1e-6)
    assert "total.csv" in command("export", tmp_path / "out", "--format", "jabba").stderr
    assert command("export", tmp_path / "out/total.csv", "--format", "jabba").status == 0
    pd.testing.assert_frame_equal(command("index", "--fit", tmp_path / "out").table, index)
