"""The hook model beside the TMB template in shared/reference/hooks, in CPU seconds. Needs R with TMB, sf and spatstat.

    python tests/benchmarks/hooks.py

Set MEM_BUILD to a folder to keep the compiled template between runs.
"""

import os
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import SHARED, run, warm_seconds

import cpueidx

DATA = SHARED / "data" / "halibut"
YEARS = range(2017, 2021)
ROUNDS = 3
R_FITS = 'source("mem.R"); for (y in 2017:2020) cat(fit_mem(read_sets("HalibutSurveyHookData.csv", y))$cpu_seconds, "")'
COMMAND = [sys.executable, "-m", "cpueidx", "index", "--survey", DATA / "HalibutSurveyHookData.csv", "--model", "mem1"]
THESIS = ["--per-year", "--min-hooks", "31", "--crs", "EPSG:32620", "--aggregate", "dirichlet"]
COMMANDS = {
    "mem1": [],
    "mem1 on the 26,249 cells": ["--grid", DATA / "blockIDkey.csv"],
    "the thesis's": [*THESIS, "--bias-correction", "none", "--boundary", DATA / "boundary.geojson"],
}


def beside_tmb(sets, scratch):
    def r(code):
        return run(
            ["Rscript", "-e", code],
            SHARED / "reference" / "hooks",
            MEM_BUILD=os.environ.get("MEM_BUILD", scratch),
        )

    r('source("mem.R")')
    model = cpueidx.HookCompetition(min_hooks=31, crs="EPSG:32620")
    rounds = []
    for _ in range(ROUNDS):
        r_whole, _, printed = r(R_FITS)
        row = {}
        for year, theirs in zip(YEARS, map(float, printed.split()), strict=True):
            row[f"warm fit, {year}"] = (
                theirs,
                warm_seconds(lambda year=year: model.fit(sets[sets["year"] == year])),
                np.nan,
            )
        for name, flags in COMMANDS.items():
            row[f"whole command, {name}"] = r_whole, *run([*COMMAND, *flags])[:2]
        rounds.append(row)
    medians = {name: np.median([row[name] for row in rounds], axis=0) for name in rounds[0]}
    table = pd.DataFrame(medians, index=["R, s", "cpueidx, s", "peak MB"]).T
    print(table.assign(ratio=table["R, s"] / table["cpueidx, s"]).round(2).to_string())


def growth_with_cells(sets, scratch):
    grid = cpueidx.read_grid(DATA / "blockIDkey.csv")[["longitude", "latitude"]]
    finer = pd.concat([grid] * 10) + np.random.default_rng(0).uniform(-0.015, 0.015, (10 * len(grid), 2))
    model = cpueidx.HookCompetition().fit(sets)
    few, many = (warm_seconds(lambda cells=cells: model.index(cells), 3) for cells in (grid, finer))
    finer.to_csv(path := Path(scratch, "grid.csv"), index=False)
    megabytes = run([*COMMAND, "--grid", path])[1]
    print(f"Index on {len(grid):,} cells: {few:.1f} s. On ten times as many: x {many / few:.1f}, {megabytes:.0f} MB.")


if __name__ == "__main__":
    warnings.simplefilter("ignore", cpueidx.AnalysisWarning)
    halibut = cpueidx.read_survey(DATA / "HalibutSurveyHookData.csv")
    with tempfile.TemporaryDirectory() as folder:
        run(COMMAND)
        beside_tmb(halibut, folder)
        growth_with_cells(halibut, folder)
