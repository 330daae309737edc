"""A simulated fishery's settings. The design is that of Sporcic and Smith's RESFIM; the values are ours."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from ..io import InputError, nearest
from ._fishers import FISHERS
from ._fishing import fished
from ._resources import DAYS, RESOURCES
from ._scenario import Sample

_MAX_SETS = 50_000_000
_RANGES = {
    "n_years": (1, 200),
    "n_vessels": (1, 1000),
    "side": (1, 50),
    "recruitment_lag": (0, 50),
    "recruitment_seasons": (1, 4),
    "unfished_tonnes": (1e-3, 1e12),
    "survival": (0.01, 0.999),
    "steepness": (0.2, 1),
    "fishing_rate": (0, 20),
    "fishing_chance": (0.001, 1),
    "most_share": (0.001, 0.999),
    "creep": (-0.5, 0.5),
    "catch_cv": (0.01, 10),
    "sst_catchability": (-1, 1),
    "habitat_width": (0.001, 100),
    "habitat_shift": (0, 0.5),
    "capacity": (0.01, 1e6),
    "best_sst": (-5, 40),
    "sst_tolerance": (0.01, 100),
    "learning": (0, 100),
    **dict.fromkeys(("recruitment_sd", "year_sd", "vessel_sd", "ground_sd", "sst_daily_sd", "echo_sd"), (0, 3)),
    **dict.fromkeys(("mobility", "dispersal", "sst_persistence", "sst_from_north"), (0, 1)),
    **dict.fromkeys(("discount", "sharing", "exploration"), (0, 1)),
}
_WHOLE = ("n_years", "n_vessels", "side", "recruitment_lag", "recruitment_seasons")


@dataclass(frozen=True, eq=False)
class Fishery:
    """A stock on a square of fishing grounds, fished day by day. docs/simulated-fishery.md has the equations.

    Parameters
    ----------
    resource : {"random", "habitat", "density", "environment"}, default "random"
        How the fish move among the grounds: afresh each day, towards a seasonal habitat, the same until a ground is
        full, or towards a temperature.
    fishers : str or dict, default "random"
        How vessels choose a ground: ``"random"``, ``"individual"``, ``"acoustics"``, ``"environment"``, ``"sharing"``
        or ``"perfect"``. A mix is in equal parts, as ``"random,perfect"`` or ``"mix"`` for all six, or by numbers of
        vessels, as ``"acoustics=3,sharing=4"`` or a dictionary.
    n_years : int, default 10
        The years of the logbook, which starts in 2001.
    n_vessels : int, optional
        The size of the fleet. The default is the sum of the numbers in ``fishers``, or else 20.
    side : int, default 10
        The number of grounds along each side of the square. Each is 20 km across.
    unfished_tonnes : float, default 100000
        The unfished biomass, in tonnes.
    survival : float, default 0.8
        The share of the biomass that is left after a year with no fishing or recruitment, so it includes growth.
    steepness : float, default 0.6
        The Beverton-Holt steepness, from 0.2 to 1.
    recruitment_sd : float, default 0.3
        The SD of the log of the year classes' strengths.
    recruitment_lag : int, default 2
        The years from spawning to recruitment.
    recruitment_seasons : sequence of int, default (1, 2, 3, 4)
        The quarters of the year in which recruits arrive.
    fishing_rate : float, default 0.25
        The fishing mortality, per year, that random fishers would cause. It sets the catchability.
    fishing_chance : float, default 0.3
        The probability that a vessel fishes on a day.
    most_share : float, default 0.5
        The largest share of a ground's fish that the fleet can take in a day.
    catch_cv : float, default 0.5
        The CV of a set's catch at the unfished density. Catches are Tweedie, with a power of 1.5.
    year_sd : float, default 0.02
        The SD of log catchability between years.
    vessel_sd : float, default 0.2
        The SD of log catchability between vessels.
    ground_sd : float, default 0.1
        The SD of log catchability between grounds.
    creep : float, default 0
        Effort creep: each year's gain in fishing power, as a share.
    sst_catchability : pair of float, default (0.05, -0.02)
        ``a`` and ``b`` in the term ``a z + b z**2`` of log catchability, where ``z = (SST - 15) / 2.5``.
    mobility : float, default 0.1
        The share of the fish that moves each day. With the random resource, all do.
    habitat_width : float or four floats, default 0.15
        The SD of the habitat's normal curve, as a share of the side, for the whole year or for each quarter.
    habitat_shift : float, default 0.1
        The distance from the middle to the habitat's centre, as a share of the side. The centre takes a quarter turn
        each season.
    capacity : float, default 2
        For the density resource, the biomass at which a ground attracts no more fish, as a multiple of the unfished
        mean.
    dispersal : float, default 0.5
        For the density resource, the share of a ground's excess over its capacity that leaves each day.
    best_sst : float, default 16
        For the environment resource, the sea surface temperature that fish prefer, in degrees Celsius.
    sst_tolerance : float, default 1.5
        The SD of that preference, in degrees Celsius.
    sst_persistence : float, default 0.75
        The weight of a ground's own last temperature anomaly in the next day's.
    sst_from_north : float, default 0.2
        The weight of the last anomaly of the ground to the north. It and ``sst_persistence`` must sum to less than 1.
    sst_daily_sd : float, default 0.3
        The SD of the new part of each day's anomaly, in degrees Celsius.
    discount : float, default 0.98
        The share of their beliefs that individual and sharing fishers keep from one day to the next.
    learning : float, default 3
        The most that one catch rate can change those fishers' log odds of choosing its ground.
    sharing : float or array, default 0.3
        The weight that sharing fishers give to other vessels' catch rates, or a matrix whose row ``i`` has the weight
        that vessel ``i`` gives to each.
    echo_sd : float, default 0.3
        The SD of the log of the echo sounder's error, for fishers with acoustics.
    exploration : float, default 0.2
        The share of days on which fishers who follow the temperature choose at random.
    """

    resource: str = "random"
    fishers: str | Mapping[str, int] = "random"
    n_years: int = 10
    n_vessels: int | None = None
    side: int = 10
    unfished_tonnes: float = 100_000.0
    survival: float = 0.8
    steepness: float = 0.6
    recruitment_sd: float = 0.3
    recruitment_lag: int = 2
    recruitment_seasons: Sequence[int] = (1, 2, 3, 4)
    fishing_rate: float = 0.25
    fishing_chance: float = 0.3
    most_share: float = 0.5
    catch_cv: float = 0.5
    year_sd: float = 0.02
    vessel_sd: float = 0.2
    ground_sd: float = 0.1
    creep: float = 0.0
    sst_catchability: Sequence[float] = (0.05, -0.02)
    mobility: float = 0.1
    habitat_width: float | Sequence[float] = 0.15
    habitat_shift: float = 0.1
    capacity: float = 2.0
    dispersal: float = 0.5
    best_sst: float = 16.0
    sst_tolerance: float = 1.5
    sst_persistence: float = 0.75
    sst_from_north: float = 0.2
    sst_daily_sd: float = 0.3
    discount: float = 0.98
    learning: float = 3.0
    sharing: Any = 0.3
    echo_sd: float = 0.3
    exploration: float = 0.2

    def __post_init__(self) -> None:
        _require_known("resource", self.resource, RESOURCES)
        for name in _RANGES:
            self._require_possible(name)
        if self.sst_persistence + self.sst_from_north >= 1:
            raise InputError("sst_persistence and sst_from_north must sum to less than 1, or the temperature runs off.")
        if not 1 <= self._n_vessels <= 1000 or self.n_vessels not in (None, self._n_vessels):
            raise InputError(
                f"The mix has {self._n_vessels} vessels. It needs 1 to 1,000, and to agree with n_vessels."
            )
        if np.shape(self.sharing) not in ((), (self._n_vessels,) * 2):
            size = " by ".join(map(str, np.shape(self.sharing)))
            raise InputError(
                f"The sharing matrix is {size}. Give a row and a column to each of {self._n_vessels} vessels."
            )
        if self.n_years * self._n_vessels * DAYS > _MAX_SETS:
            raise InputError(f"The logbook could have over {_MAX_SETS:,} sets. Use fewer years or vessels.")

    def simulate(self, seed: Any = 0) -> Sample:
        """Simulate the stock and its fishery once.

        Parameters
        ----------
        seed : int or numpy.random.Generator, default 0
            The seed of the draws. One seed gives the same sea, year-class deviations and fleet whatever the fishers do.

        Returns
        -------
        Sample
            The logbook as its ``sets``, each year's mean biomass in tonnes as its ``truth``, and the grounds as its
            ``grid``.
        """
        return fished(self, np.random.default_rng(seed))

    @cached_property
    def _fleet(self) -> dict[str, int]:
        """The number of vessels of each behaviour."""
        given: Any = self.fishers
        if not isinstance(given, Mapping):
            words = list(FISHERS) if given == "mix" else re.split(r"[,+]", str(given).replace(" ", ""))
            given = {
                name: count or None for name, _, count in (word.replace(":", "=").partition("=") for word in words)
            }
            if len(given) < len(words):
                raise InputError(f"The mix {self.fishers!r} names a behaviour twice. Name each once.")
        for name in given:
            _require_known("fisher behaviour", name, FISHERS)
        if given and all(count is None for count in given.values()):
            if (size := self.n_vessels or 20) < len(given):
                raise InputError(f"{size} vessels are too few for {len(given)} behaviours. Raise n_vessels.")
            return {name: len(part) for name, part in zip(given, np.array_split(range(size), len(given)), strict=True)}
        if not all(re.fullmatch(r"[0-9]{1,9}", str(count)) for count in given.values()):
            raise InputError(f"In the mix {self.fishers!r}, give a whole number of vessels to every behaviour or none.")
        return {name: int(count) for name, count in given.items() if int(count)}

    @property
    def _n_vessels(self) -> int:
        return sum(self._fleet.values())

    @property
    def _behaviours(self) -> np.ndarray:
        """Of each vessel."""
        return np.repeat(list(self._fleet), list(self._fleet.values()))

    @property
    def _estimators(self) -> dict[str, Any]:
        from ..models import StandardisedCPUE

        formula = "catch ~ year + {}vessel + offset(log(effort))"
        return {
            "nominal": "nominal",
            "standardised": StandardisedCPUE(family="tweedie", formula=formula.format("area + ")),
            "spatio-temporal": StandardisedCPUE(family="tweedie", formula=formula.format(""), time_field="iid"),
        }

    def _require_possible(self, name: str) -> None:
        if (given := getattr(self, name)) is None and name == "n_vessels":
            return
        try:
            values = np.asarray(given, float)
        except (TypeError, ValueError):
            values = np.full((), np.nan)
        shapes: dict[str, list[Any]] = {
            "habitat_width": [(), (4,)],
            "sst_catchability": [(2,)],
            "sharing": [values.shape],
        }
        shapes["recruitment_seasons"] = [(), (1,), (2,), (3,), (4,)]
        (low, high), is_whole = _RANGES[name], name in _WHOLE
        is_right_kind = not isinstance(given, str) and (
            not is_whole or all(isinstance(v, Integral) for v in np.ravel(given))
        )
        if not (
            is_right_kind and values.shape in shapes.get(name, [()]) and ((values >= low) & (values <= high)).all()
        ):
            counts = {"habitat_width": "one number or four", "sst_catchability": "two numbers", "sharing": "numbers"}
            wanted = counts.get(name, "a whole number" if is_whole else "a number")
            raise InputError(f"{name} is {str(given)[:60]}, but must be {wanted} from {low:g} to {high:g}.")


def _require_known(noun: str, name: Any, known: Mapping[str, Any]) -> None:
    if name not in list(known):
        raise InputError(f"There is no {noun} {name!r}. {nearest(str(name), known)}")
