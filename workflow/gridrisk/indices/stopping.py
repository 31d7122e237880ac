"""When to stop, and where to test next. Both follow from settings and tallies alone.

See docs/algorithms/estimation.md.
"""

import math

from gridrisk.indices.controls import SEEN, controlled
from gridrisk.indices.summary import SYSTEM, Summary

_WATCHED = ("short_h", "unserved_mwh", "events", "marginal_h")  # LOLP, EENS, LOLF and P_M

_OVERSHOOT = 1.05  # aim a little beyond the estimate, so that one more round is rarely needed
_LEAST_GROWTH = 1.1
_BLIND_GROWTH = 10  # while no shortfall has been seen
_CONTROLLED_GROWTH = 2.5  # with control variates the error falls faster than 1/√n at first
_ROUGH_COV = 0.05  # above this the variance is itself too rough to aim far with


def achieved_cov(summary: Summary) -> float:
    """The largest coefficient of variation among the system's LOLP, EENS, LOLF and P_M."""
    covs, summary = {}, controlled(summary)
    for quantity in set(_WATCHED) & set(summary.quantities):
        mean = float(summary.mean_of(quantity)[SYSTEM])
        error = float(summary.std_error_of(quantity)[SYSTEM])
        covs[quantity] = error / mean if mean > 0 else math.inf
    # Shortfalls that never end give no events to wait for. With no shortfall, LOLP holds the run.
    if covs.get("events") == math.inf:
        del covs["events"]
    return max(covs.values())


def expected_count(summary: Summary, cov: float) -> float:
    """How many samples the target will take, as far as these tell."""
    return summary.samples * (achieved_cov(summary) / cov) ** 2


def next_count(
    summary: Summary | None, cov: float, min_samples: int, max_samples: int
) -> int | None:
    """The total count at which to test next; None once the target is met or the cap is hit."""
    if summary is None or summary.samples < min(min_samples, max_samples):
        return min(min_samples, max_samples)
    achieved = achieved_cov(summary)
    if achieved <= cov or summary.samples >= max_samples:
        return None
    if math.isinf(achieved):
        return min(_BLIND_GROWTH * summary.samples, max_samples)
    # From a rough estimate, go only as far as a sound one: an overshoot cannot be taken back.
    aim = max(cov, achieved / 8) if achieved > _ROUGH_COV else cov
    wanted = max(_OVERSHOOT * expected_count(summary, aim), _LEAST_GROWTH * summary.samples)
    if SEEN in summary.quantities:
        wanted = min(wanted, _CONTROLLED_GROWTH * summary.samples)
    return min(math.ceil(wanted), max_samples)
