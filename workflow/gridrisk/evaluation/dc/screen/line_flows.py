"""The flows of watched lines and interfaces, under a dispatch that serves each node's balance.

Sources run at one share of their capacity in each node, but for those at *redispatched* buses,
which have a share of their own. So a redispatch lasts from one state to the next.
See docs/algorithms/screen.md.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from gridrisk.arrays import Floats, Ints
from gridrisk.compiled import inline_kernel, kernel, summing_kernel
from gridrisk.evaluation.dc.network.limits import ALONG, BACK, Terms, factor_of, limit_at
from gridrisk.evaluation.dc.screen.balance import (
    LOAD,
    SUPPLY,
    Balance,
    capacity_at,
    excess_reserve_at,
    level_of,
    total_mw,
)
from gridrisk.evaluation.dc.screen.nodes import has_lines, transfer_factor
from gridrisk.evaluation.dc.screen.sensitivities import (
    BLOCK_ROWS,
    Sensitivities,
    base_share,
    row_slot,
)
from gridrisk.evaluation.dc.screen.watch_list import (
    WatchList,
    clear_deviations,
    deviate,
    update_lines,
)
from gridrisk.evaluation.dc.transport.max_flow import NEGLIGIBLE_MW
from gridrisk.evaluation.linalg.dense_lu import solve_dense
from gridrisk.evaluation.linalg.sparse_set import SparseSet, contains
from gridrisk.evaluation.nodal import TOLERANCE_MW
from gridrisk.evaluation.water_filling import Relief
from gridrisk.records import Record

NO_OVERLOAD, NO_DISPATCH = -1, -2


@dataclass(eq=False)
class LineFlows(Record):
    balance: Balance
    relief: Relief  # what is injected besides the sources' outputs and the links' flows
    sensitivities: Sensitivities
    watch: WatchList
    meshed: Ints  # the intact islands that have lines
    loop_mw: Floats  # by flowgate, as in its row of the sensitivities
    in_rows: Terms  # by line: the interfaces whose row counts it
    away: Terms  # by interface: the lines that its row leaves out
    redispatched: SparseSet
    own_share: Floats  # by bus
    own_capacity_mw: Floats  # by bus, where it is redispatched

    share: Floats  # by node
    free_capacity_mw: Floats  # by node: what is not redispatched
    free_output_mw: Floats
    sent_mw: Floats  # between the ends of each outaged line
    excess_mw: float  # of the worst overload; below 0 against the flowgate's direction
    limit_mw: float  # that it is over

    @classmethod
    def of(cls, balance: Balance, relief: Relief, sensitivities: Sensitivities) -> Self:
        nodes, n_buses = balance.nodes, len(balance.nodes.home)
        limits, network = nodes.network.limits, nodes.network
        terms = limits.line_terms.matrix(limits.first_link).tocoo()
        at_home = (
            sensitivities.home[terms.row] == network.intact_island[network.from_bus[terms.col]]
        )
        loop_mw = terms.data * network.intact_loop_mw[terms.col] * at_home
        is_sum = terms.row >= limits.first_interface
        in_rows, away = (
            sparse.coo_array((terms.data[own], (terms.row[own], terms.col[own])), terms.shape)
            for own in (is_sum & at_home, ~at_home)
        )
        # The watch list's bounds know one island's share, no link's flow, and no rating of 0.
        unbounded = np.isin(np.arange(limits.count), away.row) | (limits.rating_mw == 0).any(axis=1)
        unbounded |= np.diff(limits.link_terms.ptr) > 0
        return cls(
            balance=balance,
            relief=relief,
            sensitivities=sensitivities,
            watch=WatchList.of(sensitivities, unbounded),
            meshed=np.unique(nodes.home[nodes.end_bus]),
            loop_mw=np.bincount(terms.row, loop_mw, limits.count).astype(np.float64),
            in_rows=Terms.of(in_rows.T),
            away=Terms.of(away),
            redispatched=SparseSet.below(n_buses),
            own_share=np.zeros(n_buses),
            own_capacity_mw=np.zeros(n_buses),
            share=np.zeros(nodes.most_nodes),
            free_capacity_mw=np.zeros(nodes.most_nodes),
            free_output_mw=np.zeros(nodes.most_nodes),
            sent_mw=np.zeros(len(nodes.outaged)),
            excess_mw=0.0,
            limit_mw=0.0,
        )


@inline_kernel
def _set_shares(flows: LineFlows) -> bool:
    """False if the sources that are not redispatched cannot make up the rest."""
    balance, nodes = flows.balance, flows.balance.nodes
    capacity_mw, output_mw = flows.free_capacity_mw, flows.free_output_mw
    for node in range(nodes.count):
        capacity_mw[node] = balance.capacity_mw[node]
        output_mw[node] = capacity_mw[node] - balance.transport.surplus_mw[node]
    for bus in flows.redispatched.members[: flows.redispatched.count]:
        flows.own_capacity_mw[bus] = own_mw = capacity_at(balance, bus)
        capacity_mw[nodes.node_of_bus[bus]] -= own_mw
        output_mw[nodes.node_of_bus[bus]] -= own_mw * flows.own_share[bus]
    for node in range(nodes.count):
        if not -TOLERANCE_MW <= output_mw[node] <= capacity_mw[node] + TOLERANCE_MW:
            return False
        has_capacity = capacity_mw[node] > NEGLIGIBLE_MW
        flows.share[node] = output_mw[node] / capacity_mw[node] if has_capacity else 0.0
    return True


@inline_kernel
def _set_deviations(flows: LineFlows) -> None:
    """From all sources of an intact island being up, and running at its share."""
    balance, watch = flows.balance, flows.watch
    nodal, nodes, home = balance.nodal, balance.nodes, balance.nodes.home
    clear_deviations(watch)
    lost_mw = balance.lost_mw
    for unit in balance.meshed_out.members[: balance.meshed_out.count]:
        at = np.uint64(unit)
        bus, mw = nodal.source_bus[at], lost_mw[at] * level_of(balance, nodal.source_profile[at])
        deviate(watch, bus, -flows.share[np.uint64(home[np.uint64(bus)])] * mw)
    for bus in flows.redispatched.members[: flows.redispatched.count]:
        more = flows.own_share[bus] - flows.share[home[bus]]
        deviate(watch, bus, more * flows.own_capacity_mw[bus])
    for bus in nodes.buses[len(home) : nodes.bus_ptr[nodes.count]]:
        if not contains(flows.redispatched, bus):
            more = flows.share[nodes.node_of_bus[bus]] - flows.share[home[bus]]
            deviate(watch, bus, more * capacity_at(balance, bus))
    for bus in balance.reserve_bus[: len(balance.reserve_bus) * (balance.load_factor != 1)]:
        if has_lines(nodes, bus):
            deviate(watch, bus, excess_reserve_at(balance, bus))
    for i in range(flows.relief.count):
        if has_lines(nodes, flows.relief.bus[i]):
            deviate(watch, flows.relief.bus[i], flows.relief.mw[i])
    for arc, mw in enumerate(balance.transport.flow_mw):
        bus = nodes.network.link_bus[divmod(arc, 2)]  # at which the arc starts
        if has_lines(nodes, bus):
            deviate(watch, bus, -mw)


@summing_kernel
def _undisturbed_mw(flows: LineFlows, slot: int, share: float) -> float:
    """A line's flow with every source up at this share, and without deviations or loop flow."""
    balance, load_factor = flows.balance, flows.balance.load_factor
    supply_mw, load_mw = flows.sensitivities.supply_mw[slot], flows.sensitivities.load_mw[slot]
    level = balance.timeline.profiles[balance.row]
    mw = share * supply_mw[-1] - load_factor * load_mw[-1]
    for profile in range(len(level)):
        mw += level[profile] * (share * supply_mw[profile] - load_factor * load_mw[profile])
    return mw


