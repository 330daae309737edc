"""The sea's temperature, and the four ways in which the stock moves among the grounds. No move gains or loses fish."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from ._fishery import Fishery

DAYS = 365
SEASON_OF_DAY = np.arange(DAYS) * 4 // DAYS
MEAN_SST, SST_SD = 15.0, 2.5
_LEAST = 1e-9  # of attraction or of room, so that fish always have somewhere to go

Move = Callable[[np.ndarray, int], np.ndarray]
"""From the biomass by ground, and the day, to the next."""


def places(fishery: "Fishery") -> np.ndarray:
    """Each ground's share of the way east, and north. Grounds run in rows from the north."""
    rows, columns = np.divmod(np.arange(fishery.side**2), fishery.side)
    return np.column_stack([columns + 0.5, fishery.side - rows - 0.5]) / fishery.side


class Sea:
    """Warmer to the north and in the first season. An anomaly follows its own last day and that of the ground north."""

    def __init__(self, fishery: "Fishery", random: np.random.Generator) -> None:
        self._fishery, self._random, n_grounds = fishery, random, fishery.side**2
        self._anomaly = np.zeros(n_grounds)
        self._north = np.arange(n_grounds) - fishery.side * (np.arange(n_grounds) >= fishery.side)
        by_day = 1.5 * np.cos(2 * np.pi * (np.arange(DAYS) / DAYS - 0.125))
        self._usual = MEAN_SST + 8.0 * (places(fishery)[:, 1] - 0.5) + by_day[:, None]

    def next_year(self) -> np.ndarray:
        """Days by grounds, in degrees."""
        own, northern = self._fishery.sst_persistence, self._fishery.sst_from_north
        anomalies = self._random.normal(0.0, self._fishery.sst_daily_sd, self._usual.shape)
        for today in anomalies:
            today += own * self._anomaly + northern * self._anomaly[self._north]
            self._anomaly = today
        return self._usual + anomalies


def _towards(attraction: np.ndarray, mobility: float) -> Move:
    shares = mobility * attraction / attraction.sum(axis=1, keepdims=True)
    return lambda biomass, day: (1.0 - mobility) * biomass + biomass.sum() * shares[day]


def _habitat_by_day(fishery: "Fishery") -> np.ndarray:
    """A normal curve round a centre that takes a quarter turn each season."""
    angles = np.pi / 2 * np.arange(4)
    centres = 0.5 + fishery.habitat_shift * np.column_stack([np.sin(angles), np.cos(angles)])
    squares = np.square(places(fishery) - centres[:, None]).sum(axis=2)
    widths = np.broadcast_to(fishery.habitat_width, 4)[:, None]
    return (np.exp(-0.5 * squares / widths**2) + _LEAST)[SEASON_OF_DAY]


def _random(fishery: "Fishery", sst: np.ndarray, random: np.random.Generator) -> Move:
    return _towards(random.random(sst.shape) + _LEAST, 1.0)


def _habitat(fishery: "Fishery", sst: np.ndarray, random: np.random.Generator) -> Move:
    return _towards(_habitat_by_day(fishery), fishery.mobility)


def _density(fishery: "Fishery", sst: np.ndarray, random: np.random.Generator) -> Move:
    attraction, capacity = _habitat_by_day(fishery), fishery.capacity * fishery.unfished_tonnes / fishery.side**2

    def move(biomass: np.ndarray, day: int) -> np.ndarray:
        staying = (1.0 - fishery.mobility) * (biomass - fishery.dispersal * np.maximum(biomass - capacity, 0.0))
        pull = attraction[day] * np.maximum(1.0 - biomass / capacity, _LEAST)
        return staying + (biomass - staying).sum() / pull.sum() * pull

    return move


def _environment(fishery: "Fishery", sst: np.ndarray, random: np.random.Generator) -> Move:
    return _towards(np.exp(-0.5 * ((sst - fishery.best_sst) / fishery.sst_tolerance) ** 2) + _LEAST, fishery.mobility)


RESOURCES = {"random": _random, "habitat": _habitat, "density": _density, "environment": _environment}
"""Each gives a year's ``Move``."""
