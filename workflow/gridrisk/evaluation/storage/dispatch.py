"""Which stores give and take, once the least shedding is known.

The rules are one: from the last tap to the first, and from the store that is called last, each
output is made as low as it can be. Stores that tie stay so if they can. The LP has a variable for
each store's charge, and two more for each inflow.
See docs/algorithms/storage.md.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.arrays import Floats, Indices
from gridrisk.case.model import Case
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.copper import Islands, sum_by_island
from gridrisk.evaluation.dc.network.limits import ALONG, BACK, sum_of_terms
from gridrisk.evaluation.dc.network.ptdf import (
    excess_mw,
    power_flow,
    sum_over_lines,
    worst_overload,
)
from gridrisk.evaluation.dc.system import DcSystem, enter_step
from gridrisk.evaluation.linalg.sparse_set import SparseSet, clear, contains, include
from gridrisk.evaluation.nodal import TOLERANCE_MW, sheddable_at, total
from gridrisk.evaluation.storage.fleet import TIE_H, Fleet
from gridrisk.evaluation.storage.injections import inject_at
from gridrisk.evaluation.storage.order import (
    CHARGE,
    INFLOW,
    SPILL,
    STORE,
    TAPS,
    ranking,
    sort_stores,
    tap_mw,
    tie_line,
)
from gridrisk.evaluation.storage.simplex import Simplex, lower_evenly, start, take_lines
from gridrisk.records import Record

_SLACK_MW = 10 * TOLERANCE_MW  # the starting dispatch may already be off by the tolerance
_MONITORED_FROM = 0.95  # of a line's rating
_MOST_INHERITED = 48  # monitored lines that are kept from one dispatch to the next


@dataclass(eq=False)
class StorageDispatch(Record):
    system: DcSystem
    fleet: Fleet
    lp: Simplex
    one_island: Islands  # for a state that did not solve
    link_mw: Floats  # in the dispatch that `nodal` holds
    imbalance_mw: Floats  # by island
    undivided_mw: Floats  # by bus
    store_of: Indices  # by variable of the stores; so are the next three
    tap: Indices  # a store's charge is its tap STORE, and below 0 its tap CHARGE
    open_mw: Floats  # how far the tap at hand can move it
    shift_mw: Floats
    variable: Indices  # [tap, store]
    switched_off: SparseSet  # buses that shed all that their demand response leaves
    off_load_mw: Floats  # by bus

    @classmethod
    def of(cls, case: Case, system: DcSystem) -> Self:
        fleet = Fleet.of(case)
        n, n_fed = len(fleet.bus), len(fleet.fed)
        store_of = np.concatenate([np.arange(n, dtype=np.uint32), fleet.fed, fleet.fed])
        tap = np.repeat(np.array([STORE, INFLOW, SPILL], np.uint32), [n, n_fed, n_fed])
        variable = np.tile(np.arange(n, dtype=np.uint32), (len(TAPS), 1))
        variable[tap, store_of] = np.arange(len(tap))
        lp = Simplex.of(system.network, fleet.bus[store_of], system.nodal.supply_bus)
        inject_at(system, case.storage.bus)
        n_buses = len(case.buses.id)
        return cls(
            system=system,
            fleet=fleet,
            lp=lp,
            one_island=Islands.single(n_buses),
            link_mw=system.network.link_mw,
            imbalance_mw=np.zeros(n_buses),
            undivided_mw=np.zeros(n_buses),
            store_of=store_of,
            tap=tap,
            open_mw=np.zeros(lp.n_stores),
            shift_mw=np.zeros(lp.n_stores),
            variable=variable,
            switched_off=SparseSet.below(n_buses),
            off_load_mw=np.zeros(n_buses),
        )


@kernel
def offer_stores(dispatch: StorageDispatch) -> None:
    """Enter the walk's step, with what the stores can give as capacity."""
    enter_step(dispatch.system, dispatch.system.walk.step)
    fleet, nodal, off = dispatch.fleet, dispatch.system.nodal, dispatch.switched_off
    for i, offered_mw in enumerate(fleet.offered_mw):
        nodal.capacity_mw[fleet.bus[i]] += offered_mw
    for bus in off.members[: off.count]:
        dispatch.off_load_mw[bus] = load_mw = sheddable_at(nodal, bus)
        nodal.load_mw[bus], response_mw = nodal.reserve_mw[bus], load_mw - fleet.sheddable_mw[bus]
        nodal.capacity_mw[bus] = max(nodal.capacity_mw[bus] - response_mw, 0.0)


