"""The interfaces that are the boundary of a region, as links of the transport problem.

If an interface's lines are all that leave a set of buses, its flow is what that set imports,
whatever the reactances and the outages. Regions that are nested or apart form a tree. Its nodes
are the *cells* into which they cut an island, and each boundary joins a region to the cell around.
See docs/algorithms/limits.md.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.arrays import Flags, Floats, Ints
from gridrisk.evaluation.dc.network.ptdf import Network
from gridrisk.evaluation.dc.transport.interfaces import find_potential


@dataclass(frozen=True, eq=False)
class Regions:
    """The first cells are what the regions leave of the intact islands. A cell can be empty."""

    cell: Ints  # by bus
    island: Ints  # by cell
    interface: Ints  # by boundary: its number among the limits
    ends: Ints  # [boundary, FROM or TO]: its cells, in the direction of the interface
    factor: Floats  # by boundary: the interface's flow per MW that crosses it

    @classmethod
    def none(cls, network: Network) -> Self:
        cell, nothing = network.intact_island * (not network.always_copper), np.zeros(0, np.int64)
        return cls(cell, np.arange(cell.max() + 1), nothing, nothing.reshape(0, 2), np.zeros(0))

    @classmethod
    def of(cls, network: Network) -> Self:
        """Of two regions that cross, the smaller is left out."""
        limits, whole = network.limits, cls.none(network)
        found = {
            interface: region
            for interface in range(limits.first_interface, limits.count)
            if (region := _region_of(network, interface)) is not None
        }
        cell, island, ends, factors = whole.cell, whole.island.tolist(), {}, []
        for interface in sorted(found, key=lambda one: -found[one][0].sum()):
            inside, factor = found[interface]
            around = int(cell[inside][0])
            if (cell[inside] == around).all():
                cell[inside] = own = len(island)
                ends[interface] = (around, own) if factor > 0 else (own, around)
                island.append(island[around])
                factors.append(abs(factor))
        cells = np.array([*ends.values()], np.int64).reshape(-1, 2)
        return cls(cell, np.array(island), np.array([*ends], np.int64), cells, np.array(factors))

    def __len__(self) -> int:
        return len(self.interface)


def _region_of(network: Network, interface: int) -> tuple[Flags, float] | None:
    """The side without the island's reference bus, and the flow per MW that this side imports."""
    limits, island = network.limits, network.intact_island
    factor = limits.line_terms.matrix(limits.first_link)[[interface]].toarray()[0]
    islands = np.unique(island[network.from_bus[factor != 0]])
    if len(islands) != 1 or limits.link_terms.ptr[interface] < limits.link_terms.ptr[interface + 1]:
        return None
    ends = np.column_stack([network.from_bus, network.to_bus])
    potential = find_potential(ends, factor, len(island))
    if potential is None:
        return None
    rise = (potential - potential[network.reference_bus[islands[0]]]) * (island == islands[0])
    rises = np.unique(rise[rise != 0])
    return (rise != 0, float(rises[0])) if len(rises) == 1 else None
