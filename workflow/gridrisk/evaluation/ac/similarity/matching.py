"""Whether a state's optimum has a given active set."""

from enum import IntEnum

from gridrisk.compiled import kernel
from gridrisk.evaluation.ac.grid import TOLERANCE_PU
from gridrisk.evaluation.ac.opf.instance import P
from gridrisk.evaluation.ac.similarity.kkt import (
    LEAST_DAMPING,
    Equations,
    bound,
    errors,
    find_curvature,
    find_direction,
    linearise,
)

_HANDOVER_PU = 0.1  # the paper's tol: the alternating iteration gets there fast, and then crawls


class Match(IntEnum):
    OPTIMAL = 0
    NO_SOLUTION = 1  # singular or diverging
    INFEASIBLE = 2  # fails (43)
    NOT_OPTIMAL = 3  # fails (44) or (45)


@kernel
def _least_squares(equations: Equations, first: int, stop: int) -> bool:
    """One step of the variables `first:stop` that are not active, with all others held."""
    value, side, size = equations.value, equations.side, len(equations.held)
    equations.hessian[:] = 0.0
    equations.slope[:] = 0.0
    for k in range(size):
        equations.held[k] |= side[k] != 0 or not first <= k < stop
    for k in range(len(value)):
        equations.weight[k] = 1.0
        equations.force[k] = value[k] - bound(equations, k) if side[k] else 0.0
    # The rows that tie w to e and f are definitions, and must not take a share of the mismatch.
    n = len(equations.posed.cost)
    for k in range(size + 2 * n, size + 3 * n):
        equations.weight[k] = 1e4
        equations.force[k] *= 1e4
    solved = find_direction(equations, LEAST_DAMPING)
    if solved:
        for k in range(size):
            value[k] += equations.direction[k]
    linearise(equations)
    return solved


@kernel
def alternate(equations: Equations, tolerance: float) -> bool:
    """The alternating iteration, until (41) or (42). False if a step had no solution."""
    n_voltages = P * len(equations.posed.cost)
    for _ in range(equations.most_iterations):
        if errors(equations).mismatch < tolerance:
            break
        if not (
            _least_squares(equations, n_voltages, len(equations.held))  # (38), (39): injections
            and _least_squares(equations, 0, n_voltages)  # (35), (36): voltages
        ):
            return False
    return True


@kernel
def _newton_step(equations: Equations) -> bool:
    value, side, force = equations.value, equations.side, equations.force
    find_curvature(equations)
    for k in range(len(value)):
        off = value[k] - bound(equations, k)
        force[k] = equations.multiplier[k] + equations.weight[k] * off if side[k] else 0.0
    if not find_direction(equations, LEAST_DAMPING):
        return False
    for k in range(len(value)):
        if side[k]:
            equations.multiplier[k] = force[k] + equations.weight[k] * equations.direction[k]
        value[k] += equations.direction[k]
    linearise(equations)
    return True


@kernel
def match(equations: Equations, checks_optimality: bool) -> Match:
    """From a stored optimum. Newton's steps finish what the alternating iteration leaves."""
    tolerance = equations.tolerance
    if not alternate(equations, max(tolerance, _HANDOVER_PU)):
        return Match.NO_SOLUTION
    for iteration in range(equations.most_iterations + 1):
        error = errors(equations)
        stationary = error.stationarity <= tolerance or not checks_optimality
        if error.mismatch <= tolerance and stationary:
            if error.violation > TOLERANCE_PU:
                return Match.INFEASIBLE
            rejected = checks_optimality and error.wrong_sign > tolerance
            return Match.NOT_OPTIMAL if rejected else Match.OPTIMAL
        if iteration and error.violation > TOLERANCE_PU + 10 * error.mismatch:
            return Match.INFEASIBLE  # by more than the remaining steps could undo
        if not error.mismatch < 1e3:
            break
        # Newton's step solves (44) as well, so without the check any solution of (23) will do.
        size = len(equations.held)
        if not (
            _newton_step(equations) if checks_optimality else _least_squares(equations, 0, size)
        ):
            break
    return Match.NO_SOLUTION
