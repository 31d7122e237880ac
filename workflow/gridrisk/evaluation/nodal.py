"""One operating point: each bus's load and capacity, and what it generates and sheds.

See docs/algorithms/dc-network.md.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.arrays import Bytes, Floats, Ints
from gridrisk.case.model import NO_PROFILE, Case
from gridrisk.compiled import inline_kernel, kernel, summing_kernel
from gridrisk.records import Record
from gridrisk.states import DERATED, UP

# Limits hold to this, and less shedding than this is none. It is HiGHS's own tolerance.
TOLERANCE_MW = 1e-7


@dataclass(eq=False)
class Nodal(Record):
    """A `level` has a value for each profile, and then a 1 for all that follow none.

    Operating reserve is drawn like load, so `peak_mw` and `load_mw` include it. But it is never
    shed. What cannot be met is taken out of `load_mw` and `reserve_mw`, and kept in `unmet_mw`.
    """

    quadratic: bool  # the shedding rule is one of these two, or else proportional
    own_first: bool
    shed_cost: Floats  # by bus, the least being 1
    cost_rank: Ints  # by bus: how many distinct costs lie below its own
    area: Ints  # by bus; one in no area is an area of its own
    load_bus: Ints  # buses with load or reserve, cheapest to shed first
    peak_mw: Floats  # by bus
    load_profile: Ints  # by bus, as a position in `level`
    load_groups: Ints  # the positions in `level` that some load follows
    n_profiles: int  # and so the position of that final 1
    main_profile: int  # the profile that carries the most load; -1 without profiles
    source_bus: Ints  # sources are the generators, then the negative loads
    source_mw: Floats
    source_profile: Ints
    n_generators: int
    unit_mw: Floats  # by generator and state
    supply_bus: Ints  # buses with a source
    supply_follows_profile: bool  # whether any source follows the main profile
    has_reserve: bool
    reserve_share: float
    fixed_reserve_mw: Floats  # by bus, besides what `peak_mw` holds

    level: Floats
    load_mw: Floats
    capacity_mw: Floats
    output_mw: Floats
    import_mw: Floats  # by links
    shed_mw: Floats
    reserve_mw: Floats
    unmet_mw: Floats
    lacks_reserve: bool  # false only if none is unmet

    @classmethod
    def of(cls, case: Case, shedding: str) -> Self:
        buses, units = case.buses, case.generators
        n_buses, n_profiles = len(buses.id), len(case.profile_names)
        peak_mw = np.maximum(buses.load_mw, 0.0) * (1 + case.reserve_share)
        # What has a standard deviation may be drawn above a mean of 0.
        loaded = np.flatnonzero((peak_mw > 0) | ((buses.load_std_mw > 0) & (buses.load_mw == 0)))
        drawing = np.union1d(loaded, np.flatnonzero(buses.reserve_mw))
        injecting = np.flatnonzero(buses.load_mw < 0)
        load_profile = np.where(buses.load_profile == NO_PROFILE, n_profiles, buses.load_profile)
        unit_profile = np.where(units.profile == NO_PROFILE, n_profiles, units.profile)
        carried_mw = np.bincount(load_profile, peak_mw, n_profiles + 1)
        carried_mw[-1] += buses.reserve_mw.sum()
        source_bus = np.concatenate([units.bus, injecting]).astype(np.int64)
        source_mw = np.concatenate([units.p_max_mw * units.in_service, -buses.load_mw[injecting]])
        source_profile = np.concatenate([unit_profile, load_profile[injecting]]).astype(np.int64)
        main_profile = int(carried_mw[:-1].argmax()) if n_profiles else -1
        unit_mw = np.zeros((len(units.id), 3))
        unit_mw[:, UP] = source_mw[: len(units.id)]
        unit_mw[:, DERATED] = (units.p_max_mw - units.derated_by_mw) * units.in_service
        area_names = [name or bus for bus, name in enumerate(buses.area)]
        areas: dict[str | int, int] = {}
        return cls(
            quadratic=shedding == "quadratic",
            own_first=shedding == "own_first",
            shed_cost=buses.shed_cost / (buses.shed_cost[loaded].min() if len(loaded) else 1.0),
            cost_rank=np.unique(buses.shed_cost, return_inverse=True)[1],
            area=np.array([areas.setdefault(name, len(areas)) for name in area_names], np.int64),
            load_bus=drawing[np.argsort(buses.shed_cost[drawing], kind="stable")],
            peak_mw=peak_mw,
            load_profile=load_profile.astype(np.int64),
            load_groups=np.flatnonzero(carried_mw),
            n_profiles=n_profiles,
            main_profile=main_profile,
            source_bus=source_bus,
            source_mw=source_mw,
            source_profile=source_profile,
            n_generators=len(units.id),
            unit_mw=unit_mw,
            supply_bus=np.union1d(source_bus[source_mw > 0], units.bus[units.p_std_mw > 0]),
            supply_follows_profile=bool(np.any(source_profile == main_profile)),
            has_reserve=case.has_reserve,
            reserve_share=float(case.reserve_share),
            fixed_reserve_mw=buses.reserve_mw.copy(),
            level=np.ones(n_profiles + 1),
            load_mw=np.zeros(n_buses),
            capacity_mw=np.zeros(n_buses),
            output_mw=np.zeros(n_buses),
            import_mw=np.zeros(n_buses),
            shed_mw=np.zeros(n_buses),
            reserve_mw=np.zeros(n_buses),
            unmet_mw=np.zeros(n_buses),
            lacks_reserve=False,
        )

    @property
    def sheddable_mw(self) -> Floats:
        return np.maximum(self.load_mw - self.reserve_mw, 0.0)


@inline_kernel
def sheddable_at(nodal: Nodal, bus: int) -> float:
    """The bus's load without its reserve."""
    return max(nodal.load_mw[bus] - nodal.reserve_mw[bus], 0.0)


