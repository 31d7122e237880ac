"""What a state would shed on one copper plate, and on a plate for each of its islands.

See docs/algorithms/diagnosis.md.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.arrays import Bytes, Floats, Ints
from gridrisk.case.model import NO_PROFILE, Case, Connections
from gridrisk.case.numbering import Numbering
from gridrisk.compiled import allocating_kernel, kernel
from gridrisk.evaluation.linalg.union_find import find, join, separate
from gridrisk.records import Record
from gridrisk.states import DERATED, DRAWN_CAPACITY, DRAWN_LOAD, UP, Segments
from gridrisk.years import Years

_NOISE_MW = 1e-5  # a solver's result may differ from a plate's by this without any cause


@dataclass(eq=False)
class Plates(Record):
    profiles: Floats
    load_factor: Floats  # as in Years
    peak_mw: Floats  # by bus; below 0 where it injects
    load_profile: Ints
    reserve_share: float
    reserve_mw: Floats
    unit_bus: Ints
    unit_mw: Floats  # by generator and state
    unit_profile: Ints
    store_bus: Ints
    connection: Ints  # the components that are branches and links in service
    ends: Ints
    first_bus_outage: int
    outage_bus: Ints
    all_reserve_mw: float
    # By profile, and last what follows none.
    demand_mw: Floats
    whole_supply_mw: Floats

    state: Bytes  # of the stores too
    supply_mw: Floats
    n_buses_out: int
    n_islands: int
    works: Bytes  # by connection
    is_live: Bytes  # by bus: 0 while it is out
    island: Ints  # by bus: the lowest bus of its island
    load_mw: Floats
    capacity_mw: Floats
    island_mw: Floats  # by that bus: the island's load, and what it lacks

    @classmethod
    def of(cls, case: Case) -> Self:
        buses, units, n_buses = case.buses, case.generators, len(case.buses)
        numbering, unit_mw = Numbering(case), np.zeros((len(units), 3))
        unit_mw[:, UP] = units.p_max_mw * units.in_service
        unit_mw[:, DERATED] = (units.p_max_mw - units.derated_by_mw) * units.in_service
        joining = [name for name, t in numbering.tables.items() if isinstance(t, Connections)]
        works = numbering.rows_of(*joining) & (numbering.column("in_service") > 0)
        demand_mw, supply_mw = np.zeros((2, len(case.profile_names) + 1))
        np.add.at(demand_mw, buses.load_profile, buses.load_mw.clip(0))
        np.add.at(supply_mw, buses.load_profile, (-buses.load_mw).clip(0))
        np.add.at(supply_mw, units.profile, unit_mw[:, UP])
        return cls(
            profiles=np.ascontiguousarray(case.profiles, np.float64),
            load_factor=Years.of(case).load_factor,
            peak_mw=np.array(buses.load_mw),
            load_profile=np.array(buses.load_profile),
            reserve_share=float(case.reserve_share),
            reserve_mw=np.array(buses.reserve_mw),
            unit_bus=np.array(units.bus),
            unit_mw=unit_mw,
            unit_profile=np.array(units.profile),
            store_bus=np.array(case.storage.bus),
            connection=np.flatnonzero(works),
            ends=np.array(case.connected_pairs, np.int64).reshape(-1, 2),
            first_bus_outage=numbering.first["bus_outages"],
            outage_bus=np.array(case.bus_outages.bus),
            all_reserve_mw=float(buses.reserve_mw.sum()),
            demand_mw=demand_mw,
            whole_supply_mw=supply_mw,
            supply_mw=supply_mw.copy(),
            n_buses_out=0,
            n_islands=0,
            works=np.zeros(np.count_nonzero(works), np.int8),
            state=np.zeros(len(numbering.ids), np.int8),
            is_live=np.ones(n_buses, np.int8),
            island=np.zeros(n_buses, np.int64),
            load_mw=np.zeros(n_buses),
            capacity_mw=np.zeros(n_buses),
            island_mw=np.zeros((n_buses, 2)),
        )


@kernel
def _move(plates: Plates, segments: Segments, before: int, segment: int) -> None:
    """To a segment's state, from that of an earlier one or -1."""
    sample, state = segments.sample, plates.state
    if before < 0 or sample[before] != sample[segment]:
        before, later = -1, segment
        while later - before > 1:  # bisection, for the last segment of an earlier sample
            middle = (before + later) // 2
            before, later = (
                (middle, later) if sample[middle] < sample[segment] else (before, middle)
            )
        state[:] = UP
    component, new_state, ptr = (
        segments.change_component,
        segments.change_state,
        segments.change_ptr,
    )
    for at in range(np.uint64(ptr[before + 1]), np.uint64(ptr[segment + 1])):
        state[np.uint64(component[at])] = new_state[at]
    plates.n_buses_out = 0
    for row, bus in enumerate(plates.outage_bus):
        plates.is_live[bus] = state[plates.first_bus_outage + row] == UP
        plates.n_buses_out += 1 - plates.is_live[bus]
    supply_mw = plates.supply_mw
    for profile in range(len(supply_mw)):
        supply_mw[profile] = plates.whole_supply_mw[profile]
    for unit in range(np.uint64(len(plates.unit_bus))):
        if state[unit] != UP:
            lost_mw = plates.unit_mw[unit, UP] - plates.unit_mw[unit, state[unit]]
            supply_mw[plates.unit_profile[unit]] -= lost_mw


