"""The equations (23) of an active set, the linear system that every step solves, and the checks.

Variables and rows are alike *limits*, numbered in that order. Each active one enters the system
with a stiff weight w, so a step solves (H + δ·I + Σ w·a·aᵀ)·d = -(∇f + Σ force·a), where a is the
limit's gradient. That is Newton's step on the KKT conditions with the multipliers eliminated. It
needs no pivoting, bears limits that depend on each other, and fails to factor at a saddle point.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridrisk.arrays import Bytes, Flags, Floats, Ints
from gridrisk.compiled import kernel
from gridrisk.evaluation.ac.grid import TOLERANCE_PU
from gridrisk.evaluation.ac.opf.instance import CUT, Posed
from gridrisk.evaluation.ac.opf.terms import hessian, jacobian, values
from gridrisk.evaluation.linalg.cholesky import Cholesky, factor, solve
from gridrisk.records import Record

LEAST_DAMPING = 1e-6  # δ: far below the curvature of losses, and far above rounding at the weights
_ROW_STIFFNESS = 1e8  # over a row's squared gradient
_BOUND_STIFFNESS = 1e6


@dataclass(eq=False)
class Equations(Record):
    posed: Posed
    tolerance: float  # tol of (42)
    most_iterations: int  # N_max of (41)
    factors: Cholesky
    row_ptr: Ints  # divides the Jacobian's entries
    hessian_slot: Ints  # in the factors
    pair_ptr: Ints  # by row
    pair_slot: Ints  # for each pair of a row's entries
    jacobian: Floats
    hessian: Floats

    value: Floats  # by limit
    multiplier: Floats
    side: Bytes  # -1 at its least, 1 at its most or an equation, 0 if not active
    weight: Floats
    force: Floats
    direction: Floats
    change: Floats  # the directions taken since the last linearisation

    held: Flags  # by variable
    slope: Floats
    scratch: Floats

    @classmethod
    def of(cls, posed: Posed, tolerance: float, most_iterations: int) -> "Equations":
        terms, size, n_limits = posed.terms, len(posed.linear), len(posed.least)
        row, column = terms.jacobian_entries
        row_ptr = np.searchsorted(row, np.arange(terms.n_rows + 1))
        within = [
            own[np.column_stack(np.tril_indices(len(own)))]
            for own in np.split(column, row_ptr[1:-1])
        ]
        factors, slot = Cholesky.of(size, np.vstack([terms.hessian_entries.T, *within]))
        n_hessian = terms.hessian_entries.shape[1]
        by_limit = "value", "multiplier", "weight", "force", "direction", "change"
        return cls(
            posed=posed,
            tolerance=tolerance,
            most_iterations=most_iterations,
            factors=factors,
            row_ptr=row_ptr,
            hessian_slot=slot[:n_hessian],
            pair_ptr=np.append(0, np.cumsum(list(map(len, within)))),
            pair_slot=slot[n_hessian:],
            jacobian=np.zeros(len(row)),
            hessian=np.zeros(n_hessian),
            side=np.zeros(n_limits, np.int8),
            held=np.zeros(size, np.bool_),
            slope=np.zeros(size),
            scratch=np.zeros(size),
            **{name: np.zeros(n_limits) for name in by_limit},
        )


class Errors(NamedTuple):
    """The largest of each kind. Anything not finite makes them all infinite."""

    mismatch: float  # (42)
    violation: float  # (43)
    stationarity: float  # (44)
    wrong_sign: float  # (45)


@kernel
def bound(equations: Equations, k: int) -> float:
    return equations.posed.most[k] if equations.side[k] > 0 else equations.posed.least[k]


@kernel
def sheds_nothing(equations: Equations) -> bool:
    """Apart from what is switched off."""
    posed, shed = equations.posed, 0.0
    for k in range(len(posed.linear)):
        if posed.linear[k] > 0 and posed.least[k] < posed.most[k] and equations.side[k] >= 0:
            shed += posed.linear[k] * abs(equations.value[k])
    return shed <= TOLERANCE_PU and not posed.squares


@kernel
def linearise(equations: Equations) -> None:
    """At the present variables: the rows, their gradients and weights, and the cost's slope."""
    posed, value, size = equations.posed, equations.value, len(equations.held)
    values(posed.terms, value, value[size:])
    jacobian(posed.terms, value, equations.jacobian)
    for k in range(size):
        equations.held[k] = posed.least[k] == posed.most[k]
        equations.slope[k] = posed.linear[k] + posed.curvature[k] * value[k]
        equations.weight[k] = _BOUND_STIFFNESS
    for row in range(len(value) - size):
        length = 1.0
        for at in range(equations.row_ptr[row], equations.row_ptr[row + 1]):
            length += equations.jacobian[at] ** 2
        equations.weight[size + row] = _ROW_STIFFNESS / length
    equations.change[:] = 0.0


