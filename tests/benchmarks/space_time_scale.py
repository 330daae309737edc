"""How the time and memory of a fit and its default index grow with sets, years and vertices.

python -m tests.benchmarks.space_time_scale

Each size runs in a process of its own, on NB2 catches over a lasting and a yearly field, with a 50,176-cell grid.
"""

import json
import sys
import time
import warnings

import numpy as np
import pandas as pd

import cpueidx
from tests.benchmarks.measuring import run
from tests.support import square_grid, with_counts

BASE = {"n_sets": 7500, "n_years": 15, "n_vertices": 500, "time_field": "iid"}
DOUBLED = {"n_sets": 15_000, "n_years": 30, "n_vertices": 1000}
CHANGES = [{}, *({name: size} for name, size in DOUBLED.items()), DOUBLED | {"n_sets": 30_000}]


def field(random, xy, range_km=20.0, n_waves=500):
    """A Matérn field of unit variance as a sum of waves, whose frequencies follow Student's t."""
    frequencies = random.standard_normal((2, n_waves)) / np.sqrt(random.chisquare(2, n_waves)) / range_km
    return np.sqrt(2 / n_waves) * np.cos(xy @ frequencies + random.uniform(0, 2 * np.pi, n_waves)).sum(axis=1)


def square_mesh(n_vertices):
    side = round(np.sqrt(n_vertices))
    corner = (np.arange(side - 1)[:, None] * side + np.arange(side - 1)).ravel()
    triangles = np.vstack([corner[:, None] + [0, 1, side], corner[:, None] + [1, side + 1, side]])
    return square_grid(side, 280.0) - 40.0, pd.DataFrame(triangles, columns=["v0", "v1", "v2"])


def analyse(n_sets, n_years, n_vertices, time_field):
    random = np.random.default_rng(0)
    xy, year = random.uniform(0, 200, (n_sets, 2)), np.arange(n_sets) * n_years // n_sets
    yearly = np.concatenate([field(random, xy[year == number]) for number in range(n_years)])
    sets = pd.DataFrame({"year": 1990 + year, "x": xy[:, 0], "y": xy[:, 1]})
    sets = with_counts(sets, 5.0 * np.exp(0.9 * field(random, xy) + 0.6 * yearly), 4.0)

    start = time.process_time()
    model = cpueidx.NegativeBinomialCPUE(formula="catch ~ year", time_field=time_field, mesh=square_mesh(n_vertices))
    model.fit(sets)
    fitted = time.process_time()
    assert model.index(square_grid(224))["se"].gt(0).all()
    return {"fit, s": fitted - start, "index, s": time.process_time() - fitted, "converged": model.converged_}


if __name__ == "__main__":
    warnings.simplefilter("ignore", cpueidx.AnalysisWarning)
    if sys.argv[1:]:
        print(json.dumps(analyse(**json.loads(sys.argv[1]))))
    else:
        rows = []
        for size in (BASE | change for change in CHANGES):
            _, megabytes, printed = run([sys.executable, "-m", __spec__.name, json.dumps(size)])
            rows.append(size | json.loads(printed) | {"peak MB": megabytes})
        print(pd.DataFrame(rows).round(1).to_string(index=False))
