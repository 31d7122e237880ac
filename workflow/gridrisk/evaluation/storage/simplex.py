"""Lower a group of stores' outputs as far as the network allows, while the same load is served.

    minimise t    subject to    output ≤ t·share  for each store of the group,
                                each island's balance, each flowgate's limit, each variable's bounds

This is the primal simplex method. It starts from a dispatch that is known to be feasible and works
in changes from there, so shedding that was settled to a tolerance cannot make it infeasible. At an
optimum each limit with a price is frozen, so that later groups cannot undo what earlier ones won.

The variables are the stores' outputs, a t for each minimisation, the buses' generation and the
links' flows. A *constraint* is a variable's bound, numbered like the variable; then come the
stores' caps by t, and then the two sides of each flowgate. One is in the tableau only if it binds.
Only *monitored* ones limit a move. The caller checks the others, and starts again if one is over.
See docs/algorithms/storage.md.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.arrays import Flags, Floats, Ints
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.copper import Islands
from gridrisk.evaluation.dc.active_set.problem import MOST_ROWS
from gridrisk.evaluation.dc.network.ptdf import (
    FROM,
    TO,
    Network,
    flowgate_limit_mw,
    flowgate_mw,
    ptdf_row,
)
from gridrisk.evaluation.linalg.sparse_set import SparseSet
from gridrisk.records import Record

_NOWHERE = -1
_BALANCE = -1  # as a constraint
_LEAST_RATE = 1e-9
_NO_ROOM_MW = 1e-10
_OVERSTEP_MW = 1e-9
_MOST_STALLS = 50  # then Bland's rule takes over, which cannot cycle


@dataclass(eq=False)
class Simplex(Record):
    network: Network
    n_lines: int  # how many of the monitored flowgates count: all, or none on a copper plate
    n_stores: int
    first_link: int
    bus: Ints  # where each variable injects, and where it draws
    source: Ints
    lower_mw: Floats
    upper_mw: Floats
    x_mw: Floats
    share: Floats  # by store; 0 outside the group
    t: int  # the variable that is minimised
    n_shared: int  # how many of the variables for t are in use

    # Each column stands for one constraint. tableau[row, column] is the change in the variable
    # basic[row] as that constraint's value rises by 1 and those of the other columns stay.
    nonbasic: Ints  # by column: its constraint
    frozen: Flags
    n_rows: int
    basic: Ints
    tableau: Floats

    weights: Floats  # by variable
    direction: Floats  # by variable
    row: Floats  # by column
    by_bus: Floats  # and a final one, for nowhere
    monitored: SparseSet
    ptdf: Floats  # [variable, position among the monitored flowgates]
    flow_mw: Floats  # by that position
    flow_change: Floats
    n_met: int
    met: Ints  # the constraints that a move comes closer to
    room_mw: Floats
    rate: Floats

    @classmethod
    def of(cls, network: Network, store_bus: Ints, supply_bus: Ints) -> Self:
        n_stores, links = len(store_bus), network.link_bus
        bus = np.concatenate([store_bus, np.full(n_stores, _NOWHERE), supply_bus, links[:, TO]])
        n = len(bus)
        most_rows = min(n, MOST_ROWS + 2 * n_stores) + 1
        most_lines = min(len(network.flow_mw) + len(network.interface_limit_mw), 2 * MOST_ROWS)
        most_met = n + n_stores + most_lines
        return cls(
            network=network,
            n_lines=0,
            n_stores=n_stores,
            first_link=n - len(links),
            bus=bus,
            source=np.append(np.full(n - len(links), _NOWHERE), links[:, FROM]),
            lower_mw=np.zeros(n),
            upper_mw=np.zeros(n),
            x_mw=np.zeros(n),
            share=np.zeros(n_stores),
            t=0,
            n_shared=0,
            nonbasic=np.zeros(n, np.int64),
            frozen=np.zeros(n, np.bool_),
            n_rows=0,
            basic=np.zeros(most_rows, np.int64),
            tableau=np.zeros((most_rows, n)),
            weights=np.zeros(n),
            direction=np.zeros(n),
            row=np.zeros(n),
            by_bus=np.zeros(len(network.injection_mw) + 1),
            monitored=SparseSet.below(network.limits.count),
            ptdf=np.zeros((n, most_lines)),
            flow_mw=np.zeros(most_lines),
            flow_change=np.zeros(most_lines),
            n_met=0,
            met=np.zeros(most_met, np.int64),
            room_mw=np.zeros(most_met),
            rate=np.zeros(most_met),
        )


@kernel
def _express(lp: Simplex) -> None:
    """Set `row` to how Σ weights·x changes with each column."""
    weights, row, nonbasic, tableau = lp.weights, lp.row, lp.nonbasic, lp.tableau
    for k in range(len(row)):
        row[k] = weights[nonbasic[k]] if 0 <= nonbasic[k] < len(row) else 0.0
    for r in range(lp.n_rows):
        weight = weights[lp.basic[r]]
        if weight != 0:
            for k in range(len(row)):
                row[k] += weight * tableau[r, k]


@kernel
def _weigh_by_bus(lp: Simplex, sign: float) -> None:
    lp.by_bus[_NOWHERE] = 0.0
    for j in range(len(lp.weights)):
        lp.weights[j] = sign * (lp.by_bus[lp.bus[j]] - lp.by_bus[lp.source[j]])


@kernel
def take_lines(lp: Simplex, counted: bool) -> bool:
    """Take the monitored flowgates' flows from the network. False if they are too many."""
    lp.n_lines = lp.monitored.count if counted else 0
    if lp.n_lines > len(lp.flow_mw):
        return False
    terms = lp.network.limits.link_terms
    for i, flowgate in enumerate(lp.monitored.members[: lp.n_lines]):
        ptdf_row(lp.network, flowgate, lp.by_bus[:-1])
        _weigh_by_bus(lp, 1.0)
        for at in range(terms.ptr[flowgate], terms.ptr[flowgate + 1]):
            lp.weights[lp.first_link + terms.member[at]] += terms.factor[at]
        lp.flow_mw[i] = flowgate_mw(lp.network, flowgate)
        for j, weight in enumerate(lp.weights):
            lp.ptdf[j, i] = weight
    return True


