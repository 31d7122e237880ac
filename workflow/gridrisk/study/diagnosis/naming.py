"""The outages without which an event would have been smaller (docs/algorithms/diagnosis.md)."""

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.case.model import Case
from gridrisk.case.numbering import Numbering
from gridrisk.indices.breakdown.events import GAP_H
from gridrisk.states import SHORT_MW, Evaluator, Segments
from gridrisk.study.diagnosis.replayer import Replayer
from gridrisk.study.diagnosis.settler import NOISE
from gridrisk.study.diagnosis.windows import Windows

MOST_NAMED = 1000
_FIRST_ROUND = 10
_FIRST_ALLOWANCE = 5  # times the budget, for the first round


def outages_that_mattered(
    replayer: Replayer, sample: Ints, start_h: Floats, end_h: Floats, budget: float = np.inf
) -> list[list[str]]:
    """For as many of these events as the work allows, from the first. The worst comes first."""
    named: list[list[str]] = []
    spent, size, most = 0.0, _FIRST_ROUND, min(len(sample), MOST_NAMED)
    while size > 0 and len(named) < most:
        own = slice(len(named), min(len(named) + size, most))
        samples, row = np.unique(sample[own], return_inverse=True)
        windows = replayer.windows(samples)
        starts = windows.row + 1j * windows.from_h
        windows = windows.take(np.searchsorted(starts, row + 1j * (start_h[own] + GAP_H)) - 1)
        allowed = budget if named else _FIRST_ALLOWANCE * budget
        event, outage, work = replayer.settler.suspects(windows, allowed - spent)
        work += (np.bincount(event, minlength=len(windows)) + 1) * windows.work
        work = spent + (replayer.replay_work + work).cumsum()
        n = int(np.searchsorted(work, allowed))
        trials, times_h = (event[event < n], outage[event < n]), (start_h[own][:n], end_h[own][:n])
        named += _named(replayer, windows, *trials, *times_h)
        if n < len(windows):
            break
        spent = work[-1]
        size = int(min(len(named) * (budget / spent - 1), 10 * len(named)))
    return named


def _named(
    replayer: Replayer, windows: Windows, event: Ints, outage: Ints, start_h: Floats, end_h: Floats
) -> list[list[str]]:
    settler, labels = replayer.settler, replayer.outages.labels
    shed_mwh = settler.shed_mwh(windows, np.arange(len(start_h)), during_h=(start_h, end_h))
    during_h = start_h[event], end_h[event]
    saved_mwh = shed_mwh[event] - settler.shed_mwh(windows, event, outage, during_h=during_h)
    least_mwh = np.maximum(NOISE * shed_mwh, 0.1 * SHORT_MW * np.minimum(end_h - start_h, 1))
    order = np.argsort(-saved_mwh.astype(np.float32), kind="stable")
    named: list[dict[str, None]] = [{} for _ in start_h]
    for i in order[(saved_mwh > least_mwh[event])[order]].tolist():
        named[event[i]][labels[outage[i]]] = None
    return [[*names] for names in named]


def outages_of_state(case: Case, evaluator: Evaluator, state: Segments) -> list[str]:
    """The components whose return would lessen what one state sheds. The worst comes first."""
    out, n = state.change_component, len(state.change_component)
    trial, kept = np.nonzero(np.arange(n) != np.arange(n + 1)[:, None])  # the last keeps all
    trials = Segments.of_states(
        np.searchsorted(trial, np.arange(n + 2)),
        out[kept],
        state.first_step.repeat(n + 1),
        change_state=state.change_state[kept],
    )
    outcomes, labels = evaluator.evaluate(trials), Numbering(case).labels
    shed_mw = np.bincount(outcomes.segment, outcomes.total_mw, n + 1)[:n]
    whole_mw = outcomes.total_mw[outcomes.segment == n].sum()
    order = np.argsort(shed_mw.astype(np.float32), kind="stable")
    return [labels[out[i]] for i in order if shed_mw[i] < whole_mw - SHORT_MW]
