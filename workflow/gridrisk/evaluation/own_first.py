"""The rule `own_first` on copper plates: areas serve themselves before they help others.

In turn it takes the least Σ cost·c, the least MW in areas without a deficit, the least
Σ (area's shed)² / deficit over the other areas, and the least Σ c²/load. The first is met by the
proportional rule too, so only the dearest load that an island sheds is shared out anew.
See docs/algorithms/zonal.md.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.arrays import Flags, Floats, Ints
from gridrisk.compiled import kernel
from gridrisk.evaluation.nodal import TOLERANCE_MW, Nodal, sheddable_at
from gridrisk.evaluation.water_filling import Relief, add_measure, water_fill
from gridrisk.records import Record

_NOT_LISTED = -1


@dataclass(eq=False)
class Areas(Record):
    deficit_mw: Floats
    shed_mw: Floats
    had_choice: Flags  # whether an island has already decided how much the area sheds
    relief: Relief  # whose measures are areas
    measure_of: Ints

    @classmethod
    def up_to(cls, count: int) -> Self:
        by_area = np.zeros(count), np.zeros(count), np.zeros(count, np.bool_)
        return cls(*by_area, Relief.with_room(count), np.full(count, _NOT_LISTED))


@kernel
def set_deficits(nodal: Nodal, deficit_mw: Floats) -> None:
    """By area: its load and reserve less its capacity, or 0 if that is no deficit."""
    deficit_mw[:] = 0.0
    for bus, area in enumerate(nodal.area):
        deficit_mw[area] += nodal.load_mw[bus] + nodal.unmet_mw[bus] - nodal.capacity_mw[bus]
    for area, mw in enumerate(deficit_mw):
        deficit_mw[area] = mw if mw > TOLERANCE_MW else 0.0


@kernel
def take_stock_of_areas(areas: Areas, nodal: Nodal) -> None:
    """Once every island has shed in proportion."""
    set_deficits(nodal, areas.deficit_mw)
    areas.shed_mw[:] = 0.0
    areas.had_choice[:] = False
    for bus in nodal.load_bus:
        areas.shed_mw[nodal.area[bus]] += nodal.shed_mw[bus]


@kernel
def _list_areas(areas: Areas, nodal: Nodal, buses: Ints) -> float:
    """Those with a deficit first. Returns what the buses shed, which is taken off their areas."""
    relief, shared_mw = areas.relief, 0.0
    relief.count = 0
    for rank in range(2):
        for bus in buses:
            area = nodal.area[bus]
            if sheddable_at(nodal, bus) > 0 and rank == (areas.deficit_mw[area] == 0):
                if areas.measure_of[area] == _NOT_LISTED:
                    areas.measure_of[area] = relief.count
                    add_measure(relief, area, rank, 0.0, 0.0, 0.0)
                relief.size_mw[areas.measure_of[area]] += sheddable_at(nodal, bus)
                areas.shed_mw[area] -= nodal.shed_mw[bus]
                shared_mw += nodal.shed_mw[bus]
    for i, area in enumerate(relief.bus[: relief.count]):
        lacks = areas.deficit_mw[area] > 0
        relief.slope[i] = areas.deficit_mw[area] if lacks else relief.size_mw[i]
        relief.offset_mw[i] = -areas.shed_mw[area] if lacks else 0.0
    return shared_mw


@kernel
def share_by_area(areas: Areas, nodal: Nodal, buses: Ints) -> bool:
    """Share out anew what an island sheds. `buses` are its loads, cheapest first.

    False if another island had a say in the shedding of one of its areas. The two would have to
    decide together, so the result may not be the optimum.
    """
    relief, rank, shed_mw = areas.relief, nodal.cost_rank, nodal.shed_mw
    dearest = -1
    for bus in buses:
        dearest = rank[bus] if shed_mw[bus] > 0 else dearest
    first, stop = 0, 0
    for bus in buses:
        first, stop = first + (rank[bus] < dearest), stop + (rank[bus] <= dearest)
    shared_mw = _list_areas(areas, nodal, buses[first:stop])
    water_fill(relief, 0, relief.count, shared_mw)
    for bus in buses[first:stop]:
        if sheddable_at(nodal, bus) > 0:
            i = areas.measure_of[nodal.area[bus]]
            shed_mw[bus] = sheddable_at(nodal, bus) * (relief.mw[i] / relief.size_mw[i])
    has_choice, is_alone = False, True
    for i in range(relief.count if relief.count > 1 else 0):
        has_choice |= relief.mw[i] < relief.size_mw[i] - TOLERANCE_MW
    for i, area in enumerate(relief.bus[: relief.count]):
        areas.shed_mw[area] += relief.mw[i]
        areas.measure_of[area] = _NOT_LISTED
        if has_choice and areas.deficit_mw[area] > 0:
            is_alone &= not areas.had_choice[area]
            areas.had_choice[area] = True
    return is_alone
