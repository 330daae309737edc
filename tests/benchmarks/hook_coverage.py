"""Bias and coverage of each index, over surveys simulated on the real stations of 2018.

    python tests/benchmarks/hook_coverage.py [SURVEYS]

The truth has TMB's estimates for 2018 as its parameters. Its fields are drawn here, by Fourier transform on a 1 km
lattice, so nothing of cpueidx goes into it. The target is the true mean rate over the 26,249 cells.
"""

import json
import sys
import warnings

import numpy as np
import pandas as pd
import pyproj
from joblib import Parallel, delayed
from measuring import SHARED
from scipy import fft
from scipy.special import k1

import cpueidx

DATA = SHARED / "data" / "halibut"
LATTICE = (
    2160,
    1296,
)  # km; over 300 km wider than the survey each way, so that opposite edges are uncorrelated
TILES = {"aggregate": "dirichlet", "boundary": DATA / "boundary.geojson"}


def lattice_nodes(table):
    km = np.array(pyproj.Proj("EPSG:32620")(table["longitude"].to_numpy(), table["latitude"].to_numpy())) / 1000
    return tuple(km.round().astype(int) % np.array(LATTICE)[:, None])


def spectrum_root(log_range, log_sd):
    lags = np.meshgrid(*(np.minimum(np.arange(n), n - np.arange(n)) for n in LATTICE), indexing="ij")
    x = np.maximum(np.hypot(*lags) / np.exp(log_range), 1e-12)
    return np.exp(log_sd) * np.sqrt(np.maximum(fft.rfft2(x * k1(x)).real, 0))


def one_survey(seed, stations, grid, truth, roots):
    warnings.simplefilter("ignore", cpueidx.AnalysisWarning)
    random = np.random.default_rng(seed)
    target, other = (
        np.exp(mean + fft.irfft2(root * fft.rfft2(random.standard_normal(LATTICE)), LATTICE))
        for mean, root in zip(truth[:2], roots, strict=True)
    )
    true_index = target[lattice_nodes(grid)].mean()
    target, other, escape = target[lattice_nodes(stations)], other[lattice_nodes(stations)], 1 / (1 + np.exp(-truth[2]))
    baited = np.exp(-(target + other) * stations["soak"].to_numpy())
    taken = (1 - baited) / (target + other) * np.array([target, other * (1 - escape), other * escape])
    sets = stations.copy()
    sets[["baited", "target", "other", "empty"]] = random.multinomial(
        sets["sampled"], np.column_stack([baited, *taken])
    )

    model = cpueidx.HookCompetition().fit(sets)
    indices = {
        "default": model.index(grid),
        "interpolation, epsilon": model.index(grid, bias_correction="epsilon"),
        "interpolation, none": model.index(grid, bias_correction="none"),
        "dirichlet, none": model.index(bias_correction="none", **TILES),
        "area": model.index(aggregate="area", strata=DATA / "strata.csv", n_bootstrap=2000),
    }
    return pd.concat(
        [t.assign(method=name, truth=true_index, converged=model.converged_) for name, t in indices.items()]
    )


if __name__ == "__main__":
    n_surveys = int(sys.argv[1]) if sys.argv[1:] else 200
    stations = cpueidx.read_survey(DATA / "HalibutSurveyHookData.csv").query("year == 2018")
    grid = cpueidx.read_grid(DATA / "blockIDkey.csv")[["longitude", "latitude"]]
    truth = json.loads((SHARED / "reference/hooks/halibut-2018.json").read_text())["mem1_spatial"]["parameters"][
        "estimate"
    ]
    roots = [spectrum_root(truth[3], truth[5]), spectrum_root(truth[4], truth[6])]

    results = pd.concat(
        Parallel(-1)(delayed(one_survey)(seed, stations, grid, truth, roots) for seed in range(n_surveys))
    )
    results = results.assign(ratio=results["estimate"] / results["truth"], held=results.eval("lower <= truth <= upper"))
    summary = results.groupby("method", sort=False).agg(
        median_ratio=("ratio", "median"),
        rmse_of_log=("ratio", lambda ratio: np.sqrt(np.mean(np.log(ratio) ** 2))),
        coverage=("held", "mean"),
        converged=("converged", "sum"),
    )
    print(f"{n_surveys} surveys\n{summary.round(3).to_string()}")
