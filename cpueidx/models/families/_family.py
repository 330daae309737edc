"""What a family supplies."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np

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


class Freedom(NamedTuple):
    """Rows whose likelihood never gets worse as a predictor falls, or as it rises.

    A row marked both ways says nothing about that predictor. A level whose rows are all marked one way,
    such as a year with no catch, has its estimate at infinity.
    """

    to_fall: np.ndarray
    to_rise: np.ndarray


class Family(ABC):
    """A stateless class; ``log_density`` and ``mean`` are pure JAX functions, applied row by row."""

    name: ClassVar[str]
    predictors: ClassVar[tuple[str, ...]]
    observed: ClassVar[tuple[str, ...]] = ("y",)
    """The data that the density is of; the rest are conditions."""
    in_mean: ClassVar[tuple[int, ...]] = (0,)
    """The predictors on which ``mean`` depends."""
    limits: ClassVar[Mapping[tuple[str, int], str]] = {}
    """The cause of each of the infinite estimates, minus (-1) or plus (1), that ``freedom`` foresees."""
    boundaries: ClassVar[Mapping[tuple[str, int], str]] = {}
    """What to say when the search itself takes a predictor to infinity, where the family becomes a simpler one."""
    overdispersion_advice: ClassVar[str] = ""
    """For a family with no dispersion of its own."""

    @classmethod
    @abstractmethod
    def log_density(cls, eta: Predictors, data: Data) -> jax.Array:
        """Less the terms in ``constant``."""

    @classmethod
    @abstractmethod
    def constant(cls, data: Data) -> np.ndarray:
        """The part of the log density that is free of the predictors."""

    @classmethod
    def mean(cls, eta: Predictors, data: Data) -> jax.Array:
        """What is predicted and aggregated."""
        return jnp.exp(eta[0])

    @classmethod
    @abstractmethod
    def distribution(cls, eta: np.ndarray, data: Data) -> Distribution:
        """Of ``data["y"]``."""

    @classmethod
    @abstractmethod
    def start(cls, data: Data, offsets: np.ndarray) -> list[Any]:
        """A first guess at each predictor, for all rows or row by row."""

    @classmethod
    def freedom(cls, predictor: int, data: Data, limits: np.ndarray) -> Freedom:
        """``limits`` holds -1, 0 or 1 for each earlier predictor and row."""
        never = np.zeros(len(data["y"]), bool)
        return Freedom(never, never)

    @classmethod
    def units(cls, data: Data) -> np.ndarray:
        """The size of a large change in each predictor."""
        return np.ones(len(cls.predictors))
