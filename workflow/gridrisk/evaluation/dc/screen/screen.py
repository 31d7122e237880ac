"""One state, settled as if only links had limits, and then checked against the lines.

Leaving out the lines' limits can only lessen the shedding. So if a dispatch that goes with that
optimum overloads no line, it is the optimum with them too.

A screen *by region* also keeps the limits on the boundaries of regions. It costs more, and takes
the states that the plain one passes on.
See docs/algorithms/screen.md.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.dc.network.topology import is_one_plate
from gridrisk.evaluation.dc.screen.area_shares import AreaShares, follows_own_first, weigh_by_area
from gridrisk.evaluation.dc.screen.balance import (
    NO_SEGMENT,
    Balance,
    follow_changes,
    load_and_reserve_at,
    move_to_step,
)
from gridrisk.evaluation.dc.screen.line_flows import LineFlows
from gridrisk.evaluation.dc.screen.nodes import find_nodes, has_lines
from gridrisk.evaluation.dc.screen.redispatch import Redispatch, lines_hold
from gridrisk.evaluation.dc.screen.regions import Regions
from gridrisk.evaluation.dc.screen.sensitivities import Sensitivities
from gridrisk.evaluation.dc.screen.whole_dispatch import WholeDispatch, has_dispatch
from gridrisk.evaluation.dc.shadow_prices import ShadowPrices, add_price
from gridrisk.evaluation.dc.system import UNSETTLED, DcSystem, enter_topology
from gridrisk.evaluation.dc.transport.cuts import CutProof, find_proved_short_set, wastes_power
from gridrisk.evaluation.dc.transport.decomposition import Decomposition, share_deficit
from gridrisk.evaluation.dc.transport.max_flow import (
    SERVED,
    SHORT,
    cover_deficit,
    find_short_set,
    link_of,
    set_apart,
)
from gridrisk.evaluation.linalg.sparse_set import clear
from gridrisk.evaluation.nodal import TOLERANCE_MW
from gridrisk.evaluation.walk import NOTHING_OUT
from gridrisk.evaluation.water_filling import Relief, add_load, add_measure
from gridrisk.records import Record
from gridrisk.states import Segments, SettledBy

_MOST_SHEDDING_BUSES = 24  # among those with lines; for more, one power flow is the cheaper check
_FEEDS_RESERVE = SHORT + 1  # a set of nodes, while the short set is priced


@dataclass(eq=False)
class Screen(Record):
    system: DcSystem
    usable: bool
    has_lines: bool
    by_region: bool
    balance: Balance
    relief: Relief
    first_load: int  # the loads among its measures
    stop_load: int  # reserves follow them
    first_shedding: int  # the run of buses that `write_shedding` wrote; no other bus sheds
    stop_shedding: int
    is_proved: bool  # the short set, which interfaces can leave in doubt
    has_proof: bool  # whether that took `proof`
    proof: CutProof
    decomposition: Decomposition
    redispatch: Redispatch
    whole_dispatch: WholeDispatch  # in its place, by region
    shares: AreaShares
    most_shed_mw: Floats  # by bus, where demand response may have taken some load; else empty

    @classmethod
    def of(cls, system: DcSystem, more_measures: int = 0, beside: "Screen | None" = None) -> Self:
        """It shares the caches of `beside`, whose system must be of the same case and network."""
        totals = beside.balance.totals if beside else None
        sensitivities = (
            beside.redispatch.flows.sensitivities if beside else Sensitivities.of(system)
        )
        n_loads = len(system.nodal.load_mw) * (1 + system.nodal.has_reserve)
        balance = Balance.of(system, Regions.none(system.network), totals)
        return cls._around(system, balance, n_loads + more_measures, sensitivities)

    def with_regions(self) -> Self:
        """A screen by region for the same system, or this one if it has no regions."""
        regions = Regions.of(self.system.network)
        if not len(regions):
            return self
        balance, sensitivities = (
            Balance.of(self.system, regions),
            self.redispatch.flows.sensitivities,
        )
        screen = self._around(self.system, balance, len(self.relief.order), sensitivities)
        screen.most_shed_mw = self.most_shed_mw
        return screen

    @classmethod
    def _around(
        cls, system: DcSystem, balance: Balance, n_measures: int, sensitivities: Sensitivities
    ) -> Self:
        relief, by_region = (
            Relief.with_room(n_measures),
            len(balance.limit) > len(system.network.link_mw),
        )
        return cls(
            system=system,
            usable=not (system.network.factors.singular or system.losses.counted),
            has_lines=len(system.network.flow_mw) > 0,
            by_region=by_region,
            balance=balance,
            relief=relief,
            first_load=0,
            stop_load=0,
            first_shedding=0,
            stop_shedding=0,
            is_proved=True,
            has_proof=False,
            proof=CutProof.of(balance.transport),
            decomposition=Decomposition.of(balance.transport, relief, balance.nodes.node_of_bus),
            redispatch=Redispatch.of(LineFlows.of(balance, relief, sensitivities)),
            whole_dispatch=WholeDispatch.of(system, balance, by_region),
            shares=AreaShares.of(balance, relief),
            most_shed_mw=np.zeros(0),
        )

    def begin(self) -> None:
        """Before each batch."""
        self.balance.segment = NO_SEGMENT


@inline_kernel
def enter_state(screen: Screen, segments: Segments) -> bool:
    """Move to the walk's segment and step, with no measure listed. False if that cannot be done."""
    walk, balance, flows = screen.system.walk, screen.balance, screen.redispatch.flows
    network = screen.system.network
    if network.always_copper and not is_one_plate(network, walk.topology_key):
        return False  # a plate is one node, from which no bus can be parted
    if balance.segment != walk.segment:
        if follow_changes(balance, segments, walk.segment, walk.state):
            clear(flows.redispatched)
        if not balance.nodes.is_current:
            find_nodes(balance.nodes, flows.sensitivities)
    screen.relief.count = screen.first_load = screen.stop_load = 0
    if balance.nodes.is_known and balance.step != walk.step:
        move_to_step(balance, walk.step)
    return balance.nodes.is_known


