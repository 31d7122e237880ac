"""Between shortfalls, while every store gets all that it wants (docs/algorithms/storage.md).

Stores do not then compete, so each one's charge follows from its own data, and is brought up to
date only when it is needed. *Takers* are the stores that draw on the grid. The screen proves span
by span that their load is served. Without takers, no span is looked at.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.arrays import Flags, Floats, Indices, Ints
from gridrisk.case.model import NO_PROFILE
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.storage.fleet import INSTANT_H, Fleet, list_unfilled
from gridrisk.evaluation.storage.order import decayed_h, undecayed_h
from gridrisk.evaluation.storage.screening import StorageScreen, add_taker, serves_takers
from gridrisk.evaluation.storage.stock import fill_limit_mw, intake_mw
from gridrisk.evaluation.walk import Walk, skip_to_segment
from gridrisk.records import Record
from gridrisk.states import UP, Segments


@dataclass(eq=False)
class Coasting(Record):
    screen: StorageScreen
    edges_h: Floats
    step_h: float
    levels: Floats  # [profile, row], of those that stores follow, and a constant one
    own_level: Ints  # by store: its profile among those
    inflow_level: Ints
    varies: Flags
    step_decayed_h: Floats  # `decayed_h` of a whole step

    first_row: int  # of this year
    as_of_h: Floats  # by store: the time that its charge is of
    is_up: Flags  # since then
    n_active: int
    active: Indices  # the stores that may take from the grid

    @classmethod
    def of(cls, screen: StorageScreen, edges_h: Floats) -> Self:
        fleet, step_h = screen.fleet, float(edges_h[1])
        n = len(fleet.bus)
        followed = np.stack([fleet.profile, np.where(fleet.inflow_mw, fleet.inflow_profile, -1)])
        used, position = np.unique(followed, return_inverse=True)
        varies = (followed != NO_PROFILE).any(axis=0)
        levels = np.ones((len(used), len(fleet.profiles) if varies.any() else 0))
        if varies.any():
            levels[used != NO_PROFILE] = fleet.profiles.T[used[used != NO_PROFILE]]
        decay_per_h = np.where(fleet.decay_per_h > 0, fleet.decay_per_h, 1.0)
        decayed = -np.expm1(-decay_per_h * step_h) / decay_per_h
        return cls(
            screen=screen,
            edges_h=edges_h,
            step_h=step_h,
            levels=levels,
            own_level=position.reshape(2, n)[0],
            inflow_level=position.reshape(2, n)[1],
            varies=varies,
            step_decayed_h=np.where(fleet.decay_per_h > 0, decayed, step_h),
            first_row=0,
            as_of_h=np.zeros(n),
            is_up=np.zeros(n, np.bool_),
            n_active=0,
            active=np.zeros(n, np.uint32),
        )


@inline_kernel
def span_times(walk: Walk, segments: Segments, edges_h: Floats) -> tuple[float, float]:
    s, within = walk.segment, walk.step % (len(edges_h) - 1)  # steps run on through weather years
    return (
        segments.start_h[s] if walk.step == segments.first_step[s] else edges_h[within],
        segments.end_h[s] if walk.step == segments.last_step[s] else edges_h[within + 1],
    )


@kernel
def opens_year(segments: Segments, s: int) -> bool:
    """The segment without length that closes a year stands for the start of the next."""
    is_first = s == 0 or segments.sample[s] != segments.sample[s - 1]
    return bool(is_first or segments.end_h[s] == segments.start_h[s])


@inline_kernel
def _charged_mwh(fleet: Fleet, i: int, mwh: float, level: float, inflow: float, h: float) -> float:
    """After a time whose `decayed_h` is `h`. A store that fills in it stays full."""
    put_in_mw = fleet.inflow_mw[i] * inflow + fleet.take_mw[i] * level
    gain_mw = fleet.efficiency[i] * min(put_in_mw, fill_limit_mw(fleet, i, level))
    mwh += h * (gain_mw - fleet.decay_per_h[i] * mwh)
    if gain_mw > 0 and mwh >= fleet.full_mwh[i] - fleet.rounding_mwh[i]:
        fleet.due_h[i] = np.inf
        return float(fleet.full_mwh[i])
    return mwh


@kernel
def _catch_up(coasting: Coasting, i: int, to_h: float) -> None:
    fleet, from_h, edges_h = coasting.screen.fleet, coasting.as_of_h[i], coasting.edges_h
    mwh, decay_per_h = fleet.energy_mwh[i], fleet.decay_per_h[i]
    if to_h <= from_h:
        return
    if not coasting.is_up[i]:
        mwh *= math.exp(-decay_per_h * (to_h - from_h))
    elif not coasting.varies[i]:
        mwh = _charged_mwh(fleet, i, mwh, 1.0, 1.0, decayed_h(decay_per_h, to_h - from_h))
    else:
        level = coasting.levels[coasting.own_level[i], coasting.first_row :]
        inflow = coasting.levels[coasting.inflow_level[i], coasting.first_row :]
        first = min(int((from_h + INSTANT_H) / coasting.step_h), len(edges_h) - 2)
        last = max(math.ceil((to_h - INSTANT_H) / coasting.step_h) - 1, first)
        for step in range(first, last + 1):
            hours = coasting.step_decayed_h[i]
            if not first < step < last:
                start_h = from_h if step == first else edges_h[step]
                end_h = to_h if step == last else edges_h[step + 1]
                hours = decayed_h(decay_per_h, end_h - start_h)
            mwh = _charged_mwh(fleet, i, mwh, level[step], inflow[step], hours)
            if decay_per_h == 0 and mwh == fleet.full_mwh[i]:
                break
    fleet.energy_mwh[i], coasting.as_of_h[i] = mwh, to_h


@kernel
def _list_takers(coasting: Coasting, step: int, now_h: float) -> float:
    """Returns until when they go on taking the same."""
    screen, fleet = coasting.screen, coasting.screen.fleet
    within, until_h = step % (len(coasting.edges_h) - 1), np.inf
    screen.n_takers = 0
    for i in coasting.active[: coasting.n_active]:
        decay_per_h, level, arriving_mw = fleet.decay_per_h[i], 1.0, fleet.inflow_mw[i]
        if not coasting.is_up[i]:
            continue
        _catch_up(coasting, i, now_h)
        room_mwh = fleet.full_mwh[i] - fleet.energy_mwh[i]
        if room_mwh == 0 and decay_per_h == 0:
            continue
        if coasting.varies[i]:
            level = coasting.levels[coasting.own_level[i], coasting.first_row + within]
            arriving_mw *= coasting.levels[coasting.inflow_level[i], coasting.first_row + within]
            until_h = min(until_h, coasting.edges_h[within + 1])
        storable_mw, wanted_mw = intake_mw(fleet, i, level, arriving_mw)
        gain_mw = fleet.efficiency[i] * (storable_mw + wanted_mw)
        gain_mw -= decay_per_h * fleet.energy_mwh[i]
        if room_mwh > 0 and gain_mw > 0 and now_h + room_mwh / gain_mw < until_h:
            until_h = min(until_h, now_h + undecayed_h(decay_per_h, room_mwh / gain_mw))
        if wanted_mw > 0:
            add_taker(screen, i, wanted_mw)
    return max(until_h, now_h * (1 + 4e-16))


@kernel
def _changes_store(fleet: Fleet, segments: Segments, s: int) -> bool:
    changes = False
    for at in range(np.uint64(segments.change_ptr[s]), np.uint64(segments.change_ptr[s + 1])):
        changes |= segments.change_component[at] >= fleet.first_component
    return changes


@kernel
def _follow_outages(coasting: Coasting, walk: Walk, now_h: float) -> None:
    fleet = coasting.screen.fleet
    for i in fleet.unfilled[: fleet.n_unfilled]:
        if coasting.is_up[i] != (walk.state[fleet.first_component + i] == UP):
            _catch_up(coasting, i, now_h)
            coasting.is_up[i] = not coasting.is_up[i]


@kernel
def _last_step_in(segments: Segments, s: int, stop_segment: int, stop_step: int) -> int:
    """Where the coasting ends, if that is in this segment, and else beyond its last step."""
    last = int(segments.last_step[s])
    if stop_step <= last and s >= stop_segment:
        return max(stop_step, int(segments.first_step[s]))
    return last if s + 1 == len(segments.sample) or opens_year(segments, s + 1) else last + 1


@kernel
def coast(
    coasting: Coasting, segments: Segments, now_h: float, stop_segment: int, stop_step: int
) -> float:
    """Move the walk and the charge on, and return the time that they have come to.

    That is at the latest the first span from `stop_segment` on that is in `stop_step`, or the
    year's last.
    """
    screen, edges_h = coasting.screen, coasting.edges_h
    fleet, walk = screen.fleet, screen.screen.system.walk
    coasting.first_row = (walk.step - walk.step % (len(edges_h) - 1)) % len(fleet.profiles)
    coasting.n_active = 0
    for i in fleet.unfilled[: fleet.n_unfilled]:
        coasting.as_of_h[i] = now_h
        coasting.is_up[i] = walk.state[fleet.first_component + i] == UP
        coasting.active[coasting.n_active] = i
        coasting.n_active += fleet.take_mw[i] > 0
    until_h = now_h
    while True:
        s = walk.segment
        last = _last_step_in(segments, s, stop_segment, stop_step)
        if walk.step >= last:
            break
        if until_h <= now_h + INSTANT_H:
            until_h = _list_takers(coasting, walk.step, now_h)
        if screen.n_takers and not serves_takers(screen, segments):
            break
        if until_h < span_times(walk, segments, edges_h)[1] - INSTANT_H:
            now_h = until_h
            continue
        is_idle = screen.n_takers == 0 and until_h == np.inf
        walk.step = last if is_idle else walk.step + 1
        if walk.step > segments.last_step[s]:
            s += 1
            while (
                is_idle
                and not _changes_store(fleet, segments, s)
                and _last_step_in(segments, s, stop_segment, stop_step) > segments.last_step[s]
            ):
                s += 1
            skip_to_segment(walk, segments, s)
            if _changes_store(fleet, segments, s):
                until_h = segments.start_h[s]
                _follow_outages(coasting, walk, until_h)
        now_h = span_times(walk, segments, edges_h)[0]
    for i in fleet.unfilled[: fleet.n_unfilled]:
        _catch_up(coasting, i, now_h)
    list_unfilled(fleet)
    return now_h
