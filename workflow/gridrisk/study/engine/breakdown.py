"""When and why each batch sheds load: its sums by month, hour and cause, and its events."""

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.case.model import NO_PROFILE, Case, Tier
from gridrisk.case.numbering import Numbering
from gridrisk.evaluation.bus_outages import Substations
from gridrisk.evaluation.plates import Plates, shed_by_cause, spans_of
from gridrisk.evaluation.storage.evaluator import StorageOutcomes
from gridrisk.indices.breakdown.events import Events, find_events
from gridrisk.indices.breakdown.sums import PARTS, Clock, has_calendar, part_sums
from gridrisk.states import Outcomes, Segments, states_out
from gridrisk.study.spec.methods import Method


def stores_out(case: Case, segments: Segments, segment_of: Ints) -> np.ndarray:
    """By each of these segments, which ascend, and by store: whether it or its bus is out."""
    numbering = Numbering(case)
    segments = Substations.of(case, Tier.STORAGE).with_members(segments)
    ptr, out, _ = states_out(segments, segment_of, len(numbering.ids))
    row, store = (
        np.repeat(np.arange(len(segment_of)), np.diff(ptr)),
        out - numbering.first["storage"],
    )
    found = np.zeros((len(segment_of), len(case.storage)), np.bool_)
    found[row[store >= 0], store[store >= 0]] = True
    return found


class Breakdown:
    def __init__(
        self, case: Case, method: Method, edges_h: Floats, per_year: float, copper: bool
    ) -> None:
        self._case, self._edges_h, self._per_year, self._copper = case, edges_h, per_year, copper
        self._plates, self._day_shift_h = Plates.of(case), case.day_shift_h
        self._is_sequential = method.sampling == "sequential"
        timed = has_calendar(case, self._is_sequential) and not method.enumerates
        self._clock = Clock.of(case) if timed else Clock.none()

    def sums(self, segments: Segments, outcomes: Outcomes) -> dict[str, Floats]:
        spans = segments, outcomes.segment, outcomes.step
        store_mw, payback_mw = np.zeros((len(outcomes), 0)), np.zeros(len(outcomes))
        if isinstance(outcomes, StorageOutcomes):
            store_mw, payback_mw = outcomes.output_mw, outcomes.payback_mw.sum(axis=1)
        total_mw = outcomes.total_mw - payback_mw
        cause_mw = shed_by_cause(
            self._plates, segments, spans_of(outcomes), total_mw, store_mw, self._copper
        )
        cause_mw[:, 0] += payback_mw  # whatever made the store give, which is not kept
        times_h = outcomes.times_h(segments, self._edges_h)
        clock = self._clock, self._day_shift_h
        return {PARTS: part_sums(*spans, *times_h, cause_mw, *clock, float(self._per_year))}

    def events(self, segments: Segments, outcomes: Outcomes) -> Events | None:
        """None where states have no order in time."""
        if not self._is_sequential:
            return None
        start_h, end_h = outcomes.times_h(segments, self._edges_h)
        spans, sizes, *buses = find_events(
            segments, outcomes, start_h, end_h, len(self._case.buses)
        )
        (first, last), (energy_mwh, weighted_mwh, peak_mw) = spans.T, sizes.T.copy()
        columns = {
            "sample": segments.sample[outcomes.segment[first]],
            "step": outcomes.step[first],
            "start_h": start_h[first],
            "duration_h": end_h[last] - start_h[first],
            "energy_mwh": energy_mwh,
            "peak_mw": peak_mw,
            "weight": weighted_mwh / energy_mwh,
        }
        if isinstance(outcomes, StorageOutcomes):
            stores = self._case.storage
            holds = stores.in_service & np.isfinite(stores.energy_mwh)
            columns["stored_start_mwh"] = outcomes.energy_mwh[first][:, holds].sum(axis=1)
            columns["stored_end_mwh"] = self._left_mwh(segments, outcomes, last)[:, holds].sum(1)
        return Events(columns, *buses)

    def _left_mwh(self, segments: Segments, outcomes: StorageOutcomes, parts: Ints) -> Floats:
        """By part and store: the charge at its end, by the rule of evaluation/storage/charge.py."""
        case, stores = self._case, self._case.storage
        row = outcomes.step[parts] % len(case.profiles)
        put_in_mw, hours = -outcomes.output_mw[parts], (outcomes.end_h - outcomes.start_h)[parts]

        def level(profile: Ints) -> Floats:
            found, varies = np.ones(put_in_mw.shape), profile != NO_PROFILE
            found[:, varies] = case.profiles[np.ix_(row, profile[varies])]
            return found

        if stores.inflow_mw.any():
            works = ~stores_out(case, segments, outcomes.segment[parts])
            put_in_mw += stores.inflow_mw * level(stores.inflow_profile) * works
            fill_mw, limited = np.full(put_in_mw.shape, np.inf), np.isfinite(stores.fill_mw)
            fill_mw[:, limited] = stores.fill_mw[limited] * level(stores.profile)[:, limited]
            put_in_mw = np.minimum(put_in_mw, fill_mw)
        gain_mw = put_in_mw * np.where(put_in_mw > 0, stores.efficiency, 1.0)
        decay = -np.log1p(-stores.self_discharge_per_h) * hours[:, None]
        kept = np.where(decay > 0, -np.expm1(-decay) / np.where(decay > 0, decay, 1.0), 1.0)
        left_mwh = outcomes.energy_mwh[parts] * np.exp(-decay) + gain_mw * hours[:, None] * kept
        return np.asarray(np.where(left_mwh < 1e-9, 0.0, np.minimum(left_mwh, stores.energy_mwh)))
