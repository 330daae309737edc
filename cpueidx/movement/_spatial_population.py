"""The estimator of an age-structured spatial population."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .. import plots
from ..fitting import mixing_checks
from ..index import Index, Series, plain_index
from ..inference import Box, Chains, Minimum, minimise, r_hat_and_sample_size, sample_within
from ..io import InputError, Source, announce, counted, holding_messages, listed, nearest
from ._checkpoint import Checkpoint
from ._estimator import ModeEstimator
from ._parts import from_plain, parts_in, to_plain
from ._spm._config import read_spm
from ._spm._results import read_parameters
from .population import BevertonHolt, Population, Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_progress = logging.getLogger("cpueidx.progress")

_ALL_FISH = "abundance"
_MAX_DRAWS_RUN = 1_000


class SpatialPopulationModel(ModeEstimator):
    """Fits a population's estimates to its observations, with exact gradients.

    After ``fit``, ``run_`` is the ``Run`` at the posterior mode, with the numbers of fish and the parts of the
    objective, and ``observations_`` is its table of observations. It also learns ``objective_``, ``parameters_``,
    ``covariance_``, ``correlation_``, ``checks_`` and ``converged_``, and with ``bayes``, ``draws_``.

    Parameters
    ----------
    population : Population or path
        A ``population.Population``, or the path of an SPM config file.
    start : mapping or path, optional
        Values by name, or the path of an SPM parameter file, in place of the estimates' own starts.
    bayes, chains, draws, seed : bool and int, default False, 4, 1000 and 0
        Sample the posterior by NUTS. The parameters and the index are then posterior means.
    checkpoint : path, optional
        A file that keeps the best values during the search for the mode. If it is there, the search goes on from it.

    Examples
    --------
    Half of the fish die each year, and a survey of ages 1 and 2 sees 1,500, so 1,000 recruit.

    >>> from cpueidx.movement import Estimate, Grid, population as p
    >>> fish, recruits = p.Fish("cod"), p.Recruitment("cod", Estimate(500, 10, 1e6))
    >>> year = p.TimeStep([p.Mortality(fish, 0.693147), p.Ageing(), recruits], name="year")
    >>> seen = {"areas": p.Layer([["all"]]), "observed": {"all": 1500}, "errors": 0.01, "likelihood": p.Lognormal()}
    >>> survey = p.Abundance(fish, year=2021, step="year", **seen)
    >>> stock = p.Population(
    ...     Grid([[1]]), categories=["cod"], ages=(1, 5), years=(2020, 2021), steps=[year], observations=[survey]
    ... )
    >>> SpatialPopulationModel(stock).fit().parameters_["estimate"].round(-1).tolist()
    [1000.0]
    """

    _report = "_population_page"

    def __init__(
        self,
        population: Population | Source | None = None,
        *,
        start: Mapping[str, float] | Source | None = None,
        bayes: bool = False,
        chains: int = 4,
        draws: int = 1000,
        seed: int = 0,
        checkpoint: Source | None = None,
    ) -> None:
        self.population = population
        self.start = start
        self.bayes = bayes
        self.chains = chains
        self.draws = draws
        self.seed = seed
        self.checkpoint = checkpoint

    def fit(self, X: pd.DataFrame | None = None, y: None = None) -> Self:
        """``X`` takes the place of the population's observed values, and is laid out as ``Run.observations`` is.

        It needs ``observation``, ``area``, ``bin`` and ``observed``, and may have ``error``. An area that it lacks is
        left out.

        Parameters
        ----------
        X : DataFrame
            Laid out as ``Run.observations`` is.
        y : None
            Not used.

        Returns
        -------
        self
        """
        start = self._prepare(X)
        checkpoint = Checkpoint(self.checkpoint, self._parameters.names)
        _progress.info("Compiling the gradient")
        self._box = self._parameters.box(start := checkpoint.resumed(start, self._objective))
        value, gradient = self._objective(start)
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            self._run_at(start)
            names = listed(np.array(self._parameters.names)[~np.isfinite(gradient)])
            raise InputError(f"The objective has no slope in {names} at the start. Start them further from a bound.")
        _progress.info("Searching for the mode")
        best = self._as_shown(minimise(self._objective, self._box, start, on_step=checkpoint.keep))
        checkpoint.keep(best.values, best.objective, at_once=True)
        _progress.info("Working out the covariance")
        sampling, traced = (self.chains, self.draws, self.seed), self._engine.objective
        chains = (
            sample_within(self._box, best.values, self._objective, traced, self._arrays, sampling)
            if self.bayes
            else None
        )
        return self._finish(best, None, chains)

    def predict(self, X: pd.DataFrame | None = None, return_std: bool = False) -> Any:
        """The expected value of each of ``observations_``, or of the rows that ``X`` names; with its SE.

        Parameters
        ----------
        X : DataFrame, optional
            With ``observation``, ``area`` and ``bin``.
        return_std : bool, default False
            Return the standard errors too.

        Returns
        -------
        ndarray, or a pair of them
        """
        check_is_fitted(self)
        places = self.observations_.index if X is None else self._engine.places(X)
        if not (return_std or self._chains):
            return self.run_._flat("expected")[places]
        estimates, spread, _ = self._derived(lambda run: run._flat("expected")[places])
        return (estimates, np.linalg.norm(spread, axis=1)) if return_std else estimates

    def index(self, quantity: str | None = None, *, return_covariance: bool = False) -> Any:
        """A quantity by year, or ``"abundance"`` for all fish at each year's end.

        The default is the spawners of any Beverton-Holt recruitment, else the first quantity, else the abundance.

        Parameters
        ----------
        quantity : str, optional
            A derived quantity's label, or ``"abundance"``.
        return_covariance : bool, default False
            Return the covariance of the estimates too.

        Returns
        -------
        DataFrame, or a pair of them
        """
        index = self._annual_index(quantity=quantity)
        return (index.table, index.covariance) if return_covariance else index.table

    def _annual_index(self, quantity: str | None = None, **options: Any) -> Index:
        check_is_fitted(self)
        population, years = self._engine.population, list(self.run_._world.years)
        known = {own._label: own for own in population.quantities}
        quantity = quantity or [*(own.spawners for own in parts_in(population, BevertonHolt)), *known, _ALL_FISH][0]
        if quantity not in (*known, _ALL_FISH):
            raise InputError(f"There is no quantity {quantity!r}. {nearest(quantity, [*known, _ALL_FISH])}")

        def by_year(run: Run) -> np.ndarray:
            values = run._results["quantities"][quantity] if quantity in known else run._results["by_cell"][:, -1]
            return values.reshape(len(years), -1).sum(axis=1)

        estimates, spread, draws = self._derived(by_year)
        unit = f"{quantity}, in {'weight' if quantity in known and known[quantity].fish.in_weight else 'numbers'}"
        n_areas = self.observations_.query("bin == 1")["year"].value_counts().reindex(years, fill_value=0)
        series = Series(years, estimates, spread @ spread.T, unit, draws=draws)
        sampled = pd.DataFrame({"nominal": np.nan, "n_sets": n_areas})
        return plain_index(series, sampled, dict.fromkeys(years, self._failures()))

    def residuals(self, *, seed: Any = None) -> pd.Series:
        """The normalised residual of each of ``observations_``, at the mode. Nothing is drawn.

        Parameters
        ----------
        seed : optional
            Not used.

        Returns
        -------
        Series
        """
        check_is_fitted(self)
        return self.observations_["residual"]

    def score(self, X: pd.DataFrame, y: None = None) -> float:
        """The log-likelihood of other observed values, less constants, over their number. Higher is better.

        Parameters
        ----------
        X : DataFrame
            Laid out as ``Run.observations`` is.
        y : None
            Not used.

        Returns
        -------
        float
        """
        check_is_fitted(self)
        scores = self._engine.run(self._minimum.values[self._parameters.of_slot], self._engine.arrays_from(X)).scores
        return -float(scores.query("part == 'observation'")["score"].sum()) / len(X)

    def simulate(self, *, seed: Any = None) -> pd.DataFrame:
        """``observations_``, drawn from the model at its mode. ``fit`` takes the result.

        Parameters
        ----------
        seed : int, optional
            For repeatable draws.

        Returns
        -------
        DataFrame
        """
        check_is_fitted(self)
        return self.run_.simulate(seed=seed)

    def plot_index(self, quantity: str | None = None) -> "Figure":
        """Plot a quantity by year, with its 95% intervals.

        Parameters
        ----------
        quantity : str, optional
            As in ``index``.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plots.index_figure(self.index(quantity))

    def plot_maps(self) -> "Figure":
        """Map each category's share in each cell, averaged over the last year's steps.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from ._population_plots import shares_by_cell, shares_figure

        check_is_fitted(self)
        if not (shares := shares_by_cell(self.run_)):
            raise InputError("The population has one cell, or no fish, so there is nothing to map. Use plot_index.")
        return shares_figure(self.run_, shares)

    def plot_effects(self) -> "Figure":
        """Plot each selectivity by age, and each preference for one layer over its highest value.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from ._population_plots import population_curves, selectivities_figure

        check_is_fitted(self)
        if (curves := population_curves(self.run_)).empty:
            raise InputError(
                "The population has no selectivity or preference to plot. Its estimates are in parameters_."
            )
        return selectivities_figure(curves)

    def plot_residuals(self) -> "Figure":
        """Plot each series of observations beside its expected values, with its residuals by age and year.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from ._population_plots import fits_figure, observed_series

        check_is_fitted(self)
        if not (series := observed_series(self.run_)):
            raise InputError("The population has no observations, so there are no residuals. Add some.")
        return fits_figure(series)

    def _prepare(self, table: pd.DataFrame | None) -> np.ndarray:
        """Returns the start."""
        population = read_spm(self.population) if isinstance(self.population, str | PathLike) else self.population
        if not isinstance(population, Population):
            raise InputError("SpatialPopulationModel needs a Population, or the path of an SPM config file.")
        if self.bayes and not (self.chains in range(2, 1000) and self.draws in range(20, 10**7)):
            raise InputError("Sampling needs 2 or more chains, and 20 or more draws.")
        self._engine = engine = population._engine
        self._parameters, self._arrays = (
            engine.parameters,
            engine.arrays if table is None else engine.arrays_from(table),
        )
        if not (engine.parameters.upper > engine.parameters.lower).any():
            raise InputError("The model has nothing to estimate. Add an estimate, or run it as it is.")
        given, origins = self.start or {}, population._origins
        if not isinstance(given, Mapping):
            (given, place), *others = read_parameters(given, population)
            if others:
                raise InputError(f"{others[0][1]}: a fit has one start. Keep one line of values.")
            origins = dict.fromkeys(given, place)
        self._box = self._parameters.box(start := self._parameters.changed(given), origins)
        return start

    def _objective(self, values: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = self._engine.compiled_gradient(values, self._arrays)
        return float(value), gradient

    def _run_at(self, values: np.ndarray) -> Run:
        return self._engine.run(values[self._parameters.of_slot], self._arrays)

    def _as_shown(self, best: Minimum) -> Minimum:
        """SPM's standardised year classes, where they give the same fit."""
        shown = self._run_at(best.values)._results["values"]
        is_within = ((shown >= self._box.lower) & (shown <= self._box.upper)).all()
        is_same = is_within and np.isclose(self._objective(shown)[0], best.objective, 1e-12, 1e-9)
        return replace(best, values=shown) if is_same else best

    def _finish(self, best: Minimum, hessian: np.ndarray | None, chains: Chains | None) -> Self:
        self.run_, self._chains = self._run_at(best.values), chains
        self.observations_ = self.run_.observations
        if chains is None:
            self._settle(best, list(self.run_._checks()), hessian)
            return self
        with holding_messages():
            self._settle(best, (), hessian)
        self.draws_ = pd.DataFrame(np.concatenate(chains.positions), columns=self._parameters.names)
        self.covariance_, self.correlation_ = self.draws_.cov(), self.draws_.corr()
        r_hat, size = convergence = r_hat_and_sample_size(chains.positions)
        moments = {"estimate": self.draws_.mean().to_numpy(), "se": self.draws_.std().to_numpy()}
        self.parameters_ = self.parameters_.assign(**moments, r_hat=r_hat, ess=size)
        free = [own[self._box.upper > self._box.lower] for own in convergence]
        checks = *mixing_checks(free, chains.statistics["diverging"], "Use tighter priors."), *self.run_._checks()
        self._publish_checks(map(announce, checks))
        return self

    def _derived(self, function: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """The estimates of a function of a run, a square root of their covariance, and any draws of them."""
        if self._chains is None:
            spread = self._curvature.spread_of(lambda values: function(self._run_at(values)))
            return function(self.run_), spread * (1.0 if self._curvature.is_minimum else np.nan), None
        chosen = self.draws_.to_numpy()[:: -(-len(self.draws_) // _MAX_DRAWS_RUN)]
        draws = np.transpose([function(self._run_at(values)) for values in chosen])
        return draws.mean(axis=1), (draws - draws.mean(axis=1, keepdims=True)) / np.sqrt(len(chosen) - 1), draws

    def _description(self) -> list[str]:
        fitted = f"{counted(self.n_parameters_, 'parameter')} to {counted(len(self.observations_), 'observed value')}"
        return [f"Model: {self._engine.population!r}", f"Fitted {fitted}: objective {self.objective_:.4f} at the mode."]

    def _about(self) -> dict[str, Any]:
        return {"model": "spm"}

    def _tables(self, index: Index) -> dict[str, pd.DataFrame]:
        tables = {"parameters": self.parameters_, "correlations": self.correlation_.reset_index(names="name")}
        return tables | ({"draws": self.draws_} if self._chains else {}) | self.run_._tables(index)

    def _state(self) -> dict[str, Any]:
        chains = self._chains and vars(self._chains)
        arguments = {"bayes": self._chains is not None, "chains": self.chains, "draws": self.draws, "seed": self.seed}
        table = self.observations_[["observation", "area", "bin", "observed", "error"]]
        state = {"population": to_plain(self._engine.population), "arguments": arguments, "observations": table}
        return state | {"box": vars(self._box), "chains": chains, **self._mode_state()}

    @classmethod
    def _from_state(cls, state: Mapping[str, Any]) -> Self:
        population, best = from_plain(state["population"]), Minimum(**state["minimum"])
        start = dict(zip(population._engine.parameters.names, best.values.tolist(), strict=True))
        estimator = cls(population, start=start, **state["arguments"])
        estimator._prepare(state["observations"] if len(state["observations"]) else None)
        estimator._box = Box(**state["box"])
        estimator._finish(best, state["hessian"], state["chains"] and Chains(**state["chains"]))
        if not np.isclose(estimator.run_.objective, best.objective, 1e-8, 1e-6):
            raise ValueError("its parameters do not give its objective")
        return estimator
