"""The design-based indices: a rate for each stratum, weighted by its area."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._batch import run_batch
from ..io._columns import require_columns
from ..io._messages import counted, listed, remark, warn
from ..io._origin import rows_of
from ..io._values import labels, row_labels
from ..models._fit import Measure, ratio_of_sums
from ._cells import Stations, cell_areas, cells_of_year, domain_shape
from ._options import Options
from ._strata import has_strata, stratum_areas, stratum_column
from ._table import Series

if TYPE_CHECKING:
    from ..models._fit import Fit

_PICKS_AT_ONCE = 2_000_000


def area_weighted(fit: "Fit", options: Options) -> Series:
    """Each stratum's pooled rate, with a stratified bootstrap."""
    options.say_unused("boundary", "reference", because="the area-weighted index needs only the strata")
    areas, strata = _strata(fit, options)
    remark(f"Index: strata weighted by area, with {options.n_bootstrap:,} bootstrap draws.")
    surveys = _surveys(fit, fit.measure, fit.measure.tallies(fit.sets), areas, strata)
    streams = np.random.default_rng(options.seed).spawn(len(surveys))
    jobs = [partial(survey.bootstrap, options.n_bootstrap, own) for survey, own in zip(surveys, streams, strict=True)]
    spreads = [outcome.required("Bootstrap") for outcome in run_batch(jobs, "Bootstrap")]
    return _series(fit, surveys, spreads, sum(areas.values()), fit.measure.pooled_unit or fit.measure.unit)


def stratified(fit: "Fit", options: Options) -> Series:
    """Each stratum's mean of catch over effort, with the variance of stratified random sampling."""
    options.say_unused("reference", because="the stratified mean has no covariates")
    area: float | None = None
    if has_strata(options):
        options.say_unused("boundary", because="the strata are the domain")
        areas, strata = _strata(fit, options)
        area = sum(areas.values())
        remark("Index: the stratified mean of catch over effort.")
    else:
        areas, strata = {"all": 1.0}, np.full(len(fit.sets), "all")
        if options.grid is not None:
            area = cell_areas(fit, options.grid, options.cell_area)[cells_of_year(options.grid, fit.years[0])].sum()
        elif options.boundary is not None:
            area = domain_shape(fit, Stations(fit), options).area
        remark("Index: the mean of catch over effort, as for a simple random sample (--strata gives the design's).")
    catch, effort = fit.catch_and_effort()
    tallies = np.array([np.divide(catch, effort, out=np.zeros(len(catch)), where=effort > 0), effort > 0])
    surveys = _surveys(fit, replace(fit.measure, pooled_rate=ratio_of_sums), tallies, areas, strata)
    unit = "nominal " * bool(fit.measure.nominal) + (fit.measure.pooled_unit or fit.measure.unit)
    return _series(fit, surveys, [survey.sampling_variance() for survey in surveys], area, unit)


def _strata(fit: "Fit", options: Options) -> tuple[dict[str, float], np.ndarray]:
    """The strata's areas, and each set's stratum."""
    column = stratum_column(fit, options)
    require_columns(fit.sets, [column])
    areas, strata = stratum_areas(fit, options, column), row_labels(fit.sets[column])
    if (missing := pd.isna(strata)).any():
        warn(f"Left out of the area-weighted index, with no stratum: {rows_of(fit.sets, missing, 20)}.")
    return areas, strata


def _surveys(
    fit: "Fit", measure: Measure, tallies: np.ndarray, areas: Mapping[str, float], strata: np.ndarray
) -> list["_Survey"]:
    tallies, surveys = tallies * fit.weights, []
    members = {name: strata == name for name in labels(pd.Series(strata))[1]}
    for year in fit.years:
        found = {name: tallies[:, own & (fit.set_years == year)] for name, own in members.items()}
        # Sorted, so that the draws do not depend on the order of the rows.
        surveys.append(
            _Survey({name: own[:, np.lexsort(own)] for name, own in found.items() if own.size}, areas, measure)
        )
    return surveys


