"""The islands and the LODF of a topology, at a cost that follows its outages and not its size.

A *node* is an island of the intact network or, numbered after those, a *pocket*: buses that
outages cut off from the rest of theirs. Pockets are found by short searches from the ends of the
open lines. As in `topology`, one open line for each stays in the matrix and carries nothing. The
others are K. If their Woodbury update is regular, that proves that nothing else is split off.

With `Regions`, each of their cells takes the place of an intact island.
See docs/algorithms/screen.md.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.arrays import Flags, Floats, Ints, grouped
from gridrisk.compiled import kernel
from gridrisk.evaluation.dc.network.ptdf import LEAST_WOODBURY_PIVOT, Network
from gridrisk.evaluation.dc.screen.regions import Regions
from gridrisk.evaluation.dc.screen.sensitivities import Sensitivities, row_slot
from gridrisk.evaluation.linalg.dense_lu import factor_dense
from gridrisk.evaluation.linalg.sparse_set import SparseSet, contains
from gridrisk.evaluation.linalg.union_find import join
from gridrisk.evaluation.nodal import Nodal
from gridrisk.records import Record

_SEARCH_BUSES = (3, 24, 192)  # the size of the pockets that each attempt can find
_MOST_POCKET_BUSES = 256


@dataclass(eq=False)
class Nodes(Record):
    network: Network
    n_intact: int
    home: Ints  # by bus: its node in the intact network
    island: Ints  # by node of the intact network: the first node of its island
    # Grouped by bus: the ends of lines. Line `k` has the ends 2·k and 2·k + 1.
    ends_at: Ints
    ends_ptr: Ints
    end_bus: Ints
    is_core: Flags  # by bus: one in each intact island, which is never part of a pocket
    has_link: Flags
    injects: Flags  # whether the bus can draw or supply

    open_lines: SparseSet
    is_current: bool  # whether the rest describes `open_lines`
    is_known: bool  # or else the topology is beyond these kernels
    count: int
    node_of_bus: Ints
    # Grouped by node, cheapest to shed first. A pocket's buses also stay listed under their home.
    buses: Ints
    bus_ptr: Ints
    n_outaged: int
    outaged: Ints
    woodbury_lu: Floats  # the factors of I − Φ[K, K]
    woodbury_swaps: Ints

    seen_in: Ints  # by bus: the number of the last search that reached it
    searches: int
    root: Ints  # by node

    @classmethod
    def of(cls, network: Network, nodal: Nodal, regions: Regions) -> Self:
        n_buses = len(nodal.load_mw)
        home, island = regions.cell, regions.island
        n_intact, end_bus = len(island), np.column_stack([network.from_bus, network.to_bus])
        ends_at, ends_ptr = grouped(end_bus.ravel(), n_buses)
        by_degree = np.argsort(-np.diff(ends_ptr), kind="stable")
        core = by_degree[np.unique(island[home[by_degree]], return_index=True)[1]]
        by_cost = np.argsort(nodal.cost_rank, kind="stable")
        order, bus_ptr = grouped(home[by_cost], n_intact)
        most_pockets = len(network.woodbury_lu)
        return cls(
            network=network,
            n_intact=n_intact,
            home=home,
            island=island,
            ends_at=ends_at,
            ends_ptr=ends_ptr,
            end_bus=end_bus.ravel(),
            is_core=np.isin(np.arange(n_buses), core),
            has_link=np.isin(np.arange(n_buses), network.link_bus),
            injects=np.isin(np.arange(n_buses), np.append(nodal.load_bus, nodal.supply_bus)),
            open_lines=SparseSet.below(len(end_bus)),
            is_current=False,
            is_known=False,
            count=n_intact,
            node_of_bus=home.copy(),
            buses=np.pad(by_cost[order], (0, _MOST_POCKET_BUSES + max(_SEARCH_BUSES))),
            bus_ptr=np.pad(bus_ptr, (0, most_pockets + 1)),
            n_outaged=0,
            outaged=np.zeros(most_pockets, np.int64),
            woodbury_lu=np.zeros_like(network.woodbury_lu),
            woodbury_swaps=np.zeros(most_pockets, np.int64),
            seen_in=np.zeros(n_buses, np.int64),
            searches=0,
            root=np.zeros(n_intact + most_pockets, np.int64),
        )

    @property
    def most_nodes(self) -> int:
        return len(self.root)


@kernel
def has_lines(nodes: Nodes, bus: int) -> bool:
    return nodes.ends_ptr[bus] < nodes.ends_ptr[bus + 1]


@kernel
def _search_pocket(nodes: Nodes, start: int, most_buses: int) -> None:
    """Make a pocket of the buses that closed lines join to `start`, if they are so few."""
    buses, seen_in, search = nodes.buses, nodes.seen_in, nodes.searches + 1
    first = nodes.bus_ptr[nodes.count]
    nodes.searches = seen_in[start] = search
    buses[first], done, stop = start, first, first + 1
    while done < stop:
        if nodes.is_core[buses[done]]:
            return
        for at in range(nodes.ends_ptr[buses[done]], nodes.ends_ptr[buses[done] + 1]):
            end = nodes.ends_at[at]
            across = nodes.end_bus[end ^ 1]
            if seen_in[across] != search and not contains(nodes.open_lines, end >> 1):
                if stop - first == most_buses:
                    return
                buses[stop], seen_in[across] = across, search
                stop += 1
        done += 1
    if stop - len(nodes.home) <= _MOST_POCKET_BUSES:
        for bus in buses[first:stop]:
            nodes.node_of_bus[bus] = nodes.count
        nodes.root[nodes.count] = nodes.count
        nodes.count += 1
        nodes.bus_ptr[nodes.count] = stop


@kernel
def _find_pockets(nodes: Nodes, most_buses: int) -> None:
    node_of_bus, end_bus, open_lines = nodes.node_of_bus, nodes.end_bus, nodes.open_lines
    for bus in nodes.buses[len(node_of_bus) : nodes.bus_ptr[nodes.count]]:
        node_of_bus[bus] = nodes.home[bus]
    nodes.count, nodes.n_outaged = nodes.n_intact, 0
    for line in open_lines.members[: open_lines.count]:
        for bus in end_bus[2 * line : 2 * line + 2]:
            island = nodes.island[nodes.home[bus]]
            nodes.root[nodes.home[bus]] = nodes.root[island] = island
            if node_of_bus[bus] < nodes.n_intact:
                _search_pocket(nodes, bus, most_buses)
    for line in open_lines.members[: open_lines.count]:
        start, end = nodes.network.from_bus[line], nodes.network.to_bus[line]
        if not join(nodes.root, node_of_bus[start], node_of_bus[end]):
            nodes.outaged[nodes.n_outaged] = line
            nodes.n_outaged += 1


@kernel
def transfer_factor(nodes: Nodes, ptdf: Floats, line: int) -> float:
    """Φ: of the line whose PTDF this is, the flow per MW sent between the ends of `line`."""
    return ptdf[nodes.network.from_bus[line]] - ptdf[nodes.network.to_bus[line]]


@kernel
def _factor_woodbury(nodes: Nodes, sensitivities: Sensitivities) -> bool:
    outaged, woodbury_lu = nodes.outaged, nodes.woodbury_lu
    for i in range(nodes.n_outaged):
        ptdf = sensitivities.ptdf[row_slot(sensitivities, outaged[i])]
        for j in range(nodes.n_outaged):
            woodbury_lu[i, j] = (1.0 if i == j else 0.0) - transfer_factor(nodes, ptdf, outaged[j])
    return factor_dense(woodbury_lu, nodes.woodbury_swaps, nodes.n_outaged, LEAST_WOODBURY_PIVOT)


@kernel
def _may_cross_boundary(nodes: Nodes, pocket: int) -> bool:
    """Whether power could flow between two cells inside it, which no link would count."""
    home = -1
    for bus in nodes.buses[nodes.bus_ptr[pocket] : nodes.bus_ptr[pocket + 1]]:
        if nodes.injects[bus]:
            if home >= 0 and nodes.home[bus] != home:
                return True
            home = nodes.home[bus]
    return False


@kernel
def find_nodes(nodes: Nodes, sensitivities: Sensitivities) -> None:
    nodes.is_current, nodes.is_known = True, False
    if nodes.open_lines.count > len(nodes.outaged):
        return
    for most_buses in _SEARCH_BUSES:
        _find_pockets(nodes, most_buses)
        if _factor_woodbury(nodes, sensitivities):
            nodes.is_known = True
            break
    # The links' graph has only the intact islands for nodes.
    for bus in nodes.buses[len(nodes.home) : nodes.bus_ptr[nodes.count]]:
        nodes.is_known &= not nodes.has_link[bus]
    for pocket in range(nodes.n_intact, nodes.count):
        nodes.is_known &= not _may_cross_boundary(nodes, pocket)
