"""Which stores give and take, where no line's limit has a say in it.

Every store with room first counts as a load. A deficit is then covered by the stores' taps in
their order, and last by shedding. So one pass of the screen settles the shedding and all rules of
the stores, and only the stores in the short set cost it any work.
See docs/algorithms/storage.md.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.arrays import Floats, Indices, Ints
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.dc.screen.screen import (
    Screen,
    enter_state,
    goes_first,
    is_feasible,
    is_in_deficit,
    needs_charging,
    share_shortfall,
    withdraw_relief,
    write_shedding,
)
from gridrisk.evaluation.dc.system import UNSETTLED, DcSystem
from gridrisk.evaluation.dc.transport.max_flow import SHORT
from gridrisk.evaluation.nodal import TOLERANCE_MW
from gridrisk.evaluation.storage.fleet import TIE_H, Fleet
from gridrisk.evaluation.storage.order import (
    CHARGE,
    INFLOW,
    SPILL,
    STORE,
    TAPS,
    ranking,
    sort_stores,
    tap_mw,
    tie_line,
)
from gridrisk.evaluation.water_filling import add_measure
from gridrisk.records import Record
from gridrisk.states import Segments

_MEASURES_PER_STORE = 2 + len(TAPS)  # two are its charging, and the undoing of that
_FORGET_AFTER_STEPS = 128


@dataclass(eq=False)
class StorageScreen(Record):
    screen: Screen
    region_screen: Screen
    fleet: Fleet
    store_of: Ints  # by measure
    n_takers: int
    takers: Indices  # the stores whose charging `serves_takers` tests
    taken_mw: Floats  # by taker
    node_taken_mw: Floats  # by intact island
    period: int  # of so many steps, in which that was last asked

    @classmethod
    def of(cls, system: DcSystem, fleet: Fleet, beside: Screen | None) -> Self:
        n = len(fleet.bus)
        screen = Screen.of(system, _MEASURES_PER_STORE * n, beside)
        screen.most_shed_mw = fleet.sheddable_mw
        return cls(
            screen=screen,
            region_screen=screen.with_regions(),
            fleet=fleet,
            store_of=np.zeros(_MEASURES_PER_STORE * n, np.int64),
            n_takers=0,
            takers=np.zeros(n, np.uint32),
            taken_mw=np.zeros(n),
            node_taken_mw=np.zeros(screen.balance.nodes.n_intact),
            period=0,
        )

    def begin(self) -> None:
        """Before each batch."""
        self.screen.begin()
        self.region_screen.begin()


@inline_kernel
def _list_stores(stores: StorageScreen, screen: Screen, tap: int, first_rank: int) -> int:
    """Those in the short set, in the order in which they are called. Returns the next free rank."""
    fleet, relief, balance = stores.fleet, screen.relief, screen.balance
    node_set, node_of_bus = balance.transport.node_set, balance.nodes.node_of_bus
    hours, order = ranking(fleet, tap)
    if tap in (CHARGE, STORE):  # the others have the order of the first, or none
        sort_stores(fleet, order, hours)
    rank, tied_from_h, priority = first_rank, np.inf, np.nan
    for i in order[::-1]:
        mw = tap_mw(fleet, tap, i)
        if mw > 0 and node_set[node_of_bus[fleet.bus[i]]] == SHORT:
            if tap != SPILL and (hours[i] < tied_from_h or fleet.priority[i] != priority):
                rank, tied_from_h, priority = rank + 1, hours[i] - TIE_H, fleet.priority[i]
            stores.store_of[relief.count] = i
            slope, offset_mw = tie_line(fleet, tap, i)
            add_measure(relief, fleet.bus[i], rank, mw, slope, offset_mw)
    return rank + 1


@kernel
def _share(stores: StorageScreen, screen: Screen) -> bool:
    is_fed = len(stores.fleet.fed) > 0
    first_rank = _list_stores(stores, screen, SPILL, 0) if is_fed else 0
    first_rank = _list_stores(stores, screen, CHARGE, first_rank)
    first_rank = _list_stores(stores, screen, INFLOW, first_rank) if is_fed else first_rank
    first_rank = _list_stores(stores, screen, STORE, first_rank)
    if screen.system.nodal.own_first:
        for bus in stores.fleet.bus:
            screen.shares.stored_mw[bus] = 0.0
        for i, bus in enumerate(stores.fleet.bus):
            screen.shares.stored_mw[bus] += stores.fleet.offered_mw[i]
    return share_shortfall(screen, first_rank)


@inline_kernel
def _add_charging(screen: Screen, bus: int, mw: float) -> None:
    """As a measure, for the lines to carry and for `withdraw_relief` to undo."""
    add_measure(screen.relief, bus, 0, 0.0, 0.0, 0.0)
    screen.relief.mw[screen.relief.count - 1] = -mw


@inline_kernel
def _sheds_too_much(stores: StorageScreen, screen: Screen) -> bool:
    """Whether a bus sheds more than its demand response leaves, as it can under `own_first`."""
    relief, too_much = screen.relief, False
    for i in range(screen.first_load, screen.stop_load if len(stores.fleet.load_bound) else 0):
        too_much |= relief.mw[i] > stores.fleet.sheddable_mw[relief.bus[i]] + TOLERANCE_MW
    return too_much


@inline_kernel
def _holds_without_charging(fleet: Fleet, screen: Screen) -> bool:
    """Or else the dispatch that was found needs a store's load, as counterflow on some line."""
    before, balance = screen.relief.count, screen.balance
    for i, mw in enumerate(fleet.output_mw):
        if mw < 0:
            _add_charging(screen, fleet.bus[i], mw)
            balance.transport.surplus_mw[balance.nodes.node_of_bus[fleet.bus[i]]] -= mw
    return screen.relief.count == before or is_feasible(screen)


