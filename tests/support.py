"""Data for the tests: a survey simulated without the package's help, and the shared reference files."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from scipy.special import gamma, kv

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"

# Stored fits whose default index has since been corrected, by the skewness shift or by averaging over areas.
# Each has arguments that the correction leaves alone, and the estimates and SEs that commit 9407a6e gives with them.
CORRECTED = {
    "v1/hooks": ({"bias_correction": "epsilon"}, [2.005896e-4, 3.896782e-5], [3.929611e-5, 7.625247e-6]),
    "v1/mixed": (
        {"bias_correction": "epsilon", "reference": {"area": "west"}},
        [1.966114, 2.358781, 1.685947, 2.292738],
        [0.4298587, 0.4845371, 0.3132046, 0.4764392],
    ),
    "v2/mesh": (
        {"bias_correction": "epsilon"},
        [241396.1, 294629.1, np.nan, 214966.0],
        [30796.33, 37049.99, np.nan, 25937.43],
    ),
}


def shared(relative):
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"the reference data are absent: ../shared/{relative}")
    return path


def reference(relative):
    return json.loads(shared(f"reference/{relative}.json").read_text())


def matern(first, second, range_km, sd=1.0, smoothness=1.0):
    x = np.maximum(cdist(first, second) / range_km, 1e-12)
    return sd**2 * x**smoothness * kv(smoothness, x) / (gamma(smoothness) * 2 ** (smoothness - 1))


def hook_chances(target, other, soak, escape):
    """MEM1's baited, target, other and empty, with the sets down the rows."""
    baited = np.exp(-(target + other) * soak)
    per_rate = (1 - baited) / (target + other)
    return np.column_stack([baited, per_rate * target, per_rate * other * (1 - escape), per_rate * other * escape])


def hook_survey(seed=0, years=(2020, 2021), n=45, sds=(1.0, 0.7), range_km=30.0, depth_slope=0.0):
    """Stations in a square of 200 km. The column ``true_rate`` is the target's."""
    random = np.random.default_rng(seed)
    surveys = []
    for year in years:
        xy = random.uniform(0, 200, (n, 2))
        root = np.linalg.cholesky(matern(xy, xy, range_km) + 1e-9 * np.eye(n))
        sets = pd.DataFrame({"year": year, "x": xy[:, 0], "y": xy[:, 1], "soak": random.integers(300, 600, n)})
        sets["depth"] = random.uniform(50, 250, n).round()
        sets["stratum"] = np.where(sets["x"] < 100, "west", "east")
        effect = depth_slope * (sets["depth"].to_numpy() - 150)
        sets["true_rate"] = 6e-5 * np.exp(sds[0] * root @ random.standard_normal(n) + effect)
        other = 1.5e-3 * np.exp(sds[1] * root @ random.standard_normal(n))
        chances = hook_chances(sets["true_rate"].to_numpy(), other, sets["soak"].to_numpy(), 0.8)
        sets[["baited", "target", "other", "empty"]] = random.multinomial(300, chances)
        surveys.append(sets)
    return pd.concat(surveys, ignore_index=True)


def patchy_hook_survey(seed=0, n=120):
    """The target lives on a quarter of the square and nowhere else, where a log-linear field runs away."""
    sets, random = hook_survey(seed, n=n).drop(columns=["true_rate", "stratum"]), np.random.default_rng(seed)
    rates = 4e-4 * (np.sin(sets["x"] / 12) * np.sin(sets["y"] / 12) > 0.35) * random.gamma(0.8, 1 / 0.8, len(sets))
    chances = hook_chances(rates.to_numpy(), 1.5e-3, sets["soak"].to_numpy(), 0.8)
    sets[["baited", "target", "other", "empty"]] = random.multinomial(300, chances)
    return sets


def own_rates(sets):
    """MEM1's closed form for each set, with half a bait left where there was none."""
    hooks = sets[["baited", "target", "other", "empty"]].sum(axis=1)
    share = sets["target"] / np.maximum(hooks - sets["baited"], 1)
    return share * np.log(hooks / np.maximum(sets["baited"], 0.5)) / sets["soak"]


def square_grid(side, size_km=200.0):
    centres = (np.arange(side) + 0.5) * size_km / side
    return pd.DataFrame(np.stack(np.meshgrid(centres, centres), -1).reshape(-1, 2), columns=["x", "y"])


def in_degrees(table, longitude, latitude):
    """x and y turned into degrees about a point, keeping distances from it."""
    import pyproj

    projection = pyproj.Proj(f"+proj=aeqd +lon_0={longitude} +lat_0={latitude} +datum=WGS84 +units=km")
    east, north = projection(table["x"].to_numpy() - 100, table["y"].to_numpy() - 100, inverse=True)
    return table.drop(columns=["x", "y"]).assign(longitude=east, latitude=north)


