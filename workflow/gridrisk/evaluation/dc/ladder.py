"""Every shortcut, cheapest first. Each proves its answer or passes the state on.

For one state of the components, the profile levels that can be served form a convex set. So with
one profile, whatever lies between two served levels is served.
"""

from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Floats, Keys
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.dc.active_set.cache import forget
from gridrisk.evaluation.dc.model import (
    UNSETTLED,
    Model,
    enter_step,
    enter_topology,
    is_pointwise,
    settle,
)
from gridrisk.evaluation.dc.network.losses import MOST_PASSES, losses_agree, start_losses
from gridrisk.evaluation.dc.screen.redispatch import lines_hold
from gridrisk.evaluation.dc.screen.screen import (
    Screen,
    enter_state,
    is_in_deficit,
    price_short_set,
    settle_shortfall,
)
from gridrisk.evaluation.dc.shadow_prices import PriceLog, lacks_room, price_span
from gridrisk.evaluation.dc.shortcuts.level_test import LevelTest, follow_units, serves_range
from gridrisk.evaluation.dc.shortcuts.loadability import Scratch, proportional_range
from gridrisk.evaluation.dc.shortcuts.parametric import (
    UNKNOWN,
    Pieces,
    find_piece,
    keep_piece,
    price_by_piece,
    read_piece,
)
from gridrisk.evaluation.dc.shortcuts.strain import (
    INTACT,
    NO_TABLE,
    NOTHING_BEARABLE,
    Strains,
    is_bearable,
    table_for,
)
from gridrisk.evaluation.nodal import TOLERANCE_MW, set_point, total
from gridrisk.evaluation.timeline import level_at, profile_at, profile_range
from gridrisk.evaluation.walk import (
    NOTHING_OUT,
    Count,
    finish_buses,
    finish_step,
    is_full,
    next_strained_segment,
    within_segment,
)
from gridrisk.records import Record
from gridrisk.states import SHORT_MW, Segments, Status

_SLOTS = 1 << 17  # 3 MB
_MANY_STATES = 1e8
_KEY = 2  # the column after the range


@dataclass(eq=False)
class Ladder(Record):
    model: Model
    scratch: Scratch
    prices: PriceLog
    pieces: Pieces
    level_test: LevelTest
    screen: Screen
    strains: Strains
    n_profiles: int
    most_recurring: int
    # A state's first key picks its slot, and its second is kept there. With one profile, `proved`
    # is the range of it that the state serves; without any, (-inf, inf) once it is served.
    key: Keys
    proved: Floats
    low: Floats

    @classmethod
    def of(cls, model: Model, scratch: Scratch, prices: PriceLog) -> "Ladder":
        nodal, units = model.nodal, slice(model.nodal.n_generators)
        traits = nodal.source_bus[units], nodal.source_profile[units], nodal.unit_mw
        model.walk.pair_twins(np.column_stack(traits))
        level_test = LevelTest.of(model)
        slots = np.zeros((_SLOTS, 3))  # one table under two types, so that a lookup is one miss
        return cls(
            model=model,
            scratch=scratch,
            prices=prices,
            pieces=Pieces.of(model),
            level_test=level_test,
            screen=Screen.of(model),
            strains=Strains.of(model, level_test),
            n_profiles=len(nodal.level) - 1,
            most_recurring=int(np.log(_MANY_STATES) / np.log(len(model.walk.state) + 2)),
            key=slots.view(np.uint64),
            proved=slots,
            low=np.ones_like(model.nodal.level),
        )


@kernel
def _claim_slot(ladder: Ladder) -> int:
    keys = ladder.model.walk.keys
    slot = np.int64(keys[0] % np.uint64(_SLOTS))
    if ladder.key[slot, _KEY] != keys[1]:
        ladder.key[slot, _KEY] = keys[1]
        ladder.proved[slot, 0], ladder.proved[slot, 1] = np.inf, -np.inf
    return int(slot)


@kernel
def _widen(ladder: Ladder, slot: int, least: float, most: float) -> None:
    proved = ladder.proved
    if least <= most:
        proved[slot, 0], proved[slot, 1] = min(proved[slot, 0], least), max(proved[slot, 1], most)


@kernel
def _avoid(model: Model, steps: int) -> None:
    walk = model.walk
    walk.counts[Count.AVOIDED.value] += steps
    walk.step += steps


@inline_kernel
def _is_intact(model: Model) -> bool:
    return model.walk.keys[2] == NOTHING_OUT or model.network.always_copper


