"""The multinomial exponential models of Rothschild and of Etienne et al., as Luo (2020) sets them out.

Target and other species take a bait at rates T and N per minute. After a soak S a hook is still baited with
probability ``exp(-(T + N) S)``; otherwise the target came first with probability ``T / (T + N)``.

The data are the sampled hooks' ``baited``, ``y`` (target), ``other`` and ``empty``, with ``no_fish`` for hooks that
are either baited or empty; the ``soak``; and the rest of the line as ``rest_target``, ``rest_other`` and
``rest_no_fish``, which are all zero to leave it out.
"""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
from scipy.special import gammaln

from ..io import HOOK_OUTCOMES
from ._family import Data, Distribution, Family, Monotone, Predictor, Predictors
from ._standard import BinomialDistribution

SAMPLED = ("baited", "y", "other", "empty")
SEEN = (*SAMPLED, "no_fish")
UNSAMPLED = ("rest_target", "rest_other", "rest_no_fish")
_OTHER_LIMITS = {-1: "no bait taken by other species", 1: "no bait left"}
_ESCAPE_LIMITS = {-1: "no empty hooks", 1: "no catch among the hooks that lost their bait"}


def bait_loss_rate(baited: np.ndarray, hooks: np.ndarray, soak: np.ndarray) -> np.ndarray:
    """One set's own estimate of ``T + N``. With no bait left it would be infinite, so half a bait is counted."""
    return np.log(hooks / np.maximum(baited, 0.5)) / soak


class HookFamily(Family):
    predictors: ClassVar[tuple[Predictor, ...]] = (
        Predictor("log_rate_target", "mean", "log", "target", True, {-1: "no target catch"}),
        Predictor("log_rate_other", "competition", "log", "other", False, _OTHER_LIMITS),
        Predictor("logit_escape", "competition", "logit", "", False, _ESCAPE_LIMITS),
    )
    response_kind = "count"
    outcomes: ClassVar[tuple[str, ...]] = HOOK_OUTCOMES
    """Those of a hook's outcomes that the family models."""
    overdispersion_advice = "Use --field matern or --set-noise, or --aggregate area for a bootstrap over sets."

    @classmethod
    @abstractmethod
    def log_fates(cls, target: Any, other: Any, eta: Predictors) -> tuple[Any, Any, Any]:
        """Log probabilities of target, other and empty for a hook that lost its bait.

        ``target`` and ``other`` are the log shares of the two rates.
        """

    @classmethod
    def data(cls, counts: np.ndarray, rest: np.ndarray, soak: np.ndarray) -> dict[str, np.ndarray]:
        """From counts in the orders of ``SEEN`` and ``UNSAMPLED``."""
        return dict(zip((*SEEN, *UNSAMPLED, "soak"), (*counts, *rest, soak), strict=True))

    @classmethod
    def target_share(cls, target: Any, other: Any, empty: Any) -> Any:
        """The estimate of ``T / (T + N)`` from pooled counts."""
        return target / (target + other + empty)

    @classmethod
    def escape(cls, target: Any, other: Any, empty: Any) -> Any:
        """The estimate of the escape probability from pooled counts."""
        return empty / (other + empty)

    @classmethod
    def closed_form(cls, counts: np.ndarray, soak: Any) -> tuple[Any, Any, Any]:
        """T, N and the escape probability for one soak time, from counts in the order of ``SAMPLED``.

        The rates are not finite where no bait is left.
        """
        baited, *lost = counts
        with np.errstate(all="ignore"):
            rate = np.log1p(sum(lost) / baited) / soak
            share = np.where(sum(lost) > 0, cls.target_share(*lost), 0.0)
            return rate * share, rate * (1.0 - share), cls.escape(*lost)

    @classmethod
    def log_probabilities(cls, eta: Predictors, soak: Any) -> list[Any]:
        """Of a hook's four outcomes, in the order of ``SAMPLED``."""
        rate = np.exp(eta[0]) + np.exp(eta[1])
        log_rate, log_lost = np.log(rate), np.log(-np.expm1(-rate * soak))
        fates = cls.log_fates(eta[0] - log_rate, eta[1] - log_rate, eta)
        return [-rate * soak, *(log_lost + fate for fate in fates)]

    @classmethod
    def drawn_chances(
        cls, eta: np.ndarray, counts: np.ndarray, soak: np.ndarray, random: np.random.Generator
    ) -> np.ndarray:
        """Of the four outcomes, in a row for each simulated set, which was seen to have ``counts``."""
        chances = np.exp(cls.log_probabilities(eta, soak)).T
        return chances / chances.sum(axis=1, keepdims=True)

    @classmethod
    def log_density(cls, eta: Predictors, data: Data) -> Any:
        baited, target, other, empty = cls.log_probabilities(eta, data["soak"])
        return (
            data["baited"] * baited
            + (data["y"] + data["rest_target"]) * target
            + (data["other"] + data["rest_other"]) * other
            + data["empty"] * empty
            + (data["no_fish"] + data["rest_no_fish"]) * np.logaddexp(baited, empty)
        )

    @staticmethod
    def other_rate(eta: Predictors, data: Data) -> Any:
        return np.exp(eta[1])

    @classmethod
    def constant(cls, data: Data) -> np.ndarray:
        groups = [np.array([data[name] for name in names]) for names in (SEEN, UNSAMPLED)]
        return np.sum([gammaln(g.sum(axis=0) + 1) - gammaln(g + 1).sum(axis=0) for g in groups], axis=0)

    @classmethod
    def observations(cls, data: Data) -> np.ndarray:
        return np.array([data[name] for name in (*SEEN, *UNSAMPLED)])

    @classmethod
    def distribution(cls, eta: np.ndarray, data: Data, outcome: int = 1) -> Distribution:
        """Of the count of one outcome among the sampled hooks."""
        hooks = np.sum([data[name] for name in SEEN], axis=0)
        return BinomialDistribution(hooks, np.exp(cls.log_probabilities(eta, data["soak"])[outcome]))

    @classmethod
    def start(cls, data: Data, offsets: np.ndarray) -> list[Any]:
        counts = np.array([data[name][data["no_fish"] == 0].sum() + 0.5 for name in SAMPLED])
        target, other, escape = cls.closed_form(counts, data["soak"].mean())
        guesses = np.log([target, other, escape / (1.0 - escape)])
        return [guess + offset - offset.mean() for guess, offset in zip(guesses, offsets, strict=False)]

    @classmethod
    def monotone(cls, predictor: int, data: Data, limits: np.ndarray) -> Monotone:
        target, other = data["y"] + data["rest_target"], data["other"] + data["rest_other"]
        if predictor == 0:
            return Monotone(target == 0, np.zeros(len(target), bool))
        if predictor == 1:
            return Monotone(other + data["empty"] == 0, (data["baited"] + data["no_fish"] == 0) & (limits[0] < 0))
        return Monotone(data["empty"] == 0, cls._could_have_escaped(target, other) == 0)

    @classmethod
    def _could_have_escaped(cls, target: np.ndarray, other: np.ndarray) -> np.ndarray:
        return other


