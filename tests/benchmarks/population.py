"""The Ross Sea models beside SPM's stored CPU times: runs, gradients, compiling, a whole fit, and a finer grid.

python -m tests.benchmarks.population [fit]
"""

import re
import statistics
import sys
import tempfile
import time
import warnings
from pathlib import Path

from cpueidx import AnalysisWarning
from cpueidx.movement import SpatialPopulationModel, read_spm
from tests.benchmarks.measuring import SHARED, run, warm_seconds
from tests.support import reference

PAPER = SHARED / "reference/spm/ross_sea_paper_unrestricted"


def gradient_of(population):
    engine = population._engine
    return lambda: engine.compiled_gradient(engine.parameters.start, engine.arrays)


def beside_spm(case):
    population, timing = (
        read_spm(SHARED / f"reference/spm/{case}/config.spm"),
        reference(f"spm/{case}/expected")["timing"],
    )
    theirs = timing["run_cpu_seconds"] or timing["with_reports_cpu_seconds"]
    rounds = [(warm_seconds(population.run, 3), warm_seconds(gradient_of(population), 3)) for _ in range(5)]
    ours, gradient = map(statistics.median, zip(*rounds, strict=True))
    print(
        f"{case}: SPM {theirs:.1f} s, ours {ours:.3f} s, ratio {theirs / ours:.0f}; gradient {gradient / ours:.1f} runs"
    )


def rewritten(folder, change):
    for path in PAPER.rglob("*.spm"):
        (copy := Path(folder, path.relative_to(PAPER))).parent.mkdir(exist_ok=True)
        copy.write_text(change(path.read_text(errors="replace"), path.name))
    return Path(folder, "config.spm")


def refined(text, name):
    """Each cell becomes nine, which share its catch and its tags."""

    def tripled(match):
        words = [str(float(own) / 9) if name.startswith(("Fishing", "TagRel")) else own for own in match[1].split()]
        return f"data {' '.join(own for own in words for _ in range(3))}\n" * 3

    text = re.sub(r"^data\s+([^#\n]*).*$", tripled, text, flags=re.MULTILINE)
    return text.replace("nrows 14", "nrows 42").replace("ncols 21", "ncols 63").replace("155.4679", "51.8226")


def longer(text, name):
    text = text.replace("current_year 2011", "current_year 2111").replace("\nyears 100", "\nyears 300")
    return text.replace("ycs_values 1", "ycs_values" + " 1" * 101)


def cold(config):
    gradient = gradient_of(population := read_spm(config))
    start = time.perf_counter()
    gradient()
    first, start = time.perf_counter() - start, time.perf_counter()
    warm = warm_seconds(gradient, 1)
    print(
        f"{population!r}: compiling {first - (time.perf_counter() - start) / 2:.0f} s, a gradient {warm:.2f} s", end=""
    )


def in_a_process(*arguments):
    seconds, megabytes, printed = run(
        [sys.executable, "-m", "tests.benchmarks.population", *arguments], CPUEIDX_CACHE=""
    )
    print(f"{printed}; the process takes {seconds:.0f} s and {megabytes:.0f} MB", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", AnalysisWarning)
    if sys.argv[1:2] == ["cold"]:
        cold(sys.argv[2])
    elif sys.argv[1:] == ["mode"]:
        print(SpatialPopulationModel(PAPER / "config.spm", start=PAPER / "start_med.dat").fit().summary(), end="")
    elif sys.argv[1:] == ["fit"]:
        in_a_process("mode")
    else:
        for change in (lambda text, name: text, longer, refined):
            with tempfile.TemporaryDirectory() as folder:
                in_a_process("cold", rewritten(folder, change))
        beside_spm("ross_sea_medium")
        beside_spm("ross_sea_paper_unrestricted")
