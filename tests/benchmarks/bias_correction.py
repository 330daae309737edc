"""The level that each bias correction gives, when the fitted model is the true one.

    python tests/benchmarks/bias_correction.py [SURVEYS]

Poisson catches on the halibut stations of 2018, over one Matérn field. The target is the true mean over the grid.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from stocks import design_of

import cpueidx

# The field's SD and range in km, and the mean catch of a set.
CASES = {"smooth": (1.1, 50.0, 2.0), "patchy": (1.9, 18.0, 3.0), "few fish": (1.2, 50.0, 0.3)}
CORRECTIONS = ("mean", "epsilon", "none")


def one_survey(case, seed):
    warnings.simplefilter("ignore", cpueidx.AnalysisWarning)
    (sd, range_km, mean), design, random = CASES[case], design_of("longline"), np.random.default_rng(seed)
    at_sets, at_cells = np.split(mean * np.exp(design.field(range_km, sd, random) - sd**2 / 2), [len(design.stations)])
    sets = design.stations[["year", "x", "y"]].assign(catch=random.poisson(at_sets)).query("year == 2018")
    model, grid = cpueidx.StandardisedCPUE(family="poisson", field="exact").fit(sets), design.grid[::7]
    totals = {name: model.index(grid, cell_area=1, bias_correction=name)["estimate"][0] for name in CORRECTIONS}
    return {"case": case} | {name: np.log(total / at_cells[::7].sum()) for name, total in totals.items()}


if __name__ == "__main__":
    n_surveys = int(sys.argv[1]) if sys.argv[1:] else 120
    jobs = [delayed(one_survey)(case, seed) for case in CASES for seed in range(n_surveys)]
    errors = pd.DataFrame(Parallel(-1)(jobs)).groupby("case", sort=False)
    print(f"Geometric mean of estimate over truth, in {n_surveys} surveys\n{np.exp(errors.mean()).round(3)}")
    print(f"Monte Carlo errors\n{errors.sem().round(3)}")