class Mem(HookFamily):
    """Nothing escapes. Empty hooks are counted among the other species, so ``data["empty"]`` is zero."""

    name = "mem"
    description = "the multinomial exponential model, in which target and other species compete for baits"
    predictors = HookFamily.predictors[:2]
    outcomes = HOOK_OUTCOMES[:3]

    @classmethod
    def log_fates(cls, target: Any, other: Any, eta: Predictors) -> tuple[Any, Any, Any]:
        return target, other, np.full_like(other, -1e3)  # a probability of zero whose log times 0 is 0


class Mem1(HookFamily):
    """Only other species escape."""

    name = "mem1"
    description = "the multinomial exponential model MEM1, in which species compete for baits and only others escape"

    @classmethod
    def log_fates(cls, target: Any, other: Any, eta: Predictors) -> tuple[Any, Any, Any]:
        log_held = -np.log1p(np.exp(eta[2]))
        return target, other + log_held, other + log_held + eta[2]


class Mem2(HookFamily):
    """Target and other species escape alike."""

    name = "mem2"
    description = "the multinomial exponential model MEM2, in which species compete for baits and all escape alike"

    @classmethod
    def log_fates(cls, target: Any, other: Any, eta: Predictors) -> tuple[Any, Any, Any]:
        log_held = -np.log1p(np.exp(eta[2]))
        return target + log_held, other + log_held, log_held + eta[2]

    @classmethod
    def target_share(cls, target: Any, other: Any, empty: Any) -> Any:
        return target / (target + other)

    @classmethod
    def escape(cls, target: Any, other: Any, empty: Any) -> Any:
        return empty / (target + other + empty)

    @classmethod
    def _could_have_escaped(cls, target: np.ndarray, other: np.ndarray) -> np.ndarray:
        return target + other
