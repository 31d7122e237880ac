"""A dispatch for a balance of cells, checked by whole power flows (docs/algorithms/limits.md).

Behind a boundary hundreds of buses shed, and each cell runs at a share of its own. That is too far
from the base flow for the watch list. The active-set method looks for the dispatch instead. With
the shedding fixed it has no objective, so the last state's working set is always a valid start.
"""

from dataclasses import replace

import numpy as np

from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.copper import sum_by_island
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
from gridrisk.evaluation.dc.transport.max_flow import SHORT
from gridrisk.evaluation.walk import Count
from gridrisk.evaluation.water_filling import Relief


def redispatcher(system: DcSystem) -> DualActiveSet:
    """A solver that moves only sources and links: it neither sheds load nor uses a store."""
    nodal = system.nodal
    supply_bus = np.unique(nodal.source_bus[nodal.source_mw > 0])
    sources = replace(nodal, load_bus=nodal.load_bus[:0], supply_bus=supply_bus)
    return DualActiveSet.of(sources, system.network)


@inline_kernel
def _set_outputs(system: DcSystem, balance: Balance) -> None:
    """Sources in the short set give all. The others of each island run at one share."""
    nodal, islands, node_set = system.nodal, system.network.islands, balance.transport.node_set
    load_mw, capacity_mw = islands.load_mw, islands.capacity_mw
    node_of_bus = balance.nodes.node_of_bus
    sum_by_island(islands, nodal.load_mw, load_mw)
    capacity_mw[: islands.count] = 0.0
    for bus in nodal.supply_bus:
        if node_set[node_of_bus[bus]] == SHORT:
            load_mw[islands.of_bus[bus]] -= nodal.capacity_mw[bus]
        else:
            capacity_mw[islands.of_bus[bus]] += nodal.capacity_mw[bus]
    nodal.output_mw[:] = 0.0
    for bus in nodal.supply_bus:
        island, share = islands.of_bus[bus], 1.0
        if node_set[node_of_bus[bus]] != SHORT and load_mw[island] < capacity_mw[island]:
            share = load_mw[island] / capacity_mw[island] if load_mw[island] > 0 else 0.0
        nodal.output_mw[bus] = share * nodal.capacity_mw[bus]


@kernel
def has_dispatch(solver: DualActiveSet, system: DcSystem, balance: Balance, relief: Relief) -> bool:
    """Whether one was found that serves what the measures leave, within every limit."""
    network, nodal, ws = system.network, system.nodal, solver.ws
    enter_topology(system)
    if network.singular or network.copper:
        return False
    enter_step(system, balance.step)
    for i in range(relief.count):
        nodal.load_mw[relief.bus[i]] -= relief.mw[i]
    nodal.shed_mw[:] = 0.0
    _set_outputs(system, balance)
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
