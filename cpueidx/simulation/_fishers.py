"""The six ways in which fishers choose a ground."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial.distance import cdist

from ._resources import DAYS, MEAN_SST, places

if TYPE_CHECKING:
    from ._fishery import Fishery

_TINY = 1e-300


@dataclass(frozen=True)
class Season:
    """One year. ``sst`` and ``catchability`` are days by grounds, and the rest days by vessels, filled as they pass."""

    sst: np.ndarray
    catchability: np.ndarray
    power: np.ndarray
    is_fishing: np.ndarray
    ground: np.ndarray
    cpue: np.ndarray


class Fishers:
    """Some of the fleet's ``vessels``, which choose at random. So do the others, until they know better."""

    def __init__(self, fishery: "Fishery", vessels: np.ndarray, random: np.random.Generator) -> None:
        self.fishery, self.vessels, self.random, self.n_grounds = fishery, vessels, random, fishery.side**2

    def begin(self, now: Season, last: Season | None) -> None:
        self.now, self.plan = now, self.random.integers(self.n_grounds, size=(DAYS, len(self.vessels)))

    def choose(self, day: int, biomass: np.ndarray) -> np.ndarray:
        return self.plan[day]

    def learn(self, day: int) -> None:
        """From the day's catch rates."""


class Believers(Fishers):
    """A ground's odds rise when a catch rate there beats the fisher's discounted mean, and fall when it does not.

    For those who share, others' catch rates count too, each by its place in the sharing matrix.
    """

    def __init__(self, fishery: "Fishery", vessels: np.ndarray, random: np.random.Generator) -> None:
        super().__init__(fishery, vessels, random)
        own, sharing = np.eye(fishery._n_vessels), np.asarray(fishery.sharing, float)
        sharing = sharing if sharing.ndim else np.maximum(own, sharing)
        self._links = np.where((fishery._behaviours == "sharing")[:, None], sharing, own)[vessels]
        self._log_odds, self._marks = np.zeros((len(vessels), self.n_grounds)), np.eye(self.n_grounds)
        self._total = np.zeros(len(vessels))
        self._weight = np.zeros((DAYS, len(vessels)))

    def begin(self, now: Season, last: Season | None) -> None:
        super().begin(now, last)
        self._luck, kept = self.random.random((DAYS, len(self.vessels), 1)), self.fishery.discount
        self._is_fishing, before = now.is_fishing.astype(float), self._weight[-1]
        self._weight = self._is_fishing @ self._links.T
        for today in self._weight:
            today += kept * before
            before = today

    def choose(self, day: int, biomass: np.ndarray) -> np.ndarray:
        odds = np.exp(self._log_odds - self._log_odds.max(axis=1, keepdims=True)).cumsum(axis=1)
        return (odds > self._luck[day] * odds[:, -1:]).argmax(axis=1)

    def learn(self, day: int) -> None:
        cpue, kept = self.now.cpue[day], self.fishery.discount
        self._total = kept * self._total + self._links @ cpue
        usual = (self._total / (self._weight[day] + _TINY) + _TINY)[:, None]
        surprise = self._links * (self.fishery.learning * self._is_fishing[day]) * ((cpue - usual) / (cpue + usual))
        self._log_odds *= kept
        self._log_odds += surprise @ self._marks.take(self.now.ground[day], axis=0)


class Acoustics(Fishers):
    """From last year's ground of the nearest day, outwards until the sounder promises 90% of that day's catch rate.

    If no ground does, the best is fished.
    """

    def __init__(self, fishery: "Fishery", vessels: np.ndarray, random: np.random.Generator) -> None:
        super().__init__(fishery, vessels, random)
        self._nearest = cdist(*[places(fishery)] * 2).round(9).argsort(axis=1, kind="stable")

    def begin(self, now: Season, last: Season | None) -> None:
        super().begin(now, last)
        self._echo = now.catchability * self.random.lognormal(0.0, self.fishery.echo_sd, now.sst.shape)
        self._wanted = np.zeros(self.plan.shape)
        for own, vessel in enumerate(self.vessels):
            if last and len(days := np.flatnonzero(last.is_fishing[:, vessel])):
                closest = days[np.searchsorted((days[1:] + days[:-1]) / 2, np.arange(DAYS))]
                self.plan[:, own] = last.ground[closest, vessel]
                self._wanted[:, own] = 0.9 * last.cpue[closest, vessel] / now.power[vessel]

    def choose(self, day: int, biomass: np.ndarray) -> np.ndarray:
        promised, route = self._echo[day] * biomass, self._nearest[self.plan[day]]
        stops = (promised[route] >= np.minimum(self._wanted[day], promised.max())[:, None]).argmax(axis=1)
        return route[np.arange(len(route)), stops]


class Environment(Fishers):
    """Each fits a quadratic in temperature to its catch rates of last year, and goes where that is highest today.

    It explores on some days. Otherwise it would see one temperature all year, and next year's curve would be noise.
    """

    def begin(self, now: Season, last: Season | None) -> None:
        super().begin(now, last)
        for own, vessel in enumerate(self.vessels):
            if last and len(days := np.flatnonzero(last.is_fishing[:, vessel])) > 3:
                seen, today = last.sst[days, last.ground[days, vessel]] - MEAN_SST, now.sst - MEAN_SST
                square, slope, _ = np.linalg.lstsq(np.vander(seen, 3), last.cpue[days, vessel])[0]
                is_guided = self.random.random(DAYS) >= self.fishery.exploration
                self.plan[is_guided, own] = ((square * today + slope) * today).argmax(axis=1)[is_guided]


class Perfect(Fishers):
    """All go to the ground with the most fish."""

    def choose(self, day: int, biomass: np.ndarray) -> np.ndarray:
        return biomass.argmax(axis=0, keepdims=True)


FISHERS = {
    "random": Fishers,
    "individual": Believers,
    "acoustics": Acoustics,
    "environment": Environment,
    "sharing": Believers,
    "perfect": Perfect,
}