@kernel
def goes_first(screen: Screen, segments: Segments) -> bool:
    """Whether it is by region and has just found a cut, so that the plain one is likely to fail."""
    walk, balance, transport = screen.system.walk, screen.balance, screen.balance.transport
    if not screen.by_region or balance.segment == NO_SEGMENT or walk.step > balance.step + 1:
        return False
    n_cells = 0
    for node in transport.short[: transport.n_short]:
        n_cells += node < balance.nodes.n_intact
    in_sample = segments.sample[balance.segment] == segments.sample[walk.segment]
    return bool(in_sample and 0 < n_cells < balance.nodes.n_intact)


@inline_kernel
def is_in_deficit(screen: Screen) -> bool:
    transport, n_nodes = screen.balance.transport, screen.balance.nodes.count
    if not transport.interfaces.count:
        return find_short_set(transport, n_nodes, True) > 0
    capacity_mw = screen.balance.capacity_mw[:n_nodes]
    screen.is_proved = find_proved_short_set(screen.proof, transport, capacity_mw)
    screen.has_proof = transport.hindered
    return transport.n_short > 0


@kernel
def least_shedding_mw(screen: Screen) -> float:
    """For a state in deficit, what it sheds whatever the lines allow. It may be below 0.

    Part of the deficit may be reserve that goes unmet. A bus first sheds all its load for that.
    """
    system, balance, transport = screen.system, screen.balance, screen.balance.transport
    may_be_copper = system.network.copper_if_split and system.walk.topology_key != NOTHING_OUT
    if may_be_copper or not screen.is_proved:
        return 0.0
    mw = 0.0
    for node in transport.short[: transport.n_short]:
        mw -= transport.surplus_mw[node]
    for bus in balance.reserve_bus:
        mw -= system.nodal.fixed_reserve_mw[bus]
    return mw / (1 + system.nodal.reserve_share)


@kernel
def _list_reserves(screen: Screen, rank: int) -> None:
    """Those of the short set. A node that can meet its own need never forgo any."""
    balance, relief = screen.balance, screen.relief
    nodes, transport = balance.nodes, balance.transport
    for node in transport.short[: transport.n_short]:
        first, all_mw = relief.count, 0.0
        for bus in nodes.buses[nodes.bus_ptr[node] : nodes.bus_ptr[node + 1]]:
            _, mw = load_and_reserve_at(balance, bus)
            if mw > 0 and nodes.node_of_bus[bus] == node:
                add_measure(relief, bus, rank, mw, mw, 0.0)
                all_mw += mw
        if all_mw <= balance.capacity_mw[node]:
            relief.count = first


@kernel
def share_shortfall(screen: Screen, first_rank: int) -> bool:
    """List the short set's loads after the other measures, and share its deficit among them all.

    False if the state needs the general method.
    """
    system, balance, relief = screen.system, screen.balance, screen.relief
    nodal, nodes, transport = system.nodal, balance.nodes, balance.transport
    if not screen.is_proved:
        return False
    if system.network.copper_if_split and system.walk.topology_key != NOTHING_OUT:
        enter_topology(system)
        if system.network.copper and not system.network.always_copper:
            return False
    screen.first_load = relief.count
    for node in transport.short[: transport.n_short]:
        for bus in nodes.buses[nodes.bus_ptr[node] : nodes.bus_ptr[node + 1]]:
            if nodes.node_of_bus[bus] == node:
                load_mw, _ = load_and_reserve_at(balance, bus)
                if load_mw > 0:
                    add_load(relief, nodal, bus, load_mw, first_rank)
    screen.stop_load = relief.count
    by_area = nodal.own_first and weigh_by_area(screen.shares, screen.first_load, first_rank)
    if len(screen.most_shed_mw) and not by_area:
        for i in range(screen.first_load, screen.stop_load):
            relief.size_mw[i] = min(relief.size_mw[i], screen.most_shed_mw[relief.bus[i]])
    if nodal.has_reserve:
        _list_reserves(screen, first_rank + 2 * len(nodal.cost_rank))
    if not share_deficit(screen.decomposition):
        return False
    for i in range(screen.stop_load, relief.count if transport.interfaces.count else 0):
        node = nodes.node_of_bus[relief.bus[i]]
        if relief.mw[i] > 0 and transport.arcs_in_ptr[node] < transport.arcs_in_ptr[node + 1]:
            return False  # under interfaces no search tells where a MW would go to this reserve
    return not by_area or follows_own_first(screen.shares, screen.first_load, screen.stop_load)


