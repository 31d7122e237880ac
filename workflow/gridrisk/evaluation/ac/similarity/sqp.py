"""Sequential quadratic programming (SQP), from a stored optimum with nearly the right active set.

Each linearisation gives a quadratic program (QP) in the step s. With c = value + a·s for each
constraint, the QP is solved by minimising its augmented Lagrangian

    L(s) = ∇φ·s + s·(H + δ·I)·s/2 + Σ ρ·excess(c + λ/ρ)²/2

where excess is the distance beyond the constraint's limits. L is piecewise quadratic. A move goes
along Newton's direction for as long as L falls, so constraints join and leave without cycling.
See docs/algorithms/state-similarity.md.
"""

import numpy as np

from gridrisk.compiled import kernel
from gridrisk.evaluation.ac.grid import TOLERANCE_PU
from gridrisk.evaluation.ac.opf.instance import W
from gridrisk.evaluation.ac.similarity.kkt import (
    AT_LOWER,
    AT_UPPER,
    INACTIVE,
    LEAST_DAMPING,
    Kkt,
    errors,
    find_direction,
    largest_residual,
    linearise,
    sheds_nothing,
    update_hessian,
)

_MOST_LINEARISATIONS = 40
_FLAT_SLOPE = 1e-5  # 0.001 MW shed for a move of 1 pu
_PATIENCE = 3
_FIRST_DAMPING = 0.03
# Small penalties let many inequalities join in one move, and large ones only one at a time.
_FIRST_PENALTY_SHARE = 1e-5
_PENALTY_GROWTH = 5
_STATIONARY = 1e-8
_LONGEST_STEP_PU = 0.5  # of a voltage; a linearisation says nothing beyond it


@kernel
def _excess(kkt: Kkt, k: int, length: float) -> float:
    """How far c + λ/ρ lies beyond its limits, after a move of `length` along the direction."""
    shifted = kkt.value[k] + kkt.step[k] + length * kkt.direction[k]
    shifted += kkt.multiplier[k] / kkt.penalty[k]
    return shifted - min(max(shifted, kkt.opf.lower[k]), kkt.opf.upper[k])


@kernel
def _update_active_set(kkt: Kkt) -> bool:
    """A constraint is active if it has an excess, and μ = ρ·excess. True if the set changed."""
    changed = False
    for k in range(len(kkt.side)):
        excess, is_equation = _excess(kkt, k, 0.0), kkt.opf.lower[k] == kkt.opf.upper[k]
        side = AT_UPPER if excess > 0 or is_equation else AT_LOWER if excess < 0 else INACTIVE
        changed |= side != kkt.side[k]
        kkt.side[k], kkt.estimate[k] = side, kkt.penalty[k] * excess
    return changed


@kernel
def _line_search(kkt: Kkt, slope: float, curvature: float) -> float:
    """The length, at most 1, at which the slope of L reaches 0: Newton's method, with bisection.

    `slope` and `curvature` are those of L without its penalties, at a length of 0.
    """
    short, long, length = 0.0, 1.0, 1.0
    for _ in range(30):
        first, second = slope + length * curvature, curvature
        for k in range(len(kkt.direction)):
            excess = _excess(kkt, k, length)
            if excess != 0:
                first += kkt.penalty[k] * excess * kkt.direction[k]
                second += kkt.penalty[k] * kkt.direction[k] ** 2
        if abs(first) <= 1e-9 * length * second or (first < 0 and length == 1):
            return length
        short, long = (length, long) if first < 0 else (short, length)
        length -= first / second
        if not short < length < long:
            length = (short + long) / 2
    return long


@kernel
def _move_along_direction(kkt: Kkt, damping: float) -> None:
    """s += length·d, keeping `gradient` at ∇φ + (H + δ·I)·s."""
    direction, product, n = kkt.direction, kkt.hessian_direction, kkt.opf.n_variables
    row, column = kkt.opf.terms.hessian_row, kkt.opf.terms.hessian_column
    for k in range(n):
        product[k] = (kkt.hessian[k] + damping) * direction[k]
    for at in range(n, len(row)):
        product[row[at]] += kkt.hessian[at] * direction[column[at]]
        product[column[at]] += kkt.hessian[at] * direction[row[at]]
    slope = curvature = 0.0
    for k in range(n):
        slope += kkt.gradient[k] * direction[k]
        curvature += product[k] * direction[k]
    length = _line_search(kkt, slope, curvature)
    for k in range(n):
        kkt.gradient[k] += length * product[k]
    for k in range(len(direction)):
        kkt.step[k] += length * direction[k]


@kernel
def solve_qp(kkt: Kkt, damping: float, moves: int) -> tuple[float, int]:
    """Minimise L, leaving s in `step`. Returns the damping that it took, and the moves left."""
    _update_active_set(kkt)
    while moves > 0:
        moves -= 1
        if find_direction(kkt, damping):
            _move_along_direction(kkt, damping)
            # Rounding alone can move a constraint with μ = 0 in and out of the set for ever.
            if not _update_active_set(kkt) or largest_residual(kkt, kkt.estimate) < _STATIONARY:
                break
        else:  # not convex here
            more = max(9 * damping, 1e-4)
            for k in range(len(kkt.gradient)):
                kkt.gradient[k] += more * kkt.step[k]
            damping += more
    return damping, moves


@kernel
def _take_step(kkt: Kkt) -> None:
    """x += s, shortened if a voltage would move too far, and λ = μ."""
    longest = _LONGEST_STEP_PU
    for change in kkt.step[: W * kkt.opf.n_buses]:  # of e and f
        longest = max(longest, abs(change))
    share = _LONGEST_STEP_PU / longest
    for k in range(len(kkt.value)):
        kkt.value[k] += share * kkt.step[k]
        kkt.multiplier[k] = kkt.estimate[k]
    linearise(kkt)


@kernel
def solve_sqp(kkt: Kkt, moves: int) -> tuple[bool, int]:
    """Whether it reached a point that passes (42) to (45), and the moves left."""
    damping, penalty_share, flat = _FIRST_DAMPING, _FIRST_PENALTY_SHARE, 0
    for _ in range(_MOST_LINEARISATIONS):
        update_hessian(kkt)
        for k in range(len(kkt.penalty)):
            if kkt.opf.lower[k] < kkt.opf.upper[k]:
                kkt.penalty[k] *= penalty_share
        damping, moves = solve_qp(kkt, damping, moves)
        _take_step(kkt)
        error = errors(kkt)
        if moves == 0 or error.mismatch == np.inf:
            break
        # Far from a local shortfall the cost is all but flat, and steps would drift on for ever.
        flat += 0 < error.stationarity <= _FLAT_SLOPE
        drifts = flat > _PATIENCE and error.stationarity <= _FLAT_SLOPE
        feasible = error.mismatch <= kkt.tolerance and error.violation <= TOLERANCE_PU
        if feasible and (error.stationarity <= kkt.tolerance or drifts):
            return True, moves
        penalty_share = min(_PENALTY_GROWTH * penalty_share, 1.0)
        settles = drifts or sheds_nothing(kkt)
        damping = _FIRST_DAMPING if settles else max(damping / 10, LEAST_DAMPING)
    return False, moves