@kernel
def _pivot(lp: Simplex, column: int, constraint: int) -> bool:
    """Give a column to the constraint that `row` expresses. False if the tableau is full."""
    tableau, basic, row, n = lp.tableau, lp.basic, lp.row, len(lp.row)
    for r in range(lp.n_rows):
        if basic[r] == constraint:
            lp.n_rows -= 1
            basic[r] = basic[lp.n_rows]
            for k in range(n):
                tableau[r, k] = tableau[lp.n_rows, k]
            break
    if lp.nonbasic[column] < n:
        if lp.n_rows == len(basic):
            return False
        tableau[lp.n_rows, :] = 0.0
        tableau[lp.n_rows, column], basic[lp.n_rows] = 1.0, lp.nonbasic[column]
        lp.n_rows += 1
    for r in range(lp.n_rows):
        multiple = tableau[r, column] / row[column]
        if multiple != 0:
            for k in range(n):
                tableau[r, k] -= multiple * row[k]
            tableau[r, column] = multiple
    lp.nonbasic[column] = constraint
    return True


@kernel
def start(lp: Simplex, islands: Islands) -> bool:
    """Forget what was frozen, and hold only the islands' balances. False if there are too many."""
    row = lp.row
    lp.n_rows = lp.n_shared = 0
    for k in range(len(lp.nonbasic)):
        lp.nonbasic[k], lp.frozen[k] = k, False
    for island in range(islands.count):
        for bus in range(len(islands.of_bus)):
            lp.by_bus[bus] = 1.0 if islands.of_bus[bus] == island else 0.0
        _weigh_by_bus(lp, 1.0)
        _express(lp)
        column, most_mw = -1, -np.inf
        for k in range(len(lp.nonbasic)):
            if not lp.frozen[k] and abs(row[k]) > 0.5 and lp.upper_mw[k] - lp.x_mw[k] > most_mw:
                column, most_mw = k, lp.upper_mw[k] - lp.x_mw[k]
        if column >= 0:
            if not _pivot(lp, column, _BALANCE):
                return False
            lp.frozen[column] = True
    return True


