"""A model fitted by MCMC."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ..families import Monotone
from ..formula import Memory, Training
from ..inference import Mode, Points, Posterior, SampledPrediction, evaluate, r_hat_and_sample_size
from ..terms import FixedPredictor, Limit
from ._solution import Requests, Solution


class Sampled(Solution):
    """What both samplers share."""

    posterior: Posterior
    sampler: ClassVar[str]
    """Completes "The posterior was sampled ..." in a report."""

    @property
    def covariance(self) -> np.ndarray:
        return np.atleast_2d(np.cov(self.posterior.parameters.reshape(self.posterior.size, -1).T))

    @property
    def limits(self) -> list[tuple[int, FixedPredictor, Limit]]:
        """The prior keeps these levels finite, but the user should know that it is the prior that does."""
        unbounded = super()._fixed_predictors(self.problem.data, self.training._replace(memory=Memory()))
        return [(k, predictor, limit) for k, predictor in enumerate(unbounded) for limit in predictor.limits]

    @cached_property
    def convergence(self) -> tuple[np.ndarray, np.ndarray]:
        """R-hat and effective sample size of the parameters, then of the latent values."""
        return r_hat_and_sample_size(np.concatenate([self.posterior.parameters, self.posterior.latent_values], axis=2))

    def state(self) -> dict[str, Any]:
        names = ("parameters", "latent_values", "log_density", "statistics")
        return super().state() | {"draws": {name: getattr(self.posterior, name) for name in names}}

    def parameter_table(self) -> pd.DataFrame:
        r_hat, size = (values[: len(self.names)] for values in self.convergence)
        se = np.sqrt(self.covariance.diagonal())
        return pd.DataFrame({"name": self.names, "estimate": self.estimates, "se": se, "r_hat": r_hat, "ess": size})

    def _fixed_predictors(self, data: Mapping[str, np.ndarray], training: Training) -> list[FixedPredictor]:
        bounded = Monotone(*np.zeros((2, len(self.rows)), bool))
        return [FixedPredictor(name, formula, training, bounded) for name, formula in self.model.predictors.items()]


class SampledSolution(Sampled):
    """By NUTS. ``optimum`` is the posterior mode, and ``log_likelihood`` is at the posterior means."""

    sampler = "exactly, by NUTS"

    @property
    def estimates(self) -> np.ndarray:
        return self._means.parameters[0, 0]

    def predict(self, points: Points) -> SampledPrediction:
        return SampledPrediction(self.posterior, points)

    def totals(self, requests: Requests, correction: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        draws = np.concatenate([self.posterior.totals(own.function, own.locate, own.weights) for own in requests(self)])
        return draws.mean(axis=1), np.atleast_2d(np.cov(draws)), draws

    def draw_fitted_predictors(self, random: np.random.Generator) -> np.ndarray:
        return self.posterior.fitted_predictors(random.integers(self.posterior.size, size=1))[..., 0]

    def _estimate(self, stored: Mapping[str, Any] | None) -> None:
        sampling, problem = self.model.sampling, self.problem
        assert sampling is not None
        if stored:
            self.optimum, self.posterior = self._restore(stored), Posterior(problem, **stored["draws"])
        else:
            from ..inference import sample  # which imports JAX

            self.optimum = self._maximise()
            self.posterior = sample(problem, self.optimum, sampling.chains, sampling.draws, sampling.seed)
        self._means = self.posterior.averaged()
        self.fitted_predictors = self._means.fitted_predictors(np.zeros(1, int))[..., 0]
        log_density = evaluate(problem.log_density, self.fitted_predictors, problem.data)
        self.log_likelihood = self.constant + float(problem.weights @ log_density)

    def _latent_estimates(self, mode: Mode) -> np.ndarray:
        return self._means.latent_values[0, 0]
