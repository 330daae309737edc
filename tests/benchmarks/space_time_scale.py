"""How the time and memory of a national survey's fit and default index grow with hauls, years and vertices.

    python -m tests.benchmarks.space_time_scale

Each size runs in a process of its own. Its catches are simulated at the Gulf of Alaska's stations, and are fitted by
the model of ``commands.py``. The floor is the number of Cholesky factors taken, times the CPU time of one.
"""

import json
import os
import sys
import time
import warnings
from collections import Counter

import numpy as np
import pandas as pd
from scipy.special import expit

import cpueidx
from cpueidx.inference import SparseCholesky, one_thread
from tests.benchmarks.commands import ALASKA, alaska_cod
from tests.benchmarks.measuring import run, warm_seconds

BASE = {"haul_copies": 1, "year_copies": 1, "cutoff_km": 15.0}
TWICE_THE_VERTICES = {"cutoff_km": 9.0}
CHANGES = [{}, {"haul_copies": 10}, {"year_copies": 2}, TWICE_THE_VERTICES, {"year_copies": 2} | TWICE_THE_VERTICES]


def field(random, xy, range_km=30.0, n_waves=300):
    """A Matérn field of unit variance as a sum of waves, whose frequencies follow Student's t."""
    frequencies = random.standard_normal((2, n_waves)) / np.sqrt(random.chisquare(2, n_waves)) / range_km
    phases = random.uniform(0, 2 * np.pi, n_waves)
    return np.sqrt(2 / n_waves) * sum(
        np.cos(xy @ own + phase) for own, phase in zip(frequencies.T, phases, strict=True)
    )


def survey(haul_copies, year_copies):
    random, real = np.random.default_rng(0), alaska_cod()
    copies = [real.assign(year=real["year"] + copy) for copy in range(year_copies)]  # no two real years are adjacent
    sets = pd.concat(copies * haul_copies, ignore_index=True)
    sets.loc[len(real) :, ["longitude", "latitude"]] += random.uniform(-0.005, 0.005, (len(sets) - len(real), 2))
    xy, predictors = sets[["longitude", "latitude"]].to_numpy() * [60.0, 111.0], []
    for _ in range(2):
        predictors.append(field(random, xy))
        for year in sets["year"].unique():
            predictors[-1][sets["year"] == year] += 0.6 * field(random, xy[sets["year"] == year])
    is_caught = random.uniform(size=len(sets)) < expit(0.5 + predictors[0])
    return sets.assign(cpue=is_caught * random.gamma(1.0, 1000.0 * np.exp(predictors[1])))


def analyse(haul_copies, year_copies, cutoff_km):
    sets, taken, latest, factorise = survey(haul_copies, year_copies), Counter(), {}, SparseCholesky.__init__

    def counted(self, plan, values):
        factorise(self, plan, values)
        taken[plan] += 1
        latest[plan] = values

    SparseCholesky.__init__ = counted
    start, cpu_start = time.perf_counter(), time.process_time()
    model = cpueidx.StandardisedCPUE(**ALASKA | {"mesh_cutoff": cutoff_km}).fit(sets)
    fitted = time.perf_counter()
    assert model.converged_ and model.index()["se"].gt(0).all()
    found = {"hauls": len(sets), "years": sets["year"].nunique(), "vertices": len(model._fitted().mesh.vertices)}
    found |= {"fit, s": fitted - start, "index, s": time.perf_counter() - fitted}
    found["CPU, s"] = time.process_time() - cpu_start

    plan = max(taken, key=lambda own: own.operations)
    found["factors"], os.environ["OMP_NUM_THREADS"] = taken[plan], "1"
    with one_thread():
        floor = found["factors"] * warm_seconds(lambda: SparseCholesky(plan, latest[plan]), 1)
    return found | {"CPU over floor": found["CPU, s"] / floor}


if __name__ == "__main__":
    warnings.simplefilter("ignore", cpueidx.AnalysisWarning)
    if sys.argv[1:]:
        print(json.dumps(analyse(**json.loads(sys.argv[1]))))
    else:
        rows = []
        for size in (BASE | change for change in CHANGES):
            _, megabytes, printed = run([sys.executable, "-m", __spec__.name, json.dumps(size)])
            rows.append(json.loads(printed) | {"peak MB": megabytes})
        print(pd.DataFrame(rows).round(1).to_string(index=False))
