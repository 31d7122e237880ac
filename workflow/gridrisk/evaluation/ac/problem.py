"""The least-curtailment AC optimal power flow, in the form that Ipopt takes.

    minimise    Σ cost·c + ε·Σ c²/load,  or Σ cost·c²,  where c = cut·load
    subject to  P(e, f) + shunt·G·w - p - links - cut·P_load = -P_load       at each bus
                Q(e, f) - shunt·B·w - q - cut_q·Q_load = -Q_load
                e² + f² - w = 0
                |I(e, f)|² ≤ rating², or rating²/w                           at both ends of a line

and bounds on every variable. Under `power_factor`, cut_q is cut.
"""

from typing import Any, NamedTuple

import numpy as np

from gridrisk.arrays import Floats, Ints
from gridrisk.evaluation.ac import terms
from gridrisk.evaluation.ac.grid import AcRules, Grid
from gridrisk.evaluation.ac.terms import ONE, OVER, Terms

# Losses leave one least-cost shedding. Without them this picks the proportional one, and it moves
# the total by less than this share.
_TIE_BREAK = 1e-4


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
        self.size = 8 * n + len(grid.link_ends)
        self.at = Variables(*np.split(np.arange(self.size), n * np.arange(1, 9)))
        self.rated = np.flatnonzero(np.isfinite(grid.rating))
        self._parts: list[tuple[np.ndarray, ...]] = []
        self._write_balances()
        self._write_limits()
        row, a, b, self._coefficient, self._line = map(
            np.concatenate, zip(*self._parts, strict=True)
        )
        self.terms = Terms.of(
            (3 * n + 2 * len(self.rated), self.size), row, a, b, self._coefficient.copy()
        )
        self.lower, self.upper = np.zeros((2, self.size))
        self.row_lower, self.row_upper = np.zeros((2, self.terms.n_rows))
        self._linear, self._curvature = np.zeros((2, self.size))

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

    def pose(self, shunts_on: np.ndarray) -> None:
        """Take the state from the grid. What is not live is fixed, and its rows are left free."""
        grid, at, n = self._grid, self.at, len(self._grid.load)
        live, load = grid.live, grid.load
        coefficient = self._coefficient * np.append(grid.closed, True)[self._line]
        coefficient[: 2 * n] = -np.append(load.real, load.imag)
        self.terms.coefficient[:] = coefficient

        v_max = grid.v_limits[:, 1]
        is_reference = grid.reference[grid.island] == np.arange(n)
        has_shunt = (grid.shunt != 0) & shunts_on
        cuts_q = (load.imag != 0) & (self._rules.reactive_shedding == "free")
        bounds: tuple[tuple[Any, ...], ...] = (  # which, least, most, and where not live
            (at.e, np.where(is_reference, 0, -np.inf), np.inf, 1.0),
            (at.f, np.where(is_reference, 0, -np.inf), np.where(is_reference, 0, np.inf), 0.0),
            (at.w, grid.v_limits[:, 0] ** 2, v_max**2, 1.0),
            (at.p, *grid.p_limits.T, 0.0),
            (at.q, *grid.q_limits.T, 0.0),
            (at.cut, 0.0, load.real != 0, 1.0),
            (at.cut_q, 0.0, cuts_q, 0.0),
            (at.shunt, has_shunt & (self._rules.shunts == "fixed"), has_shunt, 0.0),
        )
        for where, least, most, dead in bounds:
            self.lower[where], self.upper[where] = (
                np.where(live, least, dead),
                np.where(live, most, dead),
            )
        link_is_live = live[grid.link_ends[:, :1]]
        self.lower[at.link], self.upper[at.link] = np.where(link_is_live, grid.link_limits, 0).T

        wanted = np.concatenate([-load.real, -load.imag, np.zeros(n)])
        limited = np.tile((grid.closed & live[grid.ends[:, 0]])[self.rated], 2)
        self.row_lower[: 3 * n] = np.where(np.tile(live, 3), wanted, -np.inf)
        self.row_upper[: 3 * n] = np.where(np.tile(live, 3), wanted, np.inf)
        self.row_lower[3 * n :] = -np.inf
        self.row_upper[3 * n :] = np.where(limited, float(grid.limits_current), np.inf)
        self.minimise_cost()

    def minimise_cost(self) -> None:
        load = np.maximum(self._grid.load.real, 0)
        self._linear[self.at.cut], self._curvature[self.at.cut] = (
            self._cost * load,
            _TIE_BREAK * load,
        )

    def minimise_squares(self, typical: float) -> None:
        """`typical` is about how much is shed; it keeps the objective's slope near 1."""
        load = np.maximum(self._grid.load.real, 0)
        self._linear[:], self._curvature[self.at.cut] = 0.0, self._cost * load**2 / typical

    def shed(self, x: Floats) -> Floats:
        return x[self.at.cut] * np.maximum(self._grid.load.real, 0)

    def cost(self, x: Floats) -> float:
        """By the shedding rule, in a unit that compares across commitments."""
        return float(self._cost @ self.shed(x) ** (2 if self._rules.shedding == "quadratic" else 1))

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
        return terms.values(self.terms, x)

    def jacobianstructure(self) -> tuple[Ints, ...]:
        return tuple(self.terms.jacobian_entries)

    def jacobian(self, x: Floats) -> Floats:
        return terms.jacobian(self.terms, x)

    def hessianstructure(self) -> tuple[Ints, ...]:
        return tuple(self.terms.hessian_entries)

    def hessian(self, x: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        entries = terms.hessian(self.terms, x, multipliers)
        entries[: self.size] += objective_factor * self._curvature
        return entries
