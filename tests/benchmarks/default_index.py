"""Bias, coverage and RMSE of the index that cpueidx chooses, beside the plain mean of the sets' rates.

    python tests/benchmarks/default_index.py [SURVEYS] [FIRST_SEED]

Each survey has four years. The target is each year's true mean rate over the survey's grid.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from stocks import STOCKS, design_of, survey

import cpueidx


def one_survey(gear, stock, seed):
    warnings.simplefilter("ignore", cpueidx.AnalysisWarning)
    (sets, rates, truth), design = survey(gear, stock, seed), design_of(gear)
    model = cpueidx.choose_model(sets)
    index = model.index(design.grid, cell_area=design.cell_km**2)
    total_truth = truth * len(design.grid) * design.cell_km**2 if gear == "trawl" else truth
    return pd.DataFrame(
        {
            "gear": gear,
            "stock": stock,
            "seed": seed,
            "error": np.log(index["estimate"] / total_truth),
            "held": (index["lower"] <= total_truth) & (total_truth <= index["upper"]),
            "plain_error": np.log(rates.groupby(sets["year"]).mean().to_numpy() / truth),
            "has_field": "field(" in (getattr(model, "formula", None) or ""),
        }
    )


def root_mean_square(errors):
    return np.sqrt(np.mean(errors**2))


if __name__ == "__main__":
    n_surveys, first_seed = int(sys.argv[1]) if sys.argv[1:] else 50, int(sys.argv[2]) if sys.argv[2:] else 2000
    seeds = range(first_seed, first_seed + n_surveys)
    jobs = [
        delayed(one_survey)(gear, stock, seed) for gear in ("longline", "trawl") for stock in STOCKS for seed in seeds
    ]
    summary = (
        pd.concat(Parallel(-1)(jobs))
        .groupby(["gear", "stock"], sort=False)
        .agg(
            median_log_error=("error", "median"),
            coverage=("held", "mean"),
            rmse=("error", root_mean_square),
            rmse_of_plain_mean=("plain_error", root_mean_square),
            chose_a_field=("has_field", "mean"),
        )
    )
    print(f"{n_surveys} surveys of each kind\n{summary.round(3).to_string()}")
