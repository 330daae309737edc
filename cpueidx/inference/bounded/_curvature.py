"""What the Hessian at a bounded minimum says about the parameters, and about any function of them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ._minimum import Box, Objective, hessian, neighbours

_FLAT = 1e-2  # the curvature at which an SE is 10 working units: a factor of 20,000, or far beyond the bounds
_ROUNDING = 1e-7  # of a Hessian with a unit diagonal


@dataclass(frozen=True)
class Curvature:
    """``hessian`` is on the working scale, among the parameters that are off their bounds."""

    box: Box
    values: np.ndarray
    hessian: np.ndarray

    @classmethod
    def at(cls, objective: Objective, box: Box, values: np.ndarray) -> "Curvature":
        with np.errstate(all="ignore"):
            return cls(box, values, np.nan_to_num(hessian(objective, box, values, ~_on_bound(box, values))))

    @cached_property
    def on_bound(self) -> np.ndarray:
        return _on_bound(self.box, self.values)

    @property
    def is_minimum(self) -> bool:
        """Whether no direction curves downwards by more than rounding and a flat ridge's curvature can explain."""
        curvatures, _, flat_below = self._axes
        return bool((curvatures > -np.maximum(10.0 * flat_below, 1e-3)).all())

    @cached_property
    def ridges(self) -> list[np.ndarray]:
        """Groups of parameters that can move together, or one alone, without changing the objective."""
        from scipy.sparse.csgraph import connected_components

        curvatures, axes, flat_below = self._axes
        basis = np.linalg.qr(axes[:, curvatures <= flat_below])[0] if len(curvatures) else axes
        together = np.abs(basis @ basis.T) > 1e-3
        groups, places = connected_components(together)[1], np.flatnonzero(~self.on_bound)
        return [places[groups == group] for group in np.unique(groups[together.diagonal()])]

    @cached_property
    def covariance(self) -> np.ndarray:
        """On the natural scale: ``S hessian^-1 S``, where the diagonal ``S`` is ``d natural / d working``.

        A parameter on its bound is held there, and a ridge has a very wide SD.
        """
        root = np.zeros((len(self.values), len(self.hessian)))
        root[~self.on_bound] = self._covariance_root * self.box.slope(self.values)[~self.on_bound, None]
        return root @ root.T

    def spread_of(self, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """``S`` such that ``S @ S.T`` is the covariance of a vector function, by the delta method."""
        pairs = neighbours(self.box, self.values, ~self.on_bound, 1e-5)
        slopes = [(function(above) - function(below)) / length for below, above, length in pairs]
        return np.transpose(slopes) @ self._covariance_root if slopes else np.zeros((len(function(self.values)), 0))

    def se_of(self, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        return np.linalg.norm(self.spread_of(function), axis=1)

    @cached_property
    def _axes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The curvature along each of some conjugate directions, those directions, and what would be flat there."""
        scale = np.sqrt(np.maximum(np.abs(self.hessian.diagonal()), _FLAT))
        curvatures, axes = np.linalg.eigh(self.hessian / np.outer(scale, scale))
        axes /= scale[:, None]
        return curvatures, axes, np.maximum(_FLAT * np.square(axes).sum(axis=0), _ROUNDING)

    @cached_property
    def _covariance_root(self) -> np.ndarray:
        """``R`` with ``R R' = hessian^-1``, once each curvature is raised to at least what counts as flat."""
        curvatures, axes, flat_below = self._axes
        return axes / np.sqrt(np.maximum(curvatures, flat_below))


def _on_bound(box: Box, values: np.ndarray) -> np.ndarray:
    point = box.working(values)
    return np.minimum(point - box.working(box.lower), box.working(box.upper) - point) < 1e-8
