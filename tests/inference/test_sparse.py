"""The sparse factor against NumPy's dense algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from cpueidx.inference.linalg import _ordering, _submatrix
from cpueidx.inference.linalg._elimination import Elimination, Labels, Pattern
from cpueidx.inference.linalg._sparse_cholesky import SparseCholesky


def lattice(side, layers):
    line = sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(side, side))
    return sparse.kron(np.ones((layers, layers)), sparse.kronsum(line, line) + sparse.eye_array(side**2)).toarray() != 0


def with_full_rows(marked, n):
    marked[:n] = marked[:, :n] = True
    return marked


def arrow(n_years, side):
    """A lasting layer, yearly ones that meet only it, and two variables that meet some of each."""
    layers = np.eye(n_years + 1)
    layers[0] = layers[:, 0] = 1
    marked = np.pad(np.kron(layers, lattice(side, 1)) != 0, (0, 2))
    marked[-2:] = np.random.default_rng(0).uniform(size=(2, len(marked))) < 0.1
    sites, periods = np.indices((n_years + 1, side**2))[::-1].reshape(2, -1)
    return marked, np.r_[sites, -1, -1], np.r_[periods - 1, -1, -1]


def unlabelled(marked):
    return marked, *np.full((2, len(marked)), -1)


SHAPES = {
    "diagonal": lambda: unlabelled(np.eye(7, dtype=bool)),
    "scattered": lambda: unlabelled(np.random.default_rng(0).uniform(size=(400, 400)) < 0.004),
    "linked years": lambda: (lattice(12, 5), np.arange(720) % 144, np.arange(720) // 144),
    "with rows that meet all others": lambda: unlabelled(with_full_rows(lattice(25, 1), 4)),
    "arrow": lambda: arrow(6, 10),
}


def factored(shape, n_parts=1):
    random, (marked, sites, periods) = np.random.default_rng(1), SHAPES[shape]()
    matrix = random.normal(size=np.multiply(marked.shape, n_parts)) * np.kron(np.eye(n_parts), marked)
    matrix += matrix.T
    matrix += np.diag(1.0 + np.abs(matrix).sum(axis=1))
    pattern = Pattern(len(matrix), *np.nonzero(matrix))
    labels = Labels(np.repeat(np.arange(n_parts), len(marked)), np.tile(sites, n_parts), np.tile(periods, n_parts))
    return matrix, pattern, SparseCholesky(Elimination(pattern, labels), matrix[pattern.rows, pattern.columns])


@pytest.mark.parametrize("shortest_run", [1, 1000])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_factor_solves_and_inverts_as_dense_algebra_does(shape, shortest_run, monkeypatch):
    monkeypatch.setattr(_submatrix, "_SHORTEST_RUN", shortest_run)
    monkeypatch.setattr(_submatrix, "_ENTRIES_AT_ONCE", 500)
    monkeypatch.setattr(_ordering, "_CALLS", 1e4)
    matrix, pattern, factor = factored(shape, n_parts=2)
    right = np.random.default_rng(2).normal(size=(len(matrix), 3))
    right[: len(matrix) // 2, 0] = right[: len(matrix) // 4] = 0.0

    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1])
    assert_allclose(factor.solve(right), np.linalg.solve(matrix, right), atol=1e-12)
    assert_allclose(factor.selected_inverse(), np.linalg.inv(matrix)[pattern.rows, pattern.columns], atol=1e-12)


def test_independent_years_are_factored_together_and_linked_ones_are_not():
    assert [len(factored(shape)[2].plan.parts[0].copies) for shape in ("arrow", "linked years")] == [6, 1]


def test_draws_have_the_precision_of_the_matrix():
    matrix, _, factor = factored("arrow")
    draw, standard = factor.draw(np.random.default_rng(3)), np.random.default_rng(3).standard_normal(len(matrix))
    assert draw @ matrix @ draw == pytest.approx(standard @ standard)


def test_a_matrix_that_is_not_positive_definite_is_refused():
    pattern = Pattern(2, np.array([1]), np.array([0]))
    with pytest.raises(np.linalg.LinAlgError):
        SparseCholesky(Elimination(pattern), np.array([1.0, 2.0, 1.0]))
