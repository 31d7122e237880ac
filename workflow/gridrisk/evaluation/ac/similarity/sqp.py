"""Active-set steps from a stored optimum whose limits are nearly the right ones.

Each linearisation gives a quadratic program, whose limits act as springs. A step goes along
Newton's direction while the energy falls, so limits join and leave the set without cycling.
"""

import numpy as np

from gridrisk.compiled import kernel
from gridrisk.evaluation.ac.grid import TOLERANCE_PU
from gridrisk.evaluation.ac.opf.instance import W
from gridrisk.evaluation.ac.similarity.kkt import (
    LEAST_DAMPING,
    Equations,
    errors,
    find_curvature,
    find_direction,
    linearise,
    net_slope,
    sheds_nothing,
)

_MOST_LINEARISATIONS = 40
_FLAT_SLOPE = 1e-5  # 0.001 MW shed for a move of 1 pu
_PATIENCE = 3
_FIRMING = 5
_FIRST_DAMPING = 0.03
_FIRST_FIRMNESS = 1e-5  # soft springs let many limits join in one step; stiff ones, one at a time
_AT_REST = 1e-8
_LONGEST_STEP_PU = 0.5  # of a voltage; a linearisation says nothing beyond it


@kernel
def _stretch(equations: Equations, k: int, along: float) -> float:
    """How far beyond its limit a spring is, after a share of the present direction."""
    posed = equations.posed
    at = equations.value[k] + equations.change[k] + along * equations.direction[k]
    at += equations.multiplier[k] / equations.weight[k]
    return at - min(max(at, posed.least[k]), posed.most[k])


@kernel
def _choose_sides(equations: Equations) -> bool:
    """Set the forces where the steps have led. True if the active set changed."""
    posed, changed = equations.posed, False
    for k in range(len(equations.side)):
        stretch = _stretch(equations, k, 0.0)
        side = 1 if stretch > 0 or posed.least[k] == posed.most[k] else -1 if stretch < 0 else 0
        changed |= side != equations.side[k]
        equations.side[k], equations.force[k] = side, equations.weight[k] * stretch
    return changed


@kernel
def _step_length(equations: Equations, slope: float, curvature: float) -> float:
    """Where the energy's slope, which is piecewise linear, reaches 0; at most 1."""
    direction, short, long, along = equations.direction, 0.0, 1.0, 1.0
    for _ in range(30):
        first, second = slope + along * curvature, curvature
        for k in range(len(direction)):
            stretch = _stretch(equations, k, along)
            if stretch != 0:
                first += equations.weight[k] * stretch * direction[k]
                second += equations.weight[k] * direction[k] ** 2
        if abs(first) <= 1e-9 * along * second or (first < 0 and along == 1):
            return along
        short, long = (along, long) if first < 0 else (short, along)
        along -= first / second
        if not short < along < long:
            along = (short + long) / 2
    return long


@kernel
def _take_step(equations: Equations, damping: float) -> None:
    direction, bent, slope = equations.direction, equations.scratch, equations.slope
    high, low = equations.posed.terms.hessian_entries
    for k in range(len(bent)):
        bent[k] = (equations.hessian[k] + damping) * direction[k]
    for at in range(len(bent), len(high)):
        bent[high[at]] += equations.hessian[at] * direction[low[at]]
        bent[low[at]] += equations.hessian[at] * direction[high[at]]
    first = second = 0.0
    for k in range(len(bent)):
        first += slope[k] * direction[k]
        second += bent[k] * direction[k]
    along = _step_length(equations, first, second)
    for k in range(len(bent)):
        slope[k] += along * bent[k]
    for k in range(len(direction)):
        equations.change[k] += along * direction[k]


@kernel
def _move(equations: Equations) -> None:
    value, change, longest = equations.value, equations.change, _LONGEST_STEP_PU
    for k in range(W * len(equations.posed.cost)):
        longest = max(longest, abs(change[k]))
    share = _LONGEST_STEP_PU / longest
    for k in range(len(value)):
        value[k] += share * change[k]
        equations.multiplier[k] = equations.force[k]
    linearise(equations)


@kernel
def _is_at_rest(equations: Equations) -> bool:
    """Rounding alone can move a limit that bears no force in and out of the set for ever."""
    net_slope(equations, equations.force, equations.scratch)
    at_rest = True
    for net in equations.scratch:
        at_rest &= abs(net) < _AT_REST
    return at_rest


@kernel
def _descend(equations: Equations, damping: float, steps: int) -> tuple[float, int]:
    """Solve the quadratic program. Returns the damping that it took, and the steps left."""
    _choose_sides(equations)
    while steps > 0:
        steps -= 1
        if find_direction(equations, damping):
            _take_step(equations, damping)
            if not _choose_sides(equations) or _is_at_rest(equations):
                break
        else:  # not convex here
            more = max(9 * damping, 1e-4)
            for k in range(len(equations.slope)):
                equations.slope[k] += more * equations.change[k]
            damping += more
    return damping, steps


@kernel
def mend(equations: Equations, steps: int) -> tuple[bool, int]:
    """Whether it reached a point that passes (42) to (45), and the steps left."""
    posed, tolerance = equations.posed, equations.tolerance
    damping, firmness, flat = _FIRST_DAMPING, _FIRST_FIRMNESS, 0
    for _ in range(_MOST_LINEARISATIONS):
        find_curvature(equations)
        for k in range(len(equations.weight)):
            if posed.least[k] < posed.most[k]:
                equations.weight[k] *= firmness
        damping, steps = _descend(equations, damping, steps)
        _move(equations)
        error = errors(equations)
        if steps == 0 or error.mismatch == np.inf:
            break
        # Far from a local shortfall the cost is all but flat, and steps would drift on for ever.
        flat += 0 < error.stationarity <= _FLAT_SLOPE
        drifts = flat > _PATIENCE and error.stationarity <= _FLAT_SLOPE
        feasible = error.mismatch <= tolerance and error.violation <= TOLERANCE_PU
        if feasible and (error.stationarity <= tolerance or drifts):
            return True, steps
        firmness = min(_FIRMING * firmness, 1.0)
        settles = drifts or sheds_nothing(equations)
        damping = _FIRST_DAMPING if settles else max(damping / 10, LEAST_DAMPING)
    return False, steps
