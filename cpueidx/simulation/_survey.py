"""New surveys from a fitted model, to test it on itself and to try other designs."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from sklearn.base import clone

from ..index import Options, Places, Target, cells_of_year, grid_cells, index_table, reference_places
from ..inference import evaluate
from ..io import HOOK_OUTCOMES, InputError, holding_messages, numbers, remark
from ..models import IndexEstimator
from ..terms import Rows
from ._scenario import Sample

_MAX_CELLS = 1_000  # an exact field is drawn at all the stations and cells of a year at once
_NOISE_DRAWS = 50
_WEIGHT = "simulated_weight"


@dataclass(frozen=True, eq=False)
class Survey:
    """A scenario in which a fitted model is the truth, and is fitted again to each survey drawn from it.

    Fields are drawn anew, and so is the true index with them.

    Parameters
    ----------
    model : fitted estimator
        The truth.
    stations, hooks : float, default 1
        Multiply each year's number of sets, and each set's effort.
    domain : mapping, optional
        Any of ``grid``, ``boundary``, ``cell_area``, ``strata``, ``reference`` and ``bias_correction``, as for
        ``index``.
    """

    model: Any
    stations: float = 1.0
    hooks: float = 1.0
    domain: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, factor in (("stations", self.stations), ("hooks", self.hooks)):
            if not (isinstance(factor, Real) and 0.01 <= factor <= 20):
                raise InputError(
                    f"{name} is {factor!r}, but must be a multiple of the fitted survey's, from 0.01 to 20."
                )
        if not (hasattr(self.model, "converged_") and hasattr(self.model, "index")):
            raise InputError("A survey needs a fitted model that gives an index.")
        if not self.model.converged_:
            raise InputError("The fit failed its checks, so it cannot stand for the truth. Mend it first.")
        vars(self)["_source"] = (_OfSets if isinstance(self.model, IndexEstimator) else _OfMovement)(self)

    def simulate(self, seed: Any = 0) -> Sample:
        """Draw one survey.

        Parameters
        ----------
        seed : int, default 0
            For repeatable draws.

        Returns
        -------
        Sample
        """
        return vars(self)["_source"].simulate(np.random.default_rng(seed))

    @property
    def _estimators(self) -> dict[str, Any]:
        return {"refitted": vars(self)["_source"].refitted}


def _own_truth(table: pd.DataFrame) -> pd.DataFrame:
    if not (known := table["estimate"] > 0).any():
        raise InputError("The fit has no index, so there is nothing to test.")
    return table[known][["year", "estimate"]].rename(columns={"estimate": "abundance"})


class _OfMovement:
    def __init__(self, survey: Survey) -> None:
        if survey.stations != 1 or survey.hooks != 1 or survey.domain:
            raise InputError("A movement model is fitted to cells, not sets, so its design and domain cannot change.")
        self._model, self._truth = survey.model, _own_truth(survey.model.index())

    def simulate(self, random: np.random.Generator) -> Sample:
        return Sample(self._model.simulate(seed=random), self._truth, is_absolute=True)

    def refitted(self, sample: Sample) -> Any:
        return clone(self._model).fit(sample.sets).index(return_covariance=True)


class _OfSets:
    def __init__(self, survey: Survey) -> None:
        self._survey, self._model = survey, survey.model
        self._fit = fit = survey.model._fitted()
        self._options = options = Options.checked(**survey.domain)
        if survey.hooks != 1 and not {"effort", "effective_hooks", *HOOK_OUTCOMES} & set(survey.model._needed):
            raise InputError("The model reads neither effort nor hooks, so changing them would change nothing.")
        if any(own.node.kind != "name" for own in fit.model.responses.values()):
            raise InputError("The response is worked out in the formula, so it cannot be drawn. Give it a column.")
        self._places = self._cells() if fit.has_field or options.has_domain else reference_places(fit, options)
        self._target = Target(fit, self._places, options.reference)
        with holding_messages():
            self._truth = _own_truth(self._index_of(survey.model)[0]).query("year in @fit.years")

    def simulate(self, random: np.random.Generator) -> Sample:
        fit, (sources, table) = self._fit, self._design(random)
        sets, years = fit.locate(table), self._truth["year"].tolist() * fit.has_field
        cells = {year: self._target.of_year(year) for year in years}
        groups = [sets, *(own.rows for own in cells.values())]
        predictors = np.hstack([fit.predictors(rows, ("space", "set")) for rows in groups])
        of_year = np.concatenate([numbers(rows.table, "year") for rows in groups])
        positions = np.vstack([np.asarray(rows.positions) for rows in groups]) if fit.has_field else None
        places, is_set = Rows(pd.DataFrame({"year": of_year}), positions), np.arange(len(of_year)) < len(sets)
        noise = np.zeros_like(predictors)
        for solution in fit.solutions:
            own = np.isin(of_year, fit.years_of(solution))
            for term in solution.terms:
                k, parameters, mine = term.predictor, solution.parameters_of(term), np.flatnonzero(own & is_set)
                if term.scope == "space":
                    predictors[k, own] += term.draw(places.take(np.flatnonzero(own)), parameters, random)
                elif term.scope == "set":
                    noise[k, own] = np.exp(parameters[0])
                elif term.scope == "group" and not term.applies_to(self._target.of_year(fit.years[0]).rows):
                    fitted = np.zeros(len(fit.sets))
                    fitted[np.isin(fit.set_years, fit.years_of(solution))] = solution.contribution(term)
                    predictors[k, mine] += term.draw(sets.take(mine), parameters, random) - fitted[sources[mine]]
        drawn = self._model._simulated(fit.model, table, random.normal(predictors, noise)[:, is_set], random)
        truth = self._truth
        if fit.has_field:
            rounds = range(_NOISE_DRAWS if noise.any() else 1)
            means = np.mean([evaluate(fit.family.mean, random.normal(predictors, noise), {}) for _ in rounds], axis=0)
            totals = [means[~is_set & (of_year == year)] @ self._target.factors(cells[year]) for year in years]
            truth = truth.assign(abundance=totals)
        return Sample(drawn, truth, is_absolute=True)

    def refitted(self, sample: Sample) -> Any:
        fit = self._fit
        changes = {"crs": fit.coordinates.plane.crs} if fit.has_field and not fit.coordinates.reads_xy else {}
        copy = self._model._unfitted_copy(**changes)
        return self._index_of(copy.fit(sample.sets, None, sample.sets[_WEIGHT], start_from=self._model))

    def _index_of(self, model: Any) -> Any:
        """Every refit holds its covariates where the first fit did."""
        fit = model._fitted()
        series = Target(fit, self._places, self._target.still).series(self._options.bias_correction)
        return index_table(series, fit.nominal(), fit.year_notes)

    def _cells(self) -> Places:
        fit, options = self._fit, self._options
        places = grid_cells(fit, options, fit.has_field)
        places = replace(places, cover_area=options.has_domain or not fit.without_domain)
        if not fit.has_field or fit.mesh:
            return places
        kept, sizes = [], []
        for own in (cells_of_year(places.rows.table, y) for y in (fit.years if "year" in places.rows.table else [0])):
            if len(own) > _MAX_CELLS:
                remark(f"The truth and the estimates are over an even {_MAX_CELLS:,} of the domain's cells.")
            kept.append(own[np.linspace(0, len(own) - 1, min(len(own), _MAX_CELLS)).astype(int)])
            sizes.append(places.sizes[kept[-1]] * places.sizes[own].sum() / places.sizes[kept[-1]].sum())
        return Places(places.rows.take(np.concatenate(kept)), np.concatenate(sizes), places.cover_area)

    def _design(self, random: np.random.Generator) -> tuple[np.ndarray, pd.DataFrame]:
        """Which fitted set each new one copies, and the new ones."""
        fit, sources = self._fit, []
        for own in (np.flatnonzero(fit.set_years == year) for year in fit.years):
            size = max(round(self._survey.stations * len(own)), min(len(own), 2))
            sources.append(np.resize(random.permutation(own), size))
        copied = np.sort(np.concatenate(sources))
        table = fit.sets.assign(**{_WEIGHT: self._model._sample_weight[self._model._used]}).iloc[copied]
        table = _with_more_hooks(table.reset_index(drop=True), self._survey.hooks)
        if fit.has_field and (is_new := pd.Series(copied).duplicated().to_numpy()).any():
            table = self._moved_apart(table, copied, is_new, random)
        return copied, table

    def _moved_apart(self, table: pd.DataFrame, copied: np.ndarray, is_new: np.ndarray, random: Any) -> pd.DataFrame:
        """An added station keeps its original's covariates, and lies part of the way to one of its neighbours."""
        fit, towards = self._fit, copied.copy()
        for year in fit.years:
            own = np.flatnonzero(fit.set_years == year)
            sites, first = np.unique(fit.rows.positions[own], axis=0, return_index=True)
            moving = np.flatnonzero(is_new & np.isin(copied, own))
            near = KDTree(sites).query(fit.rows.positions[copied[moving]], k=range(1, min(7, len(sites)) + 1))[1]
            picks = random.integers(min(1, len(sites) - 1), near.shape[1], len(moving))
            towards[moving] = own[first[near[np.arange(len(moving)), picks]]]
        share = random.uniform(0.2, 0.8, len(table))
        for axis in fit.coordinates.columns(fit.sets):
            start, gap = numbers(table, axis), numbers(fit.sets, axis)[towards] - numbers(table, axis)
            is_across_date_line = (axis == "longitude") & (np.abs(gap) > 180)
            table[axis] = start + share * gap * ~is_across_date_line
        return table


def _with_more_hooks(sets: pd.DataFrame, factor: float) -> pd.DataFrame:
    if factor == 1:
        return sets
    scaled = {name: factor * numbers(sets, name) for name in ("effort", "effective_hooks") if name in sets}
    scaled |= {name: (factor * numbers(sets, name)).round() for name in ("bait_returned",) if name in sets}
    if all(name in sets for name in HOOK_OUTCOMES):
        hooks = np.maximum(np.round(factor * sum(numbers(sets, name) for name in HOOK_OUTCOMES)), 1)
        scaled |= {name: hooks * (name == "baited") for name in HOOK_OUTCOMES}
        scaled |= {"effort": np.fmax(scaled["effort"].round(), hooks)} if "effort" in scaled else {}
        scaled |= {name: hooks * (name == "sampled") for name in ("sampled", "broken", "missing") if name in sets}
    return sets.assign(**scaled)
