"""Delta models: a catch with some probability, and then a positive family for its size."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import expit

from ._binomial import log_expit
from ._distributions import WithZeros
from ._family import PRESENCE, CatchFamily, Data, Distribution, Monotone, Predictors, logit_share_positive
from ._positive import Gamma, Lognormal


class _Delta(CatchFamily):
    """The predictors are the positive family's, with the logit of a catch put in second place."""

    positive: ClassVar[type[CatchFamily]]
    has_independent_parts = True

    @classmethod
    def log_density(cls, eta: Predictors, data: Data) -> jax.Array:
        caught = data["y"] > 0
        size = cls.positive.log_density([eta[0], eta[2]], {"y": jnp.where(caught, data["y"], 1.0)})
        return jnp.where(caught, size + log_expit(eta[1]), log_expit(-eta[1]))

    @classmethod
    def constant(cls, data: Data) -> np.ndarray:
        caught = data["y"] > 0
        return caught * cls.positive.constant({"y": np.where(caught, data["y"], 1.0)})

    @classmethod
    def mean(cls, eta: Predictors, data: Data) -> jax.Array:
        return jax.nn.sigmoid(eta[1]) * cls.positive.mean([eta[0], eta[2]], data)

    @classmethod
    def distribution(cls, eta: np.ndarray, data: Data) -> Distribution:
        return WithZeros(expit(-eta[1]), cls.positive.distribution(eta[[0, 2]], data))

    @classmethod
    def start(cls, data: Data, offsets: np.ndarray) -> list[Any]:
        caught, size = data["y"] > 0, offsets[0].copy()
        dispersion = 0.0
        if caught.any():
            size[caught], dispersion = cls.positive.start({"y": data["y"][caught]}, offsets[[0, 2]][:, caught])
        return [size, logit_share_positive(data["y"], offsets[1]), dispersion]

    @classmethod
    def monotone(cls, predictor: int, data: Data, limits: np.ndarray) -> Monotone:
        empty = data["y"] == 0
        return Monotone(empty, ~empty if predictor == 1 else empty)


class DeltaGamma(_Delta):
    name = "delta-gamma"
    description = "a binomial part for any catch and a gamma part for its size"
    positive = Gamma
    predictors = (Gamma.predictors[0], PRESENCE, *Gamma.predictors[1:])


class DeltaLognormal(_Delta):
    name = "delta-lognormal"
    description = "a binomial part for any catch and a lognormal part for its size"
    positive = Lognormal
    predictors = (Lognormal.predictors[0], PRESENCE, *Lognormal.predictors[1:])
