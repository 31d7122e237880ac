"""The walk over AC states, with the predictor-corrector of Algorithm 2 of the tensor paper.

The loads that an AC state can serve need not form a convex set. So a passing mark stands for one
load level, and is stamped only on a converged point within all limits.
See docs/algorithms/ac-power-flow.md.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from gridrisk.arrays import Complexes, Flags, Floats, Ints, Keys
from gridrisk.case.model import Case
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.ac.grid import AcRules, Grid, connect, set_load_and_limits
from gridrisk.evaluation.ac.power_flow.controls import (
    INTACT,
    STANDARD,
    Controls,
    apply_schedule,
    schedule_of,
    serve,
)
from gridrisk.evaluation.ac.power_flow.served_points import ServedPoints, can_repeat, keep_point
from gridrisk.evaluation.ac.power_flow.tensor import start_flat
from gridrisk.evaluation.bus_outages import unsplit_parts
from gridrisk.evaluation.walk import (
    CHECK,
    NOTHING_OUT,
    SLOT,
    Count,
    Walk,
    next_segment,
    within_segment,
)
from gridrisk.records import Record
from gridrisk.states import DOWN, UP, Segments
from gridrisk.years import with_load_factors

_MARK_BYTES = 64 << 20
# The rows of marks: the state with nothing out, this segment's, and then a cache of other states.
_ALL_UP, _SEGMENT, _FIRST_CACHED = range(3)


class Shortcut(IntEnum):
    NONE = 0
    POWER_FLOW = 1
    TENSOR = 2
    STATE_SIMILARITY = 3
    AUTO = 4


@dataclass(eq=False)
class PredictorCorrector(Record):
    walk: Walk
    grid: Grid
    controls: Controls
    served_points: ServedPoints
    shortcut: int
    ignores_islands: bool
    is_plate: bool  # whether the topology in `grid` is split, and so scored as a copper plate
    levels: Floats
    level_of_step: Ints
    passed: Flags  # the passing marks, by row and level
    row_key: Keys  # the state that each row of marks belongs to
    row: int
    state_key: np.uint64  # it does not tell apart units that are alike
    topology_key: np.uint64  # of the topology in `grid`
    swept: bool
    wanted: Flags  # by level: whether the present sweep should visit it
    origin_voltage: Complexes  # of the point from which it started
    origin_is_pv: Flags

    @classmethod
    def of(cls, case: Case, rules: AcRules, shortcut: Shortcut) -> "PredictorCorrector":
        case, factors = with_load_factors(case)
        grid, n = Grid.of(case, rules), len(case.buses.id)
        walk = Walk.of(n, len(case.generators.id), len(case.component_ids))
        sizes = grid.unit_p, grid.unit_q, grid.in_service, grid.unit_derated_p
        walk.pair_twins(np.column_stack([grid.unit_bus, grid.unit_profile, *sizes]))
        connect(grid, walk.state)
        levels, level_of_step = _distinct_levels(case, factors)
        caches = shortcut == Shortcut.AUTO
        n_rows = _FIRST_CACHED + caches * min(_MARK_BYTES // len(levels) + 1, 1 << 17)
        return cls(
            walk=walk,
            grid=grid,
            controls=Controls.of(case, grid),
            served_points=ServedPoints.of(grid, len(levels), caches),
            shortcut=int(shortcut),
            ignores_islands=rules.islands == "ignore",
            is_plate=False,
            levels=levels,
            level_of_step=level_of_step,
            passed=np.zeros((n_rows, len(levels)), np.bool_),
            row_key=np.zeros(n_rows, np.uint64),
            row=_ALL_UP,
            state_key=np.uint64(NOTHING_OUT),
            topology_key=np.uint64(NOTHING_OUT),
            swept=False,
            wanted=np.zeros(len(levels), np.bool_),
            origin_voltage=np.zeros(n, np.complex128),
            origin_is_pv=np.zeros(n, np.bool_),
        )


def _distinct_levels(case: Case, factors: Floats) -> tuple[Floats, Ints]:
    """The profiles' distinct values, by rising net load and each ending in a 1; and each step's."""
    profiles = np.column_stack([case.profiles, np.ones(len(case.profiles))])
    levels, of_step = np.unique(profiles, axis=0, return_inverse=True)
    of_step = len(levels) * np.arange(len(factors))[:, None] + of_step.ravel()
    levels = np.vstack([levels * np.append(factor, 1.0) for factor in factors])
    net_load_mw = np.zeros(levels.shape[1])
    np.add.at(net_load_mw, case.buses.load_profile, case.buses.load_mw)
    np.add.at(net_load_mw, case.generators.profile, -case.generators.p_max_mw)
    order = np.argsort(levels @ net_load_mw, kind="stable")
    return levels[order], np.argsort(order)[of_step.ravel()]


@kernel
def _enter_segment(pc: PredictorCorrector) -> None:
    """Connect the grid, and find the row of marks for the segment's state."""
    walk = pc.walk
    if walk.topology_key != pc.topology_key:
        connect(pc.grid, walk.state)
        pc.topology_key = walk.topology_key
        pc.is_plate = pc.ignores_islands and (
            pc.grid.n_pools > unsplit_parts(pc.grid.substations, walk.state)
        )
    pc.row, pc.swept, pc.state_key = _ALL_UP, False, walk.topology_key
    for unit in range(len(pc.grid.unit_bus)):
        if walk.state[unit] != UP:  # a derated unit takes the other of its two words
            pc.state_key += walk.zobrist[unit, SLOT if walk.state[unit] == DOWN else CHECK]
    if walk.n_out and pc.shortcut == Shortcut.AUTO:
        slot = np.int64(pc.state_key % np.uint64(len(pc.passed) - _FIRST_CACHED))
        pc.row = _FIRST_CACHED + int(slot)
        if pc.row_key[pc.row] != pc.state_key:
            pc.row_key[pc.row] = pc.state_key
            pc.passed[pc.row, :] = False
    elif walk.n_out:
        pc.row = _SEGMENT
        pc.passed[_SEGMENT, :] = False


