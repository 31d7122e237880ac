"""Bringing a `Network` to a state's outages: its islands, its links, and the low-rank update.

Where outages split the network that update would be singular, so just enough of them stay in to
hold it together. They join islands that each balance, and so carry nothing.
"""

import numpy as np

from gridrisk.arrays import Bytes
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.dc.network.ptdf import LEAST_UPDATE_PIVOT, Network, cancel_cut, column_of
from gridrisk.evaluation.linalg.sparse_lu import factor_dense
from gridrisk.evaluation.linalg.union_find import join, separate
from gridrisk.states import UP


@kernel
def _join(network: Network, line: int) -> bool:
    return join(network.root, network.from_bus[line], network.to_bus[line])


@kernel
def _find_islands(network: Network) -> None:
    root, closed, plates = network.root, network.closed, network.plates
    of_bus = plates.of_bus
    separate(root)
    for line in range(len(closed)):
        if closed[line]:
            _join(network, line)
    plates.count = 0
    for bus in range(len(root)):
        if root[bus] == bus:
            of_bus[bus] = plates.count
            plates.count += 1
        else:
            of_bus[bus] = of_bus[root[bus]]
    network.n_cut = 0
    for line in range(len(closed)):
        if not closed[line] and not _join(network, line):
            network.cut[network.n_cut] = line
            network.n_cut += 1


@kernel
def _switch_links(network: Network, state: Bytes) -> int:
    """Returns how many parts the islands form once links join them."""
    root, of_bus, parts = network.root, network.plates.of_bus, network.plates.count
    separate(root[:parts])
    for link in range(len(network.link_component)):
        is_up = state[network.link_component[link]] == UP
        for way in range(2):
            network.link_limit_mw[link, way] = network.link_rating_mw[link, way] if is_up else 0.0
        if is_up:
            ends = network.link_bus[link]
            parts -= join(root, of_bus[ends[0]], of_bus[ends[1]])
    return parts


@kernel
def _factor_update(network: Network) -> bool:
    n_cut, cut = network.n_cut, network.cut
    if n_cut > len(network.update):
        return False
    transfer, update, columns = network.transfer, network.update, network.columns
    for i in range(n_cut):
        slot = column_of(network, len(network.root) + cut[i])
        for line in range(transfer.shape[1]):
            transfer[i, line] = columns[slot, line]
        for j in range(n_cut):
            update[j, i] = (1.0 if i == j else 0.0) - transfer[i, cut[j]]
    return factor_dense(update, network.swaps, n_cut, LEAST_UPDATE_PIVOT)


@kernel
def _holds_together(network: Network) -> bool:
    """A regular update by all open lines proves that they split nothing, and spares the search."""
    network.n_cut = 0
    for line, closed in enumerate(network.closed):
        if not closed:
            network.cut[network.n_cut] = line
            network.n_cut += 1
    if network.factors.singular or not _factor_update(network):
        return False
    of_bus, intact_island = network.plates.of_bus, network.intact_island
    for bus in range(len(of_bus)):
        of_bus[bus] = intact_island[bus]
    network.plates.count = len(network.reference_bus)
    return True


@kernel
def _change_topology(network: Network, state: Bytes) -> None:
    closed, component = network.closed, network.component
    limit_mw, rating_mw = network.limit_mw, network.rating_mw
    loop_mw, intact_loop_mw = network.loop_mw, network.intact_loop_mw
    for line in range(len(closed)):
        closed[line] = state[component[line]] == UP
        limit_mw[line] = rating_mw[line] if closed[line] else np.inf
        loop_mw[line] = intact_loop_mw[line]
    whole = _holds_together(network)
    if not whole:
        _find_islands(network)
    plates = network.plates
    parts = _switch_links(network, state)
    network.copper = network.copper_if_split and parts > network.intact_parts
    network.linked = parts < plates.count and not network.copper
    network.singular = False
    if network.copper:
        plates.count = 1
        plates.of_bus[:] = 0
    elif not whole and (network.factors.singular or not _factor_update(network)):
        network.singular = True
    else:
        cancel_cut(network, loop_mw)


@inline_kernel
def set_topology(network: Network, state: Bytes, key: np.uint64) -> None:
    if key != network.key and not network.always_copper:
        _change_topology(network, state)
        network.key = key
