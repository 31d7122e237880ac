"""The outages without which an event would have been smaller (docs/algorithms/diagnosis.md)."""

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.indices.breakdown.events import GAP_H
from gridrisk.states import SHORT_MW
from gridrisk.study.diagnosis.replayer import Replayer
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
        trials = np.bincount(windows.holding(replayer.outages)[0], minlength=len(windows)) + 1
        work = spent + (replayer.replay_work + trials * windows.work).cumsum()
        n = int(np.searchsorted(work, budget if named else _FIRST_ALLOWANCE * budget))
        named += _named(replayer, windows.take(np.arange(n)), start_h[own][:n], end_h[own][:n])
        if n < len(windows):
            break
        spent = work[-1]
        size = int(min(len(named) * (budget / spent - 1), 10 * len(named)))
    return named


def _named(replayer: Replayer, windows: Windows, start_h: Floats, end_h: Floats) -> list[list[str]]:
    settler, labels = replayer.settler, replayer.outages.labels
    event, outage = windows.holding(replayer.outages)
    shed_mwh = settler.shed_mwh(windows, np.arange(len(windows)), during_h=(start_h, end_h))
    during_h = start_h[event], end_h[event]
    saved_mwh = shed_mwh[event] - settler.shed_mwh(windows, event, outage, during_h=during_h)
    # An AC solver's answers are less sharp.
    noise = 1e-4 if replayer.how.settings.network == "ac" else 1e-7
    least_mwh = np.maximum(noise * shed_mwh, 0.1 * SHORT_MW * np.minimum(end_h - start_h, 1))
    order = np.argsort(-saved_mwh.astype(np.float32), kind="stable")
    named: list[dict[str, None]] = [{} for _ in range(len(windows))]
    for i in order[(saved_mwh > least_mwh[event])[order]].tolist():
        named[event[i]][labels[outage[i]]] = None
    return [[*names] for names in named]
