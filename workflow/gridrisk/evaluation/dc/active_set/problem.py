"""The curtailment problem in the space of injections, and the point that a set of limits defines.

    minimise, in this order   (1) Σ cost·x    (2) Σ x² / (2·ease)
    subject to                0 ≤ x ≤ upper,    rows·x ≥ floor

Each x raises or lowers a bus's output from the copper-plate dispatch, sends power one way along a
link, or sheds a load. Only shedding has a cost or an ease. A row is one side of an island's balance
or of a line's limit, and exists only while it binds. The quadratic rule has no objective (1).

There may also be *sums*: variables that a row keeps at or above the shedding of a set of buses.

A *constraint* is a variable's bound, numbered like the variable, or a row, numbered after them.
Each has a multiplier for each objective. It is optimal for them to be lexicographically at least 0.
"""

from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Bytes, Floats, Ints
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.dc.active_set.null_space import (
    Basis,
    factor_basis,
    fit_multipliers,
    least_norm_multipliers,
    row_times,
    solve_pinned,
)
from gridrisk.evaluation.dc.network.ptdf import Network, distribution_factors
from gridrisk.evaluation.nodal import Nodal, total
from gridrisk.records import Record

AT_ZERO, AT_UPPER, FREE = 0, 1, 2
NO_SUM = -1

MOST_ROWS = 1000
_NOISE = 1e-10  # a multiplier this small beside the rows' is 0
_TYPICAL_MW = 100.0  # rounding in the powers reaches the multipliers even where all are 0


@dataclass(eq=False)
class WorkingSet(Record):
    first_link: int  # variables before this raise and lower outputs, in pairs
    first_shed: int  # those before this go along links and back
    first_sum: int  # those before this shed
    sum_of: Ints  # by variable: the sum that it counts towards
    bus: Ints  # where each injects, and where it draws; -1 for nowhere
    source: Ints
    cost: Floats
    ease: Floats
    upper_mw: Floats
    start_mw: Floats  # by bus: the output that is raised or lowered

    place: Bytes
    n_rows: int
    # 2·line + side, or -1 - (2·island + side). Sums count as islands, numbered after the buses.
    row_name: Ints
    rows: Floats
    floor_mw: Floats

    x_mw: Floats
    first: Floats  # multipliers, by constraint
    second: Floats
    first_noise: float
    second_noise: float

    basis: Basis
    solution: Floats  # by row
    missing_mw: Floats  # by row
    price: Floats  # by variable
    by_bus: Floats  # and a final 0, for nowhere

    @classmethod
    def of(cls, nodal: Nodal, network: Network, n_sums: int) -> "WorkingSet":
        n_buses, supply = len(nodal.load_mw), nodal.supply_bus
        ends = np.vstack(
            [np.column_stack([supply, np.full_like(supply, -1)]), network.link_bus[:, ::-1]]
        )
        bus = np.concatenate([ends.ravel(), nodal.load_bus, np.full(n_sums, -1)])
        n, n_moves = len(bus), ends.size
        source = np.append(ends[:, ::-1].ravel(), np.full(n - n_moves, -1))
        cost = np.zeros(n)
        if not nodal.quadratic:
            cost[n_moves : n - n_sums] = nodal.shed_cost[nodal.load_bus]
        most_rows = min(n + 1, MOST_ROWS)
        return cls(
            first_link=2 * len(supply),
            first_shed=n_moves,
            first_sum=n - n_sums,
            sum_of=np.full(n, NO_SUM),
            bus=bus,
            source=source,
            cost=cost,
            ease=np.zeros(n),
            upper_mw=np.zeros(n),
            start_mw=np.zeros(n_buses),
            place=np.zeros(n, np.int8),
            n_rows=0,
            row_name=np.zeros(most_rows, np.int64),
            rows=np.zeros((most_rows, n)),
            floor_mw=np.zeros(most_rows),
            x_mw=np.zeros(n),
            first=np.zeros(n + most_rows),
            second=np.zeros(n + most_rows),
            first_noise=0.0,
            second_noise=0.0,
            basis=Basis.of(most_rows, n),
            solution=np.zeros(most_rows),
            missing_mw=np.zeros(most_rows),
            price=np.zeros(n),
            by_bus=np.zeros(n_buses + 1),
        )


