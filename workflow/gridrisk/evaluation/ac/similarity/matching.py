"""Whether a state's optimum has a given active set (docs/algorithms/state-similarity.md)."""

from enum import IntEnum

from gridrisk.compiled import kernel
from gridrisk.evaluation.ac.grid import TOLERANCE_PU
from gridrisk.evaluation.ac.opf.instance import RATING, W_DEFINITION, P
from gridrisk.evaluation.ac.similarity.kkt import (
    INACTIVE,
    LEAST_DAMPING,
    Kkt,
    active_limit,
    errors,
    find_direction,
    linearise,
    update_hessian,
)

_HANDOVER_PU = 0.1  # the paper's tol: the alternating iteration gets there fast, and then crawls
_DIVERGED_PU = 1e3
_VOLTAGES, _INJECTIONS = range(2)  # the blocks of x: e, f and w, of (35); and the rest, of (38)
_DEFINITION_WEIGHT = 1e4  # the rows that tie w to e and f must not take a share of the mismatch


class Match(IntEnum):
    OPTIMAL = 0
    NO_SOLUTION = 1  # singular or diverging
    INFEASIBLE = 2  # fails (43)
    NOT_OPTIMAL = 3  # fails (45)


@kernel
def _gauss_newton_step(kkt: Kkt, block: int) -> bool:
    """Least squares of the active rows' mismatch, over one block's inactive variables."""
    n, n_buses = kkt.opf.n_variables, kkt.opf.n_buses
    kkt.hessian[:] = 0.0
    kkt.gradient[:] = 0.0
    for k in range(n):
        kkt.fixed[k] |= kkt.side[k] != INACTIVE or (k < P * n_buses) != (block == _VOLTAGES)
    for k, value in enumerate(kkt.value):
        defines_w = W_DEFINITION * n_buses <= k - n < RATING * n_buses
        kkt.penalty[k] = _DEFINITION_WEIGHT if defines_w else 1.0
        kkt.estimate[k] = (value - active_limit(kkt, k)) * kkt.penalty[k] if kkt.side[k] else 0.0
    solved = find_direction(kkt, LEAST_DAMPING)
    if solved:
        for k in range(n):
            kkt.value[k] += kkt.direction[k]
    linearise(kkt)
    return solved


@kernel
def alternate(kkt: Kkt, tolerance: float) -> bool:
    """The alternating iteration, until (41) or (42). False if a step had no solution."""
    for _ in range(kkt.most_iterations):
        if errors(kkt).mismatch < tolerance:
            break
        if not (_gauss_newton_step(kkt, _INJECTIONS) and _gauss_newton_step(kkt, _VOLTAGES)):
            return False
    return True


@kernel
def newton_step(kkt: Kkt) -> bool:
    """On the KKT conditions of the active set: x += d, and λ = μ + ρ·a·d."""
    update_hessian(kkt)
    for k, value in enumerate(kkt.value):
        off = value - active_limit(kkt, k)
        kkt.estimate[k] = kkt.multiplier[k] + kkt.penalty[k] * off if kkt.side[k] else 0.0
    if not find_direction(kkt, LEAST_DAMPING):
        return False
    for k, change in enumerate(kkt.direction):
        if kkt.side[k]:
            kkt.multiplier[k] = kkt.estimate[k] + kkt.penalty[k] * change
        kkt.value[k] += change
    linearise(kkt)
    return True


@kernel
def match(kkt: Kkt) -> Match:
    """From a stored optimum. Newton's steps finish what the alternating iteration leaves."""
    if not alternate(kkt, max(kkt.tolerance, _HANDOVER_PU)):
        return Match.NO_SOLUTION
    for iteration in range(kkt.most_iterations + 1):
        error = errors(kkt)
        if error.mismatch <= kkt.tolerance and error.stationarity <= kkt.tolerance:
            if error.violation > TOLERANCE_PU:
                return Match.INFEASIBLE
            return Match.NOT_OPTIMAL if error.wrong_sign > kkt.tolerance else Match.OPTIMAL
        if iteration and error.violation > TOLERANCE_PU + 10 * error.mismatch:
            return Match.INFEASIBLE  # by more than the remaining steps could undo
        if not (error.mismatch < _DIVERGED_PU and newton_step(kkt)):
            break
    return Match.NO_SOLUTION
