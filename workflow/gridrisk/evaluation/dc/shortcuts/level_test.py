"""The proportional dispatch of a small connected network, tested at a level of its one profile.

Flows are linear in the injections. Those of all capacity are kept as units fail and return, at one
cached column each, so a test is one pass over the lines. The levels that a state serves are convex,
so two tests prove a whole segment. On a few hundred lines that is faster than the screen.
See docs/algorithms/dc-shortcuts.md.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.arrays import Bytes, Floats
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.dc.network.ptdf import add_ptdf_column, apply_lodf, intact_flow
from gridrisk.evaluation.dc.system import DcSystem
from gridrisk.records import Record
from gridrisk.states import UP

# Capacity and load, each without a profile and per unit of it.
FIXED_SUPPLY, SUPPLY, FIXED_LOAD, LOAD = range(4)
_MOST_LINES = 600
_MOST_UPDATES = 1000  # then the sums start afresh, so that rounding does not build up


@dataclass(eq=False)
class LevelTest(Record):
    """Flows are the intact network's, with all that is injected taken out at its reference."""

    # Whether the network is connected, has at most one profile, and only fixed limits on lines.
    applies: bool
    usable: bool  # and is small too
    scales: bool  # whether a served level proves all lower ones
    whole_mw: Floats  # of the four injections, with every unit up
    whole_flow_mw: Floats

    state: Bytes  # of the units, as the sums have them
    updates: int
    up_mw: Floats  # of the two kinds of supply
    up_flow_mw: Floats
    flow_mw: Floats

    @classmethod
    def of(cls, system: DcSystem) -> Self:
        nodal, network = system.nodal, system.network
        n_buses, n_lines, no_profile = len(nodal.load_mw), len(network.flow_mw), nodal.n_profiles
        is_firm, is_constant = nodal.source_profile == no_profile, nodal.load_profile == no_profile
        by_bus = [
            np.bincount(nodal.source_bus, nodal.source_mw * is_firm, n_buses),
            np.bincount(nodal.source_bus, nodal.source_mw * ~is_firm, n_buses),
            nodal.peak_mw * is_constant + nodal.fixed_reserve_mw,
            nodal.peak_mw * ~is_constant,
        ]
        whole_mw, whole_flow_mw = np.sum(by_bus, axis=1), np.zeros((len(by_bus), n_lines))
        for injection_mw, flow_mw in zip(by_bus, whole_flow_mw, strict=True):
            network.injection_mw[:] = injection_mw
            intact_flow(network, flow_mw)
        applies = (network.always_copper or len(network.reference_bus) == 1) and not (
            network.factors.singular or system.losses.counted or nodal.n_profiles > 1
        )
        applies &= not (len(network.limits.varying) or network.limits.has_interfaces_on_lines)
        return cls(
            applies=applies,
            usable=applies and n_lines <= _MOST_LINES,
            scales=not (whole_mw[FIXED_LOAD] or whole_mw[SUPPLY] or network.intact_loop_mw.any()),
            whole_mw=whole_mw,
            whole_flow_mw=whole_flow_mw,
            state=np.zeros(nodal.n_generators, np.int8),
            updates=_MOST_UPDATES,
            up_mw=np.zeros(2),
            up_flow_mw=np.zeros((2, n_lines)),
            flow_mw=np.zeros(n_lines),
        )


@kernel
def follow_units(test: LevelTest, system: DcSystem) -> None:
    """Catch up with the walk's state."""
    state, wanted, nodal, up_flow_mw = test.state, system.walk.state, system.nodal, test.up_flow_mw
    if test.updates >= _MOST_UPDATES:
        test.updates = 0
        state[:] = UP
        for kind in (FIXED_SUPPLY, SUPPLY):
            test.up_mw[kind] = test.whole_mw[kind]
            for line in range(len(test.flow_mw)):
                up_flow_mw[kind, line] = test.whole_flow_mw[kind, line]
    for unit in range(len(state)):
        if state[unit] != wanted[unit]:
            mw = nodal.unit_mw[unit, wanted[unit]] - nodal.unit_mw[unit, state[unit]]
            kind = FIXED_SUPPLY if nodal.source_profile[unit] == nodal.n_profiles else SUPPLY
            state[unit] = wanted[unit]
            test.up_mw[kind] += mw
            test.updates += 1
            add_ptdf_column(system.network, nodal.source_bus[unit], mw, up_flow_mw[kind])


@kernel
def _passes(test: LevelTest, system: DcSystem, level: float, intact: bool) -> bool:
    network, flow_mw, up, whole = system.network, test.flow_mw, test.up_flow_mw, test.whole_flow_mw
    load_mw = test.whole_mw[FIXED_LOAD] + level * test.whole_mw[LOAD]
    capacity_mw = test.up_mw[FIXED_SUPPLY] + level * test.up_mw[SUPPLY]
    if not 0 < load_mw <= capacity_mw:
        return False
    share = load_mw / capacity_mw
    for line in range(len(flow_mw)):
        following = share * up[SUPPLY, line] - whole[LOAD, line]
        flow_mw[line] = share * up[FIXED_SUPPLY, line] - whole[FIXED_LOAD, line] + level * following
    if not intact:
        apply_lodf(network, flow_mw)
    loop_mw = network.intact_loop_mw if intact else network.loop_mw
    limit_mw = network.rating_mw if intact else network.limit_mw
    within = 0  # a count runs in vector registers, and leaves out NaN
    for line in range(len(flow_mw)):
        within += abs(flow_mw[line] + loop_mw[line]) <= limit_mw[line]
    return within == len(flow_mw)


@inline_kernel
def serves_range(test: LevelTest, system: DcSystem, low: float, high: float, intact: bool) -> bool:
    """Unless `intact`, the network must hold the topology, which must be connected."""
    if not _passes(test, system, high, intact):
        return False
    return test.scales or low == high or _passes(test, system, low, intact)
