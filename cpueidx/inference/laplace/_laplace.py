"""The Laplace approximation of a whole problem: the sum over its components."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..linalg._dense import ridged_cholesky
from ._component import Component
from ._mode import DIFFERENCE, Mode
from ._prior import ParameterPrior
from ._sparse_mode import SparseMode


class Laplace:
    """The negative log marginal likelihood, less the family's constants, at one parameter vector.

    With a ``prior``, it is the negative log posterior.
    """

    def __init__(
        self,
        components: Sequence[Component],
        parameters: np.ndarray,
        prior: ParameterPrior | None = None,
        near: "Laplace | None" = None,
    ) -> None:
        self.components, self.parameters, self.prior = components, parameters, prior
        self._prior: tuple[float, Any, Any] = prior.derivatives(parameters) if prior else (0.0, 0.0, 0.0)
        self.modes: list[Mode] = [
            near.modes[number].moved(parameters[component.parameters])
            if near
            else (SparseMode if component.is_sparse else Mode)(component, parameters[component.parameters])
            for number, component in enumerate(components)
        ]
        self.value = self._prior[0] + sum(mode.value for mode in self.modes)

    @property
    def has_latent_values(self) -> bool:
        return any(component.n_latent for component in self.components)

    def moved(self, step: np.ndarray) -> "Laplace":
        return Laplace(self.components, self.parameters + step, self.prior, self)

    def reach(self, step: np.ndarray) -> float:
        """The largest change that a step makes to any linear predictor or variance parameter."""
        return max(component.reach(step[component.parameters]) for component in self.components)

    @cached_property
    def gradient(self) -> np.ndarray:
        result = np.zeros(len(self.parameters))
        for mode in self.modes:
            result[mode.component.parameters] += mode.gradient
        return result + self._prior[1]

    @cached_property
    def curvature(self) -> np.ndarray:
        """The Hessian if there are no latent values, else a cheap guess at it."""
        return self._assemble([mode.curvature() for mode in self.modes])

    @cached_property
    def hessian(self) -> np.ndarray:
        """By differences of the exact gradient, one component at a time."""
        if not self.has_latent_values:
            return self.curvature
        return self._assemble([self._differenced(mode) for mode in self.modes])

    @cached_property
    def predictors(self) -> np.ndarray:
        """The linear predictors of every row, with the latent values at their mode."""
        return self.by_row([mode.predictors for mode in self.modes])

    def by_row(self, parts: Sequence[np.ndarray]) -> np.ndarray:
        """Join one array for each component, with rows on the last axis, in the problem's row order."""
        order = np.argsort(np.concatenate([component.rows for component in self.components]))
        return np.concatenate(parts, axis=-1)[..., order]

    def _assemble(self, parts: Sequence[np.ndarray]) -> np.ndarray:
        result = np.zeros((len(self.parameters), len(self.parameters)))
        for component, part in zip(self.components, parts, strict=True):
            result[np.ix_(component.parameters, component.parameters)] += part
        return result + self._prior[2]

    def _differenced(self, mode: Mode) -> np.ndarray:
        """One component's Hessian, by forward differences along the columns of ``D``, the directions.

        changes[k] = gradient(parameters + D[:, k]) - gradient(parameters)       which is near (Hessian D)[:, k]
        Hessian    = D'^-1 (changes D) D^-1                                      made symmetric
        """
        component = mode.component
        if not component.n_latent:
            return mode.curvature()
        # Along directions that are nearly uncorrelated, collinear covariates cost no accuracy.
        places = component.parameters
        directions = ridged_cholesky(self.curvature[np.ix_(places, places)])[0].whitener()
        directions = directions * [DIFFERENCE / component.reach(column) for column in directions.T]
        changes = [mode.nudged(step).gradient - mode.gradient for step in directions.T]
        projected = np.array(changes) @ directions
        inverse = np.linalg.inv(directions)
        return inverse.T @ (0.5 * (projected + projected.T)) @ inverse
