"""The order in which `smcs` tries the DC shortcuts. Each proves its answer or passes the state on.

For one state of the components, the profile levels that can be served form a convex set. So with
one profile, whatever lies between two served levels is served. See docs/algorithms/dc-shortcuts.md.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.arrays import Floats, Keys
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.dc.active_set.cache import forget
from gridrisk.evaluation.dc.network.losses import MOST_PASSES, losses_agree, start_losses
from gridrisk.evaluation.dc.network.topology import is_one_plate
from gridrisk.evaluation.dc.screen.screen import (
    Screen,
    enter_state,
    goes_first,
    is_feasible,
    is_in_deficit,
    least_shedding_mw,
    price_short_set,
    settle_shortfall,
)
from gridrisk.evaluation.dc.shadow_prices import ShadowPrices, lacks_room, price_span
from gridrisk.evaluation.dc.shortcuts.level_test import LevelTest, follow_units, serves_range
from gridrisk.evaluation.dc.shortcuts.loadability import FlowSlopes, proportional_range
from gridrisk.evaluation.dc.shortcuts.parametric import (
    UNKNOWN,
    CriticalRegions,
    extend_region,
    find_region,
    interpolate,
    price_by_region,
)
from gridrisk.evaluation.dc.shortcuts.strain import (
    INTACT,
    NO_TABLE,
    NOTHING_BEARABLE,
    Strains,
    is_bearable,
    table_for,
)
from gridrisk.evaluation.dc.system import (
    BOUND_ONLY,
    UNSETTLED,
    DcSystem,
    enter_step,
    enter_topology,
    is_pointwise,
    settle,
)
from gridrisk.evaluation.nodal import TOLERANCE_MW, set_point, total
from gridrisk.evaluation.timeline import ONLY_PROFILE, level_at, profile_at, profile_range
from gridrisk.evaluation.walk import (
    NOTHING_OUT,
    Count,
    finish_buses,
    finish_step,
    is_full,
    keep_outcome,
    next_strained_segment,
    within_segment,
)
from gridrisk.records import Record
from gridrisk.states import SHORT_MW, Segments, Status

_SLOTS = 1 << 17  # 3 MB
_MANY_STATES = 1e8
_LOW, _HIGH, _KEY = _COLUMNS = range(3)


@dataclass(eq=False)
class Ladder(Record):
    system: DcSystem
    slopes: FlowSlopes
    prices: ShadowPrices
    regions: CriticalRegions
    level_test: LevelTest
    screen: Screen
    region_screen: Screen
    strains: Strains
    n_profiles: int  # at least 2 if a rating follows one: proofs over levels take limits as fixed
    most_recurring: int
    bounds_suffice: bool  # for a short state, which the caller will settle again
    # One table under two types, so that a lookup is one cache miss. With one profile, `proved` is
    # the range of it that a state serves; without any, (-inf, inf) once it is served.
    key: Keys
    proved: Floats
    low: Floats

    @classmethod
    def of(cls, system: DcSystem, slopes: FlowSlopes, prices: ShadowPrices) -> Self:
        nodal, units = system.nodal, slice(system.nodal.n_generators)
        traits = nodal.source_bus[units], nodal.source_profile[units], nodal.unit_mw
        system.walk.pair_twins(np.column_stack(traits))
        level_test, screen = LevelTest.of(system), Screen.of(system)
        slots = np.zeros((_SLOTS, len(_COLUMNS)))
        return cls(
            system=system,
            slopes=slopes,
            prices=prices,
            regions=CriticalRegions.of(system),
            level_test=level_test,
            screen=screen,
            region_screen=screen.with_regions(),
            strains=Strains.of(system, level_test),
            n_profiles=nodal.n_profiles + (len(system.network.limits.varying) > 0),
            most_recurring=int(np.log(_MANY_STATES) / np.log(len(system.walk.state) + 2)),
            bounds_suffice=False,
            key=slots.view(np.uint64),
            proved=slots,
            low=np.ones_like(system.nodal.level),
        )


@kernel
def _claim_slot(ladder: Ladder) -> int:
    walk = ladder.system.walk
    slot = np.int64(walk.slot_key % np.uint64(_SLOTS))
    if ladder.key[slot, _KEY] != walk.check_key:
        ladder.key[slot, _KEY] = walk.check_key
        ladder.proved[slot, _LOW], ladder.proved[slot, _HIGH] = np.inf, -np.inf
    return int(slot)


@kernel
def _widen(ladder: Ladder, slot: int, least: float, most: float) -> None:
    if least <= most:
        ladder.proved[slot, _LOW], ladder.proved[slot, _HIGH] = (
            min(ladder.proved[slot, _LOW], least),
            max(ladder.proved[slot, _HIGH], most),
        )


@inline_kernel
def _widen_if_in_full(ladder: Ladder, slot: int, level: float) -> None:
    """To a level that shed nothing. Only those that meet all reserve too form a convex set."""
    if not ladder.system.nodal.lacks_reserve:
        _widen(ladder, slot, level, level)


@inline_kernel
def _covers(ladder: Ladder, slot: int, low: float, high: float) -> bool:
    return ladder.proved[slot, _LOW] <= low and high <= ladder.proved[slot, _HIGH]


@kernel
def _avoid(system: DcSystem, steps: int) -> None:
    system.walk.counts[Count.AVOIDED.value] += steps
    system.walk.step += steps


@inline_kernel
def _is_intact(system: DcSystem) -> bool:
    key = system.walk.topology_key
    return key == NOTHING_OUT or is_one_plate(system.network, key)


@inline_kernel
def _may_recur(ladder: Ladder) -> bool:
    """A lookup that misses costs more than the screen, and states with many outages are new."""
    return ladder.n_profiles <= 1 and ladder.system.walk.n_out <= ladder.most_recurring


@inline_kernel
def _lacks_room(ladder: Ladder) -> bool:
    return is_full(ladder.system.walk) or lacks_room(ladder.prices)


@kernel
def _settle_step(ladder: Ladder) -> float:
    """The MW that the current step sheds; NaN if it needs the solver, or room."""
    system = ladder.system
    if _lacks_room(ladder):
        return np.nan
    walk, nodal, regions, slot = system.walk, system.nodal, ladder.regions, UNKNOWN
    in_regions = regions.usable and not is_pointwise(system)
    if in_regions:
        level_at(system.timeline, walk.step, nodal.level)
        slot = find_region(regions, system, nodal.level[ONLY_PROFILE])
    if slot != UNKNOWN:
        how = interpolate(regions, slot, nodal.level[ONLY_PROFILE], nodal.shed_mw)
        walk.counts[Count.AVOIDED.value] += 1
    else:
        how = _solve_step(system)
        if how == UNSETTLED:
            return np.nan
    shed_mw = finish_step(walk, nodal.shed_mw, Status.SHORT.value, how)
    if shed_mw > SHORT_MW and in_regions:
        slot = extend_region(regions, system, how) if slot == UNKNOWN else slot
        price_by_region(regions, slot, ladder.prices, walk.n_found - 1)
    elif shed_mw > SHORT_MW:
        price_span(ladder.prices, system, how)
    return shed_mw


@inline_kernel
def _solve_step(system: DcSystem) -> int:
    enter_topology(system)
    enter_step(system, system.walk.step)
    losses = system.losses
    if losses.counted:
        # Losses depend on the dispatch, so that must not depend on the states that came before.
        forget(system.cache, system.network.key)
        start_losses(losses, system.nodal)
    while True:
        how = settle(system)
        if how == UNSETTLED or losses.passes > MOST_PASSES:
            return UNSETTLED
        if not losses.counted or losses_agree(losses, system.network, system.nodal):
            return how


@inline_kernel
def _prove_levels(ladder: Ladder, slot: int, last: int) -> None:
    """Settle the lowest and highest level up to step `last`, which often decide all between."""
    system, regions = ladder.system, ladder.regions
    nodal = system.nodal
    low, high = profile_range(system.timeline, ONLY_PROFILE, system.walk.step, last)
    ladder.low[ONLY_PROFILE] = low
    least, most = proportional_range(system, ladder.slopes, ladder.low, ladder.low)
    if nodal.supply_follows_profile:
        least = max(least, low)
    _widen(ladder, slot, least, most)
    if last - system.walk.step < 2:
        return
    for level in (high, low):
        if _covers(ladder, slot, level, level):
            continue
        if regions.usable and find_region(regions, system, level) != UNKNOWN:
            continue
        nodal.level[ONLY_PROFILE] = level
        set_point(nodal, system.walk.state)
        of_use = regions.usable or total(nodal.capacity_mw) >= total(nodal.load_mw)
        how = settle(system) if of_use else UNSETTLED
        if how != UNSETTLED and total(nodal.shed_mw) <= TOLERANCE_MW:
            _widen_if_in_full(ladder, slot, level)
        elif how != UNSETTLED and regions.usable:
            extend_region(regions, system, how)


@inline_kernel
def _settle_by_ranges(ladder: Ladder, last: int, fresh: bool) -> bool:
    system = ladder.system
    walk, slot = system.walk, _claim_slot(ladder)
    if fresh:
        enter_topology(system)
        _prove_levels(ladder, slot, last)
    low, high = profile_range(system.timeline, ONLY_PROFILE, walk.step, last)
    if _covers(ladder, slot, low, high):
        _avoid(system, last + 1 - walk.step)
    while walk.step <= last:
        level = profile_at(system.timeline, ONLY_PROFILE, walk.step)
        if _covers(ladder, slot, level, level):
            walk.counts[Count.AVOIDED.value] += 1
            walk.step += 1
            continue
        shed_mw = _settle_step(ladder)
        if np.isnan(shed_mw):
            return False
        if shed_mw <= TOLERANCE_MW:
            _widen_if_in_full(ladder, slot, level)
    return True


@kernel
def _screen_steps(ladder: Ladder, screen: Screen, segments: Segments, last: int) -> bool:
    """Settle steps by the screen until one defeats it, or `last` is passed (true)."""
    walk, shed_mw = ladder.system.walk, ladder.system.nodal.shed_mw
    while walk.step <= last:
        if not enter_state(screen, segments):
            return False
        if not is_in_deficit(screen):
            if screen.has_lines and not is_feasible(screen):
                return False
            walk.counts[Count.AVOIDED.value] += not screen.by_region
            walk.step += 1
            continue
        if _lacks_room(ladder):
            return False
        least_mw = least_shedding_mw(screen) if ladder.bounds_suffice else 0.0
        if least_mw > SHORT_MW:
            keep_outcome(walk, shed_mw[:0], 0, least_mw, Status.SHORT.value, BOUND_ONLY)
            walk.counts[Count.AVOIDED.value] += 1
            walk.step += 1
            continue
        how = settle_shortfall(screen)
        if how == UNSETTLED:
            return False
        walk.counts[Count.AVOIDED.value] += not screen.by_region
        first, stop = screen.first_shedding, screen.stop_shedding
        if finish_buses(walk, shed_mw[first:stop], first, Status.SHORT.value, how) > SHORT_MW:
            price_short_set(screen, ladder.prices, walk.n_found - 1)
    return True


@inline_kernel
def _settle_segment(ladder: Ladder, segments: Segments, last: int, fresh: bool) -> bool:
    """Settle the segment's steps up to `last`; false if one of them needs Python."""
    system, walk = ladder.system, ladder.system.walk
    pointwise, recurs = is_pointwise(system), _may_recur(ladder)
    has_ranges = ladder.n_profiles == 1 and not pointwise
    # Where the level test is of use, what it has passed on is mostly short, and will recur.
    screens = ladder.screen.usable and not (pointwise or ladder.level_test.usable)
    n_found = walk.n_found
    while walk.step <= last:
        plain = screens and not goes_first(ladder.region_screen, segments)
        if plain and _screen_steps(ladder, ladder.screen, segments, last):
            break
        by_region = screens and ladder.region_screen.by_region
        if by_region and _screen_steps(ladder, ladder.region_screen, segments, walk.step):
            continue
        if has_ranges:
            return _settle_by_ranges(ladder, last, fresh)
        if np.isnan(_settle_step(ladder)):
            return False
    if ladder.n_profiles == 0 and recurs and not pointwise and walk.n_found == n_found:
        _widen(ladder, _claim_slot(ladder), -np.inf, np.inf)  # the year is one step
    return True


