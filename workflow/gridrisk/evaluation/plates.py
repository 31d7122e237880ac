"""What a state would shed on one copper plate, and on a plate for each of its islands.

See docs/algorithms/diagnosis.md.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.arrays import Bytes, Floats, Ints
from gridrisk.case.model import NO_PROFILE, Case, Connections, Tier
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

    state: Bytes
    is_live: Bytes  # by bus: 0 while it is out
    island: Ints  # by bus: the lowest bus of its island
    load_mw: Floats
    capacity_mw: Floats
    island_mw: Floats  # by that bus: the island's load, and what it lacks

    @classmethod
    def of(cls, case: Case) -> Self:
        buses, units, n_buses = case.buses, case.generators, len(case.buses)
        numbering, unit_mw = Numbering(case, Tier.NETWORK), np.zeros((len(units), 3))
        unit_mw[:, UP] = units.p_max_mw * units.in_service
        unit_mw[:, DERATED] = (units.p_max_mw - units.derated_by_mw) * units.in_service
        joining = [name for name, t in numbering.tables.items() if isinstance(t, Connections)]
        works = numbering.rows_of(*joining) & (numbering.column("in_service") > 0)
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
            state=np.zeros(len(numbering.ids), np.int8),
            is_live=np.ones(n_buses, np.int8),
            island=np.zeros(n_buses, np.int64),
            load_mw=np.zeros(n_buses),
            capacity_mw=np.zeros(n_buses),
            island_mw=np.zeros((n_buses, 2)),
        )


@kernel
def _move(plates: Plates, segments: Segments, before: int, segment: int) -> bool:
    """To a segment's state, from that of an earlier one or -1. True if the network may differ."""
    sample, state, changed = segments.sample, plates.state, False
    if before < 0 or sample[before] != sample[segment]:
        before, changed = segment - 1, True
        while before >= 0 and sample[before] == sample[segment]:
            before -= 1
        state[:] = UP
    for at in range(segments.change_ptr[before + 1], segments.change_ptr[segment + 1]):
        component = segments.change_component[at]
        if component < len(state):  # or it is a store
            state[component] = segments.change_state[at]
            changed |= component >= len(plates.unit_bus)
    for row, bus in enumerate(plates.outage_bus):
        plates.is_live[bus] = state[plates.first_bus_outage + row] == UP
    return changed


@kernel
def _set_point(plates: Plates, segments: Segments, segment: int, step: int) -> None:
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


@kernel
def _add_stores(plates: Plates, store_mw: Floats) -> None:
    for store, mw in enumerate(store_mw):
        plates.capacity_mw[plates.store_bus[store]] += max(mw, 0.0)


@kernel
def _find_islands(plates: Plates) -> None:
    separate(plates.island)
    for i, component in enumerate(plates.connection):
        one, other = plates.ends[i, 0], plates.ends[i, 1]
        if plates.state[component] == UP and plates.is_live[one] and plates.is_live[other]:
            join(plates.island, one, other)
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
    found, before, is_stale = np.zeros((len(step), 3)), -1, True
    for i, segment in enumerate(segment_of):
        if total_mw[i] <= 0:
            continue
        is_stale |= _move(plates, segments, before, segment)
        before = segment
        _set_point(plates, segments, segment, step[i])
        _add_stores(plates, store_mw[i])
        plate_mw, out_mw = _on_one_plate(plates)
        if copper:
            plate_mw = max(total_mw[i] - out_mw, 0.0)
        islands_mw = total_mw[i]
        if plate_mw > total_mw[i] - _NOISE_MW:
            plate_mw = total_mw[i]
        elif not copper:
            if is_stale:
                _find_islands(plates)
            islands_mw, is_stale = _on_islands(plates), False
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
        _set_point(plates, segments, segment, step[i])
        _add_stores(plates, store_mw[i])
        for bus, is_live in enumerate(plates.is_live):
            points[i, DRAWN_LOAD, bus] = plates.load_mw[bus]
            points[i, DRAWN_CAPACITY, bus] = plates.capacity_mw[bus] * is_live
    return points
