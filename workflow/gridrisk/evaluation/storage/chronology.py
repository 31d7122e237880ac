"""The walk through whole years that carries the stores' charge (docs/algorithms/storage.md).

A span is cut into *parts* wherever a store fills, runs empty or comes to tie with another. Only
spans that are short without stores, or in which stores compete for power, need a dispatch.
"""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.copper import copper_dispatch
from gridrisk.evaluation.dc.network.topology import make_plate
from gridrisk.evaluation.dc.system import (
    BOUND_ONLY,
    UNSETTLED,
    enter_topology,
    is_copper_dispatch,
    settle,
)
from gridrisk.evaluation.linalg.sparse_set import clear
from gridrisk.evaluation.nodal import TOLERANCE_MW, total
from gridrisk.evaluation.storage.charge import (
    call_in_debts,
    next_change_h,
    run_for,
    set_gains,
    start_clocks,
)
from gridrisk.evaluation.storage.coasting import Coasting, coast, opens_year, span_times
from gridrisk.evaluation.storage.dispatch import (
    StorageDispatch,
    dispatch_stores,
    offer_stores,
    switch_off_more,
)
from gridrisk.evaluation.storage.fleet import (
    INSTANT_H,
    Fleet,
    can_change,
    first_due_h,
    start_span,
    start_year,
)
from gridrisk.evaluation.storage.screening import StorageScreen, dispatch_by_screen
from gridrisk.evaluation.storage.stock import take_stock
from gridrisk.evaluation.walk import is_full, keep_outcome, skip_to_segment, within_segment
from gridrisk.records import Record
from gridrisk.states import SHORT_MW, Outcomes, Segments, SettledBy, Status

_NOT_ASKED = -2
_NO_STEP = 1 << 62


class Need(IntEnum):
    NOTHING = 0
    ROOM = 1
    SOLVER = 2


@dataclass(eq=False)
class Chronology(Record):
    dispatch: StorageDispatch
    screen: StorageScreen
    coasting: Coasting
    edges_h: Floats
    may_repay_at_once: bool  # whether a store's time can run out in the step in which it starts
    next_found: int  # the first of the outcomes without stores that is not yet passed
    in_span: bool
    now_h: float
    end_h: float  # of the span
    first_shedding: int  # the run of buses whose shedding the system holds; no other bus sheds
    stop_shedding: int
    answer: int  # the solver's, to a need for it: how it settled the point, or UNSETTLED
    is_quiet: bool  # whether the stores last got all that they wanted
    repaid_step: int  # the last of this year in which a store's time ran out

    n_parts: int
    finishes_years: bool  # whether the charge is followed beyond a year's last shortfall
    lists_giving: bool  # whether the parts that only the stores serve are outcomes too
    lists_served: bool  # whether every part is one, and none is coasted through
    from_h: Floats  # by outcome
    until_h: Floats
    output_mw: Floats  # [outcome, store]
    energy_mwh: Floats  # at the outcome's start
    unpaid_mwh: Floats  # at its end. It has no columns unless a store has a payback_h

    @classmethod
    def of(cls, dispatch: StorageDispatch, screen: StorageScreen, edges_h: Floats) -> Self:
        fleet, n = dispatch.fleet, len(dispatch.fleet.bus)
        return cls(
            dispatch=dispatch,
            screen=screen,
            coasting=Coasting.of(screen, edges_h),
            edges_h=edges_h,
            may_repay_at_once=bool(fleet.payback_h.min() <= edges_h[1] + 2 * INSTANT_H),
            next_found=0,
            in_span=False,
            now_h=0.0,
            end_h=0.0,
            first_shedding=0,
            stop_shedding=0,
            answer=_NOT_ASKED,
            is_quiet=True,
            repaid_step=_NO_STEP,
            n_parts=0,
            finishes_years=False,
            lists_giving=False,
            lists_served=False,
            from_h=np.zeros(0),
            until_h=np.zeros(0),
            output_mw=np.zeros((0, n)),
            energy_mwh=np.zeros((0, n)),
            unpaid_mwh=np.zeros((0, n if len(fleet.borrowers) else 0)),
        )

    def begin(self, segments: Segments) -> None:
        self.dispatch.system.walk.begin(segments)
        self.screen.begin()
        self.next_found, self.n_parts, self.in_span = 0, 0, False

    def make_room(self) -> None:
        walk = self.dispatch.system.walk
        walk.make_room()
        for name in ("from_h", "until_h", "output_mw", "energy_mwh", "unpaid_mwh"):
            log = getattr(self, name)
            setattr(self, name, np.resize(log, (len(walk.total_mw), *log.shape[1:])))


@kernel
def _is_in_this_year(segments: Segments, now: int, later: int) -> bool:
    if now < 0 or later == len(segments.sample) or segments.sample[later] != segments.sample[now]:
        return False
    return later == now or not opens_year(segments, later)