@inline_kernel
def _is_proved(ladder: Ladder, last: int) -> bool:
    timeline, walk = ladder.system.timeline, ladder.system.walk
    slot = int(np.int64(walk.slot_key % np.uint64(_SLOTS)))
    if ladder.key[slot, _KEY] != walk.check_key:
        return False
    if _covers(ladder, slot, timeline.year_low[ONLY_PROFILE], timeline.year_high[ONLY_PROFILE]):
        return True
    if ladder.n_profiles == 0:
        return False
    low, high = profile_range(timeline, ONLY_PROFILE, walk.step, last)
    return _covers(ladder, slot, low, high)


@inline_kernel
def _passes_level_test(ladder: Ladder, last: int) -> bool:
    """At every level of the year or, failing that, at those up to step `last`."""
    system, test, network = ladder.system, ladder.level_test, ladder.system.network
    timeline, intact = system.timeline, _is_intact(system)
    if not intact:
        enter_topology(system)
        if network.islands.count > 1 or network.singular or network.copper:
            return False
    follow_units(test, system)
    low, high = timeline.year_low[ONLY_PROFILE], timeline.year_high[ONLY_PROFILE]
    served = serves_range(test, system, low, high, intact)
    if not served and ladder.n_profiles == 1:
        low, high = profile_range(timeline, ONLY_PROFILE, system.walk.step, last)
        served = serves_range(test, system, low, high, intact)
    if served and _may_recur(ladder):
        _widen(ladder, _claim_slot(ladder), 0.0 if test.scales else low, high)
    return served


@kernel
def run_ladder(ladder: Ladder, segments: Segments) -> bool:
    """Walk on until a state needs Python (true) or the batch ends (false)."""
    system = ladder.system
    walk, strains, pointwise = system.walk, ladder.strains, is_pointwise(system)
    bearable = NOTHING_BEARABLE if pointwise else strains.bearable
    while True:
        fresh = not within_segment(walk, segments)
        if fresh and not next_strained_segment(walk, segments, bearable):
            return False
        last = segments.last_step[walk.segment]
        if fresh:
            steps = last + 1 - walk.step
            walk.counts[Count.VISITED.value] += steps
            walk.counts[Count.EVALUATED.value] += steps
            if strains.n_tables and not pointwise:
                table = (
                    INTACT if _is_intact(system) else table_for(strains, system, ladder.level_test)
                )
                if table != NO_TABLE and is_bearable(strains, table, walk.state, walk.step, last):
                    _avoid(system, steps)
                    continue
            if not pointwise and _may_recur(ladder) and _is_proved(ladder, last):
                _avoid(system, steps)
                continue
            if not pointwise and ladder.level_test.usable and _passes_level_test(ladder, last):
                _avoid(system, steps)
                continue
        if not _settle_segment(ladder, segments, last, fresh):
            return True
