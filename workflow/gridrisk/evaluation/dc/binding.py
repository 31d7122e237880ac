"""Why a DC state sheds load: the limits that have a price, and the buses that are cut off."""

import numpy as np

from gridrisk.case.model import Case
from gridrisk.evaluation.bus_outages import is_out
from gridrisk.evaluation.copper import copper_dispatch
from gridrisk.evaluation.dc.highs.programs import CurtailmentProgram
from gridrisk.evaluation.dc.network.limits import ALONG
from gridrisk.evaluation.dc.system import DcSystem, enter_step, enter_topology
from gridrisk.evaluation.walk import next_segment
from gridrisk.states import Segments

_PRICED = 1e-7


def binding_limits(case: Case, system: DcSystem, state: Segments) -> list[tuple[str, str]]:
    """As (kind, id), like an AC point's. Of limits that only bind together, one is named."""
    state = system.begin(state)
    next_segment(system.walk, state)
    enter_topology(system)
    enter_step(system, system.walk.step)
    network, nodal, buses, ids = system.network, system.nodal, case.buses.id, case.component_ids
    if network.copper:
        copper_dispatch(nodal, network.islands)
        if network.islands.count > 1 and network.islands.deficit_mw[0] == 0:
            return []  # only the buses that are out shed
        return [("p_max_mw", buses[bus]) for bus in np.flatnonzero(nodal.capacity_mw)]
    program = CurtailmentProgram(network, nodal)
    if program.least_cost() is None:
        return []
    by_bus, by_limit = program.savings()
    limits, sites = network.limits, (*ids, *case.interfaces.id)
    kinds = np.full(limits.count, "interface", object)
    kinds[: limits.first_interface] = "rating_mw"
    raised = (limits.emergency_mw > limits.rating_mw)[:, ALONG] & network.emergency
    kinds[: limits.first_link], kinds[raised] = "rating_mva", "emergency_rating_mva"
    priced = np.flatnonzero(np.maximum(by_limit, program.reserve_savings()) > _PRICED)
    full = (by_bus > _PRICED) & (nodal.capacity_mw > 0)
    island = network.islands.of_bus
    apart = (island != np.bincount(island).argmax()) & (not network.linked)
    apart &= [not is_out(network.substations, system.walk.state, bus) for bus in range(len(buses))]
    return [
        *(("cut_off", buses[bus]) for bus in np.flatnonzero(apart)),
        *(
            (kinds[i], sites[limits.site[i]])
            for i in priced[np.argsort(raised[priced], stable=True)]
        ),
        *(("p_max_mw", buses[bus]) for bus in np.flatnonzero(full)),
    ]
