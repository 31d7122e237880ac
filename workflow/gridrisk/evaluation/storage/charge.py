"""How the charge moves under constant outputs, and for how long those can last.

See docs/algorithms/storage.md.
"""

import numpy as np

from gridrisk.arrays import Floats
from gridrisk.compiled import inline_kernel, kernel
from gridrisk.evaluation.nodal import TOLERANCE_MW
from gridrisk.evaluation.storage.fleet import INSTANT_H, Fleet, first_due_h, list_unfilled
from gridrisk.evaluation.storage.order import (
    CHARGE,
    INFLOW,
    STORE,
    decayed_h,
    undecayed_h,
    until_meeting_h,
)


@kernel
def set_gains(fleet: Fleet) -> None:
    """From the outputs."""
    output_mw, gain_mw = fleet.output_mw, fleet.gain_mw
    for i in range(len(output_mw)):
        gain_mw[i] = -output_mw[i] * (fleet.efficiency[i] if output_mw[i] < 0 else 1.0)
    for i in fleet.uneven:
        passable_mw = fleet.passable_mw[i]
        if abs(output_mw[i] - passable_mw) <= TOLERANCE_MW:
            output_mw[i] = passable_mw
        kept_mw = fleet.arriving_mw[i] - min(max(output_mw[i], 0.0), passable_mw)
        put_in_mw = min(kept_mw, fleet.storable_mw[i]) + max(-output_mw[i], 0.0)
        mw = fleet.efficiency[i] * put_in_mw - max(output_mw[i] - passable_mw, 0.0)
        if fleet.decay_per_h[i] > 0:
            mw -= fleet.decay_per_h[i] * fleet.energy_mwh[i]
        # A store that is held full must not leave that state, or overfill, by rounding.
        is_held = fleet.energy_mwh[i] >= fleet.full_mwh[i] and mw > -TOLERANCE_MW
        gain_mw[i] = 0.0 if is_held else mw


@inline_kernel
def _draws(fleet: Fleet, i: int) -> bool:
    return bool(fleet.output_mw[i] > fleet.passable_mw[i])


@inline_kernel
def start_clocks(fleet: Fleet, now_h: float) -> None:
    for i in fleet.borrowers:
        if _draws(fleet, i) and fleet.due_h[i] == np.inf:
            fleet.due_h[i] = min(now_h + fleet.payback_h[i], fleet.year_h)


@kernel
def next_change_h(fleet: Fleet, now_h: float, end_h: float, short: bool) -> float:
    """When the outputs must be set again; at the latest at `end_h`."""
    until_h = min(end_h, first_due_h(fleet))
    if short and fleet.limited:
        until_h = min(until_h, fleet.day_end_h)
        for i, output_mw in enumerate(fleet.output_mw):
            if output_mw > 0:
                until_h = min(until_h, now_h + fleet.allowed_mwh[i] / output_mw)
    for i, gain_mw in enumerate(fleet.gain_mw):
        if gain_mw != 0:
            bound_mwh = fleet.full_mwh[i] if gain_mw > 0 else 0.0
            hours = (bound_mwh - fleet.energy_mwh[i]) / gain_mw
            if now_h + hours < until_h and (gain_mw > 0 or _draws(fleet, i)):  # decay only delays
                until_h = min(until_h, now_h + undecayed_h(fleet.decay_per_h[i], hours))
    # Each pair meets about once. The bound only makes sure that the span ends.
    if fleet.meetings < 4 * len(fleet.output_mw) ** 2:
        hours = until_meeting_h(fleet, STORE, until_h - now_h) if short else until_h - now_h
        if short and len(fleet.fed):
            hours = until_meeting_h(fleet, INFLOW, hours)
        meeting_h = now_h + until_meeting_h(fleet, CHARGE, hours)
        if meeting_h < until_h - INSTANT_H:
            until_h = meeting_h
            fleet.meetings += 1
    until_h = max(until_h, now_h * (1 + 4e-16))  # or time could stand still late in a long year
    return end_h if until_h >= end_h - INSTANT_H else until_h


@kernel
def run_for(fleet: Fleet, hours: float) -> None:
    energy_mwh, allowed_mwh, gain_mw = fleet.energy_mwh, fleet.allowed_mwh, fleet.gain_mw
    for i in fleet.decaying:
        if gain_mw[i] != 0 and hours > 0:  # to its mean over this time
            gain_mw[i] *= decayed_h(fleet.decay_per_h[i], hours) / hours
    for i, output_mw in enumerate(fleet.output_mw):
        energy_mwh[i] += hours * gain_mw[i]
        if output_mw > 0:
            allowed_mwh[i] -= hours * output_mw
            if allowed_mwh[i] <= fleet.rounding_mwh[i]:
                allowed_mwh[i] = 0.0
            if energy_mwh[i] <= fleet.rounding_mwh[i] and _draws(fleet, i):
                energy_mwh[i], fleet.drained[i] = 0.0, True
        if gain_mw[i] > 0 and energy_mwh[i] >= fleet.full_mwh[i] - fleet.rounding_mwh[i]:
            energy_mwh[i], fleet.due_h[i] = fleet.full_mwh[i], np.inf
    list_unfilled(fleet)


@kernel
def call_in_debts(fleet: Fleet, now_h: float, unpaid_mwh: Floats) -> None:
    """Fill the stores whose time is up, and add what they lacked to `unpaid_mwh`."""
    for i in fleet.borrowers:
        if fleet.due_h[i] <= now_h + INSTANT_H:
            unpaid_mwh[i] += fleet.full_mwh[i] - fleet.energy_mwh[i]
            fleet.energy_mwh[i], fleet.due_h[i], fleet.drained[i] = fleet.full_mwh[i], np.inf, False
    list_unfilled(fleet)
