"""One number for each component, whose sum over a state's outages can prove it served.

At one level of load L, with capacity C whose flows are G, the proportional dispatch holds a limit r
if ±(L·G - C·D) ≤ C·r, where D is the load's flow. That, like C ≥ L, is linear in the units that
are up. A unit's strain is the largest share that its outage takes of any of these margins.
A derating takes a part of each share, so the same strain bounds it.
See docs/algorithms/dc-shortcuts.md.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from gridrisk.arrays import Bytes, Floats, Ints, Keys
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.dc.network.ptdf import apply_lodf, ptdf_column_slot
from gridrisk.evaluation.dc.shortcuts.level_test import (
    FIXED_LOAD,
    FIXED_SUPPLY,
    LOAD,
    SUPPLY,
    LevelTest,
)
from gridrisk.evaluation.dc.system import DcSystem, enter_topology
from gridrisk.evaluation.timeline import ONLY_PROFILE
from gridrisk.records import Record
from gridrisk.states import UP

NOTHING_BEARABLE = -1
INTACT, NO_TABLE = 0, -1
_ALONG, _AGAINST = 0, 1  # the two limits of a line
_ALL_UP = -1  # the last column of a table
_WHOLE = 1 << 30  # strains are whole numbers, rounded up, so that their sums are exact
_GRADES = 24  # levels of the one profile, from its highest down
_TOP_GRADE = 0
_BLOCK = 4  # steps
_MOST_CELLS = 20_000_000  # units times lines times grades
_TABLE_BYTES = 8 << 20
_SLOTS = 4096


@dataclass(eq=False)
class Strains(Record):
    """A table for the intact network, and one for each topology that is met often.

    The walk sums the intact network's at the highest level as it goes. The others are summed on
    demand.
    """

    bearable: int
    # [table, grade, unit]; a grade proves its level and all below. The column _ALL_UP is the whole
    # where there is no margin with every unit up, and else 0.
    tables: NDArray[np.int32]
    n_tables: int  # 0 where strains are of no use
    grade_of_block: Bytes  # small enough to stay in the fastest cache
    levels: Floats  # of the grades, and then the lowest of the year
    # By slot: a topology, and its table or, until it has one, NO_TABLE less the times it was met.
    topology: Keys
    table_of: Ints

    whole_flow_mw: Floats  # the level test's, in the topology
    unit_ptdf: Floats  # by line, of the unit at hand
    load_flow: Floats  # by level and line
    per_margin: Floats  # by level, side and line
    per_spare: Floats  # by level

    @classmethod
    def of(cls, system: DcSystem, test: LevelTest) -> Self:
        nodal, timeline, walk = system.nodal, system.timeline, system.walk
        usable = test.applies
        n_units, n_lines = nodal.n_generators, len(test.flow_mw)
        graded = usable and nodal.n_profiles == 1 and _GRADES * n_units * n_lines <= _MOST_CELLS
        n_grades, lowest = _GRADES if graded else 1, timeline.year_low[ONLY_PROFILE]
        levels = np.linspace(timeline.year_high[ONLY_PROFILE], lowest, n_grades, endpoint=False)
        grade: Ints = np.zeros(timeline.all_steps // _BLOCK + 1, np.int64)
        if graded:
            profile = np.outer(
                timeline.factor[:, ONLY_PROFILE], timeline.profiles[:, ONLY_PROFILE]
            ).ravel()
            highest = np.maximum.reduceat(profile, np.arange(0, len(profile), _BLOCK))
            grade = np.searchsorted(-levels, -highest, side="right") - 1
        room = 1 + usable * min(_SLOTS, _TABLE_BYTES // (4 * n_grades * (n_units + 1)))
        strains = cls(
            bearable=NOTHING_BEARABLE,
            tables=np.zeros((room, n_grades, n_units + 1), np.int32),
            n_tables=0,
            grade_of_block=grade.astype(np.int8),
            levels=np.append(levels, lowest),
            topology=np.zeros(_SLOTS, np.uint64),
            table_of=np.full(_SLOTS, NO_TABLE),
            whole_flow_mw=np.zeros_like(test.whole_flow_mw),
            unit_ptdf=np.zeros(n_lines),
            load_flow=np.zeros((n_grades + 1, n_lines)),
            per_margin=np.zeros((n_grades + 1, 2, n_lines)),
            per_spare=np.zeros(n_grades + 1),
        )
        if usable:
            _add_table(strains, system, test)
            walk.strain[:] = 0 if system.network.always_copper else _WHOLE
            buses = system.network.substations
            walk.strain[buses.first : buses.first + len(buses.bus)] = _WHOLE
            walk.strain[:n_units] = strains.tables[INTACT, _TOP_GRADE, :_ALL_UP]
            if strains.tables[INTACT, _TOP_GRADE, _ALL_UP] == 0:
                strains.bearable = _WHOLE - 1
        return strains


@kernel
def _copy_flow(strains: Strains, system: DcSystem, intact_flow_mw: Floats, flow_mw: Floats) -> None:
    for line in range(len(flow_mw)):
        flow_mw[line] = intact_flow_mw[line]
    if strains.n_tables != INTACT:
        apply_lodf(system.network, flow_mw)


@kernel
def _set_margins(strains: Strains, system: DcSystem, test: LevelTest, limit_mw: Floats) -> None:
    """Margins are per MW of limit, so a line without one needs no care. Without any, NaN."""
    network, flow_mw, per_margin = system.network, strains.whole_flow_mw, strains.per_margin
    loop_mw = network.intact_loop_mw if strains.n_tables == INTACT else network.loop_mw
    for row in range(len(flow_mw)):
        _copy_flow(strains, system, test.whole_flow_mw[row], flow_mw[row])
    for i, level in enumerate(strains.levels):
        load_mw = test.whole_mw[FIXED_LOAD] + level * test.whole_mw[LOAD]
        mw = test.whole_mw[FIXED_SUPPLY] + level * test.whole_mw[SUPPLY]
        holds = mw > load_mw
        for line in range(len(limit_mw)):
            load_flow = flow_mw[FIXED_LOAD, line] + level * flow_mw[LOAD, line] - loop_mw[line]
            flow = flow_mw[FIXED_SUPPLY, line] + level * flow_mw[SUPPLY, line]
            push = (load_mw * flow - mw * load_flow) / limit_mw[line]
            strains.load_flow[i, line] = load_flow
            per_margin[i, _ALONG, line], per_margin[i, _AGAINST, line] = (
                1 / (mw - push),
                1 / (mw + push),
            )
            holds &= abs(push) < mw
        strains.per_spare[i] = 1 / (mw - load_mw) if holds else np.nan


@kernel
def _strain(
    strains: Strains, system: DcSystem, test: LevelTest, limit_mw: Floats, i: int, unit: int
) -> int:
    """At level `i`, of the unit whose column `unit_ptdf` holds."""
    nodal, level, most = system.nodal, strains.levels[i], strains.per_spare[i]
    if np.isnan(most) or unit == nodal.n_generators:
        return _WHOLE if np.isnan(most) else 0
    column, load_flow, per_margin = strains.unit_ptdf, strains.load_flow[i], strains.per_margin[i]
    load_mw = test.whole_mw[FIXED_LOAD] + level * test.whole_mw[LOAD]
    for line in range(len(limit_mw)):
        push = (load_mw * column[line] - load_flow[line]) / limit_mw[line]
        most = max(
            most,
            max((1 - push) * per_margin[_ALONG, line], (1 + push) * per_margin[_AGAINST, line]),
        )
    follows = nodal.source_profile[unit] < nodal.n_profiles
    share = most * nodal.source_mw[unit] * (level if follows else 1.0)
    return int(np.ceil(_WHOLE * share)) if share < 1 else _WHOLE


@kernel
def _add_table(strains: Strains, system: DcSystem, test: LevelTest) -> None:
    """The first is the intact network's. For later ones the network must hold the topology."""
    network, nodal, table = system.network, system.nodal, strains.tables[strains.n_tables]
    limit_mw = network.rating_mw if strains.n_tables == INTACT else network.limit_mw
    _set_margins(strains, system, test, limit_mw)
    for unit in range(table.shape[1]):
        if unit < nodal.n_generators and len(limit_mw):
            slot = ptdf_column_slot(network, nodal.source_bus[unit])
            _copy_flow(strains, system, network.ptdf_columns[slot], strains.unit_ptdf)
        lowest = 0 if test.scales else _strain(strains, system, test, limit_mw, len(table), unit)
        for grade in range(len(table)):
            table[grade, unit] = max(_strain(strains, system, test, limit_mw, grade, unit), lowest)
    strains.n_tables += 1


