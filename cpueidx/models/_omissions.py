"""What the default formula leaves out that would move the trend.

Each candidate multiplies the fitted means by a factor for its levels, found with new year effects by iterative
proportional fitting. That is a quasi-Poisson refit, at the cost of a few passes over the sets.
"""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from ..fitting import Fit
from ..inference import evaluate
from ..io import LINE, find_column, header_of, labels, listed, numbers, role_of, warn

_MATTERS = 0.15
_CHANCE = 0.001
_N_BINS, _MAX_LEVELS, _MAX_COLUMNS, _MAX_SETS = 6, 200, 40, 100_000
_MAY_EXPLAIN = ("depth", "soak", "start_hour", "stratum", "vessel", "station", "longitude", "latitude", "x", "y")
_OUTCOMES = re.compile(
    r"catch|cpue|dens|weight|biomass|present|(^|[\W_])(kg|wt|n|count|numbers?|set|haul|row)($|[\W_])", re.IGNORECASE
)


def warn_of_omissions(fit: Fit) -> None:
    if len(fit.years) < 2:
        return
    own = np.arange(0, len(fit.sets), 1 + len(fit.sets) // _MAX_SETS)
    means = evaluate(fit.family.mean, fit.fitted_predictors[list(fit.family.in_mean)][:, own], {})
    is_used = means > 1e-12
    if not is_used.any():
        return
    sets, years = fit.sets.iloc[own[is_used]], np.unique(fit.set_years[own[is_used]], return_inverse=True)[1]
    trial = _Trial(fit.data["y"][own[is_used]], means[is_used], years)
    moves = {name: move for name, codes in _unused(fit, sets) if (move := trial.with_factor(codes)) > _MATTERS}
    if moves:
        largest = sorted(moves, key=moves.__getitem__, reverse=True)
        warn(
            f"The formula lacks {listed((f'{name} ({moves[name]:.0%})' for name in largest), 5)}, which would move "
            "some year of the trend by about that much. Add to --formula whatever changes catchability."
        )
    area = find_column(fit.sets, "area") or "stratum"
    if area in fit.covariates and (move := trial.with_interaction(labels(sets[area])[0])) > _MATTERS:
        name = header_of(fit.sets, area)[1:-1]
        warn(
            f"The trend differs by {name}, and allowing for that would move some year by about {move:.0%}. "
            f"Try year * {name} in --formula, with the areas' sizes in --strata."
        )


def _unused(fit: Fit, sets: pd.DataFrame) -> Iterator[tuple[str, np.ndarray]]:
    """Each column that could explain a catch rather than record it, as levels or as bins."""
    taken = {LINE, "year", *fit.covariates, *fit.model.observed}
    taken |= {"longitude", "latitude", "x", "y", "stratum", find_column(sets, "area") or ""} if fit.has_field else set()
    taken |= set(sets.attrs.get("headers", {}).values())  # columns that were copied to a role
    no_catch = numbers(sets, next(iter(fit.model.observed))) == 0
    for column in [column for column in sets if column not in taken][:_MAX_COLUMNS]:
        if role_of(column) not in (None, *_MAY_EXPLAIN) or _OUTCOMES.search(str(column)):
            continue
        values = sets[column]
        if values.dtype.kind in "if" and values.nunique() > 2 * _N_BINS and column not in ("vessel", "stratum"):
            if no_catch.any() and values[no_catch].nunique() < 2:
                continue
            values = pd.qcut(values, _N_BINS, labels=False, duplicates="drop")
        try:
            codes, levels = pd.factorize(values, use_na_sentinel=False)
        except TypeError:  # cells that are lists or the like
            continue
        if 1 < len(levels) <= min(_MAX_LEVELS, len(sets) / 10):
            yield header_of(sets, column), codes


class _Trial:
    def __init__(self, catches: np.ndarray, means: np.ndarray, years: np.ndarray) -> None:
        self.catches, self.years = catches, years
        self.means = self._scaled(means, years)

    def with_factor(self, codes: np.ndarray) -> float:
        """The largest change in any year's relative index; 0 if it is chance, or the column mostly tells the year."""
        seen = np.unique(np.column_stack([codes, self.years]), axis=0)
        if len(seen) < 1.5 * max(codes.max(), self.years.max()) + 2:
            return 0.0
        means, by_year = self.means, np.ones(self.years.max() + 1)
        for _ in range(40):
            means = self._scaled(means, codes)
            by_year *= (step := self._factors(means, self.years))
            means = means * step[self.years]
        return _largest_change(by_year) if self._is_beyond_chance(means, codes.max()) else 0.0

    def with_interaction(self, areas: np.ndarray) -> float:
        """The same for the sum of the areas' own trends, each by its mean catch."""
        cells = self.years * (areas.max() + 1) + areas
        shape, size = (self.years.max() + 1, areas.max() + 1), (self.years.max() + 1) * (areas.max() + 1)
        n_sets = np.bincount(cells, minlength=size).reshape(shape)
        factors = np.pad(own := self._factors(self.means, cells), (0, size - len(own))).reshape(shape)
        sizes = np.bincount(areas, self.means) / np.maximum(np.bincount(areas), 1)
        by_year = np.where(n_sets >= 5, factors, 1.0) @ sizes
        n_added = int(np.count_nonzero(n_sets) - sum(shape) + 1)
        return _largest_change(by_year) if self._is_beyond_chance(self._scaled(self.means, cells), n_added) else 0.0

    def _factors(self, means: np.ndarray, codes: np.ndarray) -> np.ndarray:
        return np.bincount(codes, self.catches) / np.maximum(np.bincount(codes, means), 1e-300)

    def _scaled(self, means: np.ndarray, codes: np.ndarray) -> np.ndarray:
        return means * self._factors(means, codes)[codes]

    def _is_beyond_chance(self, means: np.ndarray, n_added: int) -> bool:
        """The fall in deviance, over a dispersion that is weighted towards the large catches."""
        caught = self.catches > 0
        fall = 2.0 * self.catches[caught] @ np.log(means[caught] / self.means[caught])
        dispersion = np.square(self.catches - means).sum() / means.sum() * len(means) / max(len(means) - n_added, 1)
        return bool(n_added > 0 and chdtrc(n_added, fall / max(dispersion, 1e-300)) < _CHANCE)


def _largest_change(factors: np.ndarray) -> float:
    return float(np.abs(factors / factors.mean() - 1.0).max())
