"""What a state would shed on one copper plate, and on a plate for each of its islands.

See docs/algorithms/diagnosis.md.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.arrays import Bytes, Floats, Ints, grouped
from gridrisk.case.model import NO_PROFILE, Case, Connections
from gridrisk.case.numbering import Numbering
from gridrisk.compiled import allocating_kernel, kernel
from gridrisk.records import Record
from gridrisk.states import DERATED, DRAWN_CAPACITY, DRAWN_LOAD, UP, Outcomes, Segments
from gridrisk.years import Years

_NOISE_MW = 1e-5  # a solver's result may differ from a plate's by this without any cause


@dataclass(eq=False)
class Plates(Record):
    """Arrays by profile end with what follows none. A `_ptr` divides its array by bus."""

    profiles: Floats
    load_factor: Floats  # as in Years
    peak_mw: Floats  # by bus; below 0 where it injects
    load_profile: Ints
    reserve_share: float
    reserve_mw: Floats
    all_reserve_mw: float
    demand_mw: Floats  # by profile
    whole_supply_mw: Floats
    unit_mw: Floats  # by generator and state
    unit_profile: Ints
    units: Ints
    units_ptr: Ints
    stores: Ints
    stores_ptr: Ints
    connections: Ints  # the components that are branches and links in service, once for each end
    connections_ptr: Ints
    far_bus: Ints
    first_bus_outage: int
    outage_bus: Ints

    segment: int
    row: int
    factor: float
    state: Bytes
    is_live: Bytes  # by bus: 0 while it is out
    supply_mw: Floats  # by profile
    # The islands that have been explored in this segment.
    n_islands: int
    members: Ints
    members_ptr: Ints
    is_explored: Bytes

    @classmethod
    def of(cls, case: Case) -> Self:
        buses, units, n_buses = case.buses, case.generators, len(case.buses)
        numbering, unit_mw = Numbering(case), np.zeros((len(units), 3))
        unit_mw[:, UP] = units.p_max_mw * units.in_service
        unit_mw[:, DERATED] = (units.p_max_mw - units.derated_by_mw) * units.in_service
        demand_mw, supply_mw = np.zeros((2, len(case.profile_names) + 1))
        np.add.at(demand_mw, buses.load_profile, buses.load_mw.clip(0))
        np.add.at(supply_mw, buses.load_profile, (-buses.load_mw).clip(0))
        np.add.at(supply_mw, units.profile, unit_mw[:, UP])
        joining = [name for name, t in numbering.tables.items() if isinstance(t, Connections)]
        working = np.flatnonzero(numbering.rows_of(*joining) & (numbering.column("in_service") > 0))
        ends = np.array(case.connected_pairs, np.int64).reshape(-1, 2)
        by_bus, connections_ptr = grouped(ends.ravel(), n_buses)
        of_buses, units_ptr = grouped(units.bus, n_buses)
        stores, stores_ptr = grouped(case.storage.bus, n_buses)
        return cls(
            profiles=np.ascontiguousarray(case.profiles, np.float64),
            load_factor=Years.of(case).load_factor,
            peak_mw=np.array(buses.load_mw),
            load_profile=np.array(buses.load_profile),
            reserve_share=float(case.reserve_share),
            reserve_mw=np.array(buses.reserve_mw),
            all_reserve_mw=float(buses.reserve_mw.sum()),
            demand_mw=demand_mw,
            whole_supply_mw=supply_mw,
            unit_mw=unit_mw,
            unit_profile=np.array(units.profile),
            units=of_buses,
            units_ptr=units_ptr,
            stores=stores,
            stores_ptr=stores_ptr,
            connections=working[by_bus // 2],
            connections_ptr=connections_ptr,
            far_bus=ends[:, ::-1].ravel()[by_bus],
            first_bus_outage=numbering.first["bus_outages"],
            outage_bus=np.array(case.bus_outages.bus),
            segment=-1,
            row=0,
            factor=1.0,
            state=np.zeros(len(numbering.ids), np.int8),
            is_live=np.ones(n_buses, np.int8),
            supply_mw=supply_mw.copy(),
            n_islands=0,
            members=np.zeros(n_buses, np.int64),
            members_ptr=np.zeros(n_buses + 1, np.int64),
            is_explored=np.zeros(n_buses, np.int8),
        )


@kernel
def _move(plates: Plates, segments: Segments, segment: int, step: int) -> None:
    """On to a span, from an earlier one or from the segment -1."""
    sample, state, before, n_rows = (
        segments.sample,
        plates.state,
        plates.segment,
        len(plates.profiles),
    )
    error, plates.row = (0, step) if step < n_rows else (step // n_rows, step % n_rows)
    plates.factor, plates.segment = plates.load_factor[error], segment
    if segment == before:
        return
    if before < 0 or sample[before] != sample[segment]:
        later = segment
        while later - before > 1:  # bisection, for the last segment of an earlier sample
            middle = (before + later) // 2
            if sample[middle] < sample[segment]:
                before = middle
            else:
                later = middle
        state[:] = UP
    component, new_state = segments.change_component, segments.change_state
    ptr, supply_mw = segments.change_ptr, plates.supply_mw
    for at in range(np.uint64(ptr[before + 1]), np.uint64(ptr[segment + 1])):
        state[np.uint64(component[at])] = new_state[at]
    for row, bus in enumerate(plates.outage_bus):
        plates.is_live[bus] = state[plates.first_bus_outage + row] == UP
    for profile in range(len(supply_mw)):
        supply_mw[profile] = plates.whole_supply_mw[profile]
    for unit in range(np.uint64(len(plates.units))):
        if state[unit] != UP:
            lost_mw = plates.unit_mw[unit, UP] - plates.unit_mw[unit, state[unit]]
            supply_mw[plates.unit_profile[unit]] -= lost_mw
    for at in range(plates.members_ptr[plates.n_islands]):
        plates.is_explored[plates.members[at]] = 0
    plates.n_islands = 0


@kernel
def _level(plates: Plates, profile: int) -> float:
    return 1.0 if profile == NO_PROFILE else float(plates.profiles[plates.row, profile])


@kernel
def _at_bus(plates: Plates, segments: Segments, store_mw: Floats, bus: int) -> tuple[float, float]:
    """Its load, and the capacity that it has unless it is out."""
    if len(segments.drawn_mw):
        drawn_mw, segment = segments.drawn_mw, plates.segment
        return drawn_mw[segment, DRAWN_LOAD, bus], drawn_mw[segment, DRAWN_CAPACITY, bus]
    mw = plates.peak_mw[bus] * _level(plates, plates.load_profile[bus])
    capacity_mw = max(-mw, 0.0)
    for at in range(plates.units_ptr[bus], plates.units_ptr[bus + 1]):
        unit = plates.units[at]
        level = _level(plates, plates.unit_profile[unit])
        capacity_mw += plates.unit_mw[unit, plates.state[unit]] * level
    for at in range(plates.stores_ptr[bus], plates.stores_ptr[bus + 1] if len(store_mw) else 0):
        capacity_mw += max(store_mw[plates.stores[at]], 0.0)
    return plates.factor * max(mw, 0.0), capacity_mw


@kernel
def _shed_mw(plates: Plates, load_mw: float, spare_mw: float) -> float:
    """Of a plate, whose capacity less its fixed reserve is `spare_mw`. Reserve comes first."""
    return min(max(load_mw * (1 + plates.reserve_share) - spare_mw, 0.0), load_mw)


@kernel
def _on_one_plate(plates: Plates, segments: Segments, store_mw: Floats) -> tuple[float, float]:
    """What the buses that are not out shed together, and the load of those that are."""
    load_mw, spare_mw, out_mw = 0.0, -plates.all_reserve_mw, 0.0
    if len(segments.drawn_mw):
        for bus in range(len(plates.is_live)):
            own_mw, capacity_mw = _at_bus(plates, segments, store_mw, bus)
            load_mw, spare_mw = load_mw + own_mw, spare_mw + capacity_mw
    else:
        for profile in range(NO_PROFILE, plates.profiles.shape[1]):
            load_mw += plates.factor * plates.demand_mw[profile] * _level(plates, profile)
            spare_mw += plates.supply_mw[profile] * _level(plates, profile)
        for mw in store_mw:
            spare_mw += max(mw, 0.0)
    for bus in plates.outage_bus:
        if not plates.is_live[bus]:
            own_mw, capacity_mw = _at_bus(plates, segments, store_mw, bus)
            out_mw, spare_mw = out_mw + own_mw, spare_mw - capacity_mw + plates.reserve_mw[bus]
    return _shed_mw(plates, max(load_mw - out_mw, 0.0), spare_mw), out_mw


@kernel
def _explore(plates: Plates, root: int) -> None:
    """Add a bus's island, by breadth-first search."""
    members, is_explored, ptr = plates.members, plates.is_explored, plates.connections_ptr
    head = plates.members_ptr[plates.n_islands]
    members[head], is_explored[root], tail = root, 1, head + 1
    while head < tail and plates.is_live[root]:
        for at in range(np.uint64(ptr[members[head]]), np.uint64(ptr[members[head] + 1])):
            far = np.uint64(plates.far_bus[at])
            if is_explored[far] or plates.state[plates.connections[at]] != UP:
                continue
            if plates.is_live[far]:
                members[tail], is_explored[far] = far, 1
                tail += 1
        head += 1
    plates.n_islands += 1
    plates.members_ptr[plates.n_islands] = tail