@kernel
def _next_listed(chronology: Chronology, segments: Segments, found: Outcomes) -> int:
    """The segment of the next outcome without stores, or the end of the batch."""
    i = chronology.next_found
    return int(found.segment[i]) if i < len(found.segment) else len(segments.sample)


@kernel
def _payback_step(chronology: Chronology, segments: Segments, found: Outcomes) -> int:
    """The next step over which a payback may be shed, so that all its parts must be kept."""
    walk, fleet = chronology.dispatch.system.walk, chronology.dispatch.fleet
    n_steps, due_h, step = len(chronology.edges_h) - 1, first_due_h(fleet), _NO_STEP
    if chronology.repaid_step == walk.step:
        return walk.step
    if due_h < np.inf:
        within = math.ceil((due_h - 2 * INSTANT_H) / chronology.edges_h[1]) - 1
        step = walk.step - walk.step % n_steps + within
    if _is_in_this_year(segments, walk.segment, _next_listed(chronology, segments, found)):
        giving = int(found.step[chronology.next_found])
        if chronology.may_repay_at_once or giving % n_steps == n_steps - 1:
            step = min(step, giving)
    return step


@kernel
def _may_shed_more(chronology: Chronology, segments: Segments, found: Outcomes) -> bool:
    """In the walk's year."""
    walk, fleet = chronology.dispatch.system.walk, chronology.dispatch.fleet
    if walk.segment < 0:
        return False
    return (
        _is_in_this_year(segments, walk.segment, _next_listed(chronology, segments, found))
        or chronology.repaid_step == min(walk.step, segments.last_step[walk.segment])
        or first_due_h(fleet) < np.inf
    )


@inline_kernel
def _next_span(chronology: Chronology, segments: Segments, found: Outcomes) -> bool:
    """Move to the next span that needs a look; false if the batch ends first."""
    walk, fleet = chronology.dispatch.system.walk, chronology.dispatch.fleet
    borrows, to_end = len(fleet.borrowers) > 0, chronology.finishes_years or chronology.lists_served
    while True:
        goes_on = to_end or _may_shed_more(chronology, segments, found)
        if not (goes_on and within_segment(walk, segments)):
            before, to = walk.segment, _next_listed(chronology, segments, found)
            if goes_on:
                at_rest = fleet.n_unfilled == 0 and not borrows
                to = to if at_rest and _is_in_this_year(segments, before, to) else before + 1
            elif borrows or not fleet.starts_at_rest:
                while to < len(segments.sample) and not opens_year(segments, to):
                    to -= 1
            if to == len(segments.sample):
                return False
            skip_to_segment(walk, segments, to)
            if not _is_in_this_year(segments, before, to):
                start_year(fleet)
                chronology.is_quiet, chronology.repaid_step = True, _NO_STEP
        if borrows or can_change(fleet, walk.state):
            break
        if _next_listed(chronology, segments, found) == walk.segment:
            walk.step = found.step[chronology.next_found]
            break
        walk.step = segments.last_step[walk.segment] + 1
    chronology.now_h, chronology.end_h = span_times(walk, segments, chronology.edges_h)
    chronology.in_span = True
    start_span(fleet)
    return True


@kernel
def _is_listed(chronology: Chronology, found: Outcomes) -> bool:
    walk, i = chronology.dispatch.system.walk, chronology.next_found
    is_here = i < len(found.step) and found.segment[i] == walk.segment
    return bool(is_here and found.step[i] == walk.step)


