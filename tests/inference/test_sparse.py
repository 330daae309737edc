"""The sparse factor against NumPy's dense algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from cpueidx.inference.linalg import _elimination
from cpueidx.inference.linalg._elimination import Elimination, Pattern
from cpueidx.inference.linalg._sparse_cholesky import SparseCholesky


def lattice(side, layers):
    line = sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(side, side))
    return sparse.kron(np.ones((layers, layers)), sparse.kronsum(line, line) + sparse.eye_array(side**2)).toarray() != 0


def with_full_rows(marked, n):
    marked[:n] = marked[:, :n] = True
    return marked


SHAPES = {
    "diagonal": lambda: np.eye(7, dtype=bool),
    "scattered": lambda: np.random.default_rng(0).uniform(size=(400, 400)) < 0.004,
    "layered": lambda: lattice(12, 5),
    "with rows that meet all others": lambda: with_full_rows(lattice(25, 1), 4),
}


@pytest.mark.parametrize("listed", [0, 10**7])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_factor_solves_and_inverts_as_dense_algebra_does(shape, listed, monkeypatch):
    monkeypatch.setattr(_elimination, "_MAX_LISTED", listed)
    random, marked = np.random.default_rng(1), SHAPES[shape]()
    matrix = random.normal(size=marked.shape) * marked
    matrix += matrix.T
    matrix += np.diag(1.0 + np.abs(matrix).sum(axis=1))
    pattern = Pattern(len(matrix), *np.nonzero(matrix))
    plan, right = Elimination(pattern, np.arange(len(matrix)) % 144), random.normal(size=(len(matrix), 3))

    factor = SparseCholesky(plan, matrix[pattern.rows, pattern.columns])

    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1])
    assert_allclose(factor.solve(right), np.linalg.solve(matrix, right), atol=1e-12)
    assert_allclose(factor.selected_inverse(), np.linalg.inv(matrix)[pattern.rows, pattern.columns], atol=1e-12)


def test_a_matrix_that_is_not_positive_definite_is_refused():
    pattern = Pattern(2, np.array([1]), np.array([0]))
    with pytest.raises(np.linalg.LinAlgError):
        SparseCholesky(Elimination(pattern), np.array([1.0, 2.0, 1.0]))
