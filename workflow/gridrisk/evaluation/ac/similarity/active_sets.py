"""The library of active sets, Ω_a. Each keeps the optimum at which it was found, to start from.

See docs/algorithms/state-similarity.md.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gridrisk.arrays import Bytes, Floats, Ints
from gridrisk.compiled import kernel, summing_kernel
from gridrisk.evaluation.ac.grid import MAX
from gridrisk.evaluation.ac.opf.instance import E, F, Instance
from gridrisk.evaluation.ac.similarity.kkt import AT_UPPER, INACTIVE, Kkt, active_limit, linearise
from gridrisk.records import Record

_BYTES = 64 << 20
_MOST_ACTIVE_SETS = 2048  # every search reads them all
_MOST_TRIED = 2  # SQP from these is cheaper than trying more
# A state's features: two of the system, three kinds for every bus in turn, then lines and links.
_OBJECTIVE, _RESERVE, _OF_BUSES = range(3)
_CAPACITY, _LOAD, _REACTIVE_CAPACITY, _BRANCHES = range(4)
_OTHER_OBJECTIVE = 1e9  # the distance between a sum of costs and a sum of squares
_RESERVE_WEIGHT = 3.0
_LINE_WEIGHT = 2.0  # in mean loads of a bus


@dataclass(eq=False)
class Library(Record):
    count: int
    clock: int
    last_used: Ints
    features: NDArray[np.float32]  # of the state that each came from
    value: Floats  # these three are by active set, and then as in `Kkt`
    multiplier: Floats
    side: Bytes
    sought: NDArray[np.float32]  # the present state's features
    nearest: Ints
    distance: Floats

    @classmethod
    def of(cls, opf: Instance) -> "Library":
        n_constraints, n_branches = len(opf.lower), len(opf.grid.ends) + len(opf.grid.link_ends)
        n_features = _OF_BUSES + _BRANCHES * opf.n_buses + n_branches
        room = max(1, min(_MOST_ACTIVE_SETS, _BYTES // (17 * n_constraints + 4 * n_features)))
        return cls(
            count=0,
            clock=0,
            last_used=np.zeros(room, np.int64),
            features=np.zeros((room, n_features), np.float32),
            value=np.zeros((room, n_constraints)),
            multiplier=np.zeros((room, n_constraints)),
            side=np.zeros((room, n_constraints), np.int8),
            sought=np.zeros(n_features, np.float32),
            nearest=np.zeros(_MOST_TRIED, np.int64),
            distance=np.zeros(_MOST_TRIED),
        )


@kernel
def _describe(opf: Instance, features: NDArray[np.float32]) -> None:
    """All in units of power, so that the differences between two states can be added.

    Limits, which may be infinite, count only up to the system's load.
    """
    grid, n, reserve, peak = opf.grid, opf.n_buses, 0.0, 0.0
    of_buses, of_branches = features[_OF_BUSES:], features[_OF_BUSES + _BRANCHES * n :]
    for load in grid.peak_load:
        peak += abs(load.real)
    for bus in range(n):
        of_buses[_CAPACITY * n + bus] = grid.p_limits[bus, MAX]
        of_buses[_LOAD * n + bus] = grid.load[bus].real
        of_buses[_REACTIVE_CAPACITY * n + bus] = min(grid.q_limits[bus, MAX], peak)
        reserve += grid.p_limits[bus, MAX] - grid.load[bus].real
    features[_OBJECTIVE] = _OTHER_OBJECTIVE * opf.squares
    features[_RESERVE] = _RESERVE_WEIGHT * reserve
    for line, closed in enumerate(grid.closed):
        of_branches[line] = closed * _LINE_WEIGHT * peak / n
    for link in range(len(grid.link_ends)):
        of_branches[len(grid.closed) + link] = min(grid.link_limits[link, MAX], peak)


@summing_kernel
def _distance(a: NDArray[np.float32], b: NDArray[np.float32]) -> np.float32:
    total = np.float32(0)
    for i in range(len(a)):
        total += abs(a[i] - b[i])
    return total


@kernel
def find_nearest(library: Library, opf: Instance) -> int:
    """Put the active sets of the most similar states in `nearest`, and return how many."""
    nearest, distance, found = library.nearest, library.distance, 0
    _describe(opf, library.sought)
    distance[:] = _OTHER_OBJECTIVE / 2
    for row in range(library.count):
        own, rank = _distance(library.features[row], library.sought), len(nearest) - 1
        if own < distance[rank]:
            while rank and own < distance[rank - 1]:
                nearest[rank], distance[rank] = nearest[rank - 1], distance[rank - 1]
                rank -= 1
            nearest[rank], distance[rank] = row, own
            found = min(found + 1, len(nearest))
    return found


@kernel
def touch(library: Library, row: int) -> None:
    library.clock += 1
    library.last_used[row] = library.clock


@kernel
def keep(library: Library, kkt: Kkt) -> None:
    """Add the present active set. In a full library it replaces the least recently used."""
    is_full = library.count == len(library.last_used)
    row = int(library.last_used.argmin()) if is_full else library.count
    library.count += not is_full
    touch(library, row)
    _describe(kkt.opf, library.features[row])
    for k in range(len(kkt.value)):
        library.value[row, k], library.side[row, k] = kkt.value[k], kkt.side[k]
        # A fixed variable's multiplier tells nothing of a state in which it is free.
        is_fixed = k < kkt.opf.n_variables and kkt.opf.lower[k] == kkt.opf.upper[k]
        library.multiplier[row, k] = 0.0 if is_fixed else kkt.multiplier[k]


@kernel
def start_from(library: Library, row: int, kkt: Kkt) -> None:
    """Carry an active set over to the present state, which may have other limits and references."""
    opf, stored, n = kkt.opf, library.value[row], kkt.opf.n_buses
    for k, multiplier in enumerate(library.multiplier[row]):
        lower, upper, side = opf.lower[k], opf.upper[k], library.side[row, k]
        if lower == upper:
            side = AT_UPPER
        elif abs(upper if side == AT_UPPER else lower) == np.inf or side * multiplier <= 0:
            side = INACTIVE  # the limit is gone, or was a fixed value that has since been freed
        kkt.side[k], kkt.multiplier[k] = side, multiplier if side else 0.0
        kkt.value[k] = active_limit(kkt, k) if side else min(max(stored[k], lower), upper)  # (25)
    for bus, reference in enumerate(opf.grid.reference):
        if opf.grid.energised[bus]:
            turn = complex(stored[E * n + reference], -stored[F * n + reference])
            voltage = complex(stored[E * n + bus], stored[F * n + bus]) * turn * (1 / abs(turn))
            kkt.value[E * n + bus] = voltage.real
            kkt.value[F * n + bus] = 0.0 if bus == reference else voltage.imag
    linearise(kkt)
