"""Changes in time, and the segments into which they cut it (docs/algorithms/sampling.md)."""

from typing import NamedTuple

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.compiled import allocating_kernel, kernel
from gridrisk.sampling.causes import resolve
from gridrisk.sampling.chains import STATE_BITS, STATE_MASK
from gridrisk.sampling.space import StateSpace
from gridrisk.states import NOT_DRAWN, Segments

STAYS_OPEN = -1


class Histories(NamedTuple):
    """Each starts with all up, and has the changes `ptr[i]:ptr[i + 1]` in order of time."""

    ptr: Ints
    time_h: Floats
    change: Ints  # as in `chains`
    year_step: Ints  # by history: the first step of its kind of year, as `years` numbers them


class Periods(NamedTuple):
    """The times that histories cover, in order. Their steps count from the year's start."""

    history: Ints
    from_h: Floats
    until_h: Floats
    first_step: Ints
    last_step: Ints
    closing_step: Ints  # of a segment without length that follows, or STAYS_OPEN


def segments_of(space: StateSpace, histories: Histories, periods: Periods, first: int) -> Segments:
    """Each history becomes a sample, numbered from `first` on."""
    ptr, time_h, change, year_step = histories
    component, state = change >> STATE_BITS, change.astype(np.int8) & STATE_MASK
    if len(space.causes):
        ptr, source, component, state = resolve(space.causes, ptr, component, state)
        time_h = time_h[source]
    history, start_h, end_h, first_step, last_step, change_ptr = _cut_periods(
        ptr, time_h, space.n_steps / space.hours, *periods
    )
    segments = Segments(
        sample=first + history,
        start_h=start_h,
        end_h=end_h,
        first_step=first_step,
        last_step=last_step,
        weight=np.ones(len(history)),
        exit_weight=(end_h > start_h).astype(np.float64),
        change_ptr=change_ptr,
        change_component=component,
        change_state=state,
        drawn_mw=NOT_DRAWN,
    )
    if len(space.causes.start_h):
        _end_steps_at_their_edges(segments, space.hours, space.n_steps)
    if space.years.all_steps > space.n_steps:
        segments.first_step += year_step[history]
        segments.last_step += year_step[history]
    return segments


def _end_steps_at_their_edges(segments: Segments, hours: float, n_steps: int) -> None:
    """Maintenance can change just as the step does. The old state then never meets the new step."""
    edge = np.rint(segments.end_h * (n_steps / hours)).astype(np.int64)
    at_edge = np.linspace(0.0, hours, n_steps + 1)[edge] == segments.end_h
    before = np.flatnonzero((at_edge & (edge < n_steps))[:-1] & (np.diff(segments.sample) == 0))
    segments.last_step[before], segments.first_step[before + 1] = edge[before] - 1, edge[before]


@kernel
def bucket_sort(
    drawn_h: Floats,
    drawn: Ints,
    period_h: tuple[float, float],
    bucket: Ints,
    time_h: Floats,
    change: Ints,
) -> None:
    """Times are close to uniform, so buckets leave almost nothing to the insertion sort."""
    count, one, (from_h, until_h) = np.uint64(len(drawn_h)), np.uint64(1), period_h
    buckets_per_h = (len(bucket) - 2) / (until_h - from_h)
    bucket[:] = 0
    for i in range(count):
        bucket[np.uint64(int((drawn_h[i] - from_h) * buckets_per_h) + 1)] += 1
    below = 0
    for b in range(len(bucket)):
        below += bucket[b]
        bucket[b] = below
    for i in range(count):
        own = np.uint64(int((drawn_h[i] - from_h) * buckets_per_h))
        at = np.uint64(bucket[own])
        time_h[at], change[at] = drawn_h[i], drawn[i]
        bucket[own] += 1
    for i in range(one, count):
        j = np.uint64(i)
        while j > 0 and time_h[j - one] > time_h[j]:
            time_h[j - one], time_h[j] = time_h[j], time_h[j - one]
            change[j - one], change[j] = change[j], change[j - one]
            j -= one


@allocating_kernel
def _cut_periods(
    ptr: Ints,
    time_h: Floats,
    steps_per_h: float,
    of_history: Ints,
    from_h: Floats,
    to_h: Floats,
    from_step: Ints,
    to_step: Ints,
    closing_step: Ints,
) -> tuple[Ints, Floats, Floats, Ints, Ints, Ints]:
    """A history that stays open must have no change at its very end."""
    room = len(time_h) + 2 * len(of_history)
    sample, start_h, end_h = np.empty(room, np.int64), np.empty(room), np.empty(room)
    first_step, last_step = np.empty(room, np.int64), np.empty(room, np.int64)
    change_ptr = np.zeros(room + 1, np.int64)
    s, at = 0, 0
    for period in range(len(of_history)):
        history = of_history[period]
        now_h, until_h, stop = from_h[period], to_h[period], ptr[history + 1]
        step, final = from_step[period], to_step[period]
        while now_h < until_h:
            while at < stop and time_h[at] <= now_h:
                at += 1
            sample[s], start_h[s], first_step[s] = history, now_h, step
            now_h = min(time_h[at], until_h) if at < stop else until_h
            step = min(max(int(now_h * steps_per_h), step), final)
            end_h[s], last_step[s], change_ptr[s + 1] = now_h, step, at
            s += 1
        step = closing_step[period]
        if step != STAYS_OPEN:
            if period + 1 == len(of_history) or of_history[period + 1] != history:
                at = stop  # maintenance that changes with the turn of the year
            sample[s], start_h[s], end_h[s] = history, until_h, until_h
            first_step[s], last_step[s], change_ptr[s + 1] = step, step, at
            s += 1
    return sample[:s], start_h[:s], end_h[:s], first_step[:s], last_step[:s], change_ptr[: s + 1]
