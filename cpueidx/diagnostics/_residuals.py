"""Residuals of the fitted sets."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..families import Distribution
from ..fitting import Fit
from ..inference import evaluate, saturated
from ..io import require_choice


def residuals(
    fit: Any,
    kind: str,
    seed: Any = 0,
    distribution: Callable[..., Distribution] | None = None,
    observed: np.ndarray | None = None,
) -> pd.Series:
    """Of the family's response, or of other observations with their own distribution."""
    require_choice("kind", kind, ("quantile", "pearson", "deviance", "response"))
    random = np.random.default_rng(seed)
    y = fit.data["y"] if observed is None else observed
    if distribution:
        expected = distribution(
            fit.draw_fitted_predictors(random) if kind == "quantile" else fit.fitted_predictors, fit.data
        )
    else:
        expected = fit.expected(random if kind == "quantile" else None)
    if kind == "quantile":
        values = _quantile_residuals(expected, y, random)
    else:
        values = y - expected.mean()
        if kind == "pearson":
            values /= np.sqrt(np.maximum(expected.var(), 1e-300))
        if kind == "deviance":
            values = np.sign(values) * np.sqrt(unit_deviances(fit, fit.fitted_predictors))
    return pd.Series(values, index=fit.sets.index, name=f"{kind}_residual")


def unit_deviances(fit: Fit, predictors: np.ndarray) -> np.ndarray:
    """Twice each set's log-likelihood short of the most it could be, with the family's dispersion held."""
    best = saturated(fit.family.log_density, predictors, fit.family.location, fit.data)
    return 2.0 * np.maximum(best - evaluate(fit.family.log_density, predictors, fit.data), 0.0)


def _quantile_residuals(distribution: Distribution, y: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A uniform draw across the jump that the distribution function makes at y, as a normal quantile.

    Each tail is worked out from its own end, so a far outlier keeps its size until the probability underflows.
    """
    just_below, share = np.nextafter(y, -np.inf), random.uniform(size=len(y))
    below = (1 - share) * distribution.cdf(just_below) + share * distribution.cdf(y)
    above = (1 - share) * distribution.sf(just_below) + share * distribution.sf(y)
    return np.where(below < above, 1.0, -1.0) * ndtri(np.maximum(np.minimum(below, above), 1e-300))
