"""From a working set whose multipliers hold, to the optimum: one violated limit at a time.

This is the dual active-set method (Goldfarb and Idnani, "A numerically stable dual method for
solving strictly convex quadratic programs"), with multipliers compared lexicographically so that
one pass minimises both objectives. While no free variable has curvature it is the dual simplex
method. Its answer is trusted only through `multipliers_hold` and a power flow.

Loops over all variables select where they could branch, and so run in vector registers.
"""

from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.copper import sum_by_plate
from gridrisk.evaluation.dc.active_set.problem import (
    AT_UPPER,
    AT_ZERO,
    FREE,
    NO_SUM,
    WorkingSet,
    any_falls,
    factor,
    fit_prices,
    may_leave,
    multipliers_hold,
    solve_second,
    write_dispatch,
    write_row,
)
from gridrisk.evaluation.dc.network.ptdf import Network, worst_overload
from gridrisk.evaluation.nodal import TOLERANCE_MW, Nodal, net_injection, total
from gridrisk.records import Record

FAILED = -1
_LEAST_RATE = 1e-9
_MAGNITUDE = (1 << 63) - 1


@dataclass(eq=False)
class Stepper(Record):
    ws: WorkingSet
    # While nothing is shed all multipliers are 0, and steps could cycle. A third objective, the
    # MW redispatched at slightly unequal prices, breaks those ties; it decides no result.
    tie_cost: Floats
    third: Floats
    rate: Floats
    target: Floats
    normal: Floats
    least_rate: float

    @classmethod
    def of(cls, nodal: Nodal, network: Network, n_sums: int = 0) -> "Stepper":
        ws = WorkingSet.of(nodal, network, n_sums)
        n = len(ws.first)
        tie_cost = 1 + 0.1 * np.random.default_rng(0).random(n)
        return cls(ws, tie_cost, np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(len(ws.bus)), 0.0)


@inline_kernel
def start_cold(ws: WorkingSet) -> bool:
    ws.place[:] = AT_ZERO
    ws.n_rows = 0
    return multipliers_hold(ws, False)


@kernel
def _rank(value: float) -> int:
    """An integer in the same order. The least of those is found in vector registers."""
    bits = np.float64(value).view(np.int64)
    return bits ^ ((bits >> 63) & _MAGNITUDE)  # type: ignore[return-value]


@kernel
def _value(rank: int) -> float:
    return np.int64(rank ^ ((rank >> 63) & _MAGNITUDE)).view(np.float64)


@kernel
def _worst_bound(ws: WorkingSet) -> int:
    x_mw, upper_mw, most = ws.x_mw, ws.upper_mw, _rank(0.0)
    for j in range(len(x_mw)):
        most = max(most, _rank(max(-x_mw[j], x_mw[j] - upper_mw[j])))
    most_mw = _value(most)
    for j in range(len(x_mw) if most_mw > 0.01 * TOLERANCE_MW else 0):
        if max(-x_mw[j], x_mw[j] - upper_mw[j]) == most_mw:
            return j
    return -1


@kernel
def _worst_sum(ws: WorkingSet) -> int:
    """The one that lies furthest below the shedding that it stands for, or NO_SUM."""
    worst, most_mw = NO_SUM, 0.1 * TOLERANCE_MW
    for own in range(len(ws.x_mw) - ws.first_sum):
        excess_mw = -ws.x_mw[ws.first_sum + own]
        for j in range(ws.first_shed, ws.first_sum):
            excess_mw += ws.x_mw[j] if ws.sum_of[j] == own else 0.0
        if excess_mw > most_mw:
            worst, most_mw = own, excess_mw
    return worst


