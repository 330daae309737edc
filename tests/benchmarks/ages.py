"""The studies of docs/ages-and-lengths.md.

python -m tests.benchmarks.ages keys [REPLICATES]
python -m tests.benchmarks.ages model [REPLICATES [matern]]
python -m tests.benchmarks.ages pollock [FLAG ...]
"""

import io
import resource
import runpy
import subprocess
import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import cpueidx
from tests.support import ROOT, SHARED

simulate = runpy.run_path(str(ROOT / "models/cod/simulate.py"))["simulate"]


def scored(model, truth):
    x, y = np.meshgrid(*[np.arange(5.0, 200.0, 10.0)] * 2)
    grid = pd.DataFrame({"x": x.ravel(), "y": y.ravel(), "area_km2": 100.0})
    table = model.index(grid, aggregate="average", reference={"effort": 1}) if model.estimator else model.index()
    table = table.assign(age=table["category"].astype(int)).merge(truth, on=["year", "age"], suffixes=("", "_true"))
    error = table["proportion"] - table["proportion_true"]
    return pd.DataFrame(
        {
            "age": table["age"],
            "bias": error,
            "mean_error": error.abs(),
            "proportion_covered": error.abs() < 1.96 * table["proportion_se"],
            "index_covered": table["fish_per_km2"].between(table["lower"], table["upper"]),
        }
    )


def catches(seed, key, years):
    tables = simulate(seed, years=range(2020, 2020 + years), hauls_a_year=150, share_aged=0.1, measured_a_haul=10_000)
    with tempfile.TemporaryDirectory() as folder:
        paths = {name: Path(folder, f"{name}.csv") for name in tables}
        for name, table in tables.items():
            table.to_csv(paths[name], index=False)
        files = {"catches": paths["catches"], "lengths": paths["lengths"], "specimens": paths["ages"]}
        return cpueidx.read_catch_at_age(paths["hauls"], **files, ages="1-5", age_key=key), tables["truth"]


def report(scores):
    scores = pd.concat(scores, names=["method", "seed"])
    summary = scores.drop(columns="age").groupby("method").mean()
    summary["bias"] = scores.groupby(["method", "age"])["bias"].mean().abs().groupby("method").max()
    print(summary.rename(columns={"bias": "largest_bias"}).round(4).to_string())


def keys(n_replicates=50):
    scores = {}
    for seed in range(int(n_replicates)):
        for key in ("pooled", "smooth"):
            own, truth = catches(seed, key, years=2)
            scores[key, seed] = scored(cpueidx.CategoryCPUE().fit(own), truth)
            ignoring = cpueidx.CategoryCPUE().fit(replace(own, key_errors=None))
            scores[f"{key}, ignoring its error", seed] = scored(ignoring, truth)
    report(scores)


def model(n_replicates=25, field=None):
    scores, formula = {}, "catch ~ year + offset(log(effort))"
    tweedie = cpueidx.StandardisedCPUE(family="tweedie", formula=formula, field=field)
    for seed in range(int(n_replicates)):
        own, truth = catches(seed, "pooled", years=2)
        scores["tweedie", seed] = scored(cpueidx.CategoryCPUE(tweedie).fit(own), truth)
    report(scores)


def timed(*flags):
    def cpu():
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    start = cpu()
    run = subprocess.run([sys.executable, "-m", "cpueidx", "index", *map(str, flags)], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return pd.read_csv(io.StringIO(run.stdout)), cpu() - start


def pollock(*flags):
    """Three of the 15 separate commands are run, and stand for all."""
    folder = SHARED / "data/bering-pollock-ages"
    flags = ("--survey", folder / "catch_at_age.csv", "--boundary", folder / "boundary.geojson", *flags)
    table, together = timed(*flags, "--category", "Age")
    ours = table.pivot(index="year", columns="category", values="proportion").to_numpy()
    gaps = np.abs(ours - pd.read_csv(folder / "vast_proportions.csv", index_col="year").to_numpy())
    print(f"From VAST: {gaps.mean():.4f} on average, {gaps.max():.4f} at most. {together:.1f} s of CPU.", flush=True)
    apart = 5 * sum(timed(*flags, "--subset", f"Age={age}")[1] for age in (3, 8, 13))
    print(f"15 commands: {apart:.0f} s, so the ratio is {together / apart:.2f}.")


if __name__ == "__main__":
    warnings.simplefilter("ignore", cpueidx.AnalysisWarning)
    {"keys": keys, "model": model, "pollock": pollock}[sys.argv[1]](*sys.argv[2:])
