"""Whose outage could lessen the load that is shed. A system without any is called coherent."""

import numpy as np

from gridrisk.arrays import Flags
from gridrisk.case.model import Case, Tier
from gridrisk.case.numbering import Numbering
from gridrisk.case.ratings import starts_emergency
from gridrisk.study.spec.methods import Method
from gridrisk.study.spec.settings import Settings
from gridrisk.study.spec.suitability import network_of


def may_relieve(case: Case, method: Method, settings: Settings) -> Flags:
    """By component. An outage that only takes choices away cannot lower the least MW shed.

    That of a branch in a loop also lifts Kirchhoff's voltage law from the loop (Braess's paradox).
    Without a rated loop or an interface power goes where it is sent, and every rule sheds the least
    MW. Any forced outage in the network brings in the emergency ratings.
    """
    numbering, network = Numbering(case, Tier.NETWORK), network_of(method, settings)
    found = np.zeros(len(numbering.ids), np.bool_)
    if case.has_reserve:  # which need no longer be held at a bus that is cut off, or out
        found = numbering.rows_of("bus_outages", *["branches", "links"] * (network != "copper"))
    if network == "copper":
        return found
    if network == "ac" or settings.losses:
        return np.ones_like(found)
    in_loop = _in_loop(case)
    found |= starts_emergency(case)[: len(found)]
    if not (np.isfinite(case.branches.rating_mva[in_loop]).any() or len(case.interfaces)):
        return found
    if settings.shedding == "quadratic" or len(set(case.buses.shed_cost)) > 1 or case.has_reserve:
        return np.ones_like(found)  # the rule may shed more MW where that costs less
    found[numbering.first["branches"] + np.flatnonzero(in_loop)] = True
    on_loop = np.append(case.branches.from_bus[in_loop], case.branches.to_bus[in_loop])
    found[numbering.rows_of("bus_outages")] = np.isin(case.bus_outages.bus, on_loop)
    return found


def _in_loop(case: Case) -> Flags:
    """The branches in service that are no bridges, by a spanning forest's fundamental cycles."""
    branches, n_buses = case.branches, len(case.buses.id)
    ends = list(zip(branches.from_bus.tolist(), branches.to_bus.tolist(), strict=True))
    at_bus: list[list[int]] = [[] for _ in range(n_buses)]
    for branch in np.flatnonzero(branches.in_service).tolist():
        for bus in ends[branch]:
            at_bus[bus].append(branch)
    depth, upwards = [-1] * n_buses, [-1] * n_buses
    for root in range(n_buses):
        if depth[root] >= 0:
            continue
        depth[root], queue = 0, [root]
        for bus in queue:
            for branch in at_bus[bus]:
                if depth[other := sum(ends[branch]) - bus] < 0:
                    depth[other], upwards[other] = depth[bus] + 1, branch
                    queue.append(other)
    found = branches.in_service & ~np.isin(np.arange(len(ends)), upwards)
    for chord in np.flatnonzero(found).tolist():
        one, other = ends[chord]
        while one != other:
            if depth[one] < depth[other]:
                one, other = other, one
            found[upwards[one]] = True
            one = sum(ends[upwards[one]]) - one
    return found
