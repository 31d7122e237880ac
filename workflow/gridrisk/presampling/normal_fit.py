"""A normal density fitted to weighted points (docs/algorithms/cross-entropy.md)."""

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.presampling.trials import effective_size
from gridrisk.sampling.gaussian import NormalMixture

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