@kernel
def _violated_row(ws: WorkingSet, network: Network, nodal: Nodal) -> tuple[bool, int]:
    plates, net_mw = network.plates, network.injection_mw
    surplus_mw = plates.left_mw
    net_injection(nodal, net_mw)
    sum_by_plate(plates, net_mw, surplus_mw)
    for island in range(plates.count):
        if not abs(surplus_mw[island]) <= TOLERANCE_MW:
            return True, -1 - (2 * island + int(surplus_mw[island] < 0))
    own = _worst_sum(ws)
    if own != NO_SUM:
        return True, -1 - 2 * (len(net_mw) + own)
    line = worst_overload(network, nodal)
    if line < 0:
        return False, 0
    return True, 2 * line + int(network.flow_mw[line] < 0)


@kernel
def _move_row(stepper: Stepper, source: int, to: int) -> None:
    ws = stepper.ws
    rows, n = ws.rows, len(ws.place)
    for j in range(n):
        rows[to, j] = rows[source, j]
    ws.row_name[to], ws.floor_mw[to] = ws.row_name[source], ws.floor_mw[source]
    for multipliers in (ws.first, ws.second, stepper.third):
        multipliers[n + to] = multipliers[n + source]


@kernel
def _release(stepper: Stepper, constraint: int) -> None:
    """Rows keep their order, so the one that is entering stays last."""
    ws = stepper.ws
    n = len(ws.place)
    if constraint < n:
        ws.place[constraint] = FREE
        ws.first[constraint] = ws.second[constraint] = 0.0
    else:
        ws.n_rows -= 1
        for i in range(constraint - n, ws.n_rows):
            _move_row(stepper, i + 1, i)


@kernel
def _set_rates(stepper: Stepper) -> bool:
    """How fast each multiplier falls as that of `normal` rises; true if x then cannot move."""
    ws, normal, rate = stepper.ws, stepper.normal, stepper.rate
    place, upper_mw, price, solution = ws.place, ws.upper_mw, ws.price, ws.solution
    n = len(place)
    least = _LEAST_RATE * fit_prices(ws, normal)
    moving = 0
    for j in range(n):
        residual, at = normal[j] - price[j], place[j]
        counts = (abs(residual) > 1e-3 * least) & may_leave(at, upper_mw[j])
        rate[j] = (-residual if at == AT_UPPER else residual) if counts else 0.0
        moving += (at == FREE) & (not abs(residual) <= least)
    for i in range(ws.n_rows):
        rate[n + i] = solution[i] if abs(solution[i]) > 1e-3 * least else 0.0
    stepper.least_rate = least
    return moving == 0


@kernel
def _exchange(stepper: Stepper, entering: int) -> int:
    """Raise the entering multiplier until another reaches 0. Returns which, or FAILED."""
    ws, rate, third, tie_cost = stepper.ws, stepper.rate, stepper.third, stepper.tie_cost
    first, second, reach = ws.first, ws.second, stepper.target
    count, least = len(ws.place) + ws.n_rows, stepper.least_rate
    rank_1 = rank_2 = rank_3 = _rank(np.inf)
    for c in range(count):
        ratio = first[c] / rate[c]
        rank_1 = min(rank_1, _rank(ratio if rate[c] > least else np.inf))
    step_1 = _value(rank_1)
    if not step_1 < np.inf:
        return FAILED  # nothing can give way: no dispatch is feasible
    noise = ws.first_noise + 1e-11 * step_1
    for c in range(count):
        left, ratio = first[c] - step_1 * rate[c], second[c] / rate[c]
        first[c] = left if left > noise else 0.0
        rank_2 = min(rank_2, _rank(ratio if (left <= noise) & (rate[c] > least) else np.inf))
    step_2 = max(_value(rank_2), 0.0) if step_1 == 0 else _value(rank_2)
    noise = ws.second_noise + 1e-11 * abs(step_2)
    for c in range(count):
        left, ratio = second[c] - step_2 * rate[c], third[c] / rate[c]
        ratio = ratio if (first[c] == 0) & (left <= noise) & (rate[c] > least) else np.inf
        second[c], reach[c], rank_3 = left, ratio, min(rank_3, _rank(ratio))
    step_3 = _value(rank_3)
    for c in range(count):
        third[c] = max(third[c] - step_3 * rate[c], 1e-9 * tie_cost[c])
    first[entering], second[entering], third[entering] = step_1, step_2, step_3
    for c in range(count if step_3 < np.inf else 0):
        if reach[c] == step_3:
            return c
    return FAILED


