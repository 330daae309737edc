"""Fields on a mesh beside the TMB template in shared/reference/spatiotemporal, in CPU seconds. Needs R with TMB.

    python -m tests.benchmarks.space_time

Both sides fit, and give the epsilon index with SEs. Set SPDE_BUILD to a folder to keep the compiled template.
"""

import json
import os
import tempfile
import warnings

import pandas as pd
from sklearn.base import clone

import cpueidx
from tests.benchmarks.measuring import SHARED, run, warm_seconds
from tests.mesh_cases import case

CASES = ["pcod_tweedie_iid", "pcod_tweedie_ar1", "yelloweye_nb2_iid"]
ROUNDS = 3


def one_round(name, build):
    printed = run(["Rscript", "spde.R", name], SHARED / "reference" / "spatiotemporal", SPDE_BUILD=build)[2]
    theirs, ours = json.loads(printed.splitlines()[-1]), case(name)

    def work(correction):
        ours.model = clone(ours.model)  # or the last fit would lend its ordering
        ours.model.fit(ours.sets)
        ours.index(correction)

    return {
        "case": name,
        "TMB, s": theirs["fit_cpu_seconds"] + theirs["index_cpu_seconds"],
        "cpueidx, s": warm_seconds(lambda: work("epsilon"), 3),
        "with the default correction, s": warm_seconds(lambda: work("mean"), 3),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", cpueidx.AnalysisWarning)
    with tempfile.TemporaryDirectory() as scratch:
        rounds = [one_round(name, os.environ.get("SPDE_BUILD", scratch)) for _ in range(ROUNDS) for name in CASES]
    table = pd.DataFrame(rounds).groupby("case", sort=False).median()
    ratios = table.iloc[:, 1:].rdiv(table["TMB, s"], axis=0).set_axis(["ratio", "ratio with the default"], axis=1)
    print(table.join(ratios).round(2).to_string())
