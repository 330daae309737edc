"""Several kinds of data on one density (Grüss and Thorson 2019).

The first predictor is the log of what a set is expected to catch, and each source reads it through its own family:

    counts and weights    their mean is exp(eta)
    presence              p = 1 - exp(-exp(eta)), the chance of meeting any of a Poisson number
    delta models          the Poisson link, with exp(eta) / w groups of a constant mean weight w

The other predictors are each source's own dispersions. ``data["likelihood"]`` numbers each row's source.
"""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..inference import RowFunction
from ._family import LOG_MEAN, Data, Distribution, Family, Monotone, Predictor, Predictors, SeparatedFamily
from ._registry import FAMILIES

SOURCE_MODELS = ("binomial", "poisson", "nb2", "nb1", "tweedie", "lognormal", "delta-gamma", "delta-lognormal")


class _Part(NamedTuple):
    """One source's family, its number, and the numbers of its dispersions among the joint family's predictors."""

    family: type[Family]
    number: int
    places: range

    def predictors(self, eta: Predictors) -> list[Any]:
        """Those of its own family, such that its mean is ``exp(eta[0])``."""
        log_mean, others = eta[0], [eta[k] for k in self.places]
        if self.family.name.endswith("lognormal"):
            half_variance = 0.5 * np.exp(2.0 * others[-1])
            if not self.family.offset_predictor:
                return [log_mean - half_variance, *others]
            return [others[0] - half_variance, log_mean - others[0], others[1]]
        if self.family.offset_predictor:
            return [others[0], log_mean - others[0], others[1]]
        return [log_mean, *others]

    def only_own(self, function: RowFunction, eta: Predictors, data: Data) -> Any:
        """Zero in other sources' rows, which are given harmless values so that their derivatives are zero too."""
        is_own = data["likelihood"] == self.number
        own = self.predictors([np.where(is_own, eta[0], 0.0), *eta[1:]])
        return np.where(is_own, function(own, {"y": np.where(is_own, data["y"], 1.0), "trials": 1.0}), 0.0)


class JointFamily(SeparatedFamily):
    name = "joint"
    parts: ClassVar[tuple[_Part, ...]]

    @classmethod
    def _kernel(cls, eta: Predictors, data: Data) -> Any:
        total: Any = 0.0
        for part in cls.parts:
            separated = part.family.separated()
            total = total + part.only_own(separated[0] if separated else part.family.log_density, eta, data)
        return total

    @classmethod
    def _normaliser(cls, eta: Predictors, data: Data) -> Any:
        total: Any = 0.0
        for part in cls.parts:
            if separated := part.family.separated():
                total = total + part.only_own(separated[1], eta, data)
        return total

    @classmethod
    def _by_source(cls, data: Data) -> Iterator[tuple[_Part, np.ndarray, Data]]:
        for part in cls.parts:
            if (rows := data["likelihood"] == part.number).any():
                yield part, rows, {"y": data["y"][rows], "trials": np.ones(rows.sum())}

    @classmethod
    def constant(cls, data: Data) -> np.ndarray:
        result = np.zeros(len(data["y"]))
        for part, rows, own in cls._by_source(data):
            result[rows] = part.family.constant(own)
        return result

    @classmethod
    def distribution(cls, eta: np.ndarray, data: Data) -> Distribution:
        return _BySource(
            [
                (rows, part.family.distribution(np.array(part.predictors(eta[:, rows])), own))
                for part, rows, own in cls._by_source(data)
            ]
        )

    @classmethod
    def start(cls, data: Data, offsets: np.ndarray) -> list[Any]:
        guesses: list[Any] = [np.zeros(len(data["y"])), *[0.0] * (len(offsets) - 1)]
        for part, rows, own in cls._by_source(data):
            guesses[0][rows] = super().start(own, offsets[:1, rows])[0]
            first, *others = part.family.start(own, np.zeros((len(part.family.predictors), rows.sum())))
            if part.family.offset_predictor:
                others[0] = np.mean(np.asarray(first)[own["y"] > 0]) if own["y"].any() else 0.0
            for k, guess in zip(part.places, others, strict=True):
                guesses[k] = guess
        return guesses

    @classmethod
    def monotone(cls, predictor: int, data: Data, limits: np.ndarray) -> Monotone:
        if predictor:
            (number,) = (part.number for part in cls.parts if predictor in part.places)
            silent = (limits[0] != 0) | (data["likelihood"] != number)
            return Monotone(silent, silent)
        of_presence = np.isin(data["likelihood"], [part.number for part in cls.parts if part.family.has_trials])
        return Monotone(data["y"] == 0, of_presence & (data["y"] > 0))


class _BySource:
    """Each source's distribution in its own rows."""

    def __init__(self, parts: list[tuple[np.ndarray, Distribution]]) -> None:
        self.parts = parts

    def _joined(self, values_of: Callable[[np.ndarray, Distribution], np.ndarray]) -> np.ndarray:
        result = np.empty(len(self.parts[0][0]))
        for rows, distribution in self.parts:
            result[rows] = values_of(rows, distribution)
        return result

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return self._joined(lambda rows, own: own.cdf(np.broadcast_to(y, rows.shape)[rows]))

    def sf(self, y: np.ndarray) -> np.ndarray:
        return self._joined(lambda rows, own: own.sf(np.broadcast_to(y, rows.shape)[rows]))

    def mean(self) -> np.ndarray:
        return self._joined(lambda _, own: own.mean())

    def var(self) -> np.ndarray:
        return self._joined(lambda _, own: own.var())

    def rvs(self, random_state: np.random.Generator) -> np.ndarray:
        return self._joined(lambda _, own: own.rvs(random_state=random_state))


@cache
def joint_family(models: tuple[tuple[str, str], ...]) -> type[Family]:
    """``models`` pairs each source with one of ``SOURCE_MODELS``. The first source sets the scale."""
    predictors, parts = [LOG_MEAN._replace(limits={-1: "no catch", 1: "no absences"})], []
    for number, (source, model) in enumerate(models):
        family = FAMILIES[model].with_link("cloglog") or FAMILIES[model].with_link("poisson") or FAMILIES[model]
        own = [predictor for predictor in family.predictors if predictor.role == "dispersion"]
        if family.offset_predictor:
            own.insert(0, Predictor("log_group_weight", "dispersion", "log"))
        parts.append(_Part(family, number, range(len(predictors), len(predictors) + len(own))))
        predictors += [predictor._replace(name=f"{predictor.name}[{source}]", in_mean=False) for predictor in own]
    each = "; ".join(
        f"for {source}, {part.family.description}" for (source, _), part in zip(models, parts, strict=True)
    )
    declared = {
        "predictors": tuple(predictors),
        "parts": tuple(parts),
        "description": f"one density, and a catchability and a family for each source ({each})",
        "response_kind": "count" if parts[0].family.response_kind == "count" else "amount",
        "predicts_catch": not parts[0].family.has_trials,
    }
    return type("Joint", (JointFamily,), declared)
