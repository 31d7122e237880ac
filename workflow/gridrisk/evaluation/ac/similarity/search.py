"""Steps 4 to 9 of the paper: try stored active sets on a state, and learn from Ipopt."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.ac.opf.ipopt import Optimum
from gridrisk.evaluation.ac.opf.problem import Problem
from gridrisk.evaluation.ac.opf.terms import values
from gridrisk.evaluation.ac.similarity.active_sets import Patterns, keep, rank, start_from, touch
from gridrisk.evaluation.ac.similarity.kkt import Equations, bound
from gridrisk.evaluation.ac.similarity.matching import Match, match
from gridrisk.evaluation.ac.similarity.sqp import mend
from gridrisk.records import Record
from gridrisk.states import SettledBy

_MOST_STEPS = 400  # they cost about what one run of Ipopt does


class Tally(IntEnum):
    STATES_MATCHED = 0
    STATES_MENDED = 1
    MATCHES_REJECTED = 2
    PATTERNS_STORED = 3


@dataclass(eq=False)
class Search(Record):
    equations: Equations
    patterns: Patterns
    checks_optimality: bool  # off only to show what the check is worth: Table V
    counts: Ints

    @classmethod
    def of(cls, problem: Problem, tolerance: float, most_iterations: int) -> "Search":
        equations = Equations.of(problem.posed, tolerance, most_iterations)
        return cls(equations, Patterns.of(problem.posed), True, np.zeros(len(Tally), np.int64))

    def settle(self) -> tuple[Floats, SettledBy] | None:
        """The optimum of the problem as posed, or None if it takes Ipopt."""
        x = np.empty(len(self.equations.held))
        by = _settle(self, x)
        return None if by == SettledBy.SOLVER else (x, by)

    def learn(self, optimum: Optimum) -> None:
        """(17). An interior point has a limit active where the multiplier outweighs the slack."""
        equations = self.equations
        posed, (of_rows, of_least, of_most) = equations.posed, optimum.multipliers
        rows = np.empty(len(of_rows))
        values(posed.terms, optimum.x, rows)
        value, multiplier = np.append(optimum.x, rows), np.append(of_most - of_least, of_rows)
        at_most, at_least = multiplier > posed.most - value, -multiplier > value - posed.least
        equations.side[:] = np.where(at_most, 1, np.where(at_least, -1, 0))
        equations.value[:], equations.multiplier[:] = value, multiplier
        _keep(self)

    def take_counters(self) -> dict[str, int]:
        counters = {tally.name.lower(): int(self.counts[tally]) for tally in Tally}
        self.counts[:] = 0
        return counters


@kernel
def _keep(search: Search) -> None:
    equations = search.equations
    for k in range(len(equations.held)):
        if equations.posed.least[k] == equations.posed.most[k]:
            equations.multiplier[k] = 0.0  # it tells nothing of a state in which this is free
    keep(search.patterns, equations)
    search.counts[Tally.PATTERNS_STORED.value] += 1


@inline_kernel
def _try_patterns(search: Search) -> SettledBy:
    equations, patterns, counts = search.equations, search.patterns, search.counts
    nearest = patterns.nearest[: rank(patterns, equations.posed)]
    for row in nearest:
        start_from(patterns, row, equations)
        found = match(equations, search.checks_optimality)
        if found == Match.OPTIMAL:
            touch(patterns, row)
            counts[Tally.STATES_MATCHED.value] += 1
            return SettledBy.STORED_ACTIVE_SET
        counts[Tally.MATCHES_REJECTED.value] += found == Match.NOT_OPTIMAL
    steps = _MOST_STEPS
    for row in nearest:
        start_from(patterns, row, equations)
        mended, steps = mend(equations, steps)
        if mended:
            touch(patterns, row)
            _keep(search)
            counts[Tally.STATES_MENDED.value] += 1
            return SettledBy.ACTIVE_SET_STEPS
    return SettledBy.SOLVER


@kernel
def _settle(search: Search, x: Floats) -> SettledBy:
    by, equations = _try_patterns(search), search.equations
    for k in range(len(x)):
        x[k] = bound(equations, k) if equations.side[k] else equations.value[k]
        x[k] = min(max(x[k], equations.posed.least[k]), equations.posed.most[k])
    return by