@kernel
def _tighten(stepper: Stepper, entering: int) -> bool:
    """Move to the working set's optimum, releasing each constraint whose multiplier reaches 0.

    `entering` is a variable, or -1 for the last row.
    """
    ws, target, reach = stepper.ws, stepper.target, stepper.rate
    place, upper_mw, first, second = ws.place, ws.upper_mw, ws.first, ws.second
    n = len(place)
    while factor(ws):
        solve_second(ws, target)
        count = n + ws.n_rows
        spared = entering if entering >= 0 else count - 1
        leaving, share = -1, 1.0
        for c in range(count if any_falls(ws, target, ws.second_noise) else 0):
            reach[c] = 2.0
            falls = first[c] == 0 and target[c] < -ws.second_noise
            if falls and c != spared and (c >= n or may_leave(place[c], upper_mw[c])):
                reach[c] = max(second[c], 0.0) / (max(second[c], 0.0) - target[c])
                if reach[c] < share or (reach[c] == share and target[c] < target[leaving]):
                    leaving, share = c, reach[c]
        for c in range(count):
            second[c] += share * (target[c] - second[c])
        if leaving < 0:
            return True
        # Buses tie by the dozen. Freeing them together is safe, since each adds curvature.
        for j in range(ws.first_shed, n):
            if reach[j] <= share + 1e-13 and ws.ease[j] > 0:
                _release(stepper, j)
                leaving = -1
        if leaving >= 0:
            _release(stepper, leaving)
    return False


@inline_kernel
def _enforce(stepper: Stepper, variable: int) -> bool:
    """Bring in a variable's violated bound or, for -1, the row written after the last."""
    ws, normal = stepper.ws, stepper.normal
    place, rows = ws.place, ws.rows
    too_high = variable >= 0 and ws.x_mw[variable] > 0
    row = rows[ws.n_rows if variable < 0 else 0]
    for j in range(len(place)):
        normal[j] = row[j] if variable < 0 else 0.0
    if variable >= 0:
        normal[variable] = -1.0 if too_high else 1.0
    entering = variable if variable >= 0 else len(place) + ws.n_rows
    ws.first[entering] = ws.second[entering] = 0.0
    stepper.third[entering] = stepper.tie_cost[entering]
    dependent = _set_rates(stepper)
    leaving = _exchange(stepper, entering) if dependent else FAILED
    if variable >= 0:
        place[variable] = AT_UPPER if too_high else AT_ZERO
    else:
        ws.n_rows += 1
    if dependent:
        if leaving == FAILED:
            return False
        _release(stepper, leaving)
    return _tighten(stepper, variable)


@kernel
def step_to_optimum(stepper: Stepper, network: Network, nodal: Nodal) -> int:
    """Write the optimum into `nodal`, and return the number of steps taken, or FAILED."""
    ws, third, tie_cost = stepper.ws, stepper.third, stepper.tie_cost
    for steps in range(50 + 10 * len(ws.place)):
        variable = _worst_bound(ws)
        if variable < 0:
            write_dispatch(ws, nodal)
            violated, name = _violated_row(ws, network, nodal)
            if not violated:
                # A feasible point that sheds nothing needs no other proof.
                served = total(nodal.shed_mw) <= 0
                return steps if steps == 0 or served or multipliers_hold(ws, False) else FAILED
            if ws.n_rows == len(ws.row_name):
                return FAILED
            write_row(ws, network, nodal, ws.n_rows, name)
        if steps == 0:
            for c in range(len(ws.place) + ws.n_rows):
                third[c] = tie_cost[c]
        if not _enforce(stepper, variable):
            return FAILED
    return FAILED
