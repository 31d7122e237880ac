"""Whole years, each of which passes through a day that is likely to be short, with their weights.

See docs/algorithms/anchored-years.md.
"""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridrisk.arrays import Flags, Floats, Ints
from gridrisk.presampling.by_place.previews import Previewer
from gridrisk.sampling.histories import Histories, Periods, segments_of
from gridrisk.sampling.tilted.anchors import AnchorSampler
from gridrisk.states import Evaluator, Margins, Outcomes, Segments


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