@kernel
def _flow_mw(flows: LineFlows, flowgate: int, n_sent: int) -> float:
    """With the transfers of so many outaged lines: 0 for the intact network's flow."""
    nodes, sites, site_mw = flows.balance.nodes, flows.watch.sites, flows.watch.mw
    slot = row_slot(flows.sensitivities, flowgate)
    ptdf, share = flows.sensitivities.ptdf[slot], flows.share[flows.sensitivities.home[flowgate]]
    mw = _undisturbed_mw(flows, slot, share) + flows.loop_mw[flowgate]
    for site in sites.members[: sites.count]:
        if site < len(ptdf):
            mw += site_mw[np.uint64(site)] * ptdf[np.uint64(site)]
    for i in range(n_sent):
        mw += flows.sent_mw[i] * transfer_factor(nodes, ptdf, nodes.outaged[i])
    return mw


@kernel
def _interface_mw(flows: LineFlows, interface: int) -> float:
    """An open line stays in the matrix, and carries there the transfer that stands for it.

    Those that only hold a pocket to its home carry nothing.
    """
    nodes, away = flows.balance.nodes, flows.away
    links = nodes.network.limits.link_terms
    mw = _flow_mw(flows, interface, nodes.n_outaged)
    for i, line in enumerate(nodes.outaged[: nodes.n_outaged]):
        mw -= factor_of(flows.in_rows, line, interface) * flows.sent_mw[i]
    for at in range(away.ptr[interface], away.ptr[interface + 1]):
        if not contains(nodes.open_lines, away.member[at]):
            mw += away.factor[at] * _flow_mw(flows, away.member[at], nodes.n_outaged)
    for at in range(links.ptr[interface], links.ptr[interface + 1]):
        mw += links.factor[at] * flows.balance.transport.flow_mw[2 * links.member[at]]
    return mw


