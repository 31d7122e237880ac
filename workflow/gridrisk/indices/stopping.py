"""When to stop, and where to test next. Both follow from settings and tallies alone.

See docs/algorithms/estimation.md.
"""

import math
from bisect import bisect_left

import numpy as np

from gridrisk.indices.controls import SEEN, controlled
from gridrisk.indices.rare_outages import RareOutages
from gridrisk.indices.summary import SYSTEM, Summary

_WATCHED = ("short_h", "unserved_mwh", "events", "marginal_h")  # LOLP, EENS, LOLF and P_M

_OVERSHOOT = 1.05  # aim a little beyond the estimate, so that one more round is rarely needed
_LEAST_GROWTH = 1.1
_BLIND_GROWTH = 10  # while no shortfall has been seen
_CONTROLLED_GROWTH = 2.5  # with control variates the error falls faster than 1/√n at first
_NO_SURVEY = RareOutages.none()
_TRIED = np.geomspace(1, 1e4, 400)  # times the count that the sample alone would need
_ROUGH_COV = 0.05  # above this the variance is itself too rough to aim far with


def achieved_cov(summary: Summary, rare: RareOutages = _NO_SURVEY) -> float:
    """The largest coefficient of variation among the system's LOLP, EENS, LOLF and P_M."""
    return _cov_at(summary.samples, controlled(summary), rare)


def _cov_at(samples: float, summary: Summary, rare: RareOutages) -> float:
    """What it would be after so many samples."""
    covs = {}
    for quantity in set(_WATCHED) & set(summary.quantities):
        mean = float(summary.mean_of(quantity)[SYSTEM])
        own = summary.std_error_of(quantity)[: SYSTEM + 1] * math.sqrt(summary.samples / samples)
        error = math.hypot(own[SYSTEM], rare.allowance(quantity, samples, own)[SYSTEM])
        covs[quantity] = error / mean if mean > 0 else math.inf
    # Shortfalls that never end give no events to wait for. With no shortfall, LOLP holds the run.
    if covs.get("events") == math.inf:
        del covs["events"]
    return max(covs.values())


def expected_count(summary: Summary, cov: float, rare: RareOutages = _NO_SURVEY) -> float:
    """How many samples the target will take, as far as these tell."""
    alone = summary.samples * (achieved_cov(summary) / cov) ** 2
    if not (rare.names and math.isfinite(alone)):
        return alone
    summary, counts = controlled(summary), max(alone, summary.samples) * _TRIED
    found = bisect_left(counts, True, key=lambda count: _cov_at(count, summary, rare) <= cov)
    return float(counts[min(found, len(counts) - 1)])


def next_count(
    summary: Summary | None,
    cov: float,
    min_samples: int,
    max_samples: int,
    rare: RareOutages = _NO_SURVEY,
) -> int | None:
    """The total count at which to test next; None once the target is met or the cap is hit."""
    if summary is None or summary.samples < min(min_samples, max_samples):
        return min(min_samples, max_samples)
    achieved = achieved_cov(summary, rare)
    if achieved <= cov or summary.samples >= max_samples:
        return None
    if math.isinf(achieved):
        return min(_BLIND_GROWTH * summary.samples, max_samples)
    # From a rough estimate, go only as far as a sound one: an overshoot cannot be taken back.
    aim = max(cov, achieved / 8) if achieved > _ROUGH_COV else cov
    wanted = max(_OVERSHOOT * expected_count(summary, aim, rare), _LEAST_GROWTH * summary.samples)
    if SEEN in summary.quantities:
        wanted = min(wanted, _CONTROLLED_GROWTH * summary.samples)
    return min(math.ceil(wanted), max_samples)
