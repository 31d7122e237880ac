"""The stores' charge: what they can do now, and for how long they can go on as they are.

See docs/algorithms/storage.md.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.arrays import Bytes, Flags, Floats, Indices, Ints
from gridrisk.case.model import Case
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.records import Record
from gridrisk.states import UP

# Shorter times are rounding. A store that just lasts a step would otherwise leave a false event.
INSTANT_H = 1e-10
TIE_H = 1e-9
_FOR_EVER_H = 1e12  # so that stores without any limit tie


@dataclass(eq=False)
class Fleet(Record):
    first_component: int
    bus: Ints
    p_max_mw: Floats  # 0 for a store that is not in service
    full_mwh: Floats
    initial_mwh: Floats
    efficiency: Floats
    daily_limit_mwh: Floats
    limited: bool  # whether any has a daily limit
    starts_full: bool
    day_shift_h: Floats  # as in Case

    energy_mwh: Floats
    n_unfilled: int
    unfilled: Indices  # the stores that have room
    day: int
    day_end_h: float
    allowed_mwh: Floats  # what is left of the day's limit
    drained: Flags  # whether it ran empty in this span
    meetings: int  # in this span and day

    offered_mw: Floats  # the most that it can give now
    wanted_mw: Floats  # and take
    time_to_empty_h: Floats  # at full power, until it is empty or at the day's limit
    stored_h: Floats  # the same without that limit: energy over power
    output_mw: Floats  # below 0 while it charges
    by_time_to_empty: Indices  # all stores, in the order in which they were last sorted
    by_stored: Indices
    able: Indices

    @classmethod
    def of(cls, case: Case) -> Self:
        stores, n = case.storage, len(case.storage.id)
        finite = np.isfinite(stores.energy_mwh)
        initial_mwh = stores.energy_mwh * np.where(finite, stores.initial_soc, 1.0)
        return cls(
            first_component=len(case.component_ids),
            bus=np.array(stores.bus),
            p_max_mw=stores.p_max_mw * stores.in_service,
            full_mwh=np.array(stores.energy_mwh),
            initial_mwh=initial_mwh,
            efficiency=np.array(stores.efficiency),
            daily_limit_mwh=np.array(stores.daily_limit_mwh),
            limited=bool(np.isfinite(stores.daily_limit_mwh).any()),
            starts_full=bool(np.all((initial_mwh >= stores.energy_mwh) | ~stores.in_service)),
            day_shift_h=case.day_shift_h,
            energy_mwh=np.zeros(n),
            n_unfilled=0,
            unfilled=np.zeros(n, np.uint32),
            day=-1,
            day_end_h=0.0,
            allowed_mwh=np.zeros(n),
            drained=np.zeros(n, np.bool_),
            meetings=0,
            offered_mw=np.zeros(n),
            wanted_mw=np.zeros(n),
            time_to_empty_h=np.zeros(n),
            stored_h=np.zeros(n),
            output_mw=np.zeros(n),
            by_time_to_empty=np.arange(n, dtype=np.uint32),
            by_stored=np.arange(n, dtype=np.uint32),
            able=np.zeros(n, np.uint32),
        )


@kernel
def _list_unfilled(fleet: Fleet) -> None:
    count = 0
    for i in range(len(fleet.energy_mwh)):
        fleet.unfilled[np.uint64(count)] = i
        count += (fleet.energy_mwh[i] < fleet.full_mwh[i]) & (fleet.p_max_mw[i] > 0)
    fleet.n_unfilled = count


@kernel
def start_year(fleet: Fleet) -> None:
    fleet.day = -1
    for i in range(len(fleet.energy_mwh)):
        fleet.energy_mwh[i] = fleet.initial_mwh[i]
    _list_unfilled(fleet)


@inline_kernel
def start_span(fleet: Fleet) -> None:
    fleet.drained[:] = False
    fleet.meetings = 0


@kernel
def has_room(fleet: Fleet, state: Bytes) -> bool:
    """Whether any store would charge if it could."""
    room = False
    for i in fleet.unfilled[: fleet.n_unfilled]:
        room |= state[fleet.first_component + i] == UP
    return room


@inline_kernel
def stays_full(fleet: Fleet) -> bool:
    """Whether nothing changes until the next shortfall, in this year or a later one."""
    return fleet.starts_full and fleet.n_unfilled == 0


@kernel
def take_stock(fleet: Fleet, state: Bytes, step: int, now_h: float, short: bool) -> bool:
    """Set what each store can give and take; false if none can do anything."""
    p_max_mw, wanted_mw, own_state = fleet.p_max_mw, fleet.wanted_mw, state[fleet.first_component :]
    day = int((now_h + fleet.day_shift_h[step] + INSTANT_H) / 24)
    fleet.day_end_h = 24.0 * (day + 1) - fleet.day_shift_h[step]
    if day != fleet.day:
        fleet.day, fleet.meetings = day, 0  # new daily limits part the stores again
        for i in range(len(fleet.allowed_mwh)):
            fleet.allowed_mwh[i] = fleet.daily_limit_mwh[i]
    fleet.output_mw[:] = 0.0
    for i in range(len(p_max_mw)):
        mw = p_max_mw[i] if p_max_mw[i] > 0 else 1.0
        fleet.stored_h[i] = min(fleet.energy_mwh[i] / mw, _FOR_EVER_H)
        fleet.time_to_empty_h[i] = min(fleet.stored_h[i], fleet.allowed_mwh[i] / mw)
    n_able = 0
    for i in range(len(p_max_mw)):
        mw = p_max_mw[i] * (own_state[i] == UP)
        fleet.offered_mw[i] = mw * (short & (fleet.time_to_empty_h[i] > 0))
        # Stores that make room for each other on a line could take turns without end.
        wanted_mw[i] = mw * ((fleet.energy_mwh[i] < fleet.full_mwh[i]) & (not fleet.drained[i]))
        n_able += fleet.offered_mw[i] + wanted_mw[i] > 0
    return n_able > 0


@inline_kernel
def _gain_mw(fleet: Fleet, i: int) -> float:
    output_mw = fleet.output_mw[i]
    return float(-output_mw * (fleet.efficiency[i] if output_mw < 0 else 1.0))


@kernel
def sort_stores(order: Indices, hours: Floats) -> None:
    """By insertion, as the order hardly changes from one time to the next."""
    for k in range(1, len(order)):
        store = order[k]
        if hours[order[k - 1]] > hours[store]:
            while k > 0 and hours[order[k - 1]] > hours[store]:
                order[k] = order[k - 1]
                k -= 1
            order[k] = store


@kernel
def _until_meeting_h(fleet: Fleet, charging: bool, soonest_h: float) -> float:
    """Until a working store comes to tie with one that could take over some of its work.

    A store's time-to-empty changes by at most an hour an hour, so only near neighbours can meet.
    """
    output_mw, p_max_mw, way = fleet.output_mw, fleet.p_max_mw, -1.0 if charging else 1.0
    power_mw = fleet.wanted_mw if charging else fleet.offered_mw
    hours, order = (
        (fleet.stored_h, fleet.by_stored)
        if charging
        else (fleet.time_to_empty_h, fleet.by_time_to_empty)
    )
    n_working, n_able = 0, 0
    for i in range(len(order)):
        n_working += way * output_mw[i] > 0
        n_able += (way * output_mw[i] >= 0) & (way * output_mw[i] < power_mw[i])
    if n_working == 0 or n_able == 0:
        return soonest_h
    sort_stores(order, hours)
    # Of the stores that could take over, those met so far, which the working store moves towards.
    able, n_able, n_apart = fleet.able, 0, 0
    for k in range(len(order)):
        i = order[len(order) - 1 - k if charging else k]
        if way * output_mw[i] > 0:
            while n_apart < n_able and way * (hours[i] - hours[able[n_apart]]) > TIE_H:
                n_apart += 1
            for at in range(n_apart - 1, -1, -1):
                j = able[at]
                gap_h = way * (hours[i] - hours[j])
                if gap_h >= soonest_h:
                    break
                closing = way * (
                    _gain_mw(fleet, j) / p_max_mw[j] - _gain_mw(fleet, i) / p_max_mw[i]
                )
                soonest_h = min(soonest_h, gap_h / closing) if closing > 0 else soonest_h
        if 0 <= way * output_mw[i] < power_mw[i]:
            able[n_able] = i
            n_able += 1
    return soonest_h


@kernel
def next_change_h(fleet: Fleet, now_h: float, end_h: float, short: bool) -> float:
    """When the outputs must be set again; at the latest at `end_h`."""
    until_h = end_h
    if short and fleet.limited:
        until_h = min(until_h, fleet.day_end_h)
    for i, output_mw in enumerate(fleet.output_mw):
        if output_mw > 0:
            until_h = min(
                until_h, now_h + min(fleet.energy_mwh[i], fleet.allowed_mwh[i]) / output_mw
            )
        elif output_mw < 0:
            room_mwh = fleet.full_mwh[i] - fleet.energy_mwh[i]
            until_h = min(until_h, now_h + room_mwh / _gain_mw(fleet, i))
    # Each pair meets about once. The bound only makes sure that the span ends.
    if fleet.meetings < 4 * len(fleet.output_mw) ** 2:
        giving_h = _until_meeting_h(fleet, False, until_h - now_h) if short else until_h - now_h
        meeting_h = now_h + _until_meeting_h(fleet, True, giving_h)
        if meeting_h < until_h - INSTANT_H:
            until_h = meeting_h
            fleet.meetings += 1
    until_h = max(until_h, now_h * (1 + 4e-16))  # or time could stand still late in a long year
    return end_h if until_h >= end_h - INSTANT_H else until_h


@kernel
def run_for(fleet: Fleet, hours: float) -> None:
    energy_mwh, allowed_mwh = fleet.energy_mwh, fleet.allowed_mwh
    for i, output_mw in enumerate(fleet.output_mw):
        energy_mwh[i] += hours * _gain_mw(fleet, i)
        rounding_mwh = INSTANT_H * fleet.p_max_mw[i]
        if output_mw > 0:
            allowed_mwh[i] -= hours * output_mw
            if allowed_mwh[i] <= rounding_mwh:
                allowed_mwh[i] = 0.0
            if energy_mwh[i] <= rounding_mwh:
                energy_mwh[i], fleet.drained[i] = 0.0, True
        elif output_mw < 0 and energy_mwh[i] >= fleet.full_mwh[i] - rounding_mwh:
            energy_mwh[i] = fleet.full_mwh[i]
    _list_unfilled(fleet)