@kernel
def _is_worst(flows: LineFlows, flowgate: int, mw: float) -> bool:
    """Whether this flow is further over its limit than any before it."""
    balance, way = flows.balance, BACK if mw < 0 else ALONG
    limits, emergency = balance.nodes.network.limits, balance.n_forced > 0
    limit_mw = limit_at(limits, flowgate, way, balance.row, emergency)
    if abs(mw) - limit_mw <= abs(flows.excess_mw):  # written so that NaN is an overload
        return False
    flows.excess_mw, flows.limit_mw = mw - limit_mw if mw > 0 else mw + limit_mw, limit_mw
    return True


@kernel
def worst_watched_overload(flows: LineFlows) -> int:
    """The flowgate that is furthest over its limit, or NO_OVERLOAD, or NO_DISPATCH."""
    balance, watch, sent_mw = flows.balance, flows.watch, flows.sent_mw
    nodes = balance.nodes
    if not _set_shares(flows):
        return NO_DISPATCH
    _set_deviations(flows)
    for i in range(nodes.n_outaged):
        sent_mw[i] = _flow_mw(flows, nodes.outaged[i], 0)
    solve_dense(nodes.woodbury_lu, nodes.woodbury_swaps, nodes.n_outaged, sent_mw)
    for i in range(nodes.n_outaged):
        deviate(watch, len(nodes.home) + nodes.outaged[i], sent_mw[i])
    share_change = 0.0
    for node in flows.meshed:
        base = base_share(total_mw(balance, LOAD, node), total_mw(balance, SUPPLY, node))
        share_change = max(share_change, abs(flows.share[node] - balance.load_factor * base))
    if not update_lines(watch, balance.row // BLOCK_ROWS, balance.load_factor, share_change):
        return NO_DISPATCH
    worst, flows.excess_mw = NO_OVERLOAD, TOLERANCE_MW
    for line in watch.lines[: watch.count]:
        if line >= len(nodes.network.flow_mw):
            flowgate = flows.sensitivities.flowgate[line]
            mw = _interface_mw(flows, flowgate)
        elif contains(nodes.open_lines, line):
            continue
        else:
            flowgate, mw = line, _flow_mw(flows, line, nodes.n_outaged)
        if _is_worst(flows, flowgate, mw):
            worst = flowgate
    return worst
