"""The AC optimal power flow and state similarity, driven one state at a time."""

import numpy as np

from gridrisk.evaluation.ac.curtailment import CurtailmentSolver
from gridrisk.evaluation.ac.grid import Grid, connect, set_load_and_limits
from gridrisk.evaluation.ac.opf.instance import take_state
from gridrisk.evaluation.ac.similarity.active_sets import start_from


class Bench:
    """Optimises one state after another, with no power flow before."""

    def __init__(self, case, rules, similar=True):
        self.case, self.grid = case, Grid.of(case, rules)
        self.solver = CurtailmentSolver(case, rules, self.grid, similar)
        self.search = self.solver.search

    def state(self, out):
        state = np.isin(self.case.component_ids, out).astype(np.int8)
        connect(self.grid, state)
        return state

    def levels(self, level):
        return np.array([level] * len(self.case.profile_names) + [1.0])

    def solve(self, out, level=1.0):
        return self.solver.solve(self.state(out), self.levels(level))

    def start(self, out, level=1.0):
        """Take a state, and start from the library's first active set."""
        set_load_and_limits(self.grid, self.state(out), self.grid.in_service, self.levels(level))
        take_state(self.solver.problem.opf, np.ones(len(self.grid.load), bool))
        start_from(self.search.library, 0, self.search.kkt)
        return self.search.kkt
