"""Flows on the links between nodes, kept from state to state and repaired by augmenting paths.

A node is an island of the AC network: in a zonal case, one bus. Its surplus is its capacity and
imports, less its load. A state is served if some flow leaves no surplus below 0. When no path can
bring more to a node in deficit, the nodes that could send it power form the *short set*: every link
into it is full, so it is a minimum cut, and no dispatch can shed less than its deficit.
See docs/algorithms/zonal.md.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.arrays import Flags, Floats, Indices, Ints, grouped
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.dc.network.limits import Limits
from gridrisk.evaluation.dc.transport.interfaces import (
    LinkInterfaces,
    add_to_path,
    load_path,
    room_between_mw,
    room_on_arc_mw,
)
from gridrisk.records import Record

NEGLIGIBLE_MW = 1e-8  # above rounding in a continent's sums, and below the tolerance on limits
SERVED, SHORT = 0, 1  # sets of nodes; the second is split only while its deficit is shared
_NO_NODE = -1


@dataclass(eq=False)
class Transport(Record):
    """Link `k` is the arc 2·k from its start to its end, and the arc 2·k + 1 back."""

    tail: Ints  # by arc; its head is the tail of `arc ^ 1`
    arcs_in: Ints  # grouped by head
    arcs_in_ptr: Ints
    rating_mw: Floats
    is_up: Flags  # by link
    limit_mw: Floats  # 0 while the link is out
    flow_mw: Floats  # the negative of the opposite arc's
    interfaces: LinkInterfaces
    hindered: bool  # whether one of those stood in the way of a search that failed

    import_mw: Floats  # by node
    surplus_mw: Floats
    node_set: Ints  # paths stay within one
    n_short: int
    short: Ints  # the short set

    queue: Ints  # of the breadth-first search
    n_reached: int
    arc_out: Ints  # by node: its way towards the node in deficit
    seen_in: Ints  # by node: the number of the last search that reached it
    searches: int

    @classmethod
    def of(
        cls, link_node: Ints, rating_mw: Floats, n_nodes: int, limits: Limits | None = None
    ) -> Self:
        arcs_in, arcs_in_ptr = grouped(link_node[:, ::-1].ravel(), n_nodes)
        return cls(
            tail=link_node.ravel(),
            arcs_in=arcs_in,
            arcs_in_ptr=arcs_in_ptr,
            rating_mw=rating_mw.flatten(),
            is_up=np.ones(len(link_node), np.bool_),
            limit_mw=rating_mw.flatten(),
            flow_mw=np.zeros(rating_mw.size),
            interfaces=LinkInterfaces.of(limits, link_node, n_nodes),
            hindered=False,
            import_mw=np.zeros(n_nodes),
            surplus_mw=np.zeros(n_nodes),
            node_set=np.full(n_nodes, SERVED),
            n_short=0,
            short=np.zeros(n_nodes, np.int64),
            queue=np.zeros(n_nodes, np.int64),
            n_reached=0,
            arc_out=np.zeros(n_nodes, np.int64),
            seen_in=np.zeros(n_nodes, np.int64),
            searches=0,
        )


@inline_kernel
def link_of(arc: int) -> int:
    return arc >> 1


@kernel
def idle_links(transport: Transport) -> None:
    """All up and without flow. The surpluses are left for the caller to set."""
    transport.is_up[:], transport.interfaces.is_current = True, False
    for arc in range(len(transport.tail)):
        transport.limit_mw[arc], transport.flow_mw[arc] = transport.rating_mw[arc], 0.0
        transport.import_mw[transport.tail[arc]] = 0.0


@kernel
def _move(transport: Transport, source: int, sink: int, mw: float) -> None:
    transport.import_mw[source] -= mw
    transport.surplus_mw[source] -= mw
    transport.import_mw[sink] += mw
    transport.surplus_mw[sink] += mw


@kernel
def send(transport: Transport, arc: int, mw: float) -> None:
    transport.flow_mw[arc] += mw
    transport.flow_mw[arc ^ 1], transport.interfaces.is_current = -transport.flow_mw[arc], False
    _move(transport, transport.tail[arc], transport.tail[arc ^ 1], mw)


@kernel
def stop_flows(transport: Transport) -> None:
    for node in range(len(transport.import_mw)):
        transport.surplus_mw[node] -= transport.import_mw[node]
        transport.import_mw[node] = 0.0
    transport.flow_mw[:] = 0.0
    transport.interfaces.flow_mw[:] = 0.0


@kernel
def set_ratings(transport: Transport, base_mw: Floats, profile: Indices, level: Floats) -> None:
    """By arc. A profile beyond `level` is none. Flows that are then too high are turned down."""
    rating_mw, limit_mw, flow_mw = transport.rating_mw, transport.limit_mw, transport.flow_mw
    is_up, n_over = transport.is_up, 0
    for arc in range(len(base_mw)):
        mw = base_mw[arc] * (level[profile[arc]] if profile[arc] < len(level) else 1.0)
        rating_mw[arc], limit_mw[arc] = mw, mw * is_up[np.uint64(link_of(arc))]
        n_over += flow_mw[arc] > mw
    for arc in range(len(base_mw) if n_over else 0):
        if flow_mw[arc] > rating_mw[arc]:
            send(transport, arc, rating_mw[arc] - flow_mw[arc])


@kernel
def switch_link(transport: Transport, link: int, is_up: bool) -> None:
    transport.is_up[link], transport.interfaces.is_current = is_up, False
    along, back = 2 * link, 2 * link + 1
    _move(transport, transport.tail[back], transport.tail[along], transport.flow_mw[along])
    for arc in (along, back):
        transport.flow_mw[arc] = 0.0
        transport.limit_mw[arc] = transport.rating_mw[arc] if is_up else 0.0


@kernel
def _nearest_surplus(transport: Transport, sink: int) -> int:
    """Search back along arcs with room. Without a find, `queue` holds all that was reached."""
    ptr, flow_mw, queue = transport.arcs_in_ptr, transport.flow_mw, transport.queue
    arc_out, seen_in, node_set = transport.arc_out, transport.seen_in, transport.node_set
    search = transport.searches + 1
    transport.searches, own = search, node_set[sink]
    queue[0], seen_in[sink] = sink, search
    done, n_reached = 0, 1
    while done < n_reached:
        head = np.uint64(queue[done])
        richest, most_mw = _NO_NODE, NEGLIGIBLE_MW
        for at in range(np.uint64(ptr[head]), np.uint64(ptr[head + np.uint64(1)])):
            arc = np.uint64(transport.arcs_in[at])
            node, room_mw = np.uint64(transport.tail[arc]), transport.limit_mw[arc] - flow_mw[arc]
            if (room_mw > NEGLIGIBLE_MW) & (seen_in[node] != search) & (node_set[node] == own):
                queue[np.uint64(n_reached)], arc_out[node], seen_in[node] = node, arc, search
                n_reached += 1
                if min(transport.surplus_mw[node], room_mw) > most_mw:
                    richest, most_mw = transport.tail[arc], min(transport.surplus_mw[node], room_mw)
        if richest != _NO_NODE:
            return richest
        done += 1
    transport.n_reached = n_reached
    return _NO_NODE


@kernel
def _nearest_allowed_surplus(transport: Transport, sink: int) -> int:
    """The same within the interfaces' limits. A path may then have to pass through other sets.

    Without a find, `queue` holds the nodes of the sink's set that would be allowed to send.
    """
    ptr, queue, interfaces = transport.arcs_in_ptr, transport.queue, transport.interfaces
    arc_out, seen_in, node_set = transport.arc_out, transport.seen_in, transport.node_set
    search = transport.searches + 1
    transport.searches, own = search, node_set[sink]
    queue[0], seen_in[sink] = sink, search
    done, n_reached, closed, refused = 0, 1, False, False
    any_close = len(interfaces.boundaries) < interfaces.count
    while done < n_reached:
        head = np.uint64(queue[done])
        richest, most_mw = _NO_NODE, NEGLIGIBLE_MW
        for at in range(np.uint64(ptr[head]), np.uint64(ptr[head + np.uint64(1)])):
            arc = transport.arcs_in[at]
            node = np.uint64(transport.tail[np.uint64(arc)])
            room_mw = transport.limit_mw[np.uint64(arc)] - transport.flow_mw[np.uint64(arc)]
            if (room_mw <= NEGLIGIBLE_MW) | (seen_in[node] == search):
                continue
            if any_close and room_on_arc_mw(interfaces, arc) <= NEGLIGIBLE_MW:
                closed = True
                continue
            queue[np.uint64(n_reached)], arc_out[node], seen_in[node] = node, arc, search
            n_reached += 1
            mw = min(transport.surplus_mw[node], room_mw)
            if mw > most_mw and node_set[node] == own:
                allowed_mw = room_between_mw(interfaces, transport.tail[arc], sink)
                refused |= allowed_mw <= NEGLIGIBLE_MW
                if min(mw, allowed_mw) > most_mw:
                    richest, most_mw = transport.tail[arc], min(mw, allowed_mw)
        if richest != _NO_NODE:
            return richest
        done += 1
    transport.n_reached = 0
    transport.hindered |= closed or refused
    for other in queue[:n_reached]:
        if node_set[other] == own and not (
            refused and room_between_mw(interfaces, other, sink) <= NEGLIGIBLE_MW
        ):
            queue[transport.n_reached] = other
            transport.n_reached += 1
    return _NO_NODE


@kernel
def cover_deficit(transport: Transport, sink: int, ample: bool) -> bool:
    """False if it cannot be done. The nodes that could send it power are then in `queue`.

    With `ample`, half of what the source could spare beyond that goes along, so that the next
    outage or step need not search again.
    """
    flow_mw, interfaces, paths = transport.flow_mw, transport.interfaces, 0
    while transport.surplus_mw[sink] < -NEGLIGIBLE_MW:
        if interfaces.count:
            paths += 1
            if paths > 4 * len(flow_mw):  # two paths can take turns at making room for each other
                transport.hindered, transport.queue[0], transport.n_reached = True, sink, 1
                return False
            source = _nearest_allowed_surplus(transport, sink)
        else:
            source = _nearest_surplus(transport, sink)
        if source == _NO_NODE:
            return False
        lack_mw, spare_mw = -transport.surplus_mw[sink], transport.surplus_mw[source]
        mw = min(spare_mw, (spare_mw + lack_mw) / 2 if ample else lack_mw)
        node = source
        while node != sink:
            arc = transport.arc_out[node]
            mw, node = min(mw, transport.limit_mw[arc] - flow_mw[arc]), transport.tail[arc ^ 1]
            if interfaces.count:
                add_to_path(interfaces, arc)
        mw, node = load_path(interfaces, mw) if interfaces.count else mw, source
        while node != sink:
            arc = transport.arc_out[node]
            flow_mw[arc] += mw
            flow_mw[arc ^ 1], node = -flow_mw[arc], transport.tail[arc ^ 1]
        _move(transport, source, sink, mw)
    return True


@kernel
def set_apart(transport: Transport, node_set: int) -> None:
    """Move the nodes that a failed search reached into a set. No later path could use them."""
    for i in range(transport.n_reached):
        transport.node_set[transport.queue[i]] = node_set


@kernel
def find_short_set(transport: Transport, n_nodes: int, ample: bool = True) -> int:
    """Cover every deficit that can be covered. Returns the size of the short set."""
    for i in range(transport.n_short):
        transport.node_set[transport.short[i]] = SERVED
    in_deficit, n_short, transport.hindered = 0, 0, False
    for node in range(n_nodes):  # counted first, in vector registers: mostly none is
        in_deficit += transport.surplus_mw[node] < -NEGLIGIBLE_MW
    for node in range(n_nodes if in_deficit else 0):
        lacks = transport.surplus_mw[node] < -NEGLIGIBLE_MW and transport.node_set[node] == SERVED
        if lacks and not cover_deficit(transport, node, ample):
            set_apart(transport, SHORT)
            for i in range(transport.n_reached):
                transport.short[n_short + i] = transport.queue[i]
            n_short += transport.n_reached
    transport.n_short = n_short
    return n_short
