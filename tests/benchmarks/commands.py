"""Whole commands, as a user waits for them, beside those of commit 9407a6e and an R script. Needs git, and R with MASS.

    python -m tests.benchmarks.commands [logbook] [halibut] [alaska]

That commit is installed in an environment of its own. Set BASELINE to a folder to keep it between runs.
"""

import io
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import cpueidx
from tests.benchmarks.measuring import SHARED, run

RELEASED = "9407a6e"
ROUNDS = 5
OURS = [sys.executable, "-m", "cpueidx"]
ALASKA = {"family": "delta-gamma", "time_field": "iid", "anisotropy": True, "mesh_cutoff": 15}
GLM_NB = """sets <- read.csv("{}")
fit <- MASS::glm.nb(catch ~ factor(year) + log(hooks) + moon + area + vessel, sets)
write.csv(coef(summary(fit)))"""


def installed_baseline(folder):
    if not (command := folder / "environment" / "bin" / "cpueidx").exists():
        folder.mkdir(exist_ok=True)
        subprocess.run(["git", "archive", "--output", folder / "source.tar.gz", RELEASED], check=True)
        subprocess.run([sys.executable, "-m", "venv", folder / "environment"], check=True)
        run([command.with_name("pip"), "install", folder / "source.tar.gz"], PYTHONPATH="")
    return ["env", "-u", "PYTHONPATH", command]


def measured(command):
    start = time.perf_counter()
    cpu_seconds, megabytes, printed = run(command)
    return {"wall, s": time.perf_counter() - start, "CPU, s": cpu_seconds, "peak MB": megabytes, "printed": printed}


def compare(commands, rounds):
    """Medians, and their ratios to those of the first command. With several rounds, one goes before to warm up."""
    runs = [{"command": name} | measured(own) for _ in range(rounds + (rounds > 1)) for name, own in commands.items()]
    table = pd.DataFrame(runs[-rounds * len(commands) :]).drop(columns="printed")
    table = table.groupby("command", sort=False).median()
    ratios = (table / table.iloc[0]).iloc[:, :2].set_axis(["wall ratio", "CPU ratio"], axis=1)
    print(table.join(ratios).round(3).to_string(), end="\n\n", flush=True)
    return [own["printed"] for own in runs[-len(commands) :]]


def logbook(baseline, scratch):
    sets = SHARED / "data" / "swordfish-like" / "sets.csv"
    flags = [
        "index",
        "--survey",
        sets,
        "--model",
        "nb2",
        "--formula",
        "catch ~ year + log(hooks) + moon + area + vessel",
    ]
    commands = {
        "R, glm.nb": ["Rscript", "-e", GLM_NB.format(sets)],
        RELEASED: [*baseline, *flags],
        "now": [*OURS, *flags],
    }
    compare(commands | {"now, with the report": [*OURS, *flags, "--out", scratch / "logbook"]}, ROUNDS)


def halibut(baseline, scratch):
    data = SHARED / "data" / "halibut"
    flags = ["index", "--survey", data / "HalibutSurveyHookData.csv", "--grid", data / "blockIDkey.csv"]
    commands = {f"{RELEASED}, mem1": [*baseline, *flags], "now, mem1": [*OURS, *flags, "--model", "mem1"]}
    compare(commands | {"now, choosing a model": [*OURS, *flags]}, ROUNDS)


def alaska_cod():
    """In one table with its zeros, since the baseline cannot join hauls and catches."""
    hauls, catches = (pd.read_csv(SHARED / "data" / "gulf-of-alaska" / n) for n in ("haul.csv", "catch_no_zeros.csv"))
    cod = catches[catches["species_code"] == 21720].set_index("hauljoin")["wtcpue"]
    sets = hauls[["year", "longitude_dd_start", "latitude_dd_start"]].set_axis(
        ["year", "longitude", "latitude"], axis=1
    )
    return sets.assign(cpue=hauls["hauljoin"].map(cod).fillna(0.0))


def alaska(baseline, scratch):
    alaska_cod().to_csv(path := scratch / "cod.csv", index=False)
    flags = ["index", "--survey", path, "--model", "delta-gamma", "--time-field", "iid", "--anisotropy"]
    flags += ["--mesh-cutoff", "15", "--out"]
    printed = compare({"now": [*OURS, *flags, scratch / "now"], RELEASED: [*baseline, *flags, scratch / "then"]}, 1)
    for name in ("now", "then"):
        print(name, "log-likelihood", pd.read_json(scratch / name / "fit.json", typ="series")["log_likelihood"])
    now, then = (pd.read_csv(io.StringIO(own))["relative"] for own in printed)
    print(f"The relative indices differ by at most {np.abs(now / then - 1).max():.1%}.")

    start = time.perf_counter()
    model = cpueidx.StandardisedCPUE(**ALASKA).fit(cpueidx.read_survey(path))
    fitted = time.perf_counter()
    model.index()
    share = (time.perf_counter() - fitted) / (fitted - start)
    print(f"The fit takes {fitted - start:.1f} s, and the default index {share:.2f} of that.")


if __name__ == "__main__":
    warnings.simplefilter("ignore", cpueidx.AnalysisWarning)
    with tempfile.TemporaryDirectory() as folder:
        released = installed_baseline(Path(os.environ.get("BASELINE", folder)))
        for job in (logbook, halibut, alaska):
            if job.__name__ in sys.argv or not sys.argv[1:]:
                job(released, Path(folder))