@kernel
def pose(ws: WorkingSet, network: Network, nodal: Nodal) -> None:
    """Take the bounds from `nodal`, which must hold its copper-plate dispatch."""
    bus, upper_mw, ease, start_mw = ws.bus, ws.upper_mw, ws.ease, ws.start_mw
    output_mw, capacity_mw = nodal.output_mw, nodal.capacity_mw
    load_mw, shed_cost = nodal.load_mw, nodal.shed_cost
    for j in range(0, ws.first_link, 2):
        start_mw[bus[j]] = output_mw[bus[j]]
        upper_mw[j], upper_mw[j + 1] = capacity_mw[bus[j]] - output_mw[bus[j]], output_mw[bus[j]]
    for j in range(ws.first_link, ws.first_shed):
        link, way = divmod(j - ws.first_link, 2)
        upper_mw[j] = network.link_limit_mw[link, way]
    for j in range(ws.first_shed, ws.first_sum):
        upper_mw[j] = load_mw[bus[j]]
        ease[j] = 1 / shed_cost[bus[j]] if nodal.quadratic else load_mw[bus[j]]
    scale = 1 / max(total(ease), 1e-300)  # keeps the multipliers in MW
    for j in range(ws.first_shed, ws.first_sum):
        ease[j] *= scale


@kernel
def write_dispatch(ws: WorkingSet, nodal: Nodal) -> None:
    bus, x_mw, start_mw = ws.bus, ws.x_mw, ws.start_mw
    output_mw, shed_mw = nodal.output_mw, nodal.shed_mw
    for j in range(0, ws.first_link, 2):
        output_mw[bus[j]] = start_mw[bus[j]] + x_mw[j] - x_mw[j + 1]
    import_mw = nodal.import_mw
    import_mw[:] = 0.0
    for j in range(ws.first_link, ws.first_shed):
        import_mw[bus[j]] += x_mw[j]
        import_mw[ws.source[j]] -= x_mw[j]
    for j in range(ws.first_shed, ws.first_sum):
        shed_mw[bus[j]] = x_mw[j]


@kernel
def write_row(ws: WorkingSet, network: Network, nodal: Nodal, i: int, name: int) -> None:
    """Side 0 keeps a line's flow, or an island's net injection, from being too high."""
    by_bus, start_mw, load_mw = ws.by_bus, ws.start_mw, nodal.load_mw
    rows, bus, source = ws.rows, ws.bus, ws.source
    which, side = divmod(name if name >= 0 else -1 - name, 2)
    if name < 0 and which >= len(load_mw):
        for j in range(len(bus)):
            rows[i, j] = -1.0 if ws.sum_of[j] == which - len(load_mw) else 0.0
        rows[i, ws.first_sum + which - len(load_mw)] = 1.0
        ws.row_name[i], ws.floor_mw[i] = name, 0.0
        return
    if name >= 0:
        distribution_factors(network, which, by_bus[:-1])
        value_mw, limit_mw = network.loop_mw[which], network.limit_mw[which]
    else:
        of_bus = network.plates.of_bus
        for b in range(len(load_mw)):
            by_bus[b] = 1.0 if of_bus[b] == which else 0.0
        value_mw, limit_mw = 0.0, 0.0
    for b in range(len(load_mw)):
        value_mw += by_bus[b] * (start_mw[b] - load_mw[b])
    direction = 2.0 * side - 1.0
    for j in range(len(bus)):
        rows[i, j] = direction * (by_bus[bus[j]] - by_bus[source[j]])
    ws.row_name[i], ws.floor_mw[i] = name, -limit_mw - direction * value_mw


@inline_kernel
def factor(ws: WorkingSet) -> bool:
    """Prepare to solve on the working set; false if it defines no single point."""
    place, basis = ws.place, ws.basis
    basis.n_rows, basis.n_pinned, basis.n_curved = ws.n_rows, 0, 0
    for j in range(len(place)):
        if place[j] == FREE and ws.ease[j] == 0:
            basis.pinned[basis.n_pinned] = j
            basis.n_pinned += 1
        elif place[j] == FREE:
            basis.curved[basis.n_curved] = j
            basis.n_curved += 1
    return factor_basis(basis, ws.rows, ws.ease)


