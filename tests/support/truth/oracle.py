"""Independent truth for the tests: nothing here uses the library's evaluation or its indices."""

import itertools

import numpy as np
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components

SHORT_MW = 0.001


def _count_islands(case, closed, linked):
    n = len(case.buses.id)
    joined = np.zeros((n, n))
    joined[case.branches.from_bus[closed], case.branches.to_bus[closed]] = 1
    joined[case.links.from_bus[linked], case.links.to_bus[linked]] = 1
    return connected_components(joined, directed=False)[0]


def _times(rating, factor):
    return rating * np.where(np.isinf(rating), 1, factor)


def _both_limits(table, level):
    along = _times(table.rating_mw, level[table.rating_profile])
    return along, _times(table.reverse_rating_mw, level[table.reverse_rating_profile])


class Problem:
    """One state as an LP over (units' outputs, buses' spill or shedding, angles, links)."""

    def __init__(self, case, out, step, copper=False, islands="count", planned=()):
        """Those of `out` that are `planned` start no emergency."""
        buses, units, lines = case.buses, case.generators, case.branches
        n, n_units = len(buses.id), len(units.id)
        up = np.ones(len(case.component_ids), bool)
        up[list(out)] = False
        level = np.append(case.profiles[step], 1.0)
        self.load = buses.load_mw * level[buses.load_profile]
        self.cost = buses.shed_cost
        capacity = units.p_max_mw * level[units.profile] * units.in_service * up[:n_units]
        areas = np.array([area or f"bus {i}" for i, area in enumerate(buses.area)])
        self.in_area = 1.0 * (np.unique(areas)[:, None] == areas)
        self.deficit = self.in_area @ (self.load - np.bincount(units.bus, capacity, n))
        closed = lines.in_service & up[n_units : n_units + len(lines.id)]
        links = case.links
        linked = links.in_service & up[n_units + len(lines.id) :]
        if islands == "ignore":
            intact = _count_islands(case, lines.in_service, links.in_service)
            copper |= _count_islands(case, closed, linked) > intact

        self.shed = slice(n_units, n_units + n)
        self.bounds = [(0, mw) for mw in capacity] + [(min(d, 0), max(d, 0)) for d in self.load]
        self.bounds += [(None, None)] * n
        along, back = _both_limits(links, level)
        self.bounds += zip(-back[linked], along[linked], strict=True)
        width = len(self.bounds)
        self.a_eq, self.b_eq = np.zeros((n, width)), self.load.copy()
        self.a_eq[units.bus, np.arange(n_units)] = 1
        self.a_eq[:, self.shed] = np.eye(n)
        sent = np.arange(n_units + 2 * n, width)
        self.a_eq[links.from_bus[linked], sent], self.a_eq[links.to_bus[linked], sent] = -1, 1
        self.a_ub, self.b_ub = [np.zeros(width)], [0.0]
        in_service = np.concatenate([t.in_service for t in case.components.values()])
        emergency = any(c >= n_units and in_service[c] and c not in planned for c in out)
        rating = np.fmax(lines.rating_mva, lines.emergency_rating_mva if emergency else 0)
        rating = _times(rating, level[lines.rating_profile])
        # By component: its flow as a row, and a constant.
        flows = {
            n_units + len(lines.id) + k: (np.eye(width)[j], 0.0)
            for k, j in zip(np.flatnonzero(linked), sent, strict=True)
        }
        for line in np.flatnonzero(closed & (not copper)):
            i, j = lines.from_bus[line], lines.to_bus[line]
            b = 1 / (lines.x_pu[line] * lines.tap[line])
            flow = np.zeros(width)
            flow[n_units + n + i], flow[n_units + n + j] = b, -b
            fixed = -b * np.radians(lines.shift_deg[line]) * case.base_mva
            for bus, leaving in ((i, 1), (j, -1)):
                self.a_eq[bus] -= leaving * flow
                self.b_eq[bus] += leaving * fixed
                if np.isfinite(rating[line]):
                    self.a_ub.append(leaving * flow)
                    self.b_ub.append(rating[line] - leaving * fixed)
            flows[n_units + line] = flow, fixed
        sums = case.interfaces
        for i, limits in enumerate(zip(*_both_limits(sums, level), strict=True)):
            own = slice(sums.member_ptr[i], sums.member_ptr[i + 1])
            flow, fixed = np.zeros(width), 0.0
            for member, factor in zip(sums.member[own], sums.factor[own], strict=True):
                row, constant = flows.get(member, (0.0, 0.0))
                flow, fixed = flow + factor * row, fixed + factor * constant
            for sign, limit in zip((1, -1), limits, strict=True):
                if np.isfinite(limit) and not copper:
                    self.a_ub.append(sign * flow)
                    self.b_ub.append(limit - sign * fixed)
        if copper:
            self.a_eq, self.b_eq = self.a_eq.sum(0, keepdims=True), self.b_eq.sum(keepdims=True)

    def _priced(self, price):
        row = np.zeros(len(self.bounds))
        row[self.shed] = np.where(self.load > 0, price, 0)
        return row

    def _solve(self, price, bounds=None, budget=None):
        a_ub, b_ub = self.a_ub, self.b_ub
        if budget is not None:
            a_ub, b_ub = [*a_ub, self._priced(self.cost)], [*b_ub, budget]
        constraints = a_ub, b_ub, self.a_eq, self.b_eq, bounds or self.bounds
        return linprog(self._priced(price), *constraints, options={"presolve": False})

    def cheapest_shedding(self):
        """MW by bus at some least-cost point; None if the state has no solution."""
        found = self._solve(self.cost)
        assert found.status in (0, 2), found.message
        return np.maximum(found.x[self.shed], 0) if found.status == 0 else None

    def check_optimal(self, shed, rule):
        """Assert that `shed` is feasible, and that no feasible point lies downhill from it."""
        bounds = list(self.bounds)
        for bus in np.flatnonzero(self.load > 0):
            bounds[self.shed.start + bus] = (shed[bus] - 1e-7, shed[bus] + 1e-7)
        assert np.all((shed >= 0) & (shed <= np.maximum(self.load, 0) + 1e-9))
        assert self._solve(self.cost, bounds).status == 0, "no dispatch goes with this shedding"
        if rule == "own_first":
            return self._check_own_first(shed)
        if rule == "quadratic":
            gradient, budget = self.cost * shed / np.max(self.cost * shed), None
        else:
            least = self._solve(self.cost).fun
            assert abs(self.cost @ shed - least) <= 1e-6 * (1 + least)
            gradient, budget = shed / np.where(self.load > 0, self.load, 1), least + 1e-10
        assert gradient @ shed - self._solve(gradient, budget=budget).fun <= 1e-6

    def _check_own_first(self, shed):
        """Each objective in turn is as low as it can be while the earlier ones are held."""
        lacks, held = self.deficit > 1e-6, []
        sums = self.in_area[lacks]
        by_deficit = (sums @ shed / self.deficit[lacks]) @ sums
        by_load = shed / np.where(self.load > 0, self.load, 1)
        self_sufficient = self.in_area[~lacks].sum(axis=0)
        for gradient, then_held in (
            (self.cost, [self.cost]),
            (self_sufficient, [self_sufficient]),
            (by_deficit, sums),
            (by_load, []),
        ):
            a_ub = [*self.a_ub, *map(self._priced, held)]
            b_ub = [*self.b_ub, *(row @ shed + 1e-9 for row in held)]
            constraints = a_ub, b_ub, self.a_eq, self.b_eq, self.bounds
            lowest = linprog(self._priced(gradient), *constraints, options={"presolve": False})
            assert gradient @ shed - lowest.fun <= 1e-5
            held += list(then_held)


