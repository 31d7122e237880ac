"""A dispatch for a balance of cells, checked by whole power flows (docs/algorithms/limits.md).

Behind a boundary hundreds of buses shed, and each cell runs at a share of its own. That is too far
from the base flow for the watch list. The active-set method looks for the dispatch instead. With
the shedding fixed it has no objective, so the last state's working set is always a valid start.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.dc.active_set.cache import resume
from gridrisk.evaluation.dc.active_set.dual import (
    FAILED,
    DualActiveSet,
    start_cold,
    step_to_optimum,
)
from gridrisk.evaluation.dc.active_set.problem import set_bounds
from gridrisk.evaluation.dc.screen.balance import Balance
from gridrisk.evaluation.dc.system import DcSystem, enter_step, enter_topology
from gridrisk.evaluation.dc.transport.decomposition import Decomposition, share_deficit
from gridrisk.evaluation.dc.transport.max_flow import SHORT, Transport
from gridrisk.evaluation.walk import Count
from gridrisk.evaluation.water_filling import Relief, add_measure
from gridrisk.records import Record

_NO_CAPACITY_MW = 1e-12  # stands for 0, so that every node has a share


@dataclass(eq=False)
class WholeDispatch(Record):
    system: DcSystem
    balance: Balance
    solver: DualActiveSet  # it moves only sources and links
    sources: Decomposition  # its measures are the nodes' capacities, numbered like the nodes

    @classmethod
    def of(cls, system: DcSystem, balance: Balance, is_used: bool) -> Self:
        """One that is never used takes no room for a solver of its own."""
        nodal, transport, n_nodes = system.nodal, balance.transport, balance.nodes.most_nodes
        solver = system.solver
        if is_used:
            supply_bus = np.unique(nodal.source_bus[nodal.source_mw > 0])
            unloaded = replace(nodal, load_bus=nodal.load_bus[:0], supply_bus=supply_bus)
            solver = DualActiveSet.of(unloaded, system.network)
        links = Transport.of(transport.tail.reshape(-1, 2), transport.rating_mw, n_nodes)
        sources = Decomposition.of(links, Relief.with_room(n_nodes), np.arange(n_nodes))
        return cls(system, balance, solver, sources)


@inline_kernel
def _set_outputs(dispatch: WholeDispatch) -> None:
    """Each node's sources run at one share, and the shares are as even as the links allow."""
    nodal, balance, sources = dispatch.system.nodal, dispatch.balance, dispatch.sources
    links, given, node_of_bus = sources.transport, sources.relief, balance.nodes.node_of_bus
    for arc, limit_mw in enumerate(balance.transport.limit_mw):
        links.limit_mw[arc], links.flow_mw[arc] = limit_mw, 0.0
    links.n_short, given.count = balance.nodes.count, 0
    for node in range(balance.nodes.count):
        links.short[node], links.node_set[node], links.surplus_mw[node] = node, SHORT, 0.0
        capacity_mw = max(balance.capacity_mw[node], _NO_CAPACITY_MW)
        add_measure(given, node, 0, capacity_mw, capacity_mw, 0.0)
    for bus, load_mw in enumerate(nodal.load_mw):
        links.surplus_mw[np.uint64(node_of_bus[bus])] -= load_mw
    share_deficit(sources)
    nodal.output_mw[:] = 0.0
    for bus in nodal.supply_bus:
        node = node_of_bus[bus]
        nodal.output_mw[bus] = nodal.capacity_mw[bus] * (given.mw[node] / given.size_mw[node])


@kernel
def has_dispatch(dispatch: WholeDispatch, relief: Relief) -> bool:
    """Whether one was found that serves what the measures leave, within every limit."""
    system, solver = dispatch.system, dispatch.solver
    network, nodal, ws = system.network, system.nodal, solver.ws
    enter_topology(system)
    if network.singular or network.copper:
        return False
    enter_step(system, dispatch.balance.step)
    for i in range(relief.count):
        nodal.load_mw[relief.bus[i]] -= relief.mw[i]
    nodal.shed_mw[:] = 0.0
    _set_outputs(dispatch)
    set_bounds(ws, network, nodal)
    is_ready = resume(ws, network, nodal) or start_cold(ws)
    steps = step_to_optimum(solver, network, nodal) if is_ready else FAILED
    counts = system.walk.counts
    counts[Count.POWER_FLOWS.value] += 1
    counts[Count.STORED_ACTIVE_SETS.value] += steps == 0
    counts[Count.OPTIMISATIONS.value] += steps > 0
    if steps == FAILED:
        start_cold(ws)  # the set that it ended with is a poor start
    return steps != FAILED
