"""What every estimator shares. A subclass says what to fit; fitting, prediction and the index are here."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from ..diagnostics import predictive_scores, residuals
from ..fitting import Coordinates, Fit, Measure, Model, Observed, Screen, checked_columns, checked_weights, fit_model
from ..index import Index, Options, annual_index, design_based, distribution
from ..inference import RowFunction
from ..io import (
    InputError,
    as_sets,
    counted,
    numbers,
    of_one_category,
    position_columns,
    require_choice,
    require_columns,
    require_valid,
    resolve_column,
    rows_of,
    source_of,
    warn,
    with_parameters,
)
from ._plotting import PlottedEstimator
from ._summary import describe_model, parameter_lines, readable_parameters

Seed = int | np.random.Generator | None


class IndexEstimator(PlottedEstimator):
    """A model of sets that gives an annual index.

    Parameters
    ----------
    field : {"matern", "exact", "none"}, optional
        ``"matern"`` gives a field that is independent from year to year, in the mean and in any zero part that has
        terms. It is exact, or on a mesh if that would be slow; ``"exact"`` forbids the mesh. Hook models also take
        ``"auto"``, their default, for a field whenever the sets have positions. The arguments of a mesh each imply a
        field.
    time_field : {"none", "iid", "ar1", "rw"}, optional
        One field lasts through the years. Yearly ones on top of it are absent, independent, autoregressive or a random
        walk. ``"ar1"`` is short for ``field() + field(time = "ar1")`` in the formula.
    mesh : pair of paths or tables, optional
        The vertices and the triangles of a mesh.
    mesh_cutoff : float, optional
        Or sdmTMB's least distance, in km, between the stations that become vertices.
    mesh_spacing : float, optional
        Or the side of even triangles, in km. By default it is chosen from the stations.
    anisotropy : bool, default False
        Let correlation reach further in one direction, which is estimated.
    barrier : path or boundary, optional
        The outline of land, which correlation goes round.
    set_noise : bool, default False
        Add independent normal noise to each set's rates, for a family with no dispersion of its own.
    smoothness : {0.5, 1, 1.5, 2.5}, default 1
        Of the Matérn covariance.
    per_year : bool, default False
        Fit each year alone. Otherwise the years share the fields' parameters and the covariates' effects.
    min_hooks : int, optional
        Leave out sets with fewer sampled hooks.
    weights : str, optional
        A column that multiplies each set's log-likelihood.
    shared_anisotropy : bool, default False
        Give all the fields one anisotropy.
    reml : bool, default False
        Integrate the coefficients out too, by restricted maximum likelihood.
    forecast : int, optional
        The last year to predict, beyond the sets. The formula must link the years, as ``rw(year)`` does.
    bayes : bool, default False
        Sample the posterior. That is exact, by NUTS, unless the model has fields, linked years, random slopes or set
        noise. Then the parameters are sampled on the Laplace marginal.
    priors : mapping, optional
        Such as ``{"coefficients": "normal(0, 2.5)", "theta": "gamma(2, 1)"}``. With ``bayes`` they change the defaults,
        and without it they penalise the likelihood.
    chains, draws, seed : int
        The number of chains (default 4), the draws kept from each (2000), and their seed (0).
    crs : str, optional
        The projection for distances, such as ``"EPSG:32620"``. By default it is chosen from the stations.

    Attributes
    ----------
    log_likelihood_, aic_, bic_ : float
        With all constants, and with latent values integrated out.
    n_parameters_ : int
        Ranges and SDs included.
    parameters_ : DataFrame
        ``name``, ``estimate`` and ``se``.
    checks_ : DataFrame
        ``check``, ``status`` and ``detail``. ``converged_`` is false if any failed.
    n_sets_ : int
        Those fitted. ``left_out_`` has each other set's ``line`` and the ``reason``.
    """

    _report = "_sets_page"
    crs: str | None
    per_year: bool = False

    def fit(
        self, X: pd.DataFrame, y: Any = None, sample_weight: Any = None, *, start_from: "IndexEstimator | None" = None
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : DataFrame
            One row for each set.
        y : array, optional
            Stands in for the response's column. Hook models read all their outcomes from ``X``.
        sample_weight : array, optional
            Multiplies each set's log-likelihood: a weight of 2 counts the set twice.
        start_from : estimator, optional
            An earlier fit of a like model, such as last year's. The search starts from its estimates, and so is
            shorter. If it does not converge, it starts again from the usual place.

        Returns
        -------
        self
        """
        if not isinstance(start_from, IndexEstimator | None):
            raise InputError(f"--start-from is a {type(start_from).__name__}, but must be one fitted model of sets.")
        earlier = start_from and start_from._observed()
        return self._fit_sets(self._with_response(as_sets(X), y), sample_weight, earlier=earlier)

    def predict(self, X: pd.DataFrame, return_std: bool = False, *, bias_correction: str = "none") -> Any:
        """The model's mean at each row, in the unit of its index.

        Parameters
        ----------
        X : DataFrame
            Sets or cells, with the year and the model's covariates.
        return_std : bool, default False
            Return the standard errors too.
        bias_correction : {"none", "mean"}, default "none"
            A field is at its most likely value, as TMB reports it, or is averaged over, as in the default index.

        Returns
        -------
        ndarray, or a pair of them
        """
        family = self._fitted().family
        return self._predict(X, family.mean, family.in_mean, return_std, bias_correction)

    def index(
        self,
        grid: Any = None,
        *,
        aggregate: str | None = None,
        bias_correction: str = "mean",
        boundary: Any = None,
        strata: Any = None,
        cell_area: float | None = None,
        reference: Mapping[str, Any] | None = None,
        region: str | None = None,
        n_bootstrap: int = 15_000,
        seed: Seed = 0,
        unsampled_strata: str = "fill",
        single_set_variance: str = "pooled",
        return_covariance: bool = False,
    ) -> Any:
        """The annual index, checked against the data. What does not pass is warned of, and written in the ``note``.

        Parameters
        ----------
        grid : path or DataFrame, optional
            The domain's cells, with their areas and covariates.
        aggregate : str, optional
            - ``"interpolation"``: over the cells of ``grid``, or of one laid over ``boundary`` or round the stations.
              The default with a field, a grid or a boundary.
            - ``"dirichlet"``: over the stations, each weighted by the part of the domain nearest to it.
            - ``"reference"``: the model's mean with covariates held still. The default otherwise.
            - ``"average"``: the same, averaged over the domain or the strata.
            - ``"area"``: each stratum's pooled rate, weighted by its area. It and the next two use the sets but not the
              fit.
            - ``"stratified"``: each stratum's mean of catch over effort, weighted by its area, with the design's SE.
            - ``"rates"``: the same of each set's own rate, with an interval that allows for skew.
        bias_correction : {"mean", "epsilon", "none"}, default "mean"
            The posterior mean over the fields, TMB's epsilon method, or the fields' most likely values.
        boundary : path or boundary, optional
            The domain's outline.
        strata : path or DataFrame, optional
            The strata's areas.
        cell_area : float, optional
            Of each cell, in km2.
        reference : mapping, optional
            Values at which to hold covariates, in place of the median or the commonest level.
        region : str, optional
            A column of the grid. The table then has an index for each of its values, under ``region``.
        n_bootstrap : int, default 15000
            Draws for the SE of ``"area"``.
        seed : int or Generator, default 0
            For those draws.
        unsampled_strata : {"fill", "zero"}, default "fill"
            A stratum with no sets has the mean density of the others, or no fish.
        single_set_variance : {"pooled", "zero"}, default "pooled"
            A stratum with one set takes the others' variance, or has none.
        return_covariance : bool, default False
            Return the covariance of the estimates too.

        Returns
        -------
        DataFrame, or a pair of them
            A row for each year, with ``estimate``, ``se``, ``log_se``, ``cv``, the 95% confidence interval ``lower`` to
            ``upper``, ``relative``, ``relative_se``, ``nominal``, ``nominal_relative``, ``n_sets``, ``unit`` and
            ``note``.
        """
        domain = {"grid": grid, "boundary": boundary, "strata": strata, "cell_area": cell_area, "reference": reference}
        method = {"bias_correction": bias_correction, "n_bootstrap": n_bootstrap, "seed": seed}
        method |= {"unsampled_strata": unsampled_strata, "single_set_variance": single_set_variance}
        index = self._annual_index(aggregate=aggregate, region=region, **domain, **method)
        return (index.table, index.covariance) if return_covariance else index.table

    @with_parameters(index)
    def distribution(
        self,
        grid: Any = None,
        *,
        bias_correction: str = "mean",
        boundary: Any = None,
        cell_area: float | None = None,
        reference: Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        """Each year's centre of gravity and effective area occupied, with SEs.

        Returns
        -------
        DataFrame
            The centre is ``x_km`` and ``y_km`` on the fit's projection, with ``longitude`` and ``latitude`` if that is
            known. ``effective_area_km2`` would hold the whole stock at the density that the average fish lives in.
        """
        domain = {"grid": grid, "boundary": boundary, "cell_area": cell_area, "reference": reference}
        return distribution(self._fitted(), Options.checked(**domain, bias_correction=bias_correction))

    def score(self, X: pd.DataFrame, y: Any = None, sample_weight: Any = None) -> float:
        """The mean log predictive density of the sets, for cross-validation.

        A set in a year, or at another level of a factor, that was not fitted is scored against a mixture of the levels
        that were. So folds may hold out whole years.

        Parameters
        ----------
        X, y, sample_weight
            As in ``fit``.

        Returns
        -------
        float
            Higher is better.
        """
        fit, sets = self._fitted(), self._with_response(as_sets(X), y)
        table, complete = self._new_table(sets, [*fit.model.covariates, *fit.model.observed])
        require_valid(table, fit.model.observed)
        if not len(complete):
            raise InputError("No set has every value that the model needs.")
        table, weights = table.iloc[complete], checked_weights(sets, sample_weight)[complete]
        scores = predictive_scores(fit, table, self._data(fit.model, table), weights)
        if len(scores) < len(table):
            warn(f"The score leaves out {len(table) - len(scores)} sets whose combination of levels was not fitted.")
        return float(np.average(scores["log_density"], weights=scores["weight"])) if len(scores) else np.nan

    def residuals(self, kind: str = "quantile", *, seed: Seed = 0) -> pd.Series:
        """A residual for each fitted set.

        Parameters
        ----------
        kind : {"quantile", "pearson", "deviance", "response"}, default "quantile"
            Quantile residuals are standard normal if the model is right. They are randomised for counts, and use one
            draw of any latent values given the data, since the most likely values follow the data too closely.
        seed : int or Generator, default 0
            For those draws.

        Returns
        -------
        Series
            Under the sets' own labels.
        """
        return residuals(self._fitted(), kind, seed)

    def simulate(self, X: pd.DataFrame | None = None, *, seed: Seed = None, latent: str = "new") -> pd.DataFrame:
        """Draw new observations from the model.

        Parameters
        ----------
        X : DataFrame, optional
            The sets to draw for. By default, the fitted ones.
        seed : int or Generator, optional
            For repeatable draws.
        latent : {"new", "fitted"}, default "new"
            Draw new fields and random effects, or keep the estimated ones.

        Returns
        -------
        DataFrame
            The sets, with their observations replaced.
        """
        require_choice("latent", latent, ("new", "fitted"))
        fit, random = self._fitted(), np.random.default_rng(seed)
        rows = fit.rows
        if X is not None:
            table, complete = self._new_table(X, fit.model.covariates)
            rows = fit.locate(table.iloc[complete])
        predictors = fit.predictors(rows, ("space", "group", "set") if latent == "new" else ("set",), random)
        return self._simulated(fit.model, rows.table, predictors, random)

    @abstractmethod
    def _specify(self, sets: pd.DataFrame) -> Model:
        """Check the estimator's settings against the sets."""

    @abstractmethod
    def _data(self, model: Model, sets: pd.DataFrame) -> dict[str, np.ndarray]:
        """What the family reads."""

    @abstractmethod
    def _measure(self, model: Model, sets: pd.DataFrame) -> Measure: ...

    def _simulated(
        self,
        model: Model,
        sets: pd.DataFrame,
        predictors: np.ndarray,
        random: np.random.Generator,
    ) -> pd.DataFrame:
        raise NotImplementedError

    def _store(self, arguments: Mapping[str, Any]) -> None:
        for name in self._get_param_names():
            setattr(self, name, arguments[name])

    def _screen(self, screen: Screen) -> None:
        """Leave out any further sets."""

    def _with_response(self, sets: pd.DataFrame, y: Any) -> pd.DataFrame:
        """Models with several outcomes a set read them all from the table."""
        return sets

    def _observed(self) -> Observed:
        check_is_fitted(self)
        return self._fit

    def _fitted(self) -> Fit:
        return cast(Fit, self._observed())

    @property
    def caic_(self) -> float:
        """The conditional AIC, which compares how well models would predict more sets at the same places and levels."""
        fit = self._fitted()
        return np.nan if fit.model.sampling else sum(solution.conditional_aic for solution in fit.solutions)

    def _annual_index(self, **options: Any) -> Index:
        return annual_index(self._observed(), **options)

    def _description(self) -> list[str]:
        fit, left_out = self._fitted(), f" ({len(self.left_out_):,} left out)" if len(self.left_out_) else ""
        size = f"{counted(self.n_sets_, 'set')}{left_out} in {counted(len(fit.years), 'year')}"
        return [
            *describe_model(fit),
            f"Fitted to {size}, with {counted(self.n_parameters_, 'parameter')}: {self._goodness()}.",
        ]

    def _goodness(self) -> str:
        return f"log-likelihood {self.log_likelihood_:.4f}, AIC {self.aic_:.1f}, BIC {self.bic_:.1f}"

    def _parameter_lines(self) -> list[str]:
        return parameter_lines(self.parameters_, self._fitted())

    def _readable_parameters(self) -> pd.DataFrame:
        fit = self._observed()
        return readable_parameters(self.parameters_, fit) if isinstance(fit, Fit) else self.parameters_

    def _about(self) -> dict[str, Any]:
        """A mesh and a barrier go by their names."""
        fit, settings = self._fitted(), self.get_params()
        if settings.get("mesh"):
            settings["mesh"] = [source_of(own) if isinstance(own, pd.DataFrame) else own for own in settings["mesh"]]
        if settings.get("barrier"):
            settings["barrier"] = str(settings["barrier"])
        about = {"model": settings.get("variant") or fit.family.name, "settings": settings}
        about["formulas"] = {name: str(formula) for name, formula in fit.model.predictors.items()}
        about["measure"] = "numbers" if fit.family.response_kind == "count" else "biomass"
        return about | {"information_criteria": None}

    def _tables(self, index: Index) -> dict[str, pd.DataFrame]:
        design = design_based(self._observed(), index)
        return {} if design is None else {"design_based": design}

    def _fit_sets(
        self,
        sets: pd.DataFrame,
        sample_weight: Any,
        also_needed: Sequence[str] = (),
        stored: Mapping[str, Any] | None = None,
        earlier: Observed | None = None,
    ) -> Self:
        model = self._specify(sets)
        if stored is None:
            sets = of_one_category(sets, [*model.covariates, *also_needed], list(model.observed)[:1])
        given = sets
        sets = sets if "year" in sets else sets.assign(year=0)
        positions = (position_columns(sets) or ("longitude", "latitude")) if model.fields else ()
        require_columns(sets, positions)
        sample_weight = checked_weights(sets, sample_weight)
        observed = dict(model.observed) | ({model.weights: "amount"} if model.weights else {})
        needed = checked_columns(sets, ["year", *positions, *model.covariates], observed)
        needed = [*needed, *also_needed]
        weights = sample_weight * numbers(sets, model.weights) if model.weights else sample_weight

        screen = Screen(sets)
        screen.leave_out_incomplete(needed)
        screen.leave_out(weights == 0, "a weight of zero")
        self._screen(screen)
        if self.per_year and positions:
            screen.leave_out_years_at_one_place(positions)
        used = screen.remaining()
        measure, data = self._measure(model, used), self._data(model, used)
        known = Coordinates.from_state(stored["coordinates"]) if stored and stored.get("coordinates") else None
        columns = model.covariates, list(model.observed)
        self._learn(
            model,
            Observed(measure, used, data, weights[screen.kept], *columns, self.crs, screen.year_notes, known),
            stored,
            earlier,
        )
        self._given, self._arguments = given, self.get_params()
        self._needed, self._sample_weight = needed, sample_weight
        self._used, self.left_out_, self.n_sets_ = screen.kept, screen.record(), len(used)
        return self

    def _learn(
        self, model: Model, observed: Observed, stored: Mapping[str, Any] | None, earlier: Observed | None
    ) -> None:
        if stored and not (stored["models"] and all(stored["models"])):
            raise ValueError("it holds no estimates")
        start = earlier if isinstance(earlier, Fit) else None
        fit = fit_model(model, observed, self.per_year, stored["models"] if stored else (), start)
        self._fit: Observed = replace(fit, without_domain=stored.get("without_domain")) if stored else fit
        self._publish(fit)

    def _predict(
        self,
        X: pd.DataFrame,
        function: RowFunction,
        predictors: Sequence[int],
        return_std: bool,
        bias_correction: str,
    ) -> Any:
        require_choice("--bias-correction", bias_correction, ("none", "mean"))
        fit = self._fitted()
        needed = fit.model.covariates_of(predictors, groups=False)
        present = fit.aligned(as_sets(X)).columns
        groups = [column for column in fit.model.covariates_of(predictors) if column in present]
        table, complete = self._new_table(X, [*needed, *groups])
        for term in fit.solutions[0].terms:
            if term.predictor in predictors and not fit.per_year:
                term.comment_on(table.iloc[complete])
        estimate, se = np.full((2, len(table)), np.nan)
        for members, prediction in fit.predictions(fit.locate(table.iloc[complete]), predictors):
            rows = complete[members]
            estimate[rows], se[rows] = prediction.estimate(function, bias_correction == "mean", return_std)
        undefined = complete[np.isnan(estimate[complete])]
        if len(undefined):
            warn(f"No prediction for {rows_of(table, undefined)}: the fitted sets lack that combination of levels.")
        return (estimate, se) if return_std else estimate

    def _held_out(self, is_held_out: np.ndarray) -> tuple[pd.DataFrame, "IndexEstimator"]:
        """Some fitted sets' scores under a fit to the others, and that fit."""
        whole, refit = self._fitted(), self._refitted(~is_held_out)
        data = {name: values[is_held_out] for name, values in whole.data.items()}
        return predictive_scores(refit._fitted(), whole.sets[is_held_out], data, whole.weights[is_held_out]), refit

    def _refitted(self, kept: np.ndarray | slice = slice(None), **changes: Any) -> Self:
        """A copy with changed arguments, fitted to some of the same sets."""
        fit, weights = self._observed(), self._sample_weight[self._used]
        sets = fit.coordinates.settled(fit.sets) if fit.has_field else fit.sets
        return self._unfitted_copy(**changes).fit(sets.iloc[kept], None, weights[kept], start_from=self)

    def _unfitted_copy(self, **changes: Any) -> Self:
        """A default formula or mesh is not chosen again."""
        if not isinstance(fit := self._observed(), Fit):
            return clone(self).set_params(**changes)
        changes = {"formula": str(fit.model.formulas[0])} | _settled_mesh(fit) | changes
        return clone(self).set_params(**changes)

    def _state(self) -> dict[str, Any]:
        given = {"arguments": self._arguments, "sets": self._given, "sample_weight": self._sample_weight}
        return given | {"needed": self._needed, **self._found()}

    def _found(self) -> dict[str, Any]:
        fit = self._fitted()
        return {
            "chosen": self._defaults_chosen() | _settled_mesh(fit),
            "models": [solution.state() for solution in fit.solutions],
            "coordinates": fit.known_coordinates and fit.known_coordinates.state(),
            "without_domain": fit.without_domain,
        }

    @classmethod
    def _from_state(cls, state: Mapping[str, Any]) -> Self:
        estimator = cls(**state["arguments"] | state["chosen"])
        estimator._fit_sets(as_sets(state["sets"]), state["sample_weight"], state["needed"], state)
        estimator._arguments = state["arguments"]
        return estimator.set_params(**state["arguments"])

    def _defaults_chosen(self) -> dict[str, Any]:
        """Arguments that were left to us, as we set them: a saved fit must not change if our defaults do."""
        return {}

    def _publish(self, fit: Fit) -> None:
        tables = [solution.parameter_table() for solution in fit.solutions]
        if fit.per_year:
            tables = [
                t.assign(name=[f"{year}: {n}" for n in t["name"]]) for year, t in zip(fit.years, tables, strict=True)
            ]
        self.parameters_ = pd.concat(tables, ignore_index=True)
        self.log_likelihood_ = sum(solution.log_likelihood for solution in fit.solutions)
        self.n_parameters_ = sum(solution.n_parameters for solution in fit.solutions)
        deviance = -2.0 * (self.log_likelihood_ - sum(solution.log_prior for solution in fit.solutions))
        self.aic_ = 2.0 * self.n_parameters_ + deviance
        self.bic_ = float(np.log(len(fit.sets))) * self.n_parameters_ + deviance
        if fit.model.sampling:
            self.aic_ = self.bic_ = np.nan
        self._publish_checks(fit.checks)

    def _new_table(self, X: pd.DataFrame, covariates: Iterable[str]) -> tuple[pd.DataFrame, np.ndarray]:
        """Other rows under the fitted sets' column names, and the numbers of those with every value needed."""
        fit = self._fitted()
        table = fit.aligned(as_sets(X))
        if "year" not in table and (len(fit.years) == 1 or not fit.depends_on_year):
            table = table.assign(year=fit.years[0])
        wanted = ["year", *(fit.coordinates.columns(table) if fit.has_field else ()), *covariates]
        needed = checked_columns(table, [resolve_column(table, name, "the model") for name in wanted], {})
        incomplete = table[needed].isna().any(axis=1).to_numpy()
        if incomplete.any():
            warn(f"Passed over {rows_of(table, incomplete)}: a value that the model needs is missing.")
        return table, np.flatnonzero(~incomplete)


def _settled_mesh(fit: Fit) -> dict[str, Any]:
    """The arguments that give this fit's mesh again, on the same plane, with no file to read."""
    if (mesh := fit.mesh) is None:
        return {}
    arrays = {"vertices": mesh.vertices, "triangles": mesh.triangles, "land": mesh.land}
    crs = fit.crs if fit.coordinates.reads_xy else fit.coordinates.plane and fit.coordinates.plane.crs
    return {"mesh": arrays, "mesh_cutoff": None, "mesh_spacing": None, "barrier": None, "crs": crs}
