"""The best dispatch when no branch limit binds: each island is a copper plate."""

from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.compiled import kernel
from gridrisk.evaluation.nodal import Nodal, total
from gridrisk.evaluation.relief import Relief, add_load, water_fill
from gridrisk.records import Record

_NO_BUS = -1


@dataclass(eq=False)
class Plates(Record):
    """A division of the buses into islands, with sums by island."""

    count: int
    of_bus: Ints
    load_mw: Floats
    capacity_mw: Floats
    left_mw: Floats  # scratch
    share: Floats  # scratch
    relief: Relief
    # Each island's loads as a linked list, cheapest first. It is made only if an island is short.
    first_load: Ints
    next_load: Ints

    @classmethod
    def single(cls, n_buses: int) -> "Plates":
        return cls(
            count=1,
            of_bus=np.zeros(n_buses, np.int64),
            load_mw=np.zeros(n_buses),
            capacity_mw=np.zeros(n_buses),
            left_mw=np.zeros(n_buses),
            share=np.zeros(n_buses),
            relief=Relief.with_room(n_buses),
            first_load=np.zeros(n_buses, np.int64),
            next_load=np.zeros(n_buses, np.int64),
        )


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
        _shed(nodal, plates)
    return missing_mw


@kernel
def _shed(nodal: Nodal, plates: Plates) -> None:
    relief, first_load, next_load = plates.relief, plates.first_load, plates.next_load
    load_bus, load_mw, shed_mw = nodal.load_bus, nodal.load_mw, nodal.shed_mw
    first_load[: plates.count] = _NO_BUS
    for bus in load_bus[::-1]:
        next_load[bus], first_load[plates.of_bus[bus]] = first_load[plates.of_bus[bus]], bus
    for plate in range(plates.count):
        bus, relief.count = first_load[plate] if plates.left_mw[plate] > 0 else _NO_BUS, 0
        while bus != _NO_BUS:
            add_load(relief, nodal, bus, load_mw[bus], 0)
            bus = next_load[bus]
        water_fill(relief, 0, relief.count, plates.left_mw[plate])
        for i in range(relief.count):
            shed_mw[relief.bus[i]] = relief.mw[i]
