"""Delta models: a catch with some probability, and then a positive family for its size."""

from functools import cache
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit

from ._distributions import WithZeros
from ._family import (
    PRESENCE,
    CatchFamily,
    Data,
    Distribution,
    Family,
    Monotone,
    Predictor,
    Predictors,
    logit_share_positive,
)
from ._generalised_gamma import GeneralisedGamma
from ._mixture import GammaMixture, LognormalMixture
from ._positive import Gamma, Lognormal


class _Delta(CatchFamily):
    """The predictors are the positive family's, with the logit of a catch put in second place."""

    positive: ClassVar[type[CatchFamily]]
    has_independent_parts = True

    def __init_subclass__(cls) -> None:
        if "positive" in vars(cls):
            cls.predictors = (cls.positive.predictors[0], PRESENCE, *cls.positive.predictors[1:])
            cls.description = f"a binomial part for any catch and, for its size, {cls.positive.description}"
        super().__init_subclass__()

    @classmethod
    def parts(cls, eta: Predictors) -> tuple[Any, Any, list[Any]]:
        """The log probabilities of no catch and of a catch, and the positive family's predictors."""
        return -np.log1p(np.exp(eta[1])), -np.log1p(np.exp(-eta[1])), [eta[0], *eta[2:]]

    @classmethod
    def with_link(cls, link: str) -> type[Family] | None:
        return _with_poisson_link(cls) if link == "poisson" else super().with_link(link)

    @classmethod
    def log_density(cls, eta: Predictors, data: Data) -> Any:
        caught, (log_absent, log_present, of_size) = data["y"] > 0, cls.parts(eta)
        size = cls.positive.log_density(of_size, {"y": np.where(caught, data["y"], 1.0)})
        return np.where(caught, size + log_present, log_absent)

    @classmethod
    def constant(cls, data: Data) -> np.ndarray:
        caught = data["y"] > 0
        return caught * cls.positive.constant({"y": np.where(caught, data["y"], 1.0)})

    @classmethod
    def mean(cls, eta: Predictors, data: Data) -> Any:
        return expit(eta[1]) * cls.positive.mean([eta[0], *eta[2:]], data)

    @classmethod
    def distribution(cls, eta: np.ndarray, data: Data) -> Distribution:
        log_absent, _, of_size = cls.parts(eta)
        return WithZeros(np.exp(log_absent), cls.positive.distribution(np.array(of_size), data))

    @classmethod
    def start(cls, data: Data, offsets: np.ndarray) -> list[Any]:
        caught, size, dispersions = data["y"] > 0, offsets[0].copy(), [0.0] * (len(offsets) - 2)
        if caught.any():
            size[caught], *dispersions = cls.positive.start(
                {"y": data["y"][caught]}, np.delete(offsets, 1, 0)[:, caught]
            )
        return [size, logit_share_positive(data["y"], offsets[1]), *dispersions]

    @classmethod
    def monotone(cls, predictor: int, data: Data, limits: np.ndarray) -> Monotone:
        empty = data["y"] == 0
        return Monotone(empty, ~empty if predictor == 1 else empty)


class _PoissonLink(_Delta):
    """Thorson's (2018) link. A set meets a Poisson number of groups, with mean ``n``, each of mean weight ``w``.

    So the chance of a catch is ``p = 1 - exp(-n)``, its mean size is ``n w / p``, and the expected catch is ``n w``.
    """

    has_independent_parts = False
    offset_predictor = 1

    @classmethod
    def parts(cls, eta: Predictors) -> tuple[Any, Any, list[Any]]:
        log_weight, log_groups = eta[:2]
        log_present = np.log(-np.expm1(-np.exp(log_groups)))
        return -np.exp(log_groups), log_present, [log_weight + log_groups - log_present, *eta[2:]]

    @classmethod
    def mean(cls, eta: Predictors, data: Data) -> Any:
        return cls.positive.mean([eta[0] + eta[1], *eta[2:]], data)

    @classmethod
    def start(cls, data: Data, offsets: np.ndarray) -> list[Any]:
        size, logit_present, *dispersions = super().start(data, offsets)
        log_groups = np.log(np.logaddexp(0.0, logit_present.mean())) + offsets[1] - offsets[1].mean()
        return [size - cls.parts([0.0, log_groups])[2][0], log_groups, *dispersions]

    @classmethod
    def monotone(cls, predictor: int, data: Data, limits: np.ndarray) -> Monotone:
        empty = data["y"] == 0
        return Monotone(empty, empty & (predictor != 1))


@cache
def _with_poisson_link(family: type[_Delta]) -> type[Family]:
    weight = family.predictors[0]._replace(name="log_group_weight")
    groups = Predictor("log_groups", "presence", "log", "presence", True, {-1: "no catch"})
    declared = {
        "predictors": (weight, groups, *family.predictors[2:]),
        "description": f"{family.description}, joined by the Poisson link (Thorson 2018)",
    }
    return type(f"PoissonLink{family.__name__}", (_PoissonLink, family), declared)


class DeltaGamma(_Delta):
    name = "delta-gamma"
    positive = Gamma


class DeltaLognormal(_Delta):
    name = "delta-lognormal"
    positive = Lognormal


class DeltaGeneralisedGamma(_Delta):
    name = "delta-gengamma"
    positive = GeneralisedGamma


class DeltaGammaMixture(_Delta):
    name = "delta-gamma-mix"
    positive = GammaMixture


class DeltaLognormalMixture(_Delta):
    name = "delta-lognormal-mix"
    positive = LognormalMixture