@inline_kernel
def table_for(strains: Strains, system: DcSystem, test: LevelTest) -> int:
    """That of the walk's topology, or NO_TABLE. One is made once testing has cost as much."""
    key, network, table_of = system.walk.topology_key, system.network, strains.table_of
    slot = key % np.uint64(_SLOTS)
    if table_of[slot] > NO_TABLE:
        return table_of[slot] if strains.topology[slot] == key else NO_TABLE
    if strains.topology[slot] != key:
        strains.topology[slot], table_of[slot] = key, NO_TABLE
    table_of[slot] -= 1
    room, n_grades, n_units = strains.tables.shape
    if table_of[slot] == NO_TABLE - 1 - n_grades * n_units // 2 and strains.n_tables < room:
        enter_topology(system)
        if network.islands.count == 1 and not (network.singular or network.copper):
            table_of[slot] = strains.n_tables
            _add_table(strains, system, test)
    return max(table_of[slot], NO_TABLE)


@inline_kernel
def is_bearable(strains: Strains, table: int, state: Bytes, first: int, last: int) -> bool:
    """From step `first` to `last`."""
    grade_of_block, grade = strains.grade_of_block, _GRADES
    for block in range(np.uint64(first) // np.uint64(_BLOCK), np.uint64(last // _BLOCK + 1)):
        grade = min(grade, grade_of_block[block])
    strain = strains.tables[table, grade]
    strained = np.int64(strain[_ALL_UP])
    for unit in range(len(strain) - 1):
        strained += strain[unit] * (state[unit] != UP)
    return bool(strained < _WHOLE)
