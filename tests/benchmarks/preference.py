"""Habitat-preference fits beside SPM's stored CPU times, and the memory that a 5,000-cell grid takes.

python -m tests.benchmarks.preference
"""

import sys
import warnings

from cpueidx import AnalysisWarning
from cpueidx.movement import PreferenceCPUE, read_habitat
from tests.albacore import albacore, catch_rates, ocean, thesis_model
from tests.benchmarks.measuring import run, warm_seconds
from tests.support import reference


def beside_spm(case):
    (habitat, cells), theirs = albacore(case), reference(f"spm/{case}/expected")["estimation"]
    model = thesis_model(habitat, "distance" in case)
    ours = warm_seconds(lambda: model.fit(cells))
    print(f"{case}: SPM {theirs['cpu_seconds']:.0f} s, ours {ours:.2f} s, ratio {theirs['cpu_seconds'] / ours:.0f}")
    print(f"  objective: SPM {theirs['objective']:.6f}, ours {model.objective_:.6f}")


def large_grid():
    table = ocean(n_years=4, side=71)
    model = PreferenceCPUE(habitat=read_habitat(table), preference="normal(sst) * logistic(front)")
    model.fit(catch_rates(table, n=20_000)).index()
    print(f"{len(model.habitat.grid.cells):,} cells, converged: {model.converged_}", end="")


if __name__ == "__main__":
    warnings.simplefilter("ignore", AnalysisWarning)
    if sys.argv[1:]:
        large_grid()
    else:
        beside_spm("albacore_synthetic")
        beside_spm("albacore_synthetic_distance")
        seconds, megabytes, printed = run([sys.executable, "-m", "tests.benchmarks.preference", "large"])
        print(f"{printed}; the whole process takes {seconds:.1f} s and {megabytes:.0f} MB")
