"""The least curtailment of an AC state: as committed, or with units and shunts switched off.

See docs/algorithms/ac-power-flow.md.
"""

from typing import NamedTuple

import numpy as np

from gridrisk.arrays import Bytes, Flags, Floats
from gridrisk.case.model import Case
from gridrisk.evaluation.ac.grid import MAX, MIN, AcRules, Grid, set_load_and_limits
from gridrisk.evaluation.ac.opf.instance import SHED, SHED_Q, E, F, take_state
from gridrisk.evaluation.ac.opf.ipopt import Ipopt, Optimum
from gridrisk.evaluation.ac.opf.problem import Problem
from gridrisk.evaluation.ac.rescheduling import cross_entropy_search
from gridrisk.evaluation.ac.similarity.search import Search
from gridrisk.states import DOWN, SHORT_MW, SettledBy

_NOISE_MW = 1e-5  # what an interior point leaves at a bus that sheds nothing
_ROOM_PU = 1e-6
_Found = tuple[Floats, SettledBy]  # an optimal x, and what found it


class Solution(NamedTuple):
    x: Floats
    settled_by: SettledBy
    shed_mw: Floats
    committed: Flags
    lacks_reserve: bool = False


class CurtailmentSolver:
    def __init__(self, case: Case, rules: AcRules, grid: Grid, similar: bool = False) -> None:
        self._grid, self._rules, self._base_mva = grid, rules, case.base_mva
        self.problem = Problem(grid, rules, case.buses.shed_cost)
        self.ipopt = Ipopt(self.problem)
        self.search = Search.of(self.problem.opf, rules) if similar else None
        self.reschedulings = 0
        self._warm_start: dict[bytes, Optimum] = {}  # the last optimum alone, by its network

    def solve(self, state: Bytes, level: Floats) -> Solution | None:
        """For a grid already connected to `state`. None if no feasible point was found."""
        grid = self._grid
        units, shunts = np.ones(len(grid.unit_bus), np.bool_), np.ones(len(grid.load), np.bool_)

        def commit() -> None:
            set_load_and_limits(grid, state, units, level)
            take_state(self.problem.opf, shunts)

        commit()
        if not self._reserve_exceeds_capacity() and (found := self._optimise(as_committed=True)):
            return self._solution(*found, units)
        if (grid.reserve * grid.energised).any():
            if solution := self._solve_with_less_reserve(units, shunts):
                return solution
            commit()

        # Switching off helps only with what cannot go to 0 by itself.
        rigid = (grid.unit_p[:, MIN] > 0) | (grid.unit_q[:, MIN] > 0) | (grid.unit_q[:, MAX] < 0)
        own_units = np.flatnonzero(rigid & grid.in_service & (state[: len(units)] != DOWN))
        own_shunts = np.flatnonzero(grid.shunt * (self._rules.shunts == "fixed"))
        if len(own_units) + len(own_shunts) == 0:
            return None
        self.reschedulings += 1
        load, least = np.maximum(grid.load.real, 0).sum(), grid.p_limits[:, MIN].sum()
        chance = np.full(len(own_units) + len(own_shunts), 0.5)
        chance[: len(own_units)] = min(0.9, 0.75 * load / max(least, 1e-9))
        optima: dict[bytes, Floats] = {}

        def switch(choice: Flags) -> None:
            units[own_units], shunts[own_shunts] = np.split(choice, [len(own_units)])
            commit()

        def score(choice: Flags) -> float:
            switch(choice)
            if not (found := self._optimise(as_committed=False)):
                return np.inf
            x, _ = found
            optima[choice.tobytes()], power = x, 2 if self._rules.shedding == "quadratic" else 1
            cost = self.problem.opf.cost @ self.problem.curtailment(x) ** power
            return 0.0 if self._serves(x) else float(cost)

        if (choice := cross_entropy_search(score, chance)) is None:
            return None
        switch(choice)
        return self._solution(optima[choice.tobytes()], SettledBy.RESCHEDULING, units)

    def _reserve_exceeds_capacity(self) -> bool:
        grid = self._grid
        lack = grid.reserve - grid.p_limits[:, MAX] + np.minimum(grid.load.real, 0)
        return bool(np.bincount(grid.pool, lack * grid.energised).max() > 0)

    def _solve_with_less_reserve(self, units: Flags, shunts: Flags) -> Solution | None:
        """First the most reserve that can be met with all load shed, and then the load beside it.

        None if reserve is not what stands in the way.
        """
        grid, opf, at = self._grid, self.problem.opf, self.problem.at
        load, reserve, cost = grid.load.copy(), grid.reserve.copy(), opf.cost.copy()
        injection = np.where(load.real < 0, load, 0)
        # The reserve takes the place of the load. An injection first meets that of its own bus.
        grid.load[:], grid.reserve[:], opf.cost[:] = injection + reserve, 0.0, 1.0
        take_state(opf, shunts)
        first = self.ipopt.solve()
        unmet = self.problem.curtailment(first.x) if first else np.zeros(len(load))
        grid.load[:], opf.cost[:] = load, cost
        is_short = (unmet * self._base_mva > _NOISE_MW) & grid.energised
        if first is None or not is_short.any():
            return None
        # A little less, since Ipopt needs an interior.
        grid.reserve[:] = np.maximum(reserve - (unmet + _ROOM_PU) * is_short, 0)
        take_state(opf, shunts)
        if not (found := self._optimise(as_committed=False)):
            x = first.x.copy()
            x[at[SHED]] = np.where(load.real < 0, x[at[SHED]], 1.0)
            x[at[SHED_Q]] = x[at[SHED]]
            found = x, SettledBy.SOLVER
        return self._solution(*found, units)._replace(lacks_reserve=True)

    def interior_point(self, served: Floats) -> Floats:
        """Ipopt's x for the state just served, which is clear of limits; failing that, `served`."""
        found = self.ipopt.solve()
        return found.x if found and self._serves(found.x) else served

    def _serves(self, x: Floats) -> bool:
        return self.problem.curtailment(x).sum() * self._base_mva <= SHORT_MW

    def _optimise(self, as_committed: bool) -> _Found | None:
        """Least cost first. Squares follow only if load must be shed: they have no slope at 0."""
        if not self._grid.energised.any():
            return self.problem.x_lower.copy(), SettledBy.SOLVER
        found = self._solve_instance(as_committed, warm=True)
        if found is None or self._rules.shedding != "quadratic":
            return found
        x, _ = found
        shed = (self.problem.curtailment(x) * self._grid.energised).sum()
        if shed * self._base_mva <= SHORT_MW:
            return found
        self.problem.minimise_squares(shed / len(self._grid.load))
        return self._solve_instance(as_committed, warm=False)

    def _solve_instance(self, as_committed: bool, warm: bool) -> _Found | None:
        # A rescheduling must not depend on the states before it, so its trials start afresh.
        search = self.search if as_committed else None
        if search is not None and (similar := search.settle()):
            return similar
        network = self._grid.closed.tobytes() + self._grid.energised.tobytes()
        last = self._warm_start.get(network) if warm and as_committed else None
        found = self.ipopt.solve(self._turned(last) if last else None, retries=as_committed)
        if found is None:
            return None
        if warm:
            self._warm_start = {network: found}
        if search is not None:
            search.learn(found)
        if self.problem.opf.squares:
            spared = self.problem.spare_unpriced(found.x, found.lower_multiplier)
            if spared * self._base_mva > _NOISE_MW:
                found = self.ipopt.solve(found, retries=False) or found
        return found.x, SettledBy.SOLVER

    def _turned(self, near: Optimum) -> Optimum:
        """With each island's angles measured from its present reference."""
        x, voltage = near.x.copy(), self.problem.voltage(near.x)
        voltage *= np.exp(-1j * np.angle(voltage[self._grid.reference]))
        x[self.problem.at[E]], x[self.problem.at[F]] = voltage.real, voltage.imag
        return near._replace(x=x)

    def _solution(self, x: Floats, settled_by: SettledBy, committed: Flags) -> Solution:
        shed_mw = self.problem.curtailment(x) * self._base_mva
        return Solution(x, settled_by, np.where(shed_mw > _NOISE_MW, shed_mw, 0.0), committed)
