"""The unbroken shortfalls of simulated years, of which a run keeps the largest."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from gridrisk.arrays import Floats, Ints
from gridrisk.compiled import allocating_kernel
from gridrisk.states import SHORT_MW, Outcomes, Segments, rows_of

N_EVENTS = "n_events"  # among a summary's totals
MOST_EVENTS = 200_000
MOST_BUSES = 100  # of one event
GAP_H = 1e-6  # shortfalls that lie closer are one


class Events(NamedTuple):
    columns: dict[str, Any]  # a vector for each
    bus_ptr: Ints
    bus: Ints

    @classmethod
    def joined(cls, parts: Iterable["Events"]) -> "Events":
        columns, ptrs, buses = zip(*parts, strict=True)
        return cls(
            {name: np.concatenate([own[name] for own in columns]) for name in columns[0]},
            np.append(0, np.concatenate([*map(np.diff, ptrs)]).cumsum()),
            np.concatenate(buses),
        )

    def largest(self) -> "Events":
        """Largest first. Energies that differ only by rounding go in order of time."""
        columns = self.columns
        keys = columns["start_h"], columns["sample"], -columns["energy_mwh"].astype(np.float32)
        return self.rows(np.lexsort(keys)[:MOST_EVENTS])

    def rows(self, kept: Ints) -> "Events":
        ptr, entries = rows_of(self.bus_ptr, kept)
        columns = {name: own[kept] for name, own in self.columns.items()}
        return Events(columns, ptr, self.bus[entries])

    def to_table(self) -> pa.Table:
        buses = pa.ListArray.from_arrays(pa.array(self.bus_ptr, pa.int32()), self.bus)
        return pa.table({**self.columns, "buses": buses})

    @classmethod
    def from_table(cls, table: pa.Table) -> "Events":
        buses = table["buses"].combine_chunks()
        columns = {name: table[name].to_numpy() for name in table.column_names if name != "buses"}
        return cls(columns, buses.offsets.to_numpy().astype(np.int64), buses.values.to_numpy())


class EventLog:
    """Gathers events in bounded memory."""

    def __init__(self) -> None:
        self._parts: list[Events] = []
        self._count, self._least_mwh = 0, 0.0

    def __bool__(self) -> bool:
        return bool(self._parts)

    def add(self, events: Events) -> None:
        if self._least_mwh:
            events = events.rows(np.flatnonzero(events.columns["energy_mwh"] >= self._least_mwh))
        self._parts.append(events)
        self._count += len(events.bus_ptr) - 1
        if self._count > 2 * MOST_EVENTS:
            self._parts = [self.all().largest()]
            self._count = MOST_EVENTS
            self._least_mwh = (1 - 1e-6) * self._parts[0].columns["energy_mwh"][-1]

    def all(self) -> Events:
        """They include the largest."""
        return Events.joined(self._parts)


@allocating_kernel
def find_events(
    segments: Segments, outcomes: Outcomes, start_h: Floats, end_h: Floats, n_buses: int
) -> tuple[Ints, Floats, Ints, Any]:
    """For each its first and last span; its MWh, weighted MWh and peak; and its buses."""
    n, sample = len(start_h), segments.sample
    spans, sizes = np.empty((n, 2), np.int64), np.zeros((n, 3))
    count = 0
    for i, segment in enumerate(outcomes.segment):
        mw = outcomes.total_mw[i]
        if mw <= SHORT_MW or end_h[i] <= start_h[i]:
            continue
        last = spans[count - 1, 1] if count else -1
        is_new = last < 0 or sample[outcomes.segment[last]] != sample[segment]
        if is_new or start_h[i] > end_h[last] + GAP_H:
            spans[count, 0] = i
            count += 1
        spans[count - 1, 1], mwh = i, mw * (end_h[i] - start_h[i])
        sizes[count - 1, 0] += mwh
        sizes[count - 1, 1] += mwh * segments.weight[segment]
        sizes[count - 1, 2] = max(sizes[count - 1, 2], mw)

    ptr, buses = np.zeros(count + 1, np.int64), np.empty(len(outcomes.shed_bus), np.int32)
    shed_mwh, hit = np.zeros(n_buses), np.empty(n_buses, np.int64)
    for event in range(count):
        n_hit = 0
        for i in range(spans[event, 0], spans[event, 1] + 1):
            for at in range(outcomes.shed_ptr[i], outcomes.shed_ptr[i + 1]):
                bus, mwh = outcomes.shed_bus[at], outcomes.shed_mw[at] * (end_h[i] - start_h[i])
                if mwh > 1e-9 * sizes[event, 0]:
                    if shed_mwh[bus] == 0:
                        hit[n_hit] = bus
                        n_hit += 1
                    shed_mwh[bus] += mwh
        # An insertion sort that keeps the first so many. It lets no rounding decide a tie.
        own, n_kept = buses[ptr[event] :], 0
        for bus in hit[:n_hit]:
            place, n_kept = n_kept, min(n_kept + 1, MOST_BUSES)
            while place > 0 and shed_mwh[own[place - 1]] < shed_mwh[bus] * (1 - 1e-7):
                if place < MOST_BUSES:
                    own[place] = own[place - 1]
                place -= 1
            if place < MOST_BUSES:
                own[place] = bus
        for bus in hit[:n_hit]:
            shed_mwh[bus] = 0.0
        ptr[event + 1] = ptr[event] + n_kept
    return spans[:count], sizes[:count], ptr, buses[: ptr[-1]].copy()