@inline_kernel
def is_feasible(screen: Screen) -> bool:
    """Whether the lines can carry the balance as it stands, with what the measures give."""
    relief, n_shedding = screen.relief, 0
    if screen.by_region:
        return has_dispatch(screen.whole_dispatch, relief)
    for i in range(screen.first_load, screen.stop_load):
        n_shedding += relief.mw[i] > 0 and has_lines(screen.balance.nodes, relief.bus[i])
    return n_shedding <= _MOST_SHEDDING_BUSES and lines_hold(screen.redispatch)


@kernel
def withdraw_relief(screen: Screen) -> None:
    """Take what the measures give out of the surpluses again. The links keep their flows."""
    relief, balance = screen.relief, screen.balance
    for i in range(relief.count):
        balance.transport.surplus_mw[balance.nodes.node_of_bus[relief.bus[i]]] -= relief.mw[i]


@kernel
def needs_charging(screen: Screen) -> bool:
    """After `withdraw_relief`: whether an interface might hold only while stores charge."""
    balance = screen.balance
    return not balance.transport.interfaces.all_parallel and wastes_power(
        balance.transport, balance.capacity_mw[: balance.nodes.count]
    )


@kernel
def write_shedding(screen: Screen, shed_mw: Floats) -> int:
    """Returns what settled it."""
    relief, transport = screen.relief, screen.balance.transport
    first, stop = len(shed_mw), 0
    for i in range(screen.first_load, screen.stop_load):
        if relief.mw[i] > 0:
            first, stop = min(first, relief.bus[i]), max(stop, relief.bus[i] + 1)
    screen.first_shedding, screen.stop_shedding = first, stop
    shed_mw[first:stop] = 0.0
    for i in range(screen.first_load, screen.stop_load):
        shed_mw[relief.bus[i]] = relief.mw[i] if relief.mw[i] > 0.01 * TOLERANCE_MW else 0.0
    if screen.system.network.always_copper:
        return SettledBy.COPPER_PLATE.value
    for node in transport.short[: transport.n_short]:
        if transport.arcs_in_ptr[node] < transport.arcs_in_ptr[node + 1]:
            return SettledBy.MAX_FLOW.value
    return SettledBy.POWER_FLOW.value


@inline_kernel
def settle_shortfall(screen: Screen) -> int:
    """For a state in deficit, set the MW that each bus sheds. Returns how, or UNSETTLED."""
    holds = share_shortfall(screen, 0) and (not screen.has_lines or is_feasible(screen))
    withdraw_relief(screen)
    return write_shedding(screen, screen.system.nodal.shed_mw) if holds else UNSETTLED


@kernel
def price_short_set(screen: Screen, log: ShadowPrices, span: int) -> None:
    """One more MW saves a MW at each of its buses, and on each limit that keeps power from it.

    But it saves none where it can reach reserve that is unmet, and so a MW sent there costs one.
    """
    nodes, transport = screen.balance.nodes, screen.balance.transport
    short, link_component = transport.short[: transport.n_short], nodes.network.link_component
    relief, node_set = screen.relief, transport.node_set
    for i in range(screen.stop_load, relief.count):
        node = nodes.node_of_bus[relief.bus[i]]
        is_new = relief.mw[i] > TOLERANCE_MW and node_set[node] == SHORT
        if is_new and not cover_deficit(transport, node, False):
            set_apart(transport, _FEEDS_RESERVE)
    for node in short:
        sheds = node_set[node] == SHORT
        for bus in nodes.buses[nodes.bus_ptr[node] : nodes.bus_ptr[node + 1]]:
            if sheds and nodes.node_of_bus[bus] == node:
                add_price(log, span, bus, 1.0)
        if screen.has_proof:
            continue
        for arc in transport.arcs_in[transport.arcs_in_ptr[node] : transport.arcs_in_ptr[node + 1]]:
            is_full = node_set[transport.tail[arc]] == (SERVED if sheds else SHORT)
            link = link_of(arc)
            if is_full and (transport.limit_mw[arc] > 0 or link >= len(link_component)):
                site = len(nodes.home) + nodes.network.limits.site[screen.balance.limit[link]]
                add_price(log, span, site, (1.0 if sheds else -1.0) / screen.balance.factor[link])
    for node in short:
        node_set[node] = SHORT
    if screen.has_proof:
        for link, price in enumerate(screen.proof.by_link):
            if transport.limit_mw[2 * link + (price < 0)] > 0:
                add_price(log, span, len(nodes.home) + link_component[link], abs(price))
        for i, limit in enumerate(transport.interfaces.number):
            site = len(nodes.home) + nodes.network.limits.site[limit]
            add_price(log, span, site, screen.proof.by_interface[i])
