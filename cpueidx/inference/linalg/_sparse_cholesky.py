"""A multifrontal Cholesky factor and its selected inverse. All the arithmetic is LAPACK's, on dense fronts."""

import numpy as np
from scipy.linalg import blas, lapack

from ._elimination import Elimination


class SparseCholesky:
    """Of the matrix with these values in the plan's pattern. Raises ``LinAlgError`` unless it is positive definite.

    A front has its own variables (1) and the later ones that they touch (2). With its children's updates added in:

        L11 L11' = A11                ``square`` keeps L11^-1, so that a solve is all multiplication
        L21      = A21 L11'^-1        ``below``
        update   = A22 - L21 L21'     which goes to its parent
    """

    def __init__(self, plan: Elimination, values: np.ndarray) -> None:
        self.plan = plan
        storage = np.zeros(plan.n_stored)
        storage[plan.places] = values
        self._blocks = [front.blocks(storage) for front in plan.fronts]
        updates: dict[int, np.ndarray] = {}
        for number, (front, (square, below)) in enumerate(zip(plan.fronts, self._blocks, strict=True)):
            blocks = (square, below, np.zeros((len(below),) * 2, order="F"))
            for child in front.children:
                update = updates.pop(child)
                for block, to, source in plan.fronts[child].moves:
                    if isinstance(to, tuple):
                        blocks[block][to] += update[source]
                    else:
                        np.add.at(blocks[block].ravel("F"), to, update.ravel("F").take(source))
            if lapack.dpotrf(square, lower=True, overwrite_a=True)[1]:
                raise np.linalg.LinAlgError("the matrix is not positive definite")
            lapack.dtrtri(square, lower=True, overwrite_c=True)
            if len(below):
                blas.dtrmm(1.0, square, below, side=1, lower=True, trans_a=1, overwrite_b=True)
                updates[number] = blas.dsyrk(-1.0, below, 1.0, blocks[2], lower=True, overwrite_c=True)
        self.log_determinant = -2.0 * float(np.log(storage[plan.places[plan.pattern.diagonal]]).sum())
        if not np.isfinite(self.log_determinant):
            raise np.linalg.LinAlgError("the matrix has entries that are not finite")

    def solve(self, right: np.ndarray) -> np.ndarray:
        values = right[self.plan.order]
        for front, (square, below) in zip(self.plan.fronts, self._blocks, strict=True):
            if (own := values[front.own]).any():
                own[:] = square @ own
                values[front.later] -= below @ own
        return self._backward(values)

    def draw(self, random: np.random.Generator) -> np.ndarray:
        """A normal vector whose precision is the matrix: ``L'^-1 z``, for a standard normal ``z``."""
        return self._backward(random.standard_normal(len(self.plan.order)))

    def selected_inverse(self) -> np.ndarray:
        """The inverse's values in the pattern, by Takahashi's recurrence from the last front to the first.

        With ``S`` the inverse, whose block ``later = S22`` the parent has found:

            ratios  = -L21 L11^-1
            between = S21 = S22 ratios
            own     = S11 = (L11 L11')^-1 + ratios' S21
        """
        plan = self.plan
        storage = np.empty(plan.n_stored)
        known: dict[int, np.ndarray] = {}
        for number in reversed(range(len(plan.fronts))):
            front, (square, below) = plan.fronts[number], self._blocks[number]
            own, between = front.blocks(storage)
            own[:] = square
            lapack.dlauum(own, lower=True, overwrite_c=True)
            later = known.pop(number, below)
            if len(below):
                ratios = blas.dtrmm(-1.0, square, below, side=1, lower=True)
                blas.dsymm(1.0, later, ratios, 0.0, between, lower=True, overwrite_c=True)
                blas.dgemm(1.0, ratios, between, 1.0, own, trans_a=1, overwrite_c=True)
            blocks = (own, between, later)
            for child in front.children:
                known[child] = taken = np.empty((len(plan.fronts[child].later),) * 2, order="F")
                for block, source, to in plan.fronts[child].moves:
                    if isinstance(to, tuple):
                        taken[to] = blocks[block][source]
                    else:
                        taken.ravel("F")[to] = blocks[block].ravel("F").take(source)
        return storage[plan.places]

    def _backward(self, values: np.ndarray) -> np.ndarray:
        for front, (square, below) in zip(reversed(self.plan.fronts), reversed(self._blocks), strict=True):
            values[front.own] = square.T @ (values[front.own] - below.T @ values[front.later])
        result = np.empty_like(values)
        result[self.plan.order] = values
        return result
