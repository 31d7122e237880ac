"""The least-curtailment AC optimal power flow, in the form that Ipopt takes.

    minimise    Σ cost·c + ε·Σ c²/load,  or Σ cost·c²,  where c = cut·load
    subject to  P(e, f) + shunt·G·w - p - links - cut·P_load = -P_load       at each bus
                Q(e, f) - shunt·B·w - q - cut_q·Q_load = -Q_load
                e² + f² - w = 0
                |I(e, f)|² ≤ rating², or rating²/w                           at both ends of a line

and bounds on every variable. Under `power_factor`, cut_q is cut.
"""

from typing import NamedTuple

import numpy as np

from gridrisk.arrays import Flags, Floats, Ints
from gridrisk.evaluation.ac.grid import AcRules, Grid
from gridrisk.evaluation.ac.opf import terms
from gridrisk.evaluation.ac.opf.instance import LINK, Posed, pose
from gridrisk.evaluation.ac.opf.terms import ONE, OVER, Terms


class Variables(NamedTuple):
    """The positions in x of each kind: one for each bus, but for `link`."""

    e: Ints
    f: Ints
    w: Ints
    p: Ints
    q: Ints
    cut: Ints
    cut_q: Ints
    shunt: Ints
    link: Ints


class Problem:
    def __init__(self, grid: Grid, rules: AcRules, shed_cost: Floats) -> None:
        self._grid, self._rules, self._cost = grid, rules, shed_cost / shed_cost.min()
        n = len(grid.load)
        self.size = LINK * n + len(grid.link_ends)
        self.at = Variables(*np.split(np.arange(self.size), n * np.arange(1, LINK + 1)))
        self.rated = np.flatnonzero(np.isfinite(grid.rating))
        self._parts: list[tuple[np.ndarray, ...]] = []
        self._write_balances()
        self._write_limits()
        row, a, b, coefficient, line = map(np.concatenate, zip(*self._parts, strict=True))
        self.terms = Terms.of((3 * n + 2 * len(self.rated), self.size), row, a, b, coefficient)
        least, most = np.zeros((2, self.size + self.terms.n_rows))
        self.lower, self.row_lower = np.split(least, [self.size])
        self.upper, self.row_upper = np.split(most, [self.size])
        self._linear, self._curvature = np.zeros((2, self.size))
        self.posed = Posed(
            grid=grid,
            terms=self.terms,
            intact_coefficient=coefficient.copy(),
            line_of_term=line,
            rated=self.rated,
            cost=self._cost,
            free_reactive=rules.reactive_shedding == "free",
            fixed_shunts=rules.shunts == "fixed",
            least=least,
            most=most,
            linear=self._linear,
            curvature=self._curvature,
            squares=False,
        )

    def _add(
        self, row: Ints, a: Ints, b: Ints | int, value: Floats | float, line: Ints | int = -1
    ) -> None:
        self._parts.append(tuple(np.broadcast_arrays(row, a, b, np.asarray(value, float), line)))

    def _add_real_part(self, row: Ints, i: Ints, k: Ints, factor: np.ndarray, line: Ints) -> None:
        """Re(factor·V_i·conj(V_k))."""
        e, f = self.at.e, self.at.f
        self._add(row, e[i], e[k], factor.real, line)
        self._add(row, f[i], f[k], factor.real, line)
        if i is not k:
            self._add(row, f[i], e[k], -factor.imag, line)
            self._add(row, e[i], f[k], factor.imag, line)

    def _write_balances(self) -> None:
        grid, at, n = self._grid, self.at, len(self._grid.load)
        bus, lines, ends = np.arange(n), np.arange(len(grid.ends)), list(grid.ends.T)
        # These come first, as `pose` gives them each state's load.
        self._add(bus, at.cut, ONE, 0.0)
        self._add(
            n + bus, at.cut_q if self._rules.reactive_shedding == "free" else at.cut, ONE, 0.0
        )
        for end, k in np.ndindex(2, 2):
            conjugate = grid.admittance[:, end, k].conj()
            self._add_real_part(ends[end], ends[end], ends[k], conjugate, lines)
            self._add_real_part(n + ends[end], ends[end], ends[k], -1j * conjugate, lines)
        shunted = np.flatnonzero(grid.shunt)
        self._add(shunted, at.shunt[shunted], at.w[shunted], grid.shunt.real[shunted])
        self._add(n + shunted, at.shunt[shunted], at.w[shunted], -grid.shunt.imag[shunted])
        self._add(bus, at.p, ONE, -1.0)
        self._add(n + bus, at.q, ONE, -1.0)
        self._add(grid.link_ends[:, 0], at.link, ONE, 1.0)
        self._add(grid.link_ends[:, 1], at.link, ONE, -1.0)
        self._add(2 * n + bus, at.e, at.e, 1.0)
        self._add(2 * n + bus, at.f, at.f, 1.0)
        self._add(2 * n + bus, at.w, ONE, -1.0)

    def _write_limits(self) -> None:
        grid, lines = self._grid, self.rated
        ends = list(grid.ends[lines].T)
        for end in range(2):
            row = 3 * len(grid.load) + end * len(lines) + np.arange(len(lines))
            y = grid.admittance[lines, end].T / grid.rating[lines]
            for i, k, times in ((0, 0, 1), (1, 1, 1), (0, 1, 2)):
                self._add_real_part(row, ends[i], ends[k], times * y[i] * y[k].conj(), lines)
            if not grid.limits_current:
                self._add(row, self.at.w[ends[end]], OVER, -1.0, lines)

    def pose(self, shunts_on: Flags) -> None:
        pose(self.posed, shunts_on)

    def minimise_squares(self, typical: float) -> None:
        """`typical` is about how much is shed; it keeps the objective's slope near 1."""
        load = np.maximum(self._grid.load.real, 0)
        self._linear[:], self._curvature[self.at.cut] = 0.0, self._cost * load**2 / typical
        self.posed.squares = True

    def spare_unpriced(self, x: Floats, of_lower: Floats) -> float:
        """Forbid shedding where the bound's multiplier bears most of the slope; return how much.

        Squares have no slope at 0, so an interior point sheds the root of its tolerance at buses
        whose shedding helps no other.
        """
        spared = (self._curvature > 0) & (self.lower < self.upper)
        spared &= 2 * of_lower > self._curvature * x
        self.upper[spared] = 0.0
        return float(self.shed(x * spared).max())

    def shed(self, x: Floats) -> Floats:
        return x[self.at.cut] * np.maximum(self._grid.load.real, 0)

    def cost(self, x: Floats) -> float:
        """By the shedding rule, in a unit that compares across commitments."""
        return float(self._cost @ self.shed(x) ** (2 if self._rules.shedding == "quadratic" else 1))

    def movable_row_limits(self) -> tuple[Floats, Floats]:
        """With none on a row that no free variable enters, such as a lone bus's Mvar.

        Ipopt would count it as an equation, and with as many as variables it ignores the cost.
        """
        own = self.terms
        free = np.append(self.lower < self.upper, [False, False])  # for OVER and ONE
        moves = (own.coefficient != 0) & (free[own.a] | free[own.b])
        movable = np.bincount(own.row[moves], minlength=own.n_rows) > 0
        return np.where(movable, self.row_lower, -np.inf), np.where(movable, self.row_upper, np.inf)

    def violation(self, x: Floats) -> float:
        rows = self.constraints(x)
        beyond = self.row_lower - rows, rows - self.row_upper, self.lower - x, x - self.upper
        return float(np.concatenate(beyond).max())

    # The rest is what Ipopt calls.

    def objective(self, x: Floats) -> float:
        return float((self._linear + self._curvature * x / 2) @ x)

    def gradient(self, x: Floats) -> Floats:
        return self._linear + self._curvature * x

    def constraints(self, x: Floats) -> Floats:
        rows = np.empty(len(self.row_lower))
        terms.values(self.terms, x, rows)
        return rows

    def jacobianstructure(self) -> tuple[Ints, ...]:
        return tuple(self.terms.jacobian_entries)

    def jacobian(self, x: Floats) -> Floats:
        entries = np.empty(self.terms.jacobian_entries.shape[1])
        terms.jacobian(self.terms, x, entries)
        return entries

    def hessianstructure(self) -> tuple[Ints, ...]:
        return tuple(self.terms.hessian_entries)

    def hessian(self, x: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        entries = np.empty(self.terms.hessian_entries.shape[1])
        terms.hessian(self.terms, x, multipliers, entries)
        entries[: self.size] += objective_factor * self._curvature
        return entries
