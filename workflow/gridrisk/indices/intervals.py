"""From a summary to a quantity's value, error and interval, by sampling or by enumeration.

See docs/algorithms/estimation.md.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaincinv, stdtrit

from gridrisk.arrays import Floats
from gridrisk.indices.summary import Summary

_MORE_EVENTS = 2.0  # typical events that the upper end allows for


def student_half_width(samples: int, error: Any) -> Any:
    """Of a 95% interval."""
    return float(stdtrit(max(samples - 1, 1), 0.975)) * error


def gamma_interval(samples: int, value: Floats, error: Floats) -> tuple[Floats, Floats]:
    """The 95% interval of a mean that cannot be negative, and may rest on few events.

    Such a mean is skewed, so it is taken to follow a gamma distribution. Its scale θ = error²/value
    is the size of a typical event, and the upper end allows for one more event of size 2θ.
    """
    variance = (student_half_width(samples, error) / 1.96) ** 2
    with np.errstate(all="ignore"):
        more = _MORE_EVENTS * variance / value
        low, high = (
            gammaincinv(mean**2 / spread, share) * spread / mean
            for mean, spread, share in (
                (value, variance, 0.025),
                (value + more, variance + more**2, 0.975),
            )
        )
    is_gamma = (value > 0) & (error > 1e-9 * value) & np.isfinite(error)
    half = student_half_width(samples, error)
    return np.where(is_gamma, low, np.maximum(value - half, 0)), np.where(
        is_gamma, high, value + half
    )


class Estimate(NamedTuple):
    """By element; a value of NaN where there is no estimate."""

    value: Floats
    std_error: Floats
    ci_low: Floats
    ci_high: Floats

    def times(self, factor: float | Floats) -> "Estimate":
        return Estimate(*(column * factor for column in self))


@dataclass(frozen=True)
class Sampled:
    """Means of independent samples, none of which can have more than the largest weight.

    `most` is by element: all that one plain sample can add.
    """

    summary: Summary
    largest_weight: float = 1.0

    def _around(self, value: Floats, error: Floats, cap: Floats | float = np.inf) -> Estimate:
        half_width = student_half_width(self.summary.samples, error)
        # Weights and controls can carry an estimate past what is possible.
        low, value, high = np.clip([value - half_width, value, value + half_width], 0, cap)
        return Estimate(value, error, low, high)

    def unseen(self, most: Floats) -> Estimate:
        # With none in n samples, the share of samples that have any is under 1 - 0.05^(1/n) at 95%.
        share = -np.expm1(np.log(0.05) / self.summary.samples)
        bound = min(share * self.largest_weight, 1.0) * most
        return Estimate(np.zeros_like(bound), bound / 1.96, np.zeros_like(bound), bound)

    def of(self, quantity: str, most: Floats, capped: bool = True) -> Estimate:
        value, error = self.summary.mean_of(quantity), self.summary.std_error_of(quantity)
        seen = self._around(value, error, most if capped else np.inf)
        return Estimate(*np.where(value > 0, seen, self.unseen(most)))

    def rest(self, quantities: tuple[str, ...], whole: Floats) -> Estimate:
        """What these quantities leave of a whole."""
        summary = self.summary
        value = whole - sum(map(summary.mean_of, quantities))
        variance = sum(summary.covariance_of_means(a, b) for a in quantities for b in quantities)
        found = self._around(np.maximum(value, 0), np.sqrt(np.maximum(variance, 0)), whole)
        # What was never seen has no spread, but may take up to its bound.
        _, error, _, bound = self.unseen(whole).times(
            np.any([summary.mean_of(name) == 0 for name in quantities], axis=0)
        )
        return found._replace(
            std_error=np.hypot(found.std_error, error), ci_low=np.maximum(found.ci_low - bound, 0)
        )

    def ratio(self, top: str, bottom: str) -> Estimate:
        """R = a / b of two means, with its error by the delta method.

        var R = (var a - 2R·cov(a, b) + R²·var b) / b²
        """
        summary, covariance = self.summary, self.summary.covariance_of_means
        below = np.where(summary.mean_of(bottom) > 0, summary.mean_of(bottom), np.nan)
        value = summary.mean_of(top) / below
        if summary.samples < 2:
            return self._around(value, np.full(len(value), np.inf))
        variance = (
            covariance(top, top)
            - 2 * value * covariance(top, bottom)
            + value**2 * covariance(bottom, bottom)
        )
        error = np.sqrt(np.maximum(variance, 0)) / below
        # The formula sees no spread in a single sample with events, so none can be claimed.
        lone = covariance(bottom, bottom) >= (1 - 1e-9) * below**2
        return self._around(value, np.where(lone, value, error))


@dataclass(frozen=True)
class Enumerated:
    """Sums over states, between their values if those left out add nothing, and the `most`."""

    summary: Summary
    left_out: float

    def unseen(self, most: Floats) -> Estimate:
        nothing = np.zeros(len(most))
        return Estimate(nothing, nothing, nothing, self.left_out * most)

    def of(self, quantity: str, most: Floats, capped: bool = True) -> Estimate:
        summary = self.summary
        value = summary.samples * summary.mean_of(quantity)
        plain = f"plain_{quantity}"  # beside an impact-increment sum, which bounds nothing
        low = summary.samples * summary.mean_of(plain) if plain in summary.quantities else value
        return Estimate(value, np.zeros_like(value), low, low + self.left_out * most)

    def rest(self, quantities: tuple[str, ...], whole: Floats) -> Estimate:
        value, error, low, _ = np.sum([self.of(name, whole) for name in quantities], axis=0)
        high = np.maximum(whole - low, 0)
        return Estimate(whole - value, error, np.maximum(high - self.left_out * whole, 0), high)


Estimator = Sampled | Enumerated
