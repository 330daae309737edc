"""The design-based index: each stratum's pooled rate, weighted by its area, with a stratified bootstrap."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from .._batch import run_batch
from ..io._columns import require_columns
from ..io._messages import counted, listed, remark, warn
from ..io._origin import rows_of
from ..io._values import labels
from ._options import Options
from ._strata import stratum_areas, stratum_column
from ._table import Series

if TYPE_CHECKING:
    from ..models._fit import Fit, Measure

_PICKS_AT_ONCE = 2_000_000


def area_weighted(fit: "Fit", options: Options) -> Series:
    column = stratum_column(fit, options)
    require_columns(fit.sets, [column])
    options.say_unused("boundary", "reference", because="the area-weighted index needs only the strata")
    areas = stratum_areas(fit, options, column)
    codes, names = labels(fit.sets[column])
    if (codes < 0).any():
        warn(f"Left out of the area-weighted index, with no stratum: {rows_of(fit.sets, codes < 0, 20)}.")
    remark(f"Index: strata weighted by area, with {options.n_bootstrap:,} bootstrap draws.")

    tallies, surveys = fit.measure.tallies(fit.sets) * fit.weights, []
    for year in fit.years:
        members = {name: (fit.set_years == year) & (codes == number) for number, name in enumerate(names)}
        # Sorted, so that the draws do not depend on the order of the rows.
        strata = {name: tallies[:, own][:, np.lexsort(tallies[:, own])] for name, own in members.items() if own.any()}
        surveys.append(_Survey(strata, areas, fit.measure))
    streams = np.random.default_rng(options.seed).spawn(len(surveys))
    jobs = [partial(survey.bootstrap, options.n_bootstrap, own) for survey, own in zip(surveys, streams, strict=True)]
    variances, found = zip(*(outcome.required("Bootstrap") for outcome in run_batch(jobs, "Bootstrap")), strict=True)
    notes = {year: survey.notes + more for year, survey, more in zip(fit.years, surveys, found, strict=True)}
    for year, own in notes.items():
        for note in own:
            warn(f"In {year}, {note}.")
    estimates = [survey.estimate for survey in surveys]
    n_sets = [sum(survey.strata[name].shape[1] for name in survey.rates) for survey in surveys]
    scale = sum(areas.values()) if fit.measure.summed else 1.0
    unit = (fit.measure.pooled_unit or fit.measure.unit) + " x km2" * fit.measure.summed
    return Series(scale * np.array(estimates), scale**2 * np.diag(variances), unit, notes, n_sets)


class _Survey:
    """One year's sets by stratum. Strata with no rate are left out, and the others' weights scaled up."""

    def __init__(self, strata: Mapping[str, np.ndarray], areas: Mapping[str, float], measure: "Measure") -> None:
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

    def bootstrap(self, n_draws: int, random: np.random.Generator) -> tuple[float, list[str]]:
        """The variance, and notes on it.

        A stratum of n sets is resampled n - 1 at a time, since n would understate its variance by 1 in n.
        """
        sizes = np.array([self.strata[name].shape[1] for name in self.rates])
        if not (sizes > 1).any():
            return np.nan, ["no stratum has two sets, so there is nothing to resample"]
        draws = np.array([self._resampled(self.strata[name], n_draws, random) for name in self.rates])
        defined, notes = np.isfinite(draws), []
        if (spoilt := ~defined.all(axis=0)).any():
            notes.append(
                f"{counted(spoilt.sum(), 'bootstrap draw')} of {n_draws:,} left out a stratum that had no rate"
            )
        covered = self.weights @ defined
        indices = (self.weights @ np.where(defined, draws, 0.0))[covered > 0] / covered[covered > 0]
        variance = indices.var(ddof=1)
        if (lone := sizes == 1).any():
            per_set = np.ma.masked_invalid(draws[~lone]).var(axis=1).filled(0.0) * sizes[~lone]
            variance += np.sum(self.weights[lone] ** 2) * np.average(per_set, weights=sizes[~lone] - 1)
            names = listed(np.array(list(self.rates))[lone])
            notes.append(f"stratum {names} has one set, so takes its variance from the other strata")
        return float(variance), notes

    def _resampled(self, tallies: np.ndarray, n_draws: int, random: np.random.Generator) -> np.ndarray:
        n = tallies.shape[1]
        batch = max(_PICKS_AT_ONCE // n, 1)
        sums = []
        for start in range(0, n_draws, batch):
            picks = random.integers(n, size=(min(batch, n_draws - start), max(n - 1, 1)))
            sums.append([column[picks].sum(axis=1) for column in tallies])
        return self.pooled_rate(np.concatenate(sums, axis=1))
