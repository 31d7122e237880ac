"""Likelihood ratios: a state's own probability over its probability under a mixture.

See docs/algorithms/cross-entropy.md. For one mode this is (15) of the loadability paper.
"""

import math

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.compiled import allocating_kernel
from gridrisk.sampling.space import Density, StateSpace
from gridrisk.states import DOWN, Segments


def log_ratios(space: StateSpace, density: Density) -> tuple[Floats, Floats]:
    """log(mode / plain) with all up, by mode; and what an outage adds, by component and mode."""
    u, v = space.unavailability, density.unavailability
    while_up = np.log1p(-v) - np.log1p(-u)
    return while_up.sum(axis=1), (np.log(v / u) - while_up).T


def largest_weight(space: StateSpace, density: Density, tilts_steps: bool) -> float:
    """A bound on the weight of any state, from the mode that gives the best one."""
    all_up, per_outage = log_ratios(space, density)
    least = density.share * np.exp(all_up + np.minimum(per_outage, 0).sum(axis=0))
    if tilts_steps:
        least *= (density.band_share / space.band_share).min(axis=1)
    return 1 / max(float(least.sum()), 1e-300)


class LikelihoodRatio:
    def __init__(self, space: StateSpace, density: Density) -> None:
        self._all_up, per_outage = log_ratios(space, density)
        self._per_outage = np.zeros((space.component.max(initial=0) + 1, len(density)))
        self._per_outage[space.component] = per_outage

    def apply(self, segments: Segments, shares: Floats, row: Ints) -> None:
        """Set `segments.weight`. Segment `s` was drawn with the modes' shares `shares[row[s]]`."""
        _weigh(segments, self._all_up, self._per_outage, np.ascontiguousarray(shares), row)


@allocating_kernel
def _weigh(
    segments: Segments, all_up: Floats, per_outage: Floats, shares: Floats, row: Ints
) -> None:
    """W(x) = 1 / Σₘ πₘ·exp(aₘ + Σ bᵢₘ), over the modes m and the components i that are out.

    The exponents follow a sample's changes, so a segment costs the same in any network.
    """
    log_ratio = np.empty(len(all_up))
    for s in range(len(row)):
        if s == 0 or segments.sample[s] != segments.sample[s - 1]:
            for mode in range(len(all_up)):
                log_ratio[mode] = all_up[mode]
        for at in range(segments.change_ptr[s], segments.change_ptr[s + 1]):
            sign = 1.0 if segments.change_state[at] == DOWN else -1.0
            component = segments.change_component[at]
            for mode in range(len(all_up)):
                log_ratio[mode] += sign * per_outage[component, mode]
        ratio = 0.0
        for mode in range(len(all_up)):
            ratio += shares[row[s], mode] * math.exp(log_ratio[mode])
        segments.weight[s] = 1 / ratio
