"""Bringing a `Network` to a state's outages: its islands, its limits, and the Woodbury update.

Where outages split the network that update would be singular, so just enough of them stay in to
hold it together. They join islands that each balance, and so carry nothing.
See docs/algorithms/dc-network.md.
"""

import numpy as np

from gridrisk.arrays import Bytes
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.bus_outages import Substations, unsplit_parts
from gridrisk.evaluation.copper import Islands
from gridrisk.evaluation.dc.network.limits import ALONG, BACK, is_emergency, limit_at
from gridrisk.evaluation.dc.network.ptdf import (
    FROM,
    LEAST_WOODBURY_PIVOT,
    TO,
    Network,
    apply_lodf,
    ptdf_column_slot,
)
from gridrisk.evaluation.linalg.dense_lu import factor_dense
from gridrisk.evaluation.linalg.union_find import join, separate
from gridrisk.evaluation.walk import NOTHING_OUT
from gridrisk.states import UP


@kernel
def _join(network: Network, line: int) -> bool:
    return join(network.root, network.from_bus[line], network.to_bus[line])


@kernel
def _find_islands(network: Network) -> None:
    islands = network.islands
    separate(network.root)
    for line in range(len(network.closed)):
        if network.closed[line]:
            _join(network, line)
    islands.count = 0
    for bus in range(len(network.root)):
        if network.root[bus] == bus:
            islands.of_bus[bus] = islands.count
            islands.count += 1
        else:
            islands.of_bus[bus] = islands.of_bus[network.root[bus]]
    network.n_outaged = 0
    for line in range(len(network.closed)):
        if not network.closed[line] and not _join(network, line):
            network.outaged[network.n_outaged] = line
            network.n_outaged += 1


@kernel
def _switch_links(network: Network, state: Bytes) -> int:
    """Returns how many parts the islands form once links join them."""
    root, of_bus, parts = network.root, network.islands.of_bus, network.islands.count
    separate(root[:parts])
    for link in range(len(network.link_component)):
        network.link_is_up[link] = state[network.link_component[link]] == UP
        if network.link_is_up[link]:
            ends = network.link_bus[link]
            parts -= join(root, of_bus[ends[FROM]], of_bus[ends[TO]])
    return parts


@kernel
def _factor_woodbury(network: Network) -> bool:
    n_outaged = network.n_outaged
    if n_outaged > len(network.woodbury_lu):
        return False
    transfer_factors, woodbury_lu = network.transfer_factors, network.woodbury_lu
    for i in range(n_outaged):
        slot = ptdf_column_slot(network, len(network.root) + network.outaged[i])
        for line in range(transfer_factors.shape[1]):
            transfer_factors[i, line] = network.ptdf_columns[slot, line]
        for j in range(n_outaged):
            woodbury_lu[j, i] = (1.0 if i == j else 0.0) - transfer_factors[i, network.outaged[j]]
    return factor_dense(woodbury_lu, network.woodbury_swaps, n_outaged, LEAST_WOODBURY_PIVOT)


@kernel
def _holds_together(network: Network) -> bool:
    """A regular update by all open lines proves that they split nothing, and spares the search."""
    network.n_outaged = 0
    for line, closed in enumerate(network.closed):
        if not closed:
            network.outaged[network.n_outaged] = line
            network.n_outaged += 1
    if network.factors.singular or not _factor_woodbury(network):
        return False
    for bus in range(len(network.islands.of_bus)):
        network.islands.of_bus[bus] = network.intact_island[bus]
    network.islands.count = len(network.reference_bus)
    return True


@kernel
def make_plate(islands: Islands, buses: Substations, state: Bytes) -> None:
    """One island, and one more for each bus that is out."""
    islands.count = 1
    islands.of_bus[:] = 0
    for row, bus in enumerate(buses.bus):
        # With every bus out, the last has the plate to itself.
        if state[buses.first + row] != UP and islands.count < len(islands.of_bus):
            islands.of_bus[bus] = islands.count
            islands.count += 1


@inline_kernel
def _set_limit(network: Network, limit: int) -> None:
    limits = network.limits
    if limit < limits.first_link:
        mw = limit_at(limits, limit, ALONG, network.row, network.emergency)
        network.limit_mw[limit] = mw if network.closed[limit] else np.inf
        return
    for way in (ALONG, BACK):
        mw, link = limit_at(limits, limit, way, network.row, False), limit - limits.first_link
        if limit < limits.first_interface:
            network.link_limit_mw[link, way] = mw if network.link_is_up[link] else 0.0
        else:
            network.interface_limit_mw[limit - limits.first_interface, way] = mw


@kernel
def set_row(network: Network, row: int) -> None:
    """Bring the limits to a row of the profiles. They stay there when the topology changes."""
    if row != network.row:
        network.row = row
        for limit in network.limits.varying:
            _set_limit(network, limit)


@kernel
def _change_topology(network: Network, state: Bytes) -> None:
    for line in range(len(network.closed)):
        network.closed[line] = state[network.component[line]] == UP
        network.limit_mw[line] = network.rating_mw[line] if network.closed[line] else np.inf
        network.loop_mw[line] = network.intact_loop_mw[line]
    whole = _holds_together(network)
    if not whole:
        _find_islands(network)
    parts = _switch_links(network, state)
    network.emergency = is_emergency(network.limits, state)
    usual = not (network.emergency or len(network.limits.varying))  # the lines are then set
    for limit in range(network.limits.first_link if usual else 0, network.limits.count):
        _set_limit(network, limit)
    network.copper = network.copper_if_split and parts > unsplit_parts(network.substations, state)
    network.linked = parts < network.islands.count and not network.copper
    network.singular = False
    if network.copper:
        make_plate(network.islands, network.substations, state)
    elif not whole and (network.factors.singular or not _factor_woodbury(network)):
        network.singular = True
    else:
        apply_lodf(network, network.loop_mw)


@inline_kernel
def set_topology(network: Network, state: Bytes, key: np.uint64) -> None:
    if key != network.key and not network.always_copper:
        _change_topology(network, state)
        network.key = key
    elif key != network.key and len(network.substations.bus):
        make_plate(network.islands, network.substations, state)
        network.key = key


@inline_kernel
def is_one_plate(network: Network, key: np.uint64) -> bool:
    """In a run on the copper plate: whether this topology is sure to have no bus out."""
    return network.always_copper and (key == NOTHING_OUT or len(network.substations.bus) == 0)
