"""What a run costs, from counts that no clock, cache or solver's path can change.

A unit of work is about a microsecond of one core. Only ratios matter, and they are right within a
factor of about two on the bundled cases. See docs/algorithms/choosing.md.
"""

from collections import Counter
from dataclasses import dataclass
from typing import Self

from gridrisk.case.model import Case
from gridrisk.study.spec.run import Candidate
from gridrisk.study.spec.suitability import has_storage, network_of

_SAMPLE = 2  # to number, tally and write, whatever it holds
_AC = 200  # times the work of DC
_PREVIEWED_STATE = 2.5  # times that of a state in a whole year
_MOST_BUSES_SOLVED = 150  # in a larger network, a shortfall is settled near where it arises
_PRESAMPLING_AT_LEAST = 12  # for each of `presamples`
_DAYS_PER_PRESAMPLE = 0.4  # previewed, with as much again for the search of places
_USUAL_PREVIEWS = 35  # days, for each year


@dataclass(frozen=True)
class Tariff:
    """The work of each thing that is counted."""

    segment: float
    state: float
    short_span: float
    previewed_day: float  # besides its states
    controlled_segment: float
    outage_table: float  # of the controls, once
    preview_share: float  # of a year, that one previewed day simulates
    previews_per_presample: float

    @classmethod
    def of(cls, case: Case, candidate: Candidate) -> Self:
        network, stores = network_of(*candidate), has_storage(case, candidate.settings)
        buses, units = 1 if network == "copper" else len(case.buses), len(case.generators)
        scale = _AC if network == "ac" else 1
        # With one profile a proof covers a whole segment. With more, each step is looked at.
        by_step = len(case.profile_names) > 1
        return cls(
            segment=scale * 0.07,
            state=scale * (0.08 + 0.0015 * buses) * by_step,
            short_span=scale * (0.5 + 0.1 * min(buses, _MOST_BUSES_SOLVED)),
            previewed_day=3 + 0.6 * buses,
            controlled_segment=0.08 + 1e-4 * units,
            outage_table=0.6 * units * min(units, 1000),
            preview_share=min(24 * (1 + stores) / case.hours, 1),
            previews_per_presample=_DAYS_PER_PRESAMPLE * (1 + stores),
        )

    def of_samples(self, counts: Counter[str]) -> float:
        """Without their controls."""
        years = self.segment * counts["segments"] + self.state * counts["visited"]
        previews = _PREVIEWED_STATE * counts["previewed_states"] / max(counts["visited"], 1)
        return (
            _SAMPLE * counts["samples"]
            + years * (1 + previews)
            + self.short_span * counts["short_spans"]
            + self.previewed_day * counts["previewed_days"]
        )

    def of_controls(self, counts: Counter[str]) -> float:
        return self.controlled_segment * counts["segments"]

    def presampling_guess(self, year: float, presamples: int) -> tuple[float, float]:
        """The work of presampling and of a sample after it, given that of a plain year."""
        day = self.previewed_day + _PREVIEWED_STATE * self.preview_share * year
        each = _PRESAMPLING_AT_LEAST + self.previews_per_presample * day
        return presamples * each, year + _USUAL_PREVIEWS * day
