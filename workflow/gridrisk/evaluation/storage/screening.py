"""Which stores give and take, where no line's limit has a say in it.

Every store with room first counts as a load. A deficit is then covered in this order: the fullest
stores take less, the fullest stores give, and load is shed. So one pass of the screen settles the
shedding and both rules of the stores, and only the stores in the short set cost it any work.
See docs/algorithms/storage.md.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.arrays import Ints
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.dc.screen.screen import (
    Screen,
    enter_state,
    is_feasible,
    is_in_deficit,
    share_shortfall,
    withdraw_relief,
    write_shedding,
)
from gridrisk.evaluation.dc.system import UNSETTLED, DcSystem
from gridrisk.evaluation.dc.transport.max_flow import SHORT
from gridrisk.evaluation.nodal import TOLERANCE_MW
from gridrisk.evaluation.storage.fleet import TIE_H, Fleet, sort_stores
from gridrisk.evaluation.water_filling import add_measure
from gridrisk.records import Record
from gridrisk.states import Segments

_MEASURES_PER_STORE = 3  # its charging, a cut in that, and its giving


@dataclass(eq=False)
class StorageScreen(Record):
    screen: Screen
    fleet: Fleet
    store_of: Ints  # by measure

    @classmethod
    def of(cls, system: DcSystem, fleet: Fleet, beside: Screen | None) -> Self:
        room = _MEASURES_PER_STORE * len(fleet.bus)
        return cls(Screen.of(system, room, beside), fleet, np.zeros(room, np.int64))


@kernel
def _list_stores(stores: StorageScreen, charging: bool, first_rank: int) -> int:
    """Those in the short set, the fullest first. Returns the next free rank."""
    fleet, relief, balance = stores.fleet, stores.screen.relief, stores.screen.balance
    power_mw = fleet.wanted_mw if charging else fleet.offered_mw
    hours, order = (
        (fleet.stored_h, fleet.by_stored)
        if charging
        else (fleet.time_to_empty_h, fleet.by_time_to_empty)
    )
    node_set, node_of_bus = balance.transport.node_set, balance.nodes.node_of_bus
    sort_stores(order, hours)
    rank, tied_from_h = first_rank, np.inf
    for i in order[::-1]:
        if power_mw[i] > 0 and node_set[node_of_bus[fleet.bus[i]]] == SHORT:
            if hours[i] < tied_from_h:
                rank, tied_from_h = rank + 1, hours[i] - TIE_H
            stores.store_of[relief.count], mw = i, power_mw[i]
            # Stores stay tied if they give in proportion to power, and take to power/efficiency.
            slope, offset_mw = (mw / fleet.efficiency[i], mw) if charging else (mw, 0.0)
            add_measure(relief, fleet.bus[i], rank, mw, slope, offset_mw)
    return rank + 1


@inline_kernel
def _share(stores: StorageScreen) -> bool:
    first_rank = _list_stores(stores, False, _list_stores(stores, True, 0))
    if stores.screen.system.nodal.own_first:
        for bus in stores.fleet.bus:
            stores.screen.shares.stored_mw[bus] = 0.0
        for i, bus in enumerate(stores.fleet.bus):
            stores.screen.shares.stored_mw[bus] += stores.fleet.offered_mw[i]
    return share_shortfall(stores.screen, first_rank)


@kernel
def dispatch_by_screen(stores: StorageScreen, segments: Segments) -> int:
    """Set the stores' outputs and the shedding. Returns how, or UNSETTLED."""
    fleet, screen, relief = stores.fleet, stores.screen, stores.screen.relief
    if not (screen.usable and enter_state(screen, segments)):
        return UNSETTLED
    node_of_bus, unfilled = screen.balance.nodes.node_of_bus, fleet.unfilled[: fleet.n_unfilled]
    output_mw = fleet.output_mw
    for i in unfilled:
        screen.balance.transport.surplus_mw[node_of_bus[fleet.bus[i]]] -= fleet.wanted_mw[i]
    holds = not is_in_deficit(screen) or _share(stores)
    for i in unfilled:
        add_measure(relief, fleet.bus[i], 0, 0.0, 0.0, 0.0)
        relief.mw[relief.count - 1] = -fleet.wanted_mw[i]
    holds = holds and (not screen.has_lines or is_feasible(screen))
    withdraw_relief(screen)
    if not holds:
        return UNSETTLED
    for i in unfilled:
        output_mw[i] -= fleet.wanted_mw[i]
    for measure in range(screen.first_load):
        output_mw[stores.store_of[measure]] += relief.mw[measure]
    for i in stores.store_of[: screen.first_load]:
        output_mw[i] = output_mw[i] if abs(output_mw[i]) > TOLERANCE_MW else 0.0
    return write_shedding(screen, screen.system.nodal.shed_mw)