@kernel
def _by_profiles(plates: Plates, step: int, store_mw: Floats) -> float:
    """What one plate sheds while no bus is out, without a look at any bus."""
    n_rows = len(plates.profiles)
    error, row = (0, step) if step < n_rows else (step // n_rows, step % n_rows)
    load_mw, supply_mw = plates.demand_mw[NO_PROFILE], plates.supply_mw[NO_PROFILE]
    for profile in range(plates.profiles.shape[1]):
        load_mw += plates.demand_mw[profile] * plates.profiles[row, profile]
        supply_mw += plates.supply_mw[profile] * plates.profiles[row, profile]
    for mw in store_mw:
        supply_mw += max(mw, 0.0)
    load_mw *= plates.load_factor[error]
    lack_mw = load_mw * (1 + plates.reserve_share) + plates.all_reserve_mw - supply_mw
    return float(min(max(lack_mw, 0.0), load_mw))


@kernel
def _set_point(
    plates: Plates, segments: Segments, segment: int, step: int, store_mw: Floats
) -> None:
    load_mw, capacity_mw, n_rows = plates.load_mw, plates.capacity_mw, len(plates.profiles)
    if len(segments.drawn_mw):
        for bus in range(len(load_mw)):
            load_mw[bus] = segments.drawn_mw[segment, DRAWN_LOAD, bus]
            capacity_mw[bus] = segments.drawn_mw[segment, DRAWN_CAPACITY, bus]
        return
    level, factor = plates.profiles[step % n_rows], plates.load_factor[step // n_rows]
    for bus, profile in enumerate(plates.load_profile):
        mw = plates.peak_mw[bus] * (1.0 if profile == NO_PROFILE else level[profile])
        load_mw[bus], capacity_mw[bus] = factor * max(mw, 0.0), max(-mw, 0.0)
    for unit, profile in enumerate(plates.unit_profile):
        mw = plates.unit_mw[unit, plates.state[unit]]
        capacity_mw[plates.unit_bus[unit]] += mw * (1 if profile == NO_PROFILE else level[profile])
    for store, mw in enumerate(store_mw):
        capacity_mw[plates.store_bus[store]] += max(mw, 0.0)


@kernel
def _find_islands(plates: Plates) -> None:
    """Unless the same connections work as when they were last found."""
    is_stale = plates.n_islands == 0
    for i, component in enumerate(plates.connection):
        works = plates.state[component] == UP
        if plates.n_buses_out:
            works &= plates.is_live[plates.ends[i, 0]] + plates.is_live[plates.ends[i, 1]] == 2
        is_stale |= works != plates.works[i]
        plates.works[i] = works
    if is_stale:
        separate(plates.island)
        plates.n_islands = len(plates.island)
        for i, is_joined in enumerate(plates.works):
            if is_joined:
                plates.n_islands -= join(plates.island, plates.ends[i, 0], plates.ends[i, 1])
        for bus in range(len(plates.island)):
            plates.island[bus] = find(plates.island, bus)


@kernel
def _lack_mw(plates: Plates, bus: int) -> float:
    """Of a bus by itself, with the reserve that it holds before any load."""
    asked_mw = plates.load_mw[bus] * (1 + plates.reserve_share) + plates.reserve_mw[bus]
    return asked_mw - plates.capacity_mw[bus] * plates.is_live[bus]


@kernel
def _on_one_plate(plates: Plates) -> tuple[float, float]:
    """What the buses that are not out shed together, and the load of those that are."""
    load_mw = lack_mw = out_mw = 0.0
    for bus, is_live in enumerate(plates.is_live):
        if is_live:
            load_mw, lack_mw = load_mw + plates.load_mw[bus], lack_mw + _lack_mw(plates, bus)
        else:
            out_mw += plates.load_mw[bus]
    return min(max(lack_mw, 0.0), load_mw), out_mw


@kernel
def _on_islands(plates: Plates) -> float:
    sums, shed_mw = plates.island_mw, 0.0
    sums[:] = 0.0
    for bus, island in enumerate(plates.island):
        sums[island, 0] += plates.load_mw[bus]
        sums[island, 1] += _lack_mw(plates, bus)
    for island in range(len(sums)):
        shed_mw += min(max(sums[island, 1], 0.0), sums[island, 0])
    return shed_mw


@allocating_kernel
def shed_by_cause(
    plates: Plates,
    segments: Segments,
    segment_of: Ints,
    step: Ints,
    total_mw: Floats,
    store_mw: Floats,
    copper: bool,
) -> Floats:
    """By span: what one plate sheds, what islands add, and the rest. They add up to `total_mw`.

    What the stores give, by span and store, counts as capacity.
    """
    found, before, knows_islands = np.zeros((len(step), 3)), -1, False
    for i, segment in enumerate(segment_of):
        if total_mw[i] <= 0:
            continue
        if segment != before:
            _move(plates, segments, before, segment)
            knows_islands = False
        before, by_bus = segment, plates.n_buses_out > 0 or len(segments.drawn_mw) > 0
        if by_bus:
            _set_point(plates, segments, segment, step[i], store_mw[i])
            plate_mw, out_mw = _on_one_plate(plates)
        else:
            plate_mw, out_mw = _by_profiles(plates, step[i], store_mw[i]), 0.0
        if copper:
            plate_mw = max(total_mw[i] - out_mw, 0.0)
        islands_mw = total_mw[i]
        if plate_mw > total_mw[i] - _NOISE_MW:
            plate_mw = total_mw[i]
        elif not copper:
            if not knows_islands:
                _find_islands(plates)
                knows_islands = True
            if plates.n_islands > 1 and not by_bus:
                _set_point(plates, segments, segment, step[i], store_mw[i])
            islands_mw = _on_islands(plates) if plates.n_islands > 1 or by_bus else plate_mw
            if islands_mw > total_mw[i] - _NOISE_MW:
                islands_mw = total_mw[i]
        plate_mw *= plate_mw > _NOISE_MW
        if islands_mw < plate_mw + _NOISE_MW:
            islands_mw = plate_mw
        found[i, 0], found[i, 1] = plate_mw, islands_mw - plate_mw
        found[i, 2] = total_mw[i] - islands_mw
    return found


@allocating_kernel
def operating_points(
    plates: Plates, segments: Segments, segment_of: Ints, step: Ints, store_mw: Floats
) -> Floats:
    """As `Segments.drawn_mw`, for each span, with these MW of the stores as capacity."""
    points, before = np.zeros((len(step), 2, len(plates.load_mw))), -1
    for i, segment in enumerate(segment_of):
        _move(plates, segments, before, segment)
        before = segment
        _set_point(plates, segments, segment, step[i], store_mw[i])
        for bus, is_live in enumerate(plates.is_live):
            points[i, DRAWN_LOAD, bus] = plates.load_mw[bus]
            points[i, DRAWN_CAPACITY, bus] = plates.capacity_mw[bus] * is_live
    return points
