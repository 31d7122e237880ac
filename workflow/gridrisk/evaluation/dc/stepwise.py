"""State evaluation one step at a time, as in Algorithms 1 and 2 of the loadability paper.

See docs/algorithms/dc-shortcuts.md.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from gridrisk.arrays import Flags, Floats
from gridrisk.compiled import kernel
from gridrisk.evaluation.dc.shortcuts.loadability import FlowSlopes, restricted_range
from gridrisk.evaluation.dc.system import (
    DcSystem,
    copper_dispatch_holds,
    enter_step,
    enter_topology,
    is_pointwise,
)
from gridrisk.evaluation.nodal import TOLERANCE_MW, total
from gridrisk.evaluation.timeline import level_at
from gridrisk.evaluation.walk import Count, next_segment, within_segment
from gridrisk.records import Record
from gridrisk.states import Segments


class Need(IntEnum):
    NOTHING = 0
    CURTAILMENT = 1
    LOADABILITY = 2


class Shortcut(IntEnum):
    NONE = 0
    POWER_FLOW = 1
    LOADABILITY_LP = 2
    LOADABILITY_ANALYTIC = 3


@dataclass(eq=False)
class Stepwise(Record):
    system: DcSystem
    slopes: FlowSlopes
    shortcut: int
    # The paper takes the intact system to be a success. Here that is proved, once for each step.
    intact_served: Flags
    ranged: bool  # whether this segment's loadability is known
    low: Floats  # the levels that it covers
    high: Floats

    @classmethod
    def of(cls, system: DcSystem, slopes: FlowSlopes, shortcut: Shortcut) -> Self:
        return cls(
            system=system,
            slopes=slopes,
            shortcut=int(shortcut),
            intact_served=np.zeros(system.timeline.all_steps, np.bool_),
            ranged=False,
            low=np.ones_like(system.nodal.level),
            high=np.ones_like(system.nodal.level),
        )


@kernel
def set_range(stepwise: Stepwise, least: float, most: float) -> None:
    """Cover this range of the main profile, with other loads as now and capacities no lower."""
    nodal, low, high = stepwise.system.nodal, stepwise.low, stepwise.high
    main = nodal.main_profile
    for profile in range(len(low)):
        low[profile], high[profile] = nodal.level[profile], np.inf
    for group in nodal.load_groups:
        high[group] = low[group]
    if nodal.supply_follows_profile:
        least = max(least, low[main])
    low[main], high[main] = least, most
    stepwise.ranged = True
    stepwise.system.walk.counts[Count.LOADABILITIES.value] += 1


@kernel
def after_success(stepwise: Stepwise, step: int) -> bool:
    """Draw what follows from the success in `nodal`; true if that takes the LPs of (2)."""
    system = stepwise.system
    if is_pointwise(system) or system.nodal.lacks_reserve:
        return False
    if system.walk.n_out == 0:
        stepwise.intact_served[step] = True
    elif not stepwise.ranged and system.nodal.main_profile >= 0:
        if stepwise.shortcut == Shortcut.LOADABILITY_LP and not system.network.copper:
            return True
        if stepwise.shortcut >= Shortcut.LOADABILITY_LP:
            least, most = restricted_range(system, stepwise.slopes)
            set_range(stepwise, least, most)
    return False


@kernel
def _in_range(stepwise: Stepwise, step: int) -> bool:
    level, low, high = stepwise.system.nodal.level, stepwise.low, stepwise.high
    level_at(stepwise.system.timeline, step, level)
    inside = stepwise.ranged
    for profile in range(len(level)):
        inside &= low[profile] <= level[profile] <= high[profile]
    return inside


@kernel
def advance(stepwise: Stepwise, segments: Segments) -> tuple[int, int]:
    """Walk on until HiGHS is needed or the batch ends. Returns the need, and its step."""
    system = stepwise.system
    walk, plain = system.walk, stepwise.shortcut == Shortcut.NONE
    counts = walk.counts
    while True:
        if not within_segment(walk, segments):
            if not next_segment(walk, segments):
                return Need.NOTHING.value, 0
            enter_topology(system)
            stepwise.ranged = False
        step = walk.step
        counts[Count.VISITED.value] += 1
        if not plain and walk.n_out == 0 and stepwise.intact_served[step]:
            walk.step += 1
            continue
        counts[Count.EVALUATED.value] += 1
        if _in_range(stepwise, step):
            counts[Count.AVOIDED.value] += 1
            walk.step += 1
            continue
        enter_step(system, step)
        if not plain:
            counts[Count.POWER_FLOWS.value] += 1
            if copper_dispatch_holds(system) and total(system.nodal.shed_mw) <= TOLERANCE_MW:
                counts[Count.POWER_FLOW_SUCCESSES.value] += 1
                walk.step += 1
                if after_success(stepwise, step):
                    return Need.LOADABILITY.value, step
                continue
        counts[Count.OPTIMISATIONS.value] += 1
        return Need.CURTAILMENT.value, step
