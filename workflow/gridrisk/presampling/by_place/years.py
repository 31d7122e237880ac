"""Whole years, each of which passes through a day that is likely to be short, with their weights.

See docs/algorithms/anchored-years.md.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from gridrisk.arrays import Flags, Floats, Ints
from gridrisk.presampling.by_place.previews import Previewer, Previews
from gridrisk.presampling.by_place.scheme import Scheme, severity_of
from gridrisk.sampling.histories import Histories, Periods, segments_of
from gridrisk.sampling.space import StateSpace
from gridrisk.sampling.tilted.anchors import Anchors, AnchorSampler
from gridrisk.states import Evaluator, Margins, Outcomes, Segments


class _Drawn(NamedTuple):
    first: int
    histories: Histories
    periods: Periods
    day: Ints  # the anchor's
    is_plain: Flags
    mean_score: Floats


class AnchoredYears:
    """Both the sampler and the evaluator of a run, since a year's weight follows from its days."""

    def __init__(self, sampler: AnchorSampler, evaluator: Evaluator, scheme: Scheme) -> None:
        self._sampler, self._evaluator, self._scheme = sampler, evaluator, scheme
        self._previewer = Previewer(sampler, evaluator)
        self.size_per_sample = (
            self._previewer.size_per_year + scheme.trials * sampler.mixture.n_places / 8
        )
        self._counters: Counter[str] = Counter()

    def draw(self, first: int, stop: int) -> Segments:
        """A sample none of whose trials is short has no year, but only a segment without length."""
        sampler, space, n = self._sampler, self._sampler.space, stop - first
        anchors, is_plain, mean_score = self._choose(first, stop)
        has_year = is_plain | (mean_score > 0)
        n_years, zeros = int(has_year.sum()), np.zeros(n, np.int64)
        years = sampler.histories(
            anchors.rows(has_year), np.zeros(n_years), np.full(n_years, np.inf)
        )
        years = years._replace(
            ptr=years.ptr[np.append(0, has_year.cumsum())],
            year_step=anchors.step - anchors.step % space.n_steps,
        )
        day = self._previewer.day_of(anchors.time_h)
        self._counters["simulated_years"] += n_years
        periods = Periods(
            history=np.arange(n),
            from_h=np.zeros(n),
            until_h=np.where(has_year, space.hours, 0.0),
            first_step=zeros,
            last_step=zeros + space.n_steps - 1,
            closing_step=zeros,
        )
        self._drawn = _Drawn(first, years, periods, day, is_plain, mean_score)
        return self.last_drawn(space)

    def last_drawn(self, space: StateSpace) -> Segments:
        """With the groups and the maintenance as this space resolves them."""
        return segments_of(space, self._drawn.histories, self._drawn.periods, self._drawn.first)

    def _choose(self, first: int, stop: int) -> tuple[Anchors, Flags, Floats]:
        """By sample: its anchor, whether it is a plain year, and the mean score of its trials."""
        sampler, scheme = self._sampler, self._scheme
        number = np.arange(first, stop) * scheme.trials
        of_kind, of_choice = sampler.uniforms(number).T[-2:]
        is_plain, score = of_kind < scheme.plain_share, np.zeros((len(number), scheme.trials))
        trials = sampler.anchors((number[~is_plain, None] + np.arange(scheme.trials)).ravel())
        score[~is_plain] = self._scored(self._previewer.of_anchors(trials))[1].reshape(
            -1, scheme.trials
        )
        cumulative = score.cumsum(axis=1)
        chosen = np.argmax(cumulative > of_choice[:, None] * cumulative[:, -1:], axis=1)
        return sampler.anchors(number + chosen, is_plain), is_plain, score.mean(axis=1)

    def _scored(self, found: Previews) -> tuple[Floats, Floats]:
        """The severities and scores of the last previews, whose work is counted apart."""
        self._counters["previewed_states"] += self._evaluator.take_counters()["visited"]
        self._counters["previewed_days"] += len(found.mwh)
        severity = severity_of(
            found.hours / self._scheme.typical_h, found.mwh / self._scheme.typical_mwh
        )
        return severity, severity / np.where(severity > 0, found.ratio.sum(axis=1), 1)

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
        severity, score = self._scored(self._previewer.of_days(drawn.histories, year, day))
        usual_score = score / scheme.trials + scheme.mean_score  # of a sample with that trial
        ratio = np.bincount(year, severity / usual_score, n)  # Q
        is_anchor = (day == drawn.day[year]) & (severity > 0)
        anchored = drawn.mean_score * np.bincount(year, is_anchor / usual_score, n)
        weight = np.where(drawn.is_plain, 1.0, anchored)
        return np.asarray(weight / (scheme.plain_share + (1 - scheme.plain_share) * ratio))

    def margins(self, segments: Segments, loadability: bool = False) -> Margins:
        return self._evaluator.margins(segments, loadability)

    def take_counters(self) -> dict[str, int]:
        counters, self._counters = dict(self._counters), Counter()
        return counters