@kernel
def _dispatch(stores: StorageScreen, screen: Screen, segments: Segments, short: bool) -> int:
    fleet, relief = stores.fleet, screen.relief
    if not enter_state(screen, segments):
        return UNSETTLED
    node_of_bus, unfilled = screen.balance.nodes.node_of_bus, fleet.unfilled[: fleet.n_unfilled]
    output_mw = fleet.output_mw
    for i in unfilled:
        screen.balance.transport.surplus_mw[node_of_bus[fleet.bus[i]]] -= fleet.wanted_mw[i]
    holds = not is_in_deficit(screen) or _share(stores, screen)
    for i in unfilled:
        if fleet.wanted_mw[i] > 0:
            _add_charging(screen, fleet.bus[i], fleet.wanted_mw[i])
    holds = holds and not _sheds_too_much(stores, screen)
    holds = holds and (not screen.has_lines or is_feasible(screen))
    for i in unfilled:
        output_mw[i] -= fleet.wanted_mw[i]
    for measure in range(screen.first_load):
        output_mw[stores.store_of[measure]] += relief.mw[measure]
    for i in stores.store_of[: screen.first_load]:
        output_mw[i] = output_mw[i] if abs(output_mw[i]) > TOLERANCE_MW else 0.0
    # Shedding is settled before any charging, so it must not depend on a store's load.
    holds = holds and (not (short and screen.has_lines) or _holds_without_charging(fleet, screen))
    withdraw_relief(screen)
    if not holds or (short and needs_charging(screen)):
        output_mw[:] = 0.0
        return UNSETTLED
    return write_shedding(screen, screen.system.nodal.shed_mw)


@inline_kernel
def dispatch_by_screen(stores: StorageScreen, segments: Segments, short: bool) -> int:
    """Set the stores' outputs and the shedding. Returns how, or UNSETTLED."""
    screen, second = stores.screen, stores.region_screen
    if not screen.usable:
        return UNSETTLED
    how = UNSETTLED if goes_first(second, segments) else _dispatch(stores, screen, segments, short)
    if how == UNSETTLED and second.by_region:
        how = _dispatch(stores, second, segments, short)
        screen.first_shedding, screen.stop_shedding = second.first_shedding, second.stop_shedding
    return how


@inline_kernel
def add_taker(stores: StorageScreen, store: int, mw: float) -> None:
    if stores.n_takers == 0:
        stores.node_taken_mw[:] = 0.0
    stores.takers[stores.n_takers], stores.taken_mw[stores.n_takers] = store, mw
    stores.node_taken_mw[stores.screen.balance.nodes.home[stores.fleet.bus[store]]] += mw
    stores.n_takers += 1


@kernel
def serves_takers(stores: StorageScreen, segments: Segments) -> bool:
    """Whether the screen proves that the walk's span can serve them too."""
    screen, node_mw = stores.screen, stores.node_taken_mw
    if not (screen.usable and enter_state(screen, segments)):
        return False
    surplus_mw = screen.balance.transport.surplus_mw
    if not screen.has_lines:  # so the nodes never change, and a pass over them is cheapest
        for node in range(len(node_mw)):
            surplus_mw[node] -= node_mw[node]
        holds = not is_in_deficit(screen)
        for node in range(len(node_mw)):
            surplus_mw[node] += node_mw[node]
        return holds
    period = screen.system.walk.step // _FORGET_AFTER_STEPS
    if period != stores.period and not is_in_deficit(screen):
        # The watch list keeps a bus's widest interval for as long as the bus deviates at all. A
        # check without the takers makes it forget the full power of those that now only trickle.
        stores.period = period
        is_feasible(screen)
    for k in range(stores.n_takers):
        bus = stores.fleet.bus[stores.takers[k]]
        surplus_mw[screen.balance.nodes.node_of_bus[bus]] -= stores.taken_mw[k]
        _add_charging(screen, bus, stores.taken_mw[k])
    holds = not is_in_deficit(screen) and is_feasible(screen)
    withdraw_relief(screen)
    return holds
