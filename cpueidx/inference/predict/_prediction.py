"""The linear predictors at new points, and functions of them, with their uncertainty."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations_with_replacement, product
from typing import Any, Protocol

import numpy as np

from .._threads import cached_property
from ..laplace._mode import Mode
from ..laplace._optimiser import Optimum
from ..laplace._problem import Effect
from ..linalg._design import Design
from ..rows._derivatives import Derivatives, RowFunction, differentiate
from ._rows import maximise_rows

_QUADRATURE_NODES = 20


class Remainder(Protocol):
    """What the latent values leave unknown of an effect at new points, as kriging does between stations.

    The projection's design ``B`` then depends on the effect's parameters. Each derivative below has one entry,
    or one row, for each of those.
    """

    @property
    def is_shared(self) -> bool:
        """Whether points share any of it. If not, each point stands for many draws, and a total averages it out."""

    @property
    def variance(self) -> np.ndarray: ...

    def covariance(self, other: Any) -> np.ndarray:
        """With the remainder of the same effect at other points."""

    def mean_derivatives(self, values: np.ndarray) -> np.ndarray:
        """Of ``B @ values``."""

    def variance_derivatives(self, weights: np.ndarray, cross: np.ndarray) -> np.ndarray:
        """Of ``weights @ variance``, given ``cross = B' diag(weights) B``."""

    def cross_derivatives(self, weights: np.ndarray, other: Design, cross: np.ndarray) -> np.ndarray | None:
        """Of ``cross = B' diag(weights) other``, with ``other`` held still; None if they are zero."""


@dataclass(frozen=True)
class Projection:
    """An effect at new points: ``design @ latent values``, plus any remainder."""

    effect: Effect
    design: Design
    remainder: Remainder | None = None


@dataclass(frozen=True)
class Points:
    """New rows whose effects all belong to one component.

    ``at_limit`` marks rows with a predictor at plus or minus infinity, which a large offset stands for.
    ``undefined`` marks rows with a predictor that the data do not determine.
    """

    designs: Sequence[Design]
    offsets: np.ndarray
    at_limit: np.ndarray
    undefined: np.ndarray
    data: Mapping[str, np.ndarray] = field(default_factory=dict)
    projections: Sequence[Projection] = ()


@dataclass(frozen=True)
class Placed:
    """A projection, with where its latent values and its parameters stand in the fit."""

    projection: Projection
    span: slice
    places: np.ndarray

    @property
    def predictor(self) -> int:
        return self.projection.effect.predictor

    @property
    def design(self) -> Design:
        return self.projection.design


