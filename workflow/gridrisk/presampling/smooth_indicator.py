"""Φ(-S/δ) in place of the indicator of failure (docs/algorithms/cross-entropy.md).

Equation numbers are those of the ECE-IS paper.
"""

import numpy as np
from scipy.special import log_ndtr

from gridrisk.arrays import Floats

_LEAST_NARROWING = 0.9


def log_smooth(margin: Floats, bandwidth: float) -> Floats:
    return log_ndtr(-margin / bandwidth)


def variation(log_weight: Floats) -> float:
    """The weights' coefficient of variation."""
    if not np.isfinite(log_weight).any():
        return np.inf
    weight = np.exp(log_weight - log_weight.max())
    return float(weight.std() / weight.mean())


def failure_variation(margin: Floats, bandwidth: float) -> float:
    """That of (24): the weights from the smooth indicator to the exact one."""
    return variation(np.where(margin < 0, -log_smooth(margin, bandwidth), -np.inf))


def narrower(margin: Floats, log_weight: Floats, bandwidth: float, target: float) -> float:
    """(23): the bandwidth at which the weights' variation is nearest to the target."""
    widest = min(_LEAST_NARROWING * bandwidth, 10 * float(np.abs(margin).max()) + 1e-9)
    candidates = widest * np.geomspace(1, 1e-4, 80)
    reached = np.array([variation(log_weight + log_smooth(margin, own)) for own in candidates])
    return float(candidates[np.argmin(abs(reached - target))])
