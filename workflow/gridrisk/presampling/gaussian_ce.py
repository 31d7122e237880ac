"""CE-IS and ECE-IS (docs/algorithms/cross-entropy.md).

Equation numbers are those of Abdel Menaem et al., "An efficient framework for adequacy evaluation
through extraction of rare load curtailment events in composite power systems".
"""

import numpy as np

from gridrisk.presampling.cross_entropy import elite_of
from gridrisk.presampling.limit_state import LimitState
from gridrisk.presampling.normal_fit import fit_mixture, fit_single
from gridrisk.presampling.smooth_indicator import failure_variation, log_smooth, narrower
from gridrisk.presampling.trials import Log, Options, effective_size
from gridrisk.sampling.gaussian import GaussianSampler, NormalMixture

_PATIENCE = 3  # iterations in which all points were alike


def gaussian_density(
    limit_state: LimitState, options: Options, log: Log, *, smooth: bool
) -> NormalMixture:
    """Section 3.1, or with `smooth` Algorithm 1. The run itself then draws a fresh sample."""
    normals = limit_state.normals
    density = NormalMixture.plain(len(normals.names))
    bandwidth, alike = np.inf, 0
    for iteration in range(options.presampling_iterations):
        sampler = GaussianSampler(normals, options.seed, density, f"ce {iteration} ")
        z, log_weight = sampler.points(0, options.presamples)
        margin, bus = limit_state(z)
        if smooth:
            reached = failure_variation(margin, bandwidth)
            done = reached <= options.weight_cv
            if done:
                log_weight[margin >= 0] = -np.inf
            else:
                bandwidth = narrower(margin, log_weight, bandwidth, options.weight_cv)
                log_weight += log_smooth(margin, bandwidth)
            figures = {"bandwidth": bandwidth, "weight_cv": reached}
        else:
            elite, threshold = elite_of(margin, options.rarity)  # (19)
            done, figures = threshold == 0, {"level": threshold}
            log_weight[~elite] = -np.inf
        informative = done or margin.min() < margin.max()
        weight = np.exp(log_weight - log_weight.max()) if informative else np.zeros(len(z))
        size = effective_size(weight)
        log.add("ce", **figures, failing=np.mean(margin < 0), effective_samples=size)
        if informative and options.mixture:
            density = fit_mixture(z, weight, bus, normals.bus_ids)
        elif informative:
            density = fit_single(z, weight)  # (20), (22)
        if done:
            return density
        alike += not informative
        if alike == _PATIENCE:
            break
    log.fall_back("half plain sampling, half the last iteration's means")
    shares = np.append(density.share, 1.0)
    means = np.vstack([density.mean, np.zeros(len(normals.names))])
    return NormalMixture.of_means((*density.name, "plain"), shares, means)
