"""The walk through whole years that carries the stores' charge (docs/algorithms/storage.md).

A span is cut into *parts* wherever a store fills, runs empty or comes to tie with another. Only
spans that are short without stores, or in which a store has room, are looked at.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.copper import copper_dispatch
from gridrisk.evaluation.dc.system import UNSETTLED, enter_topology, is_copper_dispatch, settle
from gridrisk.evaluation.nodal import total
from gridrisk.evaluation.storage.dispatch import StorageDispatch, dispatch_stores, offer_stores
from gridrisk.evaluation.storage.fleet import (
    has_room,
    next_change_h,
    run_for,
    start_span,
    start_year,
    stays_full,
    take_stock,
)
from gridrisk.evaluation.storage.screening import StorageScreen, dispatch_by_screen
from gridrisk.evaluation.walk import is_full, keep_outcome, skip_to_segment, within_segment
from gridrisk.records import Record
from gridrisk.states import SHORT_MW, Outcomes, Segments, SettledBy, Status

_NOT_ASKED = -2


class Need(IntEnum):
    NOTHING = 0
    ROOM = 1
    SOLVER = 2


@dataclass(eq=False)
class Chronology(Record):
    dispatch: StorageDispatch
    screen: StorageScreen
    edges_h: Floats
    next_found: int  # the first of the outcomes without stores that is not yet passed
    in_span: bool
    now_h: float
    end_h: float  # of the span
    first_shedding: int  # the run of buses whose shedding the system holds; no other bus sheds
    stop_shedding: int
    answer: int  # the solver's, to a need for it: how it settled the point, or UNSETTLED

    n_parts: int
    lists_served: bool  # whether the parts that shed nothing are outcomes too
    from_h: Floats  # by outcome
    until_h: Floats
    output_mw: Floats  # [outcome, store]
    energy_mwh: Floats  # at the outcome's start

    @classmethod
    def of(cls, dispatch: StorageDispatch, screen: StorageScreen, edges_h: Floats) -> Self:
        log = *np.zeros((2, 0)), *np.zeros((2, 0, dispatch.lp.n_stores))
        return cls(dispatch, screen, edges_h, 0, False, 0.0, 0.0, 0, 0, _NOT_ASKED, 0, False, *log)

    def begin(self, segments: Segments) -> None:
        self.dispatch.system.walk.begin(segments)
        self.screen.screen.begin()
        self.next_found, self.n_parts, self.in_span = 0, 0, False

    def make_room(self) -> None:
        walk = self.dispatch.system.walk
        walk.make_room()
        for name in ("from_h", "until_h", "output_mw", "energy_mwh"):
            log = getattr(self, name)
            setattr(self, name, np.resize(log, (len(walk.total_mw), *log.shape[1:])))


@inline_kernel
def _next_span(chronology: Chronology, segments: Segments, found: Outcomes) -> bool:
    """Move to the next span that needs a look; false if the batch ends first."""
    walk, fleet = chronology.dispatch.system.walk, chronology.dispatch.fleet
    while True:
        if not within_segment(walk, segments):
            before, i = walk.segment, chronology.next_found
            to = found.segment[i] if i < len(found.segment) else len(segments.sample)
            if not skip_to_segment(walk, segments, to if stays_full(fleet) else before + 1):
                return False
            s = walk.segment
            # The segment that closes a year stands for the start of the next.
            if (
                before < 0
                or segments.sample[s] != segments.sample[before]
                or segments.end_h[s] == segments.start_h[s]
            ):
                start_year(fleet)
        s, i = walk.segment, chronology.next_found
        if has_room(fleet, walk.state):
            break
        if i < len(found.segment) and found.segment[i] == s:
            walk.step = found.step[i]
            break
        walk.step = segments.last_step[s] + 1
    first, last = walk.step == segments.first_step[s], walk.step == segments.last_step[s]
    within = walk.step % (len(chronology.edges_h) - 1)  # steps run on through the weather years
    chronology.now_h = segments.start_h[s] if first else chronology.edges_h[within]
    chronology.end_h = segments.end_h[s] if last else chronology.edges_h[within + 1]
    chronology.in_span = True
    start_span(fleet)
    return True


@inline_kernel
def _as_without_stores(chronology: Chronology, found: Outcomes, listed: bool) -> tuple[int, int]:
    shed_mw, i = chronology.dispatch.system.nodal.shed_mw, chronology.next_found
    chronology.first_shedding, chronology.stop_shedding = 0, len(shed_mw) if listed else 0
    shed_mw[: chronology.stop_shedding] = 0.0
    if not listed:
        return Status.SHORT.value, SettledBy.POWER_FLOW.value
    for at in range(found.shed_ptr[i], found.shed_ptr[i + 1]):
        shed_mw[found.shed_bus[at]] = found.shed_mw[at]
    return int(found.status[i]), int(found.settled_by[i])


@inline_kernel
def _with_stores(chronology: Chronology, segments: Segments, solved: bool) -> tuple[int, int]:
    """The part's status and how it was settled, which is UNSETTLED if it needs the solver."""
    dispatch = chronology.dispatch
    system, how = dispatch.system, chronology.answer
    chronology.answer = _NOT_ASKED
    if how == _NOT_ASKED and solved:
        screened = dispatch_by_screen(chronology.screen, segments)
        if screened != UNSETTLED:
            screen = chronology.screen.screen
            chronology.first_shedding, chronology.stop_shedding = (
                screen.first_shedding,
                screen.stop_shedding,
            )
            return Status.SHORT.value, screened
    chronology.first_shedding, chronology.stop_shedding = 0, len(system.nodal.shed_mw)
    enter_topology(system)
    if how == _NOT_ASKED and solved and not system.network.singular:
        offer_stores(dispatch)
        how = settle(system)
        if how == UNSETTLED:
            return Status.SHORT.value, UNSETTLED
        ws, idle = system.solver.ws, is_copper_dispatch(how)
        for link in range(len(dispatch.link_mw)):
            j = ws.first_link + 2 * link
            dispatch.link_mw[link] = 0.0 if idle else ws.x_mw[j] - ws.x_mw[j + 1]
    if how >= 0 and dispatch_stores(dispatch, True):
        return Status.SHORT.value, how
    offer_stores(dispatch)
    copper_dispatch(system.nodal, dispatch.one_island)
    dispatch.link_mw[:] = 0.0
    shared = dispatch_stores(dispatch, False)
    assert shared, "the stores could not be dispatched on a copper plate"
    return Status.UNSOLVED.value, SettledBy.COPPER_PLATE.value


