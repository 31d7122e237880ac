"""Sparse Cholesky factors of matrices that share one pattern, which is ordered once."""

from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.compiled import kernel
from gridrisk.evaluation.linalg.block_lu import least_degree_first
from gridrisk.records import Record


@dataclass(eq=False)
class Cholesky(Record):
    """Columns are in the order of elimination, and each starts with its diagonal."""

    column_ptr: Ints
    unknown: Ints  # by entry: its row, in the caller's numbering
    entry: Floats
    left_ptr: Ints  # by column: the entries in the row of its diagonal, and where their columns end
    left: Ints
    work: Floats

    @classmethod
    def of(cls, size: int, pairs: Ints) -> tuple["Cholesky", Ints]:
        """Also the entry of each of the (row, column) pairs."""
        steps = least_degree_first(size, np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0))
        order = np.array([pivot for pivot, _ in steps])
        rank = np.argsort(order)
        columns = [np.sort(rank[[pivot, *later]]) for pivot, later in steps]
        row, sizes = np.concatenate(columns), list(map(len, columns))
        column, column_ptr = np.repeat(np.arange(size), sizes), np.append(0, np.cumsum(sizes))
        below = np.flatnonzero(row != column)
        below = below[np.argsort(row[below], kind="stable")]
        factors = cls(
            column_ptr=column_ptr,
            unknown=order[row],
            entry=np.zeros(len(row)),
            left_ptr=np.searchsorted(row[below], np.arange(size + 1)),
            left=np.column_stack([below, column_ptr[column[below] + 1]]),
            work=np.zeros(size),
        )
        return factors, np.searchsorted(column * size + row, np.sort(rank[pairs]) @ [size, 1])


@kernel
def factor(factors: Cholesky) -> bool:
    """In place, with the diagonal inverted. False unless the matrix is positive definite."""
    entry, unknown, work = factors.entry, factors.unknown, factors.work
    column_ptr, left_ptr, left = factors.column_ptr, factors.left_ptr, factors.left
    for column in range(len(work)):
        first, stop = np.uint64(column_ptr[column]), np.uint64(column_ptr[column + 1])
        for at in range(first, stop):  # unsigned, or each index would be tested for a minus sign
            work[np.uint64(unknown[at])] = entry[at]
        for k in range(left_ptr[column], left_ptr[column + 1]):
            multiple = entry[left[k, 0]]
            if multiple != 0:
                for at in range(np.uint64(left[k, 0]), np.uint64(left[k, 1])):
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
