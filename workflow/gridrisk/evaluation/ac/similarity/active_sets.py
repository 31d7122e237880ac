"""The store of active sets, Ω_a. Each keeps the optimum at which it was found, to start from."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gridrisk.arrays import Bytes, Floats, Ints
from gridrisk.compiled import kernel, summing_kernel
from gridrisk.evaluation.ac.opf.instance import E, F, Posed
from gridrisk.evaluation.ac.similarity.kkt import Equations, bound, linearise
from gridrisk.records import Record

_BYTES = 64 << 20
_MOST_PATTERNS = 2048  # every search reads them all
_MOST_TRIED = 2  # mending from these is cheaper than trying more
_OTHER_OBJECTIVE = 1e9  # the distance between a sum of costs and a sum of squares
_SHORTFALL_WEIGHT = 3.0
_LINE_WEIGHT = 2.0  # in mean loads of a bus


@dataclass(eq=False)
class Patterns(Record):
    count: int
    clock: int
    last_used: Ints
    features: NDArray[np.float32]  # of the state that each came from
    value: Floats
    multiplier: Floats
    side: Bytes
    sought: NDArray[np.float32]  # the present state's features
    nearest: Ints
    distance: Floats

    @classmethod
    def of(cls, posed: Posed) -> "Patterns":
        n_limits, grid = len(posed.least), posed.grid
        n_features = 2 + 3 * len(grid.load) + len(grid.ends) + len(grid.link_ends)
        room = max(1, min(_MOST_PATTERNS, _BYTES // (17 * n_limits + 4 * n_features)))
        return cls(
            count=0,
            clock=0,
            last_used=np.zeros(room, np.int64),
            features=np.zeros((room, n_features), np.float32),
            value=np.zeros((room, n_limits)),
            multiplier=np.zeros((room, n_limits)),
            side=np.zeros((room, n_limits), np.int8),
            sought=np.zeros(n_features, np.float32),
            nearest=np.zeros(_MOST_TRIED, np.int64),
            distance=np.zeros(_MOST_TRIED),
        )


@kernel
def _describe(posed: Posed, features: NDArray[np.float32]) -> None:
    """All in units of power, so that the differences between two states can be added.

    Limits, which may be infinite, count only up to the system's load.
    """
    grid, n = posed.grid, len(posed.cost)
    spare = peak = 0.0
    for bus in range(n):
        peak += abs(grid.peak_load[bus].real)
    for bus in range(n):
        features[2 + bus] = grid.p_limits[bus, 1]
        features[2 + n + bus] = grid.load[bus].real
        features[2 + 2 * n + bus] = min(grid.q_limits[bus, 1], peak)
        spare += grid.p_limits[bus, 1] - grid.load[bus].real
    features[0], features[1] = _OTHER_OBJECTIVE * posed.squares, _SHORTFALL_WEIGHT * spare
    lines = features[2 + 3 * n :]
    for line, closed in enumerate(grid.closed):
        lines[line] = closed * _LINE_WEIGHT * peak / n
    for link in range(len(grid.link_ends)):
        lines[len(grid.closed) + link] = min(grid.link_limits[link, 1], peak)


@summing_kernel
def _distance(a: NDArray[np.float32], b: NDArray[np.float32]) -> np.float32:
    total = np.float32(0)
    for i in range(len(a)):
        total += abs(a[i] - b[i])
    return total


@kernel
def rank(patterns: Patterns, posed: Posed) -> int:
    """Put the patterns of the most similar states in `nearest`, and return how many."""
    nearest, distance, found = patterns.nearest, patterns.distance, 0
    _describe(posed, patterns.sought)
    distance[:] = _OTHER_OBJECTIVE / 2
    for row in range(patterns.count):
        own, place = _distance(patterns.features[row], patterns.sought), len(nearest) - 1
        if own < distance[place]:
            while place and own < distance[place - 1]:
                nearest[place], distance[place] = nearest[place - 1], distance[place - 1]
                place -= 1
            nearest[place], distance[place] = row, own
            found = min(found + 1, len(nearest))
    return found


@kernel
def touch(patterns: Patterns, row: int) -> None:
    patterns.clock += 1
    patterns.last_used[row] = patterns.clock


@kernel
def keep(patterns: Patterns, equations: Equations) -> None:
    """In a full store, in place of the one that has gone unused for longest."""
    row = patterns.count
    if row == len(patterns.last_used):
        row = 0
        for other in range(patterns.count):
            if patterns.last_used[other] < patterns.last_used[row]:
                row = other
    patterns.count = max(patterns.count, row + 1)
    touch(patterns, row)
    _describe(equations.posed, patterns.features[row])
    for k in range(len(equations.value)):
        patterns.value[row, k] = equations.value[k]
        patterns.multiplier[row, k] = equations.multiplier[k]
        patterns.side[row, k] = equations.side[k]


@kernel
def start_from(patterns: Patterns, row: int, equations: Equations) -> None:
    """Carry a pattern over to the present state, which may have other limits and references."""
    posed, stored, value = equations.posed, patterns.value[row], equations.value
    grid, n = posed.grid, len(posed.cost)
    for k in range(len(value)):
        least, most, side = posed.least[k], posed.most[k], patterns.side[row, k]
        multiplier = patterns.multiplier[row, k]
        if least == most:
            side = 1
        elif abs(most if side > 0 else least) == np.inf or side * multiplier <= 0:
            side = 0  # the limit is gone, or was a fixed value that has since been freed
        equations.side[k], equations.multiplier[k] = side, multiplier if side else 0.0
        value[k] = bound(equations, k) if side else min(max(stored[k], least), most)  # (25)
    for bus in range(n):
        if grid.live[bus]:
            reference = grid.reference[grid.island[bus]]
            turn = complex(stored[E * n + reference], -stored[F * n + reference])
            voltage = complex(stored[E * n + bus], stored[F * n + bus]) * turn * (1 / abs(turn))
            value[E * n + bus] = voltage.real
            value[F * n + bus] = 0.0 if bus == reference else voltage.imag
    linearise(equations)
