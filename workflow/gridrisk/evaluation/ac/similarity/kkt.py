"""The KKT system of an active set: the linear system that every step solves, and the checks.

Each active constraint, with gradient a, enters with a large penalty ρ, so that a step d solves

    (H + δ·I + Σ ρ·a·aᵀ)·d = −(∇φ + Σ μ·a),    μ = λ + ρ·(value − limit)

where φ is the objective, H the Hessian of the Lagrangian, and λ the multipliers. That is Newton's
step on the KKT conditions with the multipliers eliminated. It needs no pivoting, bears constraints
that depend on each other, and fails to factor at a saddle point.
See docs/algorithms/state-similarity.md.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridrisk.arrays import Bytes, Flags, Floats, Ints
from gridrisk.compiled import kernel
from gridrisk.evaluation.ac.grid import TOLERANCE_PU, AcRules
from gridrisk.evaluation.ac.opf.instance import SHED, Instance
from gridrisk.evaluation.ac.opf.terms import hessian, jacobian, values
from gridrisk.evaluation.linalg.cholesky import Cholesky, factor, solve
from gridrisk.records import Record

# A constraint's side is the sign that its multiplier should have. An equation is AT_UPPER.
AT_LOWER, INACTIVE, AT_UPPER = -1, 0, 1
LEAST_DAMPING = (
    1e-6  # δ: far below the curvature of losses, and far above rounding at the penalties
)
_ROW_PENALTY = 1e8  # over a row's squared gradient
_BOUND_PENALTY = 1e6


@dataclass(eq=False)
class Kkt(Record):
    opf: Instance
    tolerance: float  # tol of (42)
    most_iterations: int  # N_max of (41)
    factors: Cholesky
    row_ptr: Ints  # divides the Jacobian's entries
    hessian_slot: Ints  # in the factors
    pair_ptr: Ints  # by row
    pair_slot: Ints  # for each pair of a row's entries
    jacobian: Floats
    hessian: Floats

    value: Floats  # by constraint, so it starts with x
    multiplier: Floats  # λ
    side: Bytes  # the active set
    penalty: Floats  # ρ
    estimate: Floats  # μ, of the multiplier
    direction: Floats  # a·d
    step: Floats  # what the directions add up to since the last linearisation

    fixed: Flags  # by variable
    gradient: Floats  # of the objective that the next direction should lower
    residual: Floats  # the gradient of the Lagrangian
    hessian_direction: Floats  # (H + δ·I)·d

    @classmethod
    def of(cls, opf: Instance, rules: AcRules) -> "Kkt":
        terms, n, n_constraints = opf.terms, opf.n_variables, len(opf.lower)
        row_ptr = np.searchsorted(terms.jacobian_row, np.arange(terms.n_rows + 1))
        rows = np.split(terms.jacobian_column, row_ptr[1:-1])
        pairs = [row[np.column_stack(np.tril_indices(len(row)))] for row in rows]
        in_hessian = np.column_stack([terms.hessian_row, terms.hessian_column])
        factors, slot = Cholesky.of(n, np.vstack([in_hessian, *pairs]))
        by_constraint = "value", "multiplier", "penalty", "estimate", "direction", "step"
        return cls(
            opf=opf,
            tolerance=rules.similarity_tolerance,
            most_iterations=rules.similarity_iterations,
            factors=factors,
            row_ptr=row_ptr,
            hessian_slot=slot[: len(in_hessian)],
            pair_ptr=np.cumsum([0, *map(len, pairs)]),
            pair_slot=slot[len(in_hessian) :],
            jacobian=np.zeros(len(terms.jacobian_row)),
            hessian=np.zeros(len(in_hessian)),
            side=np.zeros(n_constraints, np.int8),
            fixed=np.zeros(n, np.bool_),
            **{name: np.zeros(n) for name in ("gradient", "residual", "hessian_direction")},
            **{name: np.zeros(n_constraints) for name in by_constraint},
        )


class Errors(NamedTuple):
    """The largest of each kind. Anything not finite makes them all infinite."""

    mismatch: float  # (42)
    violation: float  # (43)
    stationarity: float  # (44)
    wrong_sign: float  # (45)


@kernel
def active_limit(kkt: Kkt, k: int) -> float:
    return kkt.opf.upper[k] if kkt.side[k] == AT_UPPER else kkt.opf.lower[k]


@kernel
def sheds_nothing(kkt: Kkt) -> bool:
    """Apart from what is switched off."""
    opf, shed = kkt.opf, 0.0
    for k, cost in enumerate(opf.linear):
        if cost > 0 and opf.lower[k] < opf.upper[k] and kkt.side[k] != AT_LOWER:
            shed += cost * abs(kkt.value[k])
    return shed <= TOLERANCE_PU and not opf.squares


@kernel
def linearise(kkt: Kkt) -> None:
    """At the present x: the rows, their gradients and penalties, and the objective's gradient."""
    opf, n = kkt.opf, kkt.opf.n_variables
    values(opf.terms, kkt.value, kkt.value[n:])
    jacobian(opf.terms, kkt.value, kkt.jacobian)
    for k in range(n):
        kkt.fixed[k] = opf.lower[k] == opf.upper[k]
        kkt.gradient[k] = opf.linear[k] + opf.curvature[k] * kkt.value[k]
        kkt.penalty[k] = _BOUND_PENALTY
    for row in range(opf.terms.n_rows):
        length = 1.0
        for at in range(kkt.row_ptr[row], kkt.row_ptr[row + 1]):
            length += kkt.jacobian[at] ** 2
        kkt.penalty[n + row] = _ROW_PENALTY / length
    kkt.step[:] = 0.0