@kernel
def add_reserve(nodal: Nodal) -> None:
    """Once `load_mw` holds the loads with their share of reserve."""
    part, nodal.lacks_reserve = nodal.reserve_share / (1 + nodal.reserve_share), False
    for bus, fixed_mw in enumerate(nodal.fixed_reserve_mw):
        nodal.reserve_mw[bus], nodal.unmet_mw[bus] = part * nodal.load_mw[bus] + fixed_mw, 0.0
        nodal.load_mw[bus] += fixed_mw


@kernel
def forgo_reserve(nodal: Nodal, bus: int, mw: float) -> None:
    """With less than 0 MW, ask for it again."""
    nodal.load_mw[bus] -= mw
    nodal.reserve_mw[bus] -= mw
    nodal.unmet_mw[bus] += mw
    nodal.lacks_reserve |= mw > 0


@kernel
def ask_for_all_reserve(nodal: Nodal) -> None:
    for bus in range(len(nodal.unmet_mw) if nodal.lacks_reserve else 0):
        forgo_reserve(nodal, bus, -nodal.unmet_mw[bus])
    nodal.lacks_reserve = False


@kernel
def set_capacity(nodal: Nodal, state: Bytes, level: Floats) -> None:
    capacity_mw, bus, mw = nodal.capacity_mw, nodal.source_bus, nodal.source_mw
    profile, n_generators = nodal.source_profile, nodal.n_generators
    capacity_mw[:] = 0.0
    for i in range(len(bus)):
        if i >= n_generators or state[i] == UP:
            capacity_mw[bus[i]] += mw[i] * level[profile[i]]
        elif state[i] == DERATED:
            capacity_mw[bus[i]] += nodal.unit_mw[i, DERATED] * level[profile[i]]


@kernel
def set_point(nodal: Nodal, state: Bytes) -> None:
    """Loads and capacities at `nodal.level`."""
    level, load_mw, peak_mw, profile = nodal.level, nodal.load_mw, nodal.peak_mw, nodal.load_profile
    for bus in range(len(load_mw)):
        load_mw[bus] = peak_mw[bus] * level[profile[bus]]
    if nodal.has_reserve:
        add_reserve(nodal)
    set_capacity(nodal, state, level)


@kernel
def net_injection(nodal: Nodal, injection_mw: Floats) -> None:
    import_mw, shed_mw, load_mw = nodal.import_mw, nodal.shed_mw, nodal.load_mw
    for bus in range(len(injection_mw)):
        injection_mw[bus] = nodal.output_mw[bus] + import_mw[bus] + shed_mw[bus] - load_mw[bus]


@summing_kernel
def total(values: Floats) -> float:
    result = 0.0
    for i in range(len(values)):
        result += values[i]
    return result