@kernel
def find_curvature(equations: Equations) -> None:
    """Where nothing is shed the multipliers are 0, and steps go to the nearest feasible point."""
    posed, size = equations.posed, len(equations.held)
    if sheds_nothing(equations):
        equations.multiplier[:] = 0.0
        for k in range(size):
            equations.multiplier[k] = -equations.slope[k] if equations.side[k] < 0 else 0.0
    hessian(posed.terms, equations.value, equations.multiplier[size:], equations.hessian)
    for k in range(size):
        equations.hessian[k] += posed.curvature[k]


@kernel
def net_slope(equations: Equations, force: Floats, net: Floats) -> None:
    """∇f + Σ force·a, over the variables that are not held."""
    size, column = len(equations.held), equations.posed.terms.jacobian_entries[1]
    for k in range(size):
        net[k] = equations.slope[k] + force[k]
    for row in range(len(force) - size):
        if force[size + row] != 0:
            for at in range(equations.row_ptr[row], equations.row_ptr[row + 1]):
                net[column[at]] += force[size + row] * equations.jacobian[at]
    for k in range(size):
        if equations.held[k]:
            net[k] = 0.0


@kernel
def _assemble(equations: Equations, damping: float) -> None:
    entry, held, side = equations.factors.entry, equations.held, equations.side
    terms, size, gradients = equations.posed.terms, len(held), equations.jacobian
    column, (high, low) = terms.jacobian_entries[1], terms.hessian_entries
    entry[:] = 0.0
    for at, slot in enumerate(equations.hessian_slot):
        if not (held[high[at]] or held[low[at]]):
            entry[slot] = equations.hessian[at]
    for k in range(size):
        entry[equations.hessian_slot[k]] += damping + (equations.weight[k] if side[k] else 0.0)
    for row in range(len(side) - size):
        if side[size + row]:
            first, pair = equations.row_ptr[row], equations.pair_ptr[row]
            for i in range(first, equations.row_ptr[row + 1]):
                if not held[column[i]]:
                    scaled = equations.weight[size + row] * gradients[i]
                    for j in range(first, i + 1):
                        if not held[column[j]]:
                            entry[equations.pair_slot[pair + j - first]] += scaled * gradients[j]
                pair += i + 1 - first


@kernel
def find_direction(equations: Equations, damping: float) -> bool:
    """From `side`, `force` and `slope`. False if the system is not positive definite."""
    direction, size = equations.direction, len(equations.held)
    _assemble(equations, damping)
    if not factor(equations.factors):
        return False
    net_slope(equations, equations.force, direction)
    for k in range(size):
        direction[k] = -direction[k]
    solve(equations.factors, direction)
    column = equations.posed.terms.jacobian_entries[1]
    for row in range(len(direction) - size):
        total = 0.0
        for at in range(equations.row_ptr[row], equations.row_ptr[row + 1]):
            total += equations.jacobian[at] * direction[column[at]]
        direction[size + row] = total
    return True


@kernel
def errors(equations: Equations) -> Errors:
    """After `linearise`."""
    posed, value, side, net = equations.posed, equations.value, equations.side, equations.scratch
    mismatch = violation = stationarity = wrong_sign = total = 0.0
    for k in range(len(value)):
        total += abs(value[k]) + abs(equations.multiplier[k])
        if side[k]:
            mismatch = max(mismatch, abs(value[k] - bound(equations, k)))
        else:
            violation = max(violation, posed.least[k] - value[k], value[k] - posed.most[k])
        if posed.least[k] < posed.most[k]:
            wrong_sign = max(wrong_sign, -side[k] * equations.multiplier[k])
    if not total < np.inf:
        return Errors(np.inf, np.inf, np.inf, np.inf)
    if sheds_nothing(equations):  # then a feasible point is optimal
        return Errors(mismatch, violation, 0.0, 0.0)
    net_slope(equations, equations.multiplier, net)
    for k in range(len(net)):
        stationarity = max(stationarity, abs(net[k]))
    # Dear load makes the multipliers large, but only if it is shed. Otherwise its cost would let
    # a point pass that sheds too much of the cheap load.
    scale = 1.0
    for bus, cost in enumerate(posed.cost):
        k = CUT * len(posed.cost) + bus
        is_shed = side[k] >= 0 and posed.least[k] < posed.most[k]
        scale = max(scale, equations.slope[k] / (1.0 if is_shed else cost))
    return Errors(mismatch, violation, stationarity / scale, wrong_sign / scale)