@kernel
def update_hessian(kkt: Kkt) -> None:
    """H = ∇²φ + Σ λ·∇²row.

    Where nothing is shed the rows' multipliers are 0, and steps go to the nearest feasible point.
    """
    n = kkt.opf.n_variables
    if sheds_nothing(kkt):
        kkt.multiplier[:] = 0.0
        for k in range(n):
            kkt.multiplier[k] = -kkt.gradient[k] if kkt.side[k] == AT_LOWER else 0.0
    hessian(kkt.opf.terms, kkt.value, kkt.multiplier[n:], kkt.hessian)
    for k in range(n):
        kkt.hessian[k] += kkt.opf.curvature[k]


@kernel
def lagrangian_gradient(kkt: Kkt, multiplier: Floats, result: Floats) -> None:
    """∇φ + Σ multiplier·a, over the variables that are not fixed."""
    n = kkt.opf.n_variables
    for k in range(n):
        result[k] = kkt.gradient[k] + multiplier[k]
    for row in range(kkt.opf.terms.n_rows):
        if multiplier[n + row] != 0:
            for at in range(kkt.row_ptr[row], kkt.row_ptr[row + 1]):
                result[kkt.opf.terms.jacobian_column[at]] += multiplier[n + row] * kkt.jacobian[at]
    for k in range(n):
        if kkt.fixed[k]:
            result[k] = 0.0


@kernel
def _assemble(kkt: Kkt, damping: float) -> None:
    """H + δ·I + Σ ρ·a·aᵀ over the active constraints. A fixed variable keeps only a diagonal."""
    entry, fixed, terms, n = kkt.factors.entry, kkt.fixed, kkt.opf.terms, kkt.opf.n_variables
    entry[:] = 0.0
    for at, slot in enumerate(kkt.hessian_slot):
        if not (fixed[terms.hessian_row[at]] or fixed[terms.hessian_column[at]]):
            entry[slot] = kkt.hessian[at]
    for k in range(n):
        entry[kkt.hessian_slot[k]] += damping + (kkt.penalty[k] if kkt.side[k] else 0.0)
    for row in range(terms.n_rows):
        if kkt.side[n + row]:
            first, pair = kkt.row_ptr[row], kkt.pair_ptr[row]
            for i in range(first, kkt.row_ptr[row + 1]):
                if not fixed[terms.jacobian_column[i]]:
                    scaled = kkt.penalty[n + row] * kkt.jacobian[i]
                    for j in range(first, i + 1):
                        if not fixed[terms.jacobian_column[j]]:
                            entry[kkt.pair_slot[pair + j - first]] += scaled * kkt.jacobian[j]
                pair += i + 1 - first


@kernel
def find_direction(kkt: Kkt, damping: float) -> bool:
    """Solve the module's system for d. False if it is not positive definite."""
    direction, n = kkt.direction, kkt.opf.n_variables
    _assemble(kkt, damping)
    if not factor(kkt.factors):
        return False
    lagrangian_gradient(kkt, kkt.estimate, kkt.residual)
    for k in range(n):
        direction[k] = -kkt.residual[k]
    solve(kkt.factors, direction)
    for row in range(kkt.opf.terms.n_rows):
        total = 0.0
        for at in range(kkt.row_ptr[row], kkt.row_ptr[row + 1]):
            total += kkt.jacobian[at] * direction[kkt.opf.terms.jacobian_column[at]]
        direction[n + row] = total
    return True


@kernel
def largest_residual(kkt: Kkt, multiplier: Floats) -> float:
    """‖∇φ + Σ multiplier·a‖∞, which (44) asks to be 0. NaN counts as infinite."""
    lagrangian_gradient(kkt, multiplier, kkt.residual)
    largest = 0.0
    for residual in kkt.residual:
        largest = max(largest, abs(residual) if abs(residual) < np.inf else np.inf)
    return largest


@kernel
def errors(kkt: Kkt) -> Errors:
    """After `linearise`: how far the present point is from the KKT conditions."""
    opf, mismatch, violation, wrong_sign, total = kkt.opf, 0.0, 0.0, 0.0, 0.0
    for k, value in enumerate(kkt.value):
        total += abs(value) + abs(kkt.multiplier[k])
        if kkt.side[k]:
            mismatch = max(mismatch, abs(value - active_limit(kkt, k)))
        else:
            violation = max(violation, opf.lower[k] - value, value - opf.upper[k])
        if opf.lower[k] < opf.upper[k]:
            wrong_sign = max(wrong_sign, -kkt.side[k] * kkt.multiplier[k])
    if not total < np.inf:
        return Errors(np.inf, np.inf, np.inf, np.inf)
    if sheds_nothing(kkt):  # then a feasible point is optimal
        return Errors(mismatch, violation, 0.0, 0.0)
    # Dear load makes the multipliers large, but only if it is shed. Otherwise its cost would let
    # a point pass that sheds too much of the cheap load.
    scale = 1.0
    for bus, cost in enumerate(opf.cost):
        k = SHED * opf.n_buses + bus
        is_shed = kkt.side[k] != AT_LOWER and opf.lower[k] < opf.upper[k]
        scale = max(scale, kkt.gradient[k] / (1.0 if is_shed else cost))
    stationarity = largest_residual(kkt, kkt.multiplier)
    return Errors(mismatch, violation, stationarity / scale, wrong_sign / scale)
