"""The production models' warm fits with a bias-corrected index, beside R's stored CPU times.

    python -m tests.benchmarks.production [CASE ...]

R's times are single runs of a -O1 build on a busy machine, so the ratios flatter us.
"""

import sys
import warnings

import cpueidx
from tests.benchmarks.measuring import warm_seconds
from tests.production_cases import CASES, Case


def fit_and_index(case):
    case.model.fit(case.sets)
    if "index" in case.want:
        case.index("epsilon")


if __name__ == "__main__":
    warnings.simplefilter("ignore", cpueidx.AnalysisWarning)
    print(f"{'case':32}{'R':>8}{'cpueidx':>9}{'ratio':>7}")
    for name in sys.argv[1:] or CASES:
        case = Case(name)
        theirs = case.want["fit_cpu_seconds"] + (case.want.get("index", {}).get("cpu_seconds") or 0.0)
        ours = warm_seconds(lambda case=case: fit_and_index(case), repeats=1)
        print(f"{name:32}{theirs:8.1f}{ours:9.2f}{theirs / ours:7.1f}", flush=True)
