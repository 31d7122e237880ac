"""Samples of a finished run, drawn again from its seed and cut down to their windows."""

from typing import Any

import numpy as np

from gridrisk.arrays import Flags, Floats, Ints
from gridrisk.case.bus_outages import with_buses_named
from gridrisk.case.model import Case
from gridrisk.evaluation.storage.evaluator import StorageOutcomes
from gridrisk.indices.breakdown.events import GAP_H
from gridrisk.presampling.by_place.scheme import scheme_of
from gridrisk.presampling.by_place.years import AnchoredYears
from gridrisk.states import SHORT_MW, Outcomes, Segments
from gridrisk.study.diagnosis.outages import Outages, openings
from gridrisk.study.diagnosis.settler import Settler
from gridrisk.study.diagnosis.windows import Windows, cut, joined
from gridrisk.study.engine.assembly import make_sampler
from gridrisk.study.engine.choice.work import Tariff
from gridrisk.study.spec.methods import Method
from gridrisk.study.spec.run import Candidate
from gridrisk.study.spec.settings import Settings
from gridrisk.study.spec.suitability import network_of, state_space

_BATCH_SEGMENTS = 100_000
# In the units of a Tariff, which are about a microsecond.
_DRAW_WORK = 60  # of drawing one sample by itself
_CHANGE_WORK = 0.1
_COMPONENT_WORK = 0.005  # at the start of each window
_PREVIEW_FACTOR = 3  # an anchored year with its trials, over a plain one


class Replayer:
    def __init__(
        self, case: Case, method: Method, settings: Settings, presampled: dict[str, Any] | None
    ) -> None:
        self.case = case = with_buses_named(case, settings.contingencies)
        if network_of(method, settings) != "ac":  # every shortcut gives the same answers
            method = method.model_copy(update={"shortcut": "auto"})
        self.how, space = Candidate(method, settings), state_space(case, method, settings)
        self.outages, self._tariff = Outages(case, space), Tariff.of(case, self.how)
        self.settler, anchored = Settler(case, self.how, self.outages), scheme_of(presampled)
        self._sampler = make_sampler(
            case,
            *self.how,
            self.settler.evaluator,
            presampled or {},
            space if anchored else self.outages.unresolved_space,
        )
        size, steps = self._sampler.size_per_sample, case.n_steps
        steps = steps if method.sampling == "sequential" else 1
        # Without its shortfalls.
        self.sample_work = self._tariff.segment * size + self._tariff.state * (steps + size)
        self.sample_work *= _PREVIEW_FACTOR if anchored else 1
        self.replay_work = self.sample_work + _DRAW_WORK

    def windows(self, samples: Ints) -> Windows:
        """Of one sample or more. Only their own weights differ from the run's, by a factor each."""
        at_once, parts = 1 + int(_BATCH_SEGMENTS / self._sampler.size_per_sample), []
        for first in range(0, len(samples), at_once):
            drawn = joined([self._draw(sample) for sample in samples[first:][:at_once].tolist()])
            outcomes = self.settler.settle(self.outages.resolved(drawn), lists_giving=True)
            parts.append(self._windows(drawn, outcomes, first))
        return Windows.joined(parts)

    def _draw(self, sample: int) -> Segments:
        segments = self._sampler.draw(sample, sample + 1)
        if isinstance(self._sampler, AnchoredYears):
            return self._sampler.last_drawn(self.outages.unresolved_space)
        return segments

    def _windows(self, drawn: Segments, outcomes: Outcomes, first_row: int) -> Windows:
        case = self.case
        start_h, end_h = outcomes.times_h(drawn, case.step_edges_h)
        spans = np.flatnonzero(end_h > start_h)
        start_h, end_h, mw = start_h[spans], end_h[spans], outcomes.total_mw[spans]
        segment, step = outcomes.segment[spans], outcomes.step[spans]
        row, before_h = drawn.sample[segment], np.append(0.0, end_h)[:-1]
        is_first, is_full, tail_h = np.diff(row, prepend=-1) > 0, np.ones(len(spans), np.bool_), 0.0
        opens = start_h > before_h + GAP_H
        if isinstance(outcomes, StorageOutcomes):
            is_full &= np.isclose(outcomes.energy_mwh[spans], self.settler.full_mwh, 1e-12).all(1)
            opens &= is_full & self._forgets(step, before_h, start_h)
            payback_h = case.storage.payback_h
            tail_h = payback_h[np.isfinite(payback_h)].max(initial=0.0)
        opens |= is_first
        first, window = np.flatnonzero(opens), opens.cumsum() - 1

        is_short, until_h = mw > SHORT_MW, np.zeros(len(first))
        np.maximum.at(until_h, window[is_short], end_h[is_short])
        mwh: Any = np.bincount(window, is_short * mw * (end_h - start_h) * drawn.weight[segment])
        kept = until_h > 0
        if tail_h:  # a debt that arises later is also called in later
            next_h = np.where(is_first[first], case.hours, start_h[first])
            until_h = np.ceil((until_h + tail_h) / case.step_h) * case.step_h
            until_h = np.minimum(until_h, np.append(next_h[1:], case.hours))
        first, starts_full = first[kept], is_full[first[kept]]
        opening = np.where(starts_full, segment[first], openings(drawn)[row[first]])
        from_h = np.where(starts_full, start_h[first], drawn.start_h[opening])
        first_step = np.where(starts_full, step[first], drawn.first_step[opening])
        times_h, n_numbers = (from_h, until_h[kept]), len(self.outages.of_drawn)
        segments = cut(drawn, opening, first_step, times_h, case.step_h, n_numbers)
        work = self._work(segments, np.bincount(window)[kept])
        return Windows(segments, first_row + row[first], from_h, starts_full, mwh[kept], work)

    def _forgets(self, step: Ints, before_h: Floats, start_h: Floats) -> Flags:
        """Whether full stores owe nothing to the span before, which ended at `before_h`."""
        stores, found = self.case.storage, np.ones(len(step), np.bool_)
        if np.isfinite(stores.payback_h).any():  # a debt is shed over the whole of its step
            found &= np.diff(step, prepend=-1) != 0
        if np.isfinite(stores.daily_limit_mwh).any():
            shift_h = self.case.day_shift_h[step % len(self.case.profiles)]
            found &= np.ceil((before_h + shift_h) / 24) <= np.floor((start_h + shift_h) / 24)
        return found

    def _work(self, segments: Segments, short_spans: Ints) -> Floats:
        tariff, steps = self._tariff, segments.last_step - segments.first_step + 1
        by_segment = tariff.segment + tariff.state * steps
        by_segment += _CHANGE_WORK * np.diff(segments.change_ptr)
        work = np.bincount(segments.sample, by_segment) + tariff.short_span * short_spans
        return np.asarray(work + _COMPONENT_WORK * len(self.outages.of_drawn))
