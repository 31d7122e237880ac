"""Settling windows again: as they were, without an outage, or with one more MW somewhere."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.case.firm_units import renumbered, with_firm_units
from gridrisk.case.model import Case
from gridrisk.evaluation.storage.evaluator import StorageEvaluator
from gridrisk.states import DOWN, SHORT_MW, Outcomes, Segments
from gridrisk.study.diagnosis.outages import N_BUNDLES, NONE, Outages, openings
from gridrisk.study.diagnosis.windows import Windows
from gridrisk.study.engine.assembly import make_evaluator, with_storage
from gridrisk.study.spec.run import Candidate

NOISE = 1e-7  # of what a window sheds
_BATCH_WORK = 50_000  # it bounds the memory of segments and outcomes alike
_NO_BUS = np.zeros(0, np.int64)


class Settler:
    """Each of the `spare_buses` gets a unit of 1 MW, which is out unless it is asked for."""

    def __init__(
        self, case: Case, how: Candidate, outages: Outages, spare_buses: Ints = _NO_BUS
    ) -> None:
        self._case, self._outages, self._n_spares = case, outages, len(spare_buses)
        self._edges_h = case.step_edges_h
        if len(spare_buses):
            case = with_firm_units(case, spare_buses, np.ones(len(spare_buses)))
        self.evaluator = with_storage(case, *how, make_evaluator(case, *how))
        self.stores = self.evaluator if isinstance(self.evaluator, StorageEvaluator) else None

    @property
    def full_mwh(self) -> Floats:
        """The most that each store can come to hold."""
        assert self.stores is not None
        fleet = self.stores.chronology.dispatch.fleet
        can_rise = (fleet.take_mw + fleet.inflow_mw > 0) | np.isfinite(fleet.payback_h)
        return np.where(can_rise & (fleet.p_max_mw > 0), fleet.full_mwh, fleet.initial_mwh)

    def settle(
        self, segments: Segments, starts_full: bool = False, lists_giving: bool = False
    ) -> Outcomes:
        """With `lists_giving`, the parts that only the stores serve are among the outcomes."""
        if self.stores is None:
            return self.evaluator.evaluate(segments)
        chronology, fleet = self.stores.chronology, self.stores.chronology.dispatch.fleet
        usual = fleet.initial_mwh
        chronology.lists_giving = lists_giving
        fleet.initial_mwh = self.full_mwh if starts_full else usual
        try:
            return self.stores.evaluate(segments)
        finally:
            chronology.lists_giving, fleet.initial_mwh = False, usual

    def batches(self, windows: Windows, chosen: Ints) -> Iterator[tuple[Ints, Windows]]:
        """Positions among the `chosen` windows, and those windows. Their stores start alike."""
        for starts_full in (False, True):
            own = np.flatnonzero(windows.starts_full[chosen] == starts_full)
            number = windows.work[chosen[own]].cumsum() // _BATCH_WORK
            for rows in np.split(own, np.flatnonzero(np.diff(number)) + 1) if len(own) else ():
                yield rows, windows.take(chosen[rows])

    def shed_mwh(
        self,
        windows: Windows,
        chosen: Ints,
        without: Ints | int = NONE,
        spare: Ints | int = NONE,
        during_h: tuple[Floats, Floats] | None = None,
    ) -> Floats:
        """In each of the `chosen` windows, without an outage, or with one of the spare units.

        It is weighted, unless it is asked for only `during_h`.
        """
        found, each = np.zeros(len(chosen)), np.zeros(len(chosen), np.int64)
        without, spare = each + without, each + spare
        for rows, batch in self.batches(windows, chosen):
            segments = self._outages.resolved(
                self._outages.taken_back(batch.segments, without[rows])
            )
            segments = self._with_spares(segments, spare[rows])
            outcomes = self.settle(segments, bool(batch.starts_full[0]))
            start_h, end_h = outcomes.times_h(segments, self._edges_h)
            trial, mw = segments.sample[outcomes.segment], outcomes.total_mw
            hours = (end_h - start_h) * segments.weight[outcomes.segment]
            if during_h is not None:
                from_h, until_h = (time_h[rows[trial]] for time_h in during_h)
                hours = (np.minimum(end_h, until_h) - np.maximum(start_h, from_h)).clip(0)
            found[rows] = np.bincount(trial, hours * mw * (mw > SHORT_MW), len(rows))
        return found

    def suspects(self, windows: Windows, budget: float) -> tuple[Ints, Ints, Floats]:
        """The pairs of a window and an outage that may matter in it; by window, the work spent.

        A window with many outages is tried without each bundle of them, if the budget allows. A
        bundle that changes nothing is cleared as a whole (group testing).
        """
        window, outage = windows.holding(self._outages)
        is_crowded = np.bincount(window, minlength=len(windows)) > 2 * N_BUNDLES
        is_crowded &= (is_crowded * windows.work * N_BUNDLES).cumsum() <= budget
        if not is_crowded.any():
            return window, outage, np.zeros(len(windows))
        tested, size = is_crowded[window], len(self._outages) + N_BUNDLES
        keys = (window * size + self._outages.bundle[outage])[tested]
        keys, trial = np.unique(keys, return_inverse=True)
        of_trial, bundle = np.divmod(keys, size)
        shed_mwh = np.zeros(len(windows))
        shed_mwh[is_crowded] = self.shed_mwh(windows, np.flatnonzero(is_crowded))
        changes = ~np.isclose(
            self.shed_mwh(windows, of_trial, bundle), shed_mwh[of_trial], NOISE, 0
        )
        kept = ~tested
        kept[tested] = changes[trial]
        return window[kept], outage[kept], is_crowded * windows.work * N_BUNDLES

    def _with_spares(self, segments: Segments, working: Ints) -> Segments:
        if not (n := self._n_spares):
            return segments
        opening = openings(segments)
        trial, spare = np.nonzero(np.arange(n) != working[:, None])
        at, added = segments.change_ptr[opening[trial]], np.zeros(len(segments) + 1, np.int64)
        added[opening + 1] = np.bincount(trial, minlength=len(opening))
        component = renumbered(self._case, segments.change_component, n)
        return replace(
            segments,
            change_ptr=segments.change_ptr + added.cumsum(),
            change_component=np.insert(component, at, len(self._case.generators) + spare),
            change_state=np.insert(segments.change_state, at, DOWN),
        )
