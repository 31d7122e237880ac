"""The linear algebra of a working set, by the null-space method (docs/algorithms/active-set.md).

The rows R meet two kinds of free variable. *Linear* ones have no curvature, so each fixes its price
Rᵀ·y. *Curved* ones follow theirs, by the inverse Hessian D. Elimination finds the combinations of
rows that leave the linear variables' prices alone, and Gram and Schmidt make those orthonormal on
the curved ones. Solving the KKT matrix whole would square the conditioning, and fail on congested
networks of some 300 buses.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.compiled import kernel, summing_kernel
from gridrisk.records import Record

_LEAST_PIVOT = 1e-13


@dataclass(eq=False)
class NullSpace(Record):
    n_rows: int
    n_linear: int
    n_curved: int
    linear: Ints
    curved: Ints
    # Row i is a combination of R's rows: its values on the linear variables, then its coefficients.
    # The first n_pinned are upper triangular there, and the rest are 0.
    table: Floats
    on_curved: Floats  # for the rest: their values on the curved variables, times √inverse_hessian
    work: Floats

    @classmethod
    def of(cls, most_rows: int, n: int) -> Self:
        indices = np.zeros(n, np.int64), np.zeros(n, np.int64)
        table, on_curved = np.zeros((most_rows, 2 * most_rows)), np.zeros((most_rows + 1, n))
        return cls(0, 0, 0, *indices, table, on_curved, np.zeros(n + 1))


@summing_kernel
def _dot(a: Floats, b: Floats, count: int) -> float:
    result = 0.0
    for j in range(count):
        result += a[j] * b[j]
    return result


@kernel
def _add(target: Floats, multiple: float, source: Floats, count: int) -> None:
    if multiple != 0:
        for j in range(count):
            target[j] += multiple * source[j]


@kernel
def row_times(rows: Floats, i: int, vector: Floats) -> float:
    return _dot(rows[i], vector, len(vector))


@kernel
def _eliminate(null_space: NullSpace, rows: Floats) -> bool:
    table, k, q = null_space.table, null_space.n_rows, null_space.n_linear
    for i in range(k):
        for p in range(q):
            table[i, p] = rows[i, null_space.linear[p]]
        table[i, q : q + k] = 0.0
        table[i, q + i] = 1.0
    for p in range(q):
        best = p
        for i in range(p + 1, k):
            if abs(table[i, p]) > abs(table[best, p]):
                best = i
        if not abs(table[best, p]) > _LEAST_PIVOT:
            return False
        for j in range(p, q + k):
            table[p, j], table[best, j] = table[best, j], table[p, j]
        for i in range(p + 1, k):
            _add(table[i, p:], -table[i, p] / table[p, p], table[p, p:], q + k - p)
    return True


@kernel
def factor_null_space(null_space: NullSpace, rows: Floats, inverse_hessian: Floats) -> bool:
    """False if the rows or the linear variables are not independent."""
    k, q, count = null_space.n_rows, null_space.n_linear, null_space.n_curved
    if q > k or not _eliminate(null_space, rows):
        return False
    on_curved, full = null_space.on_curved, null_space.work
    for i in range(q, k):
        own, coefficients = on_curved[i], null_space.table[i, q:]
        full[:] = 0.0
        for r in range(k):
            _add(full, coefficients[r], rows[r], rows.shape[1])
        for c in range(count):
            own[c] = full[null_space.curved[c]] * np.sqrt(inverse_hessian[null_space.curved[c]])
        for earlier in range(q, i):
            overlap = _dot(own, on_curved[earlier], count)
            _add(own, -overlap, on_curved[earlier], count)
            _add(coefficients, -overlap, null_space.table[earlier, q:], k)
        length = np.sqrt(_dot(own, own, count))
        if not length > _LEAST_PIVOT:
            return False
        for c in range(count):
            own[c] /= length
        for r in range(k):
            coefficients[r] /= length
    return True


@kernel
def fit_multipliers(
    null_space: NullSpace, rows: Floats, inverse_hessian: Floats, wanted: Floats, y: Floats
) -> None:
    """y such that Rᵀ·y is `wanted` on the linear variables, and nearest to it on the curved."""
    k, q, count = null_space.n_rows, null_space.n_linear, null_space.n_curved
    table, work, curved = null_space.table, null_space.work, null_space.curved
    residual = null_space.on_curved[-1]
    y[:k] = 0.0
    for p in range(q):
        work[p] = wanted[null_space.linear[p]]
    for p in range(q):
        amount = work[p] / table[p, p]
        _add(work[p:], -amount, table[p, p:], q - p)
        _add(y, amount, table[p, q:], k)
    if k == q:
        return
    work[:] = 0.0
    for r in range(k):
        _add(work, y[r], rows[r], rows.shape[1])
    for c in range(count):
        residual[c] = (wanted[curved[c]] - work[curved[c]]) * np.sqrt(inverse_hessian[curved[c]])
    for i in range(q, k):
        amount = _dot(residual, null_space.on_curved[i], count)
        _add(residual, -amount, null_space.on_curved[i], count)
        _add(y, amount, table[i, q:], k)


@kernel
def least_norm_multipliers(null_space: NullSpace, missing: Floats, y: Floats) -> None:
    """y at which the curved variables, D·Rᵀ·y, supply what the linear ones cannot of `missing`."""
    k, q = null_space.n_rows, null_space.n_linear
    y[:k] = 0.0
    for i in range(q, k):
        coefficients = null_space.table[i, q:]
        _add(y, _dot(coefficients, missing, k), coefficients, k)


@kernel
def solve_linear(null_space: NullSpace, missing: Floats, x: Floats) -> None:
    """Set the linear entries of x, so that they supply `missing` on the rows."""
    table, values, k, q = null_space.table, null_space.work, null_space.n_rows, null_space.n_linear
    for p in range(q - 1, -1, -1):
        known = _dot(table[p, p + 1 :], values[p + 1 :], q - p - 1)
        values[p] = (_dot(table[p, q:], missing, k) - known) / table[p, p]
        x[null_space.linear[p]] = values[p]
