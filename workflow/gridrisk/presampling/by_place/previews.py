"""Single days, simulated apart from their years (docs/algorithms/anchored-years.md)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.evaluation.storage.evaluator import StorageEvaluator
from gridrisk.sampling.histories import STAYS_OPEN, Histories, Periods, segments_of
from gridrisk.sampling.tilted.anchors import Anchors, AnchorSampler
from gridrisk.sampling.tilted.mixture import ratio_integrals_h
from gridrisk.states import SHORT_MW, Evaluator, Outcomes, Segments

DAY_H = 24.0
_SEGMENTS_AT_ONCE = 100_000
_SLACK = 1e-9  # steps


class Previews(NamedTuple):
    """By day."""

    hours: Floats
    mwh: Floats
    ratio: Floats  # by place too: its part in R = ∫ r dτ / H over the day. It is 0 unless short


class Previewer:
    """Simulates single days. With stores it starts a day before, and goes on until any payback."""

    def __init__(self, sampler: AnchorSampler, evaluator: Evaluator) -> None:
        self.sampler, self._evaluator, space = sampler, evaluator, sampler.space
        self._edges_h = np.linspace(0.0, space.hours, space.n_steps + 1)
        self._lead_h = self._tail_h = 0.0
        if isinstance(evaluator, StorageEvaluator):
            payback_h = evaluator.paybacks_h
            self._tail_h = float(payback_h.max(initial=0.0))
            # What one store gives depends on the debts of the others, and those on older ones.
            self._lead_h = max(DAY_H, 2 * self._tail_h * (len(payback_h) > 1))
        self.n_days = max(int(np.ceil(space.hours / DAY_H - _SLACK)), 1)
        changes_per_h = space.every_chain.changes_per_h().sum()
        self.size_per_year = float(2 + space.hours * changes_per_h + 2 * len(space.causes.start_h))
        self.share_of_year = min((self._lead_h + DAY_H + self._tail_h) / space.hours, 1.0)
        size = self.share_of_year * self.size_per_year + sampler.size_per_sample
        self._at_once = 1 + int(_SEGMENTS_AT_ONCE / size)

    def day_of(self, time_h: Floats) -> Ints:
        return np.minimum(time_h // DAY_H, self.n_days - 1).astype(np.int64)

    def _start_h(self, day: Ints) -> Floats:
        return np.where(day < self.n_days, day * DAY_H, self.sampler.space.hours)

    def _times_h(self, day: Ints) -> tuple[Floats, Floats]:
        until_h = np.minimum(self._start_h(day + 1) + self._tail_h, self.sampler.space.hours)
        return np.maximum(self._start_h(day) - self._lead_h, 0.0), until_h

    def of_anchors(self, anchors: Anchors) -> Previews:
        day = self.day_of(anchors.time_h)
        return self._in_parts(
            day, lambda rows: self.sampler.histories(anchors.rows(rows), *self._times_h(day[rows]))
        )

    def of_days(self, years: Histories, year: Ints, day: Ints) -> Previews:
        return self._in_parts(
            day, lambda rows: self.sampler.clipped(years, year[rows], *self._times_h(day[rows]))
        )

    def _in_parts(self, day: Ints, histories_of: Callable[[Ints], Histories]) -> Previews:
        shape = len(day), self.sampler.mixture.n_places
        found = Previews(np.zeros(len(day)), np.zeros(len(day)), np.zeros(shape))
        is_late = self._times_h(day)[0] > 0  # or the charge at its start is known
        for late in (False, True):
            # Days of the same season share an evaluator's caches.
            own = np.flatnonzero(is_late == late)
            own = own[np.argsort(day[own], kind="stable")]
            for start in range(0, len(own), self._at_once):
                rows = own[start : start + self._at_once]
                part = self._preview(histories_of(rows), day[rows], late)
                for column, values in zip(found, part, strict=True):
                    column[rows] = values
        return found

    def _preview(self, histories: Histories, day: Ints, late: bool) -> Previews:
        space, (from_h, until_h) = self.sampler.space, self._times_h(day)
        steps_per_h = space.n_steps / space.hours
        periods = Periods(
            history=np.arange(len(day)),
            from_h=from_h,
            until_h=until_h,
            first_step=(from_h * steps_per_h + _SLACK).astype(np.int64),
            last_step=np.ceil(until_h * steps_per_h - _SLACK).astype(np.int64) - 1,
            closing_step=np.full(len(day), STAYS_OPEN),
        )
        segments, evaluator = segments_of(space, histories, periods, 0), self._evaluator
        if isinstance(evaluator, StorageEvaluator):
            outcomes: Outcomes = evaluator.preview(segments, mid_year=late)
        else:
            outcomes = evaluator.evaluate(segments)
        start_h, end_h = outcomes.times_h(segments, self._edges_h)
        row, day_h = segments.sample[outcomes.segment], self._start_h(day)
        short_h = (end_h - np.maximum(start_h, day_h[row])) * (outcomes.total_mw > SHORT_MW)
        short_h[short_h < _SLACK] = 0.0
        hours, mwh = (
            np.bincount(row, short_h * mw, len(day)).astype(float) for mw in (1, outcomes.total_mw)
        )
        mixture, short = self.sampler.mixture, np.flatnonzero(mwh)
        ratio, until_h = np.zeros((len(day), mixture.n_places)), self._start_h(day + 1)
        ratio[short] = ratio_integrals_h(mixture, *histories, short, day_h[short], until_h[short])
        return Previews(hours, mwh, ratio / space.hours)

    def short_days(self, segments: Segments, outcomes: Outcomes) -> tuple[Ints, Ints]:
        """Of whole years: the samples and the days in which, or soon after which, load is shed."""
        start_h, end_h = outcomes.times_h(segments, self._edges_h)
        short = (outcomes.total_mw > SHORT_MW) & (end_h > start_h + 2 * _SLACK)
        first = self.day_of(np.maximum(start_h[short] + _SLACK - self._tail_h, 0))
        last = self.day_of(end_h[short] - _SLACK)
        count = last + 1 - first
        first += segments.sample[outcomes.segment[short]] * self.n_days
        days = np.repeat(first - (count.cumsum() - count), count) + np.arange(count.sum())
        return np.divmod(np.unique(days), self.n_days)
