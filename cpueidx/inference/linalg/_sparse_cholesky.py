"""A multifrontal Cholesky factor and its selected inverse. All the arithmetic is on dense fronts."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from .._threads import in_threads
from ._elimination import Arrow, Elimination
from ._triangular import inverse_factors, times_transposes


class SparseCholesky:
    """Of the matrix with these values in the plan's pattern. Raises ``LinAlgError`` unless it is positive definite."""

    def __init__(self, plan: Elimination, values: np.ndarray) -> None:
        self.plan = plan
        self._parts = list(self._each(lambda part: _ArrowFactor(part, values), plan.parts))
        self.log_determinant = sum(part.log_determinant for part in self._parts)
        if not np.isfinite(self.log_determinant):
            raise np.linalg.LinAlgError("the matrix has entries that are not finite")

    def solve(self, right: np.ndarray) -> np.ndarray:
        columns = right.reshape(len(right), -1)
        result = np.zeros(columns.shape)
        list(self._each(lambda part: part.solve(columns, result), self._parts))
        return result.reshape(right.shape)

    def draw(self, random: np.random.Generator) -> np.ndarray:
        """A normal vector whose precision is the matrix: ``U^-1 z``, for a standard normal ``z``."""
        result = random.standard_normal((self.plan.pattern.size, 1))
        for part in self._parts:
            copies, border = part.plan.copies, part.plan.border
            result[copies], result[border] = part.backward(result[copies], result[border])
        return result[:, 0]

    def selected_inverse(self) -> np.ndarray:
        """The inverse's values in the pattern."""
        result = np.empty(len(self.plan.pattern.keys))
        list(self._each(lambda part: part.select_inverse(result), self._parts))
        return result

    def _each(self, function: Callable[[Any], Any], parts: Sequence[Any]) -> Iterator[Any]:
        return in_threads(function, parts, self.plan.operations / len(parts))


