"""The cross-entropy method for outages (docs/algorithms/cross-entropy.md).

This is Algorithms 3 and 4 of the loadability paper, whose equation numbers these are.
"""

from dataclasses import replace

import numpy as np

from gridrisk.arrays import Flags, Floats
from gridrisk.presampling.outage_trials import Draws, OutageTrials
from gridrisk.presampling.trials import Log, Options, effective_size
from gridrisk.sampling.space import Density

_MOST_UNAVAILABILITY = 0.99
_PATIENCE = 4  # iterations without a lower threshold


def elite_of(margin: Floats, rarity: float) -> tuple[Flags, float]:
    """The worst states, and the threshold that they lie below: 0 once enough of them fail."""
    rank = max(int(rarity * len(margin)), 1) - 1
    threshold = float(np.partition(margin, rank)[rank])
    if threshold < 0:
        return margin < 0, 0.0
    # Discrete states tie by the thousand, so there may be nothing strictly below the quantile.
    below = margin < threshold
    elite = below if below.any() else margin < margin.max()
    return elite, max(threshold, np.finfo(float).tiny)


def _margin(trials: OutageTrials, draws: Draws, by_loadability: bool) -> Floats:
    """The performance function, less its final threshold: (13) and (14), or ρ̂ of (10)."""
    if by_loadability:
        factor = trials.evaluator.margins(trials.states(draws), loadability=True).loadability
        return np.round(factor - 1, 9)
    return np.round(trials.judge(draws).balance_mw, 6)


def multilevel_fit(
    trials: OutageTrials, options: Options, log: Log, *, by_loadability: bool, tilts_steps: bool
) -> tuple[Density, bool]:
    """One product density, and whether it reached failure. Untilted steps stand at the peak."""
    space = trials.space
    u, v, bands = space.unavailability, space.unavailability, space.band_share
    thresholds: list[float] = []
    for iteration in range(options.presampling_iterations):
        draws = trials.draw(Density.single("", v, bands), options.presamples, f"ce {iteration}")
        if not tilts_steps:
            draws = replace(draws, step=np.full(len(draws), space.ranked_steps[0]))
        margin = _margin(trials, draws, by_loadability)
        elite, threshold = elite_of(margin, options.rarity)
        weight = draws.weight * elite
        size = effective_size(weight)
        log.add("ce", level=threshold, failing=np.mean(margin < 0), effective_samples=size)
        if weight.any():
            fitted = weight @ draws.out / weight.sum()  # (16)
            v = options.smoothing * fitted + (1 - options.smoothing) * v  # (17)
            if tilts_steps:
                bands = trials.band_shares(draws, weight)
        else:  # every state was alike, so try rarer ones
            v = np.maximum(v, np.minimum(10 * v, 0.5))
        # A component that no elite state happened to include must not vanish from the draws.
        v = np.maximum(np.minimum(v, _MOST_UNAVAILABILITY), u)
        thresholds.append(threshold)
        if threshold == 0 or len(thresholds) - 1 - int(np.argmin(thresholds)) >= _PATIENCE:
            break
    return Density.single("cross-entropy", v, bands), thresholds[-1] == 0
