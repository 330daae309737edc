"""What a family supplies."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np

from ..inference import RowFunction

Data = Mapping[str, Any]
"""Columns of numbers. ``y`` is the response whose mean the residuals are about."""

Predictors = Sequence[Any] | np.ndarray


class Distribution(Protocol):
    """The part of a frozen SciPy distribution that residuals and simulation use."""

    def cdf(self, y: np.ndarray) -> np.ndarray: ...
    def sf(self, y: np.ndarray) -> np.ndarray: ...
    def mean(self) -> np.ndarray: ...
    def var(self) -> np.ndarray: ...
    def rvs(self, random_state: np.random.Generator) -> np.ndarray: ...


class Monotone(NamedTuple):
    """Rows whose likelihood never gets worse as a predictor falls, or as it rises.

    A row marked both ways says nothing about that predictor. A level whose rows are all marked one way,
    such as a year with no catch, has its estimate at infinity.
    """

    to_fall: np.ndarray
    to_rise: np.ndarray


class Family(ABC):
    """A stateless class; ``log_density`` and ``mean`` are pure JAX functions, applied row by row."""

    name: ClassVar[str]
    description: ClassVar[str]
    """Completes "The sets were modelled with ..." in a report."""
    predictors: ClassVar[tuple[str, ...]]
    response_kind: ClassVar[str] = "amount"
    """The rule for the values of ``y``."""
    located: ClassVar[tuple[int, ...]] = (0,)
    """The predictors that place a row's distribution; the others set its spread."""
    has_log_link: ClassVar[bool] = False
    """Whether the first predictor is on the log scale, so that its offset scales the catch."""
    predicts_catch: ClassVar[bool] = True
    """Whether ``mean`` is what sets yield on average, so that the two can be compared."""
    is_least_squares: ClassVar[bool] = False
    """Whether the SEs should allow for the degrees of freedom that the coefficients use, as R's ``lm`` does."""
    zero_part_is_presence: ClassVar[bool] = False
    """Whether the second predictor decides if there is any catch, so that it needs the mean's covariates too."""
    in_mean: ClassVar[tuple[int, ...]] = (0,)
    """The predictors on which ``mean`` depends."""
    limits: ClassVar[Mapping[tuple[str, int], str]] = {}
    """The cause of each of the infinite estimates, minus (-1) or plus (1), that ``monotone`` foresees."""
    boundaries: ClassVar[Mapping[tuple[str, int], str]] = {}
    """What to say when the search itself takes a predictor to infinity, where the family becomes a simpler one."""
    overdispersion_advice: ClassVar[str] = ""
    """For a family with no dispersion of its own."""

    @classmethod
    @abstractmethod
    def log_density(cls, eta: Predictors, data: Data) -> jax.Array:
        """Less the terms in ``constant``."""

    @classmethod
    def separated(cls) -> tuple[RowFunction, RowFunction | None]:
        """``log_density`` as a sum of two. The second reads only ``y`` and dispersions, so equal catches share it."""
        return cls.log_density, None

    @classmethod
    @abstractmethod
    def constant(cls, data: Data) -> np.ndarray:
        """The part of the log density that is free of the predictors."""

    @classmethod
    def mean(cls, eta: Predictors, data: Data) -> jax.Array:
        """What is predicted and aggregated."""
        return jnp.exp(eta[0])

    @classmethod
    def squared_mean(cls, eta: Predictors, data: Data) -> jax.Array:
        return cls.mean(eta, data) ** 2

    @classmethod
    @abstractmethod
    def distribution(cls, eta: np.ndarray, data: Data) -> Distribution:
        """Of ``data["y"]``."""

    @classmethod
    @abstractmethod
    def start(cls, data: Data, offsets: np.ndarray) -> list[Any]:
        """A first guess at each predictor, for all rows or row by row."""

    @classmethod
    def monotone(cls, predictor: int, data: Data, limits: np.ndarray) -> Monotone:
        """``limits`` holds -1, 0 or 1 for each earlier predictor and row."""
        never = np.zeros(len(data["y"]), bool)
        return Monotone(never, never)

    @classmethod
    def units(cls, data: Data) -> np.ndarray:
        """The size of a large change in each predictor."""
        return np.ones(len(cls.predictors))

    @classmethod
    def observations(cls, data: Data) -> np.ndarray:
        """What the density is of: the same between two fits only if their likelihoods compare."""
        return data["y"]


class CatchFamily(Family):
    """One catch a set, whose first predictor is on the log scale."""

    has_log_link = True
    limits: ClassVar[Mapping[tuple[str, int], str]] = {("log_mean", -1): "no catch"}

    @classmethod
    def start(cls, data: Data, offsets: np.ndarray) -> list[Any]:
        offset = offsets[0] - offsets[0].max()
        return [offset + np.log((data["y"].sum() or 1.0) / np.exp(offset).sum()), *[0.0] * (len(offsets) - 1)]

    @classmethod
    def monotone(cls, predictor: int, data: Data, limits: np.ndarray) -> Monotone:
        silent = limits[0] < 0
        return Monotone(silent if predictor else data["y"] == 0, silent)


def logit_share_positive(y: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """A first guess at the logit of a catch."""
    return np.log((np.sum(y > 0) + 0.5) / (np.sum(y == 0) + 0.5)) + offset - offset.mean()
