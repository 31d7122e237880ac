"""How far the states that did not solve could move the indices (docs/algorithms/estimation.md)."""

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.case.model import NO_PROFILE, Case
from gridrisk.indices.controls import controlled
from gridrisk.indices.summary import SYSTEM, Summary
from gridrisk.states import SHORT_MW, Outcomes, Segments, Status
from gridrisk.years import Years

_TOTALS = ("unsolved_h", "unsolved_load_mwh", "scored_h", "scored_mwh")


class UnsolvedTotals:
    """Sums, per year, of the time unsolved and its load, and of what it was scored as."""

    def __init__(self, case: Case, edges_h: Floats, per_year: float) -> None:
        peak_mw = np.zeros(len(case.profile_names) + 1)  # by profile
        np.add.at(peak_mw, case.buses.load_profile, np.maximum(case.buses.load_mw, 0))
        self._load_mw = peak_mw[NO_PROFILE] + case.profiles @ peak_mw[:NO_PROFILE]
        self._edges_h, self._per_year, self._years = edges_h, per_year, Years.of(case)

    def of(self, segments: Segments, outcomes: Outcomes) -> dict[str, float]:
        unsolved = outcomes.status == Status.UNSOLVED
        if not unsolved.any():
            return {}
        start_h, end_h = outcomes.times_h(segments, self._edges_h)
        hours = self._per_year * segments.weight[outcomes.segment] * (end_h - start_h) * unsolved
        short = outcomes.total_mw > SHORT_MW
        row, factor = self._years.row_at(outcomes.step), self._years.load_factor_at(outcomes.step)
        per_hour = unsolved, factor * self._load_mw[row], short, outcomes.total_mw * short
        return {name: float(hours @ term) for name, term in zip(_TOTALS, per_hour, strict=True)}


def unsolved_range(summary: Summary, hours: float, summed: bool) -> dict[str, list[float]]:
    """LOLP and EENS if those states shed nothing, and everything. An enumeration is `summed`."""
    factor, summary = summary.samples if summed else 1, controlled(summary)
    # There are no totals if only the neighbours of drawn states did not solve.
    per_year = {name: factor * summary.totals.get(name, 0.0) / summary.samples for name in _TOTALS}
    least_h = max(factor * summary.mean_of("short_h")[SYSTEM] - per_year["scored_h"], 0.0)
    least_mwh = max(factor * summary.mean_of("unserved_mwh")[SYSTEM] - per_year["scored_mwh"], 0.0)
    return {
        "LOLP": [float(least_h / hours), float((least_h + per_year["unsolved_h"]) / hours)],
        "EENS": [float(least_mwh), float(least_mwh + per_year["unsolved_load_mwh"])],
    }
