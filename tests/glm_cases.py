"""The cases of shared/reference/glm: their data, prepared as each file describes, and our estimator for each."""

import numpy as np
import pandas as pd

import cpueidx
from tests.support import reference, shared


def load(name):
    """The stored answer, its sets and an unfitted estimator."""
    case = reference(f"glm/{name}")
    sets, model = pd.read_csv(shared(case["data"]["file"])), case["model"]
    if name.startswith("halibut"):
        sets = _halibut(sets, case["data"]["row_filter"])
    if "log_hooks_c" in model["formula"]:
        sets["log_hooks_c"] = np.log(sets["hooks"]) - np.log(sets["hooks"]).mean()
    settings = {"family": model["family"].replace("_", "-"), "bayes": model["estimation"] == "MCMC"}
    return (
        case,
        sets,
        cpueidx.StandardisedCPUE(formula=model["formula"], zero_formula=model["zero_formula"], **settings),
    )


def _halibut(raw, row_filter):
    raw = raw.dropna(subset=["NUM_HOOK_HAUL", "NAFAREA_ID", "DEPTH"])
    names = {"total_target_species": "catch", "NUM_HOOK_HAUL": "hooks", "DEPTH": "depth", "YEAR": "year"}
    names |= {"Vess_fact": "vessel", "STATION": "station"}
    sets = raw[list(names)].rename(columns=names).assign(area=raw["NAFAREA_ID"].str[:2])
    filters = {
        "Drop Vess_fact": "vessel not in (65, 84, 87)",
        "Keep catch": "catch > 0",
        "Keep YEAR": "year >= 2014 and area not in ('5Y', '5Z')",
    }
    for words, condition in filters.items():
        sets = sets.query(condition) if words in row_filter else sets
    return sets.assign(cpue=1000 * sets["catch"] / sets["hooks"]).reset_index(drop=True)
