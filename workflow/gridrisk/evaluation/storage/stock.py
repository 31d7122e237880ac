"""What each store can give and take at an instant (docs/algorithms/storage.md)."""

import numpy as np

from gridrisk.arrays import Bytes
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.storage.fleet import INSTANT_H, TIE_H, Fleet, level_in
from gridrisk.evaluation.storage.order import STORE, sort_stores, tie_line
from gridrisk.evaluation.water_filling import add_measure, water_fill
from gridrisk.states import UP

_FOR_EVER_H = 1e12  # so that stores without any limit tie


@inline_kernel
def fill_limit_mw(fleet: Fleet, i: int, level: float) -> float:
    return float(fleet.fill_mw[i] * level) if fleet.fill_mw[i] < np.inf else np.inf


@inline_kernel
def intake_mw(fleet: Fleet, i: int, level: float, arriving_mw: float) -> tuple[float, float]:
    """What it would store of its inflow, and take from the grid. A full one makes up its decay."""
    room_mw = fill_limit_mw(fleet, i, level)
    if fleet.energy_mwh[i] >= fleet.full_mwh[i]:
        lost_mw = fleet.decay_per_h[i] * fleet.full_mwh[i] if fleet.decay_per_h[i] > 0 else 0.0
        room_mw = min(room_mw, lost_mw / fleet.efficiency[i])
    storable_mw = min(arriving_mw, room_mw)
    return storable_mw, min(fleet.take_mw[i] * level, room_mw - storable_mw)


@inline_kernel
def _stock_uneven(fleet: Fleet, i: int, row: int, is_up: bool, short: bool) -> None:
    level = level_in(fleet, row, fleet.profile[i]) * is_up
    arriving_mw = fleet.inflow_mw[i] * level_in(fleet, row, fleet.inflow_profile[i]) * is_up
    storable_mw, wanted_mw = intake_mw(fleet, i, level, arriving_mw)
    p_max_mw = fleet.p_max_mw[i] * level * (fleet.allowed_mwh[i] > 0)
    # All output counts against a daily limit, which is not spent on charging other stores.
    is_free = fleet.daily_limit_mwh[i] == np.inf
    spare_mw = min(arriving_mw - storable_mw, p_max_mw) * is_free
    passable_mw = min(arriving_mw, p_max_mw) if short else spare_mw
    can_draw = short & (fleet.time_to_empty_h[i] > 0) & (not fleet.drained[i])
    drawable_mw = min(fleet.give_mw[i] * level, p_max_mw - passable_mw) * can_draw
    fleet.arriving_mw[i], fleet.storable_mw[i] = arriving_mw, storable_mw
    fleet.wanted_mw[i] = wanted_mw * (not fleet.drained[i])
    fleet.spare_mw[i], fleet.divertible_mw[i] = spare_mw, passable_mw - spare_mw
    fleet.passable_mw[i], fleet.drawable_mw[i] = passable_mw, drawable_mw
    fleet.offered_mw[i] = passable_mw + drawable_mw


@kernel
def _share_load(fleet: Fleet, first: int, stop: int, load_mw: float) -> None:
    """Among `load_bound[first:stop]`, in the order in which they would give."""
    sharers, hours, order = fleet.sharers, fleet.time_to_empty_h, fleet.by_time_to_empty
    sort_stores(fleet, order, hours)
    sharers.count, rank, tied_from_h, priority = 0, 0, np.inf, np.nan
    for i in order[::-1]:
        if fleet.bus[i] == fleet.bus[fleet.load_bound[first]] and fleet.offered_mw[i] > 0:
            for member in fleet.load_bound[first:stop]:
                if member == i:
                    if hours[i] < tied_from_h or fleet.priority[i] != priority:
                        rank, tied_from_h, priority = rank + 1, hours[i] - TIE_H, fleet.priority[i]
                    slope, offset_mw = tie_line(fleet, STORE, i)
                    add_measure(sharers, i, rank, fleet.offered_mw[i], slope, offset_mw)
    water_fill(sharers, 0, sharers.count, load_mw)
    for k in range(sharers.count):
        fleet.offered_mw[sharers.bus[k]] = sharers.mw[k]


@inline_kernel
def _bound_by_loads(fleet: Fleet, row: int, load_factor: float) -> None:
    stores, first = fleet.load_bound, 0
    while first < len(stores):
        one, stop, offered_mw = stores[first], first, 0.0
        level = level_in(fleet, row, fleet.load_profile[one]) * load_factor
        load_mw = fleet.bus_load_mw[one] * level
        while stop < len(stores) and fleet.bus[stores[stop]] == fleet.bus[one]:
            i = stores[stop]
            fleet.offered_mw[i] = fleet.drawable_mw[i] = min(fleet.drawable_mw[i], load_mw)
            stop, offered_mw = stop + 1, offered_mw + fleet.offered_mw[i]
        if offered_mw > load_mw:
            _share_load(fleet, first, stop, load_mw)
        left_mw = max(load_mw - offered_mw, 0.0) if offered_mw > 0 else np.inf
        fleet.sheddable_mw[fleet.bus[one]], first = left_mw, stop


@kernel
def take_stock(fleet: Fleet, state: Bytes, step: int, now_h: float, short: bool) -> bool:
    """Set what each store can give and take; false if none needs the grid or can help it."""
    wanted_mw, own_state = fleet.wanted_mw, state[fleet.first_component :]
    error, row = divmod(step, len(fleet.day_shift_h))
    shift_h = fleet.day_shift_h[row]
    day = int((now_h + shift_h + INSTANT_H) / 24)
    fleet.day_end_h = 24.0 * (day + 1) - shift_h
    if day != fleet.day:
        fleet.day, fleet.meetings = day, 0  # new daily limits part the stores again
        for i in range(len(fleet.allowed_mwh)):
            fleet.allowed_mwh[i] = fleet.daily_limit_mwh[i]
    fleet.output_mw[:] = 0.0
    for i in range(len(wanted_mw)):
        fleet.stored_h[i] = min(fleet.energy_mwh[i] / fleet.scale_mw[i], _FOR_EVER_H)
        fleet.time_to_empty_h[i] = min(fleet.stored_h[i], fleet.allowed_mwh[i] / fleet.scale_mw[i])
    for i in range(len(wanted_mw)):
        can_draw = (own_state[i] == UP) & short & (fleet.time_to_empty_h[i] > 0)
        fleet.offered_mw[i] = fleet.drawable_mw[i] = fleet.give_mw[i] * can_draw
    for i in range(len(wanted_mw)):
        # Stores that make room for each other on a line could take turns without end.
        has_room = (fleet.energy_mwh[i] < fleet.full_mwh[i]) & (not fleet.drained[i])
        wanted_mw[i] = fleet.take_mw[i] * ((own_state[i] == UP) & has_room)
    for i in fleet.uneven:
        _stock_uneven(fleet, i, row, own_state[i] == UP, short)
    _bound_by_loads(fleet, row, fleet.load_factor[error])
    n_able = 0
    for i in range(len(wanted_mw)):
        n_able += fleet.offered_mw[i] * short + wanted_mw[i] > 0
    return n_able > 0
