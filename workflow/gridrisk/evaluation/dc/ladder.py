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
from gridrisk.evaluation.dc.store import forget
from gridrisk.evaluation.nodal import TOLERANCE_MW, set_point, total
from gridrisk.evaluation.timeline import profile_range
from gridrisk.evaluation.walk import Count, finish_step, is_full, next_segment, within_segment
from gridrisk.records import Record
from gridrisk.states import Segments, Status

_SLOTS = 1 << 17  # 3 MB


@dataclass(eq=False)
class Ladder(Record):
    model: Model
    scratch: Scratch
    # A state's first key picks its slot, and its second is kept there. With one profile, `proved`
    # is the range of it that the state serves; otherwise (-inf, inf) once it serves all year.
    key: Keys
    proved: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, model: Model, scratch: Scratch) -> "Ladder":
        return cls(
            model=model,
            scratch=scratch,
            key=np.zeros(_SLOTS, np.uint64),
            proved=np.zeros((_SLOTS, 2)),
            low=np.ones_like(model.nodal.level),
            high=np.ones_like(model.nodal.level),
        )


@kernel
def _claim_slot(ladder: Ladder) -> int:
    keys = ladder.model.walk.keys
    slot = np.int64(keys[0] % np.uint64(_SLOTS))
    if ladder.key[slot] != keys[1]:
        ladder.key[slot] = keys[1]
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
def _settle_step(model: Model) -> float:
    """The MW that the current step sheds; NaN if it needs the solver, or room."""
    if is_full(model.walk):
        return np.nan
    enter_step(model, model.walk.step)
    losses = model.losses
    if losses.counted:
        # Losses depend on the dispatch, so that must not depend on the states that came before.
        forget(model.store, model.network.key)
        start_losses(losses, model.nodal)
    while True:
        how = settle(model)
        if how == UNSETTLED or losses.passes > MOST_PASSES:
            return np.nan
        if not losses.counted or losses_agree(losses, model.network, model.nodal):
            break
    return finish_step(model.walk, model.nodal.shed_mw, Status.SHORT.value, how)


@inline_kernel
def _prove_levels(ladder: Ladder, slot: int, last: int) -> None:
    """Stretch the state's proved range towards the lowest and highest level up to step `last`."""
    model, proved = ladder.model, ladder.proved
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
        if not proved[slot, 0] <= level <= proved[slot, 1]:
            nodal.level[0] = level
            set_point(nodal, model.walk.state)
            enough = total(nodal.capacity_mw) >= total(nodal.load_mw)
            if enough and settle(model) != UNSETTLED and total(nodal.shed_mw) <= TOLERANCE_MW:
                _widen(ladder, slot, level, level)


@inline_kernel
def _cover_one_profile(ladder: Ladder, last: int, fresh: bool) -> bool:
    model, proved = ladder.model, ladder.proved
    walk, timeline, slot = model.walk, model.timeline, _claim_slot(ladder)
    if fresh:
        _prove_levels(ladder, slot, last)
    low, high = profile_range(timeline, 0, walk.step, last)
    if proved[slot, 0] <= low and high <= proved[slot, 1]:
        _avoid(model, last + 1 - walk.step)
    extremes, counts = timeline.extremes, walk.counts
    while walk.step <= last:
        level = extremes[0, walk.step, 0, 0]
        if proved[slot, 0] <= level <= proved[slot, 1]:
            counts[Count.AVOIDED.value] += 1
            walk.step += 1
            continue
        shed_mw = _settle_step(model)
        if np.isnan(shed_mw):
            return False
        if shed_mw <= TOLERANCE_MW:
            _widen(ladder, slot, level, level)
    return True


@inline_kernel
def _cover_each_step(ladder: Ladder, last: int) -> bool:
    while ladder.model.walk.step <= last:
        shed_mw = _settle_step(ladder.model)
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
            shed_mw = _settle_step(model)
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
def _cover(ladder: Ladder, last: int, fresh: bool) -> bool:
    """Settle the segment's steps up to `last`; false if one of them needs Python."""
    enter_topology(ladder.model)
    n_profiles = len(ladder.low) - 1
    if n_profiles == 0 or is_pointwise(ladder.model):
        return _cover_each_step(ladder, last)
    if n_profiles == 1:
        return _cover_one_profile(ladder, last, fresh)
    return _cover_many_profiles(ladder, last, fresh)


@kernel
def climb(ladder: Ladder, segments: Segments) -> bool:
    """Walk on until a state needs Python (true) or the batch ends (false)."""
    model = ladder.model
    walk, timeline = model.walk, model.timeline
    keys, counts, key, proved = walk.keys, walk.counts, ladder.key, ladder.proved
    last_step, one_profile = segments.last_step, len(ladder.low) == 2
    while True:
        fresh = not within_segment(walk, segments)
        if fresh and not next_segment(walk, segments):
            return False
        last = last_step[walk.segment]
        if fresh:
            steps = last + 1 - walk.step
            counts[Count.VISITED.value] += steps
            counts[Count.EVALUATED.value] += steps
            slot = keys[0] % np.uint64(_SLOTS)
            low, high = profile_range(timeline, 0, walk.step, last) if one_profile else (0.0, 0.0)
            if key[slot] == keys[1] and proved[slot, 0] <= low and high <= proved[slot, 1]:
                _avoid(model, steps)
                continue
        if not _cover(ladder, last, fresh):
            return True
