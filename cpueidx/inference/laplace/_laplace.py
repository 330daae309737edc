"""The Laplace approximation of a whole problem: the sum over its components."""

from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from .._threads import cached_property, in_threads
from ._component import Component
from ._mode import SOLVED, Mode
from ._nudges import Nudges
from ._prior import ParameterPrior
from ._sparse_mode import SparseMode


class Laplace:
    """The negative log marginal likelihood, less the family's constants, at one parameter vector.

    With a ``prior``, it is the negative log posterior. ``tolerance`` is that of the searches for the modes.
    """

    def __init__(
        self,
        components: Sequence[Component],
        parameters: np.ndarray,
        prior: ParameterPrior | None = None,
        near: "Laplace | None" = None,
        tolerance: float = SOLVED,
    ) -> None:
        self.components, self.parameters, self.prior, self.tolerance = components, parameters, prior, tolerance
        self._nudges: dict[Mode, Nudges] = {}
        self._prior: tuple[float, Any, Any] = prior.derivatives(parameters) if prior else (0.0, 0.0, 0.0)

        def mode_of(number: int) -> Mode:
            component = components[number]
            if near:
                return near.modes[number].moved(parameters[component.parameters], tolerance)
            kind = SparseMode if component.is_sparse else Mode
            return kind(component, parameters[component.parameters], tolerance=tolerance)

        self.modes = self._each(mode_of, range(len(components)))
        self.value = self._prior[0] + sum(mode.value for mode in self.modes)

    @property
    def has_latent_values(self) -> bool:
        return any(component.n_latent for component in self.components)

    def moved(self, step: np.ndarray, tolerance: float = SOLVED) -> "Laplace":
        return Laplace(self.components, self.parameters + step, self.prior, self, tolerance)

    def reach(self, step: np.ndarray) -> float:
        """The largest change that a step makes to any linear predictor or variance parameter."""
        return max(component.reach(step[component.parameters]) for component in self.components)

    @cached_property
    def gradient(self) -> np.ndarray:
        result = np.zeros(len(self.parameters))
        for component, own in zip(self.components, self._each(attrgetter("gradient"), self.modes), strict=True):
            result[component.parameters] += own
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
        return self._assemble([self.nudges(m).hessian if m.component.n_latent else m.curvature() for m in self.modes])

    def nudges(self, mode: Mode) -> Nudges:
        if mode not in self._nudges:
            places = mode.component.parameters
            self._nudges[mode] = Nudges(mode, self.curvature[np.ix_(places, places)])
        return self._nudges[mode]

    @cached_property
    def predictors(self) -> np.ndarray:
        """The linear predictors of every row, with the latent values at their mode."""
        return self.by_row([mode.predictors for mode in self.modes])

    def by_row(self, parts: Sequence[np.ndarray]) -> np.ndarray:
        """Join one array for each component, with rows on the last axis, in the problem's row order."""
        order = np.argsort(np.concatenate([component.rows for component in self.components]))
        return np.concatenate(parts, axis=-1)[..., order]

    def _each(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        """For an item of each component, such as a year."""
        return list(in_threads(function, items, *max(component.cost for component in self.components)))

    def _assemble(self, parts: Sequence[np.ndarray]) -> np.ndarray:
        result = np.zeros((len(self.parameters), len(self.parameters)))
        for component, part in zip(self.components, parts, strict=True):
            result[np.ix_(component.parameters, component.parameters)] += part
        return result + self._prior[2]
