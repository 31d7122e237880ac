"""The least curtailment of an AC state: as committed, or with units and shunts switched off."""

from typing import NamedTuple

import numpy as np

from gridrisk.arrays import Bytes, Flags, Floats
from gridrisk.case.model import Case
from gridrisk.evaluation.ac.grid import AcRules, Grid, set_point
from gridrisk.evaluation.ac.opf.ipopt import Optimiser, Optimum
from gridrisk.evaluation.ac.opf.problem import Problem
from gridrisk.evaluation.ac.rescheduling import best_choice
from gridrisk.evaluation.ac.similarity.search import Search
from gridrisk.states import DOWN, SHORT_MW, SettledBy

_NOISE_MW = 1e-5  # what an interior point leaves at a bus that sheds nothing


class Remedy(NamedTuple):
    x: Floats
    shed_mw: Floats
    committed: Flags
    settled_by: SettledBy

    @property
    def rescheduled(self) -> bool:
        return self.settled_by == SettledBy.RESCHEDULING


_Solved = tuple[Floats, SettledBy]


class Remedies:
    def __init__(self, case: Case, rules: AcRules, grid: Grid, similar: bool = False) -> None:
        self._grid, self._rules, self._base_mva = grid, rules, case.base_mva
        self.problem = Problem(grid, rules, case.buses.shed_cost)
        self.optimiser = Optimiser(self.problem)
        self.search = None
        if similar:
            self.search = Search.of(
                self.problem, rules.similarity_tolerance, rules.similarity_iterations
            )
        self.reschedulings = 0
        self._last: tuple[bytes, Optimum] | None = None

    def find(self, state: Bytes, level: Floats) -> Remedy | None:
        """For a grid already connected to `state`. None if no feasible point was found."""
        grid = self._grid
        units, shunts = np.ones(len(grid.unit_bus), np.bool_), np.ones(len(grid.load), np.bool_)
        found = self._optimise(state, level, units, shunts, as_committed=True)
        if found is not None:
            return self._remedy(*found, units)

        # Switching off helps only with what cannot go to 0 by itself.
        rigid = (grid.unit_p[:, 0] > 0) | (grid.unit_q[:, 0] > 0) | (grid.unit_q[:, 1] < 0)
        own_units = np.flatnonzero(rigid & grid.in_service & (state[: len(units)] != DOWN))
        own_shunts = np.flatnonzero(grid.shunt * (self._rules.shunts == "fixed"))
        if len(own_units) + len(own_shunts) == 0:
            return None
        self.reschedulings += 1
        load, least = np.maximum(grid.load.real, 0).sum(), grid.p_limits[:, 0].sum()
        chance = np.full(len(own_units) + len(own_shunts), 0.5)
        chance[: len(own_units)] = min(0.9, 0.75 * load / max(least, 1e-9))
        optima: dict[bytes, Floats] = {}

        def apply(choice: Flags) -> None:
            units[own_units], shunts[own_shunts] = np.split(choice, [len(own_units)])

        def score(choice: Flags) -> float:
            apply(choice)
            if (optimum := self._optimise(state, level, units, shunts, as_committed=False)) is None:
                return np.inf
            x = optima[choice.tobytes()] = optimum[0]
            served = self.problem.shed(x).sum() * self._base_mva <= SHORT_MW
            return 0.0 if served else self.problem.cost(x)

        # The same draws for every state, so that its answer depends on nothing that came before.
        choice = best_choice(score, chance, 0.0, np.random.default_rng(0))
        if choice is None:
            return None
        apply(choice)
        set_point(grid, state, units, level)
        self.problem.pose(shunts)
        return self._remedy(optima[choice.tobytes()], SettledBy.RESCHEDULING, units)

    def centred(self, served: Remedy) -> Remedy:
        """Ipopt's point for the state just served. It is interior, and so clear of limits."""
        found = self.optimiser.solve()
        if found is None or self.problem.shed(found.x).sum() * self._base_mva > SHORT_MW:
            return served
        return self._remedy(found.x, SettledBy.SOLVER, served.committed)

    def _optimise(
        self, state: Bytes, level: Floats, units: Flags, shunts: Flags, as_committed: bool
    ) -> _Solved | None:
        grid, problem = self._grid, self.problem
        set_point(grid, state, units, level)
        problem.pose(shunts)
        if not grid.live.any():
            return problem.lower.copy(), SettledBy.SOLVER
        found = self._solve(as_committed, warm=True)
        if found is None or self._rules.shedding != "quadratic":
            return found
        # Squares have no slope at 0, where an interior point would leave a false shortfall.
        shed = (problem.shed(found[0]) * grid.live).sum()
        if shed * self._base_mva <= SHORT_MW:
            return found
        problem.minimise_squares(shed / len(grid.load))
        return self._solve(as_committed, warm=False)

    def _solve(self, as_committed: bool, warm: bool) -> _Solved | None:
        # A rescheduling must not depend on the states before it, so its trials start afresh.
        search = self.search if as_committed else None
        if search is not None and (similar := search.settle()):
            return similar
        # A warm start must keep its angles' references, and its buses.
        frame = self._grid.closed.tobytes() + self._grid.live.tobytes()
        last = self._last if warm and as_committed else None
        near = self._turned(last[1]) if last and last[0] == frame else None
        found = self.optimiser.solve(near, retries=as_committed)
        if found is None:
            return None
        if warm:
            self._last = frame, found
        if search is not None:
            search.learn(found)
        if self.problem.posed.squares:
            spared = self.problem.spare_unpriced(found.x, found.multipliers[1])
            if spared * self._base_mva > _NOISE_MW:
                found = self.optimiser.solve(found, retries=False) or found
        return found.x, SettledBy.SOLVER

    def _turned(self, near: Optimum) -> Optimum:
        """With each island's angles measured from its present reference."""
        at, x = self.problem.at, near.x.copy()
        voltage = x[at.e] + 1j * x[at.f]
        voltage *= np.exp(-1j * np.angle(voltage[self._grid.reference[self._grid.island]]))
        x[at.e], x[at.f] = voltage.real, voltage.imag
        return near._replace(x=x)

    def _remedy(self, x: Floats, settled_by: SettledBy, committed: Flags) -> Remedy:
        shed_mw = self.problem.shed(x) * self._base_mva
        return Remedy(x, np.where(shed_mw > _NOISE_MW, shed_mw, 0.0), committed, settled_by)