class Prediction:
    """The Gaussian approximation to the predictors at some points, given the estimated parameters."""

    def __init__(self, optimum: Optimum, points: Points) -> None:
        self.optimum = optimum
        self.points = points
        self.effects: list[Placed] = []
        self.mode: Mode = optimum.point.modes[0]
        for projection in points.projections:
            self.mode = next(m for m in optimum.point.modes if projection.effect in m.component.effects)
            component = self.mode.component
            number = component.effects.index(projection.effect)
            places = component.parameters[component.effect_parameters[number]]
            self.effects.append(Placed(projection, component.effect_spans[number], places))

        pairs = zip(points.designs, optimum.spans, strict=True)
        self.mean = points.offsets + [design.dot(optimum.point.parameters[span]) for design, span in pairs]
        for effect in self.effects:
            self.mean[effect.predictor] += effect.design.dot(self.mode.latent_values[effect.span])

    @cached_property
    def covariance(self) -> np.ndarray:
        """Between the predictors of each point, of shape (predictors, predictors, points).

        With ``B`` the effects' designs at the point, it is ``C = B H^-1 B'`` plus the variance of any remainder.
        """
        result = np.zeros((len(self.mean), *self.mean.shape))
        for a, b in combinations_with_replacement(self.effects, 2):
            between = self.mode.covariance_at(a.design, a.span, b.design, b.span)
            result[a.predictor, b.predictor] += between
            if a is not b:
                result[b.predictor, a.predictor] += between
            if a is b and a.projection.remainder:
                result[a.predictor, a.predictor] += a.projection.remainder.variance
        return result

    @cached_property
    def posterior_mean(self) -> np.ndarray:
        """``mean`` has the latent values at their mode. This has them at their mean."""
        result = self.mean.copy()
        for effect in self.effects:
            result[effect.predictor] += effect.design.dot(self.mode.skewness_shift[effect.span])
        return result

    def plug_in(self, function: RowFunction) -> Derivatives:
        """The function and its derivatives with the latent values at their mode."""
        return self._settled(differentiate(function, self.mean, self.points.data))

    def expected(self, function: RowFunction) -> Derivatives:
        """The means of the function ``h`` and its derivatives over ``eta ~ N(posterior_mean, C)``.

        Where ``log h`` is linear in a predictor, which shows as ``h_kl h = h_k h_l`` for every l, that one integrates
        in closed form. With ``a`` the slopes in those, ``E h = exp(a'C a / 2) E h(eta)``, in which they stay at their
        means and the others' means move by ``C a``. Those others are averaged by quadrature.
        """
        rows = self._settled(differentiate(function, self.posterior_mean, self.points.data))
        varying = sorted({effect.predictor for effect in self.effects})
        if not varying:
            return rows
        value, first = rows.value, rows.first
        is_linear = np.isclose(rows.second * value, first[:, None] * first, 1e-12, 0.0, equal_nan=True).all(axis=(1, 2))
        slopes = np.divide(first, value, out=np.zeros_like(first), where=(value != 0) & is_linear[:, None])
        moves = np.einsum("kln,ln->kn", self.covariance, slopes)
        if curved := [k for k in varying if not is_linear[k]]:
            rows = self._by_quadrature(function, self.posterior_mean + moves * ~is_linear[:, None], curved)
        factor = np.exp(0.5 * (slopes * moves).sum(axis=0))
        return Derivatives(rows.value * factor, rows.first * factor, rows.second * factor, rows.third)

    def estimate(self, function: RowFunction, averaged: bool, with_se: bool) -> tuple[np.ndarray, np.ndarray | float]:
        """The function at the latent values' mode or ``averaged`` over them, and its SE if wanted."""
        rows = self.expected(function) if averaged else self.plug_in(function)
        return rows.value, self._standard_error(rows.first) if with_se else np.nan

    def linear(self, predictor: int) -> tuple[np.ndarray, np.ndarray]:
        """One predictor itself, and its SE."""
        first = np.zeros_like(self.mean)
        first[predictor] = 1.0
        return self.mean[predictor], self._standard_error(first)

    def _standard_error(self, first: np.ndarray) -> np.ndarray:
        """Of a function with these derivatives, by the delta method over parameters and latent values.

        jacobian = first' d eta / d parameters                  directly, through the mode, and through B
        variance = jacobian V jacobian' + first' C first        V is the parameters' covariance
        """
        jacobian = np.zeros((self.mean.shape[1], len(self.optimum.covariance)))
        for design, span, slope in zip(self.points.designs, self.optimum.spans, first, strict=True):
            jacobian[:, span] = design.to_array() * slope[:, None]
        for effect in self.effects:
            slope, values = first[effect.predictor], self.mode.latent_values[effect.span]
            through_mode = effect.design.dot(self.mode.sensitivity[effect.span])
            jacobian[:, self.mode.component.parameters] += through_mode * slope[:, None]
            if remainder := effect.projection.remainder:
                jacobian[:, effect.places] += (slope * remainder.mean_derivatives(values)).T
        variance = np.einsum("np,np->n", jacobian @ self.optimum.covariance, jacobian)
        variance += np.einsum("kn,kln,ln->n", first, self.covariance, first)
        return np.sqrt(np.maximum(variance, 0.0))

    def log_predictive_density(self, log_density: RowFunction, data: Mapping[str, np.ndarray]) -> np.ndarray:
        """Of each point's own data, averaged over its latent values by a Laplace approximation of its own.

        With ``roots roots' = C`` and ``F(z) = log_density(mean + roots z) - z'z / 2``, it is ``F - log|-F''| / 2`` at
        the maximum of ``F``.
        """
        variances, eigenvectors = np.linalg.eigh(self.covariance.transpose(2, 0, 1))
        roots = eigenvectors * np.sqrt(np.maximum(variances, 0.0))[:, None, :]
        value, log_determinant = maximise_rows(log_density, self.mean, roots, data)
        return np.where(self.points.undefined, np.nan, value - 0.5 * log_determinant)

    def _by_quadrature(self, function: RowFunction, centre: np.ndarray, varying: list[int]) -> Derivatives:
        """Gauss-Hermite quadrature: ``E h = sum_k weight_k h(centre + roots node_k)``, ``roots roots' = C``."""
        variances, eigenvectors = np.linalg.eigh(self.covariance[np.ix_(varying, varying)].transpose(2, 0, 1))
        roots = eigenvectors * np.sqrt(np.maximum(variances, 0.0))[:, None, :]
        nodes, weights = np.polynomial.hermite_e.hermegauss(_QUADRATURE_NODES)
        sums: list[Any] = [0.0, 0.0, 0.0]
        for picks in map(list, product(range(_QUADRATURE_NODES), repeat=len(varying))):
            at = centre.copy()
            at[varying] += (roots @ nodes[picks]).T
            weight = float(np.prod(weights[picks] / weights.sum()))
            rows = differentiate(function, at, self.points.data, weights=weight)
            sums = [sums[0] + rows.value, sums[1] + rows.first, sums[2] + rows.second]
        return self._settled(Derivatives(sums[0], sums[1], sums[2], rows.third))

    def _settled(self, rows: Derivatives) -> Derivatives:
        """Exactly zero in the limit, and otherwise not a number where a predictor is undefined."""
        zero = self.points.at_limit & (np.abs(rows.value) < 1e-15)
        factor = np.where(zero, 0.0, np.where(self.points.undefined, np.nan, 1.0))
        return Derivatives(rows.value * factor, rows.first * factor, rows.second * factor, rows.third)
