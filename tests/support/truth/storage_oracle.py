"""Years with storage, simulated span by span on LPs in bus angles. It shares no library code.

The rule for sharing is solved as it is stated: the worst rate of a group by one LP, and who is held
to that rate by one more for each member.
"""

import math
from itertools import permutations

import numpy as np
from scipy.optimize import linprog

from oracle import SHORT_MW, Problem, visits

TIE_H = 1e-6


class StorageProblem:
    """A `Problem`, then each store's output, then the rate of a group."""

    def __init__(self, case, out, step, copper):
        plain = Problem(case, out, step, copper)
        n = len(case.storage.id)
        at = np.zeros((len(plain.b_eq), n + 1))
        at[case.storage.bus * (not copper), np.arange(n)] = 1
        self.plain, self.first = plain, len(plain.bounds)
        self.a_eq = np.hstack([plain.a_eq, at])
        self.a_ub = list(np.pad(np.array(plain.a_ub), ((0, 0), (0, n + 1))))
        self.b_ub = list(plain.b_ub)
        self.bounds = [*plain.bounds, *[(0, 0)] * n, (None, None)]
        self.axes = np.eye(len(self.bounds))

    def least(self, cost, a_ub=(), b_ub=()):
        upper = [*self.a_ub, *a_ub], [*self.b_ub, *b_ub]
        found = linprog(
            cost, *upper, self.a_eq, self.plain.b_eq, self.bounds, options={"presolve": False}
        )
        assert found.status == 0, found.message
        return found.x

    def shed(self, offered_mw):
        """The cheapest shedding, which is then kept. Costs must differ enough to make it unique."""
        plain, loaded = self.plain, np.flatnonzero(self.plain.load > 0)
        self.bounds[self.first : -1] = [(0, mw) for mw in offered_mw]
        columns = plain.shed.start + loaded
        shed_mw = np.zeros(len(plain.load))
        shed_mw[loaded] = self.least(plain.cost[loaded] @ self.axes[columns])[columns]
        for column, mw in zip(columns, shed_mw[loaded], strict=True):
            self.bounds[column] = (mw, mw)
        return shed_mw

    def lower(self, stores, rank_h, weight):
        """Fix these stores' outputs, from the lowest rank up, as low and as even as they can be."""
        left = list(stores)
        while left:
            group = [i for i in left if rank_h[i] <= rank_h[left].min() + TIE_H]
            caps = [self.axes[self.first + i] - weight[i] * self.axes[-1] for i in group]
            rate = self.least(self.axes[-1], caps, np.zeros(len(group)))[-1]
            held, limits = group, rate * weight[group] + 1e-10
            if len(group) > 1:
                own = self.axes[self.first + np.array(group)]
                slack = limits - [row @ self.least(row, own, limits) for row in own]
                held = [group[slack.argmin()]]
            for i in held:
                self.bounds[self.first + i] = (rate * weight[i],) * 2
                left.remove(i)

    def outputs(self):
        mw = np.array([low for low, _ in self.bounds[self.first : -1]])
        return np.where(abs(mw) > 1e-6, mw, 0.0)


def _dispatch(case, out, step, copper, energy_mwh, allowed_mwh):
    stores, first = case.storage, len(case.component_ids)
    up = stores.in_service & ~np.isin(first + np.arange(len(stores.id)), list(out))
    mw = stores.p_max_mw
    problem = StorageProblem(case, {c for c in out if c < first}, step, copper)
    short = problem.plain.cheapest_shedding().sum() > SHORT_MW
    lasts_h = np.minimum(energy_mwh, allowed_mwh) / mw
    giving = up & short & (lasts_h > 1e-8)
    shed_mw = problem.shed(mw * giving)
    problem.lower(np.flatnonzero(giving), lasts_h, mw)
    taking = up & (problem.outputs() == 0) & (energy_mwh < stores.energy_mwh - 1e-8)
    for i in np.flatnonzero(taking):
        problem.bounds[problem.first + i] = (-mw[i], 0)
    problem.lower(np.flatnonzero(taking), energy_mwh / mw, mw / stores.efficiency)
    return shed_mw, problem.outputs()


def _next_event_h(stores, output_mw, gain_mw, energy_mwh, allowed_mwh):
    left_mwh = np.minimum(energy_mwh, allowed_mwh)
    times = [left_mwh[i] / output_mw[i] for i in np.flatnonzero(output_mw > 0)]
    times += [
        (stores.energy_mwh[i] - energy_mwh[i]) / gain_mw[i] for i in np.flatnonzero(output_mw < 0)
    ]
    rate = gain_mw / stores.p_max_mw
    for level_h in (left_mwh / stores.p_max_mw, energy_mwh / stores.p_max_mw):
        for i, j in permutations(np.flatnonzero(np.isfinite(level_h)), 2):
            if level_h[i] > level_h[j] + TIE_H and rate[j] > rate[i]:
                times.append((level_h[i] - level_h[j]) / (rate[j] - rate[i]))
    return min(times, default=np.inf)


def simulate_year(case, segments, copper):
    """Of one year: by bus the MWh shed, then for the system its hours short and its events."""
    stores, edges_h = case.storage, case.step_edges_h
    initial_mwh = stores.energy_mwh * stores.initial_soc
    energy_mwh, day = initial_mwh, -1
    unserved_mwh, short_h, events, was_short = np.zeros(len(case.buses.id)), 0.0, 0, False
    for (s, step), out in visits(segments):
        now_h = max(segments.start_h[s], edges_h[step])
        end_h = min(segments.end_h[s], edges_h[step + 1])
        closes = s == len(segments) - 1
        if closes:
            energy_mwh, day, end_h = initial_mwh, -1, now_h
        while now_h < end_h - 1e-8 or closes:
            if day != math.floor(now_h / 24):
                day, allowed_mwh = math.floor(now_h / 24), stores.daily_limit_mwh
            shed_mw, output_mw = _dispatch(case, out, step, copper, energy_mwh, allowed_mwh)
            short = shed_mw.sum() > SHORT_MW
            events, was_short = events + (was_short and not short), short
            if closes:
                break
            gain_mw = -output_mw * np.where(output_mw < 0, stores.efficiency, 1)
            event_h = _next_event_h(stores, output_mw, gain_mw, energy_mwh, allowed_mwh)
            until_h = min(end_h, 24.0 * (day + 1), now_h + event_h)
            hours, now_h = until_h - now_h, until_h
            unserved_mwh, short_h = unserved_mwh + short * hours * shed_mw, short_h + short * hours
            energy_mwh = energy_mwh + hours * gain_mw
            allowed_mwh = allowed_mwh - hours * np.maximum(output_mw, 0)
    return unserved_mwh, short_h, events
