"""Splitting a problem into parts that share no latent value, such as years with independent fields."""

from collections.abc import Mapping, Sequence

import numpy as np

from .._threads import cached_property
from ..linalg._design import Design, spans
from ._problem import Effect, Precision, Problem
from ._sparse_hessian import SparseHessian


class Component:
    """Some rows, the effects on them, and only the parameters that they depend on.

    ``parameters`` gives the place of each local parameter in the problem's vector.
    """

    def __init__(self, problem: Problem, rows: np.ndarray, effects: Sequence[Effect]) -> None:
        whole = len(rows) == len(problem.weights)
        taken = slice(None) if whole else rows
        self.rows = rows
        self.log_density, self.normaliser = problem.parts if effects else (problem.log_density, None)
        self.is_sparse, self.is_additive = any(effect.distribution.is_sparse for effect in effects), problem.is_additive
        self.has_field = any(effect.distribution.sites is not None for effect in effects)
        self.data = {name: values[taken] for name, values in problem.data.items()}
        self.units = problem.units
        self.weights = problem.weights[taken]
        self.offsets = problem.offsets[:, taken]

        designs = [design.take(taken) for design in problem.designs]
        used = [np.ones(design.width, bool) if whole else design.largest() > 0 for design in designs]
        self.designs = [design.select(kept) for design, kept in zip(designs, used, strict=True)]
        self.spans = spans([design.width for design in self.designs])
        self.n_coefficients = self.spans[-1].stop

        self.effects = sorted(effects, key=lambda effect: effect.predictor)
        variance = np.unique(np.concatenate([np.zeros(0, int), *(e.parameters for e in effects)]))
        self.parameters = np.r_[np.flatnonzero(np.concatenate(used)), problem.n_coefficients + variance]
        self.effect_parameters = [
            self.n_coefficients + np.searchsorted(variance, effect.parameters) for effect in self.effects
        ]
        self.effect_spans = spans([effect.design.width for effect in self.effects])
        self.n_latent = sum(effect.design.width for effect in effects)
        diagonal = [span for effect, span in zip(self.effects, self.effect_spans, strict=True) if effect.is_diagonal]
        self.diagonal_span = max(diagonal, key=lambda span: span.stop - span.start, default=None)

        self.latent = tuple(sorted({effect.predictor for effect in effects}))
        self.latent_designs = [
            Design(len(rows), [b for e in self.effects if e.predictor == k for b in _spread(e, rows).blocks])
            for k in self.latent
        ]
        self.latent_spans = spans([design.width for design in self.latent_designs])

    @cached_property
    def sparse_hessian(self) -> SparseHessian:
        return SparseHessian(self)

    @property
    def cost(self) -> tuple[float, float]:
        """Roughly, the floating-point operations and the bytes that a mode and its covariance take."""
        if self.is_sparse:
            return 3.0 * self.sparse_hessian.plan.operations, 3.0 * self.sparse_hessian.plan.n_bytes
        n_factored = self.n_latent - (self.diagonal_span.stop - self.diagonal_span.start if self.diagonal_span else 0)
        return 6.0 * n_factored**3, 64.0 * self.n_latent**2

    @cached_property
    def distinct_responses(self) -> tuple[np.ndarray, np.ndarray]:
        """A row with each value of ``y`` under each likelihood, and every row's place among those."""
        keys = self.data["y"] + 1j * self.data["likelihood"] if "likelihood" in self.data else self.data["y"]
        return np.unique(keys, return_index=True, return_inverse=True)[1:]

    def precisions(self, parameters: np.ndarray) -> list[Precision]:
        pairs = zip(self.effects, self.effect_parameters, strict=True)
        return [effect.distribution.precision(parameters[places]) for effect, places in pairs]

    def fixed_predictors(self, parameters: np.ndarray) -> np.ndarray:
        pairs = zip(self.designs, self.spans, strict=True)
        return self.offsets + [design.dot(parameters[span]) for design, span in pairs]

    def latent_predictors(self, latent_values: np.ndarray) -> np.ndarray:
        """``Z u`` for every predictor."""
        result = np.zeros_like(self.offsets)
        for k, design, span in zip(self.latent, self.latent_designs, self.latent_spans, strict=True):
            result[k] = design.dot(latent_values[span])
        return result

    def reach(self, step: np.ndarray) -> float:
        """The largest change that a step of the local parameters makes to a predictor or a variance parameter."""
        parts = zip(self.designs, self.spans, self.units, strict=True)
        changes = [*(design.dot(step[span] / unit) for design, span, unit in parts), step[self.n_coefficients :]]
        return max(float(np.abs(change).max(initial=0.0)) for change in changes)

    def to_latent(self, by_row: np.ndarray | Mapping[int, np.ndarray]) -> np.ndarray:
        """``Z' by_row``, summed over the predictors."""
        pairs = zip(self.latent, self.latent_designs, strict=True)
        return np.concatenate([np.zeros(0), *(design.transpose_dot(by_row[k]) for k, design in pairs)])

    def to_coefficients(self, by_row: np.ndarray) -> np.ndarray:
        """``X' by_row`` for each predictor, as a local parameter vector."""
        result = np.zeros(len(self.parameters))
        for design, span, values in zip(self.designs, self.spans, by_row, strict=True):
            result[span] = design.transpose_dot(values)
        return result


def split(problem: Problem) -> list[Component]:
    """The problem's independent parts. Rows under no effect make one part."""
    labels = np.full(len(problem.weights), -1)
    for label, effect in enumerate(problem.effects):
        met = np.unique(labels[effect.rows])
        labels[np.isin(labels, met[met >= 0])] = label
        labels[effect.rows] = label
    return [
        Component(
            problem,
            np.flatnonzero(labels == label),
            [effect for effect in problem.effects if labels[effect.rows[0]] == label],
        )
        for label in np.unique(labels)
    ]


def _spread(effect: Effect, rows: np.ndarray) -> Design:
    """The effect's design on all of a component's rows, with zeros where it does not apply."""
    if len(effect.rows) == len(rows):
        return effect.design
    return effect.design.take(np.searchsorted(effect.rows, rows) % len(effect.rows)).scaled(np.isin(rows, effect.rows))