def component_rates(case):
    """Unavailability, failure rate and repair rate (per hour) of each component that can fail."""
    tables = case.components.values()
    u = np.concatenate([t.unavailability * t.in_service for t in tables])
    repair = 1 / np.concatenate([t.mttr_h for t in tables])
    return {c: (u[c], repair[c] * u[c] / (1 - u[c]), repair[c]) for c in np.flatnonzero(u)}


def exact_indices(case, shed_of=None, **model):
    """LOLP, EENS and LOLF over every state and step, of whatever `shed_of(out, step)` returns."""
    rates = component_rates(case)
    shed_of = shed_of or (lambda out, t: Problem(case, out, t, **model).cheapest_shedding().sum())
    states = [frozenset(s) for k in range(len(rates) + 1) for s in itertools.combinations(rates, k)]
    shed = {s: np.array([shed_of(s, t) for t in range(case.n_steps)]) for s in states}
    lolp = eens = lolf = 0.0
    for state in states:
        p = np.prod([u if c in state else 1 - u for c, (u, _, _) in rates.items()])
        short = shed[state] > SHORT_MW
        lolp += p * short.mean(axis=0)
        eens += p * (shed[state] * short).sum(axis=0) * case.step_h
        # Entries into shortfall, where the library counts exits: in the steady state they agree.
        lolf += p * (short & ~np.roll(short, 1, axis=0)).sum(axis=0)
        for c, (_, failure, repair) in rates.items():
            entered = ~short & (shed[state ^ {c}] > SHORT_MW)
            lolf += p * (repair if c in state else failure) * entered.sum(axis=0) * case.step_h
    return {"LOLP": lolp, "EENS": eens, "LOLF": lolf}


def visits(segments):
    """Each (segment, step) with what is out in it."""
    out = set()
    for s in range(len(segments)):
        if s and segments.sample[s] != segments.sample[s - 1]:
            out = set()
        for at in range(segments.change_ptr[s], segments.change_ptr[s + 1]):
            (out.add if segments.change_state[at] else out.remove)(segments.change_component[at])
        for step in range(segments.first_step[s], segments.last_step[s] + 1):
            yield (s, step), frozenset(out)
