"""The best dispatch when no branch limit binds: each island is a copper plate."""

from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.compiled import kernel
from gridrisk.evaluation.nodal import Nodal, total
from gridrisk.records import Record


@dataclass(eq=False)
class Plates(Record):
    """A division of the buses into islands, with sums by island."""

    count: int
    of_bus: Ints
    load_mw: Floats
    capacity_mw: Floats
    left_mw: Floats  # scratch
    share: Floats  # scratch

    @classmethod
    def single(cls, n_buses: int) -> "Plates":
        return cls(1, np.zeros(n_buses, np.int64), *(np.zeros(n_buses) for _ in range(4)))


@kernel
def sum_by_plate(plates: Plates, by_bus: Floats, sums: Floats) -> None:
    of_bus = plates.of_bus
    if plates.count == 1:
        sums[0] = total(by_bus)
    else:  # a run of buses adds up in a register, which is several times faster than in memory
        sums[: plates.count] = 0.0
        plate, run = 0, 0.0
        for bus in range(len(by_bus)):
            if of_bus[bus] != plate:
                sums[plate] += run
                plate, run = of_bus[bus], 0.0
            run += by_bus[bus]
        sums[plate] += run


@kernel
def dispatch(nodal: Nodal, plates: Plates) -> float:
    """Run each island's sources at one share of their capacity, and shed what is missing.

    Returns the MW shed. Links stay idle. Where flows are within limits and no link could help, this
    is the optimum, since it is the optimum without limits.
    """
    of_bus, load_mw, capacity_mw = plates.of_bus, plates.load_mw, plates.capacity_mw
    left_mw, share = plates.left_mw, plates.share
    output_mw, available_mw = nodal.output_mw, nodal.capacity_mw
    sum_by_plate(plates, nodal.load_mw, load_mw)
    sum_by_plate(plates, available_mw, capacity_mw)
    missing_mw = 0.0
    for plate in range(plates.count):
        left_mw[plate] = max(load_mw[plate] - capacity_mw[plate], 0.0)
        share[plate] = 1.0
        if capacity_mw[plate] > load_mw[plate]:
            share[plate] = load_mw[plate] / capacity_mw[plate]
        missing_mw += left_mw[plate]
    for bus in range(len(output_mw)):
        output_mw[bus] = available_mw[bus] * share[of_bus[bus]]
    nodal.import_mw[:] = 0.0
    nodal.shed_mw[:] = 0.0
    if missing_mw > 0:
        if nodal.quadratic:
            _shed_evenly(nodal, plates)
        else:
            _shed_cheapest_first(nodal, plates)
    return missing_mw


@kernel
def _shed_cheapest_first(nodal: Nodal, plates: Plates) -> None:
    """Within one cost, least sum of c²/load means the same share of every load."""
    buses, cost, load_mw, shed_mw = nodal.load_bus, nodal.shed_cost, nodal.load_mw, nodal.shed_mw
    of_bus, left_mw, share = plates.of_bus, plates.left_mw, plates.share
    start = 0
    while start < len(buses):
        share[: plates.count] = 0.0
        stop = start
        while stop < len(buses) and cost[buses[stop]] == cost[buses[start]]:
            share[of_bus[buses[stop]]] += load_mw[buses[stop]]
            stop += 1
        for plate in range(plates.count):
            taken_mw = min(left_mw[plate], share[plate])
            left_mw[plate] -= taken_mw
            share[plate] = taken_mw / share[plate] if taken_mw > 0 else 0.0
        for i in range(start, stop):
            shed_mw[buses[i]] = load_mw[buses[i]] * share[of_bus[buses[i]]]
        start = stop


@kernel
def _shed_evenly(nodal: Nodal, plates: Plates) -> None:
    """Least sum of cost·c²: cost·c is the same at every bus that has load left."""
    buses, cost, load_mw, shed_mw = nodal.load_bus, nodal.shed_cost, nodal.load_mw, nodal.shed_mw
    of_bus, left_mw, share = plates.of_bus, plates.left_mw, plates.share
    emptied = True
    while emptied:
        emptied = False
        share[: plates.count] = 0.0
        for bus in buses:
            if shed_mw[bus] < load_mw[bus]:
                share[of_bus[bus]] += 1 / cost[bus]
        for plate in range(plates.count):
            share[plate] = max(left_mw[plate], 0.0) / share[plate] if share[plate] > 0 else 0.0
        for bus in buses:
            if shed_mw[bus] < load_mw[bus]:
                shed_mw[bus] = min(share[of_bus[bus]] / cost[bus], load_mw[bus])
                if shed_mw[bus] == load_mw[bus]:
                    left_mw[of_bus[bus]] -= load_mw[bus]
                    emptied = True
