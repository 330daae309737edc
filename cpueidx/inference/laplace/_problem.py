"""What the engine is asked to fit.

Row i has log-likelihood ``log_density(eta[:, i], data[i])``. Each linear predictor is
``eta[k] = X[k] beta[k] + Z[k] u + offset[k]``, and ``u`` is Gaussian. A dispersion or any other
parameter of the family is one more predictor, usually with an intercept alone.

The parameter vector holds the coefficients of each predictor in turn, then the variance parameters.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np

from ..linalg._design import Coded, Design, spans
from ..rows._derivatives import RowFunction
from ._prior import ParameterPrior


@dataclass(frozen=True)
class Precision:
    """A Gaussian's precision and its log determinant, each with its derivative by every parameter.

    A matrix is an array, or else anything that has ``@`` and keeps in ``data`` the values of its term's ``entries``.
    """

    matrix: Any
    log_determinant: float
    derivatives: Sequence[Any]
    log_determinant_derivatives: Sequence[float]
    solve: Callable[[np.ndarray], np.ndarray]
    """Multiplies by the covariance."""


class LatentDistribution(Protocol):
    """A vector of Gaussian values with mean zero. One term that ``is_sparse`` puts its component on the sparse path."""

    @property
    def is_sparse(self) -> bool: ...

    @property
    def sites(self) -> Any:
        """None unless it is a field."""

    def precision(self, parameters: np.ndarray) -> Precision:
        """The distribution at these variance parameters; may raise ``LinAlgError``."""
        ...


class SparseDistribution(LatentDistribution, Protocol):
    """What the sparse path needs of every term in a component."""

    @property
    def entries(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows and columns, in both triangles, where the precision may not be zero."""

    def wanted(self, other: Any) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of its values and another's, or its own, whose covariance most predictions will ask for.

        This is asked only of distributions that have ``sites``.
        """

    @property
    def sites(self) -> np.ndarray | None:
        """The place in space of each value, numbered alike in all terms."""

    @property
    def periods(self) -> np.ndarray | None:
        """With ``sites``, the place in time of each value, or -1 if it lasts."""


@dataclass(frozen=True)
class _Diagonal:
    data: np.ndarray

    def __matmul__(self, right: np.ndarray) -> np.ndarray:
        return self.data * right

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.diag(self.data)


@dataclass(frozen=True)
class IndependentNormal:
    """Independent values with one parameter, the log of their SD: random intercepts, or a smooth."""

    size: int
    is_sparse: bool = False
    sites = periods = None

    @property
    def entries(self) -> tuple[np.ndarray, np.ndarray]:
        return np.arange(self.size), np.arange(self.size)

    def precision(self, parameters: np.ndarray) -> Precision:
        variance, slope = np.exp(2.0 * parameters[0]), -2.0 * self.size
        matrix, change = (_Diagonal(np.full(self.size, factor / variance)) for factor in (1.0, -2.0))
        return Precision(matrix, slope * parameters[0], [change], [slope], partial(np.multiply, variance))


@dataclass(frozen=True, eq=False)
class Effect:
    """A latent term added, through ``design``, to one predictor of some rows (given in ascending order).

    ``parameters`` counts from the first variance parameter. Effects may share parameters.
    """

    distribution: LatentDistribution
    predictor: int
    rows: np.ndarray
    design: Design
    parameters: np.ndarray

    @property
    def is_diagonal(self) -> bool:
        """Whether no two of its values meet, in the prior or in a row."""
        return isinstance(self.distribution, IndependentNormal) and [type(block) for block in self.design.blocks] == [
            Coded
        ]


@dataclass(frozen=True)
class Problem:
    """``units`` is the size of a large change in each predictor: 1 on a log or logit scale.

    ``separated`` is ``log_density`` as a kernel plus a normaliser, which reads only ``data["y"]`` and the predictors
    numbered in ``dispersions``, and ``data["likelihood"]`` if the rows have several. With ``has_independent_parts``, no
    term reads two of the other predictors.
    """

    log_density: RowFunction
    data: Mapping[str, np.ndarray]
    weights: np.ndarray
    designs: Sequence[Design]
    offsets: np.ndarray
    units: np.ndarray
    effects: Sequence[Effect] = field(default_factory=tuple)
    prior: ParameterPrior | None = None
    separated: tuple[RowFunction, RowFunction] | None = None
    dispersions: tuple[int, ...] = ()
    has_independent_parts: bool = False

    @cached_property
    def parts(self) -> tuple[RowFunction, RowFunction | None]:
        """The kernel, and a normaliser that equal catches can share: none unless all rows have the same dispersions."""
        if self.separated and all(map(self.is_constant, self.dispersions)):
            return self.separated
        return self.log_density, None

    @property
    def is_additive(self) -> bool:
        """Whether the Hessian has no entry between the latent values of two predictors."""
        return self.has_independent_parts and all(effect.predictor not in self.dispersions for effect in self.effects)

    def is_constant(self, k: int) -> bool:
        """Whether a predictor is one coefficient alone."""
        design = self.designs[k]
        is_intercept = design.width == 1 and bool((design.to_array() == 1).all())
        return is_intercept and not self.offsets[k].any() and all(effect.predictor != k for effect in self.effects)

    @cached_property
    def spans(self) -> list[slice]:
        """Where each predictor's coefficients stand in the parameter vector."""
        return spans([design.width for design in self.designs])

    @property
    def n_coefficients(self) -> int:
        return self.spans[-1].stop
