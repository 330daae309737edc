"""Catch-rate models beside R and statsmodels, in CPU seconds. Needs R with MASS, pscl, glmmTMB, mgcv and rjags.

python tests/benchmarks/standardisation.py [fits] [bayes] [million]
"""

import json
import os
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import SHARED, run, warm_seconds
from threadpoolctl import threadpool_limits

import cpueidx

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))
from tests.glm_cases import load

CASES = [
    *(f"halibut_{name}" for name in ("poisson", "nb2_offset", "nb2_free_hooks", "nb2_empty_vessels", "zinb_constant")),
    *("halibut_zinb_depth", "halibut_hurdle_nb2", "pcod_tweedie", "swordfish_nb2", "swordfish_zinb"),
    "halibut_nb2_random_effects",
]
REACHED = 0.01  # a peer whose log-likelihood is this near the reference has reached the optimum


def in_r(request):
    script = Path(__file__).with_suffix(".R").resolve()
    return json.loads(run(["Rscript", script, json.dumps([request])], SHARED / "reference" / "glm")[2])[0]


def in_statsmodels(model, sets):
    """From the formula, as our own fit is. It estimates no Tweedie power, and its hurdle has no zero formula."""
    import patsy
    import statsmodels.api as sm

    formula = model["formula"].replace("year", "C(year)").replace("vessel", "C(vessel)")
    has_offset, formula = "offset" in formula, formula.replace(" + offset(log(hooks))", "").replace("log(", "np.log(")
    kind = {"poisson": sm.Poisson, "nb2": sm.NegativeBinomialP, "zinb": sm.ZeroInflatedNegativeBinomialP}
    if model["family"] not in kind or "|" in formula:
        return {}

    def fit(method):
        options = {"offset": np.log(sets["hooks"].to_numpy())} if has_offset else {}
        if model["zero_formula"]:
            options["exog_infl"] = patsy.dmatrix(model["zero_formula"].replace("log(", "np.log("), sets)
        return kind[model["family"]](*patsy.dmatrices(formula, sets), **options).fit(
            method=method, maxiter=35 if method == "newton" else 500, disp=0
        )

    results = {}
    # Its zero-inflated Hessian is built entry by entry, which makes Newton's method take minutes.
    for method in ("bfgs",) if model["zero_formula"] else ("newton", "bfgs"):
        try:
            with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
                results[f"statsmodels {method}"] = {
                    "loglik": fit(method).llf,
                    "seconds": warm_seconds(lambda m=method: fit(m), 1),
                }
        except np.linalg.LinAlgError:
            continue
    return results


def fits():
    rows = []
    for name in CASES:
        case, sets, estimator = load(name)
        with tempfile.TemporaryDirectory() as folder:
            sets.to_csv(file := f"{folder}/sets.csv", index=False)
            peers = in_r(case["model"] | {"name": name, "file": file})
        ours = warm_seconds(lambda estimator=estimator, sets=sets: estimator.fit(sets), 9)
        peers |= in_statsmodels(case["model"], sets)
        seconds = {
            peer: r["seconds"] for peer, r in peers.items() if abs((r["loglik"] or 0) - case["loglik"]) < REACHED
        }
        fastest = min(seconds, key=seconds.get)
        rows.append((name, fastest, seconds[fastest], ours, seconds[fastest] / ours))
    print(pd.DataFrame(rows, columns=["case", "fastest peer", "its s", "cpueidx s", "ratio"]).round(3).to_string())


def bayes():
    """The least effective sample size, of the mean as coda's is, over the parameters and the relative index."""
    import arviz
    import numpyro  # noqa: F401  (loading is not timed on either side)

    jags = in_r({"name": "swordfish_bayes_nb2"})
    _, sets, estimator = load("swordfish_bayes_nb2")
    start = time.process_time()
    estimator.fit(sets)
    seconds = time.process_time() - start
    draws = estimator.to_arviz().posterior["parameters"].to_numpy().copy()
    years = np.exp(np.concatenate([0 * draws[..., :1], draws[..., 1:20]], axis=2))
    draws[..., -1] = np.exp(draws[..., -1])
    values = np.concatenate([draws, years / years.mean(axis=2, keepdims=True)], axis=2)
    rate = min(arviz.ess(column, method="mean") for column in np.moveaxis(values, 2, 0)) / seconds
    print(f"Effective samples a second: JAGS {jags['rate']:.0f} in {jags['seconds']:.0f} s,", end=" ")
    print(f"cpueidx {rate:.0f} in {seconds:.0f} s, ratio {rate / jags['rate']:.1f}")


def logbook(n_sets):
    random = np.random.default_rng(0)
    codes = {name: random.integers(size, size=n_sets) for name, size in (("year", 30), ("area", 50), ("vessel", 500))}
    hooks = random.integers(500, 3000, n_sets)
    mean = hooks * np.exp(-6 + sum(random.normal(0, 0.4, 500)[code] for code in codes.values()))
    return pd.DataFrame(codes).assign(hooks=hooks, catch=random.negative_binomial(1.5, 1.5 / (1.5 + mean)))


def million():
    formula, seconds = "catch ~ year + area + vessel + offset(log(hooks))", []
    for n_sets in (100_000, 1_000_000):
        sets = logbook(n_sets)
        seconds.append(warm_seconds(lambda sets=sets: cpueidx.NegativeBinomialCPUE(formula=formula).fit(sets), 3))
    with tempfile.TemporaryDirectory() as folder:
        sets.to_csv(file := f"{folder}/sets.csv", index=False)
        whole, megabytes, _ = run([sys.executable, "-m", "cpueidx", "index", "--survey", file, "--formula", formula])
    print(f"NB2 on 100,000 sets: {seconds[0]:.2f} s. On a million: x {seconds[1] / seconds[0]:.1f}.", end=" ")
    print(f"The whole command on a million: {whole:.1f} s, {megabytes:.0f} MB.")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    os.environ["CPUEIDX_CACHE"] = ""  # so that the sampler's compilation is timed
    for part in sys.argv[1:] or ["bayes", "fits", "million"]:
        {"fits": fits, "bayes": bayes, "million": million}[part]()