@kernel
def switch_off_more(dispatch: StorageDispatch) -> bool:
    """True if a bus sheds more than its demand response leaves, so the point must be settled again.

    Such a bus then counts as without load and response. If there is no more, those are put back.
    """
    fleet, nodal, off = dispatch.fleet, dispatch.system.nodal, dispatch.switched_off
    before = off.count
    for i in fleet.load_bound:
        bus = fleet.bus[i]
        if nodal.shed_mw[bus] > fleet.sheddable_mw[bus] + TOLERANCE_MW and not contains(off, bus):
            include(off, bus)
    if off.count > before:
        return True
    for bus in off.members[: off.count]:
        nodal.load_mw[bus] += dispatch.off_load_mw[bus]
        nodal.shed_mw[bus] = fleet.sheddable_mw[bus]
        nodal.capacity_mw[bus] += dispatch.off_load_mw[bus] - nodal.shed_mw[bus]
        nodal.output_mw[bus] += dispatch.off_load_mw[bus] - nodal.shed_mw[bus]
    clear(off)
    return False


@inline_kernel
def _take_dispatch(dispatch: StorageDispatch) -> None:
    """Divide each bus's output between its units, first, and its stores."""
    lp, offered_mw, nodal = dispatch.lp, dispatch.open_mw, dispatch.system.nodal
    for j, store in enumerate(dispatch.store_of):
        offered_mw[j] = tap_mw(dispatch.fleet, dispatch.tap[j], store)
    bus, x_mw, lower_mw, upper_mw = lp.bus, lp.x_mw, lp.lower_mw, lp.upper_mw
    stored_mw, undivided_mw = lp.by_bus, dispatch.undivided_mw
    stored_mw[:] = 0.0
    for i in range(lp.n_stores):
        stored_mw[bus[i]] += offered_mw[i]
    for j in range(2 * lp.n_stores, lp.first_link):
        upper_mw[j] = max(nodal.capacity_mw[bus[j]] - stored_mw[bus[j]], 0.0)
        x_mw[j] = min(nodal.output_mw[bus[j]], upper_mw[j])
    for i in range(lp.n_stores):
        undivided_mw[bus[i]] = nodal.output_mw[bus[i]]
    for j in range(2 * lp.n_stores, lp.first_link):
        undivided_mw[bus[j]] -= x_mw[j]
    for i in range(lp.n_stores):
        lower_mw[i], upper_mw[i] = 0.0, offered_mw[i]
        x_mw[i] = min(max(undivided_mw[bus[i]], 0.0), offered_mw[i])
        undivided_mw[bus[i]] -= x_mw[i]
    limit_mw = lp.network.link_limit_mw
    for link, flow_mw in enumerate(dispatch.link_mw):
        j = lp.first_link + link
        lower_mw[j], x_mw[j], upper_mw[j] = -limit_mw[link, BACK], flow_mw, limit_mw[link, ALONG]


@kernel
def _open_tap(dispatch: StorageDispatch, tap: int) -> None:
    """Set `open_mw`. A store that gives takes nothing."""
    lp, fleet, variable = dispatch.lp, dispatch.fleet, dispatch.variable
    for j, i in enumerate(dispatch.store_of):
        is_own = dispatch.tap[j] == (STORE if tap == CHARGE else tap)
        dispatch.open_mw[j] = tap_mw(fleet, tap, i) if is_own else 0.0
        if is_own and tap == CHARGE:
            if max(lp.x_mw[j], lp.x_mw[variable[INFLOW, i]]) > TOLERANCE_MW:
                dispatch.open_mw[j] = 0.0
            lp.lower_mw[j] = lp.x_mw[j] - dispatch.open_mw[j]


@inline_kernel
def _shift(dispatch: StorageDispatch, sign: float) -> None:
    """The LP works in changes, so moving a variable's origin moves nothing but its cap."""
    lp = dispatch.lp
    for j, mw in enumerate(dispatch.shift_mw):
        lp.lower_mw[j] += sign * mw
        lp.x_mw[j] += sign * mw
        lp.upper_mw[j] += sign * mw


@inline_kernel
def _lower_group(dispatch: StorageDispatch, tap: int, stores: Indices) -> bool:
    lp = dispatch.lp
    lp.share[:] = 0.0
    dispatch.shift_mw[:] = 0.0
    for i in stores:
        j = dispatch.variable[tap, i]
        if dispatch.open_mw[j] > 0:
            lp.share[j], offset_mw = tie_line(dispatch.fleet, tap, i)
            dispatch.shift_mw[j] = (dispatch.open_mw[j] if tap == CHARGE else 0.0) - offset_mw
    scale = 1 / total(lp.share)  # keeps t in MW
    for j in range(lp.n_stores):
        lp.share[j] *= scale
    _shift(dispatch, 1.0)
    lowered = lower_evenly(lp)
    _shift(dispatch, -1.0)
    return lowered


