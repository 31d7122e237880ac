"""Each node's capacity and surplus, kept up to date as components change and steps pass.

See docs/algorithms/zonal.md.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from gridrisk.arrays import Bytes, Floats, Indices, Ints, grouped
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.dc.network.limits import ALONG, BACK, limit_at
from gridrisk.evaluation.dc.screen.nodes import Nodes, has_lines
from gridrisk.evaluation.dc.screen.regions import Regions
from gridrisk.evaluation.dc.system import DcSystem
from gridrisk.evaluation.dc.transport.max_flow import (
    Transport,
    idle_links,
    set_ratings,
    switch_link,
)
from gridrisk.evaluation.linalg.sparse_set import SparseSet, clear, exclude, include
from gridrisk.evaluation.nodal import Nodal
from gridrisk.evaluation.timeline import Timeline, locate
from gridrisk.records import Record
from gridrisk.states import DOWN, UP, Segments

SUPPLY, LOAD = 0, 1
NO_STEP = NO_SEGMENT = -1
_NOT_IN_SERVICE = -1
_TABLE_BYTES = 256 << 20


@dataclass(eq=False)
class Totals(Record):
    """The supply and the load of each intact island with every unit up, by row of the profiles."""

    # Term i adds term_mw[i] times a profile to a cell of [SUPPLY or LOAD, node], flattened.
    cell: Ints
    profile: Ints
    term_mw: Floats
    constant_mw: Floats  # by cell
    row_in: Ints  # a cache, in which a row's remainder is its slot
    mw: Floats  # [slot, cell]

    @classmethod
    def of(cls, nodal: Nodal, timeline: Timeline, nodes: Nodes) -> Self:
        n_cells, n_profiles = 2 * nodes.n_intact, timeline.profiles.shape[1]
        cell = np.append(nodes.home[nodal.source_bus], nodes.home + nodes.n_intact)
        profile = np.append(nodal.source_profile, nodal.load_profile)
        cell = np.append(cell, nodes.home + nodes.n_intact)
        profile = np.append(profile, np.full(len(nodes.home), n_profiles))
        mw = np.concatenate([nodal.source_mw, nodal.peak_mw, nodal.fixed_reserve_mw])
        entries = mw, (cell, profile)
        by_profile = sparse.csc_array(entries, shape=(n_cells, n_profiles + 1))
        terms = by_profile[:, :n_profiles].tocoo()
        n_slots = min(len(timeline.profiles), _TABLE_BYTES // (8 * n_cells) + 1)
        return cls(
            cell=terms.row.astype(np.int64),
            profile=terms.col.astype(np.int64),
            term_mw=terms.data,
            constant_mw=by_profile[:, n_profiles:].toarray().ravel(),
            row_in=np.full(n_slots, -1),
            mw=np.zeros((n_slots, n_cells)),
        )


@kernel
def _fill_totals(totals: Totals, profiles: Floats, row: int, slot: int) -> None:
    mw = totals.mw[slot]
    for cell in range(len(mw)):
        mw[cell] = totals.constant_mw[cell]
    for i in range(len(totals.cell)):
        mw[totals.cell[i]] += totals.term_mw[i] * profiles[row, totals.profile[i]]
    totals.row_in[slot] = row


@dataclass(eq=False)
class Balance(Record):
    nodal: Nodal
    timeline: Timeline
    nodes: Nodes
    transport: Transport
    totals: Totals
    sources_at: Ints  # grouped by bus
    sources_ptr: Ints
    # The totals count their fixed reserve as load, though the forecast's error leaves it as it is.
    reserve_bus: Ints
    first_link: int  # among the components
    number: Ints  # by component: its number among the network's lines or links
    limit: Ints  # by link of the transport, where the regions' boundaries follow the real ones
    factor: Floats  # the MW of that limit which one MW on it takes
    arc_mw: Floats  # the links' ratings as the transport numbers them; empty unless one varies
    arc_profile: Indices

    segment: int
    state: Bytes  # of the components, as the sums have them
    n_forced: int  # outages that start an emergency
    lost_mw: Floats  # by source, with its profile at 1
    firm_lost_mw: Floats  # by intact island: of the units that follow no profile
    varying_out: SparseSet  # the other units that are not up
    meshed_out: SparseSet  # all units that are not up, and whose bus has lines

    step: int  # that the rest describes, with the transport's surpluses
    row: int
    slot: int  # of the totals
    load_factor: float
    capacity_mw: Floats  # by node

    @classmethod
    def of(cls, system: DcSystem, regions: Regions, totals: Totals | None = None) -> Self:
        nodal, network, timeline = system.nodal, system.network, system.timeline
        nodes, n_units = Nodes.of(network, nodal, regions), nodal.n_generators
        number = np.full(len(system.walk.state), _NOT_IN_SERVICE)
        for components in (network.component, network.link_component):
            number[components] = np.arange(len(components))
        sources_at, sources_ptr = grouped(nodal.source_bus, len(nodal.load_mw))
        link_node, limits = np.vstack([nodes.home[network.link_bus], regions.ends]), network.limits
        limit = np.append(np.arange(limits.first_link, limits.first_interface), regions.interface)
        factor = np.append(np.ones(len(network.link_bus)), regions.factor)
        rating_mw = limits.rating_mw[limit] / factor[:, None]
        arc_profile = limits.profile[limit].ravel()
        n_arcs = len(arc_profile) if (arc_profile < nodal.n_profiles).any() else 0
        return cls(
            nodal=nodal,
            timeline=timeline,
            nodes=nodes,
            transport=Transport.of(
                link_node, rating_mw, nodes.most_nodes, None if len(regions) else limits
            ),
            totals=totals or Totals.of(nodal, timeline, nodes),
            sources_at=sources_at,
            sources_ptr=sources_ptr,
            reserve_bus=np.flatnonzero(nodal.fixed_reserve_mw),
            first_link=int(network.link_component.min(initial=len(number))),
            number=number,
            limit=limit,
            factor=factor,
            arc_mw=rating_mw.ravel()[:n_arcs],
            arc_profile=arc_profile.astype(np.uint32),
            segment=NO_SEGMENT,
            state=np.zeros(len(number), np.int8),
            n_forced=0,
            lost_mw=np.zeros(len(nodal.source_bus)),
            firm_lost_mw=np.zeros(nodes.n_intact),
            varying_out=SparseSet.below(n_units),
            meshed_out=SparseSet.below(n_units),
            step=NO_STEP,
            row=0,
            slot=0,
            load_factor=1.0,
            capacity_mw=np.zeros(nodes.most_nodes),
        )


@kernel
def level_of(balance: Balance, profile: int) -> float:
    """At the current step, and without the load forecast's error."""
    profiles = balance.timeline.profiles
    return profiles[balance.row, profile] if profile < profiles.shape[1] else 1.0


