"""The sparse and the dense LU against SciPy's dense solver, and union-find against its graphs."""

import numpy as np
import pytest
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from gridrisk.evaluation.linalg.dense_lu import factor_dense, solve_dense
from gridrisk.evaluation.linalg.sparse_lu import SparseFactors, solve_sparse, solve_sparse_many
from gridrisk.evaluation.linalg.union_find import find, join, separate


def factors_of(matrix):
    return SparseFactors.of(sparse.csc_array(matrix), abs(matrix).sum(axis=1))


@pytest.mark.parametrize("seed", range(20))
def test_sparse_solves_equal_scipys(seed):
    """The rows are shuffled, so that the pivots cannot stay on the diagonal."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 60))
    matrix = rng.permutation(rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.1) + 3 * np.eye(n))
    given, factors = rng.normal(size=(n, 5)), factors_of(matrix)
    expected, one, many = linalg.solve(matrix, given), np.empty(n), np.empty_like(given)
    solve_sparse(factors, given[:, 0].copy(), one)
    many[factors.row_order] = given
    solve_sparse_many(factors, many)
    assert not factors.singular
    np.testing.assert_allclose(one, expected[:, 0], rtol=0, atol=1e-9)
    np.testing.assert_allclose(many[factors.column_order], expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_dense_solves_equal_scipys_and_keep_to_the_leading_block(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 12))
    matrix, given, swaps = rng.normal(size=(14, 14)), rng.normal(size=14), np.zeros(14, np.int64)
    matrix[0, 0] = 0
    expected = np.append(linalg.solve(matrix[:n, :n], given[:n]), given[n:])
    assert factor_dense(matrix, swaps, n, 1e-12)
    solve_dense(matrix, swaps, n, given)
    np.testing.assert_allclose(given, expected, rtol=1e-9)


@pytest.mark.parametrize("last", [9.0, 9 + 1e-13])
def test_a_singular_matrix_is_reported(last):
    matrix = np.array([[1, 2, 3], [4, 5, 6], [7, 8, last]])
    assert factors_of(matrix).singular
    assert not factor_dense(matrix, np.zeros(3, np.int64), 3, 1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_union_find_gives_the_connected_components(seed):
    ends, root = np.random.default_rng(seed).integers(40, size=(2, 30)), np.zeros(40, np.int64)
    count, label = connected_components(sparse.coo_array((np.ones(30), ends), shape=(40, 40)))
    separate(root)
    assert sum(join(root, one, other) for one, other in ends.T) == 40 - count
    assert [find(root, i) for i in range(40)] == [np.argmax(label == own) for own in label]
