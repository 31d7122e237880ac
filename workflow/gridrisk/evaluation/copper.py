"""The best dispatch when no branch limit binds: each island is a copper plate.

See docs/algorithms/dc-shortcuts.md.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.compiled import kernel
from gridrisk.evaluation.nodal import Nodal, ask_for_all_reserve, forgo_reserve, sheddable_at, total
from gridrisk.evaluation.own_first import Areas, share_by_area, take_stock_of_areas
from gridrisk.evaluation.water_filling import Relief, add_load, water_fill
from gridrisk.records import Record


@dataclass(eq=False)
class Islands(Record):
    """A division of the buses into islands, with sums by island."""

    count: int
    of_bus: Ints
    load_mw: Floats
    capacity_mw: Floats
    deficit_mw: Floats
    unmet_mw: Floats  # of the reserve, once all load is shed
    share: Floats  # of its capacity, at which each source runs
    relief: Relief
    areas: Areas
    follows_rule: bool  # whether the last dispatch is sure to shed as the rule asks
    # The loads of the short islands, grouped by island and cheapest first.
    loads: Ints
    loads_end: Ints

    @classmethod
    def single(cls, n_buses: int) -> Self:
        return cls(
            count=1,
            of_bus=np.zeros(n_buses, np.int64),
            load_mw=np.zeros(n_buses),
            capacity_mw=np.zeros(n_buses),
            deficit_mw=np.zeros(n_buses),
            unmet_mw=np.zeros(n_buses),
            share=np.zeros(n_buses),
            relief=Relief.with_room(n_buses),
            areas=Areas.up_to(n_buses),
            follows_rule=True,
            loads=np.zeros(n_buses, np.int64),
            loads_end=np.zeros(n_buses, np.int64),
        )


@kernel
def sum_by_island(islands: Islands, by_bus: Floats, sums: Floats) -> None:
    if islands.count == 1:
        sums[0] = total(by_bus)
    else:  # a run of buses adds up in a register, which is several times faster than in memory
        sums[: islands.count] = 0.0
        island, run = 0, 0.0
        for bus in range(len(by_bus)):
            if islands.of_bus[bus] != island:
                sums[island] += run
                island, run = islands.of_bus[bus], 0.0
            run += by_bus[bus]
        sums[island] += run


@kernel
def copper_dispatch(nodal: Nodal, islands: Islands) -> float:
    """Run each island's sources at one share of their capacity, and shed what is missing.

    Returns those MW, with any reserve that is unmet. Links stay idle. Where flows are within limits
    and no link could help, this is the optimum, since it is the optimum without limits.
    """
    if nodal.lacks_reserve:
        ask_for_all_reserve(nodal)
    available_mw = nodal.capacity_mw
    sum_by_island(islands, nodal.load_mw, islands.load_mw)
    sum_by_island(islands, available_mw, islands.capacity_mw)
    missing_mw = 0.0
    for island in range(islands.count):
        islands.deficit_mw[island] = max(islands.load_mw[island] - islands.capacity_mw[island], 0.0)
        islands.share[island], islands.unmet_mw[island] = 1.0, 0.0
        if islands.capacity_mw[island] > islands.load_mw[island]:
            islands.share[island] = islands.load_mw[island] / islands.capacity_mw[island]
        missing_mw += islands.deficit_mw[island]
    for bus in range(len(nodal.output_mw)):
        nodal.output_mw[bus] = available_mw[bus] * islands.share[islands.of_bus[bus]]
    nodal.import_mw[:] = 0.0
    nodal.shed_mw[:] = 0.0
    islands.follows_rule = True
    if missing_mw > 0:
        _shed(nodal, islands)
    return missing_mw


@kernel
def _group_loads(nodal: Nodal, islands: Islands) -> None:
    """A counting sort, in which `loads_end` moves from the start of each group to its end."""
    of_bus, end, start = islands.of_bus, islands.loads_end, 0
    end[: islands.count] = 0
    for bus in nodal.load_bus:
        if islands.deficit_mw[of_bus[bus]] > 0:
            end[of_bus[bus]] += 1
    for island in range(islands.count):
        end[island], start = start, start + end[island]
    for bus in nodal.load_bus:
        if islands.deficit_mw[of_bus[bus]] > 0:
            islands.loads[end[of_bus[bus]]] = bus
            end[of_bus[bus]] += 1


@kernel
def _loads_of(islands: Islands, island: int) -> tuple[int, int]:
    return islands.loads_end[island - 1] if island else 0, islands.loads_end[island]


@kernel
def _forgo_reserve(nodal: Nodal, islands: Islands, island: int) -> None:
    """Each bus forgoes one share of its reserve, if that alone exceeds the island's capacity."""
    (first, stop), reserve_mw = _loads_of(islands, island), 0.0
    for bus in islands.loads[first:stop]:
        reserve_mw += nodal.reserve_mw[bus]
    if reserve_mw > islands.capacity_mw[island]:
        islands.unmet_mw[island] = reserve_mw - islands.capacity_mw[island]
        share = islands.unmet_mw[island] / reserve_mw
        for bus in islands.loads[first:stop]:
            forgo_reserve(nodal, bus, share * nodal.reserve_mw[bus])


@kernel
def _shed(nodal: Nodal, islands: Islands) -> None:
    relief = islands.relief
    _group_loads(nodal, islands)
    for island in range(islands.count):
        (first, stop), relief.count = _loads_of(islands, island), 0
        for bus in islands.loads[first:stop]:
            add_load(relief, nodal, bus, sheddable_at(nodal, bus), 0)
        water_fill(relief, 0, relief.count, islands.deficit_mw[island])
        for i in range(relief.count):
            nodal.shed_mw[relief.bus[i]] = relief.mw[i]
        if nodal.has_reserve:
            _forgo_reserve(nodal, islands, island)
    if nodal.own_first:
        take_stock_of_areas(islands.areas, nodal)
        for island in range(islands.count):
            first, stop = _loads_of(islands, island)
            islands.follows_rule &= share_by_area(islands.areas, nodal, islands.loads[first:stop])
