"""Writes the simulated albacore logbook in this folder and its layers in ``spatial/``. Nothing in them is real.

python models/albacore/simulate.py
"""

from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).resolve().parent
YEARS, SETS_A_SEASON = np.arange(2017, 2025), 110
WARMTH = {"DJF": 2.2, "MAM": 0.8, "JJA": -2.2, "SON": -0.8}

random = np.random.default_rng(2015)
axes = {"year": YEARS, "season": WARMTH, "longitude": np.arange(166.5, 180), "latitude": np.arange(-45.5, -32)}
cells = pd.MultiIndex.from_product(map(list, axes.values()), names=list(axes)).to_frame(index=False)
east, north = cells["longitude"] - 173, cells["latitude"] + 39
cells = cells[((north - 1.3 * east).abs() > 1.6) | (north.abs() > 4)].reset_index(drop=True)  # a slanting island
period = cells.groupby(["year", "season"], sort=False).ngroup()


def eddies(size_degrees):
    """A smooth pattern of unit variance, new in each season."""
    waves = random.normal(0, 1 / size_degrees, (period.max() + 1, 8, 2))[period]
    phase = (waves * cells[["longitude", "latitude"]].to_numpy()[:, None]).sum(axis=2)
    return np.cos(phase + random.uniform(0, 7, (period.max() + 1, 8))[period]).sum(axis=1) / 2


cells["sst"] = (16.5 + 0.65 * (cells["latitude"] + 39) + cells["season"].map(WARMTH) + 0.7 * eddies(3)).round(1)
cells["front"] = np.exp(3 + 0.35 * eddies(2)).round(1)
cells["chlorophyll"] = np.exp(-1 + 0.4 * eddies(3)).round(2)
cells.to_csv(HERE.parents[1] / "spatial" / "albacore_layers.csv", index=False)

preference = 2 ** -(((cells["sst"] - 18) / 3) ** 2) * (1 + 19 ** ((22 - cells["front"]) / 8)) ** -0.3
area = np.cos(np.radians(cells["latitude"]))
density = preference * area.groupby(period).transform("sum") / (preference * area).groupby(period).transform("sum")
level = pd.Series(0.012 * np.exp(-0.07 * (YEARS - YEARS[0]) + 0.15 * np.sin(YEARS)), YEARS)

# The fleet learns to find the fish, which hides much of the decline from the nominal rate.
chance = (density + 0.05) ** (0.2 * (cells["year"] - YEARS[0])) * (cells["sst"] > 13)
cells["rate"] = cells["year"].map(level) * density * random.lognormal(-0.02, 0.2, len(cells))
sets = cells.groupby(period).sample(SETS_A_SEASON, weights=chance, replace=True, random_state=1)
sets = sets[["year", "season", "longitude", "latitude"]].assign(
    hooks=(hooks := random.integers(20, 36, len(sets)) * 100),
    catch=random.negative_binomial(10, 10 / (10 + hooks * sets["rate"])),
)
sets[["longitude", "latitude"]] = (sets[["longitude", "latitude"]] + random.uniform(-0.49, 0.49, (len(sets), 2))).round(
    2
)
sets.to_csv(HERE / "albacore.csv", index=False)
level.round(6).rename_axis("year").rename("catch_per_hook").to_csv(HERE / "truth.csv")
