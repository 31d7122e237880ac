"""AC evaluation: kernels run the power flows, and the OPF takes what those cannot serve.

See docs/algorithms/ac-power-flow.md.
"""

from collections import OrderedDict
from collections.abc import Callable, Mapping
from dataclasses import fields
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridrisk.arrays import Floats
from gridrisk.case.model import Case
from gridrisk.evaluation.ac.curtailment import CurtailmentSolver, Solution
from gridrisk.evaluation.ac.grid import AcRules
from gridrisk.evaluation.ac.opf.instance import LINK, SHUNT, P, W
from gridrisk.evaluation.ac.power_flow.controls import (
    INTACT,
    TEMPORARY,
    apply_schedule,
    schedule_of,
)
from gridrisk.evaluation.ac.predictor_corrector import (
    PredictorCorrector,
    Shortcut,
    advance,
    after_success,
)
from gridrisk.evaluation.walk import Count, finish_step
from gridrisk.states import SHORT_MW, Evaluator, Margins, Outcomes, Segments, SettledBy, Status

_CACHE_BYTES = 32 << 20
_Verdict = tuple[Floats, Status, SettledBy]


class AcEvaluator:
    """`make_dc` gives the evaluator that scores what AC cannot, or is told not to."""

    def __init__(
        self, case: Case, rules: AcRules, shortcut: str, make_dc: Callable[[], Evaluator]
    ) -> None:
        self.pc = PredictorCorrector.of(case, rules, Shortcut[shortcut.upper().replace("-", "_")])
        similar = self.pc.shortcut >= Shortcut.STATE_SIMILARITY
        self.solver = CurtailmentSolver(case, rules, self.pc.grid, similar)
        self.last_solution: Solution | None = None
        self._dc, self._n_buses = cache(make_dc), len(case.buses.id)
        self._verdicts: OrderedDict[tuple[int, int], _Verdict] = OrderedDict()
        self._most_verdicts = _CACHE_BYTES // (8 * self._n_buses + 400) * (shortcut == "auto")

    def margins(self, segments: Segments, loadability: bool = False) -> Margins:
        return self._dc().margins(segments, loadability)

    def take_counters(self) -> dict[str, int]:
        own = {"solver_calls": self.solver.ipopt.runs, "reschedulings": self.solver.reschedulings}
        self.solver.ipopt.runs = self.solver.reschedulings = 0
        if self.solver.search is not None:
            own |= self.solver.search.take_counters()
        return self.pc.walk.take_counters() | own

    def learnt(self) -> dict[str, NDArray[Any]]:
        """The active sets and schedules so far, for another evaluator of this model. No copies."""
        assert self.solver.search is not None
        library, schedules = self.solver.search.library, self.pc.controls.schedules
        stored = "features", "value", "multiplier", "side"
        arrays = {name: getattr(library, name)[: library.count] for name in stored}
        return arrays | {field.name: getattr(schedules, field.name) for field in fields(schedules)}

    def start_from(self, learnt: Mapping[str, NDArray[Any]]) -> None:
        assert self.solver.search is not None
        self.solver.search.library.count = len(learnt["side"])
        for name, array in self.learnt().items():
            array[:] = learnt[name]

    def evaluate(self, segments: Segments) -> Outcomes:
        walk, segments = self.pc.walk, self.pc.grid.substations.with_members(segments)
        walk.begin(segments)
        while advance(self.pc, segments):
            level = int(self.pc.level_of_step[walk.step])
            key = int(self.pc.state_key), level
            walk.counts[Count.AVOIDED] += key in self._verdicts
            verdict = self._verdicts.get(key) or self._judge(level)
            if verdict is None:
                after_success(self.pc, segments.last_step[walk.segment])
                continue
            self._verdicts[key] = verdict
            if len(self._verdicts) > self._most_verdicts:
                self._verdicts.popitem(last=False)
            shed_mw, status, settled_by = verdict
            if status == Status.UNSOLVED:
                walk.count_unsolved(segments)
            walk.make_room()
            finish_step(walk, shed_mw, int(status), int(settled_by))
        return walk.outcomes()

    def _judge(self, level: int) -> _Verdict | None:
        """None if the current step is served as committed; its point is then in the power flow."""
        if self.pc.is_plate:
            return self._dc_shedding(), Status.SHORT, SettledBy.COPPER_PLATE
        self.pc.walk.counts[Count.OPTIMISATIONS] += 1
        solution = self.last_solution = self.solver.solve(self.pc.walk.state, self.pc.levels[level])
        if solution is None:
            return self._dc_shedding(), Status.UNSOLVED, SettledBy.DC
        # What was switched off must not carry over: another state has first to fail as committed.
        is_altered = solution.settled_by == SettledBy.RESCHEDULING or solution.lacks_reserve
        if is_altered or solution.shed_mw.sum() > SHORT_MW:
            return solution.shed_mw, Status.SHORT, solution.settled_by
        self._learn_schedule(solution)
        return None

    def _dc_shedding(self) -> Floats:
        walk = self.pc.walk
        out = np.flatnonzero(walk.state)
        ptr, step = np.array([0, len(out)]), np.array([walk.step])
        state = Segments.of_states(ptr, out, step, change_state=walk.state[out])
        found = self._dc().evaluate(state)
        return np.bincount(found.shed_bus, found.shed_mw, self._n_buses).astype(np.float64)

    def _learn_schedule(self, solution: Solution) -> None:
        """Keep an optimum's controls. Ipopt's are clear of limits, and so carry furthest."""
        controls, schedules = self.pc.controls, self.pc.controls.schedules
        x, at, key = solution.x, self.solver.problem.at, np.uint64(self.pc.topology_key)
        row = schedule_of(schedules, key)
        if solution.settled_by != SettledBy.SOLVER:
            if schedules.schedule_key[row] == key:
                row = TEMPORARY
            elif row == INTACT:  # these controls will be tried on every state
                x = self.solver.interior_point(x)
        p_min, p_max = controls.grid.p_limits.T
        use = (x[at[P]] - p_min) / np.maximum(p_max - p_min, 1e-300)
        schedules.schedule_key[row] = key
        schedules.use[row] = np.where(p_max > p_min, np.clip(use, 0, 1), 0.5)
        schedules.v_set[row], schedules.link_flow[row] = np.sqrt(x[at[W]]), x[at[LINK]]
        # A bus that is switched off now may be energised at another load, with its fixed shunt.
        schedules.shunt_share[row] = np.where(controls.grid.energised, x[at[SHUNT]], 1.0)
        apply_schedule(controls, row)
        controls.flow.voltage[:] = self.solver.problem.voltage(x)