@inline_kernel
def _may_recur(ladder: Ladder) -> bool:
    """A lookup that misses costs more than the screen, and states with many outages are new."""
    return ladder.n_profiles <= 1 and ladder.model.walk.n_out <= ladder.most_recurring


@inline_kernel
def _lacks_room(ladder: Ladder) -> bool:
    return is_full(ladder.model.walk) or lacks_room(ladder.prices)


@kernel
def _settle_step(ladder: Ladder) -> float:
    """The MW that the current step sheds; NaN if it needs the solver, or room."""
    model = ladder.model
    if _lacks_room(ladder):
        return np.nan
    walk, nodal, pieces, slot = model.walk, model.nodal, ladder.pieces, UNKNOWN
    in_pieces = pieces.usable and not is_pointwise(model)
    if in_pieces:
        level_at(model.timeline, walk.step, nodal.level)
        slot = find_piece(pieces, model, nodal.level[0])
    if slot != UNKNOWN:
        how = read_piece(pieces, slot, nodal.level[0], nodal.shed_mw)
        walk.counts[Count.AVOIDED.value] += 1
    else:
        how = _solve_step(model)
        if how == UNSETTLED:
            return np.nan
    shed_mw = finish_step(walk, nodal.shed_mw, Status.SHORT.value, how)
    if shed_mw > SHORT_MW and in_pieces:
        slot = keep_piece(pieces, model, how) if slot == UNKNOWN else slot
        price_by_piece(pieces, slot, ladder.prices, walk.n_found - 1)
    elif shed_mw > SHORT_MW:
        price_span(ladder.prices, model, how)
    return shed_mw


@inline_kernel
def _solve_step(model: Model) -> int:
    enter_topology(model)
    enter_step(model, model.walk.step)
    losses = model.losses
    if losses.counted:
        # Losses depend on the dispatch, so that must not depend on the states that came before.
        forget(model.store, model.network.key)
        start_losses(losses, model.nodal)
    while True:
        how = settle(model)
        if how == UNSETTLED or losses.passes > MOST_PASSES:
            return UNSETTLED
        if not losses.counted or losses_agree(losses, model.network, model.nodal):
            return how


@inline_kernel
def _prove_levels(ladder: Ladder, slot: int, last: int) -> None:
    """Settle the lowest and highest level up to step `last`, which often decide all between."""
    model, proved, pieces = ladder.model, ladder.proved, ladder.pieces
    nodal = model.nodal
    low, high = profile_range(model.timeline, 0, model.walk.step, last)
    ladder.low[0] = low
    least, most = proportional_range(model, ladder.scratch, ladder.low, ladder.low)
    if nodal.supply_follows_profile:
        least = max(least, low)
    _widen(ladder, slot, least, most)
    if last - model.walk.step < 2:
        return
    for level in (high, low):
        if proved[slot, 0] <= level <= proved[slot, 1]:
            continue
        if pieces.usable and find_piece(pieces, model, level) != UNKNOWN:
            continue
        nodal.level[0] = level
        set_point(nodal, model.walk.state)
        of_use = pieces.usable or total(nodal.capacity_mw) >= total(nodal.load_mw)
        how = settle(model) if of_use else UNSETTLED
        if how != UNSETTLED and total(nodal.shed_mw) <= TOLERANCE_MW:
            _widen(ladder, slot, level, level)
        elif how != UNSETTLED and pieces.usable:
            keep_piece(pieces, model, how)


@inline_kernel
def _cover_one_profile(ladder: Ladder, last: int, fresh: bool) -> bool:
    model, proved = ladder.model, ladder.proved
    walk, timeline, slot = model.walk, model.timeline, _claim_slot(ladder)
    if fresh:
        enter_topology(model)
        _prove_levels(ladder, slot, last)
    low, high = profile_range(timeline, 0, walk.step, last)
    if proved[slot, 0] <= low and high <= proved[slot, 1]:
        _avoid(model, last + 1 - walk.step)
    counts = walk.counts
    while walk.step <= last:
        level = profile_at(timeline, 0, walk.step)
        if proved[slot, 0] <= level <= proved[slot, 1]:
            counts[Count.AVOIDED.value] += 1
            walk.step += 1
            continue
        shed_mw = _settle_step(ladder)
        if np.isnan(shed_mw):
            return False
        if shed_mw <= TOLERANCE_MW:
            _widen(ladder, slot, level, level)
    return True


