"""Bias and coverage of the index with a yearly field, and of hook data of mixed detail, in simulated surveys.

python -m tests.benchmarks.space_time_coverage [SURVEYS]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import cpueidx
from tests.support import mixed_survey, square_grid, trawl_survey

ESCAPES = {"the same throughout": (0.7,) * 6, "0.4 before hooks were read, then 0.7": (0.4,) * 4 + (0.7,) * 2}


def with_a_yearly_field(seed):
    warnings.simplefilter("ignore", cpueidx.AnalysisWarning)
    tables = []
    for time_field, rho in [("iid", 0.0), ("ar1", 0.6)]:
        sets, cells = trawl_survey(seed, range(2020, 2025), rho=rho)
        model = cpueidx.NegativeBinomialCPUE(formula="catch ~ year", time_field=time_field).fit(sets)
        truth = 100.0 * cells.groupby("year")["true_mean"].sum().to_numpy()
        for correction in ("mean", "epsilon", "none"):
            table = model.index(square_grid(20), cell_area=100, bias_correction=correction)
            tables.append(table.assign(case=f"{time_field}, {correction}", truth=truth, converged=model.converged_))
    return pd.concat(tables)


def with_mixed_detail(seed):
    """The truth is the change since the last year, which the reference vessel's effect does not touch."""
    warnings.simplefilter("ignore", cpueidx.AnalysisWarning)
    tables = []
    for name, escapes in ESCAPES.items():
        sets, truth = mixed_survey(seed, escapes=escapes)
        model = cpueidx.HookCompetition(mixed_detail=True).fit(sets)
        table = model.index()
        tables.append(relative(table, truth).assign(case=f"escapes {name}", converged=model.converged_))
    nominal = table.assign(relative=table["nominal_relative"], relative_se=np.nan)
    return pd.concat([*tables, relative(nominal, truth).assign(case="catch per hook", converged=True)])


def relative(table, truth):
    margin = 1.96 * table["relative_se"]
    columns = {"estimate": table["relative"], "lower": table["relative"] - margin, "upper": table["relative"] + margin}
    return pd.DataFrame(columns | {"truth": truth / truth.mean(), "year": table["year"]})


def summary(study, n_surveys, by):
    results = pd.concat(Parallel(-1)(delayed(study)(seed) for seed in range(n_surveys)))
    results = results.assign(ratio=results["estimate"] / results["truth"], held=results.eval("lower <= truth <= upper"))
    columns = {"median_ratio": ("ratio", "median"), "coverage": ("held", "mean"), "converged": ("converged", "mean")}
    return results.groupby(by, sort=False).agg(**columns).round(3).to_string()


if __name__ == "__main__":
    n_surveys = int(sys.argv[1]) if sys.argv[1:] else 100
    print(summary(with_mixed_detail, n_surveys, ["case", "year"]), flush=True)
    print(summary(with_a_yearly_field, n_surveys, "case"))
