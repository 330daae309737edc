"""Reading, starting up and reporting, in CPU seconds, each beside its yardstick.

python tests/benchmarks/files.py
"""

import statistics
import sys
import tempfile
import warnings
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import SHARED, run, warm_seconds
from standardisation import logbook

import cpueidx

DATA = SHARED / "data" / "halibut"
COMMAND = [sys.executable, "-m", "cpueidx"]


def million_rows():
    random = np.random.default_rng(0)
    sets = logbook(10**6).assign(year=lambda s: 1995 + s["year"], vessel=lambda s: "V" + s["vessel"].astype(str))
    yield (
        "logbook",
        sets.assign(lon=random.uniform(160, 175, 10**6).round(3), lat=random.uniform(-48, -35, 10**6).round(3)),
    )
    hooks = pd.read_csv(DATA / "HalibutSurveyHookData.csv").sample(10**6, replace=True, random_state=0)
    yield "hook file", hooks.assign(FISHSET_ID=np.arange(10**6) + 10**8)


def reading(folder):
    for name, sets in million_rows():
        sets.to_csv(path := f"{folder}/sets.csv", index=False)
        readers = (pd.read_csv, cpueidx.read_survey, cpueidx.check_survey)
        rounds = [[warm_seconds(partial(read, path), 1) for read in readers] for _ in range(3)]
        theirs, read, checked = np.median(rounds, axis=0)
        print(
            f"A million-row {name}: pandas {theirs:.2f} s; read x {read / theirs:.1f}, check x {checked / theirs:.1f}"
        )


def exchange(folder):
    """The shared exchange file of 2005, as if it had been fished in 48 years."""
    lines = (SHARED / "data/north-sea-ibts/exchange_NS-IBTS_2005_Q1.csv").read_text().splitlines(keepends=True)
    starts = [number for number, line in enumerate(lines) if line.startswith("RecordType")]
    with Path(path := f"{folder}/exchange.csv").open("w") as file:
        for start, end in pairwise([*starts, len(lines)]):
            body = "".join(lines[start + 1 : end])
            file.writelines([lines[start], *(body.replace(",2005,", f",{year},") for year in range(1975, 2023))])
    peak = run([sys.executable, "-c", f"import cpueidx; cpueidx.read_survey({path!r}, species=126436)"])[1]
    readers = (partial(pd.read_csv, path, low_memory=False), partial(cpueidx.read_survey, path, species=126436))
    theirs, ours = np.median([[warm_seconds(read, 1) for read in readers] for _ in range(3)], axis=0)
    print(f"A {48 * len(lines):,}-line exchange file: pandas {theirs:.2f} s; read x {ours / theirs:.1f}, {peak:.0f} MB")


def alternated(first, second, rounds):
    run(first), run(second)
    return [
        statistics.median(own) for own in zip(*[(run(first)[0], run(second)[0]) for _ in range(rounds)], strict=True)
    ]


def start_up():
    ours, theirs = alternated([*COMMAND, "--help"], [sys.executable, "-c", "import pandas, jax"], 7)
    print(f"--help: {ours:.2f} s, {ours / theirs:.2f} of importing pandas and JAX.")


def report(folder):
    plain = [*COMMAND, "index", "--survey", DATA / "HalibutSurveyHookData.csv", "--grid", DATA / "blockIDkey.csv"]
    without, whole = alternated(plain, [*plain, "--out", folder], 3)
    print(f"The halibut run: {without:.1f} s, and {whole - without:.1f} s more with the report and the other files.")


if __name__ == "__main__":
    warnings.simplefilter("ignore", cpueidx.AnalysisWarning)
    with tempfile.TemporaryDirectory() as scratch:
        exchange(scratch)
        reading(scratch)
        start_up()
        report(scratch)
