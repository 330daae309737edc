"""The target's catch alone, as NB2 counts over the time for which hooks stayed baited.

Under MEM1 a set's expected catch is ``T * hooks * (1 - b) / (T + N)``, with ``b`` the share of baits left. Putting in
the set's own ``b`` and ``T + N = -log(b) / soak`` gives ``T`` times its effective hook-minutes, and leaves the other
species with nothing to model. Gamma noise from set to set has a shorter tail than a lognormal field's.
"""

from typing import Any

import numpy as np

from ._counts import NegativeBinomial, theta_predictor
from ._family import Data, Distribution, Monotone, Predictors
from ._hooks import Mem1, bait_loss_rate


class HookCatch(Mem1):
    name = "hook-nb2"
    description = "a negative binomial distribution (NB2) for the target's catch, over effective hook-minutes in MEM1"
    predictors = (Mem1.predictors[0], theta_predictor("a Poisson's"))
    outcomes = ("target",)
    overdispersion_advice = ""

    @classmethod
    def data(cls, counts: np.ndarray, rest: np.ndarray, soak: np.ndarray) -> dict[str, np.ndarray]:
        hooks = counts.sum(axis=0)
        rate = bait_loss_rate(counts[0], hooks, soak)
        minutes = np.divide(1.0 - counts[0] / hooks, rate, out=soak.astype(float), where=rate > 0)
        return {"y": counts[1] + rest[0], "log_hook_minutes": np.log((hooks + rest.sum(axis=0)) * minutes)}

    @classmethod
    def log_density(cls, eta: Predictors, data: Data) -> Any:
        return NegativeBinomial.log_density([eta[0] + data["log_hook_minutes"], eta[1]], data)

    @classmethod
    def constant(cls, data: Data) -> np.ndarray:
        return NegativeBinomial.constant(data)

    @classmethod
    def observations(cls, data: Data) -> np.ndarray:
        return data["y"]

    @classmethod
    def distribution(cls, eta: np.ndarray, data: Data, outcome: int = 1) -> Distribution:
        return NegativeBinomial.distribution(np.array([eta[0] + data["log_hook_minutes"], eta[1]]), data)

    @classmethod
    def drawn_chances(
        cls, eta: np.ndarray, counts: np.ndarray, soak: np.ndarray, random: np.random.Generator
    ) -> np.ndarray:
        """Other species take baits and escape as fast as they were seen to."""
        _, _, other, empty = counts = np.nan_to_num(counts) + np.array([0.5, 0.0, 1e-9, 1e-9])[:, None]
        others = bait_loss_rate(counts[0], counts.sum(axis=0), soak) * (other + empty) / counts[1:].sum(axis=0)
        theta = np.exp(np.minimum(eta[1], 20.0))
        noise = np.log(np.maximum(random.gamma(theta, 1.0 / theta), 1e-100))
        return Mem1.drawn_chances(
            np.array([eta[0] + noise, np.log(others), np.log(empty / other)]), counts, soak, random
        )

    @classmethod
    def start(cls, data: Data, offsets: np.ndarray) -> list[Any]:
        rate = (data["y"].sum() + 0.5) / np.exp(data["log_hook_minutes"]).sum()
        return [np.log(rate) + offsets[0] - offsets[0].mean(), 0.0]

    @classmethod
    def monotone(cls, predictor: int, data: Data, limits: np.ndarray) -> Monotone:
        return NegativeBinomial.monotone(predictor, data, limits)