@kernel
def enter_level(pc: PredictorCorrector, level: int) -> None:
    set_load_and_limits(pc.grid, pc.walk.state, pc.grid.in_service, pc.levels[level])


@kernel
def _served_before(pc: PredictorCorrector, level: int) -> bool:
    """After `enter_level`."""
    return pc.topology_key == NOTHING_OUT and can_repeat(pc.served_points, pc.grid, level)


@kernel
def _serve(pc: PredictorCorrector, level: int) -> bool:
    served = serve(pc.controls)
    if served and pc.topology_key == NOTHING_OUT:
        keep_point(pc.served_points, pc.controls, level)
    return served


@inline_kernel
def _power_flow(pc: PredictorCorrector, level: int) -> bool:
    """From a flat start, by the schedule of the intact network and then by the case's set points.

    Beyond the tensor paper's methods, the schedule learnt for this very topology comes first.
    """
    learnt_for = pc.controls.schedules.schedule_key
    own = schedule_of(pc.controls.schedules, pc.topology_key)
    has_own = pc.shortcut > Shortcut.TENSOR and own != INTACT and learnt_for[own] == pc.topology_key
    has_intact = learnt_for[INTACT] == NOTHING_OUT
    for schedule, exists in ((own, has_own), (INTACT, has_intact), (STANDARD, True)):
        if exists:
            apply_schedule(pc.controls, schedule)
            start_flat(pc.grid, pc.controls.flow)
            if _serve(pc, level):
                return True
    return False


@kernel
def _sweep(pc: PredictorCorrector, origin: int, last_step: int) -> None:
    """Predict and correct from a served level through the segment's others: up, then down."""
    flow, passed = pc.controls.flow, pc.passed[pc.row]
    lowest = highest = origin
    for level in pc.level_of_step[pc.walk.step : last_step + 1]:
        pc.wanted[level] = not passed[level]
        lowest, highest = min(lowest, level), max(highest, level)
    for bus in range(len(flow.voltage)):
        pc.origin_voltage[bus], pc.origin_is_pv[bus] = flow.voltage[bus], flow.is_pv[bus]
    for direction, end in ((1, highest + 1), (-1, lowest - 1)):
        going = True
        for level in range(origin + direction, end, direction):
            if going and pc.wanted[level]:
                enter_level(pc, level)
                going = passed[level] = _served_before(pc, level) or _serve(pc, level)
            pc.wanted[level] = False
        flow.factored = False
        for bus in range(len(flow.voltage)):
            flow.voltage[bus], flow.is_pv[bus] = pc.origin_voltage[bus], pc.origin_is_pv[bus]


@kernel
def after_success(pc: PredictorCorrector, last_step: int) -> None:
    """The current step is served, at the voltages in the power flow. Mark it, and move past it."""
    level = pc.level_of_step[pc.walk.step]
    pc.walk.step += 1
    sweeps = pc.shortcut >= Shortcut.TENSOR
    pc.passed[pc.row, level] = sweeps or pc.row == _ALL_UP
    if sweeps and pc.walk.step <= last_step and not pc.swept:
        pc.walk.counts[Count.LOADABILITIES.value] += 1
        _sweep(pc, level, last_step)
        pc.swept = pc.shortcut == Shortcut.TENSOR  # the paper sweeps a segment once


@kernel
def advance(pc: PredictorCorrector, segments: Segments) -> bool:
    """Walk on until a state needs more than a power flow (true) or the batch ends (false)."""
    walk, counts = pc.walk, pc.walk.counts
    while True:
        if not within_segment(walk, segments):
            if not next_segment(walk, segments):
                return False
            _enter_segment(pc)
        level = pc.level_of_step[walk.step]
        counts[Count.VISITED.value] += 1
        if pc.passed[pc.row, level]:
            counts[Count.EVALUATED.value] += pc.row != _ALL_UP
            counts[Count.AVOIDED.value] += pc.row != _ALL_UP
            walk.step += 1
            continue
        counts[Count.EVALUATED.value] += 1
        if pc.shortcut == Shortcut.NONE or pc.is_plate:
            return True
        enter_level(pc, level)
        if _served_before(pc, level):
            counts[Count.AVOIDED.value] += 1
            pc.passed[pc.row, level] = True
            walk.step += 1
            continue
        counts[Count.POWER_FLOWS.value] += 1
        if not _power_flow(pc, level):
            return True
        counts[Count.POWER_FLOW_SUCCESSES.value] += 1
        after_success(pc, segments.last_step[walk.segment])
