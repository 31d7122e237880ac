"""Bus outages and operating reserve as their definitions state them, added to the oracle's LP."""

from dataclasses import replace

import numpy as np
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components

from oracle import Problem


def _parts(case, out, buses):
    """How many connected parts these buses fall into."""
    first, joined = len(case.generators.id), np.zeros((len(case.buses.id),) * 2)
    for table in (case.branches, case.links):
        closed = table.in_service & ~np.isin(first + np.arange(len(table.id)), list(out))
        joined[table.from_bus[closed], table.to_bus[closed]] = 1
        first += len(table.id)
    return len(set(connected_components(joined, directed=False)[1][buses]))


def dead_buses(case, out):
    first = len(case.component_ids) - len(case.bus_outages.id)
    return [bus for row, bus in enumerate(case.bus_outages.bus) if first + row in out]


class ReserveProblem(Problem):
    """It ends with a column for each bus's unmet reserve, whose sum is held to its least."""

    def __init__(self, case, out, step, copper=False, islands="count", load_factor=1.0):
        n, dead = len(case.buses.id), dead_buses(case, out)
        hit = [np.isin(case.generators.bus, dead)]
        hit += [np.isin([t.from_bus, t.to_bus], dead).any(0) for t in (case.branches, case.links)]
        hit = np.concatenate(hit)
        gone = {c for c in out if c < len(hit)} | set(np.flatnonzero(hit))
        live = np.setdiff1d(np.arange(n), dead)
        copper |= islands == "ignore" and _parts(case, gone, live) > _parts(case, (), live)
        load_mw = case.buses.load_mw * np.where(case.buses.load_mw > 0, load_factor, 1)
        branches = case.branches
        if dead:
            raised = np.fmax(branches.rating_mva, branches.emergency_rating_mva)
            branches = replace(branches, rating_mva=raised)
        plain = replace(
            case,
            buses=replace(case.buses, load_mw=load_mw),
            branches=branches,
            bus_outages=case.bus_outages.none(),
        )
        super().__init__(plain, gone, step, copper)

        reserve = case.reserve_share * np.maximum(self.load, 0) + case.buses.reserve_mw
        self.deficit = self.deficit + self.in_area @ reserve
        width, by_bus = len(self.bounds), np.eye(n)
        if copper:  # the plate's balance, and one for each bus that is out
            own = np.zeros((len(dead), width))
            own[:, self.shed] = by_bus[dead]
            self.a_eq, self.b_eq = np.vstack([self.a_eq, own]), [*self.b_eq, *self.load[dead]]
            by_bus = np.vstack([np.ones(n), by_bus[dead]])
        self.a_eq, self.b_eq = np.hstack([self.a_eq, by_bus]), self.b_eq + by_bus @ reserve
        self.a_ub = [np.pad(row, (0, n)) for row in self.a_ub]
        self.bounds += [(0, mw) for mw in reserve]
        unmet = np.repeat([0.0, 1.0], [width, n])
        constraints = self.a_ub, self.b_ub, self.a_eq, self.b_eq, self.bounds
        least = linprog(unmet, *constraints, options={"presolve": False})
        self.unmet_mw = least.fun
        if least.status == 0:
            self.a_ub.append(unmet)
            self.b_ub.append(least.fun + 1e-11)
