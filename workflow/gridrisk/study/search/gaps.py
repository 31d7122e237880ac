"""How far a trial's index lies above what it is held to, with the interval of that."""

import math
from typing import NamedTuple

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.indices.intervals import gamma_interval, student_half_width
from gridrisk.indices.paired import mean_difference

_NOISE = 1e-9  # as a share of the largest value: smaller gaps are rounding
_ONE_SIDED = 0.5  # the net of the samples' gaps, as a share of their sizes


class Gap(NamedTuple):
    """Of the index above what it is held to, as a share of that if it is not 0."""

    value: float
    error: float
    low: float
    high: float
    is_share: bool
    deciding: int  # among the `Held`
    # Whether nearly all samples differ the same way, so that the error may vanish with the gap.
    is_one_sided: bool = False

    @property
    def is_nil(self) -> bool:
        return not (self.value or self.error)

    def beyond(self, side: int) -> float:
        """Positive where the whole interval has the sign of `side`."""
        return self.low if side > 0 else -self.high

    def straightened(self, gap: float) -> float:
        """Indices grow about exponentially, so secants are drawn through logarithms."""
        return gap if not self.is_share else math.log1p(gap) if gap > -1 else -math.inf


def mean_error(values: Floats) -> float:
    return float(values.std(ddof=1)) / math.sqrt(len(values)) if len(values) > 1 else math.inf


def paired_gap(values: Floats, others: Floats, more_error: float, k: int) -> Gap:
    gaps, noise = values - others, _NOISE * max(values.max(), others.max())
    value, error, low, high = map(float, mean_difference(np.where(abs(gaps) > noise, gaps, 0.0)))
    half, scale = student_half_width(len(values), more_error), float(others.mean())
    low, high = value - math.hypot(value - low, half), value + math.hypot(high - value, half)
    shares = [x / (scale or 1.0) for x in (value, math.hypot(error, more_error), low, high)]
    if scale and not values.any():
        shares[0] = -1.0
    is_one_sided = bool(abs(gaps.sum()) > _ONE_SIDED * abs(gaps).sum())
    return Gap(shares[0], shares[1], shares[2], shares[3], scale > 0, k, is_one_sided)


def gap_to_limit(values: Floats, limit: float, more_error: float, k: int, unseen: float) -> Gap:
    if not (mean := values.mean()):
        return Gap(-1.0, 0.0, -1.0, max(unseen, 2 * more_error) / limit - 1, True, k)
    error = math.hypot(mean_error(values), more_error)
    error = error if error > _NOISE * mean else 0.0
    low, high = gamma_interval(len(values), np.array(mean), np.array(error))
    value, low_, high_ = (
        float(x / limit - 1) if abs(x - limit) > _NOISE * limit else 0.0 for x in (mean, low, high)
    )
    return Gap(value, error / limit, low_, high_, True, k)
