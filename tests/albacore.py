"""SPM's albacore cases as tables, read without the package's help, and a small simulated ocean."""

import re

import numpy as np
import pandas as pd

from cpueidx.movement import Estimate, PreferenceCPUE, preferences, read_habitat
from cpueidx.movement._spm._preference_quirks import Floored, Logistic
from tests.support import shared

SEASONS = {"sum": "DJF", "aut": "MAM", "win": "JJA", "spr": "SON"}
BOUNDS = {
    "SST_sum].a50": (17, 8, 25),
    "SST_sum].ato95": (3.5, 1.5, 10),
    "MAG_sum].a50": (25, 10, 45),
    "MAG_sum].ato95": (6, 2, 20),
    "MAG_sum].alpha": (0.12, 0.005, 1),
    "Travel].lambda": (0.001, 1e-5, 0.01),
}


def blocks(case, kind):
    text = "".join(path.read_text() for path in shared(f"reference/spm/{case}").glob("*.spm"))
    found = re.findall(rf"^@{kind} (\S+)\n([^@]*)", text, re.MULTILINE)
    return {label: [line.split() for line in body.splitlines() if line.strip()] for label, body in found}


def albacore(case):
    """The habitat and the observations. The synthetic cases are on a plane, and the real one in degrees."""
    layers = blocks(case, "layer")

    def values(label):
        return np.array([line[1:] for line in layers[label] if line[0] == "data"], float)

    rows, columns = np.indices(values("Base").shape)
    is_real, water = "real" in case, values("Base") > 0

    def positions(row, column):
        if is_real:
            return {"longitude": 160.0 + column, "latitude": -29.0 - row}
        return {"x": 111.2 * column, "y": -111.2 * row}

    tables, observations = [], []
    for short, season in SEASONS.items():
        sst, front = ({line[0]: line[1:] for line in layers[f"{name}_{short}"]}["layers"] for name in ("sst", "mag"))
        for year, labels in zip(range(2003, 2013), zip(sst, front, strict=True), strict=True):
            own = dict(zip(("sst", "front"), (values(label)[water] for label in labels), strict=True))
            own |= {} if is_real else {"north": 1.0 * (values("North")[water] == 100)}
            tables.append(pd.DataFrame(positions(rows[water], columns[water]) | own).assign(year=year, season=season))
    for lines in blocks(case, "observation").values():
        keys, cvs = (
            {line[0]: line[1] for line in lines},
            {line[1]: line[2] for line in lines if line[0] == "error_value"},
        )
        season = list(SEASONS.values())[["one", "two", "three", "four"].index(keys["time_step"])]
        for _, area, cpue in (line for line in lines if line[0] == "obs"):
            row, column = (int(number) - 1 for number in re.findall(r"\d+", area))
            seen = {"cpue": float(cpue) * (float(cpue) > 1e-7 or not is_real), "cv": float(cvs[area])}
            observations.append(positions(row, column) | seen | {"year": int(keys["year"]), "season": season})
    return read_habitat(pd.concat(tables, ignore_index=True)), pd.DataFrame(observations)


def thesis_model(habitat, with_distance, as_spm=True):
    """From SPM's own starts and bounds, with its cut and floored logistic or with the true one."""
    own = [Estimate(*bounds, name=f"preference_function[{name}") for name, bounds in BOUNDS.items()]
    logistic = Logistic if as_spm else preferences.Logistic
    functions = [logistic("sst", *own[:2]), logistic("front", *own[2:4], alpha=own[4])]
    functions += [preferences.Exponential("straight_distance", own[5])] * with_distance
    return PreferenceCPUE(
        habitat=habitat,
        preference=[Floored(function) for function in functions] if as_spm else functions,
        year_level="constant",
        process_error=False,
        cv_floor=1e-6,
        start_layer="north" if with_distance else None,
        n_starts=1,
    )


def ocean(seed=0, n_years=4, side=14):
    """A long table of layers round an island. ``sst_echo`` is nearly the temperature, and the decoys are noise."""
    random = np.random.default_rng(seed)
    index = [range(2020, 2020 + n_years), SEASONS.values(), 10.0 * np.arange(side), 10.0 * np.arange(side)]
    table = pd.MultiIndex.from_product(index, names=["year", "season", "x", "y"]).to_frame(index=False)
    table = table[~(table["x"].between(50, 70) & table["y"].between(40, 90))].reset_index(drop=True)
    warmth = table["season"].map({"DJF": 2, "MAM": 0, "JJA": -2, "SON": 0})
    sst = 11 + 12 * table["y"] / table["y"].max() + warmth + random.normal(0, 0.7, len(table))
    noise = {name: random.uniform(0, 10, len(table)) for name in ("front", "decoy", "other_decoy")}
    return table.assign(sst=sst, sst_echo=sst + random.normal(0, 1.5, len(table)), **noise)


def true_density(table):
    preference = 2 ** -(((table["sst"] - 18) / 3) ** 2) * (1 + 19 ** ((5 - table["front"]) / 3)) ** -0.5
    return preference / preference.groupby([table["year"], table["season"]]).transform("mean")


LEVELS = {2020: 4.0, 2021: 3.0, 2022: 5.0, 2023: 2.0}


def catch_rates(table, seed=0, n=600, cv=0.3, process_cv=0.3):
    """Cells with their CVs, seen more often where the fish are."""
    table = table.assign(expected=table["year"].map(LEVELS) * true_density(table))
    seen = table.sample(n, weights=table["expected"].clip(1, 2), random_state=seed, replace=True)
    variance = np.log1p(cv**2 + process_cv**2)
    noise = np.random.default_rng(seed).lognormal(-variance / 2, np.sqrt(variance), n)
    return seen[["year", "season", "x", "y", "expected"]].assign(cpue=seen["expected"] * noise, cv=cv)
