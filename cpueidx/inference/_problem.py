"""What the engine is asked to fit.

Row i has log-likelihood ``log_density(eta[:, i], data[i])``. Each linear predictor is
``eta[k] = X[k] beta[k] + Z[k] u + offset[k]``, and ``u`` is Gaussian. A dispersion or any other
parameter of the family is one more predictor, usually with an intercept alone.

The parameter vector holds the coefficients of each predictor in turn, then the variance parameters.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Protocol

import numpy as np

from ._derivatives import RowFunction
from ._design import Coded, Design, spans
from ._penalty import Penalty


@dataclass(frozen=True)
class Prior:
    """A Gaussian's precision and its log determinant, each with its derivative by every parameter."""

    precision: np.ndarray
    log_determinant: float
    precision_derivatives: Sequence[np.ndarray]
    log_determinant_derivatives: Sequence[float]
    solve: Callable[[np.ndarray], np.ndarray]
    """Multiplies by the covariance."""


class LatentTerm(Protocol):
    """A vector of Gaussian values with mean zero."""

    def prior(self, parameters: np.ndarray) -> Prior:
        """The distribution at these variance parameters; may raise ``LinAlgError``."""
        ...


@dataclass(frozen=True)
class IndependentTerm:
    """Independent values with one parameter, the log of their SD: random intercepts, or a smooth."""

    size: int

    def prior(self, parameters: np.ndarray) -> Prior:
        variance, slope = np.exp(2.0 * parameters[0]), -2.0 * self.size
        precision = np.diag(np.full(self.size, 1.0 / variance))
        return Prior(precision, slope * parameters[0], [-2.0 * precision], [slope], partial(np.multiply, variance))


@dataclass(frozen=True, eq=False)
class Effect:
    """A latent term added, through ``design``, to one predictor of some rows (given in ascending order).

    ``parameters`` counts from the first variance parameter. Effects may share parameters.
    """

    term: LatentTerm
    predictor: int
    rows: np.ndarray
    design: Design
    parameters: np.ndarray

    @property
    def is_diagonal(self) -> bool:
        """Whether no two of its values meet, in the prior or in a row."""
        return isinstance(self.term, IndependentTerm) and [type(block) for block in self.design.blocks] == [Coded]


@dataclass(frozen=True)
class Problem:
    """``units`` is the size of a large change in each predictor: 1 on a log or logit scale."""

    log_density: RowFunction
    data: Mapping[str, np.ndarray]
    weights: np.ndarray
    designs: Sequence[Design]
    offsets: np.ndarray
    units: np.ndarray
    effects: Sequence[Effect] = field(default_factory=tuple)
    penalty: Penalty | None = None

    @cached_property
    def spans(self) -> list[slice]:
        """Where each predictor's coefficients stand in the parameter vector."""
        return spans([design.width for design in self.designs])

    @property
    def n_coefficients(self) -> int:
        return self.spans[-1].stop
