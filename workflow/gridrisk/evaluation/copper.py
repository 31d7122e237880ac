"""The best dispatch when no branch limit binds: each island is a copper plate."""

from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.compiled import kernel
from gridrisk.evaluation.nodal import Nodal, total
from gridrisk.evaluation.own_first import Areas, share_by_area, take_stock_of_areas
from gridrisk.evaluation.water_filling import Relief, add_load, water_fill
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
    relief: Relief
    areas: Areas
    follows_rule: bool  # whether the last dispatch is sure to shed as the rule asks
    # The loads of the short islands, grouped by island and cheapest first.
    loads: Ints
    loads_end: Ints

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
            areas=Areas.up_to(n_buses),
            follows_rule=True,
            loads=np.zeros(n_buses, np.int64),
            loads_end=np.zeros(n_buses, np.int64),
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
    plates.follows_rule = True
    if missing_mw > 0:
        _shed(nodal, plates)
    return missing_mw


@kernel
def _group_loads(nodal: Nodal, plates: Plates) -> None:
    """A counting sort, in which `loads_end` moves from the start of each group to its end."""
    of_bus, end, start = plates.of_bus, plates.loads_end, 0
    end[: plates.count] = 0
    for bus in nodal.load_bus:
        if plates.left_mw[of_bus[bus]] > 0:
            end[of_bus[bus]] += 1
    for plate in range(plates.count):
        end[plate], start = start, start + end[plate]
    for bus in nodal.load_bus:
        if plates.left_mw[of_bus[bus]] > 0:
            plates.loads[end[of_bus[bus]]] = bus
            end[of_bus[bus]] += 1


@kernel
def _loads_of(plates: Plates, plate: int) -> tuple[int, int]:
    return plates.loads_end[plate - 1] if plate else 0, plates.loads_end[plate]


@kernel
def _shed(nodal: Nodal, plates: Plates) -> None:
    relief = plates.relief
    _group_loads(nodal, plates)
    for plate in range(plates.count):
        (first, stop), relief.count = _loads_of(plates, plate), 0
        for bus in plates.loads[first:stop]:
            add_load(relief, nodal, bus, nodal.load_mw[bus], 0)
        water_fill(relief, 0, relief.count, plates.left_mw[plate])
        for i in range(relief.count):
            nodal.shed_mw[relief.bus[i]] = relief.mw[i]
    if nodal.own_first:
        take_stock_of_areas(plates.areas, nodal)
        for plate in range(plates.count):
            first, stop = _loads_of(plates, plate)
            plates.follows_rule &= share_by_area(plates.areas, nodal, plates.loads[first:stop])
