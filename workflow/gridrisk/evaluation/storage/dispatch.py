"""Which stores give and take, once the least shedding is known.

Both rules are one: from the emptiest store to the fullest, each output is made as low as it can be.
The fullest then give first, and the emptiest take first. Stores that are level stay so if they can.
"""

from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.case.model import Case
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.copper import Plates, sum_by_plate
from gridrisk.evaluation.dc.model import Model, enter_step
from gridrisk.evaluation.dc.network.ptdf import power_flow, worst_overload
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
class Sharing(Record):
    model: Model
    fleet: Fleet
    lp: Simplex
    one_plate: Plates  # for a state that did not solve
    link_mw: Floats  # in the dispatch that `nodal` holds
    taking_mw: Floats  # by store: what it wants, unless it gives

    @classmethod
    def of(cls, case: Case, model: Model) -> "Sharing":
        lp = Simplex.of(model.network, case.storage.bus, model.nodal.supply_bus)
        inject_at(model, case.storage.bus)
        plate, n_links = Plates.single(len(case.buses.id)), len(model.network.link_bus)
        return cls(model, Fleet.of(case), lp, plate, np.zeros(n_links), np.zeros(lp.n_stores))


@kernel
def offer_stores(sharing: Sharing) -> None:
    """Enter the walk's step, with what the stores can give as capacity."""
    model = sharing.model
    enter_step(model, model.walk.step)
    for i, offered_mw in enumerate(sharing.fleet.offered_mw):
        model.nodal.capacity_mw[sharing.lp.bus[i]] += offered_mw


@inline_kernel
def _take_dispatch(sharing: Sharing) -> None:
    """Divide each bus's output between its units, first, and its stores."""
    lp, offered_mw, nodal = sharing.lp, sharing.fleet.offered_mw, sharing.model.nodal
    bus, x_mw, lower_mw, upper_mw, left_mw = lp.bus, lp.x_mw, lp.lower_mw, lp.upper_mw, lp.by_bus
    left_mw[:] = 0.0
    for i in range(lp.n_stores):
        left_mw[bus[i]] += offered_mw[i]
    for j in range(2 * lp.n_stores, lp.first_link):
        upper_mw[j] = max(nodal.capacity_mw[bus[j]] - left_mw[bus[j]], 0.0)
        x_mw[j] = min(nodal.output_mw[bus[j]], upper_mw[j])
    for i in range(lp.n_stores):
        left_mw[bus[i]] = nodal.output_mw[bus[i]]
    for j in range(2 * lp.n_stores, lp.first_link):
        left_mw[bus[j]] -= x_mw[j]
    for i in range(lp.n_stores):
        lower_mw[i], upper_mw[i] = 0.0, offered_mw[i]
        x_mw[i] = min(max(left_mw[bus[i]], 0.0), offered_mw[i])
        left_mw[bus[i]] -= x_mw[i]
    limit_mw = lp.network.link_limit_mw
    for link, flow_mw in enumerate(sharing.link_mw):
        j = lp.first_link + link
        lower_mw[j], x_mw[j], upper_mw[j] = -limit_mw[link, 1], flow_mw, limit_mw[link, 0]


@kernel
def _lower_in_order(sharing: Sharing, plates: Plates, charging: bool) -> bool:
    lp, fleet = sharing.lp, sharing.fleet
    power_mw = sharing.taking_mw if charging else fleet.offered_mw
    rank_h = fleet.holds_h if charging else fleet.lasts_h
    if total(power_mw) == 0:
        return True
    if not start(lp, plates):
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
            level = least_h <= rank_h[i] <= done_h
            lp.share[i] = power_mw[i] / (fleet.efficiency[i] if charging else 1.0) if level else 0.0
        scale = 1 / total(lp.share)  # keeps t in MW
        for i in range(lp.n_stores):
            lp.share[i] *= scale
        if not lower_evenly(lp):
            return False


@kernel
def _is_feasible(sharing: Sharing, plates: Plates, lines: bool) -> bool:
    """Judged afresh, so that rounding in the simplex table cannot pass for a dispatch.

    A line that is overloaded is monitored from now on.
    """
    lp, nodal, network = sharing.lp, sharing.model.nodal, sharing.model.network
    by_bus, net_mw, feasible = lp.by_bus, network.injection_mw, True
    by_bus[:] = 0.0
    for j, mw in enumerate(lp.x_mw):
        by_bus[lp.bus[j]] += mw
        by_bus[lp.source[j]] -= mw
        feasible &= lp.lower_mw[j] - _SLACK_MW <= mw <= lp.upper_mw[j] + _SLACK_MW
    for bus in range(len(net_mw)):
        net_mw[bus] = by_bus[bus] + nodal.shed_mw[bus] - nodal.load_mw[bus]
    sum_by_plate(plates, net_mw, plates.left_mw)
    for island in range(plates.count):
        feasible &= abs(plates.left_mw[island]) <= _SLACK_MW
    if lines:
        power_flow(network, network.flow_mw)
        for line, mw in enumerate(network.flow_mw):
            if not abs(mw + network.loop_mw[line]) <= network.limit_mw[line] + _SLACK_MW:
                feasible = False
                include(lp.monitored, line)
    return feasible


@inline_kernel
def _give_and_take(sharing: Sharing, plates: Plates, lines: bool) -> bool:
    lp, network = sharing.lp, sharing.model.network
    if lines:
        worst_overload(network, sharing.model.nodal)  # for its flows
        for line, mw in enumerate(network.flow_mw):
            if abs(mw) > _MONITORED_FROM * network.limit_mw[line]:
                include(lp.monitored, line)
    _take_dispatch(sharing)
    if not (take_lines(lp, lines) and _lower_in_order(sharing, plates, False)):
        return False
    for i, wanted_mw in enumerate(sharing.fleet.wanted_mw):
        sharing.taking_mw[i] = 0.0 if lp.x_mw[i] > TOLERANCE_MW else wanted_mw
        lp.lower_mw[i], lp.upper_mw[i] = lp.x_mw[i] - sharing.taking_mw[i], lp.x_mw[i]
    return _lower_in_order(sharing, plates, True)


@kernel
def share_out(sharing: Sharing, solved: bool) -> bool:
    """Set the stores' outputs from the dispatch in `nodal`, whose shedding stays. False on failure.

    Unless `solved`, that dispatch is a copper plate's.
    """
    lp, fleet, model = sharing.lp, sharing.fleet, sharing.model
    plates = model.network.plates if solved else sharing.one_plate
    lines = solved and not model.network.copper
    if lp.monitored.count > _MOST_INHERITED:
        clear(lp.monitored)
    while True:
        if not _give_and_take(sharing, plates, lines):
            return False
        if _is_feasible(sharing, plates, lines):
            break
        if not (lines and lp.monitored.count > lp.n_lines):
            return False
    for i in range(lp.n_stores):
        mw, most_mw = lp.x_mw[i], fleet.p_max_mw[i]
        fleet.output_mw[i] = min(max(mw, -most_mw), most_mw) if abs(mw) > TOLERANCE_MW else 0.0
    return True
