"""Every shortcut, cheapest first. Each proves its answer or passes the state on.

For one state of the components, the profile levels that can be served form a convex set. So with
one profile, whatever lies between two served levels is served.
"""

from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Floats, Keys
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.dc.loadability import Scratch, proportional_range
from gridrisk.evaluation.dc.losses import MOST_PASSES, losses_agree, start_losses
from gridrisk.evaluation.dc.model import (
    UNSETTLED,
    Model,
    enter_step,
    enter_topology,
    is_pointwise,
    settle,
)
from gridrisk.evaluation.dc.pieces import (
    UNKNOWN,
    Pieces,
    find_piece,
    keep_piece,
    price_by_piece,
    read_piece,
)
from gridrisk.evaluation.dc.prices import PriceLog, lacks_room, price_span
from gridrisk.evaluation.dc.screen import Screen, follow_units, passes, passes_range
from gridrisk.evaluation.dc.store import forget
from gridrisk.evaluation.dc.strain import (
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
    screen: Screen
    strains: Strains
    most_recurring: int
    # A state's first key picks its slot, and its second is kept there. With one profile, `proved`
    # is the range of it that the state serves; otherwise (-inf, inf) once it serves all year.
    key: Keys
    proved: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, model: Model, scratch: Scratch, prices: PriceLog) -> "Ladder":
        nodal, units = model.nodal, slice(model.nodal.n_generators)
        traits = nodal.source_bus[units], nodal.source_profile[units], nodal.unit_mw
        model.walk.pair_twins(np.column_stack(traits))
        screen = Screen.of(model, model.timeline.extremes[0, :, :, 0])
        slots = np.zeros((_SLOTS, 3))  # one table under two types, so that a lookup is one miss
        return cls(
            model=model,
            scratch=scratch,
            prices=prices,
            pieces=Pieces.of(model),
            screen=screen,
            strains=Strains.of(model, screen),
            most_recurring=int(np.log(_MANY_STATES) / np.log(len(model.walk.state) + 2)),
            key=slots.view(np.uint64),
            proved=slots,
            low=np.ones_like(model.nodal.level),
            high=np.ones_like(model.nodal.level),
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
def _screens(ladder: Ladder) -> bool:
    return ladder.screen.usable and not is_pointwise(ladder.model)


@inline_kernel
def _is_intact(model: Model) -> bool:
    return model.walk.keys[2] == NOTHING_OUT or model.network.always_copper


@inline_kernel
def _may_recur(ladder: Ladder) -> bool:
    """A lookup that misses costs more than the screen, and states with many outages are new."""
    return ladder.model.walk.n_out <= ladder.most_recurring


@kernel
def _settle_step(ladder: Ladder) -> float:
    """The MW that the current step sheds; NaN if it needs the solver, or room."""
    model = ladder.model
    if is_full(model.walk) or lacks_room(ladder.prices):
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


@inline_kernel
def _cover_each_step(ladder: Ladder, last: int) -> bool:
    while ladder.model.walk.step <= last:
        shed_mw = _settle_step(ladder)
        if np.isnan(shed_mw):
            return False
        if shed_mw <= TOLERANCE_MW and not is_pointwise(ladder.model):  # the year is one step
            _widen(ladder, _claim_slot(ladder), -np.inf, np.inf)
    return True


@inline_kernel
def _box_is_served(ladder: Ladder, low: Floats, high: Floats) -> bool:
    least, most = proportional_range(ladder.model, ladder.scratch, low, high)
    main = ladder.model.nodal.main_profile
    return least <= low[main] and high[main] <= most


@inline_kernel
def _cover_many_profiles(ladder: Ladder, last: int, fresh: bool) -> bool:
    """Prove windows of steps by their extremes, halving a window that fails."""
    model, low, high = ladder.model, ladder.low, ladder.high
    walk, timeline = model.walk, model.timeline
    # A proof takes a power flow for each profile of load, so it must replace more than that.
    least_width = len(model.nodal.load_groups) + 1
    width = last + 1 - walk.step
    worthwhile = fresh and width >= least_width
    if worthwhile and _box_is_served(ladder, timeline.year_low, timeline.year_high):
        _widen(ladder, _claim_slot(ladder), -np.inf, np.inf)
        _avoid(model, width)
    while walk.step <= last:
        width = min(width, last + 1 - walk.step)
        if width < least_width:
            shed_mw = _settle_step(ladder)
            if np.isnan(shed_mw):
                return False
            width = width + 1 if shed_mw <= TOLERANCE_MW else 0
            continue
        for profile in range(len(low) - 1):
            end = walk.step + width - 1
            low[profile], high[profile] = profile_range(timeline, profile, walk.step, end)
        if _box_is_served(ladder, low, high):
            _avoid(model, width)
            width *= 2
        else:
            width //= 2
    return True


@inline_kernel
def _screen_segment(ladder: Ladder, last: int, intact: bool) -> bool:
    """Pass over what the screen proves; true if that is the rest of the segment."""
    model, screen = ladder.model, ladder.screen
    walk, timeline = model.walk, model.timeline
    follow_units(screen, model)
    if len(ladder.low) > 2:
        while walk.step <= last and passes(screen, model, walk.step, 1.0, intact):
            _avoid(model, 1)
        return walk.step > last
    low, high = timeline.year_low[0], timeline.year_high[0]
    served = passes_range(screen, model, low, high, intact)
    if not served and len(ladder.low) == 2:
        low, high = profile_range(timeline, 0, walk.step, last)
        served = passes_range(screen, model, low, high, intact)
    if served:
        if not intact or _may_recur(ladder):
            from_zero = screen.scales or len(ladder.low) == 1
            _widen(ladder, _claim_slot(ladder), 0.0 if from_zero else low, high)
        _avoid(model, last + 1 - walk.step)
    return served


@inline_kernel
def _cover(ladder: Ladder, last: int, fresh: bool) -> bool:
    """Settle the segment's steps up to `last`; false if one of them needs Python."""
    model, network = ladder.model, ladder.model.network
    enter_topology(model)
    n_profiles, intact = len(ladder.low) - 1, _is_intact(model)
    if _screens(ladder) and network.plates.count == 1 and not network.singular:
        if n_profiles > 1 and (intact or not network.copper):
            while not _screen_segment(ladder, last, intact):
                if np.isnan(_settle_step(ladder)):
                    return False
            return True
        if not (intact or network.copper) and _screen_segment(ladder, last, False):
            return True
    if n_profiles == 0 or is_pointwise(ladder.model):
        return _cover_each_step(ladder, last)
    if n_profiles == 1:
        return _cover_one_profile(ladder, last, fresh)
    return _cover_many_profiles(ladder, last, fresh)


@inline_kernel
def _is_proved(ladder: Ladder, slot: int, last: int) -> bool:
    timeline, least, most = ladder.model.timeline, ladder.proved[slot, 0], ladder.proved[slot, 1]
    if len(ladder.low) != 2:
        return least <= 0 <= most
    if least <= timeline.year_low[0] and timeline.year_high[0] <= most:
        return True
    low, high = profile_range(timeline, 0, ladder.model.walk.step, last)
    return least <= low and high <= most


@kernel
def climb(ladder: Ladder, segments: Segments) -> bool:
    """Walk on until a state needs Python (true) or the batch ends (false)."""
    model = ladder.model
    walk, last_step = model.walk, segments.last_step
    keys, counts, key, strains = walk.keys, walk.counts, ladder.key, ladder.strains
    bearable = NOTHING_BEARABLE if is_pointwise(model) else strains.bearable
    while True:
        fresh = not within_segment(walk, segments)
        if fresh and not next_strained_segment(walk, segments, bearable):
            return False
        last = last_step[walk.segment]
        if fresh:
            steps = last + 1 - walk.step
            counts[Count.VISITED.value] += steps
            counts[Count.EVALUATED.value] += steps
            screens = _screens(ladder) and _is_intact(model)
            if strains.n_tables and not is_pointwise(model):
                table = INTACT if screens else table_for(strains, model, ladder.screen)
                if table != NO_TABLE and is_bearable(strains, table, walk.state, walk.step, last):
                    _avoid(model, steps)
                    continue
            if not is_pointwise(model) and (not screens or _may_recur(ladder)):
                slot = keys[0] % np.uint64(_SLOTS)
                if key[slot, _KEY] == keys[1] and _is_proved(ladder, slot, last):
                    _avoid(model, steps)
                    continue
            if screens and _screen_segment(ladder, last, True):
                continue
        if not _cover(ladder, last, fresh):
            return True