def without_target(sets, marked):
    """The same sets, had every target fish on the marked ones been another species."""
    return sets.assign(other=sets["other"] + sets["target"] * marked, target=sets["target"] * ~marked)


def without_bait(sets, marked):
    return sets.assign(empty=sets["empty"] + sets["baited"] * marked, baited=sets["baited"] * ~marked)


def parameters(model):
    return model.parameters_.set_index("name")


def logbook(seed=0, n=600, theta=2.0):
    """Four years of NB2 catches with area and vessel effects. ``true_mean`` is each set's expected catch."""
    random = np.random.default_rng(seed)
    year, area, vessel = (random.integers(size, size=n) for size in (4, 3, 10))
    sets = pd.DataFrame({"year": 2020 + year, "area": np.array(["north", "south", "west"])[area]})
    sets = sets.assign(
        vessel=[f"V{v}" for v in vessel], hooks=random.integers(500, 2000, n), depth=random.uniform(20, 300, n)
    )
    sets[["x", "y"]] = random.uniform(0, 200, (n, 2))
    effects = np.log([1.0, 1.5, 0.7, 1.2])[year] + np.array([0, 0.5, -0.4])[area] + np.linspace(-0.6, 0.6, 10)[vessel]
    sets["true_mean"] = 0.002 * sets["hooks"] * np.exp(effects)
    return with_counts(sets, sets["true_mean"], theta, seed)


def with_counts(sets, mean, theta=2.0, seed=0):
    return sets.assign(catch=np.random.default_rng(seed + 1).negative_binomial(theta, theta / (theta + mean)))


def trawl_survey(seed=0, years=(2020, 2021, 2022), n=120, sds=(0.9, 0.6), rho=0.0, range_km=25.0, stretch=1.0):
    """NB2 catches over an exact lasting field and a yearly one, with a grid that has each year's ``true_mean``.

    ``rho`` is the correlation from one calendar year to the next. Correlation reaches ``stretch`` times further east.
    """
    random, grid = np.random.default_rng(seed), square_grid(20)
    xy = np.vstack([grid.to_numpy(), random.uniform(0, 200, (n * len(years), 2))])
    scaled = xy / [np.sqrt(stretch), 1 / np.sqrt(stretch)]
    root = np.linalg.cholesky(matern(scaled, scaled, range_km) + 1e-8 * np.eye(len(xy)))
    lasting, yearly = random.standard_normal((2, len(xy))) @ root.T
    grids, surveys = [], []
    for number, (year, gap) in enumerate(zip(years, np.diff(years, prepend=years[0]), strict=True)):
        yearly = rho**gap * yearly + np.sqrt(1 - rho ** (2 * gap)) * root @ random.standard_normal(len(xy))
        every = pd.DataFrame({"year": year, "x": xy[:, 0], "y": xy[:, 1]})
        every["true_mean"] = 5.0 * np.exp(0.2 * np.sin(year) + sds[0] * lasting + sds[1] * yearly)
        grids.append(every[: len(grid)])
        surveys.append(every[len(grid) + number * n :][:n])
    sets = pd.concat(surveys, ignore_index=True)
    return with_counts(sets, sets["true_mean"], 4.0, seed), pd.concat(grids, ignore_index=True)


def mixed_survey(seed=0, n=150, escapes=(0.7,) * 6):
    """Six years of catches, with hook condition on half the sets of the last two, and each year's true rate.

    The target's rate doubles, while other species take ever more of the baits.
    """
    random = np.random.default_rng(seed)
    year, vessel = np.repeat(np.arange(6), n), random.integers(12, size=6 * n)
    truth, others = np.geomspace(5e-5, 1e-4, 6), np.geomspace(5e-4, 4e-3, 6)
    noise = np.exp(random.normal(0, 0.25, (2, 12))[:, vessel] + random.normal(0, 0.35, (2, 6 * n)))
    soak = random.integers(300, 600, 6 * n)
    chances = hook_chances(truth[year] * noise[0], others[year] * noise[1], soak, np.array(escapes)[year])
    counts = random.multinomial(500, chances)
    sets = pd.DataFrame({"year": 2015 + year, "vessel": [f"V{v}" for v in vessel], "soak": soak, "effort": 500})
    sets = sets.assign(catch=counts[:, 1], other_catch=counts[:, 2])
    sets[["baited", "target", "other", "empty"]] = np.where(
        ((year > 3) & (sets.index % 2 == 0))[:, None], counts, np.nan
    )
    return sets, truth


# Each family is compiled for each size of table, so the tests that fit them all again take one of each kind.
MAIN_FAMILIES = ["poisson", "nb2", "zinb", "hurdle-nb2", "binomial", "tweedie", "delta-gamma", "delta-lognormal"]
MAIN_FAMILIES += ["lognormal", "censored-poisson"]
