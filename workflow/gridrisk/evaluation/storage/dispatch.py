"""Which stores give and take, once the least shedding is known.

Both rules are one: from the emptiest store to the fullest, each output is made as low as it can be.
The fullest then give first, and the emptiest take first. Stores that tie stay so if they can.
See docs/algorithms/storage.md.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.arrays import Floats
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
from gridrisk.evaluation.linalg.sparse_set import clear, include
from gridrisk.evaluation.nodal import TOLERANCE_MW, total
from gridrisk.evaluation.storage.fleet import TIE_H, Fleet
from gridrisk.evaluation.storage.injections import inject_at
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
    taking_mw: Floats  # by store: what it wants, unless it gives

    @classmethod
    def of(cls, case: Case, system: DcSystem) -> Self:
        lp = Simplex.of(system.network, case.storage.bus, system.nodal.supply_bus)
        inject_at(system, case.storage.bus)
        n_buses = len(case.buses.id)
        return cls(
            system=system,
            fleet=Fleet.of(case),
            lp=lp,
            one_island=Islands.single(n_buses),
            link_mw=system.network.link_mw,
            imbalance_mw=np.zeros(n_buses),
            undivided_mw=np.zeros(n_buses),
            taking_mw=np.zeros(lp.n_stores),
        )


@kernel
def offer_stores(dispatch: StorageDispatch) -> None:
    """Enter the walk's step, with what the stores can give as capacity."""
    enter_step(dispatch.system, dispatch.system.walk.step)
    for i, offered_mw in enumerate(dispatch.fleet.offered_mw):
        dispatch.system.nodal.capacity_mw[dispatch.lp.bus[i]] += offered_mw


@inline_kernel
def _take_dispatch(dispatch: StorageDispatch) -> None:
    """Divide each bus's output between its units, first, and its stores."""
    lp, offered_mw, nodal = dispatch.lp, dispatch.fleet.offered_mw, dispatch.system.nodal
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
def _lower_in_order(dispatch: StorageDispatch, islands: Islands, charging: bool) -> bool:
    lp, fleet = dispatch.lp, dispatch.fleet
    power_mw = dispatch.taking_mw if charging else fleet.offered_mw
    rank_h = fleet.stored_h if charging else fleet.time_to_empty_h
    if total(power_mw) == 0:
        return True
    if not start(lp, islands):
        return False
    done_h = -np.inf
    while True:
        least_h = np.inf
        for i in range(lp.n_stores):
            if power_mw[i] > 0 and rank_h[i] > done_h:
                least_h = min(least_h, rank_h[i])
        if least_h == np.inf:
            return True
        done_h = least_h + TIE_H
        for i in range(lp.n_stores):
            ties = least_h <= rank_h[i] <= done_h
            lp.share[i] = power_mw[i] / (fleet.efficiency[i] if charging else 1.0) if ties else 0.0
        scale = 1 / total(lp.share)  # keeps t in MW
        for i in range(lp.n_stores):
            lp.share[i] *= scale
        if not lower_evenly(lp):
            return False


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
    if not (take_lines(lp, lines) and _lower_in_order(dispatch, islands, False)):
        return False
    for i, wanted_mw in enumerate(dispatch.fleet.wanted_mw):
        dispatch.taking_mw[i] = 0.0 if lp.x_mw[i] > TOLERANCE_MW else wanted_mw
        lp.lower_mw[i], lp.upper_mw[i] = lp.x_mw[i] - dispatch.taking_mw[i], lp.x_mw[i]
    return _lower_in_order(dispatch, islands, True)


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
    for i in range(lp.n_stores):
        mw, most_mw = lp.x_mw[i], fleet.p_max_mw[i]
        fleet.output_mw[i] = min(max(mw, -most_mw), most_mw) if abs(mw) > TOLERANCE_MW else 0.0
    return True
