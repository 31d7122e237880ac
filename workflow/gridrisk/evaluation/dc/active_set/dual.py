"""From a working set whose multipliers hold, to the optimum: one violated limit at a time.

This is the dual active-set method (Goldfarb and Idnani, "A numerically stable dual method for
solving strictly convex quadratic programs"), with multipliers compared lexicographically so that
one pass minimises both objectives. While no free variable has curvature it is the dual simplex
method. Its answer is trusted only through `multipliers_hold` and a power flow.
See docs/algorithms/active-set.md.

Loops over all variables select where they could branch, and so run in vector registers.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.copper import sum_by_island
from gridrisk.evaluation.dc.active_set.problem import (
    AT_UPPER,
    AT_ZERO,
    BALANCE,
    FLOWGATE,
    FREE,
    NO_SUM,
    SUM,
    TOO_HIGH,
    TOO_LOW,
    WorkingSet,
    factor,
    fit_prices,
    has_negative_dual,
    may_leave,
    multipliers_hold,
    name_row,
    solve_cost_duals,
    solve_least_squares,
    write_dispatch,
    write_row,
)
from gridrisk.evaluation.dc.network.ptdf import Network, flowgate_mw, worst_overload
from gridrisk.evaluation.nodal import TOLERANCE_MW, Nodal, net_injection, total
from gridrisk.records import Record

FAILED = _NO_ROW = _NO_VARIABLE = -1
_LEAST_RATE = 1e-9
_WELL_CONDITIONED = 1e5 * _LEAST_RATE  # up to this `least_rate`, the usual noise covers rounding
_MAGNITUDE = (1 << 63) - 1


@dataclass(eq=False)
class DualActiveSet(Record):
    ws: WorkingSet
    # While nothing is shed all multipliers are 0, and steps could cycle. A third objective, the
    # MW redispatched at slightly unequal prices, breaks those ties; it decides no result.
    tie_cost: Floats
    tie_dual: Floats
    rate: Floats  # by constraint: how fast its multiplier falls as the entering one rises
    least_rate: float
    target: Floats  # by constraint: its `square_dual` at the working set's optimum
    reach: Floats  # by constraint: the step at which its multiplier reaches 0
    normal: Floats  # of the entering constraint
    surplus_mw: Floats  # by island

    @classmethod
    def of(cls, nodal: Nodal, network: Network, n_sums: int = 0) -> Self:
        ws = WorkingSet.of(nodal, network, n_sums)
        n = len(ws.cost_dual)
        tie_cost = 1 + 0.1 * np.random.default_rng(0).random(n)
        return cls(
            ws=ws,
            tie_cost=tie_cost,
            tie_dual=np.zeros(n),
            rate=np.zeros(n),
            least_rate=0.0,
            target=np.zeros(n),
            reach=np.zeros(n),
            normal=np.zeros(len(ws.bus)),
            surplus_mw=np.zeros(len(nodal.load_mw)),
        )


@inline_kernel
def start_cold(ws: WorkingSet) -> bool:
    ws.status[:] = AT_ZERO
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
    return _NO_VARIABLE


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
def _violated_row(solver: DualActiveSet, network: Network, nodal: Nodal) -> int:
    """Its name, or _NO_ROW."""
    net_mw = network.injection_mw
    net_injection(nodal, net_mw)
    sum_by_island(network.islands, net_mw, solver.surplus_mw)
    for island in range(network.islands.count):
        if not abs(solver.surplus_mw[island]) <= TOLERANCE_MW:
            return name_row(BALANCE, island, TOO_LOW if solver.surplus_mw[island] < 0 else TOO_HIGH)
    own = _worst_sum(solver.ws)
    if own != NO_SUM:
        return name_row(SUM, own, TOO_HIGH)
    flowgate = worst_overload(network, nodal)
    if flowgate < 0:
        return _NO_ROW
    return name_row(FLOWGATE, flowgate, TOO_LOW if flowgate_mw(network, flowgate) < 0 else TOO_HIGH)


@kernel
def _move_row(solver: DualActiveSet, source: int, to: int) -> None:
    ws = solver.ws
    rows, n = ws.rows, len(ws.status)
    for j in range(n):
        rows[to, j] = rows[source, j]
    ws.row_name[to], ws.floor_mw[to] = ws.row_name[source], ws.floor_mw[source]
    for multipliers in (ws.cost_dual, ws.square_dual, solver.tie_dual):
        multipliers[n + to] = multipliers[n + source]


@kernel
def _drop_constraint(solver: DualActiveSet, constraint: int) -> None:
    """Rows keep their order, so the one that is entering stays last."""
    ws = solver.ws
    n = len(ws.status)
    if constraint < n:
        ws.status[constraint] = FREE
        ws.cost_dual[constraint] = ws.square_dual[constraint] = 0.0
    else:
        ws.n_rows -= 1
        for i in range(constraint - n, ws.n_rows):
            _move_row(solver, i + 1, i)


@kernel
def _set_rates(solver: DualActiveSet) -> bool:
    """How fast each multiplier falls as that of `normal` rises; true if x then cannot move."""
    ws = solver.ws
    n = len(ws.status)
    least = _LEAST_RATE * fit_prices(ws, solver.normal)
    moving = 0
    for j in range(n):
        residual, at = solver.normal[j] - ws.price[j], ws.status[j]
        counts = (abs(residual) > 1e-3 * least) & may_leave(at, ws.upper_mw[j])
        solver.rate[j] = (-residual if at == AT_UPPER else residual) if counts else 0.0
        moving += (at == FREE) & (not abs(residual) <= least)
    for i in range(ws.n_rows):
        solver.rate[n + i] = ws.row_dual[i] if abs(ws.row_dual[i]) > 1e-3 * least else 0.0
    solver.least_rate = least
    return moving == 0


@kernel
def _ratio_test(solver: DualActiveSet, entering: int) -> int:
    """Raise the entering multiplier until another reaches 0. Returns which, or FAILED."""
    ws, rate, tie_dual, tie_cost = solver.ws, solver.rate, solver.tie_dual, solver.tie_cost
    cost_dual, square_dual, reach = ws.cost_dual, ws.square_dual, solver.reach
    count, least = len(ws.status) + ws.n_rows, solver.least_rate
    rank_1 = rank_2 = rank_3 = _rank(np.inf)
    for c in range(count):
        ratio = cost_dual[c] / rate[c]
        rank_1 = min(rank_1, _rank(ratio if rate[c] > least else np.inf))
    step_1 = _value(rank_1)
    if not step_1 < np.inf:
        return FAILED  # nothing can give way: no dispatch is feasible
    noise = ws.cost_noise + 1e-11 * step_1
    for c in range(count):
        left, ratio = cost_dual[c] - step_1 * rate[c], square_dual[c] / rate[c]
        cost_dual[c] = left if left > noise else 0.0
        rank_2 = min(rank_2, _rank(ratio if (left <= noise) & (rate[c] > least) else np.inf))
    step_2 = max(_value(rank_2), 0.0) if step_1 == 0 else _value(rank_2)
    noise = ws.square_noise + 1e-11 * abs(step_2)
    for c in range(count):
        left, ratio = square_dual[c] - step_2 * rate[c], tie_dual[c] / rate[c]
        ratio = ratio if (cost_dual[c] == 0) & (left <= noise) & (rate[c] > least) else np.inf
        square_dual[c], reach[c], rank_3 = left, ratio, min(rank_3, _rank(ratio))
    step_3 = _value(rank_3)
    for c in range(count):
        tie_dual[c] = max(tie_dual[c] - step_3 * rate[c], 1e-9 * tie_cost[c])
    cost_dual[entering], square_dual[entering], tie_dual[entering] = step_1, step_2, step_3
    for c in range(count if step_3 < np.inf else 0):
        if reach[c] == step_3:
            return c
    return FAILED


@kernel
def _refresh_cost_duals(ws: WorkingSet) -> None:
    """Errors in their updates would last, and pass for differences between buses that tie."""
    cost_dual = ws.cost_dual
    for c in range(0 if solve_cost_duals(ws, False) else len(ws.status) + ws.n_rows):
        cost_dual[c] = max(cost_dual[c], 0.0)


@kernel
def _primal_step(solver: DualActiveSet, entering: int, new_costs: bool) -> bool:
    """Move to the working set's optimum, dropping each constraint whose multiplier reaches 0.

    `entering` is a variable, or _NO_VARIABLE for the last row. With `new_costs` the ratio test has
    moved the multipliers of objective (1).
    """
    ws, target, reach = solver.ws, solver.target, solver.reach
    n = len(ws.status)
    while factor(ws):
        if new_costs:
            _refresh_cost_duals(ws)
            new_costs = False
        solve_least_squares(ws, target)
        count = n + ws.n_rows
        spared = entering if entering != _NO_VARIABLE else count - 1
        leaving, share = -1, 1.0
        noise = ws.square_noise * max(solver.least_rate / _WELL_CONDITIONED, 1.0)
        for c in range(count if has_negative_dual(ws, target, noise) else 0):
            reach[c] = 2.0
            falls = ws.cost_dual[c] == 0 and target[c] < -noise
            if falls and c != spared and (c >= n or may_leave(ws.status[c], ws.upper_mw[c])):
                reach[c] = max(ws.square_dual[c], 0.0) / (max(ws.square_dual[c], 0.0) - target[c])
                if reach[c] < share or (reach[c] == share and target[c] < target[leaving]):
                    leaving, share = c, reach[c]
        for c in range(count):
            ws.square_dual[c] += share * (target[c] - ws.square_dual[c])
        if leaving < 0:
            return True
        # Buses tie by the dozen. Freeing them together is safe, since each adds curvature.
        for j in range(ws.first_shed, n):
            if reach[j] <= share + 1e-13 and ws.inverse_hessian[j] > 0:
                _drop_constraint(solver, j)
                leaving = -1
        if leaving >= 0:
            _drop_constraint(solver, leaving)
    return False


@inline_kernel
def _add_constraint(solver: DualActiveSet, variable: int) -> bool:
    """Bring in a variable's violated bound or, for _NO_VARIABLE, the row written after the last."""
    ws = solver.ws
    too_high = variable != _NO_VARIABLE and ws.x_mw[variable] > 0
    row = ws.rows[ws.n_rows if variable == _NO_VARIABLE else 0]
    for j in range(len(ws.status)):
        solver.normal[j] = row[j] if variable == _NO_VARIABLE else 0.0
    if variable != _NO_VARIABLE:
        solver.normal[variable] = -1.0 if too_high else 1.0
    entering = variable if variable != _NO_VARIABLE else len(ws.status) + ws.n_rows
    ws.cost_dual[entering] = ws.square_dual[entering] = 0.0
    solver.tie_dual[entering] = solver.tie_cost[entering]
    dependent = _set_rates(solver)
    leaving = _ratio_test(solver, entering) if dependent else FAILED
    costs_more = ws.cost_dual[entering] > 0
    if variable != _NO_VARIABLE:
        ws.status[variable] = AT_UPPER if too_high else AT_ZERO
    else:
        ws.n_rows += 1
    if dependent:
        if leaving == FAILED:
            return False
        _drop_constraint(solver, leaving)
    return _primal_step(solver, variable, costs_more)


@kernel
def step_to_optimum(solver: DualActiveSet, network: Network, nodal: Nodal) -> int:
    """Write the optimum into `nodal`, and return the number of steps taken, or FAILED."""
    ws, tie_dual, tie_cost = solver.ws, solver.tie_dual, solver.tie_cost
    for steps in range(50 + 10 * len(ws.status)):
        variable = _worst_bound(ws)
        if variable == _NO_VARIABLE:
            write_dispatch(ws, network, nodal)
            name = _violated_row(solver, network, nodal)
            if name == _NO_ROW:
                # A feasible point that sheds nothing needs no other proof.
                served = total(nodal.shed_mw) <= 0
                return steps if steps == 0 or served or multipliers_hold(ws, False) else FAILED
            if ws.n_rows == len(ws.row_name):
                return FAILED
            write_row(ws, network, nodal, ws.n_rows, name)
        if steps == 0:
            for c in range(len(ws.status) + ws.n_rows):
                tie_dual[c] = tie_cost[c]
        if not _add_constraint(solver, variable):
            return FAILED
    return FAILED