class _ArrowFactor:
    """``U'U`` for one part. Every array has the copies on its first axis, and only upper triangles count.

    A front has its own variables (1), the later ones (2) and the border's (3). With its children's updates taken off:

        U11' U11   = A11                            ``root`` keeps U11^-1, so that a solve is all multiplication
        [U12, U13] = U11'^-1 [A12, A13]             ``beside``
        update     = U12' [U12, U13] - [A22, A23]   which its parent takes off

    The border's own matrix loses every front's ``U13' U13``, summed over the copies in one product, and is factored
    last.
    """

    def __init__(self, plan: Arrow, values: np.ndarray) -> None:
        self.plan, n_copies = plan, len(plan.copies)
        self._blocks: list[tuple[np.ndarray, np.ndarray]] = []
        updates: dict[int, np.ndarray] = {}
        for number, front in enumerate(plan.fronts):
            matrix, width = np.zeros((n_copies, *front.shape)), front.width
            matrix.ravel()[front.places] = values[front.entries]
            for child in front.children:
                plan.fronts[child].in_parent.subtract(matrix, updates.pop(child))
            root = inverse_factors(matrix[:, :width, :width])
            self._blocks.append((root, beside := root.mT @ matrix[:, :width, width:]))
            if len(front.later):
                updates[number] = beside[..., : len(front.later)].mT @ beside
                if front.children:
                    updates[number] -= matrix[:, width:, width:]
        self._border_root = self._border_factor(values)
        roots = [self._border_root, *(root for root, _ in self._blocks)]
        self.log_determinant = -2.0 * float(
            np.log(np.concatenate([root.diagonal(0, 1, 2).ravel() for root in roots])).sum()
        )

    def solve(self, right: np.ndarray, result: np.ndarray) -> None:
        """Fill in this part's rows of the result. Columns and copies that are all zero cost nothing on the way down."""
        plan = self.plan
        values, border = right[plan.copies], right[plan.border]
        is_used = (values != 0.0).any(axis=1)
        if not len(columns := np.flatnonzero(is_used.any(axis=0) | border.any(axis=0))):
            return
        if len(columns) < right.shape[1]:
            values, border = values.take(columns, axis=2), border.take(columns, axis=1)
        used = np.flatnonzero(is_used.any(axis=1))
        copies = slice(used[0], used[-1] + 1) if len(used) else slice(0)
        for front, (root, beside) in zip(plan.fronts, self._blocks, strict=True):
            values[copies, front.own] = own = root[copies].mT @ values[copies, front.own]
            if n_later := len(front.later):
                values[copies, front.later] -= beside[copies, :, :n_later].mT @ own
            if len(front.border):
                border[front.border] -= _in_rows(beside[copies])[:, n_later:].T @ _in_rows(own)
        values, border = self.backward(values, self._border_root[0].T @ border)
        if len(columns) == result.shape[1]:
            result[plan.copies], result[plan.border] = values, border
        else:
            result[plan.copies[..., None], columns], result[plan.border[:, None], columns] = values, border

    def backward(self, values: np.ndarray, border: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """``U^-1`` times the copies' values and the border's."""
        border = self._border_root[0] @ border
        for front, (root, beside) in zip(reversed(self.plan.fronts), reversed(self._blocks), strict=True):
            own, n_later = values[:, front.own], len(front.later)
            if n_later:
                own -= beside[..., :n_later] @ values.take(front.later, axis=1)
            if len(front.border):
                own -= (_in_rows(beside)[:, n_later:] @ border[front.border]).reshape(own.shape)
            own[:] = root @ own
        return values, border

    def select_inverse(self, result: np.ndarray) -> None:
        """Fill in this part's entries, by Takahashi's recurrence from the border back to the first front.

        With ``S`` the inverse, of which the parent has ``known = [S22, S23]`` and the border has ``S33``:

            ratios     = -U11^-1 [U12, U13]
            [S12, S13] = ratios [[S22, S23], [S23', S33]]
            S11        = (U11' U11)^-1 + [S12, S13] ratios'
        """
        plan, of_border = self.plan, times_transposes(self._border_root)
        result[plan.border_entries] = of_border.ravel()[plan.border_places]

        def without_parent(number: int) -> tuple[np.ndarray, np.ndarray]:
            front, (root, beside) = plan.fronts[number], self._blocks[number]
            ratios = -root @ beside
            return ratios, _in_rows(ratios)[:, len(front.later) :] @ front.in_border.of(of_border)[0]

        parents: dict[int, np.ndarray] = {}
        numbers = range(len(plan.fronts))[::-1]
        for number, (ratios, through_border) in zip(numbers, self._ahead(without_parent, numbers), strict=True):
            front = plan.fronts[number]
            inverse, width, n_later = np.empty((len(plan.copies), *front.shape)), front.width, len(front.later)
            between = inverse[:, :width, width:]
            known = front.in_parent.of(parents.pop(number)) if n_later else inverse[:, width:, width:]
            np.matmul(ratios[..., :n_later], known, out=between)
            if len(front.border):
                between[..., :n_later] += ratios[..., n_later:] @ known[..., n_later:].mT
                between[..., n_later:] += through_border.reshape(len(inverse), width, -1)
            inverse[:, :width, :width] = times_transposes(self._blocks[number][0]) + between @ ratios.mT
            result[front.entries] = inverse.ravel()[front.places]
            if front.children:
                inverse[:, width:, :width], inverse[:, width:, width:] = between[..., :n_later].mT, known
                parents |= dict.fromkeys(front.children, inverse)

    def _border_factor(self, values: np.ndarray) -> np.ndarray:
        plan = self.plan
        matrix = np.zeros((1, len(plan.border), len(plan.border)))
        matrix.ravel()[plan.border_places] = values[plan.border_entries]

        def update_of(number: int) -> np.ndarray:
            rows = _in_rows(self._blocks[number][1])[:, len(plan.fronts[number].later) :]
            return (rows.T @ rows)[None]

        numbers = [number for number, front in enumerate(plan.fronts) if len(front.border)]
        for number, update in zip(numbers, self._ahead(update_of, numbers), strict=True):
            plan.fronts[number].in_border.subtract(matrix, update)
        return inverse_factors(matrix)

    def _ahead(self, function: Callable[[int], Any], numbers: Sequence[int]) -> Iterator[Any]:
        return in_threads(function, numbers, self.plan.operations / 4.0, self.plan.n_bytes / 4.0)


def _in_rows(stack: np.ndarray) -> np.ndarray:
    """The copies one below another."""
    return stack.reshape(stack.shape[0] * stack.shape[1], stack.shape[2])
