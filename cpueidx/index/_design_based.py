"""The design-based indices: a rate for each stratum, weighted by its area. They use the sets, and no fit."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ..fitting import Observed, Stations, ratio_of_sums
from ..inference import run_batch
from ..io import counted, listed, remark, rows_of, warn
from ._cells import cell_areas, cells_of_year, domain_shape
from ._options import Options
from ._strata import has_strata, strata_of_sets, stratum_areas, stratum_column
from ._table import Series

_PICKS_AT_ONCE = 2_000_000


def area_weighted(observed: Observed, options: Options) -> Series:
    """Each stratum's pooled rate, with a stratified bootstrap."""
    options.say_unused("boundary", "reference", because="the area-weighted index needs only the strata")
    design, measure = SurveyDesign.stratified(observed, options), observed.measure
    remark(f"Index: strata weighted by area, with {options.n_bootstrap:,} bootstrap draws.")
    surveys = design.surveys(measure.tallies(observed.sets), measure.pooled_rate)
    streams = np.random.default_rng(options.seed).spawn(len(surveys))
    jobs = [partial(survey.bootstrap, options.n_bootstrap, own) for survey, own in zip(surveys, streams, strict=True)]
    spreads = [outcome.required("Bootstrap") for outcome in run_batch(jobs, "Bootstrap")]
    return design.series(surveys, spreads, measure.pooled_unit or measure.unit)


def stratified(observed: Observed, options: Options) -> Series:
    """Each stratum's mean of catch over effort, with the variance of stratified random sampling."""
    measure = observed.measure
    unit = "nominal " * bool(measure.nominal) + (measure.pooled_unit or measure.unit)
    return _mean_of(observed.nominal_rates, "catch over effort", unit, observed, options)[0]


def mean_of_rates(observed: Observed, options: Options) -> Series:
    """The same of each set's own rate, with an interval that allows for the skew of catches."""
    unit = observed.measure.pooled_unit or observed.measure.unit
    series, surveys = _mean_of(observed.own_rates, "the sets' own rates", unit, observed, options)
    with np.errstate(all="ignore"):
        cvs = np.sqrt(series.covariance.diagonal()) / series.estimates
    if not (series.estimates >= 0).all(where=np.isfinite(series.estimates)):
        return series
    factors = [survey.interval(cv) for survey, cv in zip(surveys, cvs, strict=True)]
    return replace(series, limits=series.estimates * np.transpose(factors))


def _mean_of(
    rates: np.ndarray, what: str, unit: str, observed: Observed, options: Options
) -> tuple[Series, list["_Survey"]]:
    options.say_unused("reference", because="a design-based mean has no covariates")
    design = SurveyDesign.of(observed, options)
    if has_strata(options):
        remark(f"Index: the stratified mean of {what}.")
    elif _has_equal_strata(observed, options):
        remark(f"Index: the mean over sampled rectangles of the mean of {what} (--strata gives other weights).")
    else:
        remark(f"Index: the mean of {what}, as for a simple random sample (--strata gives the design's).")
    surveys = design.surveys(np.array([np.nan_to_num(rates), np.isfinite(rates)]), ratio_of_sums)
    return design.series(surveys, [survey.sampling_variance() for survey in surveys], unit), surveys


def _has_equal_strata(observed: Observed, options: Options) -> bool:
    """Whether the file's own design holds, in which each rectangle that was sampled counts alike."""
    return bool(observed.sets.attrs.get("has_equal_strata")) and not (has_strata(options) or options.has_domain)


