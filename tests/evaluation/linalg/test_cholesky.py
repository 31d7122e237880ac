"""The sparse Cholesky factors against SciPy's dense ones."""

import numpy as np
import pytest
from scipy import linalg

from gridrisk.evaluation.linalg.cholesky import Cholesky, factor, solve


def random_matrix(rng, size, density):
    root = rng.normal(size=(size, size)) * (rng.random((size, size)) < density)
    return root @ root.T + np.eye(size)


def pattern_of(matrix):
    """The factors, and a function that gives them a matrix of this pattern and factors it."""
    pairs = np.argwhere(np.tril(matrix))
    factors, slot = Cholesky.of(len(matrix), pairs)

    def refactor(values):
        factors.entry[:] = 0
        factors.entry[slot] = values[*pairs.T]
        return factor(factors)

    return factors, refactor


@pytest.mark.parametrize(("size", "density"), [(1, 1), (6, 0), (30, 0.08), (80, 0.03), (15, 1)])
@pytest.mark.parametrize("seed", range(3))
def test_solutions_equal_scipys(size, density, seed):
    rng = np.random.default_rng(seed)
    full = random_matrix(rng, size, density)
    factors, refactor = pattern_of(full)
    kept = rng.random(size) < 0.7  # as when variables are fixed: zeros within the pattern
    for matrix in (full, full * np.outer(kept, kept) + np.diag(~kept)):
        vector = rng.normal(size=size) * (rng.random(size) < 0.6)
        expected = linalg.cho_solve(linalg.cho_factor(matrix), vector)
        assert refactor(matrix)
        solve(factors, vector)
        np.testing.assert_allclose(vector, expected, rtol=0, atol=1e-11)


@pytest.mark.parametrize("seed", range(3))
def test_the_factor_and_its_fill_in_equal_scipys(seed):
    matrix = random_matrix(np.random.default_rng(seed), 40, 0.06)
    factors, refactor = pattern_of(matrix)
    assert refactor(matrix)
    order = factors.unknown[factors.column_ptr[:-1]]
    lower = np.zeros_like(matrix)
    lower[factors.unknown, np.repeat(order, np.diff(factors.column_ptr))] = factors.entry
    np.fill_diagonal(lower, 1 / lower.diagonal())
    expected = linalg.cholesky(matrix[np.ix_(order, order)], lower=True)
    np.testing.assert_allclose(lower[np.ix_(order, order)], expected, rtol=0, atol=1e-12)
    unordered = np.count_nonzero(linalg.cholesky(matrix))
    assert np.count_nonzero(np.tril(matrix)) < len(factors.entry) < unordered


@pytest.mark.parametrize("seed", range(3))
def test_it_factors_just_the_positive_definite(seed):
    matrix = random_matrix(np.random.default_rng(seed), 30, 0.1)
    _, refactor = pattern_of(matrix)
    least = linalg.eigvalsh(matrix)[0]
    assert not refactor(matrix - (least + 1e-6) * np.eye(30))
    assert refactor(matrix - (least - 1e-6) * np.eye(30))


@pytest.mark.parametrize("corner", [1, np.nan, np.inf])
def test_a_singular_or_non_finite_matrix_is_refused(corner):
    matrix = np.array([[1, -1, 0], [-1, 2, -1], [0, -1, corner]], float)
    _, refactor = pattern_of(matrix)
    assert not refactor(matrix)
