"""The MW at which two cases are equally reliable, and all MW at which they may be.

See docs/algorithms/estimation.md.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from gridrisk.arrays import Floats
from gridrisk.indices.intervals import Estimate
from gridrisk.indices.paired import mean_difference

_RESOLUTION = 1e-4  # of the root, as a share of the resource's size
_FLAT = 0.01  # the narrowest range worth telling of, likewise
_END_TOLERANCE = 0.05  # of an end of the interval, as a share of its distance from the root
_STRAIGHT = 1.5  # how far a secant may move an end from the MW that was tried, as a factor
_GROWTH = 4.0


class Crossing:
    """Of a `gap` in each sample, whose mean rises with the MW. Gaps within `noise` are rounding."""

    def __init__(
        self, gap: Callable[[float], Floats], size_mw: float, most_mw: float, noise: float
    ) -> None:
        self._gap, self._size_mw, self._most_mw, self._noise = gap, size_mw, most_mw, noise
        self._resolution_mw = _RESOLUTION * size_mw
        self._tried: dict[float, Estimate] = {}

    def _at(self, mw: float) -> Estimate:
        if mw not in self._tried:
            gaps = self._gap(mw)
            self._tried[mw] = mean_difference(np.where(abs(gaps) > self._noise, gaps, 0.0))
        return self._tried[mw]

    def root(self) -> float:
        """The root nearest to 0, by Brent's method. It is infinite if none is within reach."""
        sign = -float(np.sign(self._at(0.0).value))
        if not sign:
            return 0.0
        near, far = 0.0, sign * 1.01 * self._size_mw
        while sign * self._at(far).value < 0:
            if abs(far) > self._most_mw:
                return sign * math.inf
            near, far = far, 2 * far

        def mean(mw: float) -> float:
            return float(self._at(mw).value) or sign * self._noise

        return float(brentq(mean, near, far, xtol=self._resolution_mw))

    def interval(self, root: float) -> tuple[float, float]:
        """The MW around the root at which the gap's 95% interval holds 0 (Fieller's method)."""
        if math.isfinite(root):
            return self._end(root, -1.0), self._end(root, 1.0)
        side = -math.copysign(1.0, root)
        farthest = max(self._tried, key=abs)
        end = farthest if self._beyond(farthest, side) > 0 else self._end(farthest, side)
        return min(end, root), max(end, root)

    def is_flat(self) -> bool:
        """Whether no sample differed over a range of the MW that were tried."""
        equal = [mw for mw in self._tried if self._is_nil(mw)]
        return bool(equal) and max(equal) - min(equal) > _FLAT * self._size_mw

    def _is_nil(self, mw: float) -> bool:
        return not (self._at(mw).value or self._at(mw).std_error)

    def _beyond(self, mw: float, side: float) -> float:
        """Positive where the gap's whole interval has the sign of `side`."""
        gap = self._at(mw)
        return float(gap.ci_low if side > 0 else -gap.ci_high)

    def _end(self, root: float, side: float) -> float:
        if math.isinf(self._at(root).std_error):
            return side * math.inf

        def beyond(distance_mw: float) -> float:
            return self._beyond(root + side * distance_mw, side)

        inner, outer = 0.0, self._first_guess_mw(root, side)
        # Where the index is smooth, one run and a secant settle the end.
        if beyond(0.0) < 0 and (rise := beyond(outer) - beyond(0.0)) > 0:
            factor = -beyond(0.0) / rise
            if 1 / _STRAIGHT < factor < _STRAIGHT and not self._is_nil(root + side * outer):
                return root + side * (factor * outer + self._resolution_mw)
        while beyond(outer) <= 0:
            if outer > self._most_mw:
                return side * math.inf
            inner, outer = outer, _GROWTH * outer
        while outer - inner > 1.5 * self._resolution_mw:
            is_step = self._is_nil(root + side * inner)  # its edge is exact, so worth finding
            if not is_step and outer - inner < _END_TOLERANCE * outer:
                break
            middle = (inner + outer) / 2
            inner, outer = (inner, middle) if beyond(middle) > 0 else (middle, outer)
        return root + side * outer

    def _first_guess_mw(self, root: float, side: float) -> float:
        """By the delta method, on the slope to the nearest MW tried that is clear of the root."""
        short_by, at_root = -self._beyond(root, side), self._at(root).value
        clear = [mw for mw, gap in self._tried.items() if abs(gap.value - at_root) > short_by]
        if short_by <= 0 or not clear:
            return self._resolution_mw
        mw = min(clear, key=lambda mw: abs(mw - root))
        slope = abs((self._at(mw).value - at_root) / (mw - root))
        return max(short_by / float(slope), self._resolution_mw)
