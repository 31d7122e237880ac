"""The order in which stores are called on, and when it changes (docs/algorithms/storage.md).

A store has four *taps*, each a way to add power to the grid. They are opened in the order of
their numbers, each at all stores before the next at any. Within a tap the lowest priority goes
first, and then the longest time-to-empty.
"""

import math

from gridrisk.arrays import Floats, Indices
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.storage.fleet import INSTANT_H, TIE_H, Fleet

# Pass on inflow that would be spilled; take less; pass on inflow that would be stored; discharge.
SPILL, CHARGE, INFLOW, STORE = TAPS = range(4)


@kernel
def sort_stores(fleet: Fleet, order: Indices, hours: Floats) -> None:
    """Among equal priorities. By insertion, as the order hardly changes between two calls."""
    priority = fleet.priority
    for k in range(1, len(order)):
        store = order[k]
        if hours[order[k - 1]] > hours[store]:
            while (
                k > 0
                and hours[order[k - 1]] > hours[store]
                and priority[order[k - 1]] == priority[store]
            ):
                order[k] = order[k - 1]
                k -= 1
            order[k] = store


@inline_kernel
def ranking(fleet: Fleet, tap: int) -> tuple[Floats, Indices]:
    """The times that rank the stores at this tap, and their order: the last to be called first."""
    if tap == STORE:
        return fleet.time_to_empty_h, fleet.by_time_to_empty
    return fleet.stored_h, fleet.by_stored


@inline_kernel
def tap_mw(fleet: Fleet, tap: int, i: int) -> float:
    if tap == CHARGE:
        return float(fleet.wanted_mw[i])
    if tap == STORE:
        return float(fleet.offered_mw[i] - fleet.passable_mw[i])
    return float(fleet.divertible_mw[i] if tap == INFLOW else fleet.spare_mw[i])


@inline_kernel
def _ranks_by_charge(fleet: Fleet, tap: int, i: int) -> bool:
    """Or else by what is left of its daily limit, which does not decay."""
    return tap != STORE or bool(fleet.energy_mwh[i] <= fleet.allowed_mwh[i])


@inline_kernel
def tie_line(fleet: Fleet, tap: int, i: int) -> tuple[float, float]:
    """With offset + slope·μ from this tap, a store's time-to-empty falls at the rate μ.

    Spilled inflow changes no charge, and is shared in proportion.
    """
    if tap == SPILL:
        return float(fleet.spare_mw[i]), 0.0
    decays = fleet.decay_per_h[i] > 0 and _ranks_by_charge(fleet, tap, i)
    lost_mw = fleet.decay_per_h[i] * fleet.energy_mwh[i] if decays else 0.0
    if tap == STORE:
        return float(fleet.scale_mw[i]), -lost_mw
    put_in_mw = fleet.arriving_mw[i] - fleet.spare_mw[i]
    if tap == CHARGE:
        put_in_mw = fleet.storable_mw[i] + fleet.wanted_mw[i]
    efficiency = fleet.efficiency[i]
    return fleet.scale_mw[i] / efficiency, put_in_mw - lost_mw / efficiency


@inline_kernel
def decayed_h(decay_per_h: float, hours: float) -> float:
    """(1 − exp(−σ·t)) / σ: what a rate at the start is multiplied by to give the change."""
    return -math.expm1(-decay_per_h * hours) / decay_per_h if decay_per_h > 0 else hours


@inline_kernel
def undecayed_h(decay_per_h: float, hours: float) -> float:
    """Its inverse: when a change comes that would take so long at the first rate."""
    if decay_per_h == 0:
        return hours
    share = decay_per_h * hours
    return -math.log1p(-share) / decay_per_h if share < 1 else math.inf


@inline_kernel
def _course(fleet: Fleet, tap: int, i: int) -> tuple[float, float]:
    """The rate at which the time that ranks it rises, and the decay of that rate."""
    if _ranks_by_charge(fleet, tap, i):
        return fleet.gain_mw[i] / fleet.scale_mw[i], float(fleet.decay_per_h[i])
    return -max(fleet.output_mw[i], 0.0) / fleet.scale_mw[i], 0.0


@kernel
def _meeting_h(fleet: Fleet, tap: int, upper: int, lower: int, gap_h: float, by_h: float) -> float:
    """When two stores come to tie, or `by_h` if that is sooner."""
    (upper_rate, upper_decay), (lower_rate, lower_decay) = (
        _course(fleet, tap, upper),
        _course(fleet, tap, lower),
    )
    if upper_decay == lower_decay:
        closing = lower_rate - upper_rate
        return min(by_h, undecayed_h(upper_decay, gap_h / closing)) if closing > 0 else by_h
    apart_h, tried_h = 0.0, by_h
    while by_h - apart_h > 0.1 * INSTANT_H + 4e-16 * by_h:  # by bisection
        risen_h = lower_rate * decayed_h(lower_decay, tried_h)
        if risen_h - upper_rate * decayed_h(upper_decay, tried_h) < gap_h:
            apart_h = tried_h
        else:
            by_h = tried_h
        tried_h = (apart_h + by_h) / 2
    return by_h


@kernel
def until_meeting_h(fleet: Fleet, tap: int, soonest_h: float) -> float:
    """Until a working store comes to tie with one that could take over some of its work.

    The work is to discharge at the tap STORE, and at the others to store. Times change at a
    bounded rate, so only near neighbours can meet.
    """
    output_mw, way = fleet.output_mw, 1.0 if tap == STORE else -1.0
    idle_mw = fleet.spare_mw if tap == CHARGE else fleet.passable_mw
    most_mw = fleet.wanted_mw if tap == CHARGE else fleet.divertible_mw
    most_mw = fleet.drawable_mw if tap == STORE else most_mw
    n_working, n_able = 0, 0
    for i in range(len(output_mw)):
        work_mw = way * (output_mw[i] - idle_mw[i])
        n_working += (work_mw > 0) & (most_mw[i] > 0)
        n_able += (work_mw >= 0) & (work_mw < most_mw[i])
    if n_working == 0 or n_able == 0:
        return soonest_h
    fastest = 1.0
    for i in fleet.unfilled[: fleet.n_unfilled]:
        fastest = max(fastest, abs(fleet.gain_mw[i]) / fleet.scale_mw[i])
    for i in fleet.fed:  # whose daily limits the inflow uses up too
        fastest = max(fastest, output_mw[i] / fleet.scale_mw[i])
    fastest *= 2.0 if fleet.drifts else 1.0  # both stores of a pair may then move to meet
    hours, order = ranking(fleet, tap)
    sort_stores(fleet, order, hours)
    # Of the stores that could take over, those met so far, which the working store moves towards.
    able, n_able, n_apart, priority = fleet.able, 0, 0, math.nan
    for k in range(len(order)):
        i = order[k if tap == STORE else len(order) - 1 - k]
        if fleet.priority[i] != priority:
            n_able, n_apart, priority = 0, 0, fleet.priority[i]
        work_mw = way * (output_mw[i] - idle_mw[i])
        if work_mw > 0 and most_mw[i] > 0:
            while n_apart < n_able and way * (hours[i] - hours[able[n_apart]]) > TIE_H:
                n_apart += 1
            for at in range(n_apart - 1, -1, -1):
                j = able[at]
                gap_h = way * (hours[i] - hours[j])
                if gap_h >= fastest * soonest_h:
                    break
                upper, lower = (i, j) if tap == STORE else (j, i)
                soonest_h = _meeting_h(fleet, tap, upper, lower, gap_h, soonest_h)
        if 0 <= work_mw < most_mw[i]:
            able[n_able] = i
            n_able += 1
    return soonest_h
