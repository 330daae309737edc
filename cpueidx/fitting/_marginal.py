"""A model whose parameters are sampled on the Laplace marginal, with its latent values integrated out of each draw."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from ..inference import Posterior, one_thread, sample_marginal, weighted_totals
from ._sampled import Sampled
from ._solution import Requests

_N_MIXED, _DRAWS_OF_EACH = 200, 20


class MarginalSolution(Sampled):
    """``optimum`` is at the posterior means, with the posterior's covariance.

    A total's posterior is a mixture over some of the draws. Given each, the total is taken as lognormal, with the mean
    and covariance that the latent values give it.
    """

    sampler = (
        "by Metropolis-Hastings on the Laplace marginal, so the latent values are still integrated out approximately"
    )

    def totals(self, requests: Requests, correction: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        point, random, parts = self.optimum.point, np.random.default_rng(0), []
        for parameters in np.concatenate(self.posterior.parameters)[
            self.posterior.thinned(min(_N_MIXED, self.posterior.size // 5))
        ]:
            given = copy(self)
            with one_thread():
                moved = point.moved(parameters - point.parameters)
            given.optimum = replace(self.optimum, point=moved, covariance=0.0 * self.optimum.covariance)
            parts.append(_lognormal_draws(*weighted_totals(given.optimum, requests(given), correction), random))
        draws = np.hstack(parts)
        return draws.mean(axis=1), np.atleast_2d(np.cov(draws)), draws

    def _estimate(self, stored: Mapping[str, Any] | None) -> None:
        sampling = self.model.sampling
        assert sampling is not None
        if stored:
            self.optimum, self.posterior = self._restore(stored), Posterior(self.problem, **stored["draws"])
        else:
            mode = self._maximise()
            self.posterior = sample_marginal(self.problem, mode, sampling.chains, sampling.draws, sampling.seed)
            point = mode.point.moved(self.posterior.parameters.mean(axis=(0, 1)) - mode.point.parameters)
            self.optimum = replace(mode, point=point, covariance=self.covariance)
        self.fitted_predictors = self.optimum.point.predictors
        self.log_likelihood = self.constant - sum(mode.value for mode in self.optimum.point.modes)


def _lognormal_draws(means: np.ndarray, covariance: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """In pairs of opposite sign. A total that is not positive is drawn as a normal."""
    sizes = np.where(means > 0, means, 1.0)
    relative = np.nan_to_num(covariance) / np.outer(sizes, sizes)
    of_logs = np.where(np.outer(means > 0, means > 0), np.log1p(np.maximum(relative, -0.99)), relative)
    variances, axes = np.linalg.eigh(of_logs)
    errors = axes * np.sqrt(np.maximum(variances, 0.0)) @ random.standard_normal((len(means), _DRAWS_OF_EACH // 2))
    errors, means = np.hstack([errors, -errors]), means[:, None]
    return np.where(
        means > 0, means * np.exp(np.minimum(errors - of_logs.diagonal()[:, None] / 2.0, 700.0)), means + errors
    )
