"""Years with reservoirs, hybrids and demand response, span by span. It shares no library code.

Each store has three flows in an LP over bus angles: what it draws from its charge, what it passes
on of its inflow, and what it takes from the grid. The rules are solved in turn as they are stated,
and each event is found as the root of the charges' exact courses.
"""

import math
from itertools import combinations

import numpy as np
from scipy.optimize import brentq, linprog

from oracle import SHORT_MW, Problem, visits

TIE_H, NOISE = 1e-6, 1e-7
DRAWN, KEPT_BACK, TAKEN, FREE = range(4)  # FREE is inflow that cannot be stored


class Instant:
    def __init__(self, case, out, step, copper):
        self.plain = plain = Problem(case, out, step, copper)
        n, self.first = len(case.storage), len(plain.bounds)
        self.column = self.first + np.arange(4 * n).reshape(4, n)
        self.bounds = [*plain.bounds, *[(0, 0)] * (4 * n), (None, None)]
        self.axes = np.eye(len(self.bounds))
        self.a_eq = np.pad(plain.a_eq, ((0, 0), (0, 4 * n + 1)))
        self.a_eq[case.storage.bus * (not copper), self.column] = 1
        self.a_ub = list(np.pad(np.array(plain.a_ub), ((0, 0), (0, 4 * n + 1))))
        self.b_ub = list(plain.b_ub)
        for bus in set(case.storage.bus[case.storage.limited_by_load]):
            own = self.column[DRAWN, case.storage.limited_by_load & (case.storage.bus == bus)]
            shed = self.axes[plain.shed.start + bus] * (plain.load[bus] > 0)
            self.a_ub.append(self.axes[own].sum(axis=0) + shed)
            self.b_ub.append(max(plain.load[bus], 0) + 1e-10)

    def least(self, cost, a_ub=(), b_ub=()):
        upper = [*self.a_ub, *a_ub], [*self.b_ub, *b_ub]
        found = linprog(
            cost, *upper, self.a_eq, self.plain.b_eq, self.bounds, options={"presolve": False}
        )
        assert found.status == 0, found.message
        return found.x

    def allow(self, flow, low_mw, high_mw):
        for column, low, high in zip(self.column[flow], low_mw, high_mw, strict=True):
            self.bounds[column] = (low, high)

    def shed(self):
        loaded = np.flatnonzero(self.plain.load > 0)
        columns, shed_mw = self.plain.shed.start + loaded, np.zeros(len(self.plain.load))
        shed_mw[loaded] = self.least(self.plain.cost[loaded] @ self.axes[columns])[columns]
        for column, mw in zip(columns, shed_mw[loaded], strict=True):
            self.bounds[column] = (mw, mw)
        return shed_mw

    def spare(self, flow, priority, rank_h, fall_per_mw, fall):
        """Store by store, make the fall of its time, `fall + fall_per_mw·flow`, the least."""
        columns = self.column[flow]
        left = [i for i, column in enumerate(columns) if np.ptp(self.bounds[column]) > 0]
        while left:
            best = min(left, key=lambda i: (-priority[i], rank_h[i]))
            group = [
                i
                for i in left
                if priority[i] == priority[best] and rank_h[i] <= rank_h[best] + TIE_H
            ]
            own = self.axes[columns[group]]
            caps = fall_per_mw[group, None] * own - self.axes[-1]
            worst = self.least(self.axes[-1], caps, -fall[group])[-1]
            limits = (worst - fall[group]) / fall_per_mw[group]
            slack = [0]
            if len(group) > 1:
                slack = limits - [row @ self.least(row, own, limits + 1e-10) for row in own]
            held = np.argmin(slack)
            self.bounds[columns[group[held]]] = (limits[held],) * 2
            left.remove(group[held])
        mw = np.array([self.bounds[column][0] for column in columns])
        return np.where(abs(mw) > NOISE, mw, 0.0)


