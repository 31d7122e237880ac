"""The stores: their data, their charge, and what they are doing (docs/algorithms/storage.md)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.arrays import Bytes, Flags, Floats, Indices, Ints
from gridrisk.case.model import NO_PROFILE, Case
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.water_filling import Relief
from gridrisk.records import Record
from gridrisk.states import UP
from gridrisk.years import Years

# Shorter times are rounding. A store that just lasts a step would otherwise leave a false event.
INSTANT_H = 1e-10
TIE_H = 1e-9


def _full_mwh(case: Case) -> Floats:
    """Response that is paid back and has no energy_mwh holds all that it can give in its time."""
    stores = case.storage
    full_mwh, by_time = np.array(stores.energy_mwh), np.isfinite(stores.payback_h)
    by_time &= np.isinf(full_mwh)
    full_mwh[by_time] = case.store_peak_mw[by_time] * stores.payback_h[by_time].clip(max=case.hours)
    return full_mwh


def listing(chosen: Flags) -> Indices:
    return np.flatnonzero(chosen).astype(np.uint32)


@dataclass(eq=False)
class Fleet(Record):
    """Each feature has a list of the stores that have it, so that it costs the others nothing."""

    first_component: int
    bus: Ints
    p_max_mw: Floats  # like the other powers, 0 for a store that is not in service
    give_mw: Floats  # the most that it can give from its charge, at a profile of 1
    take_mw: Floats  # and take from the grid
    fill_mw: Floats
    inflow_mw: Floats
    scale_mw: Floats  # what its energy is divided by for its time-to-empty
    full_mwh: Floats
    initial_mwh: Floats
    rounding_mwh: Floats
    efficiency: Floats
    decay_per_h: Floats  # σ, with which an idle store's charge is E·exp(−σ·t)
    daily_limit_mwh: Floats
    payback_h: Floats
    priority: Floats
    profile: Ints
    inflow_profile: Ints
    bus_load_mw: Floats
    load_profile: Ints

    uneven: Indices  # those with an inflow, a profile or self-discharge
    fed: Indices  # with an inflow
    decaying: Indices
    borrowers: Indices  # with a payback_h
    load_bound: Indices  # limited by their bus's load; those of one bus stand together
    limited: bool  # whether any has a daily limit
    drifts: bool  # whether any charge can change without the grid
    starts_at_rest: bool
    year_h: float
    day_shift_h: Floats  # as in Case
    profiles: Floats
    load_factor: Floats  # as in Years

    energy_mwh: Floats
    n_unfilled: int
    unfilled: Indices  # the stores whose charge can change without a shortfall
    day: int
    day_end_h: float
    allowed_mwh: Floats  # what is left of the day's limit
    due_h: Floats  # when it must be full again; inf while no clock runs
    drained: Flags  # whether it ran empty in this span
    meetings: int  # in this span and day

    # What it can do now. As its output rises from −wanted_mw, it takes less, then passes on the
    # inflow that it cannot store, then the rest of its inflow, and last draws on its charge.
    wanted_mw: Floats
    spare_mw: Floats
    divertible_mw: Floats
    passable_mw: Floats  # the sum of those two
    drawable_mw: Floats  # if no other store shared its bus's load
    offered_mw: Floats  # the highest output
    arriving_mw: Floats  # its inflow
    storable_mw: Floats  # of that
    sheddable_mw: Floats  # by bus: the load that demand response leaves; inf where none is offered
    sharers: Relief  # the stores that share one bus's load
    time_to_empty_h: Floats  # at full power, until it is empty or at the day's limit
    stored_h: Floats  # the same without that limit: energy over power
    # All stores by falling priority, and among equals in the order in which they were last sorted.
    by_time_to_empty: Indices
    by_stored: Indices
    able: Indices

    output_mw: Floats  # below 0 while it charges from the grid
    gain_mw: Floats  # the rate at which its charge now rises

    @classmethod
    def of(cls, case: Case) -> Self:
        stores, n = case.storage, len(case.storage)
        works = stores.in_service & (stores.p_max_mw > 0)
        discharge_mw, full_mwh = stores.most_discharge_mw, _full_mwh(case)
        take_mw = np.minimum(stores.most_charge_mw, stores.fill_mw) * works
        inflow_mw = stores.inflow_mw * works
        decay_per_h = -np.log1p(-stores.self_discharge_per_h) * works
        drifting = (inflow_mw > 0) | (decay_per_h > 0)
        initial_mwh = full_mwh * np.where(np.isfinite(full_mwh), stores.initial_soc, 1.0)
        can_rise = (initial_mwh < full_mwh) & (take_mw + inflow_mw > 0)
        by_priority = np.argsort(-stores.priority, kind="stable").astype(np.uint32)
        changing = (
            *("energy_mwh", "allowed_mwh", "due_h", "wanted_mw", "spare_mw", "divertible_mw"),
            *("passable_mw", "drawable_mw", "offered_mw", "arriving_mw", "storable_mw"),
            *("time_to_empty_h", "stored_h", "output_mw", "gain_mw"),
        )
        return cls(
            first_component=len(case.component_ids),
            bus=np.array(stores.bus),
            p_max_mw=stores.p_max_mw * works,
            give_mw=np.minimum(stores.p_max_mw, discharge_mw) * works,
            take_mw=take_mw,
            fill_mw=np.array(stores.fill_mw),
            inflow_mw=inflow_mw,
            scale_mw=np.where(discharge_mw > 0, discharge_mw, 1.0),
            full_mwh=full_mwh,
            initial_mwh=initial_mwh,
            rounding_mwh=INSTANT_H * np.maximum(stores.p_max_mw, inflow_mw),
            efficiency=np.array(stores.efficiency),
            decay_per_h=decay_per_h,
            daily_limit_mwh=np.array(stores.daily_limit_mwh),
            payback_h=np.array(stores.payback_h),
            priority=np.array(stores.priority),
            profile=np.array(stores.profile),
            inflow_profile=np.array(stores.inflow_profile),
            bus_load_mw=case.buses.load_mw[stores.bus].clip(0),
            load_profile=case.buses.load_profile[stores.bus],
            uneven=listing(drifting | (works & (stores.profile != NO_PROFILE))),
            fed=listing(inflow_mw > 0),
            decaying=listing(decay_per_h > 0),
            borrowers=listing(works & np.isfinite(stores.payback_h)),
            load_bound=by_bus(stores.bus, works & stores.limited_by_load),
            limited=bool(np.isfinite(stores.daily_limit_mwh).any()),
            drifts=bool(drifting.any()),
            starts_at_rest=not (can_rise.any() or decay_per_h.any()),
            year_h=case.hours,
            day_shift_h=case.day_shift_h,
            profiles=case.profiles,
            load_factor=Years.of(case).load_factor,
            n_unfilled=0,
            unfilled=np.zeros(n, np.uint32),
            day=-1,
            day_end_h=0.0,
            drained=np.zeros(n, np.bool_),
            meetings=0,
            sheddable_mw=np.full(len(case.buses), np.inf),
            sharers=Relief.with_room(n),
            by_time_to_empty=by_priority,
            by_stored=by_priority.copy(),
            able=np.zeros(n, np.uint32),
            **{name: np.zeros(n) for name in changing},
        )


def by_bus(bus: Ints, chosen: Flags) -> Indices:
    stores = listing(chosen)
    return stores[np.argsort(bus[stores], kind="stable")]


@inline_kernel
def level_in(fleet: Fleet, row: int, profile: int) -> float:
    return 1.0 if profile == NO_PROFILE else float(fleet.profiles[row, profile])


@kernel
def list_unfilled(fleet: Fleet) -> None:
    count = 0
    for i in range(len(fleet.energy_mwh)):
        fleet.unfilled[np.uint64(count)] = i
        can_rise = (fleet.energy_mwh[i] < fleet.full_mwh[i]) & (
            fleet.take_mw[i] + fleet.inflow_mw[i] > 0
        )
        count += can_rise | (fleet.decay_per_h[i] > 0)
    fleet.n_unfilled = count


@kernel
def start_year(fleet: Fleet) -> None:
    fleet.day = -1
    for i in range(len(fleet.energy_mwh)):
        fleet.energy_mwh[i], fleet.due_h[i] = fleet.initial_mwh[i], np.inf
    list_unfilled(fleet)


@inline_kernel
def start_span(fleet: Fleet) -> None:
    fleet.drained[:] = False
    fleet.meetings = 0


@kernel
def can_change(fleet: Fleet, state: Bytes) -> bool:
    """Whether any store's charge could change in a state that is not short."""
    changes = fleet.drifts and fleet.n_unfilled > 0
    for i in fleet.unfilled[: fleet.n_unfilled]:
        changes |= state[fleet.first_component + i] == UP
    return changes


@kernel
def first_due_h(fleet: Fleet) -> float:
    due_h = np.inf
    for i in fleet.borrowers:
        due_h = min(due_h, fleet.due_h[i])
    return due_h
