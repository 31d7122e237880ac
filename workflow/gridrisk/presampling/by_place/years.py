"""Whole years, each of which passes through a day that is likely to be short, with their weights.

See docs/algorithms/anchored-years.md.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridrisk.arrays import Flags, Floats, Ints
from gridrisk.evaluation.storage.evaluator import StorageEvaluator
from gridrisk.sampling.histories import STAYS_OPEN, Histories, Periods, segments_of
from gridrisk.sampling.tilted.anchors import Anchors, AnchorSampler
from gridrisk.sampling.tilted.mixture import ratio_integrals_h
from gridrisk.states import SHORT_MW, Evaluator, Margins, Outcomes, Segments

DAY_H = 24.0
_SEGMENTS_AT_ONCE = 100_000
_SLACK = 1e-9  # steps


@dataclass(frozen=True)
class Scheme:
    """What presampling chose besides the mixture."""

    trials: int  # days that are previewed for each year
    plain_share: float
    typical_h: float  # what a short day sheds
    typical_mwh: float
    mean_score: float  # of a trial
    floor_mwh: list[float]  # by store: the charge with which a preview starts

    def severity(self, hours: Floats, mwh: Floats) -> Floats:
        """It serves days, hours and energy alike. Its coarse values hide a solver's rounding."""
        squared = 1 + (hours / self.typical_h) ** 2 + (mwh / self.typical_mwh) ** 2
        return (mwh > 0) * 2 ** (np.rint(4 * np.log2(squared)) / 8)


class Previews(NamedTuple):
    """By day."""

    hours: Floats
    mwh: Floats
    chance: Floats  # by place too: its part in ∫ r dτ / H over the day. It is 0 unless short


