"""The walk through whole years that carries the stores' charge.

A span is cut into *parts* wherever a store fills, runs empty or draws level with another. Only
spans that are short without stores, or in which a store has room, are looked at.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.copper import dispatch
from gridrisk.evaluation.dc.model import UNSETTLED, enter_topology, settle
from gridrisk.evaluation.nodal import total
from gridrisk.evaluation.storage.dispatch import Sharing, offer_stores, share_out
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
class Course(Record):
    sharing: Sharing
    screen: StorageScreen
    edges_h: Floats
    next_found: int  # the first of the outcomes without stores that is not yet passed
    in_span: bool
    now_h: float
    end_h: float  # of the span
    first_shedding: int  # the run of buses whose shedding the model holds; no other bus sheds
    stop_shedding: int
    answer: int  # the solver's, to a need for it: how it settled the point, or UNSETTLED

    n_parts: int
    lists_served: bool  # whether the parts that shed nothing are outcomes too
    times_h: Floats  # by outcome: start, end
    stores: Floats  # [outcome, 0 for the output in MW or 1 for the MWh at its start, store]

    @classmethod
    def of(cls, sharing: Sharing, screen: StorageScreen, edges_h: Floats) -> "Course":
        log = np.zeros((0, 2)), np.zeros((0, 2, sharing.lp.n_stores))
        return cls(sharing, screen, edges_h, 0, False, 0.0, 0.0, 0, 0, _NOT_ASKED, 0, False, *log)

    def begin(self, segments: Segments) -> None:
        self.sharing.model.walk.begin(segments)
        self.screen.screen.begin()
        self.next_found, self.n_parts, self.in_span = 0, 0, False

    def make_room(self) -> None:
        walk = self.sharing.model.walk
        walk.make_room()
        for name in ("times_h", "stores"):
            log = getattr(self, name)
            setattr(self, name, np.resize(log, (len(walk.total_mw), *log.shape[1:])))


@inline_kernel
def _next_span(course: Course, segments: Segments, found: Outcomes) -> bool:
    """Move to the next span that needs a look; false if the batch ends first."""
    walk, fleet, sample = course.sharing.model.walk, course.sharing.fleet, segments.sample
    while True:
        if not within_segment(walk, segments):
            before, i = walk.segment, course.next_found
            to = found.segment[i] if i < len(found.segment) else len(sample)
            if not skip_to_segment(walk, segments, to if stays_full(fleet) else before + 1):
                return False
            s = walk.segment
            # The segment that closes a year stands for the start of the next.
            if (
                before < 0
                or sample[s] != sample[before]
                or segments.end_h[s] == segments.start_h[s]
            ):
                start_year(fleet)
        s, i = walk.segment, course.next_found
        if has_room(fleet, walk.state):
            break
        if i < len(found.segment) and found.segment[i] == s:
            walk.step = found.step[i]
            break
        walk.step = segments.last_step[s] + 1
    first, last = walk.step == segments.first_step[s], walk.step == segments.last_step[s]
    within = walk.step % (len(course.edges_h) - 1)  # steps run on through the weather years
    course.now_h = segments.start_h[s] if first else course.edges_h[within]
    course.end_h = segments.end_h[s] if last else course.edges_h[within + 1]
    course.in_span = True
    start_span(fleet)
    return True


@inline_kernel
def _as_without_stores(course: Course, found: Outcomes, listed: bool) -> tuple[int, int]:
    shed_mw, i = course.sharing.model.nodal.shed_mw, course.next_found
    course.first_shedding, course.stop_shedding = 0, len(shed_mw) if listed else 0
    shed_mw[: course.stop_shedding] = 0.0
    if not listed:
        return Status.SHORT.value, SettledBy.POWER_FLOW.value
    for at in range(found.shed_ptr[i], found.shed_ptr[i + 1]):
        shed_mw[found.shed_bus[at]] = found.shed_mw[at]
    return int(found.status[i]), int(found.settled_by[i])


@inline_kernel
def _with_stores(course: Course, segments: Segments, solved: bool) -> tuple[int, int]:
    """The part's status and how it was settled, which is UNSETTLED if it needs the solver."""
    sharing = course.sharing
    model, how = sharing.model, course.answer
    course.answer = _NOT_ASKED
    if how == _NOT_ASKED and solved:
        screened = dispatch_by_screen(course.screen, segments)
        if screened != UNSETTLED:
            screen = course.screen.screen
            course.first_shedding, course.stop_shedding = (
                screen.first_shedding,
                screen.stop_shedding,
            )
            return Status.SHORT.value, screened
    course.first_shedding, course.stop_shedding = 0, len(model.nodal.shed_mw)
    enter_topology(model)
    if how == _NOT_ASKED and solved and not model.network.singular:
        offer_stores(sharing)
        how = settle(model)
        if how == UNSETTLED:
            return Status.SHORT.value, UNSETTLED
        ws, idle = model.stepper.ws, how <= SettledBy.POWER_FLOW
        for link in range(len(sharing.link_mw)):
            j = ws.first_link + 2 * link
            sharing.link_mw[link] = 0.0 if idle else ws.x_mw[j] - ws.x_mw[j + 1]
    if how >= 0 and share_out(sharing, True):
        return Status.SHORT.value, how
    offer_stores(sharing)
    dispatch(model.nodal, sharing.one_plate)
    sharing.link_mw[:] = 0.0
    shared = share_out(sharing, False)
    assert shared, "the stores could not be dispatched on a copper plate"
    return Status.UNSOLVED.value, SettledBy.COPPER_PLATE.value


@inline_kernel
def _log_part(course: Course, until_h: float, status: int, how: int) -> None:
    model, fleet = course.sharing.model, course.sharing.fleet
    walk, shed_mw = model.walk, model.nodal.shed_mw[course.first_shedding : course.stop_shedding]
    outcome, total_mw = walk.n_found, total(shed_mw)
    course.n_parts += 1
    if total_mw > SHORT_MW or status != Status.SHORT or course.lists_served:
        keep_outcome(walk, shed_mw, course.first_shedding, total_mw, status, how)
        course.times_h[outcome, 0], course.times_h[outcome, 1] = course.now_h, until_h
        for i in range(len(fleet.output_mw)):
            course.stores[outcome, 0, i] = fleet.output_mw[i]
            course.stores[outcome, 1, i] = fleet.energy_mwh[i]


@kernel
def follow(course: Course, segments: Segments, found: Outcomes) -> int:
    """Walk on until Python is needed or the batch ends. `found` is the batch without stores."""
    walk, fleet = course.sharing.model.walk, course.sharing.fleet
    while course.in_span or _next_span(course, segments, found):
        if is_full(walk):
            return Need.ROOM.value
        i = course.next_found
        listed = i < len(found.step) and found.segment[i] == walk.segment
        listed = listed and found.step[i] == walk.step
        short = listed and found.total_mw[i] > SHORT_MW
        if take_stock(fleet, walk.state, course.now_h, short):
            solved = not listed or found.status[i] != Status.UNSOLVED
            status, how = _with_stores(course, segments, solved)
            if how == UNSETTLED:
                return Need.SOLVER.value
        else:
            status, how = _as_without_stores(course, found, listed)
        until_h = next_change_h(fleet, course.now_h, course.end_h, short)
        _log_part(course, until_h, status, how)
        run_for(fleet, until_h - course.now_h)
        course.now_h = until_h
        if until_h == course.end_h:
            course.in_span = False
            course.next_found += listed
            walk.step += 1
    return Need.NOTHING.value
