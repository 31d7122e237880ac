"""The walk over AC states, and the passing marks of Algorithm 2 of the tensor paper.

The loads that an AC state can serve need not form a convex set. So a mark stands for one load
level, and is stamped only on a converged point within all limits.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from gridrisk.arrays import Complexes, Flags, Floats, Ints, Keys
from gridrisk.case.model import Case
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.ac.grid import AcRules, Grid, connect, set_point, turn_by_shifts
from gridrisk.evaluation.ac.power_flow.controls import STANDARD, Dispatcher, serve, take_controls
from gridrisk.evaluation.ac.power_flow.served_points import Outputs, can_repeat, keep_output
from gridrisk.evaluation.ac.power_flow.tensor import start_flat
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
_SCHEDULE_BYTES = 16 << 20
_INTACT, _SEGMENT = 0, 1  # rows of marks; the others are remembered states'
PASSING = 1  # the schedule that serves one sweep; those after it are remembered topologies'


class Shortcut(IntEnum):
    NONE = 0
    POWER_FLOW = 1
    TENSOR = 2
    STATE_SIMILARITY = 3
    AUTO = 4


@dataclass(eq=False)
class Marks(Record):
    walk: Walk
    dispatcher: Dispatcher
    outputs: Outputs
    shortcut: int
    most_parts: int  # beyond which a state is scored as a copper plate
    levels: Floats  # the profiles' distinct values at a step, by rising net load; each ends in a 1
    level_of_step: Ints
    passed: Flags  # by row and level
    unit_word: Keys  # by unit, when out and when derated; the same for units that are alike
    key: np.uint64  # of the present state; it does not tell such units apart
    state_key: Keys  # by row
    row: int
    schedule_key: Keys  # the topology for which each schedule was learnt
    topology_key: np.uint64
    swept: bool
    wanted: Flags  # scratch
    kept_voltage: Complexes
    kept_holds: Flags

    @classmethod
    def of(cls, case: Case, rules: AcRules, shortcut: Shortcut) -> "Marks":
        case, factor = with_load_factors(case)
        grid, n = Grid.of(case, rules), len(case.buses.id)
        walk = Walk.of(n, len(case.generators.id), len(case.component_ids))
        connect(grid, walk.state)
        rows, row_of_step = np.unique(
            np.column_stack([case.profiles, np.ones(len(case.profiles))]),
            axis=0,
            return_inverse=True,
        )
        row_of_step = len(rows) * np.arange(len(factor))[:, None] + row_of_step.ravel()
        rows = np.vstack([rows * np.append(own, 1.0) for own in factor])
        sizes_mw = np.zeros(rows.shape[1])
        np.add.at(sizes_mw, case.buses.load_profile, case.buses.load_mw)
        np.add.at(sizes_mw, case.generators.profile, -case.generators.p_max_mw)
        order = np.argsort(rows @ sizes_mw, kind="stable")
        remembers = shortcut == Shortcut.AUTO
        n_rows = 2 + remembers * min(_MARK_BYTES // len(rows) + 1, 1 << 17)
        n_schedules = 4 + min(_SCHEDULE_BYTES // (32 * n), 1020)
        traits = np.column_stack(
            [grid.unit_bus, grid.unit_profile, grid.unit_p, grid.unit_q, grid.in_service]
        )
        traits = np.column_stack([traits, grid.unit_derated_p])
        walk.pair_twins(traits)
        return cls(
            walk=walk,
            dispatcher=Dispatcher.of(case, grid, n_schedules),
            outputs=Outputs.of(grid, len(rows), remembers),
            shortcut=int(shortcut),
            most_parts=grid.n_parts if rules.islands == "ignore" else n,
            levels=rows[order],
            level_of_step=np.argsort(order)[row_of_step.ravel()],
            passed=np.zeros((n_rows, len(rows)), np.bool_),
            unit_word=walk.zobrist[: len(traits), [SLOT, CHECK]],
            key=np.uint64(NOTHING_OUT),
            state_key=np.zeros(n_rows, np.uint64),
            row=_INTACT,
            schedule_key=np.zeros(n_schedules, np.uint64),
            topology_key=np.uint64(NOTHING_OUT),
            swept=False,
            wanted=np.zeros(len(rows), np.bool_),
            kept_voltage=np.zeros(n, np.complex128),
            kept_holds=np.zeros(n, np.bool_),
        )


@kernel
def schedule_for(marks: Marks, key: np.uint64) -> int:
    """The row in which a topology's schedule is kept."""
    if key == NOTHING_OUT:
        return 2
    return 3 + np.int64(key % np.uint64(len(marks.schedule_key) - 3))  # type: ignore[return-value]


