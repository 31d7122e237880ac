"""The linear algebra of a working set, by the null-space method.

The rows R meet two kinds of free variable. *Pinned* ones have no curvature, so each fixes its price
Rᵀ·y. *Curved* ones follow theirs. Elimination finds the combinations of rows that leave the pinned
prices alone, and Gram and Schmidt make those orthonormal on the curved variables. Solving the KKT
matrix whole would square the conditioning, and fail on congested networks of some 300 buses.
"""

from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.compiled import kernel, summing_kernel
from gridrisk.records import Record

_LEAST_PIVOT = 1e-13


@dataclass(eq=False)
class Basis(Record):
    n_rows: int
    n_pinned: int
    n_curved: int
    pinned: Ints
    curved: Ints
    # Row i is a combination of R's rows: its values on the pinned variables, then its coefficients.
    # The first n_pinned are upper triangular there, and the rest are 0.
    table: Floats
    on_curved: Floats  # for the rest: their values on the curved variables, times √ease
    work: Floats

    @classmethod
    def of(cls, most_rows: int, n: int) -> "Basis":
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
def _eliminate(basis: Basis, rows: Floats) -> bool:
    table, pinned, k, q = basis.table, basis.pinned, basis.n_rows, basis.n_pinned
    for i in range(k):
        for p in range(q):
            table[i, p] = rows[i, pinned[p]]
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
def factor_basis(basis: Basis, rows: Floats, ease: Floats) -> bool:
    """False if the rows or the pinned variables are not independent."""
    k, q, count = basis.n_rows, basis.n_pinned, basis.n_curved
    if q > k or not _eliminate(basis, rows):
        return False
    table, on_curved, curved, full = basis.table, basis.on_curved, basis.curved, basis.work
    for i in range(q, k):
        own, coefficients = on_curved[i], table[i, q:]
        full[:] = 0.0
        for r in range(k):
            _add(full, coefficients[r], rows[r], rows.shape[1])
        for c in range(count):
            own[c] = full[curved[c]] * np.sqrt(ease[curved[c]])
        for earlier in range(q, i):
            overlap = _dot(own, on_curved[earlier], count)
            _add(own, -overlap, on_curved[earlier], count)
            _add(coefficients, -overlap, table[earlier, q:], k)
        length = np.sqrt(_dot(own, own, count))
        if not length > _LEAST_PIVOT:
            return False
        for c in range(count):
            own[c] /= length
        for r in range(k):
            coefficients[r] /= length
    return True


@kernel
def fit_multipliers(basis: Basis, rows: Floats, ease: Floats, wanted: Floats, y: Floats) -> None:
    """y such that Rᵀ·y is `wanted` on the pinned variables, and nearest to it on the curved."""
    k, q, count = basis.n_rows, basis.n_pinned, basis.n_curved
    table, work, curved, residual = basis.table, basis.work, basis.curved, basis.on_curved[-1]
    y[:k] = 0.0
    for p in range(q):
        work[p] = wanted[basis.pinned[p]]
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
        residual[c] = (wanted[curved[c]] - work[curved[c]]) * np.sqrt(ease[curved[c]])
    for i in range(q, k):
        amount = _dot(residual, basis.on_curved[i], count)
        _add(residual, -amount, basis.on_curved[i], count)
        _add(y, amount, table[i, q:], k)


@kernel
def least_norm_multipliers(basis: Basis, missing: Floats, y: Floats) -> None:
    """y at which the curved variables, ease·Rᵀ·y, supply what the pinned cannot of `missing`."""
    k, q = basis.n_rows, basis.n_pinned
    y[:k] = 0.0
    for i in range(q, k):
        coefficients = basis.table[i, q:]
        _add(y, _dot(coefficients, missing, k), coefficients, k)


@kernel
def solve_pinned(basis: Basis, missing: Floats, x: Floats) -> None:
    """Set the pinned entries of x, so that they supply `missing` on the rows."""
    table, values, k, q = basis.table, basis.work, basis.n_rows, basis.n_pinned
    for p in range(q - 1, -1, -1):
        known = _dot(table[p, p + 1 :], values[p + 1 :], q - p - 1)
        values[p] = (_dot(table[p, q:], missing, k) - known) / table[p, p]
        x[basis.pinned[p]] = values[p]
