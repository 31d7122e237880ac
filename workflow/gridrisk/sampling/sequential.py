"""Chronological sampling in continuous time. Each year starts from the steady state."""

import math
from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Bytes, Floats, Ints, Keys
from gridrisk.compiled import allocating_kernel, kernel
from gridrisk.records import Record
from gridrisk.sampling.components import Fallible
from gridrisk.sampling.streams import stream, stream_keys, uniform
from gridrisk.states import DOWN, UP, Segments, grown


@dataclass(eq=False)
class _Process(Record):
    """Independent two-state Markov chains."""

    component: Ints
    key: Keys
    unavailability: Floats
    mttf_h: Floats
    mttr_h: Floats
    hours: float
    n_steps: int


class SequentialSampler:
    """Draws whole years.

    A year's last segment has no length. It holds the final component state at the *first* step,
    and so tells whether a shortfall that reaches the end of the periodic year ends there.
    """

    def __init__(self, fallible: Fallible, hours: float, n_steps: int, seed: int) -> None:
        u = fallible.unavailability
        self._process = _Process(
            component=fallible.component,
            key=stream_keys(seed, fallible.name),
            unavailability=u,
            mttf_h=fallible.mttr_h * (1 - u) / u,
            mttr_h=fallible.mttr_h,
            hours=float(hours),
            n_steps=n_steps,
        )
        self.changes_per_sample = float(2 + np.sum(2 * hours * u / fallible.mttr_h + u))

    def draw(self, first: int, stop: int) -> Segments:
        room = int(1.1 * self.changes_per_sample * (stop - first)) + 64
        year_ptr, time_h, component, state = _draw_changes(self._process, first, stop, room)
        sample, start_h, end_h, first_step, last_step, change_ptr = _cut_years(
            self._process, first, year_ptr, time_h
        )
        return Segments(
            sample=sample,
            start_h=start_h,
            end_h=end_h,
            first_step=first_step,
            last_step=last_step,
            weight=np.ones(len(sample)),
            exit_weight=(end_h > start_h).astype(np.float64),
            change_ptr=change_ptr,
            change_component=component,
            change_state=state,
        )


@kernel
def _draw_year(process: _Process, year: int, time_h: Floats, change: Ints) -> int:
    """Write a year's changes, as 2 * component + new state; return how many there are.

    A component that starts the year down fails at time 0. Changes beyond the buffers are
    counted, but not written.
    """
    component, key, unavailability = process.component, process.key, process.unavailability
    mttf_h, mttr_h, hours = process.mttf_h, process.mttr_h, process.hours
    count = 0
    for i in range(len(component)):
        origin = stream(key[i], year)
        state = DOWN if uniform(origin, 0) < unavailability[i] else UP
        now_h = 0.0
        position = 1
        while now_h < hours:
            if position > 1 or state == DOWN:
                if count < len(time_h):
                    time_h[count] = now_h
                    change[count] = 2 * component[i] + state
                count += 1
            mean_h = mttr_h[i] if state == DOWN else mttf_h[i]
            now_h -= mean_h * math.log(uniform(origin, position))
            state = UP + DOWN - state
            position += 1
    return count


@allocating_kernel
def _draw_changes(
    process: _Process, first: int, stop: int, room: int
) -> tuple[Ints, Floats, Ints, Bytes]:
    """The changes of each year, in order of time."""
    year_ptr = np.zeros(stop - first + 1, np.int64)
    time_h, change = np.empty(room), np.empty(room, np.int64)
    drawn_h, drawn, bucket = np.empty(0), np.empty(0, np.int64), np.empty(0, np.int64)
    for year in range(first, stop):
        count = _draw_year(process, year, drawn_h, drawn)
        if count >= len(drawn):
            drawn_h, drawn = np.empty(2 * count + 1), np.empty(2 * count + 1, np.int64)
            bucket = np.empty(2 * count + 3, np.int64)
            _draw_year(process, year, drawn_h, drawn)
        base = year_ptr[year - first]
        if base + count > len(time_h):
            time_h, change = grown(time_h, base + count), grown(change, base + count)
        year_ptr[year - first + 1] = base + count

        # Times are close to uniform, so buckets leave almost nothing to the insertion sort.
        buckets_per_h = len(drawn) / process.hours
        bucket[:] = 0
        for i in range(count):
            bucket[int(drawn_h[i] * buckets_per_h) + 1] += 1
        for i in range(1, len(bucket)):
            bucket[i] += bucket[i - 1]
        for i in range(count):
            b = int(drawn_h[i] * buckets_per_h)
            time_h[base + bucket[b]], change[base + bucket[b]] = drawn_h[i], drawn[i]
            bucket[b] += 1
        for i in range(base + 1, base + count):
            j = i
            while j > base and time_h[j - 1] > time_h[j]:
                time_h[j - 1], time_h[j] = time_h[j], time_h[j - 1]
                change[j - 1], change[j] = change[j], change[j - 1]
                j -= 1

    total = year_ptr[-1]
    state = np.empty(total, np.int8)
    for i in range(total):
        state[i] = change[i] & 1
        change[i] >>= 1
    return year_ptr, time_h[:total], change[:total], state


@allocating_kernel
def _cut_years(
    process: _Process, first: int, year_ptr: Ints, time_h: Floats
) -> tuple[Ints, Floats, Floats, Ints, Ints, Ints]:
    """Cut each year at its changes."""
    hours, n_steps = process.hours, process.n_steps
    steps_per_h = n_steps / hours
    room = len(time_h) + 2 * (len(year_ptr) - 1)
    sample, start_h, end_h = np.empty(room, np.int64), np.empty(room), np.empty(room)
    first_step, last_step = np.empty(room, np.int64), np.empty(room, np.int64)
    change_ptr = np.zeros(room + 1, np.int64)
    s = 0
    for year in range(len(year_ptr) - 1):
        at, stop = year_ptr[year], year_ptr[year + 1]
        now_h = 0.0
        step = 0
        while now_h < hours:
            while at < stop and time_h[at] <= now_h:
                at += 1
            sample[s], start_h[s], first_step[s] = first + year, now_h, step
            now_h = time_h[at] if at < stop else hours
            step = min(int(now_h * steps_per_h), n_steps - 1)
            end_h[s], last_step[s], change_ptr[s + 1] = now_h, step, at
            s += 1
        sample[s], start_h[s], end_h[s] = first + year, hours, hours
        first_step[s], last_step[s], change_ptr[s + 1] = 0, 0, at
        s += 1
    return sample[:s], start_h[:s], end_h[:s], first_step[:s], last_step[:s], change_ptr[: s + 1]