@kernel
def _enter_segment(marks: Marks) -> None:
    walk = marks.walk
    if walk.topology_key != marks.topology_key:
        connect(marks.dispatcher.grid, walk.state)
        marks.topology_key = walk.topology_key
    marks.row, marks.swept, marks.key = _INTACT, False, walk.topology_key
    for unit in range(len(marks.unit_word)):
        if walk.state[unit] != UP:
            marks.key += marks.unit_word[unit, 0 if walk.state[unit] == DOWN else 1]
    if walk.n_out and marks.shortcut == Shortcut.AUTO:
        marks.row = _SEGMENT + 1 + int(np.int64(marks.key % np.uint64(len(marks.passed) - 2)))
        if marks.state_key[marks.row] != marks.key:
            marks.state_key[marks.row] = marks.key
            marks.passed[marks.row, :] = False
    elif walk.n_out:
        marks.row = _SEGMENT
        marks.passed[_SEGMENT, :] = False


@kernel
def enter_level(marks: Marks, level: int) -> None:
    grid = marks.dispatcher.grid
    set_point(grid, marks.walk.state, grid.in_service, marks.levels[level])


@kernel
def _served_before(marks: Marks, level: int) -> bool:
    """After `enter_level`."""
    intact = marks.topology_key == NOTHING_OUT
    return intact and can_repeat(marks.outputs, marks.dispatcher.grid, level)


@kernel
def _serve(marks: Marks, level: int) -> bool:
    served = serve(marks.dispatcher)
    if served and marks.topology_key == NOTHING_OUT:
        keep_output(marks.outputs, marks.dispatcher, level)
    return served


@inline_kernel
def _power_flow(marks: Marks, level: int) -> bool:
    """By the controls last learnt for the intact network, and then by the case's set points.

    Beyond the tensor paper's methods, those learnt for this very topology come first.
    """
    dispatcher = marks.dispatcher
    for attempt in range(0 if marks.shortcut > Shortcut.TENSOR else 1, 3):
        key = marks.topology_key if attempt == 0 else np.uint64(NOTHING_OUT)
        row = schedule_for(marks, key) if attempt < 2 else STANDARD
        repeats = attempt == 0 and key == NOTHING_OUT
        if row == STANDARD or (marks.schedule_key[row] == key and not repeats):
            dispatcher.schedule = row
            take_controls(dispatcher)
            start_flat(dispatcher.flow)
            turn_by_shifts(dispatcher.grid, dispatcher.flow.voltage)
            if _serve(marks, level):
                return True
    return False


@kernel
def _sweep(marks: Marks, origin: int, last_step: int) -> None:
    """Predict and correct from a served level through the segment's others: up, then down."""
    dispatcher, wanted, passed = marks.dispatcher, marks.wanted, marks.passed[marks.row]
    flow = dispatcher.flow
    lowest = highest = origin
    for step in range(marks.walk.step, last_step + 1):
        level = marks.level_of_step[step]
        wanted[level] = not passed[level]
        lowest, highest = min(lowest, level), max(highest, level)
    for bus in range(len(flow.voltage)):
        marks.kept_voltage[bus], marks.kept_holds[bus] = flow.voltage[bus], flow.holds_voltage[bus]
    for direction, end in ((1, highest + 1), (-1, lowest - 1)):
        going = True
        for level in range(origin + direction, end, direction):
            if going and wanted[level]:
                enter_level(marks, level)
                going = passed[level] = _served_before(marks, level) or _serve(marks, level)
            wanted[level] = False
        flow.factored = False
        for bus in range(len(flow.voltage)):
            flow.voltage[bus], flow.holds_voltage[bus] = (
                marks.kept_voltage[bus],
                marks.kept_holds[bus],
            )


@kernel
def after_success(marks: Marks, last_step: int) -> None:
    """The current step is served, at the voltages in the dispatcher. Move past it."""
    walk = marks.walk
    level = marks.level_of_step[walk.step]
    walk.step += 1
    continues = marks.shortcut >= Shortcut.TENSOR
    marks.passed[marks.row, level] = continues or marks.row == _INTACT
    if continues and walk.step <= last_step and not marks.swept:
        walk.counts[Count.LOADABILITIES.value] += 1
        _sweep(marks, level, last_step)
        marks.swept = marks.shortcut == Shortcut.TENSOR  # the paper sweeps a segment once


@kernel
def advance(marks: Marks, segments: Segments) -> bool:
    """Walk on until a state needs more than a power flow (true) or the batch ends (false)."""
    walk, counts = marks.walk, marks.walk.counts
    while True:
        if not within_segment(walk, segments):
            if not next_segment(walk, segments):
                return False
            _enter_segment(marks)
        level = marks.level_of_step[walk.step]
        counts[Count.VISITED.value] += 1
        if marks.passed[marks.row, level]:
            counts[Count.EVALUATED.value] += marks.row != _INTACT
            counts[Count.AVOIDED.value] += marks.row != _INTACT
            walk.step += 1
            continue
        counts[Count.EVALUATED.value] += 1
        if marks.shortcut == Shortcut.NONE or marks.dispatcher.grid.n_parts > marks.most_parts:
            return True
        enter_level(marks, level)
        if _served_before(marks, level):
            counts[Count.AVOIDED.value] += 1
            marks.passed[marks.row, level] = True
            walk.step += 1
            continue
        counts[Count.POWER_FLOWS.value] += 1
        if not _power_flow(marks, level):
            return True
        counts[Count.POWER_FLOW_SUCCESSES.value] += 1
        after_success(marks, segments.last_step[walk.segment])