@kernel
def capacity_at(balance: Balance, bus: int) -> float:
    nodal, mw = balance.nodal, 0.0
    for source in balance.sources_at[balance.sources_ptr[bus] : balance.sources_ptr[bus + 1]]:
        level = level_of(balance, nodal.source_profile[source])
        mw += (nodal.source_mw[source] - balance.lost_mw[source]) * level
    return mw


@kernel
def _varying_load_at(balance: Balance, bus: int) -> float:
    nodal = balance.nodal
    return nodal.peak_mw[bus] * (level_of(balance, nodal.load_profile[bus]) * balance.load_factor)


@kernel
def load_at(balance: Balance, bus: int) -> float:
    """With its reserve."""
    return _varying_load_at(balance, bus) + balance.nodal.fixed_reserve_mw[bus]


@kernel
def load_and_reserve_at(balance: Balance, bus: int) -> tuple[float, float]:
    nodal, mw = balance.nodal, _varying_load_at(balance, bus)
    if not nodal.has_reserve:
        return mw, 0.0
    load_mw = mw / (1 + nodal.reserve_share)
    return load_mw, mw - load_mw + nodal.fixed_reserve_mw[bus]


@kernel
def excess_reserve_at(balance: Balance, bus: int) -> float:
    """What the totals count too much, once the forecast's error has multiplied them."""
    return (balance.load_factor - 1) * balance.nodal.fixed_reserve_mw[bus]


@kernel
def total_mw(balance: Balance, kind: int, node: int) -> float:
    """The SUPPLY or LOAD of an intact island, with every unit up and without that error."""
    return balance.totals.mw[balance.slot, kind * balance.nodes.n_intact + node]


@inline_kernel
def _change_unit(balance: Balance, unit: int, state: int) -> None:
    bus, profile = balance.nodal.source_bus[unit], balance.nodal.source_profile[unit]
    lost_mw = balance.nodal.source_mw[unit] - balance.nodal.unit_mw[unit, state]
    more_mw, balance.lost_mw[unit] = balance.lost_mw[unit] - lost_mw, lost_mw
    if profile == balance.timeline.profiles.shape[1]:
        balance.firm_lost_mw[balance.nodes.home[bus]] -= more_mw
    else:
        more_mw *= level_of(balance, profile)
        _list_if(balance.varying_out, unit, lost_mw != 0)
    if has_lines(balance.nodes, bus):
        _list_if(balance.meshed_out, unit, lost_mw != 0)
    balance.capacity_mw[balance.nodes.node_of_bus[bus]] += more_mw
    balance.transport.surplus_mw[balance.nodes.node_of_bus[bus]] += more_mw


@kernel
def _list_if(numbers: SparseSet, number: int, is_member: bool) -> None:
    if is_member:
        include(numbers, number)
    else:
        exclude(numbers, number)