@inline_kernel
def _coast(chronology: Chronology, segments: Segments, found: Outcomes) -> None:
    """As far as the next span that is listed, or that a payback may be shed over."""
    walk, fleet = chronology.dispatch.system.walk, chronology.dispatch.fleet
    segment, step = walk.segment, _NO_STEP
    if len(fleet.borrowers):
        step = _payback_step(chronology, segments, found)
    listed = _next_listed(chronology, segments, found)
    is_ahead = _is_in_this_year(segments, segment, listed)
    if is_ahead and found.step[chronology.next_found] < step:
        segment, step = listed, found.step[chronology.next_found]
    if (segment, step) > (walk.segment, walk.step):
        chronology.now_h = coast(chronology.coasting, segments, chronology.now_h, segment, step)
        chronology.end_h = span_times(walk, segments, chronology.edges_h)[1]
        start_span(fleet)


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
def _with_stores(
    chronology: Chronology, segments: Segments, solved: bool, short: bool
) -> tuple[int, int]:
    """The part's status and how it was settled, which is UNSETTLED if it needs the solver."""
    dispatch = chronology.dispatch
    system, how = dispatch.system, chronology.answer
    chronology.answer = _NOT_ASKED
    if how == _NOT_ASKED and solved:
        screened = dispatch_by_screen(chronology.screen, segments, short)
        if screened != UNSETTLED:
            screen = chronology.screen.screen
            chronology.first_shedding, chronology.stop_shedding = (
                screen.first_shedding,
                screen.stop_shedding,
            )
            return Status.SHORT.value, screened
    chronology.first_shedding, chronology.stop_shedding = 0, len(system.nodal.shed_mw)
    enter_topology(system)
    is_open = how == _NOT_ASKED and solved and not system.network.singular
    while is_open or (how >= 0 and switch_off_more(dispatch)):
        offer_stores(dispatch)
        how, is_open = settle(system), False
        if how == UNSETTLED:
            return Status.SHORT.value, UNSETTLED
        ws, idle = system.solver.ws, is_copper_dispatch(how)
        for link in range(len(dispatch.link_mw)):
            j = ws.first_link + 2 * link
            dispatch.link_mw[link] = 0.0 if idle else ws.x_mw[j] - ws.x_mw[j + 1]
    if how >= 0 and dispatch_stores(dispatch, True):
        return Status.SHORT.value, how
    clear(dispatch.switched_off)
    make_plate(dispatch.one_island, system.network.substations, system.walk.state)
    is_open = True
    while is_open or switch_off_more(dispatch):
        offer_stores(dispatch)
        copper_dispatch(system.nodal, dispatch.one_island)
        is_open = False
    dispatch.link_mw[:] = 0.0
    shared = dispatch_stores(dispatch, False)
    assert shared, "the stores could not be dispatched on a copper plate"
    return Status.UNSOLVED.value, SettledBy.COPPER_PLATE.value


@inline_kernel
def _log_part(chronology: Chronology, until_h: float, status: int, how: int, is_kept: bool) -> None:
    system, fleet = chronology.dispatch.system, chronology.dispatch.fleet
    shed_mw = system.nodal.shed_mw[chronology.first_shedding : chronology.stop_shedding]
    outcome, total_mw = system.walk.n_found, total(shed_mw)
    chronology.n_parts += 1
    if total_mw > SHORT_MW or status != Status.SHORT or is_kept:
        keep_outcome(system.walk, shed_mw, chronology.first_shedding, total_mw, status, how)
        chronology.from_h[outcome], chronology.until_h[outcome] = chronology.now_h, until_h
        for i in range(len(fleet.output_mw)):
            chronology.output_mw[outcome, i] = fleet.output_mw[i]
            chronology.energy_mwh[outcome, i] = fleet.energy_mwh[i]
        chronology.unpaid_mwh[outcome, :] = 0.0


@inline_kernel
def _got_all(fleet: Fleet) -> bool:
    n_cut = 0
    for i in range(len(fleet.output_mw)):
        n_cut += fleet.output_mw[i] + fleet.wanted_mw[i] > TOLERANCE_MW
    return n_cut == 0


@kernel
def follow_charge(chronology: Chronology, segments: Segments, found: Outcomes) -> int:
    """Walk on until Python is needed or the batch ends. `found` is the batch without stores."""
    walk, fleet = chronology.dispatch.system.walk, chronology.dispatch.fleet
    while chronology.in_span or _next_span(chronology, segments, found):
        if is_full(walk):
            return Need.ROOM.value
        if chronology.is_quiet and not (chronology.lists_served or _is_listed(chronology, found)):
            _coast(chronology, segments, found)
        chronology.is_quiet = False
        i, listed = chronology.next_found, _is_listed(chronology, found)
        short = listed and found.total_mw[i] > SHORT_MW
        can_act = take_stock(fleet, walk.state, walk.step, chronology.now_h, short)
        if can_act or (listed and found.settled_by[i] == BOUND_ONLY):
            solved = not listed or found.status[i] != Status.UNSOLVED
            status, how = _with_stores(chronology, segments, solved, short)
            if how == UNSETTLED:
                return Need.SOLVER.value
        else:
            status, how = _as_without_stores(chronology, found, listed)
        chronology.is_quiet = _got_all(fleet)
        set_gains(fleet)
        is_kept = chronology.lists_served or (short and chronology.lists_giving)
        if len(fleet.borrowers) and chronology.end_h > chronology.now_h:
            start_clocks(fleet, chronology.now_h)
            is_kept |= _payback_step(chronology, segments, found) <= walk.step
        until_h = next_change_h(fleet, chronology.now_h, chronology.end_h, short)
        _log_part(chronology, until_h, status, how, is_kept)
        run_for(fleet, until_h - chronology.now_h)
        if first_due_h(fleet) <= until_h + INSTANT_H:
            call_in_debts(fleet, until_h, chronology.unpaid_mwh[walk.n_found - 1])
            chronology.repaid_step = walk.step
        chronology.now_h = until_h
        if until_h == chronology.end_h:
            chronology.in_span = False
            chronology.next_found += listed
            walk.step += 1
    return Need.NOTHING.value
