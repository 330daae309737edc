"""Draws of the parameters from their posterior under the Laplace marginal likelihood.

Every proposal comes from one multivariate t, whatever the chain's place, and is accepted with probability
``min(1, w(new) / w(old))``, where ``w`` is the posterior's density over the proposal's. The t starts from the mode and
its Hessian, and is then matched to the posterior's moments by importance sampling.
"""

import logging
from contextlib import suppress

import numpy as np
from scipy.special import logsumexp

from .._threads import one_thread
from ..laplace._laplace import Laplace
from ..laplace._optimiser import Optimum
from ..laplace._problem import Problem
from ..linalg._dense import ridged_cholesky
from ._posterior import Posterior

_progress = logging.getLogger("cpueidx.progress")

_DF, _N_ROUNDS, _N_WARM_UP = 8.0, 2, 50


def sample_marginal(problem: Problem, mode: Optimum, chains: int, draws: int, seed: int) -> Posterior:
    """The posterior has no latent values, and its ``log_density`` is the marginal one."""
    point, random = mode.point, np.random.default_rng(seed)
    with one_thread(), np.errstate(all="ignore"):
        hessian = point.hessian if mode.positive_definite else point.curvature
        centre, covariance = point.parameters, ridged_cholesky(hessian)[0].inverse()
        for _ in range(_N_ROUNDS):
            values, log_weights, _ = _proposed(
                point, centre, covariance, 200 + 10 * len(centre), random, "Tuning the sampler"
            )
            weights = np.exp(log_weights - logsumexp(log_weights))
            # The earlier proposal counts for as many draws as a covariance needs, lest a few weights rule it.
            share = 1.0 / (1.0 + 3.0 * len(centre) * np.square(weights).sum())
            centre = centre + share * (weights @ values - centre)
            covariance = (1.0 - share) * covariance + share * ((values - centre).T * weights) @ (values - centre)
        runs = [
            _chain(
                *_proposed(point, centre, covariance, _N_WARM_UP + draws, random, f"Sampling chain {number + 1}"),
                random,
            )
            for number in range(chains)
        ]
    parameters, log_density, accepted = (np.array(part)[:, _N_WARM_UP:] for part in zip(*runs, strict=True))
    return Posterior(problem, parameters, np.zeros((chains, draws, 0)), log_density, {"accepted": accepted})


def _proposed(
    point: Laplace, centre: np.ndarray, covariance: np.ndarray, n: int, random: np.random.Generator, label: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Some proposals, the logs of their weights, and their log marginal likelihoods."""
    from scipy import stats

    proposal = stats.multivariate_t(np.zeros(len(centre)), df=_DF)
    standard = proposal.rvs(n, random).reshape(n, -1)
    values, found = centre + standard @ np.linalg.cholesky(covariance).T, np.full((2, n), -np.inf)
    for number, own in enumerate(values):
        if number % 20 == 0:
            _progress.info("%s: %d of %d", label, number, n)
        with suppress(np.linalg.LinAlgError):  # where the latent values have no mode, the density is taken as zero
            moved = point.moved(own - point.parameters)
            found[:, number] = -moved.value, -sum(mode.value for mode in moved.modes)
    return values, np.nan_to_num(found[0], nan=-np.inf, neginf=-np.inf) - proposal.logpdf(standard), found[1]


def _chain(
    values: np.ndarray, log_weights: np.ndarray, log_likelihoods: np.ndarray, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    kept, thresholds = np.zeros(len(values), int), np.log(random.uniform(size=len(values)))
    for number in range(1, len(values)):
        is_accepted = thresholds[number] + log_weights[kept[number - 1]] < log_weights[number]
        kept[number] = number if is_accepted else kept[number - 1]
    return values[kept], log_likelihoods[kept], kept == np.arange(len(values))
