"""What every estimator shares. A subclass says what to fit; fitting, prediction and the index are here."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone
from sklearn.utils.validation import check_is_fitted

from ..diagnostics import residuals, run_checks
from ..fitting import (
    Fit,
    Measure,
    Model,
    Observed,
    Screen,
    checked_columns,
    checked_weights,
    report_findings,
    report_new_levels,
    settled_arguments,
)
from ..index import Options, annual_index, distribution
from ..inference import RowFunction
from ..io import (
    InputError,
    Source,
    as_sets,
    numbers,
    position_columns,
    require_choice,
    require_columns,
    require_valid,
    resolve_column,
    rows_of,
    warn,
)
from ..terms import RandomPart, Rows, SetNoise
from ._saving import save
from ._summary import Summary, describe_goodness, describe_model, summarise

Seed = int | np.random.Generator | None


class IndexEstimator(BaseEstimator, ABC):
    """A model of sets that gives an annual index.

    After ``fit``:

    - ``log_likelihood_``, with all constants and with latent values integrated out; ``aic_``, ``bic_``
      and ``n_parameters_``, which counts ranges and SDs too;
    - ``parameters_``, a table of ``name``, ``estimate`` and ``se``;
    - ``checks_``, a table of ``check``, ``status`` and ``detail``; ``converged_`` is false if any failed;
    - ``n_sets_``, and ``left_out_``, a table of each unused set's ``line`` and the ``reason``.
    """

    crs: str | None
    per_year: bool = False

    def fit(self, X: pd.DataFrame, y: Any = None, sample_weight: Any = None) -> Self:
        """Fit to a table with one row for each set.

        ``y``, if given, stands in for the response's column. Hook models read all their outcomes from ``X``.
        ``sample_weight`` multiplies each set's log-likelihood: a weight of 2 counts the set twice.
        """
        return self._fit_sets(self._with_response(as_sets(X), y), sample_weight)

    def predict(self, X: pd.DataFrame, return_std: bool = False, *, bias_correction: str = "none") -> Any:
        """The model's mean at each row, in the unit of its index; with ``return_std``, its SE as well.

        With ``bias_correction="none"`` a field is at its most likely value, as TMB reports it. With ``"mean"``
        the prediction is averaged over what the field might be, as in the default index.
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
        """The annual index as a table; with ``return_covariance``, also the covariance of its estimates.

        ``aggregate`` is one of:

        - ``"interpolation"``: over the cells of ``grid``, or of a grid of ``cell_area`` km2 laid over ``boundary``
          or round the stations. The default with a field, a grid or a boundary.
        - ``"dirichlet"``: over the stations, each weighted by the part of the domain nearest to it.
        - ``"reference"``: the model's mean with covariates held still. The default otherwise.
        - ``"average"``: the same, averaged over the domain or the strata.
        - ``"area"``: each stratum's pooled rate weighted by its area, from ``strata`` or the grid, with the SE of
          ``n_bootstrap`` stratified draws. It and the next two use the sets but not the fit.
        - ``"stratified"``: each stratum's mean of catch over effort, weighted by its area, with the design's SE.
          With no strata, the domain is one stratum.
        - ``"rates"``: the same of each set's own rate, with an interval that allows for skew.

        In those three, a stratum with no sets takes the mean density of the others (``unsampled_strata="fill"``) or
        none (``"zero"``), and one with a single set takes their variance (``single_set_variance="pooled"``) or none.

        ``bias_correction`` is ``"mean"``, ``"epsilon"`` or ``"none"``. ``reference`` holds covariates at chosen
        values in place of the median or the commonest level. Grids, boundaries and strata may be paths.

        ``region`` names a column of the grid. The table then has an index for each of its values, under ``region``.

        The index is checked against the data. What does not pass is warned of, and written in the table's ``note``.
        """
        domain = {"grid": grid, "boundary": boundary, "strata": strata, "cell_area": cell_area, "reference": reference}
        method = {"bias_correction": bias_correction, "n_bootstrap": n_bootstrap, "seed": seed}
        method |= {"unsampled_strata": unsampled_strata, "single_set_variance": single_set_variance}
        index = annual_index(self._observed(), aggregate, region=region, **domain, **method)
        return (index.table, index.covariance) if return_covariance else index.table

    def distribution(
        self,
        grid: Any = None,
        *,
        bias_correction: str = "mean",
        boundary: Any = None,
        cell_area: float | None = None,
        reference: Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        """Each year's centre of gravity and effective area occupied, with SEs. The arguments are those of ``index``.

        The centre is ``x_km`` and ``y_km`` on the fit's projection, with ``longitude`` and ``latitude`` if that is
        known. ``effective_area_km2`` would hold the whole stock at the density that the average fish lives in.
        """
        domain = {"grid": grid, "boundary": boundary, "cell_area": cell_area, "reference": reference}
        return distribution(self._fitted(), Options.checked(**domain, bias_correction=bias_correction))

    def score(self, X: pd.DataFrame, y: Any = None) -> float:
        """The mean log predictive density of the sets, for cross-validation. Higher is better."""
        densities = self._log_densities(*self._observed_rows(X, y))
        if np.isnan(densities).any():
            warn(f"The score leaves out {np.isnan(densities).sum()} sets whose combination of levels was not fitted.")
        return float(np.nanmean(densities))

    def residuals(self, kind: str = "quantile", *, seed: Seed = 0) -> pd.Series:
        """A residual for each fitted set, under the set's own label.

        ``kind`` is ``"quantile"``, ``"pearson"``, ``"deviance"`` or ``"response"``.
        Quantile residuals are standard normal if the model is right. They are randomised for counts, and use one
        draw of any latent values given the data, since the most likely values follow the data too closely.
        """
        return residuals(self._fitted(), kind, seed)

    def simulate(self, X: pd.DataFrame | None = None, *, seed: Seed = None, latent: str = "new") -> pd.DataFrame:
        """The fitted sets, or those of ``X``, with their observations drawn from the model.

        ``latent="new"`` draws new fields and random intercepts; ``"fitted"`` keeps the estimated ones.
        """
        require_choice("latent", latent, ("new", "fitted"))
        fit, random = self._fitted(), np.random.default_rng(seed)
        rows = fit.rows
        if X is not None:
            table, complete = self._new_table(X, fit.specification.covariates)
            rows = fit.locate(table.iloc[complete])
        predictors = fit.predictors(rows, (RandomPart,) if latent == "new" else (SetNoise,), random)
        return self._simulated(fit.specification, rows.table, predictors, random)

    def summary(self) -> Summary:
        """The model, its parameters and its checks, as text to print."""
        return summarise(self, self._fitted())

    def save(self, path: Source) -> None:
        """Write the fit for ``cpueidx.load``. The file includes the sets, so guard it as you would them."""
        save(self, path)

    @abstractmethod
    def _specify(self, sets: pd.DataFrame) -> Model:
        """Check the estimator's settings against the sets."""

    @abstractmethod
    def _data(self, specification: Model, sets: pd.DataFrame) -> dict[str, np.ndarray]:
        """What the family reads."""

    @abstractmethod
    def _measure(self, specification: Model, sets: pd.DataFrame) -> Measure: ...

    def _simulated(
        self,
        specification: Model,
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

    def _description(self) -> list[str]:
        return [*describe_model(self._fitted()), f"Fitted to {self.n_sets_:,} sets: {describe_goodness(self)}."]

    def _fit_sets(
        self, sets: pd.DataFrame, sample_weight: Any, also_needed: Sequence[str] = (), stored: Sequence[Any] = ()
    ) -> Self:
        specification, given = self._specify(sets), sets
        sets = sets if "year" in sets else sets.assign(year=0)
        positions = (position_columns(sets) or ("longitude", "latitude")) if specification.fields else ()
        require_columns(sets, positions)
        sample_weight = checked_weights(sets, sample_weight)
        observed = dict(specification.observed) | ({specification.weights: "amount"} if specification.weights else {})
        needed = checked_columns(sets, ["year", *positions, *specification.covariates], observed)
        needed = [*needed, *also_needed]
        weights = sample_weight * numbers(sets, specification.weights) if specification.weights else sample_weight

        screen = Screen(sets)
        screen.leave_out_incomplete(needed)
        screen.leave_out(weights == 0, "a weight of zero")
        self._screen(screen)
        if self.per_year and positions:
            screen.leave_out_years_at_one_place(positions)
        used = screen.remaining()
        measure, data = self._measure(specification, used), self._data(specification, used)
        columns = specification.covariates, list(specification.observed)
        self._learn(
            specification,
            Observed(measure, used, data, weights[screen.kept], *columns, self.crs, screen.year_notes),
            stored,
        )
        self._given, self._arguments = given, self.get_params()
        self._needed, self._sample_weight = needed, sample_weight
        self._used, self.left_out_, self.n_sets_ = screen.kept, screen.record(), len(used)
        return self

    def _learn(self, specification: Model, observed: Observed, stored: Any) -> None:
        fit = Fit(specification, observed, self.per_year, stored)
        self._fit: Observed = fit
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
        needed = fit.specification.covariates_of(predictors, groups=False)
        present = fit.aligned(as_sets(X)).columns
        groups = [column for column in fit.specification.covariates_of(predictors) if column in present]
        table, complete = self._new_table(X, [*needed, *groups])
        report_new_levels(fit, table.iloc[complete], predictors)
        estimate, se = np.full((2, len(table)), np.nan)
        for members, prediction in fit.predictions(fit.locate(table.iloc[complete]), predictors):
            rows = complete[members]
            estimate[rows], se[rows] = prediction.estimate(function, bias_correction == "mean", return_std)
        undefined = complete[np.isnan(estimate[complete])]
        if len(undefined):
            warn(f"No prediction for {rows_of(table, undefined)}: the fitted sets lack that combination of levels.")
        return (estimate, se) if return_std else estimate

    def _log_densities(self, rows: Rows, data: Mapping[str, np.ndarray]) -> np.ndarray:
        """Each row's log predictive density."""
        fit = self._fitted()
        result = fit.family.constant(data)
        for members, prediction in fit.predictions(rows, range(len(fit.family.predictors))):
            own = {name: values[members] for name, values in data.items()}
            result[members] += prediction.log_predictive_density(fit.family.log_density, own)
        return result

    def _refitted(self, kept: np.ndarray | slice = slice(None), **changes: Any) -> Self:
        """A copy with changed arguments, fitted to some of the same sets."""
        fit, weights = self._observed(), self._sample_weight[self._used]
        sets = fit.coordinates.settled(fit.sets) if fit.has_field else fit.sets
        return self._unfitted_copy(**changes).fit(sets.iloc[kept], None, weights[kept])

    def _unfitted_copy(self, **changes: Any) -> Self:
        """A default formula or mesh is not chosen again."""
        if not isinstance(fit := self._observed(), Fit):
            return clone(self).set_params(**changes)
        changes = {"formula": str(fit.specification.formulas[0])} | settled_arguments(fit) | changes
        return clone(self).set_params(**changes)

    def _state(self) -> dict[str, Any]:
        self._observed()
        given = {"arguments": self._arguments, "sets": self._given, "sample_weight": self._sample_weight}
        return given | {"needed": self._needed, **self._found()}

    def _found(self) -> dict[str, Any]:
        fit = self._fitted()
        return {
            "chosen": self._defaults_chosen() | settled_arguments(fit),
            "models": [model.state() for model in fit.models],
            "without_domain": fit.without_domain,
        }

    @classmethod
    def _from_state(cls, state: Mapping[str, Any]) -> Self:
        estimator = cls(**state["arguments"] | state["chosen"])
        if type(estimator)._learn is IndexEstimator._learn and not (state["models"] and all(state["models"])):
            raise ValueError("it holds no estimates")
        estimator._fit_sets(as_sets(state["sets"]), state["sample_weight"], state["needed"], state["models"])
        if state.get("without_domain"):
            estimator._fitted().without_domain = state["without_domain"]
        estimator._arguments = state["arguments"]
        return estimator.set_params(**state["arguments"])

    def _defaults_chosen(self) -> dict[str, Any]:
        """Arguments that were left to us, as we set them: a saved fit must not change if our defaults do."""
        return {}

    def _publish(self, fit: Fit) -> None:
        tables = [model.parameter_table() for model in fit.models]
        if fit.per_year:
            tables = [
                t.assign(name=[f"{year}: {n}" for n in t["name"]]) for year, t in zip(fit.years, tables, strict=True)
            ]
        self.parameters_ = pd.concat(tables, ignore_index=True)
        self.log_likelihood_ = sum(model.log_likelihood for model in fit.models)
        self.n_parameters_ = sum(model.n_parameters for model in fit.models)
        deviance = -2.0 * (self.log_likelihood_ - sum(model.log_prior for model in fit.models))
        self.aic_ = 2.0 * self.n_parameters_ + deviance
        self.bic_ = float(np.log(len(fit.sets))) * self.n_parameters_ + deviance
        if fit.specification.sampling:
            self.aic_ = self.bic_ = np.nan
        report_findings(fit)
        self.checks_ = run_checks(fit)
        self.converged_ = fit.converged = not (self.checks_["status"] == "failed").any()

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

    def _observed_rows(self, X: pd.DataFrame, y: Any) -> tuple[Rows, dict[str, np.ndarray]]:
        fit = self._fitted()
        specification = fit.specification
        sets = self._with_response(as_sets(X), y)
        table, complete = self._new_table(sets, [*specification.covariates, *specification.observed])
        require_valid(table, specification.observed)
        if not len(complete):
            raise InputError("No set has every value that the model needs.")
        return fit.locate(table.iloc[complete]), self._data(specification, table.iloc[complete])
