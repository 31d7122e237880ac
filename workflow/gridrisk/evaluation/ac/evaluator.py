"""AC evaluation: kernels run the power flows, and Ipopt takes what those cannot serve."""

from collections import OrderedDict
from collections.abc import Callable, Mapping
from dataclasses import fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridrisk.arrays import Floats
from gridrisk.case.model import Case
from gridrisk.evaluation.ac.curtailment import Remedies, Remedy
from gridrisk.evaluation.ac.grid import AcRules
from gridrisk.evaluation.ac.power_flow.controls import take_controls
from gridrisk.evaluation.ac.predictor_corrector import (
    PASSING,
    Marks,
    Shortcut,
    advance,
    after_success,
    schedule_for,
)
from gridrisk.evaluation.walk import NOTHING_OUT, Count, finish_step
from gridrisk.states import SHORT_MW, Evaluator, Margins, Outcomes, Segments, SettledBy, Status

_MEMORY_BYTES = 32 << 20
_Verdict = tuple[Floats, Status, SettledBy]


class AcEvaluator:
    """`make_dc` gives the evaluator that scores what AC cannot, or is told not to."""

    def __init__(
        self, case: Case, rules: AcRules, shortcut: str, make_dc: Callable[[], Evaluator]
    ) -> None:
        self.marks = Marks.of(case, rules, Shortcut[shortcut.upper().replace("-", "_")])
        similar = self.marks.shortcut >= Shortcut.STATE_SIMILARITY
        self.remedies = Remedies(case, rules, self.marks.dispatcher.grid, similar)
        self.last_remedy: Remedy | None = None
        self._make_dc, self._n_buses = make_dc, len(case.buses.id)
        self._verdicts: OrderedDict[tuple[int, ...], _Verdict] = OrderedDict()
        self._most_verdicts = _MEMORY_BYTES // (8 * self._n_buses + 400) * (shortcut == "auto")

    @cached_property
    def _dc(self) -> Evaluator:
        return self._make_dc()

    def margins(self, segments: Segments, loadability: bool = False) -> Margins:
        return self._dc.margins(segments, loadability)

    def take_counters(self) -> dict[str, int]:
        remedies = self.remedies
        own = {"solver_calls": remedies.optimiser.runs, "reschedulings": remedies.reschedulings}
        remedies.optimiser.runs = remedies.reschedulings = 0
        if remedies.search is not None:
            own |= remedies.search.take_counters()
        return self.marks.walk.take_counters() | own

    def learnt(self) -> dict[str, NDArray[Any]]:
        """The active sets and controls found so far, for another evaluator of this model."""
        return {name: array.copy() for name, array in self._lessons(None).items()}

    def start_from(self, learnt: Mapping[str, NDArray[Any]]) -> None:
        for name, array in self._lessons(len(learnt["side"])).items():
            array[:] = learnt[name]

    def _lessons(self, n_patterns: int | None) -> dict[str, NDArray[Any]]:
        assert self.remedies.search is not None
        patterns, schedules = self.remedies.search.patterns, self.marks.dispatcher.schedules
        if n_patterns is not None:
            patterns.count = n_patterns
        stored = "features", "value", "multiplier", "side"
        return {
            **{name: getattr(patterns, name)[: patterns.count] for name in stored},
            **{field.name: getattr(schedules, field.name) for field in fields(schedules)},
            "schedule_key": self.marks.schedule_key,
        }

    def evaluate(self, segments: Segments) -> Outcomes:
        walk = self.marks.walk
        walk.begin(segments)
        while advance(self.marks, segments):
            key = int(self.marks.key), int(self.marks.level_of_step[walk.step])
            verdict = self._verdicts.get(key)
            walk.counts[Count.AVOIDED] += verdict is not None
            verdict = verdict or self._judge(key[-1])
            if verdict is None:
                after_success(self.marks, segments.last_step[walk.segment])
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
        """None if the current step is served as committed; its point is then in the dispatcher."""
        marks, walk = self.marks, self.marks.walk
        if marks.dispatcher.grid.n_parts > marks.most_parts:
            return self._dc_shedding(), Status.SHORT, SettledBy.COPPER_PLATE
        walk.counts[Count.OPTIMISATIONS] += 1
        remedy = self.last_remedy = self.remedies.find(walk.state, marks.levels[level])
        if remedy is None:
            return self._dc_shedding(), Status.UNSOLVED, SettledBy.DC
        # What was switched off must not carry over: another state has first to fail as committed.
        if remedy.rescheduled or remedy.shed_mw.sum() > SHORT_MW:
            return remedy.shed_mw, Status.SHORT, remedy.settled_by
        self._learn(remedy)
        return None

    def _dc_shedding(self) -> Floats:
        walk = self.marks.walk
        out = np.flatnonzero(walk.state)
        ptr, step = np.array([0, len(out)]), np.array([walk.step])
        found = self._dc.evaluate(Segments.of_states(ptr, out, step, change_state=walk.state[out]))
        return np.bincount(found.shed_bus, found.shed_mw, self._n_buses).astype(np.float64)

    def _learn(self, remedy: Remedy) -> None:
        """Keep an optimum's controls. Ipopt's are clear of limits, and so carry furthest."""
        marks, dispatcher = self.marks, self.marks.dispatcher
        grid, schedules, key = (
            dispatcher.grid,
            dispatcher.schedules,
            np.uint64(marks.walk.topology_key),
        )
        row = schedule_for(marks, key)
        if remedy.settled_by != SettledBy.SOLVER:
            if marks.schedule_key[row] == key:
                row = PASSING
            elif key == NOTHING_OUT:  # these controls will be tried on every state
                remedy = self.remedies.centred(remedy)
        at, x = self.remedies.problem.at, remedy.x
        dispatcher.schedule, marks.schedule_key[row] = row, key
        least, most = grid.p_limits.T
        use = (x[at.p] - least) / np.maximum(most - least, 1e-300)
        schedules.use[row] = np.where(most > least, np.clip(use, 0, 1), 0.5)
        schedules.v_set[row], schedules.link_flow[row] = np.sqrt(x[at.w]), x[at.link]
        # A bus that is switched off now may be live at another load, with its fixed shunt.
        schedules.shunt_share[row] = np.where(grid.live, x[at.shunt], 1.0)
        take_controls(dispatcher)
        dispatcher.flow.voltage[:] = x[at.e] + 1j * x[at.f]