class SurveyDesign:
    """``areas`` has a row for each year and a column for each stratum; ``codes`` gives each set's column, or -1."""

    def __init__(
        self, observed: Observed, options: Options, areas: pd.DataFrame, codes: np.ndarray, has_area: bool
    ) -> None:
        self.observed, self.options, self.areas, self.codes = observed, options, areas, codes
        self.is_total = has_area and observed.measure.summed

    @classmethod
    def of(cls, observed: Observed, options: Options) -> "SurveyDesign":
        """With no strata, the domain is one."""
        if has_strata(options):
            options.say_unused("boundary", because="the strata are the domain")
            return cls.stratified(observed, options)
        if _has_equal_strata(observed, options):
            return cls.stratified(observed, options)
        areas = pd.DataFrame({"all": 1.0}, index=observed.years)
        if options.grid is not None:
            sizes = cell_areas(observed, options.grid, options)
            areas["all"] = [sizes[cells_of_year(options.grid, year)].sum() for year in observed.years]
        elif options.boundary is not None:
            areas["all"] = domain_shape(observed, Stations(observed), options).area
        return cls(observed, options, areas, np.zeros(len(observed.sets), int), options.has_domain)

    @classmethod
    def stratified(cls, observed: Observed, options: Options) -> "SurveyDesign":
        sets, column = observed.sets, stratum_column(observed, options)
        (codes, levels), has_area = strata_of_sets(observed, options, column), not _has_equal_strata(observed, options)
        if has_area:
            areas = stratum_areas(observed, options, column)
        else:
            sampled = [np.isin(range(len(levels)), codes[observed.set_years == year]) for year in observed.years]
            areas = pd.DataFrame(sampled, observed.years, levels, dtype=float)
        if (codes < 0).any():
            warn(f"Left out of the area-weighted index, with no stratum: {rows_of(sets, codes < 0, 20)}.")
        return cls(observed, options, areas, np.r_[areas.columns.get_indexer(levels), -1][codes], has_area)

    def shares(self, year: int, among: np.ndarray) -> np.ndarray:
        """The share of the sampled area that each of some of a year's sets stands for."""
        codes, weights = self.codes[among], self.observed.weights[among]
        per_weight = self.areas.loc[year].to_numpy()[codes] / np.bincount(codes + 1, weights)[codes + 1]
        shares = np.where(codes >= 0, per_weight * weights, 0.0)
        return shares / (shares.sum() or 1.0)

    def surveys(self, tallies: np.ndarray, pooled_rate: Callable[[np.ndarray], np.ndarray]) -> list["_Survey"]:
        tallies, surveys = tallies * self.observed.weights, []
        for year, areas in self.areas.iterrows():
            own = self.observed.set_years == year
            of_year, codes = tallies[:, own], self.codes[own]
            found = {areas.index[code]: of_year[:, codes == code] for code in np.unique(codes[codes >= 0])}
            # Sorted, so that the draws do not depend on the order of the rows.
            ordered = {name: found[name][:, np.lexsort(found[name])] for name in sorted(found)}
            surveys.append(_Survey(self, ordered, areas, pooled_rate))
        return surveys

    def series(self, surveys: Sequence["_Survey"], spreads: Sequence[tuple[float, list[str]]], unit: str) -> Series:
        years, (variances, found) = self.observed.years, zip(*spreads, strict=True)
        notes = {year: survey.notes + more for year, survey, more in zip(years, surveys, found, strict=True)}
        for note in dict.fromkeys(note for own in notes.values() for note in own):
            warn(f"In {listed((year for year in years if note in notes[year]), 12)}, {note}.")
        scales: Any = 1.0
        if self.is_total:
            conversion, unit = self.observed.measure.units.total(unit)
            scales = conversion * self.areas.sum(axis=1).to_numpy()
        estimates, n_sets = np.array([own.estimate for own in surveys]), [int(own.sizes.sum()) for own in surveys]
        return Series(years, scales * estimates, np.diag(scales**2 * np.array(variances)), unit, notes, n_sets)