class Year:
    def __init__(self, case, copper):
        self.case, self.copper, stores = case, copper, case.storage
        self.discharge_mw, self.charge_mw = (
            np.where(np.isnan(mw), stores.p_max_mw, mw)
            for mw in (stores.discharge_mw, stores.charge_mw)
        )
        self.sigma = -np.log(1 - stores.self_discharge_per_h)
        self.start()

    def start(self):
        stores = self.case.storage
        self.energy_mwh, self.day = stores.energy_mwh * stores.initial_soc, -1
        self.due_h = np.full(len(stores), np.inf)

    def dispatch(self, out, step, drained):
        """The MW shed by bus; and by store its output, what it draws and what it gains."""
        case, stores, first = self.case, self.case.storage, len(self.case.component_ids)
        up = stores.in_service & ~np.isin(first + np.arange(len(stores)), list(out))
        levels, eta, scale = (
            np.append(case.profiles[step], 1.0),
            stores.efficiency,
            self.discharge_mw,
        )
        level = levels[stores.profile] * up
        inflow = stores.inflow_mw * levels[stores.inflow_profile] * up
        lost = self.sigma * np.where(self.sigma > 0, self.energy_mwh, 0)
        room = np.array(
            [mw * by if mw < np.inf else mw for mw, by in zip(stores.fill_mw, level, strict=True)]
        )
        room = np.where(self.energy_mwh >= stores.energy_mwh, np.minimum(room, lost / eta), room)
        storable, p_max = np.minimum(inflow, room), stores.p_max_mw * level * (self.allowed_mwh > 0)
        free = np.minimum(inflow - storable, p_max) * np.isinf(stores.daily_limit_mwh)

        now = Instant(case, {c for c in out if c < first}, step, self.copper)
        short, zero = now.plain.cheapest_shedding().sum() > SHORT_MW, np.zeros(len(stores))
        passable = np.minimum(inflow, p_max)
        drawable = np.minimum(scale * level, p_max - passable) * (self.energy_mwh > 0) * ~drained
        now.allow(FREE, zero, free)
        now.allow(KEPT_BACK, zero, (passable - free) * short)
        now.allow(DRAWN, zero, drawable * short)
        shed_mw, stored_h = now.shed(), self.energy_mwh / scale
        lasts_h, binds = (
            np.minimum(stored_h, self.allowed_mwh / scale),
            self.energy_mwh <= self.allowed_mwh,
        )
        drawn = now.spare(DRAWN, stores.priority, lasts_h, 1 / scale, lost * binds / scale)
        ranks = stores.priority, stored_h, eta / scale
        passed = now.spare(KEPT_BACK, *ranks, (lost - eta * (inflow - free)) / scale)
        wanted = np.minimum(self.charge_mw * level, room - storable) * (drawn + passed == 0)
        now.allow(TAKEN, -wanted * ~drained, zero)
        taken = -now.spare(TAKEN, *ranks, (lost - eta * storable) / scale)
        gain = eta * (np.minimum(storable, inflow - free - passed) + taken) - drawn
        return shed_mw, drawn + passed, drawn, gain

    def energy_after(self, gain, hours):
        with np.errstate(invalid="ignore", divide="ignore"):
            rest = gain / self.sigma
            decaying = rest + (self.energy_mwh - rest) * np.exp(-self.sigma * hours)
        return np.where(self.sigma > 0, decaying, self.energy_mwh + gain * hours)

    def hours_to_event(self, given, gain, most_h):
        stores = self.case.storage

        def distances(hours):
            energy, allowed = self.energy_after(gain, hours), self.allowed_mwh - given * hours
            with np.errstate(invalid="ignore"):
                found = [*energy, *(stores.energy_mwh - energy), *allowed]
                for times_h in (energy, np.minimum(energy, allowed)) / self.discharge_mw:
                    pairs = combinations(range(len(stores)), 2)
                    same = ((i, j) for i, j in pairs if stores.priority[i] == stores.priority[j])
                    found += [times_h[i] - times_h[j] for i, j in same]
            return np.array(found)

        first, last = distances(0.0), distances(most_h)
        crossing = np.isfinite(first) & (abs(first) > NOISE) & (np.sign(first) != np.sign(last))
        roots = (
            brentq(lambda hours, k=k: distances(hours)[k], 0, most_h, xtol=1e-13)
            for k in np.flatnonzero(crossing)
        )
        return min(roots, default=most_h)

    def run_span(self, out, step, now_h, end_h):
        """Yields each part's hours and shedding by bus, and the MWh by bus that fall due."""
        case, stores = self.case, self.case.storage
        drained = np.zeros(len(stores), bool)
        while True:
            if self.day != math.floor(now_h / 24):
                self.day, self.allowed_mwh = math.floor(now_h / 24), stores.daily_limit_mwh
            shed_mw, given, drawn, gain = self.dispatch(out, step, drained)
            starts = (drawn > 0) & np.isinf(self.due_h) & np.isfinite(stores.payback_h)
            self.due_h[starts] = np.minimum(now_h + stores.payback_h, case.hours)[starts]
            until_h = min(end_h, 24.0 * (self.day + 1), self.due_h.min())
            hours = self.hours_to_event(given, gain, until_h - now_h) if end_h > now_h else 0.0
            energy, allowed = self.energy_after(gain, hours), self.allowed_mwh - given * hours
            now_h, drained = now_h + hours, drained | ((drawn > 0) & (energy < NOISE))
            self.due_h[(energy > stores.energy_mwh - NOISE) & (drawn == 0)] = np.inf
            due = (self.due_h <= now_h + 1e-9) & (hours > 0)
            unpaid = np.bincount(
                stores.bus[due], stores.energy_mwh[due] - energy[due], len(shed_mw)
            )
            energy = np.where(energy < NOISE, 0, energy)
            self.energy_mwh = np.where(
                due | (energy > stores.energy_mwh - NOISE), stores.energy_mwh, energy
            )
            self.allowed_mwh = np.where(allowed < NOISE, 0, allowed)
            self.due_h[due], drained = np.inf, drained & ~due
            yield hours, shed_mw, unpaid
            if now_h >= end_h - 1e-9:
                return


def simulate_year(case, segments, copper):
    """Of one year: by bus the MWh shed, then for the system its hours short and its events."""
    year, edges_h, parts = Year(case, copper), case.step_edges_h, []
    payback_mw = np.zeros((case.n_steps + 1, len(case.buses)))
    for (s, step), out in visits(segments):
        now_h = max(segments.start_h[s], edges_h[step])
        end_h, row = min(segments.end_h[s], edges_h[step + 1]), step
        if s == len(segments) - 1:  # it stands for the start of the next year
            year.start()
            end_h, row = now_h, -1
        for hours, shed_mw, unpaid_mwh in year.run_span(out, step, now_h, end_h):
            parts.append((row, hours, shed_mw))
            payback_mw[row] += unpaid_mwh / case.step_h
    rows, hours, shed_mw = map(np.array, zip(*parts, strict=True))
    shed_mw = shed_mw + payback_mw[rows]
    short = shed_mw.sum(axis=1) > SHORT_MW
    return (hours * short) @ shed_mw, hours @ short, np.sum(short[:-1] & ~short[1:])