class Previewer:
    """Simulates single days, with their stores starting from a low charge a day before."""

    def __init__(self, sampler: AnchorSampler, evaluator: Evaluator, floor_mwh: Floats) -> None:
        self.sampler, self._evaluator, self._floor_mwh = sampler, evaluator, floor_mwh
        space = sampler.space
        self._edges_h = np.linspace(0.0, space.hours, space.n_steps + 1)
        self._lead_h = DAY_H * isinstance(evaluator, StorageEvaluator)
        self.n_days = max(int(np.ceil(space.hours / DAY_H - _SLACK)), 1)
        changes_per_h = space.every_chain.changes_per_h().sum()
        self.size_per_year = float(2 + space.hours * changes_per_h + 2 * len(space.causes.start_h))
        self.share_of_year = min((DAY_H + self._lead_h) / space.hours, 1.0)
        self._at_once = 1 + int(
            _SEGMENTS_AT_ONCE / (self.share_of_year * self.size_per_year + sampler.size_per_sample)
        )

    def day_of(self, time_h: Floats) -> Ints:
        return np.minimum(time_h // DAY_H, self.n_days - 1).astype(np.int64)

    def _times_h(self, day: Ints) -> tuple[Floats, Floats]:
        until_h = np.where(day + 1 < self.n_days, (day + 1) * DAY_H, self.sampler.space.hours)
        return np.maximum(day * DAY_H - self._lead_h, 0.0), until_h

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
            outcomes = evaluator.preview(segments, self._floor_mwh if late else None)
        else:
            outcomes = evaluator.evaluate(segments)
        row, (start_h, end_h) = (
            segments.sample[outcomes.segment],
            outcomes.times_h(segments, self._edges_h),
        )
        short_h = (end_h - np.maximum(start_h, day[row] * DAY_H)) * (outcomes.total_mw > SHORT_MW)
        short_h[short_h < _SLACK] = 0.0
        hours, mwh = (np.bincount(row, short_h * mw, len(day)) for mw in (1, outcomes.total_mw))
        chance, short = np.zeros((len(day), self.sampler.mixture.n_places)), np.flatnonzero(mwh)
        chance[short] = ratio_integrals_h(
            self.sampler.mixture, *histories, short, day[short] * DAY_H, until_h[short]
        )
        return Previews(hours, mwh, chance / space.hours)

    def short_days(self, segments: Segments, outcomes: Outcomes) -> tuple[Ints, Ints]:
        """Of whole years: the samples and the days in which load is shed."""
        start_h, end_h = outcomes.times_h(segments, self._edges_h)
        short = (outcomes.total_mw > SHORT_MW) & (end_h > start_h + 2 * _SLACK)
        first, last = self.day_of(start_h[short] + _SLACK), self.day_of(end_h[short] - _SLACK)
        count = last + 1 - first
        first += segments.sample[outcomes.segment[short]] * self.n_days
        days = np.repeat(first - (count.cumsum() - count), count) + np.arange(count.sum())
        return np.divmod(np.unique(days), self.n_days)


class _Drawn(NamedTuple):
    first: int
    histories: Histories
    day: Ints  # the anchor's
    is_plain: Flags
    mean_score: Floats


class AnchoredYears:
    """Both the sampler and the evaluator of a run, since a year's weight follows from its days."""

    def __init__(self, sampler: AnchorSampler, evaluator: Evaluator, scheme: Scheme) -> None:
        self._sampler, self._evaluator, self._scheme = sampler, evaluator, scheme
        self._previewer = Previewer(sampler, evaluator, np.array(scheme.floor_mwh))
        self.size_per_sample = (
            self._previewer.size_per_year + scheme.trials * sampler.mixture.n_places / 8
        )
        self._counters: Counter[str] = Counter()

    def draw(self, first: int, stop: int) -> Segments:
        """A sample none of whose trials is short has no year, but only a segment without length."""
        sampler, scheme, n = self._sampler, self._scheme, stop - first
        number = np.arange(first, stop) * scheme.trials
        of_kind, of_choice = sampler.uniforms(number).T[-2:]
        is_plain, score = of_kind < scheme.plain_share, np.zeros((n, scheme.trials))
        trials = sampler.anchors((number[~is_plain, None] + np.arange(scheme.trials)).ravel())
        hours, mwh, chance = self._previewer.of_anchors(trials)
        self._count_previews(len(hours))
        severity = scheme.severity(hours, mwh)
        score[~is_plain] = (severity / np.where(mwh > 0, chance.sum(axis=1), 1)).reshape(
            -1, scheme.trials
        )
        cumulative = score.cumsum(axis=1)
        chosen = np.argmax(cumulative > of_choice[:, None] * cumulative[:, -1:], axis=1)
        anchors, mean_score = sampler.anchors(number + chosen, is_plain), score.mean(axis=1)
        has_year = is_plain | (mean_score > 0)
        drawn = sampler.histories(
            anchors.rows(has_year), np.zeros(has_year.sum()), np.full(has_year.sum(), np.inf)
        )
        year_step = anchors.step - anchors.step % sampler.space.n_steps
        histories = drawn._replace(
            ptr=drawn.ptr[np.append(0, has_year.cumsum())], year_step=year_step
        )
        self._drawn = _Drawn(
            first, histories, self._previewer.day_of(anchors.time_h), is_plain, mean_score
        )
        self._counters["simulated_years"] += int(has_year.sum())
        space, zeros = sampler.space, np.zeros(n, np.int64)
        periods = Periods(
            np.arange(n),
            np.zeros(n),
            space.hours * has_year,
            zeros,
            zeros + space.n_steps - 1,
            zeros,
        )
        return segments_of(space, histories, periods, first)

    def evaluate(self, segments: Segments) -> Outcomes:
        """Of the years last drawn, whose weights it sets."""
        outcomes = self._evaluator.evaluate(segments)
        self._counters.update(self._evaluator.take_counters())
        sample, day = self._previewer.short_days(segments, outcomes)
        weight = self._weights(sample - self._drawn.first, day)[segments.sample - self._drawn.first]
        segments.weight, segments.exit_weight = weight, segments.exit_weight * weight
        return outcomes

    def _weights(self, year: Ints, day: Ints) -> Floats:
        scheme, drawn, n = self._scheme, self._drawn, len(self._drawn.day)
        hours, mwh, chance = self._previewer.of_days(drawn.histories, year, day)
        self._count_previews(len(day))
        counts = mwh > 0
        year, day, severity = year[counts], day[counts], scheme.severity(hours, mwh)[counts]
        apart = 1 / (scheme.trials * chance[counts].sum(axis=1)) + scheme.mean_score / severity
        ratio = np.bincount(year, 1 / apart, n)  # Q
        weight = 1 / (scheme.plain_share + (1 - scheme.plain_share) * ratio)
        is_met = np.bincount(year, day == drawn.day[year], n) > 0
        all_severity = np.where(is_met, np.bincount(year, severity, n), np.inf)
        return weight * np.where(drawn.is_plain, 1.0, ratio * drawn.mean_score / all_severity)

    def _count_previews(self, days: int) -> None:
        """Their other counts would read as the years' own."""
        self._counters["previewed_states"] += self._evaluator.take_counters()["visited"]
        self._counters["previewed_days"] += days

    def margins(self, segments: Segments, loadability: bool = False) -> Margins:
        return self._evaluator.margins(segments, loadability)

    def take_counters(self) -> dict[str, int]:
        counters, self._counters = dict(self._counters), Counter()
        return counters
