"""Normal densities fitted to weighted points (docs/algorithms/cross-entropy.md)."""

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.presampling.trials import effective_size, shortfall_name
from gridrisk.sampling.gaussian import NormalMixture

_MOST_MODES = 16
_NEGLIGIBLE = 1e-3
_PLAIN_SHARE = 0.05
_LEAST_VARIANCE = 0.6  # below 1/2 the variance of the weights would be infinite


def fit_single(z: Floats, weight: Floats) -> NormalMixture:
    """The covariance keeps only the axes that stand out from sampling noise."""
    mean = np.average(z, axis=0, weights=weight)
    deviations = (z - mean) * np.sqrt(weight / weight.sum())[:, None]
    _, spread, axes = np.linalg.svd(deviations[weight > 0], full_matrices=False)
    noise = np.sqrt(z.shape[1] / effective_size(weight))  # Marchenko and Pastur's edges
    kept = np.abs(spread - 1) > noise
    variance = np.maximum(spread[kept] ** 2, _LEAST_VARIANCE)
    return NormalMixture(("cross-entropy",), np.ones(1), mean[None], axes[kept], variance)


def fit_mixture(z: Floats, weight: Floats, bus: Ints, bus_ids: tuple[str, ...]) -> NormalMixture:
    """A shifted standard normal for each `bus` that sheds most, and the plain one."""
    buses, mode_of = np.unique(bus, return_inverse=True)
    risk = np.bincount(mode_of, weight) / weight.sum()
    ranked = np.argsort(-risk, kind="stable")[:_MOST_MODES]
    ranked = ranked[risk[ranked] > _NEGLIGIBLE * risk.max()]
    means = np.zeros((len(ranked) + 1, z.shape[1]))
    for mean, number in zip(means, ranked, strict=False):
        own = weight * (mode_of == number)
        raw = np.average(z, axis=0, weights=own)
        # A shift within its own noise only adds variance: shrink it, to 0 if need be.
        mean[:] = raw * np.maximum(0, 1 - 2 / (effective_size(own) * raw**2 + 1e-300))
    share = 0.7 * risk[ranked] / risk[ranked].sum() + 0.3 / len(ranked)
    names = [shortfall_name(own_bus, bus_ids) for own_bus in buses[ranked]]
    shares = np.append((1 - _PLAIN_SHARE) * share, _PLAIN_SHARE)
    return NormalMixture.of_means((*names, "plain"), shares, means)
