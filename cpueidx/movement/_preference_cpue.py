"""Catch rates that follow where fish prefer to be."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import jax
import numpy as np
import pandas as pd
from scipy import stats
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from .. import plots
from ..families import KnownCV
from ..fitting import Measure, Observed, ratio_of_sums
from ..formula import Node, with_response
from ..index import Index, Series, plain_index
from ..inference import Minimum, minimise, run_batch
from ..io import Check, InputError, as_sets, counted, holding_messages, listed, numbers, require_choice, rows_of, warn
from ._cell_rates import cell_rates, locate
from ._compiled import Compiled
from ._estimator import ModeEstimator
from ._habitat import DISTANCE_LAYERS, Habitat, Period
from ._parameters import Parameters
from ._parts import Estimate, from_plain, to_plain
from ._seasonal import SeasonalModel, arrays_for, has_distance
from .preferences._functions import Preference
from .preferences._text import as_preferences, describe

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_PROFILES = 12
_NO_FISH = -300.0  # a log density that only a preference of zero, or no way to the cell, can give


class PreferenceCPUE(ModeEstimator):
    """Each season, fish spread over the water in proportion to a product of preferences, and catch rates follow them.

    A cell's expected catch rate is a level, the mean over the whole grid, times its density relative to that mean.
    Observed rates are lognormal with their own CVs. See Marsh (2015), and the manual's page on habitat preference.

    ``fit`` takes sets with positions, a date or a year and season, and ``catch`` and ``effort`` or ``cpue``. It
    averages them by cell and season into ``observations_``, and ``rules_`` counts the cells that each rule touched.
    Rows with a ``cv`` are taken as cells already. It also learns ``log_likelihood_``, ``aic_``, ``bic_``, ``n_sets_``,
    ``left_out_``, ``objective_``, ``parameters_``, ``covariance_``, ``correlation_``, ``checks_`` and ``converged_``.

    Parameters
    ----------
    habitat : Habitat
        From ``read_habitat``.
    preference : str, Preference or list
        Text such as ``"logistic(sst) * normal(gradient(sst))"``, parts from ``movement.preferences``, or a list.
        A parameter that is not given is estimated. So is the exponent of a function after the first, where its own
        parameters cannot do the same.
    year_level : {"effects", "constant", "standardised"}, default "effects"
        ``"effects"`` estimates a level for each year, which is the index. ``"constant"`` has one for all years, and
        so has ``"standardised"``, which first divides each year's rates by their mean, as the thesis does.
    process_error : bool, default True
        Estimate a CV that adds to each cell's own.
    cv_floor, zeros : float and str, default 0.2 and "impute"
        The least CV, and what becomes of a cell with no catch: ``"impute"``, ``"low"``, ``"high"`` or ``"remove"``.
    start_layer : str, optional
        With a distance, fish start each year in proportion to this layer. Otherwise they carry on from the last.
    n_starts, seed : int, default 3 and 0
        How many searches to make. All but the first start at random.

    Examples
    --------
    >>> import pandas as pd
    >>> from cpueidx.movement import read_habitat
    >>> cells = pd.DataFrame({"x": [0, 10, 20] * 2, "y": [0] * 3 + [10] * 3, "sst": [12, 14, 16, 13, 15, 17]})
    >>> sets = pd.concat([cells.assign(year=2019 + k, cpue=k * (18 - cells["sst"]), cv=0.2) for k in (1, 2)])
    >>> model = PreferenceCPUE(habitat=read_habitat(cells), preference="exponential(sst)", process_error=False)
    >>> model.fit(sets).index()["relative"].round(2).tolist()
    [0.67, 1.33]
    """

    _report = "_preference_page"

    def __init__(
        self,
        *,
        habitat: Habitat | None = None,
        preference: Any = (),
        year_level: str = "effects",
        process_error: bool = True,
        cv_floor: float = 0.2,
        zeros: str = "impute",
        start_layer: str | None = None,
        n_starts: int = 3,
        seed: int = 0,
    ) -> None:
        self.habitat = habitat
        self.preference = preference
        self.year_level = year_level
        self.process_error = process_error
        self.cv_floor = cv_floor
        self.zeros = zeros
        self.start_layer = start_layer
        self.n_starts = n_starts
        self.seed = seed

    def fit(self, X: pd.DataFrame, y: Any = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : DataFrame
            Sets, or cells with a ``cv``.
        y : array, optional
            Their catch rates.

        Returns
        -------
        self
        """
        self._prepare(with_response(as_sets(X), y, Node("name", "cpue")))
        found = [minimise(self._objective, self._box, start) for start in self._starts()]
        best = min(found, key=lambda minimum: minimum.objective + 0.01 * (not minimum.converged))
        self._n_agreeing = sum(minimum.objective < best.objective + 0.01 for minimum in found)
        return self._finish(best)

    def predict(self, X: pd.DataFrame, return_std: bool = False, *, habitat: Habitat | None = None) -> Any:
        """The expected catch rate at each row's position and time, in the fitted habitat or another; with its SE.

        Parameters
        ----------
        X : DataFrame
            Positions, with a date or a year and season.
        return_std : bool, default False
            Return the standard errors too.
        habitat : Habitat, optional
            In place of the fitted one.

        Returns
        -------
        ndarray, or a pair of them
        """
        check_is_fitted(self)
        table, habitat = as_sets(X), habitat or self._habitat
        rows = locate(table, habitat)
        level = self._level_of(rows["year"])
        known = (rows.notna().all(axis=1) & (rows["cell"] >= 0)).to_numpy() & (level >= 0)
        if not known.all():
            warn(f"No prediction for {rows_of(table, ~known)}: not in a water cell, or not in a fitted year.")
        result = np.full((2, len(table)), np.nan)
        if known.any():
            log_density = self._log_density_at(habitat, rows[known].astype(int))

            def log_rate(values: np.ndarray) -> np.ndarray:
                return np.log(values[self._levels][level[known]]) + log_density(values)

            result[0, known] = np.exp(log_rate(self._minimum.values))
            result[1, known] = result[0, known] * self._curvature.se_of(log_rate) if return_std else np.nan
        return tuple(result) if return_std else result[0]

    def distribution(self, habitat: Habitat | None = None) -> pd.DataFrame:
        """Where the fish are in every season of the fitted habitat, or of another, such as a warmer one.

        Each water cell has its ``share`` of the stock, its ``density`` over the grid's mean, and that density's ``cv``.

        Parameters
        ----------
        habitat : Habitat, optional
            In place of the fitted one.

        Returns
        -------
        DataFrame
        """
        check_is_fitted(self)
        habitat = habitat or self._habitat
        periods = habitat._covered(self._layer_names, habitat.years or self._years)
        periods = [period for period in periods if period >= (self._beginning(habitat) or period)]
        if not periods:
            raise InputError(f"{habitat.source} has no season with all of {listed(self._layer_names)}.")
        cells = pd.DataFrame({"cell": range(len(habitat.grid.cells))})
        rows = pd.DataFrame(periods, columns=["year", "season"]).merge(cells, how="cross")
        log_density, areas = self._log_density_at(habitat, rows), habitat.grid._areas
        density = np.exp(log_density(self._minimum.values))
        cv = np.where(density > np.exp(_NO_FISH), self._curvature.se_of(log_density), np.nan)
        rows = rows.assign(season=np.array(habitat.seasons)[rows["season"]]).join(habitat.grid.cells, on="cell")
        return rows.assign(share=density * areas[rows["cell"]] / areas.sum(), density=density, cv=cv).drop(
            columns="cell"
        )

    def index(self, *, return_covariance: bool = False) -> Any:
        """The mean catch rate over all the water in each year. It has estimates only with ``year_level="effects"``.

        Parameters
        ----------
        return_covariance : bool, default False
            Return the covariance of the estimates too.

        Returns
        -------
        DataFrame, or a pair of them
        """
        index = self._annual_index()
        return (index.table, index.covariance) if return_covariance else index.table

    def _annual_index(self, **options: Any) -> Index:
        check_is_fitted(self)
        years, has_effects = self._years, self._arguments["year_level"] == "effects"
        levels = self._levels[self._level_of(years)]
        known = 1.0 if has_effects else np.nan
        covariance = self.covariance_.to_numpy()[np.ix_(levels, levels)] * known
        why = "the years share one level; use --year-level effects"
        series = Series(years, self._minimum.values[levels] * known, covariance, self._rates.unit, why_unknown=why)
        notes = dict.fromkeys(years, self._failures())
        notes |= {year: ["no estimate: no catch was seen"] for year in range(years[0], years[-1]) if year not in notes}
        sampled = self._rates.table.groupby("year").agg(nominal=("cpue", "mean"), n_sets=("n_sets", "sum"))
        return plain_index(series, sampled, notes)

    def curves(self) -> pd.DataFrame:
        """Each function of one layer along that layer's range, with a 95% interval.

        The ``preference`` is relative to its mean over the fitted seasons' water, or for a distance to staying put.

        Returns
        -------
        DataFrame
        """
        check_is_fitted(self)
        tables = [pd.DataFrame(columns=["function", "layer", "value", "preference", "lower", "upper"])]
        for number, function in enumerate(self._preferences):
            if len(function._layers) == 1:
                seen = np.unique(self._arrays["layers"][number][0])
                names = np.array(getattr(function, "levels", ()), object)
                x = seen if len(names) else np.linspace(seen[0], seen[np.isfinite(seen)][-1], 101)
                shown = {"function": function._label, "layer": function._layers[0], "value": x}
                shown |= {"value": names[x.astype(int)]} if len(names) else {}
                estimate, log_se = self._relative_preference({number: [x]})
                spread = np.exp(np.minimum(1.96 * log_se, 50.0))
                bounds = {"lower": estimate / spread, "upper": estimate * spread}
                tables.append(pd.DataFrame(shown | {"preference": estimate} | bounds))
        return pd.concat(tables[1:] or tables, ignore_index=True)

    def residuals(self, *, seed: Any = None) -> pd.Series:
        """The normalised residual of each of ``observations_``: standard normal if the model is right.

        Nothing is drawn, so ``seed`` has no effect.

        Parameters
        ----------
        seed : optional
            Not used.

        Returns
        -------
        Series
        """
        check_is_fitted(self)
        centre, log_sd = self._normal(self._rates.table)
        return ((np.log(self._rates.table["cpue"]) - centre) / np.exp(log_sd)).rename("residual")

    def score(self, X: pd.DataFrame, y: Any = None) -> float:
        """The mean log density of other sets' cells, for cross-validation. Higher is better.

        Parameters
        ----------
        X : DataFrame
            Sets, or cells with a ``cv``.
        y : array, optional
            Their catch rates.

        Returns
        -------
        float
        """
        check_is_fitted(self)
        table = self._cell_rates(with_response(as_sets(X), y, Node("name", "cpue"))).table
        if not (known := self._level_of(table["year"]) >= 0).all():
            raise InputError(f"{listed(table['year'][~known].unique())} had no fitted level. Hold out sets, not years.")
        return float(self._distribution(table).logpdf(table["cpue"]).mean())

    def simulate(self, *, seed: Any = None) -> pd.DataFrame:
        """``observations_``, with their catch rates drawn from the model.

        Parameters
        ----------
        seed : int, optional
            For repeatable draws.

        Returns
        -------
        DataFrame
        """
        check_is_fitted(self)
        centre, log_sd = self._normal(self._rates.table)
        return self.observations_.assign(cpue=np.random.default_rng(seed).lognormal(centre, np.exp(log_sd)))

    def plot_index(self) -> "Figure":
        """Plot the index and its 95% confidence intervals, beside the nominal rate.

        Returns
        -------
        matplotlib.figure.Figure
        """
        if (table := self.index())["estimate"].isna().all():
            raise InputError('The years share one level, so there is no index to plot. Use year_level="effects".')
        return plots.index_figure(table)

    def plot_maps(self) -> "Figure":
        """Map each season's predicted and observed density over the grid's mean, averaged over the years.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from ._plots import seasonal_maps

        return seasonal_maps(self, self.distribution())

    def plot_effects(self) -> "Figure":
        """Plot the ``curves``: each preference for one layer, with its 95% confidence interval.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from ._plots import curves_figure

        if (curves := self.curves()).empty:
            raise InputError("No preference is for one layer alone, so there is no curve. The report has its surface.")
        return curves_figure(curves)

    def plot_residuals(self) -> "Figure":
        """Plot the normalised residuals by season, year and position.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from ._plots import residuals_figure

        residuals = self.residuals()
        return residuals_figure(self.observations_.assign(residual=residuals), self._habitat)

    def _prepare(self, sets: pd.DataFrame) -> None:
        if not isinstance(self.habitat, Habitat):
            raise InputError("A preference model needs layers: give --layers FILE, or habitat=read_habitat(FILE).")
        require_choice("--year-level", self.year_level, ("effects", "standardised", "constant"))
        if not (isinstance(self.n_starts, int) and self.n_starts > 0):
            raise InputError(f"n_starts is {self.n_starts!r}, but must be a whole number above zero.")
        self._habitat, self._sets, self._arguments = self.habitat, sets, self.get_params(deep=False)
        self._rates = self._cell_rates(sets)
        table, self._preferences = self._rates.table, as_preferences(self.preference)
        self._years = table["year"].unique().tolist()
        if self.start_layer and not self._has_distance:
            raise InputError(
                "Where fish start matters only with a preference for distance. Add one, or drop the start."
            )
        periods, period_of_row = self._periods(self._habitat, table)
        self._preferences = [self._completed(own, k, periods) for k, own in enumerate(self._preferences)]
        self._arrays = arrays_for(self._habitat, self._preferences, periods, self.start_layer)

        by_year = table.groupby("year")["cpue"].mean().rename(lambda year: f"level[{year}]")
        means = dict(by_year) if self.year_level == "effects" else {"level": table["cpue"].mean()}
        levels = [Estimate(float(mean), 1e-12 * mean, 1e12 * mean, name=name) for name, mean in means.items()]
        process_cv = [Estimate(0.3, 1e-3, 100.0, name="process_cv")] * bool(self.process_error)
        self._parameters = parameters = Parameters((self._preferences, levels, process_cv))
        if len(table) <= len(parameters.names):
            raise InputError(f"{counted(len(table), 'cell')} cannot settle {len(parameters.names)} parameters.")
        self._levels = np.array([parameters.place(name) for name in means])
        self._box, self._model = parameters.box(parameters.start), SeasonalModel.of(parameters)
        self._rows = {"period": period_of_row, "cell": table["cell"].to_numpy(), "level": self._level_of(table["year"])}
        self._rows |= {"y": numbers(table, "cpue"), "cv": numbers(table, "cv")}
        self._require_fish_where_seen()

    def _cell_rates(self, sets: pd.DataFrame) -> Any:
        rules = self._arguments["cv_floor"], self._arguments["zeros"], self._arguments["year_level"] == "standardised"
        return cell_rates(sets, self._habitat, *rules)

    def _completed(self, preference: Preference, number: int, periods: Sequence[Period]) -> Preference:
        if len({name in DISTANCE_LAYERS for name in preference._layers}) > 1:
            raise InputError(f"{preference._label} joins a distance to a layer. Give the distance its own function.")
        values = [self._habitat._values(name, periods).ravel() for name in preference._layers]
        if not hasattr(preference, "levels"):
            values = [own[np.isfinite(preference._as_numbers(own))] for own in values]
        if any((own == own[0]).all() for own in values):
            raise InputError(f"{preference._label} has a layer that is the same everywhere. Leave it out.")
        if preference.alpha is None and number and not preference._absorbs_alpha:
            preference = replace(preference, alpha=Estimate(0.5, 0.005, 20.0))
        return preference._completed(*values)

    def _require_fish_where_seen(self) -> None:
        densities = self._model.log_densities(self._parameters.start, self._arrays)
        empty = ~(densities[self._rows["period"], self._rows["cell"]] > (_NO_FISH if self._has_distance else -1e50))
        if empty.any():
            year, season, cell = self._rates.table[["year", "season", "cell"]].to_numpy()[empty][0]
            raise InputError(
                f"The model can put no fish in {counted(empty.sum(), 'observed cell')}, the first at "
                f"{self._habitat._place(cell)} in {self._habitat._named((year, season))}: a preference is zero there, "
                "or land cuts it off from the start. Change the function or its start, or leave out those sets."
            )

    def _starts(self) -> Iterator[np.ndarray]:
        box, random = self._box, np.random.default_rng(self.seed)
        first, lower, upper = map(box.working, (self._parameters.start, box.lower, box.upper))
        is_shape = np.arange(len(first)) < self._levels[0]
        yield self._parameters.start
        for _ in range(self.n_starts - 1 if is_shape.any() else 0):
            drawn = random.uniform(np.maximum(lower, first - 1.0), np.minimum(upper, first + 1.0))
            yield box.natural(np.where(is_shape, drawn, first))

    def _finish(self, best: Minimum, hessian: np.ndarray | None = None) -> Self:
        if not np.isfinite(best.objective):
            raise InputError("The likelihood cannot be worked out at any start. Check the preferences' own values.")
        self._minimum, table = best, self._rates.table
        self.observations_ = table.assign(season=np.array(self._habitat.seasons)[table["season"]]).drop(columns="cell")
        self.rules_, self.left_out_, self.n_sets_ = self._rates.rules, self._rates.left_out, int(table["n_sets"].sum())
        self._used = self._rates.used
        self._settle(best, list(self._own_checks()), hessian)
        with jax.enable_x64(True):
            priors = float(self._parameters.prior_scores(best.values).sum())
        self.log_likelihood_ = float(KnownCV.constant(self._rows).sum()) - self.objective_ + priors
        self.aic_ = 2.0 * (self.n_parameters_ - self.log_likelihood_)
        self.bic_ = float(np.log(len(table))) * self.n_parameters_ - 2.0 * self.log_likelihood_
        return self

    def _own_checks(self) -> Iterator[Check]:
        if self.n_starts > 1 and self._levels[0]:
            detail = f"{self._n_agreeing} of {self.n_starts} searches reached the best fit."
            lone = self._n_agreeing == 1
            yield Check("starts", "warning" if lone else "passed", detail + " Try more, with --n-starts." * lone)
        if (variance := float((self.residuals() ** 2).mean())) > 1.5 and not self.process_error:
            detail = f"the residuals' variance is {variance:.3g}, not 1, so the SEs are too small. Add process error."
            yield Check("spread", "warning", detail)

    def _objective(self, values: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = self._model.objective(values, self._arrays, self._rows)
        return float(value), gradient

    @property
    def _has_distance(self) -> bool:
        return any(map(has_distance, self._preferences))

    @property
    def _layer_names(self) -> list[str]:
        names = [name for own in self._preferences for name in own._layers]
        return list(dict.fromkeys([*names, *filter(None, [self._arguments["start_layer"]])]))

    def _level_of(self, years: Any) -> np.ndarray:
        """-1 for a year with none."""
        has_effects = self._arguments["year_level"] == "effects"
        return pd.Index(self._years).get_indexer(years) if has_effects else np.zeros(len(years), int)

    def _beginning(self, habitat: Habitat) -> Period | None:
        """The season in which fish that carry on from year to year are first spread by habitat alone."""
        if not self._has_distance or self._arguments["start_layer"]:
            return None
        first = tuple(self._rates.table[["year", "season"]].to_numpy()[0].tolist())
        return (
            first
            if habitat is self._habitat
            else min(habitat._covered(self._layer_names, habitat.years), default=first)
        )

    def _periods(self, habitat: Habitat, rows: pd.DataFrame) -> tuple[list[Period], np.ndarray]:
        """Those that the rows are in, with any that fish pass through on the way; and each row's place among them."""
        wanted = list(zip(rows["year"].tolist(), rows["season"].tolist(), strict=True))
        periods = sorted(set(wanted))
        if (first := self._beginning(habitat)) and periods[0] < first:
            raise InputError(f"Fish set out in {habitat._named(first)}, so nothing earlier can be predicted.")
        if first:
            every = [(y, s) for y in range(first[0], periods[-1][0] + 1) for s in range(len(habitat.seasons))]
            periods = [period for period in every if first <= period <= periods[-1]]
        elif self._has_distance:
            periods = [(year, season) for year, last in dict(periods).items() for season in range(last + 1)]
        return periods, pd.MultiIndex.from_tuples(periods).get_indexer(wanted)

    def _log_density_at(self, habitat: Habitat, rows: pd.DataFrame) -> Callable[[np.ndarray], np.ndarray]:
        periods, places = self._periods(habitat, rows)
        arrays, cells = arrays_for(habitat, self._preferences, periods, self._arguments["start_layer"]), rows["cell"]
        return lambda values: self._model.log_densities(values, arrays)[places, cells.to_numpy()]

    def _normal(self, table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """The mean and log SD of the logs of some cells' rates."""
        values = self._minimum.values
        log_rate = np.log(values[self._levels][self._level_of(table["year"])])
        log_rate += self._log_density_at(self._habitat, table)(values)
        return KnownCV.normal([log_rate, *np.log(values[self._levels[-1] + 1 :])], {"cv": numbers(table, "cv")})

    def _relative_preference(self, at: Mapping[int, Sequence[np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
        """The product of some functions at given values, over its mean across the water; and the SE of its log."""

        def log_relative(values: Any) -> Any:
            functions = self._parameters.filled(values[self._parameters.of_slot])[0]
            own: Any = sum(functions[k]._log_value(*x) for k, x in at.items())
            if has_distance(functions[min(at)]):
                return own - own[0]
            everywhere: Any = sum(functions[k]._log_value(*self._arrays["layers"][k]) for k in at)
            return own - jax.nn.logsumexp(everywhere) + np.log(everywhere.size)

        compiled = Compiled(log_relative)
        return np.exp(compiled(self._minimum.values)), self._curvature.se_of(compiled)

    def _description(self) -> list[str]:
        return [
            f"Model: habitat preference, {describe(self._preferences)}; year level: {self._arguments['year_level']}",
            f"Fitted to {len(self.observations_):,} cells of {self.n_sets_:,} sets: objective {self.objective_:.4f}, "
            f"log-likelihood {self.log_likelihood_:.4f}, AIC {self.aic_:.1f}.",
        ]

    def _about(self) -> dict[str, Any]:
        settings = self.get_params() | {"habitat": self._habitat.source, "preference": describe(self._preferences)}
        return {"model": "preference", "settings": settings, "rules": self.rules_}

    def _tables(self, index: Index) -> dict[str, pd.DataFrame]:
        observations = self.observations_.assign(expected=self.predict(self.observations_), residual=self.residuals())
        tables = {"observations": observations, "distribution": self.distribution(), "curves": self.curves()}
        names = self.parameters_["name"][: min(self._levels[0], _MAX_PROFILES)]
        if outcomes := run_batch([partial(self.profile, name) for name in names], "Profiles"):
            tables["profiles"] = pd.concat([done.required("Profile") for done in outcomes], ignore_index=True)
        return {name: table for name, table in tables.items() if len(table)}

    def _observed(self) -> Observed:
        check_is_fitted(self)
        table, measure = self.observations_, Measure(self._rates.unit, False, _rate_and_one, ratio_of_sums)
        observed = measure, table, {"y": numbers(table, "cpue")}, np.ones(len(table)), ["season"], ["cpue"]
        return _Cells(*observed, None, {}, None, self._distribution(self._rates.table), self._levels[-1] + 1)

    def _refitted(self, kept: np.ndarray) -> Self:
        return clone(self).fit(self.observations_[kept])

    def _held_out(self, is_held_out: np.ndarray) -> tuple[pd.DataFrame, Self]:
        """The cells' scores under a fit to the others, and that fit. A year that is wholly held out has no level."""
        refit, table = self._refitted(~is_held_out), self._rates.table[is_held_out]
        table = table[refit._level_of(table["year"]) >= 0]
        if table.empty:
            raise InputError("A year that is held out has no level to predict with. Hold out rows or blocks.")
        expected, y = refit._distribution(table), table["cpue"].to_numpy()
        scores = {"log_density": expected.logpdf(y), "error": y - expected.mean(), "is_new": False, "weight": 1.0}
        return pd.DataFrame(scores), refit

    def _distribution(self, table: pd.DataFrame) -> Any:
        centre, log_sd = self._normal(table)
        return stats.lognorm(np.exp(log_sd), scale=np.exp(centre))

    def _state(self) -> dict[str, Any]:
        chosen = self._arguments | {"preference": self._preferences}
        parts = to_plain({"given": self._arguments, "chosen": chosen})
        return {"arguments": parts, "sets": self._sets, "n_agreeing": self._n_agreeing, **self._mode_state()}

    @classmethod
    def _from_state(cls, state: Mapping[str, Any]) -> Self:
        arguments, best = from_plain(state["arguments"]), Minimum(**state["minimum"])
        estimator = cls(**arguments["chosen"])
        with holding_messages():
            estimator._prepare(as_sets(state["sets"]))
        if not np.isclose(estimator._objective(best.values)[0], best.objective, 1e-8, 1e-6):
            raise ValueError("its parameters do not give its objective")
        estimator._n_agreeing, estimator._arguments = state["n_agreeing"], arguments["given"]
        return estimator._finish(best, state["hessian"]).set_params(**arguments["given"])


@dataclass(frozen=True, eq=False)
class _Cells(Observed):
    """A preference model's cells, as the diagnostics read them."""

    distribution: Any
    n_in_mean: int

    @property
    def n_coefficients(self) -> int:
        return self.n_in_mean

    def expected(self, random: np.random.Generator | None = None) -> Any:
        return self.distribution


def _rate_and_one(cells: pd.DataFrame) -> np.ndarray:
    return np.array([numbers(cells, "cpue"), np.ones(len(cells))])
