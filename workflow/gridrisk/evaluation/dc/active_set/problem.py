"""The curtailment problem in the space of injections, and the point that a working set defines.

    minimise, in this order   (1) Σ cost·x    (2) Σ x² / (2·inverse_hessian)
    subject to                0 ≤ x ≤ upper,    rows·x ≥ floor

Each x raises or lowers a bus's output from the copper-plate dispatch, sends power one way along a
link, or sheds a load. Only shedding enters the objectives, and the quadratic rule has no (1). A row
is one side of an island's balance or of a flowgate's limit, and exists only while it binds.

There may also be *sums*: variables that a row keeps at or above the shedding of a set of buses.

A *constraint* is a variable's bound, numbered like the variable, or a row, numbered after them.
Each has a multiplier for each objective. It is optimal for them to be lexicographically at least 0.
See docs/algorithms/active-set.md.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.arrays import Bytes, Floats, Ints
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.dc.active_set.null_space import (
    NullSpace,
    factor_null_space,
    fit_multipliers,
    least_norm_multipliers,
    row_times,
    solve_linear,
)
from gridrisk.evaluation.dc.network.limits import ALONG, BACK
from gridrisk.evaluation.dc.network.ptdf import Network, flowgate_limit_mw, ptdf_row, sum_over_lines
from gridrisk.evaluation.nodal import Nodal, sheddable_at, total
from gridrisk.records import Record

AT_ZERO, AT_UPPER, FREE = 0, 1, 2
NO_SUM = NOWHERE = -1
FLOWGATE, BALANCE, SUM = range(3)  # the kinds of row
# The sides of a row: what it keeps a flow or a net injection from being.
TOO_HIGH, TOO_LOW = ALONG, BACK

MOST_ROWS = 1000
_NOISE = 1e-10  # a multiplier this small beside the rows' is 0
_TYPICAL_MW = 100.0  # rounding in the powers reaches the multipliers even where all are 0


@dataclass(eq=False)
class WorkingSet(Record):
    first_link: int  # variables before this raise and lower outputs, in pairs
    first_shed: int  # those before this go along links and back
    first_sum: int  # those before this shed
    sum_of: Ints  # by variable: the sum that it counts towards
    bus: Ints  # where each injects, and where it draws, or NOWHERE
    source: Ints
    cost: Floats
    inverse_hessian: Floats
    upper_mw: Floats
    start_mw: Floats  # by bus: the output that is raised or lowered

    status: Bytes  # by variable: AT_ZERO, AT_UPPER or FREE
    n_rows: int
    row_name: Ints  # see `name_row`
    rows: Floats
    floor_mw: Floats

    x_mw: Floats
    cost_dual: Floats  # by constraint: its multiplier for objective (1)
    square_dual: Floats  # and for (2)
    cost_noise: float
    square_noise: float

    null_space: NullSpace
    row_dual: Floats  # by row
    missing_mw: Floats  # by row
    price: Floats  # by variable
    by_bus: Floats  # and a final 0, for NOWHERE

    @classmethod
    def of(cls, nodal: Nodal, network: Network, n_sums: int) -> Self:
        n_buses, supply = len(nodal.load_mw), nodal.supply_bus
        ends = np.vstack(
            [np.column_stack([supply, np.full_like(supply, NOWHERE)]), network.link_bus[:, ::-1]]
        )
        bus = np.concatenate([ends.ravel(), nodal.load_bus, np.full(n_sums, NOWHERE)])
        n, n_moves = len(bus), ends.size
        source = np.append(ends[:, ::-1].ravel(), np.full(n - n_moves, NOWHERE))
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
            inverse_hessian=np.zeros(n),
            upper_mw=np.zeros(n),
            start_mw=np.zeros(n_buses),
            status=np.zeros(n, np.int8),
            n_rows=0,
            row_name=np.zeros(most_rows, np.int64),
            rows=np.zeros((most_rows, n)),
            floor_mw=np.zeros(most_rows),
            x_mw=np.zeros(n),
            cost_dual=np.zeros(n + most_rows),
            square_dual=np.zeros(n + most_rows),
            cost_noise=0.0,
            square_noise=0.0,
            null_space=NullSpace.of(most_rows, n),
            row_dual=np.zeros(most_rows),
            missing_mw=np.zeros(most_rows),
            price=np.zeros(n),
            by_bus=np.zeros(n_buses + 1),
        )


@inline_kernel
def name_row(kind: int, which: int, side: int) -> int:
    """One number for a side of a flowgate's limit, of an island's balance or of a sum."""
    return (which << 3) | (kind << 1) | side


@inline_kernel
def parse_row(name: int) -> tuple[int, int, int]:
    return (name >> 1) & 3, name >> 3, name & 1


@inline_kernel
def row_sign(side: int) -> float:
    return -1.0 if side == TOO_HIGH else 1.0


@kernel
def set_bounds(ws: WorkingSet, network: Network, nodal: Nodal) -> None:
    """Take the bounds from `nodal`, which must hold its copper-plate dispatch."""
    bus, upper_mw, output_mw, capacity_mw = ws.bus, ws.upper_mw, nodal.output_mw, nodal.capacity_mw
    shed_cost = nodal.shed_cost
    for j in range(0, ws.first_link, 2):
        ws.start_mw[bus[j]] = output_mw[bus[j]]
        upper_mw[j], upper_mw[j + 1] = capacity_mw[bus[j]] - output_mw[bus[j]], output_mw[bus[j]]
    for j in range(ws.first_link, ws.first_shed):
        link, way = divmod(j - ws.first_link, 2)
        upper_mw[j] = network.link_limit_mw[link, way]
    for j in range(ws.first_shed, ws.first_sum):
        upper_mw[j] = sheddable_at(nodal, bus[j])
        ws.inverse_hessian[j] = 1 / shed_cost[bus[j]] if nodal.quadratic else upper_mw[j]
    scale = 1 / max(total(ws.inverse_hessian), 1e-300)  # keeps the multipliers in MW
    for j in range(ws.first_shed, ws.first_sum):
        ws.inverse_hessian[j] *= scale


@kernel
def write_dispatch(ws: WorkingSet, network: Network, nodal: Nodal) -> None:
    x_mw = ws.x_mw
    for j in range(0, ws.first_link, 2):
        nodal.output_mw[ws.bus[j]] = ws.start_mw[ws.bus[j]] + x_mw[j] - x_mw[j + 1]
    nodal.import_mw[:] = 0.0
    for j in range(ws.first_link, ws.first_shed):
        nodal.import_mw[ws.bus[j]] += x_mw[j]
        nodal.import_mw[ws.source[j]] -= x_mw[j]
    for link in range(len(network.link_mw)):
        network.link_mw[link] = x_mw[ws.first_link + 2 * link] - x_mw[ws.first_link + 2 * link + 1]
    for j in range(ws.first_shed, ws.first_sum):
        nodal.shed_mw[ws.bus[j]] = x_mw[j]


@kernel
def write_row(ws: WorkingSet, network: Network, nodal: Nodal, i: int, name: int) -> None:
    by_bus = ws.by_bus
    kind, which, side = parse_row(name)
    if kind == SUM:
        for j in range(len(ws.bus)):
            ws.rows[i, j] = -1.0 if ws.sum_of[j] == which else 0.0
        ws.rows[i, ws.first_sum + which] = 1.0
        ws.row_name[i], ws.floor_mw[i] = name, 0.0
        return
    if kind == FLOWGATE:
        ptdf_row(network, which, by_bus[:-1])
        value_mw = sum_over_lines(network, which, network.loop_mw)
        limit_mw = flowgate_limit_mw(network, which, side)
    else:
        of_bus = network.islands.of_bus
        for b in range(len(nodal.load_mw)):
            by_bus[b] = 1.0 if of_bus[b] == which else 0.0
        value_mw, limit_mw = 0.0, 0.0
    for b in range(len(nodal.load_mw)):
        value_mw += by_bus[b] * (ws.start_mw[b] - nodal.load_mw[b])
    direction = row_sign(side)
    for j in range(len(ws.bus)):
        ws.rows[i, j] = direction * (by_bus[ws.bus[j]] - by_bus[ws.source[j]])
    if kind == FLOWGATE:
        terms = network.limits.link_terms
        for at in range(terms.ptr[which], terms.ptr[which + 1]):
            j = ws.first_link + 2 * terms.member[at]
            ws.rows[i, j] += direction * terms.factor[at]
            ws.rows[i, j + 1] -= direction * terms.factor[at]
    ws.row_name[i], ws.floor_mw[i] = name, -limit_mw - direction * value_mw


@inline_kernel
def factor(ws: WorkingSet) -> bool:
    """Prepare to solve on the working set; false if it defines no single point."""
    status, null_space = ws.status, ws.null_space
    null_space.n_rows, null_space.n_linear, null_space.n_curved = ws.n_rows, 0, 0
    for j in range(len(status)):
        if status[j] == FREE and ws.inverse_hessian[j] == 0:
            null_space.linear[null_space.n_linear] = j
            null_space.n_linear += 1
        elif status[j] == FREE:
            null_space.curved[null_space.n_curved] = j
            null_space.n_curved += 1
    return factor_null_space(null_space, ws.rows, ws.inverse_hessian)


@kernel
def _set_prices(ws: WorkingSet) -> float:
    """Set price = rowsᵀ·row_dual, and return the size of the terms in it."""
    ws.price[:] = 0.0
    scale = 1.0
    for i in range(ws.n_rows):
        y = ws.row_dual[i]
        scale += abs(y)
        for j in range(len(ws.price) if y != 0 else 0):
            ws.price[j] += y * ws.rows[i, j]
    return scale


@kernel
def fit_prices(ws: WorkingSet, wanted: Floats) -> float:
    """Prices that equal `wanted` on linear variables, and come closest to it on free shedding."""
    fit_multipliers(ws.null_space, ws.rows, ws.inverse_hessian, wanted, ws.row_dual)
    return _set_prices(ws)


@kernel
def solve_cost_duals(ws: WorkingSet, may_flip: bool) -> bool:
    """Set the multipliers of objective (1); false if they cannot all be at least 0.

    With `may_flip`, a variable at the wrong one of its bounds moves to the other.
    """
    status = ws.status
    n = len(status)
    noise = ws.cost_noise = _NOISE * fit_prices(ws, ws.cost)
    valid = True
    for j in range(n):
        value = ws.price[j] - ws.cost[j] if status[j] == AT_UPPER else ws.cost[j] - ws.price[j]
        if abs(value) <= noise:
            value = 0.0
        elif status[j] == FREE:
            valid = False
        elif value < 0 and (may_flip or ws.upper_mw[j] <= 0):
            status[j], value = AT_UPPER - status[j], -value
        valid &= value >= 0
        ws.cost_dual[j] = value
    for i in range(ws.n_rows):
        ws.cost_dual[n + i] = 0.0 if abs(ws.row_dual[i]) <= noise else ws.row_dual[i]
        valid &= ws.cost_dual[n + i] >= 0
    return valid


@kernel
def solve_least_squares(ws: WorkingSet, square_dual: Floats) -> None:
    """Set x to the working set's optimum, and `square_dual` to its multipliers for (2)."""
    x_mw, status, upper_mw, price = ws.x_mw, ws.status, ws.upper_mw, ws.price
    n = len(status)
    for j in range(n):
        x_mw[j] = upper_mw[j] * (status[j] == AT_UPPER)
    for i in range(ws.n_rows):
        ws.missing_mw[i] = ws.floor_mw[i] - row_times(ws.rows, i, x_mw)
    least_norm_multipliers(ws.null_space, ws.missing_mw, ws.row_dual)
    ws.square_noise = _NOISE * (_set_prices(ws) + _TYPICAL_MW)
    for j in range(n):
        square_dual[j] = price[j] * (1.0 * (status[j] == AT_UPPER) - 1.0 * (status[j] == AT_ZERO))
    for j in range(np.uint64(ws.first_shed), np.uint64(n)):  # only these can have curvature
        if status[j] == FREE:
            x_mw[j] = ws.inverse_hessian[j] * price[j]
        elif status[j] == AT_UPPER and ws.inverse_hessian[j] > 0:
            square_dual[j] -= upper_mw[j] / ws.inverse_hessian[j]
    for i in range(ws.n_rows):
        if ws.null_space.n_curved:
            ws.missing_mw[i] = ws.floor_mw[i] - row_times(ws.rows, i, x_mw)
        square_dual[n + i] = ws.row_dual[i]
    solve_linear(ws.null_space, ws.missing_mw, x_mw)


@inline_kernel
def may_leave(status: int, upper_mw: float) -> bool:
    """Whether a bound binds and could cease to. A variable without room is simply fixed."""
    return (status != FREE) & (upper_mw > 0)


@kernel
def has_negative_dual(ws: WorkingSet, square_dual: Floats, noise: float) -> bool:
    """Whether a constraint without a `cost_dual` has a `square_dual` below 0, or NaN."""
    status, upper_mw, cost_dual, falling = ws.status, ws.upper_mw, ws.cost_dual, 0
    n = len(status)
    for j in range(n):
        falling += (
            (cost_dual[j] == 0) & (not square_dual[j] >= -noise) & may_leave(status[j], upper_mw[j])
        )
    for c in range(n, n + ws.n_rows):
        falling += (cost_dual[c] == 0) & (not square_dual[c] >= -noise)
    return falling > 0


@kernel
def multipliers_hold(ws: WorkingSet, may_flip: bool) -> bool:
    """Solve the working set afresh. If this is true and x is feasible, x is the optimum."""
    if not (factor(ws) and solve_cost_duals(ws, may_flip)):
        return False
    solve_least_squares(ws, ws.square_dual)
    return not has_negative_dual(ws, ws.square_dual, 10 * ws.square_noise)
