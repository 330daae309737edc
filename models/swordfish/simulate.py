"""Writes the simulated swordfish logbook in this folder and its strata in ``spatial/``. Nothing in them is real.

python models/swordfish/simulate.py
"""

from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).resolve().parent
YEARS = np.arange(2010, 2025)
SETS_A_YEAR, THETA = 160, 1.5
# Each area's south-west corner, its water in km2, and its effect on the log catch.
AREAS = {"north": (160, -35, 250e3, 0.4), "west": (160, -40, 240e3, 0.0), "east": (165, -40, 150e3, -0.5)}

random = np.random.default_rng(2013)
abundance = np.exp(-0.06 * (YEARS - YEARS[0]) + 0.25 * np.sin(YEARS / 1.5))
year = np.repeat(np.arange(len(YEARS)), SETS_A_YEAR)
n = len(year)

# Better vessels join as the years go by, which hides the decline from the nominal rate.
skill = np.linspace(-0.6, 0.6, 12) + random.normal(0, 0.15, 12)
vessel = np.clip(np.round(year * 11 / (len(YEARS) - 1) + random.normal(0, 2.5, n)), 0, 11).astype(int)
area = random.choice(list(AREAS), n, p=[0.3, 0.45, 0.25])
west, south, _, area_effect = np.array([AREAS[name] for name in area]).T
date = pd.to_datetime([f"{YEARS[number]}-04-01" for number in year]) + pd.to_timedelta(random.integers(91, size=n), "D")
lunar_phase = 2 * np.pi * ((date - pd.Timestamp("2000-01-21")) / pd.Timedelta(days=29.530589)).to_numpy()
start_hour = random.normal(21, 4, n).round().astype(int) % 24
hooks = random.integers(15, 36, n) * 100
after_albacore = random.uniform(size=n) < 0.35

log_mean = -7.3 + np.log(hooks * abundance[year]) + skill[vessel] + area_effect + 0.35 * np.cos(lunar_phase)
log_mean += 0.3 * np.cos(2 * np.pi * (start_hour - 20) / 24) - 0.6 * after_albacore
sets = pd.DataFrame(
    {
        "year": YEARS[year],
        "date": date,
        "start_hour": start_hour,
        "vessel": [f"V{number + 1:02d}" for number in vessel],
        "area": area,
        "longitude": west + random.integers(5, size=n) + 0.5,
        "latitude": south + random.integers(5, size=n) + 0.5,
        "hooks": hooks,
        "catch": random.negative_binomial(THETA, THETA / (THETA + np.exp(log_mean))),
        "albacore": random.poisson(hooks * np.where(after_albacore, 0.012, 0.002)),
        "bluefin": random.poisson(hooks * np.where(after_albacore, 0.001, 0.005)),
    }
)
sets.sort_values(["date", "vessel"]).to_csv(HERE / "swordfish.csv", index=False)
pd.DataFrame({"year": YEARS, "true_index": (abundance / abundance.mean()).round(4)}).to_csv(
    HERE / "truth.csv", index=False
)
strata = pd.DataFrame({"area": list(AREAS), "area_km2": [int(values[2]) for values in AREAS.values()]})
strata.to_csv(HERE.parents[1] / "spatial" / "swordfish_strata.csv", index=False)
