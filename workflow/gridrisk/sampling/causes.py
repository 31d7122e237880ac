"""What takes components out besides their own failures: groups, and planned maintenance.

Causes are numbered after all components, and are drawn as if they were components that go down.
`resolve` then turns their changes into their members', so that evaluators never see them
(docs/algorithms/components.md).
"""

from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Bytes, Floats, Ints
from gridrisk.compiled import allocating_kernel
from gridrisk.records import Record
from gridrisk.states import DOWN, UP, grown


@dataclass(eq=False)
class Causes(Record):
    first: int  # the number of the first cause
    member_ptr: Ints
    member: Ints
    # The last causes are windows of maintenance, none of which passes the end of the year.
    first_planned: int
    start_h: Floats
    end_h: Floats
    planned_state: Bytes  # by component: its state while nothing but maintenance holds it out

    def __len__(self) -> int:
        return len(self.member_ptr) - 1

    def planned_changes(self, hours: float) -> tuple[Floats, Ints, Ints]:
        """When, which cause, and its new state. A year closes with the maintenance of its start."""
        number = self.first_planned + np.arange(len(self.start_h))
        opens = self.start_h == 0
        time_h = np.concatenate([self.start_h, self.end_h, np.full(opens.sum(), hours)])
        state = np.repeat([DOWN, UP, DOWN], [len(number), len(number), opens.sum()])
        return time_h, np.concatenate([number, number, number[opens]]), state


def planned_windows(
    component: Ints, start_h: Floats, duration_h: Floats, edges_h: Floats
) -> tuple[Ints, Floats, Floats]:
    """Each window's component, start and end. One that passes the year's end is cut in two."""
    hours = edges_h[-1]
    start_h = start_h % hours
    end_h = start_h + np.minimum(duration_h, hours)
    times_h = np.array([[*start_h, *0 * start_h], [*end_h, *end_h - hours]]).clip(0, hours)
    # Rounding must open no gap between two windows, or between a window and a step, as it would
    # count as the end of an event.
    nearest_h = edges_h[np.rint(times_h / hours * (len(edges_h) - 1)).astype(np.int64)]
    start_h, end_h = np.where(abs(times_h - nearest_h) < 1e-8, nearest_h, times_h.round(8))
    lasts = end_h > start_h
    return np.tile(component, 2)[lasts], start_h[lasts], end_h[lasts]


@allocating_kernel
def resolve(
    causes: Causes, ptr: Ints, number: Ints, state: Bytes
) -> tuple[Ints, Ints, Ints, Bytes]:
    """From changes in order of time, which `ptr` divides into samples, to those of components.

    Returns the new pointers, and for each change its position among the old, its component and its
    state. A component is out while any of its causes is, and otherwise in its own state.
    """
    own, shown = np.zeros(causes.first, np.int8), np.zeros(causes.first, np.int8)
    holding, planned = np.zeros(causes.first, np.int64), np.zeros(causes.first, np.int64)
    new_ptr, origin = np.zeros(len(ptr), np.int64), np.empty(0, np.int64)
    component, new_state = np.empty(0, np.int64), np.empty(0, np.int8)
    count = 0
    for sample in range(len(ptr) - 1):
        own[:], shown[:], holding[:], planned[:] = UP, UP, 0, 0
        for at in range(ptr[sample], ptr[sample + 1]):
            cause = number[at] - causes.first
            if cause < 0:
                members = number[at : at + 1]
                own[number[at]] = state[at]
            else:
                members = causes.member[causes.member_ptr[cause] : causes.member_ptr[cause + 1]]
                tally = holding if number[at] < causes.first_planned else planned
                for member in members:
                    tally[member] += 1 if state[at] == DOWN else -1
            if count + len(members) > len(origin):
                origin = grown(origin, count + len(members))
                component, new_state = grown(component, len(origin)), grown(new_state, len(origin))
            for member in members:
                now = DOWN if holding[member] > 0 else own[member]
                if planned[member] > 0 and now != DOWN:
                    now = causes.planned_state[member]
                if now != shown[member]:
                    origin[count], component[count], new_state[count] = at, member, now
                    shown[member] = now
                    count += 1
        new_ptr[sample + 1] = count
    return new_ptr, origin[:count], component[:count], new_state[:count]
