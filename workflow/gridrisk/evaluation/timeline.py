"""The profiles. A single one has range tables that give its extremes over any run of steps.

See docs/algorithms/dc-shortcuts.md.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.case.model import Case
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.records import Record
from gridrisk.years import Years

ONLY_PROFILE = 0  # its position in a level; without any profile, the final 1 stands there
_LOWEST, _HIGHEST = 0, -1
_TABLE_BYTES = 64 << 20
_MOST_POWERS = 9  # runs of up to 256 steps; longer ones are rare, and are covered in pieces


@dataclass(eq=False)
class Timeline(Record):
    """Steps are numbered as in `years`. A run of them lies within one year."""

    profiles: Floats  # by row
    # [power, row, profile, _LOWEST or _HIGHEST], over 2**power rows from that row on: a sparse
    # table. With a single power the two are one, and this is a view of the profiles.
    extremes: Floats
    factor: Floats  # by load error and profile
    load_factor: Floats  # by load error
    power_for: Ints  # by length of run
    year_low: Floats  # of all kinds of year, as levels: with a final 1
    year_high: Floats

    @classmethod
    def of(cls, case: Case, factor: Floats) -> Self:
        """Of what `with_load_factors` returns."""
        profiles, years = np.ascontiguousarray(case.profiles, np.float64), Years.of(case)
        n_steps = years.n_steps
        affordable = max(1, _TABLE_BYTES // max(2 * profiles.nbytes, 1))
        n_powers = min(affordable, _MOST_POWERS, n_steps.bit_length())
        n_powers = n_powers if profiles.shape[1] == 1 else 1
        extremes = profiles[None, :, :, None]
        if n_powers > 1:
            extremes = np.broadcast_to(extremes, (n_powers, *profiles.shape, 2)).copy()
        for power in range(1, n_powers):
            below, half = extremes[power - 1], 1 << (power - 1)
            extremes[power] = below
            for end, extreme in ((_LOWEST, np.minimum), (_HIGHEST, np.maximum)):
                own = below[:, :, end]
                extremes[power, :-half, :, end] = extreme(own[:-half], own[half:])
        power_for = np.log2(np.maximum(np.arange(n_steps + 1), 1)).astype(np.int64)
        return cls(
            profiles=profiles,
            extremes=extremes,
            factor=factor,
            load_factor=years.load_factor,
            power_for=np.minimum(power_for, n_powers - 1),
            year_low=np.append(profiles.min(axis=0) * factor.min(axis=0), 1.0),
            year_high=np.append(profiles.max(axis=0) * factor.max(axis=0), 1.0),
        )

    @property
    def all_steps(self) -> int:
        return int(len(self.profiles) * len(self.factor))


@inline_kernel
def locate(timeline: Timeline, step: int) -> tuple[int, int]:
    """Which of the load forecast's errors the step has, and its row of the profiles."""
    n_rows = len(timeline.profiles)
    return (0, step) if step < n_rows else (step // n_rows, step % n_rows)


@inline_kernel
def profile_at(timeline: Timeline, profile: int, step: int) -> float:
    error, row = locate(timeline, step)
    return timeline.profiles[row, profile] * timeline.factor[error, profile]


@kernel
def level_at(timeline: Timeline, step: int, level: Floats) -> None:
    error, row = locate(timeline, step)
    for profile in range(timeline.profiles.shape[1]):
        level[profile] = timeline.profiles[row, profile] * timeline.factor[error, profile]


@kernel
def profile_range(timeline: Timeline, profile: int, first: int, last: int) -> tuple[float, float]:
    extremes = timeline.extremes
    power = timeline.power_for[last - first + 1]
    error, row = locate(timeline, first)
    final = row + last - first + 1 - (1 << power)
    low, high = extremes[power, final, profile, _LOWEST], extremes[power, final, profile, _HIGHEST]
    while row < final:
        low = min(low, extremes[power, row, profile, _LOWEST])
        high = max(high, extremes[power, row, profile, _HIGHEST])
        row += 1 << power
    return low * timeline.factor[error, profile], high * timeline.factor[error, profile]