@kernel
def _set_prices(ws: WorkingSet) -> float:
    """Set price = rowsᵀ·solution, and return the size of the terms in it."""
    solution, price, rows = ws.solution, ws.price, ws.rows
    price[:] = 0.0
    scale = 1.0
    for i in range(ws.n_rows):
        y = solution[i]
        scale += abs(y)
        for j in range(len(price)):
            price[j] += y * rows[i, j]
    return scale


@kernel
def fit_prices(ws: WorkingSet, wanted: Floats) -> float:
    """Prices that equal `wanted` on pinned variables, and come closest to it on free shedding."""
    fit_multipliers(ws.basis, ws.rows, ws.ease, wanted, ws.solution)
    return _set_prices(ws)


@kernel
def solve_first(ws: WorkingSet, may_flip: bool) -> bool:
    """Set the multipliers of objective (1); false if they cannot all be at least 0.

    With `may_flip`, a variable at the wrong one of its bounds moves to the other.
    """
    place, first, price, cost, solution = ws.place, ws.first, ws.price, ws.cost, ws.solution
    upper_mw = ws.upper_mw
    n = len(place)
    noise = ws.first_noise = _NOISE * fit_prices(ws, cost)
    valid = True
    for j in range(n):
        value = price[j] - cost[j] if place[j] == AT_UPPER else cost[j] - price[j]
        if abs(value) <= noise:
            value = 0.0
        elif place[j] == FREE:
            valid = False
        elif value < 0 and (may_flip or upper_mw[j] <= 0):
            place[j], value = AT_UPPER - place[j], -value
        valid &= value >= 0
        first[j] = value
    for i in range(ws.n_rows):
        first[n + i] = 0.0 if abs(solution[i]) <= noise else solution[i]
        valid &= first[n + i] >= 0
    return valid


@kernel
def solve_second(ws: WorkingSet, second: Floats) -> None:
    """Set x to the optimum on the working set, and `second` to its multipliers of objective (2)."""
    place, rows, upper_mw, ease, x_mw = ws.place, ws.rows, ws.upper_mw, ws.ease, ws.x_mw
    solution, price, missing_mw, basis = ws.solution, ws.price, ws.missing_mw, ws.basis
    n = len(place)
    for j in range(n):
        upper = upper_mw[j]
        x_mw[j] = upper if place[j] == AT_UPPER else 0.0
    for i in range(ws.n_rows):
        missing_mw[i] = ws.floor_mw[i] - row_times(rows, i, x_mw)
    least_norm_multipliers(basis, missing_mw, solution)
    ws.second_noise = _NOISE * (_set_prices(ws) + _TYPICAL_MW)
    for j in range(n):
        at, own, at_bound = place[j], price[j], x_mw[j]
        x_mw[j] = ease[j] * own if at == FREE else at_bound
    for j in range(n):
        at, own, slope = place[j], price[j], upper_mw[j] / ease[j]
        at_upper = own - (slope if ease[j] > 0 else 0.0)
        second[j] = (-own if at == AT_ZERO else at_upper) if at != FREE else 0.0
    for i in range(ws.n_rows):
        missing_mw[i] = ws.floor_mw[i] - row_times(rows, i, x_mw)
        second[n + i] = solution[i]
    solve_pinned(basis, missing_mw, x_mw)


@inline_kernel
def may_leave(place: int, upper_mw: float) -> bool:
    """Whether a bound binds and could cease to. A variable without room is simply fixed."""
    return (place != FREE) & (upper_mw > 0)


@kernel
def any_falls(ws: WorkingSet, second: Floats, noise: float) -> bool:
    """Whether a constraint without a first multiplier has a second one below 0, or NaN."""
    place, upper_mw, first, falling = ws.place, ws.upper_mw, ws.first, 0
    n = len(place)
    for j in range(n):
        falling += (first[j] == 0) & (not second[j] >= -noise) & may_leave(place[j], upper_mw[j])
    for c in range(n, n + ws.n_rows):
        falling += (first[c] == 0) & (not second[c] >= -noise)
    return falling > 0


@kernel
def multipliers_hold(ws: WorkingSet, may_flip: bool) -> bool:
    """Solve the working set afresh. If this is true and x is feasible, x is the optimum."""
    if not (factor(ws) and solve_first(ws, may_flip)):
        return False
    solve_second(ws, ws.second)
    return not any_falls(ws, ws.second, 10 * ws.second_noise)
