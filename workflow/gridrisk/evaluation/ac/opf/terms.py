"""Constraints as sums of terms, with their exact sparse derivatives.

A term is a coefficient times x[a]·x[b], where x ends in a constant 1, or a coefficient over x[a].
"""

from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.compiled import kernel
from gridrisk.records import Record

ONE = -1  # as b: the term is linear
OVER = -2  # as b: the term is the coefficient over x[a]


@dataclass(eq=False)
class Terms(Record):
    n_rows: int
    row: Ints
    a: Ints
    b: Ints
    coefficient: Floats
    jacobian_entries: Ints  # rows, then columns
    in_jacobian: Ints  # by term: the entries for a and for b
    hessian_entries: Ints  # the lower triangle, which starts with the whole diagonal
    in_hessian: Ints

    @classmethod
    def of(
        cls, shape: tuple[int, int], row: Ints, a: Ints, b: Ints, coefficient: Floats
    ) -> "Terms":
        n = shape[1]
        other = np.where(b < 0, a, b)
        cells, in_jacobian = np.unique(row[:, None] * n + np.c_[a, other], return_inverse=True)
        high, low = np.maximum(a, other), np.minimum(a, other)
        pairs = np.unique((high * n + low)[high > low])
        return cls(
            n_rows=shape[0],
            row=row,
            a=a,
            b=b,
            coefficient=coefficient,
            jacobian_entries=np.array(np.divmod(cells, n)),
            in_jacobian=in_jacobian.reshape(-1, 2),
            hessian_entries=np.hstack([np.tile(np.arange(n), (2, 1)), np.divmod(pairs, n)]),
            in_hessian=np.where(high > low, n + np.searchsorted(pairs, high * n + low), a),
        )


@kernel
def _factor(x: Floats, a: int, b: int) -> float:
    """What multiplies the coefficient and x[a]."""
    return x[b] if b >= 0 else 1.0 if b == ONE else 1 / x[a] ** 2


@kernel
def values(terms: Terms, x: Floats, result: Floats) -> None:
    result[:] = 0.0
    for t in range(len(terms.row)):
        a = terms.a[t]
        result[terms.row[t]] += terms.coefficient[t] * x[a] * _factor(x, a, terms.b[t])


@kernel
def jacobian(terms: Terms, x: Floats, result: Floats) -> None:
    result[:] = 0.0
    for t in range(len(terms.row)):
        a, b, coefficient = terms.a[t], terms.b[t], terms.coefficient[t]
        result[terms.in_jacobian[t, 0]] += (-1 if b == OVER else 1) * coefficient * _factor(x, a, b)
        if b >= 0:
            result[terms.in_jacobian[t, 1]] += coefficient * x[a]


@kernel
def hessian(terms: Terms, x: Floats, multiplier: Floats, result: Floats) -> None:
    result[:] = 0.0
    for t in range(len(terms.row)):
        a, b = terms.a[t], terms.b[t]
        second = 0.0 if b == ONE else 2 / x[a] ** 3 if b == OVER else 2.0 if a == b else 1.0
        result[terms.in_hessian[t]] += multiplier[terms.row[t]] * terms.coefficient[t] * second
