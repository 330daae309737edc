"""What a family supplies."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from ..inference import RowFunction

Data = Mapping[str, Any]
"""Columns of numbers. ``y`` is the response whose mean the residuals are about."""

Predictors = Sequence[Any] | np.ndarray


class Predictor(NamedTuple):
    """What one of a family's linear predictors means.

    ``role`` is mean, presence (of any catch), excess_zero, competition or dispersion. ``label`` names the parameters
    of its fields. The last two are keyed by the direction, -1 or 1, in which it has gone to infinity: ``limits`` has
    the cause where ``Family.monotone`` foresees that, and ``boundaries`` the simpler family that the search has found.
    """

    name: str
    role: str
    link: str
    label: str = ""
    in_mean: bool = False
    limits: Mapping[int, str] = {}
    boundaries: Mapping[int, str] = {}


LOG_MEAN = Predictor("log_mean", "mean", "log", "mean", in_mean=True, limits={-1: "no catch"})
PRESENCE = Predictor("logit_positive", "presence", "logit", "presence", True, {-1: "no catch", 1: "no zeros"})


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
    """A stateless class; ``log_density`` and ``mean`` are applied row by row.

    They are written with the NumPy functions that have a rule in ``inference/rows``, which differentiates them.
    """

    name: ClassVar[str]
    description: ClassVar[str]
    """Completes "The sets were modelled with ..." in a report."""
    predictors: ClassVar[tuple[Predictor, ...]]
    response_kind: ClassVar[str] = "amount"
    """The rule for the values of ``y``. A family of ``"count"`` counts fish, and any other weighs them."""
    has_trials: ClassVar[bool] = False
    """Whether ``y`` is the successes among ``data["trials"]``."""
    has_log_link: ClassVar[bool] = False
    """Whether the first predictor is the log of the catch, so that its offset scales that."""
    has_independent_parts: ClassVar[bool] = False
    """Whether no term of ``log_density`` reads two of the ``location`` predictors, so that the Hessian has no entry
    between them."""
    predicts_catch: ClassVar[bool] = True
    """Whether ``mean`` is what sets yield on average, so that the two can be compared."""
    is_median: ClassVar[bool] = False
    """Whether ``mean`` gives the median, as it does for a model of the log of the response."""
    offset_predictor: ClassVar[int] = 0
    """The number of the predictor that the main formula's offset goes to."""
    is_least_squares: ClassVar[bool] = False
    """Whether the SEs should allow for the degrees of freedom that the coefficients use, as R's ``lm`` does."""
    overdispersion_advice: ClassVar[str] = ""
    """For a family with no dispersion of its own."""
    location: ClassVar[tuple[int, ...]]
    """The numbers of the predictors that are not dispersions."""
    in_mean: ClassVar[tuple[int, ...]]
    """The numbers of those on which ``mean`` depends."""

    def __init_subclass__(cls) -> None:
        declared = list(enumerate(getattr(cls, "predictors", ())))
        cls.location = tuple(k for k, predictor in declared if predictor.role != "dispersion")
        cls.in_mean = tuple(k for k, predictor in declared if predictor.in_mean)

    @classmethod
    @abstractmethod
    def log_density(cls, eta: Predictors, data: Data) -> Any:
        """Less the terms in ``constant``."""

    @classmethod
    def with_link(cls, link: str) -> "type[Family] | None":
        """The same family under another link; None if it has no such link."""
        return cls if link in (cls.predictors[k].link for k in cls.location) else None

    @classmethod
    def separated(cls) -> tuple[RowFunction, RowFunction] | None:
        """``log_density`` as a kernel plus a costly normaliser that reads only ``y`` and the dispersions."""
        return None

    @classmethod
    @abstractmethod
    def constant(cls, data: Data) -> np.ndarray:
        """The part of the log density that is free of the predictors."""

    @classmethod
    def mean(cls, eta: Predictors, data: Data) -> Any:
        """What is predicted and aggregated."""
        return np.exp(eta[0])

    @classmethod
    def squared_mean(cls, eta: Predictors, data: Data) -> Any:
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

    @classmethod
    def start(cls, data: Data, offsets: np.ndarray) -> list[Any]:
        offset = offsets[0] - offsets[0].max()
        return [offset + np.log((data["y"].sum() or 1.0) / np.exp(offset).sum()), *[0.0] * (len(offsets) - 1)]

    @classmethod
    def monotone(cls, predictor: int, data: Data, limits: np.ndarray) -> Monotone:
        silent = limits[0] < 0
        return Monotone(silent if predictor else data["y"] == 0, silent)


class SeparatedFamily(CatchFamily):
    """Its density is written as the two parts that ``separated`` gives."""

    @classmethod
    def log_density(cls, eta: Predictors, data: Data) -> Any:
        return cls._kernel(eta, data) + cls._normaliser(eta, data)

    @classmethod
    def separated(cls) -> tuple[RowFunction, RowFunction]:
        return cls._kernel, cls._normaliser

    @classmethod
    @abstractmethod
    def _kernel(cls, eta: Predictors, data: Data) -> Any: ...

    @classmethod
    @abstractmethod
    def _normaliser(cls, eta: Predictors, data: Data) -> Any: ...


def logit_share_positive(y: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """A first guess at the logit of a catch."""
    return np.log((np.sum(y > 0) + 0.5) / (np.sum(y == 0) + 0.5)) + offset - offset.mean()