@inline_kernel
def _entering_column(lp: Simplex, blands_rule: bool) -> int:
    """A column that can move so as to lower t, whose prices are in `row`; or -1."""
    nonbasic, price, x_mw = lp.nonbasic, lp.row, lp.x_mw
    best = -1
    for k in range(len(nonbasic)):
        j = nonbasic[k]
        if lp.frozen[k] or price[k] == 0:
            continue
        if j >= len(nonbasic):
            free = price[k] > 0
        else:
            room_mw = x_mw[j] - lp.lower_mw[j] if price[k] > 0 else lp.upper_mw[j] - x_mw[j]
            free = room_mw > _NO_ROOM_MW
        if free and (
            best < 0 or (j < nonbasic[best] if blands_rule else abs(price[k]) > abs(price[best]))
        ):
            best = k
    return best


@inline_kernel
def _set_direction(lp: Simplex, column: int, sign: float) -> None:
    """Set `direction` and `flow_change`."""
    direction, change = lp.direction, lp.flow_change[: lp.n_lines]
    direction[:] = 0.0
    change[:] = 0.0
    for r in range(-1, lp.n_rows):
        j, mw = (
            (lp.nonbasic[column], sign) if r < 0 else (lp.basic[r], sign * lp.tableau[r, column])
        )
        if j < len(direction) and mw != 0:
            direction[j], ptdf = mw, lp.ptdf[j]
            for i in range(len(change)):
                change[i] += mw * ptdf[i]


@inline_kernel
def _meet(lp: Simplex, constraint: int, room_mw: float, rate: float) -> None:
    i = lp.n_met
    lp.met[i], lp.room_mw[i], lp.rate[i] = constraint, room_mw if room_mw > _NO_ROOM_MW else 0, rate
    lp.n_met += 1


@kernel
def _list_met(lp: Simplex, least_rate: float) -> None:
    """The constraints that `direction` comes closer to, in their order."""
    direction, x_mw, share, n = lp.direction, lp.x_mw, lp.share, len(lp.direction)
    lp.n_met = 0
    for j in range(n):
        if abs(direction[j]) > least_rate:
            room_mw = lp.upper_mw[j] - x_mw[j] if direction[j] > 0 else x_mw[j] - lp.lower_mw[j]
            _meet(lp, j, room_mw, abs(direction[j]))
    for i in range(len(share)):
        rate = direction[i] - share[i] * direction[lp.t]
        if share[i] > 0 and rate > least_rate:
            _meet(lp, n + i, share[i] * x_mw[lp.t] - x_mw[i], rate)
    flow_mw, change = lp.flow_mw, lp.flow_change
    for i, flowgate in enumerate(lp.monitored.members[: lp.n_lines]):
        if abs(change[i]) > least_rate:
            side = int(change[i] < 0)
            limit_mw = flowgate_limit_mw(lp.network, flowgate, side)
            room_mw = limit_mw + (flow_mw[i] if side else -flow_mw[i])
            _meet(lp, n + len(share) + 2 * i + side, room_mw, abs(change[i]))


@inline_kernel
def _ratio_test(lp: Simplex, blands_rule: bool) -> tuple[int, float]:
    """The first constraint met, or -1, and how far off it is.

    Among those that nearly tie, the fastest is the safest to divide by (Harris's ratio test).
    """
    room_mw, rate, reach, best = lp.room_mw, lp.rate, np.inf, -1
    for i in range(lp.n_met):
        reach = min(reach, (room_mw[i] + _OVERSTEP_MW) / rate[i])
    if reach == np.inf:
        return -1, reach
    for i in range(lp.n_met):
        if room_mw[i] <= reach * rate[i] and (best < 0 or rate[i] > rate[best]):
            best = i
    for i in range(best if blands_rule else 0):
        if room_mw[i] <= reach * rate[i] and rate[i] > 1e-3 * rate[best]:
            best = i
            break
    return lp.met[best], room_mw[best] / rate[best]


