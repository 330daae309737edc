"""A model put to the engine for some sets, and the estimates that come back."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import compress
from typing import Any, Self

import numpy as np
import pandas as pd

from ..formula import Memory, Training
from ..inference import (
    Laplace,
    Mode,
    Optimum,
    Points,
    Posterior,
    Prediction,
    Problem,
    Request,
    SampledPrediction,
    maximise,
    split,
    weighted_totals,
)
from ..io import InputError
from ..terms import (
    Coding,
    Estimates,
    ExactField,
    FixedPredictor,
    FlatCoefficients,
    Limit,
    MeshField,
    Placement,
    Rows,
    Space,
    Term,
    kind_of,
)
from ._model import Model
from ._priors import joint_prior

_FIRM_VARIANCE = 1.0
_FOUND = ("covariance", "flat", "positive_definite", "decrement", "n_steps")
Requests = Callable[["Solution"], Iterable[Request]]
"""The totals wanted, at points that a solution locates with its own parameters."""


class Solution:
    """Of all the years, or of one. It has no estimates until ``estimate`` finds them by maximum likelihood."""

    posterior: Posterior | None = None

    def __init__(
        self,
        model: Model,
        rows: Rows,
        data: Mapping[str, np.ndarray],
        weights: np.ndarray,
        space: Space | None,
        years: Sequence[int],
        memory: Memory,
    ) -> None:
        """Fields are on the ``space``, if there is one, in each of ``years``."""
        self.model, self.family, self.rows, self.years = model, model.family, rows, years
        self.training, units = Training(rows.table, model.columns, memory), model.family.units(data)
        self.predictors = self._fixed_predictors(data, self.training)
        self.terms = [term for k in range(len(units)) for term in self._terms_of(k, units[k], space)]
        pairs = zip(self.predictors, self.family.predictors, strict=True)
        coefficients = [own for predictor, declared in pairs for own in predictor.parameters(declared)]
        self.parameters = [*coefficients, *{own.name: own for term in self.terms for own in term.parameters}.values()]
        self.names = [own.name for own in self.parameters]
        self._flat_terms = [term for term in self.terms if isinstance(term, FlatCoefficients)]
        self.is_fixed = np.isin(self.names, list(model.fixed))
        self._effects = {term: term.effects(self.places(term) - len(coefficients)) for term in self.terms}
        self.problem = Problem(
            self.family.log_density,
            data,
            weights,
            [predictor.fitted.design for predictor in self.predictors],
            np.array([predictor.fitted.offset for predictor in self.predictors]),
            units,
            [effect for effects in self._effects.values() for effect in effects],
            joint_prior(self.parameters, self.predictors, model.priors, model.fixed, bool(model.sampling)),
            separated=self.family.separated(),
            dispersions=tuple(k for k in range(len(units)) if k not in self.family.location),
            has_independent_parts=self.family.has_independent_parts,
        )
        at_limit = np.array([predictor.fitted.limits != 0 for predictor in self.predictors])
        self.first_guesses = self.family.start(data, np.where(at_limit, 0.0, self.problem.offsets))
        self.constant = float(weights @ self.family.constant(data))
        self.n_parameters = int((~self.is_fixed).sum()) + sum(p.n_infinite for p in self.predictors)

    def estimate(self, stored: Mapping[str, Any] | None = None, earlier: "Solution | None" = None) -> Self:
        """With ``stored``, a ``state``, nothing is searched for. Otherwise the search starts near any ``earlier``."""
        self._nearby = earlier._starts_for(self) if earlier else {}
        if stored and stored["names"] != self.names:
            raise ValueError("its parameters are not those of its formulas")
        self._estimate(stored)
        if stored and not np.isclose(stored["log_likelihood"], self.log_likelihood, rtol=1e-9, atol=1e-4):
            raise ValueError("its estimates do not give its log-likelihood")
        return self

    def state(self) -> dict[str, Any]:
        """What was learned from the sets, and what the search found."""
        return {
            "names": self.names,
            "log_likelihood": self.log_likelihood,
            "parameters": self.optimum.point.parameters,
            **{name: getattr(self.optimum, name) for name in _FOUND},
            "simplification": self.model.simplification(),
            "memory": self.training.memory,
        }

    @property
    def by_name(self) -> Estimates:
        return Estimates(
            dict(zip(self.names, self.estimates, strict=True)), np.array(self.names)[self.optimum.flat].tolist()
        )

    @property
    def estimates(self) -> np.ndarray:
        result = self.optimum.point.parameters.copy()
        for places, mode, span in self._integrated():
            result[places] += mode.latent_values[span]
        return result

    @property
    def covariance(self) -> np.ndarray:
        """A coefficient that was integrated out has its variance given the parameters, and what they pass on to it."""
        if not (integrated := list(self._integrated())):
            return self.optimum.covariance
        places, mode = np.concatenate([own for own, _, _ in integrated]), integrated[0][1]
        values, jacobian = np.r_[tuple(span for _, _, span in integrated)], np.eye(len(self.names))
        jacobian[np.ix_(places, mode.component.parameters)] = mode.sensitivity[values]
        result, units = (
            jacobian @ self.optimum.covariance @ jacobian.T,
            np.zeros((mode.component.n_latent, len(values))),
        )
        units[values, np.arange(len(values))] = 1.0
        result[np.ix_(places, places)] += mode.times_covariance(units)[values]
        return result

    @property
    def conditional_aic(self) -> float:
        """``-2 l + 2 (parameters + effective df)``, with the latent values at their mode (Zheng and others 2024)."""
        modes, n_integrated = self.optimum.point.modes, sum(int(term.columns.sum()) for term in self._flat_terms)
        deviance = 2.0 * (sum(mode.rows.value.sum() for mode in modes) - self.constant)
        degrees = sum(mode.effective_df() for mode in modes if mode.component.n_latent)
        return float(deviance + 2.0 * (self.n_parameters - n_integrated + degrees))

    @property
    def limits(self) -> list[tuple[int, FixedPredictor, Limit]]:
        """The levels whose likelihood is highest at infinity, with their predictors."""
        return [(k, predictor, limit) for k, predictor in enumerate(self.predictors) for limit in predictor.limits]

    def places(self, term: Term) -> np.ndarray:
        """Where a term's parameters stand in the parameter vector."""
        return np.array([self.names.index(own.name) for own in term.parameters], int)

    def parameters_of(self, term: Term) -> np.ndarray:
        return self.estimates[self.places(term)]

    def parameter_table(self) -> pd.DataFrame:
        variance = np.where(self.optimum.flat | self.is_fixed, np.nan, self.covariance.diagonal())
        return pd.DataFrame({"name": self.names, "estimate": self.estimates, "se": np.sqrt(variance)})

    def predict(self, points: Points) -> Prediction | SampledPrediction:
        return Prediction(self.optimum, points)

    def totals(self, requests: Requests, correction: str) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """Every total in turn, their covariance, and any draws of them."""
        return *weighted_totals(self.optimum, requests(self), correction), None

    def draw_fitted_predictors(self, random: np.random.Generator) -> np.ndarray:
        """With the latent values drawn given the data."""
        point = self.optimum.point
        errors = [mode.component.latent_predictors(mode.draw_error(random)) for mode in point.modes]
        return point.predictors + point.by_row(errors)

    def left_out_predictors(self) -> tuple[np.ndarray, np.ndarray]:
        """At each set given only the others: the mean, and a square root of the covariance."""
        point = self.optimum.point
        means, roots = zip(*(mode.left_out_predictors() for mode in point.modes), strict=True)
        return point.by_row(means), point.by_row(roots)

    def contribution(self, term: Term) -> np.ndarray:
        """What a term adds to its predictor at each fitted set."""
        result = np.zeros(len(self.rows))
        for mode in self.optimum.point.modes:
            for effect, span in zip(mode.component.effects, mode.component.effect_spans, strict=True):
                if effect in self._effects[term]:
                    result[effect.rows] = effect.design.dot(self._latent_estimates(mode)[span])
        return result

    def code(self, table: pd.DataFrame, predictors: Sequence[int]) -> list[Coding]:
        """The chosen predictors' codings; the others are zero, so the table need not have their columns."""
        return [p.code(table) if k in predictors else p.blank(len(table)) for k, p in enumerate(self.predictors)]

    def points(self, rows: Rows, codings: Sequence[Coding], terms: Sequence[Term]) -> Points:
        """Rows of one year, as the engine takes them."""
        projections = [term.project(rows, self.parameters_of(term)) for term in terms]
        # Where the first predictor is at infinity, the spread about it no longer matters.
        matter = [True if k in self.family.location else codings[0].limits == 0 for k in range(len(codings))]
        return Points(
            [coding.design for coding in codings],
            np.array([coding.offset for coding in codings]),
            at_limit=np.any([coding.limits != 0 for coding in codings], axis=0),
            undefined=np.any([coding.undefined & own for coding, own in zip(codings, matter, strict=True)], axis=0),
            projections=[projection for projection in projections if projection],
        )

    def _fixed_predictors(self, data: Mapping[str, np.ndarray], training: Training) -> list[FixedPredictor]:
        predictors, limits = [], np.zeros((len(self.model.formulas), len(self.rows)), int)
        for k, (name, formula) in enumerate(self.model.predictors.items()):
            predictors.append(FixedPredictor(name, formula, training, self.family.monotone(k, data, limits)))
            limits[k] = predictors[k].fitted.limits
        return predictors

    def _terms_of(self, k: int, unit: float, space: Space | None) -> Iterator[Term]:
        """Those of one predictor that have latent values: the formula's own, then its fields, then any noise."""
        model, declared, informative = self.model, self.family.predictors[k], self.predictors[k].informative
        if not informative.any():
            return
        formula, options = model.formulas[k], model.field_options
        label, suffix = "shared" if options.shared_parameters else declared.label, f" in {declared.name}" if k else ""
        is_exact = bool(model.fields) and not space
        placement = Placement(
            k, label, suffix, unit, self.rows, informative, self.years, self.training, is_exact, model.years_are_apart
        )
        kinds = [(kind, term[0]) for term in formula.terms if (kind := kind_of(term[0]))]
        for kind, node in kinds:
            yield from kind.all_of(node, placement)
        wanted = model.fields.get(k, [])
        for group in filter(
            None, [[own for own in wanted if not own.own_range], *([own] for own in wanted if own.own_range)]
        ):
            yield MeshField(group, placement, options, space) if space else ExactField(group, placement, options)
        yield from (kind(node, placement) for node in formula.implied if (kind := kind_of(node)))
        has_flat_intercept = any(kind.integrates_intercept for kind, _ in kinds) and not model.sampling
        is_restricted = model.reml and declared.role != "dispersion"
        columns = np.array(
            [is_restricted or (has_flat_intercept and not own) for own in self.predictors[k].term_of_column]
        )
        if columns.any():
            yield FlatCoefficients(self.predictors[k], columns, placement)

    def _places_of_flat(self, term: FlatCoefficients) -> np.ndarray:
        return self.problem.spans[term.predictor].start + np.flatnonzero(term.columns)

    def _integrated(self) -> Iterator[tuple[np.ndarray, Mode, slice]]:
        """Where some coefficients with a flat prior stand among the parameters, and among a mode's latent values."""
        for term in self._flat_terms:
            (mode,) = self.optimum.point.modes
            yield (
                self._places_of_flat(term),
                mode,
                mode.component.effect_spans[mode.component.effects.index(term.effect)],
            )

    @property
    def log_prior(self) -> float:
        """The part of ``log_likelihood`` that the parameters' priors add."""
        prior = self.problem.prior
        return -prior.derivatives(self.optimum.point.parameters)[0] if prior and not self.posterior else 0.0

    def _estimate(self, stored: Mapping[str, Any] | None) -> None:
        self.optimum = self._restore(stored) if stored else self._maximise()
        n_rows, n_used = self.problem.weights.sum(), self.problem.designs[0].width
        if self.family.is_least_squares and not self.terms and n_rows > n_used and not stored:
            self.optimum.covariance[:n_used, :n_used] *= n_rows / (n_rows - n_used)
        self.fitted_predictors = self.optimum.point.predictors
        self.log_likelihood = self.constant - self.optimum.point.value

    def _latent_estimates(self, mode: Mode) -> np.ndarray:
        return mode.latent_values

    def _restore(self, stored: Mapping[str, Any]) -> Optimum:
        if stored["covariance"].shape != (len(self.names),) * 2 or stored["flat"].shape != (len(self.names),):
            raise ValueError("its covariance is not that of its parameters")
        point = Laplace(split(self.problem), stored["parameters"], self.problem.prior)
        return Optimum(point, self.problem.spans, **{name: stored[name] for name in _FOUND})

    def _starts_for(self, other: "Solution") -> dict[str, float]:
        """The estimates that are firm. An SD that had collapsed would hold a new search at zero.

        Coefficients change their meaning with the other terms.
        """
        variances = self.optimum.covariance.diagonal()
        is_firm = (variances > 0) & (variances < _FIRM_VARIANCE) & self.optimum.converged
        ours, theirs = ({*own.names[: own.problem.n_coefficients]} for own in (self, other))
        is_alike = self.family is other.family and self.model.formulas == other.model.formulas
        if not (is_alike and (ours <= theirs or theirs <= ours)):
            is_firm[: self.problem.n_coefficients] = False
        return dict(compress(zip(self.names, self.optimum.point.parameters, strict=True), is_firm))

    def _maximise(self) -> Optimum:
        problem, values = self.problem, self.model.fixed
        guesses = self.first_guesses
        coefficients = [p.nearest_coefficients(guess) for p, guess in zip(self.predictors, guesses, strict=True)]
        start = np.concatenate([*coefficients, [own.start for own in self.parameters[problem.n_coefficients :]]])
        start[self.is_fixed] = [values[name] for name in self.names if name in values]
        try:
            if problem.effects:
                fixed = slice(problem.n_coefficients)
                plain = maximise(replace(problem, effects=(), prior=None), start[fixed], self.is_fixed[fixed])
                if plain.converged and plain.positive_definite:
                    start[fixed] = np.where(plain.flat, start[fixed], plain.point.parameters)
            is_fixed = self.is_fixed.copy()
            for term in self._flat_terms:
                is_fixed[self._places_of_flat(term)] = True
            nearby = np.array([self._nearby.get(name, own) for name, own in zip(self.names, start, strict=True)])
            if problem.effects and self._nearby:
                with suppress(np.linalg.LinAlgError):
                    found = maximise(problem, np.where(is_fixed, start, nearby), is_fixed)
                    if found.converged and found.positive_definite:
                        return found
            return maximise(problem, start, is_fixed)
        except np.linalg.LinAlgError:
            raise InputError(
                "The likelihood cannot be worked out at the first guess. Look for extreme values in the "
                "response, the offset or a covariate, or try a simpler model."
            ) from None
