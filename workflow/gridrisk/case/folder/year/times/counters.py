"""A column that counts the rows but gives no date. It is only checked for even steps."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridrisk.arrays import Floats, Ints

_DAYS_BEFORE_MARCH = 31 + 28


def uneven_counts(counts: Floats, step_h: float) -> Ints:
    """The positions of the counts that do not follow the one before. All, if they fall."""
    rises = np.diff(counts)
    usual = most_common(rises.round(6)) if len(rises) else 0
    if usual <= 0:  # 0 is a label, such as the hour of quarter-hour rows
        return np.arange(1, len(counts) if usual else 0)
    # The slack is for rounded counters.
    is_even = np.abs(rises - usual) <= 0.1 * usual
    # An hour of the day starts again, always from the same value to the same value.
    if (falls := np.flatnonzero(rises < 0)).size:
        ends = counts[falls] + 1j * counts[falls + 1]
        restart = most_common(ends)
        # A lone step back may also be where rows were pasted twice.
        if (ends == restart).sum() > 1 or restart == counts.max() + 1j * counts.min():
            is_even[falls[ends == restart]] = True
    is_march = (np.arange(1, len(counts)) * step_h / 24).round(4) == _DAYS_BEFORE_MARCH
    is_even |= is_march & (np.abs(rises - usual * (1 + 24 / step_h)) <= 0.1 * usual)
    return np.flatnonzero(~is_even) + 1


def most_common(values: NDArray[Any]) -> Any:
    """The mode; of several, the lowest."""
    different, counts = np.unique(values, return_counts=True)
    return different[counts.argmax()].item()
