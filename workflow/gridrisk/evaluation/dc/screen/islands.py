"""The islands and the LODF of a topology, at a cost that follows its outages and not its size.

A *node* is an island of the intact network or, numbered after those, a *pocket*: buses that
outages cut off from the rest of theirs. Pockets are found by short searches from the ends of the
open lines. As in `topology`, one open line for each stays in the matrix and carries nothing. The
others make up the cut, and if its update is regular, that proves that nothing else is split off.
"""

from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Flags, Floats, Ints, grouped
from gridrisk.compiled import kernel
from gridrisk.evaluation.dc.network.ptdf import LEAST_UPDATE_PIVOT, Network
from gridrisk.evaluation.dc.screen.sensitivities import Sensitivities, row_slot
from gridrisk.evaluation.linalg.sparse_lu import factor_dense
from gridrisk.evaluation.linalg.sparse_set import SparseSet, contains
from gridrisk.evaluation.linalg.union_find import join
from gridrisk.evaluation.nodal import Nodal
from gridrisk.records import Record

_SEARCH_BUSES = (3, 24, 192)  # the size of the pockets that each attempt can find
_MOST_POCKET_BUSES = 256


@dataclass(eq=False)
class Islands(Record):
    network: Network
    n_intact: int
    home: Ints  # by bus: its node in the intact network
    # Grouped by bus: the ends of lines. Line `k` has the ends 2·k and 2·k + 1.
    ends_at: Ints
    ends_ptr: Ints
    end_bus: Ints
    is_core: Flags  # by bus: one in each intact island, which is never part of a pocket
    has_link: Flags

    open_lines: SparseSet
    is_current: bool  # whether the rest describes `open_lines`
    is_known: bool  # or else the topology is beyond these kernels
    count: int
    node_of_bus: Ints
    # Grouped by node, cheapest to shed first. A pocket's buses also stay listed under their home.
    buses: Ints
    bus_ptr: Ints
    n_cut: int
    cut: Ints
    update: Floats  # the factors of I − Φ[cut, cut]
    swaps: Ints

    seen_in: Ints  # by bus: the number of the last search that reached it
    searches: int
    root: Ints  # by node

    @classmethod
    def of(cls, network: Network, nodal: Nodal) -> "Islands":
        n_buses = len(nodal.load_mw)
        home = network.intact_island * (not network.always_copper)
        n_intact, end_bus = int(home.max()) + 1, np.column_stack([network.from_bus, network.to_bus])
        ends_at, ends_ptr = grouped(end_bus.ravel(), n_buses)
        by_degree = np.argsort(-np.diff(ends_ptr), kind="stable")
        core = by_degree[np.unique(home[by_degree], return_index=True)[1]]
        by_cost = np.argsort(nodal.cost_rank, kind="stable")
        order, bus_ptr = grouped(home[by_cost], n_intact)
        most_pockets = len(network.update)
        return cls(
            network=network,
            n_intact=n_intact,
            home=home,
            ends_at=ends_at,
            ends_ptr=ends_ptr,
            end_bus=end_bus.ravel(),
            is_core=np.isin(np.arange(n_buses), core),
            has_link=np.isin(np.arange(n_buses), network.link_bus),
            open_lines=SparseSet.below(len(end_bus)),
            is_current=False,
            is_known=False,
            count=n_intact,
            node_of_bus=home.copy(),
            buses=np.pad(by_cost[order], (0, _MOST_POCKET_BUSES + max(_SEARCH_BUSES))),
            bus_ptr=np.pad(bus_ptr, (0, most_pockets + 1)),
            n_cut=0,
            cut=np.zeros(most_pockets, np.int64),
            update=np.zeros_like(network.update),
            swaps=np.zeros(most_pockets, np.int64),
            seen_in=np.zeros(n_buses, np.int64),
            searches=0,
            root=np.zeros(n_intact + most_pockets, np.int64),
        )

    @property
    def most_nodes(self) -> int:
        return len(self.root)


@kernel
def has_lines(islands: Islands, bus: int) -> bool:
    return islands.ends_ptr[bus] < islands.ends_ptr[bus + 1]


@kernel
def _search_pocket(islands: Islands, start: int, most_buses: int) -> None:
    """Make a pocket of the buses that closed lines join to `start`, if they are so few."""
    buses, seen_in, search = islands.buses, islands.seen_in, islands.searches + 1
    first = islands.bus_ptr[islands.count]
    islands.searches = seen_in[start] = search
    buses[first], done, stop = start, first, first + 1
    while done < stop:
        if islands.is_core[buses[done]]:
            return
        for at in range(islands.ends_ptr[buses[done]], islands.ends_ptr[buses[done] + 1]):
            end = islands.ends_at[at]
            across = islands.end_bus[end ^ 1]
            if seen_in[across] != search and not contains(islands.open_lines, end >> 1):
                if stop - first == most_buses:
                    return
                buses[stop], seen_in[across] = across, search
                stop += 1
        done += 1
    if stop - len(islands.home) <= _MOST_POCKET_BUSES:
        for bus in buses[first:stop]:
            islands.node_of_bus[bus] = islands.count
        islands.root[islands.count] = islands.count
        islands.count += 1
        islands.bus_ptr[islands.count] = stop


@kernel
def _find_pockets(islands: Islands, most_buses: int) -> None:
    node_of_bus, end_bus, open_lines = islands.node_of_bus, islands.end_bus, islands.open_lines
    for bus in islands.buses[len(node_of_bus) : islands.bus_ptr[islands.count]]:
        node_of_bus[bus] = islands.home[bus]
    islands.count, islands.n_cut = islands.n_intact, 0
    for line in open_lines.members[: open_lines.count]:
        for bus in end_bus[2 * line : 2 * line + 2]:
            islands.root[islands.home[bus]] = islands.home[bus]
            if node_of_bus[bus] < islands.n_intact:
                _search_pocket(islands, bus, most_buses)
    for line in open_lines.members[: open_lines.count]:
        start, end = node_of_bus[end_bus[2 * line]], node_of_bus[end_bus[2 * line + 1]]
        if not join(islands.root, start, end):
            islands.cut[islands.n_cut] = line
            islands.n_cut += 1


@kernel
def transfer_factor(islands: Islands, ptdf: Floats, line: int) -> float:
    """Φ: of the line whose PTDF this is, the flow per MW sent between the ends of `line`."""
    return ptdf[islands.end_bus[2 * line]] - ptdf[islands.end_bus[2 * line + 1]]


@kernel
def _factor_update(islands: Islands, sensitivities: Sensitivities) -> bool:
    cut, update = islands.cut, islands.update
    for i in range(islands.n_cut):
        ptdf = sensitivities.ptdf[row_slot(sensitivities, cut[i])]
        for j in range(islands.n_cut):
            update[i, j] = (1.0 if i == j else 0.0) - transfer_factor(islands, ptdf, cut[j])
    return factor_dense(update, islands.swaps, islands.n_cut, LEAST_UPDATE_PIVOT)


@kernel
def find_islands(islands: Islands, sensitivities: Sensitivities) -> None:
    islands.is_current, islands.is_known = True, False
    if islands.open_lines.count > len(islands.cut):
        return
    for most_buses in _SEARCH_BUSES:
        _find_pockets(islands, most_buses)
        if _factor_update(islands, sensitivities):
            islands.is_known = True
            break
    # The links' graph has only the intact islands for nodes.
    for bus in islands.buses[len(islands.home) : islands.bus_ptr[islands.count]]:
        islands.is_known &= not islands.has_link[bus]
