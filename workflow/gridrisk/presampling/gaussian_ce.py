"""CE-IS and ECE-IS. Equation numbers are those of Abdel Menaem et al., "An efficient framework for
adequacy evaluation through extraction of rare load curtailment events in composite power systems".
"""

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.presampling.cross_entropy import elite_of
from gridrisk.presampling.limit_state import LimitState
from gridrisk.presampling.smooth_indicator import failure_variation, log_smooth, narrower
from gridrisk.presampling.trials import Log, Options, effective_size
from gridrisk.sampling.gaussian import GaussianSampler, NormalMixture

_MOST_MODES = 16
_NEGLIGIBLE = 1e-3
_PLAIN_SHARE = 0.05
_LEAST_VARIANCE = 0.6  # below 1/2 the weights would have no variance
_PATIENCE = 3  # iterations in which all points were alike


def _fit_single(z: Floats, weight: Floats) -> NormalMixture:
    """(20), (22). The covariance keeps only the axes that stand out from sampling noise."""
    mean = np.average(z, axis=0, weights=weight)
    deviations = (z - mean) * np.sqrt(weight / weight.sum())[:, None]
    _, spread, axes = np.linalg.svd(deviations[weight > 0], full_matrices=False)
    noise = np.sqrt(z.shape[1] / effective_size(weight))  # Marchenko and Pastur's edges
    kept = np.abs(spread - 1) > noise
    variance = np.maximum(spread[kept] ** 2, _LEAST_VARIANCE)
    return NormalMixture(("cross-entropy",), np.ones(1), mean[None], axes[kept], variance)


def _fit_mixture(z: Floats, weight: Floats, place: Ints, bus_ids: tuple[str, ...]) -> NormalMixture:
    """A shifted standard normal for each place of shortfall, and the plain one."""
    places, group = np.unique(place, return_inverse=True)
    risk = np.bincount(group, weight) / weight.sum()
    ranked = np.argsort(-risk, kind="stable")[:_MOST_MODES]
    ranked = ranked[risk[ranked] > _NEGLIGIBLE * risk.max()]
    means = np.zeros((len(ranked) + 1, z.shape[1]))
    for mean, number in zip(means, ranked, strict=False):
        own = weight * (group == number)
        raw = np.average(z, axis=0, weights=own)
        # A shift within its own noise only adds variance: shrink it, to 0 if need be.
        mean[:] = raw * np.maximum(0, 1 - 2 / (effective_size(own) * raw**2 + 1e-300))
    share = 0.7 * risk[ranked] / risk[ranked].sum() + 0.3 / len(ranked)
    names = [f"short at {bus_ids[p]}" if p >= 0 else "short of capacity" for p in places[ranked]]
    shares = np.append((1 - _PLAIN_SHARE) * share, _PLAIN_SHARE)
    return NormalMixture.of_means((*names, "plain"), shares, means)


def gaussian_density(
    limit_state: LimitState, bus_ids: tuple[str, ...], options: Options, log: Log, *, smooth: bool
) -> NormalMixture:
    """Section 3.1, or with `smooth` Algorithm 1. The run itself then draws a fresh sample."""
    normals = limit_state.normals
    density = NormalMixture.plain(len(normals.names))
    bandwidth, alike = np.inf, 0
    for iteration in range(options.presampling_iterations):
        sampler = GaussianSampler(normals, options.seed, density, f"ce {iteration} ")
        z, log_weight = sampler.points(0, options.presamples)
        margin, place = limit_state(z)
        if smooth:
            reached = failure_variation(margin, bandwidth)
            done = reached <= options.weight_cv
            if not done:
                bandwidth = narrower(margin, log_weight, bandwidth, options.weight_cv)
            log_weight += (
                np.where(margin < 0, 0, -np.inf) if done else log_smooth(margin, bandwidth)
            )
            figures = {"bandwidth": bandwidth, "weight_cv": reached}
        else:
            elite, level = elite_of(margin, options.rarity)  # (19)
            done, figures = level == 0, {"level": level}
            log_weight[~elite] = -np.inf
        informative = done or margin.min() < margin.max()
        weight = np.exp(log_weight - log_weight.max()) if informative else np.zeros(len(z))
        size = effective_size(weight)
        log.add("ce", **figures, failing=np.mean(margin < 0), effective_samples=size)
        if informative:
            mixed = options.mixture
            density = _fit_mixture(z, weight, place, bus_ids) if mixed else _fit_single(z, weight)
        if done:
            return density
        alike += not informative
        if alike == _PATIENCE:
            break
    log.fall_back("half plain sampling, half the last iteration's means")
    shares = np.append(density.share, 1.0)
    means = np.vstack([density.mean, np.zeros(len(normals.names))])
    return NormalMixture.of_means((*density.name, "plain"), shares, means)
