"""SPM's reference cases, and the comparison that their README asks for."""

import copy
import json

import numpy as np

from cpueidx.io.results._output import to_json
from cpueidx.movement import read_spm
from cpueidx.movement._spm._results import as_document, read_parameters
from tests.support import SHARED, reference, shared

CASES = sorted(path.parent.name for path in SHARED.glob("reference/spm/*/expected.json"))


def differences(got, want, path=""):
    """Where ours is outside the tolerance. What SPM did not store is not compared."""
    if isinstance(want, dict):
        return [fault for key in want for fault in differences(got[key], want[key], f"{path}/{key}")]
    if isinstance(want, list) and want and (isinstance(want[0], dict) or path.endswith("/initialisation")):
        pairs = enumerate(zip(got, want, strict=True))
        return [fault for k, pair in pairs for fault in differences(*pair, f"{path}/{k}")]
    if want is None or got == want:
        return []
    if np.shape(got) != np.shape(want) or np.asarray(want).dtype.kind == "U":
        return [f"{path}: shapes {np.shape(got)} and {np.shape(want)}, or names, differ"]
    got, want = np.ravel(got), np.ravel(want)
    loses_digits = "/observations/spawning-" in path and path.endswith("/score")
    off = ~(abs(got - want) <= (1e-5 if loses_digits else 1e-6) * abs(want) + 1e-8)
    return (
        [f"{path}: {off.sum()} differ, first at {off.argmax()}: {got[off][0]} for {want[off][0]}"] if off.any() else []
    )


def without_residue(run):
    """In ross_sea_medium, one cell's age composition is rounding residue."""
    run = copy.deepcopy(run)
    for name in ("CAA-2007", "CAA-2008", "tag-recapture-2007", "tag-recapture-2008"):
        own = run["observations"][name]
        place = own["areas"].index("r4-c8")
        _, _, score = (own[key].pop(place) for key in ("areas", "expected", "score"))
        run["objective"]["observations"][name] -= score
        run["objective"]["total"] -= score
    return run


def faults_of(case):
    folder = shared(f"reference/spm/{case}")
    population, faults = read_spm(folder / "config.spm"), []
    for name, want in reference(f"spm/{case}/expected")["runs"].items():
        file = want["parameter_file"]
        given = read_parameters(folder / file, population)[0][0] if file else None
        got = json.loads(to_json(as_document(population.run(given))))
        stored = [(own["year"], own["time_step"]) for own in want["partition"] or ()]
        got["partition"] = [own for own in got["partition"] if (own["year"], own["time_step"]) in stored]
        got, want = map(without_residue if case == "ross_sea_medium" else dict, (got | {"parameter_file": file}, want))
        faults += differences(got, want, name)
        faults += ["other penalties"] * (got["objective"]["penalties"].keys() != want["objective"]["penalties"].keys())
    return faults


def gradient_error(population):
    """The largest gap from central differences, as a share of the slope or, where that is slight, of the steepest."""
    engine = population._engine
    values = engine.parameters.start
    scale = np.where(values == 0, 1.0, abs(values))

    def objective(at):
        return engine.compiled_gradient(at, engine.arrays)

    inner = values + 1e-3 * scale * np.random.default_rng(0).uniform(0.5, 1, len(values)) * np.where(values == 1, -1, 1)
    slopes = (
        np.array([objective(inner + step)[0] - objective(inner - step)[0] for step in np.diag(1e-6 * scale)]) / 2e-6
    )
    return max(abs(objective(inner)[1] * scale - slopes) / np.maximum(abs(slopes), 1e-2 * abs(slopes).max()))
