"""A bus that is out takes its units, stores, branches and links with it.

Samplers draw a bus as one component. Evaluators add the changes of all that is connected to it,
which leaves the bus an island without supply (docs/algorithms/components.md).
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridrisk.arrays import Bytes, Ints, grouped
from gridrisk.case.model import Case, Connections, Tier
from gridrisk.case.numbering import Numbering
from gridrisk.compiled import allocating_kernel, kernel
from gridrisk.records import Record
from gridrisk.states import DOWN, PLANNED, UP, Segments, grown

NEVER_OUT = -1


@dataclass(eq=False)
class Substations(Record):
    """The buses that can be out. They are the components from `first` on."""

    first: int
    bus: Ints
    component_of: Ints  # by bus, or NEVER_OUT. Empty if no bus can be out
    members: Ints  # what is connected to each, grouped
    members_ptr: Ints
    held_by: Ints  # [component, end]: the component that is its bus there, or NEVER_OUT
    planned_state: Bytes  # by component: its state while its bus is PLANNED
    part: Ints  # by bus of these: its connected part of the intact network
    part_size: Ints
    n_out_in: Ints  # by part

    @classmethod
    def of(cls, case: Case, last: Tier = Tier.NETWORK) -> Self:
        """For an evaluator that knows the components up to the tier `last`."""
        numbering, bus, n_buses = Numbering(case, last), case.bus_outages.bus, len(case.buses)
        first = numbering.first["bus_outages"]
        component_of = np.full(n_buses, NEVER_OUT)
        component_of[bus] = first + np.arange(len(bus))
        held_by = np.full((len(numbering.ids), 2), NEVER_OUT)
        planned_state = np.full(len(numbering.ids), DOWN, np.int8)
        for name, table in numbering.tables.items():
            own = numbering.first[name] + np.arange(len(table))
            if isinstance(table, Connections):
                held_by[own] = component_of[np.column_stack([table.from_bus, table.to_bus])]
                planned_state[own] = PLANNED
            elif table is not case.bus_outages and hasattr(table, "bus"):
                held_by[own, 0] = component_of[table.bus]
            held_by[own[~table.in_service]] = NEVER_OUT
        member, end = np.nonzero(held_by != NEVER_OUT)
        order, members_ptr = grouped(held_by[member, end] - first, len(bus))
        ends = np.array(case.connected_pairs, np.int64).reshape(-1, 2).T
        joined = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(n_buses, n_buses))
        n_parts, part = connected_components(joined, directed=False)
        return cls(
            first=first,
            bus=bus.copy(),
            component_of=component_of if len(bus) else component_of[:0],
            members=member[order],
            members_ptr=members_ptr,
            held_by=held_by,
            planned_state=planned_state,
            part=part[bus].astype(np.int64),
            part_size=np.bincount(part),
            n_out_in=np.zeros(n_parts, np.int64),
        )

    def with_members(self, segments: Segments) -> Segments:
        """The same segments, in which all that is connected to a bus is out while the bus is."""
        if not len(self.bus):
            return segments
        row = segments.change_component - self.first
        if not ((row >= 0) & (row < len(self.bus))).any():
            return segments
        ptr, component, state = _take_members_out(self, segments)
        return replace(segments, change_ptr=ptr, change_component=component, change_state=state)


@allocating_kernel
def _take_members_out(buses: Substations, segments: Segments) -> tuple[Ints, Ints, Bytes]:
    sample, change_ptr, held_by = segments.sample, segments.change_ptr, buses.held_by
    own, shown = np.zeros(len(held_by), np.int8), np.zeros(len(held_by), np.int8)
    ptr, count = np.zeros(len(change_ptr), np.int64), 0
    component, state = np.empty(change_ptr[-1], np.int64), np.empty(change_ptr[-1], np.int8)
    for s in range(len(sample)):
        if s and sample[s] != sample[s - 1]:
            own[:], shown[:] = UP, UP
        for at in range(change_ptr[s], change_ptr[s + 1]):
            changed = segments.change_component[at]
            own[changed], row, start, stop = segments.change_state[at], changed - buses.first, 0, 0
            if 0 <= row < len(buses.bus):
                start, stop = buses.members_ptr[row], buses.members_ptr[row + 1]
            if count + stop + 1 - start > len(state):
                component = grown(component, count + stop + 1 - start)
                state = grown(state, len(component))
            for i in range(start, stop + 1):
                member = buses.members[i] if i < stop else changed
                now = own[member]
                for bus in held_by[member]:
                    if bus != NEVER_OUT and own[bus] != UP and now != DOWN:
                        now = DOWN if own[bus] == DOWN else buses.planned_state[member]
                if now != shown[member]:
                    component[count], state[count], shown[member] = member, now, now
                    count += 1
        ptr[s + 1] = count
    return ptr, component[:count], state[:count]


@kernel
def is_out(buses: Substations, state: Bytes, bus: int) -> bool:
    """False for any number beyond the buses."""
    if bus >= len(buses.component_of) or buses.component_of[bus] == NEVER_OUT:
        return False
    return bool(state[buses.component_of[bus]] != UP)


@kernel
def unsplit_parts(buses: Substations, state: Bytes) -> int:
    """How many parts the network has if its outages cut off nothing but the buses that are out."""
    parts = len(buses.part_size)
    for part in buses.part:
        buses.n_out_in[part] = 0
    for row, part in enumerate(buses.part):
        if state[buses.first + row] != UP:
            buses.n_out_in[part] += 1
            parts += buses.n_out_in[part] < buses.part_size[part]
    return parts