class _Survey:
    """One year's sets by stratum."""

    def __init__(
        self,
        design: SurveyDesign,
        strata: dict[str, np.ndarray],
        areas: pd.Series,
        pooled_rate: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        self.strata, self.pooled_rate, self.options = strata, pooled_rate, design.options
        rates = {name: float(pooled_rate(tallies.sum(axis=1))) for name, tallies in strata.items()}
        self.rates = {name: rate for name, rate in rates.items() if np.isfinite(rate) and areas[name] > 0}
        unsampled = [name for name in areas.index if name not in strata and areas[name] > 0]
        undefined = [name for name, rate in rates.items() if not np.isfinite(rate)]
        fate = "is given the mean density of the others" if design.is_total else "is left out"
        sampled = areas[list(self.rates)].to_numpy()
        self.weights = sampled / (sampled.sum() or 1.0)
        if self.options.unsampled_strata == "zero":
            fate, self.weights = "counts as having no fish", sampled / areas.sum()
        self.notes = [
            f"stratum {listed(names)} ({areas[names].sum() / areas.sum():.1%} of the area) {fate}: {cause}"
            for names, cause in ((unsampled, "no sets"), (undefined, design.observed.measure.undefined))
            if names
        ]
        self.estimate = float(self.weights @ list(self.rates.values())) if self.rates else np.nan
        self.sizes = np.array([strata[name].shape[1] for name in self.rates])

    def sampling_variance(self) -> tuple[float, list[str]]:
        """Of a mean in each stratum, whose tallies are weighted values and their weights; and notes on it."""
        if not (self.sizes > 1).any():
            return np.nan, ["no stratum has two sets, so there is no variance"]
        variances = self._moments(2) * self.sizes / np.maximum(self.sizes - 1, 1)
        borrowed, notes = self._for_lone_sets(variances)
        return float(self.weights**2 @ variances) + borrowed, notes

    def interval(self, cv: float) -> tuple[float, float]:
        """The ends of the 95% interval, as multiples of the estimate.

        A survey that misses the few large catches has a low mean and a low SE together. Hall's (1992) cubic
        ``g(t) = t + a t^2 + a^2 t^3 / 3 + a / 2``, with ``a`` a third of the estimate's skewness, takes that out of the
        t statistic. Neither end is put inside the lognormal interval's.
        """
        if not cv > 0:
            return np.nan, np.nan
        t = stdtrit(np.sum(self.sizes - 1), 0.975)
        a = np.clip(self.weights**3 @ self._moments(3) / (cv * self.estimate) ** 3 / 3.0, 1e-9, 1.0 / (3.0 * t + 0.5))
        reach = (1.0 - np.cbrt(1.0 - 3.0 * a * (t + a / 2.0))) / a
        return float(np.exp(-t * cv)), float(max(np.exp(t * cv), 1.0 + reach * cv))

    def bootstrap(self, n_draws: int, random: np.random.Generator) -> tuple[float, list[str]]:
        """The variance, and notes on it.

        A stratum of n sets is resampled n - 1 at a time, since n would understate its variance by 1 in n.
        """
        if not (self.sizes > 1).any():
            return np.nan, ["no stratum has two sets, so there is nothing to resample"]
        draws = np.array([self._resampled(self.strata[name], n_draws, random) for name in self.rates])
        defined, notes = np.isfinite(draws), []
        if (spoilt := ~defined.all(axis=0)).any():
            notes.append(
                f"{counted(spoilt.sum(), 'bootstrap draw')} of {n_draws:,} left out a stratum that had no rate"
            )
        covered = self.weights @ defined / self.weights.sum()
        indices = (self.weights @ np.where(defined, draws, 0.0))[covered > 0] / covered[covered > 0]
        borrowed, more = self._for_lone_sets(np.ma.masked_invalid(draws).var(axis=1).filled(0.0))
        return float(indices.var(ddof=1)) + borrowed, notes + more

    def _moments(self, power: int) -> np.ndarray:
        """The central moment of each stratum's mean."""
        tallies = [self.strata[name] for name in self.rates]
        return np.array([np.sum(((v - v.sum() / w.sum() * w) / w.sum()) ** power) for v, w in tallies])

    def _for_lone_sets(self, variances: np.ndarray) -> tuple[float, list[str]]:
        """What the strata with one set add, given the variance of each other stratum's rate."""
        if not (lone := self.sizes == 1).any():
            return 0.0, []
        start = f"stratum {listed(np.array(list(self.rates))[lone])} has one set, so"
        if self.options.single_set_variance == "zero":
            return 0.0, [f"{start} adds no variance"]
        per_set = np.average(variances * self.sizes, weights=self.sizes - 1)
        return float(np.sum(self.weights[lone] ** 2) * per_set), [f"{start} takes its variance from the other strata"]

    def _resampled(self, tallies: np.ndarray, n_draws: int, random: np.random.Generator) -> np.ndarray:
        n = tallies.shape[1]
        batch = max(_PICKS_AT_ONCE // n, 1)
        sums = []
        for start in range(0, n_draws, batch):
            picks = random.integers(n, size=(min(batch, n_draws - start), max(n - 1, 1)))
            sums.append([column[picks].sum(axis=1) for column in tallies])
        return self.pooled_rate(np.concatenate(sums, axis=1))
