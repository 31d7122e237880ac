"""Solves with SuperLU's factors inside kernels, where a call to SciPy would cost more.

See docs/algorithms/dc-network.md.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridrisk.arrays import Floats, Ints
from gridrisk.compiled import kernel
from gridrisk.records import Record


@dataclass(eq=False)
class SparseFactors(Record):
    """SuperLU's factors as one list of row operations, the first `n_lower` from the lower one."""

    singular: bool
    row_order: Ints
    column_order: Ints
    n_lower: int
    row: Ints
    column: Ints
    value: Floats
    inverse_pivot: Floats
    work: Floats

    @classmethod
    def of(cls, matrix: sparse.csc_array, row_scale: Floats) -> Self:
        """`row_scale` is the size of each row's terms, against which a pivot counts as 0."""
        n = matrix.shape[0]
        try:
            lu = splu(matrix, "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True})
            singular = bool(np.any(abs(lu.U.diagonal()[lu.perm_r]) < 1e-11 * row_scale))
        except RuntimeError:
            lu, singular = splu(sparse.eye_array(n, format="csc")), True
        pivot = lu.U.diagonal()
        lower, upper = sparse.tril(lu.L, -1).tocsc().tocoo(), sparse.triu(lu.U, 1).tocsc().tocoo()
        return cls(
            singular=singular,
            row_order=lu.perm_r.astype(np.int64),
            column_order=lu.perm_c.astype(np.int64),
            n_lower=lower.nnz,
            row=np.concatenate([lower.row, upper.row[::-1]]).astype(np.int64),
            column=np.concatenate([lower.col, upper.col[::-1]]).astype(np.int64),
            value=np.concatenate([lower.data, (upper.data / pivot[upper.row])[::-1]]),
            inverse_pivot=1 / pivot,
            work=np.zeros(n),
        )


@kernel
def solve_sparse(factors: SparseFactors, given: Floats, solution: Floats) -> None:
    """The two may be one array."""
    work, row, value = factors.work, factors.row, factors.value
    # Unsigned indices spare the test for negative ones, a third of the time here.
    for i in range(len(work)):
        work[np.uint64(factors.row_order[i])] = given[i]
    for k in range(factors.n_lower):
        work[np.uint64(row[k])] -= value[k] * work[np.uint64(factors.column[k])]
    for i in range(len(work)):
        work[i] *= factors.inverse_pivot[i]
    for k in range(np.uint64(factors.n_lower), np.uint64(len(value))):
        work[np.uint64(row[k])] -= value[k] * work[np.uint64(factors.column[k])]
    for i in range(len(work)):
        solution[i] = work[np.uint64(factors.column_order[i])]


@kernel
def solve_sparse_many(factors: SparseFactors, work: Floats) -> None:
    """In place, for each column of `work`. Rows come in `row_order`, and end in `column_order`."""
    row, column, value, width = factors.row, factors.column, factors.value, work.shape[1]
    for k in range(len(value) + 1):
        for i in range(len(work) if k == factors.n_lower else 0):
            for j in range(width):
                work[i, j] *= factors.inverse_pivot[i]
        if k < len(value):
            target, source, multiple = work[row[k]], work[column[k]], value[k]
            for j in range(width):
                target[j] -= multiple * source[j]
