"""Writes the simulated halibut survey in this folder and its domain in ``spatial/``. Nothing in them is real.

python models/halibut/simulate.py
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import shapely
from scipy.spatial.distance import cdist
from scipy.special import k1

HERE = Path(__file__).resolve().parent
SPATIAL = HERE.parents[1] / "spatial"
CELL_KM = 8.0
RELATIVE_ABUNDANCE = {2020: 1.0, 2021: 1.3, 2022: 1.6, 2023: 1.1, 2024: 0.7}
N_STATIONS, SAMPLED_HOOKS, LINE_HOOKS, ESCAPE = 100, 300, 1000, 0.88

random = np.random.default_rng(2020)
to_degrees = pyproj.Transformer.from_crs("EPSG:32620", "EPSG:4326", always_xy=True)


def degrees(km):
    return np.column_stack(to_degrees.transform(*(1000.0 * km).T)).round(4)


def field_root(km, range_km, sd):
    x = np.maximum(cdist(km, km) / range_km, 1e-12)
    return sd * np.linalg.cholesky(x * k1(x) + 1e-9 * np.eye(len(km)))


# A curved shelf with one island, in km of UTM zone 20N.
shelf = shapely.LineString([(300, 4650), (520, 4730), (760, 4880)]).buffer(95, quad_segs=6)
shelf = shelf.difference(shapely.Point(600, 4790).buffer(22, quad_segs=3))
centres = np.stack(np.meshgrid(np.arange(200, 860, CELL_KM), np.arange(4550, 4980, CELL_KM)), -1).reshape(-1, 2)
centres = centres[shapely.contains_xy(shelf, *centres.T)]
offshore = shapely.distance(shapely.points(centres), shapely.LineString([(170, 4720), (470, 4825), (760, 5010)]))
grid = pd.DataFrame(degrees(centres), columns=["longitude", "latitude"])
grid["depth"] = (45.0 * np.exp(offshore / 90.0)).round()
grid["stratum"] = np.char.add(
    np.where(centres[:, 0] < 520, "west_", "east_"), np.where(grid["depth"] < 150, "shallow", "deep")
)
grid["area_km2"] = CELL_KM**2

target_root, other_root = field_root(centres, 25.0, 1.1), field_root(centres, 35.0, 0.8)
surveys, truth = [], []
for year, abundance in RELATIVE_ABUNDANCE.items():
    log_depth = np.log(grid["depth"].to_numpy() / 150.0)
    target = 2e-5 * abundance * np.exp(0.5 * log_depth + target_root @ random.standard_normal(len(grid)))
    other = 1.8e-3 * np.exp(other_root @ random.standard_normal(len(grid)))
    truth.append({"year": year, "true_index": float(f"{target.mean():.4g}")})

    cells = np.sort(random.choice(len(grid), N_STATIONS, replace=False))
    soak = random.integers(360, 660, N_STATIONS)
    rate = (target + other)[cells]
    baited = np.exp(-rate * soak)
    taken = (1.0 - baited) / rate * np.array([target[cells], other[cells] * (1.0 - ESCAPE), other[cells] * ESCAPE])
    chances = np.column_stack([baited, *taken])
    sample = random.multinomial(SAMPLED_HOOKS, chances)
    line = sample + random.multinomial(LINE_HOOKS - SAMPLED_HOOKS, chances)
    sets = grid.iloc[cells].drop(columns="area_km2").assign(soak=soak)
    sets.insert(0, "year", year)
    sets[["baited", "target", "other", "empty"]] = sample
    surveys.append(sets.assign(sampled=SAMPLED_HOOKS, catch=line[:, 1], other_catch=line[:, 2], effort=LINE_HOOKS))

pd.concat(surveys).to_csv(HERE / "halibut.csv", index=False, float_format="%.8g")
pd.DataFrame(truth).to_csv(HERE / "truth.csv", index=False)
grid.to_csv(SPATIAL / "halibut_grid.csv", index=False, float_format="%.8g")
grid.groupby("stratum")["area_km2"].sum().to_csv(SPATIAL / "halibut_strata.csv", float_format="%g")
outline = shapely.geometry.mapping(shapely.orient_polygons(shapely.transform(shelf.segmentize(40), degrees)))
feature = {"type": "Feature", "properties": {"name": "simulated shelf"}, "geometry": outline}
(SPATIAL / "halibut_boundary.geojson").write_text(json.dumps(feature) + "\n")
