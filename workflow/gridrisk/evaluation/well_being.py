"""Well-being by the N-1 criterion, around any evaluator (docs/algorithms/well-being.md).

A state is at risk if it is short, marginal if it is not but one more outage would make it so, and
otherwise healthy. A state or contingency that did not solve is never healthy.
"""

from collections import Counter

import numpy as np

from gridrisk.arrays import Bytes, Ints
from gridrisk.case.model import Case
from gridrisk.evaluation.contingency_cache import ContingencyCache
from gridrisk.states import (
    DOWN,
    SHORT_MW,
    Evaluator,
    Margins,
    Outcomes,
    Segments,
    SettledBy,
    Status,
    rows_of,
    states_out,
)
from gridrisk.years import Years

_FLAGS_AT_ONCE = 16_000_000
_COUNTERS = ("healthy", "remembered", "contingency_checks", "unsolved_contingencies")


class WellBeingEvaluator:
    """Here a span is one number, segment·n_steps + step, and a column is a position in
    `contingencies`. A cause is a span, and the column of a contingency that sheds load in it.
    """

    def __init__(self, case: Case, inner: Evaluator, contingencies: Ints) -> None:
        self._inner, self._contingencies = inner, contingencies
        self._n_steps = Years.of(case).all_steps
        self._n_components = len(case.component_ids)
        self._cache = ContingencyCache(self._n_components, self._n_steps, len(contingencies))
        self._counters: Counter[str] = Counter()

    def margins(self, segments: Segments, loadability: bool = False) -> Margins:
        return self._inner.margins(segments, loadability)

    def take_counters(self) -> dict[str, int]:
        own = {name: int(self._counters.pop(name, 0)) for name in _COUNTERS}
        return self._inner.take_counters() | own

    def evaluate(self, segments: Segments) -> Outcomes:
        found = self._inner.evaluate(segments)
        spans = found.segment * self._n_steps + found.step
        at_risk = found.total_mw > SHORT_MW
        n_spans = segments.last_step + 1 - segments.first_step
        is_open = np.bincount(found.segment[at_risk], minlength=len(segments)) < n_spans
        single = np.flatnonzero(is_open & (n_spans == 1))
        parts = np.array_split(single, 1 + len(single) * len(self._contingencies) // _FLAGS_AT_ONCE)
        causes = [self._causes_at_one_step(segments, part) for part in parts]
        causes.append(self._causes_over_steps(segments, np.flatnonzero(is_open & (n_spans > 1))))
        span, column = np.hstack(causes)
        served = ~np.isin(span, spans[at_risk])
        outcomes = self._merged(found, spans, span[served], column[served])
        self._counters["healthy"] += int(n_spans.sum()) - len(outcomes)
        return outcomes

    def _causes_at_one_step(self, segments: Segments, chosen: Ints) -> Ints:
        out_ptr, out, state = states_out(segments, chosen, self._n_components)
        step = segments.first_step[chosen]
        slot, tag = self._cache.locate(out_ptr, out, state, step)
        _, first, twin = np.unique(tag, return_index=True, return_inverse=True)
        known, sheds = self._cache.recall(slot[first], tag[first])
        new = first[~known]
        self._counters["remembered"] += len(chosen) - len(new)
        new_ptr, entries = rows_of(out_ptr, new)
        row, _, column = self._try_each(new_ptr, out[entries], state[entries], step[new], step[new])
        sheds[~known] = False
        sheds[np.flatnonzero(~known)[row], column] = True
        self._cache.remember(slot[new], tag[new], sheds[~known])
        row, column = np.nonzero(sheds[twin])
        return np.stack([chosen[row] * self._n_steps + step[row], column])

    def _causes_over_steps(self, segments: Segments, chosen: Ints) -> Ints:
        """Runs of steps seldom recur, but the inner evaluator caches the loads it has proved."""
        out_ptr, out, state = states_out(segments, chosen, self._n_components)
        steps = segments.first_step[chosen], segments.last_step[chosen]
        row, step, column = self._try_each(out_ptr, out, state, *steps)
        return np.stack([chosen[row] * self._n_steps + step, column])

    def _try_each(
        self, out_ptr: Ints, out: Ints, state: Bytes, first_step: Ints, last_step: Ints
    ) -> Ints:
        """The state, step and column of each contingency that is not a plain success.

        All states take one contingency together, so that most of them share a topology.
        """
        shedding = [np.zeros((3, 0), np.int64)]
        if len(first_step):
            ptr = out_ptr + np.arange(len(out_ptr))
            with_room = np.insert(out, out_ptr[1:], 0)
            trials = Segments.of_states(ptr, with_room, first_step, last_step=last_step)
            trials.change_state = np.insert(state, out_ptr[1:], DOWN)
            for column, component in enumerate(self._contingencies):
                trials.change_component[ptr[1:] - 1] = component
                found = self._inner.evaluate(trials)
                shedding.append(np.stack([found.segment, found.step, np.full(len(found), column)]))
                self._counters["unsolved_contingencies"] += np.sum(found.status == Status.UNSOLVED)
            n_spans = int(np.sum(last_step + 1 - first_step))
            self._counters["contingency_checks"] += n_spans * len(self._contingencies)
        return np.hstack(shedding)

    def _merged(self, found: Outcomes, own_spans: Ints, span: Ints, column: Ints) -> Outcomes:
        spans = np.union1d(own_spans, span)
        own = np.searchsorted(spans, own_spans)
        status = np.full(len(spans), Status.MARGINAL, np.int8)
        settled_by = np.full(len(spans), SettledBy.CONTINGENCIES, np.int8)
        total_mw, n_shed = np.zeros(len(spans)), np.zeros(len(spans), np.int64)
        status[own], settled_by[own], total_mw[own] = found.status, found.settled_by, found.total_mw
        n_shed[own] = np.diff(found.shed_ptr)
        order = np.lexsort((column, span))
        return Outcomes(
            segment=spans // self._n_steps,
            step=spans % self._n_steps,
            status=status,
            settled_by=settled_by,
            total_mw=total_mw,
            shed_ptr=np.append(0, n_shed.cumsum()),
            shed_bus=found.shed_bus,
            shed_mw=found.shed_mw,
            cause_ptr=np.append(np.searchsorted(span[order], spans), len(span)),
            cause=self._contingencies[column[order]],
        )
