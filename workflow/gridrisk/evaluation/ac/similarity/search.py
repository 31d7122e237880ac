"""Steps 4 to 9 of the paper: try the library's active sets on a state, and learn from Ipopt.

See docs/algorithms/state-similarity.md.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.ac.grid import AcRules
from gridrisk.evaluation.ac.opf.instance import Instance
from gridrisk.evaluation.ac.opf.ipopt import Optimum
from gridrisk.evaluation.ac.opf.terms import values
from gridrisk.evaluation.ac.similarity.active_sets import (
    Library,
    find_nearest,
    keep,
    start_from,
    touch,
)
from gridrisk.evaluation.ac.similarity.kkt import AT_LOWER, AT_UPPER, INACTIVE, Kkt, active_limit
from gridrisk.evaluation.ac.similarity.matching import Match, match
from gridrisk.evaluation.ac.similarity.sqp import solve_sqp
from gridrisk.records import Record
from gridrisk.states import SettledBy

_MOST_MOVES = 400  # of SQP; they cost about what one run of Ipopt does


class SearchCount(IntEnum):
    STATES_MATCHED = 0
    STATES_MENDED = 1  # by SQP
    MATCHES_REJECTED = 2
    PATTERNS_STORED = 3  # active sets that joined the library


@dataclass(eq=False)
class Search(Record):
    kkt: Kkt
    library: Library
    counts: Ints

    @classmethod
    def of(cls, opf: Instance, rules: AcRules) -> "Search":
        return cls(Kkt.of(opf, rules), Library.of(opf), np.zeros(len(SearchCount), np.int64))

    def settle(self) -> tuple[Floats, SettledBy] | None:
        """The optimum of the present instance, or None if it takes Ipopt."""
        x = np.empty(self.kkt.opf.n_variables)
        by = _settle(self, x)
        return None if by == SettledBy.SOLVER else (x, by)

    def learn(self, optimum: Optimum) -> None:
        """(17). At an interior point a constraint is active if its multiplier exceeds its slack."""
        opf, value, multiplier = self.kkt.opf, self.kkt.value, self.kkt.multiplier
        value[: opf.n_variables] = optimum.x
        values(opf.terms, optimum.x, value[opf.n_variables :])
        multiplier[: opf.n_variables] = optimum.upper_multiplier - optimum.lower_multiplier
        multiplier[opf.n_variables :] = optimum.row_multiplier
        is_at = [multiplier > opf.upper - value, -multiplier > value - opf.lower]
        self.kkt.side[:] = np.select(is_at, [AT_UPPER, AT_LOWER], INACTIVE)
        keep(self.library, self.kkt)
        self.counts[SearchCount.PATTERNS_STORED] += 1

    def take_counters(self) -> dict[str, int]:
        counters = {count.name.lower(): int(self.counts[count]) for count in SearchCount}
        self.counts[:] = 0
        return counters


@inline_kernel
def _try_nearest(search: Search) -> SettledBy:
    """Match each of the nearest active sets, and failing that start SQP from each."""
    kkt, library, moves = search.kkt, search.library, _MOST_MOVES
    nearest = library.nearest[: find_nearest(library, kkt.opf)]
    for row in nearest:
        start_from(library, row, kkt)
        found = match(kkt)
        if found == Match.OPTIMAL:
            touch(library, row)
            search.counts[SearchCount.STATES_MATCHED.value] += 1
            return SettledBy.STORED_ACTIVE_SET
        search.counts[SearchCount.MATCHES_REJECTED.value] += found == Match.NOT_OPTIMAL
    for row in nearest:
        start_from(library, row, kkt)
        solved, moves = solve_sqp(kkt, moves)
        if solved:
            touch(library, row)
            keep(library, kkt)
            search.counts[SearchCount.PATTERNS_STORED.value] += 1
            search.counts[SearchCount.STATES_MENDED.value] += 1
            return SettledBy.ACTIVE_SET_STEPS
    return SettledBy.SOLVER


@kernel
def _settle(search: Search, x: Floats) -> SettledBy:
    by, kkt = _try_nearest(search), search.kkt
    for k in range(len(x)):
        x[k] = active_limit(kkt, k) if kkt.side[k] else kkt.value[k]
        x[k] = min(max(x[k], kkt.opf.lower[k]), kkt.opf.upper[k])
    return by