@kernel
def _lower_in_order(dispatch: StorageDispatch, islands: Islands, tap: int) -> bool:
    """And then hold the tap's variables where they are."""
    lp, fleet = dispatch.lp, dispatch.fleet
    _open_tap(dispatch, tap)
    if total(dispatch.open_mw) > 0:
        if not start(lp, islands):
            return False
        (hours, order), first = ranking(fleet, tap), 0
        sort_stores(fleet, order, hours)
        while first < len(order):
            one, stop = order[first], first + 1
            if dispatch.open_mw[dispatch.variable[tap, one]] > 0:
                while stop < len(order) and (
                    tap == SPILL
                    or (
                        hours[order[stop]] <= hours[one] + TIE_H
                        and fleet.priority[order[stop]] == fleet.priority[one]
                    )
                ):
                    stop += 1
                if not _lower_group(dispatch, tap, order[first:stop]):
                    return False
            first = stop
    for j in range(lp.n_stores):
        if dispatch.tap[j] == (STORE if tap == CHARGE else tap):
            lp.lower_mw[j] = lp.upper_mw[j] = lp.x_mw[j]
    return True


@kernel
def _is_feasible(dispatch: StorageDispatch, islands: Islands, lines: bool) -> bool:
    """Judged afresh, so that rounding in the simplex tableau cannot pass for a dispatch.

    A flowgate that is overloaded is monitored from now on.
    """
    lp, nodal, network = dispatch.lp, dispatch.system.nodal, dispatch.system.network
    by_bus, net_mw, feasible = lp.by_bus, network.injection_mw, True
    by_bus[:] = 0.0
    for j, mw in enumerate(lp.x_mw):
        by_bus[lp.bus[j]] += mw
        by_bus[lp.source[j]] -= mw
        feasible &= lp.lower_mw[j] - _SLACK_MW <= mw <= lp.upper_mw[j] + _SLACK_MW
    for bus in range(len(net_mw)):
        net_mw[bus] = by_bus[bus] + nodal.shed_mw[bus] - nodal.load_mw[bus]
    sum_by_island(islands, net_mw, dispatch.imbalance_mw)
    for island in range(islands.count):
        feasible &= abs(dispatch.imbalance_mw[island]) <= _SLACK_MW
    if lines:
        power_flow(network, network.flow_mw)
        for line, mw in enumerate(network.flow_mw):
            if not abs(mw + network.loop_mw[line]) <= network.limit_mw[line] + _SLACK_MW:
                feasible = False
                include(lp.monitored, line)
        for interface in range(network.limits.first_interface, network.limits.count):
            mw = sum_of_terms(network.limits.link_terms, interface, lp.x_mw[lp.first_link :])
            mw += sum_over_lines(network, interface, network.flow_mw)
            mw += sum_over_lines(network, interface, network.loop_mw)
            if not excess_mw(network, interface, mw) <= _SLACK_MW:
                feasible = False
                include(lp.monitored, interface)
    return feasible


@inline_kernel
def _give_and_take(dispatch: StorageDispatch, islands: Islands, lines: bool) -> bool:
    lp, network = dispatch.lp, dispatch.system.network
    if lines:
        worst_overload(network, dispatch.system.nodal)  # for its flows
        for line, mw in enumerate(network.flow_mw):
            if abs(mw) > _MONITORED_FROM * network.limit_mw[line]:
                include(lp.monitored, line)
    _take_dispatch(dispatch)
    holds = take_lines(lp, lines)
    for tap in range(STORE, SPILL - 1, -1):
        holds = holds and _lower_in_order(dispatch, islands, tap)
    return holds


@kernel
def dispatch_stores(dispatch: StorageDispatch, solved: bool) -> bool:
    """Set the stores' outputs from the dispatch in `nodal`, whose shedding stays. False on failure.

    Unless `solved`, that dispatch is a copper plate's.
    """
    lp, fleet, system = dispatch.lp, dispatch.fleet, dispatch.system
    islands = system.network.islands if solved else dispatch.one_island
    lines = solved and not system.network.copper
    if lp.monitored.count > _MOST_INHERITED:
        clear(lp.monitored)
    while True:
        if not _give_and_take(dispatch, islands, lines):
            return False
        if _is_feasible(dispatch, islands, lines):
            break
        if not (lines and lp.monitored.count > lp.n_lines):
            return False
    fleet.output_mw[:] = 0.0
    for j, i in enumerate(dispatch.store_of):
        fleet.output_mw[i] += lp.x_mw[j]
    for i, mw in enumerate(fleet.output_mw):
        mw = min(max(mw, -fleet.wanted_mw[i]), fleet.offered_mw[i])
        fleet.output_mw[i] = mw if abs(mw) > TOLERANCE_MW else 0.0
    return True
