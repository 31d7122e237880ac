"""Where an index crosses the value that it is held to, and all points at which it may.

See docs/algorithms/search.md. Amounts are tried on a grid, so that rounding in the values does not
lead to other trials.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.indices.intervals import student_half_width
from gridrisk.study.search.gaps import Gap, gap_to_limit, mean_error, paired_gap
from gridrisk.study.search.trials import Ledger, Need, Steps, Trial, together

_GRID = 20_000  # points to the axis's size
_FIRST_STEP = _GRID // 4
_FLAT = _GRID // 100  # the narrowest range worth telling of
_GROWTH = 4
_END_TOLERANCE = 0.05  # of an end at a step of the index, as a share of its distance from the root
_INTERPOLATION = 0.25  # the error allowed for, as a share of the way from the nearest trial
# In standard errors: how near a trial must come to what is sought, for a secant to do the rest.
_NEAR_IN_PILOT, _NEAR_END, _NEAR_ENDS, _NEAR_ROOT = 1.0, 0.7, 6.0, 3.0
_SMOOTH_BEYOND, _SMOOTH_BETWEEN = 1.2, 3.0  # in place of `_NEAR_END`: from one trial, and two
_CLEAR = 2.0  # standard errors between two trials, for their secant to replace the pilot's slope
_FEW_SHORT = 20  # samples, below which a pilot tells no ratio
_UNSEEN = 3.0  # the rule of three


@dataclass(frozen=True)
class Axis:
    """The trials for each amount x, along which the index rises."""

    trial: Callable[[float], Trial]
    size: float  # the order of magnitude of the root
    least: float
    most: float
    is_smooth: bool  # whether the load has so many levels that no index moves in large steps


class Held(NamedTuple):
    """A tally, and the number or the other trial that it is held to."""

    quantity: str
    to: Trial | Callable[[float], float]


class Root(NamedTuple):
    value: float
    std_error: float
    ci_low: float
    ci_high: float

    def through(self, monotone: Callable[[float], float]) -> "Root":
        low, high = sorted(map(monotone, (self.ci_low, self.ci_high)))
        width = self.ci_high - self.ci_low
        error = self.std_error * (high - low) / width if 0 < width < math.inf else self.std_error
        return Root(monotone(self.value) + 0.0, error, low + 0.0, high + 0.0)


class Crossing:
    """`locate` it on ever more samples, and then `bound` it. The strictest of `held` decides."""

    def __init__(self, ledger: Ledger, axis: Axis, held: Sequence[Held]) -> None:
        self._ledger, self._axis, self._held = ledger, axis, held
        self._unit = axis.size / _GRID
        self._limits = {-1: round(-axis.least / self._unit), 1: round(axis.most / self._unit)}
        self._tried: dict[int, Gap] = {}
        self._by_ratio: set[int] = set()  # those of them that rest on the pilot
        self._root, self._slope = 0.0, math.nan
        self._allowance, self._unseen = [0.0] * len(held), [0.0] * len(held)
        self._of_energy = all(quantity == "unserved_mwh" for quantity, _ in held)
        self._coarse = 1 if self._of_energy else _FLAT
        self.samples = self._pilot = 0

    @property
    def is_in_reach(self) -> bool:
        return math.isfinite(self._root)

    @property
    def amount(self) -> float:
        return self._root * self._unit

    @property
    def nearest(self) -> tuple[Trial, Gap]:
        """The trial on all samples that is nearest to the root, with a shortfall if any has."""
        point = self._anchor()
        return self._trial(point), self._tried[point]

    def locate(self, samples: int, is_last: bool = False) -> Steps[None]:
        start = self._anchor() if self._tried else 0
        if self._tried and self.is_in_reach:
            # A trial that is near enough keeps the samples that it has.
            gap, is_much_more = self._tried[start], samples > 2 * self.samples
            if is_much_more or abs(gap.value) > _NEAR_ENDS * gap.error:
                start = round(self._root)
            self._slope = self._slope_at(self._anchor())
        if samples > 2 * self.samples:
            self._pilot = self.samples
        self.samples, self._tried, self._by_ratio = samples, {}, set()
        self._allowance = [0.0] * len(self._held)
        yield from self._try(start)
        yield from self._find_root(_NEAR_ENDS if is_last else _NEAR_IN_PILOT, not is_last)

    def allow_for_rare_outages(self) -> None:
        """Widen the errors as a run's are, for the outages that the samples did not meet."""
        trial = self.nearest[0]
        rare, n = self._ledger.rare_outages(trial, self.samples), self.samples
        for k, (quantity, _) in enumerate(self._held):
            error = mean_error(self._ledger.values(trial, n, quantity))
            self._allowance[k] = float(rare.allowance(quantity, n, np.array([error]))[0])
        self._tried = {point: self._gap(point) for point in self._tried}

    def bound(self) -> Steps[Root]:
        """The amounts around the root at which the gap's interval holds 0 (Fieller's method)."""
        if math.isinf(self.nearest[1].error):
            return Root(self.amount, math.inf, -math.inf, math.inf)
        yield from self._find_root(_NEAR_ENDS)
        self._allow_for_unseen()
        gap = self.nearest[1]
        near = 1 if gap.value > 0 else -1
        if abs(gap.beyond(near)) < _SMOOTH_BETWEEN * gap.error < 3 * abs(gap.value):
            # Once a trial lies across the root, the one in hand may do for its own end.
            ends = [(yield from self._end(-near)), (yield from self._end(near))]
            low, high = ends[::near]
        else:
            low, high = yield from together(self._end(-1), self._end(1))
        if self.is_in_reach:
            yield from self._find_root(_NEAR_ROOT)
        low, high = min(low, self._root) * self._unit, max(high, self._root) * self._unit
        width = high - low if math.isfinite(low) and math.isfinite(high) else math.inf
        return Root(self.amount, width / (2 * student_half_width(self.samples, 1.0)), low, high)

    def is_flat(self) -> bool:
        """Whether no sample differed over a range of the amounts that were tried."""
        equal = [point for point, gap in self._tried.items() if gap.is_nil]
        return bool(equal) and max(equal) - min(equal) > _FLAT

    def _trial(self, point: int) -> Trial:
        return self._axis.trial(point * self._unit)

    def _anchor(self) -> int:
        root = min(max(self._root, -self._limits[-1]), self._limits[1])
        exact = sorted(self._tried.keys() - self._by_ratio)
        return min(exact, key=lambda point: (self._tried[point].value == -1, abs(point - root)))

    def _find_root(self, near: float, is_rough: bool = False) -> Steps[None]:
        """Of a range over which the gap is 0, the point nearest to 0."""
        if not (nil := [point for point, gap in self._tried.items() if gap.is_nil]):
            self._root = yield from self._seek(
                1, lambda gap: gap.value, near, to_nil=True, is_rough=is_rough
            )
            nil = [point for point, gap in self._tried.items() if gap.is_nil]
        if nil:
            self._root = min(nil, key=abs)
        if nil and self._root and not is_rough:
            side = -1 if self._root > 0 else 1
            edge = yield from self._seek(side, lambda gap: abs(gap.value), 0.0, from_root=True)
            self._root = edge if side * edge < 0 else 0.0

    def _end(self, side: int) -> Steps[float]:
        if side * self._root == math.inf:
            return self._root
        end = yield from self._seek(
            side, lambda gap: gap.beyond(side), _NEAR_END, from_root=True, outwards=True
        )
        return end

    def _seek(
        self,
        side: int,
        excess: Callable[[Gap], float],
        near: float,
        *,
        from_root: bool = False,
        outwards: bool = False,
        to_nil: bool = False,
        is_rough: bool = False,
    ) -> Steps[float]:
        """The first point, going to `side`, at which `excess` turns positive.

        Secants are safeguarded by bisection. Here u = side·point, so that u always grows outwards.
        With `outwards`, what is left open is counted on the far side.
        """
        origin = side * self._root if from_root else -math.inf
        step, widths, last_excess = 0.0, [math.inf, math.inf], math.inf
        while True:
            gaps = {side * point: gap for point, gap in self._tried.items()}
            if to_nil and any(gap.is_nil for gap in gaps.values()):
                return math.nan
            within = max(
                (u for u in gaps if u <= origin and excess(gaps[u]) <= 0), default=-math.inf
            )
            outer = min((u for u in gaps if u > within and excess(gaps[u]) > 0), default=None)
            inner = max((u for u in gaps if outer is None or u < outer), default=None)
            known = [u for u in (inner, outer) if u is not None]
            best = min(known, key=lambda u: abs(excess(gaps[u])))
            guess = self._secant(side, excess, gaps, known, best)
            move = abs(guess - best)
            trusted = 0.0 if gaps[best].is_one_sided else math.inf
            trusted = 0.5 * abs(guess - origin) if from_root else trusted
            is_near = abs(excess(gaps[best])) < near * gaps[best].error and move < trusted
            if outwards and self._axis.is_smooth and not gaps[best].is_one_sided:
                most = _SMOOTH_BETWEEN if len(known) == 2 else _SMOOTH_BEYOND
                is_near |= abs(excess(gaps[best])) < most * gaps[best].error
            if is_near and -self._limits[-side] <= guess <= self._limits[side]:
                return side * (guess + outwards * (_INTERPOLATION * move + 1))
            if inner is not None and outer is not None:
                width = outer - inner
                loose = outwards and not gaps[inner].is_nil and math.isfinite(origin)
                if width <= max(1, loose * _END_TOLERANCE * (outer - origin)):
                    return side * (outer if outwards else inner)
                if is_rough and width <= (_FIRST_STEP if gaps[inner].value == -1 else self._coarse):
                    return side * outer  # a step of a pilot's index tells no more
                if math.isnan(guess) or width > widths[-2] / 2:
                    guess = (inner + outer) / 2
                widths.append(width)
                u = min(max(round(guess), inner + 1), outer - 1)
            else:
                way = 1 if outer is None else -1
                if way * best >= self._limits[side * way]:
                    return side * way * math.inf
                is_stalled = abs(excess(gaps[best])) >= last_excess / 2
                step = _next_step(move, step, is_stalled, gaps[best].is_nil)
                last_excess = abs(excess(gaps[best]))
                u = way * min(way * best + round(step), self._limits[side * way])
            yield from self._try(side * u, by_ratio=outwards)

    def _secant(
        self,
        side: int,
        excess: Callable[[Gap], float],
        gaps: dict[int, Gap],
        known: list[int],
        best: int,
    ) -> float:
        """NaN where the index is flat or has vanished, and so gives no slope."""
        heights = [side * gaps[u].straightened(side * excess(gaps[u])) for u in known]
        if any(gaps[u].is_nil for u in known):
            return math.nan
        if len(known) == 2 and all(map(math.isfinite, heights)) and heights[1] > heights[0]:
            return known[0] - heights[0] * (known[1] - known[0]) / (heights[1] - heights[0])
        guess = best - heights[known.index(best)] / self._slope_at(side * best)
        is_between = len(known) == 1 or known[0] <= guess <= known[1]
        return guess if math.isfinite(guess) and is_between else math.nan

    def _slope_at(self, point: int) -> float:
        """To the nearest trial that clearly differs, or else as on fewer samples."""
        own = self._tried[point]
        for other in sorted(self._tried, key=lambda other: abs(other - point)):
            gap = self._tried[other]
            clear = _CLEAR if math.isfinite(self._slope) else 0.0
            if abs(gap.value - own.value) > clear * min(gap.error, own.error):
                slope = (gap.straightened(gap.value) - own.straightened(own.value)) / (
                    other - point
                )
                if 0 < slope < math.inf:
                    return slope
        return self._slope

    def _try(self, point: int, by_ratio: bool = False) -> Steps[None]:
        if by_ratio and (yield from self._try_on_pilot(point)):
            return
        others = [held.to for held in self._held if isinstance(held.to, Trial)]
        yield [Need(trial, self.samples) for trial in (*others, self._trial(point))]
        self._tried[point] = self._gap(point)
        self._by_ratio.discard(point)

    def _try_on_pilot(self, point: int) -> Steps[bool]:
        """Energy is continuous in the amount, so the pilot tells its ratio to a trial's."""
        anchor, ledger, m = self._anchor(), self._ledger, self._pilot
        if not (m and self._of_energy):
            return False
        whole = ledger.values(self._trial(anchor), self.samples, "unserved_mwh")
        if np.count_nonzero(whole[:m]) < _FEW_SHORT or not self._tried[anchor].error:
            return False
        yield [Need(self._trial(point), m)]
        own = ledger.values(self._trial(point), m, "unserved_mwh")
        ratio = own.sum() / whole[:m].sum()
        error = mean_error(own - ratio * whole[:m]) * whole.mean() / whole[:m].mean()
        plain, gap = (self._gap(point, ratio * whole, more) for more in (0.0, error))
        if not (2 / 3 < ratio < 3 / 2 and gap.error < math.hypot(1, _NEAR_END) * plain.error):
            return False
        if point not in self._tried:
            self._tried[point] = gap
            self._by_ratio.add(point)
        return True

    def _gap(self, point: int, values: Floats | None = None, more_error: float = 0.0) -> Gap:
        gaps, n = [], self.samples
        for k, (quantity, to) in enumerate(self._held):
            own = self._ledger.values(self._trial(point), n, quantity) if values is None else values
            more = math.hypot(more_error, self._allowance[k])
            if isinstance(to, Trial):
                gaps.append(paired_gap(own, self._ledger.values(to, n, quantity), more, k))
            else:
                gaps.append(gap_to_limit(own, to(point * self._unit), more, k, self._unseen[k]))
        strictest = max(gaps, key=lambda gap: gap.value)
        return strictest._replace(low=max(g.low for g in gaps), high=max(g.high for g in gaps))

    def _allow_for_unseen(self) -> None:
        """A trial without any shortfall may still have a few, as large as those near the root."""
        trial, n = self.nearest[0], self.samples
        for k, (quantity, _) in enumerate(self._held):
            values = self._ledger.values(trial, n, quantity)
            if values.any() and not values.all():
                self._unseen[k] = _UNSEEN * (values @ values) / values.sum() / n
        self._tried = {point: self._gap(point) for point in self._tried}


def _next_step(move: float, last: float, is_stalled: bool, is_nil: bool) -> float:
    """Without a bracket: by the secant, but neither too far nor, once it stalls, too timidly."""
    if math.isnan(move):
        return _GROWTH * last or 1 if is_nil else 2 * last or _FIRST_STEP
    least = _GROWTH * last if is_stalled else 0.0
    return max(min(move, _GROWTH * max(last, _FIRST_STEP)), least, 1)
