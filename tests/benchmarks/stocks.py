"""Four kinds of stock, surveyed on real stations by longline or by trawl. Nothing of cpueidx goes into a truth.

Fields are drawn by Fourier transform on a lattice. Distances are written for the halibut survey, and shrink for the
trawl survey in proportion to the width of its domain.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
import pyproj
from measuring import SHARED
from scipy import fft
from scipy.special import k1

LEVELS = np.array([1.0, 1.3, 1.0, 0.6])


@dataclass(frozen=True)
class Design:
    """``stations`` and ``grid`` have x and y in km."""

    stations: pd.DataFrame
    grid: pd.DataFrame
    cell_km: float
    scale: float

    def field(self, range_km, sd, random):
        """A Matérn field of smoothness 1, at the stations and then at the cells."""
        places = self.places / (self.cell_km / 2)
        shape = tuple(fft.next_fast_len(int(n + 8 * self.scale * 50 / self.cell_km)) for n in np.ptp(places, axis=0))
        root = spectrum_root(shape, self.scale * range_km / (self.cell_km / 2))
        values = sd * fft.irfft2(root * fft.rfft2(random.standard_normal(shape)), shape)
        return values[tuple((places - places.min(axis=0)).round().astype(int).T)]

    @property
    def places(self):
        return np.vstack([self.stations[["x", "y"]], self.grid[["x", "y"]]])


@cache
def spectrum_root(shape, range_in_nodes):
    lags = np.meshgrid(*(np.minimum(np.arange(n), n - np.arange(n)) for n in shape), indexing="ij")
    x = np.maximum(np.hypot(*lags) / range_in_nodes, 1e-12)
    return np.sqrt(np.maximum(fft.rfft2(x * k1(x)).real, 0))


@cache
def design_of(gear):
    if gear == "trawl":
        sets = pd.read_csv(SHARED / "data/bc-groundfish/pcod.csv").query("year >= 2011")
        grid = pd.read_csv(SHARED / "data/bc-groundfish/qcs_grid.csv")
        stations = pd.DataFrame({"year": (sets["year"] - 2011) // 2 + 2017, "x": sets["X"], "y": sets["Y"]})
        return Design(stations.reset_index(drop=True), pd.DataFrame({"x": grid["X"], "y": grid["Y"]}), 2.0, 0.25)

    def in_km(longitude, latitude):
        east, north = pyproj.Proj("EPSG:32620")(longitude.to_numpy(), latitude.to_numpy())
        return pd.DataFrame({"x": east / 1000, "y": north / 1000})

    sets, cells = (pd.read_csv(SHARED / f"data/halibut/{name}.csv") for name in ("HalibutSurveyHookData", "blockIDkey"))
    stations = in_km(sets["LONGITUDE"], sets["LATITUDE"])
    stations = stations.assign(year=sets["YEAR"], soak=sets["SOAKMINP3P1"], sampled=sets["total_sampled"])
    return Design(stations, in_km(cells["lon.DecDeg"], cells["lat.DecDeg"]), 4.0, 1.0)


# A stock gives its relative density in each year at every place, and each station's noise, whose mean is 1.


def yearly_fields(design, random):
    return np.exp([design.field(18.0, 1.8, random) - 1.8**2 / 2 for _ in LEVELS]), 1.0


def lasting_field(design, random):
    density = np.exp(design.field(50.0, 1.0, random) - 0.5)
    return np.tile(density, (len(LEVELS), 1)), random.gamma(0.6, 1 / 0.6, len(design.stations))


def quarter_of_the_domain(design, random):
    pattern = design.field(100.0, 1.0, random)
    density = 4.0 * (pattern > np.quantile(pattern[len(design.stations) :], 0.75))
    return np.tile(density, (len(LEVELS), 1)), random.gamma(0.5, 1 / 0.5, len(design.stations))


def shrinking_and_shifting(design, random):
    """Density thins from the poorest ground first, the best ground drifts, and one set in 30 meets a school."""
    first, second, cells = design.field(80.0, 1.0, random), design.field(80.0, 1.0, random), len(design.stations)
    densities = []
    for turn, occupied in zip(np.linspace(0, 0.9, len(LEVELS)), (0.8, 0.65, 0.5, 0.35), strict=True):
        habitat = np.cos(turn) * first + np.sin(turn) * second
        density = np.maximum(habitat - np.quantile(habitat[cells:], 1 - occupied), 0.0)
        densities.append(density / density[cells:].mean())
    schools = np.where(random.uniform(size=cells) < 1 / 30, 6.0, 1.0) / (1 + 5 / 30)
    return np.array(densities), schools * random.lognormal(-(0.6**2) / 2, 0.6, cells)


STOCKS = {
    "yearly fields": yearly_fields,
    "lasting field": lasting_field,
    "a quarter of the domain": quarter_of_the_domain,
    "shrinking and shifting": shrinking_and_shifting,
}


def survey(gear, stock, seed):
    """The sets, each set's own rate, and each year's true mean rate over the grid."""
    design, random = design_of(gear), np.random.default_rng([seed, list(STOCKS).index(stock)])
    sets, n_sets = design.stations.copy(), len(design.stations)
    densities, noise = STOCKS[stock](design, random)
    densities *= LEVELS[:, None] * (2.6e-5 if gear == "longline" else 60.0)
    at_sets = densities[sets["year"] - 2017, np.arange(n_sets)] * noise
    if gear == "trawl":
        sets["area_swept"] = random.uniform(0.08, 0.14, n_sets).round(4)
        fish = random.poisson(at_sets * sets["area_swept"] / 1.5)
        sets["catch_kg"] = random.gamma(3.0 * fish, 0.5).round(2)
        return sets, sets["catch_kg"] / sets["area_swept"], densities[:, n_sets:].mean(axis=1)
    other = 3e-3 * np.exp(design.field(30.0, 0.5, random)[:n_sets] + random.normal(0, 0.4, n_sets))
    baited = np.exp(-(at_sets + other) * sets["soak"].to_numpy())
    taken = (1 - baited) / (at_sets + other) * np.array([at_sets, 0.1 * other, 0.9 * other])
    counts = random.multinomial(sets["sampled"], np.column_stack([baited, *taken]))
    sets[["baited", "target", "other", "empty"]] = counts
    all_rates = np.log(sets["sampled"] / np.maximum(sets["baited"], 0.5)) / sets["soak"]
    rates = all_rates * sets["target"] / np.maximum(sets["sampled"] - sets["baited"], 1)
    return sets, rates, densities[:, n_sets:].mean(axis=1)
