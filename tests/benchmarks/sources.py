"""The studies of docs/several-sources.md.

python -m tests.benchmarks.sources joint [REPLICATES]
python -m tests.benchmarks.sources hyperstability [REPLICATES]
"""

import sys
import warnings

import numpy as np
import pandas as pd

import cpueidx
from cpueidx.simulation import Fishery

YEARS = np.arange(2015, 2021)
DENSITY = np.array([1.0, 1.3, 0.9, 0.7, 0.5, 0.6])


def three_sources(seed, n=60):
    """Weights from a trawl, counts from a longline and presence from a camera, each with n sets a year."""
    random, density = np.random.default_rng(seed), np.repeat(DENSITY, n)
    effort = random.uniform(0.5, 1.5, (3, len(density)))
    catches = {
        "trawl": random.gamma(
            random.poisson(1.2 * np.sqrt(density * effort[0])), 5.0 / 1.2 * np.sqrt(density * effort[0])
        ),
        "longline": random.negative_binomial(0.8, 0.8 / (0.8 + 3.0 * density * effort[1])),
        "camera": 1 * (random.poisson(1.2 * density * effort[2]) > 0),
    }
    return pd.concat(
        pd.DataFrame({"year": np.repeat(YEARS, n), "source": name, "effort": own, "catch": catch})
        for (name, catch), own in zip(catches.items(), effort, strict=True)
    ).reset_index(drop=True)


def joint(n_replicates=200):
    rows, n_warned, formula = [], 0, "catch ~ year + offset(log(effort))"
    for seed in range(int(n_replicates)):
        sets = three_sources(seed)
        models = {"joint": cpueidx.JointCPUE(reference_source="trawl").fit(sets)}
        n_warned += (models["joint"].checks_["status"] != "passed").any()
        for source, family in (("trawl", "tweedie"), ("longline", "nb2")):
            models[source] = cpueidx.StandardisedCPUE(family=family, formula=formula).fit(
                sets[sets["source"] == source]
            )
        for name, model in models.items():
            table, truth = model.index(reference={"effort": 1}), DENSITY * (3.0 if name == "longline" else 5.0)
            errors = np.log(table["relative"] / (DENSITY / DENSITY.mean()))
            covered = (table["lower"] < truth) & (truth < table["upper"])
            rows.append((name, (table["estimate"] / truth).mean() - 1, (errors**2).mean(), covered.mean()))
    means = pd.DataFrame(rows, columns=["index", "bias", "trend_rmse", "coverage"]).groupby("index").mean()
    print(means.assign(trend_rmse=np.sqrt(means["trend_rmse"])).round(3), f"\n{n_warned} joint fits had a warning.")


def hyperstability(n_replicates=5):
    """One vessel of 21 fishes at random, and some of its sets are the survey. A tenth of the logbook's are kept."""
    rows, formula = [], "catch ~ year + offset(log(effort))"
    for seed in range(int(n_replicates)):
        sample = Fishery("density", "perfect=20,random=1").simulate(seed)
        logbook, random = (sample.sets[sample.sets["behaviour"] == name] for name in ("perfect", "random"))
        logbook, plain = (
            logbook.sample(frac=0.1, random_state=seed),
            cpueidx.StandardisedCPUE(family="tweedie", formula=formula),
        )
        indices = {"logbook alone": (plain.fit(logbook).index(), False)}
        for n in (20, 60):
            survey = random.groupby("year").sample(n, random_state=seed)
            indices[f"{n} survey sets alone"] = plain.fit(survey).index(), False
            for name, time_field in (("no field", None), ("fields", "iid")):
                model = cpueidx.JointCPUE(source="behaviour", reference_source="random", time_field=time_field)
                model.fit(pd.concat([logbook, survey]))
                is_warned = model.checks_.set_index("check")["status"]["the sources' trends"] != "passed"
                indices[f"{n} survey sets, joint, {name}"] = model.index(sample.grid if time_field else None), is_warned
        truth = np.log(sample.truth["abundance"])
        for name, (table, is_warned) in indices.items():
            rows.append((name, np.polyfit(truth, np.log(table["estimate"]), 1)[0], is_warned))
    table = pd.DataFrame(rows, columns=["index", "beta", "warned"]).groupby("index")
    print(table.agg(beta=("beta", "mean"), se=("beta", "sem"), warned=("warned", "mean")).round(2))


if __name__ == "__main__":
    warnings.simplefilter("ignore", cpueidx.AnalysisWarning)
    {"joint": joint, "hyperstability": hyperstability}[sys.argv[1]](*sys.argv[2:])
