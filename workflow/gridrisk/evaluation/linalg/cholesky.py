"""Sparse Cholesky factors of matrices that share one pattern, which is ordered once.

See docs/algorithms/state-similarity.md.
"""

from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.compiled import kernel
from gridrisk.evaluation.linalg.minimum_degree import minimum_degree
from gridrisk.records import Record


@dataclass(eq=False)
class Cholesky(Record):
    """Columns are in the order of elimination, and each starts with its diagonal."""

    column_ptr: Ints
    unknown: Ints  # by entry: its row, in the caller's numbering
    entry: Floats
    left_ptr: Ints  # by column
    left: Ints  # the entries to the left of a column's diagonal
    left_stop: Ints  # where the column of each of those ends
    work: Floats

    @classmethod
    def of(cls, size: int, pairs: Ints) -> tuple["Cholesky", Ints]:
        """Also the entry of each of the (row, column) pairs."""
        eliminated = minimum_degree(size, np.unique(pairs[np.not_equal(*pairs.T)], axis=0))
        order = np.array([pivot for pivot, _ in eliminated])
        rank = np.argsort(order)
        columns = [np.sort(rank[[pivot, *later]]) for pivot, later in eliminated]
        row, sizes = np.concatenate(columns), list(map(len, columns))
        column, column_ptr = np.repeat(np.arange(size), sizes), np.append(0, np.cumsum(sizes))
        below = np.flatnonzero(row != column)
        below = below[np.argsort(row[below], kind="stable")]
        factors = cls(
            column_ptr=column_ptr,
            unknown=order[row],
            entry=np.zeros(len(row)),
            left_ptr=np.searchsorted(row[below], np.arange(size + 1)),
            left=below,
            left_stop=column_ptr[column[below] + 1],
            work=np.zeros(size),
        )
        return factors, np.searchsorted(column * size + row, np.sort(rank[pairs]) @ [size, 1])


@kernel
def factor(factors: Cholesky) -> bool:
    """A = L·Lᵀ in place, leaving the diagonal inverted. False unless A is positive definite.

    Left-looking: for each column j in order,
        v = A[j:, j] − Σ_{k<j} L[j, k] · L[j:, k],    L[j:, j] = v / √v[j]
    """
    entry, unknown, ptr, work = factors.entry, factors.unknown, factors.column_ptr, factors.work
    for column in range(len(work)):
        first, stop = np.uint64(ptr[column]), np.uint64(ptr[column + 1])
        for at in range(first, stop):  # unsigned, or each index would be tested for a minus sign
            work[np.uint64(unknown[at])] = entry[at]
        for k in range(factors.left_ptr[column], factors.left_ptr[column + 1]):
            multiple = entry[factors.left[k]]
            if multiple != 0:
                for at in range(np.uint64(factors.left[k]), np.uint64(factors.left_stop[k])):
                    work[np.uint64(unknown[at])] -= multiple * entry[at]
        pivot = work[unknown[first]]
        if not 0 < pivot < np.inf:
            return False
        scale = 1 / np.sqrt(pivot)
        for at in range(first, stop):
            entry[at] = scale * work[np.uint64(unknown[at])]
        entry[first] = scale
    return True


@kernel
def solve(factors: Cholesky, vector: Floats) -> None:
    """Turn b into the x of L·Lᵀ·x = b."""
    entry, unknown, column_ptr = factors.entry, factors.unknown, factors.column_ptr
    for column in range(len(column_ptr) - 1):
        first = column_ptr[column]
        value = vector[unknown[first]] = vector[unknown[first]] * entry[first]
        if value != 0:
            for at in range(first + 1, column_ptr[column + 1]):
                vector[unknown[at]] -= entry[at] * value
    for column in range(len(column_ptr) - 2, -1, -1):
        first = column_ptr[column]
        value = vector[unknown[first]]
        for at in range(first + 1, column_ptr[column + 1]):
            value -= entry[at] * vector[unknown[at]]
        vector[unknown[first]] = value * entry[first]
