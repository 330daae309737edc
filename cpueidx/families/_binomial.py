"""``y`` successes in ``trials``."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from scipy import stats
from scipy.special import expit, gammaln, logit

from ._family import Data, Distribution, Family, Monotone, Predictor, Predictors


def log_expit(x: Any) -> jax.Array:
    """The log of the probability whose logit is ``x``, for ``|x|`` up to a few hundred."""
    return -jnp.log1p(jnp.exp(-x))


class Binomial(Family):
    name = "binomial"
    description = "a binomial distribution and a logit link"
    response_kind = "count"
    overdispersion_advice = "Add a random intercept, such as (1 | vessel), or the covariate that is missing."
    predictors: ClassVar[tuple[Predictor, ...]] = (
        Predictor("logit_probability", "mean", "logit", "mean", True, {-1: "no successes", 1: "no failures"}),
    )
    has_trials = True

    @classmethod
    def log_density(cls, eta: Predictors, data: Data) -> jax.Array:
        return data["y"] * log_expit(eta[0]) + (data["trials"] - data["y"]) * log_expit(-eta[0])

    @classmethod
    def constant(cls, data: Data) -> np.ndarray:
        return gammaln(data["trials"] + 1) - gammaln(data["y"] + 1) - gammaln(data["trials"] - data["y"] + 1)

    @classmethod
    def mean(cls, eta: Predictors, data: Data) -> jax.Array:
        return jax.nn.sigmoid(eta[0])

    @classmethod
    def distribution(cls, eta: np.ndarray, data: Data) -> Distribution:
        return stats.binom(data["trials"].astype(int), expit(eta[0]))

    @classmethod
    def start(cls, data: Data, offsets: np.ndarray) -> list[Any]:
        return [logit((data["y"].sum() + 0.5) / (data["trials"].sum() + 1)) + offsets[0] - offsets[0].mean()]

    @classmethod
    def monotone(cls, predictor: int, data: Data, limits: np.ndarray) -> Monotone:
        return Monotone(data["y"] == 0, data["y"] == data["trials"])