@kernel
def _noise(lp: Simplex, column: int) -> float:
    """A rate or price this small along a column may be rounding."""
    largest = 1.0
    for r in range(lp.n_rows):
        largest = max(largest, abs(lp.tableau[r, column]))
    return _LEAST_RATE * largest


@inline_kernel
def _drop_noise(lp: Simplex) -> None:
    """Set the prices in `row` to 0 where `_noise` says so, for all columns at once."""
    price, largest, frozen = lp.row, lp.direction, lp.frozen
    largest[:] = 1.0
    for r in range(lp.n_rows):
        entries = lp.tableau[r]
        for k in range(len(price)):
            largest[k] = max(largest[k], abs(entries[k]))
    for k in range(len(price)):
        is_noise = (not frozen[k]) & (abs(price[k]) <= _LEAST_RATE * largest[k])
        price[k] = 0.0 if is_noise else price[k]


@kernel
def _express_constraint(lp: Simplex, constraint: int) -> None:
    weights, n = lp.weights, len(lp.weights)
    if constraint >= n + lp.n_stores:
        i, side = divmod(constraint - n - lp.n_stores, 2)
        for j in range(n):
            weights[j] = (1.0 - 2.0 * side) * lp.ptdf[j, i]
    else:
        weights[:] = 0.0
        weights[constraint % n] = 1.0
        if constraint >= n:
            weights[lp.t] = -lp.share[constraint - n]
    _express(lp)


@kernel
def _minimise(lp: Simplex) -> bool:
    """Leaves the optimum's prices in `row`."""
    x_mw, direction, flow_mw, change = lp.x_mw, lp.direction, lp.flow_mw, lp.flow_change
    stalls = 0
    for _ in range(200 + 20 * len(x_mw)):
        _express_constraint(lp, lp.t)
        _drop_noise(lp)
        blands_rule = stalls > _MOST_STALLS
        column = _entering_column(lp, blands_rule)
        if column < 0:
            return True
        _set_direction(lp, column, -1.0 if lp.row[column] > 0 else 1.0)
        noise = _noise(lp, column)
        _list_met(lp, noise)
        constraint, distance = _ratio_test(lp, blands_rule)
        if constraint < 0:
            return False
        stalls = stalls + 1 if distance == 0 else 0
        for j in range(len(x_mw)):
            x_mw[j] += distance * direction[j]
        for i in range(lp.n_lines):
            flow_mw[i] += distance * change[i]
        if constraint != lp.nonbasic[column] or constraint >= len(x_mw):
            _express_constraint(lp, constraint)
            if not (abs(lp.row[column]) > noise / 2 and _pivot(lp, column, constraint)):
                return False
    return False


@kernel
def lower_evenly(lp: Simplex) -> bool:
    """Lower the highest output per `share`, then the next highest, and so on. False on failure.

    A store leaves the group once its cap has a price, since it can then go no lower.
    """
    share, x_mw, nonbasic, n = lp.share, lp.x_mw, lp.nonbasic, len(lp.nonbasic)
    while True:
        highest, members, all_lowest = -np.inf, 0, True
        for i in range(len(share)):
            if share[i] > 0:
                highest, members, lp.t = max(highest, x_mw[i] / share[i]), members + 1, i
                all_lowest &= x_mw[i] <= lp.lower_mw[i] + _NO_ROOM_MW
        if all_lowest:  # their bounds then hold them, without a pivot
            for i in range(len(share)):
                lp.upper_mw[i] = x_mw[i] if share[i] > 0 else lp.upper_mw[i]
            return True
        if members == 1:  # its own output serves as t
            share[lp.t] = 0.0
        elif lp.n_shared == len(share):
            return False
        else:
            lp.t = len(share) + lp.n_shared
            lp.n_shared += 1
            lp.lower_mw[lp.t], x_mw[lp.t], lp.upper_mw[lp.t] = -np.inf, highest, np.inf
        if not _minimise(lp):
            return False
        for k in range(n):
            lp.frozen[k] |= lp.row[k] != 0
            if lp.frozen[k] and n <= nonbasic[k] < n + len(share):
                share[nonbasic[k] - n] = 0.0
