"""The Laplace approximation of one component. ``Mode`` has a dense Cholesky factor; ``SparseMode`` replaces that.

The rows' predictors are ``eta = X beta + Z u + offset``, and the latent values ``u`` are normal with mean zero and
precision ``Q(psi)``. The local parameters are ``beta`` and ``psi``. With ``f(eta)`` the rows' negative log-likelihood,

    g, W, f3 = the first three derivatives of f by eta      rows.first, rows.second, rows.third
    J(u)     = f + u'Qu / 2                                  Joint.value
    H        = Z'WZ + Q                                      the Hessian of J, of which ``factor`` is the factor
    value    = J(u) + log|H| / 2 - log|Q| / 2                at the mode, the u that minimises J

The gradient comes from the implicit function theorem, so nothing differentiates the Newton loop.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from .._threads import cached_property
from ..linalg._dense import ArrowCholesky, Cholesky
from ..linalg._design import Design, spans
from ..rows._derivatives import Derivatives, differentiate, partial_derivatives
from ._component import Component
from ._problem import Precision

SOLVED = 1e-17
"""The Newton decrement of an exact mode. ``log|H|`` feels an error in ``u`` at first order, hence the square of 3e-9.
"""

_MAX_NEWTON_STEPS = 200
_LONGEST_STEP = 4.0  # on the scale of a linear predictor
_SHORT_STEP = 0.7
_ROUNDING = 1e-9  # below this decrement, a step that gains nothing has met rounding error


Blocks = Sequence[tuple[slice, slice, Any]]
"""A matrix between latent values, as its blocks that are not zero."""


class Group(NamedTuple):
    """The places of some local parameters, and a mask of the latent values, that have nothing to do with the rest."""

    parameters: np.ndarray
    values: np.ndarray


class HalfTraces(NamedTuple):
    """What gives ``tr(M H^-1) / 2`` of some matrices: from a mode, and from its ``covariance`` if that is enough."""

    of_mode: Callable[[Any], np.ndarray]
    of_covariance: Callable[[Any], np.ndarray] | None


@dataclass(frozen=True)
class Joint:
    """The joint negative log density at some latent values."""

    latent_values: np.ndarray
    predictors: np.ndarray
    value: float
    gradient: np.ndarray


class Mode:
    """A component at given local parameters, with its latent values at their mode.

    The search starts from ``near``, an earlier mode, moved by ``shift``. It ends at a Newton decrement of
    ``tolerance``, and with None it is left out. Raises ``LinAlgError`` if it finds no mode.
    """

    _WORTH_KEEPING = 1e-3  # an old factor serves while each step with it cuts the decrement to this share

    def __init__(
        self,
        component: Component,
        parameters: np.ndarray,
        near: "Mode | None" = None,
        shift: Any = 0.0,
        tolerance: float | None = SOLVED,
    ) -> None:
        self.component = component
        self.parameters = parameters
        variance = slice(component.n_coefficients, None)
        unchanged = near and np.array_equal(near.parameters[variance], parameters[variance])
        self.precisions: list[Precision] = near.precisions if near and unchanged else component.precisions(parameters)
        self._fixed = component.fixed_predictors(parameters)
        joint, rows, self.factor = self._search(near, shift, tolerance)
        self.latent_values: np.ndarray = joint.latent_values
        self.predictors = joint.predictors
        self._normaliser: Derivatives | None = self._find_normaliser(near)
        self.rows = self._with_normaliser(rows)
        self._unsolved = joint.gradient
        prior_log_determinant = sum(precision.log_determinant for precision in self.precisions)
        normaliser = (self.rows.value - rows.value).sum() if self._normaliser else 0.0
        self.value = joint.value + normaliser + 0.5 * (self.factor.log_determinant - prior_log_determinant)
        if component.n_latent and tolerance and tolerance > SOLVED:
            # The step that is left, s = -H^-1 dJ/du, would change J by s' dJ/du / 2 and log|H| / 2 by s'Z't.
            self.value += joint.gradient @ (self.skewness_shift + 0.5 * self.factor.solve(joint.gradient))

    @cached_property
    def covariance(self) -> np.ndarray:
        """``H^-1``: the covariance of the latent values, given the data and the parameters."""
        return self.factor.inverse()

    @cached_property
    def gradient(self) -> np.ndarray:
        """The gradient of ``value`` by the local parameters, which move the mode and so ``log|H|``.

            t               = d tr(H^-1 H) / 2 d eta, with H^-1 held constant     third derivatives, row by row
            a               = H^-1 (dJ/du + Z't)                                  by the implicit function theorem
            d value / dbeta = X'(g + t - W Z a)
            d value / dpsi  = (u / 2 - a)'(dQ/dpsi) u + tr(H^-1 dQ/dpsi) / 2 - (d log|Q| / dpsi) / 2

        The adjoint ``a`` is minus the ``skewness_shift``. ``dJ/du`` is zero but for what the search left, and having
        it there cancels that to first order.
        """
        component = self.component
        if not component.n_latent:
            return component.to_coefficients(self.rows.first)
        a = -self.skewness_shift
        wza = np.einsum("kln,ln->kn", self.rows.second, component.latent_predictors(a))
        result = component.to_coefficients(self.rows.first + self._trace_by_row - wza)
        for number, (precision, places, span) in enumerate(self._by_effect()):
            quadratic = self._prior_changes[number] @ (0.5 * self.latent_values[span] - a[span])
            traces = self._traces(number, precision.derivatives)
            result[places] += quadratic + 0.5 * (traces - precision.log_determinant_derivatives)
        return result

    @cached_property
    def groups(self) -> list[Group]:
        """More than one if the predictors fall into sets that share no row's derivative and no parameter."""
        component, n_parameters = self.component, len(self.parameters)
        linked: Any = self.rows.second.any(axis=2) | (not component.is_additive)
        reads = np.zeros((len(linked), n_parameters), bool)
        for own, span in zip(reads, component.spans, strict=True):
            own[span] = True
        for effect, places in zip(component.effects, component.effect_parameters, strict=True):
            reads[effect.predictor, places] = True
        linked |= reads @ reads.T | np.eye(len(linked), dtype=bool)
        first = np.linalg.matrix_power(linked, len(linked)).argmax(axis=1)
        of_values = np.repeat(first[list(component.latent)], [design.width for design in component.latent_designs])
        found = [Group(np.flatnonzero(reads[first == k].any(axis=0)), of_values == k) for k in np.unique(first)]
        return [group for group in found if len(group.parameters)]

    def moved(self, parameters: np.ndarray, tolerance: float = SOLVED) -> "Mode":
        """After a short step, the search starts where the mode's derivative points."""
        component, step, shift = self.component, parameters - self.parameters, 0.0
        if component.n_latent and component.reach(step) < _SHORT_STEP:
            moves = component.fixed_predictors(step) - component.offsets
            pull = component.to_latent(np.einsum("kln,ln->kn", self.rows.second, moves))
            for changes, (_, places, span) in zip(self._prior_changes, self._by_effect(), strict=True):
                pull[span] += step[places] @ changes
            shift = -self.factor.solve(pull + self._unsolved)
        return type(self)(component, parameters, self, shift, tolerance)

    def nudged(self, step: np.ndarray, shift: np.ndarray) -> "Mode":
        """At parameters so close that ``shift = sensitivity @ step`` is as good as a search."""
        return type(self)(self.component, self.parameters + step, self, shift, None)

    def draw_error(self, random: np.random.Generator) -> np.ndarray:
        """A draw of the latent values less their mode, from ``N(skewness_shift, H^-1)``."""
        return self.skewness_shift + self.factor.draw(random)

    def left_out_predictors(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's predictors given only the other rows: their mean, and a square root of their covariance.

        With the row's own ``g``, ``W`` and ``Z``, and its ``t`` as in ``skewness_shift``:

            given_all    = Z H^-1 Z'
            given_others = (I - given_all W)^-1 given_all
            mean         = eta + Z skewness_shift + given_others g + given_all t

        The third term undoes the row's pull on the mode, and the fourth its part of the skewness shift.
        """
        component, latent = self.component, list(self.component.latent)
        mean, roots = self.predictors.copy(), np.zeros((len(self.predictors), *self.predictors.shape))
        if not latent:
            return mean, roots
        given_all = np.zeros((len(component.rows), len(latent), len(latent)))
        for a, b in combinations_with_replacement(range(len(latent)), 2):
            given_all[:, a, b] = given_all[:, b, a] = self._paired(a, b)
        w = self.rows.second[np.ix_(latent, latent)].transpose(2, 0, 1)
        given_others = np.linalg.solve(np.eye(len(latent)) - given_all @ w, given_all)
        variances, eigenvectors = np.linalg.eigh(given_others)
        mean += component.latent_predictors(self.skewness_shift)
        mean[latent] += np.einsum("nab,bn->an", given_others, self.rows.first[latent])
        mean[latent] += np.einsum("nab,bn->an", given_all, self._trace_by_row[latent])
        roots[np.ix_(latent, latent)] = (eigenvectors * np.sqrt(np.maximum(variances, 0.0))[:, None]).transpose(1, 2, 0)
        return mean, roots

    def covariance_at(self, left: Design, rows: slice, right: Design, columns: slice) -> np.ndarray:
        """The diagonal of ``left H^-1[rows, columns] right'``: the covariance of two effects at each point."""
        return left.paired(self.covariance[rows, columns], right)

    def times_covariance(self, right: np.ndarray) -> np.ndarray:
        return self.covariance @ right

    def cross(self, left: Design, weights: np.ndarray, right: Design) -> Any:
        """``left' diag(weights) right``, in the form that ``half_traces`` takes."""
        return left.cross(weights, right)

    def half_traces(self, matrices: Sequence[Blocks]) -> HalfTraces:
        def traces(covariance: np.ndarray) -> np.ndarray:
            return 0.5 * np.array(
                [
                    sum(np.einsum("ij,ij->", block, covariance[rows, columns]) for rows, columns, block in blocks)
                    for blocks in matrices
                ]
            )

        return HalfTraces(lambda mode: traces(mode.covariance), traces)

    @cached_property
    def skewness_shift(self) -> np.ndarray:
        """The conditional mean of the latent values less ``latent_values``, to first order.

        t     = d tr(H^-1 H) / 2 d eta, with H^-1 held constant; for one predictor, f3 diag(Z H^-1 Z') / 2
        shift = -H^-1 (Z't + dJ/du)
        """
        return -self.factor.solve(self.component.to_latent(self._trace_by_row) + self._unsolved)

    @cached_property
    def sensitivity(self) -> np.ndarray:
        """The derivative of the mode (rows) by the local parameters (columns).

        Since ``dJ/du`` stays zero, ``du/dbeta = -H^-1 Z'WX`` and ``du/dpsi = -H^-1 (dQ/dpsi) u``.
        """
        return -self.factor.solve(self._mixed_hessian)

    def effective_df(self) -> float:
        """Of the latent values: ``tr(I - H^-1 Q)``."""
        traces = [self._traces(number, [own.matrix]) for number, own in enumerate(self.precisions)]
        return float(self.component.n_latent - np.sum(traces))

    def curvature(self) -> np.ndarray:
        """A cheap Hessian by the local parameters: exact without latent values, a fair guess with them.

        With ``D`` the matrix whose columns are ``(dQ/dpsi) u``, its two diagonal blocks are

            by beta: X'WX - X'WZ H^-1 Z'WX            the Schur complement
            by psi:  (D'(Q^-1 - H^-1) D + I) / 2      the average information, plus a floor in case u is near zero
        """
        component = self.component
        result = np.zeros((len(self.parameters), len(self.parameters)))
        fixed = slice(component.n_coefficients)
        result[fixed, fixed] = _cross_products(self.rows.second, component.designs)
        if component.n_latent:
            variance = slice(component.n_coefficients, None)
            through_mode = self._mixed_hessian.T @ self.sensitivity
            result[fixed, fixed] += through_mode[fixed, fixed]
            d = self._mixed_hessian[:, variance]
            prior_part = sum(d[span].T @ precision.solve(d[span]) for precision, _, span in self._by_effect())
            result[variance, variance] = 0.5 * (prior_part + through_mode[variance, variance] + np.eye(d.shape[1]))
        return result

    def _by_effect(self) -> "zip[tuple[Precision, np.ndarray, slice]]":
        return zip(self.precisions, self.component.effect_parameters, self.component.effect_spans, strict=True)

    def _search(self, near: "Mode | None", shift: Any, tolerance: float | None) -> tuple[Joint, Derivatives, Any]:
        """Newton's method on ``J``, with an old factor for as long as it serves.

        step      = -H^-1 dJ/du
        decrement = -step' dJ/du                  twice the fall in J that the step should give
        """
        joint = self._joint(near.latent_values + shift if near else np.zeros(self.component.n_latent))
        factor: Any = near and near.factor
        previous = np.inf
        needs_factor = not (near and tolerance and self.component.n_latent)
        for _ in range(_MAX_NEWTON_STEPS):
            if is_fresh := needs_factor:
                rows, factor, is_exact = self._factorise(joint)
            step = -factor.solve(joint.gradient) if tolerance else 0.0 * joint.gradient
            decrement = -float(step @ joint.gradient)
            if not np.isfinite(joint.value + decrement):
                break
            # An old factor misjudges the decrement, so it must go further than a fresh one.
            enough = (tolerance or SOLVED) * (1.0 if is_fresh else 0.3)
            finished = decrement < enough or (0.5 * previous < decrement < _ROUNDING)
            if finished and is_fresh:
                if not is_exact:
                    break
                return joint, rows, factor
            needs_factor = not is_fresh and (finished or decrement > self._WORTH_KEEPING * previous)
            if not needs_factor:
                joint, previous = self._advance(joint, step, decrement), decrement
        raise np.linalg.LinAlgError("the latent values have no mode at these parameters")

    def _advance(self, joint: Joint, step: np.ndarray, decrement: float) -> Joint:
        """Shorten the step until ``J`` falls by at least ``1e-4 length decrement``, which is Armijo's condition."""
        length = 1.0
        if decrement > 1e-3:
            largest_change = np.abs(self.component.latent_predictors(step).T / self.component.units).max()
            length = _LONGEST_STEP / max(largest_change, _LONGEST_STEP)
        for _ in range(40):
            trial = self._joint(joint.latent_values + length * step)
            if trial.value <= joint.value - 1e-4 * length * decrement or decrement < 1e-6:
                return trial
            length /= 2.0
        raise np.linalg.LinAlgError("no step lowers the joint density")

    def _joint(self, latent_values: np.ndarray) -> Joint:
        """``J = f + u'Qu / 2``, and its gradient ``dJ/du = Z'g + Qu``."""
        component = self.component
        predictors = self._fixed + component.latent_predictors(latent_values)
        orders = ((), *((k,) for k in component.latent))
        rows, *slopes = partial_derivatives(
            component.log_density, predictors, component.data, orders, -component.weights
        )
        by_effect = [precision.matrix @ latent_values[span] for precision, _, span in self._by_effect()]
        qu = np.concatenate([np.zeros(0), *by_effect])
        gradient = component.to_latent(dict(zip(component.latent, slopes, strict=True))) + qu
        return Joint(latent_values, predictors, float(rows.sum() + 0.5 * latent_values @ qu), gradient)

    def _factorise(self, joint: Joint) -> tuple[Derivatives, Any, bool]:
        """The rows' derivatives, the Hessian's factor, and True; or, if it has none, that with less concave rows."""
        component = self.component
        rows = differentiate(
            component.log_density, joint.predictors, component.data, component.latent, -component.weights
        )
        second = rows.second[np.ix_(component.latent, component.latent)]
        with suppress(np.linalg.LinAlgError):
            return rows, self._factor(second), True
        eigenvalues, eigenvectors = np.linalg.eigh(second.transpose(2, 0, 1))
        concave = np.einsum("nak,nk,nbk->abn", eigenvectors, np.minimum(eigenvalues, 0.0), eigenvectors)
        for share in (0.05, 0.25):
            with suppress(np.linalg.LinAlgError):
                return rows, self._factor(second - share * concave), False
        return rows, self._factor(second - concave), False

    def _factor(self, second: np.ndarray) -> Any:
        """The factor of ``H = Z'WZ + Q``. ``second`` is ``W``, among the predictors that have latent values."""
        component = self.component
        hessian = _cross_products(second, component.latent_designs)
        for precision, _, span in self._by_effect():
            hessian[span, span] += precision.matrix
        return ArrowCholesky(hessian, component.diagonal_span) if component.diagonal_span else Cholesky(hessian)

    def _find_normaliser(self, near: "Mode | None") -> Derivatives | None:
        """The part of the density that the latent values leave alone, once for each value of the response."""
        component = self.component
        if component.normaliser is None:
            return None
        others = [k for k in range(len(self._fixed)) if k not in component.latent]
        if near and np.array_equal(near._fixed[others], self._fixed[others]):
            return near._normaliser
        rows = component.distinct_responses[0]
        data = {name: values[rows] for name, values in component.data.items() if name in ("y", "likelihood")}
        return differentiate(component.normaliser, self._fixed[:, rows], data)

    def _with_normaliser(self, rows: Derivatives) -> Derivatives:
        if (own := self._normaliser) is None:
            return rows
        places, weights = self.component.distinct_responses[1], self.component.weights
        value, first, second = (weights * part[..., places] for part in (own.value, own.first, own.second))
        return Derivatives(rows.value - value, rows.first - first, rows.second - second, rows.third)

    def _traces(self, effect: int, changes: Sequence[Any]) -> np.ndarray:
        """``tr(H^-1 dQ/dpsi)`` for each of one effect's parameters, where ``changes`` are those ``dQ/dpsi``."""
        span = self.component.effect_spans[effect]
        return np.array([np.einsum("ij,ij->", self.covariance[span, span], np.asarray(own)) for own in changes])

    def _paired(self, a: int, b: int) -> np.ndarray:
        """The diagonal of ``Z[a] H^-1 Z[b]'``."""
        designs, places = self.component.latent_designs, self.component.latent_spans
        return designs[a].paired(self.covariance[places[a], places[b]], designs[b])

    @cached_property
    def _trace_by_row(self) -> np.ndarray:
        """``t``. For predictor k, ``t[k] = sum over a and b of diag(Z[a] H^-1 Z[b]') f3[a, b, k] / 2``."""
        result = np.zeros_like(self.predictors)
        for a, b in combinations_with_replacement(range(len(self.component.latent)), 2):
            result += (0.5 if a == b else 1.0) * self._paired(a, b) * self.rows.third[a, b]
        return result

    @cached_property
    def _prior_changes(self) -> list[np.ndarray]:
        """For each effect, ``(dQ/dpsi) u`` in a row for each of its parameters."""
        return [
            np.reshape([dq @ self.latent_values[span] for dq in precision.derivatives], (-1, span.stop - span.start))
            for precision, _, span in self._by_effect()
        ]

    @cached_property
    def _mixed_hessian(self) -> np.ndarray:
        """The second derivative of ``J`` by ``u`` and the local parameters: ``[Z'WX, (dQ/dpsi) u]``."""
        component = self.component
        result = np.zeros((component.n_latent, len(self.parameters)))
        for a, latent, rows in zip(component.latent, component.latent_designs, component.latent_spans, strict=True):
            for k, (design, columns) in enumerate(zip(component.designs, component.spans, strict=True)):
                result[rows, columns] = latent.cross(self.rows.second[a, k], design)
        for changes, (_, places, span) in zip(self._prior_changes, self._by_effect(), strict=True):
            result[span, places] = changes.T
        return result


def _cross_products(second: np.ndarray, designs: Sequence[Design]) -> np.ndarray:
    """``X'WX`` or ``Z'WZ``, whose block for predictors a and b is ``designs[a]' diag(second[a, b]) designs[b]``."""
    places = spans([design.width for design in designs])
    size = sum(design.width for design in designs)
    result = np.empty((size, size))
    for a, b in combinations_with_replacement(range(len(designs)), 2):
        result[places[a], places[b]] = designs[a].cross(second[a, b], designs[b])
        if a != b:
            result[places[b], places[a]] = result[places[a], places[b]].T
    return result