@inline_kernel
def _log_part(chronology: Chronology, until_h: float, status: int, how: int) -> None:
    system, fleet = chronology.dispatch.system, chronology.dispatch.fleet
    shed_mw = system.nodal.shed_mw[chronology.first_shedding : chronology.stop_shedding]
    outcome, total_mw = system.walk.n_found, total(shed_mw)
    chronology.n_parts += 1
    if total_mw > SHORT_MW or status != Status.SHORT or chronology.lists_served:
        keep_outcome(system.walk, shed_mw, chronology.first_shedding, total_mw, status, how)
        chronology.from_h[outcome], chronology.until_h[outcome] = chronology.now_h, until_h
        for i in range(len(fleet.output_mw)):
            chronology.output_mw[outcome, i] = fleet.output_mw[i]
            chronology.energy_mwh[outcome, i] = fleet.energy_mwh[i]


@kernel
def follow_charge(chronology: Chronology, segments: Segments, found: Outcomes) -> int:
    """Walk on until Python is needed or the batch ends. `found` is the batch without stores."""
    walk, fleet = chronology.dispatch.system.walk, chronology.dispatch.fleet
    while chronology.in_span or _next_span(chronology, segments, found):
        if is_full(walk):
            return Need.ROOM.value
        i = chronology.next_found
        listed = i < len(found.step) and found.segment[i] == walk.segment
        listed = listed and found.step[i] == walk.step
        short = listed and found.total_mw[i] > SHORT_MW
        if take_stock(fleet, walk.state, walk.step, chronology.now_h, short):
            solved = not listed or found.status[i] != Status.UNSOLVED
            status, how = _with_stores(chronology, segments, solved)
            if how == UNSETTLED:
                return Need.SOLVER.value
        else:
            status, how = _as_without_stores(chronology, found, listed)
        until_h = next_change_h(fleet, chronology.now_h, chronology.end_h, short)
        _log_part(chronology, until_h, status, how)
        run_for(fleet, until_h - chronology.now_h)
        chronology.now_h = until_h
        if until_h == chronology.end_h:
            chronology.in_span = False
            chronology.next_found += listed
            walk.step += 1
    return Need.NOTHING.value
