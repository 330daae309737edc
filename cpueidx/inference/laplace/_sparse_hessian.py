"""Where a component's Hessian by its latent values has entries, and what each row and each prior adds to them."""

from itertools import combinations_with_replacement
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from scipy import sparse

from ..linalg._design import Design
from ..linalg._elimination import Labels, Pattern, shared_plan
from ._problem import SparseDistribution

if TYPE_CHECKING:
    from ._component import Component


class SparseHessian:
    """``by_rows[a, b]`` turns the rows' second derivatives by two latent predictors into values of the pattern.

    ``of_precisions`` has the place in the pattern of each entry of each effect's precision.
    """

    def __init__(self, component: "Component") -> None:
        designs, spans = component.latent_designs, component.latent_spans
        pairs = [
            (a, b)
            for a, b in combinations_with_replacement(range(len(designs)), 2)
            if a == b or not component.is_additive
        ]
        products = [_products(designs[a], spans[a], designs[b], spans[b]) for a, b in pairs]
        distributions = [cast(SparseDistribution, effect.distribution) for effect in component.effects]
        starts = [span.start for span in component.effect_spans]
        precisions = [
            np.array(distribution.entries) + start for distribution, start in zip(distributions, starts, strict=True)
        ]
        wanted = [
            np.array(distributions[a].wanted(distributions[b])) + np.array([[starts[a]], [starts[b]]])
            for a, b in combinations_with_replacement(range(len(distributions)), 2)
            if _meet_in_space(component, a, b)
        ]
        every = np.concatenate([*precisions, *wanted, *(entries for entries, _, _ in products)], axis=1)

        self.pattern = pattern = Pattern(component.n_latent, *every)
        self.of_precisions = [pattern.find(*entries) for entries in precisions]
        self.by_rows = {
            pair: sparse.csr_array((values, (rows, pattern.find(*entries))), (len(component.rows), len(pattern.keys)))
            for pair, (entries, rows, values) in zip(pairs, products, strict=True)
        }
        self.times = np.where(pattern.rows == pattern.columns, 1.0, 2.0)
        """How often each value stands in the whole matrix."""
        self.plan = shared_plan(pattern, _labels(component, distributions))


def _meet_in_space(component: "Component", a: int, b: int) -> bool:
    """Whether two effects are fields that some rows have together, in predictors that are not independent."""
    first, second = (cast(Any, component.effects[number]) for number in (a, b))
    if first.distribution.sites is None or second.distribution.sites is None:
        return False
    are_linked = first.predictor == second.predictor or not component.is_additive
    return are_linked and bool(np.isin(first.rows, second.rows).any())


def _products(left: Design, down: slice, right: Design, across: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each product of two entries of one row: its row and column of the Hessian, its row of data and its value."""
    (left_columns, left_values), (right_columns, right_values) = left.entries(), right.entries()
    shape = left_columns.shape[1], right_columns.shape[1]
    first, second = np.triu_indices(shape[0]) if left is right else np.indices(shape).reshape(2, -1)
    values = left_values[:, first] * right_values[:, second]
    rows, slots = np.nonzero(values)
    entries = [left_columns[rows, first[slots]] + down.start, right_columns[rows, second[slots]] + across.start]
    return np.array(entries), rows, values[rows, slots]


def _labels(component: "Component", distributions: list[SparseDistribution]) -> Labels:
    """Predictors that never meet are parts of their own."""
    labels = Labels(*np.full((3, component.n_latent), -1))
    for effect, distribution, span in zip(component.effects, distributions, component.effect_spans, strict=True):
        labels.parts[span] = effect.predictor * component.is_additive
        if distribution.sites is not None:
            labels.sites[span], labels.periods[span] = distribution.sites, distribution.periods
    return labels