@kernel
def _on_islands(plates: Plates, segments: Segments, store_mw: Floats) -> float:
    """What those that have been explored shed."""
    shed_mw = 0.0
    for island in range(plates.n_islands):
        load_mw = spare_mw = 0.0
        for at in range(plates.members_ptr[island], plates.members_ptr[island + 1]):
            bus = plates.members[at]
            own_mw, capacity_mw = _at_bus(plates, segments, store_mw, bus)
            load_mw += own_mw
            spare_mw += capacity_mw * plates.is_live[bus] - plates.reserve_mw[bus]
        shed_mw += _shed_mw(plates, load_mw, spare_mw)
    return shed_mw


@allocating_kernel
def shed_by_cause(
    plates: Plates,
    segments: Segments,
    spans: tuple[Ints, Ints, Ints, Ints],
    total_mw: Floats,
    store_mw: Floats,
    copper: bool,
) -> Floats:
    """By span: what one plate sheds, what islands add, and the rest. They add up to `total_mw`.

    `spans` are as from `spans_of`. What the stores give, by span and store, counts as capacity.
    """
    segment_of, step, shed_ptr, shed_bus = spans
    found, plates.segment = np.zeros((len(step), 3)), -1
    for i, mw in enumerate(total_mw):
        if mw <= 0:
            continue
        given_mw = store_mw[i]
        _move(plates, segments, segment_of[i], step[i])
        plate_mw, out_mw = _on_one_plate(plates, segments, given_mw)
        plate_mw, islands_mw = max(mw - out_mw, 0.0) if copper else plate_mw, mw
        if plate_mw > mw - _NOISE_MW:
            plate_mw = mw
        elif not copper:
            # An island in which no bus sheds would shed nothing on a plate either.
            for at in range(shed_ptr[i], shed_ptr[i + 1]):
                if not plates.is_explored[shed_bus[at]]:
                    _explore(plates, shed_bus[at])
            is_whole = plates.members_ptr[1] == len(plates.members) and not out_mw
            islands_mw = plate_mw if is_whole else _on_islands(plates, segments, given_mw)
            islands_mw = mw if islands_mw > mw - _NOISE_MW else islands_mw
        plate_mw *= plate_mw > _NOISE_MW
        islands_mw = plate_mw if islands_mw < plate_mw + _NOISE_MW else islands_mw
        found[i, 0], found[i, 1], found[i, 2] = plate_mw, islands_mw - plate_mw, mw - islands_mw
    return found


def spans_of(outcomes: Outcomes) -> tuple[Ints, Ints, Ints, Ints]:
    """What `shed_by_cause` needs of them, so that it is compiled once for outcomes of any type."""
    return outcomes.segment, outcomes.step, outcomes.shed_ptr, outcomes.shed_bus


@allocating_kernel
def operating_points(
    plates: Plates, segments: Segments, segment_of: Ints, step: Ints, store_mw: Floats
) -> Floats:
    """As `Segments.drawn_mw`, for each span, with these MW of the stores as capacity."""
    points, plates.segment = np.zeros((len(step), 2, len(plates.is_live))), -1
    for i, segment in enumerate(segment_of):
        given_mw = store_mw[i]
        _move(plates, segments, segment, step[i])
        for bus, is_live in enumerate(plates.is_live):
            load_mw, capacity_mw = _at_bus(plates, segments, given_mw, bus)
            points[i, DRAWN_LOAD, bus] = load_mw
            points[i, DRAWN_CAPACITY, bus] = capacity_mw * is_live
    return points
