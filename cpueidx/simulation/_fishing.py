"""The days of a simulated fishery."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..io import InputError, counted, remark
from ._fishers import FISHERS, Season
from ._resources import DAYS, MEAN_SST, RESOURCES, SEASON_OF_DAY, SST_SD, Move, Sea, places
from ._scenario import Sample

if TYPE_CHECKING:
    from ._fishery import Fishery

_FIRST_YEAR, _GROUND_KM, _HOURS = 2001, 20.0, 4.0
_MAX_SCHOOLS = 1e15  # NumPy's Poisson has a limit; this keeps the mean, and by now there is no noise to lose
_SETTLING_YEARS = 3  # with fewer, fishers who follow the temperature are still changing, which looks like a trend


def fished(fishery: "Fishery", random: np.random.Generator) -> Sample:
    """Years that take nothing and are not recorded come first, for fish to settle and fishers to learn."""
    stock, years = Stock(fishery, random), np.arange(fishery.n_years) + _FIRST_YEAR
    for year in range(-_SETTLING_YEARS, 0):
        stock.fish_year(year)
    tables, abundance = zip(*map(stock.fish_year, range(fishery.n_years)), strict=True)
    if stock.n_limited:
        remark(f"A ground's catch was held to most_share of its fish {counted(stock.n_limited, 'time')}.")
    sets = pd.concat(tables, ignore_index=True)
    width = len(str(fishery.side**2))
    grid = pd.DataFrame(places(fishery) * fishery.side * _GROUND_KM, columns=["x", "y"]).round(6)
    grid = grid.assign(area=[f"G{k:0{width}}" for k in range(1, len(grid) + 1)], area_km2=_GROUND_KM**2)
    behaviours = fishery._behaviours
    fleet = pd.DataFrame({"vessel": [f"V{k:02}" for k in range(1, len(behaviours) + 1)], "behaviour": behaviours})
    about = [fleet.take(sets.pop("vessel")), grid[["area", "x", "y"]].take(sets.pop("ground"))]
    sets = pd.concat([sets.iloc[:, :3], *(own.reset_index(drop=True) for own in about), sets.iloc[:, 3:]], axis=1)
    return Sample(sets, pd.DataFrame({"year": years, "abundance": abundance}), grid)


class Stock:
    def __init__(self, fishery: "Fishery", random: np.random.Generator) -> None:
        self._fishery, n_grounds, n_vessels = fishery, fishery.side**2, fishery._n_vessels
        # Apart, so that one seed gives the same sea, recruits and fleet whatever the fishers do.
        self._nature, sea, self._moving, self._luck, choosing = random.spawn(5)
        self._sea, self._last = Sea(fishery, sea), None
        self._survival = fishery.survival ** (1 / DAYS)
        arriving = np.isin(SEASON_OF_DAY + 1, fishery.recruitment_seasons)
        surviving = self._survival ** np.arange(DAYS)[::-1]
        self._recruits = (
            fishery.unfished_tonnes * (1 - fishery.survival) * arriving / (arriving @ surviving) / n_grounds
        )
        self.biomass, self.n_limited = np.full(n_grounds, fishery.unfished_tonnes / n_grounds), 0
        self._spawners = [fishery.unfished_tonnes] * fishery.recruitment_lag
        self._power, self._by_ground = (
            self._spread(fishery.vessel_sd, n_vessels),
            self._spread(fishery.ground_sd, n_grounds),
        )
        self._q = fishery.fishing_rate * n_grounds / (n_vessels * DAYS * fishery.fishing_chance * _HOURS)
        kinds = np.array([FISHERS[name] for name in fishery._behaviours])
        self._fleet = [kind(fishery, np.flatnonzero(kinds == kind), choosing) for kind in dict.fromkeys(kinds)]

    def fish_year(self, year: int) -> tuple[pd.DataFrame, float]:
        """The sets, and the mean biomass. Years count from 0."""
        fishery, shape, sst = self._fishery, (DAYS, len(self._power)), self._sea.next_year()
        (slope, bend), warmth = fishery.sst_catchability, (sst - MEAN_SST) / SST_SD
        if (by_sst := warmth * (slope + bend * warmth)).max() > np.log(1e6):
            raise InputError("Temperature raises catchability over a million times. Lower sst_catchability.")
        q = self._q * self._spread(fishery.year_sd) * self._by_ground * np.exp(by_sst)
        is_fishing = self._nature.random(shape) < fishery.fishing_chance
        effort = (_HOURS * self._spread(0.2, shape)).round(2)
        power = self._power * (1 + fishery.creep) ** max(year, 0)
        now = Season(sst, q, power, is_fishing, np.zeros(shape, int), np.zeros(shape))
        for fishers in self._fleet:
            fishers.begin(now, self._last)
        move, recruits = (
            RESOURCES[fishery.resource](fishery, sst, self._moving),
            self._recruits * self._year_class(year),
        )
        total = sum(self._day(day, now, effort[day], move, recruits[day], year >= 0) for day in range(DAYS))
        self._last, (days, vessels) = now, np.nonzero(is_fishing)  # type: ignore[assignment]
        grounds = now.ground[is_fishing]
        sets = {"year": _FIRST_YEAR + year, "season": SEASON_OF_DAY[days] + 1, "day_of_year": days + 1}
        sets |= {"vessel": vessels, "ground": grounds, "sst": sst[days, grounds].round(2)}
        return pd.DataFrame(
            sets | {"effort": effort[is_fishing], "catch": (now.cpue * effort)[is_fishing]}
        ), total / DAYS

    def _day(self, day: int, now: Season, effort: np.ndarray, move: Move, recruits: float, is_real: bool) -> float:
        fishery, biomass, ground = self._fishery, self.biomass, now.ground[day]
        for fishers in self._fleet:
            ground[fishers.vessels] = fishers.choose(day, biomass)
        catch = self._caught((now.catchability[day] * biomass)[ground] * now.power * effort * now.is_fishing[day])
        left, taken = self._survival * biomass, np.bincount(ground, catch, len(biomass))
        if (is_over := taken > fishery.most_share * left).any():
            share = np.where(is_over, fishery.most_share * left / np.where(is_over, taken, 1.0), 1.0)
            catch, taken, self.n_limited = (
                catch * share[ground],
                taken * share,
                self.n_limited + is_real * is_over.sum(),
            )
        now.cpue[day] = catch / effort
        for fishers in self._fleet:
            fishers.learn(day)
        self.biomass = move(left + recruits - is_real * taken, day)
        return biomass.sum()

    def _caught(self, expected: np.ndarray) -> np.ndarray:
        """A Poisson number of schools of exponential weight: a Tweedie of power 1.5."""
        fishery = self._fishery
        usual = (self._q or 1.0) * _HOURS * fishery.unfished_tonnes / len(self.biomass)
        schools = np.minimum(2.0 / fishery.catch_cv**2 * np.sqrt(expected / usual), _MAX_SCHOOLS)
        return self._luck.standard_gamma(self._luck.poisson(schools)) * expected / np.maximum(schools, 1e-300)

    def _year_class(self, year: int) -> float:
        if year < 0:
            return 1.0
        self._spawners.append(self.biomass.sum())
        h, depletion = self._fishery.steepness, self._spawners[year] / self._fishery.unfished_tonnes
        return 4 * h * depletion / (1 - h + (5 * h - 1) * depletion) * float(self._spread(self._fishery.recruitment_sd))

    def _spread(self, log_sd: float, shape: int | tuple[int, ...] = ()) -> np.ndarray:
        """Lognormal, with a mean of 1."""
        return self._nature.lognormal(-(log_sd**2) / 2, log_sd, shape)
