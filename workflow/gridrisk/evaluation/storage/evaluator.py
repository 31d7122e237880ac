"""Stores, around a DC or copper-plate evaluator that knows none. Batches hold whole years."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.case.model import Case, Tier
from gridrisk.evaluation.bus_outages import Substations
from gridrisk.evaluation.dc.evaluator import LadderEvaluator
from gridrisk.evaluation.dc.system import UNSETTLED, DcSystem
from gridrisk.evaluation.storage.chronology import Chronology, Need, follow_charge
from gridrisk.evaluation.storage.dispatch import StorageDispatch
from gridrisk.evaluation.storage.injections import without_stores
from gridrisk.evaluation.storage.payback import add_shedding, spread_over_steps
from gridrisk.evaluation.storage.screening import StorageScreen
from gridrisk.states import (
    SHORT_MW,
    Evaluator,
    Margins,
    Outcomes,
    Segments,
    SettledBy,
    Status,
    rows_of,
)

if TYPE_CHECKING:
    from gridrisk.evaluation.storage.program import DispatchProgram

_BY_SPAN = ("segment", "step", "status", "settled_by", "total_mw")


@dataclass(eq=False)
class StorageOutcomes(Outcomes):
    """Here an outcome is a part of a span, so one segment and step can have several."""

    start_h: Floats
    end_h: Floats
    output_mw: Floats  # by part and store; below 0 while it charges
    energy_mwh: Floats  # at the part's start
    payback_mw: Floats  # what is shed for it; without columns unless a store has a payback_h

    def times_h(self, segments: Segments, edges_h: Floats) -> tuple[Floats, Floats]:
        return self.start_h, self.end_h


class Year(NamedTuple):
    segments: Segments
    found: Outcomes  # without stores


class StorageEvaluator:
    def __init__(self, case: Case, inner: Evaluator, system: DcSystem) -> None:
        """`system` is a new one, with the rules of `inner`."""
        self._inner, self._system, self._n_components = inner, system, len(case.component_ids)
        dispatch = StorageDispatch.of(case, system)
        beside = inner.screen if isinstance(inner, LadderEvaluator) else None
        screen = StorageScreen.of(system, dispatch.fleet, beside)
        self.chronology = Chronology.of(dispatch, screen, case.step_edges_h)
        daily_mwh = case.storage.daily_limit_mwh
        self._most_given_mwh = np.minimum(case.store_peak_mw * case.hours, daily_mwh * case.n_days)
        self._substations = Substations.of(case, Tier.STORAGE)
        self._dispatches = self._unsolved = self._solver_calls = 0

    def margins(self, segments: Segments, loadability: bool = False) -> Margins:
        return self._inner.margins(without_stores(segments, self._n_components), loadability)

    def take_counters(self) -> dict[str, int]:
        counters = self._inner.take_counters()
        counters["solver_calls"] += self._solver_calls
        counters |= {"unsolved": self._unsolved, "storage_dispatches": self._dispatches}
        self._dispatches = self._unsolved = self._solver_calls = 0
        return counters

    @cached_property
    def _program(self) -> "DispatchProgram":
        from gridrisk.evaluation.storage.program import DispatchProgram  # most runs never need it

        return DispatchProgram(self._system.network, self._system.nodal)

    def evaluate(self, segments: Segments) -> StorageOutcomes:
        return self.with_stores(segments, self.without_stores(segments))

    def with_stores(self, segments: Segments, found: Outcomes) -> StorageOutcomes:
        """`found` holds every span of the batch that is short `without_stores`."""
        self._found = found
        outcomes, solver_calls = self._follow(segments, found)
        lasting = outcomes.end_h > outcomes.start_h
        self._unsolved += int(np.count_nonzero(lasting & (outcomes.status == Status.UNSOLVED)))
        self._dispatches += self.chronology.n_parts
        self._solver_calls += solver_calls
        return outcomes

    @property
    def paybacks_h(self) -> Floats:
        """Of the stores that have one."""
        fleet = self.chronology.dispatch.fleet
        return fleet.payback_h[fleet.borrowers]

    def preview(self, segments: Segments, mid_year: bool) -> StorageOutcomes:
        """Parts of years. In `mid_year` the stores start with the least that they can hold.

        But one with a payback_h starts as a year does, since it can owe only what it has given.
        """
        fleet = self.chronology.dispatch.fleet
        usual = fleet.initial_mwh, fleet.starts_at_rest
        if mid_year:
            kept_mwh = fleet.initial_mwh * np.exp(-fleet.decay_per_h * fleet.year_h).clip(1e-100)
            least_mwh = np.maximum(kept_mwh - self._most_given_mwh, 0.0)
            fleet.initial_mwh = np.where(np.isfinite(fleet.payback_h), usual[0], least_mwh)
            fleet.starts_at_rest = False
        try:
            found = self.without_stores(segments)
            return self._follow(segments, found)[0]
        finally:
            fleet.initial_mwh, fleet.starts_at_rest = usual

    def year(self, segments: Segments, sample: int) -> Year | None:
        """One sample of the batch last evaluated; None if it never needs the stores."""
        found = self._found
        first, stop = np.searchsorted(segments.sample, [sample, sample + 1])
        stop -= 1  # the segment that closes a year would start the next
        spans = slice(*np.searchsorted(found.segment, [first, stop]))
        if spans.start == spans.stop:
            return None
        ptr = segments.change_ptr[first : stop + 1]
        times = ("sample", "start_h", "end_h", "first_step", "last_step", "weight", "exit_weight")
        own = {name: getattr(segments, name)[first:stop] for name in times}
        for name in ("change_component", "change_state"):
            own[name] = getattr(segments, name)[ptr[0] : ptr[-1]]
        own_found = {name: getattr(found, name)[spans] for name in _BY_SPAN}
        own_found["segment"] = found.segment[spans] - first
        own_found["shed_ptr"] = found.shed_ptr[spans.start : spans.stop + 1]
        return Year(replace(segments, change_ptr=ptr - ptr[0], **own), replace(found, **own_found))

    def replay(self, year: Year, **changed: Any) -> tuple[StorageOutcomes, Floats]:
        """The parts in which it is short without stores or with them, and its final charge.

        These fields of the fleet are changed for it. No counter moves.
        """
        chronology, fleet = self.chronology, self.chronology.dispatch.fleet
        usual = {name: getattr(fleet, name) for name in changed}
        chronology.finishes_years = chronology.lists_giving = True
        for name, value in changed.items():
            setattr(fleet, name, value)
        try:
            return self._follow(*year)[0], fleet.energy_mwh.copy()
        finally:
            chronology.finishes_years = chronology.lists_giving = False
            fleet.sheddable_mw[:] = np.inf
            for name, value in usual.items():
                setattr(fleet, name, value)

    def without_stores(self, segments: Segments) -> Outcomes:
        bare = without_stores(segments, self._n_components)
        if isinstance(self._inner, LadderEvaluator):
            return self._inner.evaluate(bare, bounds_suffice=True)
        return self._inner.evaluate(bare)

    def _follow(self, segments: Segments, found: Outcomes) -> tuple[StorageOutcomes, int]:
        """The parts, and how many of them HiGHS settled."""
        chronology, solver_calls = self.chronology, 0
        segments = self._substations.with_members(segments)
        chronology.begin(segments)
        while (need := follow_charge(chronology, segments, found)) != Need.NOTHING:
            if need == Need.ROOM:
                chronology.make_room()
            else:
                solver_calls += 1
                solved = self._program.settle(chronology.dispatch.link_mw)
                chronology.answer = int(SettledBy.SOLVER) if solved else UNSETTLED

        return self._outcomes(segments), solver_calls

    def _outcomes(self, segments: Segments) -> StorageOutcomes:
        chronology, own = self.chronology, self._system.walk.outcomes()
        kept, payback_mw = np.arange(len(own)), chronology.unpaid_mwh[: len(own)]
        if payback_mw.any():
            sample, step_h = segments.sample[own.segment], chronology.edges_h[1]
            payback_mw = spread_over_steps(payback_mw, sample, own.step, step_h)
            add_shedding(own, payback_mw, chronology.dispatch.fleet.bus, self._system.walk.n_buses)
        by_field = {field.name: getattr(own, field.name) for field in fields(own)}
        if payback_mw.size and not (chronology.lists_served or chronology.lists_giving):
            # Those that were listed for a payback that did not come are left out.
            kept = np.flatnonzero((own.total_mw > SHORT_MW) | (own.status != Status.SHORT))
            shed_ptr, at = rows_of(own.shed_ptr, kept)
            by_field |= {name: by_field[name][kept] for name in _BY_SPAN}
            by_field |= {"shed_ptr": shed_ptr, "shed_bus": own.shed_bus[at]}
            by_field |= {"shed_mw": own.shed_mw[at], "cause_ptr": np.zeros_like(shed_ptr)}
        return StorageOutcomes(
            **by_field,
            start_h=chronology.from_h[kept],
            end_h=chronology.until_h[kept],
            output_mw=chronology.output_mw[kept],
            energy_mwh=chronology.energy_mwh[kept],
            payback_mw=payback_mw[kept],
        )
