"""A surface seen with normal noise, for kriging."""

from typing import Any

import numpy as np

from ._family import Data, Distribution, Family, Predictor, Predictors
from ._standard import NormalDistribution


class Gaussian(Family):
    """``least_sd`` adds to the noise in quadrature, so that a surface with none does not run into rounding error."""

    name = "gaussian"
    description = "a normal distribution"
    _NO_NUGGET = "the field explains all the variation, so the surface passes through the data."
    predictors = (
        Predictor("mean", "mean", "identity", "kriged", in_mean=True),
        Predictor("log_nugget_sd", "dispersion", "log", boundaries={-1: _NO_NUGGET}),
    )
    predicts_catch = False

    @classmethod
    def log_density(cls, eta: Predictors, data: Data) -> Any:
        variance = np.exp(2.0 * eta[1]) + data["least_sd"] ** 2
        return -0.5 * (np.log(variance) + (data["y"] - eta[0]) ** 2 / variance)

    @classmethod
    def constant(cls, data: Data) -> np.ndarray:
        return np.full(len(data["y"]), -0.5 * np.log(2.0 * np.pi))

    @classmethod
    def mean(cls, eta: Predictors, data: Data) -> Any:
        return eta[0]

    @classmethod
    def distribution(cls, eta: np.ndarray, data: Data) -> Distribution:
        return NormalDistribution(eta[0], np.exp(eta[1]))

    @classmethod
    def start(cls, data: Data, offsets: np.ndarray) -> list[Any]:
        return [data["y"], np.log(cls.units(data)[0])]

    @classmethod
    def units(cls, data: Data) -> np.ndarray:
        return np.array([data["y"].std() or 1.0, 1.0])