def _series(
    fit: "Fit", surveys: Sequence["_Survey"], spreads: Sequence[tuple[float, list[str]]], area: float | None, unit: str
) -> Series:
    variances, found = zip(*spreads, strict=True)
    notes = {year: survey.notes + more for year, survey, more in zip(fit.years, surveys, found, strict=True)}
    for year, own in notes.items():
        for note in own:
            warn(f"In {year}, {note}.")
    estimates = np.array([survey.estimate for survey in surveys])
    n_sets = [int(survey.sizes.sum()) for survey in surveys]
    scale, unit = (area, f"{unit} x km2") if area and fit.measure.summed else (1.0, unit)
    return Series(fit.years, scale * estimates, scale**2 * np.diag(variances), unit, notes, n_sets)


class _Survey:
    """One year's sets by stratum. Strata with no rate are left out, and the others' weights scaled up."""

    def __init__(self, strata: Mapping[str, np.ndarray], areas: Mapping[str, float], measure: Measure) -> None:
        self.strata, self.pooled_rate = strata, measure.pooled_rate
        self.notes: list[str] = []
        rates = {name: float(measure.pooled_rate(tallies.sum(axis=1))) for name, tallies in strata.items()}
        self.rates = {name: rate for name, rate in rates.items() if np.isfinite(rate) and areas[name] > 0}
        unsampled = [name for name in areas if name not in strata and areas[name] > 0]
        undefined = [name for name, rate in rates.items() if not np.isfinite(rate)]
        for names, cause in ((unsampled, "no sets"), (undefined, measure.undefined)):
            if names:
                share = sum(areas[name] for name in names) / sum(areas.values())
                self.notes.append(f"stratum {listed(names)} ({share:.1%} of the area) is left out: {cause}")
        self.weights = np.array([areas[name] for name in self.rates]) / sum(areas[name] for name in self.rates or areas)
        self.estimate = float(self.weights @ list(self.rates.values())) if self.rates else np.nan
        self.sizes = np.array([strata[name].shape[1] for name in self.rates])

    def sampling_variance(self) -> tuple[float, list[str]]:
        """Of a mean in each stratum, whose tallies are weighted values and their weights; and notes on it."""
        if not (self.sizes > 1).any():
            return np.nan, ["no stratum has two sets, so there is no variance"]
        tallies = [self.strata[name] for name in self.rates]
        squares = [np.sum((v - v.sum() / w.sum() * w) ** 2) / w.sum() ** 2 for v, w in tallies]
        variances = np.array(squares) * self.sizes / np.maximum(self.sizes - 1, 1)
        borrowed, notes = self._for_lone_sets(variances)
        return float(self.weights**2 @ variances) + borrowed, notes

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
        covered = self.weights @ defined
        indices = (self.weights @ np.where(defined, draws, 0.0))[covered > 0] / covered[covered > 0]
        borrowed, more = self._for_lone_sets(np.ma.masked_invalid(draws).var(axis=1).filled(0.0))
        return float(indices.var(ddof=1)) + borrowed, notes + more

    def _for_lone_sets(self, variances: np.ndarray) -> tuple[float, list[str]]:
        """What the strata with one set add, given the variance of each other stratum's rate."""
        if not (lone := self.sizes == 1).any():
            return 0.0, []
        per_set = np.average(variances * self.sizes, weights=self.sizes - 1)
        names = listed(np.array(list(self.rates))[lone])
        note = f"stratum {names} has one set, so takes its variance from the other strata"
        return float(np.sum(self.weights[lone] ** 2) * per_set), [note]

    def _resampled(self, tallies: np.ndarray, n_draws: int, random: np.random.Generator) -> np.ndarray:
        n = tallies.shape[1]
        batch = max(_PICKS_AT_ONCE // n, 1)
        sums = []
        for start in range(0, n_draws, batch):
            picks = random.integers(n, size=(min(batch, n_draws - start), max(n - 1, 1)))
            sums.append([column[picks].sum(axis=1) for column in tallies])
        return self.pooled_rate(np.concatenate(sums, axis=1))
