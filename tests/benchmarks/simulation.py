"""Ten years of daily fishing by 20 vessels on 100 grounds; then a study on one worker and on two.

python -m tests.benchmarks.simulation
"""

import time
import warnings
from functools import partial

from cpueidx import AnalysisWarning
from cpueidx.simulation import Fishery, run_study
from tests.benchmarks.measuring import warm_seconds

RESOURCES = ("random", "habitat", "density", "environment")
FISHERS = ("random", "individual", "acoustics", "environment", "sharing", "perfect", "mix")


def wall_seconds(names, n_replicates, n_jobs):
    fishery = Fishery("density", "individual")
    estimators = {name: fishery._estimators[name] for name in names}
    start = time.perf_counter()
    study = run_study({"density": fishery}, estimators, n_replicates=n_replicates, n_jobs=n_jobs)
    return time.perf_counter() - start, study.results["estimate"]


def one_against_two(names, n_replicates):
    """Both are warm."""
    wall_seconds(names, 1, 1)
    wall_seconds(names, 2, 2)
    (two, spread), (one, alone) = wall_seconds(names, n_replicates, 2), wall_seconds(names, n_replicates, 1)
    print(f"{names}: {one:.0f} s and {two:.0f} s, ratio {one / two:.2f}; same: {spread.equals(alone)}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", AnalysisWarning)
    for fishers in FISHERS:
        each = [warm_seconds(partial(Fishery(own, fishers, fishing_chance=1).simulate, 1), 3) for own in RESOURCES]
        print(f"{fishers} fishers: {min(each):.2f} to {max(each):.2f} s", flush=True)
    one_against_two(["nominal", "standardised", "spatio-temporal"], 12)
    one_against_two(["nominal"], 60)
