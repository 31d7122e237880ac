"""Constraints as sums of terms, with their exact sparse derivatives.

A term is a coefficient times x[a]·x[b], or times x[a] alone, or over x[a].
See docs/algorithms/ac-power-flow.md.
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
    jacobian_row: Ints  # by entry
    jacobian_column: Ints
    entry_of_a: Ints  # by term: the entry of the Jacobian that takes its derivative by x[a]
    entry_of_b: Ints
    hessian_row: Ints  # by entry of the lower triangle, which starts with the whole diagonal
    hessian_column: Ints
    hessian_entry: Ints  # by term

    @classmethod
    def of(cls, n_rows: int, n: int, row: Ints, a: Ints, b: Ints, coefficient: Floats) -> "Terms":
        """`n` is the number of variables."""
        other = np.where(b < 0, a, b)
        cells, entry = np.unique(np.append(row * n + a, row * n + other), return_inverse=True)
        high, low = np.maximum(a, other), np.minimum(a, other)
        pairs = np.unique((high * n + low)[high > low])
        return cls(
            n_rows=n_rows,
            row=row,
            a=a,
            b=b,
            coefficient=coefficient,
            jacobian_row=cells // n,
            jacobian_column=cells % n,
            entry_of_a=entry[: len(row)],
            entry_of_b=entry[len(row) :],
            hessian_row=np.append(np.arange(n), pairs // n),
            hessian_column=np.append(np.arange(n), pairs % n),
            hessian_entry=np.where(high > low, n + np.searchsorted(pairs, high * n + low), a),
        )


@kernel
def _factor(x: Floats, a: int, b: int) -> float:
    """What multiplies the coefficient and x[a]."""
    return x[b] if b >= 0 else 1.0 if b == ONE else 1 / x[a] ** 2


@kernel
def values(terms: Terms, x: Floats, result: Floats) -> None:
    result[:] = 0.0
    for t, a in enumerate(terms.a):
        result[terms.row[t]] += terms.coefficient[t] * x[a] * _factor(x, a, terms.b[t])


@kernel
def jacobian(terms: Terms, x: Floats, result: Floats) -> None:
    result[:] = 0.0
    for t in range(len(terms.row)):
        a, b, coefficient = terms.a[t], terms.b[t], terms.coefficient[t]
        result[terms.entry_of_a[t]] += (-1 if b == OVER else 1) * coefficient * _factor(x, a, b)
        if b >= 0:
            result[terms.entry_of_b[t]] += coefficient * x[a]


@kernel
def hessian(terms: Terms, x: Floats, multiplier: Floats, result: Floats) -> None:
    """Σ multiplier[row] · ∇²row."""
    result[:] = 0.0
    for t in range(len(terms.row)):
        a, b = terms.a[t], terms.b[t]
        second = 0.0 if b == ONE else 2 / x[a] ** 3 if b == OVER else 2.0 if a == b else 1.0
        result[terms.hessian_entry[t]] += multiplier[terms.row[t]] * terms.coefficient[t] * second
