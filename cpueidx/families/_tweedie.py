"""Catch weights with exact zeros: variance ``phi * mean**power``, with the power between 1 and 2."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import expit

from ..inference import RowFunction
from ._distributions import CompoundPoissonGamma
from ._family import LOG_MEAN, CatchFamily, Data, Distribution, Predictor, Predictors
from ._special import log_gamma

_N_TERMS = 44
_IS_GAMMA = "the power has reached 2, so the fit is a gamma model, which allows no zeros."


class Tweedie(CatchFamily):
    name = "tweedie"
    description = "a Tweedie distribution and a log link"
    predictors = (
        LOG_MEAN,
        Predictor("log_phi", "dispersion", "log"),
        Predictor("logit_power_less_1", "dispersion", "logit", boundaries={1: _IS_GAMMA}),
    )

    @classmethod
    def log_density(cls, eta: Predictors, data: Data) -> jax.Array:
        return cls._kernel(eta, data) + cls._normaliser(eta, data)

    @classmethod
    def separated(cls) -> tuple[RowFunction, RowFunction]:
        return cls._kernel, cls._normaliser

    @staticmethod
    def _kernel(eta: Predictors, data: Data) -> jax.Array:
        """The terms of the log density that hold the mean: ``(y mu^(1-p) / (1-p) - mu^(2-p) / (2-p)) / phi``."""
        log_mu, log_phi, logit_p = eta
        p_minus_1, two_minus_p = jax.nn.sigmoid(logit_p), jax.nn.sigmoid(-logit_p)
        catch_term = -data["y"] * jnp.exp(-p_minus_1 * log_mu - log_phi) / p_minus_1
        return catch_term - jnp.exp(two_minus_p * log_mu - log_phi) / two_minus_p

    @staticmethod
    def _normaliser(eta: Predictors, data: Data) -> jax.Array:
        caught = data["y"] > 0
        log_y = jnp.log(jnp.where(caught, data["y"], 1.0))
        return jnp.where(caught, _log_series(log_y, eta[1], jax.nn.sigmoid(eta[2]), jax.nn.sigmoid(-eta[2])), 0.0)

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


def _log_series(log_y: Any, log_phi: Any, p_minus_1: Any, two_minus_p: Any) -> jax.Array:
    """The log of the sum, over the number of schools in the catch, in the density of Dunn and Smyth (2005).

    The terms make a bell about a known peak. Where it is wide, every few terms stand for their neighbours: the error
    of doing so is below 1e-9 as long as the stride is well under the bell's SD.
    """
    shape = two_minus_p / p_minus_1
    slope = shape * (log_y - log_phi - jnp.log(p_minus_1)) - log_phi - jnp.log(two_minus_p)
    peak = jax.lax.stop_gradient(jnp.exp(two_minus_p * log_y - log_phi) / two_minus_p)
    sd = jnp.sqrt(peak * jax.lax.stop_gradient(p_minus_1))
    stride = jnp.maximum(jnp.floor(jnp.minimum(0.85 * sd, sd - 1.2)), 1.0)
    first = jnp.maximum(jnp.round(peak) - stride * (_N_TERMS // 2 - 2), 1.0)
    schools = first + stride * jnp.arange(_N_TERMS)[:, None]
    return _to_second_order(schools, slope, shape) + jnp.log(stride)


def _to_second_order(schools: Any, slope: Any, shape: Any) -> jax.Array:
    """The log of the terms' sum, with exact first and second derivatives, and no higher ones.

    They are moments over the terms, which cost far less than differentiating the sum. A third is only ever taken by
    the mean, which is not in it.
    """
    fixed_slope, fixed_shape = jax.lax.stop_gradient((slope, shape))
    ones, sizes = jnp.ones_like(schools), schools * fixed_shape
    (log_gammas, digammas), (_, trigammas) = jax.jvp(lambda at: jax.jvp(log_gamma, (at,), (ones,)), (sizes,), (ones,))
    terms = schools * fixed_slope - log_gamma(schools + 1.0) - log_gammas
    weights = jnp.exp(terms - (largest := terms.max(axis=0)))
    total = weights.sum(axis=0)

    def mean(values: Any) -> jax.Array:
        return (weights * values).sum(axis=0) / total

    by_slope, by_shape = mean(schools), mean(-schools * digammas)
    u, v, a, b = schools - by_slope, -schools * digammas - by_shape, slope - fixed_slope, shape - fixed_shape
    curvature = mean(u * u) * a * a + 2.0 * mean(u * v) * a * b + mean(v * v - schools**2 * trigammas) * b * b
    return largest + jnp.log(total) + by_slope * a + by_shape * b + 0.5 * curvature
