"""The profiles, with range tables that give their extremes over any run of steps."""

from dataclasses import dataclass

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.compiled import kernel
from gridrisk.records import Record

_TABLE_BYTES = 64 << 20
_MOST_TIERS = 9  # runs of up to 256 steps; longer ones are rare, and are covered in pieces


@dataclass(eq=False)
class Timeline(Record):
    # [tier, step, profile] is the (lowest, highest) value over 2**tier steps from that step on.
    extremes: Floats
    tier_for: Ints  # by length of run
    year_low: Floats  # as levels: with a final 1
    year_high: Floats

    @classmethod
    def of(cls, profiles: Floats) -> "Timeline":
        n_steps = len(profiles)
        affordable = max(1, _TABLE_BYTES // max(2 * profiles.nbytes, 1))
        n_tiers = min(affordable, _MOST_TIERS, n_steps.bit_length())
        extremes = np.empty((n_tiers, *profiles.shape, 2))
        extremes[0] = profiles[:, :, None]
        for tier in range(1, n_tiers):
            below, half = extremes[tier - 1], 1 << (tier - 1)
            extremes[tier] = below
            extremes[tier, :-half, :, 0] = np.minimum(below[:-half, :, 0], below[half:, :, 0])
            extremes[tier, :-half, :, 1] = np.maximum(below[:-half, :, 1], below[half:, :, 1])
        tier_for = np.log2(np.maximum(np.arange(n_steps + 1), 1)).astype(np.int64)
        return cls(
            extremes=extremes,
            tier_for=np.minimum(tier_for, n_tiers - 1),
            year_low=np.append(profiles.min(axis=0), 1.0),
            year_high=np.append(profiles.max(axis=0), 1.0),
        )


@kernel
def level_at(timeline: Timeline, step: int, level: Floats) -> None:
    extremes = timeline.extremes
    for profile in range(extremes.shape[2]):
        level[profile] = extremes[0, step, profile, 0]


@kernel
def profile_range(timeline: Timeline, profile: int, first: int, last: int) -> tuple[float, float]:
    extremes = timeline.extremes
    tier = timeline.tier_for[last - first + 1]
    final = last + 1 - (1 << tier)
    low, high = extremes[tier, final, profile, 0], extremes[tier, final, profile, 1]
    while first < final:
        low = min(low, extremes[tier, first, profile, 0])
        high = max(high, extremes[tier, first, profile, 1])
        first += 1 << tier
    return low, high
