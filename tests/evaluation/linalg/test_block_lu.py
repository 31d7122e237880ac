"""The block LU against SciPy's sparse solver."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from gridrisk.evaluation.linalg.block_lu import BlockLU, factor, solve


def random_ends(rng, n_buses, n_lines):
    """Some lines are parallel, and some buses have none."""
    start = rng.integers(n_buses, size=n_lines)
    return np.column_stack([start, (start + rng.integers(1, n_buses, n_lines)) % n_buses])


def fill(lu, ends, rng):
    """Give `lu` a random matrix that needs pivoting within each bus's block, and return it."""
    n = len(lu.order)
    matrix = np.zeros((n, 2, n, 2))
    lu.value[:] = 0
    for line, (a, b) in enumerate(ends):
        for end, (row, column) in enumerate([(a, b), (b, a)]):
            block = rng.normal(size=(2, 2)) * (rng.random() < 0.9)  # or the line is out
            matrix[row, :, column] += block
            lu.value[lu.of_line[line, end]] += block
    for bus in range(n):
        size = 1 + abs(matrix[bus]).sum()
        lu.value[bus] = matrix[bus, :, bus] = [[0, size], [-size, rng.random()]]
    return matrix.reshape(2 * n, 2 * n)


def assert_solves(lu, matrix, rng):
    right_side = rng.normal(size=len(matrix))
    pairs = right_side.view(complex).copy()
    solve(lu, pairs)
    expected = spsolve(sparse.csc_array(matrix), right_side)
    np.testing.assert_allclose(pairs.view(float), expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize(("n_buses", "n_lines"), [(2, 0), (2, 3), (12, 8), (40, 60), (25, 200)])
@pytest.mark.parametrize("seed", range(3))
def test_solutions_equal_scipys(n_buses, n_lines, seed):
    rng = np.random.default_rng(seed)
    ends = random_ends(rng, n_buses, n_lines)
    lu = BlockLU.of(n_buses, ends)
    for _ in range(2):  # one pattern serves many matrices, and one factorisation many right sides
        matrix = fill(lu, ends, rng)
        assert factor(lu)
        assert_solves(lu, matrix, rng)
        assert_solves(lu, matrix, rng)


@pytest.mark.parametrize(
    ("ends", "new_edges"),
    [
        ([(0, bus) for bus in range(1, 9)], 0),  # a star: taking its hub first would join all
        ([(bus, (bus + 1) % 9) for bus in range(9)], 9 - 3),  # a ring must be cut into triangles
    ],
)
def test_minimum_degree_gives_the_least_fill_in(ends, new_edges):
    rng, ends = np.random.default_rng(0), np.array(ends)
    lu = BlockLU.of(9, ends)
    assert len(lu.value) == 9 + 2 * (len(ends) + new_edges)
    matrix = fill(lu, ends, rng)
    assert factor(lu)
    assert_solves(lu, matrix, rng)


@pytest.mark.parametrize("block", [[[0, 0], [0, 0]], [[1, 2], [2, 4]], [[np.nan, 0], [0, 1]]])
def test_a_singular_pivot_is_refused(block):
    lu = BlockLU.of(1, np.zeros((0, 2), np.int64))
    lu.value[0] = block
    assert not factor(lu)


@pytest.mark.parametrize(("grounded", "is_regular"), [(0, False), (1, True)])
def test_a_singularity_that_only_elimination_shows_is_refused(grounded, is_regular):
    """A chain's Laplacian is singular until one bus is tied to the ground."""
    lu = BlockLU.of(4, np.array([(0, 1), (1, 2), (2, 3)]))
    lu.value[lu.of_line] = -np.eye(2)
    lu.value[:4] = np.multiply.outer([1 + grounded, 2, 2, 1], np.eye(2))
    assert factor(lu) == is_regular
