"""Writes the simulated trawl survey in this folder. Nothing in it is real.

python models/cod/simulate.py
"""

from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).resolve().parent
AGES, PLUS_GROUP, SIDE_KM = np.arange(1, 11), 5, 200.0
MEASURED_A_HAUL = 40


def density(numbers_at_age, x, y):
    """Fish per km2 at each age. The young are inshore, to the west, and all are commoner in the north."""
    inshore = np.exp(-np.outer(x / SIDE_KM - 0.5, 1.6 - 0.55 * np.minimum(AGES, 5)))
    return numbers_at_age * inshore * np.exp(0.6 * np.sin(np.pi * (y / SIDE_KM - 0.5)))[:, None]


def simulate(seed, years=range(2017, 2025), hauls_a_year=40, share_aged=0.1, measured_a_haul=MEASURED_A_HAUL):
    """The hauls, catches, lengths, aged fish and truth. Fish grow a fifth larger in the south than in the north."""
    random = np.random.default_rng(seed)
    recruits = 300.0 * random.lognormal(0.0, 0.6, len(years) + len(AGES))
    cells = np.meshgrid(*[np.linspace(0.0, SIDE_KM, 101)[1::2]] * 2)
    hauls, fish, truth = [], [], []
    for number, year in enumerate(years):
        at_age = recruits[number + len(AGES) - AGES] * np.exp(-0.45 * (AGES - 1))
        mean = density(at_age, cells[0].ravel(), cells[1].ravel()).mean(axis=0)
        truth += [(year, age, mean[np.minimum(AGES, PLUS_GROUP) == age].sum()) for age in range(1, PLUS_GROUP + 1)]
        x, y = random.uniform(0.0, SIDE_KM, (2, hauls_a_year)).round(1)
        swept = random.uniform(0.06, 0.1, hauls_a_year).round(3)
        luck = random.gamma(2.0, 0.5, (hauls_a_year, 1)) * random.gamma(10.0, 0.1, (hauls_a_year, len(AGES)))
        for haul, caught in enumerate(random.poisson(density(at_age, x, y) * swept[:, None] * luck)):
            name, ages = 100_000 * (year % 100) + haul + 1, random.permutation(np.repeat(AGES, caught))
            mean_cm = 100.0 * (1.1 - 0.2 * y[haul] / SIDE_KM) * (1.0 - np.exp(-0.25 * ages))
            cm = np.floor(mean_cm * random.lognormal(0.0, 0.1, len(ages))).astype(int)
            hauls.append((name, year, x[haul], y[haul], swept[haul], len(ages), round(1e-5 * (cm**3.0).sum(), 1)))
            fish += [(name, *own) for own in zip(cm[:measured_a_haul], ages, strict=False)]
    hauls = pd.DataFrame(hauls, columns=["haul", "year", "x", "y", "swept_area_km2", "number", "weight_kg"])
    fish = pd.DataFrame(fish, columns=["haul", "length_cm", "age"])
    truth = pd.DataFrame(truth, columns=["year", "age", "fish_per_km2"])
    return {
        "hauls": hauls.iloc[:, :5],
        "catches": hauls.loc[hauls["number"] > 0, ["haul", "number", "weight_kg"]],
        "lengths": fish.groupby(["haul", "length_cm"]).size().reset_index(name="frequency"),
        "ages": fish[random.random(len(fish)) < share_aged],
        "truth": truth.assign(
            proportion=truth["fish_per_km2"] / truth.groupby("year")["fish_per_km2"].transform("sum")
        ),
    }


if __name__ == "__main__":
    for name, table in simulate(2012, share_aged=0.2).items():
        table.to_csv(HERE / f"{name}.csv", index=False, float_format="%.6g", lineterminator="\n")
