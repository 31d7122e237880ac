"""The least-curtailment AC optimal power flow, in the form that Ipopt takes.

    minimise    Σ cost·c + ε·Σ c²/(2·P_load),  or Σ cost·c²,  where c = shed·P_load
    subject to  P(e, f) + shunt·G·w − p + links out − shed·P_load = −P_load − reserve
                Q(e, f) − shunt·B·w − q − shed_q·Q_load = −Q_load
                e² + f² − w = 0
                |I(e, f)|²/rating² ≤ 1, or ≤ 1/w                               at each end of a line
                Σ factor·P(e, f) + Σ factor·link  within its ratings           for each interface

and bounds on every variable. Under `power_factor`, shed_q is shed.
See docs/algorithms/ac-power-flow.md.
"""

import numpy as np

from gridrisk.arrays import Complexes, Floats, Ints
from gridrisk.evaluation.ac.grid import FROM, NORMAL, TO, AcRules, Grid
from gridrisk.evaluation.ac.opf import instance
from gridrisk.evaluation.ac.opf.instance import LINK, NO_LINE, SHED, SHED_Q, SHUNT, E, F, P, Q, W
from gridrisk.evaluation.ac.opf.terms import ONE, OVER, Terms, hessian, jacobian, values


class Problem:
    """`at[kind]` gives the positions in x of a kind of variable, such as `SHED`."""

    def __init__(self, grid: Grid, rules: AcRules, shed_cost: Floats) -> None:
        n, rated = len(grid.load), np.flatnonzero(np.isfinite(grid.ratings[:, NORMAL]))
        self._grid, self.size = grid, LINK * n + len(grid.link_ends)
        self.at = np.split(np.arange(self.size), n * np.arange(1, LINK + 1))
        self.shed_q_at = self.at[SHED_Q if rules.reactive_shedding == "free" else SHED]
        first_interface = instance.RATING * n + 2 * len(rated)
        n_rows, starts = (
            first_interface + len(grid.interface_limits),
            n * np.arange(instance.RATING),
        )
        *bus_rows, rating_rows = np.split(np.arange(first_interface), starts + n)
        self._written: list[tuple[np.ndarray, ...]] = []
        self._write_balances(*bus_rows)
        self._write_ratings(rated, rating_rows.reshape(2, -1))
        self._write_interfaces(first_interface)
        row, a, b, coefficient, line = map(np.concatenate, zip(*self._written, strict=True))
        self.terms = Terms.of(n_rows, self.size, row, a, b, coefficient)
        self.opf = instance.Instance(
            grid=grid,
            terms=self.terms,
            n_buses=n,
            n_variables=self.size,
            intact_coefficient=coefficient.copy(),
            line_of_term=line,
            rated=rated,
            first_interface=first_interface,
            cost=shed_cost / shed_cost.min(),
            free_reactive=rules.reactive_shedding == "free",
            fixed_shunts=rules.shunts == "fixed",
            lower=np.zeros(self.size + n_rows),
            upper=np.zeros(self.size + n_rows),
            linear=np.zeros(self.size),
            curvature=np.zeros(self.size),
            squares=False,
        )
        self.x_lower, self.x_upper = self.opf.lower[: self.size], self.opf.upper[: self.size]

    def _add(
        self, row: Ints, a: Ints, b: Ints | int, value: Floats | float, line: Ints | int = NO_LINE
    ) -> None:
        self._written.append(tuple(np.broadcast_arrays(row, a, b, np.asarray(value, float), line)))

    def _add_real_part(self, row: Ints, i: Ints, k: Ints, factor: np.ndarray, line: Ints) -> None:
        """Re(factor·V_i·conj(V_k))."""
        e, f = self.at[E], self.at[F]
        self._add(row, e[i], e[k], factor.real, line)
        self._add(row, f[i], f[k], factor.real, line)
        if i is not k:
            self._add(row, f[i], e[k], -factor.imag, line)
            self._add(row, e[i], f[k], factor.imag, line)

    def _write_balances(self, p_row: Ints, q_row: Ints, w_row: Ints) -> None:
        grid, at = self._grid, self.at
        lines, ends = np.arange(len(grid.ends)), list(grid.ends.T)
        # These come first, as `take_state` gives them each state's load.
        self._add(p_row, at[SHED], ONE, 0.0)
        self._add(q_row, self.shed_q_at, ONE, 0.0)
        for end, k in np.ndindex(2, 2):
            conjugate = grid.admittance[:, end, k].conj()
            self._add_real_part(p_row[ends[end]], ends[end], ends[k], conjugate, lines)
            self._add_real_part(q_row[ends[end]], ends[end], ends[k], -1j * conjugate, lines)
        shunted = np.flatnonzero(grid.shunt)
        self._add(p_row[shunted], at[SHUNT][shunted], at[W][shunted], grid.shunt.real[shunted])
        self._add(q_row[shunted], at[SHUNT][shunted], at[W][shunted], -grid.shunt.imag[shunted])
        self._add(p_row, at[P], ONE, -1.0)
        self._add(q_row, at[Q], ONE, -1.0)
        self._add(p_row[grid.link_ends[:, FROM]], at[LINK], ONE, 1.0)
        self._add(p_row[grid.link_ends[:, TO]], at[LINK], ONE, -1.0)
        self._add(w_row, at[E], at[E], 1.0)
        self._add(w_row, at[F], at[F], 1.0)
        self._add(w_row, at[W], ONE, -1.0)

    def _write_ratings(self, lines: Ints, rows_by_end: Ints) -> None:
        """|y[FROM]·V_from + y[TO]·V_to|², where y is the end's admittances over the rating."""
        ends = list(self._grid.ends[lines].T)
        for end, row in enumerate(rows_by_end):
            y = self._grid.admittance[lines, end].T / self._grid.ratings[lines, NORMAL]
            for i, k, times in ((FROM, FROM, 1), (TO, TO, 1), (FROM, TO, 2)):
                self._add_real_part(row, ends[i], ends[k], times * y[i] * y[k].conj(), lines)
            if not self._grid.limits_current:
                self._add(row, self.at[W][ends[end]], OVER, -1.0, lines)

    def _write_interfaces(self, first_row: int) -> None:
        """A line counts with the real power that enters it at its from end."""
        grid = self._grid
        of_lines, of_links = np.hsplit(grid.interface_factor, [len(grid.ends)])
        row, lines = np.nonzero(of_lines)
        ends = list(grid.ends[lines].T)
        for k in (FROM, TO):
            factor = of_lines[row, lines] * grid.admittance[lines, FROM, k].conj()
            self._add_real_part(first_row + row, ends[FROM], ends[k], factor, lines)
        row, links = np.nonzero(of_links)
        self._add(first_row + row, self.at[LINK][links], ONE, of_links[row, links])

    def minimise_squares(self, typical: float) -> None:
        """`typical` is about how much is shed; it keeps the objective's slope near 1."""
        opf, load = self.opf, np.maximum(self._grid.load.real, 0)
        opf.linear[:], opf.squares = 0.0, True
        opf.curvature[self.at[SHED]] = opf.cost * load**2 / typical

    def spare_unpriced(self, x: Floats, lower_multiplier: Floats) -> float:
        """Forbid shedding where the bound's multiplier bears most of the slope; return how much.

        Squares have no slope at 0, so an interior point sheds the root of its tolerance at buses
        whose shedding helps no other.
        """
        spared = (self.opf.curvature > 0) & (self.x_lower < self.x_upper)
        spared &= 2 * lower_multiplier > self.opf.curvature * x
        self.x_upper[spared] = 0.0
        return float(self.curtailment(x * spared).max())

    def voltage(self, x: Floats) -> Complexes:
        return x[self.at[E]] + 1j * x[self.at[F]]

    def curtailment(self, x: Floats) -> Floats:
        return x[self.at[SHED]] * np.maximum(self._grid.load.real, 0)

    def movable_row_limits(self) -> tuple[Floats, Floats]:
        """With none on a row that no free variable enters, such as a lone bus's Mvar.

        Ipopt would count it as an equation, and with as many as variables it ignores the cost.
        """
        terms, lower, upper = self.terms, self.opf.lower[self.size :], self.opf.upper[self.size :]
        free = np.append(self.x_lower < self.x_upper, [False, False])  # for OVER and ONE
        moves = (terms.coefficient != 0) & (free[terms.a] | free[terms.b])
        movable = np.bincount(terms.row[moves], minlength=terms.n_rows) > 0
        return np.where(movable, lower, -np.inf), np.where(movable, upper, np.inf)

    def violation(self, x: Floats) -> float:
        value = np.append(x, self.constraints(x))
        return float(np.maximum(self.opf.lower - value, value - self.opf.upper).max())

    # The rest is what Ipopt calls.

    def objective(self, x: Floats) -> float:
        return float((self.opf.linear + self.opf.curvature * x / 2) @ x)

    def gradient(self, x: Floats) -> Floats:
        return self.opf.linear + self.opf.curvature * x

    def constraints(self, x: Floats) -> Floats:
        rows = np.empty(len(self.opf.lower) - self.size)
        values(self.terms, x, rows)
        return rows

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        return self.terms.jacobian_row, self.terms.jacobian_column

    def jacobian(self, x: Floats) -> Floats:
        entries = np.empty(len(self.terms.jacobian_row))
        jacobian(self.terms, x, entries)
        return entries

    def hessianstructure(self) -> tuple[Ints, Ints]:
        return self.terms.hessian_row, self.terms.hessian_column

    def hessian(self, x: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        entries = np.empty(len(self.terms.hessian_row))
        hessian(self.terms, x, multipliers, entries)
        entries[: self.size] += objective_factor * self.opf.curvature
        return entries