@kernel
def _screen_steps(ladder: Ladder, segments: Segments, last: int) -> bool:
    """Settle steps by the screen until one defeats it, or `last` is passed (true)."""
    screen, walk, shed_mw = ladder.screen, ladder.model.walk, ladder.model.nodal.shed_mw
    while walk.step <= last:
        if not enter_state(screen, segments):
            return False
        if not is_in_deficit(screen):
            if screen.has_lines and not lines_hold(screen.redispatch):
                return False
            _avoid(ladder.model, 1)
            continue
        how = UNSETTLED if _lacks_room(ladder) else settle_shortfall(screen)
        if how == UNSETTLED:
            return False
        walk.counts[Count.AVOIDED.value] += 1
        first, stop = screen.first_shedding, screen.stop_shedding
        if finish_buses(walk, shed_mw[first:stop], first, Status.SHORT.value, how) > SHORT_MW:
            price_short_set(screen, ladder.prices, walk.n_found - 1)
    return True


@inline_kernel
def _cover(ladder: Ladder, segments: Segments, last: int, fresh: bool) -> bool:
    """Settle the segment's steps up to `last`; false if one of them needs Python."""
    model, walk = ladder.model, ladder.model.walk
    pointwise, recurs = is_pointwise(model), _may_recur(ladder)
    has_ranges = ladder.n_profiles == 1 and not pointwise
    # Where the level test is of use, what it has passed on is mostly short, and will recur.
    screens = ladder.screen.usable and not (pointwise or ladder.level_test.usable)
    n_found = walk.n_found
    while walk.step <= last:
        if screens and _screen_steps(ladder, segments, last):
            break
        if has_ranges:
            return _cover_one_profile(ladder, last, fresh)
        if np.isnan(_settle_step(ladder)):
            return False
    if ladder.n_profiles == 0 and recurs and not pointwise and walk.n_found == n_found:
        _widen(ladder, _claim_slot(ladder), -np.inf, np.inf)  # the year is one step
    return True


@inline_kernel
def _is_proved(ladder: Ladder, last: int) -> bool:
    timeline, walk = ladder.model.timeline, ladder.model.walk
    slot = walk.keys[0] % np.uint64(_SLOTS)
    if ladder.key[slot, _KEY] != walk.keys[1]:
        return False
    least, most = ladder.proved[slot, 0], ladder.proved[slot, 1]
    if least <= timeline.year_low[0] and timeline.year_high[0] <= most:
        return True
    if ladder.n_profiles == 0:
        return False
    low, high = profile_range(timeline, 0, walk.step, last)
    return least <= low and high <= most


@inline_kernel
def _passes_level_test(ladder: Ladder, last: int) -> bool:
    """At every level of the year or, failing that, at those up to step `last`."""
    model, test, network = ladder.model, ladder.level_test, ladder.model.network
    timeline, intact = model.timeline, _is_intact(model)
    if not intact:
        enter_topology(model)
        if network.plates.count > 1 or network.singular or network.copper:
            return False
    follow_units(test, model)
    low, high = timeline.year_low[0], timeline.year_high[0]
    served = serves_range(test, model, low, high, intact)
    if not served and ladder.n_profiles == 1:
        low, high = profile_range(timeline, 0, model.walk.step, last)
        served = serves_range(test, model, low, high, intact)
    if served and _may_recur(ladder):
        _widen(ladder, _claim_slot(ladder), 0.0 if test.scales else low, high)
    return served


@kernel
def climb(ladder: Ladder, segments: Segments) -> bool:
    """Walk on until a state needs Python (true) or the batch ends (false)."""
    model = ladder.model
    walk, last_step, strains = model.walk, segments.last_step, ladder.strains
    counts, pointwise = walk.counts, is_pointwise(model)
    bearable = NOTHING_BEARABLE if pointwise else strains.bearable
    while True:
        fresh = not within_segment(walk, segments)
        if fresh and not next_strained_segment(walk, segments, bearable):
            return False
        last = last_step[walk.segment]
        if fresh:
            steps = last + 1 - walk.step
            counts[Count.VISITED.value] += steps
            counts[Count.EVALUATED.value] += steps
            if strains.n_tables and not pointwise:
                table = (
                    INTACT if _is_intact(model) else table_for(strains, model, ladder.level_test)
                )
                if table != NO_TABLE and is_bearable(strains, table, walk.state, walk.step, last):
                    _avoid(model, steps)
                    continue
            if not pointwise and _may_recur(ladder) and _is_proved(ladder, last):
                _avoid(model, steps)
                continue
            if not pointwise and ladder.level_test.usable and _passes_level_test(ladder, last):
                _avoid(model, steps)
                continue
        if not _cover(ladder, segments, last, fresh):
            return True