@kernel
def _start_sample(balance: Balance) -> None:
    """From nothing, so that not even rounding depends on the samples that came before."""
    balance.state[:] = UP
    balance.lost_mw[:] = 0.0
    balance.firm_lost_mw[:] = 0.0
    balance.step, balance.n_forced = NO_STEP, 0
    balance.nodes.is_current &= balance.nodes.open_lines.count == 0
    for numbers in (balance.varying_out, balance.meshed_out, balance.nodes.open_lines):
        clear(numbers)
    idle_links(balance.transport)


@kernel
def follow_changes(balance: Balance, segments: Segments, segment: int, wanted: Bytes) -> bool:
    """Catch up with a segment, whose components' states are `wanted`. True in a new sample."""
    sample, change_ptr, first = segments.sample, segments.change_ptr, balance.segment + 1
    is_new = balance.segment == NO_SEGMENT or sample[balance.segment] != sample[segment]
    if is_new:
        _start_sample(balance)
        first = segment
        while first > 0 and sample[first - 1] == sample[segment]:
            first -= 1
    balance.segment, state = segment, balance.state
    starts_emergency = balance.nodes.network.limits.starts_emergency
    for component in segments.change_component[change_ptr[first] : change_ptr[segment + 1]]:
        if component >= len(state) or state[component] == wanted[component]:
            continue
        if component < len(starts_emergency) and starts_emergency[component]:
            balance.n_forced += int(wanted[component] == DOWN) - int(state[component] == DOWN)
        state[component] = wanted[component]
        if component < balance.nodal.n_generators:
            _change_unit(balance, component, state[component])
        elif balance.number[component] == _NOT_IN_SERVICE:
            continue
        elif component >= balance.first_link:
            switch_link(balance.transport, balance.number[component], state[component] == UP)
        else:
            _list_if(balance.nodes.open_lines, balance.number[component], state[component] != UP)
            balance.nodes.is_current, balance.step = False, NO_STEP
    return is_new


@kernel
def _part_pockets(balance: Balance) -> None:
    nodes, capacity_mw = balance.nodes, balance.capacity_mw
    surplus_mw = balance.transport.surplus_mw
    for node in range(nodes.n_intact, nodes.count):
        capacity_mw[node] = surplus_mw[node] = 0.0
        for bus in nodes.buses[nodes.bus_ptr[node] : nodes.bus_ptr[node + 1]]:
            own_mw, home = capacity_at(balance, bus), nodes.home[bus]
            spare_mw = own_mw - load_at(balance, bus)
            capacity_mw[node], capacity_mw[home] = (
                capacity_mw[node] + own_mw,
                capacity_mw[home] - own_mw,
            )
            surplus_mw[node], surplus_mw[home] = (
                surplus_mw[node] + spare_mw,
                surplus_mw[home] - spare_mw,
            )


@kernel
def _set_link_limits(balance: Balance, row: int) -> None:
    transport, limits = balance.transport, balance.nodes.network.limits
    set_ratings(transport, balance.arc_mw, balance.arc_profile, limits.profiles[row])
    transport.interfaces.is_current = False
    for i, limit in enumerate(transport.interfaces.number):
        for way in (ALONG, BACK):
            transport.interfaces.limit_mw[i, way] = limit_at(limits, limit, way, row, False)


@kernel
def move_to_step(balance: Balance, step: int) -> None:
    """The islands must be current."""
    totals = balance.totals
    (error, row), profiles = locate(balance.timeline, step), balance.timeline.profiles
    slot = row if row < len(totals.row_in) else row % len(totals.row_in)
    if totals.row_in[slot] != row:
        _fill_totals(totals, profiles, row, slot)
    if len(balance.nodes.network.limits.varying):
        _set_link_limits(balance, row)
    load_factor, n_nodes = balance.timeline.load_factor[error], balance.nodes.n_intact
    balance.step, balance.row, balance.slot, balance.load_factor = step, row, slot, load_factor
    supply_mw, load_mw = totals.mw[slot, :n_nodes], totals.mw[slot, n_nodes:]
    surplus_mw = balance.transport.surplus_mw
    for node in range(n_nodes):
        balance.capacity_mw[node] = own_mw = supply_mw[node] - balance.firm_lost_mw[node]
        surplus_mw[node] = own_mw + balance.transport.import_mw[node] - load_factor * load_mw[node]
    for bus in balance.reserve_bus[: len(balance.reserve_bus) * (load_factor != 1)]:
        surplus_mw[balance.nodes.home[bus]] += excess_reserve_at(balance, bus)
    for unit in balance.varying_out.members[: balance.varying_out.count]:
        node, level = (
            balance.nodes.home[balance.nodal.source_bus[unit]],
            profiles[row, balance.nodal.source_profile[unit]],
        )
        balance.capacity_mw[node] -= balance.lost_mw[unit] * level
        surplus_mw[node] -= balance.lost_mw[unit] * level
    if balance.nodes.count > n_nodes:
        _part_pockets(balance)
