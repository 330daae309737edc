"""Catch weights with exact zeros: variance ``phi * mean**power``, with the power between 1 and 2."""

from typing import Any

import numpy as np
from scipy.special import expit

from ..inference import numerically
from ._distributions import CompoundPoissonGamma
from ._family import LOG_MEAN, Data, Distribution, Predictor, Predictors, SeparatedFamily

_N_TERMS = 44
_IS_GAMMA = "the power has reached 2, so the fit is a gamma model, which allows no zeros."


class Tweedie(SeparatedFamily):
    name = "tweedie"
    description = "a Tweedie distribution and a log link"
    predictors = (
        LOG_MEAN,
        Predictor("log_phi", "dispersion", "log"),
        Predictor("logit_power_less_1", "dispersion", "logit", boundaries={1: _IS_GAMMA}),
    )

    @staticmethod
    def _kernel(eta: Predictors, data: Data) -> Any:
        """The terms of the log density that hold the mean: ``(y mu^(1-p) / (1-p) - mu^(2-p) / (2-p)) / phi``."""
        log_mu, log_phi, logit_p = eta
        p_minus_1, two_minus_p = expit(logit_p), expit(-logit_p)
        catch_term = -data["y"] * np.exp(-p_minus_1 * log_mu - log_phi) / p_minus_1
        return catch_term - np.exp(two_minus_p * log_mu - log_phi) / two_minus_p

    @staticmethod
    def _normaliser(eta: Predictors, data: Data) -> Any:
        caught = data["y"] > 0
        log_y = np.log(np.where(caught, data["y"], 1.0))
        return np.where(caught, _log_series(log_y, eta[1], expit(eta[2]), expit(-eta[2])), 0.0)

    @classmethod
    def constant(cls, data: Data) -> np.ndarray:
        return -np.log(np.where(data["y"] > 0, data["y"], 1.0))

    @classmethod
    def distribution(cls, eta: np.ndarray, data: Data) -> Distribution:
        return CompoundPoissonGamma(np.exp(eta[0]), np.exp(eta[1]), 1.0 + expit(eta[2]))

    @classmethod
    def start(cls, data: Data, offsets: np.ndarray) -> list[Any]:
        """A power of 1.5, and the phi that gives about the share of zeros seen."""
        y = data["y"]
        schools = -np.log((np.sum(y == 0) + 0.5) / (len(y) + 1.0))
        return [super().start(data, offsets)[0], np.log(2.0 * np.sqrt(y.mean() or 1.0) / schools), 0.0]


def _log_series(log_y: Any, log_phi: Any, p_minus_1: Any, two_minus_p: Any) -> Any:
    """The log of the sum, over the number of schools ``j`` in the catch, in the density of Dunn and Smyth (2005).

        term = exp(j slope - lgamma(j + 1) - lgamma(j shape))

    It has exact first and second derivatives, and no higher ones. They are moments over the terms, which cost far less
    than differentiating the sum. A third is only ever taken by the mean, which is not in it.
    """
    shape = two_minus_p / p_minus_1
    slope = shape * (log_y - log_phi - np.log(p_minus_1)) - log_phi - np.log(two_minus_p)
    peak = np.exp(two_minus_p * log_y - log_phi) / two_minus_p
    found = numerically(_moments, 8, slope, shape, peak, np.sqrt(peak * p_minus_1))
    at_slope, at_shape, value, by_slope, by_shape, by_slopes, by_both, by_shapes = found
    a, b = slope - at_slope, shape - at_shape
    return value + a * (by_slope + 0.5 * by_slopes * a + by_both * b) + b * (by_shape + 0.5 * by_shapes * b)


def _moments(xp: Any, special: Any, slope: Any, shape: Any, peak: Any, sd: Any) -> list[Any]:
    """The slope and shape, the log of the sum, and its first and second derivatives by those two.

    The terms make a bell about a known peak. Where it is wide, every few terms stand for their neighbours: the error
    of doing so is below 1e-9 as long as the stride is well under the bell's SD.
    """

    def of_number(j: Any) -> list[Any]:
        """The rest of a term's log, and its two derivatives by the shape."""
        size = j * shape
        rest = -special.gammaln(j + 1.0) - special.gammaln(size)
        return [rest, -j * special.digamma(size), -j * j * special.polygamma(1, size)]

    stride = xp.maximum(xp.floor(xp.minimum(0.85 * sd, sd - 1.2)), 1.0)
    first = xp.maximum(xp.round(peak) - stride * (_N_TERMS // 2 - 2), 1.0)
    schools = first + stride * xp.arange(_N_TERMS)[:, None]
    if xp is np and not np.ndim(shape) and schools[-1].max() < schools.size:
        places, numbers = schools.astype(np.intp), np.arange(schools[-1].max() + 1.0)
        rest, by_shape, by_shapes = (table.take(places) for table in of_number(numbers))
    else:
        rest, by_shape, by_shapes = of_number(schools)
    terms = schools * slope + rest
    weights = xp.exp(terms - (largest := terms.max(axis=0)))
    total = weights.sum(axis=0)

    def mean(*factors: Any) -> Any:
        return xp.einsum(",".join(["jn"] * (1 + len(factors))) + "->n", weights, *factors) / total

    first_moments = mean(schools), mean(by_shape)
    u, v = schools - first_moments[0], by_shape - first_moments[1]
    second_moments = mean(u, u), mean(u, v), mean(v, v) + mean(by_shapes)
    return [slope, shape, largest + xp.log(total * stride), *first_moments, *second_moments]
