"""LU with partial pivoting, for matrices so small that a call to LAPACK would cost more.

See docs/algorithms/dc-network.md.
"""

from gridrisk.arrays import Floats, Ints
from gridrisk.compiled import kernel


@kernel
def factor_dense(matrix: Floats, swaps: Ints, n: int, least_pivot: float) -> bool:
    """LU of the leading n by n block, in place. False if it is singular."""
    for k in range(n):
        best = k
        for i in range(k + 1, n):
            if abs(matrix[i, k]) > abs(matrix[best, k]):
                best = i
        if not abs(matrix[best, k]) > least_pivot:
            return False
        swaps[k] = best
        for j in range(n):
            matrix[k, j], matrix[best, j] = matrix[best, j], matrix[k, j]
        for i in range(k + 1, n):
            matrix[i, k] /= matrix[k, k]
            multiple = matrix[i, k]
            if multiple != 0:
                for j in range(k + 1, n):
                    matrix[i, j] -= multiple * matrix[k, j]
    return True


@kernel
def solve_dense(matrix: Floats, swaps: Ints, n: int, vector: Floats) -> None:
    """In place, with the factors of `factor_dense`."""
    for k in range(n):
        vector[k], vector[swaps[k]] = vector[swaps[k]], vector[k]
    for i in range(n):
        for j in range(i):
            vector[i] -= matrix[i, j] * vector[j]
    for i in range(n - 1, -1, -1):
        for j in range(i + 1, n):
            vector[i] -= matrix[i, j] * vector[j]
        vector[i] /= matrix[i, i]
